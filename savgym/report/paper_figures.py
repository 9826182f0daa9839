"""Figures 3 to 8, and section 5's claims beside what `reproduce` measured."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from savgym.envs import EPISODE_STEPS
from savgym.report import plots
from savgym.report.tables import Table
from savgym.sources.generated.builtin import PAPER_FLEET, PAPER_HORIZON, PATTERNS

Point = dict[str, Any]
_TIMED = "max-pressure"  # figure 5 is always of the exact policy
_LOOKS = plots.styles(PATTERNS)


def draw_figures(data: dict[str, Any], out: Path) -> None:
    design = data["design"]
    figure, axes = plots.chart("hours", "unserved passengers", f"Figure 3 ({design['runner']})")
    for run, colour in zip(data["queues"], plots.COLOURS, strict=False):
        hours = np.array(run["queue_steps"]) / 60
        plots.line(axes, f"load {run['load']}", hours, run["unserved"], color=colour)
    plots.legend(axes)
    plots.save(figure, out / "figure-3.png")

    for number, by, field, label, solver in (
        (4, "horizon", "frontier", "largest stable demand, trips/h", design["searcher"]),
        (5, "horizon", "solve_seconds", "milliseconds per solve", _TIMED),
        (6, "fleet", "frontier", "largest stable demand, trips/h", design["searcher"]),
        (7, "fleet", "rebalancing_trips", "empty trips in 40,000 s", design["runner"]),
        (8, "fleet", "served_wait_minutes", "mean wait of those served, minutes", design["runner"]),
    ):
        xlabel = "horizon, s" if by == "horizon" else "vehicles"
        figure, axes = plots.chart(xlabel, label, f"Figure {number} ({solver})")
        for pattern, look in _LOOKS.items():
            points = _series(data, pattern, by)
            x = [point[by] * (60 if by == "horizon" else 1) for point in points]
            if field == "frontier":
                low, high, limit = (_of(points, f"{k}_per_hour") for k in ("low", "high", "limit"))
                axes.vlines(x, low, high, color=look["color"])
                plots.line(axes, pattern, x, low, marker="o", **look)
                plots.line(
                    axes, f"{pattern}, LP limit", x, limit, color=look["color"], linestyle=":"
                )
            else:
                y = _of(points, field) * (1000 if field == "solve_seconds" else 1)
                plots.line(axes, pattern, x, y, marker="o", **look)
        axes.set_ylim(bottom=0)
        plots.legend(axes)
        plots.save(figure, out / f"figure-{number}.png")


def claims(data: dict[str, Any]) -> Table:
    """Return a table of the paper's claims, each beside what `reproduce` measured."""
    design, (inside, outside) = data["design"], data["queues"]
    searcher, runner = design["searcher"], design["runner"]

    def each(by: str, text: Callable[[list[Point]], str]) -> str:
        return "; ".join(f"{pattern}: {text(_series(data, pattern, by))}" for pattern in PATTERNS)

    def by_horizon(field: str, scale: float, form: str, unit: str) -> str:
        def text(points: list[Point]) -> str:
            return ", ".join(
                f"{v * scale:{form}}" if v == v else "none" for v in _of(points, field)
            )

        seconds = ", ".join(str(60 * horizon) for horizon in design["horizons"])
        return f"{unit} at horizons of {seconds} s. {each('horizon', text)}"

    def spread(field: str, form: str) -> Callable[[list[Point]], str]:
        return lambda p: f"{np.nanmin(_of(p, field)):{form}} to {np.nanmax(_of(p, field)):{form}}"

    def thirds(run: Point) -> str:
        by_step = np.repeat(run["unserved"], np.diff([0, *run["queue_steps"]]))
        return ", ".join(f"{part.mean():,.0f}" for part in np.array_split(by_step, 3))

    def empty_rate(points: list[Point]) -> str:
        rate = _of(points, "rebalancing_trips") / (
            _of(points, "throughput_per_hour") * EPISODE_STEPS / 60
        )
        return f"{np.nanmin(rate):.2f} to {np.nanmax(rate):.2f}"

    def slope(points: list[Point]) -> str:
        fleets = np.array([point["fleet"] for point in points])
        return f"{_of(points, 'low_per_hour') @ fleets / (fleets @ fleets):.2f}"

    waits = [_of(_series(data, pattern, "fleet"), "served_wait_minutes") for pattern in PATTERNS]
    return [
        ["claim", "measured", "solver"],
        [
            "Fig. 3: the unserved queue levels off inside the stable region and grows outside it",
            f"Mean in each third of the run. Load {inside['load']}: {thirds(inside)}; "
            f"load {outside['load']}: {thirds(outside)}",
            runner,
        ],
        [
            "Fig. 4: stable demand rises with the horizon, with no gain past 2,700 s",
            by_horizon("low", 1, ".2f", "Largest load found stable"),
            searcher,
        ],
        [
            "Fig. 5: run time grows exponentially with the horizon",
            by_horizon("solve_seconds", 1000, ".0f", "Milliseconds per solve"),
            _TIMED,
        ],
        [
            "Fig. 6: stable demand is about linear in the fleet",
            f"Largest load found stable, over all fleets. {each('fleet', spread('low', '.2f'))}",
            searcher,
        ],
        [
            "Fig. 6: stable demand is higher off-peak",
            f"Trips/h per vehicle. {each('fleet', slope)}",
            searcher,
        ],
        [
            "Fig. 7: empty trips are few off-peak, and linear in the demand at peak",
            f"Empty trips per passenger, over all fleets. {each('fleet', empty_rate)}",
            runner,
        ],
        [
            "Fig. 8: waits are bounded constants",
            f"Minutes, over all fleets. {each('fleet', spread('served_wait_minutes', '.1f'))}",
            runner,
        ],
        [
            "Fig. 8: waits are about 6 minutes longer at peak",
            f"{np.nanmean(waits[1] - waits[0]):+.1f} minutes, on average over the fleets",
            runner,
        ],
    ]


def _series(data: dict[str, Any], pattern: str, by: str) -> list[Point]:
    fixed, value = ("fleet", PAPER_FLEET) if by == "horizon" else ("horizon", PAPER_HORIZON)
    wanted = data["design"][f"{by}s"]
    return [
        p
        for p in data["points"]
        if (p["pattern"], p[fixed]) == (pattern, value) and p[by] in wanted
    ]


def _of(points: list[Point], field: str) -> np.ndarray:
    """Return a field of each point; NaN where a point has no stable demand to measure at."""
    return np.array([(p | p["frontier"] | p.get("episode", {})).get(field) for p in points], float)
