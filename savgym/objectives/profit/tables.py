"""The profit suite's results as tables: for people, and as CSV."""

from typing import Any

import numpy as np

from savgym.objectives.profit.scores import ProfitScore, ranked, score_of
from savgym.report import suite_tables
from savgym.report.measures import MEASURES, Cells, shown
from savgym.report.standings import Cell, Standings, cells_of
from savgym.report.tables import Section, span, without_empty_columns

_RANKING_NOTE = (
    "The profit is a share of the fluid bound, which no policy can beat in the long run: the mean "
    "over the tasks, with its 95% interval over the seeds."
)
_PAIRED_NOTE = (
    "Both met the same passengers, and the 95% intervals are paired by seed. Overall is the "
    "geometric mean."
)
_MEASURES = ("profit_per_hour", "profit_share", "served_share", "empty_share")


def ranking(standings: Standings) -> Section:
    rows: list[Cells] = [
        {"policy": name, **_texts(score), **suite_tables.origin(standings, name)}
        for name, score in ranked(standings).items()
    ]
    notes = [_RANKING_NOTE, *suite_tables.seed_note(standings)]
    return Section("Ranking, by profit", without_empty_columns(rows), notes)


def by_task(standings: Standings, name: str) -> Section:
    return Section(name, without_empty_columns([*map(measures, cells_of(standings, name))]), [])


def against(standings: Standings) -> list[Section]:
    """Return a table of profit ratios for each policy that is compared with the rival."""

    def why_none(name: str, i: int) -> str:
        both = [cells_of(standings, each)[i] for each in (name, str(standings.against))]
        if not set.intersection(*(set(cell.seeds) for members in both for cell in members)):
            return "no seed in common"
        return "a run without profit"

    return suite_tables.paired_sections(standings, "profit", why_none, _PAIRED_NOTE)


def measures(members: list[Cell]) -> Cells:
    """Return the table row for one task, from a policy's cell or a group's cells together."""
    ran = all(cell.verdict != "failed" for cell in members)
    profit = np.mean([cell.profit_per_hour or 0 for cell in members])
    seconds = np.mean([cell.decision_seconds or 0 for cell in members])
    earned = MEASURES["profit_per_hour"]
    return {
        "task": members[0].task,
        earned.column: earned.text(float(profit)) if ran else "failed",
        **_texts(score_of([members])),
        **shown({"decision_seconds": seconds}, "decision_seconds", applies=ran),
    }


def _texts(score: ProfitScore) -> Cells:
    return {
        **shown(score, "profit_share"),
        "interval": span(score.interval, ".3f"),
        **shown(score, "served_share", "empty_share"),
    }


def csv_row(cell: Cell) -> dict[str, Any]:
    """Return a cell's columns in suite.csv."""
    low, high = score_of([[cell]]).interval or (None, None)
    return {name: getattr(cell, name) for name in (*_MEASURES, "decision_seconds", "shipped")} | {
        "profit_share_low": low,
        "profit_share_high": high,
        "error": cell.reason if cell.verdict == "failed" else None,
    }


def seed_row(cell: Cell, i: int) -> dict[str, Any]:
    """Return the columns of a cell's i-th seed in suite-by-seed.csv."""
    by_seed = {name: cell.by_seed[name][i] if cell.by_seed else None for name in _MEASURES}
    return {"seed": cell.seeds[i]} | by_seed
