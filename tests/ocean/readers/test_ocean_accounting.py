"""No file is passed over in silence, and no damaged record passes for still water."""

import subprocess
import sys

import numpy as np
import pytest
from ocean_files import DAY, T0, changed, drift, nemo, ocean_of, projected, regular, roms, sample, write

from ibm.errors import InputError, RunWarning
from ibm.ocean.readers import source

pytestmark = pytest.mark.filterwarnings("error::ibm.errors.RunWarning", "ignore:species")


def renamed(variables, **names):
    return {names.get(name, name): each for name, each in variables.items()}


def stokes():
    variables = renamed(regular(temp=None), u="VSDX", v="VSDY")
    return changed(changed(variables, "VSDX", standard_name=None), "VSDY", standard_name=None)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (renamed(regular(days=[3, 4]), u="water_u", v="water_v"), r"its water_u is not used.*ocean\.nests"),
        (stokes(), r"nothing in it is used\. It holds VSDX, VSDY.*ocean\.added"),
        ({"chl": ("time lat lon", np.ones((2, 3, 4)), {})}, "nothing in it is used. It holds chl"),
    ],
)
def test_a_listed_file_that_is_passed_over_is_named(tmp_path, other, message):
    with pytest.warns(RunWarning, match=rf"other\.nc.*{message}"):
        ocean_of([write(tmp_path / "sea.nc", regular()), write(tmp_path / "other.nc", other)])


def test_what_a_run_has_no_need_of_is_listed_without_a_warning(tmp_path):
    nemo(tmp_path)
    facts = ocean_of(str(tmp_path), salinity=35).facts
    spare = " ".join(text for title, text in facts if title == "Not needed")
    assert "run_grid_T.nc, with temperature" in spare and "ocean.salinity" in spare
    assert "w" in dict(ocean_of(write(tmp_path / "his.nc", roms())).facts)["Not read"].split(", ")


def test_a_folder_gives_its_netcdf_files_under_any_usual_suffix(tmp_path):
    for day, name in enumerate(["a.nc", "b.nc4", "c.NC"]):
        write(tmp_path / name, regular(days=[day]))
    assert len(ocean_of(str(tmp_path)).files) == 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"grid": "other.nc"}, r"other\.nc is in ocean\.grid, but no positions"),
        ({"variables": {"depth": "zlev"}}, r"ocean\.variables\.depth is not used"),
        ({"time_origin": "1990-01-01"}, r"ocean\.time_origin is not used"),
        ({"s_transform": 2}, r"ocean\.s_transform is not used"),
        ({"crs": 32631}, r"ocean\.crs is not used"),
        ({"variables": {"u": "utotal"}}, r"its partner is taken to be v\b"),
    ],
)
def test_a_setting_that_has_no_effect_is_named(tmp_path, monkeypatch, settings, message):
    monkeypatch.chdir(tmp_path)
    write("other.nc", {"elevation": ("lat lon", np.ones((13, 17)), {})})
    with pytest.warns(RunWarning, match=message):
        ocean_of(write("sea.nc", regular() | {"utotal": regular()["u"]}), **settings)


def test_settings_for_files_are_named_when_the_sea_is_the_bundled_one():
    with pytest.warns(RunWarning, match=r"ocean\.calendar: not used"):
        ocean_of("north-sea", calendar="noleap")


@pytest.mark.parametrize(
    ("sea", "name", "change", "message"),
    [
        (regular(), "u", {"standard_name": "eastward_wind"}, "another quantity"),
        (roms(), "hc", {"values": 50.0}, "other levels"),
        (projected(positions=False), "crs", {"standard_parallel": 70.0}, "another grid"),
    ],
)
def test_a_later_file_is_not_taken_to_be_like_the_first(tmp_path, sea, name, change, message):
    later = changed(changed(sea, name, **change), next(iter(sea)), [3.0, 4, 5])
    with pytest.raises(InputError, match=rf"later\.nc.*{message}"):
        ocean_of([write(tmp_path / "first.nc", sea), write(tmp_path / "later.nc", later)])


def series(folder, name, part, value, day=2, **attributes):
    """Five daily files, of which one has a part overwritten."""
    for each in range(5):
        variables = regular(days=[each])
        if attributes:
            variables = changed(variables, name, np.full((1, 4, 13, 17), 100, "i2"), **attributes)
        if each == day:
            variables[name][1][0][part] = value
        write(folder / f"day{each}.nc", variables)
    return str(folder / "day*.nc")


@pytest.mark.parametrize(
    ("name", "part", "value", "attributes", "message"),
    [
        ("v", np.s_[:], 0, {}, "is all zeros, unlike"),
        ("temp", np.s_[:], 0, {}, "is all zeros, unlike"),
        ("u", np.s_[:], 0, {"scale_factor": 1e-3, "add_offset": 0.1}, "is all zeros, unlike"),
        ("u", np.s_[2:], 0, {}, "is all zeros on some levels"),
        ("u", np.s_[2:], np.nan, {}, "holds no values on some levels"),
        ("u", np.s_[:, 10:], 0, {}, "lacks 23% of its values"),
        ("temp", np.s_[:, :, :8], np.nan, {}, "lacks 47% of its values"),
    ],
)
def test_a_zeroed_or_half_written_record_is_named_before_the_run(
    tmp_path, name, part, value, attributes, message
):
    with pytest.warns(RunWarning, match=rf"day2\.nc: {name} at 2000-01-03 00:00 {message}"):
        ocean_of(series(tmp_path, name, part, value, **attributes), "temperature")


@pytest.mark.parametrize("days", [(0.5, 1), (1, 1.5)])
def test_in_a_series_too_large_to_survey_it_is_named_when_it_is_read(tmp_path, monkeypatch, days):
    monkeypatch.setattr(source, "MOST_SURVEYED", (0, 0))
    ocean = ocean_of(series(tmp_path, "u", np.s_[:], 0, day=1))
    with pytest.warns(RunWarning, match=r"day1\.nc: u at 2000-01-02 00:00 is all zeros"):
        for day in days:
            sample(ocean, "u", [20], day)


def test_a_zeroed_record_is_named_though_it_is_read_through_a_new_window(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MOST_SURVEYED", (0, 0))
    ocean = ocean_of(series(tmp_path, "u", np.s_[:], 0, day=1))
    with pytest.warns(RunWarning, match=r"day1\.nc: u at 2000-01-02 00:00 is all zeros"):
        ocean.fields["u"].stored(T0 + DAY, slice(1, 3), np.s_[2:7, 3:9])


def test_one_current_may_start_from_zero_but_a_start_from_rest_is_named(tmp_path):
    assert sample(ocean_of(series(tmp_path, "u", np.s_[:], 0, day=0)), "u", day=0.5) == pytest.approx(0.1)
    rest = regular(u=lambda t, z, y, x: 0.1 * t, v=lambda t, z, y, x: 0.1 * t)
    with pytest.warns(RunWarning, match=r"rest\.nc: u at 2000-01-01 00:00 is all zeros.*starts from rest"):
        ocean_of(write(tmp_path / "rest.nc", rest))


@pytest.mark.parametrize(
    ("name", "value", "units", "day", "message"),
    [
        ("u", 12, "m/s", 0, r"12 m/s.*ocean\.units\.currents"),
        ("u", 12, "m/s", 3, "12 m/s"),
        ("v", 0.2, "cm/s", 0, "0.002 m/s"),
        ("temp", 50, "degC", 0, r"50 degC.*ocean\.units\.temperature"),
    ],
)
def test_values_of_another_unit_than_their_label_are_named(tmp_path, name, value, units, day, message):
    files = series(tmp_path, name, np.s_[:], value, day)
    variables = changed(regular(days=[day]), name, np.full((1, 4, 13, 17), value, "f4"), units=units)
    write(tmp_path / f"day{day}.nc", variables)
    with pytest.warns(RunWarning, match=rf"day{day}\.nc: {name} at 2000-01-0{day + 1}.* typically {message}"):
        ocean_of(files, "temperature")


@pytest.mark.parametrize(
    ("step", "days", "speed", "message"),
    [
        ("20d", [0, 40], 0.2, "a typical current crosses a cell in 19"),  # 15 km at 0.224 m/s
        ("6d", range(31), 0.01, "the currents' records come every 1 d"),
        ("400d", [0], 0.002, "the whole drift lasts 30 d"),
    ],
)
def test_a_step_that_is_far_too_long_is_named(tmp_path, step, days, speed, message):
    file = write(tmp_path / "sea.nc", regular(days=days, u=speed, v=speed / 2))
    with pytest.warns(RunWarning) as caught:
        drift(tmp_path, file, days=30, rules={"step": step}, repeat=len(days) == 1)
    assert any(f"drift.step is {step[:-1]} d, but {message}" in str(each.message) for each in caught)


def test_a_source_whose_particles_never_move_is_named(tmp_path):
    file = write(tmp_path / "sea.nc", regular(u=lambda t, z, y, x: 0.01 * (x > 1), v=0))
    with pytest.warns(RunWarning, match='The particles of "p1" never moved'):
        drift(tmp_path, file, [(2, 56), (0.5, 56)], land="missing")


def test_a_file_that_is_being_written_is_called_locked(tmp_path):
    file = write(tmp_path / "sea.nc", regular())
    code = f"import netCDF4; file = netCDF4.Dataset({file!r}, 'a'); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as writer:
        writer.stdout.readline()
        with pytest.raises(InputError, match=r"is locked by a program.*HDF5_USE_FILE_LOCKING"):
            ocean_of(file)
        writer.communicate(b"\n")
    assert ocean_of(file).grid.wet.all()
