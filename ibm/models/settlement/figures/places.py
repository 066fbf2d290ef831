"""Where eggs were shed, how they fared, and where they settled."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.models.settlement.figures.summary import PER_MILLION, kt, lengths, stage
from ibm.results import maps
from ibm.results.drawing import colour_scale, draw_map, heat_map, new_figure, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import DataArray, Dataset

MOST_NAMES = 12  # of sources, written on a map
SMALLEST = 0.05  # circle, as a share of the largest's area
ROUNDING = 1e-9  # in ln survival


def _ends(data: Dataset) -> list[float]:
    return sorted({float(data.ssb[0]), float(data.ssb[-1])})


def _extent(data: Dataset, *, settlers: bool) -> tuple[float, float, float, float]:
    """Around the sources, and if asked the cells with more than a trace of the settlers."""
    used = (data.settlers_by_cell > 2e-4 * data.settlers).any("ssb").values & settlers
    lon, lat = (np.append(data[f"source_{axis}"], data[f"cell_{axis}"][used]) for axis in ("lon", "lat"))
    half = float(data.cell_width) / 2, float(data.cell_height) / 2
    margin = 0.04 if settlers or data.source.size > MOST_NAMES else 0.12
    return maps.extent_around([lon - half[0], lon + half[0]], [lat - half[1], lat + half[1]], margin=margin)


def _maps(
    results: Mapping[str, Dataset], rows: int, cols: int, *, bars: int = 1, settlers: bool = False
) -> tuple[Figure, Any]:
    """Maps that fill the page's width, but for `bars` colour bars."""
    west, east, south, north = extent = _extent(results["settlement"], settlers=settlers)
    shape = (north - south) / (east - west) / max(math.cos(math.radians((south + north) / 2)), 0.1)
    height = rows * (min((6.4 - 0.85 * bars) / cols * shape, 4.5) + 0.35) + 0.25
    figure, axes = new_figure(rows, cols, height=height, squeeze=False, sharex=True, sharey=True)
    for ax in axes.flat:
        draw_map(ax, extent, results)
    return figure, axes


def _lon(ax: Axes, lon: DataArray) -> Any:
    middle = sum(ax.get_xlim()) / 2
    return (lon.values - middle + 180) % 360 - 180 + middle


def _shade(ax: Axes, data: Dataset, values: DataArray, greatest: float, label: str) -> None:
    from matplotlib.collections import PolyCollection

    shown = values.values > 1e-3 * greatest
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2 * [data.cell_width, data.cell_height]
    squares = np.column_stack([_lon(ax, data.cell_lon), data.cell_lat])[shown, None] + corners
    colours, norm = colour_scale([0, greatest], log=False)
    cells = PolyCollection(list(squares), array=values.values[shown], cmap=colours, norm=norm, linewidths=0)
    ax.add_collection(cells, autolim=False)
    ax.figure.colorbar(cells, ax=ax, label=label, shrink=0.9)


def _circles(axes: Any, data: Dataset, panels: list[DataArray], label: str, *, log: bool = False) -> None:
    """One circle a source, its area and colour on one scale for all the panels."""
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import LogLocator, NullFormatter

    given = np.asarray(panels)
    values = np.nan_to_num(given, posinf=given[np.isfinite(given)].max(initial=0), neginf=0)
    diverging = bool(values.min() < -0.05 * values.max())
    log = log and values.max() > 10 * values[values > 0].min(initial=np.inf)
    shades = values if diverging else values.clip(1e-3 * values.max() if log else 0)
    colours, norm = colour_scale(shades, log=log, diverging=diverging)
    west, east = axes[0].get_xlim()
    lon = _lon(axes[0], data.source_lon)
    spread = max(np.ptp(lon) / (east - west), 0.3) * axes[0].get_position().width / 0.35
    largest = np.clip(1.5e4 * spread**2 / data.source.size, 4, 250)  # points squared
    areas = largest * np.maximum(np.abs(values) / (np.abs(values).max() or 1), SMALLEST)
    for ax, area, shade in zip(axes, areas, shades, strict=True):
        dots = ax.scatter(
            lon,
            data.source_lat,
            area,
            shade,
            cmap=colours,
            norm=norm,
            edgecolors="0.25",
            linewidths=0.3,
            zorder=3,
        )
    aspect = 20 if len(axes) == 1 else 35
    bar = axes[0].figure.colorbar(dots, ax=list(axes), label=label, shrink=0.9, aspect=aspect)
    if isinstance(norm, LogNorm):
        bar.set_ticks(LogLocator(subs=(1, 2, 5)))
        bar.ax.yaxis.set_major_formatter("{x:g}")
        bar.ax.yaxis.set_minor_formatter(NullFormatter())


def _name_sources(ax: Axes, data: Dataset) -> None:
    from ibm.results.labels import name_place

    if data.source.size <= MOST_NAMES:
        for name, x, y in zip(data.source.values, _lon(ax, data.source_lon), data.source_lat, strict=True):
            name_place(ax, text(name[:20]), (float(x), float(y)), is_point=True)


def distributions(results: Mapping[str, Dataset]) -> Figure:
    """Where the eggs were shed, how full the seabed became, and where the settlers are on the last day."""
    data = results["settlement"]
    figure, axes = _maps(results, 2, 2, bars=2, settlers=True)
    _circles(axes[0, :1], data, [100 * data.eggs_by_source[0] / data.eggs[0]], "% of eggs")
    axes[0, 0].set_title("Eggs, at every stock size")
    peak = 100 * data.peak_occupancy[-1].fillna(0)
    _shade(axes[0, 1], data, peak, max(float(peak.max()), 100), "% of capacity")
    axes[0, 1].set_title(f"Peak occupancy, {kt(data.ssb[-1])}")
    share = (100 * data.settlers_by_cell / data.settlers).fillna(0)
    for ax, ssb in zip(axes[1], _ends(data), strict=False):
        _shade(ax, data, share.sel(ssb=ssb), float(share.max()), "% of settlers")
        ax.set_title(f"Settlers, {kt(ssb)}")
    axes[1, 1].set_visible(data.ssb.size > 1)
    return figure


def survival_by_source(results: Mapping[str, Dataset]) -> Figure:
    """Survival from each spawning place, over all dates, at the smallest and the largest stock. A circle's
    area and colour both show survival.
    """
    data = results["settlement"]
    shown, stocks = lengths(data, demersal=False)[:1] + lengths(data, demersal=True)[:1], _ends(data)
    figure, axes = _maps(results, len(stocks), len(shown))
    panels = [1e6 * data.survival_by_source.sel(ssb=ssb, length=length) for ssb in stocks for length in shown]
    _circles(axes.ravel(), data, panels, PER_MILLION, log=True)
    for ax, panel in zip(axes.flat, panels, strict=True):
        ax.set_title(f"To {stage(data, float(panel.length))}; {kt(panel.ssb)}")
    _name_sources(axes[0, 0], data)
    return figure


def density_dependence(results: Mapping[str, Dataset]) -> Figure | None:
    """The intensity of density dependence from each spawning place, at the largest stocks: the fall in ln
    survival to the demersal length, from that at the smallest stock. A fall of 0.69 halves survival.
    """
    data = results["settlement"]
    demersal, stocks = lengths(data, demersal=True), data.ssb.values[1:][-4:]
    if not demersal or not stocks.size:
        return None
    survival = data.survival_by_source.sel(length=demersal[0])
    with np.errstate(divide="ignore"):
        falls = [np.log(survival[0] / survival.sel(ssb=ssb)) for ssb in stocks]
    cols = 2 if stocks.size == 4 else stocks.size
    figure, axes = _maps(results, stocks.size // cols, cols)
    label = f"ln (survival to {demersal[0]:g} mm at {kt(data.ssb[0])} / survival)"
    _circles(axes.ravel(), data, [fall.where(abs(fall) > ROUNDING, 0) for fall in falls], label)
    for ax, ssb in zip(axes.flat, stocks, strict=True):
        ax.set_title(kt(ssb))
    _name_sources(axes[0, 0], data)
    return figure


def connectivity(results: Mapping[str, Dataset]) -> Figure | None:
    """Settlers on the last day in each habitat area, after competition, per million eggs from each source.
    Grey is none, or under a ten-thousandth of the greatest.
    """
    data = results["settlement"]
    if "connectivity_by_habitat" not in data:
        return None
    matrices = 1e6 * data.connectivity_by_habitat.sel(ssb=_ends(data))
    matrices = matrices.where(matrices > 1e-4 * matrices.max())
    colours, norm = colour_scale(matrices)
    figure, (axes,) = new_figure(1, matrices.ssb.size, squeeze=False, sharey=True, height=3.6)
    for ax, matrix in zip(axes, matrices, strict=True):
        heat_map(ax, matrix, data.source.values, data.habitat.values)
        (image,) = ax.images
        image.colorbar.remove()
        image.set(cmap=colours, norm=norm)
        ax.set(title=kt(matrix.ssb), xlabel="Habitat")
    axes[0].set_ylabel("Source")
    figure.colorbar(image, ax=list(axes), label="Settlers per million eggs")
    return figure
