"""Time the drift against itself: on two cores, on other grids, with behaviour, and ten times as large.

Runs are interleaved. Each figure is the median over rounds, with its range.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import netCDF4
import numpy as np
from trackers import coast
from workload import Timing, time_run, write_workload

from ibm.bundle import runs_dir

DIEL = 'drift.behaviours.diel=[{vertical="diel", night_depth=5, day_depth=40, vertical_speed=0.5}]'
TENFOLD = "spawning.particles_per_day=1190"
SEABED = 200.0  # m
Round = dict[str, Timing]


def speed(case: str, beside: str = "plain") -> Callable[[Round], float]:
    return lambda runs: runs[case].rate / runs[beside].rate


def stepping(case: str) -> Callable[[Round], float]:
    return lambda runs: runs[case].stepping_rate / runs["plain"].stepping_rate


def bytes_a_particle(runs: Round) -> float:
    small, large = runs["threads"], runs["large"]
    return (large.peak_bytes - small.peak_bytes) / (large.particles - small.particles)


# What is measured, and the least and most that it should be.
MEASURES: list[tuple[str, Callable[[Round], float], float, float]] = [
    ("one core, million steps/s", lambda runs: runs["plain"].rate / 1e6, 0, np.inf),
    ("  its stepping alone", lambda runs: runs["plain"].stepping_rate / 1e6, 0, np.inf),
    ("two threads against one", speed("threads"), 1.8, np.inf),
    ("  stepping alone", stepping("threads"), 0, np.inf),
    ("  with ten million particles", speed("large", "large plain"), 0, np.inf),
    ("two ranks against one", speed("ranks"), 1.85, np.inf),
    ("  stepping alone", stepping("ranks"), 0, np.inf),
    ("  with ten million particles", speed("large ranks", "large plain"), 0, np.inf),
    ("cod against the workload", speed("cod"), 0.6, np.inf),
    ("curvilinear stepping against regular", stepping("curvilinear"), 0.7, np.inf),
    ("diel migration against a fixed depth", speed("diel"), 0.4, np.inf),
    ("  stepping alone", stepping("diel"), 0, np.inf),
    (
        "ten million against one, time",
        lambda runs: runs["large plain"].seconds / runs["plain"].seconds,
        0,
        10.5,
    ),
    ("bytes for each further particle", bytes_a_particle, 0, 100),
    (
        "ten million, bytes a particle",
        lambda runs: runs["large"].peak_bytes / runs["large"].particles,
        0,
        100,
    ),
    ("cod year and report on two cores, s", lambda runs: runs["report"].seconds, 0, 30),
    ("  its peak memory, MB", lambda runs: runs["report"].peak_bytes / 1e6, 0, 1000),
]


def write_roms(field: Path, path: Path) -> None:
    """The workload's currents on a bent C-grid with s-levels, as ROMS would write them."""
    with netCDF4.Dataset(field) as source, netCDF4.Dataset(path, "w") as file:
        source.set_auto_mask(False)
        put = partial(coast.put, file)
        lon, lat = np.meshgrid(source["lon"][:], source["lat"][:])
        put("lon_rho", "eta_rho xi_rho", lon + 0.8 * np.sin((lat - 57.5) / 5), units="degrees_east")
        put("lat_rho", "eta_rho xi_rho", lat - 0.4 * np.sin(lon / 10), units="degrees_north")
        put("h", "eta_rho xi_rho", np.full(lon.shape, SEABED), units="m")
        put("mask_rho", "eta_rho xi_rho", np.ones(lon.shape))
        for name in ("s_rho", "Cs_r"):
            put(name, "s_rho", -source["depth"][::-1] / SEABED)
        put("hc", "", 0.0)
        put("Vtransform", "", 2)
        put("ocean_time", "ocean_time", source["time"][:], units=source["time"].units)
        u, v, temperature = (source[name][:, ::-1] for name in ("u", "v", "temp"))
        put("u", "ocean_time s_rho eta_u xi_u", (u[..., 1:] + u[..., :-1]) / 2, units="m s-1")
        put("v", "ocean_time s_rho eta_v xi_v", (v[:, :, 1:] + v[:, :, :-1]) / 2, units="m s-1")
        put("temp", "ocean_time s_rho eta_rho xi_rho", temperature, units="degC")


def one_round(workload: Path, out: Path) -> Round:
    cod = runs_dir() / "cod" / "run.toml"
    return {
        "threads": time_run(workload, out, threads=2),
        "ranks": time_run(workload, out, ranks=2),
        "plain": time_run(workload, out),
        "curvilinear": time_run(workload, out, [f"ocean.currents={workload.with_name('roms.nc')}"]),
        "diel": time_run(workload, out, [DIEL, "drift.depth=diel"]),
        "cod": time_run(cod, out, ["output={report=false}", "drift.depth=30"]),
        "report": time_run(cod, out, threads=2),
        "large": time_run(workload, out, [TENFOLD], threads=2),
        "large plain": time_run(workload, out, [TENFOLD]),
        "large ranks": time_run(workload, out, [TENFOLD], ranks=2),
    }


def seconds_for_help() -> float:
    start = time.perf_counter()
    subprocess.run([Path(sys.executable).with_name("ibm"), "--help"], check=True, capture_output=True)
    return time.perf_counter() - start


def show(name: str, values: list[float], least: float, most: float) -> bool:
    met = least <= median(values) <= most
    target = f"at least {least}" if least else f"at most {most}" if most < np.inf else ""
    figure = f"{median(values):8.2f}  ({min(values):.2f}-{max(values):.2f})"
    print(f"{name:40}{figure}  {target}{'' if met else ': MISSED'}")
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        workload = write_workload(folder)
        write_roms(folder / "field.nc", folder / "roms.nc")
        rounds = [one_round(workload, folder / "out") for _ in range(args.rounds)]
    met = [show(name, [measure(runs) for runs in rounds], *target) for name, measure, *target in MEASURES]
    met.append(show("ibm --help, s", [seconds_for_help() for _ in range(9)], 0, 0.3))
    for case in ("plain", "threads", "ranks", "report"):
        phases = {
            phase: median(runs[case].record["seconds"][phase] for runs in rounds)
            for phase in rounds[0][case].record["seconds"]
        }
        whole = median(runs[case].seconds for runs in rounds)
        print(
            f"{case}: {whole:.2f} s;",
            ", ".join(f"{phase} {seconds:.2f}" for phase, seconds in phases.items()),
        )
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
