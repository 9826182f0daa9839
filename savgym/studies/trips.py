"""`simulate_trips`: one run's trips, passenger by passenger, and their files."""

import io
from pathlib import Path
from typing import Any

from savgym.measure.batches import driven_runs
from savgym.measure.policy import PolicyLike, as_policy
from savgym.model import checks
from savgym.model.files import write_atomically
from savgym.model.scenario import Scenario
from savgym.report.tables import csv_bytes
from savgym.sources.load import Source, load_scenario

_DAY_SECONDS = 86_400


def simulate_trips(
    policy: PolicyLike, scenario: Source, seed: int = 0, steps: int | None = None
) -> Any:
    """Run a policy at street level, and return a `pyarrow.Table` with a row for each passenger.

    It has each one's request, boarding, arrival, vehicle and zones; docs/trips.md lists the
    columns. Without `steps` the run lasts one cycle of the demand, or else a day.
    """
    require_trips(city := load_scenario(scenario))
    if steps is None:
        steps = (
            city.cycle_steps
            if city.cycle_steps > 1
            else max(round(_DAY_SECONDS / city.step_seconds), 1)
        )
    seed, steps = checks.whole("seed", seed, 0), checks.whole("steps", steps)
    (driven,) = driven_runs(as_policy(policy, city), city, [seed], frames=True)
    driven.advance(steps, set(), lambda _: None)
    return city.hooks.trip_table(driven.runs[0].ledger)


def require_trips(scenario: Scenario, file: Path | None = None) -> None:
    """Refuse a scenario that does not follow single trips, or a file of an unknown kind."""
    if scenario.hooks.in_whole_steps:
        raise ValueError(
            f"only the street level follows single trips, and {scenario.name} is not at it; give "
            "streets=True or --streets"
        )
    if file and file.suffix.lower() not in (".parquet", ".csv"):
        raise ValueError(f"the trips need a file that ends in .parquet or .csv, got {file}")


def save_trips(table: Any, file: Path) -> None:
    """Write the trips as Parquet, or as CSV in which no zone's name can be taken for a formula."""
    if file.suffix.lower() == ".csv":
        rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
        write_atomically(file, csv_bytes([table.column_names, *rows]))
    else:
        import pyarrow.parquet

        pyarrow.parquet.write_table(table, content := io.BytesIO())
        write_atomically(file, content.getvalue())
