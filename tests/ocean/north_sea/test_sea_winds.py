"""Wind tables, and the flowfields that they choose from the bundled sea or a user's library."""

from datetime import datetime

import numpy as np
import pytest
import xarray as xr

from ibm.errors import InputError, RunWarning
from ibm.ocean.north_sea.winds import read_winds
from ibm.ocean.opening import open_ocean
from ibm.ocean.settings import OceanSettings

DAY = 86400
STRESS_AT_8 = 1.22 * 1.4e-3 * 64
NEW_YEAR = 10957  # 2000-01-01, in days since 1970


def write(tmp_path, text):
    (path := tmp_path / "winds.csv").write_text(text)
    return path


def daily(tmp_path, directions, speed=8, first="2000-01-01"):
    rows = (f"{np.datetime64(first) + n},{speed},{direction}" for n, direction in enumerate(directions))
    return write(tmp_path, "date,speed,direction\n" + "\n".join(rows))


def library():
    """u is a tenth of the flowfield's number, and v is 0 in winter and 0.9 in spring."""
    zero = xr.DataArray(
        np.zeros((2, 4, 3, 4)),
        {"season": [1, 91], "direction": [45, 135, 225, 315], "lat": [55.0, 56, 57], "lon": [-1.0, 0, 1, 2]},
    )
    data = xr.Dataset({"u": zero + (zero.direction + 45) / 900, "v": zero + (zero.season - 1) / 100})
    data.direction.attrs["units"] = "degrees"
    return data


def opened(tmp_path, data, winds, needs=None):
    for variable in data.data_vars.values():
        variable.attrs.setdefault("units", "m/s")
    data.to_netcdf(tmp_path / "library.nc")
    return open_ocean(OceanSettings(library=tmp_path / "library.nc", winds=winds), needs)


def flow(ocean, name, days, depth=30.0):
    return ocean.fields[name].at((NEW_YEAR + days) * DAY, np.array([depth]), ocean.grid.whole)[0]


@pytest.mark.parametrize(
    "text",
    [
        "date,speed,direction\n2000-01-01,8,270\n",
        "time,u10,v10\n2000-01-01 12:00,8,0\n",
        "Date;Wind speed (km/h);Wind direction\n2000-01-01;28,8;270\n",
        "2000-01-01 00:00:00   8.0  0.0 1013.0\n2000-01-01 06:00:00   8.0  0.0 1013.0\n",
        "# a note\ntime,wind_speed_10m,wind_direction_10m,wind_speed_20m\n2000-01-01,8,270,9\n",
        "time,u,v\n2000-01-01 00:00,8,0\n2000-01-01 06:00,,\n2000-01-01 00:00,8,0\n",
    ],
)
def test_a_westerly_pushes_east_however_it_is_written(tmp_path, text):
    assert read_winds(write(tmp_path, text)).stress(NEW_YEAR) == pytest.approx(STRESS_AT_8)


def test_a_day_gets_the_mean_stress_and_not_the_stress_of_the_mean_wind(tmp_path):
    winds = read_winds(
        write(tmp_path, "time,speed,direction\n2000-01-01 00:00,16,360\n2000-01-01 12:00,0,\n")
    )
    assert winds.stress(NEW_YEAR) == pytest.approx(-2j * STRESS_AT_8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,speed\n2000-01-01,8\n", "no wind columns"),
        ("date,speed,direction\n2000-01-01,8,990\n", "row 2"),
        ("date,u,v\n2000-01-01,8,0\n2000-01-01,3,0\n", "row 3: row 2 has another wind"),
    ],
)
def test_bad_winds_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_winds(write(tmp_path, text))


def test_days_without_wind_are_refused_at_the_start(tmp_path):
    winds = write(tmp_path, "date,u,v\n2000-01-01,8,0\n2000-01-02,8,0\n2000-01-05,8,0\n")
    ocean = open_ocean(OceanSettings(currents="north-sea", winds=winds))
    knots = ocean.fields["u"].knots
    assert (knots(NEW_YEAR * DAY, (NEW_YEAR + 2) * DAY) / DAY - NEW_YEAR).tolist() == [0, 1, 2]
    assert ocean.last_time == ocean.seconds(datetime(2000, 1, 6))
    with pytest.raises(InputError, match="no wind from 2000-01-03 to 2000-01-04"):
        knots(NEW_YEAR * DAY, (NEW_YEAR + 5) * DAY)
    with pytest.raises(InputError, match="run from 2000-01-01 to 2000-01-05"):
        knots((NEW_YEAR + 4) * DAY, (NEW_YEAR + 6) * DAY)


def test_a_repeated_year_keeps_its_dates(tmp_path):
    winds = read_winds(daily(tmp_path, np.arange(365) * 0.9, first="1997-07-15"), repeat=True)

    def on(date):
        return winds.stress(int(np.datetime64(date).astype(int)))

    for date, recorded in (
        ("2010-07-14", "1998-07-14"),
        ("1950-07-15", "1997-07-15"),
        ("2000-02-29", "1998-02-28"),
    ):
        assert on(date) == on(recorded) is not None
    winds.check(0, 4000 * DAY)
    assert on("2010-07-14") != on("2010-07-15")
    with pytest.raises(InputError, match="whole year"):
        read_winds(daily(tmp_path, [0, 0]), repeat=True)


def test_one_flowfield_gives_way_to_the_next_over_48_hours(tmp_path):
    ocean = opened(tmp_path, library(), daily(tmp_path, [10, 80, 45, 300, 359, 271]))
    u = [flow(ocean, "u", day)[1, 1] for day in (0, 1, 2, 2.5, 3, 3.5, 4, 6)]
    assert u == pytest.approx([0.1, 0.1, 0.1, 0.175, 0.25, 0.325, 0.4, 0.4])


def test_seasons_are_interpolated_round_the_year(tmp_path):
    ocean = opened(tmp_path, library(), daily(tmp_path, [45] * 366))
    v = [flow(ocean, "v", day)[1, 1] for day in (0, 30, 90, 228, 366)]
    assert v == pytest.approx([0, 0.3, 0.9, 0.45, 0])


@pytest.mark.parametrize(("speed", "u"), [(0, 0.02), (4, 0.04), (8, 0.1), (16, 0.34)])
def test_with_a_calm_the_flow_grows_as_the_square_of_the_wind(tmp_path, speed, u):
    data = library()
    calm = data.u.isel(direction=0, drop=True) * 0 + 0.02
    data = data.assign(u_calm=calm, v_calm=calm, wind_speed=8.0)
    assert flow(opened(tmp_path, data, daily(tmp_path, [45] * 3, speed)), "u", 1)[1, 1] == pytest.approx(u)


def test_order_units_and_longitudes_do_not_matter(tmp_path):
    data = library()
    data["u"] = data.u * (1 + data.lon / 10 + data.lat / 100)
    winds = daily(tmp_path, [45, 200, 300])
    plain = opened(tmp_path, data, winds)
    odd = data.assign_coords(lon=data.lon % 360).sortby("lon").isel(lat=[2, 1, 0], season=[1, 0])
    odd = odd.transpose("lon", "direction", "lat", "season")
    odd["u"] = (odd.u * 100).assign_attrs(units="cm s-1")
    other = opened(tmp_path, odd, winds)
    np.testing.assert_allclose(other.grid.lon % 360, plain.grid.lon % 360)
    for name in "uv":
        np.testing.assert_allclose(flow(other, name, 1.3), flow(plain, name, 1.3), rtol=1e-6)


def test_levels_land_and_seabed_come_from_the_blanks(tmp_path):
    data = library().isel(season=0, drop=True)
    depth = xr.DataArray([40.0, 20, 0], dims="depth", attrs={"units": "m"})
    data = data.expand_dims(depth=3).assign_coords(depth=depth)
    data["u"] = (data.u * (1 - data.depth / 80)).drop_attrs(deep=False)
    data = data.where((data.lon > -1) & ((data.lon > 0) | (data.depth < 40)))
    ocean = opened(tmp_path, data, daily(tmp_path, [315] * 2))
    assert ocean.grid.wet[0].tolist() == [False, True, True, True]
    assert ocean.grid.seabed[0, 1] == 30
    assert flow(ocean, "u", 1)[0, 1:3] == pytest.approx([0.3, 0.25])


def test_land_stored_as_zero_is_land(tmp_path):
    data = library()
    with pytest.warns(RunWarning, match="taken as land"):
        ocean = opened(tmp_path, data.where(data.lon > 0, 0), daily(tmp_path, [45]))
    assert ocean.grid.wet[0].tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data.drop_vars("v"), "no variable v"),
        (lambda data: data.assign_coords(season=[1, 2]), "middle day"),
        (lambda data: data.assign_coords(season=["winter", "spring"]), "does not hold numbers"),
        (lambda data: data.assign(u=data.u.assign_attrs(units="Sv")), "unknown units"),
        (lambda data: data.assign(u=data.u * 100), "no sea does"),
        (lambda data: data.expand_dims(member=2), "has dimensions"),
        (lambda data: data.where(data.direction < 300), "same cells"),
        (lambda data: data.assign(u_calm=data.u.isel(direction=0, drop=True)), "no variable wind_speed"),
        (lambda data: data.assign_attrs(format_version=2), "Upgrade"),
    ],
)
def test_bad_libraries_are_refused(tmp_path, spoil, message):
    with pytest.raises(InputError, match=f"library.nc.*{message}"):
        opened(tmp_path, spoil(library()), daily(tmp_path, [45]))


def test_a_library_has_no_temperature_for_growth(tmp_path):
    with pytest.raises(InputError, match="temperature is needed for larval growth"):
        opened(tmp_path, library(), daily(tmp_path, [45]), {"temperature": "larval growth"})


def test_the_wind_turns_the_flow_through_dover(tmp_path):
    def northward(direction):
        ocean = open_ocean(OceanSettings(currents="north-sea", winds=daily(tmp_path, [direction] * 2)))
        return flow(ocean, "v", 1, depth=15.0)[36, 98]

    assert northward(45) < -0.05 < 0.05 < northward(225)


@pytest.mark.parametrize(
    ("name", "year"),
    [("gotm_nns_1998_meteo_6hourly.dat", 1998), ("nora3_wind_53.3N_1.3E_2000_hourly.csv", 2000)],
)
def test_real_winds_drive_the_bundled_sea_for_a_year(samples, name, year):
    path = samples / "environment" / name
    if year == 1998:
        u, v = np.loadtxt(path, usecols=(2, 3), max_rows=4).T
    else:
        speed, direction = np.loadtxt(path, delimiter=",", skiprows=3, usecols=(1, 2), max_rows=24).T
        u, v = -speed * np.sin(np.radians(direction)), -speed * np.cos(np.radians(direction))
    ocean = open_ocean(OceanSettings(currents="north-sea", winds=path))
    days = ocean.fields["u"].knots(*(ocean.seconds(datetime(y, 1, 1)) for y in (year, year + 1)))
    first = read_winds(path).stress(int(days[0] // DAY))
    assert first == pytest.approx(STRESS_AT_8 / 64 * np.mean(np.hypot(u, v) * (u + 1j * v)))
    dover = [
        ocean.fields["v"].at(day, np.array([15.0]), (slice(36, 37), slice(98, 99))).item() for day in days
    ]
    assert 0 < np.mean(dover) < np.std(dover) < 0.5
