"""A raster of egg production as spawning cells."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ibm import limits
from ibm.drift.mesh import Mesh
from ibm.drift.releases import Indices, Sites
from ibm.drift.sphere import Floats
from ibm.errors import InputError, listed, unknown_name, warn
from ibm.inputs.areas import Areas
from ibm.inputs.rasters import is_geotiff, read_raster
from ibm.ocean.base import EARTH_RADIUS, Ocean

NETCDF = (".nc", ".nc4")
AXES = {"lon": r"lon(gitude)?|degrees?_?e(ast)?", "lat": r"lat(itude)?|degrees?_?n(orth)?"}
SQUARE_METRES = {r"km\W*2": 1e6, r"10 ?m\W*2": 10.0, r"\bha\b": 1e4, r"\bm\W*2": 1.0}


@dataclass(frozen=True)
class Production:
    """Eggs a square metre as (map, row, column): one map for the season, or each day's eggs in several."""

    path: Path
    values: Floats
    lon_edges: Floats
    lat_edges: Floats
    spans: Floats | None  # (map, 2): the times that each map serves


def is_raster(path: Path) -> bool:
    return is_geotiff(path) or path.suffix.lower() in NETCDF


def read_production(path: Path, variable: str | None, ocean: Ocean) -> Production:
    if is_geotiff(path):
        if variable is not None and not variable.isdecimal():
            raise InputError(
                f'{path} is a GeoTIFF, so give spawning.variable as a band\'s number, such as "1".'
            )
        raster = read_raster(path, int(variable) if variable else None)
        rows, columns = raster.values.shape
        lon, lat = (
            raster.west + raster.width * np.arange(columns + 1),
            raster.south + raster.height * np.arange(rows + 1),
        )
        values, units, spans = raster.values[None].astype(float), raster.units, None
    else:
        values, lon, lat, units, spans = _read_netcdf(path, variable, ocean)
    area = next(
        (size for form, size in SQUARE_METRES.items() if re.search(form, units.replace("²", "2"))), None
    )
    if area is None:
        stated = f'has the unit "{units}"' if units else "states no unit"
        warn(f"{path} {stated}, and was read as eggs a square metre{'' if spans is None else ' and day'}.")
    if (values < 0).any() or np.isinf(values).any():
        raise InputError(
            f"{path} holds {np.nanmin(values):g}, which is no number of eggs. Mark it as missing."
        )
    return Production(path, np.nan_to_num(values) / (area or 1), lon, lat, spans)


def _edges(centres: Floats) -> Floats:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _read_netcdf(
    path: Path, variable: str | None, ocean: Ocean
) -> tuple[Floats, Floats, Floats, str, Floats | None]:
    import xarray as xr

    try:
        dataset = xr.open_dataset(path, decode_times=xr.coders.CFDatetimeCoder(use_cftime=True))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read as a map of egg production ({error}).") from None
    with dataset:
        found = {
            axis: dim
            for axis, form in AXES.items()
            for dim in dataset.indexes
            if any(
                re.fullmatch(form, str(word), re.IGNORECASE)
                for word in (dim, dataset[dim].attrs.get("units"))
            )
        }
        maps = [
            str(name)
            for name, data in dataset.items()
            if len(found) == 2 and {*found.values()} <= {*data.dims}
        ]
        if not maps or min(dataset.sizes[dim] for dim in found.values()) < 2:
            raise InputError(
                f"{path} has no variable on axes of longitude and latitude. Export it as a GeoTIFF."
            )
        if variable is None and len(maps) > 1:
            raise InputError(f"{path} holds several maps. Set spawning.variable to one of {listed(maps)}.")
        if variable is not None and variable not in maps:
            raise InputError(f"{path}: {unknown_name(variable, maps, 'maps')}")
        data = dataset[variable or maps[0]]
        limits.require_within(data.size, limits.RASTER_CELLS, "cells", path, "Cut it to the sea in question.")
        data = data.assign_coords(
            {found["lon"]: np.unwrap(data[found["lon"]].values.astype(float), period=360)}
        )
        data = data.squeeze().sortby(list(found.values())).transpose(..., found["lat"], found["lon"])
        spans = None
        if data.ndim > 2:
            axis = data[data.dims[0]]
            if data.ndim > 3 or not hasattr(axis.values[0], "calendar"):
                raise InputError(
                    f"{path}: {data.name} varies along {axis.name}, which holds no dates. Keep one map."
                )
            spans = _spans(path, axis.values, dataset.get(axis.attrs.get("bounds", "")), ocean)
        lon, lat = (_edges(data[found[axis]].values.astype(float)) for axis in AXES)
        values = data.values.astype(float).reshape(-1, *data.shape[-2:])
        return values, lon, np.clip(lat, -90, 90), str(data.attrs.get("units", "")), spans


def _spans(path: Path, stamps: Any, bounds: Any, ocean: Ocean) -> Floats:
    """By the file's bounds; else each map serves its calendar month, or the times nearest to its stamp."""

    def seconds(dates: Any) -> Floats:
        return np.array([ocean.seconds(datetime(*date.timetuple()[:6])) for date in np.ravel(dates)])

    if bounds is not None:
        return seconds(bounds.values).reshape(-1, 2)
    if (np.diff(seconds(stamps)) <= 0).any():
        raise InputError(f"{path}: its times do not rise. Sort them, and keep each once.")
    months = np.array([12 * stamp.year + stamp.month - 1 for stamp in stamps])
    if (np.diff(months) == 1).all():
        edges = seconds([datetime(month // 12, month % 12 + 1, 1) for month in (*months, months[-1] + 1)])
    else:
        edges = _edges(seconds(stamps))
    return np.column_stack([edges[:-1], edges[1:]])


def production_cells(production: Production, areas: Areas | None, mesh: Mesh) -> tuple[Sites, Indices]:
    """The cells at sea that have eggs, weighted by their number, and the map that each is from."""
    which, row, column = np.nonzero(production.values)
    west, south = production.lon_edges[column], production.lat_edges[row]
    width, height = np.diff(production.lon_edges)[column], np.diff(production.lat_edges)[row]
    lon, lat = west + width / 2, south + height / 2
    surface = (
        EARTH_RADIUS**2 * np.radians(width) * (np.sin(np.radians(south + height)) - np.sin(np.radians(south)))
    )
    eggs = production.values[which, row, column] * surface
    source = np.zeros(lon.size, np.intp) if areas is None else areas.locate(lon, lat).astype(np.intp)
    wet = mesh.at_sea(lon, lat)
    kept = wet & (source >= 0)
    if not kept.any():
        raise InputError(f"{production.path} has no eggs at sea{' in the spawning areas' if areas else ''}.")
    for lost, where in (
        (~wet, "on land or outside the ocean's grid"),
        (wet & ~kept, "outside the spawning areas"),
    ):
        if lost.any():
            share = 100 * eggs[lost].sum() / eggs.sum()
            warn(f"{production.path}: {share:.3g}% of the eggs are in cells {where}, and are left out.")
    sites = Sites(source[kept], *(part[kept] for part in (lon, lat, west, south, width, height, eggs)))
    return sites, which[kept]
