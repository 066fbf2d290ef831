"""Forty small members on one core, on two cores and on two ranks, in interleaved rounds."""

from __future__ import annotations

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import xarray as xr
from workload import on_cores

from ibm import bundle

SMALL = [
    "spawning.particles_per_day=1",
    "spawning.cell_width=1",
    "spawning.cell_height=0.5",
    "output={report=false}",
]
WAYS = {"one core": (1, 1), "two cores": (1, 2), "two ranks": (2, 1)}


def seconds_for(out: Path, members: int, ranks: int, threads: int) -> float:
    command = on_cores(ranks * threads)
    if ranks > 1:
        command += [shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec", "-n", str(ranks)]
    command += [sys.executable, "-m", "ibm", "run", str(bundle.runs_dir() / "cod"), "-o", str(out)]
    command += [f"--set={each}" for each in (*SMALL, f"sweep={{seed={list(range(members))}}}")]
    shutil.rmtree(out, ignore_errors=True)
    start = time.perf_counter()
    done = subprocess.run([*command, f"--threads={threads}"], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start


def require_same(one: Path, other: Path) -> None:
    for path in one.rglob("*.nc"):
        xr.testing.assert_equal(xr.load_dataset(path), xr.load_dataset(other / path.relative_to(one)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=40)
    parser.add_argument("--rounds", type=int, default=2)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        rounds = [
            {way: seconds_for(Path(scratch, way), arguments.members, *WAYS[way]) for way in WAYS}
            for _ in range(arguments.rounds)
        ]
        print(f"one core: {statistics.mean(each['one core'] for each in rounds):.1f} s")
        for way in list(WAYS)[1:]:
            require_same(Path(scratch, "one core"), Path(scratch, way))
            gains = [each["one core"] / each[way] for each in rounds]
            spread = f"{min(gains):.2f}-{max(gains):.2f}"
            print(f"{way}: {statistics.mean(gains):.2f} times as fast ({spread}), with identical results")


if __name__ == "__main__":
    main()
