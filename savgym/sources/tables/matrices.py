"""Zone-to-zone matrices from CSV tables, long or square, and from OMX files."""

import contextlib
import itertools
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from savgym.model import checks
from savgym.sources.city import numbered
from savgym.sources.tables.table import Table, is_number, stated_unit
from savgym.sources.text import key, require_amounts, zone_label

DEMAND_WORDS, TIME_WORDS = "demand|trip|flow|volume|^od", "time|skim|seconds|minutes|hours|^tt$"
_REMARKS = "(zone)?(id|no|nr|name)|index|unnamed[0-9]*|(remark|note|comment)s?|description|"
_NINES = [10**digits - 1 for digits in range(3, 7)]
_MARKS = sorted(
    [*_NINES, *(k + 0.9 for k in _NINES), *(k + 0.99 for k in _NINES), 32767, 65535, 1e4, 1e5, 1e6]
)
_NEGATIVE_MARKS = [-1, -9, -99, *(-k for k in _NINES)]


@dataclass(frozen=True)
class ZoneMatrix:
    """A matrix as read from a file, with origins in rows and NaN for a pair left out.

    `places` maps each zone, in order, to where the file first names it, for messages.
    """

    places: dict[str, str]
    values: np.ndarray
    unit: str | None = None

    def arranged(self, zones: list[str]) -> np.ndarray:
        """Return the values in the order of `zones`, with NaN for zones that the file lacks."""
        position = {zone: i for i, zone in enumerate(zones)}
        index = [position[zone] for zone in self.places]
        values = np.full((len(zones), len(zones)), np.nan)
        values[np.ix_(index, index)] = self.values
        return values


def table_matrix(table: Table, what: str) -> ZoneMatrix:
    """Read a long or square table as a matrix of `what`: "demand", "travel time" or "fare"."""
    if table.find("origin") is None or table.find("destination") is None:
        return _square(table, what)
    ends = [table.require("origin"), table.require("destination")]
    named = table.time_column() if what == "travel time" else None
    column = (named and named[0]) if what == "travel time" else table.find(what)
    if column is None:
        column = table.find("value total" if what == "demand" else "value")
    if column is None:
        names = {"demand": "trips_per_hour", "fare": "fare"}.get(what, "seconds, minutes or hours")
        raise ValueError(
            f"{table.at_header}: no {what} column among {', '.join(table.header[:30])}; name it "
            f"{names}, or say which it is with columns={{{what.replace(' ', '_')!r}: ...}}"
        )
    amounts = _check_amounts(table.numbers(column), table.at, what)
    origins, destinations = (table.labels(end) for end in ends)
    first_row: dict[str, int] = {}
    for labels in (origins, destinations):
        for row, zone in enumerate(labels):
            first_row.setdefault(zone, row)
    _check_size(table.path, len(first_row))
    position = {zone: i for i, zone in enumerate(first_row)}
    values = np.full((len(position), len(position)), np.nan)
    for row, (r, s) in enumerate(zip(origins, destinations, strict=True)):
        if not np.isnan(values[position[r], position[s]]):
            raise ValueError(
                f"{table.at(row)}: a second {what} from {r} to {s}; keep one, or add them"
            )
        values[position[r], position[s]] = amounts[row]
    places = {zone: table.at(row) for zone, row in first_row.items()}
    return ZoneMatrix(places, values, named[1] if named else stated_unit(table.path.stem))


def label_column(table: Table) -> int | None:
    """Return the column of a square table whose cells mostly match the header's zones, or None."""
    names = [_folded(name) for name in table.header]
    rows = [cells for _, cells in itertools.islice(table.stream(), len(names))]
    listed = [
        len({_folded(cells[i]) for cells in rows if i < len(cells)} & (set(names) - {"", own}))
        for i, own in enumerate(names)
    ]
    return int(np.argmax(listed)) if max(listed) > len(rows) / 2 else None


def _folded(cell: str) -> str:
    return zone_label(cell).casefold()


def _drop_remark_columns(table: Table) -> None:
    """Move the label column first, and drop columns that match no row and look like remarks."""
    first, rows = label_column(table) or 0, [cells for _, cells in table.stream()]
    labels = {_folded(cells[first]) for cells in rows if first < len(cells)}

    def counts(i: int, name: str) -> bool:
        if i == first or _folded(name) in labels:
            return i != first
        filled = [cells[i] for cells in rows if i < len(cells) and cells[i].strip()]
        words = not filled or not all(map(is_number, filled))
        aside = re.fullmatch(_REMARKS, key(name)) or (words and not is_number(name))
        return not aside

    zones = [i for i, name in enumerate(table.header) if counts(i, name)]
    table.keep_columns([first, *(zones or range(1, len(table.header)))])


def _square(table: Table, what: str) -> ZoneMatrix:
    _drop_remark_columns(table)
    columns = [zone_label(cell) for cell in table.header[1:]]
    _check_size(table.path, len(columns))
    layout = "a long table needs origin and destination columns, and a square one the same zone "
    layout += "names along its first row and down one column"
    if is_number(table.header[0]):
        raise ValueError(f"{table.at_header}: the first cell is a number; {layout}")
    if re.match(r"(to|dest[a-z]*)\W*(from|orig)", table.header[0].casefold()):
        raise ValueError(
            f"{table.at_header}: {table.header[0]!r} suggests destinations in rows; clear that "
            "cell, and set transpose if they are"
        )
    rows = table.labels(0)
    if len(spelling := {zone.casefold(): zone for zone in rows}) == len(rows):
        columns = [spelling.get(zone.casefold(), zone) for zone in columns]
    for i, zone in enumerate(rows):
        if zone not in columns or zone in rows[:i]:
            fault = "has no column" if zone not in columns else "has a second row"
            raise ValueError(f"{table.at(i)}: {zone!r} {fault}; {layout}")
    for i, zone in enumerate(columns):
        if zone not in rows or zone in columns[:i]:
            fault = "has no row" if zone not in rows else "has a second column"
            raise ValueError(f"{table.at_header}: {zone!r} {fault}; {layout}")
        if key(zone) in ("total", "totals", "grandtotal", "sum"):
            raise ValueError(f"{table.at_header}: remove the row and the column {zone!r}")
    n = len(rows)
    values = table.numbers(*range(1, n + 1))
    if what == "demand" and (values == 0).any():
        for i in np.flatnonzero(np.isnan(values) & (np.arange(n * n) % (n + 1) > 0))[:1]:
            warnings.warn(f"{table.at(i // n)}: an empty cell is read as no trips", stacklevel=2)
    given = np.where(np.isnan(values), 0, values)
    _check_amounts(given, lambda i: f"{table.at(i // n)}, column {columns[i % n]}", what)
    values = values.reshape(n, n)[[rows.index(zone) for zone in columns]]
    unit = stated_unit(table.header[0]) or stated_unit(table.path.stem)
    return ZoneMatrix(dict.fromkeys(columns, table.at_header), values, unit)


def _check_amounts(values: np.ndarray, where: Callable[[int], str], what: str) -> np.ndarray:
    if what != "travel time":
        return require_amounts(values, where, what)
    require_amounts(np.where(np.isin(values, _NEGATIVE_MARKS), 0, values), where, what, True)
    return values


def no_path_mask(times: np.ndarray) -> np.ndarray:
    """Return an (n, n) mask of the pairs that a skim marks as having no path.

    The markers are 0 between two zones, a negative number, infinity, and a number such as 9999 that
    stands above all real times.
    """
    marked = np.isin(times.round(2), np.round(_MARKS, 2)) | (times >= _MARKS[-1])
    longest = times[~marked & np.isfinite(times)].max(initial=0)
    marked &= times > longest * np.where(times < 9999, 1.5, 1)
    return marked | np.isinf(times) | (times < 0) | ((times == 0) & ~np.eye(len(times), dtype=bool))


def omx_names(path: Path) -> list[str]:
    with _open_omx(path) as file:
        return list(file.list_matrices())


def omx_matrix(path: Path, name: str, what: str) -> ZoneMatrix:
    """Read the OMX matrix `name` as `what`: "demand" or "travel time"."""
    with _open_omx(path) as file:
        shape = tuple(map(int, file[name].shape))
        if len(shape) != 2 or shape[0] != shape[1]:
            raise ValueError(f"{path}: matrix {name} has shape {shape}; it must be square")
        _check_size(path, shape[0])
        values, attributes = np.array(file[name]), file[name].attrs
        absent = np.isnan(values)
        if "NA" in attributes:  # in the matrix's own type, since float32 rounds it
            with contextlib.suppress(ValueError, TypeError, OverflowError):
                absent |= values == np.ravel(attributes["NA"]).astype(values.dtype)[0]
        values = np.where(absent, 0 if what == "demand" else np.inf, values.astype(float))
        mappings = {m: _decoded(file.map_entries(m)) for m in file.list_mappings()}
    # A file may map zones to districts as well; only a mapping without repeats can name zones.
    usable = {labels for labels in mappings.values() if len(set(labels)) == len(labels) == shape[0]}
    if len(usable) > 1 or (mappings and not usable):
        raise ValueError(
            f"{path}: exactly one of its mappings ({', '.join(mappings)}) must name the zones"
        )
    zones, n = usable.pop() if usable else numbered(shape[0]), shape[0]

    def where(i: int) -> str:
        return f"{path}, matrix {name}, from zone {zones[i // n]} to zone {zones[i % n]}"

    _check_amounts(values.ravel(), where, what)
    return ZoneMatrix(dict.fromkeys(zones, f"{path}, matrix {name}"), values, stated_unit(name))


@contextlib.contextmanager
def _open_omx(path: Path) -> Iterator[Any]:
    import openmatrix

    try:
        with openmatrix.open_file(str(path)) as file:
            yield file
    except (OSError, RuntimeError, LookupError, AttributeError, TypeError) as error:
        raise ValueError(f"{path}: not an OMX file, or a damaged one: {error}") from None


def _decoded(labels: Any) -> tuple[str, ...]:
    return tuple(zone_label(x.decode() if isinstance(x, bytes) else str(x)) for x in labels)


def _check_size(path: Path, zones: int) -> None:
    try:
        checks.zone_count(zones)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
