"""The answer, tables and figures of the units model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.results import maps
from ibm.results.drawing import Table, colour, colour_scale, draw_map, new_figure, number, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import Dataset

    Results = Mapping[str, Dataset]

KT = 1000.0
MOST_COLUMNS = 3


def answer(results: Results) -> str:
    units = results["units"]
    if not units.ssb.any():
        return "No unit persists, even unfished."
    even = units.isel(ratio=int(np.abs(np.log(units.ratio.values)).argmin()))
    pattern = "even fishing" if even.ratio == 1 else f"northern F {float(even.ratio):.3g} times southern"
    best = "rise over all the rates tried"
    if even.msy_f.notnull():
        best = f"are greatest, {number(float(even.msy_landings) / KT)} kt, at F = {float(even.msy_f):.2f}"
    limits = [f"{f:.2f}" if np.isfinite(f) else "beyond those tried" for f in units.safe_f.values]
    which = "unit" if units.ssb[:, 0, 0].all() else "unit that persists unfished"
    words = (
        f"With {pattern}, landings {best}. The highest F that keeps every {which} above "
        f"{float(units.safe_share):.0%} of its unfished biomass is {_either(limits)}, when northern F is "
        f"{_either([f'{ratio:.2g}' for ratio in units.ratio.values])} times southern."
    )
    if "hindcast" in results and results["hindcast"].misfit.notnull():
        past = results["hindcast"]
        words += (
            f" At a ratio of {float(past.ratio):.2g}, the hindcast typically misses the observations by a "
            f"factor of {np.exp(float(past.misfit)):.2f}."
        )
    return words


def _either(words: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _reference(units: Dataset, prefix: str, title: str) -> Table:
    unfished = units.ssb[:, 0, 0].values
    shares = 100 * units[f"{prefix}_ssb"].values / np.where(unfished > 0, unfished, np.nan)[:, None]
    rates = (units[f"{prefix}_{name}"].values for name in ("f", "f_north", "f_south"))
    return Table(
        title,
        ["North/south", "F", "F north", "F south", "Landings (kt)"]
        + [f"{name} (% of unfished)" for name in units.unit.values],
        list(zip(units.ratio.values, *rates, units[f"{prefix}_landings"].values / KT, *shares, strict=True)),
    )


def tables(results: Results) -> list[Table]:
    units = results["units"]
    together, alone = units.ssb[:, 0, 0].values / KT, units.ssb_alone[:, 0, 0].values / KT
    found = [
        _reference(units, "safe", f"Highest F that keeps every unit above {float(units.safe_share):.0%}"),
        _reference(units, "msy", "Greatest landings"),
        Table(
            "Unfished spawning biomass",
            ["Unit", "Together (kt)", "Alone (kt)", "Alone / together"],
            list(
                zip(
                    units.unit.values,
                    together,
                    alone,
                    alone / np.where(together > 0, together, np.nan),
                    strict=True,
                )
            ),
        ),
    ]
    if "hindcast" in results:
        past = results["hindcast"]
        row = [
            f"{past.year.values[0]}-{past.year.values[-1]}",
            past.ratio.item(),
            past.survival_factor.item(),
            past.capacity_factor.item(),
        ]
        columns = ["Years", "North/south", "Factor on survival", "Factor on capacity", "RMS log misfit"]
        found.append(Table("Hindcast", columns, [[*row, past.misfit.item()]]))
    return found


def _panels(count: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    columns = min(count, MOST_COLUMNS)
    rows = -(-count // columns)
    figure, axes = new_figure(rows, columns, height=height * rows, squeeze=False, **options)
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


def _dashes(ratio: float) -> str:
    return "--" if ratio == 1 else "-"


def _label(ax: Axes, words: str, at: tuple[float, float], **options: Any) -> None:
    box = {"facecolor": "white", "linewidth": 0, "pad": 1, "alpha": 0.85}
    ax.annotate(words, at, fontsize=7, ha="center", bbox=box, **options)


def surfaces(results: Results) -> Figure:
    """Equilibrium landings and each unit's spawning biomass under northern and southern fishing (the
    paper's Figure 5). Each straight line has a fixed ratio of northern to southern F, and the star
    marks the greatest landings. Grey is extinct."""
    units = results["units"]
    fields = [("Landings", "kt a year", units.landings.where(units.ssb.any("unit")))]
    fields += [(f"{text(ssb.unit.item())} SSB", "kt", ssb.where(ssb > 0)) for ssb in units.ssb]
    figure, axes = _panels(len(fields), 3.1, sharey=True)
    top = float(units.f_north[-1])
    for ax, (title, unit, field) in zip(axes, fields, strict=True):
        shown = np.ma.masked_invalid(field.values / KT)
        colours, norm = colour_scale(field.values / KT, log=False)
        mesh = ax.pcolormesh(units.f_south, units.f_north, shown, cmap=colours, norm=norm, rasterized=True)
        bar = figure.colorbar(mesh, ax=ax, location="bottom", label=unit)
        if (field > 0).any():
            lines = ax.contour(units.f_south, units.f_north, shown, 5, colors="white", linewidths=0.5)
            bar.add_lines(lines)
        for ratio in units.ratio.values:
            end = np.array([1, ratio]) * top / max(ratio, 1)
            ax.plot([0, end[0]], [0, end[1]], color=colour(1), ls=_dashes(ratio), lw=0.8)
            _label(ax, f"{ratio:.2g}", tuple(0.88 * end), va="center")
        ax.set(title=title, xlabel="Southern F (per year)", xlim=(0, top), ylim=(0, top))
    if units.landings.any():
        north, south = np.unravel_index(units.landings.values.argmax(), units.landings.shape)
        axes[0].plot(units.f_south[south], units.f_north[north], "w*", ms=10, mec="k", mew=0.5, clip_on=False)
    for ax in axes[::MOST_COLUMNS]:
        ax.set_ylabel("Northern F (per year)")
    return figure


def transects(results: Results) -> Figure:
    """Equilibrium landings and spawning biomass against model-wide F, for each ratio of northern to
    southern fishing (the paper's Figure 6). The dotted line is the share of the unit's unfished
    biomass that the advice keeps."""
    units = results["units"]
    cases = {"transect": "Together"}
    if "other_maturity_year" in units:
        cases["other_maturity"] = f"Maturity as in {int(units.other_maturity_year)}"
    cases["alone"] = "Each alone"
    names = units.unit.values
    rows = 1 + len(names)
    figure, axes = new_figure(rows, len(cases), height=1.9 * rows + 0.4, sharex=True, sharey="row")
    reach = 0.0
    for column, (prefix, title) in zip(axes.T, cases.items(), strict=True):
        column[0].set_title(title)
        column[-1].set_xlabel("Model-wide F (per year)")
        for ax, name in zip(column[1:], names, strict=True):
            own = units.sel(unit=name)
            f, ssb, landings = (own[f"{prefix}_{part}"].values for part in ("f", "ssb", "landings"))
            reach = max(reach, f[:, 1:][ssb[:, :-1] > 0].max(initial=0))
            ax.axhline(float(units.safe_share) * ssb[0, 0] / KT, color="0.4", ls=":", lw=0.8)
            for index, ratio in enumerate(units.ratio.values):
                style = {"color": colour(index), "ls": _dashes(ratio), "lw": 1.2}
                ax.plot(f[index], ssb[index] / KT, label=f"{ratio:.2g}", **style)
                if prefix == "alone" or name == names[0]:
                    column[0].plot(f[index], landings[index] / KT, **style)
            if prefix == "alone" and landings.any():
                peak = f.flat[landings.argmax()], landings.max() / KT
                _label(column[0], text(name), peak, xytext=(0, 4), textcoords="offset points")
    axes[0, 0].set_ylim(0, 1.1 * axes[0, 0].get_ylim()[1])
    labels = ["Landings (kt a year)", *(f"{text(name)} SSB (kt)" for name in names)]
    for ax, label in zip(axes[:, 0], labels, strict=True):
        ax.set(ylabel=label, ylim=(0, None), xlim=(0, 1.03 * reach or None))
    handles = axes[1, 0].get_legend_handles_labels()
    figure.legend(*handles, title="Northern F over southern", loc="outside lower center", ncols=8)
    return figure


def rectangles(results: Results) -> Figure:
    """The model's rectangles: where each unit spawns, with the northern region dotted, and
    the fish that each nursery holds."""
    from matplotlib.collections import PolyCollection

    cells = results["rectangles"]
    centres = np.column_stack([cells.lon, cells.lat])
    boxes = centres[:, None] + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * [0.5, 0.25]
    figure, axes = new_figure(1, 2, height=3.9, sharey=True)
    for ax in axes:
        draw_map(ax, maps.extent_around(*boxes.T, margin=0.02), results)
        ax.add_collection(PolyCollection(list(boxes), facecolors="none", edgecolors="0.8", linewidths=0.3))
    for index, name in enumerate(cells.unit.values):
        home = list(boxes[cells.spawning.sel(unit=name).values > 0])
        axes[0].add_collection(PolyCollection(home, facecolors=colour(index), alpha=0.7, label=text(name)))
    axes[0].plot(*centres[cells.region.values == "north"].T, "k.", ms=1.5, label="Northern region")
    figure.legend(loc="outside lower left", ncols=4)
    room = cells.capacity.values / 1e6
    colours, norm = colour_scale(room, log=False)
    nurseries = PolyCollection(list(boxes[room > 0]), array=room[room > 0], cmap=colours, norm=norm)
    figure.colorbar(axes[1].add_collection(nurseries), ax=axes[1], label="Millions of fish", shrink=0.7)
    axes[0].set_title("Spawning")
    axes[1].set_title("Capacity")
    return figure


def hindcast(results: Results) -> Figure | None:
    """The hindcast (lines) and the observations (bars), with the fishing and larval survival that
    drive it (the paper's Figure 3)."""
    if "hindcast" not in results:
        return None
    past = results["hindcast"]
    series = [
        ("SSB", past.ssb.sum("unit"), past.observed_ssb),
        *(
            (f"{text(name)} SSB", past.ssb.sel(unit=name), past.observed_unit_ssb.sel(unit=name))
            for name in past.unit.values
        ),
        ("Landings", past.landings.sum(("unit", "region")), past.observed_landings),
        ("Discards", past.discards.sum(("unit", "region")), past.observed_discards),
        ("Immature biomass", past.immature.sum("unit"), past.observed_immature),
    ]
    figure, axes = _panels(len(series) + 3, 1.9)
    for ax, (title, ours, seen) in zip(axes, series, strict=False):
        ax.bar(past.year, seen / KT, color="0.8")
        ax.plot(past.year, ours / KT)
        ax.set(title=title, ylabel="kt")
    recruits, fishing, survival = axes[-3:]
    recruits.plot(past.year, past.recruits.sum("unit") / 1e6)
    recruits.set(title="Recruits", ylabel="Millions at age 1")
    fishing.plot(past.year, past.regional_f, label=list(past.region.values))
    fishing.set(title="Fishing mortality", ylabel="Per year")
    fishing.legend()
    survival.plot(past.year, past.survival * 1e6)
    survival.set(title="Larval survival", ylabel="Per million eggs")
    for ax in axes:
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
        ax.locator_params(axis="x", integer=True, nbins=4)
    return figure


def lengths(results: Results) -> Figure | None:
    """The lengths of immature and mature fish on 1 January, over all years of the hindcast (the
    paper's Figure 4). All fish grow alike, so each step is one age."""
    if "hindcast" not in results:
        return None
    past = results["hindcast"]
    edges = np.interp(np.arange(past.sizes["age"] + 1) + 0.5, past.age, past.length)
    edges[[0, -1]] = 2 * past.length.values[[0, -1]] - edges[[1, -2]]
    figure, axes = new_figure(1, 2, sharex=True)
    for ax, stage in zip(axes, past.numbers.sum("year"), strict=True):
        for index, counts in enumerate(stage):
            density = counts.values / (float(counts.sum()) or 1) / np.diff(edges)
            ax.stairs(density, edges, color=colour(index), lw=1.3, label=text(counts.unit.item()))
        ax.set(title=stage.stage.item().capitalize(), xlabel="Length (cm)", ylabel="Share of fish per cm")
        ax.set_xlim(left=0)
    axes[1].legend()
    return figure


FIGURES = {
    "surfaces": surfaces,
    "transects": transects,
    "hindcast": hindcast,
    "lengths": lengths,
    "rectangles": rectangles,
}
