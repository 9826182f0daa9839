"""How many threads a batch takes."""

import builtins
import io
import os

import gymnasium as gym
import pytest

from savgym.envs import threads, vector


def slices_taken(costs, calls):
    """With a clock on which a call with k threads takes `costs(call)[k]`."""
    now, taken = [0.0], []
    share = threads.Quickest(4, lambda: now[0])

    def work(start, stop):
        if start == 0:
            taken.append(8 // stop)
            now[0] += costs(len(taken))[taken[-1]]

    for _ in range(calls):
        share(work, 8)
    return taken


@pytest.mark.parametrize(
    ("costs", "best"),
    [({1: 1, 2: 1.3, 4: 2}, 1), ({1: 1, 2: 0.6, 4: 0.58}, 2), ({1: 1, 2: 0.6, 4: 0.4}, 4)],
)
def test_nearly_all_steps_take_the_quickest_number(costs, best):
    assert slices_taken(lambda _: costs, 1000)[500:].count(best) >= 490


def test_slow_first_steps_do_not_count_against_one_thread():
    assert slices_taken(lambda call: {1: 9 if call < 8 else 1, 2: 2, 4: 2}, 100)[-1] == 1


def test_threads_are_given_up_once_the_machine_is_busy():
    taken = slices_taken(lambda call: {1: 1, 2: 2, 4: 0.3 if call < 400 else 3}, 600)
    assert (taken[399], taken[-1]) == (4, 1)


@pytest.mark.parametrize(("scenario", "most"), [("city-12", 1), ("task-pooled-dense", 2)])
def test_a_costly_fleet_model_tries_threads_on_a_smaller_batch(scenario, most, monkeypatch):
    asked = []
    monkeypatch.setattr(vector, "available_cores", lambda: 2)
    monkeypatch.setattr(vector, "Quickest", asked.append)
    gym.make_vec("SAVShares-v0", 256, scenario=scenario)
    assert asked == [most]


def test_a_containers_quota_bounds_the_cores(monkeypatch):
    quota, exists, real_open = "/sys/fs/cgroup/cpu.max", os.path.exists, open

    def opened(path, *arguments, **options):
        one_core = path == quota
        return io.StringIO("100000 100000") if one_core else real_open(path, *arguments, **options)

    threads.available_cores()  # imports what it needs first
    monkeypatch.setattr(os.path, "exists", lambda path: path == quota or exists(path))
    monkeypatch.setattr(builtins, "open", opened)
    assert threads.available_cores() == 1
