"""What a survey shows, in words and tables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.results.drawing import Table, number

if TYPE_CHECKING:
    from xarray import Dataset

    from ibm.results.read import Results


def surveyed(results: Results) -> Dataset:
    """The results of the stock's quarter, in the years that have it."""
    found = results["hauls"].sel(quarter=results["hauls"].attrs["stock_quarter"])
    return found.sel(year=found.haul_count.sum("rectangle") > 0)


def age_names(found: Dataset) -> list[str]:
    return [*map(str, found.age.values[:-1]), f"{found.age.values[-1]}+"]


def answer(results: Results) -> str:
    found = surveyed(results)
    last = found.isel(year=-1)
    words = (
        f"In quarter {int(found.quarter)} of {int(last.year)}, {int(last.haul_count.sum())} hauls caught "
        f"{number(last.total_cpue.mean().values)} {found.attrs['species']} an hour in the mean rectangle."
    )
    if np.isfinite(last.ssb):
        words += f" The spawning biomass was {number(last.ssb.values)} t"
        if "ssb_interval" in last:
            level = results.settings["intervals"]["level"]
            words += f" ({100 * level:g}% interval {' to '.join(map(number, last.ssb_interval.values))})"
        if found.sizes["year"] > 1:
            words += f", against a mean of {number(found.ssb.mean().values)} t since {int(found.year[0])}"
        words += f". Catchability is {found.attrs['catchability_source']}."
    if "straying" in found:
        words += f" Of {float(found.tag_returns):g} tagged spawners, {float(found.straying):.1%} strayed."
    return words


def _table(title: str, columns: dict[str, Any]) -> Table:
    return Table(title, list(columns), list(zip(*map(np.asarray, columns.values()), strict=True)))


def _curves(found: Dataset, by: str) -> dict[str, Any]:
    headings = {
        "Growth rate": "growth_rate",
        "Its trend a year": "growth_trend",
        "Half mature (cm)": "maturity_length",
        "Its trend (cm a year)": "maturity_trend",
    }
    columns = {heading: found[f"{name}_by_{by}"] for heading, name in headings.items()}
    return {heading: values for heading, values in columns.items() if values.notnull().any()}


def tables(results: Results) -> list[Table]:
    found = surveyed(results)
    yearly = {"Year": found.year, "Hauls": found.haul_count.sum("rectangle"), "SSB (t)": found.ssb}
    if "ssb_interval" in found:
        yearly |= {"Lower": found.ssb_interval[:, 0], "Upper": found.ssb_interval[:, 1]}
    yearly |= {"Recruits (millions)": found.recruits / 1e6, "Eggs (10^12)": found.eggs / 1e12}
    areas = {
        "Area": found.area,
        "Capacity (millions)": found.capacity / 1e6,
        "Greatest SSB (t)": found.max_ssb,
    }
    made = [_table("The stock", yearly), _table("The areas", areas | _curves(found, "area"))]
    if "unit" in found.dims:
        units = {"Unit": found.unit, "Mean SSB (t)": found.ssb_by_unit.mean("year")}
        made.append(_table("The units", units | _curves(found, "unit")))
    if "records" in found:
        made.append(_table("Records left out or filled in", {"Which": found.note, "Records": found.records}))
    return made
