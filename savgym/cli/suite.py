"""`savgym suite`."""

import glob
from pathlib import Path
from typing import Annotated

from typer import Option

from savgym.cli import options as o
from savgym.cli.output import end_study
from savgym.cli.sweep_options import Where, keywords_of
from savgym.measure.policy import as_name
from savgym.objectives.objective import SEEDS
from savgym.sources.generated.tasks import suites

EXAMPLES = (
    "suite",
    "suite my_module:make_policy",
    "suite my-agent --against flow-net --seeds 7100-7119",
    "suite my-agent --task lopsided,sparse --frontier",
    "suite my-earner --suite profit --against forecast-mpc",
    "suite managed@policy=my_module:make_policy --suite electric",
    "suite my_module:make_policy --suite streets --against street-net",
    "suite --group 'mine=agents/seed-*'",
)
_SEEDS = str(len(SEEDS))
_TASKS = "; ".join(f"{name}: {', '.join(each.tasks)}" for name, each in suites().items())


def command(
    *,
    names: o.Policies,
    kind: Annotated[str, Option("--suite", help=f"Which: {', '.join(suites())}.")] = "core",
    tasks: Annotated[list[str] | None, Option("--task", help=f"Only these. Of {_TASKS}.")] = None,
    groups: Annotated[
        list[str] | None,
        Option(
            "--group",
            metavar="NAME=POLICY",
            help="Add a policy, or the folders that match a *, to a method's training seeds. "
            "Repeatable.",
        ),
    ] = None,
    seeds: o.Seeds = _SEEDS,
    seed: o.FirstSeed = 0,
    against: Annotated[
        str | None,
        Option(metavar="NAME", help="Give each wait or profit over this policy's, paired by seed."),
    ] = None,
    frontier: Annotated[
        bool, Option("--frontier", help="Also find the largest stable loads.")
    ] = False,
    out: o.Out = Path("savgym-suite"),
    where: Where,
    as_json: o.Json = False,
) -> None:
    """Run policies on hard tasks, and rank them among the built-in ones."""
    from savgym.report import suite_tables
    from savgym.studies.suite import suite
    from savgym.studies.suite_result import sections

    grouped = _grouped(groups or [])
    if taken := grouped.keys() & set(names):
        raise ValueError(f"{taken.pop()!r} names both a policy and a group")
    with where.sweep(out, "running the suite") as sweep:
        found = suite(
            {name: name for name in names} | grouped,
            o.listed_names(tasks),
            suite=kind,
            seeds=o.listed_seeds(seeds, seed),
            against=against,
            frontier=frontier,
            out=out,
            **keywords_of(sweep),
        )
    saved = f"Saved in {out}: suite.html, the results as JSON, CSV and LaTeX, suite.png and .pdf"
    end_study(found, sections, suite_tables.failures(found), as_json, saved)


def _grouped(texts: list[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for text in texts:
        name, _, policy = text.partition("=")
        if not (name and policy) or "@" in name:
            raise ValueError(
                f"write --group as NAME=POLICY, such as mine=agents/seed-1; got {text}"
            )
        members = (
            [as_name(Path(p)) for p in sorted(glob.glob(policy))] if "*" in policy else [policy]
        )
        if not members:
            raise ValueError(f"--group {text}: nothing matches {policy}")
        groups[name] = list(dict.fromkeys([*groups.get(name, ()), *members]))
    return groups
