"""What `suite` found, its stored form, and the results that come with savgym."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from savgym.model import checks
from savgym.model.files import (
    PathLike,
    read_stamped,
    stamped,
    write_atomically,
    write_json,
)
from savgym.model.typed_json import damage_reported, from_json
from savgym.report import profit_scores, profit_tables, scores, suite_tables
from savgym.report.profit_scores import ProfitScore
from savgym.report.scores import Cell, Paired, Score
from savgym.report.tables import Section, as_markdown
from savgym.sources.generated.tasks import SUITES

# Version 3 lacks the electric suite, version 2 the profit suite, and version 1 a rival too.
VERSION = 4
# Remade by leaderboard.py, profit.py and electric.py in benchmarks/.
SHIPPED = {
    "core": Path(__file__).with_name("suite.json"),
    "profit": Path(__file__).with_name("suite-profit.json"),
    "electric": Path(__file__).with_name("suite-electric.json"),
}


@dataclass(frozen=True, repr=False)
class SuiteResult:
    """What `suite` found. `print` gives its tables.

    Attributes:
        policies: the labels that were asked for; `groups` gives each group's members.
        cells: one for each task and policy, the shipped ones included.
        savgym_version, dependencies: as in `Comparison`.
        against: the rival in `paired`, or None.
        suite: "core", "profit" or "electric".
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
    def scores(self) -> dict[str, Score] | dict[str, ProfitScore]:
        """By policy or group, best first."""
        return profit_scores.ranked(self) if self.suite == "profit" else scores.ranked(self)

    @property
    def paired(self) -> dict[str, Paired]:
        """The wait or profit of each of `policies` over the rival's; empty without one."""
        if self.against is None:
            return {}
        others = [name for name in self.policies if name != self.against]
        paired_with = profit_scores.paired_with if self.suite == "profit" else scores.paired_with
        return {name: paired_with(self, name, self.against) for name in others}

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON."""
        derived = {
            part: {name: dataclasses.asdict(each) for name, each in getattr(self, part).items()}
            for part in ("scores", "paired")
        }
        return stamped("suite", VERSION, derived | dataclasses.asdict(self))

    def save(self, folder: PathLike) -> None:
        """Write suite-by-seed.csv, and suite with .json, .csv, .tex, .html, .png and .pdf."""
        from savgym.report import latex, page, plots, suite_picture

        out, tables = Path(folder), profit_tables if self.suite == "profit" else suite_tables
        write_json(out / "suite.json", self.to_dict())
        write_atomically(out / "suite.csv", tables.as_csv(self))
        write_atomically(out / "suite-by-seed.csv", tables.as_csv_by_seed(self))
        write_atomically(out / "suite.tex", latex.as_latex(sections(self)))
        if self.suite == "profit":
            html = page.profit_suite_as_html(
                self, picture := suite_picture.what_policies_earn(self)
            )
        else:
            html = page.suite_as_html(self, picture := suite_picture.where_policies_hold(self))
        write_atomically(out / "suite.html", html)
        for name in ("suite.png", "suite.pdf"):
            plots.save(picture, out / name)

    @classmethod
    def load(cls, path: PathLike) -> "SuiteResult":
        """Read suite.json, or the folder that holds it."""
        file, document = read_stamped(path, "suite.json", "suite", VERSION)
        with damage_reported(file):
            found = from_json(cls, document)
            checks.choice("suite", found.suite, SUITES)
            found.to_dict(), repr(found)  # these find a cell that is missing
        return found

    def __repr__(self) -> str:
        return as_markdown(sections(self), suite_tables.failures(self))


def sections(found: SuiteResult) -> list[Section]:
    """Each policy that was asked for, then any against the rival, then the ranking."""
    tables = profit_tables if found.suite == "profit" else suite_tables
    own = [tables.by_task(found, name) for name in found.policies]
    return [*own, *tables.against(found), tables.ranking(found)]
