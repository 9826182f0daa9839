"""`savgym stress`."""

import re
import shlex
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from savgym.cli import options as o
from savgym.cli.output import print_json, tell
from savgym.cli.sweep_options import Where, keywords_of
from savgym.model.registry import FLEET_MODELS
from savgym.report import stress_text
from savgym.sources.generated.random_cities import KINDS
from savgym.studies.stress import CITIES, LOAD, stress
from savgym.studies.stress_result import Failure

EXAMPLES = (
    "stress my_module:make_policy",
    "stress my-agent --cities 1000 --seed 7",
    "stress look-ahead --kind towns+few-flows --zones 2-6 --load 0.7",
    "stress managed@policy=my_module:make_policy --electric --load 0.8",
)


def command(
    *,
    names: o.Policies,
    cities: Annotated[int, Option(help="How many to try.")] = CITIES,
    load: Annotated[float, Option(help="Each city's demand, as a share of its limit.")] = LOAD,
    seed: Annotated[int, Option(help="Fixes the search; another has other cities.")] = 0,
    kind: Annotated[
        str | None, Option(help=f"Only these, joined by +: {', '.join(KINDS)}.")
    ] = None,
    zones: Annotated[str | None, Option(help="A number, or a range; 2-30 by default.")] = None,
    fleet_model: Annotated[
        str | None, Option(help=f"Give the cities one of these: {', '.join(FLEET_MODELS)}.")
    ] = None,
    electric: Annotated[bool, Option("--electric", help="Short for that fleet model.")] = False,
    shrink: Annotated[bool, Option(help="Make each failure as small as it can be.")] = True,
    out: o.Out = Path("savgym-stress"),
    where: Where,
    as_json: o.Json = False,
) -> None:
    """Search for cities in which a policy fails. Exits with 1 if there are any."""
    if len(names) != 1:
        raise ValueError("name one policy, as in: savgym stress nearest")
    ends = re.fullmatch(r"(\d+)(?:-(\d+))?", zones or "")
    if zones is not None and not ends:
        raise ValueError(f"--zones must be like 12 or 2-6, got {zones}")
    with where.sweep(out, "searching") as sweep:
        found = stress(
            names[0],
            cities,
            load,
            seed,
            kind=kind,
            zones=(int(ends[1]), int(ends[2] or ends[1])) if ends else None,
            fleet_model=fleet_model,
            electric=electric,
            shrink=shrink,
            out=out,
            **keywords_of(sweep),
        )
    if as_json:
        print_json(found.to_dict())
    else:
        numbered = enumerate(found.failures, 1)
        commands = [_command(names[0], each, out / f"failure-{k}") for k, each in numbered]
        print(stress_text.as_text(found, commands))
    tell(f"Saved in {out}: stress.json, and each city that failed or stayed undecided")
    raise Exit(bool(found.failures))


def _command(policy: str, failure: Failure, stem: Path) -> str:
    first, count = failure.seeds[0], len(failure.seeds)
    words = ["savgym", "run", policy, "-s", f"{stem}.json", "--seed", first, "--seeds", count]
    words += ["--steps", failure.steps] * bool(failure.steps)
    words += ["--backlog", f"{failure.backlog:g}"] * bool(failure.backlog)
    words += ["--report", stem] * (not failure.error)
    return shlex.join(map(str, words))
