"""Present a sweep of any model: each member's answer, and the main results against the swept values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ibm.results.drawing import PALETTE, Table, new_figure, number, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import DataArray, Dataset


MOST_PANELS = 6
MOST_ANSWERS = 200


class Sweep(Protocol):
    """The results of a sweep."""

    model: str
    record: dict[str, Any]

    @property
    def members(self) -> Mapping[Any, Any]: ...

    def __getitem__(self, stem: str) -> Dataset: ...


def answer(results: Sweep) -> str:
    keys, count = results.record["swept"], len(results.members)
    (first, one), *others = results.members.items()
    last = [f"With {label}: {member.answer}" for label, member in others[-1:]]
    return " ".join([f"{count} runs, over {' and '.join(keys)}.", f"With {first}: {one.answer}", *last])


def tables(results: Sweep) -> list[Table]:
    listed = enumerate(results.members.items())
    rows = [(label, member.answer if i < MOST_ANSWERS else "") for i, (label, member) in listed]
    return [Table("What each member found", ["Member", "Answer"], rows)]


def _panel(ax: Axes, variable: DataArray, swept: list[str]) -> None:
    along, *own = sorted(variable.dims, key=lambda dim: (dim not in swept, -variable.sizes[dim]))
    label = variable.attrs["long_name"]
    # The largest dimensions are averaged away until each line can have a colour of its own.
    while math.prod(variable.sizes[dim] for dim in own) > len(PALETTE):
        dim = next((dim for dim in reversed(own) if dim not in swept), own[0])
        own.remove(dim)
        variable = variable.mean([dim], keep_attrs=True)
        label += f", mean over {dim}"
    x = variable[along].values
    numeric = x.dtype.kind in "fi"
    for index in np.ndindex(*(variable.sizes[dim] for dim in own)):
        line = variable.isel(dict(zip(own, index, strict=True)))
        name = ", ".join(number(line[dim].values) if dim in line.coords else "" for dim in own)
        ax.plot(x if numeric else range(len(x)), line, "o-" if numeric else "o", ms=3, label=text(name))
    if not numeric:
        ax.set_xticks(range(len(x)), [text(word[-24:]) for word in x], rotation=30, ha="right")
    elif x.min() > 0 and x.max() >= 100 * x.min():
        ax.set_xscale("log")
    if float(variable.min()) > 0 and float(variable.max()) > 100 * float(variable.min()):
        ax.set_yscale("log")
    units = variable.attrs.get("units", "1")
    ax.set_title(text(label), loc="left", fontsize=9, wrap=True)
    ax.set(xlabel=text(variable[along].attrs["long_name"]), ylabel=text(variable.name))
    ax.set_ylabel(ax.get_ylabel() + ("" if units == "1" else f" ({units})"))
    if own and all(dim in variable.coords for dim in own):
        ax.legend(title=text(", ".join(map(str, own))), loc="upper left", bbox_to_anchor=(1, 1), fontsize=7)


def response(results: Sweep) -> Figure | None:
    """The model's first results against the swept values. Each member's own report has the detail."""
    stacked = results[results.model]
    varying = []
    for variable in stacked.data_vars.values():
        swept = list(map(str, variable.dims[: len(results.record["swept"])]))
        if variable.dtype.kind in "fi" and (variable.max(swept) > variable.min(swept)).any():
            varying.append((variable, swept))
    if not varying:
        return None
    shown = varying[:MOST_PANELS]
    figure, axes = new_figure(len(shown), 1, height=2.4 * len(shown), squeeze=False)
    for ax, (variable, swept) in zip(axes.flat, shown, strict=True):
        _panel(ax, variable, swept)
    return figure


FIGURES = {"response": response}
