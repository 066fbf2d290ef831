"""Stokes drift and a share of the wind, each from its own grid and times."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from drift_worlds import DAY, HOUR
from mesh_files import SINCE, Sea, degrees, write_fvcom, write_schism
from mesh_worlds import carried, opened, write_currents, write_grid

from ibm.errors import InputError, RunWarning


@pytest.fixture(params=["grid", "mesh"])
def still(request, tmp_path):
    if request.param == "grid":
        return write_currents(tmp_path / "sea.nc", 5000, 10)
    return write_schism(tmp_path / "sea.nc", Sea())


def stokes(tmp_path, **waves):
    return write_grid(tmp_path / "stokes.nc", 9000, 3, VSDX=(0.03, "m s-1"), VSDY=(-2.0, "cm/s"), **waves)


def wind(tmp_path, u=3.0):
    return write_grid(
        tmp_path / "wind.nc",
        9000,
        4,
        tuple(HOUR * np.arange(0, 25, 3)),
        u10=(u, "m s**-1"),
        v10=(0.0, "m s**-1"),
    )


@pytest.mark.parametrize(
    ("waves", "keys", "decay_depth"),
    [
        ({"VTPK": (8.0, "s")}, {}, 9.81 * 64 / (8 * np.pi**2)),
        ({"VTM02": (5.0, "s"), "VHM0": (1.5, "m")}, {}, np.pi * 1.5**2 / (8 * 5) / np.hypot(0.03, 0.02)),
        ({}, {"decay_depth": 2.5}, 2.5),
    ],
)
def test_stokes_drift_falls_off_with_depth_as_its_waves_say(tmp_path, still, waves, keys, decay_depth):
    ocean = opened(still, added=[{"files": stokes(tmp_path, **waves), **keys}])
    for depth in (0.0, 6.0):
        ends = carried(ocean, 0, 0, DAY, depth=depth)
        np.testing.assert_allclose(
            [*ends.x, *ends.y], np.exp(-depth / decay_depth) * DAY * np.array([0.03, -0.02]), rtol=1e-4
        )


def test_stokes_drift_without_its_waves_says_what_is_assumed(tmp_path, still):
    with pytest.warns(RunWarning, match="no wave period.* every 4.5 m"):
        opened(still, added=[stokes(tmp_path)])


def test_wind_and_waves_add_up_each_between_its_own_records_and_backward_too(tmp_path, still):
    gusts = wind(tmp_path, lambda x, y, t: 4.0 * (t == 9 * HOUR))
    added = [{"files": gusts, "factor": 0.02}, {"files": stokes(tmp_path), "decay_depth": 3.0}]
    ocean = opened(still, added=added)
    ends = carried(ocean, 0, 0, DAY, depth=0.0, step="2h")
    np.testing.assert_allclose(ends.x, 0.02 * 4 * 3 * HOUR + 0.03 * DAY, rtol=1e-4)
    back = carried(ocean, ends.x, ends.y, -DAY, after=DAY, depth=0.0)
    np.testing.assert_allclose([back.x, back.y], 0, atol=0.1)


def test_the_wind_varies_from_place_to_place(tmp_path, still):
    ocean = opened(still, added=[{"files": wind(tmp_path, lambda x, y, t: y / 1000), "factor": 0.01}])
    y = np.array([-2000, 500, 3000])
    np.testing.assert_allclose(carried(ocean, 0, y, DAY, depth=0.5).x, y / 1e5 * DAY, rtol=1e-3)


def test_the_wind_does_not_reach_deep_particles_and_says_so(tmp_path, still):
    given = {"files": wind(tmp_path), "factor": 0.01}
    with pytest.warns(RunWarning, match="wind of ocean.added.1. reaches down to 1 m"):
        np.testing.assert_allclose(
            carried(opened(still, added=[given]), 0, 0, DAY, depth=5.0).x, 0, atol=0.01
        )
    deeper = opened(still, added=[given | {"depth": 10.0}])
    np.testing.assert_allclose(carried(deeper, 0, 0, DAY, depth=5.0).x, 0.03 * DAY, rtol=1e-4)


def test_an_onshore_wind_drives_no_particle_onto_land(tmp_path):
    sea = write_schism(tmp_path / "sea.nc", Sea())
    ocean = opened(sea, open_boundary="none", added=[{"files": wind(tmp_path, 25.0), "factor": 0.03}])
    ends = carried(ocean, [0, 4000], 0, DAY, depth=0.0, step="10min")
    assert (ends.x <= 5000).all() and (ends.x > 5000 - 0.75 * 600 - 1).all()


def turned_grid(path, angle, **fields):
    i, j = np.meshgrid(*[np.linspace(-12_000, 12_000, 13)] * 2)
    lon, lat = degrees(i * np.cos(angle) - j * np.sin(angle), i * np.sin(angle) + j * np.cos(angle))
    xr.Dataset(
        {
            name: (
                ("time", "y", "x"),
                np.full((2, 13, 13), value),
                {"units": "m/s", "standard_name": standard},
            )
            for name, (value, standard) in fields.items()
        },
        {
            "time": ("time", [0.0, DAY], {"units": SINCE}),
            "lon": (("y", "x"), lon, {"units": "degrees_east"}),
            "lat": (("y", "x"), lat, {"units": "degrees_north"}),
        },
    ).to_netcdf(path)
    return path


def test_a_wind_along_one_turned_grid_keeps_its_direction_on_another(tmp_path):
    sea = turned_grid(
        tmp_path / "sea.nc", -0.4, u=(1e-9, "sea_water_x_velocity"), v=(0.0, "sea_water_y_velocity")
    )
    air = turned_grid(tmp_path / "air.nc", 0.7, x_wind_10m=(4.0, "x_wind"), y_wind_10m=(0.0, "y_wind"))
    with pytest.warns(RunWarning, match="does not reach"):
        ends = carried(opened(sea, added=[{"files": air, "factor": 0.01}]), 0, 0, DAY, depth=0.0)
    np.testing.assert_allclose(
        [*ends.x, *ends.y], 0.04 * DAY * np.array([np.cos(0.7), np.sin(0.7)]), rtol=1e-3
    )


def test_the_wind_may_be_on_a_mesh_and_blows_in_a_nest_too(tmp_path):
    fvcom = write_fvcom(tmp_path / "fvcom.nc", Sea())
    with netCDF4.Dataset(fvcom, "a") as file:
        for name, speed in (("uwind_speed", 0.0), ("vwind_speed", 3.0)):
            file.createVariable(name, "f4", ("time", "nele")).units = "(m/s)"
            file[name][:] = speed
    nest = write_currents(tmp_path / "nest.nc", 1000, 4)
    ocean = opened(fvcom, nests=[nest], added=[{"files": fvcom, "factor": 0.02}])
    np.testing.assert_allclose(carried(ocean, 0, -2000, DAY, depth=0.0).y, -2000 + 0.06 * DAY, atol=0.2)


def test_added_currents_that_cannot_be_used_are_refused(tmp_path):
    sea = write_currents(tmp_path / "sea.nc", 5000, 10, times=(0.0, 2 * DAY))
    both = stokes(tmp_path, u10=(1.0, "m/s"), v10=(1.0, "m/s"), heat=(1.0, "K"))
    for given, message in (
        ({"files": wind(tmp_path)}, "is a wind. Give its share"),
        ({"files": both}, "Stokes drift and wind. Choose with kind"),
        ({"files": sea, "kind": "wind", "u": "east", "v": "north"}, "east"),
        ({"files": both, "u": "heat", "v": "heat", "kind": "current"}, 'is in "K"'),
        (
            {"files": write_grid(tmp_path / "p.nc", 9000, 3, msl=(1e5, "Pa"))},
            "holds msl. Name the components",
        ),
    ):
        with pytest.raises(InputError, match=message):
            opened(sea, added=[given])
    with pytest.raises(InputError, match=r"wind\.nc"):
        carried(opened(sea, added=[{"files": wind(tmp_path), "factor": 0.02}]), 0, 0, 2 * DAY, depth=0.0)
