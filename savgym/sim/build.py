"""Building the records that the kernels read from a `Scenario`."""

import numpy as np

from savgym.model import checks, money
from savgym.model.counts import Shapes
from savgym.model.demand import Overdispersed, Replay
from savgym.model.rates import leave_probability, patience_steps, rates_by_period, replayed_steps
from savgym.model.scenario import Scenario
from savgym.model.validation import by_regime
from savgym.sim import types as t
from savgym.sim.arrivals import alias_table
from savgym.sim.rounding import SCRATCH_ROWS
from savgym.sim.types import BatchState, Tables

_LAWS = {"poisson": t.POISSON, "bernoulli": t.BERNOULLI, "deterministic": t.DETERMINISTIC}


def build_tables(scenario: Scenario) -> Tables:
    arrivals, n = scenario.arrivals, scenario.num_zones
    each = [rates_by_period(scenario, mean) for mean in by_regime(scenario)]
    rates = np.concatenate(each).reshape(-1, n * n)
    replay, dispersion = np.zeros((2, 0), np.int64), 1.0
    if isinstance(arrivals, Replay):
        law, replay = t.REPLAY, replayed_steps(scenario, arrivals)
    elif isinstance(arrivals, Overdispersed):
        law, dispersion = t.OVERDISPERSED, float(arrivals.ratio)
    else:
        law = _LAWS[arrivals] if isinstance(arrivals, str) else t.GIVEN
    if law == t.DETERMINISTIC:
        table = np.vstack([np.zeros(n * n), rates.cumsum(axis=0)])
    else:
        table = np.array([alias_table(period) for period in rates])
    regimes = scenario.regimes
    loaded_steps = np.zeros((0, 0)) if scenario.loaded_seconds is None else scenario.loaded_steps
    return Tables(
        trip_steps=scenario.trip_steps.astype(np.int32),
        loaded_steps=loaded_steps.astype(np.int32),
        law=law,
        cycle_steps=scenario.cycle_steps,
        periods=len(each[0]),
        rates=np.column_stack([rates, rates.sum(axis=1)]),
        table=table,
        replay=replay,
        dispersion=dispersion,
        has_patience=scenario.patience is not None,
        leave_probability=leave_probability(scenario),
        switch_probability=scenario.step_seconds / regimes.mean_seconds if regimes else 0.0,
        margins=np.zeros(0) if scenario.fares is None else money.margins(scenario).ravel(),
        step_cost=money.step_cost(scenario),
    )


def allocate_state(scenario: Scenario, shapes: Shapes, batch: int) -> BatchState:
    n, patience = scenario.num_zones, scenario.patience
    ages = patience_steps(scenario) or 0
    size = batch * ((1 + ages) * n * n + shapes["en_route"][0] * n)
    checks.cells(f"a batch of {batch:,} environments", size, "use fewer")
    return BatchState(
        waiting=np.zeros((batch, *shapes["waiting"]), np.int32),
        parked=np.zeros((batch, *shapes["parked"]), np.int32),
        en_route=np.zeros((batch, *shapes["en_route"]), np.int32),
        recent=np.zeros((batch, ages, n * n), np.int32),
        random=np.zeros((batch, 3), np.uint64),
        counters=np.zeros((batch, 4), np.int64),
        totals=np.zeros((batch, len(t.TOTALS)), np.int64),
        profit=np.zeros(batch),
        arrivals=np.zeros((batch, n * n), np.int32),
        picks=np.zeros((batch, 64), np.uint32),
        scratch=np.zeros((batch, SCRATCH_ROWS, n)),
        abandoned=np.zeros((batch, n * n if patience else 0), np.int32),
        # The extra rows hold requests that will round to no vehicle.
        trips=np.zeros((batch, min(n * n, scenario.fleet_size) + n + 1, 3), np.int32),
    )
