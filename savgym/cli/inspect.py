"""`savgym inspect`."""

import logging
import shlex
import warnings
from typing import Annotated, Any

import numpy as np
from typer import Argument

from savgym.cli import options as o
from savgym.cli.output import print_json, print_table
from savgym.cli.scenario_options import Loader
from savgym.model.scenario import Scenario, mean_trip_seconds, passenger_seconds
from savgym.sources import notes as topics
from savgym.sources.columns import ROLES
from savgym.sources.notes import Notes

EXAMPLES = (
    "inspect trips.parquet",
    "inspect my-city/ --time-unit seconds",
    "inspect legs.csv --zones 20 --column duration=inVehicleTravelTime",
)
_HEADINGS = {
    topics.UNITS: "Units",
    topics.TIME: "Time covered",
    topics.ROWS: "Rows",
    topics.TRAVEL: "Travel times",
    topics.SAMPLE: "One row, as it was read",
    "other": "Other notes",
    "city": "The city",
    "warnings": "Warnings",
}
_Files = dict[str, list[dict[str, Any]]]
_MOST_FILES, _MOST_COLUMNS, _LONGEST_CELL = 8, 40, 32  # that are shown


def command(
    *,
    source: Annotated[str, Argument(metavar="SOURCE", help="A file or a folder.")],
    as_json: o.Json = False,
    loader: Loader,
) -> None:
    """Show how a source is read, and the options that would pin that reading."""
    notes, city, refusal, log = Notes(), None, None, logging.getLogger("savgym")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        log.disabled = True  # the notes are shown below, by topic
        try:
            city = loader(source, _notes=notes)
        except ValueError as error:
            refusal = error
        finally:
            log.disabled = False
    said = {key: [x for x, own in notes.topics.items() if own == key] for key in _HEADINGS}
    said["other"] = [note for note in notes if note not in notes.topics]
    said["city"] = _about(city) if city else []
    said["warnings"] = [str(each.message) for each in caught]
    said = {key: list(dict.fromkeys(lines)) for key, lines in said.items()}
    files, pins = _files(notes, is_refused=city is None), {} if refusal else _pins(notes)
    if as_json:
        print_json({"files": files, "notes": said, "options": pins})
    else:
        _print(files, said, pins)
    if refusal:
        raise refusal


def _files(notes: Notes, is_refused: bool) -> _Files:
    """Return each file's columns: their names, their roles (None if unused) and their first row."""
    return {
        str(path): [
            {"column": name, "role": notes.roles.get(path, {}).get(name), "first_row": cell}
            for name, cell in columns
        ]
        for path, columns in notes.columns.items()
        if is_refused or path in notes.used
    }


def _print(files: _Files, said: dict[str, list[str]], pins: dict[str, Any]) -> None:
    """Print the reading as text. Files whose columns and roles are the same are shown once."""
    shown: list[Any] = []
    for path, columns in files.items():
        layout = [(each["column"], each["role"] or "unused") for each in columns]
        if layout not in shown and len(shown) < _MOST_FILES:
            shown.append(layout)
            rows = [
                [_short(name), role.replace("_", " "), _short(each["first_row"])]
                for (name, role), each in zip(layout[:_MOST_COLUMNS], columns, strict=False)
            ]
            more = [[f"and {len(columns) - len(rows):,} more", "", ""]] * (len(columns) > len(rows))
            print_table(path, [["column", "role", "first row"], *rows, *more], prose=True)
    for key, lines in said.items():
        if lines:
            print(_HEADINGS[key], *(f"  {line}" for line in lines), "", sep="\n", flush=True)
    if pins:
        print("To pin this reading, add to your options", f"  {_as_flags(pins)}", sep="\n")
        print("or in Python", f"  {', '.join(f'{k}={v!r}' for k, v in pins.items())}", sep="\n")


def _short(text: str) -> str:
    text = "".join(filter(str.isprintable, text))
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 3] + "..."


def _about(city: Scenario) -> list[str]:
    demand = city.demand_per_hour
    r, s = np.unravel_index(demand.argmax(), demand.shape)
    return [
        f"{city.num_zones:,} zone{'s' * (city.num_zones > 1)} and {demand.sum():,.5g} trips/h; "
        f"the mean trip takes {mean_trip_seconds(city) / 60:.3g} minutes",
        f"the busiest pair has {demand[r, s]:,.4g} trips/h from zone {city.zones[r]} to zone "
        f"{city.zones[s]}, which take {passenger_seconds(city)[r, s] / 60:.3g} minutes",
    ]


def _pins(notes: Notes) -> dict[str, Any]:
    """Return the options that would reproduce this reading."""
    named: dict[str, str] = {}
    for path in sorted(notes.used):
        for name, _ in notes.columns.get(path, []):
            role = notes.roles.get(path, {}).get(name, "")
            if role in ROLES and name and named.get(role, role) == role:
                named[role] = name
    return notes.pins | ({"columns": named} if named else {})


def _as_flags(pins: dict[str, Any]) -> str:
    words = []
    for name, value in pins.items():
        if name == "columns":
            words += [word for role in value for word in ("--column", f"{role}={value[role]}")]
        elif isinstance(value, bool):
            words.append(f"--{name}" if value else f"--no-{name}")
        else:
            words += [f"--{name.replace('_', '-')}", str(value)]
    return shlex.join(words)
