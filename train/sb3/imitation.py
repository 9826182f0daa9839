"""Behaviour cloning with DAgger (Ross, Gordon and Bagnell 2011), for the agent "flows"."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from savgym.measure.policy import make_policy
from savgym.model.scenario import Scenario
from savgym.sim.selection import simulation_of
from savgym.train.sb3.controls import FlowControl
from savgym.train.settings import Settings

_TEACHER_SHARES = (1.0, 0.5, 0.25, 0.1)  # the share of steps that the teacher drives, by round
_EPOCHS, _BATCH = 6, 64


def imitate(
    actor: Any, scenarios: list[Scenario], settings: Settings, tick: Callable[[int], None]
) -> None:
    """Fit `actor` to the reference's flows, on states that it increasingly leads to itself."""
    generator = np.random.default_rng(settings.seed)
    optimizer = torch.optim.Adam(actor.parameters(), 3e-3)
    steps = -(-settings.imitation_steps // (len(_TEACHER_SHARES) * len(scenarios)))
    examples: list[dict[str, np.ndarray]] = []
    for share in _TEACHER_SHARES:
        for scenario in scenarios:
            control, teacher = FlowControl(scenario), make_policy(settings.reference, scenario)
            simulation = simulation_of(scenario)
            simulation.reset(0, int(generator.integers(2**32, 2**62)))
            weights = {name: w.detach().numpy() for name, w in actor.items()}
            for _ in range(steps):
                observation = simulation.observe()
                batch = {name: values[None] for name, values in observation.items()}
                inputs, flows = control.inputs(batch), teacher(observation)
                examples.append(inputs | {"label": np.asarray(flows, np.float32).reshape(1, -1)})
                if generator.uniform() >= share:
                    flows = control.flows(batch, control.act(np, weights, inputs))[0]
                simulation.step(flows)
                tick(len(examples))
        data = {k: torch.from_numpy(np.concatenate([e[k] for e in examples])) for k in examples[0]}
        for _ in range(_EPOCHS):
            for chosen in torch.randperm(len(examples)).split(_BATCH):
                sample = {name: values[chosen] for name, values in data.items()}
                # A Poisson likelihood, whose best fit is the teacher's mean flow.
                logarithms = control.act(torch, actor, sample).clamp(max=15)
                loss = (logarithms.exp() - sample["label"] * logarithms).sum(1).mean()
                optimizer.zero_grad()
                loss.backward()
                torch.nn.utils.clip_grad_norm_(actor.parameters(), 10.0)
                optimizer.step()
