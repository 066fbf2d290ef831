"""Read and check a survey, and make every estimate but the intervals.

The estimates are made here, and not in `execute`, so that a model which names this run can check them first.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ibm.errors import InputError, listed, warn
from ibm.inputs.tables import Column
from ibm.models.hauls.inputs.datras import read_exchange
from ibm.models.hauls.inputs.effort import add_effort
from ibm.models.hauls.inputs.evidence import AtAge, read_at_age, read_returns
from ibm.models.hauls.inputs.places import read_places
from ibm.models.hauls.inputs.plain import read_plain
from ibm.models.hauls.inputs.records import Records, interpret, screen
from ibm.models.hauls.inputs.species import COD
from ibm.models.hauls.processes import stock
from ibm.models.hauls.processes.demography import Straying, straying
from ibm.models.hauls.processes.grounds import Grounds, find_grounds
from ibm.models.hauls.processes.survey import Survey
from ibm.models.hauls.settings import HaulsSettings
from ibm.runner.job import Job
from ibm.species.life_history import Floats

NOTABLE_GAP = 0.02  # of the habitat
MOST_OF_STOCK = 0.9


@dataclass(frozen=True)
class Plan:
    stock: stock.Stock
    sums: dict[str, Floats]
    grounds: Grounds
    fishing: AtAge | None
    straying: Straying | None


def _records(settings: HaulsSettings, job: Job) -> Records:
    if settings.tables:
        records = read_plain(settings.tables, settings.species)
    else:
        paths = []
        for path in settings.exchange or ():
            inside = (each for each in path.glob("[!.]*") if each.suffix.lower() in (".csv", ".zip", ".gz"))
            paths += sorted(inside) if path.is_dir() else [path]
        job.uses(*paths)
        records = read_exchange(paths, settings.species, settings.select, round_down=settings.round_down)
    return add_effort(interpret(screen(records, settings.select), settings.key), settings.gear)


def _quarter(settings: HaulsSettings, records: Records) -> int:
    counts = records.hauls.quarter.value_counts().sort_index()
    if settings.quarter is not None and settings.quarter not in counts:
        raise InputError(
            f"quarter is {settings.quarter}, but the hauls are of quarter {listed(counts.index)}."
        )
    return settings.quarter or (1 if 1 in counts else int(counts.idxmax()))


def _assessment(settings: HaulsSettings) -> tuple[AtAge | None, AtAge | None]:
    asked, numbers, fishing = settings.assessment, None, None
    if asked.numbers_at_age:
        numbers = read_at_age(asked.numbers_at_age, Column("number", blank_ok=True, minimum=0))
        numbers = AtAge(numbers.years, numbers.ages, numbers.values * asked.numbers_unit, numbers.has_plus)
    if asked.f_at_age:
        fishing = read_at_age(asked.f_at_age, Column("F", minimum=0, maximum=10))
    return numbers, fishing


def _warn_if_concentrated(found: stock.Stock, sums: dict[str, Floats]) -> None:
    """An assessment's whole stock may be shared among areas that hold only a part of it."""
    settings = found.settings
    scaled = {"recruits": found.assessed is not None, "ssb": settings.assessment.max_ssb}
    shares = {name: found.held(sums[name]) for name in scaled if scaled[name]}
    parts = [
        f"{share:.0%} of the survey's {name.replace('ssb', 'SSB')}"
        for name, share in shares.items()
        if share < MOST_OF_STOCK
    ]
    if parts and settings.capacity.whole_stock and "whole_stock" not in settings.capacity.model_fields_set:
        warn(
            f"The areas hold {' and '.join(parts)}, but share all of the assessment's. Set "
            "capacity.whole_stock to false to leave the rest out, or to true if the areas stand for it all."
        )


def prepare(settings: HaulsSettings, job: Job) -> Plan:
    assessed, fishing = _assessment(settings)
    records = _records(settings, job)
    quarter = _quarter(settings, records)
    places = read_places(settings, records, quarter)
    survey = Survey(records, places, settings.key, quarter)
    gaps = survey.design.unfilled[:, 0]
    if (gaps > NOTABLE_GAP).any():
        warn(
            f"In {listed(survey.stock_years[gaps > NOTABLE_GAP])}, up to {gaps.max():.0%} of the habitat has "
            "no haul near it or in its key's area, and counts as empty. Narrow select.years or select.within."
        )
    caught, source = stock.catchability(settings, survey, assessed)
    found = stock.Stock(settings, survey, assessed, caught, source, stock.biology(settings, survey, caught))
    is_stated = settings.life_history or settings.capacity.settler_mortality is not None
    if records.species.aphia != COD.aphia and not is_stated:
        warn("Nursery capacities allow for the mortality of young cod. Set capacity.settler_mortality.")
    tags, level = settings.tags, settings.intervals.level
    returns = read_returns(tags, places.areas, records.ledger) if tags else None
    strays = straying(*returns, len(places.areas), level) if returns else None
    sums = found.sums()
    _warn_if_concentrated(found, sums)
    return Plan(found, sums, find_grounds(found), fishing, strays)


def describe(plan: Plan) -> list[tuple[str, str]]:
    settings, survey = plan.stock.settings, plan.stock.survey
    records, places, caught = survey.records, survey.places, plan.stock.catchability
    left_out = sum(
        n for (kind, why), n in records.ledger.entries.items() if kind == "hauls" and "left out" in why
    )
    years = "-".join(dict.fromkeys(map(str, survey.years[[0, -1]])))
    code = f" (AphiaID {records.species.aphia})" if records.species.aphia else ""
    return [
        ("Species", f"{records.species.name}{code}"),
        (
            "Hauls",
            f"{len(records.hauls):,} in {len(places.lattice):,} rectangles, {years}, "
            f"of quarter {listed(survey.quarters)}; {np.unique(survey.catch.row).size:,} with a catch, "
            f"{records.hauls.is_imputed.sum():,} with an imputed swept area, and {left_out:,} more left out",
        ),
        (
            "Keys",
            f"{settings.key.kind}, for {len(places.key_areas)} areas, from "
            f"{survey.aged.number.sum():,.0f} aged "
            f"and {survey.staged.number.sum():,.0f} staged fish",
        ),
        ("Stock", f"from quarter {survey.quarter}, over {places.habitat[0].sum():,.0f} km2 of habitat"),
        ("Areas", listed(places.areas.names) + ("" if settings.areas else ", which are those of the keys")),
        *([("Units", listed(places.units))] if places.units else []),
        (
            "Catchability",
            f"{caught.min():.3g} to {caught.max():.3g}, {plan.stock.catchability_source}",
        ),
        (
            "Cells",
            f"{plan.grounds.is_spawning.sum():,} spawning and {plan.grounds.is_nursery.sum():,} nursery",
        ),
        ("Work", f"{settings.intervals.draws:,} resampled surveys"),
    ]
