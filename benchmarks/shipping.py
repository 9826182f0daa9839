"""Writing a suite's shipped results, and tables into the docs."""

import argparse
import dataclasses
import json
import re
from collections.abc import Callable
from pathlib import Path

from savgym.model.files import stamped, write_atomically
from savgym.objectives.wait import tables as wait_tables
from savgym.report import plots
from savgym.report.standings import Cell, cells_of
from savgym.report.tables import Table, aligned, span, without_empty_columns
from savgym.sources.generated.tasks import suites
from savgym.studies.suite import measured
from savgym.studies.suite_result import VERSION, SuiteResult, objective_of
from savgym.sweep.fingerprint import dependencies
from savgym.sweep.tasks import Sweep

DOCS = Path(__file__).parents[1] / "docs"
LEADERBOARD = DOCS / "leaderboard.md"


def arguments(parser: argparse.ArgumentParser, policies: list[str]) -> argparse.Namespace:
    """The command line: the parser's own flags, and those that every suite's script takes."""
    parser.add_argument("policies", nargs="*", default=policies)
    parser.add_argument("--page", action="store_true")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    if unknown := set(given.policies) - set(policies):
        parser.error(f"{unknown.pop()} is not among {', '.join(policies)}")
    return given


def show(policy: str, cells: list[Cell], measures: Callable) -> None:
    rows = [measures([each]) for each in cells]
    print(policy, aligned(without_empty_columns(rows)), sep="\n", flush=True)


def ship(suite: str, policies: list[str], new: list[Cell]) -> None:
    """One line for each cell, so that a diff shows which ones changed."""
    for cell in (each for each in new if each.verdict == "failed"):
        raise RuntimeError(f"{cell.policy} on {cell.task}: {cell.reason}")
    file, tasks = suites()[suite].shipped, list(suites()[suite].tasks)
    old = json.loads(file.read_text())["cells"] if file.exists() else []
    made = [dataclasses.asdict(each) | {"shipped": True} for each in new]
    cells = {(each["policy"], each["task"]): each for each in old + made}
    lines = [json.dumps(cells[p, task]) for p in policies for task in tasks if (p, task) in cells]
    about = {"suite": suite, "tasks": tasks, "policies": [], "groups": {}}
    head = json.dumps(stamped("suite", VERSION, about | {"dependencies": dependencies()}))[:-1]
    write_atomically(file, head + ', "cells": [\n' + ",\n".join(lines) + "\n]}\n")


def grid(found: SuiteResult, column: str) -> Table:
    """One of the suite's measures, by policy and task."""
    texts = {name: map(wait_tables.measures, cells_of(found, name)) for name in found.scores}
    rows = ([f"`{name}`", *(task[column] or "" for task in texts[name])] for name in texts)
    return [["", *found.tasks], *(row for row in rows if any(row[1:]))]


def ranking(found: SuiteResult) -> Table:
    """The suite's ranking, without its last columns on each row's seeds and origin."""
    header, *rows = (row[:-2] for row in objective_of(found).ranking(found).table)
    return [header, *([f"`{name}`", *rest] for name, *rest in rows)]


def publish(found: SuiteResult, page: str, picture: str, tables: dict[str, Table]) -> None:
    """Redraw a suite's picture, the `tables` of its page, and its ranking on the leaderboard."""
    plots.save(objective_of(found).picture(found), DOCS / "images" / picture)
    redraw(DOCS / page, tables)
    redraw(LEADERBOARD, {f"{found.suite} ranking": tables.get("ranking") or ranking(found)})


def frontiers(found: SuiteResult, tasks: tuple[str, ...]) -> Table:
    columns = [0, *(1 + found.tasks.index(task) for task in tasks)]
    return [[row[i] for i in columns] for row in grid(found, "frontier")]


def paired(found: SuiteResult, pairs: list[tuple[str, str]]) -> Table:
    """Each policy's wait over its rival's, by task and overall."""
    table = [["", *found.tasks, "overall", "interval"]]
    for policy, rival in pairs:
        ratios = dataclasses.replace(found, policies=[policy], against=rival).paired[policy]
        by_task = [f"{each.ratio:.2f}" if each else "" for each in ratios.by_task.values()]
        overall = f"{ratios.overall.ratio:.3f}", span(ratios.overall.interval, ".3f")
        table.append([f"`{policy}` over `{rival}`", *by_task, *overall])
    return table


def remake(
    suite: str, policies: list[str], given: argparse.Namespace, searched: set
) -> SuiteResult:
    """Run and ship the `given` policies. `searched` has the (policy, task) that get a frontier."""
    for policy in [] if given.page else given.policies:
        work = [
            measured(policy, policy, task, (policy, task) in searched, suite=suite)
            for task in suites()[suite].tasks
        ]
        ship(suite, policies, cells := Sweep(f"runs/{suite}", given.workers).run(work))
        show(policy, cells, wait_tables.measures)
    return SuiteResult.load(suites()[suite].shipped)


def redraw(page: Path, tables: dict[str, Table]) -> None:
    """Each table replaces the one that follows its comment in the page."""
    text = page.read_text(encoding="utf-8")
    for name, table in tables.items():
        text = re.sub(rf"(<!-- {name} -->\n)(\|.*\n)*", rf"\g<1>{aligned(table)}\n", text)
    page.write_text(text, encoding="utf-8")
