"""The sizes and times of a scenario against which a backlog is judged."""

from dataclasses import dataclass

import numpy as np

from savgym.model.demand import dispersion
from savgym.model.scenario import Scenario, longest_trip


@dataclass(frozen=True, eq=False)
class Scales:
    """A scenario's scales. Work is in vehicle-steps: a passenger weighs their `loaded_steps`.

    Attributes:
        arriving_work: the mean work that arrives in a step.
        clearable: what the fleet can clear in one longest trip, in steps of arriving work,
            as the fleet model corrects it.
        longest_trip, cycle: the longest trip and the demand's cycle, in steps.
        memory: the steps that the demand takes to forget itself: a regime's mean spell, or 0.
        dispersions: (pairs,) the variance of a pair's arrivals in a long stretch, over their mean.
        swing: how far bursts and regimes alone move the backlog in t steps, over the root of t: a
            standard deviation, in steps of arriving work. It is 0 for Poisson arrivals.
        noise: like `swing`, but for all randomness in the arrivals, Poisson's included.
        fleet_memory: the steps that a fleet model's own state needs to forget its start; or 0.
    """

    arriving_work: float
    clearable: float
    longest_trip: int
    cycle: int
    memory: float
    dispersions: np.ndarray
    swing: float
    noise: float
    fleet_memory: int


def scales_of(scenario: Scenario) -> Scales:
    steps, mean = scenario.loaded_steps, scenario.demand_per_step
    arriving, ratio = float((mean * steps).sum()), dispersion(scenario.arrivals)
    variance, dispersions = (ratio - 1) * (mean * steps**2).sum(), np.full(mean.shape, ratio)
    memory = 0.0
    if regimes := scenario.regimes:
        count, memory = len(regimes.demands_per_hour), regimes.mean_seconds / scenario.step_seconds
        off = regimes.demands_per_hour * (scenario.step_seconds / 3600) - mean
        # The sum of the regime's autocorrelations over all lags, before and after.
        lasting = max(2 * memory * (count - 1) / count - 1, 0)
        # One pair's lull does not empty another's queue, so the two do not cancel.
        surges, lulls = (np.maximum(sign * off * steps, 0).sum(axis=(1, 2)) for sign in (1, -1))
        variance += lasting * np.square(np.maximum(surges, lulls)).mean()
        dispersions += lasting * np.square(off).mean(axis=0) / np.where(mean > 0, mean, 1)
    return Scales(
        arriving_work=arriving,
        clearable=scenario.hooks.usual_backlog(
            scenario.fleet_size * longest_trip(scenario) / arriving
        ),
        longest_trip=longest_trip(scenario),
        cycle=scenario.cycle_steps,
        memory=memory,
        dispersions=dispersions.ravel(),
        swing=float(np.sqrt(variance)) / arriving,
        noise=float(np.sqrt(variance + (mean * steps**2).sum())) / arriving,
        fleet_memory=scenario.hooks.memory_steps(),
    )
