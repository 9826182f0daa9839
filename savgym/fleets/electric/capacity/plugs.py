"""An electric fleet's plugs: what one more is worth, and where some are best put."""

import dataclasses
import logging
import warnings

import numpy as np
from highspy import HighsModelStatus

from savgym.fleets.electric.capacity.circulation import (
    is_large,
    least_load,
    least_load_anywhere,
    load_bound,
)
from savgym.fleets.electric.capacity.program import Circulation
from savgym.fleets.electric.energy import Energy
from savgym.model import checks, lp
from savgym.model.scenario import Scenario

_NO_WORTH = 1e-7  # a dual price, or a relative gain, below this counts as 0
_GAP, _MOST_TRIES = 1e-3, 20  # a placement within `_GAP` of the upper bound is taken as the best
# In a large city, placements are first screened by a bound, and a try can take a minute.
_MOST_SCREENED, _MOST_LARGE_TRIES = 200, 3

_log = logging.getLogger("savgym")


def plug_worth(scenario: Scenario) -> dict[str, float]:
    """Return, by station, the trips per hour that one more plug adds to `max_stable_demand`."""
    energy, demand = _energy_of(scenario), scenario.demand_per_step
    found, worth = least_load(scenario, demand, energy, scenario.fleet_size), {}
    for zone in np.flatnonzero(energy.plugs):
        gain = 0.0
        if found.plug_prices[zone] > _NO_WORTH:  # the dual price is an upper bound on the gain
            more = energy._replace(plugs=energy.plugs + (np.arange(len(demand)) == zone))
            gain = 1 / least_load(scenario, demand, more, scenario.fleet_size).load - 1 / found.load
        gain *= gain * found.load > _NO_WORTH
        worth[scenario.zones[zone]] = abs(gain) * float(scenario.demand_per_hour.sum())
    return worth


def place_plugs(scenario: Scenario, count: int) -> dict[str, int]:
    """Return the placement of `count` plugs with the least load, as the `plugs` of a `Charging`.

    It replaces the scenario's own plugs. Where the fleet size binds, many placements tie, and the
    plugs then go in proportion to their use. It warns unless it can show that no placement is 0.1%
    better.
    """
    energy = _energy_of(scenario)
    count = checks.whole("the count of plugs", count, 1, checks.MAX_FLEET)
    demand, fleet = scenario.demand_per_step, scenario.fleet_size
    large = is_large(demand, energy)
    most_screened, most_tries = (_MOST_SCREENED, _MOST_LARGE_TRIES) if large else (0, _MOST_TRIES)

    # A placement's capacity is 1 / load. Fractional plugs give the first bound and candidate.
    fractional = least_load_anywhere(scenario, demand, energy, fleet, count)
    bound = 1 / fractional.load
    master = _MasterProblem(scenario.num_zones, count, bound)
    plugs: np.ndarray | None = _apportion(fractional.plugs + 1e-12 * demand.sum(0), count)
    best, best_capacity, fault, tries = {}, 0.0, None, 0
    for rounds in range(most_screened + _MOST_TRIES):
        if plugs is None or tries == most_tries:
            break
        # With a trace of a plug in every zone, each zone gets a dual price.
        everywhere = energy._replace(plugs=plugs + 1e-3 / len(plugs), reserve=0 * plugs)
        # A large city skips the exact try while the relaxation's cut still lowers the bound.
        cut = load_bound(scenario, demand, everywhere, fleet) if large else None
        if cut is None or 1 / cut.load >= bound * (1 - _GAP / 2) or rounds >= most_screened:
            places = {zone: int(x) for zone, x in zip(scenario.zones, plugs, strict=True) if x}
            try:
                city = _with_plugs(scenario, places)
            except ValueError as error:
                fault = error
                master.require_another_station(plugs)
            else:
                _log.log(logging.INFO if large else logging.DEBUG, "Trying plugs at %s", places)
                if (capacity := 1 / city.hooks.load()) > best_capacity:
                    best, best_capacity = places, capacity
                if best_capacity >= bound * (1 - _GAP):
                    return best
                cut, tries = None, tries + 1  # a placement that was tried gets the exact cut
        master.cut(cut or least_load(scenario, demand, everywhere, fleet), fleet)
        plugs, bound = master.next()
        if best and best_capacity >= bound * (1 - _GAP):
            return best
    if not best:
        raise ValueError(f"found no places from which {count} plugs serve the city: {fault}")
    gap = bound / best_capacity - 1
    warnings.warn(f"other places may serve up to {gap:.1%} more", stacklevel=2)
    return best


def _energy_of(scenario: Scenario) -> Energy:
    if scenario.energy is None:
        raise ValueError(
            f"{scenario.name} has no batteries; give it charging=savgym.Charging(...), with plugs "
            "anywhere for now"
        )
    return scenario.energy


def _apportion(shares: np.ndarray, count: int) -> np.ndarray:
    """Split `count` into integers in proportion to `shares`, by largest remainder."""
    exact = shares * (count / shares.sum())
    whole = np.floor(exact).astype(int)
    whole[np.argsort(whole - exact, kind="stable")[: count - whole.sum()]] += 1
    return whole


def _with_plugs(scenario: Scenario, places: dict[str, int]) -> Scenario:
    assert scenario.charging is not None
    return scenario.replace(charging=dataclasses.replace(scenario.charging, plugs=places))


class _MasterProblem:
    """The master problem of Benders' method: an integer program over placements of plugs.

    The largest multiple of the demand that can be served is concave in the plugs, so any dual
    prices bound it for all placements. The program finds the placement with the highest bound.
    """

    def __init__(self, zones: int, count: int, bound: float) -> None:
        self._program = program = lp.new_program([count], [count], mip_rel_gap=_GAP / 10)
        self._unit, self._columns = bound, np.arange(zones + 1, dtype=np.int32)
        lp.add_columns(program, 0, np.zeros((zones, 1), int), 1, count)
        lp.add_columns(program, -1, [[-1]], 0, 1)
        program.changeColsIntegrality(zones, self._columns[:-1], np.ones(zones, np.uint8))

    def cut(self, found: Circulation, fleet: int) -> None:
        """Add the bound that the dual prices of `found` put on every placement."""
        scale = found.load * self._unit
        self._at_most(np.r_[-found.plug_prices / scale, 1], found.vehicle_price * fleet / scale)

    def require_another_station(self, plugs: np.ndarray) -> None:
        """Require a plug outside these stations, which leave a zone or a trip out of reach."""
        self._at_most(np.r_[-1.0 * (plugs == 0), 0], -1)

    def _at_most(self, entries: np.ndarray, most: float) -> None:
        self._program.addRow(-lp.INFINITY, most, len(entries), self._columns, entries)

    def next(self) -> tuple[np.ndarray | None, float]:
        """Return the next placement, or None if none is left, and an upper bound on all of them."""
        try:
            *plugs, bound = lp.solve(self._program, "the places of plugs").col_value
        except lp.SolverError:
            if self._program.getModelStatus() != HighsModelStatus.kInfeasible:
                raise
            return None, 0.0
        return np.rint(plugs).astype(int), bound * self._unit
