"""The training code in the docs, cut short. benchmarks/recipes.py runs it in full."""

import pytest
import recipes
import torch

import savgym

pytestmark = pytest.mark.long


@pytest.fixture(autouse=True)
def _threads_restored():
    threads = torch.get_num_threads()
    yield
    torch.set_num_threads(threads)


def wait(page, folder, **changes):
    policy, _ = recipes.trained(page, changes, folder)
    city = savgym.load_scenario("city-14-3", load=0.85)  # larger than any that it met
    return savgym.evaluate(policy, city, [0], 400).mean_wait_minutes


def test_the_graph_network_learns_in_forty_lines(tmp_path):
    assert len(recipes.code_of("differentiable.md").splitlines()) < 40
    before, after = (wait("differentiable.md", tmp_path / str(k), updates=k) for k in (0, 40))
    assert after < 0.7 * before


def test_an_update_of_the_graph_policy_changes_how_it_acts(tmp_path):
    before, after = (wait("libraries.md", tmp_path / str(k), steps=k) for k in (0, 8192))
    assert before != after
