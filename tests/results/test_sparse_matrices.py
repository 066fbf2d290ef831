"""Matrices written from their links read back as the dense ones."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

from ibm.results.sparse import add_matrices


@pytest.mark.parametrize(
    ("shape", "share"), [((300, 257), 0.002), ((3, 200), 1), ((200, 130), 0.013), ((9, 9), 0)]
)
def test_a_matrix_written_from_its_links_reads_back_whole(tmp_path, shape, share):
    random = np.random.default_rng(1)
    linked = random.random(shape) < share
    linked[0, 0] = linked[-1, -1] = share > 0
    rows, columns = random.permutation(np.argwhere(linked)).T
    dense = random.normal(size=shape)
    with netCDF4.Dataset(tmp_path / "m.nc", "w") as file:
        for name, size in zip("ab", shape, strict=True):
            file.createDimension(name, size)
    fills = {"zeros": 0.0, "gaps": np.nan}
    matrices = {name: (dense[rows, columns], fill, {"units": "1"}) for name, fill in fills.items()}
    add_matrices(tmp_path / "m.nc", ("a", "b"), rows, columns, matrices)
    stored = xr.load_dataset(tmp_path / "m.nc", engine="netcdf4")
    for name, fill in fills.items():
        np.testing.assert_array_equal(stored[name], np.where(linked, dense, fill))
