"""`load_scenario`: from a name or a path to a `Scenario`."""

import logging
import os
import warnings
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from savgym.model import checks
from savgym.model.demand import Arrivals, Patience, Profile, Replay
from savgym.model.files import PathLike
from savgym.model.scenario import DEFAULT_LOAD, Scenario, mean_trip_seconds
from savgym.sources.builtin import NAMES, builtin_city
from savgym.sources.city import City
from savgym.sources.options import FileOptions

Source = Scenario | PathLike

_log = logging.getLogger("savgym")
_PLAUSIBLE_TRIP_SECONDS = (20, 3 * 3600)


def load_scenario(
    source: Source = "sioux-falls",
    *,
    fleet_size: int | None = None,
    load: float | None = None,
    step_seconds: float | None = None,
    arrivals: Arrivals | None = None,
    profile: Profile | ArrayLike | bool | None = None,
    patience: Patience | float | None = None,
    **file_options: Any,
) -> Scenario:
    """Load a built-in city, a user's files, or a changed copy of a `Scenario`.

    Args:
        source: "sioux-falls", "sioux-falls-peak", "city-ZONES[-SEED]", or a path to TNTP, CSV,
            GMNS or OMX files, trip records, an RL4AMOD city or a saved scenario.
        fleet_size: changes only the fleet. A source that names none gets the one for load 0.8.
        load: then scales only the demand, to this share of what the fleet can serve.
        step_seconds: 60, unless the source is a scenario with its own.
        arrivals: "poisson", "bernoulli", "deterministic", "overdispersed", or as in
            `savgym.demand.Arrivals`.
        profile: a `Profile`, or hourly factors. False drops the source's own; True takes one
            from the times of day in trip records.
        patience: a `Patience`, or the seconds after which passengers leave.
        file_options: `time_unit`, `transpose`, `encoding`, `decimal`, `day_first`, `replay`,
            `matrix`, `time_matrix` and `dropped_rows`, where they apply; see docs/cities.md.
    """
    changes: dict[str, Any] = {
        "fleet_size": fleet_size,
        "step_seconds": step_seconds,
        "patience": patience if isinstance(patience, Patience | None) else Patience(patience),
    }
    changes = {name: value for name, value in changes.items() if value is not None}
    if profile is False:
        changes["profile"] = None
    elif profile is not None and profile is not True:
        changes["profile"] = profile if isinstance(profile, Profile) else Profile(profile)  # type: ignore[arg-type]

    if isinstance(source, Scenario):
        FileOptions.checked(file_options).allow("a Scenario")
        scenario = source
    elif not isinstance(source, str | os.PathLike):
        raise ValueError(f"a scenario is a name, a path or a Scenario, got {source!r}")
    elif isinstance(source, str) and (city := builtin_city(source)):
        FileOptions.checked(file_options).allow("a built-in scenario")
        # The built-in demand is that of load 0.8 at 60 s steps, whatever step is asked for.
        scenario = city.scenario(name=source).replace(load=DEFAULT_LOAD)
    else:
        scenario = _from_files(source, file_options, changes, by_hour=profile is True)
    if profile is True and scenario.profile is None:
        raise ValueError("profile=True needs a source with times of day; give hourly factors")
    scenario = scenario.replace(load=load, **changes)
    if arrivals is not None and isinstance(scenario.arrivals, Replay):
        raise ValueError("replayed trips arrive as recorded; drop the option arrivals or replay")
    # The law comes last, since whether it is valid depends on the rates.
    return scenario if arrivals is None else scenario.replace(arrivals=arrivals)


def _from_files(
    source: PathLike, file_options: dict[str, Any], changes: dict[str, Any], by_hour: bool
) -> Scenario:
    from savgym.sources.detect import read_source

    path = Path(source).expanduser()
    if not os.fspath(source) or not path.exists():
        more = ", or the path of a file or folder (nothing exists at this one)"
        raise checks.unknown("scenario", os.fspath(source), NAMES, more)
    step_seconds = checks.positive("step_seconds", changes.get("step_seconds", 60))
    found = read_source(path, FileOptions.checked(file_options), by_hour, step_seconds)
    if not isinstance(found, City):
        return found
    try:
        scenario = found.scenario(name=path.resolve().stem, **changes)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    seconds = mean_trip_seconds(scenario)
    for note in [*found.notes, f"the mean trip takes {seconds / 60:.3g} minutes"]:
        _log.info("%s: %s", path.name, note)
    if not _PLAUSIBLE_TRIP_SECONDS[0] <= seconds <= _PLAUSIBLE_TRIP_SECONDS[1]:
        warnings.warn(
            f"{path}: the mean trip takes {seconds / 60:.3g} minutes, which looks absurd; "
            "check time_unit",
            stacklevel=3,
        )
    return scenario
