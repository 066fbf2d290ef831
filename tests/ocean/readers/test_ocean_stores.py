"""Zarr stores and xarray Datasets, near or remote, give the tracks of the file that they were made from."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import model_grids
import numpy as np
import pytest
import xarray as xr
from dap_server import Dap
from ocean_files import changed, cut, drift, ocean_of, projected, regular, roms, sample, write

from ibm.errors import InputError
from ibm.ocean.readers import datasets

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def varying(**axes):
    return regular(
        u=lambda t, z, y, x: np.where(x > 3.6, np.nan, 0.1 + 0.002 * z + 0.02 * t),
        v=lambda t, z, y, x: 0.1 - 0.04 * x,
        temp=lambda t, z, y, x: y - 46 - 0.1 * z,
        **axes,
    )


def packed():
    stored = np.nan_to_num(varying()["u"][1] * 1e4, nan=-32000).astype("i2")
    return changed(varying(), "u", stored, scale_factor=1e-4, valid_range=np.int16([-30000, 30000]))


SEAS = {
    "packed": packed,
    "360 days": lambda: changed(varying(), "time", calendar="360_day"),
    "projected": lambda: (
        projected(positions=False) | {"temp": ("y x", np.full((20, 22), 9.0), {"units": "degC"})}
    ),
    "ROMS": lambda: roms(shear=0.01),
    "POP": model_grids.pop,
}
WAYS = {
    "loaded": xr.load_dataset,
    "lazy": partial(xr.open_dataset, decode_coords="all"),
    "undecoded": partial(xr.open_dataset, decode_cf=False),
}


def seen(currents):
    ocean = ocean_of(currents, "temperature")
    day = (ocean.last_time - 946684800) / 86400 - 0.7
    fields = [sample(ocean, name, [15], day) * ocean.grid.wet for name in ("u", "v", "temperature")]
    return np.array(
        [ocean.grid.lon, ocean.grid.lat, ocean.grid.wet, *(each[0] for each in fields)]
    ), ocean.last_time


@pytest.mark.parametrize("sea", SEAS)
def test_a_dataset_or_a_store_is_the_same_sea_as_its_file(tmp_path, sea):
    file = write(tmp_path / "sea.nc", SEAS[sea]())
    expected, last_time = seen(file)
    given = [opener(file) for opener in WAYS.values()]
    for version in (2, 3):
        given.append(str(tmp_path / f"sea{version}"))
        xr.load_dataset(file, decode_cf=False).drop_encoding().to_zarr(given[-1], zarr_format=version)
    for currents in given:
        found = seen(currents)
        np.testing.assert_allclose(found[0], expected, atol=1e-6)
        assert found[1] == last_time


def test_a_run_takes_datasets_and_arrays_and_leaves_them_as_they_were(tmp_path):
    file = write(tmp_path / "sea.nc", varying())
    sea = xr.load_dataset(file)
    parts = [sea[["u", "v"]].isel(time=part) for part in ([2], [0, 1])]
    end = drift(tmp_path, parts, growth="0.1 * T", temperature=sea["temp"])
    xr.testing.assert_equal(end, drift(tmp_path, file, growth="0.1 * T"))
    xr.testing.assert_identical(sea, xr.load_dataset(file))


def test_roms_files_that_xarray_joins_keep_their_constants(tmp_path):
    """Joining repeats h, hc, Cs_r and the mask along time."""
    sea = roms(shear=0.01, land=np.s_[:4])
    parts = [write(tmp_path / f"{day}.nc", cut(sea, ocean_time=[day])) for day in range(3)]
    with xr.open_mfdataset(parts, data_vars="all") as joined:
        assert joined["h"].ndim == 3
        np.testing.assert_array_equal(seen(joined)[0], seen(parts)[0])


def test_an_address_in_a_run_file_is_refused_with_the_way_to_use_it():
    with pytest.raises(ValueError, match=r"is an address.*open it with xarray"):
        ocean_of("http://127.0.0.1/sea.zarr")


def test_a_damaged_chunk_is_refused_and_a_missing_one_is_named(tmp_path):
    store = tmp_path / "sea.zarr"
    sea = xr.load_dataset(write(tmp_path / "sea.nc", varying())).drop_encoding()
    sea.to_zarr(store, zarr_format=2, encoding={"v": {"chunks": (1, 4, 7, 17)}})
    (store / "v" / "1.0.1.0").unlink()
    with pytest.warns(match="v at 2000-01-02 00:00 lacks 46% of its values"):
        ocean_of(str(store))
    (store / "v" / "1.0.1.0").write_bytes(b"not a chunk")
    with pytest.raises(InputError, match=r"sea\.zarr \(Zarr\): v cannot be read.*damaged"):
        sample(ocean_of(str(store)), "v", day=1)


class Fickle(SimpleHTTPRequestHandler):
    """Serves a folder, but hangs up halfway through any answer for which `server.drops(path)` is true."""

    def copyfile(self, source, output):
        self.server.asked.append(self.path)
        data = source.read()
        output.write(data[: len(data) // 2] if self.server.drops(self.path) else data)

    def log_message(self, *words):
        pass


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A file, the same sea as a lazy Dataset from a server on this machine, and that server."""
    file = write(
        tmp_path / "sea.nc", varying(days=range(12), lon=np.linspace(0, 8, 257), lat=np.linspace(55, 58, 13))
    )
    chunks = {name: {"chunks": (1, 1, 13, 64)} for name in ("u", "v", "temp")}
    xr.load_dataset(file).drop_encoding().to_zarr(tmp_path / "sea.zarr", zarr_format=2, encoding=chunks)
    monkeypatch.setattr(datasets, "PAUSES", (0, 0))
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Fickle, directory=tmp_path)) as server:
        server.asked, server.drops = [], lambda path: False
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/sea.zarr"
        yield file, partial(xr.open_zarr, address, chunks=None, zarr_format=2), server
        server.shutdown()


def test_a_remote_store_is_read_only_near_the_particles_and_a_dropped_connection_loses_nothing(
    tmp_path, served
):
    file, remote, server = served
    server.drops = lambda path: (
        path.startswith("/sea.zarr/u/") and server.asked.count(path) == 1 and path.endswith("1")
    )
    xr.testing.assert_equal(drift(tmp_path, remote(), [(2.9, 56)]), drift(tmp_path, file, [(2.9, 56)]))
    assert server.asked.count("/sea.zarr/u/1.1.0.1") >= 2
    chunks = np.array([path.split("/")[-1].split(".") for path in server.asked if "/u/" in path], int)
    between = chunks[~np.isin(chunks[:, 0], [0, 6, 11])]  # the first, middle and last records give the coast
    assert between[:, 0].max() <= 3 and between[:, 3].max() <= 2


def test_a_run_that_loses_its_server_resumes_to_the_same_results(tmp_path, served, same_results):
    import ibm

    file, remote, server = served
    (tmp_path / "points.csv").write_text("name,lon,lat\nA,1,56\n")
    settings = {
        "model": "connectivity",
        "ocean": {"currents": file, "diffusivity": 20},
        "spawning": {
            "areas": str(tmp_path / "points.csv"),
            "first_day": "2000-01-01",
            "particles_per_day": 9,
        },
        "species": {"preset": "cod"},
        "drift": {"depth": 15, "until": "2000-01-06"},
        "output": {"report": False, "checkpoint_interval": "0.001s"},
    }
    ibm.run(settings, tmp_path / "whole", threads=1)
    server.drops = lambda path: "/v/4." in path
    with pytest.raises(InputError, match=r"v cannot be read.*resume=True"):
        ibm.run(settings, tmp_path / "out", overrides={"ocean.currents": remote()}, threads=1)
    server.asked, server.drops = [], lambda path: False
    ibm.run(settings, tmp_path / "out", overrides={"ocean.currents": remote()}, threads=1, resume=True)
    same_results(tmp_path / "whole", tmp_path / "out")
    assert not any("/u/1." in path for path in server.asked)


@pytest.mark.parametrize("states_length", [True, False])
def test_an_opendap_server_that_hangs_up_loses_nothing(tmp_path, monkeypatch, states_length):
    file = write(tmp_path / "sea.nc", varying(days=range(6)))
    monkeypatch.setattr(datasets, "PAUSES", (0, 0))
    with ThreadingHTTPServer(("127.0.0.1", 0), Dap) as server:
        server.sea, server.states_length = xr.load_dataset(file, decode_cf=False), states_length
        server.asked, server.drops = [], lambda path: False
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        with xr.open_dataset(f"http://127.0.0.1:{server.server_port}/sea", engine="netcdf4") as remote:
            server.drops = lambda path: ".dods?u" in path and server.asked.count(path) == 1
            found = drift(tmp_path, remote, [(2.9, 56)])
        server.shutdown()
    assert any(server.asked.count(path) > 1 for path in server.asked if ".dods?u" in path)
    xr.testing.assert_equal(found, drift(tmp_path, file, [(2.9, 56)]))
