"""Fill the long variables of one netCDF file from every rank, each writing its own rows."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.parallel import World
from ibm.results.write import flush

Write = Callable[[NDArray[np.integer], Mapping[str, NDArray[Any]]], None]


def _runs(rows: NDArray[np.integer]) -> list[tuple[int, slice]]:
    """Each run of consecutive rows: its first, and its place among those given."""
    if not rows.size:
        return []
    whole = int(rows[-1]) - int(rows[0]) == rows.size - 1
    cuts = [0, *([] if whole else (np.flatnonzero(np.diff(rows) != 1) + 1).tolist()), rows.size]
    return [(int(rows[start]), slice(start, stop)) for start, stop in pairwise(cuts)]


def _laid_out(
    path: Path, create: Callable[[], AbstractContextManager[Any]], dimension: str
) -> dict[str, tuple[int, np.dtype[Any]]]:
    """Make the file, and find the byte at which each variable along the dimension starts."""
    import h5py

    with create() as file:
        names = [name for name, stored in file.variables.items() if stored.dimensions == (dimension,)]
        for name in names:
            file[name][-1] = 0  # HDF5 gives a variable its room when it is first written to
    with h5py.File(path, "r", locking=False) as file:
        places = {name: (file[name].id.get_offset(), file[name].dtype) for name in names}
    flush(path)
    if hasattr(os, "posix_fadvise"):
        # NFS would write a cached page back whole, over the rows that another node has put in it.
        with path.open("rb") as cached:
            os.posix_fadvise(cached.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return places


@contextmanager
def shared_columns(
    world: World, path: Path, create: Callable[[], AbstractContextManager[Any]], dimension: str
) -> Iterator[Write]:
    """Give each rank `write(rows, columns)`, for rising rows that no other rank writes. Collective.

    `create` opens a new netCDF file at `path`, with its variables declared, neither chunked nor filled.
    Such a variable is one stretch of bytes, so ranks write straight into it and need no parallel HDF5.
    """
    if world.size == 1:
        with create() as file:

            def assign(rows: NDArray[np.integer], columns: Mapping[str, NDArray[Any]]) -> None:
                for first, part in _runs(rows):
                    for name, values in columns.items():
                        file[name][first : first + part.stop - part.start] = values[part]

            yield assign
        return
    places = world.from_root(lambda: _laid_out(path, create, dimension))

    def write(rows: NDArray[np.integer], columns: Mapping[str, NDArray[Any]]) -> None:
        runs = _runs(rows)
        for name, values in columns.items():
            start, kind = places[name]
            stored = np.ascontiguousarray(values, kind)
            for first, part in runs:
                left, offset = stored[part].view(np.uint8), start + first * kind.itemsize
                while left.size:
                    written = os.pwrite(descriptor, left.data, offset)
                    left, offset = left[written:], offset + written

    with world.together():
        descriptor = os.open(path, os.O_WRONLY)
        try:
            yield write
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
