"""The netCDF results of a hauls run."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ibm.models.hauls.inputs.records import IMMATURE, SPAWNING
from ibm.models.hauls.plan import Plan
from ibm.models.hauls.processes import curves, demography
from ibm.models.hauls.processes.design import means
from ibm.models.hauls.processes.grounds import Grounds
from ibm.models.hauls.processes.survey import Survey
from ibm.results.write import variable
from ibm.species.life_history import Floats, length_at

Variables = dict[str, Any]
PER_HOUR, PER_YEAR = "h-1", "year-1"
BY_REGION = {  # the dimensions after year and region, the meaning and the unit
    "numbers": (("age",), "fish, allowing for catchability", "1"),
    "recruits": ((), "fish of age 1", "1"),
    "ssb": ((), "spawning stock biomass", "t"),
    "immature_biomass": ((), "biomass of immature fish", "t"),
    "eggs": ((), "potential egg production", "1"),
    "mean_cpue": (("age",), "catch rate over the habitat; 0 if under half a fish was caught", PER_HOUR),
}
BY_AREA = {
    "capacity": ((), "newly settled fish that the nursery holds", "1"),
    "max_ssb": ((), "greatest spawning stock biomass", "t"),
    "total_mortality": (("age",), "Z from this age to the next, from catch rates", PER_YEAR),
    "corrected_mortality": (("age",), "Z from this age to the next, allowing for catchability", PER_YEAR),
}


def _names(dim: str, names: Any, meaning: str) -> tuple[str, Any, dict[str, str]]:
    return dim, np.array(list(names), object), {"long_name": meaning}


def _axes(survey: Survey, *dims: str) -> Variables:
    axes = {
        "year": variable("year", survey.years, "year", "1"),
        "quarter": variable("quarter", survey.quarters, "quarter of the year", "1"),
        "age": variable("age", survey.ages, "age; the last is a plus group", "year"),
        "length": variable("length", survey.length, "middle of the length class", "cm"),
        "key_area": _names("key_area", survey.places.key_areas.names, "area with its own keys"),
    }
    return {dim: axes[dim] for dim in dims}


def _regional(survey: Survey, name: str, dims: tuple[str, ...], values: Floats, *about: str) -> Variables:
    """NAME for the whole survey, NAME_by_area and NAME_by_unit, from values whose `dims` hold "region"."""
    places, axis = survey.places, dims.index("region")
    if dims[0] == "year":
        spread = np.full((survey.years.size, *values.shape[1:]), np.nan)
        spread[np.searchsorted(survey.years, survey.stock_years)] = values
        values = spread
    parts: dict[str, Any] = {"": 0, "area": places.of_areas} | (
        {"unit": places.of_units} if places.units else {}
    )
    return {
        name.format(f"_by_{part}" if part else ""): variable(
            [part if dim == "region" else dim for dim in dims if part or dim != "region"],
            values[(slice(None),) * axis + (which,)],
            *about,
        )
        for part, which in parts.items()
    }


def _catch_rates(survey: Survey) -> Variables:
    places = survey.places
    shape = (survey.years.size, survey.quarters.size, len(places.lattice))
    owner = np.ravel_multi_index((survey.year, survey.haul_quarter, places.rectangle), shape)
    caught = np.column_stack([survey.keyed(survey.keys()[0]), survey.catch.sum(axis=1)])
    size = int(np.prod(shape))
    cpue = means(caught / survey.hours[:, None], owner, size).reshape(*shape, -1)
    density = means(caught / survey.swept[:, None], owner, size).reshape(*shape, -1)
    by_key_area = [
        demography.known_mean(cpue[:, :, places.key_area == area, :-1], axis=2)
        for area in range(survey.shape[2])
    ]
    dims = ("year", "quarter", "rectangle")
    return {
        "cpue": variable((*dims, "age"), cpue[..., :-1], "fish caught an hour", PER_HOUR),
        "total_cpue": variable(dims, cpue[..., -1], "fish of all ages caught an hour", PER_HOUR),
        "density": variable((*dims, "age"), density[..., :-1], "fish caught in the area swept", "km-2"),
        "haul_count": variable(
            dims, np.bincount(owner, minlength=size).reshape(shape), "hauls that count", "1"
        ),
        "cpue_by_key_area": variable(
            ("year", "quarter", "key_area", "age"),
            np.stack(by_key_area, 2),
            "mean of the rectangles",
            PER_HOUR,
        ),
        "habitat": variable("rectangle", places.rectangle_habitat, "area of habitat", "km2"),
    }


def _sums(plan: Plan, intervals: dict[str, Floats]) -> Variables:
    survey, found = plan.stock.survey, {}
    for values, end, bound, word in (
        (plan.sums, "", (), ""),
        (intervals, "_interval", ("bound",), "bounds of "),
    ):
        for name in values:
            dims, meaning, unit = (BY_REGION | BY_AREA)[name]
            if name in BY_AREA:
                found[name + end] = variable(("area", *dims, *bound), values[name], word + meaning, unit)
            else:
                dims = ("year", "region", *dims, *bound)
                found |= _regional(survey, name + "{}" + end, dims, values[name], word + meaning, unit)
    about = "share of the habitat in rectangles with a haul that year", "1"
    return found | _regional(survey, "coverage{}", ("year", "region"), survey.design.coverage, *about)


def _biology(plan: Plan) -> Variables:
    survey, biology = plan.stock.survey, plan.stock.biology
    years, one, yearly = survey.stock_years.astype(float), ("region",), ("year", "region")
    rows: list[tuple[str, tuple[str, ...], Floats, str, str]] = [
        (
            "mean_length",
            (*yearly, "age"),
            biology.mean_length[..., : survey.ages.size],
            "length at exactly this age",
            "cm",
        ),
        ("growth_rate", one, biology.growth_rate, "von Bertalanffy rate", PER_YEAR),
        ("yearly_growth_rate", yearly, biology.yearly_growth_rate, "von Bertalanffy rate", PER_YEAR),
        (
            "mature_share",
            (*one, "length"),
            biology.mature_share,
            "share of the staged fish that were mature",
            "1",
        ),
        ("maturity_length", one, biology.maturity_length, "length at which half are mature", "cm"),
        ("maturity_shape", one, biology.maturity_shape, "Weibull shape of maturity at length", "1"),
        (
            "yearly_maturity_length",
            yearly,
            biology.yearly_maturity_length,
            "length at which half are mature",
            "cm",
        ),
    ]
    for name, series, unit in (
        ("growth", biology.yearly_growth_rate, "year-2"),
        ("maturity", biology.yearly_maturity_length, "cm year-1"),
    ):
        slope, error = curves.trend(years, series)
        rows.append((f"{name}_trend", one, slope, f"yearly change in {name}", unit))
        rows.append((f"{name}_trend_se", one, error, "standard error of that change", unit))
    found = {
        "max_length": variable((), biology.life.max_length, "asymptotic length of the growth rates", "cm"),
        "hatch_length": variable((), biology.life.hatch_length, "length at age 0 of the growth rates", "cm"),
        "fitted_max_length": variable((), biology.asymptote, "asymptotic length that fits best", "cm"),
        "season": variable((), survey.season, "mean time of the stock's hauls since 1 January", "year"),
        "weight": variable("length", biology.grams, "whole weight of one fish", "g"),
        "catchability": variable("length", plan.stock.catchability, "share of the fish that are caught", "1"),
    }
    for name, dims, values, *about in rows:
        found |= _regional(survey, name + "{}", dims, values, *about)
    return found


def _evidence(plan: Plan) -> xr.Dataset:
    """What follows from the assessment and the tags."""
    survey, life, found = plan.stock.survey, plan.stock.biology.life, xr.Dataset()
    if plan.stock.assessed is not None:
        assessed = plan.stock.assessed.like(survey.years, survey.ages[-1])
        found["assessed_numbers"] = variable(("year", "age"), assessed, "the assessment's fish", "1")
    if fishing := plan.fishing:
        mid_year = length_at(life, np.append(fishing.ages[0] - 1, fishing.ages) + 0.5, life.growth_rate)
        f = demography.f_at_length(fishing.values, mid_year, survey.length)
        found.coords["assessment_year"] = variable("assessment_year", fishing.years, "year", "1")
        found["f_at_length"] = variable(("assessment_year", "length"), f, "fishing mortality", PER_YEAR)
    if tags := plan.straying:
        found.coords["recapture_area"] = _names(
            "recapture_area", survey.places.areas.names, "area of recapture"
        )
        found["straying_matrix"] = variable(
            ("area", "recapture_area"), tags.matrix, "share of the returns", "1"
        )
        found["straying"] = variable((), tags.share, "share of spawners found in another area", "1")
        found["straying_interval"] = variable("bound", np.array(tags.interval), "bounds of that share", "1")
        found["tag_returns"] = variable((), tags.returns, "returns that count", "1")
        found["straying_chi_squared"] = variable(
            (), tags.chi_squared, "Pearson's test of straying by age", "1"
        )
        found["straying_p_value"] = variable((), tags.p_value, "chance of so great a difference by age", "1")
    return found


def hauls(plan: Plan, intervals: dict[str, Floats]) -> xr.Dataset:
    survey = plan.stock.survey
    places, entries = survey.places, survey.records.ledger.entries
    lon, lat = places.lattice.centres
    coordinates = _axes(survey, "year", "quarter", "age", "length", "key_area") | {
        "rectangle": _names("rectangle", places.lattice.names, "statistical rectangle"),
        "lon": variable("rectangle", lon, "longitude of the centre", "degrees_east"),
        "lat": variable("rectangle", lat, "latitude of the centre", "degrees_north"),
        "area": _names("area", places.areas.names, "area"),
    }
    if places.units:
        coordinates["unit"] = _names("unit", places.units, "genetic unit")
    if intervals or plan.straying:
        coordinates["bound"] = _names("bound", ("lower", "upper"), "end of the interval")
    variables = _catch_rates(survey) | _sums(plan, intervals) | _biology(plan)
    variables["surveyed_share"] = variable(
        "area", places.surveyed_share, "share of the habitat surveyed", "1"
    )
    if entries:
        coordinates["note"] = _names(
            "note", (f"{kind}, {why}" for kind, why in entries), "what befell some records"
        )
        variables["records"] = variable("note", list(entries.values()), "records left out or filled in", "1")
    about: dict[str, Any] = {
        "title": "Catch rates and the stock in a trawl survey",
        "species": survey.records.species.name,
    }
    about |= {"stock_quarter": survey.quarter, "catchability_source": plan.stock.catchability_source}
    found = xr.Dataset(variables, coordinates, about)
    found.update(_evidence(plan))
    return found


def catches(survey: Survey) -> xr.Dataset:
    rows = survey.records.hauls
    variables = {
        "year": variable("haul", rows.year.to_numpy(), "year", "1"),
        "quarter": variable("haul", rows.quarter.to_numpy(), "quarter of the year", "1"),
        "rectangle": _names(
            "haul", np.array(survey.places.lattice.names)[survey.places.rectangle].tolist(), "rectangle"
        ),
        "minutes": variable("haul", rows.minutes.to_numpy(), "duration", "min"),
        "swept_area": variable("haul", survey.swept, "area swept", "km2"),
        "is_imputed": variable("haul", rows.is_imputed.to_numpy("i1"), "1 if that area was imputed", "1"),
        "total_cpue": variable(
            "haul", survey.catch.sum(axis=1) / survey.hours, "fish caught an hour", PER_HOUR
        ),
        "cpue": variable(
            ("haul", "age"),
            survey.keyed(survey.keys()[0]) / survey.hours[:, None],
            "fish caught an hour",
            PER_HOUR,
        ),
    }
    coordinates = _axes(survey, "age") | {
        "haul": _names("haul", rows.name, "the fields that tell the haul from others"),
        "lon": variable("haul", rows.lon.to_numpy(), "longitude", "degrees_east"),
        "lat": variable("haul", rows.lat.to_numpy(), "latitude", "degrees_north"),
    }
    return xr.Dataset(variables, coordinates, {"title": "The hauls that count, and their catches"})


def keys(survey: Survey) -> xr.Dataset:
    def spread(values: Floats, meaning: str) -> Any:
        whole = np.full((np.prod(survey.shape), *values.shape[1:]), np.nan, "f4")
        whole[survey.groups] = values
        dims = ("year", "quarter", "key_area", "length", "age")[: values.ndim + 2]
        return variable(dims, whole.reshape(*survey.shape, *values.shape[1:]), meaning, "1")

    by_age, by_state = survey.keys()
    staged = survey.staged.counts()
    variables = {
        "age_key": spread(by_age, "chance of each age, given length"),
        "maturity_key": spread(1 - by_state[..., IMMATURE], "chance of being mature, given length"),
        "spawning_key": spread(
            by_state[..., SPAWNING], "chance of being in spawning condition, given length"
        ),
        "aged": spread(survey.aged.counts(), "fish aged"),
        "staged": spread(staged.sum(axis=2), "fish staged for maturity"),
        "mature": spread(staged.sum(axis=2) - staged[..., IMMATURE], "staged fish that were mature"),
    }
    coordinates = _axes(survey, "year", "quarter", "key_area", "length", "age")
    return xr.Dataset(variables, coordinates, {"title": "Age and maturity given length"})


def cells(grounds: Grounds) -> xr.Dataset:
    lon, lat = grounds.lattice.centres
    variables = {
        "spawners": variable("cell", grounds.spawners, "greatest yearly catch of spawning fish", PER_HOUR),
        "eggs": variable("cell", grounds.eggs, "greatest density of eggs", "m-2"),
        "young": variable("cell", grounds.young, "greatest yearly density of young fish", "m-2"),
        "is_spawning": variable("cell", grounds.is_spawning.astype("i1"), "1 in a spawning cell", "1"),
        "is_nursery": variable("cell", grounds.is_nursery.astype("i1"), "1 in a nursery cell", "1"),
    }
    coordinates = {
        "cell": _names("cell", grounds.lattice.names, "cell"),
        "lon": variable("cell", lon, "longitude of the centre", "degrees_east"),
        "lat": variable("cell", lat, "latitude of the centre", "degrees_north"),
    }
    return xr.Dataset(variables, coordinates, {"title": "Spawning and nursery cells"})
