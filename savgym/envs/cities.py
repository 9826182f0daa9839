"""What an environment's `scenario` may be: one city, a list of them, or a function of a seed."""

import functools
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from savgym.capacity.overload import warn_of_overload
from savgym.model import checks
from savgym.model.files import check_stamp, stamped
from savgym.model.scenario import Scenario, longest_trip
from savgym.sources.generated.random_cities import MOST_TRIP_STEPS, ZONES, random_city, zone_range
from savgym.sources.load import Source, is_frame, load_scenario

CitySource = Source | Iterable[Source] | Callable[[int], Source]

_SEEDS = 2**31  # a function's seed fits an int32, as any library's must
_MOST_YIELDED = 1000  # an iterator that gives more may never end
_RANDOM_CITIES = "random-cities"  # the format in which a `spec` holds `random_city`


class Room(NamedTuple):
    """The sizes to which an environment's arrays are padded."""

    zones: int
    trip_steps: int  # of the longest trip
    fleet_size: int

    @classmethod
    def of(cls, city: Scenario) -> "Room":
        return cls(city.num_zones, longest_trip(city), city.fleet_size)


class Cities:
    """The cities that an environment draws from, and the `Room` to which they are padded.

    A city's key is its index in the list, or the seed that the function is given. `shown` means
    that the observation has the raw counts; only then must a city's trips and fleet fit the room.
    """

    def __init__(
        self,
        source: CitySource,
        shown: bool,
        max_zones: int | None = None,
        max_trip_steps: int | None = None,
        fleet_bound: int | None = None,
        **options: Any,
    ) -> None:
        self.shown, self._options, self._warned = shown, options, False
        self._function: Callable[[int], Source] | None = None
        self._like: Scenario | None = None  # the first of several, whose action all must take
        self.is_one = is_one(source := _from_document(source))
        if callable(source):
            self._function, most_zones = _with_most_zones(source, max_zones)
            self.listed, room = [], Room(most_zones, MOST_TRIP_STEPS + 1, checks.MAX_FLEET)
        else:
            self.listed = [load_scenario(each, **options) for each in self._sources(source)]
            room = Room._make(map(max, zip(*map(Room.of, self.listed), strict=True)))
        self.room = Room(
            _bound("max_zones", max_zones, room.zones, checks.MAX_ZONES),
            _bound("max_trip_steps", max_trip_steps, room.trip_steps, checks.MAX_TRIP_STEPS + 1),
            fleet_bound or room.fleet_size,
        )
        for city in self.listed:
            self._checked(city)
        self.first = self[0]
        compared = 2 if shown else 1  # a single city that fills the room needs no padding
        self.is_padded = not self.is_one or Room.of(self.first)[:compared] != self.room[:compared]
        if self.is_padded:
            self.first.hooks.require_papers_state()

    def draw(self, random: np.random.Generator) -> int:
        """Return the key of a random city."""
        return int(random.integers(len(self.listed) or _SEEDS))

    def __getitem__(self, key: int) -> Scenario:
        if self._function is None:
            return self.listed[key]
        return self._checked(load_scenario(self._function(key), **self._options))

    def _sources(self, source: Any) -> list[Source]:
        if self.is_one:
            return [source]
        most = _MOST_YIELDED if isinstance(source, Iterator) else None
        listed = list(itertools.islice(source, most and most + 1))
        if not listed:
            raise ValueError("the list of scenarios is empty")
        if most and len(listed) > most:
            raise ValueError(
                f"the iterator gives over {most:,} scenarios; give a list, or a function of a seed"
            )
        return listed

    def _checked(self, city: Scenario) -> Scenario:
        if not self.is_one:
            city.hooks.require_papers_state()
            self._like = self._like or city
            hooks = city.hooks, self._like.hooks
            if any(each.has_zone_levers for each in hooks) and type(hooks[0]) is not type(hooks[1]):
                raise ValueError(
                    f"{self._like.name} and {city.name} need different actions, for their fleet "
                    "models; give all of an environment's cities the same kind"
                )
        check_room(city, self.room, self.shown)
        self._warned = self._warned or warn_of_overload(city)
        return city


def check_room(city: Scenario, room: Room, shown: bool) -> None:
    """Raise ValueError unless the city's zones fit the room, and if `shown` its trips and fleet."""
    own = Room.of(city)
    limits = [
        (f"{own.zones} zones", f"max_zones={own.zones}"),
        (f"a trip of {own.trip_steps} steps", f"max_trip_steps={own.trip_steps}"),
        (f"{own.fleet_size} vehicles", "that city among its scenarios"),
    ]
    for size, most, (has, remedy) in zip(own, room, limits if shown else limits[:1], strict=False):
        if size > most:
            raise ValueError(
                f"{city.name} has {has}, and the environment has room for {most}; make it "
                f"with {remedy}"
            )


def is_one(source: CitySource) -> bool:
    """Return whether `source` is a single city, and not a list or a function of a seed."""
    several = callable(source) or isinstance(source, Iterable)
    return not several or isinstance(source, str | os.PathLike | dict) or is_frame(source)


def as_document(source: CitySource) -> Any:
    """Return `random_city`, with any keywords, in a form for JSON; any other source as it is."""
    if getattr(source, "func", source) is not random_city or getattr(source, "args", None):
        return source
    return stamped(_RANDOM_CITIES, 1, {"options": dict(getattr(source, "keywords", {}))})


def _from_document(source: Any) -> CitySource:
    if not isinstance(source, dict) or source.get("format") != f"savgym-{_RANDOM_CITIES}":
        return source
    check_stamp("the scenario", source, _RANDOM_CITIES, 1)
    return functools.partial(random_city, **source.get("options", {}))


def _bound(name: str, given: int | None, default: int, limit: int) -> int:
    return default if given is None else checks.whole(name, given, 1, limit)


def _with_most_zones(function: Any, max_zones: int | None) -> tuple[Callable[[int], Source], int]:
    """Return the function and its most zones: `random_city`'s own or capped, else the default."""
    if getattr(function, "func", function) is random_city:
        if (zones := getattr(function, "keywords", {}).get("zones")) is not None:
            return function, zone_range(zones)[1]
        if max_zones is not None:
            zones = ZONES[0], checks.whole("max_zones", max_zones, ZONES[0])
            return functools.partial(function, zones=zones), max_zones
    return function, ZONES[1]
