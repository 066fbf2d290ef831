"""Read the yearly tables that drive a hindcast, and those it is set against."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, warn
from ibm.inputs.tables import Column, read_table
from ibm.models.units.inputs.rectangles import RECTANGLE, Rectangles, read_codes
from ibm.models.units.processes import fishing, survey
from ibm.models.units.processes.classes import Classes, Floats
from ibm.models.units.processes.hindcast import Observed
from ibm.models.units.settings import Hindcast, UnitsSettings

YEAR = Column("year", "integer", minimum=1, maximum=9998)
AGE_HEADING = re.compile(r"(?:f|age|a|x)?[ _.]*(\d{1,3})(?:[.,]0+)?[ _]*(?:\+|\.|plus)?", re.IGNORECASE)
LEAST_COVERAGE = 0.8


@dataclass(frozen=True)
class Records:
    """Arrays by year."""

    years: NDArray[np.int64]
    selectivity: list[Floats]
    f: Floats  # model-wide
    survival: Floats  # the factor on larval survival
    observed: Observed


def _f_at_age(asked: Hindcast) -> tuple[NDArray[np.int64], Floats, Floats]:
    path = asked.f_at_age
    table = read_table(path, [YEAR], rest=Column("F", minimum=0, maximum=10))
    table.refuse_repeats([str(year) for year in table["year"]])
    matches = {heading: AGE_HEADING.fullmatch(heading.strip()) for heading in table.rest}
    by_age = {int(match[1]): table.rest[heading] for heading, match in matches.items() if match}
    if not by_age or len(by_age) < len(matches):
        raise InputError(
            f"{path}: the columns beside year are {', '.join(matches) or 'missing'}. "
            "Give only one column for each age, headed 1, 2, 3+ and so on."
        )
    if 0 in by_age and by_age.pop(0).any():
        warn(f"{path}: F at age 0 was left out, since fishing begins on the first 1 January.")
    rows = {int(year): row for row, year in enumerate(table["year"])}
    years = np.arange(asked.first_year or min(rows), (asked.last_year or max(rows)) + 1)
    missing = [year for year in years if year not in rows]
    if missing or not years.size or not by_age:
        lack = f"no row for {missing[0]}" if missing else "no F at age 1 or over in the years asked for"
        raise InputError(f"{path} has {lack}. Add it, or change hindcast.first_year and hindcast.last_year.")
    ages = sorted(by_age)
    return (
        years,
        np.array(ages, float),
        np.column_stack([by_age[age] for age in ages])[[rows[int(y)] for y in years]],
    )


def _observed(path: Path | None, units: list[str], years: NDArray[np.int64]) -> dict[str, Floats]:
    """Each series over the years and one more, since a year's recruits are counted in the next."""
    tonnes = {"ssb": ("spawning stock biomass",), "landings": (), "discards": ()}
    tonnes |= {f"ssb_{unit}": () for unit in units}
    columns = [Column(name, "number", others, False, True, 0, unit="t") for name, others in tonnes.items()]
    columns += [
        Column("recruits", "number", ("recruitment",), False, True, 0),
        Column("survival", "number", (), False, True, 0),
    ]
    series = {column.name: np.full(len(years) + 1, np.nan) for column in columns}
    if path is not None:
        table = read_table(path, [YEAR, *columns])
        table.refuse_repeats([str(year) for year in table["year"]])
        within = (table["year"] >= years[0]) & (table["year"] <= years[-1] + 1)
        for name in series.keys() & table.columns.keys():
            series[name][table["year"][within] - years[0]] = table[name][within]
        if np.isnan(list(series.values())).all():
            raise InputError(
                f"{path} has nothing for {years[0]}-{years[-1]}. Give any of {', '.join(series)}."
            )
    return series


def _surveyed(
    path: Path, settings: UnitsSettings, cells: Rectangles, years: NDArray[np.int64]
) -> tuple[Floats, Floats]:
    """Mature tonnes by (year, unit), and immature tonnes by year; NaN where nothing was sampled."""
    usable = (cells.survey_unit >= 0) & (cells.habitat_area > 0)
    if not usable.any():
        raise InputError(
            f"{settings.rectangles}: a survey needs the columns habitat_area and survey_unit. Fill them."
        )
    longest = 1.5 * settings.life_history.max_length
    length = Column("length", synonyms=("length class",), minimum=0, maximum=longest, unit="cm")
    table = read_table(path, [YEAR, RECTANGLE, length, Column("density", minimum=0)])
    codes = read_codes(table)
    table.refuse_repeats(
        [f"{y} {c} {cm:g} cm" for y, c, cm in zip(table["year"], codes, table["length"], strict=True)]
    )
    index = {code: cell for cell, code in enumerate(cells.code) if usable[cell]}
    cell = np.array([index.get(code, -1) for code in codes])
    if (cell < 0).any():
        warn(
            f"{path}: {len(set(codes[cell < 0]))} rectangles, such as {codes[cell < 0][0]}, were left out. "
            f"They have no habitat_area or survey_unit in {settings.rectangles.name}."
        )
    units = list(settings.units.values())
    waters = np.bincount(cells.survey_unit[usable], cells.habitat_area[usable], len(units))
    mature, immature, sampled = (np.zeros((len(years), len(units))) for _ in range(3))
    for row, year in enumerate(years):
        taken = (table["year"] == year) & (cell >= 0)
        places, visited = cell[taken], np.unique(cell[taken])
        catches = table["length"][taken], table["density"][taken], cells.habitat_area[places]
        mature[row], immature[row] = survey.biomass(
            settings.life_history, units, year, *catches, cells.survey_unit[places]
        )
        sampled[row] = np.bincount(cells.survey_unit[visited], cells.habitat_area[visited], len(units))
    if not sampled.any():
        raise InputError(f"{path} has no row in the model's rectangles for {years[0]}-{years[-1]}. Add some.")
    for row, unit in np.argwhere((sampled > 0) & (sampled < LEAST_COVERAGE * waters))[:1]:
        warn(
            f"{path} covers only {sampled[row, unit] / waters[unit]:.0%} of the waters of "
            f"{list(settings.units)[unit]} in {years[row]}, so its biomass is understated. "
            "List a rectangle where nothing was caught with a density of 0."
        )
    return np.where(sampled > 0, mature, np.nan), np.where(sampled.all(axis=1), immature.sum(axis=1), np.nan)


def _survival(series: dict[str, Floats], ssb: Floats) -> Floats:
    """The given factor, or else next year's recruits per tonne of spawners over its geometric mean."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(series["recruits"][1:] / ssb)
    known = np.isfinite(logs)
    index = np.exp(np.where(known, logs - logs[known].mean(), 0)) if known.any() else np.ones(len(ssb))
    given = series["survival"][:-1]
    unknown = np.isnan(given) & ~known
    if np.isfinite([series["recruits"], series["survival"]]).any() and unknown[:-1].any():
        warn(
            f"hindcast.observed: larval survival is taken as average in {unknown[:-1].sum()} years, "
            "which lack a survival, or the ssb and next year's recruits that would give one."
        )
    return np.where(np.isnan(given), index, given)


def read_records(settings: UnitsSettings, asked: Hindcast, classes: Classes, cells: Rectangles) -> Records:
    years, ages, f_at_age = _f_at_age(asked)
    patterns = [fishing.selectivity(classes, ages, row) for row in f_at_age]
    for year, row, (_, mean) in zip(years, f_at_age, patterns, strict=True):
        if row.any() and mean == 0:
            raise InputError(
                f"{asked.f_at_age}: in {year} fish of 41-79 cm are unfished. F is their mean: give some."
            )
    series = _observed(asked.observed, list(settings.units), years)
    unit_ssb = np.column_stack([series[f"ssb_{unit}"][:-1] for unit in settings.units])
    immature = np.full(len(years), np.nan)
    if asked.survey is not None:
        surveyed, immature = _surveyed(asked.survey, settings, cells, years)
        unit_ssb = np.where(np.isnan(unit_ssb), surveyed, unit_ssb)
    ssb, landings, discards = (series[name][:-1] for name in ("ssb", "landings", "discards"))
    observed = Observed(ssb, unit_ssb, immature, landings, discards)
    if asked.fit and not any((values > 0).any() for values in vars(observed).values()):
        raise InputError(
            "hindcast.fit: there is nothing to fit to. Give biomass or catches in hindcast.observed or "
            "hindcast.survey, or set fit = []."
        )
    survival = _survival(series, np.where(np.isnan(ssb), unit_ssb.sum(axis=1), ssb))
    return Records(
        years, [shape for shape, _ in patterns], np.array([f for _, f in patterns]), survival, observed
    )
