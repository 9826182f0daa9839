"""A relaxation of an electric fleet's capacity LP, in which the fleet shares one energy budget.

It keeps the balance of vehicles at each zone, and forgets their levels: the plugs only have to give
back what all trips take. So it is small, and its load is a lower bound. `level_routing` can often
show that the bound is reached.
"""

import numpy as np

from savgym.fleets.electric.capacity.program import Circulation, Program, columns, solve


def least_load_on_one_budget(program: Program) -> tuple[Circulation, np.ndarray]:
    """Return the relaxation's optimum, and (n,) its plug turns that a full battery cuts short."""
    from scipy import sparse

    demand, energy, n = program.demand, program.energy, len(program.demand)
    top, stations = energy.levels, np.flatnonzero(energy.plugs)
    reachable = energy.trip_levels + energy.reserve <= program.highest[:, None]
    r, s = np.nonzero(reachable & ~np.eye(n, dtype=bool))

    # A vehicle that arrives at level 0 has room for `whole_turns` turns, and then a short one.
    whole_turns, short_gain = divmod(top, energy.gain)
    kinds = [(energy.gain, whole_turns)] + [(short_gain, 1)] * (short_gain > 0)

    # Rows: the demand; the zones but for the last; the energy, in batteries; for each kind of turn
    # and each station, the room in the vehicles that come there; and the limits.
    balance, budget = np.r_[1:n, -1], n
    visits = np.full((len(kinds), n), -1)
    fleet_row = budget + 1 + len(kinds) * len(stations)
    visits[:, stations] = np.arange(budget + 1, fleet_row).reshape(len(kinds), -1)
    rows, plug_rows, unit = program.rows(fleet_row), program.plug_rows(fleet_row), program.unit

    loaded = np.zeros(rows + 1)  # one column for all passengers; the extra entry takes row -1
    loaded[balance] = demand.sum(axis=1) - demand.sum(axis=0)
    loaded[visits] = -demand.sum(axis=0)
    loaded[[0, budget, fleet_row]] = 1, (demand * energy.loaded_levels).sum() / top, 1
    empty = columns(
        rows,
        (balance[r], 1),
        (balance[s], -1),
        (budget, energy.trip_levels[r, s] / top),
        *((row[s], -1) for row in visits),
        (fleet_row, program.steps[1, r, s] / unit),
    )
    time = [(row, energy.charge_steps / unit) for row in (fleet_row, plug_rows[stations])]
    turns = [
        columns(rows, (budget, -gain / top), (row[stations], 1 / most), *time)
        for row, (gain, most) in zip(visits, kinds, strict=True)
    ]
    slacks = columns(rows, (np.arange(budget, fleet_row), 1))
    matrix = sparse.hstack([empty, *turns, loaded[:-1, None], slacks])
    optimum = solve(program, matrix, np.ones(1), fleet_row)

    empty_flows, by_kind = np.zeros((n, n)), np.zeros((2, n))
    empty_flows[r, s] = optimum.flows[: len(r)]
    charged = optimum.flows[len(r) :][: len(kinds) * len(stations)]
    by_kind[: len(kinds), stations] = charged.reshape(len(kinds), -1)
    return optimum.circulation(program, empty_flows, by_kind.sum(axis=0)), by_kind[1]
