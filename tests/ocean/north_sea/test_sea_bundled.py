"""The bundled North Sea: its coast, transports, water and agreement with other seas."""

import warnings
from datetime import datetime

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import ndimage
from scipy.interpolate import RegularGridInterpolator

import ibm
from ibm.bundle import grids_dir
from ibm.errors import RunWarning
from ibm.ocean.base import EARTH_RADIUS
from ibm.ocean.north_sea.bundled import bathymetry, north_sea

DY = EARTH_RADIUS * np.radians(1 / 12)


@pytest.fixture(scope="module")
def sea():
    return north_sea(needs=["temperature", "salinity"])


def layer(sea, name, when, depth):
    return sea.fields[name].at(sea.seconds(when), np.array([float(depth)]), sea.grid.whole)[0]


def cell(lon, lat):
    return int((lat - 48) * 12), int((lon + 15) * 6)


def sampler(sea, lon, lat):
    axes = sea.grid.lat[:, 0], sea.grid.lon[0]
    return lambda values: RegularGridInterpolator(axes, values, bounds_error=False)((lat, lon))


@pytest.fixture(scope="module")
def transports():
    """Eastward and northward Sv through every face, under the mean wind of 1982-1992."""
    flows, winds = (xr.load_dataset(grids_dir() / f"{name}.nc") for name in ("currents", "winds"))
    stress = xr.DataArray([winds.eastward_stress.mean(), winds.northward_stress.mean()], dims="stress_axis")
    u, v = (
        (flows[f"{c}_background"].mean("season") + flows[f"{c}_wind"].dot(stress)) * flows[f"{c}_depth"]
        for c in "uv"
    )
    return u.values * DY / 1e6, (v * np.cos(np.radians(flows.lat - 1 / 24))).values * 2 * DY / 1e6


def northward(transports, lat, west, east):
    return transports[1][round((lat - 48) * 12), round((west + 15) * 6) : round((east + 15) * 6)].sum()


def eastward(transports, lon, south, north):
    return transports[0][round((south - 48) * 12) : round((north - 48) * 12), round((lon + 15) * 6)].sum()


def sections(t):
    return {
        "Dover": northward(t, 51, 0.5, 2.5),
        "North Channel": northward(t, 55, -6.5, -4.5),
        "Minch": northward(t, 58, -6.67, -5),
        "Orkney to Shetland": eastward(t, -3, 58.5, 59)
        - northward(t, 59, -3, -1.17)
        + eastward(t, -1.17, 59, 60.25),
        "East of Shetland": -northward(t, 60.25, -1.17, 2),
        "Norwegian Trench": northward(t, 60.25, 2, 6),
        "Skagerrak": eastward(t, 9, 57, 58),
        "Slope current": eastward(t, -3, 60.25, 61.5),
    }


@pytest.mark.parametrize(
    ("section", "least", "most"),
    [
        ("Dover", 0.05, 0.2),
        ("North Channel", 0.02, 0.15),
        ("Minch", 0.05, 0.2),
        ("Orkney to Shetland", 0.15, 0.6),
        ("East of Shetland", 0.3, 0.9),
        ("Norwegian Trench", 0.7, 2.0),
        ("Skagerrak", 0.3, 1.2),
        ("Slope current", 2.0, 6.0),
    ],
)
def test_mean_transports_are_of_the_size_observed(transports, section, least, most):
    print(f"{section}: {sections(transports)[section]:.2f} Sv")
    assert least < sections(transports)[section] < most


def test_what_enters_the_north_sea_leaves_by_the_norwegian_trench(transports):
    flow = sections(transports)
    inflow = flow["Dover"] + flow["Orkney to Shetland"] + flow["East of Shetland"]
    assert inflow == pytest.approx(flow["Norwegian Trench"], abs=0.005)


def nemo_mean(folder):
    """Positions and eastward + i northward flow at 31 m, at the cell centres."""
    with xr.open_dataset(folder / "coordinates.nc", decode_times=False) as mesh:
        lon, lat = mesh.glamt.squeeze().values, mesh.gphit.squeeze().values

    def mean(name):
        records = []
        for path in sorted(folder.glob(f"*{name.upper()}.nc")):
            with netCDF4.Dataset(path) as file:
                level = abs(file[f"depth{name}"][:] - 31).argmin()
                records.append(np.ma.filled(file[f"{name}o"][0, level], 0))
        return np.mean(records, axis=0)

    u, v = mean("u"), mean("v")
    axis = np.gradient(lon, axis=1) * np.cos(np.radians(lat)) + 1j * np.gradient(lat, axis=1)
    return lon, lat, (u + np.roll(u, 1, 1) + 1j * (v + np.roll(v, 1, 0))) / 2 * axis / abs(axis)


def test_january_currents_correlate_with_nemo(sea, samples):
    lon, lat, theirs = nemo_mean(samples / "ocean/nemo_northsea")
    sample = sampler(sea, lon, lat)
    u, v = (layer(sea, name, datetime(2000, 1, 16), 31) for name in "uv")
    ours = sample((u + np.roll(u, -1, 1) + 1j * (v + np.roll(v, -1, 0))) / 2)
    depth = sample(np.where(sea.grid.wet, sea.grid.seabed, np.nan))
    shelf = (lat > 51) & (lat < 62) & (abs(lon) < 10) & (depth > 35) & (depth < 300) & (theirs != 0)
    correlation = np.corrcoef(ours[shelf], theirs[shelf])[0, 1]
    speeds = [np.median(abs(flow[shelf])) for flow in (ours, theirs)]
    print(f"{shelf.sum()} points: correlation {correlation:.3f}, median speeds {speeds}")
    assert correlation.real >= 0.6
    assert 0.5 < speeds[0] / speeds[1] < 2


def test_surface_temperature_follows_an_independent_climatology(sea, samples):
    with xr.open_dataset(samples / "environment/sst_mon_ltm_1981-2010.nc", decode_times=False) as file:
        theirs = file.sst.assign_coords(lon=(file.lon + 180) % 360 - 180).sortby(["lon", "lat"])
        theirs = theirs.sel(lon=slice(-10, 9), lat=slice(51, 62)).load()
    sample = sampler(sea, *np.meshgrid(theirs.lon, theirs.lat))
    months = [layer(sea, "temperature", datetime(1990, month, 16), 0) for month in range(1, 13)]
    error = np.array([sample(np.where(sea.grid.wet, month, np.nan)) for month in months]) - theirs.values
    print(f"bias {np.nanmean(error):.2f}, root mean square {np.nanmean(error**2) ** 0.5:.2f}")
    assert np.nanmean(error**2) ** 0.5 < 1


@pytest.mark.parametrize(
    ("quarter", "column", "most"),
    # The hauls' summers were over 1 degC warmer than those of the sources, which no detail can mend.
    [(1, "SurTemp", 1.1), (1, "BotTemp", 1.1), (3, "SurTemp", 2.1), (3, "BotTemp", 2.4)],
)
def test_temperature_follows_the_survey_hauls(sea, samples, quarter, column, most):
    hauls = pd.read_csv(samples / "datras/nsibts_haul_temperatures.csv.gz").dropna(subset=[column, "Depth"])
    errors = []
    for (month, day), some in hauls[(hauls.Quarter == quarter) & (hauls[column] != 0)].groupby(
        ["month", "Day"]
    ):
        time = sea.seconds(datetime(1988, month, day))
        values = sea.fields["temperature"].at(time, sea.levels, sea.grid.whole)
        field = RegularGridInterpolator((sea.levels, sea.grid.lat[:, 0], sea.grid.lon[0]), values)
        errors.extend(
            field((some.Depth * (column == "BotTemp"), some.ShootLat, some.ShootLong)) - some[column]
        )
    error = np.sqrt(np.mean(np.square(errors)))
    print(f"{len(errors)} hauls: bias {np.mean(errors):.2f}, root mean square {error:.2f}")
    assert error < most


def test_in_august_the_dogger_bank_is_mixed_and_the_deep_north_of_it_keeps_its_winter_cold(sea):
    top, bed = (layer(sea, "temperature", datetime(1990, 8, 16), z) for z in (0, 200))
    bank, deep = cell(2, 54.8), cell(2, 56.3)
    assert top[bank] - bed[bank] < 0.5
    assert bed[deep] < 9 < 14 < bed[bank]


def test_the_northern_sea_is_mixed_in_march_and_layered_in_august(sea):
    def step(month):
        top, deep = (layer(sea, "temperature", datetime(1990, month, 16), z)[cell(1, 58)] for z in (0, 100))
        return top - deep

    assert abs(step(3)) < 1 < 5 < step(8)


def test_the_skagerrak_is_fresher_than_the_atlantic_at_the_surface_only(sea):
    top, deep = (layer(sea, "salinity", datetime(1990, 3, 1), z) for z in (0, 200))
    assert top[cell(9.5, 58.3)] < 33 < 34.5 < deep[cell(9.5, 58.3)]
    assert top[cell(-12, 56)] == pytest.approx(35.35, abs=0.15)


@pytest.mark.parametrize("name", ["temperature", "salinity"])
def test_below_the_seabed_the_seabeds_value_stands(sea, name):
    dogger = cell(2, 54.8)
    at_seabed, below = (layer(sea, name, datetime(1990, 8, 1), z) for z in (sea.grid.seabed[dogger], 200))
    assert at_seabed[dogger] == below[dogger]


def test_a_westerly_gale_drives_the_surface_to_the_south_east_of_the_deep_flow(sea):
    u, v = ([layer(sea, c, datetime(1990, 2, 14), z)[cell(1, 58.5)] for z in (0, 80)] for c in "uv")
    assert u[0] - u[1] > 0.03
    assert v[0] - v[1] < 0


@pytest.mark.parametrize("name", ["u", "v", "temperature", "salinity"])
def test_fields_are_finite_linear_between_knots_and_the_same_in_any_window(sea, name):
    field, start = sea.fields[name], sea.seconds(datetime(1989, 12, 31))
    first, second = field.knots(start - 1, start + 86401)
    before, between, after = (
        field.at(time, sea.levels, sea.grid.whole) for time in (first, first + 21600, second)
    )
    assert np.isfinite(between).all()
    np.testing.assert_allclose(between, 0.75 * before + 0.25 * after, atol=2e-5)
    part = field.at(first + 21600, sea.levels[3:5], (slice(101, 130), slice(77, 110)))
    assert np.array_equal(part, between[3:5, 101:130, 77:110])


def test_years_without_winds_get_the_mean_year_and_a_warning(sea):
    start = sea.seconds(datetime(2000, 3, 1))
    with pytest.warns(RunWarning, match="1982-1992"):
        sea.fields["u"].knots(start, start + 86400)
    years = [layer(sea, "u", datetime(year, 2, 10), 30) for year in range(1982, 1993)]
    np.testing.assert_allclose(layer(sea, "u", datetime(2000, 2, 10), 30), np.mean(years, axis=0), atol=1e-4)
    assert abs(years[0] - years[8]).max() > 0.05


@pytest.mark.parametrize(
    ("first_day", "until", "warned"),
    [
        pytest.param("1992-12-01", {}, False, id="settled within the record"),
        pytest.param("1992-12-28", {"until": "1993-01-01"}, False, id="stopped at its end"),
        pytest.param("1982-01-01", {}, False, id="from its start"),
        pytest.param("1992-12-28", {}, True, id="adrift past its end"),
        pytest.param("1981-12-28", {}, True, id="from before its start"),
    ],
)
def test_winds_are_warned_of_only_if_larvae_drift_outside_their_years(tmp_path, first_day, until, warned):
    (tmp_path / "points.csv").write_text("name,lon,lat\nbank,2,57\n")
    settings = {
        "model": "connectivity",
        "ocean": {"currents": "north-sea"},
        "spawning": {"areas": str(tmp_path / "points.csv"), "first_day": first_day},
        "species": {"preset": "cod", "egg_days": 0, "hatch_length": 4, "growth": 1, "settle_length": 12},
        "drift": until,
        "output": {"report": False},
    }
    with warnings.catch_warnings(record=True, action="always") as caught:
        ibm.run(settings, tmp_path / "out", threads=1)
    assert sum("1982-1992" in str(each.message) for each in caught) == warned


def joined(sea, one, other):
    """Whether water joins two places within the box that they span."""
    (j0, i0), (j1, i1) = cell(*one), cell(*other)
    box = np.zeros_like(sea.grid.wet)
    box[min(j0, j1) : max(j0, j1) + 1, min(i0, i1) : max(i0, i1) + 1] = True
    bodies, _ = ndimage.label(sea.grid.wet & box)
    assert bodies[j0, i0]
    assert bodies[j1, i1]
    return bodies[j0, i0] == bodies[j1, i1]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        pytest.param((-4.95, 55.55), (-5.6, 55.05), id="Clyde"),
        pytest.param((-7.05, 57.2), (-5.6, 58.4), id="Minch"),
        pytest.param((-3.8, 58.8), (-2.4, 58.65), id="Pentland Firth"),
        pytest.param((-2.6, 59.8), (-1.2, 59.3), id="Fair Isle"),
        pytest.param((0.9, 50.6), (2.1, 51.4), id="Dover"),
    ],
)
def test_straits_are_open(sea, one, other):
    assert joined(sea, one, other)


def test_kintyre_and_jutland_are_not_crossed(sea):
    assert not joined(sea, (-5.9, 55.4), (-5.05, 55.6))
    assert not joined(sea, (7.9, 56.6), (10.9, 57.1))


def test_there_are_no_polders_or_lakes(sea):
    lon, lat, depth = bathymetry()
    assert ndimage.label(sea.grid.wet)[1] == ndimage.label(np.isfinite(depth))[1] == 1
    for x, y in ((5.3, 52.75), (5.6, 52.45), (4.7, 52.2), (0.1, 52.6), (-6.4, 54.6), (-3.1, 59.04)):
        assert not sea.grid.wet[cell(x, y)]
        assert np.isnan(depth[abs(lat - y).argmin(), abs(lon - x).argmin()])


def test_depths_agree_with_gebco(samples):
    lon, lat, depth = bathymetry()
    with xr.open_dataset(samples / "environment/gebco2022_0.05deg_nwshelf.nc") as file:
        theirs = file.depth.interp(lon=lon, lat=lat).transpose("lat", "lon").values
    error = abs(depth - theirs)[theirs < 200]
    print(f"median error {np.nanmedian(error):.1f} m, 90% within {np.nanpercentile(error, 90):.1f} m")
    assert np.nanmedian(error) < 10


def test_the_bundle_is_under_5_mb():
    assert 0 < sum(path.stat().st_size for path in grids_dir().glob("*.nc")) < 5e6
