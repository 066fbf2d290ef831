"""Read a table whose rows are placed by position or by ICES rectangle."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError
from ibm.inputs import rectangles
from ibm.inputs.tables import Column, Table, read_table

Real = NDArray[np.float64]
RECTANGLE = ("ices rectangle", "statrec", "stat rec", "rect", "ices square", "square", "subarea")
PLACE = (
    Column("rectangle", "text", RECTANGLE, required=False),
    Column("lon", "longitude", required=False),
    Column("lat", "latitude", required=False),
)


def read_places(
    path: Path, columns: Sequence[Column], *, prefer_rectangles: bool
) -> tuple[Table, Real, Real, bool]:
    """The table, each row's longitude and latitude, and whether those are the middles of rectangles."""
    table = read_table(path, [*PLACE, *columns], rest=Column("other", "text", blank_ok=True))
    has_positions = "lon" in table and "lat" in table
    if has_positions and not (prefer_rectangles and "rectangle" in table):
        return table, table["lon"], table["lat"], False
    if "rectangle" not in table:
        raise InputError(
            f'{path} does not say where its rows are. Add a column "rectangle", or "lon" and "lat".'
        )
    codes, first, row = np.unique(table["rectangle"], return_index=True, return_inverse=True)
    centres = np.zeros((codes.size, 2))
    for index in np.argsort(first):
        try:
            centres[index] = rectangles.centre(str(codes[index]))
        except InputError as error:
            table.fail(int(first[index]), str(error))
    return table, centres[row, 0], centres[row, 1], True
