"""Learned agents. Running a saved one needs only NumPy; training needs the extra `train`."""

import importlib
from typing import TYPE_CHECKING, Any

from savgym.train.agent import load_agent
from savgym.train.settings import Settings

if TYPE_CHECKING:
    from savgym.train.adapters.differentiable import DifferentiableEnv
    from savgym.train.adapters.graph_policy import GraphPolicy
    from savgym.train.adapters.reference_callback import ReferenceCallback
    from savgym.train.adapters.sb3_model import from_sb3
    from savgym.train.adapters.torch_policy import from_torch
    from savgym.train.adapters.vec_env import SB3VecEnv, make_vec_env
    from savgym.train.run.training import train

__all__ = [
    "DifferentiableEnv",
    "GraphPolicy",
    "ReferenceCallback",
    "SB3VecEnv",
    "Settings",
    "from_sb3",
    "from_torch",
    "load_agent",
    "make_vec_env",
    "train",
]

_NEED_TORCH = {
    "DifferentiableEnv": "adapters.differentiable",
    "GraphPolicy": "adapters.graph_policy",
    "ReferenceCallback": "adapters.reference_callback",
    "from_sb3": "adapters.sb3_model",
    "from_torch": "adapters.torch_policy",
    "train": "run.training",
    "SB3VecEnv": "adapters.vec_env",
    "make_vec_env": "adapters.vec_env",
}


def __getattr__(name: str) -> Any:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module 'savgym.train' has no attribute {name!r}")
    try:
        return getattr(importlib.import_module(f"savgym.train.{_NEED_TORCH[name]}"), name)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"savgym.train.{name} needs {error.name}, which comes with the extra 'train': "
            'pip install ".[train]" in a clone of savgym',
            name=error.name,
        ) from error
