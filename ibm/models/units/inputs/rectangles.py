"""Read the table of rectangles on which the units live."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, listed, unknown_name, warn
from ibm.inputs import rectangles
from ibm.inputs.tables import Column, Table, read_table
from ibm.models.units.processes.classes import Floats
from ibm.models.units.processes.fishing import REGIONS
from ibm.models.units_input import read_units

UNLISTED = -2
RECTANGLE = Column("rectangle", "text", ("ices rectangle", "statrec", "subarea", "square"))
COLUMNS = (
    RECTANGLE,
    Column("region", "text"),
    Column("nursery_area", blank_ok=True, minimum=0, unit="km2"),
    Column("spawning", "text", blank_ok=True),
    Column("habitat_area", required=False, blank_ok=True, minimum=0, unit="km2"),
    Column("survey_unit", "text", required=False, blank_ok=True),
)


@dataclass(frozen=True)
class Rectangles:
    """One entry a rectangle: the northern region first, and by code within a region."""

    code: NDArray[np.str_]
    lon: Floats  # of the centre
    lat: Floats
    region: NDArray[np.int64]  # index into REGIONS
    nursery_area: Floats  # km2
    spawning: NDArray[np.bool_]  # (rectangle, unit)
    habitat_area: Floats  # km2
    survey_unit: NDArray[np.int64]  # whose mature fish a winter survey catches here, or -1

    def select(self, which: NDArray[np.bool_] | NDArray[np.intp]) -> Rectangles:
        return Rectangles(*(getattr(self, field.name)[which] for field in fields(self)))


def read_codes(table: Table) -> NDArray[np.str_]:
    """The table's rectangles, each spelt the one way."""
    spelling = {}
    for row, given in enumerate(table["rectangle"]):
        if given not in spelling:
            try:
                spelling[given] = rectangles.code(*rectangles.centre(given))
            except InputError as error:
                table.fail(row, str(error))
    return np.array([spelling[given] for given in table["rectangle"]])


def _index(table: Table, row: int, column: str, name: str, choices: Sequence[str]) -> int:
    folded = [choice.casefold() for choice in choices]
    if name.strip().casefold() not in folded:
        several = ', or several joined by "+"' if column == "spawning" else ""
        table.fail(row, f'{column} is "{name.strip()}". Give one of {", ".join(choices)}{several}.')
    return folded.index(name.strip().casefold())


def _genetic_owners(path: Path, units: Sequence[str], lon: Floats, lat: Floats) -> NDArray[np.int64]:
    """Each rectangle's index among the units; -1 for a unit that is not modelled, and UNLISTED for none."""
    genetic, folded = read_units(path), [name.casefold() for name in units]
    index = [folded.index(name.casefold()) if name.casefold() in folded else -1 for name in genetic.names]
    for number, name in enumerate(units):
        if number not in index:
            raise InputError(f"units: {unknown_name(name, genetic.names, f'units of {path}')}")
    return np.array([*index, UNLISTED])[genetic.locate(lon, lat)]


def read_rectangles(path: Path, units: Sequence[str], genetic_units: Path | None = None) -> Rectangles:
    """With genetic units, `spawning` only marks the grounds in the rectangles that those list."""
    table = read_table(path, COLUMNS)
    codes = read_codes(table)
    table.refuse_repeats(codes.tolist())
    region = np.array(
        [_index(table, row, "region", name, REGIONS) for row, name in enumerate(table["region"])]
    )
    lon, lat = np.array([rectangles.centre(code) for code in codes]).T
    owner = (
        _genetic_owners(genetic_units, units, lon, lat) if genetic_units else np.full(len(table), UNLISTED)
    )
    spawning, surveyed = np.zeros((len(table), len(units)), bool), np.maximum(owner, -1)
    is_ground = ~np.isin(np.strings.lower(table["spawning"]), ("", "0", "no", "false"))
    spawning[is_ground & (owner >= 0), owner[is_ground & (owner >= 0)]] = True
    if lost := codes[is_ground & (owner == -1)].tolist():
        warn(f"{genetic_units} gives {listed(lost)} to units that are not modelled, so nothing spawns there.")
    for row in np.flatnonzero(owner == UNLISTED).tolist():
        for name in filter(str.strip, table["spawning"][row].split("+")):
            spawning[row, _index(table, row, "spawning", name, units)] = True
        if "survey_unit" in table and table["survey_unit"][row]:
            surveyed[row] = _index(table, row, "survey_unit", table["survey_unit"][row], units)
    nursery = np.nan_to_num(table["nursery_area"])
    habitat = np.nan_to_num(table.columns.get("habitat_area", np.zeros(len(table))))
    return Rectangles(codes, lon, lat, region, nursery, spawning, habitat, surveyed).select(
        np.lexsort((codes, region))
    )


def require_life_cycle(cells: Rectangles, path: Path, units: Sequence[str]) -> None:
    """Refuse rectangles among which a unit cannot spawn or nothing can settle."""
    for name, spawns in zip(units, cells.spawning.sum(axis=0), strict=True):
        if not spawns:
            raise InputError(
                f'{path}: the unit "{name}" spawns in no rectangle at sea. Name it under spawning.'
            )
    if not cells.nursery_area.any():
        raise InputError(f"{path}: no fish can settle. Give some rectangles at sea a nursery_area above 0.")
