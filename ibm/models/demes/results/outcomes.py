"""Make each analysis of the deme model, as a part of demes.nc."""

from __future__ import annotations

from typing import Any

import numpy as np

from ibm.errors import quoted, warn
from ibm.models.demes.inputs.areas import distances
from ibm.models.demes.plan import COLLAPSED, EXTINCT, MOST_BAND_LEVELS, Plan
from ibm.models.demes.processes import experiments
from ibm.models.demes.processes.dynamics import LOCAL_CATCH
from ibm.models.demes.processes.experiments import Map
from ibm.models.demes.processes.stock import Stock
from ibm.models.demes.processes.structure import (
    bray_curtis,
    pair_correlation,
    richness_and_evenness,
    scaling,
    shannon,
    shares,
)
from ibm.models.demes.results.variables import QUANTITIES
from ibm.species.life_history import Floats

Found = dict[str, Any]
"""Arrays by the names of `variables.VARIABLES`, which gives their dimensions."""

SETTLED = 0.02  # of a region's greatest SSB: the most that it may still move in the last quarter of a run


def equilibria(plan: Plan, stocks: list[Stock], run: Map) -> Found:
    """Stock, yield and natal composition at each level of fishing, and the years that led there."""
    histories = experiments.sweep(stocks, plan.start, plan.levels, run)

    def stacked(name: str) -> Floats:
        return np.array([[getattr(history, name) for history in row] for row in histories])

    found: Found = {"year": np.arange(plan.settings.run_years, dtype="i4")}
    for prefix, series in (("", stacked("by_area")), ("natal_", stacked("by_natal"))):
        last = stacked(f"{prefix}equilibrium")
        for index, name in enumerate(QUANTITIES):
            found[prefix + name], found[f"{prefix}{name}_by_year"] = last[:, :, index], series[:, :, index]
    found |= {f"region_{name}": found[name] @ plan.demes.in_region for name in QUANTITIES}
    found["ssb_range"], found["cycle_years"] = stacked("ssb_range"), stacked("period")
    found["averaged_years"] = stacked("kept_years").astype("i4")
    found["local_catch"] = stacked("equilibrium")[:, :, LOCAL_CATCH]
    found["composition"] = stacked("composition")
    for prefix, relative_f in (("", plan.local_f), ("region_", plan.regional_f)):
        catch = found[f"{prefix}catch"]
        peaked = catch.max(axis=1) > catch[:, -1]
        found[f"{prefix}msy"] = catch.max(axis=1)
        found[f"{prefix}f_msy"] = np.where(peaked, plan.levels[catch.argmax(axis=1)], np.nan) * relative_f
    _warn_of_doubts(plan, stocks[0], found)
    return found


def _warn_of_doubts(plan: Plan, stock: Stock, found: Found) -> None:
    regions, levels = np.array(plan.demes.regions), plan.levels
    catch = found["region_catch"]
    rising = ((catch.argmax(axis=1) == len(levels) - 1) & (catch[:, -1] > 0)).any(axis=0)
    if rising.any() and len(levels) > 1:
        warn(
            f"The catch in {quoted(regions[rising].tolist())} is greatest at the highest of fishing.levels, "
            "so MSY may lie beyond it. Add higher levels."
        )
    ssb = found["ssb_by_year"] @ plan.demes.in_region
    last = ssb[:, :, -max(stock.kept_years, 2) :]
    change, cycling = np.ptp(last, axis=2), np.isfinite(found["cycle_years"])[..., None]
    moving = (change > SETTLED * ssb.max(axis=(1, 2))[:, None]) & ~cycling
    if len(stock.matrices) == 1 and moving.any():
        scenario, level, region = np.argwhere(moving)[0]
        warn(
            f"{moving.any(axis=2).sum()} runs had not settled after {ssb.shape[2]} years: the first is "
            f"{plan.settings.scenarios[scenario]} at F = {levels[level]:g}, where the SSB of "
            f'"{regions[region]}" moved by {change[scenario, level, region]:,.0f} t in the last quarter. '
            "Raise run_years."
        )


def diversity(plan: Plan, equilibrium: Found) -> Found:
    """Natal fidelity and purity of each spawning group, and the richness and evenness of the stock."""
    composition = equilibrium["composition"]
    entropy = shannon(composition)
    found = {
        "fidelity": np.diagonal(shares(composition), axis1=2, axis2=3),
        "origin_diversity": entropy,
        "origin_evenness": np.exp(entropy) / plan.stock.size,
        "purity": np.exp(-entropy),
    }
    for prefix in ("", "natal_"):
        found[f"{prefix}richness"], found[f"{prefix}evenness"] = richness_and_evenness(
            equilibrium[f"{prefix}ssb"], plan.extinct_ssb
        )
    return found


def structure(plan: Plan, equilibrium: Found) -> Found:
    """How unlike the spawning groups are in natal origin, and how far apart."""
    levels = plan.levels
    shown = list(dict.fromkeys(int(np.abs(levels - level).argmin()) for level in plan.settings.fishing.shown))
    dissimilarity = [[bray_curtis(each) for each in row] for row in equilibrium["composition"][:, shown]]
    scaled = [[scaling(each) for each in row] for row in dissimilarity]
    found = {
        "shown_fishing": levels[shown],
        "dissimilarity": dissimilarity,
        "mds_axis": np.array([1, 2], "i4"),
        "mds": [[points for points, _ in row] for row in scaled],
        "mds_stress": [[stress for _, stress in row] for row in scaled],
    }
    if plan.demes.polygons is None:
        return found
    distance = distances(plan.demes.polygons)
    if np.isnan(distance).any():
        warn(f"{plan.settings.areas}: no way by sea is known between some areas, so they have no distance.")
    correlation = [[pair_correlation(distance, each) for each in row] for row in dissimilarity]
    return found | {"distance": distance, "distance_correlation": correlation}


def recovery(plan: Plan, stocks: list[Stock], run: Map) -> Found:
    """Collapse and recovery, and on request what each area's recovery depends on."""
    wanted, collapsed_ssb = plan.settings.recovery, plan.extinct_ssb * COLLAPSED / EXTINCT
    recoveries = run(
        lambda stock: experiments.recover(
            stock, plan.start, wanted.heavy, wanted.light, collapsed_ssb, wanted.years
        ),
        stocks,
    )
    before = max(len(each.decline) for each in recoveries)
    ssb = np.full((len(stocks), before + wanted.years + 1, stocks[0].size), np.nan)
    for row, each in zip(ssb, recoveries, strict=True):
        row[before - len(each.decline) :] = np.concatenate([each.decline, each.ssb])
    richness, evenness = richness_and_evenness(ssb, plan.extinct_ssb)
    found = {
        "recovery_year": np.arange(-before, wanted.years + 1, dtype="i4"),
        "recovery_ssb": ssb,
        "recovery_richness": richness,
        "recovery_evenness": evenness,
        "collapse_years": np.array([each.collapse_years for each in recoveries], float),
    }
    if wanted.area is not None:
        lost = [
            experiments.dependence(*pair, wanted.light, run) for pair in zip(stocks, recoveries, strict=True)
        ]
        found["ground_dependence"], found["nursery_dependence"] = np.swapaxes(lost, 0, 1)
    return found


def closures(plan: Plan, stocks: list[Stock], run: Map) -> Found:
    """Equilibria under each closure."""
    if not plan.closures:
        return {}
    closed = [[plan.closed(stock, name) for stock in stocks] for name in plan.closures]
    values = np.array([experiments.equilibria(each, plan.start, plan.levels, run) for each in closed])
    found = {f"closure_{name}": values[:, :, :, index] for index, name in enumerate(QUANTITIES)}
    return {"closure": plan.closures, **found}


def bands(plan: Plan, draws: dict[str, list[list[Stock]]], run: Map) -> Found:
    """Centiles of SSB and catch among random matrices, at evenly picked levels of fishing."""
    if not draws:
        return {}
    picked = np.linspace(0, len(plan.levels) - 1, MOST_BAND_LEVELS).round().astype(int)
    levels, size = plan.levels[np.unique(picked)], plan.stock.size
    groups = np.hstack([np.eye(size), plan.demes.in_region])
    values = [
        [
            experiments.bands(each, plan.start, levels, groups, run, yearly=spread == "years")
            for each in stocks
        ]
        for spread, stocks in draws.items()
    ]
    found = {"spread": list(draws), "band_fishing": levels, "centile": np.array(experiments.CENTILES, "i4")}
    for name, band in zip(("ssb", "catch"), np.moveaxis(np.array(values), -2, 0), strict=True):
        found[f"{name}_band"], found[f"region_{name}_band"] = band[..., :size], band[..., size:]
    return found
