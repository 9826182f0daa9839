"""Files are known by what they hold; workbooks; and square tables with more than their numbers."""

import logging
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from savgym import load_scenario
from tests.sources.records.test_real_records import HEADER, assert_is_the_ring, trips
from tests.sources.test_readers import (
    DEMAND,
    SECONDS,
    TIMES,
    TRIPS,
    ZONES,
    assert_is_the_city,
    folder,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SQUARE = [[None, *ZONES], *([zone, *row] for zone, row in zip(ZONES, TRIPS, strict=True))]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_beside_a_table(tmp_path):
    moved = [["Morning peak"], [], *([None, *row] for row in SQUARE)]
    workbook(tmp_path / "demand.xlsx", Sheet1=moved, About=[["Counted in May", "by hand"]])
    assert_is_the_city(load_scenario(folder(tmp_path, times=TIMES)))
    assert_is_the_city(load_scenario(folder(tmp_path, times=comma(TIMES)), decimal=","))


def comma(table):
    return table.replace(",", ";").replace(".", ",")


def test_a_workbook_whose_sheets_are_the_city(tmp_path):
    times = [["seconds", *ZONES], *([z, *row] for z, row in zip(ZONES, SECONDS, strict=True))]
    book = workbook(tmp_path / "town.xlsx", Trips=SQUARE, Skim=times)
    assert_is_the_city(load_scenario(book))
    assert_is_the_city(load_scenario(tmp_path))
    workbook(book, Trips=[*SQUARE[:3], [ZONES[2], "=3*500", 2, 0]], Skim=times)
    with pytest.raises(ValueError, match=r"Trips, line 4: '=3\*500' is not a number"):
        load_scenario(book)


def test_trip_records_in_a_workbook(tmp_path):
    rows = [(a.date(), a.time(), timedelta(minutes=7), r, s) for a, _, r, s in trips([0, 1])]
    header = ["Start date", "Start time", "Duration", "From", "To"]
    assert_is_the_ring(load_scenario(workbook(tmp_path / "a.xlsx", rides=[header, *rows])))
    assert_is_the_ring(
        load_scenario(workbook(tmp_path / "b.xlsx", x=[HEADER.split(","), *trips()]))
    )


def test_a_table_goes_before_a_workbook_or_a_copy_and_all_else_is_listed(tmp_path, caplog):
    folder(tmp_path, demand=DEMAND, times=TIMES)
    workbook(tmp_path / "demand_2019.xlsx", Sheet1=SQUARE[:1] + [[z, 1, 1, 1] for z in ZONES])
    (tmp_path / "times.csv.bak").write_text(TIMES.replace("4", "9"))
    (tmp_path / "network.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0")
    (tmp_path / "old").mkdir()
    (tmp_path / "plan").symlink_to(tmp_path / "nowhere")
    with caplog.at_level(logging.INFO, "savgym"):
        assert_is_the_city(load_scenario(tmp_path))
    assert "passed over demand_2019.xlsx, network.png, old, plan, times.csv.bak" in caplog.text


def test_a_misleading_name_does_not_matter(tmp_path):
    (tmp_path / "demand.dat").write_text(DEMAND)
    (tmp_path / "skim").write_text(TIMES)
    assert_is_the_city(load_scenario(tmp_path))
    workbook(tmp_path / "demand.dat", Sheet1=SQUARE).rename(tmp_path / "demand.csv")
    assert_is_the_city(city := load_scenario(tmp_path))
    city.save(tmp_path / "saved.txt")
    assert load_scenario(tmp_path / "saved.txt") == city
    table = pa.table(list(zip(*trips(), strict=True)), HEADER.split(","))
    parquet.write_table(table, tmp_path / "trips.csv")
    assert_is_the_ring(load_scenario(tmp_path / "trips.csv"))


@pytest.mark.parametrize("name", ["demand.csv", "demand.bin"])
@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(99), "save it as .xlsx or CSV"),
        (b"%PDF-1.7\n\x81\x8d", "a PDF document"),
        (np.random.default_rng(0).bytes(5000), "a binary file"),
        (np.linspace(0, 1, 999).tobytes(), "a binary file"),
        (None, "a zip archive; unpack it"),
    ],
    ids=["xls", "pdf", "noise", "floats", "zip"],
)
def test_a_binary_file_is_named_for_what_it_is(tmp_path, name, content, said):
    (tmp_path / name).write_bytes(content or b"")
    if content is None:
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("demand.csv", DEMAND)
    for source in (tmp_path / name, folder(tmp_path, times=TIMES)):
        with pytest.raises(ValueError, match=f"{name}.*{said}") as caught:
            load_scenario(source)
        assert "encoding" not in str(caught.value)


def test_a_refusal_lists_every_file(tmp_path):
    folder(tmp_path, times=TIMES, **{f"x{k}": "a,b\n1,2\n" for k in range(20)})
    (tmp_path / "notes.md").write_text("Counted in May")
    with pytest.raises(ValueError, match="found no demand") as caught:
        load_scenario(tmp_path)
    assert all(file.name in str(caught.value) for file in tmp_path.iterdir())


@pytest.mark.parametrize(
    "table",
    [
        ",{},{},{},Remarks\n{},0,12.5,3,closed on Sundays\n{},4,0,0\n{},1500,2,0,\n",
        ",{},{},{}\n{},0,12.5,3,checked\n{},4,0,0\n{},1500,2,0\n",
        "district,zone,{},{},{}\nNorth,{},0,12.5,3\nNorth,{},4,0,0\nSouth,{},1500,2,0\n",
        ",origin,{},{},{}\n0,{},0,12.5,3\n1,{},4,0,0\n2,{},1500,2,0\n",
        "{},{},{},from\n0,12.5,3,{}\n4,0,0,{}\n1500,2,0,{}\n",
        "id,{},source,{},{},zone\n7,0,survey,12.5,3,{}\n8,4,,0,0,{}\n9,1500,guess,2,0,{}\n",
    ],
)
@pytest.mark.parametrize("zones", [ZONES, ("1", "2", "3")])
def test_a_square_table_may_have_remarks_and_its_labels_anywhere(tmp_path, table, zones):
    times = TIMES
    for old, new in zip(ZONES, zones, strict=True):
        times = times.replace(old, new)
    assert_is_the_city(
        load_scenario(folder(tmp_path, od=table.format(*zones * 2), t=times), time_matrix="t"),
        zones,
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (",a,b,c\na,0,1,2\nb,1,0,2\n", "'c' has no row"),
        ("area,zone,a,b,c\nN,a,0,1,2\nN,b,1,0,2\nS,cc,1,1,0\n", "'cc' has no column"),
        (",a,b\na,0,1,5\nb,1,0\n", "4 cells"),
        (",a,b,note\na,0,x,\nb,1,0,\n", "'x' is not a number"),
    ],
)
def test_a_zones_column_never_passes_for_remarks(tmp_path, table, message):
    with pytest.raises(ValueError, match=message):
        load_scenario(folder(tmp_path, demand=table, times=",a,b\na,0,1\nb,1,0\n"))


def test_matrices_of_one_name_are_told_apart_by_their_files(tmp_path):
    for rate, name in enumerate(("am", "pm"), 1):
        with pytest.importorskip("openmatrix").open_file(
            str(tmp_path / f"{name}.omx"), "w"
        ) as file:
            file["trips"], file["minutes"] = np.full((2, 2), rate), np.full((2, 2), 4 * rate)
    with pytest.raises(ValueError, match=r"any of am.omx:trips, pm.omx:trips; choose one"):
        load_scenario(tmp_path)
    city = load_scenario(tmp_path, matrix="pm.omx", time_matrix="am.omx:minutes")
    assert (city.demand_per_hour.sum(), city.travel_seconds.max()) == (8, 240)
