"""Time 256 members of a small drift on two cores, with their intervals, indices and report."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time

from workload import on_cores

import ibm
from ibm import bundle

SECONDS_FOR_256 = 120.0
SMALL = [
    "spawning.particles_per_day=1",
    "spawning.cell_width=1",
    "spawning.cell_height=0.5",
    "drift.step=3h",
    "drift.depth=30",
    "output={tracks=0}",
    'ranges={ocean.diffusivity={low=25, high=400, scale="log"}, drift.depth=[10, 50], '
    "species.egg_mortality=[0.1, 0.25], species.settle_length=[30, 40]}",
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=256)
    members = parser.parse_args().members
    with tempfile.TemporaryDirectory() as out:
        command = [
            *on_cores(2),
            sys.executable,
            "-m",
            "ibm",
            "run",
            str(bundle.runs_dir() / "cod"),
            "-o",
            out,
        ]
        command += [f"--set={each}" for each in (*SMALL, f"design.members={members}")]
        start = time.perf_counter()
        done = subprocess.run([*command, "--threads=2"], capture_output=True, text=True)
        seconds, used = time.perf_counter() - start, os.times().children_user + os.times().children_system
        if done.returncode:
            sys.exit(done.stderr)
        results = ibm.load(out)
        print(results.answer)
        particles = int(results["connectivity"].particles.isel(member=0).sum())
    print(f"{members} members of {particles:,} particles: {seconds:.0f} s, and {used:.0f} s of CPU")
    sys.exit(seconds > SECONDS_FOR_256 * max(members / 256, 1))


if __name__ == "__main__":
    main()
