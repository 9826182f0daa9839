"""The parts of a suite's tables that are the same for every objective."""

from collections.abc import Callable, Iterable
from typing import Any

from savgym.report.measures import Cells
from savgym.report.standings import Cell, Ratio, Standings, cells_of, seeds_of, shared_seeds
from savgym.report.tables import Section, csv_bytes, span, without_empty_columns


def seed_note(standings: Standings) -> list[str]:
    """Return notes on which seeds the ranking uses, for tasks where some row ran others too."""
    tasks: dict[tuple[int, ...], list[str]] = {}
    for task, shared in shared_seeds(standings).items():
        if shared != seeds_of([cell for cell in standings.cells if cell.task == task]):
            tasks.setdefault(tuple(shared), []).append(task)
    notes = []
    for seeds, names in tasks.items():
        where = "every task" if names == standings.tasks else ", ".join(names)
        listed = f"seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}"
        notes.append(
            f"On {where}, each row is scored on {listed} alone, which all have run."
            if seeds
            else f"On {where}, the rows share no seed. Each is scored on its own passengers, so "
            "luck can decide between rows whose intervals overlap."
        )
    return notes


def origin(standings: Standings, name: str) -> Cells:
    """Return a ranking row's last columns: its number of seeds, and where its results are from."""
    cells = cells_of(standings, name)
    flat = [cell for members in cells for cell in members]
    source = "shipped" if all(cell.shipped for cell in flat) else "this run"
    return {
        "seeds": " or ".join(map(str, sorted({len(cell.seeds) for cell in flat}))),
        "results": f"{len(cells[0])} agents" if name in standings.groups else source,
    }


def paired_sections(
    standings: Standings, measure: str, why_none: Callable[[str, int], str], note: str
) -> list[Section]:
    """Return each policy's table of ratios. `why_none(policy, task index)` explains a gap."""

    def row(task: str, found: Ratio | None, otherwise: str) -> Cells:
        return {
            "task": task,
            "ratio": f"{found.ratio:.3f}" if found else otherwise,
            "interval": span(found.interval, ".3f") if found else None,
            "seeds": str(found.seeds) if found else None,
        }

    parts = []
    for name, paired in standings.paired.items():
        rows = [row(*each, why_none(name, i)) for i, each in enumerate(paired.by_task.items())]
        table = without_empty_columns([*rows, row("overall", paired.overall, "")])
        parts.append(Section(f"The {measure} of {name} over {standings.against}", table, [note]))
    return parts


def failures(standings: Standings) -> list[str]:
    """Return one line for each policy and error, however many tasks the error stopped."""
    tasks: dict[tuple[str, str], list[str]] = {}
    for cell in standings.cells:
        error = cell.reason if cell.verdict == "failed" else (cell.frontier or {}).get("error")
        if error:
            tasks.setdefault((cell.policy, error), []).append(cell.task)
    return [f"{name} failed on {', '.join(on)}: {error}" for (name, error), on in tasks.items()]


def csv_of(standings: Standings, rows: Iterable[tuple[Cell, dict[str, Any]]]) -> bytes:
    """Return the rows as CSV, each after its cell's policy, group and task."""
    group = {member: name for name, members in standings.groups.items() for member in members}
    whole = [
        {"policy": cell.policy, "group": group.get(cell.policy), "task": cell.task}
        | row
        | {"format_version": 1}
        for cell, row in rows
    ]
    return csv_bytes([whole[0].keys(), *(row.values() for row in whole)])
