"""The suite's ranking, intervals and paired ratios, on made-up cells."""

from dataclasses import asdict

import numpy as np
import pytest
from scipy import stats

import savgym
from savgym.measure.intervals import bootstrap, mean_over_tasks, positive_interval
from savgym.report.standings import Cell
from savgym.sweep.fingerprint import nearly_equal

TASKS = ["paper", "peak"]


def cells(name, waits, verdicts=("stable", "stable"), drains=(True, True), seeds=None):
    """`waits` are by task, then by seed."""
    for task, own, verdict, drained in zip(TASKS, waits, verdicts, drains, strict=True):
        listed = seeds or list(range(len(own)))
        if verdict == "failed":
            yield Cell(name, task, listed, verdict, "KeyError")
            continue
        by_seed = {"wait_minutes": list(own), "empty_share": [0.25] * len(own)}
        steps = [240] * len(own) if drained and verdict == "stable" else None
        measures = {"wait_minutes": np.mean(own), "empty_share": 0.25, "by_seed": by_seed}
        yield Cell(name, task, listed, verdict, "", drain_steps=steps, **measures)


def standings(*policies, groups=None, against=None):
    listed = [cell for each in policies for cell in each]
    asked = list(groups or dict.fromkeys(cell.policy for cell in listed))
    listed += cells("max-pressure", [[2, 8], [10, 10]])  # units of 4 and 10
    return savgym.SuiteResult(TASKS, asked, groups or {}, listed, "0", {}, against)


def test_the_ranking_is_by_stable_then_drained_then_wait():
    found = standings(
        cells("quick but unstable", [[0.01] * 2] * 2, ("stable", "unstable")),
        cells("does not drain", [[1, 1], [1, 1]], drains=(True, False)),
        cells("slow", [[16, 16], [40, 40]]),
        cells("best", [[2, 2], [5, 5]]),
    )
    order = ["best", "max-pressure", "slow", "does not drain", "quick but unstable"]
    assert list(found.scores) == order
    assert [found.scores[name].wait_ratio for name in order[:3]] == pytest.approx([0.5, 1, 4])
    assert found.scores["quick but unstable"].wait_ratio < 0.2
    assert found.scores["best"].empty_share == 0.25 and "25.0%" in repr(found)


def test_giving_up_on_a_task_never_pays():
    verdicts = ("failed", "unstable", "undecided", "stable")
    found = standings(*(cells(each, [[4, 4], [5000, 5000]], ("stable", each)) for each in verdicts))
    assert [found.scores[each].wait_ratio for each in verdicts] == pytest.approx([10**0.5] * 4)


def test_a_group_is_stable_and_drains_only_where_every_member_does():
    found = standings(
        cells("a", [[4, 4], [10, 10]], drains=(False, True)),
        cells("b", [[4, 4], [10, 10]], ("stable", "unstable")),
        groups={"both": ["a", "b"]},
    )
    assert (found.scores["both"].stable, found.scores["both"].drained) == (1, 0)
    assert "1 of 2 stable" in repr(found)


def test_the_score_needs_no_seed_in_common_with_max_pressure():
    waits = np.random.default_rng(0).lognormal(size=(2, 6))
    score = standings(cells("mine", waits, seeds=list(range(70, 76)))).scores["mine"]
    logs = np.log(waits / [[4], [10]]).mean(axis=0)
    assert score.interval == pytest.approx(np.exp(stats.ttest_1samp(logs, 0).confidence_interval()))


def test_rows_are_ranked_on_the_seeds_that_they_share():
    waits = np.array([[1, 9], [5, 7]])  # the first seed is the lucky one
    found = standings(cells("original", waits), cells("copy", waits[:, :1]))
    assert found.scores["copy"].wait_ratio == found.scores["original"].wait_ratio
    assert found.scores["max-pressure"].wait_ratio == pytest.approx(1)
    assert "On every task, each row is scored on seed 0 alone" in repr(found)
    assert "share no seed" in repr(standings(cells("mine", waits, seeds=[70, 71])))
    assert "is scored on" not in repr(standings(cells("original", waits)))


@pytest.mark.parametrize(("suite", "task"), [("core", "sparse"), ("profit", "steady")])
def test_a_copy_of_a_shipped_row_ties_with_it(suite, task):
    found = savgym.suite({"copy": "nearest"}, [task], seeds=2, suite=suite, workers=1)
    # The bound on profit comes from an LP, whose last bit depends on the solver's version.
    assert nearly_equal(asdict(found.scores["copy"]), asdict(found.scores["nearest"]))


def test_pairing_finds_a_gain_that_the_seeds_hide():
    rng = np.random.default_rng(0)
    theirs = rng.lognormal(0, 0.3, (2, 10))
    ours = 0.95 * theirs[:, :8] * rng.lognormal(0, 0.01, (2, 8))
    found = standings(cells("mine", ours), cells("rival", theirs), against="rival")
    assert found.scores["mine"].interval[1] > found.scores["rival"].interval[0]
    paired, logs = found.paired["mine"], np.log([ours, theirs[:, :8]])
    for ratio, pair in ((paired.by_task["peak"], logs[:, 1]), (paired.overall, logs.mean(axis=1))):
        assert ratio.interval == pytest.approx(np.exp(stats.ttest_rel(*pair).confidence_interval()))
        assert ratio.interval[0] < ratio.ratio < ratio.interval[1] < 1 and ratio.seeds == 8
    assert list(found.paired) == ["mine"]


def test_there_is_no_ratio_without_stability_or_seeds_in_common(tmp_path):
    found = standings(
        cells("mine", [[4, 4], [1, 1]], ("stable", "unstable")),
        cells("private", [[4, 4], [1, 1]], seeds=[70, 71]),
        against="max-pressure",
    )
    assert found.paired["mine"].by_task["peak"] is None and "mine: unstable" in repr(found)
    assert found.paired["mine"].overall.ratio == pytest.approx(10**0.5)
    assert found.paired["private"].overall is None and "no seed in common" in repr(found)
    found.save(tmp_path)
    assert savgym.SuiteResult.load(tmp_path).paired == found.paired


def test_intervals_cover_the_truth_with_skewed_waits_and_unequal_seeds():
    rng, skewed, unequal = np.random.default_rng(0), [], []
    for _ in range(1000):
        low, high = positive_interval(rng.lognormal(-0.08, 0.4, 10))
        skewed.append(0 < low < 1 < high)
        values = rng.normal(size=(4, 10)) + rng.normal(size=10)  # a seed's luck in every task
        values[3, 3:] = np.nan
        _, low, high = mean_over_tasks(values)
        unequal.append(low < 0 < high)
    assert [np.mean(skewed), np.mean(unequal)] == pytest.approx([0.95, 0.95], abs=0.025)
    assert positive_interval([0.9, 1.1, 7])[0] > 0 and positive_interval([1]) is None


def test_the_bootstrap_has_the_width_of_the_normal_interval():
    ours, theirs = np.random.default_rng(1).normal(size=(2, 1, 200, 1)) * np.ones(3)
    for less, variance in ((None, ours.var()), (theirs, ours.var() + theirs.var())):
        low, high = bootstrap(ours, less)
        assert high - low == pytest.approx(2 * 1.96 * (variance / 200) ** 0.5, rel=0.08)
