"""What a suite needs of its objective."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from savgym.model.registry import imported
from savgym.report.standings import Cell, Paired, Standings
from savgym.report.tables import Section
from savgym.sweep.tasks import Task

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SEEDS = tuple(range(10))  # the default seeds of every suite


class Objective(NamedTuple):
    """How a suite's tasks are measured, scored and shown.

    Attributes:
        title, method: the heading and the footnote of its page.
        judges_stability: whether its cells have verdicts, and so can have frontiers.
        trial: makes a task that returns a `Cell`'s measures, from a policy, a scenario, the seeds
            and any stand-ins.
        ranked: the scores by policy or group, best first.
        paired_with: one policy's measure over a rival's.
        ranking, by_task, against: the tables of all policies, of one, and of those over the rival.
        caption, picture: a grid of the policies and the tasks.
        csv_row, seed_row: the columns of a cell in the CSV files, and of its i-th seed.
    """

    title: str
    method: str
    judges_stability: bool
    trial: Callable[..., Task]
    ranked: Callable[[Standings], Mapping[str, Any]]
    paired_with: Callable[[Standings, str, str], Paired]
    ranking: Callable[[Standings], Section]
    by_task: Callable[[Standings, str], Section]
    against: Callable[[Standings], list[Section]]
    caption: str
    picture: Callable[[Standings], "Figure"]
    csv_row: Callable[[Cell], dict[str, Any]]
    seed_row: Callable[[Cell, int], dict[str, Any]]


def objective_named(name: str) -> Objective:
    """Return the objective that the folder savgym/objectives/`name` defines."""
    return imported(f"savgym.objectives.{name}.suite:OBJECTIVE")
