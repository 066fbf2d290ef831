"""Read which population unit each place belongs to: a genetics run's units.csv, or a table like it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ibm.errors import InputError
from ibm.inputs import rectangles
from ibm.inputs.tables import Column, read_table

COLUMNS = (
    Column("unit", "text", ("genetic unit", "population")),
    Column("rectangle", "text", ("ices rectangle", "statrec"), required=False, blank_ok=True),
    Column("lon", "longitude", required=False, blank_ok=True),
    Column("lat", "latitude", required=False, blank_ok=True),
    # A genetics run adds the nearest sample and its distance, for the reader's eye.
    Column("sample", "text", required=False, blank_ok=True),
    Column("km", required=False, blank_ok=True),
)


def _cell(lon: float, lat: float) -> tuple[float, float]:
    """The column and row of a position on the lattice of ICES rectangles, continued round the globe."""
    return lon // rectangles.WIDTH % (360 / rectangles.WIDTH), lat // rectangles.HEIGHT


@dataclass(frozen=True)
class UnitMap:
    """Population units, each holding some rectangles of one degree by half a degree."""

    names: tuple[str, ...]
    cells: Mapping[tuple[float, float], int]

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> NDArray[np.int64]:
        """The index of the unit that holds each position, or -1."""
        x, y = np.broadcast_arrays(np.asarray(lon, float), np.asarray(lat, float))
        places = zip(x.ravel().tolist(), y.ravel().tolist(), strict=True)
        return np.array([self.cells.get(_cell(*place), -1) for place in places], np.int64).reshape(x.shape)


def read_units(path: Path) -> UnitMap:
    """Read a table of `unit` by `rectangle` (or by `lon` and `lat`), or that in a genetics run's folder."""
    if path.is_dir() or path.name == "genetics.nc":
        path = (path if path.is_dir() else path.parent) / "units.csv"
        if not path.exists():
            raise InputError(
                f"{path.parent} holds no units.csv. Name the output of a genetics run whose samples have "
                "positions, or a table of rectangle and unit."
            )
    table = read_table(path, COLUMNS)
    blank = np.full(len(table), np.nan)
    codes = table.columns.get("rectangle", np.full(len(table), ""))
    lon, lat = table.columns.get("lon", blank), table.columns.get("lat", blank)
    spelling: dict[str, str] = {}
    names = [spelling.setdefault(name.casefold(), name) for name in table["unit"].tolist()]
    rows: dict[tuple[float, float], int] = {}
    for row, code in enumerate(codes.tolist()):
        try:
            place = rectangles.centre(code) if code else (lon[row], lat[row])
        except InputError as error:
            table.fail(row, str(error))
        if np.isnan(place).any():
            table.fail(row, "the unit has no place. Give a rectangle, or lon and lat.")
        if code and np.isfinite(lon[row] + lat[row]) and _cell(lon[row], lat[row]) != _cell(*place):
            table.fail(row, f"lon and lat lie outside {code}. Correct them, or leave them blank.")
        first = rows.setdefault(_cell(*place), row)
        if names[first] != names[row]:
            table.fail(row, f'row {table.line[first]} gives this rectangle to "{names[first]}". Keep one.')
    units = tuple(spelling.values())
    return UnitMap(units, {cell: units.index(names[row]) for cell, row in rows.items()})
