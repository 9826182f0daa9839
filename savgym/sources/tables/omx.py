"""Zone-to-zone matrices from OMX (Open Matrix) files."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from savgym.sources.city import numbered
from savgym.sources.options import FileOptions
from savgym.sources.tables.matrices import ZoneMatrix, check_amounts, check_size
from savgym.sources.text import zone_label
from savgym.sources.units import period_in, time_unit_in
from savgym.sources.words import words_of


def omx_names(path: Path) -> list[str]:
    with _open_omx(path) as file:
        return list(file.list_matrices())


def omx_matrix(path: Path, name: str, what: str, options: FileOptions) -> ZoneMatrix:
    """Read the OMX matrix `name` as `what`: "demand" or "travel time"."""
    with _open_omx(path) as file:
        shape = tuple(map(int, file[name].shape))
        if len(shape) != 2 or shape[0] != shape[1]:
            raise ValueError(f"{path}: matrix {name} has shape {shape}; it must be square")
        check_size(path, shape[0])
        values, attributes = np.array(file[name]), file[name].attrs
        absent = np.isnan(values)
        if "NA" in attributes:  # in the matrix's own type, since float32 rounds it
            with contextlib.suppress(ValueError, TypeError, OverflowError):
                absent |= values == np.ravel(attributes["NA"]).astype(values.dtype)[0]
        values = np.where(absent, 0 if what == "demand" else np.inf, values.astype(float))
        mappings = {m: _decoded(file.map_entries(m)) for m in file.list_mappings()}
        options.notes.list_columns(path, [*file.list_matrices(), *mappings], [])
    zones, n = _lookup(path, mappings, shape[0], options), shape[0]
    options.notes.give_role(path, name, f"the matrix of {what}")

    def where(i: int) -> str:
        return f"{path}, matrix {name}, from zone {zones[i // n]} to zone {zones[i % n]}"

    check_amounts(values.ravel(), where, what)
    stated = (period_in if what == "demand" else time_unit_in)(matrix_name=name)
    return ZoneMatrix(dict.fromkeys(zones, f"{path}, matrix {name}"), values, stated)


def _lookup(
    path: Path, lookups: dict[str, tuple[str, ...]], n: int, options: FileOptions
) -> tuple[str, ...]:
    """Return the zones' labels. A lookup that repeats a label, such as districts, is skipped."""
    usable = [name for name, labels in lookups.items() if len(set(labels)) == len(labels) == n]
    if (named := (options.columns or {}).get("zone")) in lookups and named not in usable:
        raise ValueError(f"{path}: the lookup {named!r} does not have one label for each zone")
    if not usable:
        options.notes.append(f"no lookup in {path.name} names the zones, so they count from 1")
        return numbered(n)
    likely = [name for name in usable if {"zone", "taz"} & {*words_of(name)}] or usable
    name = named if named in usable else likely[0]
    if name != named and len({lookups[x] for x in likely}) > 1:
        warnings.warn(
            f"{path}: the zones are named by the lookup {name!r}, of {', '.join(likely)}; choose "
            "with columns={'zone': ...}",
            stacklevel=2,
        )
    options.notes.give_role(path, name, "zone")
    return lookups[name]


@contextlib.contextmanager
def _open_omx(path: Path) -> Iterator[Any]:
    try:
        import openmatrix
    except ModuleNotFoundError:
        raise ModuleNotFoundError(
            f"{path}: OMX files need openmatrix, which from Python 3.15 on comes only with the "
            "extra 'omx': pip install \".[omx]\" in a clone of savgym",
            name="openmatrix",
        ) from None
    try:
        with openmatrix.open_file(str(path)) as file:
            yield file
    except (OSError, RuntimeError, LookupError, AttributeError, TypeError) as error:
        raise ValueError(f"{path}: not an OMX file, or a damaged one: {error}") from None


def _decoded(labels: Any) -> tuple[str, ...]:
    return tuple(zone_label(x.decode() if isinstance(x, bytes) else str(x)) for x in labels)
