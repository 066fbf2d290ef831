"""Releases by row, interval, depth, radius and raster, in a sea that flows east or stands still."""

import csv
from datetime import date, datetime

import numpy as np
import pytest
import shapely
import xarray as xr
from drift_files import write_areas, write_sea, write_text
from drift_worlds import DEGREE
from scipy import stats

from ibm.errors import InputError, RunWarning

pytestmark = pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")
ROWS = """name,lon,lat,time,number
A,0,0,2000-03-03 06:00,300
B,0.5,0,2000-03-01 12:00,50
A,0.2,0,2000-03-02 00:00,100
"""


def times(particles):
    return particles["release_time"].values.astype("M8[s]").tolist()


def test_each_row_is_one_release_with_its_own_time_and_eggs(run, tmp_path):
    table = write_text(tmp_path / "rows.csv", ROWS)
    results = run(spawning={"areas": table, "particles_per_day": 2})
    particles, matrices = results["particles"], results["connectivity"]
    assert times(particles)[::2] == [datetime(2000, 3, 1, 12), datetime(2000, 3, 2), datetime(2000, 3, 3, 6)]
    np.testing.assert_allclose(particles["release_lon"][::2], [0.5, 0.2, 0], atol=1e-6)
    np.testing.assert_allclose(particles["weight"][::2], [1 / 2, 1 / 8, 3 / 8])
    assert matrices["eggs"].values.tolist() == [400, 50]
    # A degree east of their starts: 300 of A's eggs are in "near", and 100 in "far".
    np.testing.assert_allclose(matrices["drift"].sel(source="A"), [0.75, 0.25])


def test_rows_move_with_the_year(run, tmp_path):
    table = write_text(tmp_path / "rows.csv", ROWS.replace("2000", "1987"))
    assert times(run(spawning={"areas": table, "year": 2000})["particles"])[0] == datetime(2000, 3, 1, 12)


def test_first_day_outranks_a_column_of_times_and_says_so(run, tmp_path):
    results = run(spawning__areas=write_text(tmp_path / "rows.csv", ROWS))
    assert set(times(results["particles"])) == {datetime(2000, 3, 1)}
    assert any('no use is made of "time"' in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("interval", "last", "hours"),
    [
        ("12h", date(2000, 3, 2), [0, 12, 24, 36]),
        ("6h", datetime(2000, 3, 1, 12), [0, 6, 12]),
        ("3d", date(2000, 3, 8), [0, 72, 144]),
    ],
)
def test_releases_follow_the_interval_through_the_last_day(run, interval, last, hours):
    changes = {"spawning__interval": interval, "spawning__last_day": last, "spawning__curve": "flat"}
    particles = run(spawning__particles_per_day=1, **changes)["particles"]
    assert [(time - datetime(2000, 3, 1)).total_seconds() / 3600 for time in times(particles)] == hours
    np.testing.assert_allclose(particles["weight"], 1 / len(hours))


def test_a_radius_is_filled_evenly(run):
    particles = run(spawning__radius_km=10, spawning__particles_per_day=2000)["particles"]
    offset = (particles["release_lon"].values + 1j * particles["release_lat"].values) * DEGREE / 10_000
    assert stats.kstest(abs(offset) ** 2, "uniform").pvalue > 0.01
    assert stats.kstest(np.angle(offset), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01


def test_a_point_on_land_moves_to_the_nearest_shore_and_the_move_is_reported(run, tmp_path):
    table = write_text(tmp_path / "land.csv", "name,lon,lat\nsea,0,0\nfarm,-0.9,1\n")
    with pytest.warns(RunWarning, match=r"row 3 by 5\.\d+ km"):
        results = run(spawning__areas=table, spawning__snap_km=8)
    (move,) = csv.DictReader((results.folder / "moved_points.csv").read_text("utf-8-sig").splitlines())
    shore = 0.05 * DEGREE / 1000  # the island ends at 0.85W
    assert move["name"] == "farm" and shore * 0.999 < float(move["distance_km"]) < shore * 1.05
    assert float(results["particles"]["release_lat"][-1]) == pytest.approx(1, abs=0.005)
    with pytest.raises(InputError, match=r"row 3 \(farm\) is on land"):
        run(spawning__areas=table, spawning__snap_km=5)


def write_eggs(path, values, **coords):
    axes = {"lat": [-0.25, 0.25], "lon": [0.25, 0.75]}
    dims = [*coords, *axes]
    xr.Dataset({"eggs": (dims, np.array(values, float), {"units": "km-2"})}, coords | axes).to_netcdf(path)
    return str(path)


CELL = (0.5 * DEGREE / 1000) ** 2  # km2


def test_a_raster_spawns_in_proportion_within_the_polygons(run, tmp_path):
    halves = {"south": shapely.box(0, -0.5, 1, 0), "north": shapely.box(0, 0, 1, 0.5)}
    results = run(
        spawning__areas=write_areas(tmp_path / "halves.geojson", halves),
        spawning__production=write_eggs(tmp_path / "eggs.nc", [[1, 3], [np.nan, 5]]),
    )
    np.testing.assert_allclose(results["connectivity"]["eggs"], [4 * CELL, 5 * CELL], rtol=1e-4)
    particles = results["particles"]
    south_west = (particles["release_lon"] < 0.5) & (particles["release_lat"] < 0)
    assert float(particles["weight"][south_west].sum()) == pytest.approx(0.25)
    assert not ((particles["release_lon"] < 0.5) & (particles["release_lat"] > 0)).any()


def test_monthly_maps_each_serve_their_month(run, tmp_path):
    months = np.array(["2000-03-15", "2000-04-15"], "M8[ns]")
    maps = write_eggs(tmp_path / "eggs.nc", [[[1, 0], [0, 0]], [[0, 0], [0, 4]]], time=months)
    results = run(
        ocean__currents=write_sea(tmp_path / "still.nc", days=range(60)),
        spawning={"areas": maps, "first_day": date(2000, 3, 30), "last_day": date(2000, 4, 3)},
    )
    particles = results["particles"]
    np.testing.assert_allclose(results["connectivity"]["eggs"], (2 * 1 + 3 * 4) * CELL, rtol=1e-4)
    in_march = np.array(times(particles)) < datetime(2000, 4, 1)
    assert ((particles["release_lon"] < 0.5) == in_march).all()
    assert float(particles["weight"][in_march].sum()) == pytest.approx(2 / 14)


def test_a_geotiff_is_one_source(run, tmp_path):
    rasterio = pytest.importorskip("rasterio")
    shape = {"width": 2, "height": 1, "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    with rasterio.open(
        tmp_path / "cod.tif", "w", transform=rasterio.Affine(0.5, 0, 0, 0, -0.5, 0.25), **shape
    ) as file:
        file.write(np.array([[[2, 0]]], "f4"))
    results = run(spawning__areas=str(tmp_path / "cod.tif"))
    assert float(results["connectivity"]["eggs"].sel(source="cod")) == pytest.approx(2e6 * CELL, rel=1e-4)
    assert results["particles"]["release_lon"].max() < 0.5


def test_particles_keep_their_own_depths(run, tmp_path):
    table = write_text(tmp_path / "deep.csv", "name,lon,lat,depth\nA,0,0,5\nA,0,0,80\n")
    assert run(spawning__areas=table, spawning__particles_per_day=1)["particles"][
        "depth"
    ].values.tolist() == [5, 80]
    depths = run(spawning__depth=[1, 20], spawning__particles_per_day=1000)["particles"]["depth"].values
    assert stats.kstest(depths, "uniform", (1, 19)).pvalue > 0.01
