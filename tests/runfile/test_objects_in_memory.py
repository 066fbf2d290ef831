"""A Python object stands where a path would, through sweeps, the stored run file and a resumed run."""

import tomllib

import numpy as np
import pytest
import xarray as xr
from ocean_files import metres_apart, regular, rhumb, write

import ibm
from ibm.inputs import memory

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


def test_the_stored_run_file_names_the_object_and_asks_for_it_again(tmp_path, settings, sea, cli):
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


def test_a_key_that_takes_no_such_object_says_so(tmp_path, settings, sea):
    with pytest.raises(ibm.InputError, match=r"ocean.tides: a Dataset cannot stand here"):
        ibm.run(settings, tmp_path / "out", overrides={"ocean.tides": sea})
    with pytest.raises(ibm.InputError, match=r"is an address.*open it with xarray"):
        ibm.run(settings, tmp_path / "out", overrides={"ocean.currents": "http://127.0.0.1/sea.zarr"})
