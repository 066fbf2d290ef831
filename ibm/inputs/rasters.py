"""A GeoTIFF's band, on cells of longitude and latitude."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ibm import limits
from ibm.errors import InputError, missing_extra

SUFFIXES = (".tif", ".tiff")
FINER = 3  # cells of longitude and latitude along a side of a projected cell


@dataclass(frozen=True)
class Raster:
    """Cells in rows from the south and columns from the west, in degrees. NaN marks no value."""

    values: NDArray[np.float32]
    west: float
    south: float
    width: float
    height: float
    units: str = ""


def is_geotiff(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def read_raster(path: Path, band: int | None = None) -> Raster:
    """A projected raster is put on finer cells, each with the value at its centre, so classes stay whole."""
    try:
        import rasterio
        from rasterio import warp
    except ImportError:
        raise missing_extra(f"Reading the GeoTIFF {path}", "rasters") from None

    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as file:
            if file.crs is None or file.transform.is_identity:
                raise InputError(f"{path} does not say where it lies. Export it with its coordinate system.")
            if not 1 <= (band or 0) <= file.count and (band, file.count) != (None, 1):
                raise InputError(f"{path} has {file.count} bands. Choose one with band = 1 or the like.")
            band, crs, placing = band or 1, file.crs, file.transform
            in_degrees = crs.is_geographic and placing.is_rectilinear and not placing.b and placing.a > 0
            cells = file.width * file.height
            limits.require_within(cells, limits.RASTER_CELLS, "cells", path, "Cut it to the sea in question.")
            values = file.read(band, masked=True).astype(np.float32).filled(np.nan)
            values = values * np.float32(file.scales[band - 1]) + np.float32(file.offsets[band - 1])
            units, bounds = file.units[band - 1] or "", file.bounds
        if not in_degrees:
            west, south, east, north = warp.transform_bounds(crs, "EPSG:4326", *bounds, densify_pts=101)
            east += 360 * (east < west)
            finer = max(min(FINER, int((limits.RASTER_CELLS / cells) ** 0.5)), 1)
            source, values = values, np.full([finer * size for size in values.shape], np.nan, np.float32)
            rows, columns = values.shape
            wanted = rasterio.Affine((east - west) / columns, 0, west, 0, (south - north) / rows, north)
            warp.reproject(
                source, values, src_transform=placing, src_crs=crs, dst_transform=wanted,
                dst_crs="EPSG:4326", src_nodata=np.nan, dst_nodata=np.nan,
            )  # fmt: skip
            placing = wanted
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
        raise InputError(f"{path} cannot be read as a GeoTIFF ({error}). Export it again.") from None
    south = min(placing.f, placing.f + placing.e * values.shape[0])
    values = np.ascontiguousarray(values[::-1] if placing.e < 0 else values)
    return Raster(values, placing.c, south, placing.a, abs(placing.e), units)
