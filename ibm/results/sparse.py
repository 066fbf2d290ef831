"""Add large, nearly empty matrices to a netCDF file, in a time that follows their links.

Only chunks with a link are stored. Deflating one would still cost as its cells do, so its zlib stream
(RFC 1950 and 1951) is put together from the links and from runs of empty cells that were deflated once.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

SIDE = 128  # of a chunk; readers slow down if there are many more chunks
MOST_SPLICED = 200  # links in a chunk; with more, deflating it whole is as quick
HEADER, LAST_BLOCK, EIGHT_BYTES = b"\x78\x01", b"\x03\x00", b"\x00\x08\x00\xf7\xff"
ADLER = 65521


@cache
def _run(empty: bytes, cells: int) -> bytes:
    """Deflate blocks that end on a whole byte, and refer to nothing before them."""
    packer = zlib.compressobj(wbits=-15)
    return packer.compress(empty * cells) + packer.flush(zlib.Z_FULL_FLUSH) if cells else b""


def _streams(
    cell: NDArray[np.int64], values: NDArray[np.float64], cuts: list[int], cells: int, fill: float
) -> Iterator[bytes]:
    """Each chunk's stream. Its links lie between two `cuts`, in order of their `cell` in it."""
    empty, stored = np.float64(fill).tobytes(), values.tobytes()
    # The checksum is linear in the bytes, so it follows from those that differ from an empty chunk's.
    change = values.view(np.uint8).reshape(-1, 8).astype(np.int16) - np.frombuffer(empty, np.uint8)
    high, low = divmod(zlib.adler32(empty * cells), 2**16)
    lows = low + np.add.reduceat(change.sum(axis=1), cuts[:-1])
    highs = high + np.add.reduceat(change.sum(axis=1) * 8 * (cells - cell) - change @ np.arange(8), cuts[:-1])
    for (start, stop), checksum in zip(pairwise(cuts), (highs % ADLER << 16 | lows % ADLER), strict=True):
        if stop - start > MOST_SPLICED:
            block = np.full(cells, fill)
            block[cell[start:stop]] = values[start:stop]
            yield zlib.compress(block.data, 1)
            continue
        parts, done = [HEADER], 0
        for link, place in enumerate([*cell[start:stop].tolist(), cells], start):
            rest = (place - done) % SIDE
            parts += _run(empty, place - done - rest), _run(empty, rest)
            parts += (EIGHT_BYTES, stored[8 * link : 8 * link + 8]) if link < stop else (LAST_BLOCK,)
            done = place + 1
        yield b"".join(parts) + int(checksum).to_bytes(4, "big")


def add_matrices(
    path: Path,
    dimensions: tuple[str, str],
    rows: NDArray[np.integer],
    columns: NDArray[np.integer],
    matrices: Mapping[str, tuple[NDArray[np.float64], float, Mapping[str, Any]]],
) -> None:
    """Each matrix is its values at the distinct (rows, columns), its value elsewhere, and its attributes."""
    import h5py

    with netCDF4.Dataset(path, "a") as file:
        shape = [len(file.dimensions[name]) for name in dimensions]
        height, width = (min(SIDE, size) for size in shape)
        for name, (_, fill, about) in matrices.items():
            matrix = file.createVariable(
                name, "f8", dimensions, zlib=True, shuffle=False, chunksizes=(height, width), fill_value=fill
            )
            matrix.setncatts({**about, "storage": "sparse"})
            file.sync()
            if fill == 0:  # unwritten chunks still read as 0, and no reader takes 0 for missing
                matrix.delncattr("_FillValue")
    if not rows.size:
        return
    (top, down), (left, across) = np.divmod(rows.astype(np.int64), height), np.divmod(columns, width)
    chunk, cell = top * shape[1] + left, down * width + across
    order = np.lexsort((cell, chunk))
    firsts = np.flatnonzero(np.diff(chunk[order], prepend=-1))
    corners = np.column_stack([top * height, left * width])[order[firsts]].tolist()
    with h5py.File(path, "r+", locking=False) as file:
        for name, (values, fill, _) in matrices.items():
            ordered, stored = np.asarray(values, float)[order], file[name]
            streams = _streams(cell[order], ordered, [*firsts.tolist(), order.size], height * width, fill)
            for corner, stream in zip(corners, streams, strict=True):
                stored.id.write_direct_chunk(tuple(corner), stream)
