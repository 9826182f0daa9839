"""The demand that the agent believes in: the forecast, corrected by the arrivals that it sees."""

from collections.abc import Sequence

import numpy as np

from savgym.model.scenario import Scenario
from savgym.sim.build import rates_by_period
from savgym.train.flow_net.layout import Layout

# Passengers for each zone: what the forecast counts as at first, and the two memories.
_TRUST, _SLOW, _QUICK = 100, 1000, 30
_DOUBT = 1.5  # the quick memory counts once its disagreement is this many times that of chance


class Timetable:
    """A forecast over its cycle."""

    def __init__(self, told: Scenario) -> None:
        self.cycle, rates = told.cycle_steps, rates_by_period(told)
        self._period = self.cycle / len(rates)
        self._rates = rates.astype(np.float32)
        self._before = (self._period * (rates.cumsum(axis=0) - rates)).astype(np.float32)
        self._whole = self._period * self._rates.sum(axis=0)

    def mean(self, start: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(..., n, n) arrivals per step, over so many steps from each start."""
        return (self._until(start + steps) - self._until(start)) / steps[..., None, None]

    def _until(self, step: np.ndarray) -> np.ndarray:
        cycles, phase = np.divmod(step, self.cycle)
        period, into = np.divmod(phase, self._period)
        index = np.minimum(period.astype(int), len(self._rates) - 1)
        partly = self._before[index] + into[..., None, None] * self._rates[index]
        return cycles[..., None, None] * self._whole + partly


class Belief:
    """For B runs. Two running means follow how far the arrivals are from the forecast. The slow one
    is exact in the long run; the quick one takes over as far as it disagrees by more than chance.

    Attributes:
        rates: (B, n, n) arrivals per step, over the next two reaches.
        pace: (B, K) the mean arrivals until each lead, over those.
        later: (B,) the same for the six reaches after them.
    """

    def __init__(self, told: Sequence[Scenario], layout: Layout) -> None:
        runs, zones = layout.real.shape
        self._layout, self._timetables = layout, dict[int, Timetable]()
        self._forecast = np.zeros((runs, zones, zones), np.float32)
        self._excess = np.zeros((2, runs, zones, zones), np.float32)  # slow, then quick
        self._steps, self._memory = np.zeros((2, 2, runs), np.float32)
        for b, scenario in enumerate(told):
            self.restart(b, scenario)

    def restart(self, b: int, told: Scenario) -> None:
        n, mean = told.num_zones, told.demand_per_step
        self._forecast[b], self._excess[:, b] = 0, 0
        self._forecast[b, :n, :n] = mean
        steps_for_one = n * self._layout.dispersion[b] / mean.sum()
        self._memory[:, b] = _SLOW * steps_for_one, _QUICK * steps_for_one
        self._steps[:, b] = _TRUST * steps_for_one, _QUICK * steps_for_one
        self._timetables.pop(b, None)
        if told.profile is not None:
            self._timetables[b] = Timetable(told)

    def update(self, arrivals: np.ndarray, steps: int, clock: np.ndarray) -> None:
        """Take in the arrivals (B, n, n) of the last `steps`, which end at the phases `clock`."""
        layout, forecast = self._layout, self._forecast
        past, coming = forecast.copy(), forecast.copy()
        pace, later = np.ones_like(layout.leads), np.ones(len(past), np.float32)
        for b, timetable in self._timetables.items():
            now, ahead = np.rint(clock[b] * timetable.cycle), 2 * layout.reach[b]
            starts = np.array([now - steps, now, now + ahead, *[now] * pace.shape[1]])
            spans = np.maximum([steps, ahead, 3 * ahead, *layout.leads[b]], 1)
            means = timetable.mean(starts, spans)
            n, totals = means.shape[1], means.sum(axis=(1, 2)) + 1e-3 * forecast[b].sum()
            past[b, :n, :n], coming[b, :n, :n] = means[:2]
            later[b], pace[b] = totals[2] / totals[1], totals[3:] / totals[1]
        # A quiet hour counts for less time, and not as less demand.
        usual = forecast.sum(axis=(1, 2))
        time = steps * past.sum(axis=(1, 2)) / usual
        kept = np.exp(-time / self._memory)
        self._excess = kept[..., None, None] * self._excess + (arrivals - steps * past)
        self._steps = kept * self._steps + time
        slow, quick = self._excess / self._steps[..., None, None]
        change = self._trust_in_quick(quick - slow, forecast + slow)[:, None, None] * (quick - slow)
        busy = (coming.sum(axis=(1, 2)) / usual)[:, None, None]
        self.rates = np.maximum(coming + busy * (slow + change), 0) + 1e-3 * forecast
        self.pace, self.later = pace, later

    def _trust_in_quick(self, difference: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """(B,) James and Stein's shrinkage, on the arrivals by origin and by destination."""
        gaps, means = (
            np.hstack([each.sum(axis=1), each.sum(axis=2)]) for each in (difference, rates)
        )
        variances = (
            np.maximum(means, 0) * (self._layout.dispersion / (2 * self._memory[1]))[:, None]
        )
        chance, found = variances.sum(axis=1), np.square(gaps).sum(axis=1)
        return np.maximum(1 - _DOUBT * chance / (found + 1e-12), 0)
