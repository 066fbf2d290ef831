"""Read what was observed: a survey's catch rates, and an assessment's stock and recruits."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, quoted, warn
from ibm.inputs import rectangles
from ibm.inputs.catches import hauls_of
from ibm.inputs.tables import Column, Table, read_table
from ibm.models.demes.inputs.areas import Demes
from ibm.models.demes.processes.fishing import SurveyMortality, survey_mortality
from ibm.models.demes.processes.ricker import RickerFit, fit_ricker
from ibm.models.demes.settings import Calibration, Fishing
from ibm.species.life_history import Floats

LEAST_YEAR_CLASSES = 8
OLDEST = 200
YEAR = Column("year", "integer", minimum=0, maximum=9999)
AGE_HEADING = re.compile(r"(?:cpue)?[ _.]*(?:age|a)?[ _.]*(\d{1,2})", re.IGNORECASE)
SURVEY_COLUMNS = (
    YEAR,
    Column("area", "text", ("name", "deme"), required=False),
    Column("lon", "longitude", required=False),
    Column("lat", "latitude", required=False),
    Column("rectangle", "text", ("statrec", "subarea"), required=False),
    Column("age", "integer", required=False, minimum=0, maximum=OLDEST),
    Column("cpue", synonyms=("catch rate",), required=False, blank_ok=True, minimum=0),
    Column("species", "text", required=False),
    Column("quarter", "text", required=False),
)


def read_survey(path: Path, fishing: Fishing, demes: Demes) -> SurveyMortality:
    """Mean catch rates by year, area and age, and the mortality that they show."""
    table = read_table(path, SURVEY_COLUMNS, rest=Column("other", "text", blank_ok=True))
    for name in ("species", "quarter"):
        if name in table and len(set(table[name])) > 1:
            raise InputError(
                f"{path} has more than one {name}: {quoted(sorted(set(table[name])))}. Keep one."
            )
    area = _survey_areas(table, demes)
    rates, headings = _rates_at_age(table)
    same = [table[name] for name in ("year", "age", "area", "lon", "lat", "rectangle") if name in table]
    haul, telling = hauls_of(table, same)
    table.account([*headings, *telling])
    oldest = max(*rates, fishing.survey_immature_ages[1], fishing.survey_mature_ages[1])
    year = table["year"] - table["year"].min()
    total, count = np.zeros((2, year.max() + 1, len(demes.names), oldest + 1))
    for age, rate in rates.items():
        known = np.isfinite(rate) & (area >= 0)
        np.add.at(total[..., age], (year[known], area[known]), rate[known])
        once = np.flatnonzero(known)[np.unique(haul[known], return_index=True)[1]]
        np.add.at(count[..., age], (year[once], area[once]), 1)
    cpue = total / np.where(count, count, np.nan)
    spans = fishing.survey_immature_ages, fishing.survey_mature_ages
    found = survey_mortality(cpue, demes.surface, demes.region, *spans)
    for fish, (first, last) in zip(("immature", "mature"), spans, strict=True):
        unknown = ~(found.z[:, first:last].mean(axis=1) > 0)
        fault = f"cohorts from age {first} to {last} are not caught a year apart, or do not dwindle"
        if unknown.all():
            raise InputError(
                f"{path}: in every area, {fault}, so F cannot be shared. Give consecutive years, "
                f"or change fishing.survey_{fish}_ages."
            )
        if unknown.any():
            names = quoted(np.array(demes.names)[unknown].tolist())
            warn(f"{path}: in {names}, {fault}, so {fish} fish there keep the region's F.")
    return found


def _survey_areas(table: Table, demes: Demes) -> NDArray[np.integer]:
    """Each row's area, by its position if it has one and the areas have polygons, and else by name."""
    if demes.polygons is not None and "lon" in table and "lat" in table:
        area = demes.polygons.locate(table["lon"], table["lat"])
    elif demes.polygons is not None and "rectangle" in table:
        centres = np.empty((len(table), 2))
        for row, code in enumerate(table["rectangle"].tolist()):
            try:
                centres[row] = rectangles.centre(code)
            except ValueError as error:
                table.fail(row, str(error))
        area = demes.polygons.locate(*centres.T)
    elif "area" in table:
        rows = zip(table["area"].tolist(), table.line, strict=True)
        area = np.array([demes.index(name, f"{table.path}, row {line}") for name, line in rows])
    else:
        raise InputError(f"{table.path} needs a column area; or, with polygons, lon and lat or rectangle.")
    if (area < 0).any():
        warn(f"{table.path}: {(area < 0).sum():,} of {len(area):,} rows are in no area, and were left out.")
    return area


def _rates_at_age(table: Table) -> tuple[dict[int, Floats], list[str]]:
    """For each age, the catch rate in each row or NaN; and their headings. A plus group is no age."""
    if "age" in table and "cpue" in table:
        return {
            int(age): np.where(table["age"] == age, table["cpue"], np.nan) for age in np.unique(table["age"])
        }, []
    ages = {int(match[1]): heading for heading in table.rest if (match := AGE_HEADING.fullmatch(heading))}
    if not ages:
        raise InputError(
            f"{table.path} needs columns age and cpue, or a column for each age: age1, age2, ..."
        )
    columns = [Column(heading, blank_ok=True, minimum=0) for heading in ages.values()]
    wide = read_table(table.path, [YEAR, *columns], rest=Column("other", "text", blank_ok=True))
    return {age: wide[heading] for age, heading in ages.items()}, list(ages.values())


def _by_year(table: Table, name: str) -> dict[int, float]:
    """A column's values by year, without the blanks."""
    years = table["year"].tolist()
    table.refuse_repeats(years)
    return {year: value for year, value in zip(years, table[name].tolist(), strict=True) if value == value}


def read_series(path: Path, calibration: Calibration) -> RickerFit:
    """Pair each year's SSB and temperature with the next year's fish of age 1, and fit the curve."""
    heading = calibration.temperature_column
    is_named = heading != Calibration.model_fields["temperature_column"].default
    columns = [
        YEAR,
        Column("ssb", blank_ok=True, minimum=0, unit="t", usual=(1e3, 3e7)),
        Column("recruits", synonyms=("recruitment",), blank_ok=True, minimum=0, unit="1"),
    ]
    if calibration.temperature is None:
        table = warmth = read_table(path, [*columns, Column(heading, required=is_named, blank_ok=True)])
    else:
        table = read_table(path, columns)
        warmth = read_table(calibration.temperature, [YEAR, Column(heading, blank_ok=True)])
    for name in ("ssb", "recruits"):
        for row in np.flatnonzero(table[name] == 0).tolist():
            table.fail(row, f"{name} is 0, which has no logarithm. Leave it blank.")
    ssb, recruits = _by_year(table, "ssb"), _by_year(table, "recruits")
    if heading not in warmth:
        warn(f"{path} has no column temperature, so the Ricker curve is fitted without one.")
    temperature = _by_year(warmth, heading) if heading in warmth else dict.fromkeys(ssb, 0.0)
    years = sorted(year for year in ssb if year + 1 in recruits and year in temperature)
    if len(years) < LEAST_YEAR_CLASSES or len({ssb[year] for year in years}) < 3:
        raise InputError(
            f"{path}: {len(years)} years have an SSB, a temperature and the next year's recruits. "
            f"The fit needs at least {LEAST_YEAR_CLASSES}, with differing SSB."
        )
    first, last = calibration.period or (years[0], years[-1])
    if not any(first <= year <= last for year in years):
        raise InputError(
            f"calibration.period holds none of the year classes of {path}, {years[0]}-{years[-1]}."
        )
    rows = [
        (year, ssb[year], calibration.recruits_unit * recruits[year + 1], temperature[year]) for year in years
    ]
    year, spawners, young, degrees = np.array(rows).T
    return fit_ricker(year, spawners, young, degrees, calibration.span)
