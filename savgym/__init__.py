"""Dispatching shared autonomous vehicles: the MDP of Kang and Levin (2021) and its benchmark."""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

# Run from a checkout, this folder shadows the installed one, which holds `baselines` and `train`.
__path__ = pkgutil.extend_path(__path__, __name__)

from savgym import capacity, demand, envs, functional
from savgym.envs import register_envs
from savgym.envs.parallel import parallel_env
from savgym.fleets.electric.charging import Charging
from savgym.fleets.pooled.settings import Pooling
from savgym.fleets.streets.settings import Streets
from savgym.model.files import RELEASE
from savgym.model.fleet_model import FleetModel
from savgym.model.lp import SolverError
from savgym.model.network import RoadNetwork
from savgym.model.scenario import Scenario
from savgym.sources.generated.random_cities import random_city
from savgym.sources.load import load_scenario

if TYPE_CHECKING:
    from savgym.envs.from_env import from_env
    from savgym.fleets.contract import check_fleet_model
    from savgym.measure.evaluation import evaluate
    from savgym.measure.result import Result
    from savgym.objectives.profit.ceiling import profit_ceiling
    from savgym.objectives.wait.bound import wait_floor
    from savgym.studies.comparison import Comparison, compare
    from savgym.studies.fleet import Fleet, fleet_for
    from savgym.studies.frontier_search import Frontier, frontier
    from savgym.studies.learning.result import LearningResult
    from savgym.studies.learning.task import LearningTask
    from savgym.studies.learning.track import learn
    from savgym.studies.stress import stress
    from savgym.studies.stress_result import StressResult
    from savgym.studies.suite import suite
    from savgym.studies.suite_result import SuiteResult
    from savgym.studies.trips import simulate_trips

__version__ = RELEASE

# Imported on first use, which keeps `gym.make` quick.
_LAZY = {
    "check_fleet_model": "fleets.contract",
    "Comparison": "studies.comparison",
    "compare": "studies.comparison",
    "evaluate": "measure.evaluation",
    "from_env": "envs.from_env",
    "profit_ceiling": "objectives.profit.ceiling",
    "wait_floor": "objectives.wait.bound",
    "Result": "measure.result",
    "Fleet": "studies.fleet",
    "fleet_for": "studies.fleet",
    "Frontier": "studies.frontier_search",
    "frontier": "studies.frontier_search",
    "learn": "studies.learning.track",
    "LearningResult": "studies.learning.result",
    "LearningTask": "studies.learning.task",
    "simulate_trips": "studies.trips",
    "stress": "studies.stress",
    "StressResult": "studies.stress_result",
    "suite": "studies.suite",
    "SuiteResult": "studies.suite_result",
}

__all__ = [
    "Charging",
    "Comparison",
    "Fleet",
    "FleetModel",
    "Frontier",
    "LearningResult",
    "LearningTask",
    "Pooling",
    "Result",
    "RoadNetwork",
    "Scenario",
    "SolverError",
    "Streets",
    "StressResult",
    "SuiteResult",
    "capacity",
    "check_fleet_model",
    "compare",
    "demand",
    "envs",
    "evaluate",
    "fleet_for",
    "from_env",
    "frontier",
    "functional",
    "learn",
    "load_scenario",
    "parallel_env",
    "profit_ceiling",
    "random_city",
    "simulate_trips",
    "stress",
    "suite",
    "wait_floor",
]


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(importlib.import_module(f"savgym.{_LAZY[name]}"), name)
    if name in ("baselines", "rebalancing", "train"):
        return importlib.import_module(f"savgym.{name}")
    raise AttributeError(f"module 'savgym' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


register_envs()
