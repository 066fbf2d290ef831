"""The results of a deme run that get an interval when it has ranges."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ibm.models.demes.figures.panels import labels, shown

if TYPE_CHECKING:
    from ibm.results.read import Results

MOST_AREAS = 30  # that are given one by one


def headlines(results: Results) -> dict[str, float]:
    """Stock and fidelity are at the first of the levels of fishing that are shown in detail."""
    demes = results["demes"]
    at, reference = shown(demes), demes.reference_region.item()
    by_scenario = {
        f"{reference} MSY (t)": demes.region_msy.sel(region=reference),
        f"{reference} F at MSY": demes.region_f_msy.sel(region=reference),
        **{f"{name} SSB (t)": at.region_ssb.sel(region=name) for name in labels(demes.region)[:MOST_AREAS]},
        "Years until half collapse": demes.collapse_years,
        "Mean purity": at.purity.mean("area"),
    }
    if demes.sizes["area"] <= MOST_AREAS:
        by_scenario |= {f"{name} fidelity": at.fidelity.sel(area=name) for name in labels(demes.area)}
    return {
        f"{name}, {scenario}": value
        for name, values in by_scenario.items()
        for scenario, value in zip(labels(demes.scenario), values.values, strict=True)
    }
