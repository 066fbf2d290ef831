"""Write results as CF netCDF, CSV and GeoPackage."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from xarray import DataArray, Dataset, Variable

FORMAT_VERSION = 1
MOST_CSV_ROWS = 50_000
COMPRESS_FROM = 2**16  # bytes
POSITIONS = {"degrees_east": "longitude", "degrees_north": "latitude"}


def flush(path: Path) -> None:
    """Wait until a file or folder is on the disk, so that a rename cannot get there first."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """Give a temporary name to write to. The file takes its real name only when it is complete."""
    partial = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        yield partial
        flush(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def variable(
    dims: str | Sequence[str], values: Any, long_name: str, units: str
) -> tuple[Any, Any, dict[str, str]]:
    """A variable or coordinate, as xarray.Dataset takes it."""
    return dims, values, {"long_name": long_name, "units": units}


def cf_attributes(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """A variable's attributes, with those added that CF asks for and that follow from its units."""
    units = str(attributes.get("units", ""))
    implied = {}
    if units in POSITIONS:
        implied = {"standard_name": POSITIONS[units]}
    elif " since " in units:
        implied = {"standard_name": "time", "calendar": "proleptic_gregorian"}
        if attributes.get("calendar", "standard") in ("standard", "proleptic_gregorian", "julian"):
            implied["units_metadata"] = "leap_seconds: none"
    elif units in ("degC", "degree_C", "degree_Celsius", "degrees_C", "K"):
        implied = {"units_metadata": "temperature: on_scale"}
    elif attributes.get("standard_name") == "depth":
        implied = {"positive": "down"}
    return implied | dict(attributes)


def characters(names: Sequence[str]) -> Any:
    """Names in UTF-8, as a row of single bytes each."""
    encoded = np.array("\0".join(names).encode().split(b"\0"))
    return encoded.view("S1").reshape(len(names), -1)


def write_netcdf(path: Path, dataset: Dataset, attributes: Mapping[str, Any]) -> None:
    """Write a dataset with the run's global attributes. Its own title is kept."""
    dataset = dataset.copy()
    dataset.attrs = {**dataset.attrs, **attributes, "title": dataset.attrs.get("title", attributes["title"])}
    bounds = {stored.attrs.get("bounds") for stored in dataset.variables.values()}
    for name, stored in dataset.variables.items():
        if name in bounds:  # CF gives it the attributes of its axis
            stored.encoding = _encoding(str(name), stored, is_axis=True)
            continue
        stored.attrs = {"long_name": str(name).replace("_", " ")} | cf_attributes(stored.attrs)
        if stored.dtype.kind in "OUST":
            stored.attrs.pop("units", None)
        elif stored.dtype.kind == "M":
            stored.attrs = {"standard_name": "time", "units_metadata": "leap_seconds: none"} | stored.attrs
        stored.encoding = _encoding(str(name), stored, is_axis=name in dataset.dims)
    try:
        dataset.to_netcdf(path, engine="netcdf4")
    except RuntimeError as error:  # how the netCDF library reports a failed write
        raise OSError(f"{path.name} could not be written ({error})") from None


def _encoding(name: str, stored: Variable, *, is_axis: bool) -> dict[str, Any]:
    kind = stored.dtype.kind
    encoding: dict[str, Any] = {"_FillValue": None} if is_axis else {}
    if kind == "M":
        encoding |= {"units": "seconds since 1970-01-01", "dtype": "float64"}
    elif is_axis and kind in "OUT":
        # CF allows only numbers in a one-dimensional variable named as its dimension.
        encoding |= {"dtype": "S1", "char_dim_name": f"{name}_characters"}
    elif kind in "fiu" and stored.nbytes > COMPRESS_FROM and _is_repetitive(stored.values):
        encoding |= {"zlib": True, "complevel": 1}
    return encoding


def _is_repetitive(values: Any) -> bool:
    """Sparse matrices shrink a hundredfold. Deflating other numbers costs much and gains little."""
    sample = values.flat[:: max(values.size // 4093, 1)]
    return bool(np.mean((sample == 0) | (sample != sample)) > 0.5)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would take these for a formula.
        return "'" + value if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return "" if value is None or value != value else value


def _cells(values: Any) -> list[Any]:
    array = np.asarray(values, object if isinstance(values, list | tuple) else None)
    if array.dtype.kind == "M":
        return [text.replace("NaT", "") for text in np.datetime_as_string(array, "s")]
    if array.dtype.kind in "iub" or (array.dtype == np.float64 and not np.isnan(array).any()):
        return list(array.tolist())
    return [_cell(value) for value in (array if array.dtype == np.float32 else array.tolist())]


def _write_rows(path: Path, header: Iterable[Any], columns: Iterable[Any]) -> None:
    page = io.StringIO()
    writer = csv.writer(page, lineterminator="\n")
    writer.writerow(_cells(list(header)))
    writer.writerows(zip(*map(_cells, columns), strict=True))
    text = page.getvalue()
    # Excel reads UTF-8 only when it is marked.
    path.write_text(text, encoding="ascii" if text.isascii() else "utf-8-sig")


def write_table(path: Path, columns: Mapping[str, Any]) -> None:
    """Write columns as CSV. NaN is blank, and text that looks like a formula gets a leading apostrophe."""
    _write_rows(path, columns, columns.values())


def _is_matrix(array: DataArray) -> bool:
    return array.ndim == 2 and all(array[dim].dtype.kind in "OUT" for dim in array.dims)


def _named(column: str, values: Any, dataset: Dataset) -> Any:
    """A link's ends are stored as indices, which mean nothing in a table by itself."""
    end = column.removeprefix("link_")
    is_end = end != column and end in dataset.indexes and dataset[column].dims == ("link",)
    return dataset[end].values[values] if is_end else values


def write_copies(folder: Path, stem: str, dataset: Dataset, *, main: bool) -> None:
    """Copy a dataset's small variables to CSV, leaving alone any file that the model wrote itself.

    A matrix of names by names is VARIABLE.csv. The rest are grouped as STEM_by_DIMENSIONS.csv.
    """
    groups: dict[tuple[Any, ...], list[str]] = {}
    for name, array in dataset.data_vars.items():
        path = folder / (f"{name}.csv" if main else f"{stem}_{name}.csv")
        if not 0 < array.size <= MOST_CSV_ROWS or path.exists():
            continue
        if _is_matrix(array):
            rows, columns = (array[dim].values for dim in array.dims)
            _write_rows(path, [array.dims[0], *columns.tolist()], [rows, *array.values.T])
        else:
            groups.setdefault(array.dims, []).append(str(name))
    for dims, names in groups.items():
        path = folder / (f"{stem}_by_{'_'.join(dims)}.csv" if dims else f"{stem}_summary.csv")
        if not path.exists():
            part = dataset[names]
            sizes = {dim: part.sizes[dim] for dim in dims}
            listed = dict.fromkeys([*dims, *part.coords, *names])
            table = {str(n): part[n].variable.set_dims(sizes).values.ravel() for n in listed}
            write_table(path, {name: _named(name, values, dataset) for name, values in table.items()})


def write_areas(path: Path, names: Sequence[str], shapes: Any, columns: Mapping[str, Any]) -> None:
    """Write Shapely shapes in WGS84, with a name and the given columns, as a GeoPackage."""
    import shapely
    from pyogrio import errors, raw

    shapes = np.array(list(shapes), object)
    kinds = {shape.geom_type.removeprefix("Multi") for shape in shapes}
    try:
        raw.write(
            str(path),
            shapely.to_wkb(shapes),
            [np.array(names, object), *map(np.asarray, columns.values())],
            ["name", *columns],
            driver="GPKG",
            crs="EPSG:4326",
            geometry_type=f"Multi{kinds.pop()}" if len(kinds) == 1 else "Unknown",
            promote_to_multi=True,
        )
    except (errors.DataSourceError, errors.DataLayerError) as error:
        raise OSError(f"{path.name} could not be written ({error})") from None
