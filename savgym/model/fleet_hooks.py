"""What the rest of savgym asks of a scenario's fleet model, with the paper's model's answers."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from savgym.model.balance import balancing_flows, fleet_needed

if TYPE_CHECKING:
    from savgym.model.fleet_model import FleetModel
    from savgym.model.scenario import Scenario
    from savgym.sim.simulation import Simulation

Fact = tuple[str, str, Any]  # a key for JSON, a label, and a value or a dict of them by zone


class Supply(NamedTuple):
    """Something that trips use up, such as charge, which the test for drift has to watch.

    Attributes:
        measure: its key in `Simulation.extras`.
        name: for a message.
        per_trip: (pairs,) how much of it a passenger's trip takes.
        unit: its smallest change.
    """

    measure: str
    name: str
    per_trip: np.ndarray
    unit: float


class FleetHooks:
    """The answers for one scenario. A fleet model with a state of its own has a subclass.

    Attributes:
        own_capacity: whether the model has its own minimum fleet, in place of the paper's LP.
        own_state: None, or a message that says why the paper's observation and action do not fit.
        activity: the key in `Simulation.extras` that counts vehicles which neither drive nor idle.
        shortage: says what is lacking where no fleet, however large, can serve everyone.
    """

    own_state: str | None = None
    activity: str | None = None
    shortage = "the fleet model sets another limit"

    def __init__(self, scenario: "Scenario", own_capacity: bool = False) -> None:
        self.scenario, self.own_capacity = scenario, own_capacity

    # The scenario

    def settled_model(self) -> "FleetModel | None":
        """Check that the model suits the scenario, and return it with any defaults filled in."""
        return self.scenario.fleet_model

    def regrouped_model(self, labels: Mapping[str, str]) -> "FleetModel | None":
        """Return the model for fewer zones. `labels` maps each zone that stays to its new one."""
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
        """Return settings for JSON. Under "fleet_model" are a few words for a title."""
        model = self.scenario.fleet_model
        return {} if model is None else {"fleet_model": type(model).__name__}

    def zone_notes(self) -> dict[int, str]:
        """Return, by a zone's index, a few words to show beside it on the city's map."""
        return {}

    # Capacity

    @property
    def load_is_true(self) -> bool:
        """Whether the load is this model's. If not, it is the paper's model's, and only a unit."""
        return self.own_capacity or self.scenario.fleet_model is None

    @property
    def papers_bounds_hold(self) -> bool:
        """Whether the fleet can do no better than the paper's, on which savgym's bounds rest."""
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
        """Return the demand over the most that could be served."""
        return self.min_fleet() / self.scenario.fleet_size

    def empty_flows(self) -> np.ndarray:
        """Return (n, n) the minimum fleet's empty trips in a step."""
        return balancing_flows(self.scenario.trip_steps, self.scenario.demand_per_step)

    def capacity_facts(self) -> list[Fact]:
        """Return more rows for the table of `savgym capacity`."""
        return []

    # Running it

    def require_papers_state(self) -> None:
        """Refuse a model with a state of its own, on behalf of code that knows only the paper's."""
        if self.own_state:
            raise ValueError(self.own_state)

    def simulation(self, batch: int) -> "Simulation | None":
        """Return a batch of runs; None to have savgym's own call the model's `dispatch`."""
        return None

    def interface(self, action: str, simulation: "Simulation", **options: Any) -> Any:
        """Return the observation and action for "flows" or "shares"; None for the paper's."""
        return None

    def adapted(self, policy: Any, **options: Any) -> Any:
        """Return a policy for the paper's model behind this one's adapter; None if it has none."""
        return None

    def first_state(self) -> dict[str, np.ndarray]:
        """Return the entries of the first observation that are not as in the paper's model."""
        return {}

    # Measuring it

    def memory_steps(self) -> int:
        """Return the steps that the model's own state needs to forget its start."""
        return 0

    def supplies(self) -> list[Supply]:
        """Return the stocks of the model's own state that trips use up."""
        return []

    def summary(self, means: dict[str, float]) -> dict[str, float]:
        """Return a `Result`'s further measures, given the means of `Simulation.extras`."""
        return means
