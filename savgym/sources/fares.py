"""The options `fares` and `loaded_seconds` of `load_scenario`, as matrices in its zones' order."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from savgym.model import checks
from savgym.model.scenario import Scenario, passenger_seconds
from savgym.sources.city import require_known
from savgym.sources.options import FileOptions
from savgym.sources.text import zone_label


def fare_matrix(given: Any, scenario: Scenario, options: FileOptions) -> np.ndarray:
    """Return (n, n) fares from a flat fare, a base and a price a minute, a matrix or a path."""
    if isinstance(given, str | os.PathLike):
        return _from_file(Path(given).expanduser(), scenario, options)
    values = in_zone_order("fares", given, scenario)
    if values.ndim > 1:
        return values
    if values.size not in (1, 2):
        raise ValueError(
            "fares must be a flat fare, a base and a price a minute, a matrix or a table's path; "
            f"got {values.size} numbers"
        )
    base, per_minute = [*values.ravel().tolist(), 0][:2]
    base = checks.number("the base fare", base, 0)
    per_minute = checks.number("the fare a minute", per_minute, 0)
    return base + per_minute * passenger_seconds(scenario) / 60


def in_zone_order(name: str, given: Any, scenario: Scenario) -> np.ndarray:
    """Return `given` as an array, with a data frame's labels put in the scenario's zone order."""
    values = checks.frozen(name, given)
    if not hasattr(given, "columns") or not hasattr(given, "index"):
        return values
    rows, columns = ([zone_label(str(x)) for x in each] for each in (given.index, given.columns))
    return values[np.ix_(_places(name, rows, scenario), _places(name, columns, scenario))]


def _places(where: object, labels: Sequence[str], scenario: Scenario) -> list[int]:
    """Return each zone's index in `labels`, which must list every zone exactly once."""
    place = {label: i for i, label in enumerate(labels)}
    for zone in [label for label in labels if label not in scenario.zones][:1]:
        raise ValueError(f"{where}: zone {zone!r} is not in {scenario.name}")
    for zone in [zone for zone in scenario.zones if zone not in place][:1]:
        raise ValueError(f"{where}: zone {zone!r} of {scenario.name} is missing")
    if len(place) < len(labels):
        raise ValueError(f"{where}: a zone is listed twice")
    return [place[zone] for zone in scenario.zones]


def _from_file(path: Path, scenario: Scenario, options: FileOptions) -> np.ndarray:
    from savgym.sources.tables.matrices import table_matrix
    from savgym.sources.tables.table import Table

    if not path.is_file():
        raise ValueError(f"there is no table of fares at {path}")
    found = table_matrix(Table(path, options), "fare")
    require_known(found.places, scenario.zones, scenario.name)
    fares = found.arranged(list(scenario.zones))
    fares = fares.T if options.transpose else fares
    for r, s in np.argwhere(np.isnan(fares) & (scenario.demand_per_hour > 0))[:1]:
        raise ValueError(
            f"{path}: no fare from zone {scenario.zones[r]} to zone {scenario.zones[s]}, where "
            "passengers go"
        )
    return np.nan_to_num(fares)
