"""`load_scenario`: from a name or a path to a `Scenario`."""

import contextlib
import dataclasses
import logging
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from savgym import capacity
from savgym.model import checks
from savgym.model.demand import Arrivals, Patience, Profile, Regimes, Replay
from savgym.model.files import PathLike
from savgym.model.fleet_model import FleetModel
from savgym.model.registry import registered_name
from savgym.model.scenario import (
    Scenario,
    default_fleet,
    mean_trip_seconds,
    one_fleet_model,
    stored_scenario,
)
from savgym.sources.city import City
from savgym.sources.file_kinds import FRAMES
from savgym.sources.generated.builtin import NAMES, builtin_scenario
from savgym.sources.generated.tasks import PREFIX, task_scenario
from savgym.sources.options import FileOptions, Wanted
from savgym.sources.preparation import BeforeMerging, Merge
from savgym.sources.units import implausible_times

Source = Scenario | PathLike
OtherDemand = Source | ArrayLike

_OUTPUTS = ("runs", "agent.json")
_OF_A_FARE_TABLE = ("encoding", "decimal", "columns", "transpose")
_SUMO_ZONES = 16  # into which the edges of a SUMO network are merged, unless the user says
_DEFAULT_FLEET = "_has_default_fleet"  # a mark on an instance, neither compared nor stored
_log = logging.getLogger("savgym")


def load_scenario(
    source: Source | Any = "sioux-falls",
    *,
    fleet_size: int | None = None,
    load: float | None = None,
    step_seconds: float | None = None,
    arrivals: Arrivals | None = None,
    profile: Profile | ArrayLike | bool | None = None,
    patience: Patience | float | None = None,
    regimes: Regimes | Sequence[OtherDemand] | None = None,
    regime_seconds: float | None = None,
    forecast: OtherDemand | None = None,
    zones: int | PathLike | Mapping[Any, str] | None = None,
    district_column: str | None = None,
    scale: float | None = None,
    loaded_seconds: ArrayLike | None = None,
    fares: ArrayLike | PathLike | bool | None = None,
    cost_per_minute: float | None = None,
    fleet_model: FleetModel | bool | None = None,
    charging: FleetModel | bool | None = None,
    streets: Mapping[str, Any] | bool | None = None,
    simulator: str | None = None,
    **file_options: Any,
) -> Scenario:
    """Load a built-in city, a user's files, or a changed copy of a `Scenario`.

    Args:
        source: "sioux-falls", "sioux-falls-peak", "city-ZONES[-SEED]", "task-NAME", or a path to
            TNTP, CSV, GMNS or OMX files, trip records, an RL4AMOD city, a SUMO network or a saved
            scenario. It may also be a pandas, Polars or Arrow table of trips, or a mapping of
            tables with the keys "demand" or "trips", and "times" or "links".
        fleet_size: changes only the fleet. A source that names none gets the one for load 0.8.
        load: scales only the demand, to this share of what the fleet can serve.
        step_seconds: 60, unless the source is a scenario with its own.
        arrivals: "poisson", "bernoulli", "deterministic", "overdispersed", or as in
            `savgym.demand.Arrivals`.
        profile: a `Profile`, or hourly factors. False drops the source's own; True takes one
            from the times of day in trip records.
        patience: a `Patience`, or the seconds after which passengers leave.
        regimes: a `Regimes`, or a list of other demands. The scenario switches among these and its
            own every `regime_seconds` on average (4 hours by default). `load` is that of the mean.
        forecast: the demand that policies are told of. This and each other demand may be a matrix
            of trips per hour, "transpose", or a source with the same zones, whose pattern is
            scaled to the scenario's load.
        zones: merges the city into this many zones, or clusters the coordinates of trip records.
            A mapping or the path of a table gives each zone's district, and merges by those.
        district_column: that table's column of districts, if it has several that may be.
        scale: multiplies the demand, as when the source is a sample of all trips.
        loaded_seconds: a matrix of the times with a passenger aboard.
        fares: a flat fare, a base and a price a minute, a matrix, or the path of a table. True
            takes those of trip records or of an RL4AMOD city, and False drops a scenario's own.
        cost_per_minute: the cost of a minute of driving, loaded or empty.
        fleet_model: a `FleetModel`, for the zones as they are after any merging. False drops a
            scenario's own.
        charging: shorthand for a `fleet_model` that is a `Charging`.
        streets: True or some settings of a `Streets`, for the street level; False drops it. Its
            places come from the source's zones before any merging.
        simulator: shorthand for that setting of `streets`: "savgym" or "sumo".
        file_options: how to read files, such as `time_unit`, `columns` and `hours`;
            docs/formats.md lists them.
    """
    changes: dict[str, Any] = {
        "fleet_size": fleet_size,
        "step_seconds": step_seconds,
        "cost_per_minute": cost_per_minute,
        "patience": patience if isinstance(patience, Patience | None) else Patience(patience),
    }
    changes = {name: value for name, value in changes.items() if value is not None}
    if profile is False:
        changes["profile"] = None
    elif profile is not None and profile is not True:
        changes["profile"] = profile if isinstance(profile, Profile) else Profile(profile)  # type: ignore[arg-type]

    if isinstance(source, dict) and not is_frame(source):  # as an environment's `spec` holds it
        source = stored_scenario("the scenario", source)
    if scale is not None and load is not None:
        raise ValueError("scale and load both set the demand's size; give one of them")
    if fleet_model and registered_name(fleet_model) == "streets":
        streets, fleet_model = (
            one_fleet_model(fleet_model, None if streets is True else streets),
            None,
        )
    options, on_streets = FileOptions.checked(file_options), streets not in (None, False)
    early = BeforeMerging(
        loaded_seconds,
        fares,
        None if scale is None else checks.positive("scale", scale),
        True if simulator and streets is None else streets,
        simulator,
        fleet_model is False,
        charging is False,
    )
    if simulator and streets is False:
        raise ValueError("a simulator moves the vehicles of the street level; drop streets=False")
    merge = Merge.checked(zones, district_column)
    of_tables = _OF_A_FARE_TABLE * isinstance(fares, str | os.PathLike)
    of_tables += ("encoding",) * isinstance(zones, str | os.PathLike)

    def prepared(found: Scenario) -> Scenario:
        if on_streets and "profile" in changes:  # new speeds need not fit the profile that goes
            found = found.replace(profile=None)
        return early.applied(found, options)

    sized = False  # whether its fleet is the default one
    if isinstance(source, Scenario):
        options.allow("a Scenario", *of_tables)
        scenario = prepared(source)
    elif not (isinstance(source, str | os.PathLike) or is_frame(source)):
        raise ValueError(
            f"a scenario is a name, a path, a data frame or a Scenario, got {source!r:.80}"
        )
    elif isinstance(source, str) and (built_in := _built_in(source)):
        options.allow("a built-in scenario", *of_tables)
        scenario = prepared(built_in)
    else:
        step = checks.positive("step_seconds", changes.get("step_seconds", 60))
        wanted = Wanted(
            profile is True, step, merge.zones, fares is True, on_streets or bool(simulator)
        )
        scenario, sized, merge = _from_files(
            source, options, changes, wanted, early, merge, load is not None
        )
    given = {"charging": charging, "fleet_model": fleet_model}
    if model := one_fleet_model(charging or None, fleet_model or None):
        if type(model) is not type(scenario.fleet_model):
            one_fleet_model(scenario.fleet_model, model)
        scenario = scenario.replace(fleet_model=None)
    scenario = merge.applied(scenario, options)
    if profile is True and scenario.profile is None:
        raise ValueError("profile=True needs a source with times of day; give hourly factors")
    if regimes is not None or regime_seconds is not None:
        scenario, changes = scenario.replace(**changes), {}
        changes["regimes"] = _regimes(regimes, regime_seconds, scenario)
    if model:
        changes |= {name: model for name in given if given[name]}
        scenario, changes = scenario.replace(**changes), {}
        if sized:
            # With a load, the demand will be scaled to whatever else limits the fleet.
            with contextlib.suppress(*[ValueError] * (load is not None)):
                changes["fleet_size"] = default_fleet(scenario)
    scenario = scenario.replace(load=load, **changes)
    if model or step_seconds or zones:
        scenario.hooks.warn_of_rounding()
    if forecast is not None:
        told = _other_demand("the forecast", forecast, scenario)
        scenario = scenario.replace(forecast_per_hour=told)
    if arrivals is not None and isinstance(scenario.arrivals, Replay):
        raise ValueError("replayed trips arrive as recorded; drop the option arrivals or replay")
    # The arrival process is set last, since whether it is valid depends on the rates.
    scenario = scenario if arrivals is None else scenario.replace(arrivals=arrivals)
    if sized:
        vars(scenario)[_DEFAULT_FLEET] = True
    return scenario


def is_frame(source: Any) -> bool:
    """Return whether a source is a data frame or a mapping of them, and not a stored scenario."""
    if isinstance(source, Mapping):
        return "format" not in source
    return any(hasattr(type(source), name) for name in ("iloc", "to_arrow", "schema"))


def has_default_fleet(scenario: Scenario) -> bool:
    """Return whether `load_scenario` chose this fleet, since neither files nor user gave one."""
    return _DEFAULT_FLEET in vars(scenario)


def _built_in(name: str) -> Scenario | None:
    # A user's file or folder takes precedence over a task of the same name.
    if name.startswith(PREFIX) and not Path(name).exists():
        return task_scenario(name)
    found = builtin_scenario(name)
    # A results folder named after its city is not a rival source, so it needs no warning.
    if found and Path(name).exists() and not any(Path(name, own).exists() for own in _OUTPUTS):
        warnings.warn(
            f"{name} is the built-in scenario; for your own of that name, write "
            f"{os.path.join(os.curdir, name)}",
            stacklevel=3,
        )
    return found


def _regimes(given: Any, seconds: float | None, scenario: Scenario) -> Regimes:
    if isinstance(given, Regimes) and seconds is None:
        return given
    if isinstance(given, Regimes | None):
        raise ValueError("regime_seconds goes with a list of regimes; a Regimes has its own")
    listed = [given] if isinstance(given, str | os.PathLike | Scenario) else given
    demands = [scenario.demand_per_hour, *(_other_demand("a regime", d, scenario) for d in listed)]
    return Regimes(np.array(demands), Regimes.mean_seconds if seconds is None else seconds)


def _other_demand(what: str, given: Any, scenario: Scenario) -> np.ndarray:
    if isinstance(given, str) and given == "transpose":
        return scenario.demand_per_hour.T
    if not isinstance(given, str | os.PathLike | Scenario):
        matrix = checks.frozen(what, given)
        if matrix.shape != scenario.demand_per_hour.shape:
            raise ValueError(f"{what} has shape {matrix.shape}, for {scenario.num_zones} zones")
        return matrix
    other = load_scenario(given)
    if set(other.zones) != set(scenario.zones):
        raise ValueError(f"{what}, {other.name}, must have the same zones as {scenario.name}")
    order = [other.zones.index(zone) for zone in scenario.zones]
    pattern = other.demand_per_hour[np.ix_(order, order)]
    here = Scenario(
        scenario.travel_seconds,
        pattern,
        scenario.fleet_size,
        scenario.step_seconds,
        loaded_seconds=scenario.loaded_seconds,
    )
    return here.replace(load=capacity.load(scenario.replace(fleet_model=None))).demand_per_hour


def _from_files(
    source: Any,
    options: FileOptions,
    changes: dict[str, Any],
    wanted: Wanted,
    early: BeforeMerging,
    merge: Merge,
    rescaled: bool,
) -> tuple[Scenario, bool, Merge]:
    """Return a source's scenario, whether its fleet is the default, and any merge left."""
    from savgym.sources.detect import read_source

    if is_frame(source):
        from savgym.sources.tables.arrow_tables import frames_of

        path, options = FRAMES, dataclasses.replace(options, frames=frames_of(source))
    elif not (path := Path(source).expanduser()).exists() or not os.fspath(source):
        more = ", or the path of a file or folder (nothing exists at this one)"
        raise checks.unknown("scenario", os.fspath(source), NAMES, more)
    found = read_source(path, options, wanted)
    if not isinstance(found, City):
        return early.applied(found, options), False, merge
    if rescaled and "fleet_size" in changes and not found.replay:
        found.scale_below_limits(wanted.step_seconds)
    notes = found.notes
    try:
        scenario = found.scenario(name=path.resolve().stem.strip("<>"), **changes)
    except ValueError as error:
        on_units = notes.assumed and "over the limit" in str(error)
        raise ValueError(
            f"{path}: {error}" + f". Note that {notes.assumed}" * bool(on_units)
        ) from None
    if doubt := implausible_times(scenario, bool(notes.assumed)):
        remedy = notes.assumed or "check time_unit, or for links length_unit and speed_unit"
        warnings.warn(f"{path}: {doubt}; {remedy}", stacklevel=3)
    as_read, scenario = scenario, early.applied(scenario, options, found.details)
    if found.details.sumo_network and merge == Merge():
        merge = Merge(_SUMO_ZONES)
    scenario = merge.applied(scenario, options)
    if scenario.num_zones < as_read.num_zones:
        notes.append(f"{as_read.num_zones:,} zones merged into {scenario.num_zones:,}")
    sized = "fleet_size" not in changes and found.fleet_size is None
    if scenario is not as_read and sized:
        scenario = scenario.replace(fleet_size=default_fleet(scenario))
    for note in [*notes, f"the mean trip takes {mean_trip_seconds(scenario) / 60:.3g} minutes"]:
        _log.info("%s: %s", path.name, note)
    return scenario, sized, Merge()
