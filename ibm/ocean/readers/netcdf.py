"""Opening netCDF files safely, a few at a time, and keeping account of what was made of them."""

from __future__ import annotations

import fcntl
import math
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import netCDF4

from ibm.errors import InputError
from ibm.ocean.readers.datasets import DatasetFile, open_dataset
from ibm.ocean.readers.packing import HUGE, attribute, packing, unpack

__all__ = ["HUGE", "LOCK", "Files", "attribute", "packing", "unpack"]

MOST_OPEN = 6
CLASSIC_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))  # bytes, by type code

LOCK = threading.RLock()
"""The netCDF library is not thread-safe. Hold this to use any file while an ocean may be reading."""


class Files:
    """The most recently used files, held open. A Zarr store or an xarray Dataset serves as a file."""

    def __init__(self) -> None:
        self._open: OrderedDict[Path, netCDF4.Dataset] = OrderedDict()
        self._datasets: dict[Path, DatasetFile] = {}
        self.used: set[Path] = set()  # the files that gave something
        self.names: set[str] = set()  # the variables that did
        self.assumed: dict[str, None] = {}

    def assume(self, text: str) -> None:
        """Note a guess at what no file states, for `ibm inspect` and `ibm check` to list."""
        self.assumed[text] = None

    @contextmanager
    def use(self, path: Path) -> Iterator[Any]:
        """The file, giving raw numbers. A failure to read it becomes an InputError."""
        with LOCK:
            try:
                yield self._get(path)
            except (OSError, RuntimeError) as error:
                raise InputError(f"{path}: {_why_unreadable(path, error)}") from None

    def close(self) -> None:
        with LOCK:
            while self._open:
                self._open.popitem()[1].close()

    def _get(self, path: Path) -> Any:
        if path in self._datasets:
            return self._datasets[path]
        if path not in self._open:
            if dataset := open_dataset(path):
                return self._datasets.setdefault(path, dataset)
            if len(self._open) == MOST_OPEN:
                self._open.popitem(last=False)[1].close()
            check_length(path)
            self._open[path] = netCDF4.Dataset(path)
            self._open[path].set_auto_maskandscale(False)
        self._open.move_to_end(path)
        return self._open[path]


def _why_unreadable(path: Path, error: Exception) -> str:
    reason = getattr(error, "strerror", None) or error
    if isinstance(error, PermissionError | FileNotFoundError):
        return f"cannot be opened ({reason}). Check that it is still there, and that you may read it."
    with suppress(OSError), path.open("rb") as file:
        if file.read(4) == b"GRIB":
            return (
                "is GRIB. Open it with xarray and cfgrib and pass the Dataset to ibm.run, or "
                "convert it to netCDF."
            )
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)  # the lock that HDF5 asks for
        except OSError as refusal:
            cause = (
                "is locked by a program that is writing it, such as a running model or a notebook. "
                "Close it there"
                if isinstance(refusal, BlockingIOError)
                else "is on a file system that refuses the lock which HDF5 asks for. Copy it to another"
            )
            return f"{cause}, or set HDF5_USE_FILE_LOCKING=FALSE in the environment to read it as it is."
    return (
        f"cannot be read as netCDF ({reason}). It is another kind of file, cut off or "
        "damaged: copy or download it again, or leave it out."
    )


def check_length(path: Path) -> None:
    """Refuse a cut-off classic file, past whose end the library would read zeros."""
    with path.open("rb") as file:
        magic = file.read(4)
        if magic not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            return
        try:
            needed = _classic_length(file, version=magic[3])
        except (EOFError, KeyError, IndexError, ValueError, OverflowError):
            raise OSError("its header is incomplete") from None
    if (size := path.stat().st_size) < needed:
        raise InputError(
            f"{path}: is cut off: it has {size:,} bytes and its header describes {needed:,}. "
            "Copy or download it again, or leave it out."
        )


def _classic_length(file: BinaryIO, version: int) -> int:
    """Where the data end, from the header as the netCDF classic format specification lays it out."""

    def number(width: int = 8 if version == 5 else 4) -> int:
        if len(data := file.read(width)) < width:
            raise EOFError
        return int.from_bytes(data, "big")

    def padded(size: int) -> int:
        return size + -size % 4

    def named_items() -> Iterator[None]:
        number(4)
        for _ in range(number()):
            file.seek(padded(number()), 1)
            yield

    def skip_attributes() -> None:
        for _ in named_items():
            file.seek(padded(CLASSIC_SIZES[number(4)] * number()), 1)

    records = number()
    lengths = [number() for _ in named_items()]
    skip_attributes()
    ends, per_record = [0], []
    for _ in named_items():
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        size = CLASSIC_SIZES[number(4)] * math.prod(length or 1 for length in shape)
        number()
        begin = number(4 if version == 1 else 8)
        if shape and shape[0] == 0:
            per_record.append((begin, size))
        else:
            ends.append(begin + size)
    if records and records not in (2**32 - 1, 2**64 - 1):  # all ones: streamed, and so not counted
        stride = sum(padded(size) if len(per_record) > 1 else size for _, size in per_record)
        ends += [begin + (records - 1) * stride + size for begin, size in per_record]
    return max(ends)
