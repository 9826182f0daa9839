"""The state from which a killed run resumes, as plain arrays in one file."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch

from savgym.model.files import check_stamp, stamped, write_atomically
from savgym.train.agent import array_bytes, read_arrays
from savgym.train.flow_net.network import LATER_WEIGHTS

VERSION = 2  # in version 1, a flow-net lacks its `LATER_WEIGHTS`, and has other validation cities


class Learner(Protocol):
    """A method of training, with the networks that it trains."""

    networks: Any
    decisions: int

    @property
    def optimizers(self) -> Sequence[torch.optim.Optimizer]: ...

    def weights(self) -> dict[str, np.ndarray]:
        """Return a copy of the weights that a saved agent needs."""

    def start(self, seed: int, logger: Any) -> None: ...

    def learn(self, decisions: int, stage: int, tick: Callable[[], None]) -> None:
        """Train for `decisions` more decisions. `stage` counts the validations since the first."""


def save_checkpoint(path: Path, learner: Learner, curve: list[dict[str, Any]]) -> None:
    arrays = {f"policy/{name}": tensor for name, tensor in learner.networks.state_dict().items()}
    for i, optimizer in enumerate(learner.optimizers):
        for index, state in optimizer.state_dict()["state"].items():
            arrays |= {f"optimizer{i}/{index}/{name}": value for name, value in state.items()}
    about = stamped("checkpoint", VERSION, {"decisions": learner.decisions, "curve": curve})
    plain = {name: tensor.numpy() for name, tensor in arrays.items()}
    write_atomically(path, array_bytes(plain | {"about": np.array(json.dumps(about))}))


def load_checkpoint(path: Path, learner: Learner) -> tuple[list[dict[str, Any]], int]:
    """Restore the networks and optimisers. Return the learning curve and the file's version."""
    arrays = read_arrays(path, path.read_bytes())
    about = json.loads(str(arrays.pop("about", "null")))
    check_stamp(path, about, "checkpoint", VERSION)

    def under(prefix: str) -> dict[str, torch.Tensor]:
        names = [name for name in arrays if name.startswith(prefix)]
        return {name.removeprefix(prefix): torch.from_numpy(arrays[name]) for name in names}

    first = learner.networks.state_dict()
    later = {name: first[name] for name in LATER_WEIGHTS if name in first and about["version"] == 1}
    learner.networks.load_state_dict(later | under("policy/"))
    for i, optimizer in enumerate(learner.optimizers):
        indices = {name.partition("/")[0] for name in under(f"optimizer{i}/")}
        state = {int(index): under(f"optimizer{i}/{index}/") for index in indices}
        optimizer.load_state_dict(optimizer.state_dict() | {"state": state})
    learner.decisions = about["decisions"]
    return about["curve"], about["version"]
