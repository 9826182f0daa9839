"""Dispatching shared autonomous vehicles: the MDP of Kang and Levin (2021) and its benchmark."""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

# Run from a checkout, this folder shadows the installed one, which holds `baselines` and `train`.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.1.0"

from savgym import capacity, demand
from savgym._lp import SolverError
from savgym.envs import register_envs
from savgym.network import RoadNetwork
from savgym.scenario import Scenario
from savgym.scenarios.load import load_scenario

if TYPE_CHECKING:
    from savgym.benchmark.comparison import Comparison, compare
    from savgym.benchmark.evaluation import evaluate
    from savgym.benchmark.floor import wait_floor
    from savgym.benchmark.result import Result
    from savgym.benchmark.search import Frontier, frontier

# Imported on first use, which keeps `gym.make` quick.
_LAZY = {
    "Comparison": "comparison",
    "compare": "comparison",
    "evaluate": "evaluation",
    "wait_floor": "floor",
    "Result": "result",
    "Frontier": "search",
    "frontier": "search",
}

__all__ = [
    "Comparison",
    "Frontier",
    "Result",
    "RoadNetwork",
    "Scenario",
    "SolverError",
    "capacity",
    "compare",
    "demand",
    "evaluate",
    "frontier",
    "load_scenario",
    "wait_floor",
]


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(importlib.import_module(f"savgym.benchmark.{_LAZY[name]}"), name)
    if name in ("baselines", "rebalancing", "train"):
        return importlib.import_module(f"savgym.{name}")
    raise AttributeError(f"module 'savgym' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


register_envs()
