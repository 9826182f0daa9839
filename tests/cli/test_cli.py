import json
import re
import sys
from pathlib import Path

import pytest

from savgym import __version__, cli, load_scenario
from savgym.studies import reproduction

ROOT = Path(__file__).parents[2]
CITY = "-s city-4 --step-seconds 240 --load 0.8"


@pytest.fixture
def savgym(run_command):
    return run_command


@pytest.mark.parametrize("command", [each.name for each in cli.app.registered_commands])
def test_help_has_examples(savgym, command):
    code, out, _ = savgym(f"{command} --help")
    assert code == 0 and f"Examples:\n    savgym {command}" in out and "\n  --json " in out


def test_capacity_draws_the_city_with_the_flags_of_the_readers(savgym, tmp_path):
    (tmp_path / "od.csv").write_text(
        "von,to,trips,minutes\n$a_,b,9,5\nb,$a_,1,5\nb,c,2,4\nc,b,2,4\n"
    )
    code, out, errors = savgym("capacity od.csv --column origin=von --zones 2 --plot a.png --json")
    assert code == 0 and json.loads(out)["trips_per_hour"] == 14, errors
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_capacity_says_what_binds_an_electric_fleet_and_places_its_plugs(savgym, tmp_path):
    """A round trip drives for 10 minutes, and so needs 5 at a plug: 12 an hour for each plug."""
    (tmp_path / "od.csv").write_text('from,to,trips,minutes\n"a,1",b,30,5\nb,"a,1",0,5\n')
    line = "capacity od.csv --fleet-size 99 --battery-kwh 10 --driving-kw 6 --plug-kw 12 --plugs"

    def found(more):
        code, out, errors = savgym(f"{line} {more} --json")
        assert code == 0, errors
        return json.loads(out)

    few, many = found("a,1=1,b=1"), found("b=90")
    assert (few["binds"], few["min_fleet"], many["binds"]) == ("plugs", None, "vehicles")
    assert few["load"] == pytest.approx(30 / 24) and many["plug_worth"] == {"b": 0}
    assert few["plug_worth"] == pytest.approx({"a,1": 12, "b": 12})
    assert sum(found("7 --plot a.png")["plugs"].values()) == 7 and (tmp_path / "a.png").exists()
    assert found("b=9 --levels 13")["energy_rounding_percent"] == pytest.approx(53.85)
    assert re.search(r"one more plug in zone b adds, trips/h +12\n", savgym(f"{line} b=1")[1])
    assert "binds" not in savgym("capacity task-electric-spare --plugs off --json")[1]


def test_the_version_is_shown(savgym):
    assert savgym("--version")[:2] == (0, f"savgym {__version__}\n")


@pytest.mark.long
def test_json_is_alone_on_stdout(savgym, tmp_path):
    (tmp_path / "chatty.py").write_text(
        "def make(s):\n  print('hi')\n  return lambda o: o['waiting']\n"
    )

    def result(line):
        code, out, errors = savgym(f"{line} --json")
        assert code == 0, errors
        return json.loads(out)

    assert result("capacity sioux-falls-peak")["replacement_ratio"] == pytest.approx(
        3.68285, abs=1e-5
    )
    assert result(f"run chatty:make {CITY} --steps 30 --plot q.png --report why")["steps"] == 30
    assert "<canvas" in (tmp_path / "why/report.html").read_text("utf-8")
    assert len(result(f"compare chatty:make -p nearest {CITY} --steps 9 --workers 1")["rows"]) == 2
    assert 0.8 <= result(f"frontier nearest {CITY} --width 0.2")["frontiers"][0]["low"] < 1
    assert result(f"train {CITY} --steps 0 --reference nearest")["best"]["steps"] == 0
    assert re.search(r"\nserved +\d+\.\d%", savgym(f"run savgym-agent {CITY} --patience 600")[1])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run nerest", "Did you mean 'nearest'"),
        ("capacity nowhere", "unknown scenario 'nowhere'"),
        ("capacity .", "found no demand"),
        ("run nearest --fleet-size 0", "fleet_size must be"),
        ("capacity --plugs 10=5", "needs --battery-kwh, --driving-kw, --plug-kw too"),
        ("capacity task-electric-spare --plugs 2:5", "ZONE=COUNT"),
        ("capacity task-electric-spare --plugs 2=5,2=6", "zone 2 twice"),
        ("capacity task-electric-spare --battery-kwh 1", "no vehicle can make the trip from"),
        ("run nearest --seeds 0", "--seeds must be"),
        ("suite nearest --seeds 9-3", "or like 71,802,95"),
        ("suite nearest --seeds 4,4", "none twice"),
        ("suite nearest --against nerest", "Did you mean 'nearest'"),
        ("compare nearest --load high", "--load takes numbers"),
        ("compare max-pressure@horizon=0 --steps 5", "max-pressure@horizon=0 failed"),
        ("suite --group agents/a", "NAME=POLICY"),
        ("suite --group mine=nowhere/*", "nothing matches"),
        ("stress", "name one policy"),
        ("stress nearest --zones few", "--zones must be like"),
        ("frontier nearest --patience 300", "no frontier"),
        ("train --agent flows --algorithm sac", "sac trains"),
    ],
)
def test_mistakes_get_a_message(savgym, line, message):
    code, _, errors = savgym(line)
    assert code == 1 and message in errors


@pytest.mark.parametrize(
    ("command", "code", "place"),
    [
        ("run", "def make(scenario):\n  return lambda obs: obs['typo']", "line 2, in <lambda>"),
        ("run", "import numpy\ndef make(scenario):\n  numpy.stack([])", "line 3, in make"),
        ("compare --workers 1", "def make(scenario):\n  1 / 0", "line 2, in make"),
        ("suite", "\n\nimport no_such_module", "line 3, in <module>"),
    ],
)
def test_an_error_in_a_users_policy_shows_its_file_and_line(
    savgym, tmp_path, monkeypatch, command, code, place
):
    (tmp_path / "faulty.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    status, _, errors = savgym(f"{command} faulty:make")
    sys.modules.pop("faulty", None)
    assert status == 1 and f"(faulty.py, {place})" in errors and "Traceback" not in errors


@pytest.mark.parametrize("command", ["compare --workers 1", "run"])
def test_ctrl_c_says_whether_the_command_resumes(savgym, tmp_path, command):
    (tmp_path / "stops.py").write_text("def make(scenario):\n  raise KeyboardInterrupt")
    status, _, errors = savgym(f"{command} stops:make {CITY}")
    sys.modules.pop("stops", None)
    assert status == 130 and "Stopped." in errors and "Traceback" not in errors
    assert ("savgym-compare, and the same command resumes" in errors) == (command != "run")


def test_the_ten_line_policy_of_the_docs_gets_its_row(savgym, tmp_path):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/suite.md").read_text(), re.S)[1]
    assert len(code.splitlines()) <= 10
    (tmp_path / "ten_lines.py").write_text(code)
    status, out, errors = savgym(
        "suite ten_lines:policy --task corridors,rush --workers 1 --seeds 2"
    )
    assert status == 0, errors
    assert re.search(r"\nten_lines:policy +2/2 +2/2 +0\.\d+ .* this run", out)
    assert re.search(r"\nmax-pressure +2/2 +2/2 +1\.000 .* shipped", out)


@pytest.mark.long
def test_a_referee_sets_private_seeds_and_a_rival(savgym):
    line = "suite base-stock --task corridors --workers 1 --against nearest --seeds 71,900-901"
    status, out, errors = savgym(f"{line} --json")
    assert status == 0, errors
    found = json.loads(out)
    ran = {cell["policy"]: cell["seeds"] for cell in found["cells"] if not cell["shipped"]}
    assert ran == dict.fromkeys(["base-stock", "nearest"], [71, 900, 901])  # noqa: RUF024
    ratio = found["paired"]["base-stock"]["overall"]["ratio"]
    assert re.search(rf"over nearest\n(.*\n)+overall +{ratio:.3f} +0\.\d+ to", savgym(line)[1])


def test_stress_exits_with_1_and_prints_a_command_that_shows_the_failure(savgym):
    search = "--cities 1 --zones 3 --kind few-flows+usual-fleet+steady --workers 1"
    assert savgym(f"stress nearest {search}")[0] == 0
    status, out, _ = savgym(f"stress serve-only {search}")
    reason, command = re.search(r"  (After .*)\n.*\n  savgym (run .*)", out).groups()
    shown = savgym(command)
    assert (status, shown[0]) == (1, 0) and reason in shown[1]
    assert Path("savgym-stress/failure-1/report.html").exists()


@pytest.mark.long
def test_reproduce_draws_six_figures(savgym, monkeypatch, tmp_path):
    tiny = reproduction.Design("max-pressure-fast", "nearest", (450,), (40,), 0.4, timed_solves=1)
    monkeypatch.setattr(reproduction, "QUICK", tiny)
    monkeypatch.setattr(
        reproduction,
        "load_scenario",
        lambda _, **options: load_scenario("city-3", **options),
    )
    code, out, errors = savgym("reproduce --quick --workers 1 --json")
    assert code == 0, errors
    assert all(
        0.5 < p["frontier"]["low"] < 1 < p["frontier"]["high"] for p in json.loads(out)["points"]
    )
    assert len(list(tmp_path.glob("savgym-reproduce/figure-[3-8].png"))) == 6


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("README.md", r"^PPO +stable +\d\.\d min\nmax-pressure +stable +1\d\.\d min\n"),
        ("docs/benchmarking.md", r"load 0.9(.*\n)+\| nearest +\| stable .*\n\| ppo +\| stable "),
    ],
)
@pytest.mark.long
def test_the_first_example_in_the_docs_runs(page, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = re.search(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)[1]
    assert len([line for line in code.splitlines() if line]) <= 10
    exec(code, {"__name__": "__main__"})
    assert re.search(printed, capsys.readouterr().out)


def test_fleet_prints_the_smallest_and_draws_it(savgym, tmp_path):
    options = "--patience 480 --fares 3,1 --served 0.8 --steps 60 --seeds 1 --workers 1"
    code, out, errors = savgym(f"fleet nearest {CITY} {options} --json")
    (found,) = json.loads(out)["fleets"]
    assert code == 0 and (tmp_path / "savgym-fleet" / "fleet.png").exists(), errors
    assert f" {found['fleet_size']} " in savgym(f"fleet nearest {CITY} {options}")[1]


def test_compare_takes_several_fleet_sizes(savgym):
    line = "compare nearest -s city-4 --steps 5 --seeds 1 --workers 1 --json --fleet-size"
    scenarios = json.loads(savgym(f"{line} 70,90")[1])["scenarios"]
    assert [each["load"] * each["fleet_size"] for each in scenarios] == pytest.approx([60, 60])
    code, _, errors = savgym(f"{line} 70.5")
    assert code == 1 and "fleet_size" in errors


def test_rl4amod_runs_the_episodes_of_a_users_file(savgym, tmp_path):
    """Rome's episode has 20 steps of 3 minutes from 8:00. One way takes a step, and pays 5."""
    trip = {"origin": 0, "destination": 1, "demand": 20, "travel_time": 3, "price": 5}
    document = {
        "nlat": 1,
        "nlon": 2,
        "demand": [trip | {"time_stamp": minute} for minute in range(480, 540)],
        "rebTime": [
            {"time_stamp": 8, "origin": r, "destination": 1 - r, "reb_time": 3} for r in (0, 1)
        ],
        "totalAcc": [{"hour": 8, "acc": 9}],
    }
    assert "has none of RL4AMOD's files" in savgym("rl4amod .")[2]
    (tmp_path / "scenario_rome.json").write_text(json.dumps(document))
    code, out, errors = savgym("rl4amod . serve-only --seeds 1 --workers 1 --json")
    assert code == 0, errors
    # Four start in each zone. Each loaded trip nets 4.7, and each empty one back costs 0.3.
    own, best = (row["profits"][0] for row in json.loads(out)["rows"])
    assert (own, best) == pytest.approx((4 * 4.7, 4 * (10 * 4.7 - 9 * 0.3)))
    assert "(clairvoyant)" in savgym("rl4amod . serve-only --seeds 1 --workers 1")[1]


def test_a_count_of_plugs_gets_a_fleet_that_is_sized_with_batteries(savgym, tmp_path):
    (tmp_path / "od.csv").write_text("from,to,trips,minutes\na,b,90,9\nb,a,30,9\n")
    line = "capacity od.csv --battery-kwh 40 --driving-kw 10 --plug-kw 11 --json --plugs"
    assert json.loads(savgym(f"{line} 60")[1])["load"] == pytest.approx(0.8, abs=0.015)
    assert json.loads(savgym(f"{line} 60 --fleet-size 50")[1])["fleet_size"] == 50
    _, out, errors = savgym(f"{line} 2")
    assert json.loads(out)["min_fleet"] is None and "as if it had no batteries" in errors


@pytest.mark.filterwarnings("always")
def test_capacity_and_fleet_say_how_much_is_rounding(savgym, tmp_path):
    """A trip of 9 minutes takes 15 at steps of 5, with that of its dispatch."""
    (tmp_path / "od.csv").write_text("from,to,trips,minutes\na,b,90,9\nb,a,30,9\n")
    assert json.loads(savgym("capacity od.csv --json")[1])["step_rounding_percent"] == 10
    _, out, errors = savgym("fleet nearest -s od.csv --step-seconds 300 --mean-wait 20 --steps 200")
    assert "of which 40% is rounding" in out and "Warning: od: 40% of the minimum fleet" in errors


def test_an_objective_that_was_chosen_for_the_user_is_named(savgym):
    priced = f"{CITY} --fares 3,1.2 --steps 5"
    _, out, errors = savgym(f"run flow-net {priced}")
    assert re.search(r"objective +profit", out) and "No one can leave" in errors
    _, out, errors = savgym(f"compare flow-net@objective=wait nearest {priced} --workers 1")
    assert re.search(r"objective=wait +wait", out) and "profit" not in errors
