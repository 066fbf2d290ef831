"""Temperature, salinity, vertical current and mixing, brought to the currents' grid."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ibm.errors import InputError, warn
from ibm.ocean import geometry
from ibm.ocean.base import Field, Grid, Ocean, Upward
from ibm.ocean.fields import Borrowed, OnOwnLevels, Recorded, Sampler, completed, refuse_if_empty
from ibm.ocean.geometry import Points
from ibm.ocean.readers import land, roms
from ibm.ocean.readers.coordinates import Statics, own_points
from ibm.ocean.readers.currents import AnyLevels, Currents, Surroundings
from ibm.ocean.readers.land import Marks
from ibm.ocean.readers.positions import plane_of
from ibm.ocean.readers.source import Catalogue, Source
from ibm.ocean.regrid import regridded, warn_if_patchy

TRACERS = ("temperature", "salinity")  # for these, unlike w and mixing, zero is seldom a true value


def open_scalar(
    role: str, catalogue: Catalogue, grid: Grid, calendar: str, currents: Currents | None
) -> tuple[Recorded, str, geometry.Floats]:
    """The field, a description of its grid and levels, and the depths that resolve it."""
    source = catalogue.sources[role]
    points = own_points(source)
    if currents is not None and _shares_grid(source, points, currents.layout.stored):
        if points is None and plane_of(source) != (
            currents.sources[0].axes.name("Y"),
            currents.sources[1].axes.name("X"),
        ):
            source.files.assume(
                f"{source.name} has no positions, so by its size it is on the currents' cells"
            )
        around = replace(
            currents.surroundings, surface=catalogue.sources.get("surface", currents.surroundings.surface)
        )
        levels, text = around.levels(source)
        sea = _sea(role, levels, currents.stored_wet)
        if currents.wet_levels is not None and role in TRACERS and levels.count == currents.parts[0].count:
            levels.wet_levels = currents.wet_levels if levels.wet_levels is None else levels.wet_levels
        warn_if_patchy(currents.layout.cells.take(sea), grid.wet, source.label)
        cells = currents.layout.cells
        sampler = completed(cells.of(levels), grid.wet, source.where)
        own = OnOwnLevels(
            sampler, source.timeline(calendar), currents.own_levels(levels), levels, cells, grid.wet
        )
        return own, text, levels.depths
    if points is None or min(source.shape) < 2:
        raise InputError(
            f"{source.label} is not on the currents' grid, and has no grid of longitudes and latitudes. "
            "Name them with ocean.variables.lon and ocean.variables.lat."
        )
    levels, text, mask = _foreign_levels(source, points, catalogue.kinds, catalogue.sources.get("surface"))
    sampler = _brought_to(grid, levels, points, _sea(role, levels, mask), source.label, source.where)
    text += f", interpolated from its own {source.shape[1]} x {source.shape[0]} grid"
    field = Recorded(sampler, source.timeline(calendar), grid.wet.shape)
    return field, text, levels.depths


def kind_of_w(source: Source, shallowest: float, currents: Currents | None) -> Upward:
    """What a model means by its w, whose first level is at the depth `shallowest`.

    ROMS's w is the true one (wvelocity.F), and its omega the flow across the levels (omega.F). NEMO sums
    the divergence along its levels upward from the seabed (sshwzv.F90), as other models on a C-grid of
    flat levels do. That leaves the surface's rise in w if their levels do not move, and otherwise not.
    """
    if source.name.lower() == "omega":
        return "across"
    native = currents is not None and currents.layout.faces is not None
    if native and not roms.follows_terrain(source):
        return "summed" if shallowest <= 0 else "across"
    if roms.follows_terrain(source) and currents is not None and currents.column.surface is None:
        warn(
            f"{source.label} includes the rise and fall of the surface, which the files lack. If the model "
            "has tides, particles will move up and down too far. Give files that hold zeta too."
        )
    return "true"


def borrow(field: Field, owner: Ocean, grid: Grid, label: str) -> Field:
    """Another ocean's field, on this grid."""
    points = owner.grid.lon, owner.grid.lat
    return Borrowed(
        field.knots, _brought_to(grid, field.at, points, owner.grid.wet, label, lambda time: label)
    )


def _brought_to(
    grid: Grid, sampler: Sampler, points: Points, sea: Marks, label: str, where: Callable[[Any], str]
) -> Sampler:
    """On the grid, with no gaps. A mesh's nodes are in no order, so for a mesh the gaps are filled first."""
    if len(grid.wet) == 1:
        return regridded(completed(sampler, sea, where), points, sea, grid, label)
    return completed(regridded(sampler, points, sea, grid, label), grid.wet, where)


def _shares_grid(source: Source, points: Points | None, centres: Points) -> bool:
    return source.shape == centres[0].shape and (points is None or geometry.coincide(centres, points))


def _foreign_levels(
    source: Source, points: Points, paths: Sequence[Path], surface: Source | None
) -> tuple[AnyLevels, str, Marks]:
    """Levels on a grid of their own, and its mask. Only terrain-following output needs one."""
    statics = Statics(source, paths)
    seabed = mask = None
    if roms.follows_terrain(source):
        seabed, mask = (statics.plane(role, source.shape, points) for role in ("seabed", "mask"))
    levels, text = Surroundings(statics, seabed[1] if seabed else None, surface).levels(source)
    return levels, text, mask[1] > 0 if mask else np.ones(source.shape, bool)


def _sea(role: str, levels: AnyLevels, mask: Marks) -> Marks:
    """Where the top level has a true value. If land is stored as zero, tell `levels` of it."""
    source = levels.source
    for record in (0, source.probes[-1]):
        refuse_if_empty(levels, record)
    top = levels.top(source.probes[-1])
    sea = mask & ~np.isnan(top)
    if role not in TRACERS or source.settings.land == "missing" or roms.follows_terrain(source):
        return sea
    deepest = land.zero_cells([levels], levels.count - 1)
    if (
        source.settings.land == "zeros"
        or land.looks_like_land(land.zero_cells([levels]), np.abs(top), source.packed)
        or land.looks_like_land(deepest, np.abs(top), source.packed)
        or (levels.count > 1 and deepest.all())
    ) and (counts := land.count_wet_levels([levels], True)).any():
        levels.wet_levels = counts
        if not source.settings.land:
            source.files.assume(
                f"where {source.name} is always zero there is no water (ocean.land overrides)"
            )
        return sea & (counts > 0)
    return sea
