"""A model predictive control that plans for the expected demand too."""

import numpy as np

from savgym.baselines.anticipating import Anticipating
from savgym.baselines.forecast.profit_plan import ProfitPlan
from savgym.baselines.forecast.wait_plan import Boarding, ForecastNetwork
from savgym.model import checks, money
from savgym.model.counts import Observation, count_shapes, read_clock, read_counts
from savgym.model.rates import rates_by_period
from savgym.model.scenario import Scenario, longest_trip
from savgym.sim.departures import round_flows

_PRESSURE = 0.05  # per passenger in a pair's queue, so that no pair is put off for ever
_BOARDING = 4  # horizons of waiting that serving someone now earns: more than any other use does


class ForecastMPC(Anticipating):
    """Minimises planned waiting over `horizon` steps with demand at its mean, and acts on slot 1.

    Whoever can be served now is. The others, and the passengers to come, are pooled by origin, and
    the vehicles that they will bring are estimated beforehand, which makes the LP a flow in a
    network. Since the forecast is only a mean, parked vehicles earn the chance that they are
    needed, times `safety`. A step of empty driving costs as much as `empty_cost` steps of waiting.
    `adaptive` makes it follow a `DemandEstimator` in place of the forecast. It has no proof of
    stability.

    Where there are fares its `objective` is "profit", unless "wait" is given. It then plans for the
    most profit, with passengers who leave, and `cost_per_minute` takes `empty_cost`'s place.
    """

    def __init__(
        self,
        scenario: Scenario,
        horizon: int | None = None,
        safety: float = 1.0,
        empty_cost: float = 0.05,
        adaptive: bool = False,
        objective: str | None = None,
    ) -> None:
        self.objective = money.objective_of(scenario, objective)
        default = longest_trip(scenario) + 2
        if self.objective == "profit":
            default = ProfitPlan.default_horizon(scenario.as_forecast())
        self.horizon = checks.whole("horizon", default if horizon is None else horizon, 2)
        self.safety = checks.number("safety", safety, 0)
        self.empty_cost = checks.number("empty_cost", empty_cost, 0)
        if scenario.num_zones**2 * self.horizon > 5_000_000:
            raise ValueError(
                "the forecast's LP is too large; use a longer step or a shorter horizon"
            )
        self._shapes = count_shapes(scenario)
        self._network = ForecastNetwork(scenario.num_zones, self.horizon)
        super().__init__(scenario, adaptive)

    def _prepare(self, told: Scenario) -> None:
        if self.objective == "profit":
            self._profit_plan = ProfitPlan(told, self.horizon, self.safety)
            return
        self._requests = rates_by_period(told).sum(axis=2)
        # Vehicles that passengers to come, leaving from slot 2 on, will bring to each (slot, zone).
        back = np.arange(self.horizon)[:, None, None] > told.loaded_steps
        self._returning = (back * told.demand_per_step).sum(axis=1)
        self._network.lay_out(told, self.safety, self.empty_cost)

    def reset(self) -> None:
        """Forget the last run."""
        (self._profit_plan if self.objective == "profit" else self._network).forget()
        super().reset()

    def _decide(self, observation: Observation) -> np.ndarray:
        counts = read_counts(observation, self._shapes)
        waiting, parked = counts.waiting, counts.parked
        n, slots, cycle = len(parked), self.horizon, self._told.cycle_steps
        now = round(float(read_clock(observation)[0]) * cycle)
        vehicles = np.vstack([parked, counts.en_route, np.zeros((slots, n))])[:slots]
        if self.objective == "profit":
            return round_flows(self._profit_plan.first_slot(waiting, vehicles, now), parked)
        periods = (now + np.arange(slots - 1)) % cycle * len(self._requests) // cycle
        passengers = np.vstack([np.zeros(n), self._requests[periods]])
        vehicles += self._returning * (passengers[1].sum() / self._requests.mean(axis=0).sum())

        # A zone with a vehicle for everyone has nothing to choose.
        backlog = np.maximum(waiting.sum(axis=1) - parked, 0)
        served = waiting * (backlog == 0)[:, None]
        r, s = np.nonzero(served)
        vehicles += _summed(self._told.loaded_steps[r, s], s, served[r, s], vehicles.shape)
        vehicles[0] -= served.sum(axis=1)
        planned = self._plan(waiting - served, backlog, vehicles, passengers)
        return round_flows(served + planned, parked)

    def _plan(
        self, waiting: np.ndarray, backlog: np.ndarray, vehicles: np.ndarray, passengers: np.ndarray
    ) -> np.ndarray:
        """Return (n, n) the flows to send now. `waiting` holds only the zones short of vehicles."""
        (r, s), (slots, n) = np.nonzero(waiting), vehicles.shape
        queues, steps = waiting[r, s], self._told.loaded_steps[r, s]
        shares, later = queues / waiting.sum(axis=1)[r], np.arange(1, slots)[:, None]
        # The backlog is taken to leave with the next vehicles that come, and to bring them on.
        pickups = np.diff(np.minimum(vehicles[1:].cumsum(axis=0), backlog), axis=0, prepend=0)[:, r]
        brought = _summed(later + steps, s, pickups * shares, vehicles.shape)
        # Any other choice brings vehicles sooner or later, as priced by the last step's plan.
        prices = np.vstack([self._network.worth[1:], np.zeros(n)])
        worth = prices[np.minimum(later + steps, slots - 1), s]
        clearing_cost = later - _summed(later - 1, r, worth * shares, (slots - 1, n))
        forgone = (pickups * worth).sum(axis=0) / backlog[r]
        boarding = Boarding(r, s, steps, queues, forgone - _PRESSURE * queues - _BOARDING * slots)
        return self._network.first_slot(
            vehicles + brought, passengers, backlog, clearing_cost, boarding
        )


def _summed(
    slot: np.ndarray, zone: np.ndarray, amounts: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    """Return `amounts` summed by slot and zone, leaving out those past the last slot."""
    size = shape[0] * shape[1]
    return np.bincount((slot * shape[1] + zone).ravel(), amounts.ravel(), size)[:size].reshape(
        shape
    )
