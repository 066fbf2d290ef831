"""Inputs that are Python objects, and the names that stand for them wherever a path would.

A name, such as <Dataset 3fa2c1d09b7e>, ends in a checksum of the contents. Being text, it can be copied,
swept, stored and compared like any path, and it is the same on every rank and in every process.
"""

from __future__ import annotations

import hashlib
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

NAME = re.compile(r"<(\w+) [0-9a-f]{12}>")

_held: WeakValueDictionary[str, Any] = WeakValueDictionary()  # the caller's own reference keeps each alive


def _array_parts(values: Any) -> Iterator[Any]:
    values = np.asarray(values)
    if values.dtype.kind == "O":
        yield repr(values.tolist())
    else:
        for part in values if values.ndim > 2 else [values]:  # a view is copied only a slice at a time
            yield np.ascontiguousarray(part).reshape(-1).view(np.uint8)


def _dataset_parts(dataset: Any) -> Iterator[Any]:
    """Values that are not in memory are known by where they come from, and are not read."""
    yield repr(sorted(dataset.attrs.items()))
    for name, variable in sorted(dataset.variables.items(), key=lambda pair: str(pair[0])):
        yield repr((name, variable.dims, variable.shape, str(variable.dtype), sorted(variable.attrs.items())))
        if variable._in_memory:
            yield from _array_parts(variable.values)
        elif variable.chunks:
            yield str(getattr(variable.data, "name", ""))  # dask's own checksum of the computation
        else:
            source = str(variable.encoding.get("source") or dataset.encoding.get("source", ""))
            yield repr((source, os.path.exists(source) and os.path.getmtime(source)))
            wrapper = variable._data
            while wrapper is not None:  # the part that was selected
                for index in getattr(getattr(wrapper, "key", None), "tuple", ()):
                    yield repr(index) if isinstance(index, slice) else repr(np.asarray(index).tolist())
                wrapper = getattr(wrapper, "array", None) if "xarray" in type(wrapper).__module__ else None


def as_dataset(value: Any) -> Any:
    """An xarray Dataset as it is, or one that holds a DataArray."""
    return value if hasattr(value, "data_vars") else value.to_dataset(name=value.name or "field")


def is_remote(value: Any, variable: Any = None) -> bool:
    """Whether an xarray object, or one of its variables, has values that are in no file of this machine."""
    dataset = as_dataset(value)
    if variable is None:
        return any(is_remote(dataset, each) for each in dataset.variables.values())
    source = str(variable.encoding.get("source") or dataset.encoding.get("source", ""))
    return not (variable._in_memory or os.path.exists(source))


def _frame_parts(table: Any) -> Iterator[Any]:
    import pandas as pd

    frame = table.to_frame() if table.ndim == 1 else table
    yield repr((list(frame.columns), list(frame.index.names)))
    yield from _array_parts(frame.index.to_numpy(object))
    for _, column in frame.items():
        values = column.to_wkb() if column.dtype.name == "geometry" else column
        is_plain = isinstance(values.dtype, np.dtype) and not pd.api.types.is_object_dtype(values)
        yield f"{column.dtype} {getattr(column.array, 'crs', '')}"
        yield from _array_parts(values.to_numpy(None if is_plain else object))


KINDS: dict[str, tuple[str, Callable[[Any], Iterator[Any]]]] = {
    "Dataset": ("xarray", _dataset_parts),
    "DataArray": ("xarray", lambda array: _dataset_parts(as_dataset(array))),
    "GeoDataFrame": ("geopandas", _frame_parts),
    "GeoSeries": ("geopandas", _frame_parts),
    "DataFrame": ("pandas", _frame_parts),
    "Series": ("pandas", _frame_parts),
}
"""By class, a subclass before its base: its package, and the text and bytes that make up its contents."""

XARRAY = ("Dataset", "DataArray")


def kind_of_object(value: object) -> str | None:
    for kind, (package, _) in KINDS.items():
        if isinstance(value, getattr(sys.modules.get(package), kind, ())):  # nothing is imported to ask
            return kind
    return None


def checksum(value: object) -> str:
    """Of an object of one of the KINDS, as it is now."""
    digest = hashlib.sha256()
    for part in KINDS[str(kind_of_object(value))][1](value):
        digest.update(part.encode() if isinstance(part, str) else part)
    return digest.hexdigest()


def named(value: Any) -> Any:
    """The name of an object of one of the KINDS. Any other value is given back."""
    if (kind := kind_of_object(value)) is None:
        return value
    name = f"<{kind} {checksum(value)[:12]}>"
    _held[name] = value
    return name


def named_function(function: Callable[..., object]) -> str:
    """The name of a function, whose checksum is that of its own name and its instructions."""
    code = getattr(getattr(function, "__code__", None), "co_code", b"")
    own = getattr(function, "__qualname__", type(function).__name__)
    name = f"<function {hashlib.sha256(own.encode() + code).hexdigest()[:12]}>"
    _held[name] = function
    return name


def kind(name: object) -> str | None:
    """The class that a name stands for, or None if it is an ordinary path or value."""
    found = NAME.fullmatch(str(name)) if isinstance(name, str | Path) else None
    return found[1] if found else None


def held(name: str | Path) -> Any | None:
    """The object that a name stands for, if this process has it."""
    return _held.get(str(name))


def mentioned_in(message: bytes) -> bool:
    """Whether pickled work names an object, which a new process would lack."""
    return any(name.encode() in message for name in list(_held))
