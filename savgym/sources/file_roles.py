"""Which file in a folder is the demand, the travel times or the links: by name, then by content."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

from savgym.model import checks
from savgym.sources import columns
from savgym.sources.file_kinds import FRAME, OMX, WORKBOOK, is_text, kind_of, suffix_of
from savgym.sources.options import FileOptions
from savgym.sources.tables.matrices import DEMAND_WORDS, TIME_WORDS, label_column
from savgym.sources.tables.omx import omx_names
from savgym.sources.tables.table import Table
from savgym.sources.tables.workbooks import file_of
from savgym.sources.text import key, zone_label

# A table's role is the first of these that its file name matches.
_ROLES = {
    "config": "^config$",
    "nodes": "^nodes?$",
    "use groups": "^usegroups?$",
    "ignored": "^(link|segment|lane|movement|signal).+(tod|lane|plan)$|^timeset",
    "links": "link|edge|road|network",
    "travel time": TIME_WORDS,
    "demand": DEMAND_WORDS,
}
_RESULTS = "performance|result|output|assignment|route|path|agent|summary|validation"
_WANTED = {
    "demand": "demand.csv, with the columns origin, destination and trips_per_hour",
    "travel time": "travel_times.csv or links.csv, with the columns from, to and minutes",
}
_OPTION = {"demand": "matrix", "travel time": "time_matrix", "links": "time_matrix"}
Candidate = tuple[Path, str | None]  # a file and, in an OMX file, a matrix


def has_usual_suffix(path: Path) -> bool:
    """Return whether the suffix is a usual one for data. Such files win a contested role."""
    usual = ".csv", ".tsv", ".txt", ".omx", ".parquet", ".pq"
    return suffix_of(path) in usual or kind_of(path) == FRAME


def _named_role(path: Path) -> str | None:
    """Return the role that a file's name suggests. A sheet's name outranks its workbook's."""
    for each in (path, file_of(path)):
        stem = key(each.name.partition(".")[0] if each.suffix == ".gz" else each.stem)
        for role, words in _ROLES.items():
            if re.search(words, stem):
                return role
    return None


def _names(candidates: list[Candidate]) -> list[str]:
    """Return the name by which the user can choose each candidate."""
    own = [matrix or path.name for path, matrix in candidates]
    return [
        f"{path.name}:{name}" if own.count(name) > 1 else name
        for (path, _), name in zip(candidates, own, strict=True)
    ]


class Roles:
    """Assigns a folder's files to roles. `others` can have none, and appear only in errors."""

    def __init__(
        self, place: Path, files: list[Path], options: FileOptions, others: Sequence[Path] = ()
    ) -> None:
        self.place, self._files, self._options, self._others = place, files, options, others
        self._tables: dict[Path, Table | ValueError] = {}
        self.used: set[Path] = set()
        self.found: dict[str, list[Candidate]] = {role: [] for role in _ROLES}
        matrices: list[Candidate] = []
        for path in files:
            role = _named_role(path)
            if kind_of(path) == OMX:
                matrices += [(path, name) for name in omx_names(path)]
                self._add_matrices(path, role)
            else:
                self.found[role or "ignored"].append((path, None))
        self._settle_by_content()
        for role, name in (("demand", options.matrix), ("travel time", options.time_matrix)):
            if name is not None:
                self._choose(role, name, matrices)

    def single(self, role: str) -> Candidate | None:
        """Return the role's candidate, if any, and mark it as used. Raise if there are several."""
        if len(found := self.found[role]) > 1:
            names = ", ".join(_names(found))
            remedy = f"choose one with {_OPTION[role]}" if role in _OPTION else "keep one"
            raise ValueError(f"{self.place}: the {role} could be any of {names}; {remedy}")
        self.used.update(path for path, _ in found)
        return found[0] if found else None

    def table(self, path: Path) -> Table:
        if isinstance(found := self._try_table(path), ValueError):
            raise found
        return found

    def optional(self, role: str) -> Table | None:
        """Return the table of an optional role, or None. A faulty one gives only a warning."""
        try:
            return self.table(found[0]) if (found := self.single(role)) else None
        except ValueError as error:
            warnings.warn(f"{error}; so the {role} file is not used", stacklevel=2)
            return None

    def missing(self, role: str) -> ValueError:
        """Return the error for a role that no file fills, listing the files passed over."""

        def described(path: Path) -> str:
            if (kind := kind_of(path)) == OMX:
                return f"{path.name} ({', '.join(omx_names(path))})"
            if path in self._others:
                return path.name + f" ({kind})" * (kind != WORKBOOK and not is_text(kind))
            found = self._try_table(path)
            if isinstance(found, Table):
                return f"{path.name} ({', '.join(found.header[:8])})"
            return str(found)

        unused = (path for path in [*self._files, *self._others] if path not in self.used)
        passed = "; ".join(map(described, unused))
        return columns.UnknownLayout(
            f"{self.place}: found no {role}. Add {_WANTED[role]}; or name a file or an OMX matrix "
            f"with {_OPTION[role]}, and its columns with columns."
            + f" Passed over: {passed}"
            * bool(passed)
        )

    def _try_table(self, path: Path) -> Table | ValueError:
        if path not in self._tables:
            try:
                self._tables[path] = Table(path, self._options)
            except ValueError as error:
                self._tables[path] = error
        return self._tables[path]

    def _add_matrices(self, path: Path, role: str | None) -> None:
        names = omx_names(path)
        timed = [name for name in names if re.search(TIME_WORDS, key(name))]
        others = [name for name in names if name not in timed]
        wanted = [name for name in others if re.search(DEMAND_WORDS, key(name))]
        if role == "travel time":
            timed, wanted = timed or names, wanted if timed else []
        elif role == "demand" or timed:
            wanted = wanted or [name for name in others if "dist" not in key(name)]
        self.found["travel time"] += [(path, name) for name in timed]
        self.found["demand"] += [(path, name) for name in wanted]

    def _choose(self, role: str, name: str, matrices: list[Candidate]) -> None:
        """Give `role` to the user's choice: a matrix, a file, or both as FILE:MATRIX."""
        files = [p for p in self._files if name in (p.name, p.stem, file_of(p).name)]
        inside = [each for each in matrices if each[0] in files]
        chosen = (
            [(p, m) for p, m in matrices if name in (m, f"{p.name}:{m}", f"{p.stem}:{m}")]
            or [each for each in self.found[role] if each[0] in files]
            or inside
            or [(path, None) for path in files]
        )
        if not chosen:
            names = _names(matrices) or [path.name for path in self._files]
            raise ValueError(f"{self.place}: {checks.unknown('matrix', name, names)}")
        if role == "travel time" and set(chosen) & set(self.found["links"]):
            self.found |= {"links": chosen, role: []}
            return
        table = None if chosen[0][1] else self._try_table(chosen[0][0])
        holds_both = isinstance(table, Table) and table.has_time and table.has("demand")
        for other, each in self.found.items():
            if not (holds_both and each == chosen):  # such a table keeps a role that it alone fills
                self.found[other] = [c for c in each if c not in chosen]
        self.found[role] = chosen

    def _settle_by_content(self) -> None:
        """Drop misfits and model outputs from contested roles, and fill empty ones by content."""
        found = self.found
        for roles in (("demand",), ("links", "travel time")):
            named = [(role, each) for role in roles for each in found[role]]
            if len(named) > 1:
                fitting = [(role, each) for role, each in named if self._fits(role, each)]
                named = self._without_results(fitting) or fitting or named
                named = [each for each in named if has_usual_suffix(each[1][0])] or named
            if not any(self._fits(*each) for each in named):
                others = [each for role in _ROLES if role not in roles for each in found[role]]
                tables = [each for each in dict.fromkeys(others) if not each[1]]
                guesses = [(self._role_of(each, roles), each) for each in tables]
                named = self._without_results([each for each in guesses if each[0]]) or named
            found |= {role: [each for own, each in named if own == role] for role in roles}

    def _without_results(self, named: list[tuple[str, Candidate]]) -> list[tuple[str, Candidate]]:
        return [(role, each) for role, each in named if not re.search(_RESULTS, key(each[0].stem))]

    def _role_of(self, candidate: Candidate, roles: tuple[str, ...]) -> str:
        """Return which of `roles` a table's columns suggest, or "". A square table has none."""
        table = self._try_table(candidate[0])
        if not (isinstance(table, Table) and table.has("origin")):
            return ""
        if not self._fits(roles[0], candidate):
            return ""
        if "links" not in roles:
            return "" if table.has("length linkid") else "demand"
        if table.has("demand") and table.has("time hour"):  # which may be the time of day
            return ""
        by_node = any("node" in key(name) or "link" in key(name) for name in table.header)
        return "links" if by_node or table.has("length twoway oneway directed") else "travel time"

    def _fits(self, role: str, candidate: Candidate) -> bool:
        """Return whether a candidate has the columns for `role`. Any OMX matrix fits."""
        table = None if candidate[1] else self._try_table(candidate[0])
        if not isinstance(table, Table):
            return table is None
        if not (table.has("origin") and table.has("destination")):
            _, first = next(table.stream(), (0, [""]))
            labels = [zone_label(name).casefold() for name in table.header[1:]]
            square = zone_label(first[0]).casefold() in labels or label_column(table) is not None
            return role != "links" and square
        if role == "demand":
            return table.has("demand") or table.has("value total")
        timed = table.has_time or (table.has("length") and table.has("free_speed"))
        return timed or (role == "travel time" and table.has("value"))
