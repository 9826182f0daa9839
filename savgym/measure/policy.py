"""What a policy is, and how names become policies.

Names map to "module:factory" strings, as Gymnasium's ids do, so nothing here imports `baselines`
or `train` until such a name is asked for.
"""

import ast
import contextlib
import functools
import hashlib
import importlib
import inspect
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from savgym.measure.user_errors import described
from savgym.model import checks
from savgym.model.counts import Observation
from savgym.model.registry import registrations
from savgym.model.resetting import reset_policy
from savgym.model.scenario import Scenario

# A policy maps an observation of SAVDispatch-v0 to (n, n) flows. It may have a `reset()` too.
Policy = Callable[[Observation], Any]
Factory = Callable[[Scenario], Policy]
PolicyLike = str | os.PathLike[str] | Factory | Policy

_FACTORY_ARGUMENTS = ("scenario", "sc", "city")
_FLEET_POLICIES = {k: v for each in registrations().values() for k, v in each.policies.items()}
BUILT_IN = {
    "max-pressure": "savgym.baselines:MaxPressure",
    "max-pressure-fast": "savgym.baselines:MaxPressureFast",
    "forecast-mpc": "savgym.baselines:ForecastMPC",
    "look-ahead": "savgym.baselines:LookAhead",
    "base-stock": "savgym.baselines:BaseStock",
    "base-stock-tuned": "savgym.baselines:tune_base_stock",
    "nearest": "savgym.baselines:Nearest",
    "serve-only": "savgym.baselines:ServeOnly",
    "equal-share": "savgym.baselines:EqualShare",
    "random": "savgym.baselines:Random",
    "shield": "savgym.baselines.shield:shielded",
    "managed": "savgym.measure.policy:managed",
    **_FLEET_POLICIES,
    "flow-net": "savgym.train.shipped:flow_net",
    "flow-net-shielded": "savgym.train.shipped:flow_net_shielded",
    "choice-net": "savgym.train.shipped:choice_net",
    "street-net": "savgym.train.shipped:street_net",
    "ppo": "savgym.train.shipped:ppo",
    "ppo-shielded": "savgym.train.shipped:ppo_shielded",
    "untrained": "savgym.train.shipped:untrained",
}


def make_policy(name: str | os.PathLike[str], scenario: Scenario, **options: Any) -> Policy:
    """Make a policy for a scenario from a built-in name, an agent's folder or "module:factory".

    The factory gets `scenario.as_forecast()`.
    Keyword options may also follow the name, as in "max-pressure@horizon=30,lam=0.02".
    Built-in names and saved agents run behind the fleet model's adapter, if it has one.
    """
    if scenario.hooks.adapts_named_policies and _is_for_papers_model(targets(name)[0]):
        _with_options(name, options)
        return scenario.hooks.adapted(name, **options)
    factory, options = _with_options(name, options)
    return _checked(factory(scenario.as_forecast(), **options), os.fspath(name))


def managed(scenario: Scenario, policy: PolicyLike, **options: Any) -> Policy:
    """Return a policy for the paper's model, behind the fleet model's adapter if it has one."""
    if adapted := scenario.hooks.adapted(policy, **options):
        return adapted
    named = isinstance(policy, str | os.PathLike)
    return make_policy(str(policy), scenario, **options) if named else as_policy(policy, scenario)


def _is_for_papers_model(target: str) -> bool:
    if target in BUILT_IN:
        return target not in ("managed", *_FLEET_POLICIES)
    return Path(target).exists() and not _is_model_file(target)


def needs_fleet_model(name: str) -> bool:
    """Return whether the named policy, or one among its options, comes with a fleet model."""
    return any(target in _FLEET_POLICIES for target in targets(name))


def refuse_options(policy: PolicyLike) -> None:
    """Raise ValueError if a policy's name has options that its factory does not take."""
    if isinstance(policy, str | os.PathLike):
        _with_options(policy, {})


def _with_options(
    name: str | os.PathLike[str], options: dict[str, Any]
) -> tuple[Callable[..., Policy], dict[str, Any]]:
    """Return a name's factory and all its options, after checking that it takes them."""
    factory, written = resolve(name)
    options = written | options
    try:
        inspect.signature(factory).bind("the scenario", **options)
    except TypeError as error:
        known = list(inspect.signature(factory).parameters)[1:]
        raise ValueError(
            f"policy {os.fspath(name)!r} cannot be made from a scenario and these options: "
            f"{error}. Its options: {', '.join(known) or 'none'}"
        ) from None
    return factory, options


def as_policy(policy: PolicyLike, scenario: Scenario, *, guess: bool = False) -> Policy:
    """Return a policy for `scenario`: made from a name or a factory, or else `policy` itself.

    A factory is a class, or a callable whose first argument is named `scenario`, `sc` or `city`.
    If `guess` is set, a function whose argument is not named for an observation or a state either
    is tried as a factory.
    """
    if isinstance(policy, str | os.PathLike):
        return make_policy(policy, scenario)
    if not callable(policy := portable(policy)):
        raise ValueError(f"a policy is a name or a callable, got {policy!r}")
    given: Any = policy
    try:
        argument = next(iter(inspect.signature(given).parameters), "")
    except (TypeError, ValueError):
        argument = ""
    if isinstance(given, type) or argument in _FACTORY_ARGUMENTS:
        return _checked(given(scenario.as_forecast()), label(given))
    if guess and inspect.isfunction(given) and not argument.startswith(("obs", "state")):
        with contextlib.suppress(Exception):
            if callable(made := given(scenario.as_forecast())):
                return made
    return given


def portable(policy: Any) -> Any:
    """Turn a Stable-Baselines3 model into a factory that workers can get; pass on anything else."""
    if hasattr(policy, "get_vec_normalize_env") and not isinstance(policy, type):
        return importlib.import_module("savgym.train").from_sb3(policy)
    return policy


def refuse_misfit(policy: PolicyLike, scenario: Scenario) -> None:
    """Raise before anything runs if the policy is a model whose fixed shapes do not fit."""
    named = isinstance(policy, str | os.PathLike)
    if any(map(_is_model_file, targets(policy))) if named else hasattr(policy, "fixed_shapes"):  # type: ignore[arg-type]
        as_policy(policy, scenario)


def is_built_in(name: str | os.PathLike[str]) -> bool:
    """Return whether the named policy, and every policy among its options, comes with savgym."""
    return all(target in BUILT_IN for target in targets(name))


def _is_model_file(target: str) -> bool:
    return target.lower().endswith(".zip") and not Path(target).is_dir()


def objective_behind(policy: Any) -> str | None:
    """Return the objective that a policy names, or the one inside it if it is a wrapper."""
    for each in (policy, inner := getattr(policy, "policy", None), getattr(inner, "policy", None)):
        if isinstance(objective := getattr(each, "objective", None), str):
            return objective
    return None


def reset_for_run(policy: Policy, run_seed: int) -> None:
    """Reset the policy with a seed derived from the run's, in place of the passengers' own."""
    reset_policy(policy, policy_seed(run_seed))


def policy_seed(run_seed: int) -> int:
    """Return the seed that a policy gets for a run. It fits an int32, as any library needs.

    Given the run's own seed, a planner that seeds its model of the city would foresee every
    arrival.
    """
    hashed = hashlib.sha256(f"savgym policy {run_seed}".encode()).digest()
    return 2**30 + int.from_bytes(hashed[:4], "big") % 2**30


def as_name(policy: str | os.PathLike[str]) -> str:
    """Return a name or path as a string. A path that looks like a built-in name gets "./"."""
    name = os.fspath(policy)
    clashes = not isinstance(policy, str) and name.partition("@")[0] in BUILT_IN
    return os.path.join(os.curdir, name) if clashes and Path(name).exists() else name


def label(policy: PolicyLike) -> str:
    """Return the name under which a policy is shown in results."""
    if isinstance(policy, str | os.PathLike):
        return as_name(policy)
    named = policy.func if isinstance(policy, functools.partial) else policy
    return getattr(named, "__name__", type(named).__name__)


def named_policies(policies: Any) -> dict[str, Any]:
    """Return policies by label, given one policy, several, or a mapping."""
    if isinstance(policies, Mapping):
        named = {str(name): portable(policy) for name, policy in policies.items()}
    else:
        single_one = (
            isinstance(policies, str | os.PathLike)
            or not isinstance(policies, Iterable)
            or callable(policies)
        )
        listed = [policies] if single_one else list(policies)
        named = {label(policy): policy for policy in map(portable, listed)}
        if len(named) < len(listed):
            raise ValueError("two policies have the same name; pass a dict to give them labels")
    if not named:
        raise ValueError("give at least one policy")
    for policy in named.values():
        if isinstance(policy, str | os.PathLike):
            resolve(policy)  # a mistyped name fails now, and not after the others have run
    return named


def resolve(name: str | os.PathLike[str]) -> tuple[Callable[..., Policy], dict[str, Any]]:
    """Return the factory that a name refers to, and the options written after its "@"."""
    target, options = _split(as_name(name))
    if _is_model_file(target):
        if not Path(target).exists():
            raise ValueError(f"there is no file {target}")
        importlib.import_module("savgym.train").from_sb3  # noqa: B018  (names a missing extra)
        load = import_users("savgym.train.adapters.sb3_model:saved_model")
        return functools.partial(load, target), options
    if target not in BUILT_IN and target and Path(target).exists():
        return functools.partial(import_users("savgym.train.agent:load_agent"), target), options
    if target not in BUILT_IN and not is_import_path(target):
        raise checks.unknown(
            "policy", target, BUILT_IN, ", a saved agent, a .zip model, or module:factory"
        )
    if target in BUILT_IN and Path(target, "agent.json").is_file():
        warnings.warn(
            f"{target} is the built-in policy; for the agent saved in the folder of that name, "
            f"write {as_name(Path(target))}",
            stacklevel=1,
        )
    return import_users(BUILT_IN.get(target, target)), options


def targets(name: str | os.PathLike[str]) -> list[str]:
    """Return the name without its options, then the same for each policy or function in those."""
    target, options = _split(as_name(name))
    inner = [options[key] for key in ("policy", "fallback") if isinstance(options.get(key), str)]
    inner += [each for each in [str(options.get("matching"))] if is_import_path(each)]
    return [target, *(each for nested in inner for each in targets(nested))]


def _split(name: str) -> tuple[str, dict[str, Any]]:
    target, at, text = name.partition("@")
    if not at or Path(name).exists():
        return name, {}
    options = {}
    for item in text.split(","):
        key, equals, value = item.partition("=")
        if not equals:
            raise ValueError(f"write the options of policy {name!r} as name@key=value,key=value")
        try:
            options[key.strip()] = ast.literal_eval(value)
        except (ValueError, SyntaxError):
            options[key.strip()] = value
    return target, options


def is_import_path(name: str) -> bool:
    """Return whether a name has the form "module:attribute", which `import_users` takes."""
    return bool(re.fullmatch(r"\w[\w.]*:[\w.]+", name))


def import_users(target: str, kind: str = "policy") -> Any:
    """Import the callable "module:attribute", looking in the working folder too."""
    module_name, _, attribute = target.partition(":")
    # The `savgym` command, unlike `python`, does not put the working folder on the path.
    if not module_name.startswith("savgym.") and os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        found = functools.reduce(
            getattr, attribute.split("."), importlib.import_module(module_name)
        )
    except Exception as error:
        raise ValueError(f"cannot load {kind} {target!r}: {described(error)}") from error
    return _checked(found, target, kind)


def _checked(made: Any, name: str, kind: str = "policy") -> Any:
    if not callable(made):
        raise ValueError(f"{kind} {name!r} gave a {type(made).__name__}, which cannot be called")
    return made
