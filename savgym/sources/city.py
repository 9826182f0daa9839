"""`City`, the result of every reader, and its conversion to a `Scenario`."""

import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from savgym.model import checks
from savgym.model.demand import Profile, Replay
from savgym.model.network import RoadNetwork
from savgym.model.scenario import Scenario
from savgym.sources.notes import Notes
from savgym.sources.text import ByLabel, key


class Travel(NamedTuple):
    """The zones, their (n, n) travel times, and the road network if there is one."""

    zones: list[str]
    seconds: np.ndarray
    network: RoadNetwork | None


# Reads a folder's skim or network, given the demand's zones and where each is first named.
Supply = Callable[[dict[str, str], Notes], Travel]


@dataclass(frozen=True, eq=False)
class RecordedHours:
    """Trip records, summed up by the hour of the day in which each trip was requested.

    Attributes:
        clock_hours: the hour of the day in each hour of the profile or the replay; empty without.
        trips_per_hour: (24,) the mean over the recorded days.
        trip_seconds: (24,) the mean duration; 0 without trips, or if the records have none.
        speeds: (24,) those trips' duration by their pairs' all-day means, over the recorded one.
    """

    clock_hours: np.ndarray
    trips_per_hour: np.ndarray
    trip_seconds: np.ndarray
    speeds: np.ndarray

    def __post_init__(self) -> None:
        for name, given in list(vars(self).items()):
            values = checks.frozen(name, given, np.int64 if name == "clock_hours" else np.float64)
            fits = (values < 24).all() if name == "clock_hours" else values.shape == (24,)
            if not (fits and values.ndim == 1 and (values >= 0).all()):
                raise ValueError(f"the records' {name} must be for the 24 hours of a day")
            object.__setattr__(self, name, values)


class SourceDetails(NamedTuple):
    """What a source holds beyond a `Scenario`. Only the street level uses it."""

    recorded_hours: RecordedHours | None = None
    sumo_network: str | None = None  # the file's path


@dataclass
class City:
    """A source's contents, before the user's fleet, step and load apply."""

    zones: tuple[str, ...]
    travel_seconds: np.ndarray
    demand_per_hour: np.ndarray
    network: RoadNetwork | None = None
    fleet_size: int | None = None
    profile: Profile | None = None
    replay: Replay | None = None
    notes: Notes = field(default_factory=Notes)
    coordinates: np.ndarray | None = None
    loaded_seconds: np.ndarray | None = None
    fares: np.ndarray | None = None
    details: SourceDetails = field(default_factory=SourceDetails)

    def scenario(self, **options: Any) -> Scenario:
        """Return the scenario, without isolated unused zones. `options` override the city's own."""
        self._drop_dead_zones()
        own = {"fleet_size": self.fleet_size, "profile": self.profile}
        return Scenario.from_matrices(
            self.travel_seconds,
            self.demand_per_hour,
            zones=self.zones,
            network=self.network,
            coordinates=self.coordinates,
            loaded_seconds=self.loaded_seconds,
            fares=self.fares,
            arrivals=self.replay or "poisson",
            **{**own, **options},
        )

    def scale_below_limits(self, step_seconds: float) -> None:
        """Scale a huge demand to within the arrival limit, for a load to rescale it later."""
        demand = self.demand_per_hour
        rates = self.profile.rates(demand) if self.profile else demand[None]
        busiest = rates.sum(axis=(1, 2)).max() * step_seconds / 3600
        if busiest > checks.MAX_ARRIVALS_PER_STEP / 100:
            self.demand_per_hour = demand / busiest

    def _drop_dead_zones(self) -> None:
        """Drop zones that have no demand and no way both in and out, as they strand vehicles."""
        used = (self.demand_per_hour != 0).any(axis=0) | (self.demand_per_hour != 0).any(axis=1)
        if used.all() or not used.any() or np.isfinite(self.travel_seconds).all():
            return
        from scipy.sparse.csgraph import connected_components

        _, part = connected_components(np.isfinite(self.travel_seconds), connection="strong")
        kept = np.isin(part, part[used])
        if kept.all():
            return
        labels = np.array(self.zones, dtype=object)
        warnings.warn(
            f"left out, with no demand and no way in and out: zones {', '.join(labels[~kept])}",
            stacklevel=4,
        )
        self.zones = tuple(labels[kept])
        for name in ("travel_seconds", "demand_per_hour", "loaded_seconds", "fares"):
            if (matrix := getattr(self, name)) is not None:
                setattr(self, name, matrix[np.ix_(kept, kept)])
        if self.coordinates is not None:
            self.coordinates = self.coordinates[kept]
        if self.network is not None:
            self.network = replace(self.network, zone_nodes=self.network.zone_nodes[kept])
        if self.profile is not None and self.profile.factors.ndim == 3:
            self.profile = replace(self.profile, factors=self.profile.factors[:, kept][:, :, kept])


def require_known(places: dict[str, str], known: Collection[str], source: str) -> None:
    """Raise if a zone is not in `known`. `places` maps each zone to where a file names it."""
    labels = ByLabel.fromkeys(known)
    for zone, place in places.items():
        if zone not in labels:
            close = [other for other in known if key(other) == key(zone)]
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise ValueError(f"{place}: zone {zone!r} is not in {source}{hint}")


def numbered(count: int, first: int = 1) -> tuple[str, ...]:
    return tuple(str(zone) for zone in range(first, first + count))
