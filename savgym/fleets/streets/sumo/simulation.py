"""The street level with SUMO moving the vehicles. The passengers and the matching stay savgym's."""

from collections import defaultdict, deque
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from savgym.fleets.streets import records as r
from savgym.fleets.streets.simulation import StreetSimulation
from savgym.fleets.streets.sumo.network import read_edges
from savgym.fleets.streets.sumo.process import SumoProcess
from savgym.fleets.streets.sumo.taxis import Order
from savgym.model.scenario import Scenario
from savgym.sim import types as t

_SOONEST_SECONDS = 10  # a taxi that is still driving is not expected sooner than this


class _Plan(NamedTuple):
    """How long the parts of a trip should take, by the fitted times."""

    trip: int
    fetching: float
    riding: float
    stopping: float


class SumoSimulation(StreetSimulation):
    """A batch of runs in SUMO. A run's process starts with its first step."""

    def __init__(self, scenario: Scenario, batch: int = 1, tables: t.Tables | None = None) -> None:
        super().__init__(scenario, batch, tables)
        if scenario.step_seconds % 1:
            raise ValueError(f"SUMO needs steps of whole seconds, got {scenario.step_seconds:g}")
        if scenario.loaded_seconds is not None:
            raise ValueError("SUMO's taxis have times of their own; drop loaded_seconds")
        self._processes: dict[int, tuple[SumoProcess, float]] = {}  # with the time of their start
        self._plans: dict[int, dict[int, deque[_Plan]]] = {}  # by run, then by vehicle
        self._starts: dict[int, list[int]] = {}
        self._place_of = {edge: k for k, edge in enumerate(self._hooks.street_map.source.labels)}

    def _match(self, b: int, now: float) -> None:
        if b not in self._starts:  # the matching is about to give the vehicles other places
            self._starts[b] = self.runs[b].vehicles["place"].tolist()
        super()._match(b, now)

    def reset(self, b: int = 0, seed: int | None = None, start: Any = None) -> None:
        self._processes.pop(b, None)
        self._starts.pop(b, None)
        self._plans[b] = defaultdict(deque)
        super().reset(b, seed, start)

    def _start_process(self, b: int) -> SumoProcess:
        streets, network = self._hooks.streets, str(self._hooks.streets.sumo_network)
        stops = {stop[0]: stop for stop in read_edges(Path(network)).stops}
        for edge in (edge for edge in self._place_of if edge not in stops):
            raise ValueError(f"{network} has no edge {edge!r} any more; load it anew")
        places, seed = [stops[edge] for edge in self._place_of], int(self.runs[b].random[0] % 2**31)
        return SumoProcess(network, places, self._starts[b], streets.stop_seconds, seed)

    def _drive(self, b: int, until: float) -> None:
        """Hand the new trips to SUMO, and replace their planned times with those it reports."""
        if b not in self._processes:
            self._processes[b] = self._start_process(b), until - self.scenario.step_seconds
        (sumo, start), run = self._processes[b], self.runs[b]
        started = run.log[r.STARTED, : run.logged[r.STARTED]].tolist()
        events, edges = sumo.run([self._order(b, i, start) for i in started], until - start)
        for trip, name, time in events:
            run.trips[name][trip] = start + time
            if name == "arrives_at" and run.trips["pair"][trip] == r.EMPTY_MOVE:
                run.trips["boards_at"][trip] = start + time
        for v, plans in self._plans[b].items():
            if plans:
                place = self._place_of.get(edges.get(str(v), ""))
                ahead = None if place is None else self._hooks.street_map.places.seconds[place]
                run.vehicles["free_at"][v] = _expected_free_at(run.trips, plans, ahead, until)
        super()._drive(b, until)

    def _order(self, b: int, i: int, start: float) -> Order:
        """Return SUMO's order for trip i, and move the trip's planned times to its `_Plan`."""
        trip, times = self.runs[b].trips[i], ("sets_out_at", "boards_at", "arrives_at")
        (sets_out, boards, arrives), v = (float(trip[name]) for name in times), int(trip["vehicle"])
        is_move, plans = trip["pair"] == r.EMPTY_MOVE, self._plans[b][v]
        not_before = 0 if plans else sets_out - start  # it may have been en route at the reset
        stopping = 0 if is_move else self._hooks.streets.stop_seconds
        plans.append(_Plan(i, boards - sets_out, arrives - boards, stopping))
        for name in times:
            trip[name] = np.inf
        origin = None if is_move else int(trip["origin"])
        return Order(i, v, origin, int(trip["destination"]), not_before)


def _expected_free_at(
    trips: np.ndarray, plans: deque[_Plan], ahead: np.ndarray | None, now: float
) -> float:
    """Return when a vehicle should be free, and drop the plans of the trips that have ended.

    `ahead` has the (P,) seconds from where it is, if that is a place. Otherwise the time follows
    from the trip's last event.
    """
    time, soonest = now, now + _SOONEST_SECONDS
    for i, fetching, riding, stopping in list(plans):
        trip = trips[i]
        if (arrives := trip["arrives_at"]) < np.inf:
            pass
        elif trip["boards_at"] < np.inf:
            arrives = (
                trip["boards_at"] + riding if ahead is None else now + ahead[trip["destination"]]
            )
            arrives = max(arrives, soonest)
        elif trip["sets_out_at"] < np.inf:
            boards = (
                trip["sets_out_at"] + fetching if ahead is None else now + ahead[trip["origin"]]
            )
            arrives = max(boards, soonest) + riding
        else:
            arrives = time + fetching + riding
        if (time := arrives + stopping) <= now:
            plans.popleft()
    return time
