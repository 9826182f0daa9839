"""What `suite` found, and its stored form."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from savgym.model import checks
from savgym.model.files import PathLike, read_stamped, stamped, write_atomically, write_json
from savgym.model.typed_json import damage_reported, from_json
from savgym.objectives.objective import Objective, objective_named
from savgym.report import suite_tables
from savgym.report.standings import Cell, Paired
from savgym.report.tables import Section, as_markdown
from savgym.sources.generated.tasks import suites

VERSION = 4  # docs/compatibility.md says what each one added


@dataclass(frozen=True, repr=False)
class SuiteResult:
    """What `suite` found. `print` gives its tables.

    Attributes:
        policies: the labels that were asked for; `groups` gives each group's members.
        cells: one for each task and policy, the shipped ones included.
        savgym_version, dependencies: as in `Comparison`.
        against: the rival in `paired`, or None.
        suite: the suite's name, such as "core".
    """

    tasks: list[str]
    policies: list[str]
    groups: dict[str, list[str]]
    cells: list[Cell]
    savgym_version: str
    dependencies: dict[str, str]
    against: str | None = None
    suite: str = "core"

    @property
    def scores(self) -> dict[str, Any]:
        """The score of each policy or group, best first; see docs/leaderboard.md.

        A suite about the wait gives a `Score`, with `stable`, `drained`, `wait_ratio`, `interval`
        and `empty_share`. The profit suite gives a `ProfitScore`, with `profit_share`, `interval`,
        `served_share` and `empty_share`.
        """
        return dict(objective_of(self).ranked(self))

    @property
    def paired(self) -> dict[str, Paired]:
        """The wait or profit of each of `policies` over the rival's; empty without one."""
        if self.against is None:
            return {}
        others = [name for name in self.policies if name != self.against]
        return {name: objective_of(self).paired_with(self, name, self.against) for name in others}

    def to_dict(self) -> dict[str, Any]:
        """Return the result with its scores, ready for JSON."""
        derived = {
            part: {name: dataclasses.asdict(each) for name, each in getattr(self, part).items()}
            for part in ("scores", "paired")
        }
        return stamped("suite", VERSION, derived | dataclasses.asdict(self))

    def save(self, folder: PathLike) -> None:
        """Write suite-by-seed.csv, and suite with .json, .csv, .tex, .html, .png and .pdf."""
        from savgym.report import latex, page, plots

        out, objective = Path(folder), objective_of(self)
        write_json(out / "suite.json", self.to_dict())
        rows = ((cell, objective.csv_row(cell)) for cell in self.cells)
        write_atomically(out / "suite.csv", suite_tables.csv_of(self, rows))
        rows = ((c, objective.seed_row(c, i)) for c in self.cells for i in range(len(c.seeds)))
        write_atomically(out / "suite-by-seed.csv", suite_tables.csv_of(self, rows))
        write_atomically(out / "suite.tex", latex.as_latex(sections(self)))
        picture = objective.picture(self)
        write_atomically(out / "suite.html", page.suite_as_html(self, objective, picture))
        for name in ("suite.png", "suite.pdf"):
            plots.save(picture, out / name)

    @classmethod
    def load(cls, path: PathLike) -> "SuiteResult":
        """Read suite.json, or the folder that holds it."""
        file, document = read_stamped(path, "suite.json", "suite", VERSION)
        with damage_reported(file):
            found = from_json(cls, document)
            found.to_dict(), repr(found)  # these raise if a cell is missing
        return found

    def __repr__(self) -> str:
        return as_markdown(sections(self), suite_tables.failures(self))


def objective_of(found: SuiteResult) -> Objective:
    """Return the objective by which a result's suite is scored."""
    return objective_named(suites()[checks.choice("suite", found.suite, suites())].objective)


def sections(found: SuiteResult) -> list[Section]:
    """Return the tables: each policy that was asked for, any against the rival, and the ranking."""
    objective = objective_of(found)
    own = [objective.by_task(found, name) for name in found.policies]
    return [*own, *objective.against(found), objective.ranking(found)]
