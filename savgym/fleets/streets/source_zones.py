"""`SourceZones`: a source's own zones, which the street level keeps when they are merged."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from savgym.model import checks
from savgym.model.demand import Replay
from savgym.model.scenario import Scenario
from savgym.sources.map_layout import zone_points


@dataclass(frozen=True, eq=False)
class SourceZones:
    """The m zones that a scenario had before they were merged into those that its policy sees.

    Attributes:
        labels: their names.
        merged_into: (m,) the index of the scenario's zone that each is now part of.
        seconds: (m, m) driving times.
        demand: (m, m) weights, by which the trips between two of the scenario's zones are split.
        points: (m, 2) positions on a map, in any unit.
        nodes: (m,) each one's node in the scenario's road network, or None without a network.
        coordinates: (m, 2) the source's own coordinates, or None.
        replayed: (trips, 2) where each replayed trip starts and ends, or None without a replay.
    """

    labels: tuple[str, ...]
    merged_into: np.ndarray
    seconds: np.ndarray
    demand: np.ndarray
    points: np.ndarray
    nodes: np.ndarray | None = None
    coordinates: np.ndarray | None = None
    replayed: np.ndarray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "labels", tuple(map(str, self.labels)))
        m = len(self.labels)
        indices = {"merged_into": (m,), "nodes": (m,), "replayed": (-1, 2)}
        reals = {"seconds": (m, m), "demand": (m, m), "points": (m, 2), "coordinates": (m, 2)}
        for name, shape in (indices | reals).items():
            if (given := getattr(self, name)) is None:
                continue
            values = checks.frozen(name, given, np.int64 if name in indices else np.float64)
            if values.shape != tuple(len(values) if size < 0 else size for size in shape):
                raise ValueError(f"the source's {name} have shape {values.shape}, for {m} zones")
            least = -np.inf if name in ("points", "coordinates") else 0
            most = m if name == "replayed" else np.inf
            if not (np.isfinite(values) & (values >= least) & (values < most)).all():
                raise ValueError(f"the source's {name} hold a value that is out of range")
            object.__setattr__(self, name, values)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, each.name) for each in dataclasses.fields(self))

    @classmethod
    def of(cls, scenario: Scenario) -> "SourceZones":
        """Return a scenario's own zones, each merged into itself."""
        replay, network = scenario.arrivals, scenario.network
        return cls(
            scenario.zones,
            np.arange(scenario.num_zones),
            scenario.travel_seconds,
            scenario.demand_per_hour,
            zone_points(scenario),
            None if network is None else network.zone_nodes,
            scenario.coordinates,
            np.c_[replay.origins, replay.destinations] if isinstance(replay, Replay) else None,
        )

    def has_ends_of(self, arrivals: object) -> bool:
        """Return whether `arrivals` is a replay of just the trips in `replayed`."""
        if self.replayed is None or not isinstance(arrivals, Replay):
            return False
        ends = np.c_[arrivals.origins, arrivals.destinations]
        return np.array_equal(self.merged_into[self.replayed], ends)
