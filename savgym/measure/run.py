"""One policy on one seed, and the measures of several such runs."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from savgym.capacity.overload import overload
from savgym.measure import diagnosis, ledger
from savgym.measure.blame import suggest_from_env
from savgym.measure.film import Film
from savgym.measure.policy import Policy
from savgym.measure.result import Result
from savgym.measure.trend import Evidence, window
from savgym.measure.verdict import Judgement
from savgym.model import money
from savgym.model.scenario import Scenario, levels_of, plugs_of
from savgym.sim import types as t
from savgym.sim.models import simulation_of


class Run:
    def __init__(self, scenario: Scenario, seed: int, start: Any, filmed: bool = False) -> None:
        self.scenario, self.seed = scenario, seed
        self.simulation = simulation_of(scenario)
        self.simulation.reset(0, seed, start)
        self.last = start = self.simulation.last_step()
        self.ledger = ledger.Ledger(scenario, start, self.simulation.spare_generator())
        self.film = Film(scenario, start) if filmed else None
        self.decision_seconds: list[float] = []
        self.interventions: int | None = None
        self._marks: dict[int, np.ndarray] = {}

    def advance(
        self, policy: Policy, steps: int, marks: set[int], tick: Callable[[Any], None]
    ) -> None:
        """Run until `steps`, noting each pair's state at `marks`. `tick` gets each action."""
        simulation = self.simulation
        while self.ledger.steps < steps:
            observation = simulation.observe()
            started = time.perf_counter()
            try:
                flows = policy(observation)
                self.decision_seconds.append(time.perf_counter() - started)
                if callable(flows):
                    raise ValueError(
                        "the policy returned a function in place of flows. If it is a factory, "
                        "name its argument scenario"
                    )
                simulation.step(flows)
            except Exception as error:
                if not self.ledger.steps:
                    suggest_from_env(policy, error)
                raise
            self.last = simulation.last_step()
            self.ledger.record(self.last)
            if self.film:
                self.film.record(self.last)
            if self.ledger.steps in marks:
                self._marks[self.ledger.steps] = self._mark()
            tick(flows)
        self.interventions = getattr(policy, "interventions", None)

    @property
    def driven_steps(self) -> np.ndarray:
        """(2,) loaded and empty so far, without the step that a dispatch adds."""
        totals = self.ledger.series.sum(axis=0)
        return totals[[ledger.LOADED_STEPS, t.EMPTY_STEPS]] - totals[[t.SERVED, t.EMPTY]]

    @property
    def profit(self) -> float:
        """So far."""
        fares = money.fares_for("profit", self.scenario).ravel() @ self.ledger.by_pair[1]
        return float(fares - money.step_cost(self.scenario) * self.driven_steps.sum())

    @property
    def can_be_judged(self) -> bool:
        """False if it was cut short."""
        return self.ledger.steps - window(self.scenario, self.ledger.steps) in self._marks

    def _mark(self) -> np.ndarray:
        return np.vstack([self.last.waiting.ravel(), self.ledger.by_pair[:2]])

    def since(self, step: int) -> np.ndarray:
        """(2, 3, pairs) queues, arrivals and passengers served, at `step` and now."""
        return np.array([self._marks[step], self._mark()])


def gather_evidence(runs: list[Run]) -> Evidence:
    steps = runs[0].ledger.steps
    marks = np.array([run.since(steps - window(runs[0].scenario, steps)) for run in runs])
    counted = marks[:, 1] - marks[:, 0]
    work, charge = (
        np.array([run.ledger.series[:, column] for run in runs])
        for column in (ledger.WORK, ledger.CHARGE)
    )
    return Evidence(work, marks[:, :, 0].swapaxes(0, 1), counted[:, 1], counted[:, 2], charge)


def summarise(runs: list[Run], judgement: Judgement) -> Result:
    scenario, steps = runs[0].scenario, runs[0].ledger.steps
    n, minutes = scenario.num_zones, scenario.step_seconds / 60
    series = np.array([run.ledger.series for run in runs], float)
    totals = series.sum(axis=1).T  # by column, then seed
    waits = np.array([run.ledger.waits() for run in runs], float)
    passengers, waited = waits.sum(axis=1), (waits * np.arange(waits.shape[1])).sum(axis=1)
    served_waited = totals[ledger.SERVED_WAIT].sum()
    driven = totals[t.EMPTY_STEPS] + totals[ledger.LOADED_STEPS]
    ratios = {
        "mean_wait_minutes": (waited * minutes, passengers),
        "empty_share": (totals[t.EMPTY_STEPS], driven),
        "served_share": (totals[t.SERVED], passengers),
    }
    pooled = {name: float(a.sum() / max(b.sum(), 1)) for name, (a, b) in ratios.items()}
    served, below = totals[t.SERVED].sum(), waits.sum(axis=0).cumsum()
    by_origin = np.sum([run.ledger.by_pair for run in runs], axis=0).reshape(3, n, n).sum(axis=2)
    stretch = -(-steps // 400)
    stretches = np.split(series.mean(axis=0), range(stretch, steps, stretch))
    by_stretch = np.split(series[:, :, t.WAITING], range(stretch, steps, stretch), axis=1)
    queues = np.array([each.mean(axis=1) for each in by_stretch]).round(2)  # by stretch, then seed
    growth = judgement.growth
    shielded = [run.interventions for run in runs if run.interventions is not None]
    # A few decisions compile or build something, which is no cost per step.
    timed = [np.sort(run.decision_seconds)[: max(steps - 3, 1)].mean() for run in runs]
    by_seed = {name: (a / np.maximum(b, 1)).tolist() for name, (a, b) in ratios.items()}
    hours, profits = steps * minutes / 60, None
    if scenario.fares is not None:
        profits = by_seed["profit_per_hour"] = [run.profit / hours for run in runs]
    vehicle_hours = np.mean([run.driven_steps for run in runs], axis=0) * minutes / 60
    cost = float(scenario.cost_per_minute * 60 * vehicle_hours.sum() / hours)

    def share(column: int, most: int) -> float | None:
        return float(series[:, :, column].mean() / most) if most else None

    return Result(
        verdict=judgement.verdict,
        reason=_reason(judgement, runs),
        growth=growth[0] if growth else None,
        growth_interval=list(growth[1:]) if growth and np.isfinite(growth).all() else None,
        seeds=[run.seed for run in runs],
        steps=steps,
        verdict_steps=steps,
        mean_wait_minutes=pooled["mean_wait_minutes"],
        served_wait_minutes=float(served_waited / served * minutes) if served else None,
        p95_wait_minutes=float(np.searchsorted(below, 0.95 * below[-1]) * minutes),
        mean_queue=float(series[:, :, t.WAITING].mean()),
        unserved_queue=float(series[:, :, ledger.UNSERVED].mean()),
        rebalancing_trips=float(totals[t.EMPTY].mean()),
        empty_share=pooled["empty_share"],
        throughput_per_hour=float(totals[t.SERVED].mean() / hours),
        served_share=pooled["served_share"],
        still_waiting=float(series[:, -1, t.WAITING].mean()),
        decision_seconds=float(np.mean(timed)),
        shield_share=float(np.mean(shielded) / steps) if shielded else None,
        by_seed=by_seed,
        queue_steps=np.cumsum([len(each) for each in stretches]).tolist(),
        queue=[round(float(each[:, t.WAITING].mean()), 2) for each in stretches],
        unserved=[round(float(each[:, ledger.UNSERVED].mean()), 2) for each in stretches],
        zone_wait_minutes=[float(w / a * minutes) if a else None for a, _, w in by_origin.T],
        loaded_vehicle_hours=float(vehicle_hours[0]),
        empty_vehicle_hours=float(vehicle_hours[1]),
        cost_per_hour=cost if scenario.cost_per_minute else None,
        profit_per_hour=float(np.mean(profits)) if profits else None,
        mean_charge=share(ledger.CHARGE, scenario.fleet_size * levels_of(scenario)),
        plug_use=share(ledger.CHARGING, plugs_of(scenario).sum()),
        queue_range=[queues.min(1).tolist(), queues.max(1).tolist()] if len(runs) > 1 else None,
    )


def fleet_time(runs: list[Run]) -> diagnosis.FleetTime:
    """Over the steps that are judged; over all, in a run too short to have any."""
    scenario, steps = runs[0].scenario, runs[0].ledger.steps
    judged = window(scenario, steps) if runs[0].can_be_judged else 0
    served = gather_evidence(runs).served if judged else [run.ledger.by_pair[1] for run in runs]
    series = np.array([run.ledger.series[-judged:] for run in runs])
    return diagnosis.fleet_time(scenario, series, np.sum(served, axis=0))


def _reason(judgement: Judgement, runs: list[Run]) -> str:
    """The verdict itself rests on the runs alone, so that it can be checked against the limit."""
    scenario, stable = runs[0].scenario, judgement.verdict == "stable"
    fact = overload(scenario)
    if stable and fact:
        fact = f"yet {fact}, so the run was too short to show the growth"
    # Without an estimate of growth the runs were not judged, and there is nothing to explain.
    explained = not stable and judgement.growth is not None
    place = diagnosis.where_it_grows(scenario, gather_evidence(runs)) if explained else None
    reason = "; ".join(filter(None, [judgement.reason, place, fact]))
    return f"{reason}. {diagnosis.in_words(scenario, fleet_time(runs))}" if explained else reason
