"""Which column has which role: by the user's word, by the words of its name, or by its cells."""

import itertools
import re
import warnings
from collections.abc import Mapping, Sequence

from savgym.model import checks
from savgym.sources.text import is_number, key, zone_label
from savgym.sources.words import Rank, fit

_POINT = "{} {} centroid|PLACE? PLACE? m|deg|coord? *; {} {}"
# The patterns of `savgym.sources.words` that each role's name may have, best first.
ROLES = {
    "origin": "origin|from|o|orig zone|node|taz? id?; source|tail|u; a|init node; anode; "
    "FROM PLACE PLACE? ID? *; origin|from ID *",
    "destination": "destination|to|d|dest zone|node|taz? id?; target|head|v; b|term node; bnode; "
    "TO PLACE PLACE? ID? *; destination|to ID *; stop station ID?",
    "demand": "demand|trips|volume|flow|rate|count per? hour|h?; per hour; "
    "demand|trips|volume|flow per? day|daily|hourly",
    "travel_time": "",  # known by a pattern, in table.py
    "length": "length",
    "free_speed": "free speed",
    "node": "node id?",
    "zone": "",  # the lookup of an OMX file
    "pickup_time": "pickup|start|started|checkout CLOCK|date TRIP? *; pickup",
    "dropoff_time": "dropoff|end|ended|stop|return|completed CLOCK|date TRIP? *; dropoff",
    "request_time": "request|requested|booking CLOCK|date TRIP? *",
    "booked_time": "BOOKED CLOCK|PICKUP PICKUP? UNIT? *; booked for",
    "pickup_date": "pickup|start|checkout date TRIP?",
    "dropoff_date": "dropoff|end|stop|return date TRIP?",
    "request_date": "request|booking date",
    "count": "trip|trips|ride|request count|weight; num|n|number|total trips|rides|requests; "
    "ntrips; expansion factor; TRIPS per? hour?",
    "duration": "TRIP seconds|minutes; TRIP time UNIT?; duration TRIP|total|mean|avg? UNIT?; "
    "travel|trav time mean|avg? UNIT?; minutes|seconds; duration TRIP? UNIT? *; "
    "travel|TRIP time UNIT? *",
    "fare": "fare|fares amount|TRIP|usd?; base passenger fare; price; total fare; fare amount? *",
    "total": "total amount|cost|price|paid|charge|TRIP?",
    "distance": "distance|miles|km TRIP|travel? miles|km|m? *",
    "origin_longitude": _POINT.format("FROM", "X", "X", "1"),
    "origin_latitude": _POINT.format("FROM", "Y", "Y", "1"),
    "destination_longitude": _POINT.format("TO", "X", "X", "2"),
    "destination_latitude": _POINT.format("TO", "Y", "Y", "2"),
}
_NO_SIGN_OF_A_HEADER = ("length", "free_speed", "duration", "fare", "count", "total", "distance")
_GMNS_CONFIG_COLUMNS = {"longlength", "speed"}
_SAME_PLACES = 0.6  # two columns hold places if this share of each one's cells is in the other


class UnknownLayout(ValueError):
    """A file is laid out in a way that savgym does not know, so a data frame is the way out."""


def is_header_name(name: str, given: Mapping[str, str]) -> bool:
    """Return whether a name tells a table's header from a title row."""
    roles = (role for role in ROLES if role not in _NO_SIGN_OF_A_HEADER)
    named = key(name) in _GMNS_CONFIG_COLUMNS or key(name) in map(key, given.values())
    return named or any(matching_columns([name], ROLES[role]) for role in roles)


def matching_columns(
    header: Sequence[str], patterns: str, given: Mapping[str, str] | None = None
) -> dict[int, Rank]:
    """Return the columns whose names fit one of the `patterns`, best first, with their ranks.

    Those that the user has `given` a role are left out. A request's time may be the pickup's too.
    """
    taken = {key(name) for role, name in (given or {}).items() if role != "request_time"}
    ranks: dict[int, Rank] = {}
    for k, pattern in enumerate(patterns.split(";")):
        for i, name in enumerate(header):
            if i not in ranks and (rank := fit(name, pattern.strip())) and key(name) not in taken:
                ranks[i] = *rank[:2], k, *rank[2:]
    return dict(sorted(ranks.items(), key=lambda each: each[1]))


def candidates(header: Sequence[str], role: str, given: Mapping[str, str]) -> dict[int, Rank]:
    """Return the columns that may have `role`, as `matching_columns` does.

    A `role` that is not in `ROLES` is itself a space-separated list of names. If the user named a
    column for the role in `given`, only that name matches.
    """
    keys = [key(name) for name in header]
    if role in given and key(given[role]) in keys:
        exact = [i for i, name in enumerate(header) if name.strip() == given[role]]
        alike = [i for i, each in enumerate(keys) if each == key(given[role])]
        return dict.fromkeys(exact or alike, (0,))
    if role not in ROLES:
        return {i: (0,) for name in role.split() for i, each in enumerate(keys) if each == name}
    return matching_columns(header, ROLES[role], given)


def ends_by_content(
    where: object, header: Sequence[str], cells: Mapping[int, Sequence[str]]
) -> dict[str, int]:
    """Return the origin and the destination if just two columns of `cells` list the same places."""
    labels = {i: [zone_label(x) for x in column if x.strip()] for i, column in cells.items()}
    sets = {i: set(column) for i, column in labels.items()}

    def mostly_in(i: int, j: int) -> bool:
        is_shared = sum(label in sets[j] for label in labels[i]) > _SAME_PLACES * len(labels[i])
        return is_shared and len(sets[i]) > 1 and labels[i] != labels[j]

    pairs = [x for x in itertools.combinations(labels, 2) if mostly_in(*x) and mostly_in(*x[::-1])]
    found = dict(zip(("origin", "destination"), pairs[0], strict=True)) if len(pairs) == 1 else {}
    warn_of_guess(where, header, found, "they list the same places")
    return found


def warn_of_guess(where: object, header: Sequence[str], found: dict[str, int], why: str) -> None:
    """Warn that columns got their roles from their cells, and not from their names."""
    if named := {role: header[i] for role, i in found.items()}:
        read = " and ".join(
            f"{name!r} as the {role.replace('_', ' ')}" for role, name in named.items()
        )
        warnings.warn(
            f"{where}: read {read}, since {why}; set columns={named} to confirm that", stacklevel=2
        )


def missing(where: object, role: str, header: Sequence[str]) -> UnknownLayout:
    """Return the error for a header that has no column for `role`."""
    if error := no_header(where, header):
        return error
    spoken, listed = role.replace("_", " "), ", ".join(header[:30]) + ", ..." * (len(header) > 30)
    return UnknownLayout(
        f"{where}: no {spoken} column among {listed}. Rename one to {role}, or choose it with "
        f"columns={{{role!r}: ...}} (--column {role}=...)"
    )


def no_header(where: object, header: Sequence[str]) -> UnknownLayout | None:
    """Return the error for a first row that holds data, or None if it may hold names."""
    data = sum(is_number(cell) or bool(re.search("[0-9]:[0-9]{2}", cell)) for cell in header)
    if data < len(header) / 3 or any(is_header_name(cell, {}) for cell in header):
        return None
    return UnknownLayout(
        f"{where}: the file has no header, since its first row holds data ({', '.join(header[:4])}"
        f"{', ...' * (len(header) > 4)}); put a row of column names above it"
    )


def require_named(where: object, header: Sequence[str], given: Mapping[str, str]) -> None:
    """Raise if a column that the user named is absent, lest another silently take its place."""
    for name in given.values():
        if key(name) not in map(key, header):
            raise ValueError(f"{where}: {checks.unknown('column', name, dict.fromkeys(header))}")
