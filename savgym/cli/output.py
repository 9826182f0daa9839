"""Results go to standard output; progress, notes and errors to standard error."""

import json
from collections.abc import Callable
from typing import Any, NoReturn

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text
from typer import Exit

errors = Console(stderr=True, soft_wrap=True)


def tell(message: str, style: str = "") -> None:
    errors.print(Text(message, style))


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(title: str, rows: list[list[str]], prose: bool = False) -> None:
    """Print `rows`, header first. Only `prose` is wrapped to fit the terminal, never numbers."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for i, name in enumerate(rows[0]):
        longest = max(len(text) for text in (*name.split(), "", *(row[i] for row in rows[1:])))
        justify: Any = "left" if prose or not i else "right"
        table.add_column(Text(name), justify=justify, width=None if prose else longest)
    for row in rows[1:]:
        table.add_row(*map(Text, row))
    console = Console()
    if not prose:
        console.width = max(console.width, sum((column.width or 0) + 3 for column in table.columns))
    console.print(Text(title, "bold"), soft_wrap=True)
    console.print(table, "")


def end_study(
    found: Any, sections: Callable[[Any], list[Any]], failures: list[str], as_json: bool, saved: str
) -> NoReturn:
    """Print a study's result, the note `saved` and its failures, and exit with 1 if there are any.

    The result is shown as JSON, or as the tables that `sections` makes of it.
    """
    if as_json:
        print_json(found.to_dict())
    else:
        for section in sections(found):
            print_table(section.heading, section.table)
    tell(saved)
    for failure in failures:
        tell(f"Error: {failure}", "red")
    raise Exit(bool(failures))
