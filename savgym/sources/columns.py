"""The accepted names of each column role, normalised as by `key`. Earlier names are preferred."""

from collections.abc import Mapping, Sequence

from savgym.model import checks
from savgym.sources.text import key


def _ends(*words: str) -> str:
    endings = ("", "zone", "zoneid", "id", "node", "nodeid", "taz")
    return " ".join(word + ending for word in words for ending in endings)


def _places(words: str, endings: str) -> str:
    return " ".join(word + ending for ending in endings.split() for word in words.split())


_PLACES = "locationid communityarea stationid stationnumber station stationname kioskid zone "
_PLACES += "zoneid taz censustract"
_STARTS, _STOPS = "pu pickup start from origin checkout o", "do dropoff end to destination return d"
_LONGITUDE, _LATITUDE = "longitude lon lng long", "latitude lat"
_TIMES = "time datetime timestamp date"


def _point(words: str, axis: str) -> str:
    kinds = ("", "centroid", "station", "location")
    return _places(words, " ".join(kind + name for kind in kinds for name in axis.split()))


NAMES = {
    "origin": f"{_ends('origin', 'from', 'o', 'orig')} source tail anode initnode "
    + _places(_STARTS, _PLACES),
    "destination": f"{_ends('destination', 'to', 'd', 'dest')} target head bnode termnode "
    + _places(_STOPS, _PLACES),
    "demand": "demand demandperhour trips tripsperhour tripsh perhour volume flow rate count",
    "travel_time": "",  # known by a pattern, in table.py
    "length": "length",
    "free_speed": "freespeed",
    "node": "nodeid node",
    "pickup_time": _places(
        "pickup tpeppickup lpeppickup trippickup start tripstart checkout", _TIMES
    )
    + " pickup startedat startedon",
    "dropoff_time": _places(
        "dropoff tpepdropoff lpepdropoff tripdropoff end tripend stop return", _TIMES
    )
    + " dropoff endedat completedon",
    "request_time": _places("request triprequest booking", _TIMES) + " requestedat",
    "pickup_date": _places("pickup start tripstart checkout", "date"),
    "dropoff_date": _places("dropoff end tripend stop return", "date"),
    "request_date": _places("request booking", "date"),
    "count": "tripcount tripscount counttrips numtrips ntrips numberoftrips totaltrips ridecount "
    "numrides rides requestcount numrequests requests tripweight expansionfactor trips count "
    "demand volume flow tripsperhour demandperhour",
    "duration": "tripseconds triptime triptimeinsecs tripduration duration durationsec "
    "durationsecs durationseconds durationmin durationminutes tripminutes tripdurationminutes "
    "durationms totaldurationms travtime traveltime minutes seconds "
    + _places("traveltime meanduration avgduration", "s sec seconds min minutes"),
    "fare": "fare fareamount basepassengerfare tripfare price fares fareusd totalfare",
    "origin_longitude": _point(_STARTS, _LONGITUDE),
    "origin_latitude": _point(_STARTS, _LATITUDE),
    "destination_longitude": _point(_STOPS + " dest", _LONGITUDE),
    "destination_latitude": _point(_STOPS + " dest", _LATITUDE),
}
_NO_SIGN_OF_A_HEADER = ("length", "free_speed", "duration", "fare", "count")
_OF_CONFIG = {"longlength", "speed"}


def known_names(given: Mapping[str, str]) -> set[str]:
    """Return the column names that distinguish a table's header from a title row."""
    ours = (NAMES[role].split() for role in NAMES if role not in _NO_SIGN_OF_A_HEADER)
    return {name for names in ours for name in names} | _OF_CONFIG | set(map(key, given.values()))


def candidates(header: Sequence[str], role: str, given: Mapping[str, str]) -> list[int]:
    """Return the indices of the columns that may have `role`, best first.

    A `role` that is not in `NAMES` is itself a space-separated list of names. If the user named a
    column for the role in `given`, only that name matches.
    """
    keys = [key(name) for name in header]
    if role in given and key(given[role]) in keys:
        exact = [i for i, name in enumerate(header) if name.strip() == given[role]]
        return exact or [i for i, name in enumerate(keys) if name == key(given[role])]
    taken = {key(name) for other, name in given.items() if other != role and role in NAMES}
    names = [name for name in dict.fromkeys(NAMES.get(role, role).split()) if name not in taken]
    return [i for name in names for i, each in enumerate(keys) if each == name]


def missing(where: object, role: str, header: Sequence[str]) -> ValueError:
    """Return the error for a header that has no column for `role`."""
    spoken, listed = role.replace("_", " "), ", ".join(header[:30]) + ", ..." * (len(header) > 30)
    return ValueError(
        f"{where}: no {spoken} column among {listed}. Name one {role}, or say which it is with "
        f"columns={{{role!r}: ...}} (--column {role}=...)"
    )


def require_named(where: object, header: Sequence[str], given: Mapping[str, str]) -> None:
    """Raise if a column that the user named is absent, lest another silently take its place."""
    for name in given.values():
        if key(name) not in map(key, header):
            raise ValueError(f"{where}: {checks.unknown('column', name, dict.fromkeys(header))}")
