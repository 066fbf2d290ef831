"""Name rows and places, and read numbers by polygon."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, listed
from ibm.inputs.areas import Areas
from ibm.inputs.tables import Table
from ibm.models.settlement.processes.seabed import Real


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
