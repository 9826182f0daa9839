"""The observation that `graph=True` asks for: features of each zone and each pair.

Times are in units of the city's mean trip, and a zone's counts in units of its own traffic in that
time. So they mean the same in any city.
"""

from typing import Any, NamedTuple

import numpy as np

from savgym.model.counts import Counts
from savgym.model.rates import rates_by_period
from savgym.model.scenario import Scenario, longest_trip, mean_loaded_steps
from savgym.rebalancing.stocks import BOUND
from savgym.sim.jit import compiled, kernel, merged

# The features of nodes and edges, with their lower bounds. docs/environments.md explains each.
NODES = {
    "waiting": 0,
    "spare": 0,
    "stock_soon": -BOUND,
    "stock_later": -BOUND,
    "stock_last": -BOUND,
    "position": -BOUND,
    "city_waiting": 0,
    "city_parked": 0,
    "demand_ahead": 0,
    "size": -BOUND,
    "grain": 0,
    "net_inflow": -BOUND,
}
EDGES = {"time": 0, "demand": 0, "waiting": 0, "stock_on_arrival": -BOUND}
LEADS = 0.5, 1.0, 2.0  # how far the three stock features look ahead, in mean trips
MOST = float(np.floor(np.sinh(BOUND)))  # the bound on a node's feature, before its asinh
# A zone's unit is one vehicle more than this share of the trips that start or end there in a mean
# trip's time. At the suite's 20 or so vehicles a zone, that is about their standard deviation.
UNIT_SHARE = 0.2
_PARKED_UNIT = 0.1  # the share of the fleet that is spare near the capacity limit, roughly


class GraphScales(NamedTuple):
    """The constants that the graph's features need, computed from a city's forecast."""

    leads: np.ndarray  # (3,) in steps
    trip_steps: np.ndarray  # (n, n)
    per_unit: np.ndarray  # (n,) 1 / the zone's unit
    node_drift: np.ndarray  # (3, n) by each lead: new requests' drop-offs, less new requests
    edge_drift: np.ndarray  # (n, n) the same at s, when a vehicle from r would be there
    city: np.ndarray  # (2,) 1 / the units of the city's queue and of its parked vehicles
    demand_ahead: np.ndarray  # (periods,) demand / its mean, half a mean trip into each period
    nodes: np.ndarray  # (n, 3) the features that never change
    edges: np.ndarray  # (n, n, 2)


def scales_of(scenario: Scenario) -> GraphScales:
    forecast = scenario.as_forecast()
    steps, demand, n = forecast.trip_steps, forecast.demand_per_step, forecast.num_zones
    starts, ends = demand.sum(axis=1), demand.sum(axis=0)
    trip = mean_loaded_steps(forecast)
    unit = 1 + UNIT_SHARE * (starts + ends) * trip
    leads = np.ceil(np.multiply(LEADS, trip)).astype(np.int64)

    by_length = np.zeros((max(leads[-1], longest_trip(forecast)) + 2, n))
    # A request waits one step at least.
    np.add.at(by_length, (forecast.loaded_steps + 1, np.arange(n)), demand)
    drift = by_length.cumsum(axis=0).cumsum(axis=0) - np.arange(len(by_length))[:, None] * starts

    totals = rates_by_period(forecast).sum(axis=(1, 2))
    ahead = np.roll(totals, -round(trip / 2 * len(totals) / forecast.cycle_steps)) / demand.sum()
    inflow = UNIT_SHARE * (ends - starts) * trip / unit
    nodes = np.column_stack([np.log(unit / unit.mean()), 1 / unit, inflow])
    shares = demand / np.where(starts > 0, starts, 1)[:, None]
    edges = np.stack([np.minimum(np.arcsinh(steps / trip), BOUND), shares], axis=2)
    city = 1 / (demand.sum() * trip), 1 / (_PARKED_UNIT * forecast.fleet_size)
    reals = 1 / unit, drift[leads], drift[steps, np.arange(n)], city, ahead, nodes, edges
    return GraphScales(
        leads, steps.copy(), *(np.array(each, np.float32, order="C") for each in reals)
    )


class GraphFeatures:
    """Computes the graph observation. Its methods are those of `StockFeatures`."""

    city_wide_features = 0

    def __init__(self, scenario: Scenario) -> None:
        self._n, self.scales = scenario.num_zones, scales_of(scenario)
        self._last_lead = max(longest_trip(scenario), self.scales.leads[-1])

    def feature_shape(self, zones: int) -> Any:
        return {"nodes": (zones, len(NODES)), "edges": (zones, zones, len(EDGES)), "mask": (zones,)}

    def bounds(self) -> Any:
        nodes, edges = ((list(each.values()), BOUND) for each in (NODES, EDGES))
        return {"nodes": nodes, "edges": edges, "mask": (0, 1)}

    def fill_features(self, counts: Counts, clock: np.ndarray, out: Any) -> None:
        state = counts.waiting, counts.parked, counts.en_route
        _fill(self.feature_constants(), state, clock, (out["nodes"], out["edges"], out["mask"]), 0)
        np.arcsinh(out["nodes"], out=out["nodes"])

    def each_features(
        self, records: Any, clock: np.ndarray, out: Any, start: int, stop: int
    ) -> None:
        _fill_each(records, clock, (out["nodes"], out["edges"], out["mask"]), start, stop)
        np.arcsinh(out["nodes"][start:stop], out=out["nodes"][start:stop])

    def feature_constants(self) -> tuple[Any, ...]:
        return tuple(self.scales), np.empty((self._last_lead + 1, self._n), np.float32)


@compiled
def _fill_each(records: Any, clock: np.ndarray, out: Any, start: int, stop: int) -> None:
    for b in range(start, stop):
        counts, _, _, (_, constants) = records[b]
        _fill(constants, counts, clock, out, b)


@kernel
def _fill(constants: Any, counts: Any, clock: np.ndarray, out: Any, first: int) -> None:
    """Write each run's features to `out` from row `first` on, without the nodes' asinh."""
    scales, stock = GraphScales(*constants[0]), constants[1]
    for i in range(len(counts[0])):
        waiting, parked, en_route, b = counts[0][i], counts[1][i], counts[2][i], first + i
        nodes, edges, n, periods = out[0][b], out[1][b], len(parked), len(scales.demand_ahead)
        all_waiting, all_parked = 0, 0
        for r in range(n):
            queue = 0
            for s in range(n):
                queue += waiting[r, s]
            stock[0, r], out[2][b, r] = parked[r] - queue, 1
            all_waiting, all_parked = all_waiting + queue, all_parked + parked[r]
            nodes[r, 0] = _clipped(queue * scales.per_unit[r])
            nodes[r, 1] = _clipped(max(parked[r] - queue, 0) * scales.per_unit[r])
        for k in range(1, len(stock)):
            for s in range(n):
                stock[k, s] = stock[k - 1, s] + (en_route[k - 1, s] if k <= len(en_route) else 0)
        ahead = scales.demand_ahead[int(clock[b] * periods + 1e-3) % periods]
        for r in range(n):
            for j in range(3):
                expected = stock[scales.leads[j], r] + scales.node_drift[j, r]
                nodes[r, 2 + j] = _clipped(expected * scales.per_unit[r])
                nodes[r, 9 + j] = scales.nodes[r, j]
            nodes[r, 5] = _clipped(stock[-1, r] * scales.per_unit[r])
            nodes[r, 6] = _clipped(all_waiting * scales.city[0])
            nodes[r, 7], nodes[r, 8] = all_parked * scales.city[1], _clipped(ahead)
            for s in range(n):
                expected = stock[np.uint64(scales.trip_steps[r, s]), s] + scales.edge_drift[r, s]
                edges[r, s, 0], edges[r, s, 1] = scales.edges[r, s, 0], scales.edges[r, s, 1]
                edges[r, s, 2] = _squashed(np.float32(waiting[r, s]) * scales.per_unit[r])
                edges[r, s, 3] = _squashed(expected * scales.per_unit[s])


@merged
def _clipped(x: float) -> float:
    return -MOST if x < -MOST else MOST if x > MOST else x


@merged
def _squashed(x: np.float32) -> np.float32:
    """Squash x into (-1, 1). An asinh for every pair would take most of a step's time."""
    return x / (np.float32(1) + abs(x))
