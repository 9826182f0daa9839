"""`from_torch`: a policy that was trained on `DifferentiableEnv`, as an ordinary one."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from savgym.envs.from_env import Bounds
from savgym.envs.interfaces import Flows, batch_axes, row, shares
from savgym.envs.padding import Padded
from savgym.model.counts import Observation
from savgym.model.resetting import reset_policy
from savgym.model.scenario import Scenario
from savgym.sim.selection import simulation_of
from savgym.sim.simulation import checked_action
from savgym.sim.systematic_rounding import whole_vehicles
from savgym.train.adapters.torch_parts import evaluating, first_weight, torch_parts

Network = Callable[[Any], torch.Tensor]  # of a dict of tensors


def from_torch(
    policy: Network,
    max_zones: int | None = None,
    max_trip_steps: int | None = None,
    *,
    batched: bool = False,
) -> "FromTorch":
    """Return a factory of policies, from a function of `DifferentiableEnv`'s observations to flows.

    The function gets a batch of one, with the graph if it asks for that, and padded only if bounds
    are given. The batch has the dtype and device of the modules or tensors that the function names,
    and the modules run in evaluation mode. The flows are rounded at random, as with `whole=True`,
    from the seed that a policy is given.

    With `batched=True` the function has no memory, and gets all seeds at once, which is quicker.
    """
    if not callable(policy):
        raise ValueError(f"from_torch needs a function or a torch module, got {policy!r}")
    if batched and hasattr(policy, "reset"):
        raise ValueError("a function with a reset may have a memory, so it cannot be batched")
    return FromTorch(policy, Bounds(max_zones, max_trip_steps), batched)


class FromTorch:
    fixed_shapes = True  # so a city that is too large is refused before anything runs

    def __init__(self, network: Network, bounds: Bounds, batched: bool) -> None:
        self.__name__ = getattr(network, "__name__", type(network).__name__)
        self._network, self._bounds, self._batched = network, bounds, batched

    def __call__(self, scenario: Scenario) -> "TorchPolicy":
        simulation = simulation_of(scenario.as_forecast())
        room = self._bounds.room_for(scenario, shown=True)
        graph = Padded(shares(simulation, graph=True), room)
        return TorchPolicy(self._network, Padded(Flows(simulation), room), graph, self._batched)


class TorchPolicy:
    """A function of `DifferentiableEnv`'s observations as the policy for one city."""

    def __init__(self, network: Network, counts: Padded, graph: Padded, batched: bool) -> None:
        self._network, self._counts, self._graph, self._batched = network, counts, graph, batched
        self._parts = list(torch_parts(network))
        self._like = first_weight(self._parts)
        self._randoms = [np.random.default_rng()]  # for rounding, one for each run

    def reset(self, seed: int | None = None) -> None:
        self._randoms = [np.random.default_rng(seed)]
        reset_policy(self._network, seed)

    def for_batch(self, seeds: list[int]) -> "TorchPolicy | None":
        """Return this policy for an `ObservationBatch`, or None; see `savgym.measure.batches`."""
        twin = copy.copy(self)
        twin._randoms = [*map(np.random.default_rng, seeds)]  # noqa: SLF001
        return twin if self._batched else None

    def __call__(self, observation: Observation) -> np.ndarray:
        runs = slice(None) if batch_axes(observation) else 0

        def tensors(view: Padded) -> dict[str, torch.Tensor]:
            seen = row(view.features(observation), None if runs == 0 else runs)
            return {name: self._like.new_tensor(values) for name, values in seen.items()}

        seen = _WithGraph(tensors(self._counts))
        seen.graph = lambda: tensors(self._graph)
        with torch.no_grad(), evaluating(self._parts):
            output = torch.as_tensor(self._network(seen)).cpu().double()
        asked = checked_action(output, (len(self._randoms), *self._counts.action_space.shape))
        parked = np.asarray(observation["parked"], float).reshape(len(asked), -1)
        flows = np.maximum(self._counts.flows(observation, asked[runs]), 0, dtype=float)
        flows = flows.reshape(*parked.shape, -1)
        total = flows.sum(axis=2)
        kept = np.divide(parked, total, np.ones_like(total), where=total > parked)  # (4)
        flows *= kept[..., None]
        offsets = np.array([random.uniform(size=parked.shape[1]) for random in self._randoms])
        return whole_vehicles(flows, parked, offsets)[runs]


class _WithGraph(dict[str, torch.Tensor]):
    """An observation of counts, which computes the graph when a part of that is first asked for."""

    graph: Callable[[], dict[str, torch.Tensor]]

    def __missing__(self, name: Any) -> torch.Tensor:
        self.update(graph := self.graph())
        return graph[name]
