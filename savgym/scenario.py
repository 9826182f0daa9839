"""A city, its demand and a fleet: everything that fixes the MDP."""

import dataclasses
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from savgym import _checks, capacity
from savgym._files import PathLike
from savgym.demand import LAWS, Arrivals, Overdispersed, Patience, Profile, Replay
from savgym.network import RoadNetwork

DEFAULT_LOAD = 0.8
_ROUNDING_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """An immutable dispatch problem. Matrices have origins in rows and destinations in columns.

    Make one with `savgym.load_scenario`, `Scenario.from_matrices` or `Scenario.from_network`.

    Attributes:
        travel_seconds: (zones, zones) driving times.
        demand_per_hour: (zones, zones) mean requests; with a profile, the mean over its cycle.
        fleet_size: the number of vehicles.
        step_seconds: the length of a step.
        zones: the zones' labels, in the order of the matrices.
        arrivals: the law of the requests in a step; see `savgym.demand.Arrivals`.
        profile, patience: the two extensions of the paper's model, or None.
        network: the roads behind `travel_seconds`, if known.
    """

    travel_seconds: np.ndarray
    demand_per_hour: np.ndarray
    fleet_size: int
    step_seconds: float = 60.0
    _: KW_ONLY
    zones: tuple[str, ...] = ()
    name: str = "custom"
    arrivals: Arrivals = "poisson"
    profile: Profile | None = None
    patience: Patience | None = None
    network: RoadNetwork | None = None

    @classmethod
    def from_matrices(
        cls,
        travel_seconds: ArrayLike,
        demand_per_hour: ArrayLike,
        fleet_size: int | None = None,
        step_seconds: float = 60.0,
        **options: Any,
    ) -> "Scenario":
        """Take the times as given. Without `fleet_size`, the smallest fleet at load 0.8 or less.

        An infinite time means no direct route; it is replaced by the quickest way through other
        zones. `options` are the other attributes.
        """
        matrices: Any = (travel_seconds, demand_per_hour)
        size = 1 if fleet_size is None else fleet_size
        scenario = cls(matrices[0], matrices[1], size, step_seconds, **options)
        if fleet_size is None:
            size = int(np.ceil(capacity.min_fleet(scenario) / DEFAULT_LOAD - 1e-9))
            return scenario.replace(fleet_size=max(size, 1))
        return scenario

    @classmethod
    def from_network(
        cls,
        network: RoadNetwork,
        demand_per_hour: ArrayLike,
        fleet_size: int | None = None,
        step_seconds: float = 60.0,
        **options: Any,
    ) -> "Scenario":
        """As `from_matrices`, with the network's shortest paths as the times."""
        seconds = network.travel_seconds()
        return cls.from_matrices(
            seconds, demand_per_hour, fleet_size, step_seconds, network=network, **options
        )

    def replace(self, *, load: float | None = None, **changes: Any) -> "Scenario":
        """A copy with some attributes changed. `load` then scales only the demand."""
        names = [field.name for field in dataclasses.fields(self)]
        for name in changes:
            _checks.choice("scenario option", name, [*names, "load"])
        scenario = dataclasses.replace(self, **changes) if changes else self
        if load is None:
            return scenario
        if isinstance(scenario.arrivals, Replay):
            raise ValueError("replayed trips cannot be scaled to a load; change the fleet size")
        scale = _checks.positive("load", load) / capacity.load(scenario)
        return dataclasses.replace(scenario, demand_per_hour=scenario.demand_per_hour * scale)

    def save(self, path: PathLike) -> None:
        """Write versioned JSON, which `savgym.load_scenario` reads back exactly."""
        from savgym.scenarios.stored import save_scenario

        save_scenario(self, path)

    @property
    def num_zones(self) -> int:
        return len(self.zones)

    @cached_property
    def trip_steps(self) -> np.ndarray:
        """(zones, zones) steps from one dispatch to the next: Phi + 1, by (3), (7) and (9)."""
        phi = np.ceil(self.travel_seconds / self.step_seconds - _ROUNDING_TOLERANCE)
        return _checks.frozen("trip_steps", phi + 1, np.int64)

    @cached_property
    def demand_per_step(self) -> np.ndarray:
        """(zones, zones) the mean of d(t)."""
        return _checks.frozen("demand", self.demand_per_hour * (self.step_seconds / 3600))

    @property
    def cycle_steps(self) -> int:
        """Steps after which a profile or a replay repeats; 1 with neither."""
        return max(1, round(self._cycle_seconds / self.step_seconds))

    @property
    def _cycle_seconds(self) -> float:
        if isinstance(self.arrivals, Replay):
            return self.arrivals.span_seconds
        return self.profile.cycle_seconds if self.profile else self.step_seconds

    def __repr__(self) -> str:
        return (
            f"Scenario({self.name!r}, {self.num_zones} zones, {self.fleet_size} vehicles, "
            f"{self.demand_per_hour.sum():.1f} trips/h, {self.step_seconds:g} s steps)"
        )

    def __eq__(self, other: object) -> bool:
        return _same(self, other)

    def __hash__(self) -> int:
        return hash((self.zones, self.fleet_size, self.step_seconds))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Through the constructor, since arrays come back from a pickle writeable.
        self.__init__(**state)  # type: ignore[misc]

    def __post_init__(self) -> None:
        for name in ("travel_seconds", "demand_per_hour"):
            if hasattr(getattr(self, name), "__len__"):
                _checks.zone_count(len(getattr(self, name)))
            self._set(name, _checks.frozen(name, getattr(self, name)))
        self._set("name", str(self.name))
        self._set("fleet_size", _checks.whole("fleet_size", self.fleet_size, 1, _checks.MAX_FLEET))
        self._set("step_seconds", _checks.positive("step_seconds", self.step_seconds))
        self._check_shapes()
        self._check_values()
        if np.isinf(self.travel_seconds).any():
            self._set("travel_seconds", _checks.frozen("travel_seconds", self._connected()))
        longest = self.travel_seconds.max() / self.step_seconds
        if longest > _checks.MAX_TRIP_STEPS:
            raise ValueError(
                f"the longest trip takes {longest:,.0f} steps, over the limit of "
                f"{_checks.MAX_TRIP_STEPS:,}; check the time unit, or use a longer step"
            )
        self._check_extensions()
        self._check_arrivals()

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _check_shapes(self) -> None:
        shape = self.travel_seconds.shape
        if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
            raise ValueError(f"travel_seconds must be a square matrix, got shape {shape}")
        if self.demand_per_hour.shape != shape:
            raise ValueError(
                f"demand_per_hour has shape {self.demand_per_hour.shape}, but travel_seconds "
                f"has shape {shape}"
            )
        labels: Sequence[Any] = self.zones if len(self.zones) else range(1, shape[0] + 1)
        self._set("zones", tuple(str(label) for label in labels))
        if not len(self.zones) == len(set(self.zones)) == shape[0]:
            raise ValueError(f"zones must be {shape[0]} different labels, got {self.zones}")
        if self.network is not None and len(self.network.zone_nodes) != shape[0]:
            raise ValueError(
                f"the network has {len(self.network.zone_nodes)} zones, the matrices {shape[0]}"
            )

    def _check_values(self) -> None:
        demand, travel = self.demand_per_hour, self.travel_seconds
        for name, matrix, valid in (
            ("demand_per_hour", demand, np.isfinite(demand) & (demand >= 0)),
            ("travel_seconds", travel, travel >= 0),
        ):
            for r, s in np.argwhere(~valid)[:1]:
                value = matrix[r, s]
                fault = "NaN" if np.isnan(value) else "negative" if value < 0 else "infinite"
                raise ValueError(
                    f"{name} from zone {self.zones[r]} to zone {self.zones[s]} is {fault} "
                    f"({value}); it must be a number of at least 0"
                )
        if not demand.any():
            raise ValueError("demand_per_hour is 0 everywhere; there is no one to serve")

    def _connected(self) -> np.ndarray:
        """The times with each missing route filled in through other zones, or the reason why not."""
        from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

        chained = shortest_path(csgraph_from_dense(self.travel_seconds, null_value=np.inf))
        missing, wanted = np.isinf(chained), self.demand_per_hour > 0
        for cut, message in (
            (
                missing & wanted,
                "no vehicle can reach zone {s} from zone {r}, but demand goes there",
            ),
            (missing.T & wanted, "zone {s} has no way back: no vehicle can return to zone {r}"),
            (missing, "no vehicle can reach zone {s} from zone {r}; connect or remove the zone"),
        ):
            for r, s in np.argwhere(cut)[:1]:
                raise ValueError(message.format(r=self.zones[r], s=self.zones[s]))
        return np.where(np.isinf(self.travel_seconds), chained, self.travel_seconds)

    def _check_extensions(self) -> None:
        pairs = self.num_zones**2
        for name, kind in (("profile", Profile), ("patience", Patience)):
            if not isinstance(getattr(self, name), kind | None):
                raise ValueError(f"{name} must be a savgym.demand.{kind.__name__} or None")
        if self.profile is not None:
            shape = self.profile.factors.shape
            if shape[1:] not in ((), self.demand_per_hour.shape):
                raise ValueError(f"the profile has shape {shape}, for {self.num_zones} zones")
            _checks.cells("the profile", shape[0] * pairs, "use longer periods")
        steps = self._cycle_seconds / self.step_seconds
        if abs(steps - self.cycle_steps) > _ROUNDING_TOLERANCE or steps > _checks.MAX_COUNT:
            raise ValueError(
                f"the demand's cycle of {self._cycle_seconds:g} s must be a whole number of "
                f"{self.step_seconds:g} s steps, at most {_checks.MAX_COUNT:,}"
            )
        if self.patience is not None:
            if self.patience.seconds < self.step_seconds:
                raise ValueError(
                    f"a patience of {self.patience.seconds:g} s is below the shortest wait, "
                    f"one step of {self.step_seconds:g} s"
                )
            if not self.patience.random:
                steps = int(self.patience.seconds / self.step_seconds)
                _checks.cells("a fixed patience", steps * pairs, "shorten it or make it random")

    def _check_arrivals(self) -> None:
        if isinstance(self.arrivals, Replay):
            if self.profile is not None:
                raise ValueError("replayed trips have their own timing and take no profile")
            if not np.allclose(self.arrivals.demand_per_hour(self.num_zones), self.demand_per_hour):
                raise ValueError("demand_per_hour differs from the mean rate of the replayed trips")
        elif not (isinstance(self.arrivals, Overdispersed) or callable(self.arrivals)):
            law = _checks.choice("law of arrivals", self.arrivals, LAWS)
            self._set("arrivals", Overdispersed() if law == "overdispersed" else law)
        mean = self.demand_per_step
        rates = self.profile.rates(mean) if self.profile else mean[None]
        busiest = rates.sum(axis=(1, 2)).max()
        if busiest > _checks.MAX_ARRIVALS_PER_STEP:
            raise ValueError(
                f"{busiest:,.0f} arrivals per step are over the limit of "
                f"{_checks.MAX_ARRIVALS_PER_STEP:,}; check the demand's unit, or use a shorter step"
            )
        if self.arrivals == "bernoulli" and rates.max() > 1:
            raise ValueError(
                f"Bernoulli arrivals allow one passenger per pair and step, but a pair has a mean "
                f"of {rates.max():.3g}; use a shorter step or Poisson arrivals"
            )


def _same(a: Any, b: Any) -> bool:
    if type(a) is not type(b):
        return False
    if dataclasses.is_dataclass(a):
        return all(_same(getattr(a, f.name), getattr(b, f.name)) for f in dataclasses.fields(a))
    return bool(np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b)
