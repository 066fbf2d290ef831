"""Lay out the outcome of an experiment as settlement.nc."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ibm.models.settlement.inputs.places import position_names
from ibm.models.settlement.inputs.room import Room
from ibm.models.settlement.inputs.spawners import Spawners
from ibm.models.settlement.processes.outcome import FATES, Outcome
from ibm.models.settlement.processes.recruitment import BevertonHolt, fit_beverton_holt
from ibm.models.settlement.processes.seabed import Real
from ibm.models.settlement.settings import SettlementSettings


def _over(dims: str, values: Any, long_name: str, units: str = "1") -> tuple[list[str], Any, dict[str, str]]:
    return dims.split(), values, {"long_name": long_name, "units": units}


def _names(dim: str, names: Any, long_name: str) -> tuple[list[str], Any, dict[str, str]]:
    return _over(dim, np.array(list(names), object), long_name)


def _ratio(part: Real, whole: Real) -> Real:
    """NaN where the whole is 0."""
    return part / np.where(whole > 0, whole, np.nan)


def settlement_dataset(
    settings: SettlementSettings, spawners: Spawners, room: Room, outcome: Outcome
) -> xr.Dataset:
    ssb, lengths, seabed = np.array(settings.spawning.ssb), np.array(settings.settlement.lengths), room.seabed
    by_age = spawners.production.by_age()
    by_source, by_day = (np.outer(ssb, by_age.sum(axis=axes)) for axes in ((0, 2), (0, 1)))
    eggs, by_cell = by_source.sum(axis=1), outcome.settlers.sum(axis=1)
    settlers = by_cell.sum(axis=1)
    connectivity = _ratio(outcome.settlers, by_source[:, :, None])
    curve = fit_beverton_holt(eggs, settlers) or BevertonHolt(np.nan, np.nan)
    held = outcome.peak + room.taken
    occupancy = _ratio(
        held if settings.settlement.all_settle else np.minimum(held, room.capacity), room.capacity
    )
    lon, lat = seabed.lattice.centres(seabed.flat)
    lon = (lon + 180) % 360 - 180
    of_day, of_source = _ratio(outcome.by_day, by_day[:, None]), _ratio(outcome.by_source, by_source[:, None])
    reaching = "fraction of the eggs that reached the length"
    dataset = xr.Dataset(
        {
            "eggs": _over("ssb", eggs, "eggs spawned"),
            "settlers": _over("ssb", settlers, "settlers alive on the last day"),
            "survival": _over("ssb length", outcome.by_source.sum(axis=2) / eggs[:, None], reaching),
            "survival_by_day": _over("ssb length day", of_day, reaching),
            "survival_by_source": _over("ssb length source", of_source, reaching),
            "budget": _over("ssb fate", outcome.budget / eggs[:, None], "fraction of the eggs with the fate"),
            "settlers_by_cell": _over("ssb cell", by_cell, "settlers alive on the last day"),
            "peak_occupancy": _over("ssb cell", occupancy, "greatest fraction of the capacity in use"),
            "connectivity": _over("ssb source cell", connectivity, "settlers per egg of the source"),
            "capacity": _over("cell", room.capacity, "settlers that the cell can hold"),
            "taken": _over("cell", room.taken, "places taken by an earlier year class"),
            "habitat_area": _over("cell", seabed.area, "area of habitat, times suitability", "km2"),
            "spawners": _over("ssb age", np.outer(ssb, spawners.production.spawners), "spawning fish"),
            "eggs_by_age": _over("ssb age", np.outer(ssb, spawners.production.eggs), "eggs spawned"),
            "eggs_by_source": _over("ssb source", by_source, "eggs spawned"),
            "eggs_by_day": _over("ssb day", by_day, "eggs spawned"),
            "egg_production": _over("age source day", by_age / by_age.sum(), "fraction of all the eggs"),
            "beverton_holt_slope": _over("", curve.slope, "fitted settlers per egg at the origin"),
            "beverton_holt_ceiling": _over("", curve.ceiling, "fitted greatest number of settlers"),
            "cell_width": _over("", seabed.lattice.width, "width of a seabed cell", "degree"),
            "cell_height": _over("", seabed.lattice.height, "height of a seabed cell", "degree"),
        },
        {
            "ssb": _over("ssb", ssb, "spawning stock biomass", "kilotonne"),
            "length": _over("length", lengths, "length to which survival is counted", "mm"),
            "demersal": _over(
                "length", (lengths > settings.species.settle_length).astype("i1"),
                "1 where only settled fish are counted, 0 where fish in the water are",
            ),
            "day": _over("day", spawners.days.astype("i4"), "day of the year of spawning; 1 January is 1"),
            "age": _names("age", settings.spawning.ages, "age class"),
            "fate": _names("fate", FATES, "fate by the last day"),
            "source": _names("source", spawners.grounds.names, "spawning place"),
            "source_lon": _over("source", spawners.grounds.lon, "longitude of the source", "degrees_east"),
            "source_lat": _over("source", spawners.grounds.lat, "latitude of the source", "degrees_north"),
            "cell": _names("cell", position_names(lon, lat), "seabed cell with habitat"),
            "cell_lon": _over("cell", lon, "longitude of the cell's centre", "degrees_east"),
            "cell_lat": _over("cell", lat, "latitude of the cell's centre", "degrees_north"),
        },
        {"title": "Settlement of a year class at several sizes of the spawning stock"},
    )  # fmt: skip
    if room.habitat:
        dataset.coords["habitat"] = _names("habitat", room.habitat.names, "habitat polygon")
        dataset["connectivity_by_habitat"] = _over(
            "ssb source habitat",
            np.einsum("ksc,ch->ksh", connectivity, seabed.parts / seabed.area[:, None]),
            "settlers on the last day per egg of the source; a cell's are divided as its capacity is",
        )
    return dataset
