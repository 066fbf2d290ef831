"""The tables, polygons and fitted settings that the other models read, by file name.

A file is left out if the survey cannot fill it.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
import tomli_w
from numpy.typing import NDArray

from ibm.models.hauls.inputs.places import CARRIED, WHOLE, Lattice
from ibm.models.hauls.inputs.records import IMMATURE
from ibm.models.hauls.plan import Plan
from ibm.models.hauls.processes import curves
from ibm.models.hauls.processes.design import means
from ibm.species.life_history import Floats

Columns = dict[str, Any]
MEAN_AGES = slice(2, 7)  # of the deme model's mean F


def _polygons(shapes: Mapping[str, shapely.Geometry]) -> str | None:
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for name, shape in shapes.items()
        if not shape.is_empty
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}) if features else None


def _grounds(plan: Plan, chosen: NDArray[np.bool_]) -> str | None:
    boxes, area, names = plan.grounds.lattice.boxes, plan.grounds.area, plan.stock.survey.places.areas.names
    return _polygons({name: shapely.union_all(boxes[chosen & (area == n)]) for n, name in enumerate(names)})


def _demes(plan: Plan) -> Columns | None:
    places, sums = plan.stock.survey.places, plan.sums
    if not (sums["capacity"] > 0).any():
        return None
    return {
        "name": list(places.areas.names),
        "capacity": sums["capacity"],
        "growth_rate": plan.stock.biology.growth_rate[places.of_areas],
        "max_ssb (t)": np.where(sums["max_ssb"] > 0, sums["max_ssb"], np.nan),
        "surface": places.habitat[places.of_areas].sum(axis=1),
    } | {name: places.areas.column(name) for name in CARRIED if places.areas.has_column(name)}


def _catch_at_age(plan: Plan) -> Columns | None:
    """Without the plus group, which is no cohort."""
    survey = plan.stock.survey
    cpue = plan.sums["mean_cpue"][:, survey.places.of_areas, :-1]
    year, area, age = np.nonzero(np.isfinite(cpue))
    names = np.array(survey.places.areas.names)[area]
    found = {"year": survey.stock_years[year], "area": names, "age": age, "cpue": cpue[year, area, age]}
    return found if np.nansum(cpue) else None


def _by_rectangle(plan: Plan, values: Floats) -> tuple[Columns, Floats]:
    """The means of values by the stock's haul, in a row for each year and rectangle with a haul."""
    survey, lattice = plan.stock.survey, plan.stock.survey.places.lattice
    owner = survey.stock_year * len(lattice) + survey.places.rectangle[survey.stock_hauls]
    used, row = np.unique(owner, return_inverse=True)
    year, rectangle = np.divmod(used, len(lattice))
    if lattice.is_ices:
        place = {"rectangle": np.array(lattice.names)[rectangle]}
    else:
        place = dict(zip(("lon", "lat"), lattice.centres[:, rectangle], strict=True))
    return {"year": survey.stock_years[year]} | place, means(values, row, used.size)


def _mature_at_age(plan: Plan, by_length: Floats | float = 1.0) -> Floats:
    """Per km2, over (the stock's haul, age)."""
    survey = plan.stock.survey
    by_age, by_state = survey.keys()
    caught = survey.keyed(by_age * (1 - by_state[..., IMMATURE, None]), by_length / plan.stock.catchability)
    return (caught / survey.swept[:, None])[survey.stock_hauls]


def _age_classes(values: Floats) -> dict[str, Floats]:
    """Along the last axis: each age but 0 and the plus group, and each age with all older ones."""
    ages = range(1, values.shape[-1])
    single = {str(age): values[..., age] for age in ages[:-1]}
    return single | {f"{age}plus": values[..., age:].sum(axis=-1) for age in ages}


def _spawners(plan: Plan) -> Columns | None:
    """Mature fish per km2 of the whole rectangle, since the settlement model multiplies by its area."""
    survey, places = plan.stock.survey, plan.stock.survey.places
    share = places.rectangle_habitat / places.lattice.probes()[2].sum(axis=1)
    rows, mature = _by_rectangle(
        plan, _mature_at_age(plan) * share[places.rectangle[survey.stock_hauls], None]
    )
    known = np.isfinite(mature).all(axis=1)
    columns = (
        rows | {"abundance": mature.sum(axis=1)} | {f"age{k}": v for k, v in _age_classes(mature).items()}
    )
    return {name: values[known] for name, values in columns.items()} if mature[known].any() else None


def _density_at_length(plan: Plan) -> Columns:
    """A rectangle with no catch has one row of 0."""
    survey = plan.stock.survey
    rows, density = _by_rectangle(plan, survey.density)
    listed = density > 0
    listed[:, 0] |= ~listed.any(axis=1)
    row, length = np.nonzero(listed)
    columns = {"length": survey.length[length], "density": density[row, length]}
    return {name: values[row] for name, values in rows.items()} | columns


def _rectangles(plan: Plan) -> Columns | None:
    """A rectangle spawns if any cell in it does, and is a nursery likewise."""
    places, grounds = plan.stock.survey.places, plan.grounds
    lattice = places.lattice
    if not lattice.is_ices:
        return None

    def holds(chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        lon, lat = grounds.lattice.centres[:, chosen]
        return np.isin(
            lattice.centres.T @ (1, 1j), Lattice.around(lon, lat, *lattice.size)[0].centres.T @ (1, 1j)
        )

    unit = np.array([*places.units, ""])[places.unit] if places.units else np.full(len(lattice), WHOLE)
    surveyed = places.habitat[0] > 0
    return {
        "rectangle": lattice.names,
        "region": np.where(lattice.centres[1] > plan.stock.settings.grid.north_of, "north", "south"),
        "nursery_area": places.shallows * holds(grounds.is_nursery),
        "spawning": np.where(holds(grounds.is_spawning), unit, ""),
        "habitat_area": places.habitat[0],
        "survey_unit": np.where(surveyed, unit, ""),
    }


def _observed(plan: Plan) -> Columns | None:
    survey, ssb = plan.stock.survey, plan.sums["ssb"]
    by_unit = zip(survey.places.units, ssb[:, survey.places.of_units].T, strict=True)
    columns = {"year": survey.stock_years, "ssb": ssb[:, 0], "recruits": plan.sums["recruits"][:, 0]}
    return columns | {f"ssb_{unit}": values for unit, values in by_unit} if np.nansum(ssb) else None


def _mean_f(plan: Plan) -> list[float]:
    """From age 0; empty without an assessment's F."""
    if plan.fishing is None:
        return []
    mean = plan.fishing.within(plan.stock.settings.assessment.years).values.mean(axis=0)
    return [0.0] * plan.fishing.ages[0] + mean.tolist()


def _for_demes(plan: Plan) -> dict[str, Any]:
    at_age = _mean_f(plan)
    mean = np.take(at_age or [np.nan], np.arange(MEAN_AGES.stop), mode="clip")[MEAN_AGES].mean()
    return {
        "life_history": plan.stock.biology.fitted,
        "migration": {"straying": plan.straying.share if plan.straying else np.nan},
        "fishing": {"at_age": at_age, "mean_f": mean},
    }


def _for_units(plan: Plan) -> dict[str, Any]:
    survey, biology = plan.stock.survey, plan.stock.biology
    regions = range(len(survey.places.habitat))[survey.places.of_units] or [0]
    slopes = curves.trend(survey.stock_years.astype(float), biology.yearly_maturity_length)[0]
    units = {}
    for name, region in zip(survey.places.units or [WHOLE], regions, strict=True):
        half: Any = biology.maturity_length[region]
        if np.isfinite(slopes[region]):
            known = np.isfinite(biology.yearly_maturity_length[:, region])
            years, mean = survey.stock_years[known], biology.yearly_maturity_length[known, region].mean()
            half = {str(year): mean + slopes[region] * (year - years.mean()) for year in years[[0, -1]]}
        units[name] = {"maturity_length": half, "maturity_shape": biology.maturity_shape[region]}
    return {
        "life_history": biology.fitted,
        "units": units,
        "larvae": {"capacity": plan.sums["capacity"].sum()},
        "fishing": {"selectivity": _mean_f(plan)[1:]},
    }


def _for_settlement(plan: Plan) -> dict[str, Any]:
    biology, design = plan.stock.biology, plan.stock.survey.design
    numbers, grams, eggs = (
        _age_classes(design.totals(_mature_at_age(plan, factor))[:, 0].mean(axis=0))
        for factor in (1.0, biology.grams, biology.eggs / biology.life.female_share)
    )
    ages = {
        name: {
            "biomass": grams[name] / 1e9,
            "weight": grams[name] / numbers[name] / 1e3,
            "fecundity": eggs[name] / grams[name],
            "columns": f"age{name}",
        }
        for name in numbers
        if grams[name] > 0
    }
    return {"spawning": {"ages": ages}}


def _known(value: Any) -> Any:
    """Plain values to six figures, without what is NaN or empty."""
    if isinstance(value, dict):
        return {key: kept for key, each in value.items() if (kept := _known(each)) not in (None, {}, [])}
    if isinstance(value, list | str):
        return value if isinstance(value, str) else list(map(_known, value))
    return float(f"{value:.6g}") if np.isfinite(value) else None


def model_inputs(plan: Plan) -> dict[str, Columns | str]:
    areas, fishing = plan.stock.survey.places.areas, plan.fishing
    files = {
        "spawning.geojson": _grounds(plan, plan.grounds.is_spawning),
        "nurseries.geojson": _grounds(plan, plan.grounds.is_nursery),
        "areas.geojson": _polygons(dict(zip(areas.names, areas.shapes, strict=True))),
        "spawners.csv": _spawners(plan),
        "demes.csv": _demes(plan),
        "catch_at_age.csv": _catch_at_age(plan),
        "rectangles.csv": _rectangles(plan),
        "density_at_length.csv": _density_at_length(plan),
        "observed.csv": _observed(plan),
        "f_at_age.csv": fishing
        and {"year": fishing.years} | dict(zip(map(str, fishing.ages), fishing.values.T, strict=True)),
        "for_settlement.toml": tomli_w.dumps(_known(_for_settlement(plan))),
        "for_demes.toml": tomli_w.dumps(_known(_for_demes(plan))),
        "for_units.toml": tomli_w.dumps(_known(_for_units(plan))),
    }
    return {name: content for name, content in files.items() if content}
