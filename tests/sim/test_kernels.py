"""How kernels are compiled and cached."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import savgym

DRAW = """
import numpy as np
from savgym.sim.arrivals import _pick
print(_pick(np.arange(100.0), np.ones(1, np.uint64)), len(_pick.func.stats.cache_hits))
"""
FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
"""
RUNS = """
import savgym
city = savgym.load_scenario("city-4", arrivals="overdispersed", patience=600, profile=[1, 2])
for policy in ("nearest", "ppo", "max-pressure", "max-pressure-fast"):
    result = savgym.evaluate(policy, city, [0], 6)
    print(round(result.mean_wait_minutes, 6), result.throughput_per_hour)
"""


def python(code, folder, **variables):
    environment = os.environ | variables
    command = [sys.executable, "-B", "-W", "error::RuntimeWarning", "-c", code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.fixture
def draw(tmp_path):
    """Runs one small kernel of a private copy of savgym. Gives its value and its cache hits."""
    source = Path(savgym.__file__).parent
    shutil.copytree(source, tmp_path / "savgym", ignore=shutil.ignore_patterns("__pycache__"))
    cache = str(tmp_path / "cache")
    return lambda first="": python(first + DRAW, tmp_path, NUMBA_CACHE_DIR=cache)


@pytest.mark.long
def test_the_cache_follows_a_called_kernel_and_survives_damage(draw, tmp_path):
    value, _ = draw()
    assert draw() == [value, "1"]
    for index in tmp_path.rglob("*.nbi"):
        index.write_bytes(b"cut short")
    assert draw() == [value, "0"]
    called = tmp_path / "savgym/sim/draws.py"
    called.write_text(called.read_text().replace("* 2.0**-53", "* 0.0"))
    assert draw() == ["0", "0"] != [value, "0"]


@pytest.mark.skipif(sys.platform == "win32", reason="there is no limit on a file's size")
def test_a_cache_that_cannot_be_written_is_no_error(draw, tmp_path):
    assert draw(FULL_DISK)[1] == "0"
    assert not any(tmp_path.rglob("*.nbc"))


@pytest.mark.long
def test_compiling_is_told_once_and_only_when_there_is_some(tmp_path):
    code = "import sys; sys.stderr = sys.stdout" + DRAW
    code += "_pick(np.ones(3, 'f'), np.ones(1, np.uint64))"
    told = [" ".join(python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "a"))) for _ in range(2)]
    assert [words.count("compiling the simulator") for words in told] == [1, 0]


@pytest.mark.long
def test_kernels_give_the_same_without_the_compiler(tmp_path, capsys):
    exec(RUNS, {})
    assert python(RUNS, tmp_path, NUMBA_DISABLE_JIT="1") == capsys.readouterr().out.split()


PLANS = """
import gymnasium as gym, savgym
from savgym.baselines import MaxPressureFast
env = gym.make("SAVDispatch-v0", scenario="task-corridors").unwrapped
policy, (obs, _) = MaxPressureFast(env.scenario), env.reset(seed=0)
for _ in range(60):
    plan = policy.plan(obs)
    obs = env.step(plan.flows)[0]
    print(plan.objective.hex())
"""


@pytest.mark.long
def test_the_process_that_compiles_plans_as_one_that_loads_the_cache(tmp_path):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", PLANS]
    cold, warm = (subprocess.check_output(command, env=variables).split() for _ in range(2))
    assert cold == warm and len(set(cold)) > 30
