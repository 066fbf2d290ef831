"""Zarr stores and xarray Datasets, made to answer as an open netCDF file does."""

from __future__ import annotations

import os
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import cftime
import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, missing_extra
from ibm.inputs import memory
from ibm.ocean.base import TIME_UNITS
from ibm.ocean.readers.packing import stored_range
from ibm.ocean.settings import is_zarr

PAUSES = (0.1, 1, 2, 4, 8, 15, 30)  # s, before each new try at a server that failed to answer
LINKS = ("coordinates", "bounds", "grid_mapping", "formula_terms", "climatology")  # xarray files these away
_LISTENING = threading.Lock()


def open_dataset(path: Path) -> DatasetFile | None:
    """The Dataset that a name stands for, or the Zarr store at a path. None for any other path."""
    if memory.kind(path):
        return DatasetFile(memory.as_dataset(memory.held(path)), str(path))
    if not is_zarr(path):
        return None
    import xarray as xr

    try:
        import zarr  # noqa: F401
    except ImportError:
        raise missing_extra(f"Reading the Zarr store {path}", "zarr") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of metadata that are not consolidated
            return DatasetFile(xr.open_zarr(path, chunks=None, decode_cf=False), f"{path} (Zarr)", local=True)
    except Exception as error:  # each codec and version of the format has errors of its own
        raise InputError(
            f"{path}: cannot be read as a Zarr store ({error}). Give the folder of a whole dataset, with "
            "named dimensions, as xarray writes it."
        ) from None


@contextmanager
def _whole_answer() -> Iterator[None]:
    """Fail if the netCDF library met a cut-off OPeNDAP answer.

    It only prints that, and gives whatever was in memory as the values, so its printing is watched.
    """
    with _LISTENING, tempfile.TemporaryFile() as heard, os.fdopen(os.dup(2), "wb") as stderr:
        os.dup2(heard.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(stderr.fileno(), 2)
            heard.seek(0)
            stderr.write(said := heard.read())
    if b"DAP" in said:
        raise OSError("the server's answer was cut off")


class _Attributes:
    attrs: dict[str, Any]

    def ncattrs(self) -> list[str]:
        return list(self.attrs)

    def getncattr(self, name: str) -> Any:
        return self.attrs[name]


class DatasetVariable(_Attributes):
    """One variable, whose values are fetched only where it is indexed. Dates are given in TIME_UNITS."""

    def __init__(self, name: str, variable: Any, where: str, remote: bool) -> None:
        self.name, self._variable, self._where = name, variable, where
        self.dimensions, self.shape = tuple(map(str, variable.dims)), variable.shape
        self.ndim, self.size = variable.ndim, variable.size
        self.remote = remote
        encoding, kind = variable.encoding, variable.dtype.kind
        self._is_dap = remote and "://" in str(encoding.get("source")) and "original_shape" in encoding
        self.attrs = {key: encoding[key] for key in LINKS if encoding.get(key)} | dict(variable.attrs)
        self.dtype: Any = variable.dtype if kind in "fiu" else np.dtype("i1" if kind == "b" else "f8")
        first = self._fetch((0,) * self.ndim).item() if kind == "O" and self.size else None
        if kind == "M" or isinstance(first, cftime.datetime):
            self.attrs |= {"units": TIME_UNITS, "calendar": getattr(first, "calendar", "proleptic_gregorian")}
        elif kind == "m":
            self.attrs["units"] = "seconds"
        elif kind not in "fiub":
            self.dtype = str
        self.packed_as: tuple[float, float] | None = None  # the scale and offset that xarray has undone
        if {"scale_factor", "add_offset"} & set(encoding) and kind == "f":
            self.packed_as = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
            stored = np.dtype(encoding.get("dtype", "i2"))
            ends = np.multiply(stored_range(self, stored, *self.packed_as), self.packed_as[0])
            half = abs(self.packed_as[0]) / 2 * (stored.kind != "f")
            self.attrs["valid_range"] = np.sort(ends) + self.packed_as[1] + [-half, half]

    def chunking(self) -> list[int] | str:
        if self._variable.chunks:
            return [max(sizes) for sizes in self._variable.chunks]
        stated = self._variable.encoding.get("preferred_chunks", {})
        sizes = [stated.get(axis) for axis in self.dimensions]
        return [int(np.max(size)) for size in sizes] if sizes and all(sizes) else "contiguous"

    def __getitem__(self, index: Any) -> NDArray[Any]:
        values = self._fetch(index)
        if values.dtype.kind in "Mm":
            zero = np.datetime64(0, "s") if values.dtype.kind == "M" else np.timedelta64(0, "s")
            return np.asarray((values - zero) / np.timedelta64(1, "s"))
        if values.dtype.kind == "O" and self.dtype is not str:
            return np.asarray(cftime.date2num(values, TIME_UNITS, self.attrs["calendar"]), float)
        return np.array(values, self.dtype)  # a copy, since readers write to what they read

    def _fetch(self, index: Any) -> NDArray[Any]:
        pauses = list(PAUSES if self.remote else ())
        while True:
            try:
                with _whole_answer() if self._is_dap else nullcontext():
                    return np.asarray(self._variable[index].values)
            except Exception as error:  # every kind of store and client has errors of its own
                if pauses:
                    time.sleep(pauses.pop(0))
                    continue
                mend = (
                    "If the connection has failed, run again with resume=True, to go on from the "
                    "last checkpoint."
                    if self.remote
                    else "It is cut off or damaged: copy or download it again."
                )
                reason = str(error) or type(error).__name__
                raise InputError(f"{self._where}: {self.name} cannot be read ({reason}). {mend}") from None


class DatasetFile(_Attributes):
    """The Dataset itself is never changed, loaded or closed."""

    data_model = "xarray"
    groups: tuple[str, ...] = ()

    def __init__(self, dataset: Any, where: str, local: bool = False) -> None:
        self.attrs = dict(dataset.attrs)
        self.dimensions = {str(name): range(size) for name, size in dataset.sizes.items()}
        self.variables: dict[str, DatasetVariable] = {}
        for name, variable in dataset.variables.items():
            remote = not local and memory.is_remote(dataset, variable)
            self.variables[str(name)] = each = DatasetVariable(str(name), variable, where, remote)
            if name in dataset.data_vars:  # xarray's own coordinates, where the variable lists none
                beside = [str(key) for key in dataset[name].coords if key not in variable.dims]
                each.attrs.setdefault("coordinates", " ".join(beside))

    def __getitem__(self, name: str) -> DatasetVariable:
        return self.variables[name]

    def close(self) -> None:
        pass
