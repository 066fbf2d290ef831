"""Opening netCDF files safely, a few at a time, and unpacking their numbers."""

from __future__ import annotations

import math
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import netCDF4
import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError

MOST_OPEN = 6
HUGE = 1e15  # beyond any physical value, so a fill value even where none is declared
CLASSIC_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))  # bytes, by type code

LOCK = threading.RLock()
"""The netCDF library is not thread-safe. Hold this to use any file while an ocean may be reading."""


class Files:
    """The most recently used files, held open."""

    def __init__(self) -> None:
        self._open: OrderedDict[Path, netCDF4.Dataset] = OrderedDict()

    @contextmanager
    def use(self, path: Path) -> Iterator[netCDF4.Dataset]:
        """The file, giving raw numbers. A failure to read it becomes an InputError."""
        with LOCK:
            try:
                yield self._get(path)
            except (OSError, RuntimeError) as error:
                reason = getattr(error, "strerror", None) or error
                raise InputError(
                    f"{path}: cannot be read as netCDF ({reason}). It is another kind of file, cut off or "
                    "damaged: copy or download it again, or leave it out."
                ) from None

    def close(self) -> None:
        with LOCK:
            while self._open:
                self._open.popitem()[1].close()

    def _get(self, path: Path) -> netCDF4.Dataset:
        if path not in self._open:
            if len(self._open) == MOST_OPEN:
                self._open.popitem(last=False)[1].close()
            check_length(path)
            self._open[path] = netCDF4.Dataset(path)
            self._open[path].set_auto_maskandscale(False)
        self._open.move_to_end(path)
        return self._open[path]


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


def attribute(holder: Any, name: str) -> str:
    """An attribute of a file or variable as text, or "" if there is none."""
    return str(holder.getncattr(name)).strip() if name in holder.ncattrs() else ""


def packing(variable: Any) -> tuple[float, float]:
    """A variable's scale factor and offset."""
    scale, offset = getattr(variable, "scale_factor", 1), getattr(variable, "add_offset", 0)
    return float(np.ravel(scale)[0]), float(np.ravel(offset)[0])


def unpack(
    variable: Any,
    index: Any = ...,
    dtype: type[np.floating] = np.float64,
    conversion: tuple[float, float] = (1.0, 0.0),
    limit: float = HUGE,
) -> NDArray[Any]:
    """Part of a variable, times conversion[0] plus conversion[1], and NaN where filled or past the limit."""
    raw = np.asarray(variable[index])
    kind = raw.dtype
    fills: list[Any] = [getattr(variable, "_FillValue", None), getattr(variable, "missing_value", None)]
    if fills[0] is None and kind.itemsize > 1:
        fills[0] = netCDF4.default_fillvals[kind.str[1:]]
    scale, offset = packing(variable)
    scale, offset = scale * conversion[0], offset * conversion[0] + conversion[1]
    unsigned = kind.kind == "i" and attribute(variable, "_Unsigned").lower() == "true"
    with np.errstate(over="ignore", invalid="ignore"):
        values = (raw.view(kind.str.replace("i", "u")) if unsigned else raw).astype(dtype, copy=False)
        if (scale, offset) != (1, 0):
            values = np.asarray(values * dtype(scale) + dtype(offset))
        missing = (values > limit) | (values < -limit)
        for fill in {float(each) for listed in fills if _numeric(listed) for each in np.ravel(listed)}:
            if unsigned or abs(fill * scale + offset) <= limit:
                missing |= raw == fill
    if missing.any():
        np.copyto(values, dtype(np.nan), where=missing)
    return values


def _numeric(value: Any) -> bool:
    try:
        return value is not None and np.asarray(value, dtype=float).size > 0
    except ValueError:
        return False
