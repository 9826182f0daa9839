"""Sioux Falls and the generated cities."""

import json
import re
from importlib import resources

import numpy as np

from savgym.model import checks
from savgym.model.network import RoadNetwork
from savgym.model.scenario import DEFAULT_LOAD, Scenario
from savgym.sources.city import City, numbered

NAMES = ("sioux-falls", "sioux-falls-peak", "city-ZONES", "city-ZONES-SEED", "task-NAME")
# The paper's experiment (Section 5): two demand patterns, the fleet, and the horizon in 60 s steps.
PATTERNS = {"off-peak": "sioux-falls", "peak": "sioux-falls-peak"}
PAPER_FLEET, PAPER_HORIZON = 450, 40
_PEAK_ORIGINS = (10, 16)
_VEHICLES_PER_ZONE = PAPER_FLEET / 24


def builtin_scenario(name: str) -> Scenario | None:
    """Return the named built-in city, or None. Its demand is fixed: load 0.8 at 60 s steps."""
    if name in NAMES[:2]:
        city = _sioux_falls(peak=name.endswith("peak"))
    elif match := re.fullmatch(r"city-(\d+)(?:-(\d+))?", name):
        zones = checks.whole("a generated city's zones", int(match[1]), 2, checks.MAX_ZONES)
        city = _generated(zones, int(match[2] or 0))
    else:
        return None
    return city.scenario(name=name).replace(load=DEFAULT_LOAD)


def _sioux_falls(peak: bool) -> City:
    data = json.loads(resources.files(__package__).joinpath("sioux_falls.json").read_bytes())
    tails, heads, minutes = np.array(data["tail_head_minutes"]).T
    points = np.array(data["longitude_latitude"])
    points[:, 0] *= np.cos(np.radians(points[:, 1].mean()))
    zones = np.arange(len(points))
    network = RoadNetwork(tails - 1, heads - 1, minutes * 60, zones, coordinates=points)
    trips = np.array(data["trips"], dtype=float)
    if peak:
        trips[~np.isin(zones + 1, _PEAK_ORIGINS)] = 0
    return City(numbered(len(zones)), network.travel_seconds(), trips, network, PAPER_FLEET)


def _generated(n: int, seed: int) -> City:
    """Return a jittered street grid whose longest trip is 20 minutes, with gravity demand.

    The seed also sets how far homes and jobs lie apart, and so how much empty driving is needed.
    """
    # NumPy keeps this generator's stream fixed, so a name means the same city in every release.
    random = np.random.RandomState([n, seed])
    columns = int(np.ceil(np.sqrt(n)))
    zones = np.arange(n)
    grid = np.column_stack([zones % columns, zones // columns])
    points = grid + random.uniform(-0.3, 0.3, (n, 2))
    east = zones[(zones % columns < columns - 1) & (zones + 1 < n)]
    north = zones[zones + columns < n]
    diagonal = east[(east + columns + 1 < n) & (random.uniform(size=len(east)) < 0.3)]
    a = np.concatenate([east, north, diagonal])
    b = np.concatenate([east + 1, north + columns, diagonal + columns + 1])
    seconds = np.hypot(*(points[a] - points[b]).T) * random.uniform(0.8, 1.25, len(a))
    tails, heads, seconds = np.r_[a, b], np.r_[b, a], np.r_[seconds, seconds]
    longest = RoadNetwork(tails, heads, seconds, zones).travel_seconds().max()
    network = RoadNetwork(
        tails, heads, np.round(seconds * 1200 / longest), zones, coordinates=points
    )

    travel = network.travel_seconds()
    size = random.lognormal(0, 0.6, n)
    centre = np.exp(-travel[random.randint(n)] / 400)
    tide = random.uniform(-2, 2) * (centre - centre.mean()) + random.normal(0, 0.15, n)
    trips = np.outer(size * np.exp(-tide), size * np.exp(tide)) * np.exp(-travel / 900)
    np.fill_diagonal(trips, 0)
    return City(numbered(n), travel, trips / trips.sum(), network, round(n * _VEHICLES_PER_ZONE))
