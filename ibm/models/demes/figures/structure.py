"""Figures of a deme run: where each area's spawners were born."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from ibm.models.demes.figures.panels import (
    KILO,
    fishing_label,
    labels,
    leading,
    legend,
    panels,
    scenario_lines,
    shown,
)
from ibm.results.drawing import colour, draw_areas, draw_map, heat_map, new_figure, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ibm.results.read import Results

MARKERS = "os^Dv<>PX*"
MOST_NAMED = 15  # areas whose names fit on a map, or under half a page's matrix


def fidelity_map(results: Results) -> Figure | None:
    """The share of each area's SSB born there, in the scenario where it is least. Grey is extinct."""
    if "map" not in results:
        return None
    at = shown(results["demes"])
    figure, ax = new_figure(height=4.6)
    draw_map(ax, None, results)
    least = at.fidelity.where(at.ssb >= at.extinct_ssb).min("scenario")
    label = f"Least natal fidelity at F = {float(at.fishing):g}"
    draw_areas(ax, results, "areas", least.values, label=label, log=False, names=len(least) <= MOST_NAMED)
    return figure


def composition(results: Results) -> Figure | None:
    """Where each area's spawners were born, as shares of its equilibrium SSB. Grey rows are extinct."""
    at = shown(results["demes"])
    if at.sizes["area"] < 2:
        return None
    count, names = at.sizes["scenario"], labels(at.area)
    shares = (at.composition / at.ssb.where((at.ssb >= at.extinct_ssb) & (at.ssb > 0))).values
    columns = min(count, 2) if len(names) <= MOST_NAMED else 1
    rows = -(-count // columns)
    figure, axes = new_figure(rows, columns, height=rows * (2 + 2.4 / columns), squeeze=False)
    for ax, scenario, values in zip(axes.flat, labels(at.scenario), shares, strict=False):
        heat_map(ax, values, names, names, label="Share of SSB", log=False)
        ax.images[0].set_clim(0, 1)
        ax.set(
            title=f"{scenario.capitalize()}, F = {float(at.fishing):g}",
            xlabel="Born in",
            ylabel="Spawning in",
        )
    for ax in axes.flat[count:]:
        ax.remove()
    return figure


def fidelity(results: Results) -> Figure | None:
    """Natal fidelity (the share born locally) and purity (1 when all share one origin), until extinction."""
    demes = results["demes"]
    if demes.sizes["area"] < 2:
        return None
    demes = demes.isel(area=leading(demes))
    figure, axes = panels(demes, 2, height=4.8, sharex=True, sharey=True)
    for row, name in zip(axes, ("fidelity", "purity"), strict=True):
        for ax, values in zip(row, demes[name].where(demes.ssb >= demes.extinct_ssb).values, strict=True):
            for index, area in enumerate(labels(demes.area)):
                marks = {"marker": MARKERS[index], "ms": 3, "markevery": len(values) // 8 + 1}
                ax.plot(demes.fishing, values[:, index], lw=1, label=text(area), **marks)
        row[0].set(ylabel=f"Natal {name}", ylim=(0, 1.03))
    figure.supxlabel(fishing_label(demes), fontsize="medium")
    return legend(figure, axes[0, 0])


def richness(results: Results) -> Figure | None:
    """Richness, the log of the number that are extant, and the evenness of their SSB (1 when equal)."""
    demes = results["demes"]
    if demes.sizes["area"] < 2:
        return None
    figure, axes = new_figure(2, 2, height=4.2, sharex=True, sharey="row")
    for row, name, most in zip(axes, ("richness", "evenness"), (np.log(demes.sizes["area"]), 1), strict=True):
        scenario_lines(row[0], demes.fishing, demes[name])
        scenario_lines(row[1], demes.fishing, demes[f"natal_{name}"])
        row[0].set(ylabel=name.capitalize(), ylim=(0, 1.05 * most))
    axes[0, 0].set_title("Spawning groups")
    axes[0, 1].set_title("Natal populations")
    figure.supxlabel(fishing_label(demes), fontsize="medium")
    return legend(figure, axes[0, 0])


def dissimilarity(results: Results) -> Figure | None:
    """Bray-Curtis dissimilarity in natal origin between pairs of spawning groups, against distance by sea."""
    demes = results["demes"]
    if "distance" not in demes or demes.sizes["area"] < 2:
        return None
    pairs = np.triu_indices(demes.sizes["area"], 1)
    distance = demes.distance.values[pairs]
    figure, axes = panels(demes, demes.sizes["shown_fishing"], sharex=True, sharey=True)
    for row, column in product(*map(range, axes.shape)):
        ax, unlike = axes[row, column], demes.dissimilarity.values[column, row][pairs]
        ax.plot(distance, unlike, "o", ms=3, color=colour(column), rasterized=len(unlike) > 2000)
        correlation = demes.distance_correlation.values[column, row]
        if np.isfinite(correlation):
            ax.text(0.97, 0.04, f"r = {correlation:.2f}", ha="right", transform=ax.transAxes)
    for ax, level in zip(axes[:, 0], demes.shown_fishing.values, strict=True):
        ax.set(ylabel=f"Dissimilarity, F = {level:g}", xlim=(0, None), ylim=(0, 1.04))
    figure.supxlabel("Distance by sea (km)", fontsize="medium")
    return figure


def mds(results: Results) -> Figure | None:
    """Multidimensional scaling of natal dissimilarity: groups of like origin lie close together."""
    demes = results["demes"]
    if not np.isfinite(demes.mds).any():
        return None
    named = leading(demes)
    rows = demes.sizes["shown_fishing"]
    figure, axes = panels(demes, rows, height=0.8 + 2.1 * rows, sharex=True, sharey=True)
    for row, column in product(*map(range, axes.shape)):
        ax, points = axes[row, column], demes.mds.values[column, row]
        ax.plot(*np.delete(points, named, axis=0).T, ".", color="0.6")
        for index, area in enumerate(named):
            ax.plot(
                *points[area],
                MARKERS[index],
                color=colour(index),
                alpha=0.8,
                label=text(demes.area.values[area]),
            )
        if np.isfinite(stress := demes.mds_stress.values[column, row]):
            ax.text(0.97, 0.03, f"stress {stress:.2f}", ha="right", transform=ax.transAxes)
        ax.set_aspect("equal")
        ax.margins(0.15)
    for ax, level in zip(axes[:, 0], demes.shown_fishing.values, strict=True):
        ax.set_ylabel(f"Axis 2, F = {level:g}")
    figure.supxlabel("Axis 1", fontsize="medium")
    return legend(figure, axes[0, 0])


def natal_series(results: Results) -> Figure:
    """SSB by natal origin, from the starting stock to equilibrium."""
    at = shown(results["demes"])
    named = np.sort(np.argsort(-at.natal_ssb_by_year.max(("scenario", "year")).values)[: len(MARKERS)])
    figure, axes = panels(at, height=3, sharey=True)
    for ax, ssb in zip(axes[0], at.natal_ssb_by_year.values / KILO, strict=True):
        ax.stackplot(at.year, ssb[:, named].T, labels=[text(name) for name in at.natal.values[named]])
        if len(named) < ssb.shape[1]:
            ax.fill_between(at.year, ssb[:, named].sum(axis=1), ssb.sum(axis=1), color="0.8", label="others")
        ax.set_xlabel("Year")
        ax.margins(x=0)
    axes[0, 0].set_ylabel(f"SSB at F = {float(at.fishing):g} (kt)")
    return legend(figure, axes[0, 0])
