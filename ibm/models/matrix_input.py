"""Read a `connectivity` setting: result files, CSV matrices or run files, of one year or several."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, quoted, unknown_name, warn
from ibm.inputs.matrices import read_matrix
from ibm.results.read import open_result
from ibm.runner.job import Job

Floats = NDArray[np.float64]
ROUNDING = 1e-6  # a row of single-precision shares may pass 1 by this much


@dataclass(frozen=True)
class Matrices:
    """The share of each source's eggs that reach each destination alive."""

    names: tuple[str, ...]
    matrices: Floats
    """(year, source, destination), with both ends in the order of `names`."""
    errors: Floats
    """Their standard errors; 0 where none is known."""

    @property
    def mean(self) -> Floats:
        """The mean matrix of the years."""
        return self.matrices.mean(axis=0)


def check_matrices(
    paths: Path | Sequence[Path], job: Job, names: Sequence[str] | None = None
) -> list[tuple[str, str]]:
    """For `prepare`: check what `read_matrices` will read, without running anything, and describe it."""
    said = []
    for path in _listed(paths):
        if _is_run_file(path):
            facts = _check_run_file(path, job, names)
            said += [("Connectivity", f"from {path}, which is run first")]
            said += [(f"  {label}", words) for label, words in facts]
        else:
            feed = _read(path, names)
            count = "1 matrix" if len(feed.matrices) == 1 else f"{len(feed.matrices)} matrices"
            said += [("Connectivity", f"{count} of {len(feed.names)} areas, from {path}")]
    return said


def read_matrices(paths: Path | Sequence[Path], job: Job, names: Sequence[str] | None = None) -> Matrices:
    """For `execute`: the matrices, after running any run file. Several paths are years in their order.

    The areas must be those of `names`, whose order is then kept; by default they are the first file's.
    """
    feeds = []
    for path in _listed(paths):
        feeds.append(_read(job.run_nested(path) if _is_run_file(path) else path, names))
        names = feeds[0].names
    return Matrices(
        feeds[0].names,
        np.concatenate([feed.matrices for feed in feeds]),
        np.concatenate([feed.errors for feed in feeds]),
    )


def _listed(paths: Path | Sequence[Path]) -> list[Path]:
    return [paths] if isinstance(paths, Path) else list(paths)


def _is_run_file(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def _check_run_file(path: Path, job: Job, names: Sequence[str] | None) -> list[tuple[str, str]]:
    nested = job.check_nested(path)
    if nested.model != "connectivity" or nested.is_sweep or nested.outline["backward"]:
        raise InputError(
            f'connectivity names {path}, which must have model = "connectivity", and neither [sweep] nor '
            "[samples]. Name a run file that makes one forward matrix, or one for each year."
        )
    with warnings.catch_warnings(action="ignore"):  # they will be given on reading
        _matched(path, nested.outline["sources"], nested.outline["destinations"], names, is_drift=True)
    return nested.facts


def _read(path: Path, names: Sequence[str] | None) -> Matrices:
    path = path / "connectivity.nc" if path.is_dir() else path
    is_result = path.suffix.lower() in (".nc", ".nc4")
    if is_result:
        sources, destinations, years, values, errors = _read_result(path)
    else:
        sources, destinations, matrix = read_matrix(path)
        years, values, errors = [path.name], matrix[None], np.zeros((1, *matrix.shape))
    _check_values(path, sources, destinations, years, values)

    areas = _matched(path, sources, destinations, names, is_drift=is_result)
    place = {name: index for index, name in enumerate(areas)}
    kept = np.ix_(*(np.isin(side, areas) for side in (sources, destinations)))
    rows, columns = np.ix_(
        *([place[name] for name in side if name in place] for side in (sources, destinations))
    )
    square = np.zeros((2, len(years), len(place), len(place)))
    square[:, :, rows, columns] = np.stack([values, errors])[:, :, kept[0], kept[1]]
    return Matrices(areas, square[0], square[1])


def _matched(
    path: Path,
    sources: Sequence[str],
    destinations: Sequence[str],
    names: Sequence[str] | None,
    *,
    is_drift: bool,
) -> tuple[str, ...]:
    """The areas of the square matrix, once its names are known to fit.

    A drift's spawning areas and nurseries are chosen apart, so an area may be only one of the two. And if
    every area is a nursery, any others are taken to lie outside the stock; and likewise for sources.
    """
    found = dict.fromkeys([*sources, *destinations])
    if not destinations:
        raise InputError(f"{path} has no destinations. Give the drift some [nurseries].")
    areas = found if names is None else dict.fromkeys(names)
    outside = [name for name in destinations if name not in areas]
    is_wider = is_drift and set(areas) <= set(destinations)
    mismatch = f"{path}: the names of the matrix do not match the areas."
    foreign = [name for name in sources if name not in areas]
    for name in [
        *([] if is_wider and set(areas) <= set(sources) else foreign),
        *([] if is_wider else outside),
    ]:
        raise InputError(f"{mismatch} {unknown_name(name, areas)} Rename it, or add it to the areas.")
    if foreign:
        warn(f"{path}: the sources {quoted(foreign)} are outside the areas, and send no larvae.")
    if outside:
        warn(f"{path}: larvae that settle in {quoted(outside)} are outside the areas, and count as lost.")
    for role, side in (("source", set(sources)), ("destination", set(destinations))):
        missing = [name for name in areas if name not in side]
        if missing and names is not None and (not is_drift or set(missing) - set(found)):
            raise InputError(
                f"{mismatch} It has no {role} {quoted(missing)}. "
                "Add each, with zeros if need be, or remove it from the areas."
            )
        if missing:
            warn(f"{path} has no {role} {quoted(missing)}, which is taken as all zeros.")
    return tuple(areas)


def _read_result(path: Path) -> tuple[list[str], list[str], list[str], Floats, Floats]:
    import xarray as xr

    try:
        dataset = xr.open_dataset(path, engine="netcdf4", decode_times=False)
    except (OSError, ValueError):
        raise InputError(
            f"{path} is not a readable netCDF file. Name the connectivity.nc of a run."
        ) from None
    if "format_version" in dataset.attrs:
        dataset.close()
        dataset = open_result(path)
    with dataset:
        ends = {"source", "destination"}
        if "connectivity" not in dataset or not ends <= set(dataset["connectivity"].dims):
            raise InputError(
                f"{path} has no variable connectivity over source and destination. "
                "Name the connectivity.nc of a run, a CSV matrix or a run file."
            )
        if dataset.attrs.get("direction") == "backward":
            raise InputError(f"{path} traces samples backward. Name the result of a run from spawning areas.")
        others = [str(dim) for dim in dataset["connectivity"].dims if dim not in {*ends, "year"}]
        if others:
            raise InputError(
                f"{path} has a matrix for each {others[0]}. Name one of the files under members/."
            )
        arrays = [
            dataset[name].transpose(..., "source", "destination").values.astype(float)
            for name in ("connectivity", "connectivity_se")
            if name in dataset
        ]
        sources, destinations = (
            dataset[end].values.astype(str).tolist() for end in ("source", "destination")
        )
        years = dataset["year"].values.astype(str).tolist() if arrays[0].ndim == 3 else [path.name]
    if len(set(sources)) < len(sources) or len(set(destinations)) < len(destinations):
        raise InputError(f"{path} names an area twice. Give each its own name.")
    values = arrays[0].reshape(len(years), len(sources), len(destinations))
    errors = np.nan_to_num(arrays[1]).reshape(values.shape) if arrays[1:] else np.zeros_like(values)
    return sources, destinations, years, values, errors


def _check_values(
    path: Path, sources: list[str], destinations: list[str], years: list[str], values: Floats
) -> None:
    for year, matrix in zip(years, values, strict=True):
        where = f"{path}, year {year}" if len(years) > 1 else path
        for row, column in np.argwhere(~(matrix >= 0))[:1]:
            fault = f"negative ({matrix[row, column]:g})" if matrix[row, column] < 0 else "missing"
            raise InputError(
                f'{where}: the value from "{sources[row]}" to "{destinations[column]}" is {fault}. '
                "Give the share of the source's eggs that arrive alive, from 0 to 1."
            )
        for row in np.flatnonzero(matrix.sum(axis=1) > 1 + ROUNDING)[:1]:
            raise InputError(
                f'{where}: the row of "{sources[row]}" sums to {matrix[row].sum():.7g}, which is above 1. '
                "Give shares of the source's eggs, not counts or percentages, with the sources as rows."
            )
