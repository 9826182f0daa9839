"""Passing a run's counts and an agent's actions through a user's wrappers, without simulating.

A wrapper's `step` expects the next observation at once, and a policy learns that only at its next
decision. So the wrappers step on a thread of their own, which pauses inside savgym's environment
until then. Only one of the two threads runs at a time.
"""

import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

import gymnasium
import numpy as np

from savgym.envs.runs import runs_of
from savgym.model.counts import Observation
from savgym.sim.types import TOTALS


class _RunEnded(BaseException):
    """Unwinds a paused step. It is not an `Exception`, so that wrappers do not catch it."""


class StandIn:
    """Answers the innermost environment's `reset`, `step` and `counts` in its simulation's place.

    Wrappers see a reward of 0, and an `info` of which only `waiting` is known.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        self._env, self._runs = env, runs_of(env)
        self._runs.stand_in, self._paused, self._seed = self, False, None
        self._go_on, self._answers = SimpleQueue[bool](), SimpleQueue[tuple[str, Any]]()
        self.counts: Observation = {}

    def restart(self, seed: Any = None) -> None:
        """End any step under way, and take the next counts as the first of an episode."""
        if self._paused:
            self._go_on.put(False)
            self._answers.get()
        self._paused, self._seed = False, seed

    def flows(self, counts: Observation, act: Callable[[Any], Any]) -> np.ndarray:
        """Return the flows for these counts, asking `act` whenever the wrappers want an action."""
        self.counts = counts
        if self._paused:
            self._go_on.put(True)
        else:  # a wrapper's `reset` may step too, so it also needs a thread
            self._start(lambda seed: self._env.reset(seed=seed)[0], self._seed)
        kind, value = self._answer()
        while kind == "observation":
            self._start(self._step, act(value))
            kind, value = self._answer()
        return value

    def on_reset(self) -> tuple[Any, dict[str, Any]]:
        """Return the innermost environment's observation and `info` for new counts."""
        if self._runs.turns:
            self._runs.turns.begin(slice(None), self._runs.view(0).spare(self.counts))
        return self._shown()

    def on_step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Hand the action's flows to the policy's thread, and block until the next counts come.

        `action` is None if other zones have yet to take their turns, and then nothing is handed.
        """
        if action is None:
            seen, info = self._shown()
        else:
            self._answers.put(("flows", self._runs.view(0).flows(self.counts, action)))
            if not self._go_on.get():
                raise _RunEnded
            seen, info = self.on_reset()
        return seen, 0.0, False, False, info

    def _shown(self) -> tuple[Any, dict[str, Any]]:
        info = dict.fromkeys(TOTALS, 0) | {"waiting": int(self.counts["waiting"].sum())}
        return self._runs.observe_one(), info

    def _step(self, action: Any) -> Any:
        """Return the wrappers' next observation, resetting them if they end their episode."""
        seen, _, terminated, truncated, _ = self._env.step(action)
        return self._env.reset()[0] if terminated or truncated else seen

    def _start(self, observe: Callable[[Any], Any], argument: Any) -> None:
        def run() -> None:
            try:
                self._answers.put(("observation", observe(argument)))
            except BaseException as error:
                self._answers.put(("error", error))

        threading.Thread(target=run, daemon=True).start()

    def _answer(self) -> tuple[str, Any]:
        kind, value = self._answers.get()
        self._paused = kind == "flows"
        if kind == "error":
            raise value
        return kind, value
