"""Read the depths under a lattice from a regular netCDF grid, such as GEBCO's, ETOPO's or EMODnet's."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ibm.errors import InputError, warn
from ibm.models.settlement.processes.seabed import Bathymetry, Lattice, Real

DOWNWARD = ("depth", "deptho", "sea_floor_depth", "h")
UPWARD = ("elevation", "altitude", "height", "topo", "rose", "bedrock_altitude")
METRES = dict.fromkeys(("", "m", "meter", "meters", "metre", "metres"), 1.0) | {
    "km": 1e3,
    "ft": 0.3048,
    "feet": 0.3048,
}
MOST_PIXELS = 200_000_000


def _edges(centres: Real) -> Real:
    middles = (centres[:-1] + centres[1:]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _under(lattice: Lattice, lon: Real, lat: Real, depth: Any) -> Bathymetry | None:
    """The part of `depth[lat, lon]` that the lattice overlaps, read in runs of columns."""
    lon = np.unwrap(lon, period=360)
    across, up = np.argsort(lon), np.argsort(lat)
    x, y = _edges(lon[across]), _edges(lat[up])
    west, east = lattice.lon_edges[[0, -1]]
    rows = np.flatnonzero((y[1:] > lattice.lat_edges[0]) & (y[:-1] < lattice.lat_edges[-1]))
    runs = []
    for turn in range(int(np.floor((west - x[-1]) / 360)), int(np.ceil((east - x[0]) / 360)) + 1):
        shifted = x + 360 * turn
        columns = np.flatnonzero((shifted[1:] > west) & (shifted[:-1] < east))
        if columns.size and rows.size:
            runs.append((shifted[columns[0] : columns[-1] + 2], across[columns]))
    if not runs:
        return None
    if rows.size * sum(columns.size for _, columns in runs) > MOST_PIXELS:
        raise InputError(
            f"seabed.bathymetry has over {MOST_PIXELS:,} values under this ocean. Give a coarser file."
        )
    edges, blocks, wanted = [runs[0][0][:1]], [], up[rows]
    for shifted, columns in runs:
        block = depth[wanted.min() : wanted.max() + 1, columns.min() : columns.max() + 1]
        block = np.ma.filled(block.astype(np.float32), np.nan)[
            np.ix_(wanted - wanted.min(), columns - columns.min())
        ]
        reached = edges[-1][-1]
        if shifted[0] > reached + np.diff(shifted).max() / 2:  # a regional file, met at both ends
            edges.append(shifted[:1])
            blocks.append(np.full((rows.size, 1), np.nan, np.float32))
        new = shifted[1:] > reached + 1e-6  # a global file may repeat its first column
        edges.append(shifted[1:][new])
        blocks.append(block[:, new])
    return Bathymetry(np.concatenate(edges), y[rows[0] : rows[-1] + 2], np.hstack(blocks))


def _axis(file: netCDF4.Dataset, direction: str, names: tuple[str, ...]) -> Any:
    for variable in file.variables.values():
        units = str(getattr(variable, "units", "")).lower()
        in_degrees = units.startswith("degree") and units.split("_")[-1] in (direction, direction[0])
        if variable.ndim == 1 and variable.size > 1 and (in_degrees or variable.name.lower() in names):
            return variable
    return None


def _called(variable: Any, words: tuple[str, ...]) -> bool:
    names = (variable.name.lower(), str(getattr(variable, "standard_name", "")))
    return any(name == word or name.startswith(f"{word}_") for name in names for word in words)


class _Plane:
    """A variable as (lat, lon), whatever the order of its dimensions and any others of length 1."""

    def __init__(self, variable: Any, lat: str, lon: str) -> None:
        self.variable, self.dimensions = variable, (lat, lon)

    def __getitem__(self, window: tuple[slice, slice]) -> Any:
        chosen, stored = dict(zip(self.dimensions, window, strict=True)), self.variable.dimensions
        block = self.variable[tuple(chosen.get(name, 0) for name in stored)]
        return block if stored.index(self.dimensions[0]) < stored.index(self.dimensions[1]) else block.T


def _read(path: Path, file: netCDF4.Dataset, lattice: Lattice) -> Bathymetry | None:
    lon, lat = _axis(file, "east", ("lon", "longitude")), _axis(file, "north", ("lat", "latitude"))
    if lon is None or lat is None or lon.dimensions == lat.dimensions:
        raise InputError(
            f"{path} (seabed.bathymetry) has no separate axes of longitude and latitude. "
            "Give depths on a regular grid, such as a GEBCO extract."
        )
    axes = (*lat.dimensions, *lon.dimensions)
    planes = [
        v for v in file.variables.values() if set(axes) <= set(v.dimensions) and v.size == lon.size * lat.size
    ]
    named = [v for v in planes if _called(v, (*DOWNWARD, *UPWARD, "bathymetry", "bathy", "z"))] or planes
    exact = [v for v in named if v.name.lower() in ("depth", "elevation")] or named
    if len(exact) != 1:
        raise InputError(
            f"{path} (seabed.bathymetry) has {', '.join(v.name for v in exact) or 'nothing'} over longitude "
            "and latitude. Name the seabed's variable depth or elevation."
        )
    variable = exact[0]
    units = str(getattr(variable, "units", "")).strip().lower()
    if units not in METRES:
        raise InputError(f"{path}: {variable.name} is in {units!r}. Give the seabed's depth in m.")
    x, y = (np.ma.filled(axis[:].astype(float), np.nan) for axis in (lon, lat))
    for axis, steps in (lon, np.diff(np.unwrap(x, period=360))), (lat, np.diff(y)):
        if not (np.all(steps > 0) or np.all(steps < 0)):
            raise InputError(f"{path}: {axis.name} must rise or fall throughout. Sort the file by it.")
    found = _under(lattice, x, y, _Plane(variable, *axes))
    if found is None:
        return None
    positive = str(getattr(variable, "positive", "")).lower()
    if positive not in ("up", "down"):
        # Many files call negative heights "depth", so that name alone does not settle the sign.
        below, above = (found.depth < 0).sum(), (found.depth > 0).sum()
        positive = (
            "up"
            if _called(variable, UPWARD) or below > (above if _called(variable, DOWNWARD) else 0)
            else "down"
        )
        if not _called(variable, UPWARD) and below:
            warn(
                f"{path}: {variable.name} is taken to be positive {positive}. "
                'Give it the attribute positive = "up" or "down" to be sure.'
            )
    found.depth[...] *= METRES[units] * (1 if positive == "down" else -1)
    return found


def read_bathymetry(source: Path | str | float, lattice: Lattice) -> Bathymetry | None:
    """The depths from a file, the bundled sea or one number. None if they miss the lattice."""
    if isinstance(source, float):
        return Bathymetry(lattice.lon_edges[[0, -1]], lattice.lat_edges[[0, -1]], np.full((1, 1), source))
    if isinstance(source, str):
        from ibm.ocean.north_sea.bundled import bathymetry

        return _under(lattice, *bathymetry())
    try:
        with netCDF4.Dataset(source) as file:
            return _read(source, file, lattice)
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"{source} (seabed.bathymetry) cannot be read ({error}). Give a whole netCDF file."
        ) from None
