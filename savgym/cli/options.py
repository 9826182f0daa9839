"""Options that several commands share, each declared once."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from savgym.measure.policy import BUILT_IN
from savgym.measure.schedule import DEFAULT_SEEDS, Schedule
from savgym.model import checks


@dataclass(frozen=True)
class Group:
    """Marks a command's parameter as made by `make`, whose own parameters are the options."""

    make: Callable[..., Any]


def with_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Return `command` with each group's options in its signature, where Typer reads them."""
    options: dict[str, inspect.Parameter] = {}
    groups = {}
    for name, parameter in inspect.signature(command).parameters.items():
        mark = getattr(parameter.annotation, "__metadata__", (None,))[0]
        if isinstance(mark, Group):
            groups[name] = with_groups(mark.make)
            options.update(inspect.signature(groups[name]).parameters)
        else:
            options[name] = parameter.replace(kind=parameter.KEYWORD_ONLY)

    def wrapper(**given: Any) -> Any:
        made = {
            name: make(**{key: given.pop(key) for key in inspect.signature(make).parameters})
            for name, make in groups.items()
        }
        return command(**given, **made)

    wrapper.__doc__ = command.__doc__
    wrapper.__signature__ = inspect.Signature(list(options.values()))  # type: ignore[attr-defined]
    return wrapper


_SEEDS = str(len(DEFAULT_SEEDS))
_MOST_SEEDS = 100_000  # more is a seed that was taken for a count
_SCENARIO = "sioux-falls (the default), sioux-falls-peak, city-ZONES[-SEED], task-NAME, or a path."
_POLICY = f"{', '.join(BUILT_IN)}, a saved agent, a .zip model, or module:factory. "
_POLICY += "Add @key=value for options."

Source = Annotated[str, Option("--scenario", "-s", help=_SCENARIO, show_default=False)]
Sources = Annotated[list[str] | None, Option("--scenario", "-s", help=f"{_SCENARIO} Repeatable.")]
Load = Annotated[float | None, Option(help="Scale the demand to this share of the limit.")]
Loads = Annotated[list[str] | None, Option("--load", help="Shares of the limit, as in 0.8,0.9.")]
Out = Annotated[Path, Option("--out", "-o", help="Output folder. Repeat the command to resume.")]
Json = Annotated[bool, Option("--json", help="Print the results, and nothing else, as JSON.")]


def _policies(
    policies: Annotated[list[str] | None, Argument(help=_POLICY, show_default=False)] = None,
    also: Annotated[list[str] | None, Option("--policy", "-p", help="As the argument.")] = None,
) -> list[str]:
    return list(dict.fromkeys([*(policies or ()), *(also or ())]))


Seeds = Annotated[
    str, Option(metavar="SEEDS", help="How many seeds to run, or which: 71,802,95 or 100-109.")
]
FirstSeed = Annotated[int, Option("--seed", help="The first seed, where --seeds is a count.")]


def listed_seeds(text: str, first: int) -> list[int]:
    """Parse --seeds: a count of seeds from `first`, or a list such as 71,802,95 or 100-109."""
    if re.fullmatch(r"\s*-?\d+\s*", text):
        count = checks.whole("--seeds", int(text), 1, _MOST_SEEDS)
        return list(range(checks.whole("--seed", first, 0), first + count))
    if first:
        raise ValueError("give --seed with a count of --seeds, and not with a list")
    listed: list[int] = []
    for part in text.strip().removesuffix(",").split(","):
        ends = re.fullmatch(r"\s*(\d+)(?:-(\d+))?\s*", part)
        if not ends or not 0 <= int(ends[2] or ends[1]) - int(ends[1]) < _MOST_SEEDS:
            raise ValueError(f"--seeds must be a count, or like 71,802,95 or 100-109; got {text}")
        listed += range(int(ends[1]), int(ends[2] or ends[1]) + 1)
    return listed


def _until_verdict(
    seeds: Seeds = _SEEDS,
    seed: FirstSeed = 0,
    max_steps: Annotated[
        int | None, Option(help="The most steps per run spent on a verdict.")
    ] = None,
) -> Schedule:
    return Schedule.checked(listed_seeds(seeds, seed), None, max_steps)


Policies = Annotated[list[str], Group(_policies)]
UntilVerdict = Annotated[Schedule, Group(_until_verdict)]
Steps = Annotated[int | None, Option(help="Steps per run. By default, until there is a verdict.")]


def _runs(
    schedule: UntilVerdict,
    steps: Steps = None,
    backlog: Annotated[float, Option(help="Start with these steps of arrivals waiting.")] = 0,
) -> Schedule:
    return Schedule.checked(schedule.seeds, steps, schedule.max_steps, backlog)


Runs = Annotated[Schedule, Group(_runs)]


def numbers(flag: str, texts: list[str] | None) -> list[float]:
    """Parse the comma-separated numbers of a repeatable option. `flag` names it in errors."""
    try:
        return [float(part) for text in texts or () for part in text.split(",")]
    except ValueError:
        raise ValueError(
            f"{flag} takes numbers such as 0.8,0.9, got {','.join(texts or ())}"
        ) from None


def listed_names(texts: list[str] | None) -> list[str] | None:
    """Split the comma-separated names of a repeatable option, or return None if it is not given."""
    return [name.strip() for text in texts for name in text.split(",")] if texts else None


def check_image(plot: Path | None) -> None:
    if plot and plot.suffix not in (".png", ".svg", ".pdf"):
        raise ValueError(f"--plot needs a name that ends in .png, .svg or .pdf, got {plot}")
