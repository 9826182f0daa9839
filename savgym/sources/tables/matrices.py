"""Zone-to-zone matrices from tables, long or square."""

import itertools
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from savgym.model import checks
from savgym.sources.columns import UnknownLayout, ends_by_content, no_header, warn_of_guess
from savgym.sources.notes import ROWS
from savgym.sources.tables.table import Table
from savgym.sources.text import ByLabel, is_number, key, plain_label, require_amounts, zone_label
from savgym.sources.units import Stated, period_in
from savgym.sources.words import words_of

DEMAND_WORDS, TIME_WORDS = "demand|trip|flow|volume|^od", "time|skim|seconds|minutes|hours|^tt$"
_REMARKS = "(zone)?(id|no|nr|name)|index|unnamed[0-9]*|(remark|note|comment)s?|description|"
_NO_AMOUNT = re.compile("id|index|unnamed|distance|length|km|miles|period|year|speed")
# Words that state no unit that can be used, but put the assumed one in doubt.
_A_PERIOD = r"[0-9] ?(h|hrs?|hours?)(?![a-z])|:[0-9]{2} ?(-|\u2013|to) ?[0-9]+:|weekday|thousand"
_A_DISTANCE = "(?<![a-z])(dist|distances?|length|km|miles|metres|meters)(?![a-z])"
_DOUBTFUL = {"demand": (_A_PERIOD, "trips per hour"), "travel time": (_A_DISTANCE, "minutes")}
_SAMPLE = 2000  # rows that show what a column holds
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
    stated: Stated | None = None  # the unit of times, or the hours that a demand covers

    def arranged(self, zones: list[str]) -> np.ndarray:
        """Return the values in the order of `zones`, with NaN for zones that the file lacks."""
        position = ByLabel({zone: i for i, zone in enumerate(zones)})
        index = [position[zone] for zone in self.places]
        values = np.full((len(zones), len(zones)), np.nan)
        values[np.ix_(index, index)] = self.values
        return values


def table_matrix(table: Table, what: str) -> ZoneMatrix:
    """Read a long or square table as a matrix of `what`: "demand", "travel time" or "fare"."""
    ends = [table.find("origin"), table.find("destination")]
    if label_column(table) is not None and ends != [0, 1]:  # its zones may be called O and D
        return _square(table, what)
    if ends == [None, None] and not no_header(table.at_header, table.header):
        rows = [cells for _, cells in itertools.islice(table.stream(), _SAMPLE)]
        cells = dict(enumerate(zip(*rows, strict=False)))
        guessed = (
            ends_by_content(table.at_header, table.header, cells) if len(rows) >= len(cells) else {}
        )
        ends = [table.use(i, role) for role, i in guessed.items()] or ends
    return _square(table, what) if None in ends else _long(table, what, ends)


def _long(table: Table, what: str, ends: list[Any]) -> ZoneMatrix:
    _drop_totals(table, *ends)
    column = _amount_column(table, what, ends)
    amounts, stated = _amounts(table, what, table.header[column], column)
    check_amounts(amounts, table.at, what)
    origins, destinations = table.ends(*ends)
    first_row: dict[str, int] = {}
    for labels in (origins, destinations):
        for row, zone in enumerate(labels):
            first_row.setdefault(zone, row)
    check_size(table.path, len(first_row))
    position = {zone: i for i, zone in enumerate(first_row)}
    rows = np.full((len(position), len(position)), -1)
    for row, (r, s) in enumerate(zip(origins, destinations, strict=True)):
        if (earlier := rows[position[r], position[s]]) >= 0:
            cells = zip(table.header, table.rows[earlier][1], table.rows[row][1], strict=True)
            split = (
                f"column {x!r} splits its rows into {a} and {b}, so "
                for i, (x, a, b) in enumerate(cells)
                if a != b and i not in (column, *ends)
            )
            hours = ", and give the hours that they cover as demand_hours" * (what == "demand")
            raise ValueError(
                f"{table.at(row)}: a second {what} from {r} to {s}; {next(split, '')}keep one, or "
                f"add them{hours}"
            )
        rows[position[r], position[s]] = row
    places = {zone: table.at(row) for zone, row in first_row.items()}
    return ZoneMatrix(places, np.append(amounts, np.nan)[rows], stated)


def _amount_column(table: Table, what: str, ends: list[int]) -> int:
    """Return a long table's column of `what`: by its name, or as the only numeric one left."""
    role, header = what.replace(" ", "_"), table.header
    column = table.time_column() if what == "travel time" else table.find(what)
    if column is None:
        column = table.use(table.find("value total" if what == "demand" else "value"), role)
    if column is not None:
        return column
    left = [i for i, x in enumerate(header) if not any(map(_NO_AMOUNT.fullmatch, words_of(x)))]
    left = [i for i in left if i not in ends]
    left = [i for i in left if all(is_number(cells[i]) for _, cells in table.rows[:_SAMPLE])]
    if len(left) == 1:
        warn_of_guess(
            table.at_header, header, {role: left[0]}, "it is the only numeric column left"
        )
        table.use(left[0], role)
        return left[0]
    names = {"demand": "trips_per_hour", "fare": "fare"}.get(what, "seconds, minutes or hours")
    raise UnknownLayout(
        f"{table.at_header}: no {what} column among {', '.join(header[:30])}; name it "
        f"{names}, or say which it is with columns={{{role!r}: ...}}"
    )


def _amounts(table: Table, what: str, name: str, *chosen: int) -> tuple[np.ndarray, Stated | None]:
    """Return the numbers in some columns, and the unit that the table states for them."""
    texts = {"heading": name, "title": table.title, "file_name": table.path.stem}
    if what == "travel time":
        (amounts, stated), option = table.times(name, *chosen), "time_unit"
    else:
        amounts, stated, option = table.numbers(*chosen), period_in(**texts), "demand_hours"
    if what in _DOUBTFUL and not stated and getattr(table.options, option) is None:
        pattern, assumed = _DOUBTFUL[what]
        for text in [text for text in texts.values() if re.search(pattern, text.casefold())][:1]:
            doubt = f"{table.path}: read as {assumed}, though it says {text[:60]!r}"
            warnings.warn(f"{doubt}; set {option} to settle that", stacklevel=2)
    return amounts, stated


def _drop_totals(table: Table, *ends: int) -> None:
    """Leave out the rows that sum others, which have "Total" or the like for a zone."""

    def sums(labels: list[str]) -> bool:
        is_subtotal = not all(map(str.strip, labels)) and "total" in words_of(" ".join(labels))
        return is_subtotal or any(map(_is_total, labels))

    is_total = [sums([cells[i] for i in ends]) for _, cells in table.rows]
    if any(is_total) and not all(is_total):
        table.notes.add(ROWS, f"rows of totals left out of {table.path.name}: {sum(is_total):,}")
        table.keep(np.logical_not(is_total))


def _is_total(label: str) -> bool:
    return key(label) in ("total", "totals", "grandtotal", "subtotal", "sum")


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
    return plain_label(zone_label(cell)).casefold()


def _drop_remark_columns(table: Table) -> None:
    """Move the label column first, and drop columns that match no row and look like remarks."""
    first, rows = label_column(table) or 0, [cells for _, cells in table.stream()]
    labels = {_folded(cells[first]) for cells in rows if first < len(cells)}

    def counts(i: int, name: str) -> bool:
        if i == first or _is_total(name) or _folded(name) in labels:
            return i != first and not _is_total(name)
        filled = [cells[i] for cells in rows if i < len(cells) and cells[i].strip()]
        words = not filled or not all(map(is_number, filled))
        aside = re.fullmatch(_REMARKS, key(name)) or (words and not is_number(name))
        return not aside

    zones = [i for i, name in enumerate(table.header) if counts(i, name)]
    table.keep_columns([first, *(zones or range(1, len(table.header)))])


def _square(table: Table, what: str) -> ZoneMatrix:
    _drop_remark_columns(table)
    columns = [zone_label(cell) for cell in table.header[1:]]
    check_size(table.path, len(columns))
    layout = "a long table needs origin and destination columns, and a square one the same zone "
    layout += "names along its first row and down one column"
    if is_number(table.header[0]):
        layout = f"{table.at_header}: the first cell is a number; {layout}"
        raise no_header(table.at_header, table.header) or UnknownLayout(layout)
    if re.match(r"(to|dest[a-z]*)\W*(from|orig)", table.header[0].casefold()):
        raise ValueError(
            f"{table.at_header}: {table.header[0]!r} suggests destinations in rows; clear that "
            "cell, and set transpose if they are"
        )
    if key(table.header[0]) in ("destination", "dest", "to") and not table.options.transpose:
        doubt = f"{table.at_header}: its rows are read as origins, though the corner says"
        warnings.warn(f"{doubt} {table.header[0]!r}; clear it, or set transpose", stacklevel=2)
    _drop_totals(table, 0)
    rows = table.labels(0)
    if len(spelling := {_folded(zone): zone for zone in rows}) == len(rows):
        columns = [spelling.get(_folded(zone), zone) for zone in columns]
    for i, zone in enumerate(rows):
        if zone not in columns or zone in rows[:i]:
            fault = "has no column" if zone not in columns else "has a second row"
            error = UnknownLayout(f"{table.at(i)}: {zone!r} {fault}; {layout}")
            raise (len(rows) > len(columns) and no_header(table.at_header, table.header)) or error
    for i, zone in enumerate(columns):
        if zone not in rows or zone in columns[:i]:
            fault = "has no row" if zone not in rows else "has a second column"
            raise UnknownLayout(f"{table.at_header}: {zone!r} {fault}; {layout}")
    for i in range(len(table.header)):
        table.use(i, f"{what} to that zone" if i else "the zones")
    n = len(rows)
    values, stated = _amounts(table, what, table.header[0], *range(1, n + 1))
    if what == "demand" and (values == 0).any():
        for i in np.flatnonzero(np.isnan(values) & (np.arange(n * n) % (n + 1) > 0))[:1]:
            warnings.warn(f"{table.at(i // n)}: an empty cell is read as no trips", stacklevel=2)
    given = np.where(np.isnan(values), 0, values)
    check_amounts(given, lambda i: f"{table.at(i // n)}, column {columns[i % n]}", what)
    values = values.reshape(n, n)[[rows.index(zone) for zone in columns]]
    return ZoneMatrix(dict.fromkeys(columns, table.at_header), values, stated)


def check_amounts(values: np.ndarray, where: Callable[[int], str], what: str) -> np.ndarray:
    """Return `values`, or raise at the first that cannot be `what`. A time may mark no path."""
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


def check_size(path: Path, zones: int) -> None:
    """Raise, naming the file, if a matrix has more zones than savgym takes."""
    try:
        checks.zone_count(zones)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
