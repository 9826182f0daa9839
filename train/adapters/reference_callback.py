"""`ReferenceCallback`: a learning curve against max-pressure, in any Stable-Baselines3 training."""

import warnings
from collections.abc import Iterable
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from savgym.measure.evaluation import evaluate
from savgym.measure.policy import PolicyLike, label
from savgym.measure.result import Result
from savgym.measure.schedule import Schedule
from savgym.model import checks
from savgym.model.files import PathLike
from savgym.sources.load import Source, load_scenario
from savgym.train.adapters.sb3_model import from_sb3
from savgym.train.settings import FIRST_VALIDATION_SEED

_SEEDS = range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + 3)


class ReferenceCallback(BaseCallback):
    """Measures a model beside a reference policy while it trains, on the same passengers.

    It logs "savgym/wait_minutes" and "savgym/reference_wait_minutes", and does not change what the
    model learns.

    Args:
        scenario: the city to measure in.
        every: the training steps between measurements. The start and the end are measured too.
        reference: the policy to compare with, which is run once.
        seeds, steps: the seeds and the length of the runs that make one measurement.
        plot: an image file, in which the curve is drawn anew after each measurement.

    Attributes:
        curve: a dict for each measurement, with the training's `steps`, `wait_minutes`,
            `reference_wait_minutes`, and `falls_behind`: whether the verdict was "unstable".
    """

    def __init__(
        self,
        scenario: Source,
        every: int = 50_000,
        *,
        reference: PolicyLike = "max-pressure",
        seeds: Iterable[int] = _SEEDS,
        steps: int = 1000,
        plot: PathLike | None = None,
    ) -> None:
        super().__init__()
        self._scenario, self._every = load_scenario(scenario), checks.whole("every", every)
        self._reference, self._schedule, self._plot = (
            reference,
            Schedule.checked(seeds, steps),
            plot,
        )
        self.curve: list[dict[str, Any]] = []

    def _on_training_start(self) -> None:
        self._measure()

    def _on_step(self) -> bool:
        if self.num_timesteps // self._every > self.curve[-1]["steps"] // self._every:
            self._measure()
        return True

    def _on_training_end(self) -> None:
        self._measure()

    def _measure(self) -> None:
        result = self._run(from_sb3(self.model))
        first = self.curve[0] if self.curve else {}
        reference = (
            first.get("reference_wait_minutes") or self._run(self._reference).mean_wait_minutes
        )
        waits = {"wait_minutes": result.mean_wait_minutes, "reference_wait_minutes": reference}
        point = {"steps": self.num_timesteps, **waits, "falls_behind": result.verdict == "unstable"}
        # The last step of training comes before the last update, so the end replaces its point.
        self.curve = [*(each for each in self.curve if each["steps"] < self.num_timesteps), point]
        for name, minutes in waits.items():
            self.logger.record(f"savgym/{name}", minutes)
        self.logger.dump(self.num_timesteps)
        if self._plot is not None:
            from savgym.report import plots

            plots.save(plots.learning_curve(self.curve, label(self._reference)), self._plot)

    def _run(self, policy: PolicyLike) -> Result:
        with warnings.catch_warnings(action="ignore"):  # an untrained policy may do anything
            return evaluate(policy, self._scenario, self._schedule.seeds, self._schedule.steps)
