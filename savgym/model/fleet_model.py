"""`FleetModel`: the rules by which vehicles board passengers and move."""

from typing import TYPE_CHECKING

import numpy as np

from savgym import functional
from savgym.functional import State
from savgym.model.balance import fleet_needed
from savgym.model.fleet_hooks import FleetHooks

if TYPE_CHECKING:
    from savgym.model.scenario import Scenario


class FleetModel:
    """The paper's fleet dynamics. To change them, override `dispatch` and pass `fleet_model=`.

    Each run gets its own copy of the model. docs/make-your-own.md has examples, and
    `savgym.check_fleet_model` tests one.

    ```python
    city = savgym.load_scenario("city-12", fleet_model=Vans())
    ```
    """

    def dispatch(
        self, scenario: "Scenario", state: State, flows: np.ndarray, random: np.random.Generator
    ) -> tuple[State, np.ndarray]:
        """Board passengers, and move the vehicles on by one step. savgym then adds the arrivals.

        Returns the next state, and the (n, n) passengers who boarded. That state must hold the
        whole fleet, and its queues must be shorter by just those passengers.

        Args:
            state: a `savgym.functional.State` of integers, which you may change.
            flows: (n, n) whole vehicles sent from r to s, no more than are parked.
            random: this run's generator. It is seeded, and independent of the arrivals.
        """
        return functional.step(functional.start(scenario)[0], state, flows, 0)

    def min_fleet(self, scenario: "Scenario") -> float:
        """Return the fewest vehicles that can keep up with the scenario's mean demand.

        The answer must be proportional to that demand. The default is the paper's minimum-fleet LP,
        and savgym then labels the load as that of the paper's model.
        """
        return fleet_needed(scenario, scenario.demand_per_step)

    def measures(self, scenario: "Scenario", state: State) -> dict[str, float]:
        """Return numbers of your own about the state after a step, always under the same names.

        They are added to an environment's `info`, and their means are in `Result.extra`.
        """
        return {}

    def hooks(self, scenario: "Scenario") -> FleetHooks:
        """Return the `FleetHooks` through which the rest of savgym uses this model in `scenario`.

        Only a model with a state of its own needs other hooks, as `Charging` does. They reach into
        savgym's inner parts, and so may change from one release to the next.
        """
        own_min_fleet = type(self).min_fleet is not FleetModel.min_fleet
        return FleetHooks(scenario, own_capacity=own_min_fleet)
