"""The LP in which `ForecastMPC` plans for profit. Slot 0 is now.

The rows are the vehicles in each slot and zone, and the queue of each pair. A queue can be
served in any slot, though fewer are left in each. Passengers to come are taken at their mean, and
are served in their first slot or not at all. What ends past the horizon is valued at the prices of
the steady LP.
"""

from typing import Any

import numpy as np

from savgym.baselines.forecast.wait_plan import empty_candidates
from savgym.model import lp, money
from savgym.model.demand import dispersion
from savgym.model.rates import patience_steps, rates_by_period
from savgym.model.scenario import Scenario, longest_trip, mean_loaded_steps
from savgym.objectives.profit.bound import steady_prices

# All were tuned on generated cities.
_MEAN_TRIPS = 3  # the default horizon is at least this many mean trips
_DISCOUNT = 0.05  # for each mean trip, so that what can be earned now is not put off
_MOST_STAY_SHARE = 0.99  # keeps service from being put off where passengers never leave
# The plan knows only the mean demand, of which chance will lose a share unless vehicles stand by.
# These are bands of parked vehicles, in units of the noise, and the share that each unit saves.
_BANDS, _SAVED = np.array([0.5, 1, 2]), np.array([0.79, 0.38, 0.1])
_STANDING_BY = 0.5  # the weight of that saving


class ProfitPlan:
    """The LP that plans for the most profit. Each solve starts from the last one's basis."""

    def __init__(self, told: Scenario, slots: int, safety: float) -> None:
        self._told, self._slots, self._safety = told, slots, safety
        self._unit, self._prices = money.usual_margin(told), steady_prices(told)
        self._wanted = r, s = np.nonzero(told.demand_per_step)
        self._rates = rates_by_period(told)[:, r, s]
        self._stay_share = min(money.stay_share(told), _MOST_STAY_SHARE)
        self._discount = (1 - _DISCOUNT) ** (1 / mean_loaded_steps(told))
        self.forget()

    @staticmethod
    def default_horizon(told: Scenario) -> int:
        return max(longest_trip(told) + 2, round(_MEAN_TRIPS * mean_loaded_steps(told)))

    def forget(self) -> None:
        self._program: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_program": None}

    def first_slot(self, waiting: np.ndarray, vehicles: np.ndarray, now: int) -> np.ndarray:
        """Return (n, n) the flows to send at step `now` of the cycle. `vehicles` is (slots, n)."""
        n, cycle = len(waiting), self._told.cycle_steps
        program, self._program = self._program or self._new_program(), None  # a failure spoils it
        coming = self._rates[(now + np.arange(self._slots - 1)) % cycle * len(self._rates) // cycle]
        # The last columns bring the vehicles, all of them, and the queues into their rows.
        most = np.r_[coming.ravel(), vehicles.ravel(), waiting.ravel()]
        least = np.r_[np.zeros(coming.size), vehicles.ravel(), np.zeros(n * n)]
        columns = np.arange(-len(most), 0, dtype=np.int32) + program.getNumCol()
        program.changeColsBounds(len(most), columns, least, most)
        found = np.array(lp.solve(program, "the plan for profit").col_value[: 2 * n * n])
        self._program = program
        empty, loaded = found.reshape(2, n, n)
        return loaded + empty * (1 - np.eye(n))

    def _new_program(self) -> Any:
        """Build the LP. The first columns are slot 0's empty, then loaded trips, by pair."""
        told, slots, n = self._told, self._slots, self._told.num_zones
        rows = np.arange(slots * n + n * n)
        program = lp.new_program(0 * rows, 0 * rows, presolve="off")
        loaded = told.loaded_steps, money.margins(told)
        empty = np.where(np.eye(n), 1, told.trip_steps), -money.empty_costs(told)

        def add(costs: np.ndarray, ends: np.ndarray, most: Any = lp.INFINITY) -> None:
            lp.add_columns(program, costs, ends, [1, -1], most)

        add(*self._trips(0, *np.divmod(np.arange(n * n), n), *empty))
        slot, r, s = np.nonzero(np.ones((min(patience_steps(told) or slots, slots), n, n)))
        kept = self._stay_share**slot > 0.01
        slot, r, s = slot[kept], r[kept], s[kept]
        costs, ends = self._trips(slot, r, s, *loaded)
        entries = np.c_[np.ones(len(r)), -np.ones(len(r)), self._stay_share ** -slot.astype(float)]
        lp.add_columns(program, costs, np.c_[ends, (slots + r) * n + s], entries)

        worth_planning = empty_candidates(told) | np.eye(n, dtype=bool)
        slot, r, s = np.nonzero(np.broadcast_to(worth_planning, (slots - 1, n, n)))
        add(*self._trips(slot + 1, r, s, *empty))

        slot, r = np.divmod(np.arange(slots * n), n)
        costs, ends = self._trips(slot, r, r, *empty)
        noise, at_stake = self._shortage_risk(slot, r)
        for band, saved in zip(_BANDS, _SAVED, strict=True):
            saves = self._safety * saved * at_stake / noise * self._discount**slot
            add(costs - saves, ends, band * noise)

        slot = np.repeat(np.arange(1, slots), len(self._wanted[0]))
        r, s = np.tile(self._wanted, slots - 1)
        add(*self._trips(slot, r, s, *loaded))
        lp.add_columns(program, 0, rows[:, None], -1)
        return program

    def _trips(
        self, slot: Any, r: np.ndarray, s: np.ndarray, steps: np.ndarray, earned: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the trips' costs in usual margins, and (trips, 2) their tail and head rows."""
        slots, n, back = self._slots, len(steps), slot + steps[r, s]
        later = self._prices.place[s] - self._prices.step * (back - slots)
        gains = earned[r, s] * self._discount**slot
        gains += (back >= slots) * later * self._discount**slots
        return -gains / self._unit, np.c_[slot * n + r, np.where(back < slots, back * n + s, -1)]

    def _shortage_risk(self, slot: np.ndarray, zone: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the noise in each zone's stock by each slot, and the profit at stake in a step."""
        told, demand, (place, step) = self._told, self._told.demand_per_step, self._prices
        variance = demand.sum(axis=1)[zone] * dispersion(told.arrivals) * (slot + 1)
        net = money.margins(told) + place - place[:, None] - step * told.loaded_steps
        worth = (demand * np.maximum(net, 0)).sum(axis=1) / self._unit
        # Those who wait a while can be fetched.
        lost = 1 - self._stay_share ** (mean_loaded_steps(told) / 2)
        noise = 1 + np.sqrt(variance)
        # Where many come, chance can lose no more than the noise of all who have come by then.
        at_risk = np.minimum(1, noise / (demand.sum(axis=1)[zone] + 1e-9) / (slot + 1))
        return noise, _STANDING_BY * lost * worth[zone] * at_risk
