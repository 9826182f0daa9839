import csv
import itertools
import os
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import savgym
from savgym.baselines import Nearest, Random
from savgym.sweep.job import Job
from savgym.sweep.tasks import Sweep
from savgym.sweep.workers import dask_executor


@pytest.mark.long
def test_results_do_not_depend_on_where_they_run(small):
    from distributed import Client, LocalCluster

    def results(**where):
        policies = {
            "max-pressure": "max-pressure",
            "own": Random(small),
            "f": lambda o: o["waiting"],
        }
        found = savgym.compare(policies, small, [0.7, 0.9], steps=40, **where)
        return [(row.result, row.differences) for row in found.rows]

    here = results(workers=1)
    assert here == results(workers=2)
    with ThreadPoolExecutor(3) as threads:
        assert here == results(executor=threads)
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        dask_executor(cluster.scheduler_address) as executor,
    ):
        assert here == results(executor=executor)
        with Client(cluster, set_as_default=False) as client:
            assert here == results(executor=client)

    (reference, _), (own, differences) = here[:2]
    paired = stats.ttest_rel(*(r.by_seed["mean_wait_minutes"] for r in (own, reference)))
    assert differences["mean_wait_minutes"][1:] == pytest.approx(paired.confidence_interval())


def test_a_task_may_fork_into_others_and_go_on_with_their_results():
    def fibonacci(k):
        if k < 2:
            return (yield Job(lambda policy, watch, value: value, None, (k,))).value
        assert (yield []) == []
        return sum((yield [fibonacci(k - 1), fibonacci(k - 2)]))

    with ThreadPoolExecutor(3) as threads:
        assert Sweep(executor=threads).run([fibonacci(k) for k in (9, 0, 5)]) == [34, 0, 5]


def test_there_are_intervals_without_a_named_reference(small):
    found = savgym.compare(["nearest", "base-stock"], small, seeds=range(6), steps=200, workers=1)
    first, second = (row.result.by_seed["mean_wait_minutes"] for row in found.rows)
    low, high = stats.ttest_rel(second, first).confidence_interval()
    assert f"±{(high - low) / 2:.2f}" in repr(found) and "The reference is nearest" in repr(found)
    alone = savgym.compare("nearest", small, seeds=range(6), steps=200, workers=1)
    ends = [float(each) for each in re.search(r"([\d.]+) to ([\d.]+)", repr(alone)).groups()]
    low, high = stats.ttest_1samp(first, 0).confidence_interval()
    assert ends[0] < alone.rows[0].result.mean_wait_minutes < ends[1]
    assert ends[1] - ends[0] == pytest.approx(high - low, rel=0.03)


@pytest.mark.long
def test_a_failing_policy_is_named_and_the_rest_finish(small):
    policies = {"raises": lambda obs: obs["typo"], "dies": lambda s: os._exit(1), "fine": "nearest"}
    rows = savgym.compare(policies, small, steps=20, workers=2).rows
    assert re.fullmatch(
        r"KeyError: 'typo' \(.*test_sweeps.py, line \d+, in <lambda>\)", rows[0].error
    )
    assert [row.error for row in rows[1:]] == ["its worker process died", None]
    assert rows[2].result.steps == 20


def test_all_policies_are_measured_over_the_same_steps():
    def late(scenario):
        policy, steps = Nearest(scenario), itertools.count()
        return lambda obs: policy(obs) * (next(steps) > 400)

    city = savgym.Scenario.from_matrices([[240]], [[120]], 14)
    prompt, slow = savgym.compare(["nearest", late], city, seeds=[0], workers=1).rows
    assert slow.result.verdict_steps > slow.result.steps == prompt.result.steps == 1000
    first_look = savgym.evaluate(late, city, [0], 1000)
    assert slow.result.mean_wait_minutes == first_look.mean_wait_minutes


def test_the_band_of_an_extended_run_is_as_long_as_its_queue(small, tmp_path):
    city = small.replace(load=0.999)
    (row,) = savgym.compare("nearest", city, max_steps=2000, workers=1, out=tmp_path).rows
    low, high = row.result.queue_range
    assert row.result.verdict_steps == row.result.queue_steps[-1] == 2000
    assert all(a <= x <= b for a, x, b in zip(low, row.result.queue, high, strict=True))


def test_numpy_numbers_are_saved(small, tmp_path):
    for lengths in ({"steps": np.int64(20)}, {"max_steps": np.int64(20)}):
        found = savgym.compare(
            "nearest", small, np.array([0.5]), np.arange(2), out=tmp_path, **lengths
        )
        assert savgym.Comparison.load(tmp_path) == found


def test_outputs_round_trip_and_keep_text_as_text(tmp_path):
    names = ["=cmd|<script>alert(1)</script>", "_$\\frac$"]
    scenario = savgym.Scenario.from_matrices(
        np.ones((2, 2)), np.ones((2, 2)), 2, zones=names, name=names[1]
    )
    found = savgym.compare(
        dict.fromkeys(names, "nearest"), scenario, steps=50, out=tmp_path, workers=1
    )
    assert savgym.Comparison.load(tmp_path) == found
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    assert set(re.findall(r'(?:src|href)="(\w*)', page)) == {"data"}
    latex = (tmp_path / "results.tex").read_text("utf-8")
    assert r"\_\$\textbackslash{}frac\$ & " in latex and r"\frac" not in latex
    assert f"& {found.rows[0].result.mean_wait_minutes:.2f} &" in latex
    with (tmp_path / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows[0]["policy"] == f"'{names[0]}"
    assert float(rows[0]["mean_wait_minutes"]) == found.rows[0].result.mean_wait_minutes


def test_results_fit_for_a_paper(small, tmp_path):
    def figures(loads):
        found = savgym.compare("nearest", small, loads, [3, 5], 20, out=tmp_path, workers=1)
        assert all(file.read_bytes().startswith(b"%PDF") for file in tmp_path.glob("figures/*"))
        return found, sorted(file.stem for file in tmp_path.glob("figures/*"))

    assert "wait-by-load-1" in figures([0.5, 0.8])[1]
    found, names = figures([0.5])
    assert names == ["decision-time-1", "queues-1", "wait-by-zone-1"]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.index("<table") < page.index("<img")
    assert savgym.Comparison.load(tmp_path).dependencies["numpy"] == np.__version__
    with (tmp_path / "results-by-seed.csv").open() as file:
        waits = {int(row["seed"]): float(row["mean_wait_minutes"]) for row in csv.DictReader(file)}
    alone = savgym.evaluate("nearest", small.replace(load=0.5), [5], 20)
    assert (list(waits), waits[5]) == (found.settings["seeds"], alone.mean_wait_minutes)
