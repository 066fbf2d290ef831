"""Rows of a table as points of release."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.drift.mesh import Mesh
from ibm.drift.nearest_sea import nearest_sea
from ibm.drift.releases import Indices, Sites
from ibm.drift.sphere import Floats
from ibm.errors import InputError, listed, warn
from ibm.inputs.tables import Column, Table
from ibm.models.connectivity.settings import moved_by_years
from ibm.ocean.base import Ocean

POSITION = (Column("lon", "longitude"), Column("lat", "latitude"))
DEPTH = Column("depth", synonyms=("release depth",), required=False, minimum=0, maximum=11_000, unit="m")


def moved_to_sea(
    table: Table, name_column: str, mesh: Mesh, most_km: float
) -> tuple[Table, dict[str, NDArray[Any]]]:
    """The table with its points on land moved to the nearest sea within reach, and a table of the moves."""
    dry = np.flatnonzero(~mesh.at_sea(table["lon"], table["lat"]))
    if not (most_km and dry.size):
        return table, {}
    lon, lat = table["lon"].copy(), table["lat"].copy()
    lon[dry], lat[dry], metres = nearest_sea(mesh, lon[dry], lat[dry], 1000 * most_km)
    rows, km = dry[np.isfinite(metres)], metres[np.isfinite(metres)] / 1000
    if rows.size:
        moves = [f"row {table.line[rows[n]]} by {km[n]:.3g} km" for n in np.argsort(-km, kind="stable")]
        warn(f"{table.path}: points on land were moved to the sea: {listed(moves, 5)}. See moved_points.csv.")
    moved = {"row": table.line[rows], "name": table[name_column][rows], "given_lon": table["lon"][rows]}
    moved |= {"given_lat": table["lat"][rows], "lon": lon[rows], "lat": lat[rows], "distance_km": km}
    return replace(table, columns=table.columns | {"lon": lon, "lat": lat}), moved


def point_sites(
    table: Table, name_column: str, mesh: Mesh, weights: str | None = None
) -> tuple[tuple[str, ...], Sites]:
    """Rows that share a name are one source."""
    at = mesh.locate(table["lon"], table["lat"])
    faults = {"outside the ocean's grid": at.row < 0, "on land": (at.row >= 0) & ~mesh.is_wet(at)}
    if found := [
        f"{'rows' if bad.sum() > 1 else 'row'} {listed(table.line[bad])} "
        f"({listed(table[name_column][bad], 3)}) {'are' if bad.sum() > 1 else 'is'} {where}"
        for where, bad in faults.items()
        if bad.any()
    ]:
        mend = "Move or delete these points, or let snap_km move them. `ibm inspect` gives the grid's extent."
        wrong = ~mesh.is_wet(at)
        if (at.row[wrong] < 0).all() and mesh.at_sea(table["lat"][wrong], table["lon"][wrong]).all():
            mend = "Their lon and lat look swapped."
        raise InputError(f"{table.path}: {'; '.join(found)}. {mend}")
    numbers: dict[str, int] = {}
    source = np.array(
        [numbers.setdefault(name, len(numbers)) for name in table[name_column].tolist()], np.intp
    )
    weight = table[weights] if weights else np.ones(len(table))
    for empty in np.flatnonzero(np.bincount(source, weight) == 0):
        table.fail(
            int(np.argmax(source == empty)),
            f'every {weights} of "{list(numbers)[empty]}" is 0. Delete its rows.',
        )
    return tuple(numbers), Sites.of_points(source, table["lon"], table["lat"], weight)


def batches(table: Table, ocean: Ocean, years_later: int = 0) -> tuple[Floats, Indices]:
    """The distinct times of the rows, rising, and each row's among them."""
    dates, batch = np.unique(table["time"], return_inverse=True)
    seconds = [ocean.seconds(moved_by_years(date, years_later)) for date in dates.tolist()]
    times, merged = np.unique(seconds, return_inverse=True)  # 29 February may have joined the 28th
    return times, merged[batch]
