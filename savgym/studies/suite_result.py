"""What `suite` found, its stored form, and the results that come with savgym."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from savgym.model.files import (
    PathLike,
    check_stamp,
    read_json,
    stamped,
    write_atomically,
    write_json,
)
from savgym.report.scores import Cell, Paired, Score, paired_with, ranked

VERSION = 2  # version 1 has no rival
SHIPPED = Path(__file__).with_name("suite.json")  # remade by benchmarks/leaderboard.py


@dataclass(frozen=True, repr=False)
class SuiteResult:
    """What `suite` found. `print` gives its tables.

    Attributes:
        policies: the labels that were asked for; `groups` gives each group's members.
        cells: one for each task and policy, the shipped ones included.
        savgym_version, dependencies: as in `Comparison`.
        against: the rival in `paired`, or None.
    """

    tasks: list[str]
    policies: list[str]
    groups: dict[str, list[str]]
    cells: list[Cell]
    savgym_version: str
    dependencies: dict[str, str]
    against: str | None = None

    @property
    def scores(self) -> dict[str, Score]:
        """By policy or group, best first."""
        return ranked(self)

    @property
    def paired(self) -> dict[str, Paired]:
        """The wait of each of `policies` over the rival's; empty without one."""
        if self.against is None:
            return {}
        others = [name for name in self.policies if name != self.against]
        return {name: paired_with(self, name, self.against) for name in others}

    def to_dict(self) -> dict[str, Any]:
        derived = {
            part: {name: dataclasses.asdict(each) for name, each in getattr(self, part).items()}
            for part in ("scores", "paired")
        }
        return stamped("suite", VERSION, derived | dataclasses.asdict(self))

    def save(self, folder: PathLike) -> None:
        """Write suite-by-seed.csv, and suite with .json, .csv, .tex, .html, .png and .pdf."""
        from savgym.report import latex, page, plots, suite_picture, suite_tables

        out = Path(folder)
        write_json(out / "suite.json", self.to_dict())
        write_atomically(out / "suite.csv", suite_tables.as_csv(self))
        write_atomically(out / "suite-by-seed.csv", suite_tables.as_csv_by_seed(self))
        write_atomically(out / "suite.tex", latex.as_latex(suite_tables.sections(self)))
        picture = suite_picture.where_policies_hold(self)
        write_atomically(out / "suite.html", page.suite_as_html(self, picture))
        for name in ("suite.png", "suite.pdf"):
            plots.save(picture, out / name)

    @classmethod
    def load(cls, path: PathLike) -> "SuiteResult":
        """Read suite.json, or the folder that holds it."""
        file = Path(path) / "suite.json" if Path(path).is_dir() else Path(path)
        document = read_json(file)
        check_stamp(file, document, "suite", VERSION)
        try:
            document = {"against": None} | document
            fields = {field.name: document[field.name] for field in dataclasses.fields(cls)}
            fields["cells"] = [Cell(**cell) for cell in fields["cells"]]
            (found := cls(**fields)).to_dict()  # finds a cell that is missing
        except (KeyError, TypeError, AttributeError, ValueError, IndexError) as error:
            raise ValueError(f"{file} is damaged: bad or missing {error}") from None
        return found

    def __repr__(self) -> str:
        from savgym.report import suite_tables

        return suite_tables.as_text(self)
