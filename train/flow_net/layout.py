"""A city's constants as the flow-net reads them, for B runs padded to n zones."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from savgym.model import money
from savgym.model.demand import dispersion
from savgym.model.scenario import Scenario, longest_trip

# The leads at which a zone's stock is shown, in units of the city's reach.
LEADS = np.array([0, 0.12, 0.25, 0.45, 0.7, 1.0, 1.5, 2.4])
_REGIONS = (0.3, 0.8)  # how far two neighbourhoods extend, in reaches


class Layout(NamedTuple):
    """The constants of B runs' cities. K is the number of leads, L the most steps on the road."""

    real: Any  # (B, n) 1 for a zone, 0 for padding
    trip_steps: Any  # (B, n, n)
    loaded_steps: Any  # (B, n, n)
    reach: Any  # (B,) a typical trip in steps, which is the unit of time
    dispersion: Any  # (B,) the variance of the arrivals over their mean
    leads: Any  # (B, K) in steps
    lengths: Any  # (B, n, n) trips in reaches, but for the step that staying takes too
    delays: Any  # (B, n, n) in reaches, how much longer a trip takes with a passenger
    arrived: Any  # (B, K, L) 1 where a row of `en_route` is in by the lead
    between: Any  # (B, L + 2, K) weights that interpolate the leads at each whole step
    regions: Any  # (B, 2 n, n) weights of the zones around each, near and then wide
    margins: Any  # (B, n, n) in usual margins, as all money is; 0 without fares
    empty_costs: Any  # (B, n, n)
    stay_share: Any  # (B,) of the passengers whom a dispatch leaves behind, the share who stay

    @property
    def own_steps(self) -> Any:
        """`loaded_steps`, or None if no trip has a time of its own, which saves work."""
        return self.loaded_steps if self.delays.any() else None


def layout_of(scenarios: Sequence[Scenario], zones: int = 0, road: int = 0) -> Layout:
    """Return the layout of one run per scenario, padded to at least `zones` and `road` steps."""
    zones = max(zones, *(each.num_zones for each in scenarios))
    road = max(road, 1, *(longest_trip(each) - 1 for each in scenarios))
    parts = [_single_layout(each, zones, road) for each in scenarios]
    return Layout._make(np.stack(column) for column in zip(*parts, strict=True))


def _single_layout(scenario: Scenario, zones: int, road: int) -> Layout:
    own, room = scenario.trip_steps, zones - scenario.num_zones
    real, steps = np.pad(np.ones(len(own)), (0, room)), np.pad(own, (0, room), constant_values=1)
    # The reach comes from the roads alone, so that a wrong forecast cannot change it.
    both = (own + scenario.loaded_steps) / 2
    reach = float(both[~np.eye(len(own), dtype=bool)].mean() if len(own) > 1 else both[0, 0])
    leads = np.maximum(np.rint(LEADS * reach), np.arange(len(LEADS)))
    lengths = (steps - 1) * (1 - np.eye(zones)) / reach
    between = [np.interp(np.arange(road + 2), leads, one) for one in np.eye(len(leads))]
    margins = costs = np.zeros(own.shape)
    if scenario.fares is not None:
        unit = money.usual_margin(scenario)
        margins, costs = money.margins(scenario) / unit, money.empty_costs(scenario) / unit
    floats = {
        "margins": np.pad(margins, (0, room)),
        "empty_costs": np.pad(costs, (0, room)),
        "stay_share": money.stay_share(scenario),
        "real": real,
        "reach": reach,
        "dispersion": dispersion(scenario.arrivals),
        "leads": leads,
        "lengths": lengths,
        "delays": np.pad(scenario.loaded_steps - own, (0, room)) / reach,
        "arrived": np.arange(road) < leads[:, None],
        "between": np.transpose(between),
        "regions": np.vstack([np.exp(-lengths.T / extent) * real for extent in _REGIONS]),
    }
    loaded_steps = np.pad(scenario.loaded_steps, (0, room), constant_values=1)
    return Layout(
        trip_steps=steps,
        loaded_steps=loaded_steps,
        **{k: np.array(v, np.float32) for k, v in floats.items()},
    )
