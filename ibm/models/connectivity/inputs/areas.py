"""Polygons of spawning grounds and nurseries."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ibm.drift.mesh import Mesh
from ibm.drift.releases import Sites, cells_in
from ibm.drift.sphere import Floats
from ibm.errors import InputError, unknown_name
from ibm.inputs.areas import Areas, read_areas
from ibm.models.connectivity.settings import Nurseries, Spawning

MOST_GROUNDS = 10  # a file of more areas may be a general map, such as ICES's, that outreaches the ocean


def chosen(path: Path, names: Sequence[str], only: Sequence[str]) -> NDArray[np.bool_]:
    for name in set(only).difference(names):
        raise InputError(f"{path}: in `only`, {unknown_name(name, dict.fromkeys(names))}")
    return np.isin(names, only)


def read_polygons(section: Spawning | Nurseries, path: Path, uses: Sequence[str] = ()) -> Areas:
    areas = read_areas(path, section.name_column, uses)
    return areas.subset(np.flatnonzero(chosen(path, areas.names, section.only))) if section.only else areas


def spawning_cells(spawning: Spawning, areas: Areas, mesh: Mesh) -> tuple[Areas, Sites]:
    is_atlas = len(areas) > MOST_GROUNDS and not spawning.only
    sites = cells_in(areas, mesh, spawning.cell_width, spawning.cell_height, skip_dry=is_atlas)
    kept, source = np.unique(sites.source, return_inverse=True)
    return areas.subset(kept), replace(sites, source=source)


def numbers_of(areas: Areas, column: str, low: float, high: float) -> Floats:
    values = []
    for name, value in zip(areas.names, areas.column(column), strict=True):
        try:
            values.append(float(value))
        except (TypeError, ValueError):
            values.append(np.nan)
        if not low <= values[-1] <= high:
            raise InputError(
                f'{areas.path}: {column} of "{name}" is {value}. Give a number from {low:g} to {high:g}.'
            )
    return np.array(values)
