"""An electric fleet's capacity: its least load and its least fleet.

`level_program` is the LP that defines them. A large city first tries the far smaller LP of
`energy_budget`, whose answer is the same wherever `level_routing` can find levels for its flows.
"""

import contextlib
import functools

import numpy as np

from savgym.fleets.electric.capacity.energy_budget import least_load_on_one_budget
from savgym.fleets.electric.capacity.level_program import least_load_by_level
from savgym.fleets.electric.capacity.level_routing import can_be_driven
from savgym.fleets.electric.capacity.program import Circulation, Limits, Program
from savgym.fleets.electric.energy import Energy
from savgym.model.balance import Times, fleet_bound
from savgym.model.lp import SolverError

_PARTS = 2.0**36  # of the largest pair's demand, to which the others are rounded
_AMPLE = 100  # times the fleet without batteries and the plugs: more than any optimum keeps busy
_NEGLIGIBLE = 1e-6  # a share of the load
_LARGE = 20_000  # pairs x levels, from which the whole LP takes about a second


def least_load(times: Times, demand: np.ndarray, energy: Energy, fleet: float) -> Circulation:
    """Its load is 1 over the most by which `demand` (n, n) per step could be multiplied."""
    return _solved(times, demand, energy, fleet, "by station")


def least_load_anywhere(
    times: Times, demand: np.ndarray, energy: Energy, fleet: float, plugs: int
) -> Circulation:
    """Return a bound on `least_load` for any places of so many plugs, if they could be split."""
    everywhere = energy._replace(plugs=np.full(len(demand), plugs), reserve=0 * energy.plugs)
    return _solved(times, demand, everywhere, fleet, "pooled", exact=not is_large(demand, energy))


def least_fleet(times: Times, demand: np.ndarray, energy: Energy, fleet: float) -> float:
    """The fewest vehicles; infinite if the plugs are too few. `fleet` only saves time, where
    `least_load` has been found for it."""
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
    """Whether the vehicles do, and whether any plugs do. Their shares of the load add up to 1."""
    share = found.vehicle_price * fleet
    return share > _NEGLIGIBLE, share < 1 - _NEGLIGIBLE


def is_large(demand: np.ndarray, energy: Energy) -> bool:
    """Return whether the whole LP is slow enough for the one budget to be worth a try."""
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
            if can_be_driven(energy, demand, bound.empty, whole_turns, short_turns):
                return bound
    return least_load_by_level(program)
