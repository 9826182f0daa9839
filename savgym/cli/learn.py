"""`savgym learn`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from savgym.cli import options as o
from savgym.cli.output import end_study
from savgym.cli.sweep_options import Where, keywords_of
from savgym.studies.learning.records import BUDGET, STOCK_TRAINERS, TASKS, TRAINING_SEEDS

EXAMPLES = (
    "learn",
    "learn my_module:trainer",
    "learn my_module:trainer --task city-4 --seeds 1 --steps 100000",
    "learn dqn --seeds 10",
)
_TRAINER = f"module:function, or one of {', '.join(STOCK_TRAINERS)}."
_SEEDS = str(TRAINING_SEEDS)


def command(
    *,
    trainers: Annotated[list[str] | None, Argument(help=_TRAINER, show_default=False)] = None,
    tasks: Annotated[
        list[str] | None, Option("--task", help=f"Only these, of {', '.join(TASKS)}.")
    ] = None,
    seeds: Annotated[
        str, Option(metavar="SEEDS", help="How many training seeds, or which: 7,9 or 10-14.")
    ] = _SEEDS,
    seed: o.FirstSeed = 0,
    steps: Annotated[int, Option(help="The simulated steps that each training may use.")] = BUDGET,
    out: o.Out = Path("savgym-learn"),
    where: Where,
    as_json: o.Json = False,
) -> None:
    """Measure how an RL algorithm learns from scratch, beside the stock ones."""
    from savgym.studies.learning import tables
    from savgym.studies.learning.track import learn

    with where.sweep(out, "training") as sweep:
        found = learn(
            list(dict.fromkeys(trainers or ())),
            o.listed_names(tasks),
            seeds=o.listed_seeds(seeds, seed),
            steps=steps,
            out=out,
            **keywords_of(sweep),
        )
    files = "learning.html, the results as JSON, CSV and LaTeX, and rliable's arrays"
    end_study(found, tables.sections, tables.failures(found), as_json, f"Saved in {out}: {files}")
