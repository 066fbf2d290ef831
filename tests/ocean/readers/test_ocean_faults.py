"""What cannot be read, or cannot be known, is refused with its file and its mend."""

from pathlib import Path

import numpy as np
import pytest
from ocean_files import changed, cut, ocean_of, projected, regular, sample, write

from ibm.errors import InputError, RunWarning
from ibm.ocean.inspection import inspect_files
from ibm.ocean.settings import OceanSettings

FORMS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kept", [0, 30, 5000, -4])
def test_a_cut_off_file_is_refused(tmp_path, form, kept):
    path = Path(write(tmp_path / "sea.nc", regular(), form))
    assert sample(ocean_of(str(path), "temperature"), "temperature", day=2).min() == 10
    (short := tmp_path / "short.nc").write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"short\.nc.*cut off"):
        ocean_of(str(short))


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_file_cut_off_during_the_run_is_refused(tmp_path, form):
    path = Path(write(tmp_path / "sea.nc", regular(), form))
    ocean = ocean_of(str(path))
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(InputError, match=r"sea\.nc.*cut off"):
        sample(ocean, "v", day=2)


def test_damaged_compressed_data_are_refused(tmp_path):
    noise = np.random.default_rng(0).random
    path = Path(write(tmp_path / "sea.nc", regular(np.linspace(0, 4, 200), u=lambda t, *_: noise(t.shape))))
    data = bytearray(path.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 100] = bytes(100)
    path.write_bytes(data)
    with pytest.raises(InputError, match=r"sea\.nc.*damaged"):
        sample(ocean_of(str(path)), "u")


@pytest.mark.parametrize("day", [1, 3])
@pytest.mark.parametrize("name", ["u", "temperature"])
def test_a_record_of_fill_values_is_never_still_water(tmp_path, name, day):
    fields = {name[:4]: lambda t, z, y, x: np.where(t == day, 9.96921e36, 1)}
    file = write(tmp_path / "sea.nc", regular(days=range(4), **fields))
    with pytest.raises(InputError, match=f"at 2000-01-0{day + 1} 00:00 holds no values"):
        sample(ocean_of(file, "temperature"), name, day=day)


def test_a_cell_that_dries_has_no_current_and_brings_a_warning(tmp_path):
    file = write(
        tmp_path / "sea.nc", regular(u=lambda t, z, y, x: np.where((t == 1) & (x == 0), np.nan, 0.25))
    )
    with pytest.warns(RunWarning, match="missing at sea"):
        values = sample(ocean_of(file), "u", day=1)
    assert (values[..., 0] == 0).all() and (values[..., 1:] == 0.25).all()


def ensemble():
    variables = regular()
    return variables | {
        "u": ("member time depth lat lon", np.stack([variables["u"][1]] * 2), variables["u"][2])
    }


def twins():
    variables = regular()
    u = variables.pop("u")
    return variables | {"total": u, "tidal": u}


def mirrored():
    variables = cut(projected(), y=slice(None, None, -1))
    return {name: value for name, value in variables.items() if name not in ("x", "y")}


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (regular(u=None), r"hold v, temp\. Name it with ocean\.variables\.u"),
        (regular(temp=None), r"temperature is needed for the test.*ocean\.temperature"),
        (changed(regular(), "u", units="furlongs"), r"furlongs.*ocean\.units\.currents"),
        (regular(u=lambda t, z, y, x: 20 * x), r"reaches 80 m/s.*ocean\.units\.currents"),
        (regular(temp=283.0), r"reaches 283 degC.*ocean\.units\.temperature"),
        (changed(regular(), "depth", units="kg m-3"), r"ocean\.variables\.depth"),
        (changed(regular(), "time", [0, 1, 9.969209968386869e36]), "not written to its end"),
        (changed(regular(), "time", calendar="lunar"), "lunar"),
        (changed(regular(), "time", units="timesteps"), r"ocean\.variables\.time"),
        (changed(regular(), "lat", np.linspace(6e6, 7e6, 13)), r"ocean\.variables\.lat"),
        (regular(lon=[2]), "larger area"),
        (ensemble(), "member is not known"),
        (twins(), r"both tidal and total.*ocean\.variables\.u"),
        (mirrored(), "reversed or swapped"),
        ({"u": ("time siglay nele", np.zeros((2, 3, 4)), {})}, "no file says which nodes make each face"),
    ],
)
def test_what_cannot_be_known_is_refused(tmp_path, variables, message):
    with pytest.raises(InputError, match=message) as refusal:
        ocean_of(write(tmp_path / "sea.nc", variables), "temperature")
    assert "sea.nc" in str(refusal.value)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (regular(), regular(lon=np.linspace(1, 5, 17))),
        (regular(), regular(depth=[0, 5, 10, 20])),
        (regular(), regular(lat=[55, 56])),
        (projected(), changed(projected(), "lon", projected()["lon"][1] + 1)),
        (projected(), projected(components="east-north")),
    ],
)
def test_files_of_different_grids_are_not_joined(tmp_path, first, second):
    later = changed(second, "time", [3.0, 4, 5])
    with pytest.raises(InputError, match=r"b\.nc: u has another grid"):
        ocean_of([write(tmp_path / "a.nc", first), write(tmp_path / "b.nc", later)])


def test_each_file_keeps_its_own_units_and_time_origin(tmp_path):
    later = changed(regular(u=40.0), "u", units="cm/s")
    later = changed(later, "time", [0.0, 24, 48], units="hours since 2000-01-04")
    ocean = ocean_of([write(tmp_path / "a.nc", regular()), write(tmp_path / "b.nc", later)])
    assert sample(ocean, "u", day=2.5).mean() == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "either currents"),
        ({"currents": "north-sea", "temperature": 283}, "from -3 to 45"),
        ({"currents": "north-sea", "diffusivity": -1}, "from 0 to"),
        ({"currents": "north-sea", "temperature": "nowhere*.nc"}, "no file matches"),
        ({"currents": __file__, "winds": __file__}, "Remove winds"),
        ({"library": __file__}, "needs winds"),
    ],
)
def test_settings_that_cannot_be_meant_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        OceanSettings(**settings)


def test_inspection_gives_the_span_the_gaps_and_each_guess_with_its_setting(tmp_path, cli):
    variables = changed(regular(days=[0, 1, 2, 5], temp=283.0), "u", units=None)
    file = write(tmp_path / "sea.nc", variables)
    facts = dict(inspect_files(OceanSettings(currents=[tmp_path])))
    assert "17 x 13 cells" in facts["Grid"] and "longitude 0.00 to 4.00" in facts["Grid"]
    assert facts["Time"] == "4 records, every 1 d, 2000-01-01 00:00 to 2000-01-06 00:00"
    assert "between 2000-01-03 00:00 and 2000-01-06 00:00" in facts["Gaps in u"]
    assert "m/s is assumed. ocean.units.currents" in facts["Guessed"]
    assert "ocean.units.temperature" in facts["Temperature"]
    assert "2000-01-06" in cli("inspect", file).stdout
