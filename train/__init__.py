"""Learned agents. Running a saved one needs only NumPy; training needs the extra `train`."""

import importlib
from typing import TYPE_CHECKING, Any

from savgym.train.agent import load_agent
from savgym.train.settings import Settings

if TYPE_CHECKING:
    from savgym.train.differentiable import DifferentiableEnv
    from savgym.train.sb3_policy import from_sb3
    from savgym.train.training import train
    from savgym.train.vec_env import SB3VecEnv, make_vec_env

__all__ = [
    "DifferentiableEnv",
    "SB3VecEnv",
    "Settings",
    "from_sb3",
    "load_agent",
    "make_vec_env",
    "train",
]

_NEED_TORCH = {
    "DifferentiableEnv": "differentiable",
    "from_sb3": "sb3_policy",
    "train": "training",
    "SB3VecEnv": "vec_env",
    "make_vec_env": "vec_env",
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
