"""The three matrices and the budget of fates, after Figures 6 and 7 of Heath et al. (2008)."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ibm.models.connectivity.figures.view import MOST_BLOCKS, View, ratio, shortened
from ibm.results.drawing import MOST_LABELS, PALETTE, colour, heat_map, new_figure, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ibm.results.read import Results

LABELS = {  # of the colour bar, and of the bars beside it
    "drift": ("Share of tracks", "To all areas"),
    "survival": ("Share that survive", "Of all arrivals"),
    "connectivity": ("Survivors per egg", "To all areas"),
}
FATE_COLOURS = {
    "settled": PALETTE[0],
    "spawned_in_area": PALETTE[0],
    "spawned_elsewhere": PALETTE[4],
    "no_habitat": PALETTE[4],
    "left_domain": PALETTE[3],
    "unfinished": "#999999",
    "died": PALETTE[9],
}


def fate_colour(fate: str) -> str:
    return FATE_COLOURS.get(fate, colour(2))


def matrix_height(rows: int) -> float:
    """Inches for a matrix with its labels."""
    return float(np.clip(1.7 + 0.22 * rows, 2.4, 5.8))


def _matrix_figure(results: Results, name: str) -> Figure | None:
    view = View(results)
    if not view.links.drift.any() or (view.is_backward and name != "drift"):
        return None
    values, rows, columns = view.matrix(name)
    figure, (ax, bars) = new_figure(1, 2, height=matrix_height(len(rows)), width_ratios=(4, 1))
    label = LABELS[name][0] + " (greatest in each block)" * view.is_large
    heat_map(ax, values, rows, columns, label=label, cells=view.cells(name, LABELS[name][0]))
    ax.set(ylabel=view.axis_names[0], xlabel=view.axis_names[1])
    if len(view.years) > 1:
        ax.set_title(f"Mean of {len(view.years)} years", loc="left")
    totals = view.totals(name)
    if len(totals) <= MOST_LABELS:
        bars.barh(range(len(totals)), np.nan_to_num(totals), height=0.7)
    else:
        starts = np.arange(0, len(totals), math.ceil(len(totals) / MOST_BLOCKS))
        means = ratio(
            *(np.add.reduceat(part, starts) for part in (np.nan_to_num(totals), 1.0 * np.isfinite(totals)))
        )
        bars.stairs(means, np.append(starts, len(totals)) - 0.5, orientation="horizontal", fill=True)
    bars.set(ylim=(len(totals) - 0.5, -0.5), yticks=[], xlabel=LABELS[name][1])
    bars.locator_params(axis="x", nbins=2)
    return figure


def drift(results: Results) -> Figure | None:
    """Drift: the share of each row's tracks, weighted by their eggs, that end in each column's area,
    whether or not the larvae survive. Grey cells had no track. Bars add up each row.
    """
    return _matrix_figure(results, "drift")


def survival(results: Results) -> Figure | None:
    """Survival from egg to settlement along the tracks from each spawning area to each nursery.
    Grey cells had no track. Bars give the survival of all that reach a nursery.
    """
    return _matrix_figure(results, "survival")


def connectivity(results: Results) -> Figure | None:
    """Connectivity, drift times survival: the chance that an egg from each spawning area becomes a
    larva that settles in each nursery. Grey cells had no track. Bars add up each row.
    """
    return _matrix_figure(results, "connectivity")


def fates(results: Results) -> Figure | None:
    """How the tracks from each source ended, weighted by their eggs and before daily mortality."""
    view = View(results)
    names = view.links.sources
    shares = {fate: 100 * share for fate, share in view.budget.items() if share.any()}
    if len(shares) == 1:
        return None
    labels, colours = [view.fate_words(fate) for fate in shares], [fate_colour(fate) for fate in shares]
    if len(names) <= MOST_LABELS:
        figure, ax = new_figure(height=1.2 + 0.22 * len(names))
        lefts = np.cumsum([np.zeros(len(names)), *shares.values()], axis=0)
        for share, left, label, shade in zip(shares.values(), lefts, labels, colours, strict=False):
            ax.barh(range(len(names)), share, left=left, label=label, color=shade, height=0.75)
        ax.set_yticks(range(len(names)), [text(shortened(name)) for name in names])
        ax.set(xlim=(0, 100), ylim=(len(names) - 0.5, -0.5), xlabel="Share of tracks (%)")
    else:
        figure, ax = new_figure(height=3.2)
        ranked = np.array(list(shares.values()))[:, np.lexsort([-share for share in shares.values()][::-1])]
        groups = np.array_split(ranked, min(len(names), MOST_BLOCKS), axis=1)
        means = np.transpose([group.mean(axis=1) for group in [*groups, groups[-1]]])
        edges = np.cumsum([0, *(group.shape[1] for group in groups)])
        ax.stackplot(edges, means, labels=labels, colors=colours, step="post", linewidth=0)
        ax.set(xlim=(0, len(names)), ylim=(0, 100), ylabel="Share of tracks (%)")
        ax.set_xlabel(f'Sources, in order of "{labels[0]}"')
    figure.legend(loc="outside upper center", ncols=4)
    return figure
