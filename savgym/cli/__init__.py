"""The `savgym` command."""

import logging
import os
import sys
import warnings
from typing import Annotated

import typer

from savgym.cli import (
    capacity,
    compare,
    fleet,
    frontier,
    inspect,
    learn,
    reproduce,
    rl4amod,
    run,
    stress,
    suite,
    train,
)
from savgym.cli.options import with_groups
from savgym.cli.output import tell
from savgym.model.files import RELEASE

app = typer.Typer(
    help="Dispatch shared autonomous vehicles, and compare policies on stability.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"savgym {RELEASE}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Typer takes the options that belong to no command from this signature."""


_COMMANDS = [inspect, capacity, run, compare, suite, stress, frontier, fleet, learn, train]
_COMMANDS += [reproduce, rl4amod]
for _module in _COMMANDS:
    _examples = "\n".join(f"  savgym {line}" for line in _module.EXAMPLES)
    _name = _module.__name__.rpartition(".")[2]
    app.command(_name, epilog=f"\b\nExamples:\n{_examples}")(with_groups(_module.command))


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage(), "dim")


def main() -> None:
    log = logging.getLogger("savgym")
    log.setLevel(logging.INFO)
    log.handlers = [_StderrHandler()]
    warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}", "yellow")
    try:
        app(prog_name="savgym")
    except (ValueError, OSError, RuntimeError, ModuleNotFoundError, MemoryError) as error:
        if os.environ.get("SAVGYM_TRACEBACK"):
            raise
        tell(f"Error: {error or type(error).__name__}", "red")
        sys.exit(1)
