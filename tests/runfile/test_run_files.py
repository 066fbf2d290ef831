from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from run_files import load

from ibm import InputError
from ibm.runfile.load import resolved
from ibm.runfile.syntax import parse_override
from ibm.runner import examples


def walk(toy, lines, encoding="utf-8"):
    toy.write_bytes(f'model = "toy"\n[walk]\n{lines}\n'.encode(encoding))
    return load(toy).walk


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_run_file_reads_the_same_however_it_was_saved(toy, encoding, ending):
    assert walk(toy, f'names = ["Møre"]{ending}legs\u00a0= 7', encoding).names == ["Møre"]


@pytest.mark.parametrize(
    "spelling", ['"data\\new.txt"', '"data\\\\new.txt"', "'data\\new.txt'", '".\\data\\n*.txt"', '["data/*"]']
)
def test_windows_paths_name_the_same_file(toy, tmp_path, monkeypatch, spelling):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/new.txt").touch()
    monkeypatch.chdir("data")
    assert walk(toy, f'notes = {spelling} # a "quote\\').notes == (tmp_path / "data/new.txt",)


def test_brackets_in_the_folder_name_are_no_pattern(toy, tmp_path):
    folder = tmp_path / "cod [2000]"
    folder.mkdir()
    (folder / "a.nc").touch()
    assert walk(folder / "run.toml", 'notes = "*.nc"').notes == (folder / "a.nc",)


@pytest.mark.parametrize(
    "spelling", ["2000-03-01", '"2000-03-01"', '"1 March 2000"', "2000-03-01T02:00:00+02:00"]
)
def test_dates_are_utc_with_or_without_quotes(toy, spelling):
    assert walk(toy, f"start = {spelling}").start == datetime(2000, 3, 1)


@pytest.mark.parametrize("spelling", ["90min", "1.5h", "1h 30min", "5400 s", "90 Minutes", "0.0625d"])
def test_spans_of_time(toy, spelling):
    assert walk(toy, f'step = "{spelling}"').step == timedelta(minutes=90)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("lgs = 3", "walk.lgs is not a setting. Did you mean walk.legs?"),
        ("seed = 3", "It belongs above the first [section]."),
        ("report = false", "It belongs under [output]."),
        ("zzz = 1", "The keys here are stride, legs,"),
        ("[outptu]", "Did you mean output?"),
        ("legs = 0", "walk.legs is 0, but should be greater than or equal to 1."),
        ("legs = true", "walk.legs is true, but should be a number."),
        ("legs = 2.5", "should be a whole number"),
        ("stride = nan", "finite"),
        ("stride = [1]", "should be a number or a path in quotes"),
        ('stride = "run.tml"', "Did you mean run.toml?"),
        ('notes = "nowhere/*.nc"', "there is no folder"),
        ('notes = "C:\\Users\\me\\a.nc"', "Windows drive"),
        ('names = ["a", 2]', "walk.names[2] is 2, but should be text"),
        ("step = 3600", "with its unit"),
        ('step = "1m"', "with its unit"),
        ('step = "0h"', "with its unit"),
        ("start = 2000", "should be a date"),
        ('start = "03/04/1996"', "03/04/1996"),
        ("start = 01/03/2000", "year-month-day"),
        ("stride = 0,5", "line 3, is not TOML: stride = 0,5\nWrite a number with a decimal point"),
        ("step = 1h", "in quotes"),
        ("step = “1h”", "plain quotes"),
        ("legs = 1\nlegs = 2", "given twice"),
        ('[sweep]\n"walk.legs" = 3', "needs a list"),
        ('[sweep]\n"walk.legs" = [3, 3]', "twice"),
        ('[sweep]\n"walk.lgs" = [3]', "Did you mean walk.legs?"),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_mend(toy, lines, expected):
    with pytest.raises(InputError) as caught:
        walk(toy, lines)
    assert str(caught.value).startswith(str(toy))
    assert expected in str(caught.value)


def test_a_misspelt_model_gets_the_nearest():
    with pytest.raises(InputError, match='Did you mean "connectivity"'):
        load({"model": "conectivity"})


@pytest.mark.parametrize(
    ("text", "value"),
    [("a.b=3", 3), ("a.b = 30min", "30min"), ("a.b=[1, 2]", [1, 2]), ("a.b=0.03 * T", "0.03 * T")],
)
def test_set_needs_no_inner_quotes(text, value):
    assert parse_override(text) == ("a.b", value)


def test_overrides_reach_into_lists_and_take_numpy_values(toy):
    settings = load(
        {"model": "toy", "walk": {"names": ("a", "b")}}, {"walk.names.2": "z", "years": np.arange(1, 3)}
    )
    assert (settings.walk.names, settings.years) == (["a", "z"], [1, 2])


def test_the_resolved_run_file_means_the_same_from_another_folder(toy, tmp_path):
    settings = load(toy, {"walk.notes": "*.toml", "walk.step": "1.5h"})
    (tmp_path / "away").mkdir()
    (tmp_path / "away/run.toml").write_text(tomli_w.dumps(resolved(settings)))
    assert load(tmp_path / "away") == settings


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("species.depth", 30, "It belongs under [stages] or [spawning] or [drift]."),
        ("ocean.currents", "North Sea", 'Did you mean "north-sea"?'),
        ("ocean.diffusivity", "100 m2/s", "Write the number alone, in m2/s"),
        ("ocean.temperature", "7,5 °C", "Write the number alone, in degC"),
        ("ocean.temperature", "2000/sst.nc", "there is no folder"),
        ("nurseries.areas", "cod/areas.geojson", "so write areas.geojson"),
        ("ocean.temperature", "*/areas.geojson", "so write ../*/areas.geojson"),
    ],
)
def test_a_common_slip_gets_its_own_mend(tmp_path, monkeypatch, key, value, expected):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError) as fault:
        load(examples.copy("cod", Path("cod")), {key: value})
    assert expected in str(fault.value)


def test_a_formula_of_several_lines_survives_a_program_that_escapes_them():
    from ibm.runfile.syntax import parse
    from ibm.species.formula import Formula

    assert Formula(parse(r'rate = "1 +\n\t2 * T"', "run.toml")["rate"], ["T"])(T=3) == 7
