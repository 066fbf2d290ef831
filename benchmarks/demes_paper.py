"""Print the figures that docs/models/papers.md sets beside the paper's, from a finished run of cod-demes.

Usage: python benchmarks/demes_paper.py OUT

Further runs, on that run's mean matrix, show what the differences from the paper depend on.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import ibm
from ibm.bundle import runs_dir

PAPER_TOTALS = [1.0] * 5 + [2.0] * 5  # section 3.3: eggs from areas 6-10 did about twice as well


def rerun(matrix: xr.DataArray, folder: Path, changes: dict[str, Any]) -> xr.Dataset:
    """The example on another matrix, without its slower analyses."""
    matrix.to_pandas().to_csv(folder / "matrix.csv")
    settings = {"connectivity": str(folder / "matrix.csv"), "output.report": False, "closures": []}
    ibm.run(
        runs_dir() / "cod-demes" / "run.toml", folder / "out", overrides=settings | changes, overwrite=True
    )
    return ibm.load(folder / "out")["demes"].load()


def show(title: str, demes: xr.Dataset) -> None:
    """A line for each figure, with a value for each scenario."""
    north, west = demes.sel(region="North Sea"), demes.sel(region="West of Scotland")
    fidelity = demes.fidelity.sel(fishing=0.6)
    rows = {
        "North Sea MSY (kt)": north.region_msy / 1e3,
        "North Sea F at MSY": north.region_f_msy,
        "North Sea SSB at F = 0.475 (kt)": north.region_ssb.sel(fishing=0.475) / 1e3,
        **{
            f"{area} fidelity at F = 0.6": fidelity.sel(area=area)
            for area in ("Dogger", "Shetland", "Viking")
        },
        "West of Scotland SSB at F = 0.95 (kt)": west.region_ssb.sel(fishing=0.95) / 1e3,
        "North Sea SSB at F = 1 (kt)": north.region_ssb.sel(fishing=1.0) / 1e3,
        "Years to collapse at F = 1": demes.collapse_years,
        "Dissimilarity against distance, r": demes.distance_correlation.sel(shown_fishing=0.6),
        "Moray Firth MSY (kt)": demes.msy.sel(area="Moray Firth") / 1e3,
    }
    print(
        f"\n{title} (survival factor {demes.survival_factor.item():.3g}): {', '.join(demes.scenario.values)}"
    )
    for label, values in rows.items():
        print(f"  {label:40}", *(f"{value:7.3g}" for value in values.values))


def main(out: str) -> None:
    demes = ibm.load(out)["demes"]
    matrix = demes.connectivity
    show("The example", demes)
    success = matrix.sum("area") / matrix.sum("area").sel(source="Dogger")
    print("  Settlers per egg, over Dogger's:", success.to_pandas().round(2).to_dict())
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        rescaled = matrix / matrix.sum("area") * 1e-3 * np.array(PAPER_TOTALS)[:, None]
        show("Rows scaled to the paper's totals", rerun(rescaled, folder, {}))
        fixed = {"recruitment.survival_factor": demes.survival_factor.item()}
        show("No cannibalism", rerun(matrix, folder, fixed | {"recruitment.cannibalism_exponent": 0}))
        for heavy, share in ((1.1, 1.0), (1.2, 1.0), (1.0, 0.7), (1.0, 0.5)):
            factor = share * demes.survival_factor.item()
            changes = {
                "recovery.heavy": heavy,
                "fishing.levels": [heavy],
                "recruitment.survival_factor": factor,
            }
            years = rerun(matrix, folder, changes).collapse_years.values
            print(f"Years to collapse at F = {heavy}, with {share:.0%} of the survival factor:", *years)


if __name__ == "__main__":
    main(*sys.argv[1:])
