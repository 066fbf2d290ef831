"""The part of the Earth that a grid or a mesh covers, as a shape."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ibm.errors import InputError, warn
from ibm.ocean.base import Grid
from ibm.ocean.meshes.shores import sea_and_islands
from ibm.ocean.meshes.topology import MeshGrid


def domain_of(grid: Grid) -> Any:
    """All within its rim, islands included. Across the date line, longitudes run on past 180."""
    if isinstance(grid, MeshGrid):
        shape = shapely.union(*sea_and_islands(grid.triangles))
    else:
        planes = (grid.corner_lon, grid.corner_lat) if grid.staggered else (grid.lon, grid.lat)
        lon, lat = (
            np.concatenate([a[0], a[:, -1], a[-1, ::-1], a[::-1, 0]]) for a in map(np.asarray, planes)
        )
        shape = shapely.make_valid(
            shapely.Polygon(np.c_[np.unwrap(lon, period=360), lat]), method="structure"
        )
    turns = np.floor((shape.bounds[0] + 180) / 360)
    return shapely.transform(shape, lambda points: points - (360 * turns, 0))


def check_nests(nests: Sequence[tuple[Path, Grid]], outer: Grid) -> None:
    """Refuse nests that no particle could use. Each comes with its first file."""
    domains: list[Any] = []
    for path, grid in nests:
        if grid.periodic:
            raise InputError(
                f"{path} in ocean.nests goes round the Earth. Give the widest grid as ocean.currents."
            )
        domain = domain_of(grid)
        if domains and shapely.union_all(domains).covers(domain):
            raise InputError(f"{path} lies within the nests before it in ocean.nests. List the finest first.")
        domains.append(domain)
    if outer.periodic or np.abs(outer.lat).max() > 85:  # its rim does not enclose it on a map
        return
    whole = shapely.union_all(
        [shapely.transform(domain_of(outer), partial(np.add, (turn, 0))) for turn in (-360, 0, 360)]
    )
    for (path, _), domain in zip(nests, domains, strict=True):
        if domain.covers(domain_of(outer)):
            raise InputError(
                f"{path} in ocean.nests covers all of ocean.currents. Give the widest grid as the currents."
            )
        if not any(domain.intersects(other) for other in (whole, *domains) if other is not domain):
            warn(
                f"{path} in ocean.nests touches no other grid, so no particle can pass into it or out of it."
            )
