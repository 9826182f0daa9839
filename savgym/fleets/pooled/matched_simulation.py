"""The simulation of a pooled fleet behind the matcher, which shows policies the paper's counts."""

from typing import Any

import numpy as np

from savgym.fleets.pooled import matcher
from savgym.fleets.pooled.hooks import pooled_hooks
from savgym.fleets.pooled.simulation import TourSimulation
from savgym.model.counts import AdaptedObservation, Observation
from savgym.model.scenario import Scenario
from savgym.sim import types as t
from savgym.sim.simulation import Simulation


class MatchedObservation(AdaptedObservation):
    """An observation of the matcher's rides. `unmatched` is the same state in `SAVPooled-v0`."""

    __slots__ = ("unmatched",)
    unmatched: Observation


class MatchedSimulation(Simulation):
    """A `TourSimulation` behind the matcher. `state` holds the counts that the policy sees.

    Attributes:
        levers: (B, n) each zone's hold: -1 is none, 0 the matcher's own, and 1 adds a mean ride.
    """

    def __init__(self, scenario: Scenario, batch: int = 1, tables: t.Tables | None = None) -> None:
        super().__init__(scenario, batch, tables)
        self._inner = inner = TourSimulation(scenario, batch, self.tables)
        self._listed = self.state.trips  # scratch, with the room that rounding flows needs
        self.state = inner.state._replace(waiting=self.state.waiting, en_route=self.state.en_route)
        self.totals, self.profit = inner.totals, inner.profit
        self.levers = np.zeros((batch, scenario.num_zones), np.float32)
        self._hooks, self._matcher = (
            pooled_hooks(scenario),
            matcher.new_state(scenario.num_zones, batch),
        )

    def reset(self, b: int = 0, seed: int | None = None, start: Any = None) -> None:
        """Restart run b. The `waiting` of a `start` counts riders, and not rides."""
        self._inner.reset(b, seed, start)
        self.levers[b] = self._matcher.age[b] = self._matcher.means[b] = self.state.arrivals[b] = 0
        self._match(self.everyone, b, b + 1)

    def draw_own_arrivals(self, active: np.ndarray) -> None:
        self._inner.draw_own_arrivals(active)

    def step(self, flows: Any) -> None:
        """Step a batch of one, with flows and any levers, or with an action of `SAVPooled-v0`."""
        if np.ndim(flows) == 3:
            self._inner.step(flows)
            self._match(self.everyone, 0, 1)
        else:
            super().step(flows)

    def advance(self, flows: Any, active: np.ndarray, start: int, stop: int) -> None:
        inner, rules, own = self._inner, tuple(self._hooks.rules), tuple(self._matcher)
        state, runs = tuple(inner.state._replace(trips=self._listed)), (active, start, stop)
        given = inner.tours.starts, self.state.waiting, flows.reshape(len(flows), -1)
        matcher.order_rides(rules, own, state, tuple(inner.dispatch), *given, *runs)
        inner.advance(None, *runs)
        self._match(*runs)

    def _match(self, active: np.ndarray, start: int, stop: int) -> None:
        fields = tuple(self._hooks.rules), tuple(self._matcher), tuple(self._inner.state)
        shown = self.state.waiting, self.state.en_route
        matcher.match(*fields, self.levers, *shown, active, start, stop)

    def observe(self, b: int = 0) -> Observation:
        shown = MatchedObservation(super().observe(b))
        shown.arrivals, shown.unmatched = self.last_arrivals(b), self._inner.observe(b)
        return shown

    def last_arrivals(self, b: int = 0) -> np.ndarray:
        """Return (n, n) about how many rides run b's last arrivals will make."""
        return self.state.arrivals[b].reshape(self.action_shape) * self._hooks.rides_per_rider

    def queues(self) -> np.ndarray:
        return self._inner.queues()

    def boardings(self, b: int = 0) -> np.ndarray:
        return self._inner.boardings(b)

    def extras(self) -> dict[str, np.ndarray]:
        return self._inner.extras()
