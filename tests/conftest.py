import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import savgym
from savgym import cli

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


@pytest.fixture
def run_command(tmp_path, monkeypatch, capsys):
    """Runs a line of `savgym` in an empty folder, and returns its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        monkeypatch.setattr(sys, "argv", ["savgym", *line.split()])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return (stop.value.code, *capsys.readouterr())

    return call
