"""Spread and trend over the years, after Figure 17 of Heath et al. (2008)."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ibm.models.connectivity.figures.matrices import matrix_height
from ibm.models.connectivity.figures.view import View, ratio, shortened
from ibm.results.drawing import PALETTE, heat_map, new_figure, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ibm.results.read import Results

MOST_PANELS = 12


def spread(results: Results) -> Figure | None:
    """How much each link varies from year to year: the standard deviation of its connectivity over its
    mean. This includes sampling noise, which is greatest in the weakest links.
    """
    view = View(results)
    if len(view.years) < 2 or view.is_large or not view.links.connectivity.any():
        return None
    variation = ratio(view.data["connectivity_sd"].values, view.data["connectivity_mean"].values)
    figure, ax = new_figure(height=matrix_height(len(variation)))
    heat_map(ax, variation, view.links.sources, view.links.destinations, label="SD / mean", log=False)
    ax.set(ylabel=view.axis_names[0], xlabel=view.axis_names[1])
    return figure


def trend(results: Results) -> Figure | None:
    """Survivors per egg in each year as a proportion of their mean: in all nurseries, with the
    least-squares trend and its p, and in the area's own. Of many areas, the most successful are shown.
    """
    from matplotlib.ticker import MaxNLocator

    view = View(results)
    if len(view.years) < 2 or not view.links.connectivity.any():
        return None
    order = np.argsort(view.years)
    years, success = np.array(view.years)[order], view.data["success"].values[order]
    means, homes = success.mean(axis=0), view.links.home
    shown = [int(i) for i in np.sort(np.argsort(-means, kind="stable")[:MOST_PANELS]) if means[i] > 0]
    cols = min(len(shown), 3 if len(shown) < 10 else 4)
    rows = math.ceil(len(shown) / cols)
    figure, axes = new_figure(rows, cols, height=0.9 + 1.6 * rows, sharey=True, squeeze=False)
    for ax, source in zip(axes.flat, shown, strict=False):
        ax.axhline(1, color="#BBBBBB", linewidth=0.6)
        if homes[source] >= 0 and "connectivity" in view.data:  # the largest matrices are only in members
            own = view.data["connectivity"].isel(source=source, destination=homes[source]).values[order]
            if own.any():
                ax.plot(years, own / own.mean(), "s-", color=PALETTE[4], ms=2.5, lw=0.8, label="own nursery")
        ax.plot(
            years,
            success[:, source] / means[source],
            "o-",
            color=PALETTE[0],
            ms=3,
            lw=1,
            label="all nurseries",
        )
        slope, p = (float(view.data[name][source]) for name in ("success_trend", "success_trend_p"))
        ax.plot(
            years, 1 + slope / means[source] * (years - years.mean()), "k--", lw=0.8, label="trend in all"
        )
        significance = "" if math.isnan(p) else "\np < 0.001" if p < 0.001 else f"\np = {p:.2g}"
        ax.set_title(text(shortened(view.links.sources[source], 20)) + significance, loc="left", fontsize=8)
        ax.xaxis.set_major_locator(MaxNLocator(3, integer=True, steps=[1, 2, 5, 10]))
    for ax in axes.flat[len(shown) :]:
        ax.remove()
    axes[0, 0].set_ylim(bottom=0)
    figure.supylabel("Proportion of the mean", fontsize=9)
    handles = {
        str(line.get_label()): line for ax in figure.axes for line in ax.get_legend_handles_labels()[0]
    }
    figure.legend(handles.values(), handles.keys(), loc="outside upper center", ncols=3)
    return figure
