"""A trained agent as a policy, and its stored form: a folder with JSON and plain arrays."""

import hashlib
import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from savgym.model import checks, money
from savgym.model.counts import Observation, as_batch, count_shapes
from savgym.model.files import (
    PathLike,
    check_stamp,
    read_json,
    stamped,
    write_atomically,
    write_json,
)
from savgym.model.scenario import Scenario
from savgym.train.choice_net import network as choice_network
from savgym.train.choice_net.policy import ChoiceNet
from savgym.train.flow_net.models import MODELS
from savgym.train.flow_net.network import LATER_WEIGHTS
from savgym.train.flow_net.policy import FlowNet
from savgym.train.networks import Weights
from savgym.train.sb3.controls import make_control
from savgym.train.settings import AGENTS, Settings
from savgym.train.street_net import policy as street_policy
from savgym.train.street_net.policy import StreetNet

# Version 2 has no objective. Version 1 has no empty costs either, and lacks the `LATER_WEIGHTS`.
VERSION = 3
# The agents that `savgym train` does not make, and the module with each one's `shapes`.
_ARCHITECTURES = {ChoiceNet.kind: choice_network, StreetNet.kind: street_policy}


class Agent:
    """A policy made of a network and its control, which acts without exploration noise."""

    def __init__(self, kind: str, weights: Weights, scenario: Scenario) -> None:
        self.kind, self.weights = kind, weights
        self.control = make_control(kind, scenario)
        self._shapes = count_shapes(scenario)

    def __call__(self, observation: Observation) -> np.ndarray:
        batch = as_batch(observation, self._shapes)
        actions = self.control.act(np, self.weights, self.control.inputs(batch))
        return self.control.flows(batch, actions)[0]


AnyAgent = Agent | FlowNet | ChoiceNet | StreetNet


def make_agent(
    kind: str, weights: Weights, scenario: Scenario, empty_cost: float, objective: str
) -> AnyAgent:
    if kind == ChoiceNet.kind:
        return ChoiceNet(weights, scenario)
    if kind == StreetNet.kind:
        return StreetNet(weights, scenario)
    if kind == "flow-net":
        return FlowNet(weights, scenario, empty_cost, objective)
    return Agent(kind, weights, scenario)


def load_agent(path: PathLike, scenario: Scenario, empty_cost: float | None = None) -> AnyAgent:
    """Return the agent saved in the folder `path`, as a policy for `scenario`.

    `empty_cost` must be in the range that it was trained for, and is by default the least. Nothing
    is unpickled.
    """
    file = Path(path) / "agent.json" if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise ValueError(f"{path} is not a saved agent: it has no agent.json")
    document = read_json(file)
    check_stamp(file, document, "agent", VERSION)
    try:
        kind = checks.choice("agent", document["agent"], (*AGENTS, *_ARCHITECTURES))
        width, digest = checks.whole("width", document["width"]), document["weights_sha256"]
        stored = file.with_name(document["weights"])
        least, most = _empty_costs(document)
        objective = document["objective"] if document["version"] > 2 else "wait"
        model = MODELS[checks.choice("objective", objective, money.OBJECTIVES)]
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{file} is damaged: bad or missing {error}") from None
    cost = least if empty_cost is None else checks.number("empty_cost", empty_cost, 0)
    if not least <= cost <= most:
        known = f"of {least:g} to {most:g}" if most > least else f"of {least:g} alone"
        raise ValueError(
            f"this agent was trained for an empty_cost {known}, got {cost:g}; train a flow-net "
            "with most_empty_cost for a range"
        )
    if not stored.is_file():
        raise ValueError(f"{file}: its weights, {stored.name}, are missing")
    content = stored.read_bytes()
    if hashlib.sha256(content).hexdigest() != digest:
        raise ValueError(f"{stored} is damaged, or belongs to another agent: its checksum is wrong")
    weights = read_arrays(stored, content)
    agent = make_agent(kind, weights, scenario, cost, objective)
    architecture: Any = _ARCHITECTURES.get(kind, model)
    shapes = (agent.control if isinstance(agent, Agent) else architecture).shapes(width)
    if document["version"] == 1:
        shapes = {name: shapes[name] for name in shapes if name not in LATER_WEIGHTS}
    if {name: array.shape for name, array in weights.items()} != shapes:
        why = "; an mlp runs only on scenarios shaped like its own" if kind == "mlp" else ""
        raise ValueError(f"the weights in {stored} do not match a {kind} agent on {scenario}{why}")
    if not all(w.dtype == np.float32 and np.isfinite(w).all() for w in weights.values()):
        raise ValueError(f"{stored} is damaged: the weights are not all finite float32")
    return agent


def _empty_costs(document: dict[str, Any]) -> list[float]:
    if document["version"] == 1:
        costs = [dict(document.get("settings", {})).get("empty_cost", 0)] * 2
    else:
        costs = document["empty_costs"]
    return [checks.number("empty_costs", cost, 0) for cost in costs]


def save_agent(folder: Path, settings: Settings, weights: Weights, about: dict[str, Any]) -> None:
    """Save an agent that was trained with these settings, and the fields `about` it."""
    kind = {"agent": settings.agent, "width": settings.width, "empty_costs": settings.empty_costs}
    write_agent(folder, kind | {"objective": settings.objective}, weights, about)


def write_agent(
    folder: Path, kind: dict[str, Any], weights: Weights, about: dict[str, Any]
) -> None:
    """Write an agent. Weights go first, named by checksum, so that a kill leaves a whole agent."""
    content = array_bytes(weights)
    digest = hashlib.sha256(content).hexdigest()
    name = f"weights-{digest[:12]}.npz"
    write_atomically(folder / name, content)
    body = kind | {"weights": name, "weights_sha256": digest, **about}
    write_json(folder / "agent.json", stamped("agent", VERSION, body), indent=1)
    for old in folder.glob(f"weights-{'?' * 12}.npz"):
        if old.name != name:
            old.unlink()


def array_bytes(arrays: Weights) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def read_arrays(path: Path, content: bytes) -> dict[str, np.ndarray]:
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            return {name: archive[name] for name in archive.files}
    except (ValueError, OSError, EOFError, TypeError, zipfile.BadZipFile):
        raise ValueError(f"{path} is damaged: it is not an archive of plain arrays") from None
