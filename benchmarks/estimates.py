"""What `ibm check` promises, beside what the run takes on one thread: every example, and larger jobs."""

from __future__ import annotations

import argparse
import json
import math
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import workload

from ibm import bundle

MEMBERS = f"""\
model = "connectivity"
ocean = {{ currents = "north-sea", diffusivity = 100 }}
species = {{ preset = "cod", settle_length = 7 }}
drift.step = "6h"
spawning = {{ areas = "areas.geojson", first_day = 1990-03-01, particles_per_day = 2 }}
sweep.seed = {list(range(100))}
"""
DEMES = """\
model = "demes"
connectivity = "links.csv"
demes = "demes.csv"
areas = "areas.geojson"
scenarios = ["homing"]
run_years = 50
recruitment.survival_factor = 0.02
fishing = { levels = [0.6], shown = [0.6] }
"""
GROUNDS = """\
model = "occupancy"
patches = { grounds = "grounds.csv", connectivity = "links.csv", replicates = 2000 }
"""


def write_lattice(folder: Path, text: str, areas: int) -> Path:
    """A run on squares of the North Sea, each linked to itself and four neighbours."""
    side, features = math.ceil(math.sqrt(areas)), []
    for n in range(areas):
        corners = [(n % side + x, n // side + y) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))]
        ring = [[0.5 + 4 * x / side, 55 + 3 * y / side] for x, y in corners]
        shape = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {"name": f"A{n}"}, "geometry": shape})
    steps = (0, 1, -1, side, -side)
    files = {
        "areas.geojson": [json.dumps({"type": "FeatureCollection", "features": features})],
        "links.csv": ["source,destination,connectivity"]
        + [f"A{n},A{(n + step) % areas},0.0005" for n in range(areas) for step in steps],
        "demes.csv": ["name,capacity", *(f"A{n},1000000" for n in range(areas))],
        "grounds.csv": ["name,occupied", *(f"A{n},{n % 2}" for n in range(areas))],
        "run.toml": [text, "output.report = false"],
    }
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")
    return folder / "run.toml"


JOBS: dict[str, Callable[[Path], Path]] = {
    **{path.parent.name: lambda _, path=path: path for path in sorted(bundle.runs_dir().glob("*/run.toml"))},
    "open-sea": workload.write_workload,
    "coast": lambda folder: workload.write_coast(folder, 100_000),
    "100-members": partial(write_lattice, text=MEMBERS, areas=10),
    "300-demes": partial(write_lattice, text=DEMES, areas=300),
    "1000-demes": partial(write_lattice, text=DEMES, areas=1000),
    "1000-grounds": partial(write_lattice, text=GROUNDS, areas=1000),
}


def command(*words: object) -> tuple[str, float, float]:
    """What it printed, its CPU seconds and its peak of memory in MB."""
    with tempfile.TemporaryFile("w+") as log:
        child = subprocess.Popen([sys.executable, "-m", "ibm", *map(str, words)], stdout=log, stderr=log)
        _, status, use = os.wait4(child.pid, 0)
        log.seek(0)
        if status:
            sys.exit(log.read())
        return (
            log.read(),
            use.ru_utime + use.ru_stime,
            use.ru_maxrss / (1e6 if sys.platform == "darwin" else 977),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"default: all of {', '.join(JOBS)}")
    print(f"{'':16}{'s said':>8}{'used':>8}{'ratio':>7}{'MB said':>9}{'used':>7}{'ratio':>7}")
    for name in parser.parse_args().jobs or JOBS:
        with tempfile.TemporaryDirectory() as scratch:
            run_file = JOBS[name](Path(scratch))
            text = command("check", run_file)[0].replace(",", "")
            seconds, memory = (
                float(re.findall(rf"(\d+) {unit}", text)[-1]) for unit in ("s of one", "MB a ")
            )
            _, used, peak = command("run", run_file, "-o", Path(scratch, "out"), "--threads=1")
        print(
            f"{name:16}{seconds:8.0f}{used:8.1f}{seconds / used:7.2f}"
            f"{memory:9.0f}{peak:7.0f}{memory / peak:7.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
