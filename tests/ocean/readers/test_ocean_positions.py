"""Points stand where their file, its grid mapping or ocean.crs puts them."""

import numpy as np
import pyproj
import pytest
from ocean_files import ALONG_X, ALONG_Y, RADIUS, SPHERE, changed, ocean_of, projected, roms, write

from ibm.errors import InputError, RunWarning

pytestmark = pytest.mark.filterwarnings("error::ibm.errors.RunWarning")
BALL = {"earth_radius": RADIUS}
CONE = {
    "standard_parallel": 60.0,
    "latitude_of_projection_origin": 56.0,
    "longitude_of_central_meridian": 3.0,
}
LAMBERT = {"grid_mapping_name": "lambert_conformal_conic"} | CONE
LCC = "+proj=lcc +lat_1=60 +lat_0=56 +lon_0=3"
POLAR = {"grid_mapping_name": "polar_stereographic", "standard_parallel": 71.0} | BALL
TRANSVERSE = {"grid_mapping_name": "transverse_mercator", "latitude_of_projection_origin": 50.0} | BALL


@pytest.fixture
def opened(tmp_path):
    return lambda sea, **keys: ocean_of(write(tmp_path / "sea.nc", sea), **keys)


def plane(mapping, units="m", linked=True, corner=(0, 0)):
    step = {"m": 1e4, "km": 10, "ft": 3e4}[units]
    link = {"grid_mapping": "crs: x y"} if linked and mapping else {}
    return {
        "x": ("x", corner[0] + np.arange(6) * step, {"units": units}),
        "y": ("y", corner[1] + np.arange(5) * step, {"units": units}),
        "crs": ("", 0, mapping),
        "u": ("y x", np.ones((5, 6)), ALONG_X | link),
        "v": ("y x", np.ones((5, 6)), ALONG_Y | link),
    }


def misses(grid, proj, variables):
    expected = pyproj.Proj(f"{proj} +R={RADIUS}")(
        *np.meshgrid(*(variables[n][1] for n in "xy")), inverse=True
    )
    return SPHERE.inv(grid.lon, grid.lat, *expected)[2].max()


@pytest.mark.parametrize(
    ("mapping", "units", "proj"),
    [
        (LAMBERT | BALL, "m", LCC),
        (LAMBERT | {"semi_major_axis": RADIUS}, "m", LCC),
        (LAMBERT | {"semi_major_axis": RADIUS, "inverse_flattening": 0.0}, "m", LCC),
        (LAMBERT | {"earth_radius": RADIUS / 1000, "false_easting": "7"}, "km", f"{LCC} +x_0=7000 +units=km"),
        (
            {"grid_mapping_name": "albers_conical_equal_area"} | CONE | BALL,
            "m",
            "+proj=aea +lat_1=60 +lat_2=60 +lat_0=56 +lon_0=3",
        ),
        (
            TRANSVERSE
            | {"scale_factor_at_central_meridian": 0.9996, "longitude_of_central_meridian": 3.0}
            | {"false_easting": 500.0, "false_northing": -100.0},
            "km",
            "+proj=tmerc +k=0.9996 +lat_0=50 +lon_0=3 +x_0=500000 +y_0=-100000 +units=km",
        ),
        (
            TRANSVERSE | {"scale_factor_at_projection_origin": 0.9996, "longitude_of_projection_origin": 3.0},
            "m",
            "+proj=tmerc +k=0.9996 +lat_0=50 +lon_0=3",
        ),
        (
            POLAR
            | {"latitude_of_projection_origin": -90.0, "straight_vertical_longitude_from_pole": 0.0}
            | {"false_northing": -2000.0},
            "km",
            "+proj=stere +lat_0=-90 +lat_ts=-71 +y_0=-2000000 +units=km",
        ),
        (
            POLAR | {"longitude_of_projection_origin": 58.0, "false_northing": 2e6},
            "m",
            "+proj=stere +lat_0=90 +lat_ts=71 +lon_0=58 +y_0=2000000",
        ),
        (
            {"proj4": "+proj=tmerc +lat_0=50 +lon_0=1 +pm=paris +x_0=50000 +R=6371000"},
            "ft",
            "+proj=tmerc +lat_0=50 +lon_0=3.337229167 +x_0=50000 +units=ft",
        ),
        ({"proj4": f"{LCC} +R=6371000 +towgs84=0,0,0"}, "m", LCC),
    ],
)
def test_a_grid_mapping_is_read_as_cf_defines_it(opened, mapping, units, proj):
    variables = plane(mapping, units)
    assert misses(opened(variables).grid, proj, variables) < 0.1


def test_a_mapping_that_lacks_its_origin_is_named(opened):
    with pytest.warns(RunWarning, match="lacks longitude_of_central_meridian"):
        opened(plane(TRANSVERSE))


def test_the_only_mapping_of_a_file_serves_currents_that_do_not_name_it(opened):
    variables = plane(LAMBERT | BALL, linked=False)
    ocean = opened(variables)
    assert misses(ocean.grid, LCC, variables) < 0.1 and "the only one" in dict(ocean.facts)["Assumed"]


@pytest.mark.parametrize(("mapping", "settings"), [({"epsg": 27700}, {}), ({}, {"crs": "EPSG:27700"})])
def test_the_british_grid_is_brought_to_wgs_84(opened, mapping, settings):
    """Airy's transit circle is on the old meridian, and 102 m west of that of WGS 84."""
    grid = opened(plane(mapping, corner=(538_883, 177_321)), **settings).grid
    assert SPHERE.inv(grid.lon[0, 0], grid.lat[0, 0], -0.00147, 51.47781)[2] < 15


def test_x_and_y_in_metres_ask_for_their_projection(opened):
    with pytest.raises(InputError, match=r"ocean\.crs"):
        opened(plane({}))


def test_roms_in_metres_is_placed_by_the_setting(opened):
    variables, crs = roms(), "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=58 +R=6371000"
    lon, lat = variables.pop("lon_rho")[1], variables.pop("lat_rho")[1]
    for name, values in zip(("x_rho", "y_rho"), pyproj.Proj(crs)(lon, lat), strict=True):
        variables[name] = "eta_rho xi_rho", values, {"units": "meter"}
    grid = opened(variables, crs=crs).grid
    assert grid.staggered and SPHERE.inv(grid.lon, grid.lat, lon[1:, 1:], lat[1:, 1:])[2].max() < 0.1


@pytest.mark.parametrize("fault", [{"earth_radius": None}, {"grid_mapping_name": "unheard_of"}])
def test_the_positions_in_a_grid_file_outrank_a_mapping(tmp_path, opened, fault):
    true = {name: projected()[name] for name in ("lon", "lat")}
    variables = changed(projected(positions=False), "crs", **fault)
    np.testing.assert_array_equal(
        opened(variables, grid=write(tmp_path / "g.nc", true)).grid.lat, true["lat"][1]
    )


def test_true_positions_outrank_nominal_axes_in_the_same_file(opened):
    variables = projected()
    variables |= {
        "x": ("x", np.arange(22.0), {"units": "degrees_east"}),
        "y": ("y", np.arange(20.0), {"units": "degrees_north"}),
    }
    for name in "uv":
        variables = changed(variables, name, grid_mapping=None)
    np.testing.assert_array_equal(opened(variables).grid.lat, variables["lat"][1])


@pytest.mark.parametrize(("sea", "names"), [(projected, ("lon", "lat")), (roms, ("lon_rho", "lat_rho"))])
def test_positions_may_be_in_radians(opened, sea, names):
    variables = sea()
    for name in names:
        variables = changed(variables, name, np.radians(variables[name][1]), units="radians")
    assert opened(variables).grid.lat[-1, -1] == pytest.approx(sea()[names[1]][1][-1, -1])
