"""The zones of trip records: their own, or clusters of their coordinates."""

import warnings
from pathlib import Path

import numpy as np

from savgym.sources.city import numbered
from savgym.sources.merging import cluster_points
from savgym.sources.records.drops import DropLog
from savgym.sources.text import spellings
from savgym.sources.units import in_metres

_CELL_DEGREES, _CELL_METRES = 0.001, 100.0  # a grid's cells are quick to cluster, however full
# An outlier is farther from the centre than _FAR times the 95th percentile, and _LEAST_FAR metres.
_FAR, _LEAST_FAR = 5, 10_000
_SAMPLE = 200_000


def own_zones(place: Path, labels: list[str], ends: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Return the sorted labels with variant spellings merged, and `ends` renumbered to match."""
    uses = dict(zip(labels, np.bincount(ends.ravel(), minlength=len(labels)), strict=True))
    groups = [group for group in spellings(labels) if group[0].casefold() != "nan"]
    usual = {label: max(group, key=uses.__getitem__) for group in groups for label in group}
    if groups:
        listed = "; ".join(" and ".join(map(repr, group)) for group in groups[:5])
        warnings.warn(
            f"{place}: zones that differ only in spelling are read as one: {listed}", stacklevel=6
        )
    names = [usual.get(label, label) for label in labels]
    ordered = sorted(set(names), key=lambda x: (not x.isdecimal(), x.isdecimal() and int(x), x))
    position = {label: i for i, label in enumerate(ordered)}
    return ordered, np.array([position[name] for name in names], np.int32)[ends]


def are_degrees(points: np.ndarray) -> bool:
    """Return whether most coordinates are small enough to be degrees, and not metres."""
    some = np.abs(points[:: len(points) // _SAMPLE + 1])
    return bool((some > 180).sum() <= ((some > 0) & (some <= 180)).sum())


def on_earth(points: np.ndarray) -> np.ndarray:
    """Return a mask of the rows with valid coordinates at both ends. A degree of 0 means none."""
    if not are_degrees(points):
        return np.asarray((np.abs(points) < 1e9).all(axis=1))
    return np.asarray(((np.abs(points) <= (180, 90, 180, 90)) & (points != 0)).all(axis=1))


def clustered_zones(points: np.ndarray, count: int, drops: DropLog) -> tuple[list[str], np.ndarray]:
    """Cluster the trips' ends into up to `count` zones, and return labels and (rows, 2) zones."""
    drops.drop(~on_earth(points), "missing or impossible coordinates")
    ends = np.zeros((len(points), 2), np.int32)
    if not drops.kept.any():
        return ["1"], ends
    cell = _CELL_DEGREES if (in_degrees := are_degrees(points)) else _CELL_METRES
    steps = points[drops.kept].reshape(-1, 2) / np.float32(cell)
    steps = np.floor(steps).astype(np.int32)
    keys = (steps[:, 0].astype(np.int64) << 32) + steps[:, 1] + 2**31
    cells, weights = np.unique(keys, return_counts=True)
    metres = np.column_stack([cells >> 32, (cells & 2**32 - 1) - 2**31]) * cell
    metres = in_metres(metres) if in_degrees else metres
    codes = np.searchsorted(cells, keys).astype(np.int32)
    sample = metres[codes[:: len(codes) // _SAMPLE + 1]]
    centre = np.median(sample, axis=0)
    reach = max(_FAR * np.quantile(np.hypot(*(sample - centre).T), 0.95), _LEAST_FAR)
    near, zones = np.hypot(*(metres - centre).T) <= reach, np.full(len(cells), -1, np.int32)
    zones[near] = cluster_points(metres[near], weights[near], count)
    ends[drops.kept] = zones[codes].reshape(-1, 2)
    drops.drop(ends.min(axis=1) < 0, "coordinates far from the rest")
    return list(numbered(int(zones.max()) + 1)), ends


def distances(points: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Return each `kept` row's straight distance, in some unit, and 0 for the others."""
    across, up = np.where(kept, (points[:, 2:] - points[:, :2]).T, 0)
    narrowing = np.cos(np.radians(points[kept.argmax(), 1])) if are_degrees(points) else 1
    return np.hypot(across * narrowing, up)


def drop_islands(ends: np.ndarray, inside: np.ndarray, drops: DropLog) -> None:
    """Drop the rows `inside` the window that are outside its busiest connected component."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    if inside.any():
        r, s = ends[inside].T
        zones = int(ends.max()) + 1
        graph = coo_matrix((np.ones(len(r), bool), (r, s)), (zones, zones))
        _, part = connected_components(graph, directed=False)
        apart = part[ends[:, 0]] != np.bincount(part[r]).argmax()
        drops.drop(apart & inside, "zones that no trip links to the rest of the city")


def mean_points(points: np.ndarray, ends: np.ndarray, zones: int) -> np.ndarray | None:
    """Return each zone's mean coordinates as (zones, 2), or None if any zone has none."""
    if not points.shape[1]:
        return None
    good = on_earth(points)
    codes, places = ends[good].ravel(), points[good].reshape(-1, 2)
    counts = np.bincount(codes, minlength=zones)
    sums = np.column_stack([np.bincount(codes, axis, zones) for axis in places.T])
    return sums / counts[:, None] if counts.all() else None
