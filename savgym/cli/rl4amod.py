"""`savgym rl4amod`."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from savgym.cli import options as o
from savgym.cli.output import print_json, print_table, tell
from savgym.cli.sweep_options import Where
from savgym.measure.policy import refuse_misfit
from savgym.model.files import stamped, write_json

EXAMPLES = (
    "rl4amod taxi/",
    "rl4amod scenario_nyc_brooklyn.json flow-net my_module:make_policy --highest-fares-first",
)
_POLICIES = ["serve-only", "equal-share", "forecast-mpc", "flow-net"]


def command(
    *,
    files: Annotated[Path, Argument(help="A folder with its scenario_*.json files, or one.")],
    names: o.Policies,
    seeds: o.Seeds = "10",
    seed: o.FirstSeed = 0,
    highest_fares_first: Annotated[
        bool,
        Option(
            "--highest-fares-first", help="Match as it does; policies only move empty vehicles."
        ),
    ] = False,
    out: o.Out = Path("savgym-rl4amod"),
    where: Where,
    as_json: o.Json = False,
) -> None:
    """Run RL4AMOD's benchmark of profit on your copy of its taxi cities."""
    from savgym.studies import rl4amod
    from savgym.sweep.fingerprint import dependencies

    rules = rl4amod.EpisodeOptions(o.listed_seeds(seeds, seed), highest_fares_first)
    cities, names = rl4amod.cities_in(files), names or _POLICIES
    with where.sweep(out, "running episodes") as sweep:
        for name in names:
            for city in cities.values():
                refuse_misfit(name, city)
        found = rl4amod.benchmark(cities, names, rules, sweep)
    rows = [dataclasses.asdict(each) for each in found]
    document = stamped(
        "rl4amod", 1, {"settings": rules._asdict(), "dependencies": dependencies(), "rows": rows}
    )
    write_json(out / "rl4amod.json", document, indent=1)
    if as_json:
        print_json(document)
    else:
        for section in rl4amod.sections(found):
            print_table(section.heading, section.table)
    tell(f"Saved {out / 'rl4amod.json'}")
    for each in (failed := [each for each in found if each.error]):
        tell(f"Error: {each.policy} failed on {each.city}: {each.error}", "red")
    raise Exit(bool(failed))
