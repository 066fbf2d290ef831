"""Print the figures that the manual sets beside Heath and Gallego's, from a finished run of haddock.

Usage: python benchmarks/settlement_paper.py OUT

Further runs, with one particle a cell and day, widen the window and show what the differences depend on.
"""

from __future__ import annotations

import sys
import tempfile
from typing import Any

import numpy as np
import xarray as xr

import ibm
from ibm.bundle import runs_dir

WEST_OF = -4.0  # degrees east: the line between the west of Scotland and the North Sea
PERIODS = [(45, 60), (61, 77), (78, 93), (94, 110), (111, 126)]  # days of spawning
FLOOD = 60_000  # kt: enough to fill whatever seabed the larvae reach
EXPERIMENTS: dict[str, dict[str, Any]] = {
    "Settlers die at 1% a day": {"species.mortality": "0.163 * exp(-W / 1.93) + 0.01 * (L >= 35)"},
    "8 degC everywhere": {"ocean.temperature": 8.0},
}


def rerun(changes: dict[str, Any]) -> xr.Dataset:
    quick = {"spawning.particles_per_day": 1, "output.report": False}
    with tempfile.TemporaryDirectory() as out:
        return ibm.run(runs_dir() / "haddock" / "run.toml", out, overrides=quick | changes)[
            "settlement"
        ].load()


def line(label: str, values: Any) -> None:
    print(f"  {label:58}", *(f"{float(value):9.5g}" for value in np.ravel(values)))


def survival(data: xr.Dataset, by: str, parts: list[xr.DataArray]) -> xr.DataArray:
    """Survivors per million eggs from each part of the days or sources, as (part, ssb, length)."""
    eggs = xr.concat([data[f"eggs_by_{by}"] * part for part in parts], "part")
    return 1e6 * (eggs * data[f"survival_by_{by}"]).sum(by) / eggs.sum(by)


def show(title: str, data: xr.Dataset) -> None:
    west = data.source_lon < WEST_OF
    by_region = survival(data, "source", [west, ~west])
    by_period = survival(data, "day", [(data.day >= first) & (data.day <= last) for first, last in PERIODS])
    pelagic, share = data.survival_by_day.sel(length=34), data.settlers_by_cell / data.settlers
    slope = np.diff(data.settlers, prepend=0) / np.diff(data.ssb, prepend=0)
    held = np.sort(share)[:, ::-1].cumsum(axis=1)
    print(title)
    line("Stock, kt", data.ssb)
    line("Settlers, millions", data.settlers / 1e6)
    line("Slope up to that stock, millions per kt", slope / 1e6)
    line("Fullest cell, share of capacity", data.peak_occupancy.max("cell"))
    line("Cells filled", (data.peak_occupancy == 1).sum("cell"))
    line("Fewest cells that hold 75% of settlers", (held < 0.75).sum(axis=1) + 1)
    line("Greatest relative change in pelagic survival", abs(pelagic / pelagic[0] - 1).max("day"))
    for name, found in ("west, North Sea", by_region), ("five periods", by_period):
        low, high = (found.sel(ssb=ssb, length=40) for ssb in (10, 600))
        for length in (28, 34):
            line(f"Per million eggs to {length} mm: {name}", found.sel(ssb=10, length=length))
        line(f"Per million eggs to 40 mm at 10 kt: {name}", low)
        line(f"Per million eggs to 40 mm at 600 kt: {name}", high)
        line(f"Lost at 600 kt, %: {name}", 100 * (1 - high / low))


def main(out: str) -> None:
    show("The example", ibm.load(out)["settlement"])
    for title, changes in EXPERIMENTS.items():
        show(title, rerun(changes))
    print(f"Settlers at 10, 600 and {FLOOD:,} kt, millions")
    for end in (36, 45, 55):
        data = rerun({"settlement.end_length": end, "spawning.ssb": [10, 600, FLOOD]})
        line(f"Window from 35 to {end} mm", data.settlers / 1e6)


if __name__ == "__main__":
    main(sys.argv[1])
