"""`savgym train`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from savgym.cli import options as o
from savgym.cli.output import print_json, print_table, tell
from savgym.cli.progress import progress_bar
from savgym.cli.scenario_options import Loader
from savgym.measure.policy import as_name
from savgym.sweep.meter import Reading
from savgym.train import Settings

EXAMPLES = (
    "train --out my-agent",
    "train --agent flow-net -s task-lopsided --out my-net",
    "train -s sioux-falls -s sioux-falls-peak --load 0.8,0.95 --generated 8 --algorithm sac",
    "train --agent flow-net -s task-profit-steady --objective profit --out my-earner",
    "train --agent flows --steps 200000 --out imitator",
)
_D = Settings()


def command(
    *,
    scenarios: o.Sources = None,
    loads: o.Loads = None,
    generated: Annotated[int, Option(help="Generated cities to train on too.")] = _D.generated,
    agent: Annotated[str, Option(help="flow-net, levers, targets, flows or mlp.")] = _D.agent,
    algorithm: Annotated[str, Option(help="ppo or sac.")] = _D.algorithm,
    objective: Annotated[str, Option(help="wait, or profit where there are fares.")] = _D.objective,
    steps: Annotated[
        int, Option(help="Simulated steps in all. More extend a finished run.")
    ] = _D.steps,
    seed: Annotated[int, Option(help="Fixes the whole run.")] = _D.seed,
    shield: Annotated[bool, Option("--shield", help="Train with the shield on.")] = _D.shield,
    reference: Annotated[
        str,
        Option(help="To beat, imitate and shield with: max-pressure, or for profit equal-share."),
    ] = "",
    imitation_steps: Annotated[int, Option(help="States labelled for flows.")] = _D.imitation_steps,
    evaluations: Annotated[int, Option(help="Validations and checkpoints.")] = _D.evaluations,
    validation_seeds: Annotated[
        int, Option(help="Seeds in each validation.")
    ] = _D.validation_seeds,
    validation_steps: Annotated[int, Option(help="Steps in each of them.")] = _D.validation_steps,
    empty_cost: Annotated[
        float, Option(help="Steps of waiting that a step of empty driving costs.")
    ] = _D.empty_cost,
    most_empty_cost: Annotated[
        float | None, Option(help="flow-net learns all costs from --empty-cost up to this.")
    ] = _D.most_empty_cost,
    out: o.Out = Path("savgym-agent"),
    as_json: o.Json = False,
    loader: Loader,
) -> None:
    """Train an agent. Its folder is then a policy's name."""
    default = () if agent == "flow-net" and generated else _D.scenarios
    settings = Settings(
        scenarios=[loader(source) for source in scenarios or default],
        loads=o.numbers("--load", loads),
        generated=generated,
        agent=agent,
        algorithm=algorithm,
        objective=objective,
        steps=steps,
        seed=seed,
        shield=shield,
        reference=reference,
        imitation_steps=imitation_steps,
        evaluations=evaluations,
        validation_seeds=validation_seeds,
        validation_steps=validation_steps,
        empty_cost=empty_cost,
        most_empty_cost=most_empty_cost,
    )
    from savgym.train import train

    with progress_bar("training", out) as bar:
        bar.follow((stages := _Stages(settings.steps)).read)
        outcome = train(out, settings, stages)
    if as_json:
        print_json({"agent": as_name(out), **outcome})
    else:
        rows = _rows(outcome["curve"][0], outcome["best"], settings.reference)
        print_table("On the validation seeds", rows)
    tell(
        f"Saved in {out}, with learning-curve.png and tensorboard/. Try: savgym run {as_name(out)}"
    )


class _Stages:
    """Turns the `progress` calls of `train` into readings for the bar, in steps of training."""

    def __init__(self, steps: int) -> None:
        self._steps, self._done, self._note = steps, 0, ""

    def __call__(self, stage: str, done: int, total: int) -> None:
        self._done = done if stage == "training" else self._done
        self._note = "" if stage == "training" else f"{stage}: {done:,} of {total:,} done"

    def read(self) -> Reading:
        return Reading(self._done, self._steps - self._done, 0, self._note)


def _rows(first: dict[str, Any], best: dict[str, Any], reference: str) -> list[list[str]]:
    start = "resumed" if first["steps"] else "untrained"
    points = {start: first, f"best, after {best['steps']:,} steps": best}
    if "profit_share" in first:
        return [
            ["policy", "profit, share of the fluid bound"],
            [reference, f"{first['reference_profit_share']:.3f}"],
            *([name, f"{point['profit_share']:.3f}"] for name, point in points.items()),
        ]
    return [
        ["policy", "wait, min", "scenarios where it falls behind"],
        [reference, f"{first['reference_wait_minutes']:.3f}", ""],
        *([name, f"{p['wait_minutes']:.3f}", str(p["falls_behind"])] for name, p in points.items()),
    ]
