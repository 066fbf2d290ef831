"""Maps of the larvae in each square kilometre, by period and by stage."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.models.connectivity.figures.places import map_figure
from ibm.models.connectivity.figures.view import View
from ibm.results import maps
from ibm.results.drawing import colour_scale, draw_map, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import DataArray, Dataset

    from ibm.models.connectivity.processes.exchange import Array
    from ibm.results.read import Results

MOST_PANELS, MOST_CELLS = 6, 500  # cells along a side


def coarse(stored: Dataset, one_map: DataArray, most: int) -> tuple[Array, tuple[float, ...]]:
    """A map as means of blocks of cells, at most so many a side, and its west, east, south and north."""
    values = one_map.values.astype(float)
    block = math.ceil(max(values.shape) / most)
    values = np.pad(values, [(0, -size % block) for size in values.shape])
    (west, east), (south, north) = (stored[f"{axis}_bounds"].values[0] for axis in ("lon", "lat"))
    edges = west, west + (east - west) * values.shape[1], south, south + (north - south) * values.shape[0]
    return values.reshape(len(values) // block, block, -1, block).mean(axis=(1, 3)), tuple(map(float, edges))


def density_label(view: View) -> str:
    """Numbers are per egg unless the releases gave their eggs."""
    is_weighted = "weight" in view.season.settings["output"]["density"]
    return f"{'Weighted larvae' if is_weighted else 'Larvae'} per km²" + " and egg" * (
        "eggs" not in view.data
    )


def _panels(
    view: View, found: Sequence[tuple[Array, Any]], titles: Sequence[str], label: str
) -> Figure | None:
    if not any(values.any() for values, _ in found):
        return None
    west, east, south, north = found[0][1]
    extent = maps.extent_around(np.linspace(west, east, 9), np.linspace(south, north, 9), margin=0.02)
    turns = 360 * round((sum(extent[:2]) - west - east) / 720)
    cols = 2 if len(found) == 4 else min(len(found), 3)
    figure, axes = map_figure(extent, math.ceil(len(found) / cols), cols, beside=1.4 / cols, below=0.5)
    colours, norm = colour_scale([values for values, _ in found], log=True)
    for ax, (values, _), title in zip(axes.flat, found, titles, strict=False):
        image = ax.imshow(
            np.where(values > 0, values, np.nan),
            cmap=colours.with_extremes(bad="none"),
            norm=norm,
            origin="lower",
            extent=(west + turns, east + turns, south, north),
            interpolation="nearest",
            zorder=1,
        )
        draw_map(ax, extent, view.season)
        ax.set_title(text(title), loc="left", fontsize=8)
        ax.tick_params(labelsize=7)
        ax.label_outer()
    for ax in axes.flat[len(found) :]:
        ax.remove()
    figure.colorbar(
        image, ax=figure.axes, label=label, shrink=0.8, extend=colours.colorbar_extend or "neither"
    )
    return figure


def density(results: Results) -> Figure | None:
    """Living eggs and larvae in each square kilometre, as a mean over each period. Every particle counts,
    by its eggs and their survival. Of many periods, an even choice from those with most larvae is shown.
    """
    view = View(results)
    if "density" not in view.season:
        return None
    stored = view.season["density"]
    adrift = stored["total"].values
    busy = np.flatnonzero(adrift >= adrift.max() / 1000)
    chosen = busy[np.unique(np.linspace(0, busy.size - 1, MOST_PANELS).round().astype(int))]
    bounds = stored["time_bounds"].values[chosen]
    is_daily = all(str(bound).replace("T", " ")[11:19] == "00:00:00" for bound in bounds.flat)
    titles = [
        (" to " if is_daily else " to\n").join(
            str(b).replace("T", " ")[: 10 if is_daily else 16] for b in pair
        )
        for pair in bounds
    ]
    found = [coarse(stored, stored["density"][period], MOST_CELLS) for period in chosen]
    return _panels(view, found, titles, density_label(view))


def by_stage(results: Results) -> Figure | None:
    """Where each stage was spent: its density, summed over the days of the whole run."""
    view = View(results)
    if "density" not in view.season or "stage_density" not in view.season["density"]:
        return None
    stored = view.season["density"]
    days, stages = stored["days"].values, stored["stage"].values[:MOST_PANELS]
    found = []
    for stage in range(stages.size):
        summed: Any = sum(days[i] * stored["stage_density"][stage, i] for i in range(days.size))
        found.append(coarse(stored, summed, MOST_CELLS))
    return _panels(
        view, found, [str(name) for name in stages], f"{density_label(view)} \N{MULTIPLICATION SIGN} days"
    )
