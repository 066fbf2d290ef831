"""Score the settlers of the cod and haddock examples against the age-0 catches of the summer trawl survey.

Usage: IBM_SAMPLES=DIR python benchmarks/settlers_survey.py

Each score is Spearman's rank correlation over the surveyed ICES rectangles: all, then those west of 8E.
"""

from __future__ import annotations

import os
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import ibm
from ibm.bundle import runs_dir
from ibm.inputs import rectangles

DATRAS = Path(os.environ["IBM_SAMPLES"]) / "datras"
SPECIES = {"cod-settlement": "Gadus morhua", "haddock": "Melanogrammus aeglefinus"}
SKAGERRAK = 8.0  # degrees east
COD_CHANGES: dict[str, dict[str, Any]] = {
    "the ten nurseries alone": {"seabed.habitat": str(runs_dir() / "cod" / "nurseries.geojson")},
    "all seabed is habitat": {"seabed.habitat": None},
    "larvae at 30 m": {"drift.depth": 30.0},
    "diffusivity of 400 m2/s": {"ocean.diffusivity": 400.0},
    "winds of 1985": {
        "spawning.first_day": "1985-01-15",
        "spawning.last_day": "1985-04-30",
        "drift.until": "1985-09-30",
    },
}


def settled(example: str, changes: dict[str, Any]) -> pd.DataFrame:
    """Settlers from 200 kt of spawners, and the room for them, by rectangle."""
    quick = {"spawning.particles_per_day": 1, "spawning.ssb": [200], "output.report": False}
    with tempfile.TemporaryDirectory() as out:
        data = ibm.run(runs_dir() / example / "run.toml", out, overrides=quick | changes)["settlement"].load()
    codes = list(map(rectangles.code, data.cell_lon.values, data.cell_lat.values))
    return pd.DataFrame({"settlers": data.settlers_by_cell.values[0], "room": data.capacity.values}, codes)


def score(label: str, guess: pd.Series, caught: pd.Series) -> None:
    guess = guess.reindex(caught.index, fill_value=0)
    west = [rectangles.centre(code)[0] < SKAGERRAK for code in caught.index]
    scores = (guess[part].corr(caught[part], method="spearman") for part in (slice(None), west))
    print(f"  {label:44}", *(f"{value:6.2f}" for value in scores), flush=True)


def main() -> None:
    means = pd.read_csv(DATRAS / "age0_q3_mean_by_rectangle_2004_2016.csv", index_col="SubArea")
    yearly = pd.read_csv(DATRAS / "ices_cpue_age_rectangle_cod_haddock.csv.gz", index_col="SubArea")
    for example, species in SPECIES.items():
        age0, own = means[means.Species == species].age0_per_hour_mean, yearly[yearly.Species == species]
        age1 = own[own.Quarter == 1].Age_1.groupby("SubArea").mean()
        summers = own[(own.Quarter == 3) & own.index.isin(age0.index)]
        even, odd = (summers[summers.Year % 2 == k].Age_0.groupby("SubArea").mean() for k in (0, 1))
        model = settled(example, {})
        print(f"{example}: {age0.size} rectangles, {age0.mean():.0f} age-0 fish an hour")
        score("the example", model.settlers, age0)
        score("habitat alone, with no drift", model.room, age0)
        for label, changes in COD_CHANGES.items() if example == "cod-settlement" else ():
            score(label, settled(example, changes).settlers, age0)
        score("the survey's even years against its odd", even, odd)
        score("age 1 in winter against age 0", age1, age0)
        score("the example against age 1 in winter", model.settlers, age1.reindex(age0.index).dropna())


if __name__ == "__main__":
    main()
