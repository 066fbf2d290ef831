"""Print the figures that docs/models/papers.md sets beside the paper's, from a finished run of cod-demes.

Usage: python benchmarks/demes_paper.py OUT [MATRICES]

Further runs, on that run's mean matrix, show what the differences from the paper depend on. MATRICES is the
folder that cod_paper.py wrote, and adds each figure's range over the placements of the nurseries.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import ibm
from ibm.bundle import runs_dir

PAPER_TOTALS = [1.0] * 5 + [2.0] * 5  # section 3.3: eggs from areas 6-10 did about twice as well
RECOVERED = 0.05  # SSB has recovered when it stays within this share of its equilibrium
QUICK = {"output.report": False, "closures": [], "recovery.area": None, "uncertainty.draws": 0}


def rerun(matrix: pd.DataFrame, folder: Path, changes: dict[str, Any]) -> xr.Dataset:
    """The example on another matrix, without its slower analyses."""
    matrix.to_csv(folder / "matrix.csv")
    settings = QUICK | {"connectivity": str(folder / "matrix.csv")}
    ibm.run(
        runs_dir() / "cod-demes" / "run.toml", folder / "out", overrides=settings | changes, overwrite=True
    )
    return ibm.load(folder / "out")["demes"].load()


def years_until(reached: xr.DataArray) -> xr.DataArray:
    """The year of the recovery from which a condition holds to the end; NaN if it does not hold then."""
    last_missed = reached.recovery_year.where(~reached, -1).max("recovery_year").clip(min=-1)
    return (last_missed + 1).where(reached.isel(recovery_year=-1))


def figures(demes: xr.Dataset) -> dict[str, xr.DataArray]:
    """Each figure, with a value for each scenario."""
    eased, collapses = demes.sel(fishing=0.5), demes.collapse_years.notnull()
    recovered = abs(demes.recovery_ssb.sum("area") / eased.ssb.sum("area") - 1) < RECOVERED
    north, west = demes.sel(region="North Sea"), demes.sel(region="West of Scotland")
    fidelity = demes.fidelity.sel(fishing=0.6)
    return {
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
        "Years until richness recovers": years_until(demes.recovery_richness >= eased.richness).where(
            collapses
        ),
        "Years until SSB recovers": years_until(recovered).where(collapses),
        "Mean purity at F = 0.6": demes.purity.sel(fishing=0.6).mean("area"),
        "Mean purity at F = 1": demes.purity.sel(fishing=1.0).mean("area"),
        "Dissimilarity against distance, r": demes.distance_correlation.sel(shown_fishing=0.6),
        "Moray Firth MSY (kt)": demes.msy.sel(area="Moray Firth") / 1e3,
        "Rank of Moray Firth's MSY": (demes.msy >= demes.msy.sel(area="Moray Firth")).sum("area"),
    }


def show(title: str, demes: xr.Dataset) -> None:
    print(
        f"\n{title} (survival factor {demes.survival_factor.item():.3g}): {', '.join(demes.scenario.values)}"
    )
    for label, values in figures(demes).items():
        print(f"  {label:40}", *(f"{value:7.3g}" for value in values.values))


def show_range(matrices: Path, folder: Path) -> None:
    each = [figures(rerun(pd.read_csv(path, index_col=0), folder, {})) for path in matrices.glob("*.csv")]
    print(f"\nLeast and greatest over {len(each)} placements, and how many gave no value")
    for label in each[0]:
        table = pd.DataFrame([one[label].values for one in each])
        spans = (f"{of.min():.3g} to {of.max():.3g} ({of.isna().sum()})" for _, of in table.items())
        print(f"  {label:40}", *(f"{span:>22}" for span in spans))


def main(out: str, matrices: str | None = None) -> None:
    demes = ibm.load(out)["demes"]
    matrix = demes.connectivity.to_pandas()
    show("The example", demes)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        rescaled = matrix.mul(1e-3 * np.array(PAPER_TOTALS) / matrix.sum(axis=1), axis=0)
        show("Rows scaled to the paper's totals", rerun(rescaled, folder, {}))
        fixed = {"recruitment.survival_factor": demes.survival_factor.item()}
        show("No cannibalism", rerun(matrix, folder, fixed | {"recruitment.cannibalism_exponent": 0}))
        if matrices:
            show_range(Path(matrices), folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
