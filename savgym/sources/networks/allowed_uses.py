"""Which links a car may take, by GMNS's `lanes`, its `allowed_uses` and its groups of uses."""

import re
import warnings

import numpy as np

from savgym.sources.tables.table import Table
from savgym.sources.text import key

_CARS = re.compile(
    r"all|any|a|c|p|autos?|automobiles?|cars?|sov|hov[0-9]*|taxis?|tnc|driv(e|ing)|passenger(car)?"
    r"|(motor)?vehicles?|motorcar"
)
_OTHERS = re.compile(
    r"w|b|t|walk(ing)?|foot|peds?|pedestrians?|bikes?|bicycles?|cycle|cycling|bus(es)?|trucks?"
    r"|freight|hgv|(light|heavy)?rail(way)?|tram|subway|metro|transit|ferry|aeroway|scooter|none"
)


def open_to_cars(links: Table, groups: Table | None) -> np.ndarray:
    """Return a mask of the links open to cars, including those with no or unknown uses."""
    if (column := links.find("alloweduses alloweduse")) is None:
        return np.ones(len(links.rows), bool)
    cells, members = links.labels(column, True), _members(groups)
    uses = {cell: _expanded(cell, members) for cell in dict.fromkeys(cells)}
    is_open = {cell: not own or any(map(_CARS.fullmatch, own)) for cell, own in uses.items()}
    for cell, own in uses.items():
        if not is_open[cell] and (unknown := sorted(u for u in own if not _OTHERS.fullmatch(u))):
            is_open[cell] = True
            warnings.warn(
                f"{links.at(cells.index(cell))}: the use {unknown[0]!r} is not known, so links "
                "that allow it are taken as open to cars; define it in use_group.csv",
                stacklevel=2,
            )
    if not any(is_open.values()):
        raise ValueError(f"{links.at_header}: by {links.header[column]}, no link is open to cars")
    return np.array([is_open[cell] for cell in cells])


def has_lanes(links: Table, ends: np.ndarray, centroids: list[int]) -> np.ndarray:
    """Return a mask of the links that `lanes`, which counts those for motor vehicles, leaves open.

    A connector has no lanes either. It is a link of one of the `centroids` that has no other kind.
    `ends` (2, links) are the links' nodes.
    """
    if (column := links.find("lanes")) is None or set(links.labels(column, True)) == {"0"}:
        return np.ones(len(links.rows), bool)
    laned = np.array(links.labels(column, True)) != "0"
    named = [any("connector" in cell.lower() for cell in cells) for _, cells in links.rows]
    return laned | named | np.isin(ends, np.setdiff1d(centroids, ends[:, laned])).any(axis=0)


def _members(groups: Table | None) -> dict[str, str]:
    if groups is None:
        return {}
    try:
        names, uses = (groups.labels(groups.require(name), True) for name in ("usegroup", "uses"))
    except ValueError as error:
        warnings.warn(f"{error}; so its groups are not used", stacklevel=2)
        return {}
    return dict(zip(map(key, names), uses, strict=True))


def _expanded(cell: str, members: dict[str, str]) -> set[str]:
    """Return the uses in a cell, with each group replaced by its members, recursively."""
    found: set[str] = set()
    for part in re.split(r"[,;|/]", cell):
        whole = key(part)
        known = whole in members or _CARS.fullmatch(whole) or _OTHERS.fullmatch(whole)
        for use in filter(None, [whole] if known else map(key, part.split())):
            others = {name: uses for name, uses in members.items() if name != use}
            found |= _expanded(members[use], others) if use in members else {use}
    return found
