"""What `stress` found, and its stored form."""

import dataclasses
import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from savgym.measure.result import Result
from savgym.model import scenario_format
from savgym.model.files import PathLike, read_stamped, stamped, write_json
from savgym.model.scenario import Scenario, stored_scenario
from savgym.model.typed_json import damage_reported, from_json
from savgym.report import stress_text

VERSION = 4  # docs/compatibility.md says what each one added


@dataclass(frozen=True)
class Failure:
    """A city in which the policy is unstable, or raises.

    `savgym.evaluate(policy, scenario, seeds, steps, backlog=backlog)` shows it again.

    Attributes:
        scenario: the city, shrunk as far as it could be. `found_in` is the city before shrinking.
        result: the verdict on seeds that the search had not used; None if the policy raised.
        error: what the policy raised, or None.
        steps: the length of the run that raised, or None to run until there is a verdict.
    """

    scenario: Scenario
    result: Result | None
    error: str | None
    seeds: list[int]
    steps: int | None
    backlog: float
    found_in: Scenario = dataclasses.field(repr=False)


@dataclass(frozen=True, repr=False)
class StressResult:
    """What `stress` found. `print` gives a summary.

    Attributes:
        settings: `cities`, `load`, `seed`, `kind`, `zones`, `fleet_model` and `electric`.
        failures: one for each city that failed, the smallest first.
        undecided: cities that looked wrong, but in which the verdict could not tell.
        savgym_version, dependencies: as in `Comparison`.
    """

    policy: str
    settings: dict[str, Any]
    failures: list[Failure]
    undecided: list[Scenario]
    savgym_version: str
    dependencies: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        """Return the result, ready for JSON."""
        return stamped("stress", VERSION, _plain(self))

    def save(self, folder: PathLike) -> None:
        """Write stress.json, and the scenarios failure-1.json, undecided-1.json and so on."""
        out = Path(folder)
        write_json(out / "stress.json", self.to_dict())
        cities = {"failure": [each.scenario for each in self.failures], "undecided": self.undecided}
        for kind, scenarios in cities.items():
            for number, scenario in enumerate(scenarios, 1):
                scenario.save(out / f"{kind}-{number}.json")
            # An earlier search in this folder may have found more.
            number = len(scenarios) + 1
            while (file := out / f"{kind}-{number}.json").exists():
                file.unlink()
                number += 1

    @classmethod
    def load(cls, path: PathLike) -> "StressResult":
        """Read stress.json, or the folder that holds it."""
        file, document = read_stamped(path, "stress.json", "stress", VERSION)
        with damage_reported(file):
            found = from_json(cls, document, {Scenario: functools.partial(stored_scenario, file)})
            electric = found.settings.setdefault("electric", False)
            found.settings.setdefault("fleet_model", "electric" if electric else None)
            repr(found)  # raises if a setting is missing
        return found

    def __repr__(self) -> str:
        return stress_text.as_text(self)


def _plain(value: Any) -> Any:
    if isinstance(value, Scenario):
        return scenario_format.as_document(value.__getstate__())
    if dataclasses.is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    return [_plain(each) for each in value] if isinstance(value, list) else value
