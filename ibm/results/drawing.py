"""The one way to make a table, a figure, a map and a heat map.

Matplotlib is imported only inside functions, since a run without a report still prints its tables.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ibm.results import maps
from ibm.results.explorer.cells import DRAWN, Cells

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap, Normalize
    from matplotlib.figure import Figure
    from xarray import Dataset

# Okabe and Ito's colours and three of Tol's, which colour-blind readers can tell apart.
PALETTE = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"),
    *("#56B4E9", "#332288", "#882255", "#999933", "#000000"),
)
LAND, COAST, BLANK, BEYOND = "#E4DFD3", "#77736A", "#F2F2F2", "#D0D0D0"
WIDTH = 7.0  # inches: a journal's full page
MOST_LABELS = 40
LOG_RANGE = 1e4  # a few stray particles must not take most of a scale's colours
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "pdf.fonttype": 42,
    "text.usetex": False,
    "savefig.dpi": 170,
}


class Rows(Sequence[Any]):
    """The rows of some columns. Of a million, only the few that are shown are ever made."""

    def __init__(self, *columns: Any) -> None:
        self._columns = columns

    def __len__(self) -> int:
        return len(self._columns[0])

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[row] for row in range(len(self))[index]]
        return tuple(np.asarray(column[index]).item() for column in self._columns)


@dataclass(frozen=True)
class Table:
    """A small table for the terminal and the report. Cells are text or numbers, and NaN is a dash."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    errors: Sequence[Sequence[Any]] = ()  # of the cells after each row's first, shown under the pointer

    def is_text(self, column: int) -> bool:
        """Whether a column holds words, which are set to the left."""
        return column == 0 or any(
            isinstance(row[column], str) and re.match(r"[^\W\d]{2}", row[column]) for row in self.rows[:500]
        )

    def shown(self, most_rows: int, most_columns: int) -> tuple[Table, str]:
        """As much as fits, as text, and a note of what was left out."""
        rows = [[number(cell) for cell in row[:most_columns]] for row in self.rows[:most_rows]]
        for column in range(1, len(rows[0]) if rows else 0):
            numbers = [
                row for row, given in zip(rows, self.rows, strict=False) if not isinstance(given[column], str)
            ]
            if any("," in row[column] for row in numbers):  # not always, since 1990 may be a year
                for row in numbers:
                    row[column] = re.sub(r"^(-?\d)(\d{3})$", r"\1,\2", row[column])
        sizes = (("rows", most_rows, len(self.rows)), ("columns", most_columns, len(self.columns)))
        cuts = " and ".join(f"{most} of {size:,} {what}" for what, most, size in sizes if size > most)
        note = f"The first {cuts}. The result files hold the rest." if cuts else ""
        return Table(self.title, [str(name) for name in self.columns[:most_columns]], rows), note


def number(value: Any) -> str:
    """A cell as text: whole numbers in full, others to three figures."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.item()
    if value is None or isinstance(value, bool):
        return {None: "-", True: "yes", False: "no"}[value]
    if isinstance(value, Integral):
        return f"{value:,}" if abs(int(value)) >= 10_000 else str(value)
    if isinstance(value, Real):
        size = abs(float(value))
        return "-" if math.isnan(size) else number(round(value)) if 999.5 <= size < 1e7 else f"{value:.3g}"
    return str(value)


def text(words: object) -> str:
    """A user's words, made safe from Matplotlib's mathematics, and from its hiding of "_labels"."""
    safe = str(words).replace("$", r"\$")
    return "\u200b" + safe if safe.startswith("_") else safe


def colour(index: int) -> str:
    """The palette's colour for the index-th series."""
    return PALETTE[index % len(PALETTE)]


def new_figure(
    rows: int = 1, cols: int = 1, *, width: float = WIDTH, height: float | None = None, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as from `pyplot.subplots`, which takes the same options. Sizes are inches."""
    from matplotlib.figure import Figure

    height = height or min(0.6 * width, max(0.8 * width / cols, 1.7)) * rows
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots(rows, cols, **options)
    for ax in figure.axes:
        ax.set_prop_cycle(color=list(PALETTE))
    return figure, axes


def colour_scale(
    values: ArrayLike, *, log: bool | None = None, diverging: bool = False
) -> tuple[Colormap, Normalize]:
    """A colour map and its norm. Unless told, the scale is logarithmic where values span two decades."""
    import cmocean
    from matplotlib.colors import LogNorm, Normalize

    data = np.asarray(values, float)
    finite = data[np.isfinite(data)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    if diverging:
        reach = max(-low, high) or 1.0
        return cmocean.cm.balance.with_extremes(bad=BLANK), Normalize(-reach, reach)
    colours = cmocean.cm.deep.with_extremes(bad=BLANK)
    least = float(finite[finite > 0].min(initial=np.inf))
    if least < high and (log or (log is None and low >= 0 and high > 100 * least)):
        colours.colorbar_extend = "min" if least < high / LOG_RANGE else False
        return colours, LogNorm(max(least, high / LOG_RANGE), high)
    return colours, Normalize(min(low, 0.0), high if high > min(low, 0.0) else low + 1.0)


def _degrees(value: float, positive: str, negative: str) -> str:
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°" + ("" if value in (0, -180) else positive if value > 0 else negative)


def draw_map(
    ax: Axes, extent: Sequence[float] | None = None, results: Mapping[str, Dataset] | None = None
) -> None:
    """Draw land and coast within (west, east, south, north), by default around the result's areas.

    Land lies at zorder 1.5: over meshes and fills, and under lines. What the ocean's grid lacks is hatched.
    """
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    stored = results["map"] if results is not None and "map" in results else None
    west, east, south, north = maps.extent(stored) if extent is None else extent
    land, coast = maps.land_and_coast(stored, west, east)
    ax.add_collection(PathCollection(land, facecolors=LAND, linewidths=0, antialiaseds=False, zorder=1.5))
    ax.add_collection(LineCollection(coast, colors=COAST, linewidths=0.5, zorder=1.6))
    if grid := maps.domain(stored, west, east):
        ax.patch.set(hatch="////", edgecolor=BEYOND)
        ax.add_collection(
            PathCollection(grid, facecolors="white", linewidths=0, antialiaseds=False, zorder=0)
        )
    ax.set(xlim=(west, east), ylim=(south, north))
    ax.set_aspect(1 / max(math.cos(math.radians((south + north) / 2)), 0.1))
    ax.spines[:].set_visible(True)
    for axis, signs in ((ax.xaxis, "EW"), (ax.yaxis, "NS")):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _, signs=signs: _degrees(value, *signs)))


def draw_areas(
    ax: Axes,
    results: Mapping[str, Dataset],
    kind: str,
    values: ArrayLike | None = None,
    *,
    label: str = "",
    color: str | Sequence[str] = PALETTE[0],
    names: bool = True,
    fill: float = 0.25,
    log: bool | None = None,
    diverging: bool = False,
) -> None:
    """On a drawn map, draw the polygons or points that `map_dataset` was given under the name `kind`.

    With `values`, one an area, they are shaded, and `label` goes on a colour bar. Otherwise they take
    `color` (one, or one an area) at the opacity `fill`.
    """
    from matplotlib.cm import ScalarMappable
    from matplotlib.collections import PathCollection
    from matplotlib.colors import to_rgba_array

    from ibm.results.labels import name_place

    area_names, outlines, centres = maps.outlines(results["map"], kind, sum(ax.get_xlim()) / 2)
    if values is None:
        edges = np.resize(to_rgba_array(color), (len(outlines), 4))  # type: ignore[arg-type]
        faces = edges * [1, 1, 1, fill]
    else:
        colours, norm = colour_scale(values, log=log, diverging=diverging)
        faces = colours(norm(np.ma.masked_invalid(np.asarray(values, float))))
        edges = np.resize(to_rgba_array(COAST), faces.shape)
        ax.figure.colorbar(ScalarMappable(norm, colours), ax=ax, label=label, shrink=0.8)
    few = len(outlines) <= MOST_LABELS
    is_point = np.array([outline is None for outline in outlines], bool)
    polygons = PathCollection(
        [outline for outline in outlines if outline is not None],
        facecolors=faces[~is_point],
        edgecolors=edges[~is_point],
        linewidths=0.8 if few else 0.1,
        zorder=1.2,
        rasterized=not few,
    )
    ax.add_collection(polygons, autolim=False)
    if is_point.any():
        dots = (edges if values is None else faces)[is_point]
        size, rim = (40, 0.7) if few else (3, 0)
        lon, lat = centres[is_point].T
        ax.scatter(lon, lat, c=dots, s=size, edgecolors="black", linewidths=rim, zorder=4)
    if names and few:
        for name, centre, point in zip(area_names, centres, is_point, strict=True):
            name_place(ax, text(name), tuple(centre), is_point=point)


def heat_map(
    ax: Axes,
    values: ArrayLike,
    rows: Sequence[object],
    columns: Sequence[object],
    *,
    label: str = "",
    log: bool | None = None,
    diverging: bool = False,
    errors: ArrayLike | None = None,
    cells: Cells | None = None,
) -> None:
    """Draw a matrix with its row and column names and a colour bar. NaN, and 0 on a log scale, are grey.

    In the report, the pointer reads the values and their standard `errors`, or else the given `cells`.
    """
    data = np.asarray(values, float)
    known = np.nonzero(np.isfinite(data))
    spread = None if errors is None else np.asarray(errors, float)[known]
    DRAWN[ax] = cells or Cells(
        list(rows), list(columns), known[0], known[1], data[known], spread, label or "Value"
    )
    colours, norm = colour_scale(data, log=log, diverging=diverging)
    # A cell smaller than a pixel would vanish, so a large matrix shows the greatest of each block.
    blocks = [np.arange(0, size, math.ceil(size / 400)) for size in data.shape]
    shown = np.fmax.reduceat(np.fmax.reduceat(data, blocks[0], axis=0), blocks[1], axis=1)
    edges = (-0.5, len(columns) - 0.5, len(rows) - 0.5, -0.5)
    image = ax.imshow(shown, cmap=colours, norm=norm, aspect="auto", interpolation="nearest", extent=edges)
    ax.figure.colorbar(image, ax=ax, label=label)
    for axis, names in ((ax.yaxis, list(rows)), (ax.xaxis, list(columns))):
        ticks = range(0, len(names), 1 if len(names) <= MOST_LABELS else math.ceil(len(names) / 25))
        words = [str(np.asarray(names[i])) for i in ticks]
        axis.set_ticks(ticks, [text(word if len(word) <= 24 else word[:23] + "…") for word in words])
    if len(words) > 20:
        ax.tick_params(axis="x", labelrotation=90)
    elif max(len(word) for word in words) > 3:
        for tick in ax.get_xticklabels():
            tick.set(rotation=45, ha="right", rotation_mode="anchor")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0, labelsize=8 if max(len(rows), len(columns)) <= 25 else 7)
