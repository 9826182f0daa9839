"""Parse columns of dates and times, in the formats that people and spreadsheets use."""

import contextlib
import datetime
import re
import zoneinfo
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from savgym.sources.records.files import distinct, floats
from savgym.sources.records.header import MONTHS
from savgym.sources.records.undated_times import clock_seconds, elapsed_seconds

DAY = 86400
_STAMP = (
    r"(?i)^\s*(?P<date>.*?[0-9])(?:T|_|,?[\s\p{Z}]+(?:at\s+)?)"
    r"(?P<hour>[0-9]{1,2}):(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9](?:[.,][0-9]+)?))?"
    r"[\s\p{Z}]*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-][0-9]{2}(?::?[0-9]{2})?)?\s*$"
)
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[ T][0-9:.]+")
# Short forms of a timestamp, each with the replacement that makes it match `_STAMP`.
_DIGITS, _TWO = "(?:19|20)[0-9]{6}", "([0-9]{2})"
_SHORT_FORMS = {
    rf"({_DIGITS})[T_ ]?{_TWO * 3}(Z?)": r"\1 \2:\3:\4\5",
    rf"({_DIGITS})[T_ ]?{_TWO * 2}(Z?)": r"\1 \2:\3\4",
    rf"({_DIGITS}|[^:]*(?:[0-9][-/.][0-9]+[-/.]|[A-Za-z]{{3}}[^:]*)[0-9]+)": r"\1 0:00",
}
_EPOCH = datetime.date(1970, 1, 1)
_SPREADSHEET_EPOCH_DAYS = 25_569
_LONGEST_RUN = 1e8  # seconds; a time below it counts from some start, and not from 1970


class Times(NamedTuple):
    """A column of times on the local clock, with their UTC offsets if known."""

    local: np.ndarray  # seconds since 1970 on the clock of the place; NaN where a cell is no time
    offset: np.ndarray | None  # seconds by which that clock is ahead of UTC, if the cells say


def is_dated(times: np.ndarray) -> bool:
    """Return whether the times count from 1970, and not from midnight or a run's start."""
    return bool((times > _LONGEST_RUN).any())


def parse_times(
    column: Any, where: Callable[[int], str], day_first: bool | None, unit: float | None = None
) -> tuple[np.ndarray, np.ndarray | None, str]:
    """Return a chunked array's local seconds, UTC offsets, and any guessed number format.

    `unit` is the seconds per unit of plain numbers, if known. `where(i)` locates row i for errors.
    Each distinct cell is parsed only once.
    """
    if pa.types.is_string(column.type) and _ISO.fullmatch(
        next(iter(column[:1].to_pylist()), None) or ""
    ):
        with contextlib.suppress(pa.ArrowInvalid):  # many times quicker, where every cell is one
            whole = pc.if_else(pc.equal(column, ""), None, column)
            if pc.min(pc.binary_length(whole)).as_py() >= len("2024-05-14 07:30"):
                column = whole.cast(pa.timestamp("us"))
    if pa.types.is_timestamp(column.type):
        seconds = floats(column.cast(pa.timestamp("us", column.type.tz), safe=False).cast("int64"))
        if column.type.tz:
            return *in_zone(Times(seconds / 1e6, 0 * seconds), column.type.tz), ""
        return seconds / 1e6, None, ""
    texts, codes = distinct(column)
    parts, guess = _stamps(texts), ""
    if parts.null_count == len(parts):
        found, guess = _without_dates(texts, unit)
    else:
        found = _parse_stamps(parts, lambda i: where(int((codes == i).argmax())), day_first)
    return found.local[codes], None if found.offset is None else found.offset[codes], guess


def in_zone(times: Times, name: str) -> Times:
    """Return the same instants on the clock of the time zone `name`."""
    assert times.offset is not None
    try:
        fixed = re.fullmatch(r"UTC|Z|[+-][0-9]{2}:?[0-9]{2}", name)
        zone = None if fixed else zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown timezone {name!r}; write it like Europe/Rome") from None
    moments = times.local - times.offset
    if zone is None:
        return Times(moments + _offset_seconds(name), np.full(len(moments), _offset_seconds(name)))
    # Clocks change on a quarter of an hour.
    quarters, codes = np.unique(np.nan_to_num(moments).clip(0, 2**33) // 900, return_inverse=True)
    ahead = (datetime.datetime.fromtimestamp(900 * each, zone).utcoffset() for each in quarters)
    offset = np.array([each.total_seconds() if each else 0 for each in ahead])[codes]
    return Times(moments + offset, offset)


def _stamps(texts: Any) -> Any:
    """Split timestamps into fields. Short forms resemble numbers, so most cells must have one."""
    parts = pc.extract_regex(texts, _STAMP)
    for form, spelled in _SHORT_FORMS.items() if parts.null_count > len(parts) / 2 else ():
        whole = pc.replace_substring_regex(texts, rf"^\s*{form}\s*$", spelled)
        other = pc.extract_regex(whole, _STAMP)
        if other.null_count <= len(parts) / 2:
            return other
    return parts


def _parse_stamps(parts: Any, where: Callable[[int], str], day_first: bool | None) -> Times:
    field = dict(zip((f.name for f in parts.type), parts.flatten(), strict=True))
    dates = field["date"].dictionary_encode()
    spelled = [text.strip() for text in dates.dictionary.to_pylist()]
    if day_first is None:
        day_first = _day_comes_first(spelled, lambda i: where(pc.index(dates.indices, i).as_py()))

    def each(name: str, convert: Callable[[str], float]) -> np.ndarray:
        """Return a field as floats, converting each distinct value only once."""
        coded = field[name].dictionary_encode()
        values = np.array([*map(convert, coded.dictionary.to_pylist()), np.nan])
        return values[coded.indices.fill_null(-1).to_numpy()]

    hour = each("hour", float)
    half = each("half", lambda text: {"a": 0, "p": 12}.get(text.lower(), -1))
    hour = np.where(
        half < 0, np.where(hour < 24, hour, np.nan), np.where(hour <= 12, hour % 12 + half, np.nan)
    )
    seconds = each("date", lambda text: _days(text.strip(), bool(day_first))) * DAY + hour * 3600
    second = each("second", lambda text: float(text.replace(",", ".") or 0))
    seconds += each("minute", float) * 60 + second
    offsets, stated = each("zone", _offset_seconds), each("zone", lambda text: float(bool(text)))
    known = np.flatnonzero(np.isfinite(seconds))
    for i in known[stated[known] != stated[known[:1]]][:1] if known.size else ():
        raise ValueError(f"{where(i)}: some times state a time zone and others do not")
    return Times(seconds, offsets if stated[known[:1]].any() else None)


def _without_dates(texts: Any, unit: float | None) -> tuple[Times, str]:
    """Parse clock times, Unix times, spreadsheet days or elapsed times, and name any guess."""
    if pc.any(pc.match_substring_regex(texts, "(?i)[0-9]:[0-9]|[0-9] ?[ap]m")).as_py():
        return Times(np.array([clock_seconds(text) for text in texts.to_pylist()]), None), ""
    texts = pc.replace_substring(pc.utf8_trim_whitespace(texts), ",", ".")
    numeric = pc.match_substring_regex(texts, r"^[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?$")
    values = floats(pc.if_else(numeric, texts, None))
    known = values[np.isfinite(values)]
    # Seconds into a day can be of a spreadsheet's size too, but they are whole or spread wider.
    like_days = known.size and known.min() > 30_000 and known.max() < 55_000
    if like_days and (unit == DAY or (np.ptp(known) < 800 and (known % 1).any())):
        return Times(np.round((values - _SPREADSHEET_EPOCH_DAYS) * DAY), None), ""
    usual = np.median(known) if known.size else 0
    for each in (each for each in (1, 1e3, 1e6, 1e9) if 3e8 < usual / each < 5e9):
        return Times(values / each, np.zeros(len(values))), ""
    padded = pc.any(pc.match_substring_regex(texts, "^0[0-9]{3}")).as_py()
    seconds, guess = elapsed_seconds(values, padded, unit)
    return Times(np.where(seconds < _LONGEST_RUN, seconds, np.nan), None), guess


def _day_comes_first(dates: list[str], where: Callable[[int], str]) -> bool:
    matches = (re.fullmatch(r"([0-9]{1,2})[/-]([0-9]{1,2})[/-][0-9]{2,4}", date) for date in dates)
    pairs = {i: (int(match[1]), int(match[2])) for i, match in enumerate(matches) if match}
    day_first = [i for i, (a, b) in pairs.items() if a > 12 >= b]
    month_first = [i for i, (a, b) in pairs.items() if b > 12 >= a]
    if day_first and month_first:
        i, j = sorted([day_first[0], month_first[0]])
        raise ValueError(f"{where(j)}: {dates[j]} and {dates[i]} order day and month differently")
    for i in [] if day_first or month_first else [i for i, (a, b) in pairs.items() if a != b][:1]:
        raise ValueError(
            f"{where(i)}: {dates[i]} is ambiguous, as day or month may come first; set day_first"
        )
    return bool(day_first)


def _days(date: str, day_first: bool) -> float:
    """Return a date as days since 1970, or NaN if it is invalid."""
    if compact := re.fullmatch(r"([0-9]{4})([0-9]{2})([0-9]{2})", date):
        date = "-".join(compact.groups())
    numbers = re.findall("[0-9]+", date)
    words = re.findall("[a-z]{3,}", date.lower())
    months = [i for i, name in enumerate(MONTHS.split(), 1) for w in words if name.startswith(w)]
    if len(months) == 1 and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        month = str(months[0])
    elif len(numbers) != 3:
        return np.nan
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    elif day_first or "." in date:  # no country writes month.day.year
        day, month, year = numbers
    else:
        month, day, year = numbers
    with contextlib.suppress(ValueError, OverflowError):
        full_year = int(year) + 2000 * (len(year) == 2)
        return (datetime.date(full_year, int(month), int(day)) - _EPOCH).days
    return np.nan


def _offset_seconds(zone: str) -> float:
    match = re.search(r"([+-])([0-9]{2}):?([0-9]{2})?", zone)
    return int(f"{match[1]}1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60) if match else 0
