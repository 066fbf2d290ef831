"""Time up to a hundred million particles on two ranks, and project runs of a million particles a rank.

For the projection, one process carries out all that the first of many ranks would, from start-up to the
results. Its collectives are counted, and costed at the rates below, which are assumed. The slowest of many
ranks is taken to be as far behind the mean as the slowest of the three that are timed. It leaves out the
launcher, and a shared disk slowing under many readers.
"""

from __future__ import annotations

import argparse
import json
import math
import pickle
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from workload import on_cores, time_process, time_run, write_workload

from ibm.models import MODELS
from ibm.models.connectivity.results.particles import PARTICLE_BYTES
from ibm.parallel import World
from ibm.runner import launch

PER_MILLION = 119  # particles from each cell
SAMPLE = "output.particles=1000000"
LINK = 1e9  # bytes/s between two ranks
HOP = 20e-6  # s for each of a collective's log2(ranks) rounds
DISK = 20e9  # bytes/s that all ranks together can write
ROUNDS = 3


class FirstOfMany(World):
    """The root of so many ranks, alone. Every other rank is taken to send what this one has."""

    def __init__(self, ranks: int) -> None:
        super().__init__(SimpleNamespace(rank=0, size=ranks), 1)
        self.rounds, self.messages = math.ceil(math.log2(ranks)), 0.0

    def _meet(self, error: BaseException | None) -> None:
        self.messages += self.rounds * HOP

    def _received(self, value: Any, copies: int) -> list[Any]:
        packed = self._pack(value)
        self.messages += 2 * self.rounds * HOP + copies * len(packed) / LINK
        return [pickle.loads(packed) for _ in range(copies)]

    def broadcast(self, value: Any) -> Any:
        self._received(value, self.rounds)
        return value

    def gather(self, value: Any) -> list[Any]:
        return [value, *self._received(value, self.size - 1)]

    allgather = gather

    def sum(self, counts: Any) -> Any:
        return self._received(np.asarray(counts, np.int64), self.rounds)[0] * self.size

    def reduce(self, value: Any, join: Callable[[Any, Any], Any]) -> Any:
        for _ in range(self.rounds):
            value = join(value, self._received(value, 1)[0])
        return value


def rehearse(run_file: Path, ranks: int) -> None:
    warnings.simplefilter("ignore")
    world, out = FirstOfMany(ranks), run_file.with_name("rehearsal")
    shutil.rmtree(out, ignore_errors=True)
    changes = {"spawning.particles_per_day": PER_MILLION * ranks, "output.particles": 1_000_000}
    launch.run(world, MODELS, run_file, changes, out, resume=False, overwrite=False)
    record = json.loads((out / "run.json").read_text())
    print(json.dumps({"messages": world.messages, "peak": record["ranks"][0]["peak_bytes"]}))


def measure(run_file: Path, millions: list[int]) -> None:
    print("On two ranks, with a sample of a million particles written:")
    print("millions  seconds  s a million  bytes a particle")
    for count in millions:
        settings = [f"spawning.particles_per_day={PER_MILLION * count}", SAMPLE]
        run = time_run(run_file, run_file.with_name("out"), settings, ranks=2)
        each = run.peak_bytes / (count * 1e6)
        print(f"{count:8}{run.seconds:9.1f}{run.seconds / count:13.2f}{each:18.0f}", flush=True)


def project(run_file: Path, sizes: list[int]) -> None:
    print("Projected, at a million particles a rank:")
    print("ranks  one rank alone, s  the root, s  messages, s  its MB  efficiency  if all are written")
    for ranks in sizes:
        command = [*on_cores(1), sys.executable, __file__, "--rehearse", run_file, ranks]
        alone, own = [], []
        for _ in range(ROUNDS):
            alone.append(time_run(run_file, run_file.with_name("out")).seconds)
            seconds, _, printed = time_process(command)
            own.append(seconds)
        found, one = json.loads(printed.splitlines()[-1]), float(np.mean(alone))
        whole = max(own) + found["messages"]
        writing = ranks * 1e6 * PARTICLE_BYTES / DISK
        print(
            f"{ranks:5}{one:19.1f}{max(own):13.1f}{found['messages']:13.2f}{found['peak'] / 1e6:8.0f}"
            f"{one / whole:12.0%}{one / (whole + writing):20.0%}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=int, nargs="*", default=[10, 100], help="100 needs 8 GB")
    parser.add_argument("--ranks", type=int, nargs="*", default=[256, 1024])
    parser.add_argument("--rehearse", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.rehearse:
        rehearse(Path(args.rehearse[0]), int(args.rehearse[1]))
        return
    with tempfile.TemporaryDirectory() as scratch:
        run_file = write_workload(Path(scratch))
        measure(run_file, args.millions)
        project(run_file, args.ranks)


if __name__ == "__main__":
    main()
