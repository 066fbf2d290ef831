"""Meshes beside OceanTracker: the same tracks on real FVCOM and SCHISM output, and speed on a large mesh.

Times are CPU seconds of whole processes on one core. The large mesh takes 100 MB of disk for each hour.
"""

from __future__ import annotations

import argparse
import json
import os
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pyproj
import tomli_w
from peers import ONE_THREAD, Bench
from trackers import mesh as large
from workload import TRACKERS, on_cores, time_process

from ibm.drift.nests import mesh_of
from ibm.drift.sphere import Floats, distance, unit_vector
from ibm.ocean.opening import open_ocean
from ibm.ocean.settings import OceanSettings

SAMPLES = {  # the file, its projection, the first record, and the hours of drift
    "FVCOM": ("fvcom_sfbay.nc", None, "2024-05-23T00:00:00", 6),
    "SCHISM": ("schism_one_file.nc", "EPSG:2193", "2017-01-01T00:30:00", 12),
}
SAMPLE_DEPTH, SAMPLE_STEP, SAMPLE_COUNT = 1.0, 60, 1000  # m, s, particles
LARVAE = {
    "species": {
        **{"egg_days": 0, "hatch_length": 10.0, "settle_length": 35.0},
        **{"growth": "0.03 * T", "mortality": "0.3 * L ** -0.7"},
    },
    "drift": {
        **{"depth": "larva", "release_depth": 5.0, "step": "10min", "vertical_diffusivity": 0.01},
        "behaviours": {
            "larva": [{"vertical": "diel", "night_depth": 5.0, "day_depth": 40.0, "vertical_speed": 1.0}]
        },
    },
}
MOST_APART, LEAST_FASTER, LONGEST_OPENING = 0.03, 10, 3.0  # of the drift; times; s


def cpu_seconds(*command: object) -> float:
    return time_process([*on_cores(1), *command], ONE_THREAD)[1]


def ours(
    folder: Path, starts: Floats, first: str, hours: int, tables: dict[str, Any]
) -> tuple[float, dict[str, Floats]]:
    """The time taken, and the particles' ends."""
    rows = "".join(f"p{n},{lon:.8f},{lat:.8f},{first}\n" for n, (lon, lat) in enumerate(starts))
    (folder / "starts.csv").write_text("name,lon,lat,time\n" + rows)
    until = str(np.datetime64(first) + np.timedelta64(hours, "h"))
    run = tables | {
        "model": "connectivity",
        "drift": tables["drift"] | {"until": until},
        "output": {"report": False},
    }
    (folder / "run.toml").write_text(
        tomli_w.dumps(run | {"spawning": {"areas": "starts.csv", "particles_per_day": 1}})
    )
    seconds = cpu_seconds(
        sys.executable, "-m", "ibm", "run", folder / "run.toml", "-o", folder / "out", "--overwrite"
    )
    with netCDF4.Dataset(folder / "out" / "particles.nc") as file:
        file.set_auto_mask(False)
        return seconds, {
            name: file[name][:]
            for name in ("lon", "lat", "depth", "length", "survival", "fate")
            if name in file.variables
        }


def theirs(python: Path, folder: Path, starts: Floats, **job: object) -> tuple[float, Floats]:
    """The time taken, and for each particle x and y at its start, x, y and z, length, hazard and status."""
    np.save(folder / "starts.npy", starts)
    (folder / "job.json").write_text(
        json.dumps(job | {"starts": f"{folder}/starts.npy", "out": f"{folder}/ends.npy"})
    )
    seconds = cpu_seconds(python, TRACKERS / "oceantracker_mesh.py", folder / "job.json")
    return seconds, np.load(folder / "ends.npy")


def compare_tracks(python: Path, folder: Path, samples: Path, model: str) -> bool:
    """From random points of the water that is deeper than 3 m at rest, coasts included.

    The samples are cut from larger meshes. OceanTracker takes the cut for a coast, so particles that leave
    through it here cannot be compared.
    """
    name, crs, first, hours = SAMPLES[model]
    given = {"currents": str(samples / "ocean" / name)} | ({"crs": crs} if crs else {})
    with warnings.catch_warnings(action="ignore"):
        mesh = mesh_of(open_ocean(OceanSettings.model_validate(given)).grid)
    low, high = ((end(mesh.lon), end(mesh.lat)) for end in (np.min, np.max))
    points = np.random.default_rng(0).uniform(low, high, (100 * SAMPLE_COUNT, 2))
    starts = points[mesh.at_sea(*points.T) & (mesh.place(mesh.locate(*points.T))[2] > 3)][:SAMPLE_COUNT]
    drift = {"depth": SAMPLE_DEPTH, "step": f"{SAMPLE_STEP}s"}
    _, own = ours(folder, starts, first, hours, {"ocean": given, "drift": drift})

    project = pyproj.Transformer.from_crs("EPSG:4326", crs or "EPSG:4326", always_xy=True).transform
    placed = np.column_stack(project(*starts.T) if crs else (starts[:, 0] % 360, starts[:, 1]))
    job = {"file": given["currents"], "depth": SAMPLE_DEPTH, "step": SAMPLE_STEP, "seconds": 3600 * hours}
    _, other = theirs(python, folder, placed, larvae=False, **job)
    index = np.abs(other[:, None, :2] - placed).sum(axis=2).argmin(axis=1)  # it may refuse some starts
    ends = unit_vector(*project(other[:, 2], other[:, 3], direction="INVERSE"))
    drifted = distance(unit_vector(*starts[index].T), ends)
    apart = distance(unit_vector(own["lon"][index], own["lat"][index]), ends) / drifted
    inside = (own["fate"][index] != 2) & (other[:, -1] > 0)
    print(
        f"{model}, {hours} h, {inside.sum()} of {len(starts)} still on the mesh: a median drift of "
        f"{np.median(drifted[inside]) / 1000:.1f} km; the ends are a median "
        f"{np.median(apart[inside]):.2%} of it apart, and "
        f"{np.mean(apart[inside] < MOST_APART):.0%} are within {MOST_APART:.0%}"
    )
    return bool(np.median(apart[inside]) < MOST_APART)


def compare_speed(python: Path, folder: Path, file: Path, count: int, hours: int) -> bool:
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        large.write(file, hours)
    given = {"currents": str(file), "diffusivity": 1.0}
    starts, began = np.column_stack(large.starts(count)), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        ocean = open_ocean(OceanSettings.model_validate(given), {"temperature": "growth"})
    mesh_of(ocean.grid).locate(*starts[0])
    opening = time.process_time() - began
    print(f"Opening the mesh, until it can place a particle: {opening:.1f} s")

    seconds, own = ours(folder, starts, "2000-03-01T00:00:00", hours, LARVAE | {"ocean": given})
    km = distance(unit_vector(*starts.T), unit_vector(own["lon"], own["lat"])) / 1000
    work = [[each.mean() for each in (km, own["depth"], own["length"], own["survival"])]]
    job = {"file": str(file), "depth": 5.0, "step": 600, "seconds": 3600 * hours}
    peer_seconds, other = theirs(python, folder, starts, larvae=True, **job)
    km = distance(unit_vector(*other[:, :2].T), unit_vector(*other[:, 2:4].T)) / 1000
    work.append([each.mean() for each in (km, -other[:, 4], other[:, 5], np.exp(-other[:, 6]))])
    print(f"{'':14}{'CPU s':>8}{'km':>8}{'depth':>8}{'mm':>8}{'survival':>10}")
    for name, cost, (moved, depth, mm, alive) in zip(
        ("fish-ibm", "OceanTracker"), (seconds, peer_seconds), work, strict=True
    ):
        print(f"{name:14}{cost:8.1f}{moved:8.2f}{depth:8.1f}{mm:8.3f}{alive:10.4f}")
    same = np.allclose(*work, rtol=np.array([0.03, 0.15, 0.003, 0.003]))
    print(f"fish-ibm is {peer_seconds / seconds:.1f} times as fast; the same work: {same}")
    return same and peer_seconds > LEAST_FASTER * seconds and opening < LONGEST_OPENING


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, default=Path("build/peers"), help="for the peers' environments")
    parser.add_argument("--only", nargs="+", choices=[*SAMPLES, "speed"], default=[*SAMPLES, "speed"])
    parser.add_argument("--particles", type=int, default=100_000)
    parser.add_argument("--hours", type=int, default=48)
    parser.add_argument("--keep", type=Path, help="a folder in which the large mesh is kept between runs")
    args = parser.parse_args()
    python, passed = Bench(Path(), args.peers, []).python("oceantracker"), True
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for part in args.only:
            if part == "speed":
                file = (args.keep or folder).resolve() / f"fvcom_{args.hours}h.nc"
                passed &= compare_speed(python, folder, file, args.particles, args.hours)
            elif samples := os.environ.get("IBM_SAMPLES"):
                passed &= compare_tracks(python, folder, Path(samples).resolve(), part)
            else:
                sys.exit("Set IBM_SAMPLES to the folder of samples, or ask for --only speed.")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
