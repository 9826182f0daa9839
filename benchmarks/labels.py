"""How much `flow-net` loses when pressed into an environment's action: python benchmarks/labels.py

It runs the core suite on three seeds. Work is kept in runs/labels, so the command resumes.
"""

import sys

import gymnasium as gym

import savgym
from savgym.baselines import make_policy


class Pressed:
    """`flow-net`'s flows, replaced by those of the nearest action of an environment."""

    def __init__(self, env_id: str, scenario: savgym.Scenario) -> None:
        self._env = gym.make(env_id, scenario=scenario).unwrapped
        self._teacher = make_policy("flow-net", scenario)

    def reset(self) -> None:
        self._teacher.reset()

    def __call__(self, counts: dict) -> object:
        return self._env.flows(counts, self._env.action_for(counts, self._teacher(counts)))


if __name__ == "__main__":
    ids = sys.argv[1:] or ["SAVChoice-v0", "SAVShares-v0"]
    pressed = {name: lambda scenario, name=name: Pressed(name, scenario) for name in ids}
    print(savgym.suite(pressed, seeds=3, against="flow-net", out="runs/labels"))
