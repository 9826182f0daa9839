"""The graph observation in torch, so that it has a gradient. `rebalancing.graph` defines it."""

from collections.abc import Sequence

import numpy as np
import torch

from savgym.functional import State
from savgym.rebalancing.graph import MOST, GraphScales


class TensorGraph:
    """Computes the graph observation of one run in each of `cities`, padded to n zones."""

    def __init__(self, cities: Sequence[GraphScales], n: int, like: torch.Tensor) -> None:
        def stacked(name: str, *shape: int) -> torch.Tensor:
            parts = [getattr(city, name) for city in cities]
            whole = np.zeros((len(parts), *shape), parts[0].dtype)
            for row, part in zip(whole, parts, strict=True):
                row[tuple(map(slice, part.shape))] = part
            kind = like.dtype if whole.dtype.kind == "f" else None
            return torch.tensor(whole, dtype=kind, device=like.device)

        self._leads = stacked("leads", 3)[..., None].expand(-1, -1, n)
        self._trip_steps, self._per_unit = stacked("trip_steps", n, n), stacked("per_unit", n)
        self._node_drift = stacked("node_drift", 3, n)
        self._edge_drift = stacked("edge_drift", n, n)
        self._city, self._nodes = stacked("city", 2), stacked("nodes", n, 3)
        self._edges = stacked("edges", n, n, 2)
        self._demand_ahead = [city.demand_ahead for city in cities]
        self._mask = (self._per_unit > 0).to(like.dtype)

    def __call__(self, counts: State, clock: np.ndarray) -> dict[str, torch.Tensor]:
        waiting, parked, en_route = counts
        queue, per_unit, mask = waiting.sum(2), self._per_unit[:, None], self._mask
        # Row k holds the vehicles that can be dispatched within k steps, less those who wait.
        stock = torch.cat([(parked - queue)[:, None], en_route], 1).cumsum(1)
        last = en_route.shape[1]
        expected = stock.gather(1, self._leads.clamp(max=last)) + self._node_drift
        own = torch.cat([queue[:, None], stock[:, :1].relu(), expected, stock[:, -1:]], 1)
        ahead = [
            table[int(phase * len(table) + 1e-3) % len(table)]
            for table, phase in zip(self._demand_ahead, clock.tolist(), strict=True)
        ]
        totals = torch.stack([queue.sum(1), parked.sum(1)], 1) * self._city
        city = torch.cat([totals, totals.new_tensor(np.array(ahead))[:, None]], 1)
        nodes = torch.cat([(own * per_unit).mT, city[:, None] * mask[..., None], self._nodes], 2)

        arrival = stock.gather(1, self._trip_steps.clamp(max=last)) + self._edge_drift
        pairs = torch.stack([waiting * per_unit.mT, arrival * per_unit * mask[..., None]], 3)
        edges = torch.cat([self._edges, torch.nn.functional.softsign(pairs)], 3)
        return {"nodes": nodes.clamp(-MOST, MOST).asinh(), "edges": edges, "mask": mask.clone()}
