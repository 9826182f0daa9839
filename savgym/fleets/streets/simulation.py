"""The simulation of the street level, which follows every vehicle and passenger.

A step starts with the policy's flows. Then its time passes, its passengers appear, and the matching
runs. So the policy sees the vehicles and the passengers that the matching has left.
"""

from typing import Any

import numpy as np

from savgym.fleets.streets import records as r
from savgym.fleets.streets.assignment import match_by_assignment
from savgym.fleets.streets.closest import match_closest
from savgym.fleets.streets.driving import count_vehicles, follow_flows, pass_time
from savgym.fleets.streets.hooks import street_hooks
from savgym.fleets.streets.passengers import abandon, admit
from savgym.fleets.streets.sampler import draw
from savgym.fleets.streets.trip_lists import add_unused
from savgym.model.counts import AdaptedObservation, Observation
from savgym.model.scenario import Scenario
from savgym.sim import types as t
from savgym.sim.departures import list_departures
from savgym.sim.dynamics import end_step
from savgym.sim.jit import compiled, kernel
from savgym.sim.simulation import Simulation, before_dispatch_of_batch, checked_action

MOST_VEHICLES = 20_000
MOST_TRIPS = 4_000_000  # waiting or under way in one run; their records then take about 600 MB
ACTIVITIES = (
    "loaded",
    "fetching",
    "repositioning",
    "stopped",
)  # in the order of `RunState.seconds`
_STREAM = 3  # the spawn key of the generators for places; the other keys are in savgym.sim


class StreetSimulation(Simulation):
    """A batch of runs at street level. `state` holds the counts that the policy sees.

    Attributes:
        runs: each run's vehicles and trips.
        levers: (B, n) the policy's price of a vehicle in each zone, from -1 to 1.
    """

    def __init__(self, scenario: Scenario, batch: int = 1, tables: t.Tables | None = None) -> None:
        if scenario.fleet_size > MOST_VEHICLES:
            raise ValueError(
                f"the street level follows at most {MOST_VEHICLES:,} vehicles, and {scenario.name} "
                f"has {scenario.fleet_size:,}; scale the demand and the fleet down"
            )
        super().__init__(scenario, batch, tables)
        self._hooks = street_hooks(scenario)
        self._matching, patience = self._hooks.streets.matching, scenario.patience
        self._fixed_patience = bool(patience and not patience.random)
        self.levers = np.zeros((batch, scenario.num_zones), np.float32)
        # The ordinary kernel draws the arrivals, and queues them here: all who have not boarded.
        self._not_boarded = np.zeros_like(self.state.waiting)
        self._generators, self._seconds = np.zeros((batch, 2), np.uint64), np.zeros((batch, 5))
        self._fares = np.zeros(0) if scenario.fares is None else scenario.fares.ravel().copy()
        self._overflowed = False
        self.runs: dict[int, r.RunState] = {}  # made at the first reset, as the places take time

    def _seed_own_generators(self, b: int, sequence: np.random.SeedSequence) -> None:
        super()._seed_own_generators(b, sequence)
        own = np.random.SeedSequence(sequence.entropy, spawn_key=(_STREAM,))
        self._generators[b] = own.generate_state(2, np.uint64)

    def reset(self, b: int = 0, seed: int | None = None, start: Any = None) -> None:
        super().reset(b, seed, start)
        state, tables, now = self.state, self._hooks.tables, self.now(b)
        self._not_boarded[b], state.waiting[b] = state.waiting[b], 0
        self.levers[b] = self._seconds[b] = state.arrivals[b] = state.abandoned[b] = 0
        run = self.runs[b] = self._new_run(b)
        by_lead = np.vstack([state.parked[b], state.en_route[b]])
        _place_vehicles(tables.roads, tables.targets, tuple(run), by_lead, now)
        self._make_room(b, int(state.totals[b, t.WAITING]))
        waiting = self._not_boarded[b].ravel()
        admit(tables.roads, tables.passengers, tuple(self.runs[b]), waiting, now, r.NONE)
        self._match(b, now)

    def _new_run(self, b: int) -> r.RunState:
        pairs, places = self.scenario.num_zones**2, len(self._hooks.street_map.zone_of)
        queues = pairs if self._matching == "zones" else places
        return r.RunState(
            vehicles=np.zeros(self.scenario.fleet_size, r.VEHICLE),
            trips=np.zeros(0, r.TRIP),
            lists=np.tile([r.NONE, r.NONE, 0], (r.QUEUES + queues, 1)),
            log=np.zeros((2, 0), np.int32),
            logged=np.zeros(2, np.int64),
            unassigned=self.state.waiting[b].reshape(-1),
            boarded=np.zeros(pairs, np.int32),
            moved=np.zeros(pairs, np.int32),
            seconds=self._seconds[b],
            random=self._generators[b],
        )

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """Make each run's arrays views of the batch's again, since a copy parts them."""
        vars(self).update(fields)
        for b, run in self.runs.items():
            unassigned = self.state.waiting[b].reshape(-1)
            views = {"seconds": self._seconds[b], "random": self._generators[b]}
            self.runs[b] = run._replace(unassigned=unassigned, **views)

    def _make_room(self, b: int, passengers: int) -> None:
        """Give run b enough unused trips for so many passengers, and for a move of each vehicle."""
        run = self.runs[b]
        if (lacking := passengers + len(run.vehicles) - run.lists.item(r.UNUSED, r.LENGTH)) <= 0:
            return
        if len(run.trips) + lacking > MOST_TRIPS:
            self._overflowed = True
            raise OverflowError(
                f"over {MOST_TRIPS:,} trips are waiting or under way, which is the most that the "
                "street level follows; the run has diverged, so reset it"
            )
        trips = np.append(run.trips, np.zeros(max(lacking, len(run.trips)), r.TRIP))
        add_unused(trips, run.lists, len(run.trips))
        log = np.pad(run.log, ((0, 0), (0, len(trips) - len(run.trips))))
        self.runs[b] = run._replace(trips=trips, log=log)

    @property
    def is_exact(self) -> bool:
        return super().is_exact and not self._overflowed

    def now(self, b: int = 0) -> float:
        """Return run b's time in seconds."""
        return self.state.counters.item(b, t.STEP) * self.scenario.step_seconds

    def step(self, flows: Any) -> None:
        """Step a batch of one. The flows may have one more row, with the zones' prices."""
        n = self.scenario.num_zones
        self.levers[0] = 0
        if np.shape(flows) == (n + 1, n):
            flows = checked_action(flows, (n + 1, n))
            flows, self.levers[0] = flows[:n], flows[n].clip(-1, 1)
        super().step(flows)

    def advance(self, flows: Any, active: np.ndarray, start: int, stop: int) -> None:
        tables, state = tuple(self.tables), tuple(self.state._replace(waiting=self._not_boarded))
        before_dispatch_of_batch(self.tables, (tables, state), active, start, stop)
        own, flows = self._hooks.tables, flows.reshape(len(flows), -1)
        flows_board, cost_per_second = self._matching == "zones", self.scenario.cost_per_minute / 60
        for b in range(start, stop):
            if not active[b]:
                continue
            run, replayed_from = tuple(self.runs[b]), r.NONE
            step, arrivals = _start_step(
                tables, state, own.roads, own.targets, run, flows, flows_board, b
            )
            self._drive(b, now := self.now(b))
            if len(own.replayed_from):
                replayed_from = own.replayed_from.item(step % len(own.replayed_from))
            self._make_room(b, arrivals)
            run = tuple(self.runs[b])
            admit(own.roads, own.passengers, run, self.state.arrivals[b], now, replayed_from)
            _end_step(state, own.roads, run, self._fares, cost_per_second, b)
            self._match(b, now)

    def _drive(self, b: int, until: float) -> None:
        """Move run b's vehicles up to a time. Here they keep to the times that were planned."""
        self.runs[b].logged[r.STARTED] = 0

    def _match(self, b: int, now: float) -> None:
        """Run the matching, and count the vehicles that it leaves for the policy."""
        roads, run, matching = self._hooks.tables.roads, self.runs[b], self._matching
        if matching == "closest":
            match_closest(roads, tuple(run), self._fixed_patience, now)
        elif matching != "zones":
            prices = self._hooks.vehicle_prices, self.levers[b]
            users_cost = None if isinstance(matching, str) else matching
            match_by_assignment(roads, tuple(run), prices, self._fixed_patience, now, users_cost)
        count_vehicles(roads, run.vehicles, now, self.state.parked[b], self.state.en_route[b])

    def observe(self, b: int = 0) -> Observation:
        shown = AdaptedObservation(super().observe(b))
        shown.arrivals = self.last_arrivals(b)
        return shown

    def last_arrivals(self, b: int = 0) -> np.ndarray:
        return self.state.arrivals[b].reshape(self.action_shape).copy()

    def queues(self) -> np.ndarray:
        return self._not_boarded

    def departures(self, b: int = 0) -> np.ndarray:
        """Return the last step's boardings and empty moves, as rows of pair, loaded and empty."""
        if (run := self.runs.get(b)) is None:
            return super().departures(b)
        return _listed(run.boarded, run.moved)

    def extras(self) -> dict[str, np.ndarray]:
        return dict(zip(ACTIVITIES, self._seconds.T / self.scenario.step_seconds, strict=False))


@kernel
def _place_vehicles(
    roads: tuple, targets: tuple, run_fields: tuple, by_lead: np.ndarray, now: float
) -> None:
    """Give the vehicles places and times, from their counts (steps until free, zones)."""
    run, step_seconds, v = r.RunState(*run_fields), r.Roads(*roads).step_seconds, 0
    for lead in range(by_lead.shape[0]):
        for zone in range(by_lead.shape[1]):
            for _ in range(by_lead[lead, zone]):
                run.vehicles[v]["place"] = draw(targets, zone, run.random[1:])
                run.vehicles[v]["free_at"] = now + lead * step_seconds
                v += 1


@kernel
def _start_step(
    table_fields: tuple,
    state_fields: tuple,
    roads: tuple,
    targets: tuple,
    run: tuple,
    flows: np.ndarray,
    flows_board: bool,
    b: int,
) -> tuple[int, int]:
    """Follow run b's flows, and draw its arrivals by zone. Return the step, and how many arrive."""
    state = t.BatchState(*state_fields)
    step, listed = state.counters[b, t.STEP], state.trips[b]
    count, cut = list_departures(flows[b], state.parked[b], listed, state.scratch[b])
    follow_flows(
        roads, run, targets, listed[:count], flows_board, step * r.Roads(*roads).step_seconds
    )
    end_step(t.Tables(*table_fields), state, b)
    state.totals[b, t.CUT] = cut
    return step, state.totals[b, t.ARRIVALS]


@kernel
def _end_step(
    state_fields: tuple,
    roads: tuple,
    run_fields: tuple,
    fares: np.ndarray,
    cost_per_second: float,
    b: int,
) -> None:
    """Record who boarded and who left in run b's step, and the step's totals and profit."""
    state, run, step_seconds = (
        t.BatchState(*state_fields),
        r.RunState(*run_fields),
        r.Roads(*roads).step_seconds,
    )
    now, left, totals = (
        state.counters[b, t.STEP] * step_seconds,
        state.abandoned[b],
        state.totals[b],
    )
    pass_time(roads, run_fields, now)
    if len(left):
        left[:] = 0
        abandon(run_fields, now, left)
    queues, paid = state.waiting[b].reshape(-1), 0.0
    totals[t.SERVED] = totals[t.EMPTY] = totals[t.ABANDONED] = 0
    for pair in range(len(queues)):
        gone = left[pair] if len(left) else 0
        queues[pair] -= run.boarded[pair] + gone
        totals[t.SERVED] += run.boarded[pair]
        totals[t.EMPTY] += run.moved[pair]
        totals[t.ABANDONED] += gone
        paid += run.boarded[pair] * fares[pair] if len(fares) else 0.0
    empty = run.seconds[r.FETCHING] + run.seconds[r.REPOSITIONING]
    totals[t.WAITING] -= totals[t.SERVED] + totals[t.ABANDONED]
    totals[t.EMPTY_STEPS] = round(empty / step_seconds)
    if len(fares):
        state.profit[b] = paid - cost_per_second * (empty + run.seconds[r.LOADED])


@compiled
def _listed(loaded: np.ndarray, empty: np.ndarray) -> np.ndarray:
    pairs = np.flatnonzero(loaded + empty)
    rows = np.empty((len(pairs), 3), np.int32)
    for k, pair in enumerate(pairs):
        rows[k, 0], rows[k, 1], rows[k, 2] = pair, loaded[pair], empty[pair]
    return rows
