"""The options of `load_scenario`, as flags."""

import functools
import re
from collections.abc import Callable
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from savgym.cli.options import Group, numbers
from savgym.measure.policy import import_users
from savgym.model.demand import Patience
from savgym.model.registry import imported, registrations
from savgym.model.scenario import Scenario
from savgym.sources.load import load_scenario


def _built_in_model(**loaders: Callable[..., Scenario] | None) -> Callable[..., Scenario]:
    """Return the loader of the fleet model whose flags were given, or else `load_scenario`."""
    given = {name: loader for name, loader in loaders.items() if loader}
    if len(given) > 1:
        raise ValueError(
            f"a scenario has one fleet model, so {' and '.join(given)} cannot be mixed"
        )
    return next(iter(given.values()), load_scenario)


# Each fleet model's flags are a group of their own.
_GROUPS = {name: Annotated[Any, Group(imported(it.flags))] for name, it in registrations().items()}
vars(_built_in_model)["__signature__"] = Signature(
    [Parameter(name, Parameter.KEYWORD_ONLY, annotation=group) for name, group in _GROUPS.items()]
)


def _loader(
    *,
    step_seconds: Annotated[float | None, Option(help="Length of a step; 60 by default.")] = None,
    arrivals: Annotated[
        str | None, Option(help="poisson (the default), bernoulli, deterministic or overdispersed.")
    ] = None,
    profile: Annotated[
        str | None,
        Option(help="Hourly factors such as 0.5,1.5; 'records' for trip records'; 'off'."),
    ] = None,
    patience: Annotated[float | None, Option(help="Passengers leave after these seconds.")] = None,
    random_patience: Annotated[
        bool, Option("--random-patience", help="Make --patience the mean of a random wait.")
    ] = False,
    fares: Annotated[
        str | None,
        Option(help="BASE,PER_MINUTE such as 3,1.2; a table's path; 'own' for the files'; 'off'."),
    ] = None,
    cost_per_minute: Annotated[float | None, Option(help="Of driving, loaded or empty.")] = None,
    fleet_model: Annotated[
        str | None, Option(metavar="MODULE:NAME", help="A FleetModel of your own, or its class.")
    ] = None,
    load_with_flags: Annotated[Callable[..., Scenario], Group(_built_in_model)],
    regimes: Annotated[
        list[str] | None,
        Option(
            "--regime",
            help="Switch at random to this scenario's demand, or 'transpose'. Repeatable.",
        ),
    ] = None,
    regime_seconds: Annotated[
        float | None, Option(help="A regime's mean length; 4 hours by default.")
    ] = None,
    forecast: Annotated[
        str | None, Option(help="Tell policies of this scenario's demand, or 'transpose'.")
    ] = None,
    zones: Annotated[
        str | None,
        Option(
            metavar="COUNT|TABLE",
            help="Merge zones, or cluster trips' coordinates, into this many; or into the "
            "districts that this table gives them.",
        ),
    ] = None,
    district_column: Annotated[
        str | None, Option(help="The column of districts in the table of --zones.")
    ] = None,
    scale: Annotated[float | None, Option(help="Multiply a sample's demand by this.")] = None,
    time_unit: Annotated[str | None, Option(help="Files: seconds, minutes or hours.")] = None,
    demand_hours: Annotated[
        float | None, Option(help="Files: the hours that the demand covers, as 24 for a day's.")
    ] = None,
    length_unit: Annotated[str | None, Option(help="Links: m, km, ft or mi.")] = None,
    speed_unit: Annotated[str | None, Option(help="Links: kph, mph or mps.")] = None,
    centroids: Annotated[
        bool | None,
        Option("--centroids/--no-centroids", help="Links: whether routes avoid the zones' nodes."),
    ] = None,
    columns: Annotated[
        list[str] | None,
        Option("--column", metavar="ROLE=NAME", help="Files: as in origin=from_stop. Repeatable."),
    ] = None,
    transpose: Annotated[
        bool, Option("--transpose", help="Files: destinations are in rows.")
    ] = False,
    encoding: Annotated[str | None, Option(help="Files: a code page, such as cp1250.")] = None,
    decimal: Annotated[str | None, Option(help="Files: the decimal mark, '.' or ','.")] = None,
    day_first: Annotated[
        bool | None,
        Option("--day-first/--month-first", help="Trip records: how to read 01/02/2024."),
    ] = None,
    hours: Annotated[str | None, Option(help="Trip records: only these hours, as in 7-10.")] = None,
    weekdays: Annotated[bool, Option("--weekdays", help="Trip records: Monday to Friday.")] = False,
    timezone: Annotated[
        str | None, Option(help="Trip records in UTC: the city's, as in Europe/Rome.")
    ] = None,
    replay: Annotated[bool, Option("--replay", help="Trip records: replay them exactly.")] = False,
    dropped_rows: Annotated[
        Path | None, Option(help="Trip records: list every dropped row in this CSV file.")
    ] = None,
    matrix: Annotated[str | None, Option(help="The OMX matrix or the file of demand.")] = None,
    time_matrix: Annotated[str | None, Option(help="The same for travel times.")] = None,
    passenger_times: Annotated[
        bool | None,
        Option("--passenger-times/--empty-times", help="RL4AMOD: travel_time, or rebTime."),
    ] = None,
) -> Callable[..., Scenario]:
    options: dict[str, Any] = {k: v for k, v in locals().items() if v not in (None, [])}
    if zones and re.fullmatch(r"\s*[-+]?\d+\s*", zones):
        options["zones"] = int(zones)
    if columns:
        if bad := [text for text in columns if "=" not in text]:
            raise ValueError(f"write --column as ROLE=NAME, such as origin=from_stop; got {bad[0]}")
        options["columns"] = dict(text.split("=", 1) for text in columns)
    if options.pop("random_patience") and patience is None:
        raise ValueError("--random-patience needs --patience SECONDS")
    if patience is not None:
        options["patience"] = Patience(patience, random_patience)
    if profile is not None:
        named = {"records": True, "off": False}
        options["profile"] = named[profile] if profile in named else numbers("--profile", [profile])
    if fares is not None:
        options["fares"] = _fares(fares)
    if fleet_model is not None:
        if ":" not in fleet_model:
            raise ValueError(
                f"write --fleet-model as MODULE:NAME, like mine:Vans; got {fleet_model}"
            )
        found = import_users(fleet_model)
        options["fleet_model"] = found() if isinstance(found, type) else found
    return functools.partial(options.pop("load_with_flags"), **options)


def _fares(text: str) -> Any:
    if text in ("own", "off"):
        return text == "own"
    try:
        return numbers("--fares", [text])
    except ValueError:
        return text


FleetlessLoader = Annotated[Callable[..., Scenario], Group(_loader)]


def _with_fleet(
    *,
    fleet_size: Annotated[int | None, Option(help="Vehicles; the demand stays as it is.")] = None,
    loader: FleetlessLoader,
) -> Callable[..., Scenario]:
    return functools.partial(loader, fleet_size=fleet_size)


Loader = Annotated[Callable[..., Scenario], Group(_with_fleet)]
