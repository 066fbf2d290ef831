"""The members of a connectivity sweep side by side, on shared scales."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.models.connectivity.figures.depths import draw_depths, has_behaviour
from ibm.models.connectivity.figures.places import draw_ends, extent_of, map_figure
from ibm.models.connectivity.figures.summary import per_million, percent
from ibm.models.connectivity.figures.view import View, shortened
from ibm.results.drawing import PALETTE, Table, colour, colour_scale, heat_map, new_figure, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ibm.results.read import Results

MOST_PANELS, MOST_SOURCES = 6, 25
MARKERS = "osD^vP<>Xp"


def _views(results: Results, most: int | None = None) -> dict[str, View]:
    """Members by label. Of too many, an even choice with the first and the last."""
    members = list(results.members.items())
    chosen = np.linspace(0, len(members) - 1, min(most or len(members), len(members))).round().astype(int)
    return {str(members[i][0]): View(members[i][1]) for i in chosen}


def _grid(count: int) -> tuple[int, int]:
    cols = 2 if count == 4 else min(count, 3)
    return math.ceil(count / cols), cols


def _panels(axes: Any, views: dict[str, View]) -> list[tuple[Any, View]]:
    for ax in axes.flat[len(views) :]:
        ax.remove()
    for ax, label in zip(axes.flat, views, strict=False):
        ax.set_title(text(textwrap.fill(shortened(label, 90), 30)), loc="left", fontsize=8)
    return list(zip(axes.flat, views.values(), strict=False))


def _share_their_areas(views: dict[str, View]) -> bool:
    first, *others = (view.links for view in views.values())
    same = all((links.sources, links.destinations) == (first.sources, first.destinations) for links in others)
    return same and any(view.links.drift.any() for view in views.values())


def sweep_answer(results: Results) -> str:
    """Which members deliver the most and the least."""
    views = _views(results)
    start = f"{len(views)} runs, over {' and '.join(results.record['swept'])}."
    if not any(view.links.drift.any() for view in views.values()):
        return f"{start} No track ended in a named area."
    if _is_backward(views):
        traced = {label: view.totals("drift").mean() for label, view in views.items()}
        return f"{start} The share of tracks that lead back to an area {_range(traced, percent)}."
    alive = {label: view.totals("connectivity").mean() for label, view in views.items()}
    retained = {label: view.retained("drift").mean() for label, view in views.items()}
    words = f"{start} The number of survivors per million eggs {_range(alive, per_million)}."
    if np.isfinite(list(retained.values())).all():
        words += f" The share of tracks that end in their own area {_range(retained, percent)}."
    return words


def _is_backward(views: dict[str, View]) -> bool:
    return any(view.is_backward for view in views.values())


def _range(values: dict[str, float], words: Callable[[float], str]) -> str:
    low, high = min(values, key=values.__getitem__), max(values, key=values.__getitem__)
    if words(values[low]) == words(values[high]):
        return f"is {words(values[low])} in each"
    return f"ranges from {words(values[low])} ({low}) to {words(values[high])} ({high})"


def sweep_tables(results: Results) -> list[Table]:
    """A line for each member."""
    views = _views(results)
    rows = [
        (
            label,
            100 * view.totals("drift").mean(),
            100 * view.retained("drift").mean(),
            100 * view.budget["left_domain"].mean(),
            100 * view.budget["unfinished"].mean(),
            1e6 * view.totals("connectivity").mean(),
        )
        for label, view in views.items()
    ]
    columns = ["Member", "Arrived (%)", "Retained (%)", "Left (%)", "Unfinished (%)", "Survivors per million"]
    shown = slice(-1 if _is_backward(views) else None)
    return [Table("Each member, as a mean over its sources", columns[shown], [row[shown] for row in rows])]


def success(results: Results) -> Figure | None:
    """For each source and member: the share of tracks that end in any area, the share that end in the
    source's own, and survivors per egg.
    """
    views = _views(results, len(PALETTE))
    if not _share_their_areas(views):
        return None
    first = next(iter(views.values()))
    panels = {
        "Arrived (%)": np.array([100 * view.totals("drift") for view in views.values()]),
        "Retained (%)": np.array([100 * view.retained("drift") for view in views.values()]),
        "Survivors per egg": np.array([view.totals("connectivity") for view in views.values()]),
    }
    panels = {label: values for label, values in panels.items() if np.isfinite(values).any()}
    if first.is_backward:
        del panels["Survivors per egg"]
    names = first.links.sources
    if len(names) > MOST_SOURCES:
        panels = {label: np.nanmean(values, axis=1, keepdims=True) for label, values in panels.items()}
        names = [f"Mean of {len(names):,}"]
    height = 1.2 + 0.26 * len(names) + 0.1 * len(views)
    figure, (axes,) = new_figure(1, len(panels), height=height, sharey=True, squeeze=False)
    for ax, (label, values) in zip(axes, panels.items(), strict=True):
        for index, (member, row) in enumerate(zip(views, values, strict=True)):
            level = np.arange(len(names)) + 0.5 * ((index + 0.5) / len(views) - 0.5)
            ax.plot(
                row,
                level,
                MARKERS[index],
                color=colour(index),
                ms=4,
                label=text(shortened(member, 60)),
                clip_on=False,
            )
        if np.nanmin(values) > 0 and np.nanmax(values) > 100 * np.nanmin(values):
            ax.set_xscale("log")
        else:
            ax.set_xlim(left=0)
            ax.locator_params(axis="x", nbins=4)
        ax.set_xlabel(label)
        ax.grid(axis="y", color="#E6E6E6")
    axes[0].set_yticks(range(len(names)), [text(shortened(name)) for name in names])
    axes[0].set_ylim(len(names) - 0.5, -0.5)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3 if len(views) == 3 else 2
    )
    return figure


def matrices(results: Results) -> Figure | None:
    """Connectivity in each member (in backward runs, drift), on one scale. Grey cells had no track."""
    views = _views(results, MOST_PANELS)
    if not _share_their_areas(views):
        return None
    first = next(iter(views.values()))
    name, label = ("drift", "Share of tracks") if first.is_backward else ("connectivity", "Survivors per egg")
    rows, cols = _grid(len(views))
    figure, axes = new_figure(rows, cols, height=0.7 + 2.2 * rows, squeeze=False)
    found = [view.matrix(name) for view in views.values()]
    colours, norm = colour_scale([values for values, _, _ in found])
    for index, ((ax, view), matrix) in enumerate(zip(_panels(axes, views), found, strict=True)):
        heat_map(ax, *matrix, cells=view.cells(name, label))
        (image,) = ax.images
        image.colorbar.remove()
        image.set(cmap=colours, norm=norm)
        ax.tick_params(labelsize=6.5, labelleft=index % cols == 0, labelbottom=index >= len(views) - cols)
    figure.colorbar(image, ax=figure.axes, label=label)
    figure.supylabel(first.axis_names[0], fontsize=9)
    figure.supxlabel(first.axis_names[1], fontsize=9)
    return figure


def end_positions(results: Results) -> Figure | None:
    """Where an even sample of each member's particles ended, by fate."""
    views = _views(results, MOST_PANELS)
    if any(view.particles is None for view in views.values()):
        return None
    extent = extent_of(list(views.values()))
    rows, cols = _grid(len(views))
    figure, axes = map_figure(extent, rows, cols, beside=0.2, below=0.6 + 0.3 / rows)
    handles: dict[str, Any] = {}
    for index, (ax, view) in enumerate(_panels(axes, views)):
        handles |= draw_ends(ax, view, extent)
        ax.tick_params(labelsize=7, labelleft=index % cols == 0)
    figure.legend(handles.values(), handles.keys(), loc="outside upper center", ncols=4)
    return figure


def depth_by_age(results: Results) -> Figure | None:
    """Depth against age in each member: records (dots), their median (line) and their middle 80% (band)."""
    views = _views(results, MOST_PANELS)
    if not any(map(has_behaviour, views.values())):
        return None
    rows, cols = _grid(len(views))
    figure, axes = new_figure(rows, cols, height=2.7 * rows, sharey=True, squeeze=False)
    for index, (ax, view) in enumerate(_panels(axes, views)):
        draw_depths(ax, view)
        if index % cols:
            ax.set_ylabel("")
    return figure
