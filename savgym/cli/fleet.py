"""`savgym fleet`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from savgym.capacity.step_rounding import rounding_share, warn_of_step_rounding
from savgym.cli import options as o
from savgym.cli.output import print_json, print_table, tell
from savgym.cli.scenario_options import Loader
from savgym.cli.sweep_options import Where
from savgym.measure.policy import needs_fleet_model, resolve
from savgym.measure.schedule import Schedule
from savgym.model.files import stamped, write_json
from savgym.report.measures import shown

if TYPE_CHECKING:
    from savgym.studies.fleet import Fleet

VERSION = 3  # of fleet.json; docs/compatibility.md says what each one added
_TO_STREETS = (
    "This is the zone model, which has no pick-up drives and rounds trips to steps, so its fleets "
    "depend on --zones. To size a real one, add --streets."
)
EXAMPLES = (
    "fleet street-net -s trips.parquet --zones 16 --streets --mean-wait 4",
    "fleet flow-net --mean-wait 2",
    "fleet nearest look-ahead -s city-12 --p95-wait 10",
    "fleet flow-net -s city-12 --max-detour 0.5 --mean-wait 3",
    "fleet flow-net --patience 300 --served 0.95",
)


def command(
    *,
    names: o.Policies,
    scenario: o.Source = "sioux-falls",
    mean_wait: Annotated[float | None, Option(help="The most mean wait, in minutes.")] = None,
    p95_wait: Annotated[float | None, Option(help="The same for its 95th percentile.")] = None,
    served: Annotated[
        float | None, Option(help="The least share served, as in 0.95; needs patience.")
    ] = None,
    load: o.Load = None,
    schedule: o.UntilVerdict,
    steps: o.Steps = None,
    out: o.Out = Path("savgym-fleet"),
    where: Where,
    as_json: o.Json = False,
    loader: Loader,
) -> None:
    """Find the smallest fleet with which each policy meets a target for the service."""
    from savgym.report import fleet_picture, plots, tables
    from savgym.studies.fleet import search, target_for, warn_if_unsettled
    from savgym.sweep.fingerprint import describe

    if not names:
        raise ValueError("name a policy, as in: savgym fleet nearest --mean-wait 5")
    city = loader(scenario, load=load)
    target = target_for(city, mean_wait, p95_wait, served)
    schedule = Schedule.checked(schedule.seeds, steps, schedule.max_steps)
    rounding = rounding_share(city)
    warn_of_step_rounding(city)
    with where.sweep(out, "trying fleets") as sweep:
        for name in names:
            resolve(name)  # a mistyped name fails now, and not after the others have run
        searches = {name: search(name, city, schedule, target) for name in names}
        twins = {}  # by policy, the label of its search for the fleet model's counterpart
        if other := city.hooks.counterpart():
            twins = {name: f"{name}, {other[0]}" for name in names if not needs_fleet_model(name)}
            searches |= {twins[name]: search(name, other[1], schedule, target) for name in twins}
        by_name = dict(zip(searches, sweep.run([*searches.values()]), strict=True))

    found = {name: each for name, each in by_name.items() if not isinstance(each, str)}
    sizes = {name: each.fleet_size for name, each in found.items() if each.fleet_size}
    saved = {
        name: sizes[twin] - sizes[name]
        for name, twin in twins.items()
        if {name, twin} <= sizes.keys()
    }
    rows = [
        {"policy": name}
        | (each.to_dict() if name in found else {"error": each})
        | ({"vehicles_saved": saved[name]} if name in saved else {})
        for name, each in by_name.items()
    ]
    settings = {"seeds": schedule.seeds, "steps": steps, "max_steps": schedule.max_steps}
    about = {"settings": settings, "scenario": describe(city), "step_rounding_share": rounding}
    document = stamped("fleet", VERSION, about | {"fleets": rows})
    write_json(out / "fleet.json", document, indent=1)
    (out / "fleet.png").unlink(missing_ok=True)
    title = f"{city.name}, {city.demand_per_hour.sum():,.0f} trips/h"
    if as_json:
        print_json(document)
    if found:
        least = next(iter(found.values())).min_fleet
        if not as_json:
            listed = [_row(name, each, saved.get(name)) for name, each in found.items()]
            table = tables.without_empty_columns(listed)
            whose = tables.PAPERS * (not city.hooks.load_is_true)
            limit = f"the minimum fleet{whose} is {least:,.1f}"
            limit += f", of which {rounding:.0%} is rounding" * city.hooks.in_whole_steps
            print_table(f"{title}: {limit if least < math.inf else city.hooks.shortage}", table)
        probes = {name: each.probes for name, each in found.items()}
        plots.save(fleet_picture.service_by_fleet(probes, target, least, title), out / "fleet.png")
        tell(f"Saved in {out}: fleet.json and fleet.png")
    if city.fleet_model is None:
        tell(_TO_STREETS)
    for name, each in found.items():
        warn_if_unsettled(name, each)
    for name in by_name.keys() - found.keys():
        tell(f"Error: {name} failed {by_name[name]}", "red")
    raise Exit(not sizes.keys() >= set(names))


def _row(name: str, found: "Fleet", saved: int | None) -> dict[str, Any]:
    """Return a policy's row: for the smallest fleet that is enough, or else the largest tried."""
    probe = next((each for each in found.probes if each["meets"]), found.probes[-1])
    size, patient = probe["fleet_size"], "served_share" not in found.target
    fault = "not met with " if not probe["meets"] else "not settled with " if found.drift else ""
    return {
        "policy": name,
        "objective": probe["objective"],
        "vehicles": f"{fault}{size:,}",
        "vehicles saved": None if saved is None else f"{saved:,} ({saved / (size + saved):.0%})",
        "over the minimum": f"{size / found.min_fleet:.2f}" if found.min_fleet < math.inf else None,
        "verdict": probe["verdict"] if patient else None,
        **shown(probe, "served_share", applies=not patient),
        **shown(probe, "mean_wait_minutes"),
        **shown(probe, "detour_minutes", applies=probe["detour_minutes"] > 0),
        **shown(probe, "p95_wait_minutes", "empty_share", "profit_per_hour"),
        "steps": f"{probe['verdict_steps']:,}",
    }
