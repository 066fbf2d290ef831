"""Maps of the catch and of the grounds."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.models.hauls.figures.summary import age_names, surveyed
from ibm.results.drawing import BEYOND, colour, colour_scale, draw_areas, draw_map, new_figure
from ibm.results.maps import extent_around

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import Dataset

    from ibm.results.read import Results

MOST_MAPS = 8
CORNERS = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])


def _cells(ax: Axes, results: Results, places: Dataset, section: str, **options: Any) -> Any:
    """Draw a map around some cells, whose size is in that section of the run file."""
    from matplotlib.collections import PolyCollection

    size = [results.settings[section][side] for side in ("width", "height")]
    corners = np.column_stack([places.lon, places.lat])[:, None] + CORNERS * size
    extent = extent_around(corners[..., 0], corners[..., 1], margin=0.02)
    corners[..., 0] = (corners[..., 0] - extent[0]) % 360 + extent[0]
    draw_map(ax, extent, results)
    return ax.add_collection(
        PolyCollection(list(corners), linewidths=0, antialiaseds=False, **options), autolim=False
    )


def catch_by_age(results: Results) -> Figure:
    """Fish caught an hour in each rectangle, at all ages and at each, averaged over the years of the stock's
    quarter. Grey rectangles had hauls but no catch."""
    found = surveyed(results)
    found = found.sel(rectangle=found.haul_count.sum("year") > 0)
    mean, total = found.cpue.mean("year"), found.total_cpue.mean("year")
    layers = {"All ages": total} | {
        f"Age {name}": mean[:, age]
        for age, name in enumerate(age_names(found))
        if mean[:, age].sum() > 1e-3 * total.sum()
    }
    shown = list(layers.items())[:MOST_MAPS]
    columns = len(shown) if len(shown) < 4 else math.ceil(len(shown) / 2)
    rows = math.ceil(len(shown) / columns)
    figure, axes = new_figure(
        rows, columns, height=min(7.5 / columns, 3.5) * rows + 0.9, squeeze=False, sharex=True, sharey=True
    )
    rates = np.concatenate([values for _, values in shown])
    top = float(total.quantile(0.98))  # one freak haul would wash out the rest
    colours, norm = colour_scale(np.clip(rates, top / 300, top) if top else rates)
    for ax, (title, values) in zip(axes.flat, shown, strict=False):
        drawn = _cells(ax, results, found, "grid", array=values.values, cmap=colours, norm=norm)
        ax.set_title(title)
    for ax in axes.flat[len(shown) :]:
        ax.set_visible(False)
    extend = "both" if total.max() > top else "min"
    figure.colorbar(drawn, ax=axes, label="Fish an hour", shrink=0.5, location="bottom", extend=extend)
    return figure


def grounds(results: Results) -> Figure:
    """The cells that pass the thresholds for spawning and for nurseries, with the areas' outlines. Grey
    cells were sampled and do not pass."""
    cells = results["cells"]
    figure, axes = new_figure(1, 2, height=3.9, sharex=True, sharey=True)
    kinds = (("Spawning", cells.is_spawning, cells.spawners), ("Nursery", cells.is_nursery, cells.young))
    for index, (ax, (title, passed, measure)) in enumerate(zip(axes, kinds, strict=True)):
        faces = np.where(passed, colour(index + 1), np.where(np.isfinite(measure), BEYOND, "none"))
        _cells(ax, results, cells, "cells", facecolors=faces.tolist())
        draw_areas(ax, results, "areas", color="black", fill=0, names=index == 0)
        ax.set_title(f"{title} cells: {int(passed.sum())}")
    return figure
