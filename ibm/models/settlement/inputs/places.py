"""Read values by place: by ICES rectangle, by position or by polygon."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, listed
from ibm.inputs import rectangles
from ibm.inputs.areas import Areas
from ibm.inputs.tables import Column, Table, read_table
from ibm.models.settlement.processes.seabed import Real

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


def rows_text(table: Table, rows: NDArray[np.intp]) -> str:
    """The file's own numbers for some rows, for a message."""
    return ("row " if rows.size == 1 else "rows ") + listed(table.line[rows])


def position_names(lon: Real, lat: Real) -> list[str]:
    """Names such as "57.25N 1.5W"."""
    return [
        f"{abs(y):.8g}{'S' if y < 0 else 'N'} {abs(x):.8g}{'W' if x < 0 else 'E'}"
        for x, y in zip(((lon + 180) % 360 - 180).round(5), lat.round(5), strict=True)
    ]


def numbers_of(areas: Areas, column: str, most: float = 1e300) -> Real:
    """An attribute of every polygon, as numbers from 0 to `most`."""
    numbers = []
    for name, value in zip(areas.names, areas.column(column), strict=True):
        try:
            numbers.append(float(value))
        except (TypeError, ValueError):
            numbers.append(np.nan)
        if not 0 <= numbers[-1] <= most:
            raise InputError(
                f'{areas.path}: the {column} of "{name}" is {"blank" if value is None else value}. '
                f"Give a number from 0{f' to {most:g}' if most < 1e300 else ' up'}."
            )
    return np.array(numbers)
