"""`Notes`: the record of how a source was read, for the log and for `savgym inspect`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

UNITS, TIME, ROWS, TRAVEL, SAMPLE = "units", "time", "rows", "travel", "sample"  # topics of notes


class Notes(list[str]):
    """Messages on what the readers assumed or dropped. They fill it in as far as they get.

    Attributes:
        topics: the topic of each message that has one.
        columns: by file, each column's name and a cell from it.
        roles: by file, the role of each column that is used.
        pins: the options of `load_scenario` that would reproduce this reading.
        assumed: if a unit was assumed, a message that names the option for it.
        used: the files that were read.
    """

    def __init__(self) -> None:
        self.topics: dict[str, str] = {}
        self.columns: dict[Path, list[tuple[str, str]]] = {}
        self.roles: dict[Path, dict[str, str]] = {}
        self.pins: dict[str, Any] = {}
        self.assumed: str | None = None
        self.used: set[Path] = set()

    def add(self, topic: str, message: str, **pins: Any) -> None:
        """Add a message on a topic, and any options that would pin what it says."""
        self.append(message)
        self.topics[message] = topic
        self.pins |= pins

    def list_columns(self, path: Path, header: Sequence[str], cells: Sequence[str]) -> None:
        """Record a file's column names, and its first row."""
        self.columns.setdefault(
            path, list(zip(header, [*cells, *[""] * len(header)], strict=False))
        )

    def give_role(self, path: Path, name: str, role: str) -> None:
        """Record what a file's column is used as."""
        self.roles.setdefault(path, {})[name] = role

    def add_inferred(self, inferred: int, zones: int, how: str) -> None:
        """Record how many pairs of different zones have no travel time of their own."""
        pairs = max(zones * (zones - 1), 1)
        share = f"{inferred:,} of {pairs:,} pairs' times are inferred ({inferred / pairs:.0%})"
        self.add(TRAVEL, share + f": they {how}" * bool(inferred))
