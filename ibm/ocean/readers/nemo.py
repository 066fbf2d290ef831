"""NEMO on its native C-grid: where its points stand, and its terrain-following levels."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError
from ibm.ocean import geometry
from ibm.ocean.base import Window
from ibm.ocean.geometry import Floats, Points
from ibm.ocean.readers.coordinates import Statics
from ibm.ocean.readers.source import Source
from ibm.ocean.readers.vertical import FollowingLevels, Values, bounding, within

UNEVEN = 0.1  # how far a layer's thickness may stray from the median, for its level to be flat


def is_staggered(u: Source, v: Source, u_points: Points | None, v_points: Points | None) -> bool:
    if u.shape != v.shape:
        return False
    if u_points is not None and v_points is not None:
        if not geometry.coincide(u_points, v_points):
            return not geometry.is_regular(u_points)
        if geometry.is_regular(u_points) or u.components == "east-north":  # moved to common points
            return False
    with u.file() as file:
        labelled = any("grid_U" in name for name in file.dimensions)
    return labelled or (u.axes.name("Z"), v.axes.name("Z")) == ("depthu", "depthv")


def mesh_points(statics: Statics, kind: str, shape: tuple[int, ...]) -> Points | None:
    """The t, u, v or f points of the mesh file, cut to the data."""
    found = statics.positions((f"glam{kind}", f"gphi{kind}"))
    if found is None:
        return None
    path, points = found
    if points[0].shape != shape and path not in statics.corners:
        raise InputError(
            f"{path}: its grid has not the size of that in {statics.source.path}. "
            "Give the matching coordinates or mesh file as ocean.grid."
        )
    return geometry.pick(points, statics.window(path, shape))


def centres_and_corners(
    u: Source, statics: Statics, u_points: Points | None, v_points: Points | None
) -> tuple[Points, Points | None, str]:
    """The T points, the F points if known, and their origin. U lies east of T, V north and F north-east."""
    centred = u_points is not None and v_points is not None and geometry.coincide(u_points, v_points)
    kind = "t" if centred else "u"  # old versions label U and V with the positions of T
    if found := statics.positions((f"glam{kind}", f"gphi{kind}")):
        statics.align(*found, u_points)
    if (centres := mesh_points(statics, "t", u.shape)) is not None:
        return centres, mesh_points(statics, "f", u.shape), "glamt and gphit"
    if u_points is None or v_points is None or np.isnan(u_points[0]).any():
        raise InputError(
            f"{u.label} is on a NEMO grid whose nav_lon and nav_lat are absent, or blank over land. "
            "Give the model's coordinates.nc, mesh_mask.nc or domain_cfg.nc as ocean.grid."
        )
    if centred:
        return u_points, None, "nav_lon and nav_lat"
    if not _north_west_of(v_points, u_points):
        raise InputError(
            f"{u.label} and its partner stand neither at the same points nor as on NEMO's C-grid. "
            "Cut both files by the same rows and columns, or interpolate both to the cell centres."
        )
    inner = geometry.midpoints(geometry.pick(u_points, np.s_[:, :-1]), geometry.pick(u_points, np.s_[:, 1:]))
    lon, lat = (
        np.hstack([faces[:, :1] - geometry.wrap(middle[:, :1] - faces[:, :1]), middle])
        for faces, middle in zip(u_points, inner, strict=True)
    )
    return (lon, lat), None, "the positions of U and V (ocean.grid gives the model's own)"


def _north_west_of(v_points: Points, u_points: Points) -> bool:
    """Whether each V point lies amid its cell's U point and those to the west, north and north-west."""
    low, high = (
        geometry.midpoints(
            geometry.pick(u_points, (rows, np.s_[:-1])), geometry.pick(u_points, (rows, np.s_[1:]))
        )
        for rows in (np.s_[:-1], np.s_[1:])
    )
    apart = geometry.distance(geometry.midpoints(low, high), geometry.pick(v_points, np.s_[:-1, 1:]))
    return bool(np.nanmedian(apart) < 0.2 * min(geometry.spacing(u_points)))


def sloping_levels(source: Source, statics: Statics) -> FollowingLevels | None:
    """The levels of an s-coordinate run, from the layer thicknesses in the mesh or the output."""
    dimension = source.axes.name("Z") or ""
    if dimension not in ("deptht", "depthu", "depthv", "depthw") or source.level_count < 3:
        return None
    kind = dimension[-1].replace("w", "t")
    layers = statics.find([f"e3{kind}_0", f"e3{kind}", "e3t_0", "e3t"])
    if layers is None or layers.level_count < source.level_count:
        return None
    area = statics.fitted(layers, source.shape)
    uneven = np.ones(source.shape, bool)
    for level in (source.level_count // 4, source.level_count // 4 + 2):  # a partial step spoils only one
        thickness = layers.read(0, slice(level, level + 1), area)[0]
        filled = thickness[thickness > 0]
        uneven &= np.abs(thickness / (np.median(filled) if filled.size else np.nan) - 1) > UNEVEN
        uneven &= thickness > 0
    if uneven.mean() < 0.01:
        return None

    def depths(thicknesses: Source, window: Window) -> Values:
        thickness = np.nan_to_num(thicknesses.read(0, slice(0, source.level_count), within(area, window)))
        return np.cumsum(thickness, axis=0) - thickness * np.float32(1 if dimension == "depthw" else 0.5)

    @lru_cache(maxsize=1)
    def held(*edges: int) -> Values:
        return depths(layers, (slice(*edges[:2]), slice(*edges[2:])))

    def depth_of(record: int, window: Window) -> Values:
        return held(window[0].start, window[0].stop, window[1].start, window[1].stop)

    at_centres = statics.find(["e3t_0", "e3t"]) or layers

    def table(levels: slice, window: Window) -> Values:
        return depths(at_centres, window)[levels]

    levels = (layers.read(0, slice(k, k + 1), area) for k in range(source.level_count))
    deepest = float(np.max(sum(map(np.nan_to_num, levels))))
    return FollowingLevels(source, False, depth_of, deepest, None, table, False)


def seabed(
    statics: Statics, wet_levels: NDArray[np.int16], surface: Source | None
) -> tuple[str, Values] | None:
    """The foot of each column's last wet layer, which may be a partial cell, and the variable for it."""
    layers = statics.find(["e3t_0", "e3t"]) or statics.find(["e3u_0", "e3u"])
    if layers is None or layers.level_count < wet_levels.max():
        if (stated := statics.find(["hdepw"], most_axes=2)) is None:
            return None
        return stated.name, stated.read(0, slice(0, 1), statics.fitted(stated, wet_levels.shape))[0]
    area, foot = statics.fitted(layers, wet_levels.shape), np.zeros(wet_levels.shape, np.float32)
    for level in range(int(wet_levels.max())):
        box = bounding(wet := level < wet_levels)
        foot[box] += np.where(
            wet[box], np.nan_to_num(layers.read(0, slice(level, level + 1), within(area, box))[0]), 0
        )
    if surface is not None and layers.path == surface.pieces[0].path and "_0" not in layers.name:
        foot -= np.nan_to_num(surface.read(0, slice(0, 1), surface.whole)[0])  # they move with the surface
    return layers.name, foot


def cell_tops(source: Source, statics: Statics, depths: Floats) -> tuple[float, ...]:
    """The depth at which each flat level's cells begin."""
    tops = statics.numbers(source, "gdepw_1d")
    if tops is None or tops.size < depths.size or not (tops[: depths.size] < depths).all() or tops[0] > 0:
        tops = np.append(0, (depths[1:] + depths[:-1]) / 2)
    return tuple(tops[: depths.size].tolist())
