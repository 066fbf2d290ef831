"""Reading a deflated netCDF-4 variable chunk by chunk, so that threads can inflate the next record meanwhile.

The netCDF library inflates on one thread. Whatever is unusual here, or fails, is left to it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm import _nodes

Selection = tuple[int | slice, ...]
Corner = tuple[int, ...]

DEFLATE, SHUFFLE = 1, 2  # HDF5's numbers for its filters
LEAST_CHUNK, LEAST_RECORD, MOST_HELD = 2**15, 2**20, 2**28  # bytes


class Inflaters:
    """The threads that all readers of a process share."""

    def __init__(self) -> None:
        self._count, self._pool = 1, ThreadPoolExecutor(1, "inflate")

    def use(self, threads: int) -> None:
        if threads > self._count:
            self._count, self._pool = threads, ThreadPoolExecutor(threads, "inflate")

    def submit(self, raw: bytes, layout: Layout) -> Future[NDArray[Any]]:
        return self._pool.submit(layout.inflate, raw)


INFLATERS = Inflaters()


@dataclass(frozen=True)
class Layout:
    """How one file stores the variable."""

    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    dtype: np.dtype[Any]
    shuffled: bool

    def inflate(self, raw: bytes) -> NDArray[Any]:
        from isal import isal_zlib

        data = isal_zlib.decompress(raw, bufsize=math.prod(self.chunk) * self.dtype.itemsize + 1)
        whole = _nodes.unshuffle(data, self.dtype.itemsize) if self.shuffled else data
        return np.frombuffer(whole, self.dtype).reshape(self.chunk)

    def spans(self, selection: Selection) -> list[range]:
        return [
            range(size)[part] if isinstance(part, slice) else range(part, part + 1)
            for part, size in zip(selection, self.shape, strict=True)
        ]

    def corners(self, selection: Selection) -> list[Corner]:
        """Of the chunks that hold a part of the selection."""
        spans = zip(self.spans(selection), self.chunk, strict=True)
        return list(
            itertools.product(*(range(at.start - at.start % size, at.stop, size) for at, size in spans))
        )


def is_worthwhile(variable: Any, record_size: int) -> bool:
    """Whether a netCDF4 variable is deflated, in chunks and records that are large enough to gain."""
    filters = variable.filters() if hasattr(variable, "filters") else None
    if not (filters and filters.get("zlib")):
        return False
    size = np.dtype(variable.dtype).itemsize
    return math.prod(variable.chunking()) * size >= LEAST_CHUNK and record_size * size >= LEAST_RECORD


class Chunks:
    """The chunks of one variable that were last asked for, and those expected next.

    The caller holds the netCDF lock, since h5py may share that library's HDF5.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._layouts: dict[Path, Layout | None] = {}
        self._held: dict[int, dict[tuple[Path, Corner], Future[NDArray[Any]]]] = {}  # by record
        self._recent, self._heading = [-2, -2], 0

    def read(
        self, record: int, count: int, place: Callable[[int], tuple[Path, Selection]]
    ) -> NDArray[Any] | None:
        """A block of one of `count` records, which `place` finds. None if the netCDF library must read it."""
        if record not in self._recent:
            stride = record - self._recent[1]
            self._recent, self._heading = [self._recent[1], record], stride if abs(stride) == 1 else 0
        if not self._expect(record, *place(record)):
            return None
        following = min(max(record + self._heading, 0), count - 1)
        self._held = {each: self._held[each] for each in (record, following) if each in self._held}
        self._expect(following, *place(following))
        return self._take(record, *place(record))

    def _expect(self, record: int, path: Path, selection: Selection) -> bool:
        """Begin to inflate what a selection needs. Returns whether that can be done."""
        if path in self._layouts and not self._lacking(record, path, selection):
            return self._layouts[path] is not None
        import h5py

        try:
            with h5py.File(path, "r") as file:
                dataset = file[self._name]
                self._layouts[path] = layout = _layout(dataset, selection)
                for corner in self._lacking(record, path, selection):
                    skipped, raw = dataset.id.read_direct_chunk(corner)
                    if skipped or layout is None:
                        raise ValueError("a chunk is stored without its filters")
                    self._held[record][path, corner] = INFLATERS.submit(raw, layout)
        except (OSError, KeyError, ValueError, RuntimeError):
            self._layouts[path] = None
        return self._layouts[path] is not None

    def _lacking(self, record: int, path: Path, selection: Selection) -> list[Corner]:
        layout, own = self._layouts[path], self._held.setdefault(record, {})
        corners = layout.corners(selection) if layout else []
        for other in self._held.values():
            own |= {(path, corner): other[path, corner] for corner in corners if (path, corner) in other}
        return [corner for corner in corners if (path, corner) not in own]

    def _take(self, record: int, path: Path, selection: Selection) -> NDArray[Any] | None:
        """What was expected, as the variable itself would give it, or None if a chunk is damaged."""
        from isal.isal_zlib import error

        layout = self._layouts[path]
        if layout is None:
            return None
        spans = layout.spans(selection)
        block = np.empty([len(span) for span in spans], layout.dtype.newbyteorder("="))
        for corner in layout.corners(selection):
            try:
                chunk = self._held[record][path, corner].result()
            except (error, ValueError):  # type: ignore[misc]
                return None
            target, source = [], []
            for span, at, size in zip(spans, corner, layout.chunk, strict=True):
                first, stop = max(span.start, at), min(span.stop, at + size)
                target.append(slice(first - span.start, stop - span.start))
                source.append(slice(first - at, stop - at))
            block[tuple(target)] = chunk[tuple(source)]
        return block[tuple(slice(None) if isinstance(part, slice) else 0 for part in selection)]


def _layout(dataset: Any, selection: Selection) -> Layout | None:
    pipeline = dataset.id.get_create_plist()
    filters = [pipeline.get_filter(n)[0] for n in range(pipeline.get_nfilters())]
    if filters not in ([DEFLATE], [SHUFFLE, DEFLATE]) or dataset.ndim != len(selection):
        return None
    layout = Layout(dataset.shape, dataset.chunks, dataset.dtype, SHUFFLE in filters)
    held = len(layout.corners(selection)) * math.prod(layout.chunk) * layout.dtype.itemsize
    return layout if held <= MOST_HELD else None
