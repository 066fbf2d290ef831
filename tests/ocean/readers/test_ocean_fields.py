"""Fields have the values that the files were made from, whichever model wrote them."""

import itertools
import tracemalloc
from datetime import datetime

import numpy as np
import pytest
from ocean_files import (
    CELSIUS,
    DAY,
    T0,
    Plane,
    changed,
    cut,
    nemo,
    ocean_of,
    projected,
    regular,
    roms,
    sample,
    write,
)

from ibm.errors import InputError, RunWarning
from ibm.ocean.readers.netcdf import MOST_OPEN, Files
from ibm.ocean.readers.source import Source

pytestmark = pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")
GRID = ("lon_rho", "lat_rho", "h", "mask_rho")


def without(variables, *names):
    return {name: value for name, value in variables.items() if name not in names}


@pytest.mark.parametrize("transform", [1, 2])
def test_s_levels_lie_below_the_free_surface(tmp_path, transform):
    file = write(tmp_path / "his.nc", roms(transform, zeta=3.0, shear=0.01))
    ocean = ocean_of(file, "temperature", "vertical_diffusivity")
    depths = np.array([5.0, 12, 28])
    expected = np.zeros((3, 19, 21)) + depths[:, None, None]
    np.testing.assert_allclose(sample(ocean, "temperature", depths), 15 - 0.05 * expected, atol=1e-5)
    np.testing.assert_allclose(sample(ocean, "vertical_diffusivity", depths), 1e-4 * expected, rtol=1e-5)
    west_face = Plane().along(0.2, 0.1, right=-0.5)[0][1:, 1:]
    np.testing.assert_allclose(sample(ocean, "u", [12])[0], 1.12 * west_face, rtol=1e-4)
    np.testing.assert_allclose(ocean.grid.corner_lon, Plane().points(-0.5, -0.5)[0][1:, 1:], atol=2e-4)


def test_below_the_seabed_the_lowest_s_level_stands(tmp_path):
    variables = roms()
    ocean = ocean_of(write(tmp_path / "his.nc", variables), "temperature")
    top, bottom = sample(ocean, "temperature", [0, 500])
    np.testing.assert_array_equal(top, variables["temp"][1][0, -1, 1:, 1:])
    np.testing.assert_array_equal(bottom, variables["temp"][1][0, 0, 1:, 1:])


def test_croco_keeps_its_levels_in_attributes_and_its_grid_apart(tmp_path):
    variables = roms(shear=0.01)
    expected = ocean_of(write(tmp_path / "roms.nc", variables), "temperature")
    data = without(variables, *GRID, "Cs_r", "Cs_w", "hc", "Vtransform", "s_rho", "s_w", "ocean_time")
    data = {
        name: (dims.replace("ocean_", "").replace("eta_u", "eta_rho").replace("xi_v", "xi_rho"), *rest)
        for name, (dims, *rest) in data.items()
    } | {"scrum_time": ("time", np.arange(3) * DAY, {"units": "second"})}
    levels = {"Cs_r": variables["Cs_r"][1], "sc_r": variables["s_rho"][1], "hc": 15.0}
    file = write(tmp_path / "croco.nc", data, VertCoordType="NEW", **levels)
    settings = {
        "time_origin": "2000-01-01",
        "grid": write(tmp_path / "grd.nc", {k: variables[k] for k in GRID}),
    }
    with pytest.raises(InputError, match=r"ocean\.grid"):
        ocean_of(file, time_origin="2000-01-01")
    unstated = write(tmp_path / "old.nc", data, **levels)
    with pytest.raises(InputError, match=r"ocean\.s_transform"):
        ocean_of(unstated, **settings)
    for ocean in (
        ocean_of(file, "temperature", **settings),
        ocean_of(unstated, "temperature", s_transform=2, **settings),
    ):
        for name in ocean.fields:
            np.testing.assert_array_equal(sample(ocean, name, [17], 0.5), sample(expected, name, [17], 0.5))


@pytest.mark.parametrize("label", ["NEW", "SM09"])
def test_a_stretching_curve_that_is_not_stored_comes_from_its_parameters(tmp_path, label):
    """With theta_s and theta_b at 0, the curve of Shchepetkin and McWilliams (2009) is -s**2."""
    data = without(roms(), "Cs_r", "Cs_w", "Vtransform")
    file = write(tmp_path / "his.nc", data, VertCoordType=label, theta_s=0.0, theta_b=0.0)
    np.testing.assert_allclose(sample(ocean_of(file, "temperature"), "temperature", [12]), 14.4, atol=1e-5)


@pytest.mark.parametrize(
    "faces", [slice(3, 12), slice(3, 13), slice(2, 13)], ids=["inner", "one outer", "both"]
)
def test_a_roms_cut_out_may_keep_its_outer_faces(tmp_path, faces):
    variables = roms(shear=0.01)
    whole = ocean_of(write(tmp_path / "whole.nc", variables))
    part = ocean_of(
        write(tmp_path / "part.nc", cut(variables, xi_rho=slice(3, 13), xi_v=slice(3, 13), xi_u=faces))
    )
    np.testing.assert_array_equal(sample(part, "u", [20]), sample(whole, "u", [20])[..., 3:12])


@pytest.mark.parametrize("masked", [True, False])
def test_land_that_unpacks_to_a_current_carries_none(tmp_path, masked):
    variables = roms(land=np.s_[8:12, 8:11])
    for name in "uv":
        values = variables[name][1]
        stored = np.where(values == 0, 0, np.rint((values - 0.34) / 2e-5)).astype("i2")
        variables = changed(variables, name, stored, scale_factor=2e-5, add_offset=0.34)
    ocean = ocean_of(write(tmp_path / "his.nc", variables if masked else without(variables, "mask_rho")))
    np.testing.assert_array_equal(ocean.grid.wet, variables["mask_rho"][1][1:, 1:] > 0)
    assert 0.05 < max(np.abs(sample(ocean, name, [0, 50])).max() for name in "uv") < np.hypot(0.2, 0.1)


def test_east_and_north_currents_on_rho_points_follow_s_levels_too(tmp_path):
    variables = without(roms(), "u", "v")
    dims, temperature, _ = variables["temp"]
    variables["u_eastward"] = dims, (15 - temperature) / 5, {"units": "m/s"}
    variables["v_northward"] = dims, 0.1 + 0 * temperature, {"units": "m/s"}
    ocean = ocean_of(write(tmp_path / "his.nc", variables))
    for name, expected in zip("uv", Plane().along(0.12, 0.1), strict=True):
        np.testing.assert_allclose(sample(ocean, name, [12])[0], expected, atol=1e-5)


def shoal_and_island():
    counts = np.full(Plane().shape, 4)
    counts[3:6, 3:6], counts[10:13, 10:13], counts[15, 5] = 2, 0, 0
    return counts


def test_nemo_land_and_seabed_are_found_from_its_zeros(tmp_path):
    counts = shoal_and_island()
    nemo(tmp_path, counts, blank=True)
    currents = str(tmp_path / "run_*.nc")
    with pytest.raises(InputError, match=r"blank over land.*ocean\.grid"):
        ocean_of(currents)
    ocean = ocean_of(currents, "temperature", grid=str(tmp_path / "coordinates.nc"))
    counts = counts[1:, 1:]
    np.testing.assert_array_equal(ocean.grid.seabed, 10 * counts)
    deep = sample(ocean, "temperature", [33])[0]
    np.testing.assert_allclose(
        deep[counts > 0], 15 - 0.05 * np.where(counts == 2, 15, 33)[counts > 0], atol=1e-5
    )
    np.testing.assert_array_equal(sample(ocean, "u", [33])[0, 3], sample(ocean, "u", [5])[0, 3])


def test_a_nemo_mesh_may_cover_more_than_the_output_but_no_other_sea(tmp_path):
    files, mesh = nemo(tmp_path)
    parts = [
        write(tmp_path / f"{kind}.nc", cut(files[kind], y=slice(4, 15), x=slice(6, 20))) for kind in "uv"
    ]
    ocean = ocean_of(parts, grid=str(tmp_path / "coordinates.nc"))
    np.testing.assert_array_equal(ocean.grid.corner_lat, mesh["gphif"][1][0, 4:14, 6:19])
    other = write(tmp_path / "other.nc", changed(mesh, "glamu", mesh["glamu"][1] + 0.07))
    with pytest.raises(InputError, match=r"other\.nc: its positions are not those"):
        ocean_of(parts, grid=other)


def test_terrain_following_nemo_levels_come_from_the_mesh(tmp_path):
    _, mesh = nemo(tmp_path)
    thickness = np.broadcast_to(np.linspace(8, 20, 22), (1, 5, 20, 22))
    mesh |= {"e3t_0": ("t z y x", thickness, {}), "bottom_level": ("t y x", np.full((1, 20, 22), 4), {})}
    ocean = ocean_of(str(tmp_path / "run_*.nc"), "temperature", grid=write(tmp_path / "mesh.nc", mesh))
    nominal = 20 * 10 / thickness[0, 0, 1:, 1:]  # the files' levels are labelled as if 10 m thick
    np.testing.assert_allclose(sample(ocean, "temperature", [20])[0], 15 - 0.05 * nominal, atol=1e-5)
    np.testing.assert_allclose(ocean.grid.seabed, 4 * thickness[0, 0, 1:, 1:], rtol=1e-5)


@pytest.mark.parametrize(
    "names",
    [("water_u", "water_v"), ("eastward_eulerian_current_velocity", "northward_eulerian_current_velocity")],
)
def test_hycom_and_globcurrent_are_known_by_their_names(tmp_path, names):
    variables = without(regular(), "u", "v", "temp", "depth")
    variables["tau"] = "time", [0.0, 3, 6], {"units": "hours since analysis"}
    for name, value in zip(names, (200, 100), strict=True):
        stored = np.full((3, 13, 17), value, "i2")
        stored[:, 0, 0] = -30000
        attrs = {"units": "m/s", "scale_factor": np.float32(0.001), "missing_value": np.int16(-30000)}
        variables[name] = "time lat lon", stored, attrs
        variables[f"{name}_error"] = "time lat lon", stored // 10, attrs
    ocean = ocean_of(write(tmp_path / "sea.nc", variables, "NETCDF3_CLASSIC"))
    assert (~ocean.grid.wet).sum() == 1
    np.testing.assert_allclose(sample(ocean, "u", [30], 1.5)[0, ocean.grid.wet], 0.2, rtol=1e-6)


def test_variables_and_units_may_be_named(tmp_path):
    variables = without(regular(), "u", "v", "temp")
    for name, value in {"a": 20.0, "b": 10.0, "c": 283.15}.items():
        variables[name] = "time depth lat lon", np.full((3, 4, 13, 17), value), {}
    names, units = {"u": "a", "v": "b", "temperature": "c"}, {"currents": "cm/s", "temperature": "K"}
    ocean = ocean_of(write(tmp_path / "sea.nc", variables), "temperature", variables=names, units=units)
    assert [sample(ocean, name).mean() for name in names] == pytest.approx([0.2, 0.1, 10], rel=1e-5)


@pytest.mark.parametrize("sea_is", [0, 1])
def test_a_mask_is_read_whichever_way_round_it_is(tmp_path, sea_is):
    variables = regular(u=lambda t, z, y, x: 0.2 * (x < 3), v=lambda t, z, y, x: 0.1 * (x < 3))
    sea = variables["u"][1][0, 0] > 0
    variables["mask"] = "lat lon", np.where(sea, sea_is, 1 - sea_is), {}
    np.testing.assert_array_equal(ocean_of(write(tmp_path / "sea.nc", variables)).grid.wet, sea)


def test_still_water_and_the_eye_of_an_eddy_are_not_land(tmp_path):
    eddy = regular(u=lambda t, z, y, x: 0.1 * (56.5 - y), v=lambda t, z, y, x: 0.1 * (x - 2))
    shear = regular(u=lambda t, z, y, x: 0.1 * (y - 55), v=0)
    for number, variables in enumerate((eddy, shear, regular(u=0, v=0))):
        assert ocean_of(write(tmp_path / f"{number}.nc", variables)).grid.wet.all()
    half = write(tmp_path / "half.nc", regular(u=lambda t, z, y, x: 0.2 * (x < 2), v=0))
    with pytest.warns(RunWarning, match=r"ocean\.land"):
        assert not ocean_of(half).grid.wet.all()
    assert ocean_of(half, land="missing").grid.wet.all()


def test_a_bathymetry_file_may_cover_more_than_the_currents(tmp_path):
    wide = without(regular(lon=np.linspace(-2, 6, 33)), "u", "v", "temp")
    wide["deptho"] = "lat lon", 50 + wide["lon"][1] + np.zeros((13, 1)), {}
    ocean = ocean_of(write(tmp_path / "sea.nc", regular()), grid=write(tmp_path / "static.nc", wide))
    np.testing.assert_allclose(ocean.grid.seabed, 50 + ocean.grid.lon)


def test_currents_asked_for_below_the_last_level_bring_a_warning(tmp_path):
    ocean = ocean_of(write(tmp_path / "sea.nc", regular(depth=[0, 2, 5])))
    with pytest.warns(RunWarning, match="ends at 5 m"):
        sample(ocean, "u", [30])


def test_w_is_upward_and_diffusivity_may_come_from_the_model(tmp_path):
    variables = regular()
    dims, ones = variables["u"][0], np.ones(variables["u"][1].shape)
    variables["w"] = dims, 8.64 * ones, {"units": "m/day", "positive": "down"}
    variables["kh"] = dims, 5e5 * ones, {"units": "cm2 s-1"}
    variables["so"] = dims, 35.16504 * ones, {"units": "g kg-1"}
    ocean = ocean_of(write(tmp_path / "sea.nc", variables), "w", "salinity", diffusivity="model")
    means = [sample(ocean, name).mean() for name in ("w", "horizontal_diffusivity", "salinity")]
    assert means == pytest.approx([-1e-4, 50, 35], rel=1e-5)


def slope(lon, lat):
    return 8 + 0.5 * ((lon + 180) % 360 - 180).clip(-10, 10) + lat - 56


@pytest.mark.parametrize("currents", [regular(lon=np.linspace(-2, 2, 17)), projected(), roms()])
def test_temperature_may_be_on_a_global_grid_of_its_own(tmp_path, currents):
    coarse = regular(
        lon=np.arange(1, 360, 2),
        lat=np.arange(65, 45, -2),
        u=None,
        v=None,
        temp=lambda t, z, y, x: slope(x, y) - z / 10 + t,
    )
    ocean = ocean_of(
        write(tmp_path / "uv.nc", currents), "temperature", temperature=write(tmp_path / "t.nc", coarse)
    )
    expected = slope(ocean.grid.lon, ocean.grid.lat) - 1.5 + 0.25
    np.testing.assert_allclose(sample(ocean, "temperature", [15], 0.25)[0], expected, atol=3e-3)


def test_temperature_may_be_on_another_models_s_levels(tmp_path):
    variables = roms(land=np.s_[9:11, 9:12])
    lon, lat = Plane().points()
    sea = write(tmp_path / "uv.nc", regular(lon=np.linspace(1.5, 2.5, 9), lat=np.linspace(56.2, 56.8, 9)))
    ocean = ocean_of(sea, "temperature", temperature=write(tmp_path / "his.nc", variables))
    np.testing.assert_allclose(sample(ocean, "temperature", [20]), 14, atol=1e-5)
    tilted = without(projected(), "u", "v") | {"sst": ("y x", slope(lon, lat), CELSIUS)}
    ocean = ocean_of(sea, "temperature", temperature=write(tmp_path / "sst.nc", tilted))
    np.testing.assert_allclose(
        sample(ocean, "temperature")[0], slope(ocean.grid.lon, ocean.grid.lat), atol=2e-3
    )


@pytest.mark.parametrize("land", [0, np.nan])
def test_land_on_another_grid_does_not_cool_the_sea(tmp_path, land):
    coarse = regular(
        lon=np.arange(-1.1, 6), u=None, v=None, temp=lambda t, z, y, x: np.where(x > 2, land, 10)
    )
    ocean = ocean_of(
        write(tmp_path / "uv.nc", regular()), "temperature", temperature=write(tmp_path / "t.nc", coarse)
    )
    assert (sample(ocean, "temperature", [0, 15]) == 10).all()


def test_temperature_that_misses_the_sea_is_reported(tmp_path):
    sea = write(tmp_path / "uv.nc", regular())
    half = write(tmp_path / "half.nc", regular(lon=np.linspace(0, 2, 9)))
    with pytest.warns(RunWarning, match="does not reach"):
        ocean_of(sea, "temperature", temperature=half)
    with pytest.raises(InputError, match="does not overlap"):
        ocean_of(sea, "temperature", temperature=write(tmp_path / "far.nc", regular(lon=np.arange(50, 60))))


@pytest.mark.parametrize(
    ("times", "attributes"),
    [
        (np.arange(12) + 0.5, {"units": "months since 0000-01-01 00:00:00"}),
        (np.arange(1, 13), {"units": "month"}),
        (np.arange(12) * 30 + 15, {"units": "days", "cycle_length": 360.0, "calendar": "360_day"}),
        (np.arange(12) * 30.6, {"units": "days since 1985-01-01", "climatology": "bounds"}),
        (np.arange(12) * 30.6 - 657073, {"units": "days since 1800-01-01 00:00:0.0"}),
        (np.arange(12) * 730.5, {"units": "hours since 1-1-1 00:00:0.0"}),
    ],
)
def test_a_monthly_climatology_serves_any_year_from_mid_month(tmp_path, times, attributes):
    months = changed(regular(days=range(12), temp=lambda t, z, y, x: t + 1), "time", times, **attributes)
    ocean = ocean_of(
        write(tmp_path / "uv.nc", regular()), "temperature", temperature=write(tmp_path / "t.nc", months)
    )
    for date, expected in (
        (datetime(1950, 3, 16), 3),
        (datetime(2030, 7, 31, 12), 7.5),
        (datetime(2022, 12, 31, 12), 6.5),
    ):
        day = (ocean.seconds(date) - T0) / DAY
        assert sample(ocean, "temperature", day=day).mean() == pytest.approx(expected, abs=1e-3)


def test_a_short_series_cycles_and_a_whole_year_keeps_its_seasons(tmp_path):
    short = ocean_of(write(tmp_path / "short.nc", regular(u=lambda t, z, y, x: 1 + t)), repeat=True)
    assert [sample(short, "u", day=day).mean() for day in (-1, 2.5, 3, 301.5)] == [3, 2, 1, 2.5]
    np.testing.assert_array_equal(
        short.fields["u"].knots(T0 - 1.5 * DAY, T0 + 4 * DAY), T0 + DAY * np.arange(-1, 5)
    )
    year = regular(lon=[0, 1], lat=[55, 56], days=366 + np.arange(365), u=lambda t, z, y, x: (t - 365) / 100)
    ocean = ocean_of(write(tmp_path / "year.nc", year), repeat=True)
    day = (ocean.seconds(datetime(2101, 2, 1)) - T0) / DAY
    assert sample(ocean, "u", day=day).mean() == pytest.approx(0.32)
    assert ocean.fields["u"].knots(T0, T0 + 2000 * DAY).size > 1990


@pytest.mark.parametrize(
    ("value", "units"),
    [
        (730121, "days since 0001-01-01 00:00:00"),
        (2, "hours since 1999-12-31T23:00:00+01:00"),
        (1, "Days since 31-Dec-1999 00:00:0.0"),
        (20000101, "day as %Y%m%d.%f"),
    ],
)
def test_time_origins_are_read_in_their_usual_spellings(tmp_path, value, units):
    file = write(tmp_path / "sea.nc", changed(regular(days=[0]), "time", [float(value)], units=units))
    assert ocean_of(file).last_time == T0


def test_a_value_does_not_depend_on_the_window(tmp_path):
    random = np.random.default_rng(1)
    floor = random.uniform(-10, 60, (70, 75))
    holes = random.random(floor.shape) < 0.3
    holes[20:35, 25:40] = True

    def noise(extra):
        return lambda t, z, y, x: np.where((z > floor) | extra, np.nan, random.uniform(1, 2, t.shape))

    axes = {"lon": np.linspace(0, 4, 75), "lat": np.linspace(58, 55, 70)}
    variables = regular(**axes, u=noise(False), v=noise(False), temp=noise(holes))
    salt = changed(regular(temp=lambda t, z, y, x: random.uniform(30, 35, t.shape)), "temp", units="psu")
    flat = {"salinity": write(tmp_path / "s.nc", {"salt": salt.pop("temp")} | salt)}
    cases = [(write(tmp_path / "z.nc", variables), flat), (write(tmp_path / "r.nc", roms(shear=0.1)), flat)]
    for (file, settings), depths in itertools.product(cases, ([35.0], [0.0, 12, 45])):
        whole = ocean_of(file, "temperature", "salinity", **settings)
        rows, columns = whole.grid.wet.shape
        window = slice(rows // 2, rows // 2 + 5), slice(columns // 2, columns // 2 + 7)
        for name, field in ocean_of(file, "temperature", "salinity", **settings).fields.items():
            part = field.at(T0 + 0.3 * DAY, np.array(depths), window)
            np.testing.assert_array_equal(part, sample(whole, name, depths, 0.3)[:, *window])
            assert np.isfinite(part).all()


def test_only_the_window_and_levels_asked_for_are_read_and_each_once(tmp_path, monkeypatch):
    variables = regular(lon=np.linspace(0, 4, 200), lat=np.linspace(55, 58, 100), depth=range(0, 100, 10))
    ocean = ocean_of(write(tmp_path / "sea.nc", variables))
    shapes, read = [], Source.read
    monkeypatch.setattr(Source, "read", lambda *args: shapes.append((block := read(*args)).shape) or block)
    for hour in range(48):
        ocean.fields["u"].at(
            T0 + 3600 * hour, np.array([35.0]), (slice(40, 50), slice(100, 110 + hour // 10))
        )
    assert shapes == [(2, 32, 32)] * 3


def test_open_files_and_memory_do_not_grow_with_the_records(tmp_path, monkeypatch):
    for day in range(24):
        write(
            tmp_path / f"{day}.nc",
            regular(np.linspace(0, 4, 99), np.linspace(55, 58, 99), [0], [day], temp=None),
        )
    held, get = [], Files._get
    monkeypatch.setattr(Files, "_get", lambda self, path: held.append(len(self._open)) or get(self, path))
    ocean = ocean_of(str(tmp_path / "*.nc"))
    tracemalloc.start()
    used = []
    for day in range(23):
        sample(ocean, "u", day=day + 0.5)
        arrays = tracemalloc.take_snapshot().filter_traces(
            [tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)]
        )
        used.append(sum(trace.size for trace in arrays.traces))
    tracemalloc.stop()
    assert max(held) <= MOST_OPEN
    assert max(used) < 2.5 * 99 * 99 * 4
