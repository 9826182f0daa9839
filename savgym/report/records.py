"""The records that tables and pages are made from."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias, TypedDict

from savgym.measure.result import Result

if TYPE_CHECKING:
    from savgym.studies.comparison import Comparison

Findings: TypeAlias = "Comparison"  # named by a string, as it is in a higher layer


@dataclass(frozen=True)
class Row:
    """One policy on one scenario: a `result`, or the `error` that stopped it.

    Attributes:
        scenario: an index into `Comparison.scenarios`.
        differences: the paired difference from the reference for each measure in `Result.by_seed`:
            the mean and the ends of its 95% interval, which are None with one seed.
    """

    policy: str
    scenario: int
    result: Result | None
    error: str | None
    differences: dict[str, list[float | None]] | None


class FleetProbe(TypedDict):
    """A fleet that `fleet_for` tried. The measures are as in `Result`, or in its `extra`."""

    fleet_size: int
    meets: bool
    verdict: str
    steps: int
    mean_wait_minutes: float
    p95_wait_minutes: float
    served_share: float
    empty_share: float
    profit_per_hour: float | None
    by_seed: dict[str, list[float]]
    verdict_steps: int
    drift: str | None
    objective: str | None
    detour_minutes: float


def results_on(findings: Findings, scenario: int) -> dict[str, Result]:
    """Return the results on the scenario with this index, by policy, without those that failed."""
    rows = (row for row in findings.rows if row.scenario == scenario)
    return {row.policy: row.result for row in rows if row.result}
