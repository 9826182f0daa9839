"""`savgym reproduce`."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Option

from savgym.cli import options as o
from savgym.cli.output import print_json, print_table, tell
from savgym.cli.sweep_options import Where
from savgym.model.files import write_atomically, write_json

EXAMPLES = ("reproduce --quick", "reproduce --exact --scheduler tcp://127.0.0.1:8786")


def command(
    *,
    quick: Annotated[bool, Option("--quick", help="Fewer points and wider brackets.")] = False,
    exact: Annotated[bool, Option("--exact", help="Solve every LP exactly; takes days.")] = False,
    out: o.Out = Path("savgym-reproduce"),
    where: Where,
    as_json: o.Json = False,
) -> None:
    """Remake figures 3 to 8 of Kang and Levin (2021) on Sioux Falls."""
    from savgym.report import paper_figures, tables
    from savgym.studies import reproduction

    design = reproduction.QUICK if quick else reproduction.Design()
    if exact:
        design = dataclasses.replace(design, searcher=reproduction.EXACT, runner=reproduction.EXACT)
    with where.sweep(out, "reproducing") as sweep:
        data = reproduction.reproduce(design, sweep)
    write_json(out / "results.json", data)
    paper_figures.draw_figures(data, out)
    claims = paper_figures.claims(data)
    write_atomically(out / "claims.md", tables.aligned(claims) + "\n")
    if as_json:
        print_json(data)
    else:
        print_table("Section 5 of the paper", claims, prose=True)
    tell(f"Saved in {out}: figure-3.png to figure-8.png, claims.md, results.json")
