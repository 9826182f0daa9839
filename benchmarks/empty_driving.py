"""Waiting against empty driving, for docs/flow-net.md: python benchmarks/empty_driving.py STUDY

Agents are kept in runs/learning, so that none is trained twice.
"""

import argparse

from learning import BRIEF, IMAGES, RUNS

import savgym
from savgym.report import plots
from savgym.report.tables import aligned
from savgym.train import train
from savgym.train.run.validation import empty_minutes

SEEDS, STEPS = range(5), 2000
QUIET_CITIES = ("sioux-falls", "sioux-falls-peak", "task-lopsided", "task-corridors", "city-40")
PRICED_CITIES = {"sioux-falls": 0.85, "task-lopsided": 0.7}
COSTS = (0, 1, 3, 10)


def quiet() -> None:
    """`flow-net` beside `look-ahead`, where most of the fleet has nothing to do."""
    table = [["", "load", "wait, min", "`look-ahead`'s", "empty share", "`look-ahead`'s"]]
    for name in QUIET_CITIES:
        for load in (0.3, 0.5):
            city = savgym.load_scenario(name, load=load)
            both = [savgym.evaluate(p, city, SEEDS, STEPS) for p in ("flow-net", "look-ahead")]
            waits = (f"{each.mean_wait_minutes:.2f}" for each in both)
            table.append([name, str(load), *waits, *(f"{each.empty_share:.1%}" for each in both)])
    print(aligned(table))


def priced() -> None:
    """Wait plus empty cost: the shipped agent over one trained for that cost, in that city."""
    table = [["", *(f"C = {cost}" for cost in COSTS)]]
    for name, load in PRICED_CITIES.items():
        city, cells = savgym.load_scenario(name, load=load), []
        for cost in COSTS:
            own = RUNS / f"{name}-{cost}"
            train(own, agent="flow-net", scenarios=[city], steps=300_000, empty_cost=cost, **BRIEF)
            both = (
                savgym.evaluate(policy, city, SEEDS, STEPS)
                for policy in (f"flow-net@empty_cost={cost}", own)
            )
            shipped, trained = (r.mean_wait_minutes + cost * empty_minutes(r, city) for r in both)
            cells.append(f"{shipped:.2f} / {trained:.2f} = {shipped / trained:.2f}")
        table.append([f"{name} at {load}", *cells])
    print(aligned(table))


def rivals() -> None:
    """Each policy along the option by which it trades the one for the other."""
    city = savgym.load_scenario("sioux-falls", load=PRICED_CITIES["sioux-falls"])
    curves = {
        "flow-net@empty_cost=": (0, 0.3, 1, 3, 10),
        "forecast-mpc@empty_cost=": (0, 1, 3, 5, 10),
        "base-stock@safety=": (0, -0.5, -1, -1.5, -2),
    } | dict.fromkeys(("look-ahead", "ppo", "nearest", "max-pressure"), ("",))
    figure, axes = plots.chart("empty share of the driving, %", "mean wait, minutes")
    for colour, (name, options) in zip(plots.COLOURS, curves.items(), strict=True):
        results = [savgym.evaluate(f"{name}{each}", city, SEEDS[:3], STEPS) for each in options]
        points = [(100 * each.empty_share, each.mean_wait_minutes) for each in results]
        look = {"marker": "o"} if len(options) > 1 else {"marker": "D", "linestyle": ""}
        plots.line(axes, name.rstrip("="), *zip(*points, strict=True), color=colour, **look)
        waits = [each.by_seed["mean_wait_minutes"] for each in results]
        plots.band(axes, [x for x, _ in points], waits, colour)
        # The first two curves run close together, so their labels go on opposite sides.
        beside = (-9, -11) if name.startswith("flow-net") else (3, 8)
        for option, point, result in zip(options, points, results, strict=True):
            axes.annotate(option, point, beside, textcoords="offset points", color=colour, size=8)
            print(f"{name}{option}", *(f"{x:.2f}" for x in point), result.verdict, flush=True)
    axes.set_xlim(left=0)
    axes.margins(y=0.1)
    plots.logarithmic(axes)
    plots.legend(axes)
    plots.save(figure, IMAGES / "empty-driving.png")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (quiet, priced, rivals)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=list(studies))
    studies[parser.parse_args().study]()
