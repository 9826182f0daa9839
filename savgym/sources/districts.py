"""A user's own districts, from a table that names the district of each of a source's zones."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from savgym.model import checks
from savgym.sources.options import FileOptions
from savgym.sources.text import key, warn_of_spellings, zone_label

_NAMED_MOST = 5  # of the zones that a lookup misses
_AS_TEXT = re.compile("^'(?=[-=+@])")  # the mark that keeps an exported name from being a formula
_DISTRICT_COLUMNS = "district districtname districtid borough"


def districts_of(
    zones: Sequence[str], lookup: Any, column: str | None, options: FileOptions
) -> list[str]:
    """Return each zone's district, from a mapping or the path of a table. None may be missing."""
    if isinstance(lookup, Mapping):
        where: object = "the districts"
        found = {zone_label(str(zone)): str(district).strip() for zone, district in lookup.items()}
    else:
        where = path = Path(lookup).expanduser()
        found = _from_table(path, set(zones), column, options)
    if missing := [zone for zone in zones if not found.get(zone)]:
        listed = ", ".join(map(repr, missing[:_NAMED_MOST]))
        more = f" and {len(missing) - _NAMED_MOST:,} more" * (len(missing) > _NAMED_MOST)
        raise ValueError(f"{where}: no district for zone {listed}{more}")
    districts = [found[zone] for zone in zones]
    warn_of_spellings(where, list(dict.fromkeys(districts)), "district")
    return districts


def _from_table(
    path: Path, zones: set[str], column: str | None, options: FileOptions
) -> dict[str, str]:
    """Read a lookup table. Its zones are in the column that has most of the source's.

    Its districts are in `column`, or else in one that is named for them, or else in the only other.
    """
    from savgym.sources.tables.table import Table

    if not path.is_file():
        raise ValueError(f"zones is a number or the path of a table, and there is no file {path}")
    table = Table(path, FileOptions(encoding=options.encoding))
    columns = (table.labels(i, may_be_empty=True) for i in range(len(table.header)))
    cells = [[_AS_TEXT.sub("", cell) for cell in each] for each in columns]
    if column is None:
        named = table.find(_DISTRICT_COLUMNS)
    elif key(column) in (keys := [*map(key, table.header)]):
        named = keys.index(key(column))
    else:
        raise checks.unknown(f"column of {path}", column, table.header)
    others = [i for i in range(len(cells)) if i != named]
    own = max(others, key=lambda i: len(zones.intersection(cells[i])))
    if named is None and len(cells) > 2:
        rest = ", ".join(repr(table.header[i]) for i in others if i != own)
        raise ValueError(f"{path}: the districts may be any of {rest}; choose with district_column")
    found: dict[str, str] = {}
    districts = cells[1 - own if named is None else named]
    for row, (zone, district) in enumerate(zip(cells[own], districts, strict=True)):
        if zone in zones and found.setdefault(zone, district) != district:
            raise ValueError(
                f"{table.at(row)}: zone {zone!r} is in both {found[zone]!r} and {district!r}"
            )
    return found
