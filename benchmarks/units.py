"""Measure the cod-units example: its time, its convergence, and what its findings depend on.

python benchmarks/units.py [coarse] [full] [halving] [tracking] [paper] [sensitivity] [hindcast]

By default, coarse and full. hindcast reads the ICES assessments in IBM_SAMPLES.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import ibm
from ibm.bundle import runs_dir

EXAMPLE = runs_dir() / "cod-units" / "run.toml"
MOST_CHANGE = 0.02
SMALL = 0.05  # of its unfished biomass, below which a unit is too near extinction for a relative change
NO_GRID = {"equilibria.points": 2, "equilibria.ratios": [1.0, 1.5]}
CHANGES: list[dict[str, float]] = [
    {},
    {"seed": 2},
    {"movement.year": 1985},
    {"ocean.diffusivity": 25.0},
    {"ocean.diffusivity": 400.0},
    {"movement.depth": 10.0},
    {"movement.depth": 50.0},
    {"movement.migration_speed": 0.0},
    {"movement.migration_speed": 2.0},
    {"movement.immature_diffusivity": 25.0, "movement.mature_diffusivity": 25.0},
    {"movement.immature_diffusivity": 400.0, "movement.mature_diffusivity": 400.0},
    {"larvae.waiting_mortality": 0.05},
    {"larvae.survival": 5e-5},
    {"larvae.survival": 4.5e-4},
    {"senescence.rise": 0.0},
]


def run(changes: dict[str, Any], result: str = "units") -> Any:
    quiet = {"output.report": False, "equilibria.other_maturity_year": None}
    with tempfile.TemporaryDirectory() as out:
        ibm.run(EXAMPLE, out, overrides=quiet | changes)
        return ibm.load(out)[result].load()


def unfished(units: Any) -> Any:
    return units.ssb.isel(f_north=0, f_south=0, drop=True)


def grid(points: int, target: float) -> bool:
    """The whole command with its report, on two ranks, or without MPI on two threads."""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "ibm", "run", str(EXAMPLE), "-o", out]
        command += [f"--set=equilibria.points={points}", f"--threads={1 if mpiexec else 2}"]
        start, used = time.perf_counter(), os.times().children_user
        subprocess.run(
            [mpiexec, "-n", "2", *command] if mpiexec else command, check=True, stdout=subprocess.DEVNULL
        )
        seconds, used = time.perf_counter() - start, os.times().children_user - used
        landings = ibm.load(out)["units"].landings.load()
    best = landings[landings.argmax(...)]
    print(f"{points} x {points}: {seconds:.1f} s, {used:.1f} s of CPU; target {target:g} s")
    print(
        f"  most landed: {best.item():,.0f} t, north {best.f_north.item():g}, south {best.f_south.item():g}"
    )
    return seconds <= target


def _converged(title: str, changes: dict[str, Any]) -> bool:
    greatest = {name: float(abs(change).max()) for name, change in changes.items()}
    print(f"{title} changes at most:", ", ".join(f"{name} {value:.2%}" for name, value in greatest.items()))
    return max(greatest.values()) < MOST_CHANGE


def halving() -> bool:
    """The greatest change on the coarse grid when both steps of growth are halved."""
    coarse, fine = (run({"steps.pelagic": n, "steps.settled": n}) for n in (1, 2))
    clear = coarse.ssb / unfished(coarse) > SMALL
    counted = {"ssb": clear, "landings": clear.any("unit"), "safe_f": True, "msy_landings": True}
    changes = {name: fine[name] / coarse[name].where(kept) - 1 for name, kept in counted.items()}
    return _converged("Halving the steps", changes)


def tracking() -> bool:
    """The same for the particles' step. That draws new random walks, so it needs many particles."""
    coarse, fine = (run({"movement.step": step, "movement.particles": 4000}) for step in ("6h", "3h"))
    scales = {"ssb": unfished(coarse), "landings": coarse.landings.max(), "safe_f": coarse.safe_f}
    changes = {name: (fine[name] - coarse[name]) / scale for name, scale in scales.items()}
    return _converged("Halving the tracking step", changes)


def viking_lost(units: Any) -> float:
    """The first model-wide F tried at which Viking is extinct, with the north fished 1.5 times as hard."""
    line = units.sel(ratio=1.5, unit="Viking")
    return float(line.transect_f.where(line.transect_ssb == 0).min())


def findings(units: Any) -> dict[str, Any]:
    even = units.sel(ratio=1)
    total = even.transect_ssb.sum("unit")
    viking = (units.transect_ssb / unfished(units)).sel(unit="Viking").isel(ratio=0)
    return {
        "Alone over together, unfished": units.ssb_alone[:, 0, 0] / unfished(units),
        "F of greatest landings, by ratio": units.msy_f,
        "Landings at F = 0.35 over the greatest": np.interp(0.35, even.level, even.transect_landings)
        / even.msy_landings,
        "SSB at F = 0.35 over unfished": np.interp(0.35, even.level, total / total[0]),
        "Viking lost by F, at ratio 1.5": viking_lost(units),
        "Viking's share at F = 0.3, 0.4, at ratio 2/3": np.interp([0.3, 0.4], units.transect_f[0], viking),
        "Safe F, by ratio": units.safe_f,
    }


def paper() -> bool:
    units = run({"equilibria.points": 2, "equilibria.other_maturity_year": 1980})
    even = units.sel(ratio=1)
    maturity = even.other_maturity_landings.max() / even.transect_landings.max()
    rows = findings(units) | {"Greatest landings with 1980's maturity over 2005's": maturity}
    for name, values in rows.items():
        print(f"{name}: {np.round(np.asarray(values), 3)}")
    return True


def sensitivity() -> bool:
    print("Alone/together: Dogger, Viking | greatest even landings: F, kt | ratio 1.5: safe F, Viking lost")
    for changes in CHANGES:
        units = run(NO_GRID | changes)
        dogger, viking = (units.ssb_alone[:, 0, 0] / unfished(units)).values
        even = units.sel(ratio=1)
        print(
            f"{dogger:.2f} {viking:.1f} | {even.msy_f.item():.2f} {even.msy_landings.item() / 1000:.0f} | "
            f"{units.safe_f.sel(ratio=1.5).item():.2f} {viking_lost(units):.2f} | {changes or 'the example'}"
        )
    return True


def hindcast() -> bool:
    folder = Path(os.environ["IBM_SAMPLES"]) / "assessments"
    years = {
        "f_at_age": str(folder / "nscod_wgnssk2018_fatage.csv"),
        "observed": str(folder / "nscod_ices2015_summary.csv"),
        "first_year": 1980,
        "last_year": 2005,
    }
    for fit in (["ratio", "survival"], ["ratio", "survival", "capacity"]):
        past = run(NO_GRID | {"hindcast": years | {"fit": fit}}, "hindcast")
        fitted = ("ratio", "survival_factor", "capacity_factor", "misfit")
        ssb = past.ssb.sum("unit")
        low, middle, high = (ssb / past.observed_ssb).quantile([0, 0.5, 1]).values
        print(", ".join(f"{name} {past[name].item():.2f}" for name in fitted))
        print(f"  SSB over assessed: median {middle:.2f}, {low:.2f} to {high:.2f}", end="; ")
        print(f"correlation {np.corrcoef(ssb, past.observed_ssb)[0, 1]:.2f}", end="; ")
        print(f"2005 over 1980, by unit: {(past.ssb[-1] / past.ssb[0]).values.round(2)}")
    return True


PARTS = {"coarse": partial(grid, 11, 45.0), "full": partial(grid, 41, 900.0)} | {
    part.__name__: part for part in (halving, tracking, paper, sensitivity, hindcast)
}

if __name__ == "__main__":
    passed = [PARTS[part]() for part in sys.argv[1:] or ("coarse", "full")]
    sys.exit(0 if all(passed) else 1)
