"""`FleetHooks`: the interface through which the rest of savgym uses a scenario's fleet model."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from savgym.model.balance import balancing_flows, fleet_needed

if TYPE_CHECKING:
    from savgym.model.fleet_model import FleetModel
    from savgym.model.scenario import Scenario
    from savgym.sim.simulation import Simulation

Fact = tuple[str, str, Any]  # a key for JSON, a label, and a value or a dict of them by zone


class Supply(NamedTuple):
    """A stock that trips use up, such as charge, which the drift test has to watch.

    Attributes:
        measure: its key in `Simulation.extras`.
        name: what messages call it.
        per_trip: (pairs,) how much of it a passenger's trip takes.
        unit: its smallest change.
    """

    measure: str
    name: str
    per_trip: np.ndarray
    unit: float


class FleetHooks:
    """A fleet model's hooks for one scenario. A model with its own state overrides the defaults.

    Attributes:
        own_capacity: whether the model has its own minimum fleet, in place of the paper's LP.
        own_state: None, or a message that says why the paper's observation and action do not fit.
        activity: the key in `Simulation.extras` that counts vehicles which neither drive nor idle.
        shortage: a phrase for what is lacking where no fleet, however large, can serve everyone.
        in_whole_steps: whether trips and waits take whole steps, as in the paper.
        has_zone_levers: whether shares and choices end with a number for each zone, which goes
            to `Simulation.levers`.
        delays: the keys in `Simulation.extras` that count the steps which passengers lose after
            they have left their queue. Rewards and suites add them to the wait.
        step_cost: about how many times as long as the paper's a step takes. A batch judges by it
            whether threads are worth trying.
    """

    own_state: str | None = None
    activity: str | None = None
    shortage = "the fleet model sets another limit"
    in_whole_steps = True
    has_zone_levers = False
    delays: tuple[str, ...] = ()
    step_cost = 1

    def __init__(self, scenario: "Scenario", own_capacity: bool = False) -> None:
        self.scenario, self.own_capacity = scenario, own_capacity

    # The scenario

    def settled_model(self) -> "FleetModel | None":
        """Check that the model suits the scenario, and return it with any defaults filled in."""
        return self.scenario.fleet_model

    def regrouped_model(
        self, labels: Mapping[str, str], zones: tuple[str, ...]
    ) -> "FleetModel | None":
        """Return the model for fewer `zones`. `labels` maps each zone that stays to its new one."""
        return self.scenario.fleet_model

    def possible_trips(self) -> np.ndarray | bool:
        """Return a mask (n, n) of the trips that the fleet can make, or True for all."""
        return True

    def warn_of_rounding(self) -> None:
        """Warn if the scenario's zones and step make the model too coarse."""

    def is_plausible(self) -> bool:
        """Return whether a stress test may try this scenario, which it has made by mutation."""
        return True

    def description(self) -> dict[str, Any]:
        """Return the model's settings for JSON; the key "fleet_model" holds a short title."""
        model = self.scenario.fleet_model
        return {} if model is None else {"fleet_model": type(model).__name__}

    def zone_notes(self) -> dict[int, str]:
        """Return, by a zone's index, a few words to show beside it on the city's map."""
        return {}

    # Capacity

    @property
    def load_is_true(self) -> bool:
        """Whether the load is valid for this model, and not just borrowed from the paper's."""
        return self.own_capacity or self.scenario.fleet_model is None

    @property
    def papers_bounds_hold(self) -> bool:
        """Whether savgym's bounds apply, because this fleet cannot outperform the paper's."""
        return self.scenario.fleet_model is None

    def require_papers_bounds(self) -> None:
        """Refuse a bound on the wait or the profit, under a model that might beat it."""
        if not self.papers_bounds_hold:
            raise ValueError(
                "this bound is for the paper's model, and the fleet model "
                f"{type(self.scenario.fleet_model).__name__} might beat it; ask it of "
                "scenario.replace(fleet_model=None)"
            )

    def min_fleet(self) -> float:
        """Return the fewest vehicles that can keep up with the mean demand."""
        scenario, model = self.scenario, self.scenario.fleet_model
        if model is None:
            return fleet_needed(scenario, scenario.demand_per_step)
        return float(model.min_fleet(scenario))

    def load(self) -> float:
        """Return the demand divided by the most that could be served."""
        return self.min_fleet() / self.scenario.fleet_size

    def empty_flows(self) -> np.ndarray:
        """Return (n, n) the minimum fleet's empty trips in a step."""
        return balancing_flows(self.scenario.trip_steps, self.scenario.demand_per_step)

    def least_empty_per_loaded(self) -> float | None:
        """Return the LP's ratio of empty to loaded driving time; None if `empty_flows` gives it."""
        return None

    def rounding_share(self) -> float | None:
        """Return the minimum fleet's share of rounding; None if `empty_flows` gives it."""
        return None if self.in_whole_steps else 0.0

    def counterpart(self) -> "tuple[str, Scenario] | None":
        """Return the name and scenario of a fleet that `savgym fleet` should size as well."""
        return None

    def capacity_facts(self) -> list[Fact]:
        """Return more rows for the table of `savgym capacity`."""
        return []

    # Simulation

    def require_papers_state(self) -> None:
        """Refuse a model with a state of its own, on behalf of code that knows only the paper's."""
        if self.own_state:
            raise ValueError(self.own_state)

    def simulation(self, batch: int) -> "Simulation | None":
        """Return a simulation of `batch` runs; None for the default, which calls `dispatch`."""
        return None

    def interface(self, action: str, simulation: "Simulation", **options: Any) -> Any:
        """Return the environment's interface for "flows" or "decoded"; None for the paper's.

        "decoded" serves `SAVShares-v0` and `SAVChoice-v0`, and gets their `decoder` and `graph`.
        """
        return None

    def own_interfaces(self, simulation: "Simulation", shape: tuple[int, ...]) -> list[Any]:
        """Return further interfaces of the model's, which may fit an action of this shape."""
        return []

    @property
    def adapts_named_policies(self) -> bool:
        """Whether built-in policies and saved agents go behind `adapted` without being asked."""
        return bool(self.own_state)

    def adapted(self, policy: Any, **options: Any) -> Any:
        """Wrap a policy for the paper's model to run on this one; None if there is no adapter."""
        return None

    def scenario_for(self, policy: Any) -> "Scenario":
        """Return the scenario in which to measure a policy, which may bring rules of its own."""
        return self.scenario

    def first_state(self) -> dict[str, np.ndarray]:
        """Return the entries of the first observation that are not as in the paper's model."""
        return {}

    # Measurement

    def ledger(self, simulation: "Simulation", detailed: bool) -> Any:
        """Return a `Ledger` for a run that starts now; None for the usual one.

        If `detailed`, it keeps what `trip_table` and `report_parts` need.
        """
        return None

    def memory_steps(self) -> int:
        """Return the steps that the model's own state needs to forget its start."""
        return 0

    def usual_backlog(self, one_seat: float) -> float:
        """Return the steps of arrivals that a stable policy may leave, given one seat's."""
        return one_seat

    def supplies(self) -> list[Supply]:
        """Return the stocks of the model's own state that trips use up."""
        return []

    def summary(self, means: dict[str, float]) -> dict[str, float]:
        """Return a `Result`'s extra measures, given the means of `Simulation.extras`."""
        return means

    def trip_table(self, ledger: Any) -> Any:
        """Return an Arrow table with a row for each passenger in a detailed `ledger`."""
        raise NotImplementedError

    def report_parts(self, ledger: Any, folder: Path) -> list[str]:
        """Return more HTML for a run's report, from a detailed `ledger`; files go in `folder`."""
        return []
