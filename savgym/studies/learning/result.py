"""What `learn` found, and its stored form."""

import dataclasses
import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from savgym.model.files import PathLike, read_stamped, stamped, write_atomically, write_json
from savgym.model.typed_json import damage_reported, from_json
from savgym.report.tables import as_markdown
from savgym.studies.learning import scores, tables
from savgym.studies.learning.records import Findings

VERSION = 1
SHIPPED = Path(__file__).with_name("shipped.json")


@dataclass(frozen=True, repr=False)
class LearningResult(Findings):
    """What `learn` found. `print` gives its tables.

    Attributes:
        tasks, steps: the tasks' names, and the budget of each training.
        trainers: the labels that were asked for.
        curves: one for each trainer, task and training seed, the shipped ones included. Each has
            `points`, with their `steps`, `verdict` and `wait_minutes`.
        rivals: by policy and task, the same measures of three policies that did not train here.
        savgym_version, dependencies: as in `Comparison`.
    """

    @property
    def scores(self) -> dict[str, scores.LearningScore]:
        """Each trainer's score, best first; see docs/learning.md."""
        return scores.ranked(self)

    def final_scores(self) -> dict[str, np.ndarray]:
        """Return each trainer's (training seeds, tasks) final scores, as rliable takes them."""
        return {name: each[..., -1] for name, each in self.checkpoint_scores().items()}

    def checkpoint_scores(self) -> dict[str, np.ndarray]:
        """Return each trainer's (training seeds, tasks, checkpoints) scores, for rliable's curves.

        `checkpoint_steps` gives the last axis.
        """
        return scores.by_checkpoint(self)

    def to_dict(self) -> dict[str, Any]:
        """Return the result with its scores, ready for JSON."""
        derived = {name: each._asdict() for name, each in self.scores.items()}
        more = {"scores": derived, "checkpoint_steps": self.checkpoint_steps}
        return stamped("learning", VERSION, more | dataclasses.asdict(self))

    def save(self, folder: PathLike) -> None:
        """Write learning.json, .csv, .tex, .html, .png and .pdf, and two .npz files for rliable."""
        from savgym.report import latex, plots
        from savgym.studies.learning import picture

        out, figure = Path(folder), picture.curves(self)
        write_json(out / "learning.json", self.to_dict())
        write_atomically(out / "learning.csv", tables.as_csv(self))
        write_atomically(out / "learning.tex", latex.as_latex(tables.sections(self)))
        write_atomically(out / "learning.html", picture.page_with(self, figure))
        write_atomically(out / "final-scores.npz", _archive(self.final_scores()))
        write_atomically(out / "checkpoint-scores.npz", _archive(self.checkpoint_scores()))
        for name in ("learning.png", "learning.pdf"):
            plots.save(figure, out / name)

    @classmethod
    def load(cls, path: PathLike) -> "LearningResult":
        """Read learning.json, or the folder that holds it."""
        file, document = read_stamped(path, "learning.json", "learning", VERSION)
        with damage_reported(file):
            found = from_json(cls, document)
            found.to_dict(), repr(found)  # these raise if a curve or a rival is missing
        return found

    def __repr__(self) -> str:
        return as_markdown(tables.sections(self), tables.failures(self))


def _archive(arrays: Mapping[str, np.ndarray]) -> bytes:
    """Return an .npz file's content. `np.savez` would take a label such as "file" for its own."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w") as file:
                np.save(file, values)
    return buffer.getvalue()
