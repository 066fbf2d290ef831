"""How often the hauls model's 95% intervals hold the truth, over many simulated surveys."""

from __future__ import annotations

import argparse
import runpy
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import ibm
from ibm.bundle import runs_dir

EXAMPLE = runs_dir() / "trawl-survey"
NAMES = ("ssb", "recruits", "eggs")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=15, help="of eight years each")
    simulate = runpy.run_path(str(EXAMPLE / "make_survey.py"))["simulate"]
    ratios, held = [], []
    for seed in range(parser.parse_args().surveys):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            simulate(folder, seed=100 + seed)
            changes = {
                "exchange": str(folder / "exchange.zip"),
                "assessment.numbers_at_age": str(folder / "numbers_at_age.csv"),
                "output.report": False,
            }
            found = ibm.run(EXAMPLE, folder / "out", overrides=changes)["hauls"].load()
            truth = pd.read_csv(folder / "truth.csv")[list(NAMES)].to_numpy().T
        low, high = np.moveaxis([found[f"{name}_interval"] for name in NAMES], -1, 0)
        ratios.append(np.array([found[name] for name in NAMES]) / truth)
        held.append((low < truth) & (truth < high))
    for name, ratio, inside in zip(NAMES, np.hstack(ratios), np.hstack(held), strict=True):
        print(f"{name}: {ratio.mean():.3f} of the truth (SD {ratio.std():.3f}); {inside.mean():.0%} inside")


if __name__ == "__main__":
    main()
