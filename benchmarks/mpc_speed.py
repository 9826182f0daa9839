"""The two max-pressure policies beside the literal LP, on consecutive states of a closed loop."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from literal_lp import literal_objective

import savgym
from savgym.baselines import MaxPressure, MaxPressureFast, make_policy

HORIZON = 40
CHICAGO = Path(__file__).parents[2] / "shared/data/tntp/Chicago-Sketch"
# Scenario options, the steps or queue to reach first, states timed, and those the baseline solves.
Case = tuple[dict[str, Any], tuple[int, int], int, int]
CASES: dict[str, Case] = {
    "Sioux Falls, load 0.8": ({"source": "sioux-falls"}, (100, 0), 60, 12),
    "Sioux Falls, load 1.05": ({"source": "sioux-falls", "load": 1.05}, (0, 1400), 30, 3),
    "110 zones, 2,000 vehicles": (
        {"source": "city-110", "fleet_size": 2000, "load": 0.8},
        (40, 0),
        15,
        1,
    ),
    "`city-240`": ({"source": "city-240"}, (30, 0), 15, 0),
}
BASELINE_SECONDS = 60  # after which its time is reported as a lower bound


def timed(function: Any, *arguments: Any) -> tuple[float, Any]:
    started = time.perf_counter()
    value = function(*arguments)
    return time.perf_counter() - started, value


def closed_loop(options: dict[str, Any], lead: tuple[int, int], count: int) -> dict[str, Any]:
    """Exact max-pressure drives. Only the long climb into overload is left to the fast policy."""
    scenario = savgym.load_scenario(**options)
    env = gym.make("SAVDispatch-v0", scenario=scenario).unwrapped
    exact, fast, agent = (
        MaxPressure(scenario, HORIZON),
        MaxPressureFast(scenario, HORIZON),
        make_policy("ppo", scenario),
    )
    obs, _ = env.reset(seed=0)
    while obs["waiting"].sum() < lead[1]:
        obs = env.step(fast(obs))[0]
    for _ in range(max(lead[0], 3)):
        fast(obs), agent(obs)
        obs = env.step(exact(obs))[0]
    states, rows = [], []
    for _ in range(count):
        (slow, plan), (quick, rough) = timed(exact.plan, obs), timed(fast.plan, obs)
        states.append(obs)
        rows.append([slow, quick, timed(agent, obs)[0], plan.objective, rough.objective])
        obs = env.step(plan.flows)[0]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"scenario": scenario, "states": states, "rows": np.array(rows), "megabytes": megabytes}


def apart(*arguments: Any) -> dict[str, Any]:
    """`closed_loop` in a process of its own, so that the peak memory is that of one case."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(closed_loop, *arguments).result()


def column(run: dict[str, Any], solved: int) -> dict[str, str]:
    exact, fast, agent, best, rough = run["rows"].T
    steps, seconds, stopped = run["scenario"].trip_steps, [], False
    for obs, objective in zip(run["states"][:solved], best, strict=False):
        taken, value = timed(literal_objective, steps, obs, HORIZON, 0.01, BASELINE_SECONDS)
        seconds.append(taken)
        stopped |= value is None
        if value is not None and abs(value - objective) > 1e-6 * value:
            raise RuntimeError(f"the exact policy found {objective}, the literal LP {value}")
    base, bound = np.median(seconds or [np.nan]), "over " * stopped

    def speed(times: np.ndarray) -> str:
        ratio = f", {bound}{base / np.median(times):,.0f} x" if solved else ""
        return f"{np.median(times) * 1000:,.1f} ms{ratio}"

    return {
        "passengers waiting": f"{np.mean([obs['waiting'].sum() for obs in run['states']]):,.0f}",
        "states timed (by the baseline)": f"{len(exact)} ({solved})",
        "baseline": f"{bound}{base:.3g} s" if solved else "not run",
        "`max-pressure`": speed(exact),
        "its slowest solve over its median": f"{exact.max() / np.median(exact):.1f}",
        "`max-pressure-fast`": speed(fast),
        "the exact time over the fast one": f"{np.median(exact) / np.median(fast):,.1f} x",
        "the fast objective over the exact": f"{np.mean(rough / best):.2%}",
        "`ppo`, and its share of `max-pressure`'s time": f"{np.median(agent) * 1000:.2f} ms, "
        f"1/{np.median(exact) / np.median(agent):,.0f}",
        "peak memory of the process": f"{run['megabytes']:.0f} MB",
    }


def measure(cases: dict[str, Case] = CASES) -> list[list[str]]:
    # All runs come before any baseline, since a process starts with its parent's peak memory.
    runs = [
        (apart(options, lead, count), solved) for options, lead, count, solved in cases.values()
    ]
    columns = [column(*run) for run in runs]
    return [["", *cases], *([name, *(each[name] for each in columns)] for name in columns[0])]


def measure_chicago() -> list[list[str]]:
    options = {"source": CHICAGO, "step_seconds": 300, "fleet_size": 10_000, "load": 0.8}
    return measure({"Chicago-Sketch": (options, (20, 0), 5, 0)})
