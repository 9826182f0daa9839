"""The pages of docs/reference, from the docstrings and the command's own help."""

import ast
import dataclasses
import functools
import importlib
import inspect
import itertools
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import typer

from savgym import cli
from savgym.report.tables import aligned

MODULES = (
    "savgym",
    *(
        f"savgym.{x}"
        for x in ("envs", "functional", "capacity", "demand", "baselines", "rebalancing", "train")
    ),
)
_SOURCE = "<!-- Made by manual/remake.py from the source. Edit that, and not this page. -->"
_BRACKETS = (
    "Numbers in brackets are [the model's equations](../paper.md#where-each-equation-lives)."
)
_SHARED_BY = 4  # commands, from which a flag is listed once for all


def pages() -> dict[str, str]:
    """By file name."""
    made = {name.rpartition(".")[2]: _module(name) for name in MODULES} | {"command": _command()}
    return {f"{name}.md": "\n\n".join([*parts, _SOURCE]) + "\n" for name, parts in made.items()}


def _module(name: str) -> Iterator[str]:
    module = importlib.import_module(name)
    yield from (f"# {name}", _markdown(module.__doc__), _BRACKETS)
    for public in sorted(module.__all__, key=str.casefold):
        if inspect.ismodule(value := getattr(module, public)):
            continue
        yield f"## {public}"
        if inspect.isclass(value):
            yield from _class(public, value)
        elif inspect.isfunction(value):
            yield from (_call(public, value), _markdown(value.__doc__))
        else:
            yield _constant(public, value)


def _class(name: str, kind: type) -> Iterator[str]:
    if not issubclass(kind, Exception):
        yield _call(name, kind)
    yield _markdown(kind.__doc__)
    if dataclasses.is_dataclass(kind) and (fields := _assigned(inspect.getsource(kind))):
        yield "\n".join(f"- `{field}`: {' '.join(text.split())}" for field, text in fields.items())
    ours = [each for each in kind.__mro__ if each.__module__.startswith("savgym")]
    members = {name: value for each in ours[::-1] for name, value in vars(each).items()}
    for member, value in members.items():
        held = isinstance(value, property | functools.cached_property)
        if member.startswith("_") or not (held or inspect.isroutine(value)):
            continue
        # Without words of ours, it is another library's method, or there only for our own use.
        own = [vars(each)[member].__doc__ for each in ours if member in vars(each)]
        if text := next(filter(None, own), None):
            call = "" if held else _arguments(getattr(kind, member))
            yield from (f"### `{name}.{member}{call}`", _markdown(text))


def _assigned(source: str) -> dict[str, str]:
    """The docstrings that follow assignments, in a module or in the class that `source` is."""
    body = ast.parse(source).body
    body = body[0].body if isinstance(body[0], ast.ClassDef) else body
    return {
        ast.unparse(first.target if isinstance(first, ast.AnnAssign) else first.targets[0]): text
        for first, second in itertools.pairwise(body)
        if isinstance(first, ast.Assign | ast.AnnAssign)
        and isinstance(second, ast.Expr)
        and isinstance(text := getattr(second.value, "value", None), str)
    }


def _constant(name: str, value: Any) -> str:
    homes = ("savgym.model.demand", "savgym.rebalancing.features", "savgym.rebalancing.lookahead")
    found = (_assigned(inspect.getsource(importlib.import_module(home))) for home in homes)
    text = _markdown(next(each[name] for each in found if name in each))
    return f"{text}\n\n{', '.join(f'`{x}`' for x in value)}" if isinstance(value, tuple) else text


def _call(name: str, value: Any) -> str:
    return f"```py\n{textwrap.fill(name + _arguments(value), 76, subsequent_indent='    ')}\n```"


def _arguments(value: Any) -> str:
    """Without annotations, whose spelling depends on the versions of other libraries."""
    signature = inspect.signature(value)
    shown = [
        each.replace(
            annotation=each.empty, default=_Shown(each.default) if _is_long(each) else each.default
        )
        for each in signature.parameters.values()
        if each.name != "self"
    ]
    return str(signature.replace(parameters=shown, return_annotation=signature.empty))


def _is_long(parameter: inspect.Parameter) -> bool:
    return parameter.default is not parameter.empty and repr(parameter.default).startswith("<")


class _Shown:
    def __init__(self, value: Any) -> None:
        self._name = getattr(value, "__name__", "...")

    def __repr__(self) -> str:
        return self._name


def _markdown(docstring: str | None) -> str:
    """A section such as "Args:" becomes a list, and the name of a page a link."""
    if not docstring:
        raise ValueError("a public name has no docstring")

    def listed(section: re.Match[str]) -> str:
        entries = (" ".join(x.split()) for x in re.split(r"\n {4}(?! )", section[2])[1:])
        named = (entry.partition(": ") for entry in entries)
        rows = (f"- `{'`, `'.join(names.split(', '))}`: {text}" for names, _, text in named)
        return f"**{section[1].replace('Args', 'Arguments')}**\n\n" + "\n".join(rows)

    text = re.sub(r"(?m)^(Args|Attributes):((?:\n {4}.*)+)", listed, inspect.cleandoc(docstring))
    text = text.replace("```python", "```py")  # a docstring's code is a sketch, and is not run
    return re.sub(r"docs/([a-z-]+)\.md", r"[\1](../\1.md)", text)


def _command() -> Iterator[str]:
    commands = typer.main.get_command(cli.app).commands  # type: ignore[attr-defined]
    rows = {name: list(map(_flag, command.params)) for name, command in commands.items()}
    every = [row for own in rows.values() for row in own]
    shared = [row for row in dict.fromkeys(every) if every.count(row) >= _SHARED_BY]
    yield "# The command"
    yield "`savgym COMMAND --help` says the same. Only results go to standard output."
    for name, command in commands.items():
        examples = importlib.import_module(f"savgym.cli.{name}").EXAMPLES
        yield from (f"## savgym {name}", " ".join(command.help.split()))
        yield "```console\n" + "\n".join(f"savgym {line}" for line in examples) + "\n```"
        yield _table([row for row in rows[name] if row not in shared])
        others = (
            row[0].split(",")[0].split()[0].rstrip("`") + "`" for row in rows[name] if row in shared
        )
        yield f"It also takes these [shared flags](#shared-flags): {', '.join(others)}."
    yield from ("## Shared flags", _table(shared))


def _flag(parameter: Any) -> tuple[str, str, str]:
    names = [*parameter.opts, *parameter.secondary_opts]
    names = names if names[0].startswith("-") else [names[0].upper()]
    default = "" if parameter.default in (None, False, "", ()) else f"`{parameter.default}`"
    return ", ".join(f"`{name}`" for name in names), default, parameter.help or ""


def _table(rows: list[tuple[str, str, str]]) -> str:
    return aligned([["flag", "default", ""], *map(list, rows)])
