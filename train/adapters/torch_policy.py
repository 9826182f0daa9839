"""`from_torch`: a policy that was trained on `DifferentiableEnv`, as an ordinary one."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from savgym.envs.from_env import Bounds
from savgym.envs.interfaces import Flows, shares
from savgym.envs.padding import Padded
from savgym.measure.policy import reset_policy
from savgym.model.counts import Observation
from savgym.model.scenario import Scenario
from savgym.sim.selection import simulation_of
from savgym.sim.simulation import checked_action
from savgym.sim.systematic_rounding import whole_vehicles
from savgym.train.adapters.torch_parts import evaluating, first_weight, torch_parts

Network = Callable[[Any], torch.Tensor]  # of a dict of tensors


def from_torch(
    policy: Network, max_zones: int | None = None, max_trip_steps: int | None = None
) -> "FromTorch":
    """Return a factory of policies, from a function of `DifferentiableEnv`'s observations to flows.

    The function gets a batch of one, with the graph if it asks for that, and padded only if bounds
    are given. The batch has the dtype and device of the modules or tensors that the function names,
    and the modules run in evaluation mode. The flows are rounded at random, as with `whole=True`,
    from the seed that a policy is given.
    """
    if not callable(policy):
        raise ValueError(f"from_torch needs a function or a torch module, got {policy!r}")
    return FromTorch(policy, Bounds(max_zones, max_trip_steps))


class FromTorch:
    fixed_shapes = True  # so a city that is too large is refused before anything runs

    def __init__(self, network: Network, bounds: Bounds) -> None:
        self.__name__ = getattr(network, "__name__", type(network).__name__)
        self._network, self._bounds = network, bounds

    def __call__(self, scenario: Scenario) -> "TorchPolicy":
        simulation = simulation_of(scenario.as_forecast())
        room = self._bounds.room_for(scenario, shown=True)
        graph = Padded(shares(simulation, graph=True), room)
        return TorchPolicy(self._network, Padded(Flows(simulation), room), graph)


class TorchPolicy:
    def __init__(self, network: Network, counts: Padded, graph: Padded) -> None:
        self._network, self._counts, self._graph = network, counts, graph
        self._parts = list(torch_parts(network))
        self._like = first_weight(self._parts)
        self._random = np.random.default_rng()

    def reset(self, seed: int | None = None) -> None:
        self._random = np.random.default_rng(seed)
        reset_policy(self._network, seed)

    def __call__(self, observation: Observation) -> np.ndarray:
        seen = _WithGraph(self._batched(self._counts.features(observation)))
        seen.graph = lambda: self._batched(self._graph.features(observation))
        with torch.no_grad(), evaluating(self._parts):
            output = torch.as_tensor(self._network(seen)).cpu().double()
        asked = checked_action(output, (1, *self._counts.action_space.shape))
        flows = np.maximum(self._counts.flows(observation, asked[0]), 0, dtype=float)[None]
        parked = np.asarray(observation["parked"], float)[None]
        total = flows.sum(axis=2)
        kept = np.divide(parked, total, np.ones_like(total), where=total > parked)  # (4)
        flows *= kept[..., None]
        return whole_vehicles(flows, parked, self._random.uniform(size=parked.shape))[0]

    def _batched(self, arrays: Observation) -> dict[str, torch.Tensor]:
        return {name: self._like.new_tensor(values[None]) for name, values in arrays.items()}


class _WithGraph(dict[str, torch.Tensor]):
    """An observation of counts, which computes the graph when a part of that is first asked for."""

    graph: Callable[[], dict[str, torch.Tensor]]

    def __missing__(self, name: Any) -> torch.Tensor:
        self.update(graph := self.graph())
        return graph[name]
