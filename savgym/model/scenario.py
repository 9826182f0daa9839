"""A city, its demand and a fleet: everything that fixes the MDP."""

import dataclasses
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from savgym.model import checks, scenario_format, validation
from savgym.model.demand import Arrivals, Overdispersed, Patience, Profile, Regimes, Replay
from savgym.model.files import PathLike, write_json
from savgym.model.fleet_hooks import FleetHooks
from savgym.model.fleet_model import FleetModel
from savgym.model.network import RoadNetwork
from savgym.model.registry import imported, registrations

if TYPE_CHECKING:
    from savgym.fleets.electric.charging import Charging
    from savgym.fleets.electric.energy import Energy

DEFAULT_LOAD = 0.8
_ASKED = "_load_was_asked"  # a key in an instance's __dict__; not a field, so not compared or saved
_FIELDS_THAT_SET_LOAD = (
    "travel_seconds",
    "loaded_seconds",
    "demand_per_hour",
    "fleet_size",
    "step_seconds",
    "fleet_model",
)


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
        name: the title in tables and pictures.
        arrivals: the law of the requests in a step; see `savgym.demand.Arrivals`.
        profile, patience: a demand that repeats over the day, and passengers who leave; or None.
        network: the roads behind `travel_seconds`, if known.
        regimes: matrices between which the demand switches, or None.
        forecast_per_hour: (zones, zones) the demand that policies are told of; None is the truth.
        coordinates: (zones, 2) longitude and latitude, or x and y, for maps without a network.
        loaded_seconds: (zones, zones) times with a passenger aboard; None is `travel_seconds`.
        fares: (zones, zones) paid at boarding, or None.
        cost_per_minute: the cost of driving, loaded or empty. The step a dispatch adds is free.
        fleet_model: the `FleetModel` by which vehicles board and move; None is the paper's.
        charging: shorthand for a fleet model that is a `Charging`; otherwise None.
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
    regimes: Regimes | None = None
    forecast_per_hour: np.ndarray | None = None
    coordinates: np.ndarray | None = None
    loaded_seconds: np.ndarray | None = None
    fares: np.ndarray | None = None
    cost_per_minute: float = 0.0
    charging: "Charging | None" = None
    fleet_model: FleetModel | None = None

    @classmethod
    def from_matrices(
        cls,
        travel_seconds: ArrayLike,
        demand_per_hour: ArrayLike,
        fleet_size: int | None = None,
        step_seconds: float = 60.0,
        **options: Any,
    ) -> "Scenario":
        """Build a scenario from matrices of travel times and demand.

        The default `fleet_size` is the smallest with a load of 0.8 or less. An infinite time means
        no direct route; it is replaced by the quickest way through other zones. `options` are the
        other attributes.
        """
        matrices: Any = (travel_seconds, demand_per_hour)
        size = 1 if fleet_size is None else fleet_size
        scenario = cls(matrices[0], matrices[1], size, step_seconds, **options)
        return scenario if fleet_size else scenario.replace(fleet_size=default_fleet(scenario))

    @classmethod
    def from_network(
        cls,
        network: RoadNetwork,
        demand_per_hour: ArrayLike,
        fleet_size: int | None = None,
        step_seconds: float = 60.0,
        **options: Any,
    ) -> "Scenario":
        """Build a scenario as `from_matrices` does, with shortest paths as the travel times."""
        seconds = network.travel_seconds()
        return cls.from_matrices(
            seconds, demand_per_hour, fleet_size, step_seconds, network=network, **options
        )

    def replace(self, *, load: float | None = None, **changes: Any) -> "Scenario":
        """Return a copy with some attributes changed, and then its demand scaled to any `load`.

        Regimes and a forecast are scaled too. New `regimes` set the demand to their mean.
        """
        names = [field.name for field in dataclasses.fields(self)]
        for name in changes:
            checks.choice("scenario option", name, [*names, "load"])
        if isinstance(regimes := changes.get("regimes"), Regimes):
            changes.setdefault("demand_per_hour", regimes.demands_per_hour.mean(axis=0))
        if "fleet_model" in changes:
            changes.setdefault("charging", None)
        elif "charging" in changes and self.charging is not None:
            changes["fleet_model"] = None
        scenario = dataclasses.replace(self, **changes) if changes else self
        if load is None:
            if load_was_asked(self) and all(
                _same(getattr(self, name), getattr(scenario, name))
                for name in _FIELDS_THAT_SET_LOAD
            ):
                vars(scenario)[_ASKED] = True
            return scenario
        if isinstance(scenario.arrivals, Replay):
            raise ValueError("replayed trips cannot be scaled to a load; change the fleet size")
        scale = checks.positive("load", load) / scenario.hooks.load()
        scaled = dataclasses.replace(scenario, **scaled_demand(scenario, scale))
        vars(scaled)[_ASKED] = True
        return scaled

    def as_forecast(self) -> "Scenario":
        """Return the scenario that a policy is told of, with the forecast as its demand.

        Regimes are replaced by their mean. Replayed trips and a user's own law, which could reveal
        the future, become Poisson arrivals. The profile stays, since it is public like a timetable.
        If anything is hidden then so is the name, by which the true scenario could be loaded.
        """
        changes: dict[str, Any] = {}
        if self.forecast_per_hour is not None:
            possible = self.forecast_per_hour * self.hooks.possible_trips()
            changes |= {"demand_per_hour": possible, "forecast_per_hour": None}
        if self.regimes is not None:
            changes["regimes"] = None
        hidden = isinstance(self.arrivals, Replay) or callable(self.arrivals)
        if hidden or (self.arrivals == "bernoulli" and self.forecast_per_hour is not None):
            changes["arrivals"] = "poisson"  # a forecast may be above Bernoulli's one a step
        return self.replace(name="the forecast", **changes) if changes else self

    def save(self, path: PathLike) -> None:
        """Write versioned JSON, which `savgym.load_scenario` reads back exactly."""
        write_json(path, scenario_format.as_document(self.__getstate__()))

    @property
    def num_zones(self) -> int:
        """The number of zones, which is n in all shapes."""
        return len(self.zones)

    @cached_property
    def trip_steps(self) -> np.ndarray:
        """The (zones, zones) steps between a vehicle's dispatches: its drive rounded up, plus 1."""
        return self._steps(self.travel_seconds)

    @cached_property
    def loaded_steps(self) -> np.ndarray:
        """The (zones, zones) steps between a vehicle's dispatches when it carries a passenger."""
        return self.trip_steps if self.loaded_seconds is None else self._steps(self.loaded_seconds)

    def _steps(self, seconds: np.ndarray) -> np.ndarray:
        phi = np.ceil(seconds / self.step_seconds - validation.ROUNDING_TOLERANCE)
        return checks.frozen("trip_steps", phi + 1, np.int64)

    @cached_property
    def demand_per_step(self) -> np.ndarray:
        """The (zones, zones) mean requests in one step."""
        return checks.frozen("demand", self.demand_per_hour * (self.step_seconds / 3600))

    @cached_property
    def hooks(self) -> FleetHooks:
        # What savgym asks of the fleet model. It has no docstring, since it is not for users.
        return FleetHooks(self) if self.fleet_model is None else self.fleet_model.hooks(self)

    @property
    def energy(self) -> "Energy | None":
        """The `charging` settings in whole levels and steps, or None; see docs/electric.md."""
        return getattr(self.hooks, "energy", None)

    @property
    def cycle_steps(self) -> int:
        """Steps after which a profile or a replay repeats; 1 with neither."""
        return max(1, round(validation.cycle_seconds(self) / self.step_seconds))

    def __repr__(self) -> str:
        return (
            f"Scenario({self.name!r}, {self.num_zones} zones, {self.fleet_size} vehicles, "
            f"{self.demand_per_hour.sum():.1f} trips/h, {self.step_seconds:g} s steps"
            + (f", {model})" if (model := self.hooks.description().get("fleet_model")) else ")")
        )

    def __eq__(self, other: object) -> bool:
        return _same(self, other)

    def __hash__(self) -> int:
        return hash((self.zones, self.fleet_size, self.step_seconds))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (type(self),), self.__getstate__() | {_ASKED: load_was_asked(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(_ASKED, state.pop(_ASKED, False))
        # Through the constructor, since arrays come back from a pickle writeable.
        self.__init__(**state)  # type: ignore[misc]

    def __post_init__(self) -> None:
        for name in ("travel_seconds", "demand_per_hour"):
            if hasattr(getattr(self, name), "__len__"):
                checks.zone_count(len(getattr(self, name)))
            self._set(name, checks.frozen(name, getattr(self, name)))
        self._set("name", str(self.name))
        self._set("fleet_size", checks.whole("fleet_size", self.fleet_size, 1, checks.MAX_FLEET))
        self._set("step_seconds", checks.positive("step_seconds", self.step_seconds))
        count = len(self.travel_seconds) if self.travel_seconds.ndim else 0
        self._set("zones", tuple(map(str, self.zones if len(self.zones) else range(1, count + 1))))
        if isinstance(self.arrivals, str) and self.arrivals == "overdispersed":
            self._set("arrivals", Overdispersed())
        self._set("cost_per_minute", checks.number("cost_per_minute", self.cost_per_minute, 0))
        for name in ("forecast_per_hour", "coordinates", "loaded_seconds", "fares"):
            if getattr(self, name) is not None:
                self._set(name, checks.frozen(name, getattr(self, name)))
        validation.check_shapes(self)
        validation.check_values(self)
        if np.isinf(self.travel_seconds).any():
            self._set("travel_seconds", checks.frozen("travel_seconds", validation.connected(self)))
        validation.check_longest_trip(self)
        validation.check_extensions(self)
        validation.check_regimes(self)
        validation.check_arrivals(self)
        validation.check_forecast(self)
        self._settle_fleet_model()

    def _settle_fleet_model(self) -> None:
        if (model := one_fleet_model(self.charging, self.fleet_model)) is None:
            return
        electric = isinstance(model, imported(registrations()["electric"].model))
        if self.charging is not None and not electric:
            raise ValueError(f"charging must be a savgym.Charging or None, got {model!r}")
        if not isinstance(model, FleetModel):
            raise ValueError(
                f"fleet_model must be an instance of a savgym.FleetModel, or None; got {model!r}"
            )
        self._set("fleet_model", model)
        self._set("fleet_model", model.hooks(self).settled_model())
        self._set("charging", self.fleet_model if electric else None)

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)


def scaled_demand(scenario: Scenario, factor: float) -> dict[str, Any]:
    """Return a scenario's demand, regimes and forecast, each times `factor`, by attribute."""
    regimes, forecast = scenario.regimes, scenario.forecast_per_hour
    return {
        "demand_per_hour": scenario.demand_per_hour * factor,
        "regimes": regimes and Regimes(regimes.demands_per_hour * factor, regimes.mean_seconds),
        "forecast_per_hour": None if forecast is None else forecast * factor,
    }


def load_was_asked(scenario: Scenario) -> bool:
    """Return whether the scenario's load was set with `load=`, and has not changed since."""
    return bool(vars(scenario).get(_ASKED))


def with_steady_demand(scenario: Scenario, per_step: np.ndarray) -> Scenario:
    """Return the scenario with this demand (n, n) in every step, for a question of capacity."""
    steady = dict.fromkeys(("profile", "regimes", "forecast_per_hour"))
    per_hour = per_step * (3600 / scenario.step_seconds)
    return scenario.replace(demand_per_hour=per_hour, arrivals="poisson", **steady)


def default_fleet(scenario: Scenario) -> int:
    """Return the smallest fleet whose load is at most `DEFAULT_LOAD`."""
    if not scenario.hooks.own_capacity:
        least = scenario.hooks.min_fleet() / DEFAULT_LOAD
    else:  # something other than the vehicles may set the load
        busier = with_steady_demand(scenario, scenario.demand_per_step / DEFAULT_LOAD)
        if (least := busier.hooks.min_fleet()) == np.inf:
            raise ValueError(
                f"{scenario.hooks.shortage} for any fleet to be at load {DEFAULT_LOAD}; change "
                "that, or give fleet_size"
            )
    return max(int(np.ceil(least - 1e-9)), 1)


def require_papers_model(scenario: Scenario, purpose: str) -> None:
    """Refuse a scenario with any fleet model, for a purpose that knows only the paper's."""
    scenario.hooks.require_papers_state()
    if scenario.fleet_model is not None:
        raise ValueError(
            f"{purpose} runs the paper's own step, and {scenario.name} has the fleet model "
            f"{type(scenario.fleet_model).__name__}; use scenario.replace(fleet_model=None)"
        )


def one_fleet_model(*given: Any) -> Any:
    """Return the one among `given` that is not None, or None. A mixture is refused."""
    models = [each for each in given if each is not None]
    if any(each is not models[0] for each in models):
        names = " and ".join(type(each).__name__ for each in models)
        raise ValueError(
            f"a scenario has one fleet model, and {names} cannot be mixed. To drop a scenario's "
            "own, load it with fleet_model=False first"
        )
    return next(iter(models), None)


def longest_trip(scenario: Scenario) -> int:
    """Return the steps of the longest trip, loaded or empty."""
    return int(max(scenario.trip_steps.max(), scenario.loaded_steps.max()))


def passenger_seconds(scenario: Scenario) -> np.ndarray:
    """Return (zones, zones) the seconds of each trip with a passenger aboard."""
    return scenario.travel_seconds if scenario.loaded_seconds is None else scenario.loaded_seconds


def mean_trip_seconds(scenario: Scenario) -> float:
    demand = scenario.demand_per_hour
    return float((demand * passenger_seconds(scenario)).sum() / demand.sum())


def mean_loaded_steps(scenario: Scenario) -> float:
    demand = scenario.demand_per_step
    return float((demand * scenario.loaded_steps).sum() / demand.sum())


def stored_scenario(path: PathLike, document: Any) -> Scenario:
    """Return the scenario that `Scenario.save` wrote as `document`. An error names `path`."""
    with scenario_format.damage_named(path, document):
        return Scenario(**scenario_format.read_fields(document))


def _same(a: Any, b: Any) -> bool:
    if type(a) is not type(b):
        return False
    if dataclasses.is_dataclass(a):
        return all(_same(getattr(a, f.name), getattr(b, f.name)) for f in dataclasses.fields(a))
    if isinstance(a, FleetModel):
        return vars(a).keys() == vars(b).keys() and all(
            _same(x, vars(b)[k]) for k, x in vars(a).items()
        )
    return bool(np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b)
