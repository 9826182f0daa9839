"""Stopping a sweep, and which of its runs a repeat reuses."""

import functools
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
from savgym.baselines import Nearest, Random, Shield
from savgym.sweep.job import Job
from savgym.sweep.tasks import Sweep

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
            for name in ("mine", "core"):
                sys.modules.pop(name, None)
            importlib.invalidate_caches()

    yield Project()
    Project().restart()


def stop_after(runs):
    def progress(done, total):
        if done == runs:
            raise KeyboardInterrupt

    return progress


@pytest.mark.long
@pytest.mark.parametrize("form", ["name", "class", "shield", "shield by name", "wrapper"])
def test_a_setting_changed_in_memory_is_never_missed_and_spares_built_ins(project, small, form):
    Path("core.py").write_text(CORE.format(steps=99))
    Path("mine.py").write_text("from core import P")
    mine = importlib.import_module("mine")
    policy = {
        "name": "mine:P",
        "class": mine.P,
        "shield": Shield(mine.P(), small, 10**6),
        "shield by name": "shield@policy=mine:P,threshold=1e6",
        "wrapper": functools.wraps(Random, updated=())(lambda scenario: __import__("mine").P()),
    }[form]
    wait, _ = project.sweep("nearest", Nearest, policy)
    assert project.sweep("nearest", Nearest, policy) == (wait, 2)
    sys.modules["core"].SETTINGS["steps"] = 70
    new_wait, reused = project.sweep("nearest", Nearest, policy)
    assert (reused, new_wait > wait) == (2, True)


def test_a_users_runs_are_reused_when_asked_unless_it_plainly_changed(project):
    def factory(scenario):
        share = float(Path("share.txt").read_text())
        return lambda obs: obs["waiting"] * share

    Path("share.txt").write_text("1")
    wait, reused = project.sweep(factory)
    assert (reused, project.sweep(factory, reuse=True)) == (0, (wait, 1))
    Path("share.txt").write_text("0")
    new_wait, reused = project.sweep(factory, reuse=True)
    assert (reused, new_wait > 2 * wait) == (0, True)
    with pytest.raises(ValueError, match="not both"):
        project.sweep(factory, reuse=True, fresh=True)


@pytest.mark.long
def test_a_stopped_sweep_resumes_its_own_runs_and_no_earlier_ones(project, caplog):
    Path("mine.py").write_text(CORE.format(steps=99))
    options = {"loads": [0.4, 0.5, 0.6]}
    old_wait, _ = project.sweep("mine:P", **options)
    sys.modules["mine"].SETTINGS["steps"] = 70
    with pytest.raises(KeyboardInterrupt):
        project.sweep("mine:P", progress=stop_after(2), **options)
    assert project.sweep("mine:P", loads=[0.5])[1] == 0  # another sweep, which takes that run over
    wait, reused = project.sweep("mine:P", **options)
    assert (reused, wait > old_wait) == (1, True) and "1 of your own policy" in caplog.text
    assert project.sweep("mine:P", **options) == (wait, 0)


def test_a_job_that_comes_twice_in_a_first_attempt_is_not_said_to_be_resumed(project, caplog):
    def twice():
        for _ in range(2):
            yield Job(lambda policy, watch: 1, None, ())

    Sweep("runs", 1).run([twice()])
    assert caplog.messages[-1] == "Reused 0 of 2 runs from runs."


@pytest.mark.long
def test_a_sweep_that_was_stopped_to_edit_the_policy_starts_again(project):
    Path("mine.py").write_text(CORE.format(steps=99))
    with pytest.raises(KeyboardInterrupt):
        project.sweep("mine:P", loads=[0.4, 0.5], progress=stop_after(1))
    Path("mine.py").write_text(CORE.format(steps=70))
    project.restart()
    assert project.sweep("mine:P", loads=[0.4, 0.5])[1] == 0


@pytest.mark.long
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
    file.write_text(file.read_text().replace('"actions"', '"act"'))
    with pytest.warns(UserWarning, match="damaged"):
        assert project.sweep("nearest") == (wait, 0)


@pytest.mark.long
def test_a_sweep_on_import_starts_no_workers_in_a_worker(tmp_path):
    (tmp_path / "mine.py").write_text(UNGUARDED)
    command = [*COMPARE, "--load", "0.5,0.6", "--workers", "2"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "starts no more workers" in done.stderr
    # The command, and at most two workers each for the module's sweep and its own.
    assert len((tmp_path / "imports.txt").read_text().split()) <= 5


@posix_only
@pytest.mark.parametrize(("stop", "workers"), [("SIGINT", 2), ("SIGINT", 1), ("SIGKILL", 2)])
@pytest.mark.long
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


@pytest.mark.long
@pytest.mark.parametrize("threads", [False, True])
def test_a_failed_write_stops_the_other_jobs(small, tmp_path, monkeypatch, threads):
    def full(*_):
        raise OSError("No space left on device")

    def slow(obs):
        time.sleep(0.5)
        with (tmp_path / "steps").open("a") as file:
            file.write(".")
        return obs["waiting"]

    monkeypatch.setattr("savgym.sweep.store.Store.write", full)
    (tmp_path / "steps").touch()
    with ThreadPoolExecutor(2) as executor, pytest.raises(OSError, match="No space"):
        where = {"executor": executor} if threads else {"workers": 2}
        savgym.compare(["nearest", slow], small, seeds=[0], steps=200, out=tmp_path, **where)
    assert len((tmp_path / "steps").read_text()) < 200
