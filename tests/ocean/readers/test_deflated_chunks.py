"""Chunks inflated on threads hold what the netCDF library reads."""

import netCDF4
import numpy as np
import pytest
from ocean_files import DAYS, EAST, NORTH, ocean_of, sample

from ibm.errors import InputError
from ibm.ocean.readers import chunks

SHAPE = 5, 6, 21, 30


@pytest.fixture(autouse=True)
def however_small(monkeypatch):
    monkeypatch.setattr(chunks, "LEAST_CHUNK", 0)
    monkeypatch.setattr(chunks, "LEAST_RECORD", 0)


def write(path, dtype="i2", first_day=0, **storage):
    values = np.random.default_rng(first_day).integers(-99, 99, SHAPE)
    axes = {
        "time": (first_day + np.arange(5), DAYS),
        "depth": (10 * np.arange(6), {"units": "m"}),
        "lat": (50 + np.arange(21) / 10, {"units": "degrees_north"}),
        "lon": (np.arange(30) / 10, {"units": "degrees_east"}),
    }
    with netCDF4.Dataset(path, "w") as file:
        for name, (axis, attributes) in axes.items():
            file.createDimension(name, axis.size)
            file.createVariable(name, "f8", name).setncatts(attributes)
            file[name][:] = axis
        for name, attributes in (("uo", EAST), ("vo", NORTH)):
            variable = file.createVariable(name, dtype, tuple(axes), **({"zlib": True} | storage))
            variable[:] = values
            variable.setncatts(attributes | {"scale_factor": 0.01})
    return values


@pytest.mark.parametrize(
    ("dtype", "storage", "is_ours"),
    [
        ("i2", {"chunksizes": (1, 6, 21, 30)}, True),
        ("f4", {"chunksizes": (2, 4, 8, 7)}, True),
        ("f8", {"chunksizes": (5, 1, 21, 16)}, True),
        (">i2", {"chunksizes": (1, 2, 9, 30), "endian": "big"}, True),
        ("f4", {"chunksizes": (1, 1, 21, 30), "shuffle": False}, True),
        ("f4", {"chunksizes": (1, 6, 21, 30), "fletcher32": True}, False),
    ],
)
def test_any_chunks_give_the_stored_numbers_in_any_order_of_records(tmp_path, dtype, storage, is_ours):
    values = np.concatenate([write(tmp_path / f"{day}.nc", dtype, day, **storage) for day in (0, 5)])
    part, reader = (slice(1, 5), slice(7, 21), slice(3, 22)), chunks.Chunks("uo")
    ocean = ocean_of(str(tmp_path / "*.nc"))
    for record in (0, 1, 2, 2, 3, 4, 5, 6, 9, 8, 7, 8, 0):
        block = reader.read(record, 10, lambda n: (tmp_path / f"{n // 5 * 5}.nc", (n % 5, *part)))
        assert np.array_equal(block, values[record][part]) if is_ours else block is None
        np.testing.assert_allclose(
            sample(ocean, "u", 10 * np.arange(6), record), values[record] / 100, atol=1e-6
        )


def test_a_damaged_chunk_is_refused_by_its_files_name_when_it_is_reached(tmp_path):
    import h5py

    values = write(path := tmp_path / "sea.nc", chunksizes=(1, 6, 21, 30))
    with h5py.File(path) as file:
        at = file["uo"].id.get_chunk_info_by_coord((3, 0, 0, 0)).byte_offset
    with path.open("r+b") as file:
        file.seek(at + 100)
        file.write(bytes(50))
    reader = chunks.Chunks("uo")
    blocks = [reader.read(n, 5, lambda n: (path, (n, *[slice(None)] * 3))) for n in range(4)]
    assert np.array_equal(blocks[:3], values[:3]) and blocks[3] is None
    with pytest.raises(InputError, match=r"sea\.nc.*damaged"):
        sample(ocean_of(str(path)), "u", day=3)
