"""Checks of the street level, which redraw docs/sumo.md and docs/streets.md.

python benchmarks/street_checks.py [sumo] [zones] [stable]

sumo: the waits of the zone model, the street level and SUMO, on two networks.
zones: how the wait and the fleet for a target depend on the zones and the step.
stable: the default matching's verdicts on the steady tasks at a load of 0.92.
Work is kept in runs/street-checks, so the command resumes.
"""

import argparse
import importlib.util
import itertools
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
from shipping import redraw

import savgym
from savgym.measure.intervals import mean_interval
from savgym.report.tables import aligned

DOCS, WORK = Path(__file__).parents[1] / "docs", Path("runs/street-checks")
# Each policy, and its counterpart in the zone model.
POLICIES = {
    "closest-first": None,
    "closest-first@policy=flow-net": None,
    "matched@matching=zones,policy=flow-net": "flow-net",
    "nearest": "nearest",
    "flow-net": "flow-net",
}
LOADS, SEEDS, STEPS = (0.5, 0.7), [0, 1, 2], 240


def networks() -> dict[str, tuple[Path, int]]:
    """Each network's file and fleet: a grid of lights, and a part of Berlin from OpenStreetMap."""
    if not (grid := WORK / "grid.net.xml").exists():
        WORK.mkdir(parents=True, exist_ok=True)
        flags = "--grid --grid.number 12 --grid.length 250 --default-junction-type traffic_light"
        subprocess.run(
            [Path(sys.executable).with_name("netgenerate"), *flags.split(), "-o", grid], check=True
        )
    home = Path(importlib.util.find_spec("sumo").origin).parent
    return {"grid": (grid, 150), "Berlin": (home / "tools/game/DRT/osm.net.xml", 60)}


def with_a_tide(file: Path, fleet_size: int, load: float) -> savgym.Scenario:
    """The network in 16 zones, with more trips toward its east than back."""
    city = savgym.load_scenario(file, streets=True, fleet_size=fleet_size)
    east = city.coordinates[:, 0] / np.ptp(city.coordinates[:, 0])
    return city.replace(
        demand_per_hour=city.demand_per_hour * np.exp(east - east[:, None]), load=load
    )


def waits(policies: list[str], city: savgym.Scenario, workers: int | None) -> dict[str, np.ndarray]:
    found = savgym.compare(policies, city, seeds=SEEDS, steps=STEPS, out=WORK, workers=workers)
    for row in (row for row in found.rows if row.error):
        raise RuntimeError(row.error)
    return {row.policy: np.array(row.result.by_seed["mean_wait_minutes"]) for row in found.rows}


def sumo(workers: int | None) -> None:
    table = [["network, load", "policy", "zone model", "streets", "SUMO", "streets over SUMO"]]
    parted = agreed = 0
    for (name, (file, fleet_size)), load in itertools.product(networks().items(), LOADS):
        city = with_a_tide(file, fleet_size, load)
        zones = waits(["nearest", "flow-net"], city.replace(fleet_model=None), workers)
        ours, its = (
            waits([*POLICIES], savgym.load_scenario(city, simulator=x), workers)
            for x in ("savgym", "sumo")
        )
        for k, (policy, counterpart) in enumerate(POLICIES.items()):
            means = ours[policy].mean(), its[policy].mean()
            coarse = f"{zones[counterpart].mean():.2f}" if counterpart else ""
            where = f"{name}, {load}" * (k == 0)
            table.append(
                [
                    where,
                    f"`{policy}`",
                    coarse,
                    *(f"{x:.2f}" for x in means),
                    f"{means[0] / means[1] - 1:+.0%}",
                ]
            )
        for a, b in itertools.combinations(POLICIES, 2):
            gap, low, high = mean_interval(np.log(its[a] / its[b]))
            if low * high > 0:
                parted, agreed = parted + 1, agreed + (gap * (ours[a] - ours[b]).mean() > 0)
    print(aligned(table), f"SUMO parts {parted} pairs; the order is the same in {agreed}", sep="\n")
    redraw(DOCS / "sumo.md", {"levels": table})


def zones(workers: int | None) -> None:
    def city(count: int, step: int, streets: bool) -> savgym.Scenario:
        fine = savgym.load_scenario("city-60", streets=True, fleet_size=150, load=0.7)
        return savgym.load_scenario(fine, zones=count, step_seconds=step, streets=streets)

    table = [
        [
            "zones",
            "step, s",
            "wait, zone model",
            "wait, streets",
            "fleet, zone model",
            "fleet, streets",
        ]
    ]
    for count, step in ((6, 60), (15, 60), (60, 60), (15, 30), (15, 15)):
        runs = {"seeds": range(3), "steps": 86_400 // step}
        both = [city(count, step, streets) for streets in (False, True)]
        found = savgym.compare(["flow-net"], both, out=WORK, workers=workers, **runs)
        fleets = [
            savgym.fleet_for("flow-net", x, mean_wait_minutes=4, cache=WORK / "runs", **runs)
            for x in both
        ]
        cells = [f"{row.result.mean_wait_minutes:.2f}" for row in found.rows]
        table.append([str(count), str(step), *cells, *(str(each.fleet_size) for each in fleets)])
        print(table[-1], flush=True)
    redraw(DOCS / "streets.md", {"zones": table})


def stable(workers: int | None) -> None:
    tasks = ["quiet", "limit", "lopsided", "peak"]
    cities = [f"task-streets-{task}" for task in tasks]
    found = savgym.compare(
        ["serve-only", "closest-first"], cities, [0.92], out=WORK, workers=workers
    )
    table = [["", *(f"`{task}`" for task in tasks)]]
    for policy in ("serve-only", "closest-first"):
        results = [row.result for row in found.rows if row.policy == policy]
        table.append([f"`{policy}`", *(f"{x.verdict}, {x.mean_wait_minutes:.1f}" for x in results)])
    print(aligned(table))
    redraw(DOCS / "streets.md", {"stable": table})


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["sumo", "zones", "stable"])
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    for part in given.parts:
        {"sumo": sumo, "zones": zones, "stable": stable}[part](given.workers)
