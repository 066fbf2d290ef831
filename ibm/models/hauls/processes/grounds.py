"""Spawning and nursery cells, by the thresholds of Heath et al. (2008, section 2.1)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, listed, warn
from ibm.models.hauls.inputs.evidence import read_eggs
from ibm.models.hauls.inputs.places import Lattice
from ibm.models.hauls.inputs.records import IMMATURE, SPAWNING
from ibm.models.hauls.processes.demography import yearly_peak
from ibm.models.hauls.processes.stock import Stock
from ibm.species.life_history import Floats

FILES = {"spawners": "spawning.geojson", "nursery_density": "nurseries.geojson"}


@dataclass(frozen=True)
class Grounds:
    """By cell. Each measure is the greatest of the cell's yearly means, or of its egg samples."""

    lattice: Lattice
    area: NDArray[np.int32]  # or -1
    spawners: Floats  # an hour
    eggs: Floats  # per m2
    young: Floats  # per m2
    is_spawning: NDArray[np.bool_]
    is_nursery: NDArray[np.bool_]


def find_grounds(stock: Stock) -> Grounds:
    survey, asked, hauls = stock.survey, stock.settings.cells, stock.survey.records.hauls
    lon, lat, sampled = hauls.lon.to_numpy(), hauls.lat.to_numpy(), np.zeros(0)
    if asked.egg_survey:
        table = read_eggs(asked.egg_survey)
        lon, lat, sampled = np.append(lon, table["lon"]), np.append(lat, table["lat"]), table["eggs"]
    lattice, cell = Lattice.around(lon, lat, asked.width, asked.height)
    eggs = yearly_peak(sampled, np.arange(sampled.size), cell[len(hauls) :], len(lattice))

    def peak(values: Floats, quarter: int) -> Floats:
        rows = np.flatnonzero(hauls.quarter == quarter)
        return yearly_peak(values[rows], survey.year[rows], cell[rows], len(lattice))

    by_age, by_state = survey.keys()
    fish = survey.fish[survey.fish.quarter == survey.quarter]
    ripe = by_state[..., SPAWNING:]
    if fish.state.notna().any() and not (fish.state == SPAWNING).any():
        warn("No fish has a stage in key.spawning, so spawning cells are found from all mature fish.")
        ripe = 1 - by_state[..., IMMATURE, None]
    spawners = peak(survey.keyed(ripe)[:, 0] / survey.hours, survey.quarter)
    quarter = asked.nursery_quarter or survey.quarter
    if quarter not in survey.quarters:
        raise InputError(f"cells.nursery_quarter is {quarter}, in which no haul counts. Change it.")
    young = peak(
        survey.keyed(by_age, 1 / stock.catchability)[:, asked.nursery_age] / survey.swept / 1e6, quarter
    )
    is_spawning, is_nursery = (
        (spawners > asked.spawners) | (eggs > asked.eggs),
        young >= asked.nursery_density,
    )
    areas = survey.places.areas
    area = areas.locate(*lattice.centres)
    for key, values, passed in (("spawners", spawners, is_spawning), ("nursery_density", young, is_nursery)):
        bare = [name for n, name in enumerate(areas.names) if not passed[area == n].any()]
        peaks = [values[area == n].max(initial=0, where=values[area == n] > 0) for n in range(len(areas))]
        if bare and any(peaks):
            least = min(peak for name, peak in zip(areas.names, peaks, strict=True) if name in bare)
            below = f" Below {least:.2g}, every area has one." if least else ""
            warn(
                f"No cell passes cells.{key} = {getattr(asked, key):g} in the areas {listed(bare)}, so "
                f"{FILES[key]} leaves them out.{below}"
            )
    return Grounds(lattice, area, spawners, eggs, young, is_spawning, is_nursery)
