"""The figures."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ibm.models.genetics.figures.summary import deciding, locus_sets, unit_names
from ibm.models.genetics.processes.gene_flow import linearised
from ibm.results.drawing import COAST, colour, draw_areas, draw_map, heat_map, new_figure, text
from ibm.results.maps import extent_around

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ibm.results.read import Results

MARKERS = "o^sDvP<X>h*"
MOST_NAMES = 20
MOST_IN_LEGEND = 12


def _style(unit: int) -> dict[str, str]:
    return {"color": colour(unit), "marker": MARKERS[unit % len(MARKERS)]}


def units(results: Results) -> Figure | None:
    """The samples by unit (the paper's Figure 1a). Shading shows the rectangles of units.csv, each of which
    takes the unit of the nearest sample by sea."""
    from ibm.results.labels import name_place

    if "map" not in results:
        return None
    every, names = results["genetics"], unit_names(results)
    figure, ax = new_figure(height=6)
    extent = extent_around(every.lon.values, every.lat.values, margin=0.15)
    draw_map(ax, extent, results)
    if "units" in results["map"].coords:
        colours = [colour(names.index(name)) for name in results["map"]["units"].values]
        draw_areas(ax, results, "units", color=colours, names=False, fill=0.18)
    lon, lat = (every.lon.values - extent[0]) % 360 + extent[0], every.lat.values
    for index, name in enumerate(names):
        own = every.unit.values == name
        ax.scatter(
            lon[own], lat[own], s=45, edgecolors="black", lw=0.6, zorder=4, label=text(name), **_style(index)
        )
    for name, x, y in zip(every.sample.values, lon, lat, strict=True) if len(lon) <= MOST_NAMES else ():
        if np.isfinite(x):
            name_place(ax, text(name), (x, y), is_point=True)
    if len(names) <= MOST_IN_LEGEND:
        figure.legend(loc="outside lower center", ncols=min(len(names), 6))
    return figure


def clusters(results: Results) -> Figure | None:
    """The log marginal likelihood of the best partition into each number of clusters, less that of the best
    of all. A drop of 3 is odds of 20 to 1."""
    if results["genetics"].sizes["k"] < 2:
        return None
    figure, ax = new_figure(height=3)
    for label, found in locus_sets(results).items():
        ax.plot(
            found.k, found.log_marginal_likelihood - found.log_marginal_likelihood.max(), "o-", label=label
        )
    ax.set(xlabel="Number of clusters, K", ylabel="Change in log marginal likelihood")
    ax.locator_params(axis="x", integer=True)
    ax.legend()
    return figure


def pca(results: Results) -> Figure:
    """Principal components of the genotypes. Small marks are fish, and large ones the means of samples."""
    sets, names, every = locus_sets(results), unit_names(results), results["genetics"]
    figure, axes = new_figure(1, len(sets), height=3.9, squeeze=False)
    # With one unit, the samples have the colours.
    is_by_sample = len(names) == 1 and every.sizes["sample"] <= MOST_IN_LEGEND
    kinds = every.sample.values if is_by_sample else every.unit.values
    fish_kinds = np.repeat(kinds, every.fish_kept.values)
    for ax, (label, found) in zip(axes.flat, sets.items(), strict=True):
        points = found.pca.values[:, :2]
        means = np.array(
            [points[found.fish_sample.values == name].mean(axis=0) for name in every.sample.values]
        )
        for index, kind in enumerate(dict.fromkeys(kinds.tolist())):
            ax.scatter(*points[fish_kinds == kind].T, s=7, alpha=0.45, lw=0, **_style(index))
            ax.scatter(
                *means[kinds == kind].T,
                s=40,
                edgecolors="black",
                lw=0.6,
                zorder=3,
                label=text(kind),
                **_style(index),
            )
        across, up = (f"PC{axis + 1} ({share:.1%})" for axis, share in enumerate(found.pca_share.values[:2]))
        ax.set(title=label.capitalize(), xlabel=across, ylabel=up)
    if len(set(kinds)) <= MOST_IN_LEGEND:
        figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


def _pairs(ax: Axes, x: np.ndarray, y: np.ndarray, unit: np.ndarray) -> None:
    """A point for each pair of samples."""
    above, same = ~np.tri(len(unit), dtype=bool), unit[:, None] == unit
    for index, (label, shown) in enumerate(
        {"Within a unit": above & same, "Between units": above & ~same}.items()
    ):
        if shown.any():
            ax.scatter(
                x[shown], y[shown], s=12, alpha=0.7, lw=0, color=(COAST, colour(6))[index], label=label
            )


def distance(results: Results) -> Figure | None:
    """Genetic distance between each pair of samples against their distance by sea (Heath et al. 2008,
    Figure 16), with Mantel's test."""
    every, sets = results["genetics"], locus_sets(results)
    if "distance" not in every:
        return None
    figure, axes = new_figure(1, len(sets), height=3.5, squeeze=False, sharey=True)
    for ax, (label, found) in zip(axes.flat, sets.items(), strict=True):
        _pairs(ax, every.distance.values, linearised(found.pairwise_fst.values), every.unit.values)
        test = f": r = {float(found.distance_r):.2f}, p = {float(found.distance_p):.2g}"
        ax.set(
            title=label.capitalize() + test * bool(found.distance_r.notnull()), xlabel="Distance by sea (km)"
        )
    axes[0, 0].set_ylabel("Fst / (1 - Fst)")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def pairwise(results: Results) -> Figure:
    """Weir and Cockerham's Fst between pairs of samples, unit by unit, at the loci that decide them."""
    found = deciding(results)
    order = np.argsort(found.cluster.values, kind="stable")
    values = np.where(np.eye(len(order), dtype=bool), np.nan, found.pairwise_fst.values[np.ix_(order, order)])
    figure, ax = new_figure(height=min(3.5 + len(order) / 10, 6.2))
    names = found.sample.values[order].tolist()
    heat_map(ax, values, names, names, label="Fst", log=False)
    return figure


def selection(results: Results) -> Figure:
    """Each locus's Fst against its heterozygosity and, after a scan, against the odds that it is under
    selection."""
    loci = results["loci"]
    across = {"Expected heterozygosity": loci.diversity.values}
    if "selection_log_odds" in loci:
        across["log10 of the posterior odds of selection"] = loci.selection_log_odds.values
    figure, axes = new_figure(1, len(across), height=3.4, squeeze=False, sharey=True)
    selected, is_many = loci.selected.values > 0, loci.sizes["locus"] > 2000
    for ax, (label, x) in zip(axes.flat, across.items(), strict=True):
        for name, own, shade in (("Neutral", ~selected, COAST), ("Under selection", selected, colour(1))):
            size = 4 if is_many else 14
            ax.scatter(
                x[own], loci.locus_fst.values[own], s=size, lw=0, color=shade, label=name, rasterized=is_many
            )
        ax.set_xlabel(label)
    if len(across) > 1 and loci.selection_log_odds.max() > 10:
        axes[0, 1].set_xscale("symlog", linthresh=1)
        axes[0, 1].xaxis.set_major_formatter("{x:g}")
    axes[0, 0].set_ylabel("Fst")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def prediction(results: Results) -> Figure | None:
    """Observed Fst at the neutral loci against that which each scenario of dispersal predicts at the
    balance of genetic drift and migration. On the line they are equal."""
    if "prediction" not in results:
        return None
    found = results["prediction"]
    count, unit = found.sizes["scenario"], results["genetics"].unit.sel(sample=found.sample).values
    rows = math.ceil(count / 3)
    figure, axes = new_figure(rows, min(count, 3), height=0.4 + 2.9 * rows, squeeze=False, sharey=True)
    for index, ax in enumerate(axes.flat):
        if index >= count:
            ax.set_visible(False)
            continue
        own = found.isel(scenario=index)
        _pairs(ax, own.predicted_fst.values, found.observed_fst.values, unit)
        ax.axline((0, 0), slope=1, color="black", lw=0.6)
        ax.set(title=f"{text(own.scenario.item())}: r = {float(own.mantel_r):.2f}", xlabel="Predicted Fst")
        ax.locator_params(axis="x", nbins=4)
    for ax in axes[:, 0]:
        ax.set_ylabel("Observed Fst")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
