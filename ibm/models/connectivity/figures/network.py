"""The areas as a network, on the map and over generations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.models.connectivity.figures.matrices import matrix_height
from ibm.models.connectivity.figures.places import map_figure
from ibm.models.connectivity.figures.view import View, ratio
from ibm.models.connectivity.processes.precision import NOTABLE
from ibm.results import maps
from ibm.results.drawing import MOST_LABELS, PALETTE, colour, draw_map, heat_map, new_figure, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ibm.results.read import Results

MOST_ARROWS, MOST_STONES = 150, 5
SHOWN_GENERATIONS = (2, 10)


def network(results: Results) -> Figure | None:
    """The network. Arrows are the strongest links, wider for a greater share of their source's settlers.
    Colours are clusters, and an area is larger the more settlers would be lost without it. Black rings
    mark the chief stepping stones.
    """
    from matplotlib.patches import FancyArrowPatch

    from ibm.results.labels import name_place

    if "network" not in results:
        return None
    view, areas, stored = View(results), results["network"], results["map"]
    links, extent, names = view.links, maps.extent(stored), areas["area"].values
    places: dict[str, Any] = {}
    for kind in ("nurseries", "spawning"):
        own, _, centres = maps.outlines(stored, kind, sum(extent[:2]) / 2)
        places |= dict(zip(own, map(tuple, centres), strict=True))
    figure, ((ax,),) = map_figure(extent, below=0.5)
    draw_map(ax, extent, results)
    is_few = names.size <= MOST_LABELS
    lost, between = areas["settlers_lost"].values, areas["betweenness"].values
    sizes = (30 + 330 * lost / lost.max()) / (1 if is_few else 3 + names.size / 150)
    radius = dict(zip(names, np.sqrt(sizes) / 2 + 1, strict=True))
    shares = (
        np.nan_to_num(ratio(links.connectivity, view.totals("connectivity")[links.source])) * ~links.stays
    )
    for link in np.argsort(-links.connectivity * (shares >= NOTABLE), kind="stable")[:MOST_ARROWS]:
        start, end = links.sources[links.source[link]], links.destinations[links.destination[link]]
        if shares[link] >= NOTABLE and places[start] != places[end]:
            arrow = FancyArrowPatch(
                places[start],
                places[end],
                arrowstyle="-|>",
                connectionstyle="arc3,rad=0.18",
                mutation_scale=9 if is_few else 4,
                shrinkA=radius[start],
                shrinkB=radius[end],
                linewidth=(0.3 + 3.5 * shares[link]) / (1 if is_few else 3),
                color="#414C53",
                alpha=0.75,
                zorder=3,
                in_layout=False,
            )
            ax.add_artist(arrow)
    is_stone = (between > 0) & (between >= np.sort(between)[-MOST_STONES:][0])
    ax.scatter(
        *np.transpose([places[name] for name in names]),
        s=sizes,
        c=[colour(n - 1) if n < len(PALETTE) else "#999999" for n in areas["cluster"].values],
        edgecolors=np.where(is_stone, "black", "white"),
        linewidths=np.where(is_stone, 1.5, 0.6 * is_few),
        zorder=4,
    )
    for name in names if is_few else names[is_stone][:MOST_STONES]:
        name_place(ax, text(name), places[name], is_point=True)
    return figure


def generations(results: Results) -> Figure | None:
    """Connectivity over generations: where the descendants of each area's spawners settle, if every settler
    spawns where it settled and leaves one settler. Grey cells cannot be reached in so many.
    """
    if "network" not in results or "descent" not in results["network"]:
        return None
    descent = results["network"]["descent"].sel(generation=list(SHOWN_GENERATIONS))
    names = descent["area"].values.tolist()
    if len(names) < 2 or not descent.any():
        return None
    figure, axes = new_figure(1, 2, height=min(matrix_height(len(names)), 3.6), sharey=True)
    for ax, generation, shares in zip(axes, SHOWN_GENERATIONS, descent.values, strict=True):
        heat_map(
            ax, np.where(shares > 0, shares, np.nan), names, names, label="Share of descendants", log=False
        )
        ax.images[0].set_clim(0, 1)
        ax.set(title=f"After {generation} generations", xlabel="Settle in")
    axes[0].images[0].colorbar.remove()
    axes[0].set_ylabel("Descended from")
    return figure
