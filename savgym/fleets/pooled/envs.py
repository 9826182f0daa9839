"""`SAVPooled-v0`, single and as a native batch."""

import functools
from typing import Any

import numpy as np

from savgym.envs.cities import CitySource, Room
from savgym.envs.interfaces import Flows, Spaces
from savgym.envs.single import DispatchEnv
from savgym.envs.vector import DispatchVectorEnv
from savgym.fleets.pooled.hooks import pooled_hooks
from savgym.fleets.pooled.simulation import TourSimulation, rider_counts, tour_shapes
from savgym.model import checks
from savgym.model.counts import Observation
from savgym.sim.simulation import Simulation

_CITY, _SHARED_TOURS = "task-pooled-dense", 3


class TourChoice(Flows):
    """The interface of `SAVPooled-v0`: its action has each tour's vehicles."""

    def __init__(
        self, simulation: Simulation, flat_action: bool = False, shared_tours: int = _SHARED_TOURS
    ) -> None:
        city, n = simulation.scenario, simulation.scenario.num_zones
        if not isinstance(simulation, TourSimulation):
            simulation = TourSimulation(city, simulation.batch)
        super().__init__(simulation, flat_action)
        self.shape = n, n, 1 + checks.whole("shared_tours", shared_tours)
        checks.cells("the action", simulation.batch * n * n * self.shape[2], "lower shared_tours")
        self._shapes = {**tour_shapes(city), "clock": (1,)}

    def spaces(self, room: Room) -> Spaces:
        return super().spaces(room._replace(trip_steps=self._shapes["en_route"][0] + 1))

    def action_shape(self, zones: int) -> tuple[int, ...]:
        return (len(self.action_places(zones)),) if self._flat else self.shape

    def action_places(self, zones: int) -> np.ndarray:
        return np.arange(np.prod(self.shape))

    def features(self, observation: Observation) -> Any:
        return super().features(rider_counts(observation, self._shapes))

    def flows(self, observation: Observation, action: np.ndarray) -> np.ndarray:
        return action.reshape(self.shape)

    def constants(self) -> tuple[Any, ...]:
        """Raise ValueError. Only several cities or padding need these, and neither is supported."""
        raise ValueError(
            "SAVPooled-v0 takes one city, unpadded, since its action names that city's tours. "
            "SAVShares-v0 and SAVChoice-v0 take several"
        )


class PooledEnv(DispatchEnv):
    """The dispatch MDP with two seats, in which the agent chooses who shares with whom.

    - Observation: that of `DispatchEnv`. `waiting` counts the riders for whom no vehicle has set
      out, and `en_route` is as long as the longest tour.
    - Action (n, n, 1 + `shared_tours`): `[r, s, 0]` vehicles go from r to s, with one rider or
      empty. `[r, s, k]` start with a rider from r to s, and fetch the partner in `tours[r, s, k]`.
      Each origin is cut down to its parked vehicles and rounded. Shared tours then take their
      riders in the action's order, and the vehicles of one that lacks a rider stay parked.
    - Reward: minus the queue and the steps of pick-up and detour that the step's tours will take,
      over the mean arrivals. Its mean is minus the wait plus detour, in steps.

    Ending and the other arguments are those of `DispatchEnv`, for one city.

    ```python
    env = gym.make("savgym:SAVPooled-v0", scenario="city-12", fleet_model=savgym.Pooling(0.5))
    ```
    """

    def __init__(
        self, scenario: CitySource = _CITY, *, shared_tours: int = _SHARED_TOURS, **options: Any
    ) -> None:
        self._counts_of = functools.partial(TourChoice, shared_tours=shared_tours)
        super().__init__(scenario, **options)

    @property
    def tours(self) -> np.ndarray:
        """The tour of each entry of the action, as an array (n, n, 1 + shared_tours, 3).

        Its last axis has the partner's origin and destination, and the zone where the tour ends.
        A lone ride's partner is -1, and so are all three where a pair has no further tour.
        """
        tours, (n, _, columns) = pooled_hooks(self.scenario).tours, self._runs.alone(0).shape
        index = tours.starts[:-1, None] + np.arange(columns)
        exists, index = index < tours.starts[1:, None], index.clip(max=len(tours.first) - 1)
        partner = np.where(tours.second[index] < 0, -1, np.divmod(tours.second[index], n))
        table = np.where(exists, [*partner, tours.end[index]], -1)
        return np.moveaxis(table, 0, -1).reshape(n, n, columns, 3)


class PooledVectorEnv(DispatchVectorEnv):
    """A batch of `SAVPooled-v0`."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: CitySource = _CITY,
        *,
        shared_tours: int = _SHARED_TOURS,
        **options: Any,
    ) -> None:
        self._counts_of = functools.partial(TourChoice, shared_tours=shared_tours)
        super().__init__(num_envs, scenario, **options)

    tours = PooledEnv.tours
