import os
from pathlib import Path

import pytest
from hypothesis import settings

import savgym

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside data in ../shared/data is not here")
    return folder


@pytest.fixture(scope="session")
def sioux_falls():
    return savgym.load_scenario("sioux-falls")


@pytest.fixture(scope="session")
def small():
    return savgym.load_scenario("city-4", step_seconds=240, load=0.8)
