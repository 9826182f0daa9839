"""The progress bar, and the count of steps behind it."""

import time

import pytest

import savgym
from savgym.baselines import Nearest
from savgym.cli.progress import Bar
from savgym.measure.evaluation import results_by_look
from savgym.measure.schedule import Schedule
from savgym.sweep.meter import Gauge, Reading


def test_the_share_never_falls_and_the_time_left_follows_the_pace():
    now, readings = [0.0], iter([(0, 900), (100, 800), (300, 600), (500, 4000, 0, "longer")])
    bar, shown = Bar("running", lambda: now[0]), []
    bar.follow(lambda: Reading(*next(readings)))
    for now[0] in (9, 10, 12, 14):
        shown.append(bar.words())
    assert [figures for _, figures, _ in shown] == [
        "0%, 0 steps",
        "11%, 100 steps",
        "33%, 300 steps, about 00:06 left",
        "33%, 500 steps, about 00:40 left",
    ]
    assert shown[-1][2] == "longer"


def test_runs_that_are_extended_say_so_and_count_their_steps(small):
    schedule, city, seen = Schedule([0, 1], None, 2000), small.replace(load=0.999), []

    class Noting(Gauge):
        def __call__(self, flows):
            super().__call__(flows)
            seen.append(self.read())

    *_, result = results_by_look(
        "nearest", city, schedule, watch=Noting(schedule.first_steps(city))
    )
    assert result.steps == 2000 and [each[:2] for each in seen[1999:2001]] == [
        (2000, 0),
        (2001, 1999),
    ]
    assert seen[-1] == Reading(4000, 0, 0, "no verdict yet, so runs go on to 2,000 steps")


@pytest.mark.long
@pytest.mark.parametrize("workers", [1, 2])
def test_a_sweep_counts_the_steps_of_jobs_under_way(small, tmp_path, workers):
    """The policy waits in the middle of its run until the bar has seen it there."""
    from threading import Thread

    def pausing(scenario):
        inner, calls = Nearest(scenario), []

        def policy(obs):
            calls.append(0)
            while len(calls) == 71 and not (tmp_path / "seen").exists():
                time.sleep(0.02)
            return inner(obs)

        return policy

    class Watching(Bar):
        def follow(self, read):
            def wait():
                deadline = time.monotonic() + 120
                while read().steps % 100 != 70 and time.monotonic() < deadline:
                    time.sleep(0.02)
                self.midway = read()
                (tmp_path / "seen").touch()

            super().follow(read)
            Thread(target=wait, daemon=True).start()

    bar = Watching("comparing")
    savgym.compare([pausing, "nearest"], small, seeds=[0], steps=100, workers=workers, progress=bar)
    assert bar.midway.steps + bar.midway.left == 200 and bar.midway.steps % 100 == 70
    assert bar.words()[1].startswith("99%, 200 steps")
