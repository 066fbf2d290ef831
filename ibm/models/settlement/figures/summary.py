"""A settlement experiment in words and tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ibm.results.drawing import Table, number

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

FULL = 1 - 1e-9  # of capacity
PER_MILLION = "Survivors per million eggs"


def kt(ssb: Any) -> str:
    return f"{float(ssb):g} kt"


def millions(fish: float) -> str:
    if fish >= 1e9:
        return f"{number(fish / 1e9)} billion"
    return f"{number(fish / 1e6)} million" if fish >= 1e6 else number(fish)


def stage(data: Dataset, length: float) -> str:
    return f"{length:g} mm, {'demersal' if data.demersal.sel(length=length) else 'pelagic'}"


def lengths(data: Dataset, *, demersal: bool) -> list[float]:
    return [float(length) for length in data.length[data.demersal == demersal]]


def cells_filled(data: Dataset) -> DataArray:
    return ((data.peak_occupancy >= FULL) & (data.settlers_by_cell > 0)).sum("cell")


def answer(results: Mapping[str, Dataset]) -> str:
    data = results["settlement"]
    low, high = data.isel(ssb=0), data.isel(ssb=-1)
    if not data.settlers.any():
        return "No fish are on the seabed on the last day. The table of fates shows what became of them."
    words = f"{kt(low.ssb)} of spawners leave {millions(float(low.settlers))} settlers"
    if data.ssb.size == 1:
        return f"{words}."
    words += f", and {kt(high.ssb)} leave {millions(float(high.settlers))}."
    if low.settlers == 0:
        return words
    kept = float(high.settlers / high.eggs / (low.settlers / low.eggs))
    return (
        f"{words} An egg's chance at {kt(high.ssb)} is {number(100 * kept)}% of its chance at {kt(low.ssb)}."
    )


def tables(results: Mapping[str, Dataset]) -> list[Table]:
    data = results["settlement"]
    columns = data.eggs / 1e9, data.settlers / 1e6, data.settlers / data.eggs * 1e6, cells_filled(data)
    return [
        Table(
            "Stock and recruitment",
            ["Spawners", "Eggs (billions)", "Settlers (millions)", "Per million eggs", "Cells filled"],
            [[kt(ssb), *(values.values[i] for values in columns)] for i, ssb in enumerate(data.ssb)],
        ),
        Table(
            "Fate of a million eggs",
            ["Fate", *map(kt, data.ssb)],
            [[fate.replace("_", " "), *data.budget.sel(fate=fate).values * 1e6] for fate in data.fate.values],
        ),
    ]
