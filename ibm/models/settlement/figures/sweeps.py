"""The members of a settlement sweep side by side."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from ibm.models.settlement.figures.curves import STOCK, draw_fit
from ibm.models.settlement.figures.summary import cells_filled, kt, millions
from ibm.results.drawing import PALETTE, Table, colour, new_figure, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

    from ibm.results.read import Results


def _members(results: Results) -> dict[str, Dataset]:
    return {str(label): member["settlement"] for label, member in results.members.items()}


def sweep_answer(results: Results) -> str:
    """Which members leave the fewest and the most settlers."""
    members = _members(results)
    settlers = {label: float(data.settlers[-1]) for label, data in members.items()}
    low, high = min(settlers, key=settlers.__getitem__), max(settlers, key=settlers.__getitem__)
    stocks = {kt(data.ssb[-1]) for data in members.values()}
    words = f"{len(members)} runs, over {' and '.join(results.record['swept'])}. "
    words += f"{stocks.pop()} of spawners leave" if len(stocks) == 1 else "Their largest stocks leave"
    if millions(settlers[low]) == millions(settlers[high]):
        return f"{words} {millions(settlers[low])} settlers in each."
    return f"{words} from {millions(settlers[low])} settlers ({low}) to {millions(settlers[high])} ({high})."


def sweep_tables(results: Results) -> list[Table]:
    """A line for each member."""
    rows = [
        (
            label,
            float(data.settlers[0] / data.eggs[0]) * 1e6,
            float(data.settlers[-1]) / 1e6,
            int(cells_filled(data)[-1]),
            float(data.beverton_holt_ceiling.where(np.isfinite)) / 1e6,
        )
        for label, data in _members(results).items()
    ]
    columns = [
        "Member",
        "Settlers per million eggs, smallest stock",
        "Settlers (millions), largest stock",
        "Cells filled",
        "Fitted ceiling (millions)",
    ]
    return [Table("Each member", columns, rows)]


def stock_and_recruitment(results: Results) -> Figure:
    """Settlers on the last day in each member, with Beverton-Holt curves, and the same per million eggs.
    Of more than ten members, an even choice is drawn.
    """
    members = list(_members(results).items())
    chosen = np.linspace(0, len(members) - 1, min(len(PALETTE), len(members))).round().astype(int)
    figure, (left, right) = new_figure(1, 2, height=3 + 0.15 * chosen.size)
    for index, (label, data) in enumerate(members[i] for i in chosen):
        style = {"color": colour(index), "marker": "osD^v"[index % 5], "ms": 4, "clip_on": False}
        left.plot(data.ssb, data.settlers / 1e6, linestyle="", **style)
        draw_fit(left, data, colour(index))
        name = text(textwrap.fill(label.replace(" = ", "="), 40, max_lines=3, placeholder="…"))
        right.plot(data.ssb, 1e6 * data.settlers / data.eggs, label=name, **style)
    for ax, label in (left, "Settlers (millions)"), (right, "Settlers per million eggs"):
        ax.set(xlabel=STOCK, ylabel=label, xlim=(0, None), ylim=(0, None))
    figure.legend(*right.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
