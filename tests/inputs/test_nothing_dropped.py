"""Every column and attribute is used, or the run says that it is not."""

import warnings
from datetime import datetime

import geopandas
import numpy as np
import pytest
import shapely

from ibm import limits
from ibm.errors import InputError, RunWarning
from ibm.inputs import sheets
from ibm.inputs.areas import read_areas
from ibm.inputs.catches import hauls_of
from ibm.inputs.matrices import read_matrix
from ibm.inputs.tables import Column, read_table

pytestmark = pytest.mark.filterwarnings("error::ibm.errors.RunWarning")
PLACE = [Column("lon", "longitude"), Column("lat", "latitude")]
TIME = [Column("time", "time")]


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "LatDeg,LatMin,LonDeg,LonMin,EW\n57,45.5,1,10.0,W",
        "lat_deg,lat_min,lon_deg,lon_min\n57,45.5,-1,10",
        "lat (deg),lat (min),lon (deg),lon (min),lon_hem\n57,45.5,1,10,west",
        "lat,min,sec,NS,lon,min,sec,EW\n57,45,30,N,1,10,0,W",
        "latitude,longitude,lat minutes,lon minutes,E/W\n57,1,45.5,10,w",
        "lat,h1,lon,h2\n57.758333,N,1.166667,W",
        "lat,lon\n57°45'.5N,001°10'·0W",
        "lat,lon\n57-45.5N,1-10.0W",
        "lat,lon\n5745.5N,00110.0W",
    ],
)
def test_minutes_and_hemispheres_are_part_of_a_position(write, text):
    table = read_table(write(text), PLACE)
    np.testing.assert_allclose([table["lon"][0], table["lat"][0]], [-1 - 10 / 60, 57 + 45.5 / 60], atol=1e-6)


def test_minus_nought_degrees_is_west(write):
    assert read_table(write("lon,lon_min,lat\n-0,30,57"), PLACE)["lon"][0] == -0.5


@pytest.mark.parametrize("text", ["lon,lat,lat_min\n1,57.5,30", "lon,lat,lat_min,lat_max\n1,57,56,58"])
def test_a_column_that_cannot_be_minutes_is_named_and_left(write, text):
    with pytest.warns(RunWarning, match='no use is made of "lat_min"'):
        assert read_table(write(text), PLACE)["lat"][0] == float(text.split("\n")[1].split(",")[1])


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("lon,EW,lat\n-1,E,57", "contradicts"),
        ("lon,EW,lat\n1,W,57\n2,,57", "hemisphere is missing"),
        ("lon,lat,lat_min\n1,57,75", "above 60"),
        ("lon,lat (dm)\n1,57.455", "says minutes"),
    ],
)
def test_a_position_in_doubt_is_refused(write, text, fault):
    with pytest.raises(InputError, match=fault):
        read_table(write(text), PLACE)


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,Day,TimeShot\n1990,5,9,2222",
        "date,start time\n1990-05-09,22:22",
        "date,hour,minute\n1990-05-09,22,22",
        "date,time (CEST)\n1990-05-10,00:22",
        "date (UTC+1),time\n1990-05-09,23:22",
        "time (Europe/Oslo),\n1990-05-10 00:22,",
        "datetime_edt\n1990-05-09 18:22",
        "time,timezone\n1990-05-09 18:52,-03:30",
        "time (UTC+5)\n1990-05-09T22:22Z",
        "#YY  MM DD hh mm\n1990 05 09 22 22",
    ],
)
def test_the_time_of_day_and_its_zone_are_part_of_a_time(write, text):
    assert read_table(write(text), TIME)["time"].tolist() == [datetime(1990, 5, 9, 22, 22)]


def test_a_haul_shot_just_after_midnight_has_lost_its_zeros(write):
    table = read_table(write("Year,Month,Day,TimeShot\n1990,5,9,15\n1990,5,9,730"), TIME)
    assert table["time"].tolist() == [datetime(1990, 5, 9, 0, 15), datetime(1990, 5, 9, 7, 30)]


def test_a_winter_zone_is_read_as_written_with_a_warning(write):
    with pytest.warns(RunWarning, match="summer time"):
        assert read_table(write("time (CET),\n1990-05-09 22:22,"), TIME)["time"][0].item().hour == 21


def test_a_time_that_the_clocks_repeat_is_refused(write):
    with pytest.raises(InputError, match="clocks changed"):
        read_table(write("time (Europe/Oslo),\n2020-10-25 02:30,"), TIME)


def test_units_in_a_comment_under_the_headings_count(write):
    path = write("#YY MM DD hh mm WSPD\n#yr mo dy hr mn kts\n1990 05 09 22 22 36")
    assert read_table(path, [*TIME, Column("wspd", unit="m/s")])["wspd"][0] == pytest.approx(18.52)


def test_unused_columns_are_named_but_for_empty_ones_and_row_numbers(write):
    with pytest.warns(RunWarning, match='no use is made of "depth", "egg_density"\\. '):
        read_table(write(",lon,lat,depth,blank,egg_density\n1,2,56,5,,99"), PLACE)


@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_r_writes_row_names_without_a_heading(write, separator):
    path = write('"name","lon","lat"\n"1","A",1.5,56.5\n"2","NA",2,56\n'.replace(",", separator))
    with warnings.catch_warnings(action="ignore"):
        table = read_table(path, [Column("name", "text"), *PLACE])
    assert table["name"].tolist() == ["A", "NA"] and table["lon"].tolist() == [1.5, 2]


def test_r_s_bare_na_is_no_name(write):
    with pytest.raises(InputError, match=r"row 3.*name is missing"):
        read_table(write('"name","lon","lat"\n"A",1,56\nNA,2,56\n'), [Column("name", "text"), *PLACE])


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{corner},North Sea,2a\nNorth Sea,0.1,0.001\n2a,0.02,0.2"
            for corner in ("to\\from", "Destination / Source", "sink_source", "columns: from; rows: to")
        ),
        "from\\to,North.Sea,X2a\nNorth Sea,0.1,0.02\n2a,0.001,0.2",
        '"","Var1","Var2","Freq"\n"1","North Sea","North Sea",0.1\n"2","2a","North Sea",0.001\n'
        '"3","North Sea","2a",0.02\n"4","2a","2a",0.2',
    ],
)
def test_a_matrix_runs_the_way_that_its_corner_says(write, text):
    with warnings.catch_warnings(action="ignore"):
        sources, destinations, values = read_matrix(write(text))
    assert sources == destinations == ["North Sea", "2a"]
    assert values.tolist() == [[0.1, 0.02], [0.001, 0.2]]


def test_rows_by_length_belong_to_their_haul(write):
    path = write("lon,lat,HaulNo,LngtClass\n1,57,1,300\n1,57,2,300\n1,57,2,310\n2,57,2,300")
    table = read_table(path, PLACE, rest="text")
    with pytest.warns(RunWarning, match="summed"):
        assert hauls_of(table, [table["lon"]])[0].tolist() == [0, 1, 1, 2]


def test_rows_by_length_of_hauls_that_cannot_be_told_apart_are_refused(write):
    table = read_table(write("lon,lat,length\n1,57,30\n1,57,31\n1,57,30"), PLACE, rest="text")
    with pytest.raises(InputError, match="row 4: row 2 has the same length"):
        hauls_of(table, [table["lon"]])


@pytest.mark.parametrize("separator", [",", " "])
def test_too_many_cells_are_refused_before_the_text_is_split(write, monkeypatch, separator):
    monkeypatch.setattr(limits, "TABLE_CELLS", 5)
    monkeypatch.delattr(sheets, "_split")
    monkeypatch.delattr(sheets, "_collect")
    with pytest.raises(InputError, match="6 cells"):
        read_table(write("lon,lat\n1,2\n3,4\n".replace(",", separator)), PLACE)


def shapefile(path, encoding="utf-8", **columns):
    boxes = [shapely.box(1, 56, 2, 57), shapely.box(3, 56, 4, 57)]
    with warnings.catch_warnings(action="ignore"):
        geopandas.GeoDataFrame(columns, geometry=boxes, crs=4326).to_file(path, encoding=encoding)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_names_survive_a_shapefile_with_no_code_page(tmp_path, encoding):
    names = ["Møre bank", "Île d’Yeu"]
    path = shapefile(tmp_path / "a.shp", encoding, name=names)
    path.with_suffix(".cpg").unlink()
    with warnings.catch_warnings(record=True, action="always") as said:
        assert list(read_areas(path).names) == names
    assert any(".cpg" in str(warning.message) for warning in said) == (encoding != "utf-8")


def test_a_field_cut_to_ten_letters_is_found_and_the_others_are_named(tmp_path):
    path = shapefile(tmp_path / "a.shp", name=["a", "b"], suitability=[1, 0.1], eggs=[1, 2], OBJECTID=[1, 2])
    with pytest.warns(RunWarning) as said:
        assert read_areas(path, uses=["suitability"]).column("suitability") == [1, 0.1]
    assert [str(warning.message).split(": ")[1][:28] for warning in said] == [
        '"suitabilit" is read as "sui',
        'no use is made of "eggs".',
    ]
