"""The street level's part of a run's report, and the files that go with it."""

from pathlib import Path
from typing import Any

import numpy as np

from savgym.fleets.streets.hooks import street_hooks
from savgym.fleets.streets.ledger import StreetLedger
from savgym.fleets.streets.planning import pictures
from savgym.fleets.streets.planning.by_hour import ByHour, by_hour, clocked_records
from savgym.model.files import write_atomically
from savgym.model.scenario import Scenario
from savgym.report import page, plots
from savgym.report.tables import Section, csv_bytes
from savgym.sources.city import RecordedHours

VERSION = 1  # of the CSV files' columns
_ACTIVITIES = {
    "loaded": "with a passenger",
    "fetching": "driving to a pick-up",
    "repositioning": "driving empty, as the policy asked",
    "stopped": "at the stop after a ride",
}


def report_parts(scenario: Scenario, ledger: StreetLedger, folder: Path) -> list[str]:
    """Write the first seed's tables and pictures into `folder`, and return them as HTML."""
    found = by_hour(scenario, ledger.trips(), ledger.steps)
    _write_zones(scenario, folder / "zones.csv")
    parts = [page.section(_vehicle_hours(scenario, ledger)), *_waits(scenario, found, folder)]
    if (recorded := clocked_records(scenario)) and recorded.trip_seconds.any():
        return parts + _beside_records(found, recorded, folder)
    for suffix in ("csv", "png"):  # those of an earlier run
        (folder / f"records-by-hour.{suffix}").unlink(missing_ok=True)
    return parts


def _write_csv(path: Path, header: list[str], rows: list[list[Any]]) -> None:
    cells = [[None if each != each else each for each in row] for row in rows]  # NaN stays empty
    write_atomically(
        path, csv_bytes([[*header, "format_version"], *([*x, VERSION] for x in cells)])
    )


def _write_zones(scenario: Scenario, path: Path) -> None:
    """Write which zone each of the source's is merged into. The option `zones` reads this back."""
    hooks = street_hooks(scenario)
    source = hooks.street_map.source
    points = (
        [[None, None]] * len(source.labels)
        if source.coordinates is None
        else source.coordinates.tolist()
    )
    each = zip(source.labels, source.merged_into, points, strict=True)
    rows = [[label, scenario.zones[zone], *point] for label, zone, point in each]
    _write_csv(path, ["source_zone", "district", "x", "y"], rows)


def _vehicle_hours(scenario: Scenario, ledger: StreetLedger) -> Section:
    hours = {
        text: sum(ledger.extras[name]) * scenario.step_seconds / 3600
        for name, text in _ACTIVITIES.items()
    }
    whole = scenario.fleet_size * ledger.steps * scenario.step_seconds / 3600
    hours["idle"] = max(whole - sum(hours.values()), 0)
    rows = [[text, f"{each:,.1f}", f"{each / whole:.1%}"] for text, each in hours.items()]
    return Section("The vehicles' hours, on the first seed", [["", "hours", "share"], *rows], [])


def _waits(scenario: Scenario, found: ByHour, folder: Path) -> list[str]:
    def minutes(seconds: np.ndarray, requests: np.ndarray) -> np.ndarray:
        return seconds / np.where(requests > 0, requests, np.nan) / 60

    zones, means = scenario.zones, minutes(found.waited_seconds, found.requests)
    rows = [
        [zone, int(hour), int(found.requests[k, h]), round(float(means[k, h]), 3)]
        for k, zone in enumerate(zones)
        for h, hour in enumerate(found.hours)
    ]
    _write_csv(
        folder / "waits-by-hour.csv", ["zone", "hour", "requests", "mean_wait_minutes"], rows
    )
    requests = found.requests.sum(axis=1)
    shown = np.sort(np.argsort(-requests, kind="stable")[: pictures.MOST_ZONES])
    which = "" if len(shown) == len(zones) else f", in the {len(shown)} busiest zones"
    figure = pictures.wait_grid(means[shown], [zones[k] for k in shown], found.hours, scenario.name)
    plots.save(figure, folder / "waits-by-hour.png")
    overall = minutes(found.waited_seconds.sum(axis=1), requests)
    table = [["zone", "requests", "all hours", *(f"{hour}h" for hour in found.hours)]]
    table += [[zones[k], f"{requests[k]:,}", *map(_text, [overall[k], *means[k]])] for k in shown]
    note = "Over the whole run of the first seed. waits-by-hour.csv has these figures."
    return [
        page.section(Section(f"Minutes of waiting, by origin and hour{which}", table, [note])),
        page.figure_html(f"The same waits{which}", figure),
    ]


def _beside_records(found: ByHour, recorded: RecordedHours, folder: Path) -> list[str]:
    seconds = np.where(recorded.trip_seconds > 0, recorded.trip_seconds, np.nan)[found.hours]
    rates = found.trips_per_hour, recorded.trips_per_hour[found.hours]
    rides = found.ride_seconds / 60, seconds / 60
    busy = rates[0] * rides[0] / 60, rates[1] * rides[1] / 60
    measures = {"trips per hour": rates, "ride, minutes": rides, "loaded vehicles": busy}
    header = ["hour", *(f"{name}: {whose}" for name in measures for whose in ("model", "records"))]
    values = np.column_stack([each for both in measures.values() for each in both])
    rows = [
        [int(hour), *row] for hour, row in zip(found.hours, values.round(3).tolist(), strict=True)
    ]
    names = [name.replace(",", "").replace(":", "").replace(" ", "_") for name in header]
    _write_csv(folder / "records-by-hour.csv", names, rows)
    plots.save(
        figure := pictures.beside_records(found.hours, measures), folder / "records-by-hour.png"
    )
    note = "Loaded vehicles are an hour's trips times their mean ride, on both sides."
    table = [header, *([str(hour), *map(_text, row)] for hour, *row in rows)]
    return [
        page.section(Section("The model beside the records", table, [note])),
        page.figure_html("The same, by hour", figure),
    ]


def _text(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.1f}"
