"""A stored result with any one value changed either works whole, or is called damaged."""

import copy
import json
from pathlib import Path

import pytest

import savgym
from savgym.report import tables

STORED = Path(__file__).parents[1] / "stored"
GONE = object()


def places(value, path=()):
    keys = (
        value
        if isinstance(value, dict)
        else range(len(value))[:1]
        if isinstance(value, list)
        else ()
    )
    for key in keys:
        yield (*path, key)
        yield from places(value[key], (*path, key))


def edits(document):
    for *path, key in places(document):
        for wrong in (GONE, None, "text", -7, [], {}):
            inner = edited = copy.deepcopy(document)
            for step in path:
                inner = inner[step]
            if wrong is GONE:
                del inner[key]
            else:
                inner[key] = wrong
            yield edited


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (savgym.Comparison, "comparison-3.json"),
        (savgym.SuiteResult, "suite-4.json"),
        (savgym.StressResult, "stress-3.json"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_no_edit_gives_a_raw_error(kind, name, tmp_path):
    file, refused = tmp_path / name, 0
    for edited in edits(json.loads((STORED / name).read_text())):
        file.write_text(json.dumps(edited))
        try:
            found = kind.load(file)
        except ValueError as error:
            assert name in str(error)
            refused += 1
        else:
            assert repr(found) and json.dumps(found.to_dict())
            if kind is savgym.Comparison:
                assert tables.as_csv(found) and tables.as_csv_by_seed(found)
    assert refused > 100
