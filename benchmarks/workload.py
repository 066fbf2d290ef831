"""The two drifts that the speed benchmarks share, and the timing of a whole process.

Open sea: particles start evenly over 12W-12E and 52-63N at 30 m, and take hourly steps for 30 days with a
random walk of 100 m2/s. Coast: larvae migrate between 5 and 40 m under vertical mixing, in 10-minute steps
for two days. In both they grow 0.03 T mm a day, and die at 0.3 L^-0.7 a day.
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from trackers import coast

TRACKERS = Path(__file__).resolve().with_name("trackers")
COAST = """\
model = "connectivity"
output.report = false
ocean = { currents = "roms.nc", diffusivity = 1.0 }
spawning = { areas = "points.csv", first_day = 2000-03-01, particles_per_day = 1 }

[species]
egg_days = 0
hatch_length = 10.0
growth = "0.03 * T"
mortality = "0.3 * L ** -0.7"
settle_length = 35.0

[drift]
depth = "larva"
release_depth = 5.0
step = "10min"
mixing_step = "10min"
vertical_diffusivity = 0.01
until = 2000-03-03
behaviours.larva = [{ vertical = "diel", night_depth = 5.0, day_depth = 40.0, vertical_speed = 1.0 }]
"""
RUN_FILE = """\
model = "connectivity"
ocean = { currents = "field.nc", diffusivity = 100.0 }
spawning = { areas = "box.geojson", first_day = 2000-03-01, particles_per_day = 119 }
drift = { depth = 30.0, step = "1h", until = 2000-03-31 }
output = { report = false, tracks = 0 }

[species]
preset = "cod"
egg_days = 0
hatch_length = 4.0
growth = "0.03 * T"
mortality = "0.3 * L ** -0.7"
"""


def _field(path: Path, writer: str, *options: str) -> None:
    """In a process of its own, or its peak of memory would pass to those that are timed."""
    if not path.exists():
        unfinished = path.with_suffix(".part")
        subprocess.run([sys.executable, TRACKERS / writer, unfinished, *options], check=True)
        unfinished.rename(path)


def write_coast(folder: Path, particles: int, *, deflated: bool = False) -> Path:
    """Each larva has a row and a name of its own."""
    currents = "deflated.nc" if deflated else "roms.nc"
    _field(folder / currents, "coast.py", *["--deflate"] * deflated)
    lon, lat = coast.lonlat(*coast.starts(particles))
    with (folder / "points.csv").open("w") as file:
        file.write("name,lon,lat\n")
        file.writelines(f"p{n},{lon[n]:.6f},{lat[n]:.6f}\n" for n in range(particles))
    (folder / "coast.toml").write_text(COAST.replace("roms.nc", currents))
    return folder / "coast.toml"


def write_workload(folder: Path) -> Path:
    """The open sea, with a million particles."""
    _field(folder / "field.nc", "open_sea.py")
    box = {"type": "Polygon", "coordinates": [[[-12, 52], [12, 52], [12, 63], [-12, 63], [-12, 52]]]}
    feature = {"type": "Feature", "properties": {"name": "box"}, "geometry": box}
    (folder / "box.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    (folder / "run.toml").write_text(RUN_FILE)
    return folder / "run.toml"


@dataclass(frozen=True)
class Timing:
    seconds: float  # of the whole command, on the wall clock
    cpu_seconds: float
    steps: float  # hours that particles spent adrift, summed
    particles: int
    record: dict[str, Any]  # run.json

    @property
    def rate(self) -> float:
        return self.steps / self.seconds

    @property
    def stepping_rate(self) -> float:
        """Of the drift alone, with the reading of its records."""
        return self.steps / self.record["seconds"]["drift"]

    @property
    def peak_bytes(self) -> int:
        return sum(rank["peak_bytes"] for rank in self.record["ranks"])


def on_cores(count: int) -> list[str]:
    """The start of a command that is held to so many cores, where the system can do that."""
    if not shutil.which("taskset"):
        return []
    return ["taskset", "-c", ",".join(map(str, sorted(os.sched_getaffinity(0))[:count]))]


def time_process(
    command: Sequence[object], environment: Mapping[str, str] | None = None
) -> tuple[float, float, str]:
    """Seconds on the wall clock and of the processor, and what was printed."""
    variables = {**os.environ, **(environment or {})}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # or every run would compile its libraries anew
    start = os.times()
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=variables)
    end = os.times()
    if done.returncode:
        sys.exit(done.stderr)
    used = end.children_user + end.children_system - start.children_user - start.children_system
    return end.elapsed - start.elapsed, used, done.stdout


def time_run(
    run_file: Path,
    out: Path,
    settings: Sequence[str] = (),
    *,
    threads: int = 1,
    ranks: int = 1,
    environment: Mapping[str, str] | None = None,
) -> Timing:
    shutil.rmtree(out, ignore_errors=True)
    command = on_cores(threads * ranks)
    if ranks > 1:
        command += [shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec", "-n", str(ranks)]
    command += [sys.executable, "-m", "ibm", "run", str(run_file), "-o", str(out), f"--threads={threads}"]
    command += [f"--set={setting}" for setting in settings]
    seconds, used, _ = time_process(command, environment)
    with netCDF4.Dataset(out / "particles.nc") as file:
        hours = np.subtract(file["time"][:], file["release_time"][:]) / 3600
    return Timing(seconds, used, float(hours.sum()), hours.size, json.loads((out / "run.json").read_text()))
