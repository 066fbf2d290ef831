"""Read the table of spawning grounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError
from ibm.inputs.tables import Column, read_table
from ibm.models.occupancy.processes.levins import Floats
from ibm.models.occupancy.settings import OccupancySettings, Patches

COLUMNS = (
    Column("name", "text", ("ground", "patch")),
    Column("occupied", "integer", minimum=0, maximum=1),
    Column("size", required=False, minimum=0),
    Column("fishing_extinction", required=False, blank_ok=True, minimum=0, maximum=100),
)


@dataclass(frozen=True)
class Grounds:
    names: list[str]
    occupied: NDArray[np.bool_]
    size: Floats
    extinction: Floats  # per year, natural and fishing together


def read_grounds(settings: OccupancySettings, asked: Patches) -> Grounds:
    table = read_table(asked.grounds, COLUMNS)
    names = table["name"].tolist()
    table.refuse_repeats(names)
    size = table.columns.get("size", np.ones(len(table)))
    for row in np.flatnonzero(size == 0).tolist():
        table.fail(row, "size is 0. Give the ground's size when occupied, or remove it.")
    if len(names) < 2 or not table["occupied"].any():
        raise InputError(
            f"{asked.grounds} needs two or more grounds, and a 1 under occupied for at least one."
        )
    rates = settings.rates
    fishing = table.columns.get("fishing_extinction", np.full(len(table), np.nan))
    natural = rates.natural_extinction * (size / size.mean()) ** -asked.size_exponent
    extinction = natural + np.where(np.isnan(fishing), rates.fishing_extinction, fishing)
    return Grounds(names, table["occupied"] == 1, size, extinction)
