"""Turn the rows of a survey table into the abundance of each age class in each spawning cell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, listed, warn
from ibm.inputs import rectangles
from ibm.inputs.catches import hauls_of, part_headings
from ibm.inputs.places import read_places
from ibm.inputs.tables import Column, Table
from ibm.inputs.text import fold
from ibm.models.settlement.inputs.places import position_names
from ibm.models.settlement.processes.seabed import Real
from ibm.models.settlement.settings import Spawning

SYNONYMS = {"abundance": ("cpue", "density", "biomass", "number", "numbers", "catch")}
CURVE = (
    Column("peak_day", required=False, minimum=0, maximum=367),
    Column("sd_days", required=False, minimum=1e-3),
)
SEPARATE = ("species", "year", "quarter", "survey")  # columns whose rows may not belong together


@dataclass(frozen=True)
class Survey:
    """The cells in which any spawners were found, from the south-west."""

    table: Table
    first_row: NDArray[np.intp]  # of each cell
    names: list[str]
    lon: Real  # of the centres
    lat: Real
    size: tuple[float, float]  # degrees
    abundance: Real  # (age, cell)
    curve: dict[str, Real]  # peak_day and sd_days, if the table has them


def _same(value: object) -> object:
    """A form in which 1991, "1991" and "1991.0" are equal, as are "Cod" and "cod"."""
    try:
        return float(str(value))
    except ValueError:
        return " ".join(str(value).casefold().split())


def _selected(table: Table, select: dict[str, list[str | int | float]]) -> NDArray[np.intp]:
    columns = {fold(name): values for name, values in (table.columns | table.rest).items()}
    columns |= {fold(heading): table[name] for name, heading in table.headings.items()}
    keep = np.ones(len(table), bool)
    for heading, wanted in select.items():
        if fold(heading) not in columns:
            headings = listed([*table.headings.values(), *table.rest])
            raise InputError(f'spawning.select: {table.path} has no column "{heading}". It has {headings}.')
        values, row = np.unique(columns[fold(heading)], return_inverse=True)
        blank = np.flatnonzero(keep & (values.astype(str) == "")[row])
        if blank.size:
            table.fail(
                blank[0], f"{heading} is blank, and spawning.select needs it. Fill it in on every row."
            )
        fits = np.array([[_same(value) == _same(choice) for value in values] for choice in wanted], bool)
        for choice, fit in zip(wanted, fits, strict=True):
            if not (keep & fit[row]).any():
                choices = listed(values[np.unique(row[keep])])
                raise InputError(
                    f"spawning.select: no {'' if keep.all() else 'selected '}row of {table.path} has "
                    f"{heading} = {choice}. Choose from {choices}."
                )
        keep &= fits[:, row].any(axis=0)
    return np.flatnonzero(keep)


def _check_mixing(table: Table, rows: NDArray[np.intp], settings: Spawning) -> None:
    chosen = {fold(heading) for heading in settings.select}
    for heading, values in table.rest.items():
        found = [str(value) for value in np.unique(values[rows])] if fold(heading) in SEPARATE else []
        if len(found) > 1 and fold(heading) not in chosen:
            mixed = f"{table.path} has rows of more than one {heading} ({listed(found)})"
            mend = f'select = {{ "{heading}" = "{found[0]}" }} in [spawning]'
            if fold(heading) == "species":
                raise InputError(f"{mixed}. Choose with {mend}.")
            warn(f"{mixed}, which were averaged. To choose, put {mend}.")


def read_survey(settings: Spawning) -> Survey:
    """The hauls in one cell are averaged, and a cell's spawners are its mean times its area."""
    headings = dict.fromkeys(heading for age in settings.ages.values() for heading in age.columns)
    wanted = [Column(name, synonyms=SYNONYMS.get(name, ()), minimum=0, blank_ok=True) for name in headings]
    size = settings.cell_width, settings.cell_height
    on_rectangles = size == (rectangles.WIDTH, rectangles.HEIGHT)
    table, lon, lat, by_rectangle = read_places(
        settings.areas, [*wanted, *CURVE], prefer_rectangles=on_rectangles
    )
    if by_rectangle and not on_rectangles:
        raise InputError(
            f"{table.path} gives ICES rectangles, which are 1 by 0.5 degrees. "
            "Leave out spawning.cell_width and spawning.cell_height."
        )
    # A haul that caught none of the chosen lengths or ages still counts in the mean.
    parts = set(map(fold, part_headings(table)))
    rows = _selected(
        table, {key: values for key, values in settings.select.items() if fold(key) not in parts}
    )
    counted = np.isin(rows, _selected(table, settings.select))
    _check_mixing(table, rows, settings)
    haul, telling = hauls_of(table.subset(rows), [lon[rows], lat[rows]])
    table.account([*settings.select, *telling, *SEPARATE])
    corners = np.floor(np.column_stack([lat / size[1], ((lon + 180) % 360 - 180) / size[0]])[rows] + 1e-9)
    corners, first, cell = np.unique(corners, axis=0, return_index=True, return_inverse=True)
    lat, lon = ((corners + 0.5) * size[::-1]).T

    hauls = np.bincount(cell.ravel()[np.unique(haul, return_index=True)[1]])

    def total(name: str, counted: NDArray[np.bool_] | bool = True) -> Real:
        values = np.where(counted, table[name][rows], 0)
        if np.isnan(values).any():
            blank = rows[np.isnan(values)][0]
            table.fail(
                blank, f"{table.headings[name]} is missing. Write 0 if no fish were found, or delete the row."
            )
        return np.bincount(cell.ravel(), values).astype(float)

    abundance = np.array(
        [sum(total(name, counted) / hauls for name in age.columns) for age in settings.ages.values()]
    )
    abundance *= np.cos(np.radians(lat))
    kept = abundance.any(axis=0)
    lon, lat = lon[kept], lat[kept]
    names = list(map(rectangles.code, lon, lat)) if by_rectangle else position_names(lon, lat)
    curve = {
        column.name: (total(column.name) / np.bincount(cell.ravel()))[kept]
        for column in CURVE
        if column.name in table
    }
    return Survey(table, rows[first[kept]], names, lon, lat, size, abundance[:, kept], curve)
