"""`savgym compare`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from savgym.cli import options as o
from savgym.cli.output import print_json, print_table, progress_bar, tell

EXAMPLES = (
    "compare max-pressure nearest ppo --steps 667",
    "compare nearest my_module:make_policy --reference nearest --load 0.8,0.9,1.05",
    "compare ppo base-stock-tuned -s sioux-falls -s city-50 --scheduler tcp://127.0.0.1:8786",
)


@o.with_scenario_options
def command(
    loader: o.Loader,
    policies: o.Policies = None,
    also: o.MorePolicies = None,
    scenarios: o.Sources = None,
    loads: o.Loads = None,
    seeds: o.Seeds = 3,
    seed: o.FirstSeed = 0,
    steps: o.Steps = None,
    max_steps: o.MaxSteps = None,
    reference: Annotated[
        str | None, Option(help="Differences are from this, not max-pressure.")
    ] = None,
    floor: Annotated[
        bool, Option("--floor", help="Add the clairvoyant LP; keep runs short.")
    ] = False,
    out: o.Out = Path("savgym-compare"),
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    fresh: o.Fresh = False,
    as_json: o.Json = False,
) -> None:
    """Run policies on the same passengers, and write JSON, CSV, a plot and an HTML report."""
    from savgym.report import tables
    from savgym.studies.comparison import compare

    names = o.policy_names(policies, also, default=["max-pressure", "nearest", "base-stock", "ppo"])
    cities = [loader(source) for source in scenarios or ["sioux-falls"]]
    levels, chosen = o.numbers("--load", loads), o.seed_range(seed, seeds)
    with o.executor_at(scheduler) as executor, progress_bar("comparing") as update:
        comparison = compare(
            names,
            cities,
            levels,
            chosen,
            steps,
            max_steps=max_steps,
            reference=reference,
            floor=floor,
            out=out,
            workers=workers,
            executor=executor,
            progress=update,
            fresh=fresh,
        )
    if as_json:
        print_json(comparison.to_dict())
    else:
        for i, scenario in enumerate(comparison.scenarios):
            heading = f"{tables.title(scenario)}\n{tables.caption(comparison, i)}"
            print_table(heading, tables.summary(comparison, i))
    tell(f"Saved in {out}: report.html, queues.png, results.json, results.csv")
    for failure in (failures := tables.failures(comparison)):
        tell(f"Error: {failure}", "red")
    raise Exit(bool(failures))
