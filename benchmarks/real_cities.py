"""`flow-net` in cities that no training saw: python benchmarks/real_cities.py DATA

DATA holds `tntp/`, with folders of Transportation Networks for Research, and `taxi/`, with the
scenarios of RL4AMOD. Work is kept in runs/real-cities, so the command resumes.
"""

import argparse
import statistics
from pathlib import Path
from typing import Any

import savgym
from savgym.objectives.objective import SEEDS
from savgym.objectives.wait import trial
from savgym.report.tables import aligned
from savgym.sweep.job import Job
from savgym.sweep.tasks import Sweep, Task

LOAD, VEHICLES_PER_ZONE = 0.97, 20
TAXI = {"passenger_times": False}
CITIES: dict[str, tuple[str, dict[str, Any]]] = {
    "Anaheim": ("tntp/Anaheim", {}),
    "Eastern Massachusetts": ("tntp/Eastern-Massachusetts", {"time_unit": "hours"}),
    "Brooklyn": ("taxi/scenario_nyc_brooklyn.json", TAXI),
    "Lower Manhattan": ("taxi/scenario_nyc_man_south.json", TAXI),
    "Rome": ("taxi/scenario_rome.json", TAXI),
    "San Francisco": ("taxi/scenario_san_francisco.json", TAXI),
}
POLICIES = ("flow-net", "forecast-mpc@adaptive=True", "look-ahead", "nearest")


def row(name: str, data: Path) -> Task:
    """A task that returns the city's texts, and the first policy's wait over the others' best."""
    path, options = CITIES[name]
    city = savgym.load_scenario(data / path, **options)
    city = city.replace(fleet_size=VEHICLES_PER_ZONE * city.num_zones, load=LOAD)
    texts, waits = [name, str(city.num_zones)], []
    for policy in POLICIES:
        outcome = yield Job(trial.from_empty, policy, (city, list(SEEDS[:3])))
        if outcome.error:
            raise RuntimeError(f"{policy} on {name}: {outcome.error}")
        wait, verdict = outcome.value["wait_minutes"], outcome.value["verdict"]
        texts.append(f"{wait:.2f}" + ("" if verdict == "stable" else f", {verdict}"))
        waits.append(wait)
    return texts, waits[0] / min(waits[1:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    rows = Sweep("runs/real-cities", given.workers).run([row(name, given.data) for name in CITIES])
    mean = statistics.geometric_mean(ratio for _, ratio in rows)
    table = [["", "zones", *(f"`{policy}`" for policy in POLICIES), "over the best rival"]]
    table += [[*texts, f"{ratio:.2f}"] for texts, ratio in rows]
    print(aligned([*table, ["geometric mean", *[""] * (1 + len(POLICIES)), f"{mean:.2f}"]]))


if __name__ == "__main__":
    main()
