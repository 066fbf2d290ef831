"""A table gives the same values however it was saved, or a message that names the cause."""

import csv
import subprocess
import sys
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ibm import limits
from ibm.errors import InputError, RunWarning
from ibm.inputs.matrices import read_matrix
from ibm.inputs.tables import Column, read_table

POINTS = [Column("name", "text"), Column("lon", "longitude"), Column("lat", "latitude"), Column("eggs")]
CLEAN = "name,lon,lat,eggs\nMøre,-2.75,57.5,1234.5\nDogger Bank,1.5,54.125,2000000\n"
EXPECTED = {
    "name": ["Møre", "Dogger Bank"],
    "lon": [-2.75, 1.5],
    "lat": [57.5, 54.125],
    "eggs": [1234.5, 2e6],
}
WINDS = [Column("time", "time"), Column("speed", unit="m/s")]
TIMES = [datetime(1996, 4, 3, 6, 30), datetime(1996, 4, 13, 18)]


@pytest.fixture
def write(tmp_path):
    def write(content, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return workbook


def values(table):
    return {name: column.tolist() for name, column in table.columns.items()}


SAME = {
    "copied from markdown": f"```csv\n{CLEAN}```\n",
    "copied from a terminal": CLEAN.replace("Dogger Bank", "\x1b[32mDogger Bank\x1b[0m"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces round cells": CLEAN.replace(",", " , "),
    "aligned": '# name lon lat eggs\nMøre   -2.75 57.5 1234.5\n"Dogger Bank" 1.5 54.125 2e6\n',
    "titles": "Spawning sites, by name, 1996\nSource: survey\n\n" + CLEAN,
    "comment like the headings": "# name, lon, lat, eggs, as counted\n" + CLEAN,
    "blank rows and comments": CLEAN.replace("\nD", "\n\n,,,\n# moved, in, May, 1996\nD") + ",,,\n\n",
    "margins": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "joined files": CLEAN.replace("\nD", "\n\ufeffname,lon,lat,eggs\nD"),
    "synonyms": CLEAN.replace("name,lon,lat,eggs", "Station,LONGITUDE (°E),Lat_dd,Eggs"),
    "row of units": CLEAN.replace("eggs\n", "eggs\n,degrees_east,degrees_north,\n"),
    "from R": '"","name","lon","lat","eggs"\n'
    '"1","Møre",-2.75,57.5,1234.5\n"2","Dogger Bank",1.5,54.125,2e+06\n',
    "reordered": "eggs,note,lat,lon,name\n1234.5,,57.5,-2.75,Møre\n2000000,,54.125,1.5,Dogger Bank\n",
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("2000000", '"2,000,000"'),
    "german thousands": "name;lon;lat;eggs\nMøre;-2,75;57,5;1.234,5\nDogger Bank;1,5;54,125;2.000.000\n",
    "spaced thousands": CLEAN.replace("1234.5", "1\u202f234.5").replace("2000000", "2 000 000"),
    "typographic signs": CLEAN.replace("-", "−").replace("r B", "r\xa0B"),
    "degrees and minutes": "name,lon,lat,eggs\nMøre,2°45'W,57 30 N,1234.5\nDogger Bank,E1.5,54°7′30″N,2e6\n",
    "degrees west": CLEAN.replace("lon", "lon (°W)").replace("-2.75", "2.75").replace("1.5,", "0,"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAME)
def test_each_way_of_saving_gives_the_clean_values(write, form):
    expected = EXPECTED | ({"lon": [-2.75, 0]} if form == "degrees west" else {})
    assert values(read_table(write(SAME[form]), POINTS)) == expected


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings_need_no_guess(write, encoding):
    assert values(read_table(write(CLEAN, encoding), POINTS)) == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1252", "Møre"), ("mac_roman", "Møre"), ("cp932", "北海道の沖"), ("cp1251", "Баренцево море")],
)
def test_a_code_page_is_guessed_aloud(write, encoding, name):
    with pytest.warns(RunWarning, match=f"read as {encoding}"):
        table = read_table(write(CLEAN.replace("Møre", name), encoding), POINTS)
    assert table["name"][0] == name


@pytest.mark.parametrize("footer", ["Total,,,2001234.5", "\nSource: the 1996 survey"])
def test_a_footer_is_left_out_aloud(write, footer):
    with pytest.warns(RunWarning, match="left out"):
        assert values(read_table(write(CLEAN + footer), POINTS)) == EXPECTED


def test_a_name_that_starts_with_a_hash_is_not_lost(write):
    with pytest.warns(RunWarning, match="read as values"):
        assert read_table(write(CLEAN.replace("Møre", "#1")), POINTS)["name"][0] == "#1"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("name,lon,lat,eggs\n", "no rows of values"),
        (CLEAN.replace("lat", "latt"), 'row 1: no column is headed "lat" .is it "latt"'),
        (CLEAN.replace("eggs", "eggs,LAT"), '"lat" and "LAT" could each be lat'),
        (CLEAN.replace("1.5,", "1,5,"), "row 3 has 5 cells for 4 columns"),
        (CLEAN.replace("Møre", '"Møre'), "row 2: a quotation mark"),
        (CLEAN.replace("57.5", ""), 'row 2, column "lat": the value is missing'),
        (CLEAN + "North of the Fisher Bank,,,\n", 'row 4, column "lon": the value is missing'),
        (CLEAN.replace("57.5", "5730"), "5730 is above 90"),
        (CLEAN.replace("57.5", "57.5W"), "other axis"),
        (CLEAN.replace("-2.75", "-2.75W"), "both a sign and a hemisphere"),
        (CLEAN.replace("57.5", "57 75 N"), "under 60"),
        (CLEAN.replace("lon", "lon (rad)"), "must be in degrees"),
        (CLEAN.replace("1234.5", "inf"), "not a number"),
        (CLEAN.replace("1234.5", "1_234"), "not a number"),
        (CLEAN.replace("1234.5", "10³"), "not a number"),
        (CLEAN.replace("1234.5", "5%"), "percentage"),
        (CLEAN.replace("1234.5", "-999"), "code for a missing value"),
        ("name;lon;lat;eggs\nA;1;57;1.234\n", '"1.234" is ambiguous'),
        ("name\tlon\tlat\teggs\nA\t1\t57\t1,234\n", '"1,234" is ambiguous'),
        ("name lon lat eggs\nDogger Bank 1 57 5\n", "quotes round text that holds a space"),
        (CLEAN.replace("Bank", "Bänk").encode() + b"\xe5,1,2,3\n", "line 4: UTF-8 is mixed"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as plain xlsx"),
        (b"\x89HDF\r\n\x1a\n\0\0\0\x08\x08", "not text"),
        (b"PK\x03\x04cut off", "not a whole xlsx"),
    ],
)
def test_a_fault_or_ambiguity_is_named(write, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read_table(write(content), POINTS)


def test_other_columns_show_what_a_doubtful_mark_means(write):
    assert read_table(write("name;lon;lat;eggs\nA;1,5;57;1,234\n"), POINTS)["eggs"] == 1.234
    with pytest.warns(RunWarning, match="read as 1234"):
        assert read_table(write("name;lon;lat;eggs\nA;1,5;57;1.234\n"), POINTS)["eggs"] == 1234


@pytest.mark.parametrize(
    "content",
    [
        "time,speed\n1996-04-03T06:30:00Z,5\n1996-04-13T18:00:00Z,10\n",
        "date,speed\n03/04/1996 06:30,5\n13/04/1996 18:00,10\n",
        "date,speed\n4/3/1996 6:30 AM,5\n4/13/1996 6:00 PM,10\n",
        "Date,Time,speed\n1996-04-03,06:30,5\n1996-04-13,18:00,10\n",
        "date,hhmm,speed\n19960403,630,5\n19960413,1800,10\n",
        "year,month,day,hour,minute,speed\n1996,4,3,6,30,5\n1996,4,13,18,0,10\n",
        "time,Speed (cm/s)\n1996-04-03 07:30+01:00,500\n1996-04-13 20:00+02:00,1000\n",
        "time,speed_km_h\n1996-04-03 06:30,18\n1996-04-13 18:00,36\n",
        "time,speed\nUTC,km/h\n1996-04-03 06:30,18\n1996-04-13 18:00,36\n",
        "1996-04-03 06:30:00   5.0  1013\n1996-04-13 18:00:00  10.0  1009\n",
    ],
)
def test_times_and_units_in_any_form_give_the_same_series(write, content):
    table = read_table(write(content), WINDS, headerless=("time", "speed"))
    assert table["time"].tolist() == TIMES
    assert table["speed"] == pytest.approx([5, 10])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,speed\n03/04/1996,5\n04/04/1996,5\n", 'row 2.*"03/04/1996" is ambiguous'),
        ("time,speed\n13/04/1996,5\n04/13/1996,5\n03/04/1996,5\n", "row 4.*ambiguous"),
        ("time,speed\n1996-02-30,5\n", "row 2.*not a date and time that exists"),
        ("time (local),speed\n1996-04-03,5\n", "UTC"),
        ("time,speed (Beaufort)\n1996-04-03,5\n", "cannot be converted"),
        ("date,time,speed\n1996-04-03,06:00,5\n1996-04-03,,5\n", "row 3"),
        ("when,wind\n1996-04-03,5\n", "no column is headed"),
    ],
)
def test_a_doubtful_time_or_unit_is_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        read_table(write(content), WINDS, headerless=("time", "speed"))


def test_a_misspelt_optional_column_and_an_unconverted_unit_are_not_silent(write):
    with pytest.warns(RunWarning, match='"wieght" is not read.*"weight"'):
        read_table(write("eggs,wieght\n1,2\n"), [Column("eggs"), Column("weight", required=False)])
    with pytest.warns(RunWarning, match='without converting from "millions"'):
        read_table(write("eggs (millions)\n1\n"), [Column("eggs")])


def test_a_heading_can_state_the_order_of_dates(write):
    table = read_table(write("date (dd/mm/yyyy),speed\n03/04/1996,5\n"), WINDS)
    assert table["time"].tolist() == [datetime(1996, 4, 3)]


def test_wide_columns_blanks_and_row_numbers(write):
    path = write("F at age\n\nYear,1,2+,Notes\n1990,0.5,NA,dry\n\n1991.0,0.25,1\n")
    columns = [Column("year", "integer"), Column("area", "text", required=False)]
    table = read_table(path, columns, rest=Column("F", blank_ok=True))
    assert table["year"].tolist() == [1990, 1991]
    assert "area" not in table
    np.testing.assert_equal(table.rest, {"1": [0.5, 0.25], "2+": [np.nan, 1]})
    with pytest.raises(InputError, match="row 6: too late"):
        table.fail(1, "too late")
    with pytest.raises(InputError, match="not a whole number"):
        read_table(write("year\n1990.5\n"), columns)


def test_a_workbook_is_searched_for_the_sheet_with_the_table(workbook):
    rows = [
        ["Winds"],
        [],
        [None, "Date", "Speed"],
        [None, TIMES[0], 1.234],
        [None, "13 April 1996 18:00", "2,5"],
    ]
    table = read_table(workbook(Notes=[["Made in 1996"]], Data=rows), WINDS)
    assert values(table) == {"time": TIMES, "speed": [1.234, 2.5]}
    assert table.line.tolist() == [4, 5]
    with pytest.raises(InputError, match='"A", "B" could each be'):
        read_table(workbook(A=rows, B=rows), WINDS)


def test_a_formula_never_computed_is_not_a_blank(workbook):
    with pytest.raises(InputError, match=r'sheet "A", row 2.*formula with no value'):
        read_table(workbook(A=[["year", "F"], [1990, "=1+1"]]), [Column("F", blank_ok=True)])


@pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")
@pytest.mark.parametrize(
    "content",
    [
        "source,=A,B\n=A,0.5,0.25\nB,0,1e-05\n",
        ",'=A,B\n'=A,0.5,0.25\nB,0,1e-05\n",
        "Connectivity, mean of all years\n\n;=A;B\n=A;0,5;0,25\nB;0;0,00001\n",
        '"=A" "B"\n"=A" 0.5 0.25\n"B" 0 1e-05\n',
        "area,=A,B,Total\n=A,0.5,0.25,0.75\nB,0,1e-05,1e-05\nTotal,0.5,0.25,0.75\n",
        "destination,=A,B\n=A,0.5,0\nB,0.25,1e-05\n",
        "From,To,share\n=A,B,0.25\n=A,=A,0.5\nB,B,1e-05\n",
        "connectivity,drift,destination,source\n0.5,1,=A,=A\n0.25,1,B,=A\n1e-05,1,B,B\n",
    ],
)
def test_wide_and_long_matrices_agree(write, content):
    rows, columns, matrix = read_matrix(write(content))
    assert (rows, columns, matrix.tolist()) == (["=A", "B"], ["=A", "B"], [[0.5, 0.25], [0, 1e-5]])


@pytest.mark.parametrize(
    ("content", "destinations"),
    [
        ("SOURCE,MØRE,CLYDE\nMøre,1,2\nClyde,3,4\n", ["Møre", "Clyde"]),
        ("from,to,value\nMøre,møre,1\nClyde,clyde,4\n", ["Møre", "Clyde"]),
        ("source,IVA,IVa\nIVa,1,2\nIVb,3,4\n", ["IVA", "IVa"]),
    ],
)
def test_a_destination_takes_its_sources_letter_case_unless_case_tells_areas_apart(
    write, content, destinations
):
    assert read_matrix(write(content))[1] == destinations


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",A,B\nA,1,2\nA,3,4\n", "also in row 2"),
        (",A,A\nA,1,2\n", "two columns"),
        ("A,B\n0.5,0.1\n0,0.2\n", "first column holds values"),
        ("source,destination,value\nA,B,1\nA,B,2\n", "also in row 2"),
        ("source,destination,drift,survival\nA,B,1,1\n", "which column holds the values"),
    ],
)
def test_a_doubtful_matrix_is_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        read_matrix(write(content))


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    rows=st.lists(
        st.tuples(st.from_regex(r"[a-zø][a-z,;\"|]{0,6}x", fullmatch=True), st.floats(0, 1e12)),
        min_size=1,
        max_size=6,
    ),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", ",,"]),
)
def test_any_written_table_reads_back_or_is_called_ambiguous(tmp_path_factory, rows, dialect):
    path = tmp_path_factory.mktemp("table") / "table.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        body = [(name, repr(value).replace(".", dialect[1])) for name, value in rows]
        csv.writer(file, delimiter=dialect[0]).writerows([("name", "eggs"), *body])
    try:
        table = read_table(path, [Column("name", "text"), Column("eggs")])
    except InputError as error:
        assert "ambiguous" in str(error)
    else:
        assert list(zip(table["name"], table["eggs"], strict=True)) == rows


@pytest.mark.parametrize(
    ("limit", "what"), [("FILE_BYTES", "bytes"), ("TABLE_ROWS", "rows"), ("TABLE_CELLS", "cells")]
)
def test_a_table_past_a_limit_is_refused(write, monkeypatch, limit, what):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match=f"{what} is past the limit of 2"):
        read_table(write(CLEAN), POINTS)


def test_a_workbook_is_measured_before_it_is_unpacked(workbook, monkeypatch):
    path = workbook(A=[["eggs"], [1]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", " " * 200_000)
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    with pytest.raises(InputError, match="unpacked"):
        read_table(path, [Column("eggs")])


def test_particles_are_limited_by_their_ids():
    limits.require_particles(2**32 - 1, "spawning")
    with pytest.raises(InputError, match="spawning: 4,294,967,296 particles"):
        limits.require_particles(2**32, "spawning")


def test_csv_and_geojson_load_no_heavy_library(write, tmp_path):
    (tmp_path / "a.geojson").write_text('{"type": "Polygon", "coordinates": [[[0,0],[1,0],[1,1],[0,0]]]}')
    script = (
        "import sys; from ibm.inputs import areas, tables; areas.read_areas(sys.argv[1]);"
        "tables.read_table(sys.argv[2], [tables.Column('eggs')]);"
        "print(*{'pandas', 'geopandas', 'pyogrio', 'pyproj', 'openpyxl'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, tmp_path / "a.geojson", write(CLEAN)]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip() == ""


def test_real_wind_files_read_whole(samples):
    gotm = samples / "environment/gotm_nns_1998_meteo_6hourly.dat"
    table = read_table(gotm, WINDS, headerless=("time", "speed"))
    np.testing.assert_array_equal(table["speed"], np.loadtxt(gotm, usecols=2))
    nora = read_table(samples / "environment/nora3_wind_53.3N_1.3E_2000_hourly.csv", WINDS[:1])
    np.testing.assert_array_equal(nora["time"], np.arange("2000", "2001", dtype="datetime64[h]"))
