"""`savgym capacity`."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from savgym import capacity
from savgym.capacity.step_rounding import rounding_share, warn_of_step_rounding
from savgym.cli import options as o
from savgym.cli.output import print_json, print_table, tell
from savgym.cli.scenario_options import Loader
from savgym.model.scenario import longest_trip, mean_trip_seconds
from savgym.report.tables import PAPERS

EXAMPLES = (
    "capacity",
    "capacity sioux-falls-peak --json",
    "capacity my-city/ --time-unit hours --plot city.png",
    "capacity --battery-kwh 24 --driving-kw 10 --plug-kw 30 --plugs 10=60,20=40",
    "capacity task-electric-scarce --plugs 34 --plot plugs.png",
)


def command(
    *,
    source: Annotated[str | None, Argument(metavar="[SCENARIO]", help="As --scenario.")] = None,
    scenario: o.Source = "",
    load: o.Load = None,
    epsilon: Annotated[
        float, Option(help="A margin on the fleet and on each pair's demand, a step.")
    ] = 0.0,
    min_horizon: Annotated[
        bool, Option("--min-horizon", help="Find max-pressure's shortest horizon too; slow.")
    ] = False,
    plot: Annotated[Path | None, Option(help="Draw the city as read, in this image.")] = None,
    as_json: o.Json = False,
    loader: Loader,
) -> None:
    """Size a fleet: what any policy could serve."""
    if source and scenario:
        raise ValueError("give the scenario once, as the argument or as --scenario")
    o.check_image(plot)
    city = loader(source or scenario or "sioux-falls", load=load)
    demand, ratio = city.demand_per_hour, capacity.replacement_ratio(city)
    rows: list[tuple[str, str, Any]] = [
        ("zones", "zones", city.num_zones),
        ("fleet_size", "vehicles", city.fleet_size),
        ("step_seconds", "step, s", city.step_seconds),
        ("trips_per_hour", "demand, trips/h", demand.sum()),
        ("mean_trip_minutes", "mean trip, min", mean_trip_seconds(city) / 60),
        ("max_trip_steps", "longest trip, steps", longest_trip(city)),
        ("min_fleet", "fewest vehicles that can keep up", capacity.min_fleet(city, epsilon)),
        (
            "step_rounding_percent",
            "of those, from rounding trips to steps, %",
            round(100 * rounding_share(city), 1),
        ),
        ("load", "load: the demand over the most that can be served", capacity.load(city)),
        ("in_stable_region", "some policy can keep up", capacity.in_stable_region(city)),
        ("max_stable_demand", "the most that can be served, trips/h", ratio * city.fleet_size),
        ("replacement_ratio", "the same for each vehicle", ratio),
        (
            "empty_trips_per_hour",
            "empty trips/h that the demand needs",
            capacity.empty_flows(city).sum(),
        ),
    ]
    rows[-1:-1] = city.hooks.capacity_facts()
    if not city.hooks.own_capacity:
        best = capacity.replacement_ratio(city, keep_pattern=False)
        label = "the same with the best pattern of trips"
        rows.insert(-1, ("replacement_ratio_any_pattern", label, best))
    if city.cycle_steps > 1 or city.regimes:
        peak = capacity.min_fleet(city, peak=True)
        rows.append(("peak_min_fleet", "fewest vehicles if the peak lasted", peak))
        peak_load = peak / city.fleet_size
        if city.hooks.own_capacity:  # something other than the vehicles may set the limit
            peak_load = capacity.load(city, peak=True)
        rows.append(("peak_load", "load at the peak", peak_load))
    if city.fares is not None and city.hooks.papers_bounds_hold:
        rows.append(("max_profit_per_hour", "most profit/h", capacity.max_profit_per_hour(city)))
    if min_horizon:
        rows.append(
            ("min_horizon", "shortest horizon for max-pressure, steps", capacity.min_horizon(city))
        )
    warn_of_step_rounding(city)
    if as_json:
        print_json(
            {"scenario": city.name}
            | ({} if city.hooks.load_is_true else {"papers_load": True})
            | {key: None if value == math.inf else value for key, _, value in rows}
        )
    else:
        title = city.name + PAPERS * (not city.hooks.load_is_true)
        print_table(title, [["", "value"], *(x for _, *row in rows for x in _lines(*row))])
    if plot:
        from savgym.report import city_picture, plots

        plots.save(city_picture.city_map(city), plot)
        tell(f"Saved {plot}")


def _lines(name: str, value: Any) -> list[list[str]]:
    by_zone = value if isinstance(value, dict) else {"": value}
    return [[name.format(zone=zone), _text(each)] for zone, each in by_zone.items()]


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if value == math.inf:
        return "no fleet will do"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:,.4g}" if value < 1e3 else f"{value:,.0f}"
