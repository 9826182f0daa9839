"""A scenario's arrivals and patience, converted from seconds and hours to steps."""

import numpy as np

from savgym.model import checks
from savgym.model.demand import Profile, Replay
from savgym.model.scenario import Scenario


def rates_by_period(scenario: Scenario, mean: np.ndarray | None = None) -> np.ndarray:
    """Return (periods, zones, zones) mean arrivals per step, in periods of whole steps.

    `mean` (zones, zones) replaces the scenario's demand per step, for example with one regime's.
    """
    profile, steps = scenario.profile, scenario.cycle_steps
    mean = scenario.demand_per_step if mean is None else mean
    if profile is None:
        return mean[None]
    periods = len(profile.factors)
    if steps % periods:
        # Periods end inside steps: each step gets the mean over the time it covers.
        checks.cells("the profile", steps * mean.size, "use a step that divides its periods")
        whole, part = np.divmod(np.arange(steps + 1) * periods, steps)  # where each step begins
        factors = np.concatenate([np.zeros_like(profile.factors[:1]), profile.factors])
        share = (part / steps).reshape(-1, *[1] * (factors.ndim - 1))
        so_far = factors.cumsum(axis=0)[whole] + share * factors[np.minimum(whole + 1, periods)]
        profile = Profile(np.maximum(np.diff(so_far, axis=0), 0))
    return profile.rates(mean)


def replayed_steps(scenario: Scenario, replay: Replay) -> np.ndarray:
    """Return (2, trips) each recorded trip's step and flat pair index, sorted by step."""
    steps = np.minimum(replay.seconds // scenario.step_seconds, scenario.cycle_steps - 1)
    trips = np.array([steps, replay.origins * scenario.num_zones + replay.destinations], np.int64)
    return np.ascontiguousarray(trips[:, np.argsort(steps, kind="stable")])


def patience_steps(scenario: Scenario) -> int | None:
    """Return the dispatches that a passenger waits for; None unless the patience is fixed."""
    if scenario.patience is None or scenario.patience.random:
        return None
    return int(scenario.patience.seconds / scenario.step_seconds + 1e-6)


def leave_probability(scenario: Scenario) -> float:
    """Return a passenger's chance of leaving after a dispatch; 0 unless the patience is random."""
    patience = scenario.patience
    return scenario.step_seconds / patience.seconds if patience and patience.random else 0.0
