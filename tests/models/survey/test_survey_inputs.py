"""Reading a survey: what is refused, and what is warned of."""

import subprocess
import sys

import numpy as np
import pytest

import ibm
from ibm.errors import InputError, RunWarning
from ibm.models.survey import run as job
from ibm.models.survey.inputs import haul_columns, read_survey, read_temperature, warn_of_weaknesses
from ibm.models.survey.processes.simulate import simulate
from ibm.models.survey.settings import Adults, Simulation
from ibm.results.write import write_table

ROWS = [f"{year},{place},{year % 7},{year % 2}" for year in range(2000, 2007) for place in ("A,a", "B,b")]


@pytest.fixture
def table(tmp_path):
    def write(rows, header="year,region,station,age0,age1", name="counts.csv"):
        (tmp_path / name).write_text("\n".join([header, *rows]) + "\n")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2007,A,a,-1,0", "-1 is below 0"),
        ("2007,A,a,3,2.5", "2.5 is not a whole number"),
        ("2007,A,a,many,0", "many"),
        ("2007,B,a,3,0", 'station "a" is in region "B", but in "A" in row 2'),
        ("207,A,a,3,0", "Correct the year 207"),
        ("2107,A,a,3,0", "Correct the year 2107"),
        ("2007,,c,3,0", "missing"),
    ],
)
def test_a_bad_haul_is_refused_with_its_row(table, row, words):
    with pytest.raises(InputError, match=rf"counts\.csv, row 16.*{words}"):
        read_survey(table([*ROWS, row]))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (ROWS[::2], 'every haul is in region "A"'),
        (ROWS[:4], "from 2 years"),
        ([row[:-1] + "0" for row in ROWS], "no fish of age 1"),
    ],
)
def test_a_survey_that_cannot_answer_the_question_is_refused(table, rows, words):
    with pytest.raises(InputError, match=words):
        read_survey(table(rows))


def test_missing_years_stay_on_the_time_axis_and_blank_counts_are_not_zeros(table):
    with pytest.warns(RunWarning, match="3 blank counts, from row 16"):
        survey = read_survey(table([*ROWS, "2010,A,c,4,", "2012,C,d,,"]))
    assert survey.years.tolist() == list(range(2000, 2011))
    assert (survey.regions, survey.region.tolist()) == (("A", "B"), [0, 1, 0])
    np.testing.assert_array_equal(survey.counts[:, -1], [4, np.nan])


def test_a_station_on_the_date_line_stays_there(table):
    places = ["179.99,52", ",", "-179.99,52", ","] * 3
    header = "year,region,station,age0,age1,lon,lat"
    rows = [f"{row},{place}" for row, place in zip(ROWS, places, strict=False)]
    survey = read_survey(table(rows, header))
    np.testing.assert_allclose([abs(survey.lon), survey.lat], [[180, np.nan], [52, np.nan]], atol=1e-4)
    with pytest.raises(InputError, match="row 14: the position is half"):
        read_survey(table([*rows, "2007,A,a,1,1,179,"], header))
    with pytest.warns(RunWarning, match="row 14: this haul is .* km from"):
        read_survey(table([*rows, "2007,A,a,1,1,179,52"], header))


def test_a_simulated_table_reads_back_as_the_same_survey(tmp_path):
    made = simulate(Simulation(regions=3, stations=7, years=9), Adults(), 1).survey
    write_table(tmp_path / "counts.csv", haul_columns(made))
    read = read_survey(tmp_path / "counts.csv")
    assert (read.regions, read.stations) == (made.regions, made.stations)
    for name in ("years", "region", "lon", "lat", "year", "station", "counts"):
        np.testing.assert_allclose(getattr(read, name), getattr(made, name))


def test_temperatures_are_matched_by_year(table):
    survey = read_survey(table(ROWS))
    rows = [f"{year},{year - 1995}" for year in (2006, 1999, 2001, 2002, 2004, 2005)]
    found = read_temperature(table(rows, "year,sst", "t.csv"), survey)
    np.testing.assert_array_equal(found, [np.nan, 6, 7, np.nan, 9, 10, 11])
    with pytest.raises(InputError, match='row 8: "2001" is also in row 4'):
        read_temperature(table([*rows, "2001,3"], "year,sst", "t.csv"), survey)
    with pytest.raises(InputError, match="5 or more surveyed years"):
        read_temperature(table(rows[1:], "year,sst", "t.csv"), survey)


def weaknesses(path):
    with pytest.warns(RunWarning) as caught:
        warn_of_weaknesses(read_survey(path), 5)
    return " ".join(str(warning.message) for warning in caught)


def test_the_weaknesses_of_a_thin_survey_are_named(table):
    said = weaknesses(table([row[:-1] + "0" for row in ROWS] + ["2006,A,a,1,1"], "Year,Bay,Site,Age 0,Age 1"))
    for words in (
        "1 hauls repeat",
        "Fewer than 10 years",
        "one station in 2 of 2",
        "93% of the age-1 counts",
    ):
        assert words in said
    assert "No fish of age 1 were caught in 1 of 2 regions (B)" in said


def test_the_weaknesses_of_the_alaskan_survey_are_named(samples):
    said = weaknesses(samples / "surveys" / "gulf_of_alaska_pacific_cod_seine.csv")
    assert "91% of the age-1 counts are 0" in said
    assert "Fewer than 10 years were surveyed in 13 of 15 regions" in said


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({}, "survey.counts is missing"),
        ({"simulate": {}, "survey": {"counts": __file__}}, "remove one of the two"),
        ({"simulate": {"stations": 3}}, "3 stations cannot cover 15 regions"),
        ({"simulate": {}, "adults": {"weight": [1.0]}}, "weight has 1 ages and maturity 4"),
        ({"simulate": {}, "sampling": {"folds": 1}}, "one fold"),
        ({"simulate": {"regions": 2, "stations": 2, "years": 3}}, "sampling.folds is more than"),
        ({"simulate": {"catch": 1e-12}}, "Change simulate.catch"),
    ],
)
def test_settings_that_cannot_run_are_refused(tmp_path, sections, words):
    pytest.importorskip("numpyro")
    with pytest.raises(InputError, match=words):
        ibm.run({"model": "survey", **sections}, tmp_path / "out")


def test_without_the_extra_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install .*\[survey\]"):
        ibm.run({"model": "survey", "simulate": {}}, tmp_path / "out")


def test_checking_and_reporting_a_survey_import_no_sampler():
    modules = "ibm.models.survey.run, ibm.models.survey.figures"
    code = f"import sys, {modules}; print({{'jax', 'arviz'}} & {{*sys.modules}})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
