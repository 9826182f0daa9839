"""A batch of runs whose vehicles are moved by a user's `FleetModel.dispatch`, in Python."""

import copy
from typing import Any

import numpy as np

from savgym.functional import State
from savgym.model import checks
from savgym.model.counts import check_whole_counts
from savgym.model.fleet_model import FleetModel
from savgym.model.scenario import Scenario
from savgym.sim import types as t
from savgym.sim.departures import list_departures
from savgym.sim.dynamics import end_step_alone
from savgym.sim.simulation import Simulation

_STREAM = 2  # the spawn key of the model's generator; 0 draws an environment's cities


class UserSimulation(Simulation):
    """A simulation that calls a user's `dispatch` between rounding the action and the arrivals.

    For the empty share, the cost and the pictures, each boarding makes one vehicle of its pair
    loaded while any are left, and every vehicle is taken to drive for the paper's time.
    """

    def __init__(self, scenario: Scenario, batch: int = 1, tables: t.Tables | None = None) -> None:
        super().__init__(scenario, batch, tables)
        self._models: list[Any] = [scenario.fleet_model] * batch  # each run has its own copy
        self._generators = [np.random.default_rng()] * batch
        self._boardings = [np.zeros((0, 3), np.int32)] * batch
        self._steps = [0] * batch

    def _seed_own_generators(self, b: int, sequence: np.random.SeedSequence) -> None:
        super()._seed_own_generators(b, sequence)
        own = np.random.SeedSequence(sequence.entropy, spawn_key=(_STREAM,))
        self._generators[b] = np.random.default_rng(own)

    def reset(self, b: int = 0, seed: int | None = None, start: Any = None) -> None:
        super().reset(b, seed, start)
        self._models[b] = copy.deepcopy(self.scenario.fleet_model)
        self._boardings[b], self._steps[b] = self._boardings[b][:0], 0

    def boardings(self, b: int = 0) -> np.ndarray:
        return self._boardings[b]

    def extras(self) -> dict[str, np.ndarray]:
        if type(self._models[0]).measures is FleetModel.measures:
            return {}
        each = [
            model.measures(self.scenario, self._state_of(b)) for b, model in enumerate(self._models)
        ]
        for name in each[0].keys() & {*t.TOTALS, "profit"}:
            raise ValueError(f"the fleet model's measure {name!r} has the name of one of savgym's")
        return {name: np.array([float(run[name]) for run in each]) for name in each[0]}

    def advance(self, flows: Any, active: np.ndarray, start: int, stop: int) -> None:
        super().advance(flows, active, start, stop)
        if (fares := self.scenario.fares) is not None:  # the kernel counted one per loaded vehicle
            for b in (start + np.flatnonzero(active[start:stop])).tolist():
                served, loaded, _ = self.by_pair(b)
                self.profit[b] += np.vdot(fares, served - loaded)

    def _move(
        self, tables: Any, state: Any, flows: Any, active: np.ndarray, start: int, stop: int
    ) -> None:
        for b in (start + np.flatnonzero(active[start:stop])).tolist():
            whole = self._rounded(b, flows[b], start)
            self._steps[b] += 1
            model, random = self._models[b], self._generators[b]
            result = model.dispatch(self.scenario, self._state_of(b), whole.copy(), random)
            try:
                after, served = _checked(self.scenario, self.state.waiting[b], self._shapes, result)
            except ValueError as error:
                name = type(model).__name__
                raise ValueError(f"in step {self._steps[b]:,}, {name}.dispatch {error}") from None
            self.state.waiting[b], self.state.parked[b], self.state.en_route[b] = after
            self._record_step(b, whole, served)
            end_step_alone(tables, state, b)

    def _state_of(self, b: int) -> State:
        state = self.state
        return State._make(x[b].astype(int) for x in (state.waiting, state.parked, state.en_route))

    def _rounded(self, b: int, action: np.ndarray, scratch: int) -> np.ndarray:
        """Return the (n, n) whole and feasible flows for an action, and record the vehicles cut."""
        state, whole = self.state, np.zeros(self.action_shape, int)
        working = state.trips[b], state.scratch[scratch]
        count, state.totals[b, t.CUT] = list_departures(action.ravel(), state.parked[b], *working)
        whole.flat[state.trips[b, :count, 0]] = state.trips[b, :count, 1]
        return whole

    def _record_step(self, b: int, flows: np.ndarray, served: np.ndarray) -> None:
        """Record the step's departures, boardings and totals in run b's state."""
        state, loaded = self.state, np.minimum(flows, served)
        empty, pairs = (flows - loaded) * ~np.eye(len(flows), dtype=bool), np.flatnonzero(flows)
        state.trips[b, : len(pairs)] = np.c_[pairs, loaded.flat[pairs], empty.flat[pairs]]
        state.counters[b, t.TRIPS], pairs = len(pairs), np.flatnonzero(served)
        self._boardings[b] = np.c_[pairs, served.flat[pairs], 0 * pairs].astype(np.int32)
        totals = served.sum(), empty.sum(), np.vdot(empty, self.scenario.trip_steps)
        state.totals[b, [t.SERVED, t.EMPTY, t.EMPTY_STEPS]] = totals


def _checked(
    scenario: Scenario, waiting: np.ndarray, shapes: dict[str, Any], returned: Any
) -> tuple[State, np.ndarray]:
    """Return the result of `dispatch` as integers, if it conserves passengers and vehicles."""
    if not (isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[0], State)):
        raise ValueError(f"must return a State and the passengers served; got {returned!r:.60}")
    arrays = {}
    for name, value in (returned[0]._asdict() | {"served": returned[1]}).items():
        array, shape = checks.frozen(f"gave {name}, which", value), shapes.get(name, waiting.shape)
        if array.shape != shape:
            raise ValueError(f"gave {name} the shape {array.shape}, and not {shape}")
        check_whole_counts(f"gave {name}, which", array)
        arrays[name] = array.astype(int)
    served, after = arrays.pop("served"), State(**arrays)
    if (vehicles := after.parked.sum() + after.en_route.sum()) != scenario.fleet_size:
        raise ValueError(
            f"left {vehicles:,} vehicles parked or en route, of {scenario.fleet_size:,}"
        )
    if (wrong := after.waiting != waiting - served).any():
        r, s = np.argwhere(wrong)[0]
        raise ValueError(
            f"boarded {served[r, s]} of the {waiting[r, s]} passengers waiting from zone "
            f"{scenario.zones[r]} to zone {scenario.zones[s]}, and left {after.waiting[r, s]}"
        )
    return after, served
