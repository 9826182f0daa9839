"""The state from which a killed run resumes, as plain arrays in one file."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import torch

from savgym.model.files import check_stamp, stamped, write_atomically
from savgym.train.agent import array_bytes, read_arrays

VERSION = 1


def save_checkpoint(path: Path, model: Any, curve: list[dict[str, float]]) -> None:
    arrays = {f"policy/{name}": tensor for name, tensor in model.policy.state_dict().items()}
    for i, optimizer in enumerate(_optimizers(model)):
        for index, state in optimizer.state_dict()["state"].items():
            arrays |= {f"optimizer{i}/{index}/{name}": value for name, value in state.items()}
    about = stamped("checkpoint", VERSION, {"decisions": model.num_timesteps, "curve": curve})
    plain = {name: tensor.numpy() for name, tensor in arrays.items()}
    write_atomically(path, array_bytes(plain | {"about": np.array(json.dumps(about))}))


def load_checkpoint(path: Path, model: Any) -> list[dict[str, float]]:
    """Restore the networks and optimisers, and return the learning curve so far."""
    arrays = read_arrays(path, path.read_bytes())
    about = json.loads(str(arrays.pop("about", "null")))
    check_stamp(path, about, "checkpoint", VERSION)

    def under(prefix: str) -> dict[str, torch.Tensor]:
        named = {
            name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)
        }
        return {name: torch.from_numpy(array) for name, array in named.items()}

    model.policy.load_state_dict(under("policy/"))
    for i, optimizer in enumerate(_optimizers(model)):
        indices = {name.partition("/")[0] for name in under(f"optimizer{i}/")}
        state = {int(index): under(f"optimizer{i}/{index}/") for index in indices}
        optimizer.load_state_dict(optimizer.state_dict() | {"state": state})
    model.num_timesteps = about["decisions"]
    return about["curve"]


def _optimizers(model: Any) -> list[torch.optim.Optimizer]:
    if hasattr(model.policy, "optimizer"):
        return [model.policy.optimizer]
    return [model.actor.optimizer, model.critic.optimizer]
