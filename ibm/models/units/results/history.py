"""Run and fit the hindcast, and lay it out as a dataset."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ibm.errors import InputError, warn
from ibm.models.units.inputs.records import Records
from ibm.models.units.processes import hindcast
from ibm.models.units.processes.classes import Floats
from ibm.models.units.processes.fishing import REGIONS
from ibm.models.units.results.equilibria import RATE, TONNES
from ibm.models.units.settings import Hindcast
from ibm.results.write import variable

if TYPE_CHECKING:
    from xarray import Dataset

FLAT = 0.02  # a rise in squared misfit below which two ratios fit alike


def dataset(
    asked: Hindcast, units: list[str], records: Records, years: list[hindcast.Year], survival: float
) -> Dataset:
    """hindcast.nc. `survival` is that of the run file."""
    import xarray as xr

    seen, free = records.observed, sorted(set(asked.fit))
    start = hindcast.first_stock(years[0], seen)
    for name in np.array(units)[start.immature.sum(axis=(0, 1, 3)) == 0]:
        raise InputError(
            f'hindcast: the unit "{name}" has no fish in {records.years[0]}, since it cannot persist even '
            "alone and unfished, or was observed at 0. Raise larvae.survival, or start in another year."
        )

    def misfit(**values: float) -> Floats:
        return hindcast.residuals(hindcast.run(years, start, **values), seen)

    values = {"ratio": asked.ratio, "survival": 1.0, "capacity": 1.0}
    if free:
        values = hindcast.fit(misfit, values, free)
    past = hindcast.run(years, start, **values)
    residuals = hindcast.residuals(past, seen)
    for name in free:
        if np.isclose(values[name], hindcast.LIMITS[name], rtol=0.02).any():
            warn(f"hindcast.fit: the {name} ran to its limit of {values[name]:.2g}, so it is no estimate.")
    if "ratio" in free and not (seen.unit_ssb[1:] > 0).any():
        warn(
            "hindcast.fit: the ratio was fitted to totals alone, so it may only make up for other misfits. "
            "Spawning biomass by unit, or a survey, would show where the fishing fell."
        )
    elif "ratio" in free:
        nearby = min((misfit(**values | {"ratio": values["ratio"] * by}) ** 2).sum() for by in (1 / 1.2, 1.2))
        if nearby <= (1 + FLAT) * (residuals**2).sum():
            warn("hindcast.fit: a ratio 20% away fits as well, so the observations hardly fix it.")

    ages = np.arange(1, past.numbers.shape[-1] + 1, dtype=np.int32)
    by_unit, by_region = ("year", "unit"), ("year", "unit", "region")
    variables = {
        "ssb": variable(by_unit, past.ssb, "spawning stock biomass on 1 January", TONNES),
        "immature": variable(by_unit, past.immature, "immature biomass on 1 January", TONNES),
        "recruits": variable(by_unit, past.recruits, "fish of age 1 on 1 January", "1"),
        "landings": variable(by_region, past.landings, "tonnes landed in the year", TONNES),
        "discards": variable(by_region, past.discards, "tonnes discarded in the year", TONNES),
        "f": variable("year", records.f, "model-wide fishing mortality", RATE),
        "regional_f": variable(("year", "region"), past.f, "fishing mortality in the region", RATE),
        "survival": variable(
            "year",
            survival * values["survival"] * records.survival,
            "survival from egg to settlement length",
            "1",
        ),
        "numbers": variable(("year", "stage", "unit", "age"), past.numbers, "fish on 1 January", "1"),
        "length": variable(
            "age",
            years[0].life.classes.length_at(ages),
            "length on 1 January of a fish shed in mid-season",
            "cm",
        ),
        "observed_ssb": variable("year", seen.ssb, "observed spawning biomass", TONNES),
        "observed_unit_ssb": variable(
            by_unit, seen.unit_ssb, "observed spawning biomass of the unit", TONNES
        ),
        "observed_immature": variable("year", seen.immature, "surveyed immature biomass", TONNES),
        "observed_landings": variable("year", seen.landings, "observed landings", TONNES),
        "observed_discards": variable("year", seen.discards, "observed discards", TONNES),
        "ratio": variable((), values["ratio"], "northern over southern fishing mortality", "1"),
        "survival_factor": variable((), values["survival"], "fitted factor on larval survival", "1"),
        "capacity_factor": variable((), values["capacity"], "fitted factor on the nurseries' capacity", "1"),
        "misfit": variable(
            (),
            np.sqrt((residuals**2).mean()) if residuals.size else np.nan,
            "root mean square of the log of modelled over observed",
            "1",
        ),
    }
    coordinates = {
        "year": variable("year", records.years.astype(np.int32), "year", "1"),
        "unit": ("unit", units, {"long_name": "population unit"}),
        "region": ("region", list(REGIONS), {"long_name": "fishing region"}),
        "stage": ("stage", ["immature", "mature"], {"long_name": "stage of life"}),
        "age": variable("age", ages, "age on 1 January", "year"),
    }
    return xr.Dataset(variables, coordinates, {"title": "Hindcast of population units"})
