"""Python objects saved as files in OUT/inputs, from which a run reads them and can be repeated.

So a DataFrame meets the same reader, and the same checks, as a table on disk. Only an ocean is read where
it lies in memory, and is copied only if it is small and not on a server.
"""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.errors import InputError
from ibm.inputs import memory

if TYPE_CHECKING:
    from ibm.parallel import World

FOLDER = "inputs"
SMALL = 64 * 2**20  # bytes
COPY = re.compile(r"\w+-[0-9a-f]{12}\.(csv|gpkg|nc)")
FORMULA = r"^(?=[=@]|[+-](?![\d.,eE+-]*$))"  # the start of text that a spreadsheet would evaluate
_into: ContextVar[Path | None] = ContextVar("copies", default=None)


def _stem(name: str) -> str:
    return name.strip("<>").replace(" ", "-")


def _find(name: str, folder: Path) -> Path | None:
    """A member's folder lies two below that of the whole run, and a year of a member four."""
    for above in [folder.absolute(), *folder.absolute().parents][:5:2]:
        for suffix in (".csv", ".gpkg", ".nc"):
            if os.path.isfile(path := above / FOLDER / f"{_stem(name)}{suffix}"):
                return path.resolve()
    return None


def _flat(table: Any) -> Any:
    """The index becomes a column, unless it only numbers the rows."""
    frame = table.to_frame("value" if table.name is None else table.name) if table.ndim == 1 else table
    index = frame.index
    if frame.columns.nlevels > 1:
        raise ValueError("its columns have several levels. Give each one name")
    if index.names == [None] and index.dtype.kind in "iu" and not index.equals(frame.columns):
        return frame.reset_index(drop=True)
    if index.names == [None]:
        usual = "time" if index.dtype.kind == "M" else "name"
        frame = frame.rename_axis(index="index" if usual in frame.columns else usual)
    return frame.reset_index(drop=set(frame.index.names) <= set(frame.columns), allow_duplicates=True)


def _write_table(frame: Any, path: Path) -> None:
    frame = frame.copy()
    for place, kind in enumerate(frame.dtypes):
        if kind.kind == "O":
            cells = frame.iloc[:, place].astype("string")
            frame.isetitem(place, cells.str.replace(re.compile(FORMULA), "'", regex=True))
        elif kind.kind == "f":
            frame.isetitem(place, frame.iloc[:, place].astype(float))
    headings = [re.sub(FORMULA, "'", str(heading)) for heading in frame.columns]
    frame.to_csv(path, index=False, header=headings, lineterminator="\n", encoding="utf-8")


def _points_as_table(frame: Any) -> Any:
    import pandas as pd

    points = frame.geometry if frame.crs is None else frame.geometry.to_crs("EPSG:4326")
    # The geometry is the position. Columns from which it was made would be a second one.
    twins = [c for c in frame.columns if re.fullmatch(r"(?i)lon(g|gitude)?|lat(itude)?|x|y", str(c))]
    rest = pd.DataFrame(frame.drop(columns=[frame.geometry.name, *twins]))
    return rest.assign(lon=points.x, lat=points.y)


def _write_dataset(dataset: Any, path: Path) -> None:
    """The packing of the file that it came from is dropped, since it could clip values changed since."""
    dataset = dataset.copy()
    dataset.encoding = {}
    for variable in dataset.variables.values():
        kept = ("units", "calendar", "grid_mapping", "coordinates", "bounds")
        variable.encoding = {key: variable.encoding[key] for key in kept if key in variable.encoding}
    for holder in (dataset, *dataset.variables.values()):
        holder.attrs = {key: _storable(value) for key, value in holder.attrs.items()}
    dataset.to_netcdf(path, engine="netcdf4")


def _storable(value: Any) -> Any:
    return value if np.ndim(value) < 2 and np.asarray(value).dtype.kind in "fiuUS" else str(value)


def _save(name: str, into: Path) -> Path:
    value, kind = memory.held(name), str(memory.kind(name))
    assert value is not None
    write: Callable[[Any, Path], None]
    try:
        if kind in memory.XARRAY:
            value, suffix, write = memory.as_dataset(value), ".nc", _write_dataset
        else:
            if kind == "GeoSeries":
                value = value.to_frame("geometry")
            value, suffix, write = _flat(value), ".csv", _write_table
            if kind.startswith("Geo") and (value.geom_type.dropna() == "Point").all():
                value = _points_as_table(value)
            elif kind.startswith("Geo"):
                suffix, write = ".gpkg", lambda frame, path: frame.to_file(path, layer="areas", index=False)
        path = into / FOLDER / f"{_stem(name)}{suffix}"
        partial = path.with_name(f".{path.stem}.{os.urandom(4).hex()}.partial{suffix}")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with warnings.catch_warnings(action="ignore"):  # the readers give their own
                write(value, partial)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except Exception as error:  # every kind of store and writer has errors of its own
        raise InputError(f"{name} cannot be saved in {into / FOLDER}: {error}.") from None
    return path.resolve()


def file_for(name: str, folder: Path) -> Path:
    """The copy of a named object: this run's, or the one beside a stored run file in `folder`."""
    if (into := _into.get()) and memory.held(name) is not None:
        return _own(name, into)
    if found := _find(name, folder):
        return found
    raise ValueError(
        f"{name} was an object in Python, and is in no file. Pass it to ibm.run again, "
        "in the mapping or in overrides, or give a file in its place"
    )


def _own(name: str, into: Path) -> Path:
    found = _find(name, into)
    return found if found and found.parent == (into / FOLDER).resolve() else _save(name, into)


def in_place_of_names(value: Any, folder: Path) -> Any:
    """Stored settings, with the path of each copy in place of its object's name."""
    if isinstance(value, Mapping):
        return {key: in_place_of_names(item, folder) for key, item in value.items()}
    if isinstance(value, list):
        return [in_place_of_names(item, folder) for item in value]
    return str(_find(value, folder) or value) if memory.kind(value) else value


def _small_objects(value: Any) -> Iterator[Any]:
    if kind := memory.kind_of_object(value):
        if kind not in memory.XARRAY or (value.nbytes <= SMALL and not memory.is_remote(value)):
            yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _small_objects(item)


def _copies(out: Path) -> set[Path]:
    return {path for path in (out / FOLDER).glob("*") if COPY.fullmatch(path.name)}


@contextmanager
def kept(world: World, out: Path, given: Any) -> Iterator[None]:
    """Copy the objects among `given` for a run into `out`. A run that is refused leaves none. Collective."""
    out = out.expanduser().absolute()
    existed, before = out.exists(), _copies(out)
    token = _into.set(out)
    try:
        if objects := list(_small_objects(given)):
            world.from_root(lambda: [_own(memory.named(value), out) for value in objects])
        yield
    except InputError:
        if world.is_root and not (out / ".lock").exists():
            for path in _copies(out) - before:
                path.unlink(missing_ok=True)
            for folder in [out / FOLDER, out][: 2 - existed]:
                with suppress(OSError):
                    folder.rmdir()
        raise
    finally:
        _into.reset(token)
