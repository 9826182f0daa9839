"""Stopping a sweep, and which of its runs a repeat reuses."""

import importlib
import logging
import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import savgym
from savgym.baselines import Shield

# It serves for STEPS steps of each run and then stops, which 64 steps of replay cannot show.
CORE = """
SETTINGS = {{"steps": {steps}}}
class P:
    def __init__(self, scenario=None):
        self.reset()
    def reset(self):
        self.age = 0
    def __call__(self, obs):
        self.age += 1
        return obs["waiting"] * (self.age <= SETTINGS["steps"])
"""
BLOCKING = """
import os, time
def make(scenario):
    def policy(obs):
        while os.path.exists("block") and scenario.demand_per_hour.sum() > {limit}:
            open(f"blocked-{{os.getpid()}}", "w").close()
            time.sleep(0.05)
        return obs["waiting"]
    return policy
"""
UNGUARDED = """
import os, savgym
print(os.getpid(), file=open("imports.txt", "a"), flush=True)
assert len(open("imports.txt").readlines()) < 9, "workers without end"
def make(scenario):
    return lambda obs: obs["waiting"]
savgym.compare([make, "nearest"], "city-4", steps=5, workers=2)
"""
COMPARE = [sys.executable, "-m", "savgym", "compare", "mine:make", "-s", "city-4", "--steps", "70"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="uses signals")


@pytest.fixture
def project(tmp_path, monkeypatch, caplog, small):
    """A user's folder. `sweep` gives the last policy's wait and the number of runs reused."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    caplog.set_level(logging.INFO, "savgym")

    class Project:
        def sweep(self, *policies, **options):
            options = {"steps": 100, "out": "out", "workers": 1} | options
            row = savgym.compare(policies, small, seeds=[0], **options).rows[-1]
            assert row.error is None
            return row.result.mean_wait_minutes, int(re.findall(r"Reused (\d+)", caplog.text)[-1])

        def restart(self):
            for name in ("mine", "pkg", "pkg.core"):
                sys.modules.pop(name, None)
            importlib.invalidate_caches()

    yield Project()
    Project().restart()


def test_a_retrained_model_is_noticed(project):
    def factory(scenario):
        share = float(Path("model.zip").read_text())
        return lambda obs: obs["waiting"] * share

    Path("model.zip").write_text("1")
    wait, reused = project.sweep(factory)
    assert (reused, project.sweep(factory)) == (0, (wait, 1))
    assert project.sweep(factory, fresh=True) == (wait, 0)
    Path("model.zip").write_text("0")
    new_wait, reused = project.sweep(factory)
    assert (reused, new_wait > 2 * wait) == (0, True)


@pytest.mark.parametrize("form", ["package", "shield", "late import"])
def test_an_edit_is_noticed_and_spares_built_in_policies(project, small, form):
    Path("pkg").mkdir()
    Path("pkg/__init__.py").write_text("from pkg.core import P")
    late = "def make(scenario):\n  return __import__('pkg').P()"
    Path("mine.py").write_text(late if form == "late import" else "from pkg import P")

    def sweep(steps):
        Path("pkg/core.py").write_text(CORE.format(steps=steps))
        project.restart()
        if form == "shield":
            return project.sweep("nearest", Shield(__import__("mine").P(), small, 10**6))
        return project.sweep("nearest", "pkg:P" if form == "package" else "mine:make")

    wait, _ = sweep(99)
    assert sweep(99) == (wait, 2)
    new_wait, reused = sweep(70)
    assert (reused, new_wait > wait) == (1, True)


@pytest.mark.filterwarnings("ignore:.*edited after it was imported")
@pytest.mark.parametrize("swept_before", [True, False])
def test_old_code_in_memory_is_not_stored_as_the_new(project, swept_before):
    Path("mine.py").write_text(CORE.format(steps=99))
    importlib.import_module("mine")
    if swept_before:
        project.sweep("mine:P", out="elsewhere")
    Path("mine.py").write_text(CORE.format(steps=70))
    if swept_before:
        with pytest.warns(UserWarning, match="mine.py was edited after it was imported"):
            project.sweep("mine:P")
    old_wait, _ = project.sweep("mine:P")
    project.restart()
    wait, reused = project.sweep("mine:P")
    assert (reused, wait > old_wait) == (0, True)


def test_a_city_that_differs_in_its_last_bits_is_the_same_to_a_sweep(project, small, caplog):
    project.sweep("nearest")
    for factor, reused in ((1 + 4e-16, 1), (1 + 1e-5, 0)):
        city = small.replace(demand_per_hour=small.demand_per_hour * factor)
        assert city != small
        savgym.compare("nearest", city, seeds=[0], steps=100, out="out", workers=1)
        assert caplog.messages[-1].startswith(f"Reused {reused} of 1")


def test_a_damaged_run_is_made_again(project):
    wait, _ = project.sweep("nearest")
    (file,) = Path("out/runs").iterdir()
    file.write_text(file.read_text().replace('"modules": {}', '"modules": 3'))
    with pytest.warns(UserWarning, match="damaged"):
        assert project.sweep("nearest") == (wait, 0)


def test_a_sweep_on_import_starts_no_workers_in_a_worker(tmp_path):
    (tmp_path / "mine.py").write_text(UNGUARDED)
    command = [*COMPARE, "--load", "0.5,0.6", "--workers", "2"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "starts no more workers" in done.stderr
    # The command, and at most two workers each for the module's sweep and its own.
    assert len((tmp_path / "imports.txt").read_text().split()) <= 5


@posix_only
@pytest.mark.parametrize(("stop", "workers"), [("SIGINT", 2), ("SIGINT", 1), ("SIGKILL", 2)])
def test_a_stopped_sweep_ends_cleanly_and_resumes(tmp_path, stop, workers):
    limit = savgym.load_scenario("city-4", load=0.35).demand_per_hour.sum()
    (tmp_path / "mine.py").write_text(BLOCKING.format(limit=limit))
    (tmp_path / "block").touch()
    command = [*COMPARE, "--load", ",".join(str(k / 10) for k in range(1, 13)), "--workers"]
    process = subprocess.Popen(
        [*command, str(workers)],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not (
        len(list(tmp_path.glob("blocked-*"))) == workers
        and len(list(tmp_path.glob("*/runs/*.json"))) == 3
    ):
        time.sleep(0.05)
    # A terminal sends Ctrl-C to the workers too. The pipe closes when all of them are gone.
    (os.killpg if stop == "SIGINT" else os.kill)(process.pid, getattr(signal, stop))
    assert b"Traceback" not in process.communicate(timeout=60)[1]
    (tmp_path / "block").unlink()
    done = subprocess.run([*command, "1"], cwd=tmp_path, capture_output=True, text=True)
    assert "Reused 3 of 12 runs" in done.stderr


@pytest.mark.parametrize("threads", [False, True])
def test_a_failed_write_stops_the_other_jobs(small, tmp_path, monkeypatch, threads):
    def full(*_):
        raise OSError("No space left on device")

    def slow(obs):
        time.sleep(0.5)
        with (tmp_path / "steps").open("a") as file:
            file.write(".")
        return obs["waiting"]

    monkeypatch.setattr("savgym.sweep.store.write_json", full)
    (tmp_path / "steps").touch()
    with ThreadPoolExecutor(2) as executor, pytest.raises(OSError, match="No space"):
        where = {"executor": executor} if threads else {"workers": 2}
        savgym.compare(["nearest", slow], small, seeds=[0], steps=200, out=tmp_path, **where)
    assert len((tmp_path / "steps").read_text()) < 200
