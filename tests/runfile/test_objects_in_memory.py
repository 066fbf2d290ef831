"""A Python object stands where a path would, through sweeps, the stored run file and a resumed run."""

import tomllib

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from ocean_files import metres_apart, regular, rhumb, write

import ibm
from ibm import parallel
from ibm.inputs import copies, memory
from ibm.models.matrix_input import read_matrices
from ibm.runfile.base import input_path

pytestmark = pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")


@pytest.fixture
def sea(tmp_path):
    return xr.load_dataset(write(tmp_path / "sea.nc", regular()))


@pytest.fixture
def settings(tmp_path, sea):
    (tmp_path / "points.csv").write_text("name,lon,lat\nA,2,56.5\n")
    return {
        "model": "connectivity",
        "ocean": {"currents": sea},
        "spawning": {
            "areas": str(tmp_path / "points.csv"),
            "first_day": "2000-01-01",
            "particles_per_day": 1,
        },
        "species": {"preset": "cod"},
        "drift": {"depth": 15, "until": "2000-01-03"},
        "output": {"report": False},
    }


def test_a_name_follows_the_contents_and_reads_no_lazy_values(tmp_path, sea):
    warmer = sea.copy(deep=True)
    assert memory.named(warmer) == memory.named(sea)
    warmer["temp"][1, 2, 3, 4] += 1
    assert memory.named(warmer) != memory.named(sea)
    with xr.open_dataset(tmp_path / "sea.nc") as lazy:
        bare = lazy.drop_vars("lon")
        assert memory.named(bare.isel(lon=slice(0, 5))) != memory.named(bare.isel(lon=slice(5, 10)))
        assert not lazy["u"].variable._in_memory


def test_the_stored_run_file_names_a_large_object_and_asks_for_it_again(
    tmp_path, settings, sea, cli, monkeypatch
):
    monkeypatch.setattr(copies, "SMALL", 1000)
    first = ibm.run(settings, tmp_path / "out", threads=1)
    stored = tmp_path / "out" / "run.toml"
    assert tomllib.loads(stored.read_text())["ocean"]["currents"] == [memory.named(sea)]
    assert "was an object in Python" in " ".join(cli("check", stored, status=2).stderr.split())
    again = ibm.run(stored, tmp_path / "again", overrides={"ocean.currents": sea.copy()}, threads=1)
    xr.testing.assert_equal(first["particles"], again["particles"])


def test_a_run_is_not_resumed_on_other_values(tmp_path, settings, sea):
    ibm.run(settings, tmp_path / "out", threads=1)
    sea["u"][1] = 0.3
    with pytest.raises(ibm.InputError, match=r"ocean.currents"):
        ibm.run(settings, tmp_path / "out", threads=1, resume=True)


def test_datasets_can_be_swept(tmp_path, settings, sea):
    slower = sea.assign(u=sea["u"].copy(data=np.full(sea["u"].shape, 0.1)))
    ibm.run(settings | {"sweep": {"ocean.currents": [sea, slower]}}, tmp_path / "out", threads=1)
    ends = [xr.load_dataset(path) for path in (tmp_path / "out").rglob("particles.nc")]
    ends.sort(key=lambda end: end["lon"].item())
    assert (
        max(metres_apart(end, *rhumb(2, 56.5, east)) for end, east in zip(ends, (0.1, 0.2), strict=True)) < 5
    )


def test_frames_stand_for_points_and_polygons_and_the_run_repeats_without_them(tmp_path, settings, sea):
    names = ["=1+1", "007", "Møre, <b>"]
    points = pd.DataFrame({"lon": [2.125, 2.25, 2.375], "lat": 56.5}, index=names)
    box = gpd.GeoDataFrame({"name": ["all"]}, geometry=[shapely.box(1, 56, 4, 57)], crs=4326).to_crs(32631)
    changes = {"spawning.areas": points, "nurseries.areas": box, "nurseries.until_age": 1}
    changes |= {"species.egg_days": 0}
    first = ibm.run(settings, tmp_path / "out", overrides=changes, threads=1)
    particles = first.table("particles")
    assert particles[["source", "release_lon"]].values.tolist() == [
        *map(list, zip(names, points.lon, strict=True))
    ]
    assert list(particles.destination) == ["all"] * 3

    memory._held.clear()
    assert sorted(path.suffix for path in (tmp_path / "out/inputs").iterdir()) == [".csv", ".gpkg", ".nc"]
    for name, stored in (("file", tmp_path / "out/run.toml"), ("mapping", first.settings)):
        xr.testing.assert_equal(first["particles"], ibm.run(stored, tmp_path / name, threads=1)["particles"])


def test_projected_points_keep_their_places_and_times(tmp_path, settings):
    times = pd.to_datetime(["2000-01-01 03:00+01:00", "2000-01-01 13:00+01:00"])
    points = gpd.GeoDataFrame(
        {"name": ["a", "b"], "time": times}, geometry=gpd.points_from_xy([2, 3], [56.5] * 2)
    )
    changes = {"spawning.areas": points.set_crs(4326).to_crs(3035), "spawning.first_day": None}
    found = ibm.run(settings, tmp_path / "out", overrides=changes, threads=1).table("particles")
    assert list(found.release_lon) == pytest.approx([2, 3], abs=1e-6)
    assert list(found.release_time.dt.hour) == [2, 12]


@pytest.mark.parametrize("names", [["north", "south"], [1, 2]])
def test_a_matrix_may_be_a_frame_or_an_array(tmp_path, names):
    matrix = pd.DataFrame([[0.125, 1e-7], [0.25, 0.5]], index=names, columns=names)
    array = xr.DataArray(matrix, dims=("source", "destination"), name="connectivity")
    for given in (matrix, array, array.to_series()):
        with copies.kept(parallel.world(1), tmp_path, given):
            read = read_matrices(input_path(given), None)
        assert read.names == tuple(map(str, names)) and read.mean.tolist() == matrix.values.tolist()


def test_a_refused_object_names_its_fault_and_leaves_nothing(tmp_path, settings, sea):
    with pytest.raises(ibm.InputError, match=r"DataFrame-\w+.csv.*lat"):
        ibm.run(
            settings,
            tmp_path / "out",
            overrides={"spawning.areas": pd.DataFrame({"name": ["a"], "lon": [2]})},
        )
    assert not (tmp_path / "out").exists()
    with pytest.raises(ibm.InputError, match=r"is an address.*open it with xarray"):
        ibm.run(settings, tmp_path / "out", overrides={"ocean.currents": "http://127.0.0.1/sea.zarr"})
