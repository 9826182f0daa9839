"""Stable, unstable or undecided, by the first rule that applies; see docs/verdict.md.

The thresholds were set by trial on cases whose truth is known. After changing one, measure the
error rates again with benchmarks/calibration.py.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from savgym.measure.intervals import Interval
from savgym.measure.scales import Scales, scales_of
from savgym.measure.trend import Evidence, Trend, trend_of
from savgym.model.scenario import Scenario

TOLERANCE = 0.01  # "stable" puts the growth below this share of the arriving work
# The shortest run that is judged, in steps and in rounds. A round is the longest of the longest
# trip, a cycle, a regime's mean spell and the fleet model's memory.
SHORTEST_STEPS, SHORTEST_ROUNDS = 100, 8
LONG_RUN = 100  # longest trips, for which max-pressure can put off a pair; or spells of a regime
CHANCE = 1.5  # deviations of the demand's own swings, by which a stable backlog may rise
SLOWING = 0.5  # growth under this share of the second quarter's may be a transient ending
RISING, RISING_STEPS = 1.15, 0.05  # times the second quarter's backlog, plus a floor for noise
RISEN, RISEN_CLEARABLE = 1.6, 0.25  # times the second eighth's; growth as the root of t gives 2
DRAINING = 0.7  # a backlog under this share of the second quarter's is still draining
LARGE_BACKLOG = 0.05  # a backlog is large above this share of the work that arrived in the run
# A queue served at its own rate moves by about the root of its arrivals' variance: one deviation.
SUSPECT_DEVIATIONS, STARVED_DEVIATIONS = 3, 5
STARVED_OF_ARRIVALS = 0.25  # the share of a pair's arrivals by which its queue grew
STARVED_OF_WAITING = 0.1  # least growth over all who wait; less may be a backlog changing pairs
# A starved queue is this many times the longest that is not growing. A policy that serves the
# longest first lets a rare pair's queue grow for long, but only until it is as long as the others.
STARVED_OVER_OTHERS = 2
STARVED_PER_TRIP_STEP = 2  # passengers gained per step of the longest trip, before the last look


@dataclass(frozen=True)
class Judgement:
    """What the runs showed at one look.

    Attributes:
        growth: the estimate and its interval, as shares of the arriving work.
        drift: names a stock of the fleet's state that has not settled, if there is one.
        warm_up_steps: the steps at the start of each run that its measures should leave out.
    """

    verdict: str
    reason: str
    growth: Interval | None = None
    drift: str | None = None
    warm_up_steps: int = 0


def judge(scenario: Scenario, evidence: Evidence, last_look: bool) -> Judgement:
    """Return the runs' verdict. Before the `last_look`, one that might still turn is undecided."""
    scales, drift = scales_of(scenario), evidence.drift
    if scenario.patience:
        reason = "passengers leave, so any policy's queues are bounded"
        return Judgement("undecided", reason, drift=drift)
    if evidence.work.shape[1] < shortest_run(scales):
        reason = f"a verdict needs at least {shortest_run(scales)} steps"
        return Judgement("undecided", reason, drift=drift)
    case = _Case(scenario.zones, scales, evidence, trend_of(scales, evidence.work), last_look)
    for verdict, rule in _RULES:
        if found := rule(case):
            growth = case.trend.growth if verdict == "unstable" else case.narrowest_growth
            return Judgement(verdict, found, growth, drift)
    reason = f"the backlog is level: growth under {TOLERANCE:.0%} of arriving work"
    return Judgement("stable", reason, case.narrowest_growth)


def shortest_run(scales: Scales) -> int:
    """Return the fewest steps that a run needs to get a verdict."""
    longest_round = max(scales.longest_trip, scales.cycle, math.ceil(scales.memory))
    return max(SHORTEST_STEPS, SHORTEST_ROUNDS * max(longest_round, scales.fleet_memory))


@dataclass(frozen=True)
class _Case:
    zones: tuple[str, ...]
    scales: Scales
    evidence: Evidence
    trend: Trend
    last_look: bool

    @property
    def steps(self) -> int:
        return self.evidence.work.shape[1]

    @property
    def long_run(self) -> bool:
        return self.steps >= LONG_RUN * max(self.scales.longest_trip, self.scales.memory)

    @property
    def chance(self) -> float:
        """The rise in the run's second half that bursts and regimes alone could bring about."""
        return CHANCE * self.scales.swing * math.sqrt(self.trend.half_steps)

    @property
    def narrowest_growth(self) -> Interval:
        """The second half's growth; at the last look, `longer_growth` if only it is conclusive."""
        (mean, _, high), longer = self.trend.growth, self.trend.longer_growth
        only_too_wide = high >= TOLERANCE > max(mean, longer[2])
        return longer if self.last_look and only_too_wide else self.trend.growth


def _grows(case: _Case) -> str | None:
    trend = case.trend
    mean, low, _ = trend.growth
    slowing = trend.earlier_growth is not None and mean < SLOWING * trend.earlier_growth
    # Max-pressure lets the backlog rise to about what the fleet can clear in a longest trip before
    # it levels off. Growth by more than that in one window is no such transient.
    no_transient = mean * trend.half_steps > case.scales.clearable + case.chance
    surely = case.last_look and low > TOLERANCE + case.chance / trend.half_steps
    if low > 0 and not slowing and (no_transient or surely):
        return f"the backlog grows by {mean:.1%} of the arriving work"
    return None


def _rose_throughout(case: _Case) -> str | None:
    trend = case.trend
    explained = RISEN_CLEARABLE * case.scales.clearable + case.chance
    risen = trend.late > RISEN * trend.early + explained
    if case.last_look and case.long_run and risen and _not_level(case):
        return "the backlog rose each time the run's length doubled"
    return None


def _starves_a_pair(case: _Case) -> str | None:
    pair = _starved_pair(case)
    if pair is None:
        return None
    if case.long_run or (case.last_look and not case.evidence.served[:, pair].any()):
        return f"the queue {_between(case.zones, pair)} keeps growing"
    return None


def _may_grow(case: _Case) -> str | None:
    _, _, high = case.narrowest_growth
    if high >= TOLERANCE:
        return f"the backlog may grow by up to {high:.1%} of the arriving work"
    return None


def _drifts(case: _Case) -> str | None:
    return case.evidence.drift and "the backlog is level so far"


def _not_level(case: _Case) -> str | None:
    if case.trend.late > RISING * case.trend.middle + RISING_STEPS:
        return "the backlog has not levelled off"
    return None


def _may_starve_a_pair(case: _Case) -> str | None:
    pair = _starved_pair(case)
    pair = _suspect_pair(case) if pair is None else pair
    return None if pair is None else f"the queue {_between(case.zones, pair)} may be starved"


def _drains_to_the_end(case: _Case) -> str | None:
    if case.last_look and case.narrowest_growth[2] < 0 and _still_large(case):
        return "the backlog is draining"
    return None


def _still_large(case: _Case) -> str | None:
    trend = case.trend
    draining = trend.growth[2] < 0 and trend.late < DRAINING * trend.middle
    if draining or trend.late > LARGE_BACKLOG * case.steps:
        return "the backlog is still large for a run of this length"
    return None


# A rule gives its reason if it applies. If none does, the policy is stable.
_RULES: tuple[tuple[str, Callable[[_Case], str | None]], ...] = (
    ("unstable", _grows),
    ("unstable", _rose_throughout),
    ("unstable", _starves_a_pair),
    ("undecided", _may_grow),
    ("undecided", _not_level),
    ("undecided", _may_starve_a_pair),
    ("undecided", _drifts),
    ("stable", _drains_to_the_end),
    ("undecided", _still_large),
)


def _starved_pair(case: _Case) -> int | None:
    """Return a pair that surely falls behind, though too small to show in the total; or None."""
    (before, after), longest = case.evidence.queues, case.scales.longest_trip
    arrivals, growth, deviations = _by_pair(case)
    least = 0 if case.last_look else STARVED_PER_TRIP_STEP * longest
    starved = (deviations > STARVED_DEVIATIONS) & (after > before + least).all(axis=0)
    starved &= growth > np.maximum(STARVED_OF_ARRIVALS * arrivals, STARVED_OF_WAITING * after.sum())
    queues, level = after.sum(axis=0), growth <= STARVED_OF_ARRIVALS * arrivals
    starved &= queues > STARVED_OVER_OTHERS * queues.max(initial=0, where=level)
    return _worst(starved, deviations)


def _suspect_pair(case: _Case) -> int | None:
    (arrivals, growth, deviations), evidence = _by_pair(case), case.evidence
    ignored = ((evidence.queues[0] > 0) & (evidence.served == 0)).any(axis=0)
    growing = (deviations > SUSPECT_DEVIATIONS) & (growth > TOLERANCE * arrivals)
    return _worst(ignored | growing, deviations)


def _by_pair(case: _Case) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each pair's arrivals, queue growth, and that growth in deviations, over all seeds."""
    before, after = case.evidence.queues
    arrivals, growth = case.evidence.arrivals.sum(axis=0), (after - before).sum(axis=0)
    return arrivals, growth, growth / np.sqrt(np.maximum(arrivals, 1) * case.scales.dispersions)


def _worst(marked: np.ndarray, deviations: np.ndarray) -> int | None:
    return int(np.where(marked, deviations, -np.inf).argmax()) if marked.any() else None


def _between(zones: tuple[str, ...], pair: int) -> str:
    r, s = divmod(pair, len(zones))
    return f"from zone {zones[r]} to zone {zones[s]}"
