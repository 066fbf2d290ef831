"""The answer and tables of a deme run."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ibm.models.demes.figures import management
from ibm.models.demes.figures.panels import SPREADS, labels, leading, shown
from ibm.results.drawing import Table, number

if TYPE_CHECKING:
    from xarray import Dataset

    from ibm.results.read import Results

MOST_ROWS, MOST_NAMED = 40, 5
SELF_RECRUITING = 0.5  # the least natal fidelity


def _span(values: np.ndarray) -> str:
    low, high = (number(float(f"{value:.3g}")) for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


def answer(results: Results) -> str:
    """The reference region's MSY, and which areas supply their own spawners."""
    demes = results["demes"]
    name = demes.reference_region.item()
    region, at = demes.sel(region=name), shown(demes)
    extinct = demes.extinct_ssb.values[demes.area_region.values == name].sum()
    if region.region_ssb.max() < extinct:
        return f"{name}: the stock dies out at every level of fishing that was tried."
    ssb = _span(at.region_ssb.sel(region=name).values)
    said = f"{name}: the equilibrium SSB is {ssb} t at F = {float(at.fishing):g}."
    if np.isfinite(region.region_f_msy).all():
        rules = ", depending on where fish first spawn" if np.ptp(region.region_msy.values) > 1 else ""
        said = (
            f"{name}: the maximum sustainable yield is {_span(region.region_msy.values)} t a year, "
            f"at F = {_span(region.region_f_msy.values)}{rules}."
        )
    own = at.area.values[
        ((at.fidelity > SELF_RECRUITING) & (at.ssb >= at.extinct_ssb)).all("scenario").values
    ]
    areas = " and ".join(filter(None, [", ".join(own[:-1]), *own[-1:]])) or "no area"
    if len(own) > MOST_NAMED:
        areas = f"{len(own)} areas"
    always = " in every scenario" if demes.sizes["scenario"] > 1 else ""
    local = f"At F = {float(at.fishing):g}{always}, most spawners are of local birth in {areas}."
    return f"{said} {local}{_cycles(demes)}"


def _cycles(demes: Dataset) -> str:
    """A sentence on the levels of fishing at which the stock cycles, if there are any."""
    if "cycle_years" not in demes or demes.cycle_years.isnull().all():
        return ""
    periods = demes.cycle_years.dropna("fishing", how="all")
    years = _span(periods.values[np.isfinite(periods.values)])
    return (
        f" At F = {_span(periods.fishing.values)} the stock can cycle, every {years} years, "
        "and its equilibrium is then the mean of whole cycles."
    )


def tables(results: Results) -> list[Table]:
    """Regions, areas, and whichever of calibration, dependence, closures and bands were asked for."""
    demes = results["demes"]
    found = [_regions(demes), _areas(demes), _calibration(demes), _collapse(results)]
    if "ground_dependence" in demes:
        found.append(_dependence(demes, management.recovering_area(results)))
    if "closure" in demes.dims:
        found.append(_closures(demes))
    if "spread" in demes.dims:
        found.append(_bands(demes))
    return found


def _regions(demes: Dataset) -> Table:
    at = shown(demes)
    names = ("region_msy", "region_f_msy", "region_ssb", "region_catch")
    rows = [
        [region, scenario, *(at[name].sel(region=region, scenario=scenario).item() for name in names)]
        for region in labels(demes.region)[:MOST_ROWS]
        for scenario in labels(demes.scenario)
    ]
    title = f"Regions: MSY, and the equilibrium at F = {float(at.fishing):g}"
    return Table(title, ["Region", "Scenario", "MSY (t)", "F at MSY", "SSB (t)", "Catch (t)"], rows)


def _areas(demes: Dataset) -> Table:
    at = shown(demes).isel(area=leading(demes, MOST_ROWS))
    scenarios = labels(demes.scenario)
    fidelity = at.fidelity.where(at.ssb >= at.extinct_ssb).round(2)
    values = np.concatenate([at.ssb.round().astype(int).values.astype(object), fidelity.values]).T
    columns = [f"{quantity}, {scenario}" for quantity in ("SSB (t)", "Fidelity") for scenario in scenarios]
    which = "Areas" if demes.sizes["area"] <= MOST_ROWS else f"The {MOST_ROWS} largest areas"
    rows = [[area, *row] for area, row in zip(labels(at.area), values.tolist(), strict=True)]
    return Table(
        f"{which} at F = {float(at.fishing):g}; no fidelity is given where extinct", ["Area", *columns], rows
    )


def _calibration(demes: Dataset) -> Table:
    names = {
        "survival_factor": "Survival factor",
        "ricker_slope": "Target curve: recruits per tonne at the origin",
        "ricker_peak_ssb": "Target curve: SSB at the peak (t)",
        "ricker_d": "Temperature coefficient d",
        "ricker_explained": "Share of variance explained",
        "loess_explained": "Share explained with LOESS residuals",
    }
    rows = [[words, demes[name].item()] for name, words in names.items() if name in demes]
    return Table("Recruitment", ["Quantity", "Value"], rows)


def _collapse(results: Results) -> Table:
    demes, wanted = results["demes"], results.settings["recovery"]
    total = demes.recovery_ssb.sum("area")
    lasted = ["never" if np.isnan(years) else int(years) for years in demes.collapse_years.values]
    columns = [lasted, total.sel(recovery_year=0).values, total.values[:, -1]]
    return Table(
        f"Collapse at F = {wanted['heavy']:g}, then recovery at F = {wanted['light']:g}",
        ["Scenario", "Years until half collapse", "SSB then (t)", f"SSB {wanted['years']} years on (t)"],
        [list(row) for row in zip(labels(demes.scenario), *columns, strict=True)],
    )


def _dependence(demes: Dataset, area: str) -> Table:
    ranked = management.ranked_sources(demes, area)[:6]
    rows = [[source, kind, *np.round(100 * lost, 1).tolist()] for source, kind, lost in ranked]
    title = f"What the recovery of {area} depends on: % of its SSB lost without each source"
    return Table(title, ["Source", "As", *labels(demes.scenario)], rows)


def _closures(demes: Dataset) -> Table:
    at = shown(demes)
    changes = [
        (at[f"closure_{name}"] - at[name]).sum("area").round().astype(int).values for name in ("ssb", "catch")
    ]
    rows = [
        [closure, scenario, changes[0][i, j], changes[1][i, j]]
        for i, closure in enumerate(labels(demes.closure))
        for j, scenario in enumerate(labels(demes.scenario))
    ]
    title = f"Closures at F = {float(at.fishing):g}: change over all areas"
    return Table(title, ["Closure", "Scenario", "SSB (t)", "Catch (t)"], rows)


def _bands(demes: Dataset) -> Table:
    name = demes.reference_region.item()
    at = demes.sel(region=name).sel(band_fishing=demes.shown_fishing.values[0], method="nearest")
    bands = [at[f"region_{quantity}_band"] for quantity in ("ssb", "catch")]
    rows = [
        [
            scenario,
            SPREADS[spread],
            *(_span(band.sel(spread=spread, scenario=scenario).values) for band in bands),
        ]
        for scenario in labels(demes.scenario)
        for spread in labels(demes.spread)
    ]
    title = f"{name} at F = {float(at.band_fishing):g}: 5th to 95th centile as the connectivity varies"
    return Table(title, ["Scenario", "Spread", "SSB (t)", "Catch (t)"], rows)
