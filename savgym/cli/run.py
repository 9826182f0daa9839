"""`savgym run`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from savgym.cli import options as o
from savgym.cli.output import print_json, print_table, progress_bar, tell
from savgym.cli.scenario_options import Loader
from savgym.model.files import stamped

EXAMPLES = (
    "run nearest --load 0.9",
    "run max-pressure@horizon=30 --steps 667 --plot queues.png",
    "run my_module:make_policy --scenario city-50 --json",
)


def command(
    *,
    names: o.Policies,
    scenario: o.Source = "sioux-falls",
    load: o.Load = None,
    schedule: o.Runs,
    plot: Annotated[Path | None, Option(help="Save the queue over time as this image.")] = None,
    as_json: o.Json = False,
    loader: Loader,
) -> None:
    """Measure one policy, by default max-pressure, and judge its stability."""
    from savgym.measure import blame, evaluation
    from savgym.report import plots, tables
    from savgym.sweep import fingerprint

    name, *others = names or ["max-pressure"]
    if others:
        raise ValueError("run takes one policy; savgym compare takes several")
    o.check_image(plot)
    city = loader(scenario, load=load)
    with progress_bar(name) as update:
        try:
            result = evaluation.evaluate(name, city, **vars(schedule), progress=update)
        except Exception as error:
            fault = blame.described(error, plain=ValueError)
            raise RuntimeError(f"policy {name!r} failed: {fault}") from error
    described = fingerprint.describe(city)
    if as_json:
        print_json(
            stamped(
                "result",
                1,
                {
                    "policy": name,
                    "scenario": described,
                    "backlog": schedule.backlog,
                    **result.to_dict(),
                },
            )
        )
    else:
        cells = tables.measures(result, described)
        rows = [["policy", name], *([key, text] for key, text in cells.items() if text)]
        print_table(tables.title(described), rows)
        runs = "1 run" if len(result.seeds) == 1 else f"{len(result.seeds)} seeds"
        start = tables.from_backlog(schedule.backlog)
        print(f"After {result.steps:,} steps on {runs}{start}: {result.reason}.")
    if plot:
        figure = plots.queues(
            {name: result}, city.step_seconds, plots.styles([name]), tables.title(described)
        )
        plots.save(figure, plot)
        tell(f"Saved {plot}")
