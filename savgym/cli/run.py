"""`savgym run`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from savgym.cli import options as o
from savgym.cli.output import print_json, print_table, tell
from savgym.cli.progress import progress_bar
from savgym.cli.scenario_options import Loader
from savgym.model.files import stamped, write_atomically

VERSION = 4  # of the JSON result; docs/compatibility.md says what each one added
EXAMPLES = (
    "run nearest --load 0.9",
    "run max-pressure@horizon=30 --steps 667 --plot queues.png",
    "run base-stock -s task-lopsided --report why",
    "run flow-net -s trips.parquet --zones 16 --streets --trips out.parquet --report out",
    "run my_module:make_policy --scenario city-50 --json",
)


def command(
    *,
    names: o.Policies,
    scenario: o.Source = "sioux-falls",
    load: o.Load = None,
    schedule: o.Runs,
    plot: Annotated[Path | None, Option(help="Save the queue over time as this image.")] = None,
    report: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write report.html here: why, the queues, and a replay."),
    ] = None,
    trips: Annotated[
        Path | None,
        Option(metavar="FILE", help="Streets: save the first seed's trips as .parquet or .csv."),
    ] = None,
    as_json: o.Json = False,
    loader: Loader,
) -> None:
    """Measure one policy, by default max-pressure, and judge its stability."""
    from savgym.capacity.overload import warn_of_overload
    from savgym.measure import evaluation, summary, user_errors
    from savgym.report import plots, run_page, tables
    from savgym.studies.trips import require_trips, save_trips
    from savgym.sweep import fingerprint, meter

    name, *others = names or ["max-pressure"]
    if others:
        raise ValueError("run takes one policy; savgym compare takes several")
    o.check_image(plot)
    city = loader(scenario, load=load)
    warn_of_overload(city)
    if trips:
        require_trips(city, trips)
        trips.parent.mkdir(parents=True, exist_ok=True)
    if report:
        report.mkdir(parents=True, exist_ok=True)  # a bad place fails now, and not after the run
    with progress_bar(name) as bar:
        bar.follow((gauge := meter.Gauge(schedule.first_steps(city))).read)
        try:
            *_, (runs, judgement) = evaluation.runs_by_look(
                name, city, schedule, watch=gauge, with_frames=bool(report or trips)
            )
        except Exception as error:
            fault = user_errors.described(error, plain=ValueError)
            raise RuntimeError(f"policy {name!r} failed: {fault}") from error
    result, described = summary.summarise(runs, judgement), fingerprint.describe(city)
    if as_json:
        about = {"policy": name, "scenario": described, "backlog": schedule.backlog}
        print_json(stamped("result", VERSION, about | result.to_dict()))
    else:
        cells = tables.measures(result, described)
        rows = [["policy", name], *([key, text] for key, text in cells.items() if text)]
        print_table(tables.title(described), rows)
        print(tables.outcome(result, schedule.backlog))
    if plot:
        figure = plots.queues(
            {name: result}, city.step_seconds, plots.styles([name]), tables.title(described)
        )
        plots.save(figure, plot)
        tell(f"Saved {plot}")
    if trips:
        save_trips(city.hooks.trip_table(runs[0].ledger), trips)
        tell(f"Saved {trips}")
    if report and (recorder := runs[0].recorder):
        time, more = summary.fleet_time(runs), city.hooks.report_parts(runs[0].ledger, report)
        page = run_page.as_html(name, city, schedule.backlog, result, time, recorder.frames(), more)
        write_atomically(report / "report.html", page)
        tell(f"Saved {report / 'report.html'}")
