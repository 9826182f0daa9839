"""A model predictive control that plans for the expected demand too."""

from typing import Any

import numpy as np

from savgym import capacity
from savgym.baselines.anticipating import Anticipating
from savgym.model import checks, lp
from savgym.model.counts import Observation, count_shapes, read_clock, read_counts
from savgym.model.scenario import Scenario
from savgym.sim.build import rates_by_period
from savgym.sim.departures import round_flows

_NEIGHBOURS = 6
# The chance that a parked vehicle is needed, in each 0.75 standard deviations beyond the forecast.
_CHANCES = (0.35, 0.13, 0.03, 0.005)
_PRESSURE = 0.05  # per passenger in a pair's queue, so that no pair is put off for ever


class ForecastMPC(Anticipating):
    """Minimises planned waiting over `horizon` steps with demand at its mean, and acts on slot 1.

    Passengers to come are pooled by origin, and their vehicles counted as arriving on time. Since
    the forecast is only a mean, parked vehicles earn the chance that they are needed, times
    `safety`. A step of empty driving costs as much as `empty_cost` steps of waiting. `adaptive`
    makes it follow a `DemandEstimator` in place of the forecast. It has no proof of stability.
    """

    def __init__(
        self,
        scenario: Scenario,
        horizon: int | None = None,
        safety: float = 1.0,
        empty_cost: float = 0.05,
        adaptive: bool = False,
    ) -> None:
        default = int(scenario.trip_steps.max()) + 2
        self.horizon = checks.whole("horizon", default if horizon is None else horizon, 2)
        self.safety = checks.number("safety", safety, 0)
        self.empty_cost = checks.number("empty_cost", empty_cost, 0)
        if scenario.num_zones**2 * self.horizon > 5_000_000:
            raise ValueError(
                "the forecast's LP is too large; use a longer step or a shorter horizon"
            )
        self._shapes = count_shapes(scenario)
        super().__init__(scenario, adaptive)

    def _prepare(self, told: Scenario) -> None:
        self._requests = rates_by_period(told).sum(axis=2)
        self._empty_pairs = np.nonzero(_empty_candidates(told))
        # Vehicles that passengers to come, leaving from slot 2 on, will bring to each (slot, zone).
        back = np.arange(self.horizon)[:, None, None] > told.trip_steps
        self._returning = (back * told.demand_per_step).sum(axis=1)
        self._program: Any = None

    def reset(self) -> None:
        super().reset()
        self._program = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_program": None}

    def _decide(self, observation: Observation) -> np.ndarray:
        counts = read_counts(observation, self._shapes)
        waiting, parked, en_route = counts.waiting, counts.parked, counts.en_route
        n, slots, cycle = len(parked), self.horizon, self._told.cycle_steps
        if self._program is None:
            self._program, self._sides = self._build(), np.zeros(1)
        now = round(float(read_clock(observation)[0]) * cycle)
        periods = (now + np.arange(slots - 1)) % cycle * len(self._requests) // cycle
        vehicles = np.vstack([parked, en_route, np.zeros((slots, n))])[:slots]
        vehicles += self._returning * (
            self._requests[periods[0]].sum() / self._requests.mean(0).sum()
        )
        passengers = np.vstack([np.zeros(n), self._requests[periods]])
        # Only bounds and a few costs change, so HiGHS starts from the last step's basis.
        sides = np.concatenate([vehicles, passengers, waiting], axis=None).astype(float)
        program, self._program = self._program, None  # an interrupted solve spoils it
        for row in np.flatnonzero(sides != self._sides).tolist():
            program.changeRowBounds(row, sides[row], sides[row])
        self._sides = sides
        pairs = np.arange(n * n, dtype=np.int32)
        program.changeColsCost(n * n, pairs, -_PRESSURE * waiting.ravel())
        values = np.array(lp.solve(program, "the forecast's LP").col_value)
        self._program = program
        flows = values[: n * n].reshape(n, n)
        flows[self._empty_pairs] += values[n * n : n * n + len(self._empty_pairs[0])]
        return round_flows(flows, parked)

    def _build(self) -> Any:
        """Rows: vehicles, then passengers to come, at each (slot, zone); then each pair's queue.

        The first columns are slot 1's loaded flows, then its empty ones.
        """
        steps, demand, slots = (
            self._told.trip_steps,
            self._told.demand_per_step,
            self.horizon,
        )
        n, requests = len(steps), demand.sum(axis=1)
        nodes = slots * n
        zeros = np.zeros(2 * nodes + n * n)
        program = lp.new_program(zeros, zeros, presolve="off")

        def node(slot: np.ndarray, zone: np.ndarray, offset: int = 0) -> np.ndarray:
            return np.where(slot < slots, slot * n + zone + offset, -1)

        def serve_queues(delay: int) -> None:
            r, s = np.divmod(np.arange(n * n), n)
            rows = np.c_[delay * n + r, node(delay + steps[r, s], s), 2 * nodes + r * n + s]
            lp.add_columns(program, delay, rows, [1, -1, 1])

        serve_queues(0)

        slot = np.repeat(np.arange(slots), len(self._empty_pairs[0]))
        r, s = (np.tile(zones, slots) for zones in self._empty_pairs)
        rows = np.c_[node(slot, r), node(slot + steps[r, s], s)]
        lp.add_columns(program, self.empty_cost * steps[r, s], rows, [1, -1])

        for power in range((slots - 1).bit_length()):
            serve_queues(2**power)
        lp.add_columns(program, 1.5 * slots, 2 * nodes + np.arange(n * n)[:, None], 1)  # never

        slot, r = np.divmod(np.arange(nodes), n)
        # Whoever is left at the end will wait on, and a vehicle left there will go on being of use.
        weight = np.where(slot == slots - 1, slots / 2, 1.0)
        staying = np.c_[node(slot, r), node(slot + 1, r)]
        lp.add_columns(program, 0, staying, [1, -1])
        spread = 0.75 * np.sqrt(2 * requests[r] * (slot + 1))
        for chance in _CHANCES:
            lp.add_columns(program, -self.safety * chance * weight, staying, [1, -1], spread)
        queued = np.c_[node(slot, r, nodes), node(slot + 1, r, nodes)]
        lp.add_columns(program, weight, queued, [1, -1])

        lp.add_columns(program, 0, np.c_[node(slot, r), node(slot, r, nodes)], [1, 1])
        return program


def _empty_candidates(scenario: Scenario) -> np.ndarray:
    """(n, n) the empty trips worth planning: those of (25), and short ones to where trips start."""
    seconds = np.where(scenario.demand_per_hour.any(axis=1), scenario.travel_seconds, np.inf)
    np.fill_diagonal(seconds, np.inf)
    nearest = min(_NEIGHBOURS, len(seconds) - 1)
    from_origin = seconds <= np.sort(seconds, axis=1)[:, nearest - 1, None]
    to_destination = seconds <= np.sort(seconds, axis=0)[nearest - 1]
    near = (from_origin | to_destination) & np.isfinite(seconds)
    return near | (capacity.empty_flows(scenario) > 0)
