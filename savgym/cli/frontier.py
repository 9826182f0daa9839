"""`savgym frontier`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from savgym.cli import options as o
from savgym.cli.output import print_json, print_table, progress_bar, tell
from savgym.measure.policy import resolve
from savgym.model.files import stamped, write_json

EXAMPLES = (
    "frontier nearest",
    "frontier max-pressure-fast ppo -s sioux-falls -s sioux-falls-peak --json",
)


@o.with_scenario_options
def command(
    loader: o.Loader,
    policies: o.Policies = None,
    also: o.MorePolicies = None,
    scenarios: o.Sources = None,
    load: Annotated[float | None, Option(help="The first load to try.")] = None,
    width: Annotated[float, Option(help="The widest bracket, as a share of the limit.")] = 0.02,
    seeds: o.Seeds = 3,
    seed: o.FirstSeed = 0,
    max_steps: o.MaxSteps = None,
    out: o.Out = Path("savgym-frontier"),
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    fresh: o.Fresh = False,
    as_json: o.Json = False,
) -> None:
    """Find each policy's largest stable load. For exact max-pressure that takes hours."""
    from savgym.measure.schedule import Schedule
    from savgym.studies.search import search
    from savgym.sweep.fingerprint import describe
    from savgym.sweep.tasks import Sweep

    names, chosen = o.policy_names(policies, also, default=[]), o.seed_range(seed, seeds)
    if not names:
        raise ValueError("name a policy, as in: savgym frontier nearest")
    for name in names:
        resolve(name)
    cities = [loader(source, load=load) for source in scenarios or ["sioux-falls"]]
    cells = [(name, city) for city in cities for name in names]
    tasks = [
        search(name, city, Schedule.checked(chosen, None, max_steps), width) for name, city in cells
    ]
    with o.executor_at(scheduler) as executor, progress_bar("probing loads") as update:
        found = Sweep(out / "runs", workers, executor, update, fresh).run(tasks)

    rows: list[dict[str, Any]] = []
    table = [["policy", "scenario", "stable at", "unstable at", "trips/h", "LP limit, trips/h"]]
    for (name, city), f in zip(cells, found, strict=True):
        row = {"policy": name, "scenario": describe(city)}
        if isinstance(f, str):
            rows.append(row | {"error": f})
            tell(f"Error: {name} failed on {city.name} {f}", "red")
            continue
        rows.append(row | f.to_dict())
        rates = f"{f.low_per_hour:,.0f} to {f.high_per_hour:,.0f}"
        table.append(
            [name, city.name, f"{f.low:.3f}", f"{f.high:.3f}", rates, f"{f.limit_per_hour:,.0f}"]
        )
        if not f.resolved:
            tell(
                f"{name} on {city.name}: loads in the bracket stayed undecided; "
                "raise --seeds or --max-steps"
            )
    settings = {"seeds": chosen, "width": width, "max_steps": max_steps}
    document = stamped("frontier", 1, {"settings": settings, "frontiers": rows})
    write_json(out / "frontier.json", document, indent=1)
    if as_json:
        print_json(document)
    else:
        print_table("Largest stable load, as a share of the LP's limit", table)
    raise Exit(any("error" in row for row in rows))
