"""The demand that the agent believes in: the forecast, corrected by the arrivals that it sees."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from savgym.model.rates import rates_by_period
from savgym.model.scenario import Scenario
from savgym.rebalancing.correction import Correction
from savgym.train.flow_net.layout import Layout


class Timetable:
    """A forecast's arrival rates over its cycle, for means over any stretch of steps."""

    def __init__(self, told: Scenario) -> None:
        self.cycle, rates = told.cycle_steps, rates_by_period(told)
        self._period = self.cycle / len(rates)
        self._rates = rates.astype(np.float32)
        self._before = (self._period * (rates.cumsum(axis=0) - rates)).astype(np.float32)
        self._whole = self._period * self._rates.sum(axis=0)

    def mean(self, start: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Return (..., n, n) the mean arrivals per step, over `steps` steps from each `start`."""
        return (self._until(start + steps) - self._until(start)) / steps[..., None, None]

    def _until(self, step: np.ndarray) -> np.ndarray:
        cycles, phase = np.divmod(step, self.cycle)
        period, into = np.divmod(phase, self._period)
        index = np.minimum(period.astype(int), len(self._rates) - 1)
        partly = self._before[index] + into[..., None, None] * self._rates[index]
        return cycles[..., None, None] * self._whole + partly


class Belief:
    """The corrected forecast of B runs, over the stretches that the network looks at.

    Attributes:
        rates: (B, n, n) arrivals per step, over the next two reaches.
        pace: (B, K) the mean arrivals until each lead, as a multiple of `rates`.
        later: (B,) the mean arrivals in the six reaches after those two, as a multiple of `rates`.
    """

    def __init__(self, told: Sequence[Scenario], layout: Layout) -> None:
        self._layout, self._timetables = layout, dict[int, Timetable]()
        self._correction = Correction(*layout.real.shape)
        for b, scenario in enumerate(told):
            self.restart(b, scenario)

    def restart(self, b: int, told: Scenario) -> None:
        self._correction.restart(b, told)
        self._timetables.pop(b, None)
        if told.profile is not None:
            self._timetables[b] = Timetable(told)

    def update(self, arrivals: np.ndarray, steps: Any, clock: np.ndarray) -> None:
        """Take in the arrivals (B, n, n) of each run's last `steps`, up to the phases `clock`."""
        layout, forecast = self._layout, self._correction.forecast
        past, coming = forecast.copy(), forecast.copy()
        pace, later = np.ones_like(layout.leads), np.ones(len(past), np.float32)
        for b, timetable in self._timetables.items():
            span = int(steps[b]) if np.ndim(steps) else steps
            now, ahead = np.rint(clock[b] * timetable.cycle), 2 * layout.reach[b]
            starts = np.array([now - span, now, now + ahead, *[now] * pace.shape[1]])
            spans = np.maximum([span, ahead, 3 * ahead, *layout.leads[b]], 1)
            means = timetable.mean(starts, spans)
            n, totals = means.shape[1], means.sum(axis=(1, 2)) + 1e-3 * forecast[b].sum()
            past[b, :n, :n], coming[b, :n, :n] = means[:2]
            later[b], pace[b] = totals[2] / totals[1], totals[3:] / totals[1]
        self._correction.update(arrivals, steps, past)
        self.rates, self.pace, self.later = self._correction.applied_to(coming), pace, later
