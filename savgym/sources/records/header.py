"""Find the columns of trip records, by their names and a sample of their cells."""

import itertools
import re
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence

from savgym.sources import columns
from savgym.sources.options import FileOptions, Wanted
from savgym.sources.tables.table import Table
from savgym.sources.text import key

ENDS = ("origin", "destination")
POINTS = tuple(f"{end}_{axis}" for end in ENDS for axis in ("longitude", "latitude"))
EVENTS = ("pickup", "dropoff", "request", "booked")  # "booked" is when a ride is wanted
_SAME_ROLES = {"travel_time": "duration", "demand": "count"}  # a table's roles, in trip records
MONTHS = "january february march april may june july august september october november december"
_NEARLY_AS_FULL = 0.9
# The patterns of a time's parts, which follow an event's word. Other tables use these words too,
# so they alone do not mark a file as trip records.
_CLOCKS = "time|datetime|timestamp UNIT?", "time day", "at"
_PERIODS, _DATES = "period|interval", ("date", "date trip|service|travel")
_BARE = {"pickup": "depart|departure", "dropoff": "arrival|return"}
_OTHER_ENDS = {"origin": "start node|id?", "destination": "end node|id?"}
_ENDS_OF_A_LINK = "source", "target", "tail", "head", "u", "v"  # in records, the last resort
_STAMP = re.compile(r"(?!\s*1899|\s*1900|\s*[0-9]+ days?).*[0-9][^0-9:]+[0-9]{1,2}:[0-9]{2}.*")
_IN_THE_DAY = re.compile("[0-9]:[0-9]|[0-9] ?[ap]m|^[0-9]{3,}|^0$")
_MONTH = "|".join(name[:3] for name in MONTHS.split())
_DAY = re.compile(
    rf"[^:]*([0-9][-/.][0-9]+[-/.][0-9]|\b({_MONTH})[^:]*[0-9]{{2}})[^:]*([ t]0?0:00[:0.z]*)?"
    "|(19|20)[0-9]{2}[01][0-9][0-3][0-9]"
)


class NotRecords(columns.UnknownLayout):
    """The file lacks a column that trip records have."""


def has_start(table: Table, by_content: bool = False) -> bool:
    """Return whether the table has a column that could give the trips' start times."""
    rows = [cells for _, cells in itertools.islice(table.stream(), 50)]
    header = _Header(table.header, lambda i: [x[i] for x in rows if i < len(x)], table.given)
    return bool(header.start() or (by_content and header.stamps()))


def surely_holds_trips(table: Table | None) -> bool:
    if table is None or table.has("length linkid") or table.has("demand"):
        return False
    return table.has("pickup_time") or table.has("request_time")


def holds_trips(table: Table | None) -> bool:
    """Return whether the table holds trip records. If in doubt, a repeated pair shows it does."""
    if table is None or table.has("length linkid") or not has_start(table):
        return False
    if surely_holds_trips(table):
        return True
    header = _Header(table.header, lambda _: [], table.given)
    ends = [i for role in ENDS if (i := header.end(role)) is not None]
    if len(ends) < 2 or re.search("skim|times|link|network", key(table.path.stem)):
        return not ends and table.has("origin_longitude")
    seen = set()
    for _, cells in table.stream():
        if (pair := tuple(cells[i] for i in ends if i < len(cells))) in seen:
            return True
        seen.add(pair)
    return bool(re.search("request", key(table.path.stem))) and not table.has("demand")


def is_stamp(cell: str) -> bool:
    """Return whether a cell has both a date and a time of day."""
    return bool(_STAMP.fullmatch(cell))


def chosen_columns(
    table: Table,
    names: Sequence[str],
    sample: Callable[[int], list[str]],
    options: FileOptions,
    wanted: Wanted,
) -> dict[str, int]:
    """Return the index of each needed column by role. `sample(i)` gives some cells of column i.

    An event's time may come in parts, such as `pickup_date` and `pickup_hour`. If a number of zones
    is wanted, coordinates are preferred to zone columns.
    """
    given, where = options.columns or {}, table.at_header
    given = {_SAME_ROLES.get(role, role): name for role, name in given.items()}
    if error := columns.no_header(where, names):
        raise NotRecords(error)
    header = _Header(names, sample, given)
    if not (found := header.start() or header.guessed_times(where)):
        header.note_roles(table, header.others({}, wanted))
        raise NotRecords(columns.missing(where, "pickup_time", names))
    if header.time_columns("pickup") or not header.time_columns("request"):
        others = header.time_columns("dropoff") | header.time_columns("request")
        for event in EVENTS[1:] if len(found) > 1 else ():  # a date alone is then too rough
            if [role for role in others if role.startswith(event)] == [f"{event}_date"]:
                del others[f"{event}_date"]
        found |= others
    if "booked_time" in given or not given.keys() & {"pickup_time", "request_time"}:
        found |= header.time_columns("booked")
    found |= header.others(found, wanted)
    if not found.keys() & {*ENDS, *POINTS}:
        left = {i: sample(i) for i in range(len(names)) if i not in found.values()}
        found |= columns.ends_by_content(where, names, left)
    header.note_roles(table, found)
    if (dates := header.unused_dates(found)) is not None:
        warnings.warn(
            f"{where}: the trips are taken as those of one day. If column {names[dates]!r} has "
            f"their dates, set columns={{'pickup_date': {names[dates]!r}}}",
            stacklevel=9,
        )
    if wanted.fares and "fare" not in found:
        raise columns.missing(where, "fare", names)
    located, zoned = (
        min(header.filled(found[role]) if role in found else -1 for role in roles)
        for roles in (POINTS, ENDS)
    )
    if located > 0 and zoned <= 0 and wanted.zones is None:
        raise ValueError(
            f"{where}: the trips have coordinates and no zones; set zones to a number, such as 40, "
            "to cluster them"
        )
    timed = any(role.startswith(("dropoff", "duration")) for role in found)
    well_located = located > 0 and located >= _NEARLY_AS_FULL * zoned
    by_points = well_located and (timed or zoned <= 0)
    if given.keys() & {*ENDS, *POINTS}:  # what the user names wins
        may_be = located > 0 and bool(given.keys() & set(POINTS))
        by_points = may_be and (by_points or not given.keys() & set(ENDS))
    unused = ENDS if wanted.zones and by_points else POINTS * (located <= 0)
    for role in [role for role in ENDS if role not in found and role not in unused][:1]:
        raise NotRecords(columns.missing(where, role, names))
    header.note_roles(table, found := {role: i for role, i in found.items() if role not in unused})
    return found


class _Header:
    """Finds the column for each role, from the names, sample cells and the user's choices."""

    def __init__(
        self, names: Sequence[str], sample: Callable[[int], list[str]], given: Mapping[str, str]
    ) -> None:
        self._names, self._sample, self._given = names, sample, given

    def filled(self, column: int) -> float:
        """Return the share of a column's sample cells that are not empty."""
        cells = self._sample(column) or ["?"]
        return sum(bool(cell.strip()) for cell in cells) / len(cells)

    def best(self, role: str) -> int | None:
        """Return the first candidate column for `role` that is nearly as full as the fullest."""
        return self._fullest(columns.candidates(self._names, role, self._given))

    def matching(self, *patterns: str) -> int | None:
        """Return `best` among the columns that fit these patterns, less those the user named."""
        return self._fullest(columns.matching_columns(self._names, ";".join(patterns), self._given))

    def _fullest(self, choices: Collection[int]) -> int | None:
        fullest = max(map(self.filled, choices), default=0)
        return next((i for i in choices if self.filled(i) >= _NEARLY_AS_FULL * fullest), None)

    def end(self, role: str) -> int | None:
        """Return the column of the "origin" or the "destination" zone, or None."""
        named = columns.candidates(self._names, role, self._given)
        places = [i for i in named if key(self._names[i]) not in _ENDS_OF_A_LINK]
        return _first(self._fullest(places or named), self.matching(_OTHER_ENDS[role]))

    def start(self) -> dict[str, int]:
        """Return the pickup time's columns, falling back on the request's or an unnamed time's."""
        event = next((x for x in ("pickup", "request", "booked") if self.time_columns(x)), "pickup")
        found = self.time_columns(event, first=True)
        return {role.replace(event, "pickup"): i for role, i in found.items()}

    def others(self, found: dict[str, int], wanted: Wanted) -> dict[str, int]:
        """Return the columns of the roles that are no times, among those not yet `found`."""
        money = ["fare"] if wanted.fares else []
        if wanted.fares and ("fare" not in self._given or "total" in self._given):
            money.append("total")
        others: dict[str, int] = {}
        for role in ("duration", "count", *ENDS, *POINTS, "distance", *money):
            column = self.end(role) if role in ENDS else self.best(role)
            if column is not None and column not in (*found.values(), *others.values()):
                others[role] = column
        return others

    def stamps(self) -> list[int]:
        """Return the columns of dates with times, if there are just one or two."""
        found = [i for i in range(len(self._names)) if self._mostly(i, is_stamp)]
        return found if len(found) <= 2 else []

    def guessed_times(self, where: object) -> dict[str, int]:
        """Return the `stamps` as the times of pickup and drop-off, in the file's order."""
        found = dict(zip(("pickup_time", "dropoff_time"), self.stamps(), strict=False))
        columns.warn_of_guess(where, self._names, found, "no other columns hold times")
        return found

    def note_roles(self, table: Table, found: dict[str, int]) -> None:
        """Record these roles as the table's only ones."""
        table.notes.roles[table.path] = {
            self._names[i].strip(): role for role, i in reversed(found.items())
        }

    def time_columns(self, event: str, first: bool = False) -> dict[str, int]:
        """Return an event's time columns by role. The `first` also takes bare ones, like `date`."""

        def part(*endings: str) -> int | None:
            own = [f"{event.upper()} {ending} TRIP?" for ending in endings]
            # Without an event's word, "seconds" and "minutes" name a trip's duration.
            return self.matching(*own, *(x for x in endings if first and x != "seconds|minutes"))

        date = _first(self.best(f"{event}_date"), part(*_DATES))
        bare = self.matching(_BARE[event]) if event in _BARE else None
        time = _first(self._best_time(event), bare, part(*_CLOCKS, "seconds|minutes"))
        if time is None and (period := part(_PERIODS)) is not None:  # "AM" or 2 is no time
            time = period if self._mostly(period, _IN_THE_DAY.search) else None
        if time is not None and self._mostly(time, _DAY.fullmatch):
            date = time
        elif time is not None and self._mostly(time, _has_date_and_time):
            return {f"{event}_time": time}
        if time is not None and time == date:
            time = None if (other := part(*_CLOCKS)) == time else other
        parts = {"date": date, "time": time}
        if date is None:
            parts["day"] = part("day", "day month")
            if part("year") is not None and part("month") is not None and parts["day"] is not None:
                parts |= {"year": part("year"), "month": part("month")}
            elif parts["day"] is not None and self._mostly(parts["day"], str.isalpha):
                del parts["day"]  # a day of the week, not of the month
        if time is None:
            parts |= {"hour": part("hour|hr", "hour day"), "minute": part("minute")}
            parts["second"] = part("second")
        return {f"{event}_{name}": i for name, i in parts.items() if i is not None}

    def _best_time(self, event: str) -> int | None:
        """Return `best` for an event's time, but `departure_time` before `shift_start_time`."""
        ranks = columns.candidates(self._names, f"{event}_time", self._given)
        best = self._fullest(ranks)
        has_unknown_words = best is not None and ranks[best][1:2] > (0,)
        exact = self.matching(f"{event.upper()} time|datetime|timestamp TRIP?")
        return exact if has_unknown_words and exact is not None else best

    def unused_dates(self, found: dict[str, int]) -> int | None:
        """Return a column of dates under an unknown name, if the pickups have no date."""
        time = found.get("pickup_time")
        if {"pickup_date", "pickup_day"} & found.keys() or (
            time is not None and self._mostly(time, _has_date_and_time)
        ):
            return None
        return next((i for i in range(len(self._names)) if self._mostly(i, _DAY.fullmatch)), None)

    def _mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Return whether a column has filled sample cells, and nearly all of them pass `test`."""
        cells = [cell.strip().lower() for cell in self._sample(column) if cell.strip()]
        return sum(bool(test(cell)) for cell in cells) > _NEARLY_AS_FULL * len(cells)


def _has_date_and_time(cell: str) -> bool:
    """Return whether a cell is a timestamp, a Unix time or a spreadsheet's fractional day."""
    return is_stamp(cell) or bool(re.fullmatch(r"[0-9]{9,}.*|[345][0-9]{4}[.,][0-9]{4,}", cell))


def _first(*found: int | None) -> int | None:
    return next((each for each in found if each is not None), None)
