"""`savgym reproduce`."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Option

from savgym.cli import options as o
from savgym.cli.output import print_json, print_table, progress_bar, tell
from savgym.model.files import write_atomically, write_json

EXAMPLES = ("reproduce --quick", "reproduce --exact --scheduler tcp://127.0.0.1:8786")


def command(
    quick: Annotated[bool, Option("--quick", help="Fewer points and wider brackets.")] = False,
    exact: Annotated[bool, Option("--exact", help="Solve every LP exactly; takes days.")] = False,
    out: o.Out = Path("savgym-reproduce"),
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    fresh: o.Fresh = False,
    as_json: o.Json = False,
) -> None:
    """Remake figures 3 to 8 of Kang and Levin (2021) on Sioux Falls."""
    from savgym.report import paper_figures, tables
    from savgym.studies import reproduction
    from savgym.sweep.tasks import Sweep

    design = reproduction.QUICK if quick else reproduction.Design()
    if exact:
        design = dataclasses.replace(design, searcher=reproduction.EXACT, runner=reproduction.EXACT)
    with o.executor_at(scheduler) as executor, progress_bar("reproducing") as update:
        data = reproduction.reproduce(design, Sweep(out / "runs", workers, executor, update, fresh))
    write_json(out / "results.json", data)
    paper_figures.draw_figures(data, out)
    claims = paper_figures.claims(data)
    write_atomically(out / "claims.md", tables.aligned(claims) + "\n")
    if as_json:
        print_json(data)
    else:
        print_table("Section 5 of the paper", claims, prose=True)
    tell(f"Saved in {out}: figure-3.png to figure-8.png, claims.md, results.json")
