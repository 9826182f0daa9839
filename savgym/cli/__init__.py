"""The `savgym` command."""

import logging
import os
import sys
import warnings

import typer

from savgym.cli import capacity, compare, frontier, reproduce, run, suite, train
from savgym.cli.options import with_groups
from savgym.cli.output import tell

app = typer.Typer(
    help="Dispatch shared autonomous vehicles, and compare policies on stability.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _module in (capacity, run, compare, suite, frontier, train, reproduce):
    _examples = "\n".join(f"  savgym {line}" for line in _module.EXAMPLES)
    _name = _module.__name__.rpartition(".")[2]
    app.command(_name, epilog=f"\b\nExamples:\n{_examples}")(with_groups(_module.command))


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage(), "dim")


def main() -> None:
    log = logging.getLogger("savgym")
    log.setLevel(logging.INFO)
    log.handlers = [_Notes()]
    warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}", "yellow")
    try:
        app(prog_name="savgym")
    except (ValueError, OSError, RuntimeError, ModuleNotFoundError, MemoryError) as error:
        if os.environ.get("SAVGYM_TRACEBACK"):
            raise
        tell(f"Error: {error or type(error).__name__}", "red")
        sys.exit(1)
