"""`savgym compare`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from savgym.cli import options as o
from savgym.cli.output import end_study
from savgym.cli.scenario_options import FleetlessLoader
from savgym.cli.sweep_options import Where, keywords_of

EXAMPLES = (
    "compare max-pressure nearest ppo --steps 667",
    "compare nearest my_module:make_policy --reference nearest --load 0.8,0.9,1.05",
    "compare equal-share flow-net -s task-profit-steady --fleet-size 150,225,300",
    "compare ppo base-stock-tuned -s sioux-falls -s city-50 --scheduler tcp://127.0.0.1:8786",
)


def command(
    *,
    names: o.Policies,
    scenarios: o.Sources = None,
    loads: o.Loads = None,
    fleet_sizes: Annotated[
        list[str] | None,
        Option("--fleet-size", help="Vehicles, as in 400,450; the demand stays as it is."),
    ] = None,
    schedule: o.Runs,
    reference: Annotated[
        str | None, Option(help="Differences are from this; by default max-pressure, or the first.")
    ] = None,
    floor: Annotated[
        bool, Option("--floor", help="Add the clairvoyant LP; keep runs short.")
    ] = False,
    out: o.Out = Path("savgym-compare"),
    where: Where,
    as_json: o.Json = False,
    loader: FleetlessLoader,
) -> None:
    """Run policies on the same passengers, and write JSON, CSV, a plot and an HTML report."""
    from savgym.report import tables
    from savgym.studies.comparison import compare

    given = o.numbers("--fleet-size", fleet_sizes)
    sizes: list[Any] = [int(x) if x.is_integer() else x for x in given]
    first = sizes[0] if sizes else None
    cities = [loader(source, fleet_size=first) for source in scenarios or ["sioux-falls"]]
    with where.sweep(out, "comparing") as sweep:
        comparison = compare(
            names or ["max-pressure", "nearest", "base-stock", "ppo"],
            cities,
            o.numbers("--load", loads),
            **vars(schedule),
            fleet_sizes=sizes,
            reference=reference,
            floor=floor,
            out=out,
            **keywords_of(sweep),
        )
    saved = f"Saved in {out}: report.html, results as JSON, CSV and LaTeX, queues.png and figures/"
    end_study(comparison, tables.sections, tables.failures(comparison), as_json, saved)
