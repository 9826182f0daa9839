"""An electric fleet's capacity: its least load and its least fleet.

`level_program` is the LP that defines them. A large city first tries the far smaller LP of
`energy_budget`, whose answer is the same wherever `level_routing` can find levels for its flows.
"""

import contextlib
import functools

import numpy as np
from threadpoolctl import threadpool_limits

from savgym.fleets.electric.capacity.energy_budget import least_load_on_one_budget
from savgym.fleets.electric.capacity.level_program import least_load_by_level
from savgym.fleets.electric.capacity.level_routing import can_be_driven
from savgym.fleets.electric.capacity.program import Circulation, Limits, Program
from savgym.fleets.electric.energy import Energy
from savgym.model.balance import Times, fleet_bound
from savgym.model.lp import SolverError

_PARTS = 2.0**36  # demands are rounded to 1 / this of the largest, so rescaled ones hit the cache
_AMPLE = 100  # this times (the fleet without batteries + the plugs) is more than any optimum uses
_NEGLIGIBLE = 1e-6  # a share of the load
_LARGE = 20_000  # pairs x levels, from which the whole LP takes about a second


def least_load(times: Times, demand: np.ndarray, energy: Energy, fleet: float) -> Circulation:
    """Solve the capacity LP for `demand` (n, n) per step, which could grow by 1 / load."""
    return _solved(times, demand, energy, fleet, "by station")


def least_load_anywhere(
    times: Times, demand: np.ndarray, energy: Energy, fleet: float, plugs: int
) -> Circulation:
    """Return a lower bound on `least_load` over all placements of `plugs`, fractions included."""
    everywhere = energy._replace(plugs=np.full(len(demand), plugs), reserve=0 * energy.plugs)
    return _solved(times, demand, everywhere, fleet, "pooled", exact=not is_large(demand, energy))


def least_fleet(times: Times, demand: np.ndarray, energy: Energy, fleet: float) -> float:
    """Return the fewest vehicles that can serve `demand`; infinite if the plugs are too few.

    The answer does not depend on `fleet`, which only lets it reuse a cached `least_load`.
    """
    if not demand.any():
        return 0.0
    found = least_load(times, demand, energy, fleet)
    vehicles, plugs = what_binds(found, fleet)
    if not plugs and (found.plugs <= energy.plugs).all():
        return found.load * fleet
    if vehicles and found.load >= 1:
        ample = _AMPLE * (fleet_bound(times, demand) + energy.plugs.sum())
        found = least_load(times, demand, energy, ample)
    if found.load > 1 - _NEGLIGIBLE:
        return np.inf
    return _solved(
        times, demand, energy._replace(plugs=energy.plugs / demand.sum()), 1, "fixed"
    ).load


def what_binds(found: Circulation, fleet: float) -> tuple[bool, bool]:
    """Return whether the fleet size binds, and whether any station's plugs bind."""
    share = found.vehicle_price * fleet  # the fleet's share of the load; the plugs have the rest
    return share > _NEGLIGIBLE, share < 1 - _NEGLIGIBLE


def is_large(demand: np.ndarray, energy: Energy) -> bool:
    """Return whether the full LP is slow enough for the `energy_budget` relaxation to go first."""
    return demand.size * energy.levels >= _LARGE


def load_bound(times: Times, demand: np.ndarray, energy: Energy, fleet: float) -> Circulation:
    """Return a quick lower bound on `least_load`, which is most often that load itself."""
    return _solved(times, demand, energy, fleet, "by station", exact=False)


def _solved(
    times: Times,
    demand: np.ndarray,
    energy: Energy,
    fleet: float,
    limits: Limits,
    exact: bool = True,
) -> Circulation:
    """Solve the LP at unit demand, or its relaxation if not `exact`, and scale the result back."""
    steps = np.array([times.loaded_steps, times.trip_steps])
    pattern = np.round(demand / demand.max() * _PARTS) / _PARTS
    key = tuple(np.asarray(each).tobytes() for each in (pattern, steps, *energy))
    program = Program(key, pattern / pattern.sum(), steps, energy, fleet, limits)
    found = _least(program) if exact else least_load_on_one_budget(program)[0]
    sized = ("load", "vehicles", "empty", "plugs")
    return found._replace(**{name: getattr(found, name) * float(demand.sum()) for name in sized})


@functools.lru_cache(maxsize=256)
def _least(program: Program) -> Circulation:
    demand, energy = program.demand, program.energy
    if is_large(demand, energy):
        with contextlib.suppress(SolverError):  # the whole LP will say why
            bound, short_turns = least_load_on_one_budget(program)
            whole_turns = bound.plugs / energy.charge_steps - short_turns
            with threadpool_limits(1, "blas"):  # more only slow its small products
                if can_be_driven(energy, demand, bound.empty, whole_turns, short_turns):
                    return bound
    return least_load_by_level(program)
