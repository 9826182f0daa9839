"""The simulation of an electric fleet, which counts vehicles by level of charge and by zone."""

from typing import Any

import numpy as np

from savgym.fleets.electric.dynamics import enter_all, list_en_route, list_orders, step_electric
from savgym.fleets.electric.energy import Energy, level_shapes
from savgym.fleets.electric.records import PLUGGED_IN, Batteries, EnergyTables
from savgym.model import checks
from savgym.model.counts import (
    Counts,
    Observation,
    Shapes,
    check_whole_counts,
    checked_count,
    first_parked,
)
from savgym.model.scenario import Scenario
from savgym.sim import types as t
from savgym.sim.simulation import Simulation, whole_counts

_PASSES = 8  # the most orders that the manager gives for one origin, level and destination


class ElectricSimulation(Simulation):
    """A batch of electric runs. `advance` with None for flows carries out `batteries.orders`."""

    def __init__(self, scenario: Scenario, batch: int = 1, tables: t.Tables | None = None) -> None:
        assert scenario.energy is not None
        self.energy = energy = scenario.energy
        self.level_shapes = level_shapes(scenario, energy)
        steps, n, levels = self.level_shapes["en_route"]
        orders = min(scenario.fleet_size, _PASSES * n * levels * (n + 1))
        convoys = min(scenario.fleet_size, 2 * orders * (steps + 1))  # loaded and empty
        size = batch * max((steps + 3) * n * levels, 3 * convoys)
        checks.cells(
            f"a batch of {batch:,} with {energy.levels} levels", size, "use fewer of either"
        )
        super().__init__(scenario, batch, tables)
        self.action_shape, self.grid = (n, levels, n + 1), energy_tables(scenario, energy)
        self.shapes = self.level_shapes | {
            "plugged": (energy.charge_steps, n, levels),
            "clock": (1,),
        }
        self.batteries = Batteries(
            parked=np.zeros((batch, n, levels), np.int32),
            inbound=np.zeros((batch, n, levels), np.int32),
            convoys=np.zeros((batch, convoys, 3), np.int32),
            firsts=np.full((batch, steps + 2), -1, np.int32),
            plugged=np.zeros((batch, energy.charge_steps, len(self.grid.plugs), levels), np.int32),
            charging=np.zeros((batch, n), np.int64),
            unplugged=np.zeros((batch, n), np.int64),
            charge=np.zeros((batch, n), np.int64),
            orders=np.zeros((batch, orders, 4), np.int32),
            counters=np.zeros((batch, 4), np.int64),
            scratch=np.zeros((batch, 2 * (n + 1)), np.int32),
        )

    def _zone_shapes(self) -> Shapes:
        return self.level_shapes | {
            name: self.level_shapes[name][:-1] for name in ("parked", "en_route")
        }

    def reset(self, b: int = 0, seed: int | None = None, start: Any = None) -> None:
        batteries = self.batteries
        if start is None:
            super().reset(b, seed)
            batteries.firsts[b], batteries.counters[b] = -1, 0
            batteries.parked[b] = batteries.inbound[b] = 0
            batteries.parked[b, :, -1] = parked = first_parked(self.scenario)
            batteries.charge[b] = parked * self.energy.levels
            batteries.plugged[b] = batteries.charging[b] = batteries.unplugged[b] = 0
        else:
            counts, plugged = self._checked_levels(start)
            by_zone = {"parked": counts.parked.sum(axis=1), "en_route": counts.en_route.sum(axis=2)}
            super().reset(b, seed, {**start, **by_zone})
            batteries.firsts[b], batteries.counters[b] = -1, 0
            en_route = counts.en_route.reshape(len(counts.en_route), -1)
            enter_all(tuple(self.state), tuple(batteries), b, en_route)
            self.put(b, counts, plugged)

    def put(self, b: int, counts: Counts, plugged: np.ndarray) -> None:
        """Set run b from an observation's counts, leaving the arrival calendar as it is."""
        batteries, inbound = self.batteries, counts.en_route.sum(axis=0)
        batteries.parked[b], batteries.inbound[b] = counts.parked, inbound
        self.state.waiting[b], self.state.parked[b] = counts.waiting, counts.parked.sum(axis=1)
        self.state.en_route[b] = counts.en_route.sum(axis=2)
        batteries.plugged[b] = plugged[:, self.grid.stations]
        by_lead = plugged.sum(axis=2)
        batteries.charging[b], batteries.unplugged[b] = by_lead.sum(axis=0), by_lead[0]
        batteries.charge[b] = (counts.parked + inbound) @ np.arange(self.energy.levels + 1)

    def step(self, flows: Any) -> None:
        if np.shape(flows) == self._shapes["waiting"]:
            raise ValueError(
                f"an electric fleet's action has shape {self.action_shape}, by level. Run a policy "
                "for the paper's model as managed@policy=NAME, or behind savgym.baselines.Managed"
            )
        super().step(flows)

    def _move(
        self, tables: Any, state: Any, flows: Any, active: np.ndarray, start: int, stop: int
    ) -> None:
        batteries = tuple(self.batteries)
        if flows is not None:
            list_orders(batteries, flows.reshape(-1, *self.action_shape), start, stop)
        step_electric(tables, state, tuple(self.grid), batteries, active, start, stop)

    def observe(self, b: int = 0) -> Observation:
        out = {name: np.empty((1, *shape), np.float32) for name, shape in self.shapes.items()}
        self._fill(out, slice(b, b + 1))
        return {name: values[0] for name, values in out.items()}

    def fill(self, out: Observation, start: int, stop: int) -> None:
        """Write the observations of runs `start` to `stop` into those rows of the batch `out`."""
        self._fill({name: values[start:stop] for name, values in out.items()}, slice(start, stop))

    def _fill(self, out: Observation, runs: slice) -> None:
        out["waiting"][:], out["clock"][:, 0] = self.state.waiting[runs], self.clock[runs]
        out["parked"][:], out["en_route"][:], out["plugged"][:] = self.batteries.parked[runs], 0, 0
        out["plugged"][:, :, self.grid.stations] = self.batteries.plugged[runs]
        en_route = out["en_route"].reshape(*out["en_route"].shape[:2], -1)
        list_en_route(tuple(self.state), tuple(self.batteries), runs.start, en_route)

    def _withdrawn(self) -> int:
        return self.batteries.counters.item(PLUGGED_IN)

    def idle_vehicles(self) -> np.ndarray:
        return self.state.parked[0] - self.batteries.unplugged[0]

    def gauges(self) -> list[t.Gauge]:
        charge, charging = self.batteries.charge[0].copy(), self.batteries.charging[0].copy()
        vehicles = self.state.parked[0] + self.state.en_route[0].sum(axis=0)  # there or coming
        return [
            t.Gauge("charge", "#333333", charge, vehicles * self.energy.levels, as_share=True),
            t.Gauge("plugs in use", "#e69f00", charging, self.energy.plugs),
        ]

    def extras(self) -> dict[str, np.ndarray]:
        batteries, full = self.batteries, self.scenario.fleet_size * self.energy.levels
        return {
            "charging": batteries.charging.sum(axis=1),
            "charge": batteries.charge.sum(axis=1) / full,
        }

    def _checked_levels(self, start: Any) -> tuple[Counts, np.ndarray]:
        counts, zones = whole_counts(start, self.level_shapes), self.scenario.zones
        plugged = self.read_plugged(start)
        check_whole_counts("the state's plugged", plugged)
        short = np.arange(self.energy.levels + 1) < self.energy.reserve[:, None]
        for zone, level in np.argwhere(short * (counts.parked + counts.en_route.sum(axis=0)))[:1]:
            raise ValueError(
                f"the state has a vehicle stranded in zone {zones[zone]}: it is at level {level}, "
                f"and needs {self.energy.reserve[zone]} to reach a station"
            )
        for zone in np.flatnonzero(plugged.sum(axis=(0, 2)) > self.energy.plugs)[:1]:
            raise ValueError(
                f"the state has more vehicles plugged in zone {zones[zone]} than plugs"
            )
        if (plugged > np.vstack([counts.parked[None], counts.en_route])[: len(plugged)]).any():
            raise ValueError("the state's plugged vehicles must be among those parked or en route")
        return counts, plugged

    def read_plugged(self, observation: Observation) -> np.ndarray:
        """Return an observation's checked `plugged` counts; zeros if it has no such entry."""
        shape = self.shapes["plugged"]
        plugged = checked_count("plugged", observation.get("plugged", np.zeros(shape)))
        if plugged.shape != shape:
            raise ValueError(f"plugged has shape {plugged.shape}, but this scenario's is {shape}")
        return plugged


def energy_tables(scenario: Scenario, energy: Energy) -> EnergyTables:
    stations = np.flatnonzero(energy.plugs)
    station_of = np.where(energy.plugs > 0, (energy.plugs > 0).cumsum() - 1, -1)
    levels = energy.trip_levels, energy.loaded_levels, energy.reserve
    arrays = *levels, scenario.trip_steps, scenario.loaded_steps, stations, station_of
    return EnergyTables._make(
        [
            *(np.array(x) for x in (*arrays, energy.plugs[stations])),
            energy.gain,
            energy.charge_steps,
        ]
    )
