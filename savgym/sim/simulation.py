"""A batch of runs of one scenario: seeding, resetting, stepping and observing."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from savgym.model import checks
from savgym.model.counts import (
    Counts,
    Observation,
    Shapes,
    check_whole_counts,
    count_shapes,
    first_parked,
    read_counts,
)
from savgym.model.scenario import Scenario
from savgym.sim import types as t
from savgym.sim.arrivals import period_of
from savgym.sim.build import allocate_state, build_tables
from savgym.sim.draws import uniform
from savgym.sim.dynamics import all_finite, step_batch
from savgym.sim.step_order import after_dispatch, before_dispatch
from savgym.sim.user_arrivals import UserArrivals

before_dispatch_of_batch, _after_dispatch = map(inspect.unwrap, (before_dispatch, after_dispatch))


class Simulation:
    """A batch of runs of the paper's model. Other fleet models have subclasses."""

    def __init__(self, scenario: Scenario, batch: int = 1, tables: t.Tables | None = None) -> None:
        self.scenario, self.batch = scenario, batch
        self._shapes = self._zone_shapes()
        self.state = allocate_state(scenario, self._shapes, batch)
        self.action_shape: tuple[int, ...] = self._shapes["waiting"]
        self.tables, self.totals = tables or build_tables(scenario), self.state.totals
        self.profit, self.everyone = self.state.profit, np.ones(batch, bool)
        self.levers = np.zeros((batch, 0), np.float32)  # see `FleetHooks.has_zone_levers`
        self._user_arrivals = UserArrivals(scenario) if self.tables.law == t.GIVEN else None
        self._seeded = np.zeros(batch, bool)
        waiting, en_route = self.state.waiting[0].copy(), self.state.en_route[0].copy()
        self._first = Counts(waiting, first_parked(scenario), en_route)

    def _zone_shapes(self) -> Shapes:
        return count_shapes(self.scenario)

    def anew(self) -> "Simulation":
        """Return a new simulation of the same scenario and batch size, sharing the tables."""
        return type(self)(self.scenario, self.batch, self.tables)

    def reset(self, b: int = 0, seed: int | None = None, start: Any = None) -> None:
        """Restart run `b`, from the observation `start` if given.

        Without a seed, its passengers continue the stream of the last one.
        """
        state = self.state
        counts, step = self._first, 0
        if start is not None:
            counts, step = self._checked_start(start)
        if seed is not None or not self._seeded[b]:
            entropy = None if seed is None else checks.whole("seed", seed, 0)
            sequence = np.random.SeedSequence(entropy)
            state.random[b] = sequence.generate_state(3, np.uint64)
            self._seed_own_generators(b, sequence)
            self._seeded[b] = True
        if self._user_arrivals:
            self._user_arrivals.reset(b)
        state.waiting[b], state.parked[b] = counts.waiting, counts.parked
        state.en_route[b] = counts.en_route
        regimes = len(self.tables.rates) // self.tables.periods
        regime = int(uniform(state.random[b, 2:]) * regimes) if regimes > 1 else 0
        state.counters[b] = step, 0, 0, regime
        state.totals[b] = state.profit[b] = 0
        state.totals[b, t.WAITING] = state.waiting[b].sum()
        if ages := state.recent.shape[1]:
            # Whoever waits at the start has just arrived.
            state.recent[b] = 0
            state.recent[b, (step - 1) % ages] = state.waiting[b].ravel()

    def _seed_own_generators(self, b: int, sequence: np.random.SeedSequence) -> None:
        if self._user_arrivals:
            self._user_arrivals.seed(b, sequence)

    def step(self, flows: Any) -> None:
        """Step a batch of one."""
        flows = self.take_levers(flows) if self.levers.size else flows
        flows = checked_action(flows, self.action_shape)[None]
        self.draw_own_arrivals(self.everyone)
        self.advance(flows, self.everyone, 0, 1)
        self.check_exact()

    def take_levers(self, flows: Any) -> Any:
        """Return a policy's flows, and set the first run's levers from any row after them."""
        n = self.scenario.num_zones
        self.levers[0] = 0
        if np.shape(flows) == (n + 1, n):
            flows = checked_action(flows, (n + 1, n))
            flows, self.levers[0] = flows[:n], flows[n].clip(-1, 1)
        return flows

    def advance(self, flows: Any, active: np.ndarray, start: int, stop: int) -> None:
        """Step the active runs in [start, stop), without checks. `draw_own_arrivals` goes first."""
        fields = tuple(self.tables), tuple(self.state)
        before_dispatch_of_batch(self.tables, fields, active, start, stop)
        self._move(*fields, flows, active, start, stop)
        _after_dispatch(self.tables, fields, active, start, stop)

    def _move(
        self, tables: Any, state: Any, flows: Any, active: np.ndarray, start: int, stop: int
    ) -> None:
        step_batch(tables, state, flows.reshape(len(flows), -1), active, start, stop)

    def observe(self, b: int = 0) -> Observation:
        state, cycle = self.state, self.tables.cycle_steps
        clock = np.zeros(1, np.float32)
        if cycle > 1:
            clock[0] = state.counters[b, t.STEP] % cycle / cycle
        return {
            "waiting": state.waiting[b].astype(np.float32),
            "parked": state.parked[b].astype(np.float32),
            "en_route": state.en_route[b].astype(np.float32),
            "clock": clock,
        }

    @property
    def clock(self) -> np.ndarray:
        """The (batch,) phase of each run in the demand's cycle, in [0, 1)."""
        if (cycle := self.tables.cycle_steps) == 1:
            return np.zeros(self.batch, np.float32)
        return phase(self.state.counters, cycle)

    def queues(self) -> np.ndarray:
        """Return (batch, n, n) all who have not boarded. The policy may be shown fewer."""
        return self.state.waiting

    def last_arrivals(self, b: int = 0) -> np.ndarray | None:
        """Return (n, n) run b's last arrivals if the policy's queues may lack some; or None."""
        return None

    def squared_queues(self) -> np.ndarray:
        """Return (batch,) the sum of the squared queues: the Lyapunov function of (49)."""
        return np.square(self.queues(), dtype=np.float64).sum(axis=(1, 2))

    def counts(self, runs: slice) -> Counts:
        """Return views of the counts of these runs."""
        state = self.state
        return Counts(state.waiting[runs], state.parked[runs], state.en_route[runs])

    def last_step(self) -> t.Step:
        """Return the first run's last step. After a reset, it has no departures."""
        state = self.state
        by_pair = state.arrivals[0], state.abandoned[0], self.queues()[0]
        vehicles = state.parked[0], state.en_route[0], self._withdrawn()
        return t.Step(state.totals[0], self.departures(), self.boardings(), *by_pair, *vehicles)

    def _withdrawn(self) -> int:
        return 0

    def idle_vehicles(self) -> np.ndarray:
        """Return (n,) the first run's vehicles that pictures show as parked."""
        return self.state.parked[0].copy()

    def gauges(self) -> list[t.Gauge]:
        """Return what pictures show of the first run beyond the paper's state."""
        return []

    def extras(self) -> dict[str, np.ndarray]:
        """Return the (batch,) entries of an environment's `info` beyond the totals and profit."""
        return {}

    def spare_generator(self) -> np.ndarray:
        """Return a generator state that follows from the first run's seed, and that no run uses."""
        return self.state.random[0, 1:2] ^ np.uint64(1)

    def departures(self, b: int = 0) -> np.ndarray:
        """Return a (k, 3) view of the last step's departures: pair, loaded and empty vehicles."""
        return self.state.trips[b, : self.state.counters[b, t.TRIPS]]

    def boardings(self, b: int = 0) -> np.ndarray:
        """Return the last step's `Step.boardings`. Here each loaded vehicle has one passenger."""
        return self.departures(b)

    def by_pair(self, b: int = 0) -> np.ndarray:
        """Return (3, n, n) the last step's boardings, and its loaded and empty vehicles."""
        (pairs, *vehicles), boardings = self.departures(b).T, self.boardings(b)
        dense = np.zeros((3, *self.state.waiting.shape[1:]), np.int64)
        served, *sent = dense.reshape(3, -1)
        np.add.at(served, boardings[:, 0], boardings[:, 1])  # a pair may have several rows
        for total, each in zip(sent, vehicles, strict=True):
            np.add.at(total, pairs, each)
        return dense

    def draw_own_arrivals(self, active: np.ndarray) -> None:
        """Call the user's law of arrivals, if there is one, ahead of the kernel."""
        if self._user_arrivals is None:
            return
        tables, n = self.tables, self.scenario.num_zones
        for b in np.flatnonzero(active).tolist():
            period = period_of(self.state.counters[b], tables.cycle_steps, tables.periods)
            mean = tables.rates[period, :-1].reshape(n, n)
            self.state.arrivals[b] = self._user_arrivals.draw(b, mean).ravel()

    @property
    def is_exact(self) -> bool:
        """Whether every queue is still short enough for a float32 to count it exactly."""
        return self._longest_queue() <= checks.MAX_COUNT

    def check_exact(self) -> None:
        """Raise OverflowError if a queue is too long for a float32 to count it exactly."""
        check_longest_queue(self._longest_queue())

    def _longest_queue(self) -> int:
        counters = self.state.counters
        if self.batch == 1:  # several times quicker than `max`
            return counters.item(t.LONGEST_QUEUE)
        return counters[:, t.LONGEST_QUEUE].max()

    def _checked_start(self, start: Any) -> tuple[Counts, int]:
        counts = whole_counts(start, self._shapes)
        vehicles = int(counts.parked.sum() + counts.en_route.sum())
        if vehicles != self.scenario.fleet_size:
            raise ValueError(
                f"the state has {vehicles} vehicles parked and en route, but the fleet size is "
                f"{self.scenario.fleet_size}"
            )
        clock = checks.frozen("clock", start.get("clock", 0)).ravel()
        if clock.size != 1 or not 0 <= clock[0] < 1:
            raise ValueError(f"the state's clock must be one number in [0, 1), got {clock}")
        return counts, round(clock[0] * self.tables.cycle_steps)


def whole_counts(start: Any, shapes: Shapes) -> Counts:
    """Check an initial state, and return its counts as integers."""
    if isinstance(start, Mapping):
        for name in shapes.keys() & start.keys():
            check_whole_counts(f"the state's {name}", checks.frozen(name, start[name]))
    return read_counts(start, shapes)


def phase(counters: np.ndarray, cycle_steps: int | np.ndarray) -> np.ndarray:
    return (counters[:, t.STEP] % cycle_steps / cycle_steps).astype(np.float32)


def check_longest_queue(passengers: int) -> None:
    if passengers > checks.MAX_COUNT:
        raise OverflowError(
            f"a queue has passed {checks.MAX_COUNT:,} passengers, which a float32 observation "
            "cannot count exactly; the run has diverged, so reset it"
        )


def checked_action(action: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Check that `action` is finite and has this shape, and return it as contiguous floats."""
    array = np.asarray(action)
    if array.shape != shape:
        raise ValueError(f"the action must have shape {shape}, got {array.shape}")
    if array.dtype.kind not in "fiub":
        raise ValueError(f"the action must hold real numbers, got dtype {array.dtype}")
    if array.dtype.char not in "fd" or not array.flags.carray or not array.dtype.isnative:
        array = np.array(array, np.float64, order="C")
    if not all_finite(array.ravel()):
        raise ValueError("the action holds NaN or infinity; every entry must be finite")
    return array
