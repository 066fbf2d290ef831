"""Maps of a connectivity run: tracks, end positions, origins and exchange."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ibm.models.connectivity.figures.matrices import fate_colour
from ibm.models.connectivity.figures.view import View, shortened
from ibm.results import maps
from ibm.results.drawing import MOST_LABELS, PALETTE, WIDTH, colour, draw_areas, draw_map, new_figure, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ibm.results.read import Results

Extent = tuple[float, float, float, float]
MOST_TRACKS = 150
NURSERY = "#555555"


def has_areas(view: View, kind: str) -> bool:
    return "map" in view.season and f"{kind}_outline" in view.season["map"]


def extent_of(views: Sequence[View]) -> Extent:
    """Around the places where particles started, passed and ended."""
    samples = [sample for view in views if (sample := view.particles)]
    if not samples:
        return maps.extent(views[0].season.get("map"))
    paths = [path for view in views if (path := view.tracks(MOST_TRACKS)) is not None]
    lon, lat = (
        np.concatenate(
            [sample[name] for sample in samples for name in (axis, f"release_{axis}")]
            + [path[axis].values.ravel() for path in paths]
        )
        for axis in ("lon", "lat")
    )
    return maps.extent_around(lon, lat, margin=0.04)


def map_figure(
    extent: Extent, rows: int = 1, cols: int = 1, *, beside: float = 0.6, below: float = 0.8
) -> tuple[Figure, Any]:
    """A figure as tall as its maps need. `beside` and `below` are inches for each one's labels."""
    west, east, south, north = extent
    shape = (north - south) / ((east - west) * max(np.cos(np.radians((south + north) / 2)), 0.1))
    height = min((WIDTH / cols - beside) * shape, 6.0 if rows == 1 else 3.2)
    return new_figure(rows, cols, height=rows * (height + below), squeeze=False)


def in_view(lon: NDArray[Any], extent: Extent) -> NDArray[Any]:
    """Longitudes within half a turn of the map's middle."""
    middle = (extent[0] + extent[1]) / 2
    return (lon - middle + 180) % 360 + middle - 180


def source_colours(view: View, source: NDArray[Any]) -> list[str]:
    """A colour for each index of a source. Many sources share one, since none could be told apart."""
    is_few = len(view.links.sources) <= MOST_LABELS
    return [colour(int(index)) if is_few else PALETTE[1] for index in source]


def draw_setting(ax: Axes, view: View, extent: Extent) -> None:
    """The coast, the destinations in grey, and each source in its own colour."""
    draw_map(ax, extent, view.season)
    if has_areas(view, "nurseries"):
        named = not set(view.links.destinations) <= set(view.links.sources)
        draw_areas(ax, view.season, "nurseries", color=NURSERY, names=named, fill=0.1)
    if has_areas(view, "spawning"):
        shades, fill = (PALETTE, 0.3) if len(view.links.sources) <= MOST_LABELS else (PALETTE[5], 0.1)
        draw_areas(ax, view.season, "spawning", color=shades, fill=fill)


def _title_year(ax: Axes, view: View) -> None:
    if view.years:
        ax.set_title(f"{view.years[-1]}, the last of the years", loc="left")


def tracks(results: Results) -> Figure:
    """Where particles started (coloured) and the areas that they could reach (pale grey), with a sample of
    tracks in the colour of their source. A dot ends each track. Any hatching is beyond the ocean's grid.
    """
    from matplotlib.collections import LineCollection

    view = View(results)
    extent = extent_of([view])
    figure, ((ax,),) = map_figure(extent, below=0.5)
    draw_setting(ax, view, extent)
    sample = view.tracks(MOST_TRACKS)
    if sample is not None:
        points = np.stack([in_view(sample["lon"].values, extent), sample["lat"].values], axis=-1)
        drawn = np.isfinite(points).all(axis=-1)
        lines = [line[known] for line, known in zip(points, drawn, strict=True) if known.any()]
        shades = source_colours(view, sample["source"].values[drawn.any(axis=1)])
        ends = np.array([line[-1] for line in lines]).reshape(-1, 2)
        for line in lines:
            line[:, 0] = np.unwrap(line[:, 0], period=360)
        ax.add_collection(LineCollection(lines, colors=shades, linewidths=0.5, alpha=0.8), autolim=False)
        ax.scatter(*ends.T, c=shades, s=7, linewidths=0, zorder=3)
        _title_year(ax, view)
    return figure


def draw_ends(ax: Axes, view: View, extent: Extent) -> dict[str, Any]:
    """End positions by fate. Returns a legend's handles by their words."""
    from matplotlib.lines import Line2D

    draw_map(ax, extent, view.season)
    sample, handles = view.particles, {}
    if sample is not None:
        size = float(np.clip(15_000 / len(sample["fate"]), 0.8, 12))
        for fate in view.budget:
            chosen = sample["fate"] == fate
            if chosen.any():
                lon, lat, shade = (
                    in_view(sample["lon"][chosen], extent),
                    sample["lat"][chosen],
                    fate_colour(fate),
                )
                ax.scatter(lon, lat, s=size, color=shade, linewidths=0, alpha=0.6, zorder=2, rasterized=True)
                handles[view.fate_words(fate)] = Line2D([], [], color=shade, marker="o", linestyle="")
    return handles


def end_positions(results: Results) -> Figure | None:
    """Where an even sample of the particles ended, by fate. Each dot counts alike, whatever its eggs."""
    view = View(results)
    if view.particles is None or view.is_backward:
        return None
    extent = extent_of([view])
    figure, ((ax,),) = map_figure(extent)
    handles = draw_ends(ax, view, extent)
    _title_year(ax, view)
    figure.legend(handles.values(), handles.keys(), loc="outside upper center", ncols=4)
    return figure


def origins(results: Results) -> Figure | None:
    """Where the sampled larvae may have been spawned: the ends of the tracks run back in time, in the
    colour of their sampling place. Grey dots left the domain or ran out of time first.
    """
    from matplotlib.lines import Line2D

    view = View(results)
    sample = view.particles
    if sample is None or not view.is_backward:
        return None
    extent = extent_of([view])
    figure, ((ax,),) = map_figure(extent)
    draw_setting(ax, view, extent)
    spawned = np.isin(sample["fate"], ("spawned_in_area", "spawned_elsewhere"))
    shades = np.where(spawned, source_colours(view, sample["source"]), fate_colour("unfinished"))
    size = float(np.clip(15_000 / len(shades), 0.8, 12))
    lon = in_view(sample["lon"], extent)
    ax.scatter(lon, sample["lat"], s=size, c=shades, linewidths=0, alpha=0.6, zorder=2, rasterized=True)
    names = view.links.sources
    if len(names) <= len(PALETTE):
        dots = [Line2D([], [], color=colour(i), marker="o", linestyle="") for i in range(len(names))]
        figure.legend(dots, [text(shortened(name)) for name in names], loc="outside upper center", ncols=4)
    return figure


def exchange(results: Results) -> Figure | None:
    """Sources and sinks. Left: survivors that reach any nursery, per egg spawned in each area. Right:
    each nursery's share of all survivors, if every area spawned as many eggs.
    """
    view = View(results)
    links = view.links
    if view.is_backward or not links.connectivity.any() or not has_areas(view, "nurseries"):
        return None
    extent = maps.extent(view.season["map"])
    figure, ((left, right),) = map_figure(extent, 1, 2, beside=1.3, below=0.7)
    received = 100 * links.by_destination(links.connectivity) / links.connectivity.sum()
    for ax, kind, values, title, label in (
        (left, "spawning", view.totals("connectivity"), "Spawning areas", "Survivors per egg"),
        (right, "nurseries", received, "Nurseries", "Share of survivors (%)"),
    ):
        draw_map(ax, extent, view.season)
        draw_areas(ax, view.season, kind, values, label=label, names=False, log=False)
        ax.set_title(title, loc="left")
    return figure
