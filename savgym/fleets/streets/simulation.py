"""The simulation of the street level, which follows every vehicle and passenger.

A step starts with the policy's flows. Then its time passes, its passengers appear, and the matching
runs. So the policy sees the vehicles and the passengers that the matching has left.
"""

from typing import Any

import numpy as np

from savgym.fleets.streets import records as r
from savgym.fleets.streets.assignment import match_by_assignment
from savgym.fleets.streets.closest import match_closest
from savgym.fleets.streets.driving import count_vehicles
from savgym.fleets.streets.hooks import street_hooks
from savgym.fleets.streets.passengers import admit
from savgym.fleets.streets.step import finish_step, listed_departures, place_vehicles, start_step
from savgym.fleets.streets.trip_lists import add_unused
from savgym.model.counts import AdaptedObservation, Observation
from savgym.model.scenario import Scenario
from savgym.sim import types as t
from savgym.sim.simulation import Simulation, before_dispatch_of_batch

MOST_VEHICLES = 20_000
MOST_TRIPS = 4_000_000  # waiting or under way in one run; their records then take about 600 MB
ACTIVITIES = "loaded", "fetching", "repositioning", "stopped"  # in the order of `RunState.seconds`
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
        place_vehicles(tables.roads, tables.targets, tuple(run), by_lead, now)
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

    def advance(self, flows: Any, active: np.ndarray, start: int, stop: int) -> None:
        tables, state = tuple(self.tables), tuple(self.state._replace(waiting=self._not_boarded))
        before_dispatch_of_batch(self.tables, (tables, state), active, start, stop)
        own, flows = self._hooks.tables, flows.reshape(len(flows), -1)
        flows_board, cost_per_second = self._matching == "zones", self.scenario.cost_per_minute / 60
        for b in range(start, stop):
            if not active[b]:
                continue
            run, replayed_from = tuple(self.runs[b]), r.NONE
            step, arrivals = start_step(
                tables, state, own.roads, own.targets, run, flows, flows_board, b
            )
            self._drive(b, now := self.now(b))
            if len(own.replayed_from):
                replayed_from = own.replayed_from.item(step % len(own.replayed_from))
            self._make_room(b, arrivals)
            run = tuple(self.runs[b])
            admit(own.roads, own.passengers, run, self.state.arrivals[b], now, replayed_from)
            finish_step(state, own.roads, run, self._fares, cost_per_second, b)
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
        return listed_departures(run.boarded, run.moved)

    def extras(self) -> dict[str, np.ndarray]:
        return dict(zip(ACTIVITIES, self._seconds.T / self.scenario.step_seconds, strict=False))
