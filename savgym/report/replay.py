"""A run's frames as the plain numbers that replay.js draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from savgym.measure.replay_frames import Frame
from savgym.model.scenario import Scenario
from savgym.sim.links import Roads, driving_steps, trip_point
from savgym.sim.types import Gauge
from savgym.sources.map_layout import road_segments, zone_points

_GRID = 999  # places are whole numbers up to this
_MOST_ROADS, _LONGEST_LABEL, _NAMED_ZONES = 8000, 24, 6


def replay_data(scenario: Scenario, frames: Sequence[Frame]) -> dict[str, Any]:
    """Return the map and the frames as whole numbers on a grid, ready for JSON."""
    points, segments, roads = zone_points(scenario), road_segments(scenario), Roads(scenario)
    everything = points if segments is None else np.vstack([points, segments.reshape(-1, 2)])
    corner, size = everything.min(axis=0), np.ptp(everything, axis=0)

    def on_grid(places: Any) -> list[int]:
        scaled = (np.reshape(places, (-1, 2)) - corner) / (size.max() or 1) * _GRID
        return np.rint(scaled).astype(int).ravel().tolist()

    def trips(frame: Frame) -> list[int]:
        """Return four numbers for each trip: x, y, and its loaded and empty vehicles."""
        places, (pairs, ages, loaded, _) = [], frame.trips.T
        shares = (ages + 0.5) / driving_steps(scenario, pairs, loaded)
        for pair, done in zip(pairs.tolist(), shares.tolist(), strict=True):
            r, s = divmod(pair, scenario.num_zones)
            places.append(trip_point(roads, points, segments, r, s, done))
        table = np.column_stack([np.reshape(on_grid(places), (-1, 2)), frame.trips[:, 2:]])
        return table.astype(int).ravel().tolist()

    def percent(gauge: Gauge) -> list[int]:
        """Return how full each zone's bar is, and -1 where it has none."""
        return np.nan_to_num(100 * gauge.shares, nan=-1).round().astype(int).tolist()

    # Weigh each frame by the steps that it spans, since frames lie closer together at the end.
    spans = np.diff([frame.step for frame in frames], prepend=-1)
    queued = spans @ np.array([frame.waiting for frame in frames], float)
    drawn = segments is not None and len(segments) <= _MOST_ROADS
    return {
        "stepSeconds": scenario.step_seconds,
        "fleet": scenario.fleet_size,
        "labels": [label[:_LONGEST_LABEL] for label in scenario.zones],
        "size": on_grid(corner + size),
        "zones": on_grid(points),
        "roads": on_grid(segments) if drawn else [],
        "gaugeColours": [gauge.colour for gauge in frames[0].gauges],
        "longestQueues": np.argsort(-queued, kind="stable")[:_NAMED_ZONES].tolist(),
        "frames": [
            {
                "step": frame.step,
                "waiting": frame.waiting.tolist(),
                "parked": frame.parked.tolist(),
                "gauges": [*map(percent, frame.gauges)],
                "readings": [f"{gauge.label}: {gauge.text()}" for gauge in frame.gauges],
                "moving": frame.moving,
                "trips": trips(frame),
            }
            for frame in frames
        ],
    }
