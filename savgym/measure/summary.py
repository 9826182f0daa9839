"""The measures of one policy's runs on several seeds, and the reason for their verdict."""

from typing import Any

import numpy as np

from savgym.capacity.overload import overload
from savgym.measure import diagnosis, ledger
from savgym.measure.result import OWN_ATTRIBUTES, Result
from savgym.measure.run import Run, gather_evidence
from savgym.measure.verdict import Judgement
from savgym.sim import types as t


def summarise(runs: list[Run], judgement: Judgement) -> Result:
    """Return the `Result` of the runs, measured after the judgement's warm-up.

    The queues over time, the time per decision and the shield's share cover all steps.
    """
    scenario, length, skipped = runs[0].scenario, runs[0].ledger.steps, judgement.warm_up_steps
    n, minutes, steps = scenario.num_zones, scenario.step_seconds / 60, length - skipped
    whole = np.array([run.ledger.series for run in runs], float)
    series = whole[:, skipped:]
    totals = series.sum(axis=1).T  # by column, then seed
    by_pair = np.array([run.by_pair(skipped) for run in runs], float)
    waits = [run.waits(skipped) for run in runs]
    passengers, waited = np.array([*map(np.sum, waits)], float), by_pair[:, 2].sum(axis=1)
    served_waited = totals[ledger.SERVED_WAIT].sum()
    driven = totals[t.EMPTY_STEPS] + totals[ledger.LOADED_STEPS]
    ratios = {
        "mean_wait_minutes": (waited * minutes, passengers),
        "empty_share": (totals[t.EMPTY_STEPS], driven),
        "served_share": (np.minimum(totals[t.SERVED], passengers), passengers),
    }
    pooled = {name: float(a.sum() / max(b.sum(), 1)) for name, (a, b) in ratios.items()}
    served, by_origin = totals[t.SERVED].sum(), by_pair.sum(axis=0).reshape(3, n, n).sum(axis=2)
    p95, bin_seconds = _percentile_95(waits), runs[0].ledger.wait_bin_seconds
    stretch = -(-length // 400)
    stretches = np.split(whole.mean(axis=0), range(stretch, length, stretch))
    by_stretch = np.split(whole[:, :, t.WAITING], range(stretch, length, stretch), axis=1)
    queues = np.array([each.mean(axis=1) for each in by_stretch]).round(2)  # by stretch, then seed
    growth = judgement.growth
    shielded = [run.interventions for run in runs if run.interventions is not None]
    by_seed = {name: (a / np.maximum(b, 1)).tolist() for name, (a, b) in ratios.items()}
    hours, profits = steps * minutes / 60, None
    if scenario.fares is not None:
        profits = by_seed["profit_per_hour"] = [run.profit(skipped) / hours for run in runs]
    vehicle_hours = (
        np.mean([run.ledger.driven_steps(skipped) for run in runs], axis=0) * minutes / 60
    )
    cost = float(scenario.cost_per_minute * 60 * vehicle_hours.sum() / hours)
    own: dict[str, Any] = scenario.hooks.summary(_mean_extras(runs, skipped))
    named = {name: own.pop(name) for name in OWN_ATTRIBUTES if name in own}

    return Result(
        verdict=judgement.verdict,
        reason=_reason(judgement, runs),
        growth=growth[0] if growth else None,
        growth_interval=list(growth[1:]) if growth and np.isfinite(growth).all() else None,
        seeds=[run.seed for run in runs],
        steps=steps,
        verdict_steps=length,
        mean_wait_minutes=pooled["mean_wait_minutes"],
        served_wait_minutes=float(served_waited / served * minutes) if served else None,
        p95_wait_minutes=p95 * bin_seconds / 60 if bin_seconds else p95 * minutes,
        mean_queue=float(series[:, :, t.WAITING].mean()),
        unserved_queue=float(series[:, :, ledger.UNSERVED].mean()),
        rebalancing_trips=float(totals[t.EMPTY].mean()),
        empty_share=pooled["empty_share"],
        throughput_per_hour=float(totals[t.SERVED].mean() / hours),
        served_share=pooled["served_share"],
        still_waiting=float(series[:, -1, t.WAITING].mean()),
        decision_seconds=float(np.mean([run.mean_decision_seconds for run in runs])),
        shield_share=float(np.mean(shielded) / length) if shielded else None,
        by_seed=by_seed,
        queue_steps=np.cumsum([len(each) for each in stretches]).tolist(),
        queue=[round(float(each[:, t.WAITING].mean()), 2) for each in stretches],
        unserved=[round(float(each[:, ledger.UNSERVED].mean()), 2) for each in stretches],
        zone_wait_minutes=[float(w / a * minutes) if a else None for a, _, w in by_origin.T],
        loaded_vehicle_hours=float(vehicle_hours[0]),
        empty_vehicle_hours=float(vehicle_hours[1]),
        cost_per_hour=cost if scenario.cost_per_minute else None,
        profit_per_hour=float(np.mean(profits)) if profits else None,
        queue_range=[queues.min(1).tolist(), queues.max(1).tolist()] if len(runs) > 1 else None,
        warm_up_steps=skipped,
        drift=judgement.drift,
        objective=None if scenario.fares is None else runs[0].objective,
        extra=own,
        **named,
    )


def _percentile_95(histograms: list[np.ndarray]) -> int:
    """Return the first bin up to which the histograms together hold 95% of their counts."""
    size = max(map(len, histograms))
    below = np.sum([np.pad(each, (0, size - len(each))) for each in histograms], axis=0).cumsum()
    return int((below >= 0.95 * below[-1]).argmax())


def _mean_extras(runs: list[Run], since: int) -> dict[str, float]:
    """Return the means of the fleet model's own measures, after step `since`."""
    return {
        name: float(np.mean([run.ledger.extras[name][since:] for run in runs]))
        for name in runs[0].ledger.extras
    }


def fleet_time(runs: list[Run]) -> diagnosis.FleetTime:
    """Return how the fleet's time was spent in the judged steps, or in all if the run has none."""
    scenario, since = runs[0].scenario, runs[0].second_half_start
    served = np.sum([run.by_pair(since)[1] for run in runs], axis=0)
    series = np.array([run.ledger.series[since:] for run in runs])
    busy = _mean_extras(runs, since).get(str(scenario.hooks.activity), 0.0)
    return diagnosis.fleet_time(scenario, series, served, busy)


def _reason(judgement: Judgement, runs: list[Run]) -> str:
    """Return the judgement's reason, with any drift, overload and diagnosis added.

    Overload appears only here. The verdict rests on the runs alone, so that it can be checked
    against the capacity limit.
    """
    scenario, stable = runs[0].scenario, judgement.verdict == "stable"
    fact = overload(scenario)
    if stable and fact:
        fact = f"yet {fact}, so the run was too short to show the growth"
    # Without an estimate of growth the runs were not judged, and there is nothing to explain.
    explained = not stable and judgement.growth is not None
    place = diagnosis.where_it_grows(scenario, gather_evidence(runs)) if explained else None
    drift = judgement.drift if judgement.verdict != "unstable" else None
    drift = drift and f"{drift}, so the run is too short to have forgotten its start"
    reason = "; ".join(filter(None, [judgement.reason, drift, place, fact]))
    return f"{reason}. {diagnosis.in_words(scenario, fleet_time(runs))}" if explained else reason
