"""`savgym frontier`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from savgym.cli import options as o
from savgym.cli.output import print_json, print_table, tell
from savgym.cli.scenario_options import Loader
from savgym.cli.sweep_options import Where
from savgym.measure.policy import resolve
from savgym.model.files import stamped, write_json

EXAMPLES = (
    "frontier nearest",
    "frontier max-pressure-fast ppo -s sioux-falls -s sioux-falls-peak --json",
)


def command(
    *,
    names: o.Policies,
    scenarios: o.Sources = None,
    load: Annotated[float | None, Option(help="The first load to try.")] = None,
    width: Annotated[float, Option(help="The widest bracket, as a share of the limit.")] = 0.02,
    schedule: o.UntilVerdict,
    backlog: Annotated[
        float | None,
        Option(help="Steps of arrivals to recover from. By default 60, or three longest trips."),
    ] = None,
    out: o.Out = Path("savgym-frontier"),
    where: Where,
    as_json: o.Json = False,
    loader: Loader,
) -> None:
    """Find each policy's largest load that is stable, from a backlog too."""
    from savgym.report.tables import PAPERS
    from savgym.studies.frontier_search import search
    from savgym.sweep.fingerprint import describe

    if not names:
        raise ValueError("name a policy, as in: savgym frontier nearest")
    cities = [loader(source, load=load) for source in scenarios or ["sioux-falls"]]
    cells = [(name, city) for city in cities for name in names]
    with where.sweep(out, "probing loads") as sweep:
        for name in names:
            resolve(name)  # a mistyped name fails now, and not after the others have run
        found = sweep.run([search(name, city, schedule, width, backlog) for name, city in cells])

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
    settings = {
        "seeds": schedule.seeds,
        "width": width,
        "max_steps": schedule.max_steps,
        "backlog": backlog,
    }
    document = stamped("frontier", 1, {"settings": settings, "frontiers": rows})
    write_json(out / "frontier.json", document, indent=1)
    if as_json:
        print_json(document)
    else:
        whose = PAPERS * (not all(city.hooks.load_is_true for city in cities))
        print_table(f"Largest stable load, as a share of the LP's limit{whose}", table)
    raise Exit(any("error" in row for row in rows))
