"""Results as tables: for people, and as CSV."""

import csv
import dataclasses
import io
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from savgym.measure.intervals import mean_interval, positive_interval
from savgym.measure.result import OWN_ATTRIBUTES, Result, detour_minutes
from savgym.report.measures import MEASURES, Cells, shown
from savgym.report.records import Findings, Row, results_on
from savgym.sweep.fingerprint import Description

Table = list[list[str]]  # the header, then the rows

PAPERS = " in the paper's model"  # follows a figure that ignores the user's fleet model
_SETTINGS = ("load", "trips_per_hour", "fleet_size", "step_seconds", "wait_floor_minutes")
_BLANK_ROW = Row("", 0, None, None, None)
_PAIRED = ("wait_difference_minutes", "wait_difference_low", "wait_difference_high")
# These come last in a CSV file, so that the columns of earlier releases keep their places.
_MONEY = ("loaded_vehicle_hours", "empty_vehicle_hours", "cost_per_hour", "profit_per_hour")
_LATEST = ("warm_up_steps", "drift", "objective")
_BOUNDS = ("max_profit_per_hour", "profit_ceiling_per_hour")


class Section(NamedTuple):
    """A table as the terminal, a page and LaTeX all show it."""

    title: str
    table: Table
    notes: list[str]

    @property
    def heading(self) -> str:
        return "\n".join([self.title, *self.notes])


def span(ends: list[float] | None, form: str = ",.2f") -> str | None:
    """Format an interval as "low to high"; None without one."""
    return f"{ends[0]:{form}} to {ends[1]:{form}}" if ends else None


def title(scenario: Description) -> str:
    return (
        f"{scenario['name']}, load {scenario['load']:.3g}{PAPERS * ('papers_load' in scenario)}: "
        f"{scenario['fleet_size']:,} vehicles, {scenario['trips_per_hour']:,.0f} trips/h"
        + (f", {scenario['fleet_model']}" if "fleet_model" in scenario else "")
        + (f", {scenario['regimes']} regimes" if "regimes" in scenario else "")
        + (", policies are told of another demand" if "own_forecast" in scenario else "")
    )


def measures(result: Result, scenario: Description, differences: Any = None) -> Cells:
    """Return a result and its `Row`'s differences as text by column; None where not applicable."""
    floor, patient = scenario.get("wait_floor_minutes"), not scenario["patience"]
    detour = detour_minutes(result)
    above_floor = None if floor is None else f"{result.mean_wait_minutes - floor:,.2f}"
    return {
        "objective": result.objective,
        "verdict": result.verdict if patient else None,
        **shown(result, "served_share", applies=not patient),
        **_money(result, scenario, differences),
        **shown(result, "mean_wait_minutes"),
        "interval": span(_wait_interval(result)),
        **shown(
            {"with_detour": result.mean_wait_minutes + detour}, "with_detour", applies=detour > 0
        ),
        "minutes vs reference": _plus_minus(differences and differences["mean_wait_minutes"]),
        "minutes above floor": above_floor,
        **shown(result, "p95_wait_minutes", "unserved_queue", "rebalancing_trips", "empty_share"),
        **shown(result, "throughput_per_hour", *OWN_ATTRIBUTES),
        **{name.replace("_", " "): f"{value:,.4g}" for name, value in result.extra.items()},
        **shown(result, "shield_share", "decision_seconds"),
    }


def _money(result: Result, scenario: Description, differences: Any) -> Cells:
    profit, cost = result.profit_per_hour, result.cost_per_hour
    # Whole units, unless the sums are small.
    form = ",.0f" if max(scenario.get("max_profit_per_hour", 0), cost or 0) >= 100 else ",.2f"

    def sum_of(name: str) -> Cells:
        measure = MEASURES[name]._replace(form=form)
        return {measure.column: measure.text(getattr(result, name))}

    def share(bound: float | None) -> str | None:
        return f"{profit / bound:.3f}" if bound and profit is not None else None

    return {
        **sum_of("profit_per_hour"),
        "profit interval": span(_profit_interval(result), form),
        "profit vs reference": _plus_minus((differences or {}).get("profit_per_hour"), form),
        MEASURES["profit_share"].column: share(scenario.get("max_profit_per_hour")),
        "of the ceiling": share(scenario.get("profit_ceiling_per_hour")),
        **sum_of("cost_per_hour"),
        **shown(result, *_MONEY[:2], applies=(profit, cost) != (None, None)),
    }


def _profit_interval(result: Result) -> list[float] | None:
    profits = result.by_seed.get("profit_per_hour", [])
    return list(mean_interval(profits)[1:]) if len(profits) > 1 else None


def _wait_interval(result: Result) -> list[float] | None:
    """Return the interval around the pooled wait, which differs a little from the seeds' mean."""
    waits = np.array(result.by_seed["mean_wait_minutes"])
    return positive_interval(waits - waits.mean() + result.mean_wait_minutes)


def sections(comparison: Findings) -> list[Section]:
    """Return a table of the policies for each scenario, without the columns that none has."""
    parts = []
    for i, scenario in enumerate(comparison.scenarios):
        rows = [
            {"policy": row.policy, **measures(row.result, scenario, row.differences)}
            for row in comparison.rows
            if row.scenario == i and row.result
        ]
        notes = [_caption(comparison, i)]
        parts.append(Section(title(scenario), without_empty_columns(rows), notes))
    return parts


def without_empty_columns(rows: list[Cells]) -> Table:
    header = [name for name in (rows[0] if rows else ()) if any(row[name] for row in rows)]
    return [header, *([row[name] or "" for name in header] for row in rows)]


def _caption(comparison: Findings, index: int) -> str:
    results = results_on(comparison, index).values()
    steps, reference = max((r.steps for r in results), default=0), comparison.settings["reference"]
    paired = f" The reference is {reference}; ± is a paired interval." if reference else ""
    paired += " Intervals are at 95%, over the seeds."
    if results and all(len(result.seeds) == 1 for result in results):
        paired = f" The reference is {reference}." if reference else ""
        paired += " This is one run, which gives no interval."
    seconds = comparison.scenarios[index]["step_seconds"]
    start = _from_backlog(comparison.settings.get("backlog", 0))
    if warm_up := max((each.warm_up_steps for each in results), default=0):
        start += f", after a warm-up of {warm_up:,}"
    return f"Measured over {steps:,} steps of {seconds:g} s{start}.{paired}"


def outcome(result: Result, backlog: float) -> str:
    """Return a sentence on how long the runs were, and the reason for their verdict."""
    runs = "1 run" if len(result.seeds) == 1 else f"{len(result.seeds)} seeds"
    start = _from_backlog(backlog)
    if result.warm_up_steps:
        start += f", of which the last {result.steps:,} are measured"
    return f"After {result.verdict_steps:,} steps on {runs}{start}: {result.reason}."


def _from_backlog(steps: float) -> str:
    return f", from a backlog of {steps:g} steps" if steps else ""


def failures(comparison: Findings) -> list[str]:
    return [
        f"{row.policy} failed on {title(comparison.scenarios[row.scenario])}: {row.error}"
        for row in comparison.rows
        if row.error
    ]


def aligned(table: Table) -> str:
    """Return a Markdown table, padded so that it reads well as plain text too."""
    table = [[cell.replace("|", "\\|") for cell in row] for row in table]
    widths = [max(3, *map(len, column)) for column in zip(*table, strict=True)]
    rows = [table[0], ["-" * width for width in widths], *table[1:]]
    padded = ([cell.ljust(width) for cell, width in zip(row, widths, strict=True)] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in padded)


def as_text(comparison: Findings) -> str:
    return as_markdown(sections(comparison), failures(comparison))


def as_markdown(parts: list[Section], errors: list[str]) -> str:
    return "\n\n".join([*(f"{each.heading}\n{aligned(each.table)}" for each in parts), *errors])


def as_csv(comparison: Findings) -> bytes:
    """Return CSV with one row for each policy and scenario. A fleet model's measures come last."""
    extra = {name: None for row in comparison.rows if row.result for name in row.result.extra}
    backlog = comparison.settings.get("backlog", 0)
    # The header comes from a blank row, since a stored comparison may have none.
    table: list[list[Any]] = [[*_csv_columns(_BLANK_ROW, defaultdict(str), backlog), *extra]]
    for row in comparison.rows:
        columns = _csv_columns(row, comparison.scenarios[row.scenario], backlog)
        own = row.result.extra if row.result else {}
        table.append([*columns.values(), *map(own.get, extra)])
    return csv_bytes(table)


def _csv_columns(row: Row, scenario: Mapping[str, Any], backlog: float) -> dict[str, Any]:
    elsewhere = ("growth_interval", "seeds", "extra", *_MONEY, *OWN_ATTRIBUTES, *_LATEST)
    fields = [f.name for f in dataclasses.fields(Result) if f.repr and f.name not in elsewhere]

    def measured(*names: str) -> dict[str, Any]:
        return {name: getattr(row.result, name, None) for name in names}

    def named(names: tuple[str, ...], values: Any) -> dict[str, Any]:
        return dict(zip(names, values or [None] * len(names), strict=True))

    return {
        "policy": row.policy,
        "scenario": scenario["name"],
        **{name: scenario[name] for name in _SETTINGS},
        **measured(*fields),
        **named(_PAIRED, row.differences and row.differences["mean_wait_minutes"]),
        "error": row.error,
        "format_version": 1,
        "backlog_steps": backlog,
        **named(("wait_low", "wait_high"), row.result and _wait_interval(row.result)),
        **measured(*_MONEY),
        **named(("profit_low", "profit_high"), row.result and _profit_interval(row.result)),
        **{name: scenario.get(name) for name in _BOUNDS},
        **measured(*OWN_ATTRIBUTES, *_LATEST),
    }


def as_csv_by_seed(comparison: Findings) -> bytes:
    """Return CSV with one row for each policy, scenario and seed."""
    measures = ("mean_wait_minutes", "empty_share", "served_share")
    where_names = ["policy", "scenario", "load", "fleet_size", "seed"]
    table: list[list[Any]] = [[*where_names, *measures, "format_version", "profit_per_hour"]]
    for i, scenario in enumerate(comparison.scenarios):
        where = scenario["name"], scenario["load"], scenario["fleet_size"]
        for policy, result in results_on(comparison, i).items():
            profits = result.by_seed.get("profit_per_hour")
            for k, seed in enumerate(result.seeds):
                figures = (result.by_seed[name][k] for name in measures)
                table.append([policy, *where, seed, *figures, 1, profits and profits[k]])
    return csv_bytes(table)


def csv_bytes(table: Iterable[Iterable[Any]]) -> bytes:
    """Return rows as CSV, with any text that a spreadsheet would run as a formula escaped."""
    text = io.StringIO()
    csv.writer(text).writerows(map(_as_cell, row) for row in table)
    return text.getvalue().encode()


def _as_cell(value: Any) -> Any:
    risky = isinstance(value, str) and (
        value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r")
    )
    return f"'{value}" if risky else value


def _plus_minus(interval: list[Any] | None, form: str = ",.2f") -> str | None:
    if not interval:
        return None
    mean, low, high = interval
    return f"{mean:+{form}}" + ("" if low is None else f" ±{(high - low) / 2:{form}}")
