"""The options that tell the readers how to read a user's files."""

import codecs
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from savgym.model import checks
from savgym.model.files import PathLike
from savgym.sources.columns import ROLES
from savgym.sources.notes import UNITS, Notes
from savgym.sources.units import METRES, METRES_PER_SECOND, Stated, size_of

UNIT_SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0}


class UnknownOption(ValueError, TypeError):
    """An unknown keyword. Some clients probe keywords, and expect Python's own `TypeError`."""


class Wanted(NamedTuple):
    """The arguments of `load_scenario` that affect what a reader has to read."""

    by_hour: bool  # whether to build a profile over the hours of the day
    step_seconds: float
    zones: int | None
    fares: bool = False  # whether to read the source's own fares
    for_streets: bool = False  # whether to keep the finest zones, and the `SourceDetails`


@dataclass(frozen=True)
class FileOptions:
    """The file options of `load_scenario`, listed in docs/formats.md. None means not given.

    The last two are no options: they hold what the readers share during one load.
    """

    time_unit: str | None = None
    transpose: bool | None = None
    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    replay: bool | None = None
    matrix: str | None = None
    time_matrix: str | None = None
    dropped_rows: PathLike | None = None
    length_unit: str | None = None
    speed_unit: str | None = None
    centroids: bool | None = None
    columns: Mapping[str, str] | None = None
    hours: str | None = None
    weekdays: bool | None = None
    timezone: str | None = None
    passenger_times: bool | None = None
    demand_hours: float | None = None
    notes: Notes = field(default_factory=Notes)
    frames: Mapping[Path, Any] = field(default_factory=dict)  # the user's data frames, as Arrow's

    @classmethod
    def checked(cls, given: dict[str, Any]) -> "FileOptions":
        """Validate the user's keyword arguments, and return them as options."""
        notes = given.pop("_notes", Notes())  # by which `savgym inspect` follows the readers
        for name in (name for name in given if name not in OPTIONS):
            choices = checks.unknown("option", name, OPTIONS)
            raise UnknownOption(f"got an unexpected keyword argument {name!r}: {choices}")
        options = cls(**given, notes=notes)
        if options.demand_hours is not None:
            checks.positive("demand_hours", options.demand_hours)
        if options.time_unit is not None:
            checks.choice("time_unit", options.time_unit, UNIT_SECONDS)
        for name, sizes in (("length_unit", METRES), ("speed_unit", METRES_PER_SECOND)):
            if (unit := getattr(options, name)) is not None and not size_of(unit, sizes):
                raise checks.unknown(name, unit, (names.split()[0] for names in sizes))
        for name in ("centroids", "weekdays", "passenger_times"):
            if getattr(options, name) not in (None, True, False):
                raise ValueError(f"{name} must be True or False, got {getattr(options, name)!r}")
        columns = options.columns or {}
        if not (isinstance(columns, Mapping) and all(isinstance(x, str) for x in columns.values())):
            raise ValueError(f"columns must be like {{'origin': 'from_stop'}}, got {columns!r}")
        for role in columns:
            checks.choice("role in columns", role, ROLES)
        if options.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', got {options.decimal!r}")
        try:
            codecs.lookup(options.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"unknown encoding {options.encoding!r}; try 'cp1252'") from None
        return options

    def allow(self, source: str, *names: str) -> None:
        """Raise if an option other than `names` is set, since `source` would ignore it."""
        for name in _OF_FILES:
            if getattr(self, name) not in (None, False) and name not in names:
                raise ValueError(f"the option {name} does not apply to {source}")

    def unit(self, where: object, stated: Stated | None) -> float:
        """Return the seconds per time unit: the file's `stated` one, `time_unit` or minutes."""
        unit, origin = stated or ("minutes", "assumed; set time_unit if not")
        if stated and self.time_unit not in (None, unit):
            conflict = f"{where}: the times are in {unit}, but time_unit is {self.time_unit}"
            if not stated.is_remark:
                raise ValueError(conflict)
            warnings.warn(f"{conflict}, which is used", stacklevel=2)
        if self.time_unit:
            unit, origin = self.time_unit, "by time_unit"
        elif not stated:
            self.notes.assumed = "the times were read as minutes; set time_unit if they are not"
        self.notes.add(UNITS, f"times read as {unit} ({origin})", time_unit=unit)
        return UNIT_SECONDS[unit]

    def hourly(self, demand: np.ndarray, stated: Stated | None = None) -> np.ndarray:
        """Return a demand matrix as trips per hour, with origins in rows."""
        hours, origin = stated or (1, "assumed; set demand_hours if not")
        if stated and self.demand_hours not in (None, hours):
            conflict = f"the demand is for {hours:g} hours ({origin}), but demand_hours is used"
            warnings.warn(conflict, stacklevel=2)
        if self.demand_hours:
            hours, origin = self.demand_hours, "by demand_hours"
        unit = {1: "hour", 24: "day"}.get(hours, f"{hours:g} hours")
        rows, columns = ("origins", "destinations")[:: -1 if self.transpose else 1]
        read = f"demand read as trips per {unit} ({origin}), "
        read += f"with {rows} in rows and {columns} in columns"
        self.notes.add(UNITS, read, demand_hours=hours)
        return (demand.T if self.transpose else demand) / hours


_OF_ANY_SOURCE = ["fleet_size", "load", "step_seconds", "arrivals", "profile", "patience"]
_OF_ANY_SOURCE += ["regimes", "regime_seconds", "forecast", "zones", "district_column", "scale"]
_OF_ANY_SOURCE += ["loaded_seconds", "fares", "cost_per_minute", "fleet_model", "charging"]
_OF_ANY_SOURCE += ["streets", "simulator"]
_OF_FILES = [each.name for each in fields(FileOptions)[:-2]]
OPTIONS = (*_OF_ANY_SOURCE, *_OF_FILES)  # of `load_scenario`
