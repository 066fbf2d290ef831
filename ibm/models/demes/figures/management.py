"""Figures of a deme run: recovery, what it depends on, and closures."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ibm.models.demes.figures.panels import (
    KILO,
    labels,
    leading,
    legend,
    scenario_bars,
    scenario_lines,
    shown,
)
from ibm.results.drawing import new_figure, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

    from ibm.results.read import Results

MOST_CLOSURES = 4


def recovering_area(results: Results) -> str:
    """The area of recovery.area, or failing that the largest."""
    demes = results["demes"]
    return str(results.settings["recovery"].get("area", demes.area.values[leading(demes, 1)[0]]))


def ranked_sources(demes: Dataset, area: str) -> list[tuple[str, str, NDArray[np.float64]]]:
    """Each ground and nursery with the area's loss by scenario, the greatest mean loss first."""
    sources = [
        (source, words, demes[f"{kind}_dependence"].sel(area=area, source=source).values)
        for kind, words in (("ground", "spawning ground"), ("nursery", "nursery"))
        for source in labels(demes.source)
    ]
    return sorted(sources, key=lambda source: -np.nansum(source[2]))


def recovery(results: Results) -> Figure:
    """Heavy fishing until half the spawning groups have collapsed, in year 0, and light fishing after it."""
    demes, area = results["demes"], recovering_area(results)
    demes = demes.sel(recovery_year=slice(-int(demes.recovery_year[-1]), None))
    figure, axes = new_figure(2, 2, height=4.4, sharex=True)
    series = {
        "SSB, all areas (kt)": demes.recovery_ssb.sum("area", skipna=False) / KILO,
        f"SSB, {text(area)} (kt)": demes.recovery_ssb.sel(area=area) / KILO,
        "Richness": demes.recovery_richness,
        "Evenness": demes.recovery_evenness,
    }
    for ax, (label, values) in zip(axes.flat, series.items(), strict=True):
        scenario_lines(ax, demes.recovery_year, values)
        ax.axvline(0, color="0.6", lw=0.6)
        ax.set(ylabel=label, ylim=(0, 1.05 * float(values.fillna(0).max()) or 1))
    wanted = results.settings["recovery"]
    words = f"Years since F fell from {wanted['heavy']:g} to {wanted['light']:g}"
    if spared := labels(demes.scenario[np.isnan(demes.collapse_years)]):
        words += f"\n(eased after a whole run, as half never collapsed: {', '.join(spared)})"
    figure.supxlabel(words, fontsize="medium")
    return legend(figure, axes[0, 0])


def dependence(results: Results) -> Figure | None:
    """The share of an area's SSB during recovery that is lost if one spawning ground or nursery fails."""
    demes, area = results["demes"], recovering_area(results)
    if "ground_dependence" not in demes:
        return None
    ranked = ranked_sources(demes, area)[:10]
    figure, ax = new_figure(height=1.2 + 0.28 * len(ranked))
    names = [f"{source}, {kind}" for source, kind, _ in ranked]
    scenario_bars(ax, names, 100 * np.transpose([lost for *_, lost in ranked]), labels(demes.scenario))
    ax.set_xlabel(f"SSB lost in {text(area)} (%)")
    return legend(figure, ax)


def closures(results: Results) -> Figure | None:
    """The change that each closure makes to the spawning groups' equilibria. No effort is displaced."""
    demes = results["demes"]
    if "closure" not in demes.dims:
        return None
    at = shown(demes).isel(area=leading(demes, 15), closure=slice(MOST_CLOSURES))
    rows = at.sizes["closure"]
    figure, axes = new_figure(
        rows, 2, height=0.4 + rows * (0.8 + 0.2 * at.sizes["area"]), squeeze=False, sharey=True
    )
    for row, closure in zip(axes, labels(at.closure), strict=True):
        for ax, name, label in zip(row, ("ssb", "catch"), ("SSB", "catch"), strict=True):
            change = (at[f"closure_{name}"].sel(closure=closure) - at[name]) / KILO
            scenario_bars(ax, labels(at.area), change, labels(at.scenario))
            ax.axvline(0, color="k", lw=0.6)
            ax.set_xlabel(f"Change in {label} at F = {float(at.fishing):g} (kt)")
        row[0].set_title(text(closure), loc="left")
    return legend(figure, axes[0, 0])
