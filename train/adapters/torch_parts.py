"""Finding the torch modules and tensors that a user's function works with."""

import contextlib
import functools
import inspect
from collections.abc import Iterator, Mapping
from types import CodeType
from typing import Any

import torch

_DEPTH = 4  # references that are followed, as from a method to its object's dict of networks


def torch_parts(value: Any, depth: int = _DEPTH) -> Iterator[torch.nn.Module | torch.Tensor]:
    """Yield the modules and tensors that `value` is, holds, or names in its code."""
    if isinstance(value, torch.nn.Module | torch.Tensor):
        yield value
    elif depth:
        for each in _referred_to(value):
            yield from torch_parts(each, depth - 1)


def first_weight(parts: list[torch.nn.Module | torch.Tensor]) -> torch.Tensor:
    """Return a tensor with the dtype and device of the trained ones; float32 if there are none."""
    tensors = [
        tensor
        for part in parts
        for tensor in (part.parameters() if isinstance(part, torch.nn.Module) else [part])
        if tensor.is_floating_point()
    ]
    return max(tensors, key=lambda each: each.requires_grad, default=torch.zeros(())).detach()


@contextlib.contextmanager
def evaluating(parts: list[torch.nn.Module | torch.Tensor]) -> Iterator[None]:
    """Put the modules in evaluation mode, and afterwards each back in the mode that it had."""
    modules = (part for part in parts if isinstance(part, torch.nn.Module))
    training = [each for module in modules for each in module.modules() if each.training]
    for each in training:
        each.training = False
    try:
        yield
    finally:
        for each in training:
            each.training = True


def _referred_to(value: Any) -> list[Any]:
    if inspect.isfunction(value):
        found = [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
        for cell in value.__closure__ or ():
            with contextlib.suppress(ValueError):  # the variable is not set yet
                found.append(cell.cell_contents)
        return found + [value.__globals__.get(name) for name in _names_in(value.__code__)]
    if inspect.ismethod(value):
        return [value.__self__, value.__func__]
    if isinstance(value, functools.partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, Mapping):
        return list(value.values())
    if isinstance(value, list | tuple):
        return list(value)
    if inspect.ismodule(value) or inspect.isclass(value):
        return []
    found = list(getattr(value, "__dict__", {}).values())
    return [*found, type(value).__call__] if callable(value) else found


def _names_in(code: CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return [*code.co_names, *(name for each in inner for name in _names_in(each))]
