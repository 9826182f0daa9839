"""Calling the `reset` of a policy or an agent, which may be missing or take no seed."""

import inspect
from typing import Any


def reset_policy(policy: Any, seed: int | None = None) -> None:
    """Call the policy's `reset`, if it has one, and pass `seed` if it takes one."""
    if not callable(reset := getattr(policy, "reset", None)):
        return
    if seed is not None and takes_seed(policy):
        reset(seed=seed)
    else:
        reset()


def takes_seed(policy: Any) -> bool:
    """Return whether the policy has a `reset` that takes the keyword `seed`."""
    try:
        parameter = inspect.signature(policy.reset).parameters.get("seed")
    except (AttributeError, TypeError, ValueError):
        return False
    return parameter is not None and parameter.kind is not parameter.POSITIONAL_ONLY
