"""Time fish-ibm beside other trackers, and check that all did the same work.

    coast        10,000 and 100,000 migrating larvae in hourly ROMS output, beside LADiM
    million      the same with 1,000,000, which takes LADiM several minutes
    compressed   100,000 in the same file deflated, beside netCDF4 only reading it
    mixing       the cod year with diel migration and mixing, beside a fixed depth
    open-sea     a million particles at one depth, beside the stepping alone of each of --only

Times are CPU seconds of the whole process, held to one core. Runs are interleaved, and ratios are taken
within a round. The currents (3 GB) and the other trackers are kept for the next time.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import netCDF4
import numpy as np
from workload import TRACKERS, on_cores, time_process, time_run, write_coast, write_workload

from ibm.bundle import runs_dir
from ibm.drift.sphere import distance, unit_vector

PEERS = {
    "ladim": ["ladim==2.6.0"],
    "parcels": ["parcels==3.1.4"],
    "oceantracker": ["oceantracker==0.5.3.9", "exceptiongroup"],
}
TOLERANCE = (0.02, 0.003, 0.003)  # relative, on the mean distance, length and survival
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS"), "1")
BARE_READING = """
import sys, netCDF4
with netCDF4.Dataset(sys.argv[1]) as file:
    file.set_auto_maskandscale(False)
    for record in range(file["ocean_time"].size):
        for name in ("u", "v", "temp", "zeta"):
            file[name][record]
"""
MIGRATING = [
    'drift.behaviours.diel=[{vertical="diel", night_depth=5, day_depth=40, vertical_speed=0.5}]',
    "drift.depth=diel",
    "drift.vertical_diffusivity=0.01",
]


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    least: float = 0
    most: float = np.inf


@dataclass(frozen=True)
class Bench:
    folder: Path
    environments: Path
    only: list[str]

    @property
    def out(self) -> Path:
        return self.folder / "out"

    def python(self, peer: str) -> Path:
        python = self.environments.absolute() / peer / "bin" / "python"
        if not python.exists():
            subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
            subprocess.run([python, "-m", "pip", "install", "--quiet", *PEERS[peer]], check=True)
        return python

    def peer(self, peer: str, sea: str, field: str, particles: int) -> tuple[float, float]:
        """Its CPU seconds and rate of stepping. Its means must be those of our last run."""
        runner = [self.python(peer), TRACKERS / f"{peer}_{sea}.py", self.folder / field, particles]
        _, used, printed = time_process([*on_cores(1), *runner], ONE_THREAD)
        theirs = json.loads(printed.splitlines()[-1])
        with netCDF4.Dataset(self.out / "particles.nc") as file:
            file.set_auto_mask(False)
            ends = (unit_vector(file[f"{end}lon"][:], file[f"{end}lat"][:]) for end in ("release_", ""))
            ours = [distance(*ends).mean() / 1000, file["length"][:].mean(), file["survival"][:].mean()]
        for name, (km, mm, survival) in (("fish-ibm", ours), (peer, theirs["work"])):
            print(f"{name}: {km:.2f} km moved, {mm:.3f} mm, survival {survival:.4f}", file=sys.stderr)
        if (np.abs(np.divide(theirs["work"], ours) - 1) > TOLERANCE).any():
            sys.exit(f"{peer} did not do the same work.")
        return used, theirs["rate"]


def beside_ladim(bench: Bench, particles: int, least: float, megabytes: float = np.inf) -> Iterator[Figure]:
    ours = time_run(write_coast(bench.folder, particles), bench.out)
    theirs, _ = bench.peer("ladim", "coast", "roms.nc", particles)
    yield Figure(f"coast, {particles:,} larvae: times LADiM", theirs / ours.cpu_seconds, least)
    yield Figure("  fish-ibm, s", ours.cpu_seconds)
    yield Figure("  LADiM, s", theirs)
    yield Figure("  our peak memory, MB", ours.peak_bytes / 1e6, most=megabytes)


def coast(bench: Bench) -> Iterator[Figure]:
    yield from beside_ladim(bench, 10_000, 3)
    yield from beside_ladim(bench, 100_000, 10, 500)


def million(bench: Bench) -> Iterator[Figure]:
    yield from beside_ladim(bench, 1_000_000, 20)


def compressed(bench: Bench) -> Iterator[Figure]:
    """Our stepping is the drift alone, through the file that is not compressed."""
    stepping = time_run(write_coast(bench.folder, 100_000), bench.out).record["seconds"]["drift"]
    run_file = write_coast(bench.folder, 100_000, deflated=True)
    bare, _, _ = time_process(
        [*on_cores(1), sys.executable, "-c", BARE_READING, bench.folder / "deflated.nc"]
    )
    one, two = (time_run(run_file, bench.out, threads=cores).seconds for cores in (1, 2))
    yield Figure("compressed: against bare reading and stepping", one / (bare + stepping), most=1.3)
    yield Figure("  on two cores, against bare reading", two / bare, most=1)
    for name, seconds in (("bare reading", bare), ("stepping", stepping), ("one core", one), ("two", two)):
        yield Figure(f"  {name}, s on the clock", seconds)


def mixing(bench: Bench) -> Iterator[Figure]:
    fixed, mixed = (
        time_run(runs_dir() / "cod" / "run.toml", bench.out, ["output={report=false}", *settings]).cpu_seconds
        for settings in (["drift.depth=30"], MIGRATING)
    )
    yield Figure("cod year, diel and mixed: against a fixed depth", mixed / fixed, most=6)
    yield Figure("  diel and mixed, s", mixed)
    yield Figure("  fixed depth, s", fixed)


def open_sea(bench: Bench) -> Iterator[Figure]:
    ours = time_run(write_workload(bench.folder), bench.out)
    rate = ours.steps / ours.cpu_seconds
    yield Figure("open sea: million steps a second", rate / 1e6)
    for peer in bench.only:
        _, theirs = bench.peer(peer, "open_sea", "field.nc", 100_000)
        yield Figure(f"  times {peer}", rate / theirs, 60 if peer == "ladim" else 0)
        yield Figure(f"  {peer}, million steps a second", theirs / 1e6)


CASES: dict[str, Callable[[Bench], Iterator[Figure]]] = {
    case.__name__.replace("_", "-"): case for case in (coast, million, compressed, mixing, open_sea)
}


def show(figure: Figure, values: list[float]) -> bool:
    met = figure.least <= median(values) <= figure.most
    target = f"at least {figure.least}" if figure.least else f"at most {figure.most}" * (figure.most < np.inf)
    spread = f" ({min(values):.2f}-{max(values):.2f})" * (len(values) > 1)
    print(f"{figure.name:50}{median(values):8.2f}{spread}  {target}{'' if met else ': MISSED'}", flush=True)
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", help="by default, all but million")
    parser.add_argument("--folder", type=Path, default=Path("build/workloads"), help="for the currents")
    parser.add_argument("--peers", type=Path, default=Path("build/peers"), help="for the other trackers")
    parser.add_argument("--only", nargs="+", choices=PEERS, default=["ladim"], help="in the open sea")
    parser.add_argument("--rounds", type=int, default=1)
    args = parser.parse_args()
    if unknown := set(args.cases) - set(CASES):
        parser.error(f"{', '.join(unknown)}: choose from {', '.join(CASES)}")
    args.folder.mkdir(parents=True, exist_ok=True)
    bench, met = Bench(args.folder.resolve(), args.peers, args.only), []
    for case in args.cases or [name for name in CASES if name != "million"]:
        rounds = [list(CASES[case](bench)) for _ in range(args.rounds)]
        met += [show(same[0], [each.value for each in same]) for same in zip(*rounds, strict=True)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
