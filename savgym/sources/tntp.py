"""TNTP folders: a net file, a trips file and perhaps a node file."""

import contextlib
import re
import warnings
from pathlib import Path

import numpy as np

from savgym.model import checks
from savgym.model.network import RoadNetwork
from savgym.sources.city import City, Supply, Travel, numbered, require_known
from savgym.sources.notes import TRAVEL, Notes
from savgym.sources.options import FileOptions
from savgym.sources.text import TextFile, key, parse_numbers, read_text, require_amounts

_ORIGIN = r"(?m)^\s*ORIGIN\s*[0-9]"  # which opens each row of a trips file


class _File:
    """A parsed TNTP file: its `<TAG> value` metadata, and its numbered data `lines`."""

    def __init__(self, path: Path, options: FileOptions) -> None:
        self.path, self._decimal = path, options.decimal
        self.tags: dict[str, tuple[int, str]] = {}
        self.lines: list[tuple[int, str]] = []
        for number, line in enumerate(read_text(path, options.encoding).split("\n"), 1):
            line = line.partition("~")[0].strip()
            if tag := re.match(r"<([^>]*)>(.*)", line):
                self.tags[key(tag[1])] = number, tag[2].strip()
                self.lines.clear()  # whatever stands above the metadata is a title
            elif line:
                self.lines.append((number, line))

    def count(self, tag: str, high: int, default: int | None = None) -> int:
        """Return a tag's value, from 1 to `high`. The tag is required without a `default`."""
        if key(tag) not in self.tags:
            if default is None:
                raise ValueError(f"{self.path}: the metadata has no <{tag}>")
            return default
        return self.index(*self.tags[key(tag)], f"<{tag}>", high)

    def index(self, line: int, text: str, what: str, high: int) -> int:
        """Parse `text` as an integer from 1 to `high`."""
        if not (text.isdecimal() and len(text) < 19 and 1 <= int(text) <= high):
            raise ValueError(
                f"{self.path}, line {line}: {what} must be a whole number from 1 to {high:,}, "
                f"got {text!r}"
            )
        return int(text)

    def numbers(self, cells: list[tuple[int, str]], what: str | None) -> np.ndarray:
        """Parse (line, text) cells as floats. If `what` names them, they must be amounts >= 0."""

        def where(i: int) -> str:
            return f"{self.path}, line {cells[i][0]}"

        values = parse_numbers([text for _, text in cells], where, self._decimal)
        return require_amounts(values, where, what) if what else values


def read_tntp(place: Path, files: list[Path], options: FileOptions) -> City:
    options.allow(
        "TNTP files",
        "time_unit",
        "transpose",
        "encoding",
        "decimal",
        "centroids",
        "matrix",
        "demand_hours",
    )
    net = _File(_find_file("net", place, files, options), options)
    trips = _File(_find_file("trips", place, files, options), options)
    zones = net.count("NUMBER OF ZONES", checks.MAX_ZONES)
    if (stated := trips.count("NUMBER OF ZONES", checks.MAX_ZONES, zones)) != zones:
        raise ValueError(
            f"{trips.path}, line {trips.tags['numberofzones'][0]}: {stated} zones, but "
            f"{net.path.name}, line {net.tags['numberofzones'][0]} says {zones}"
        )
    network = _network(net, files, options, notes := options.notes)
    notes.used |= {trips.path}
    demand = options.hourly(_demand(trips, zones))
    return City(numbered(zones), network.travel_seconds(), demand, network, notes=notes)


def has_trips(files: list[Path]) -> bool:
    return any(_named(path, "trips") or re.search(_ORIGIN, _head(path)) for path in files)


def supply_of(place: Path, files: list[Path], options: FileOptions) -> Supply:
    """Return a reader of the net file's travel times, for requests that have none."""

    def travel(places: dict[str, str], notes: Notes) -> Travel:
        net = _File(_find_file("net", place, files, options), options)
        network = _network(net, files, options, notes)
        require_known(places, zones := numbered(len(network.zone_nodes)), "the network")
        return Travel(list(zones), network.travel_seconds(), network)

    return travel


def _network(net: "_File", files: list[Path], options: FileOptions, notes: Notes) -> RoadNetwork:
    zones, (tails, heads, times) = net.count("NUMBER OF ZONES", checks.MAX_ZONES), _links(net)
    size = max(zones, tails.max() + 1, heads.max() + 1)
    closed = np.arange(min(net.count("FIRST THRU NODE", checks.MAX_COUNT, 1) - 1, size))
    closed = closed if options.centroids is None else np.arange(zones * options.centroids)
    notes.append(
        f"no route passes through the first {len(closed):,} nodes"
        if len(closed)
        else "routes may pass through the zones' nodes"
    )
    notes.add(TRAVEL, "each pair's time is that of its shortest path over the links")
    nodes = [path for path in files if _named(path, "nodes?")][:1]
    points = _coordinates(nodes[0], options, size) if nodes else None
    notes.used |= {net.path, *nodes}
    seconds = times * options.unit(net.path, None)
    return RoadNetwork(tails, heads, seconds, np.arange(zones), closed, points)


def _named(path: Path, words: str) -> bool:
    return bool(re.search(rf"(?<![a-z])({words})(?![a-z])", path.stem.lower()))


def _head(path: Path) -> str:
    with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
        return next(TextFile(path).blocks(), "").upper()
    return ""


def _find_file(kind: str, place: Path, files: list[Path], options: FileOptions) -> Path:
    """Return the "net" or the "trips" file, found by its name or else by its contents."""
    if kind == "trips" and options.matrix:
        names = {name: path for path in files for name in (path.name, path.stem)}
        return names[checks.choice("matrix", options.matrix, names)]
    found = [path for path in files if re.search(rf"(^|[\W_]){kind}$", path.stem.lower())]
    if len(found) != 1:
        mark = r"<NUMBER OF (LINKS|NODES)>" if kind == "net" else _ORIGIN
        found = [p for p in files if not _named(p, "flows?") and re.search(mark, _head(p))]
    if len(found) != 1:
        several = "choose one with matrix" if kind == "trips" else "keep one"
        raise ValueError(
            f"{place}: need one file like *_{kind}.tntp, but "
            f"{'these are ' + str(len(found)) if found else 'none of these is one'}: "
            f"{', '.join(path.name for path in found or files)}" + f"; {several}" * bool(found)
        )
    return found[0]


def _links(net: _File) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    nodes = net.count("NUMBER OF NODES", checks.MAX_COUNT, checks.MAX_COUNT)
    rows = [(line, text.rstrip("; \t")) for line, text in net.lines]
    widths = [len(text.split()) for _, text in rows]
    if not rows:
        raise ValueError(f"{net.path}: there are no links")
    ends, times, usual = [], [], max(set(widths), key=widths.count)
    for (line, text), width in zip(rows, widths, strict=True):
        cells = text.split()
        # An empty cell ahead of the time would put another column in its place.
        if width < 5 or (width < usual and not all(map(str.strip, text.split("\t")[:5]))):
            raise ValueError(
                f"{net.path}, line {line}: a link needs its two nodes, capacity, length and "
                "free-flow time, and one is missing"
            )
        if width != usual and "\t" not in text:
            raise ValueError(
                f"{net.path}, line {line}: {width} values, where other links have {usual}"
            )
        ends.append([net.index(line, cell, "a node", nodes) - 1 for cell in cells[:2]])
        times.append((line, cells[4]))
    if (stated := net.count("NUMBER OF LINKS", checks.MAX_CELLS, len(rows))) != len(rows):
        line = net.tags["numberoflinks"][0]
        raise ValueError(
            f"{net.path}, line {line}: {stated} links are stated, but {len(rows)} follow"
        )
    tails, heads = np.transpose(ends)
    return tails, heads, net.numbers(times, "free-flow time")


def _demand(trips: _File, zones: int) -> np.ndarray:
    origin, cells = 0, dict[tuple[int, int], tuple[int, str]]()
    for line, text in trips.lines:
        if start := re.match(r"origin\s*([^\s;]*)", text, re.IGNORECASE):
            origin, text = trips.index(line, start[1], "an origin", zones), text[start.end() :]
        for entry in filter(str.strip, text.split(";")):
            label, colon, value = entry.partition(":")
            if not (colon and origin):
                raise ValueError(
                    f"{trips.path}, line {line}: expected 'Origin N', then 'destination : trips;', "
                    f"got {entry.strip()!r}"
                )
            pair = origin - 1, trips.index(line, label.strip(), "a destination", zones) - 1
            if pair in cells:
                raise ValueError(
                    f"{trips.path}, line {line}: a second entry from {origin} to {pair[1] + 1}"
                )
            cells[pair] = line, value
    if not cells:
        raise ValueError(f"{trips.path}: there are no trips")
    demand = np.zeros((zones, zones))
    demand[tuple(np.transpose(list(cells)))] = trips.numbers(list(cells.values()), "demand")
    if total := trips.tags.get("totalodflow"):
        stated = trips.numbers([total, *cells.values()][:1000], None)[0]
        if abs(stated - demand.sum()) > 1e-3 * demand.sum():
            warnings.warn(
                f"{trips.path}, line {total[0]}: the total is stated as {stated:g}, but the "
                f"entries add up to {demand.sum():g}; is the file cut short?",
                stacklevel=5,
            )
    return demand


def _coordinates(path: Path, options: FileOptions, size: int) -> np.ndarray | None:
    """Return (size, 2) node coordinates. Only maps use them, so a fault warns and gives None."""
    try:
        file = _File(path, options)
        rows = [(line, text.replace(";", " ").split()) for line, text in file.lines]
        rows = [(line, cells) for line, cells in rows if len(cells) >= 3 and cells[0].isdecimal()]
        values = file.numbers([(line, cell) for line, cells in rows for cell in cells[1:3]], None)
        known = dict(zip((int(c[0]) - 1 for _, c in rows), values.reshape(-1, 2), strict=True))
        if not (all(node in known for node in range(size)) and np.isfinite(values).all()):
            raise ValueError(f"{path} lacks some nodes")
    except ValueError as error:
        warnings.warn(f"{error}, so maps will not show roads", stacklevel=5)
        return None
    return np.array([known[node] for node in range(size)])
