"""Options that several commands share."""

import contextlib
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from savgym.measure.policy import BUILT_IN
from savgym.model import checks
from savgym.model.demand import Patience
from savgym.model.scenario import Scenario
from savgym.sources.load import load_scenario

Loader = Callable[..., Scenario]

_SCENARIO = "sioux-falls (the default), sioux-falls-peak, city-ZONES[-SEED], or a path."
_POLICY = f"{', '.join(BUILT_IN)}, a saved agent, or module:factory. Add @key=value for options."

Source = Annotated[str, Option("--scenario", "-s", help=_SCENARIO, show_default=False)]
Sources = Annotated[list[str] | None, Option("--scenario", "-s", help=f"{_SCENARIO} Repeatable.")]
Policies = Annotated[list[str] | None, Argument(help=_POLICY, show_default=False)]
MorePolicies = Annotated[list[str] | None, Option("--policy", "-p", help="As the argument.")]
Load = Annotated[float | None, Option(help="Scale the demand to this share of the limit.")]
Loads = Annotated[list[str] | None, Option("--load", help="Shares of the limit, as in 0.8,0.9.")]
Seeds = Annotated[int, Option(help="How many seeds to run.")]
FirstSeed = Annotated[int, Option("--seed", help="The first seed.")]
Steps = Annotated[int | None, Option(help="Steps per run. By default, until there is a verdict.")]
MaxSteps = Annotated[int | None, Option(help="The most steps per run spent on a verdict.")]
Out = Annotated[Path, Option("--out", "-o", help="Output folder. Repeat the command to resume.")]
Workers = Annotated[int | None, Option(help="Local processes. By default, one per core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Fresh = Annotated[bool, Option("--fresh", help="Reuse no finished run.")]
Json = Annotated[bool, Option("--json", help="Print the results, and nothing else, as JSON.")]


def _loader(
    fleet_size: Annotated[int | None, Option(help="Vehicles; the demand stays as it is.")] = None,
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
    time_unit: Annotated[str | None, Option(help="Files: seconds, minutes or hours.")] = None,
    transpose: Annotated[
        bool, Option("--transpose", help="Files: destinations are in rows.")
    ] = False,
    encoding: Annotated[str | None, Option(help="Files: a code page, such as cp1250.")] = None,
    decimal: Annotated[str | None, Option(help="Files: the decimal mark, '.' or ','.")] = None,
    day_first: Annotated[
        bool | None,
        Option("--day-first/--month-first", help="Trip records: how to read 01/02/2024."),
    ] = None,
    replay: Annotated[bool, Option("--replay", help="Trip records: replay them exactly.")] = False,
    dropped_rows: Annotated[
        Path | None, Option(help="Trip records: list every dropped row in this CSV file.")
    ] = None,
    matrix: Annotated[str | None, Option(help="OMX: the matrix of demand.")] = None,
    time_matrix: Annotated[str | None, Option(help="OMX: the matrix of travel times.")] = None,
) -> Loader:
    options: dict[str, Any] = {k: v for k, v in locals().items() if v is not None}
    if options.pop("random_patience") and patience is None:
        raise ValueError("--random-patience needs --patience SECONDS")
    if patience is not None:
        options["patience"] = Patience(patience, random_patience)
    if profile is not None:
        named = {"records": True, "off": False}
        options["profile"] = named[profile] if profile in named else numbers("--profile", [profile])
    return functools.partial(load_scenario, **options)


def with_scenario_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of `load_scenario`, bound into its first argument."""
    shared = inspect.signature(_loader).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    def wrapper(**given: Any) -> None:
        command(_loader(**{name: given.pop(name) for name in shared}), **given)

    wrapper.__doc__ = command.__doc__
    wrapper.__signature__ = inspect.Signature([*own, *shared.values()])  # type: ignore[attr-defined]
    return wrapper


def numbers(flag: str, texts: list[str] | None) -> list[float]:
    try:
        return [float(part) for text in texts or () for part in text.split(",")]
    except ValueError:
        raise ValueError(
            f"{flag} takes numbers such as 0.8,0.9, got {','.join(texts or ())}"
        ) from None


def policy_names(*given: list[str] | None, default: list[str]) -> list[str]:
    return list(dict.fromkeys(name for names in given for name in names or ())) or default


def seed_range(first: int, count: int) -> list[int]:
    return list(range(checks.whole("--seed", first, 0), first + checks.whole("--seeds", count)))


def executor_at(scheduler: str | None) -> contextlib.AbstractContextManager[Any]:
    from savgym.sweep.workers import dask_executor

    return contextlib.nullcontext() if scheduler is None else dask_executor(scheduler)
