"""The code in a page: running it, whole or in a short form, and making a notebook of it."""

import contextlib
import functools
import io
import itertools
import json
import re
import shlex
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import typer

import savgym
from savgym import cli

# A block of code, and then what it prints, if the page shows that.
BLOCK = re.compile(r"```(python|sh)\n(.*?)```\n(\n```text\n.*?```\n)?", re.DOTALL)
# A picture whose title is the file in which the page's code saves it.
PICTURE = re.compile(r'!\[[^\]]*\]\(([^ )]+) "([^"]+)"\)\n')

_ONE_TASK = {"core": "corridors", "profit": "lopsided", "electric": "spare", "streets": "quiet"}
_ONE_TASK["pooled"] = "quiet"
_BRIEF_TRAINING = {"steps": 2048, "evaluations": 1, "validation_seeds": 1, "validation_steps": 20}
_BRIEF_TRAINING |= {"reference": "nearest"}
# By command. A later flag takes an earlier one's place.
_SHORT_FLAGS = {
    "run": "--steps 30 --seeds 1",
    "compare": "--steps 10 --seeds 2 --workers 1",
    "suite": "--seeds 1 --workers 1",
    "stress": "--cities 1 --zones 3 --no-shrink --workers 1",
    "frontier": "--width 0.5 --seeds 1 --workers 1",
    "fleet": "--steps 60 --seeds 1 --workers 1",
    "learn": "--task city-4 --seeds 1 --steps 64 --workers 1",
    "rl4amod": "--seeds 1 --workers 1",
    "train": " ".join(f"--{k.replace('_', '-')} {v}" for k, v in _BRIEF_TRAINING.items()),
}


def run(kind: str, code: str, names: dict[str, Any], short: bool) -> str:
    """Returns what it prints. Of a shell's lines, only savgym's own are run."""
    with contextlib.redirect_stdout(printed := io.StringIO()):
        if kind == "sh":
            for words in commands(code):
                _command(_shorter(words) if short else words)
        elif short:
            code = re.sub(r"\b([0-9]+_000|[0-9]00)_000\b", "4096", code).replace(
                "= 0, 700,", "= 0, 2,"
            )
            with _short_studies():
                exec(code, names)
        else:
            exec(code, names)
    return printed.getvalue()


def commands(code: str) -> list[list[str]]:
    lines = code.replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("savgym ")]


def check_flags(words: list[str]) -> None:
    """Without running it."""
    command = typer.main.get_command(cli.app).commands[words[0]]  # type: ignore[attr-defined]
    command.make_context(words[0], words[1:])


def _command(words: list[str]) -> None:
    status = cli.app(words, "savgym", standalone_mode=False)
    if status and words[0] != "stress":  # which exits with 1 if it finds what it looks for
        raise RuntimeError(f"savgym {shlex.join(words)} exited with {status}")


def _shorter(words: list[str]) -> list[str]:
    more = _SHORT_FLAGS.get(words[0], "").split()
    if words[0] == "suite" and "--task" not in words:
        more += ["--task", next((_ONE_TASK[w] for w in words if w in _ONE_TASK), _ONE_TASK["core"])]
    if words[0] == "frontier" and "--max-steps" not in words:
        more += ["--max-steps", "1000"]
    return [*words, *more, *["--generated", "2"] * ("--generated" in words)]


@contextlib.contextmanager
def _short_studies() -> Iterator[None]:
    def cut(function: Callable[..., Any], **changes: Any) -> Callable[..., Any]:
        return functools.wraps(function)(
            lambda *given, **named: function(*given, **named | changes)
        )

    def train(out: str, **named: Any) -> Any:
        generated = {"generated": min(named.get("generated", 0), 2)}
        return whole_training(out, **named | _BRIEF_TRAINING | generated)

    whole_training, here = savgym.train.train, {"workers": 1}
    studies = {
        "suite": cut(savgym.suite, tasks=_ONE_TASK["core"], seeds=1, **here),
        "stress": cut(savgym.stress, cities=2, zones=3, **here),
        "compare": cut(savgym.compare, steps=20, **here),
        "learn": cut(savgym.learn, tasks="city-4", seeds=1, steps=64, **here),
        "frontier": cut(savgym.frontier, width=0.5),
    }
    with mock.patch.dict(vars(savgym), studies), mock.patch.dict(vars(savgym.train), train=train):
        yield


def notebook(page: str) -> str:
    """A cell shows each picture that the code saves. Commands run in the notebook's Python."""
    cells: list[tuple[str, str]] = []
    spans = (found.span() for pattern in (BLOCK, PICTURE) for found in pattern.finditer(page))
    cuts = sorted([0, len(page), *itertools.chain(*spans)])
    for part in filter(str.strip, (page[start:stop] for start, stop in itertools.pairwise(cuts))):
        if picture := PICTURE.fullmatch(part):
            cells.append(("code", f'Image("{picture[2]}")'))
        elif block := BLOCK.fullmatch(part):
            lines = (f'!"{{sys.executable}}" -m savgym {shlex.join(x)}' for x in commands(block[2]))
            cells.append(("code", block[2] if block[1] == "python" else "\n".join(lines)))
        else:
            cells.append(("markdown", re.sub(r"It is also \[a notebook\]\S*\s", "", part)))
    cells.insert(1, ("code", "import sys\n\nfrom IPython.display import Image"))
    stored = [
        {"cell_type": kind, "id": str(i), "metadata": {}, "source": text.strip().splitlines(True)}
        | ({"execution_count": None, "outputs": []} if kind == "code" else {})
        for i, (kind, text) in enumerate(cells)
    ]
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    document = {"cells": stored, "metadata": {"kernelspec": kernel}, "nbformat": 4}
    return json.dumps(document | {"nbformat_minor": 5}, indent=1, ensure_ascii=False) + "\n"
