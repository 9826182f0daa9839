"""The simulation of a pooled fleet whose tours are chosen from outside, as in `SAVPooled-v0`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from savgym.fleets.pooled import dynamics
from savgym.fleets.pooled.hooks import pooled_hooks
from savgym.model import checks
from savgym.model.counts import Shapes, shapes_for
from savgym.model.scenario import Scenario, longest_trip
from savgym.sim import types as t
from savgym.sim.simulation import Simulation


class TourSimulation(Simulation):
    """A batch of pooled runs. `state.waiting` counts riders, and `en_route` fits the longest tour.

    `advance` takes actions of `SAVPooled-v0`, or None to carry out `dispatch.orders`.
    """

    def __init__(self, scenario: Scenario, batch: int = 1, tables: t.Tables | None = None) -> None:
        self.tours = pooled_hooks(scenario).tours
        super().__init__(scenario, batch, tables)
        orders = min(scenario.fleet_size, len(self.tours.first))
        size = batch * orders * (3 + 2 + 2 * 3)  # of the three arrays below that grow with them
        checks.cells(f"a batch of {batch:,} pooled environments", size, "use fewer")
        self.state = self.state._replace(trips=np.zeros((batch, orders, 3), np.int32))
        self.dispatch = dynamics.Dispatch(
            orders=np.zeros((batch, orders, 2), np.int32),
            boardings=np.zeros((batch, 2 * orders, 3), np.int32),
            rows=np.zeros((batch, 2), np.int64),
            sums=np.zeros((batch, len(dynamics.SUMS))),
        )
        self.tables = self.tables._replace(margins=np.zeros(0))  # `earn_pooled` counts the profit

    def _zone_shapes(self) -> Shapes:
        return tour_shapes(self.scenario)

    def reset(self, b: int = 0, seed: int | None = None, start: Any = None) -> None:
        super().reset(b, seed, rider_counts(start, self._shapes))
        self.dispatch.rows[b] = self.dispatch.sums[b] = 0

    def step(self, flows: Any) -> None:
        """Step a batch of one, with an action of `SAVPooled-v0` for any `shared_tours`."""
        n = self.scenario.num_zones
        self.action_shape = n, n, max(np.shape(flows)[-1], 1)
        super().step(flows)

    def _move(
        self, tables: Any, state: Any, flows: Any, active: np.ndarray, start: int, stop: int
    ) -> None:
        dispatch, city = tuple(self.dispatch), self.scenario
        if flows is not None:
            n, starts = city.num_zones, self.tours.starts
            actions = flows.reshape(len(flows), n, n, -1)
            scratch = np.empty((n + 1) * actions[0, 0].size, np.int32)
            dynamics.order_tours(state, dispatch, starts, actions, active, scratch, start, stop)
        runs = active, start, stop
        dynamics.step_pooled(tables, state, dispatch, tuple(self.tours), city.step_seconds, *runs)
        if city.fares is not None:
            dynamics.earn_pooled(state, dispatch, city.fares.ravel(), self.tables.step_cost, *runs)

    def boardings(self, b: int = 0) -> np.ndarray:
        return self.dispatch.boardings[b, : self.dispatch.rows[b, dynamics.BOARDINGS]]

    def extras(self) -> dict[str, np.ndarray]:
        return dict(zip(dynamics.SUMS, self.dispatch.sums.T.copy(), strict=True))


def tour_shapes(scenario: Scenario) -> Shapes:
    """Return the shapes of the counts that `SAVPooled-v0` observes."""
    longest = max(longest_trip(scenario), int(pooled_hooks(scenario).tours.steps.max()))
    return shapes_for(scenario.num_zones, longest)


def rider_counts(observation: Any, shapes: Shapes) -> Any:
    """Convert an observation to the form of `SAVPooled-v0`, whose counts have these `shapes`.

    It takes the riders behind a matcher's rides, and pads a shorter `en_route`. Anything else is
    returned as it is, for the caller to check.
    """
    observation = getattr(observation, "unmatched", observation)
    given = np.shape(observation.get("en_route", 0)) if isinstance(observation, Mapping) else ()
    if len(given) != 2 or (lacking := shapes["en_route"][0] - given[0]) <= 0:
        return observation
    return {**observation, "en_route": np.pad(observation["en_route"], ((0, lacking), (0, 0)))}
