"""The answer, tables and figures of the occupancy model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ibm.results.drawing import PALETTE, Table, colour, colour_scale, heat_map, new_figure, number, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

    Results = Mapping[str, Dataset]

SHARE = "Share of grounds occupied"
M, E = "Colonisation, m (per year)", "Extinction, e (per year)"
MOST_BARS = 25


def answer(results: Results) -> str:
    model = results["occupancy"]
    words = f"The Levins model settles with {float(model.case_equilibrium[0]):.0%} of the grounds occupied."
    if "patches" in results:
        real = results["patches"]
        words += (
            f" Of the {real.sizes['ground']} real grounds, {int(real.occupancy[:, 0].sum())} are occupied at "
            f"the start and {float(real.occupancy[:, -1].sum()):.1f} on average after "
            f"{float(real.elapsed[-1]):g} years; their metapopulation capacity is "
            f"{number(real.capacity.values)}, and persistence needs more than 1."
        )
    return words


def tables(results: Results) -> list[Table]:
    model = results["occupancy"]
    cases = ("case", "case_colonisation", "case_extinction", "case_equilibrium")
    slopes = ("sensitivity_to_colonisation", "sensitivity_to_extinction")
    found = [
        Table(
            "Years to reach equilibrium",
            ["Initial share", *(f"e = {rate:g}" for rate in model.extinction.values)],
            [[float(row.initial), *row.values] for row in model.years_to_equilibrium],
        ),
        Table(
            "Equilibria and their sensitivity",
            ["Case", "m", "e", "Share occupied", "dP/dm", "dP/de"],
            list(zip(*(model[name].values for name in cases + slopes), strict=True)),
        ),
    ]
    if "patches" in results:
        real = results["patches"]
        columns = {
            "Ground": real.ground.values,
            "Occupied at start": real.occupancy.values[:, 0] > 0,
            f"Chance at {float(real.elapsed[-1]):g} years": real.occupancy.values[:, -1],
            "Median years to recolonise": real.recolonisation_time.values,
            "Share of capacity": real.capacity_share.values,
        }
        found.append(Table("The grounds", list(columns), list(zip(*columns.values(), strict=True))))
    return found


def surface(results: Results) -> Figure:
    """The share of grounds occupied at equilibrium, by colonisation and extinction rate (the paper's
    Figure 4)."""
    share = results["occupancy"].surface
    figure, ax = new_figure(height=4.5, subplot_kw={"projection": "3d"})
    colours, norm = colour_scale([0, 1], log=False)
    ax.plot_surface(*np.meshgrid(share.e, share.m), share.values, cmap=colours, norm=norm, lw=0.2, ec="0.4")
    ax.set(xlabel=E, ylabel=M, zlabel=SHARE, zlim=(0, 1))
    ax.view_init(25, -35)
    ax.set_box_aspect(None, zoom=0.88)
    return figure


def isopleths(results: Results) -> Figure:
    """The same equilibria along fixed values of e and of m (the paper's Figure 5)."""
    share = results["occupancy"].surface
    figure, axes = new_figure(1, 2, sharey=True)
    for ax, fixed, varied, label in zip(axes, "em", "me", (M, E), strict=True):
        for line in share.transpose(fixed, varied)[share[fixed].values > 0][[1, 3, 9, 19, 39]]:
            ax.plot(line[varied], line, label=f"{fixed} = {float(line[fixed]):.3g}")
        ax.set(xlabel=label, ylim=(0, 1))
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    axes[0].set_ylabel(SHARE)
    return figure


def trajectories(results: Results) -> Figure:
    """Occupancy from each initial share: as set, with colonisation halved, and with extinction doubled
    and eightfold (the paper's Figure 6). The dashed line is the equilibrium."""
    model = results["occupancy"]
    figure, axes = new_figure(2, 2, height=5, sharex=True, sharey=True)
    for index, ax in enumerate(axes.flat):
        case = model.isel(case=index)
        ax.plot(case.elapsed, case.trajectory.T, color=colour(0), lw=0.9)
        ax.axhline(float(case.case_equilibrium), color=colour(1), ls="--", lw=1)
        rates = f"m = {float(case.case_colonisation):g}, e = {float(case.case_extinction):g}"
        ax.set(title=f"{case.case.item()}: {rates}", ylim=(0, 1), xlabel="Years", ylabel=SHARE)
        ax.label_outer()
    return figure


def grounds(results: Results) -> Figure | None:
    """Each real ground's chance of being occupied, and the mean over them beside the Levins model."""
    if "patches" not in results:
        return None
    real = results["patches"]
    figure, (each, mean) = new_figure(2, 1, height=5.6, height_ratios=(3, 2))
    label = "Chance of being occupied"
    heat_map(each, real.occupancy, list(real.ground.values), real.elapsed.values, label=label, log=False)
    span = float(real.elapsed[-1])
    mean.set(xlabel="Years", ylabel=SHARE, ylim=(0, 1), xlim=(0, span))
    years = mean.get_xticks()[mean.get_xticks() <= span]
    columns = years / span * (real.sizes["elapsed"] - 1)
    each.set_xticks(columns, [f"{year:g}" for year in years], rotation=0, ha="center")
    mean.plot(real.elapsed, real.occupancy.mean("ground"), label="Real grounds")
    mean.plot(real.elapsed, real.levins, ls="--", label="Levins")
    mean.plot(real.elapsed, real.all_lost, label="Chance that all are lost")
    mean.legend()
    return figure


def recolonisation(results: Results) -> Figure | None:
    """The chance that each empty ground has been recolonised at least once, and the grounds that
    contribute most to the metapopulation capacity."""
    if "patches" not in results:
        return None
    real = results["patches"]
    figure, (waits, shares) = new_figure(1, 2, height=3.8)
    empty = real.recolonised[real.occupancy.values[:, 0] == 0]
    for ground in empty:
        waits.plot(real.elapsed, ground, label=text(ground.ground.item()))
    if 0 < len(empty) <= len(PALETTE):
        figure.legend(loc="outside lower center", ncols=4)
    waits.set(xlabel="Years", ylabel="Chance of having been recolonised", ylim=(0, 1.02))
    ranked = real.capacity_share.sortby(real.capacity_share)[-MOST_BARS:]
    shares.barh([text(name) for name in ranked.ground.values], ranked)
    shares.set_xlabel("Share of capacity")
    return figure


FIGURES = {
    "grounds": grounds,
    "recolonisation": recolonisation,
    "trajectories": trajectories,
    "surface": surface,
    "isopleths": isopleths,
}
