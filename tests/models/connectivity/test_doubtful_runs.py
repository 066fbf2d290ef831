"""Runs that could pass for right: each must be right, or warn, or be refused."""

from datetime import date

import netCDF4
import numpy as np
import pytest
import shapely
import xarray as xr
from drift_files import EAST, write_areas, write_sea, write_text
from drift_worlds import behaviour

from ibm.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")


def write_temperature(currents, path, rows):
    """On the currents' grid, varying only with depth."""
    depths, values = np.array(rows, float).T
    depth = "depth", depths, {"units": "m", "positive": "down"}
    with xr.open_dataset(currents) as sea:
        sea = sea.isel(time=[0, -1]).drop_encoding()
        layered = (sea * xr.DataArray(np.ones(depths.size), {"depth": depth})).assign_coords(depth=depth)
    layered["thetao"] = 0 * layered.uo + xr.DataArray(values, dims="depth")
    layered["thetao"].attrs = {"units": "degC"}
    layered[["thetao"]].to_netcdf(path)
    return str(path)


@pytest.mark.parametrize(
    ("rows", "felt"),
    [([[0, 14], [20, 14], [30, 6], [100, 6]], [14, 10, 6]), ([[0, 14], [100, 4]], [13.5, 11.5, 10])],
)
def test_larvae_feel_the_temperature_at_their_depth_under_currents_of_one_level(
    run, case, tmp_path, rows, felt
):
    results = run(
        ocean__temperature=write_temperature(case["ocean"]["currents"], tmp_path / "t.nc", rows),
        species__mortality="0.01 * T",
        drift=behaviour({"depth": 5}, {"from_age": 2, "depth": 25}, {"from_age": 5, "depth": 40}),
    )
    np.testing.assert_allclose(results["particles"].survival, np.exp(-0.01 * np.dot(felt, [2, 3, 5])), 1e-5)


@pytest.mark.parametrize(("calendar", "day"), [("360_day", "2000-03-31"), ("noleap", "2000-02-29")])
def test_a_day_that_the_oceans_calendar_lacks_is_refused(run, case, calendar, day):
    with netCDF4.Dataset(case["ocean"]["currents"], "a") as file:
        file["time"].calendar = calendar
    with pytest.raises(InputError, match=f"{day} is no day of the ocean's {calendar} calendar"):
        run(spawning__first_day=date.fromisoformat(day))


def test_nurseries_that_nothing_can_reach_are_named(run, tmp_path):
    assert not run().warnings
    shapes = {
        "abroad": shapely.box(50, 0, 51, 1),
        "isle": shapely.box(-1.1, 0.9, -0.9, 1.1),
        "shore": shapely.box(-1.2, 0.8, -0.8, 1.2),
    }
    results = run(nurseries__areas=write_areas(tmp_path / "dry.geojson", shapes))
    assert any(warning.endswith("can end in them: abroad, isle.") for warning in results.warnings)


def test_the_spawning_polygons_can_be_grouped_into_nurseries_by_another_column(run, tmp_path):
    shapes = {"west": shapely.box(0, 0, 0.25, 0.125), "east": shapely.box(1, 0, 1.25, 0.125)}
    grounds = write_areas(tmp_path / "grounds.geojson", shapes, stock=["one", "one"])
    result = run(spawning__areas=grounds, nurseries={"name_column": "stock"})["connectivity"]
    assert result.drift.sel(destination="one").values.tolist() == [1, 0]


def test_a_backward_run_that_stops_short_of_spawning_says_so(run, tmp_path):
    hauls = write_text(tmp_path / "hauls.csv", "name,lon,lat,time,length\nA,2,0,2000-03-30,14\n")
    results = run(samples__points=hauls, spawning=None, nurseries=None, drift__until=date(2000, 3, 28))
    assert any("not spawned where they ended" in warning for warning in results.warnings)


def test_until_ends_each_of_the_years_on_the_same_day_of_its_own_season(run, tmp_path):
    settings = {
        "ocean__currents": write_sea(tmp_path / "years.nc", EAST, range(0, 500, 20)),
        "spawning": {"areas": write_text(tmp_path / "p.csv", "name,lon,lat,peak_day,sd_days\nA,0,0,65,0\n")},
        "years": [2000, 2001],
        "drift__until": date(2001, 3, 10),
    }
    with pytest.raises(InputError, match=r"add spawning\.year, such as 2001"):
        run(**settings)
    assert (run(**settings, spawning__year=2001)["connectivity"].budget.sel(fate="unfinished") == 1).all()


@pytest.mark.parametrize("rule", [{}, {"nurseries__rule": "first_met", "nurseries__from_age": 9.99}])
def test_areas_across_the_date_line_release_and_receive_as_any_others(run, case, tmp_path, rule):
    with xr.open_dataset(case["ocean"]["currents"]) as sea:
        moved = "lon", (sea.lon.values + 359.5) % 360 - 180, sea.lon.attrs
        sea.assign_coords(lon=moved).to_netcdf(tmp_path / "pacific.nc")
    grounds = {"first": shapely.box(-180, 0, -179.9, 0.5), "second": shapely.box(179.5, 0, 180.5, 0.5)}
    particles = run(
        ocean__currents=str(tmp_path / "pacific.nc"),
        spawning__areas=write_areas(tmp_path / "grounds.geojson", grounds),
        nurseries__areas=write_areas(tmp_path / "wide.geojson", {"wide": shapely.box(179.9, -1, 181.2, 1)}),
        **rule,
    )["particles"]
    east = particles.release_lon % 360
    np.testing.assert_array_equal(particles.source == 0, (east > 180) & (east < 180.1))
    np.testing.assert_array_equal(particles.destination == 0, east < 180.2)
