"""Where to draw a scenario's zones."""

import numpy as np

from savgym.model.scenario import Scenario
from savgym.sources.units import in_degrees, in_metres


def zone_points(scenario: Scenario) -> np.ndarray:
    """Return (n, 2) zone positions, from the road map, the coordinates or the travel times."""
    network, points = scenario.network, scenario.coordinates
    if network is not None and network.coordinates is not None:
        return network.coordinates[network.zone_nodes]
    if points is not None:
        return in_metres(points) if in_degrees(points) else points
    return _by_travel_time(scenario)


def road_segments(scenario: Scenario) -> np.ndarray | None:
    """Return the (links, 2, 2) end points of the roads, or None if they have no coordinates."""
    network = scenario.network
    if network is None or network.coordinates is None:
        return None
    return network.coordinates[np.column_stack([network.tails, network.heads])]


def _by_travel_time(scenario: Scenario) -> np.ndarray:
    """Return (n, 2) points whose distances approximate the travel times (classical scaling)."""
    squares = ((scenario.travel_seconds + scenario.travel_seconds.T) / 2) ** 2
    np.fill_diagonal(squares, 0)
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    points = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
    return np.pad(points, ((0, 0), (0, 1)))[:, :2]
