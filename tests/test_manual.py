"""The manual: its made files are fresh, and the code in it runs, in a short form."""

import dataclasses
import importlib
import runpy
import shutil
import sys
from pathlib import Path

import blocks
import pytest
import reference
import remake
import torch

import savgym

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
PAGES = [ROOT / "README.md", *sorted(remake.DOCS.rglob("*.md"))]
WITH_CODE = [page for page in PAGES if blocks.BLOCK.search(page.read_text("utf-8"))]
# What a page that is no tutorial takes the reader to have.
GIVEN = """
import gymnasium as gym, savgym, torch
from savgym.train import make_vec_env
from stable_baselines3 import PPO

scenario = savgym.load_scenario("city-4")
obs, _ = gym.make("SAVDispatch-v0", scenario=scenario).reset(seed=0)
act = lambda seen: 0 * seen[:1].repeat(60 * 60)
"""


def test_the_made_files_are_fresh():
    stale = [
        file.name for file, text in remake.made_files().items() if file.read_text("utf-8") != text
    ]
    assert not stale, "run python manual/remake.py"


def test_the_reference_has_every_public_name_attribute_and_flag():
    pages = reference.pages()
    for name in reference.MODULES:
        module, page = importlib.import_module(name), pages[f"{name.rpartition('.')[2]}.md"]
        for public in set(module.__all__) - {"capacity", "demand", "envs", "functional"}:
            assert f"\n## {public}\n" in page
    for kind, page in (
        (savgym.Scenario, "savgym"),
        (savgym.Result, "savgym"),
        (savgym.train.Settings, "train"),
    ):
        section = pages[f"{page}.md"].partition(f"\n## {kind.__name__}\n")[2].partition("\n## ")[0]
        assert [x.name for x in dataclasses.fields(kind) if f"`{x.name}`" not in section] == []
    assert "`Scenario.trip_steps`" in pages["savgym.md"] and "`--plug-kw`" in pages["command.md"]


@pytest.fixture
def readers_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    threads = torch.get_num_threads()
    yield tmp_path
    torch.set_num_threads(threads)
    sys.modules.pop("mine", None)


def furnish(folder):
    own = (
        blocks.BLOCK.search((remake.DOCS / x).read_text("utf-8"))[2]
        for x in ("suite.md", "benchmarking.md")
    )
    trainer = (
        x
        for _, x, _ in blocks.BLOCK.findall((remake.DOCS / "learning.md").read_text("utf-8"))
        if "def trainer" in x
    )
    (folder / "mine.py").write_text("\n".join([*own, *trainer]))
    (folder / "town").mkdir()
    (folder / "town/demand.csv").write_text("origin,destination,trips_per_hour\na,b,120\nb,a,45\n")
    (folder / "town/travel_times.csv").write_text("minutes,a,b\na,0,6\nb,6,0\n")
    for seed in (1, 2):
        shutil.copytree(ROOT / "train/pretrained/ppo", folder / f"agents/seed-{seed}")
    for name in ("tntp", "taxi") if DATA.exists() else ():
        (folder / name).symlink_to(DATA / name)


@pytest.mark.long
@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.stem)
def test_a_pages_code_runs(page, readers_folder):
    names, text = {"__name__": "__main__"}, page.read_text("utf-8")
    if page.parent.name != "tutorials":
        furnish(readers_folder)
    if page.parent == remake.DOCS:
        exec(GIVEN, names)
    for kind, code, shown in blocks.BLOCK.findall(text):
        if "model.zip" in code:
            names["model"].save("model.zip")
        # The reproduction has no form that is short enough, and the tests of the CLI run its code.
        if "savgym reproduce" in code or (not DATA.exists() and "taxi/" in code):
            for words in blocks.commands(code):
                blocks.check_flags(words)
        else:
            printed = blocks.run(kind, code, names, short=True)
            assert printed.strip() or not shown
    assert [x for _, x in blocks.PICTURE.findall(text) if not Path(x).exists()] == []


def test_the_page_of_equations_shows_the_real_code():
    shown = (remake.DOCS / "functional.md").read_text("utf-8").split("```py\n")[1].split("```")[0]
    source = Path(savgym.functional.__file__).read_text("utf-8")
    assert [line for line in shown.splitlines() if line.strip() not in source] == []


@pytest.mark.long
def test_the_jax_example_learns_and_compares(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["with_jax.py", "200000"])
    losses = runpy.run_path(str(ROOT / "examples/with_jax.py"))["losses"]
    assert losses[-10:].mean() < 0.8 * losses[0] and "\n| learned " in capsys.readouterr().out
