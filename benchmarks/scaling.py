"""Measure each phase of ten million particles on two ranks, and project 256 and 1,024 ranks from that.

The projection runs the first rank's true share of the release and the drift, alone. The root writes all
the output, so that phase is taken as measured. Messages are costed at the rates below, which are assumed.
It leaves out the launcher, uneven ranks, and a shared disk slowing under many readers.
"""

from __future__ import annotations

import argparse
import pickle
import tempfile
import time
import warnings
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from workload import time_run, write_workload

from ibm.drift.releases import PIECE
from ibm.drift.swarm import Swarm
from ibm.models import MODELS
from ibm.models.connectivity.plan import prepare
from ibm.models.connectivity.processes.links import ends
from ibm.models.connectivity.run import release
from ibm.parallel import World
from ibm.runfile.load import read

PER_CELL = 1190
BANDWIDTH = 1e9  # bytes/s into the root
COLLECTIVE = 1e-4  # s for a barrier or a sum
LATENCY = 5e-6  # s for the root to receive one message


def seconds_to_unpack(message: tuple[Any, dict[str, Any]]) -> float:
    """What the root spends on one rank's part of a piece of output."""
    packed, start = pickle.dumps(message, pickle.HIGHEST_PROTOCOL), time.process_time()
    for _ in range(1000):
        index, columns = pickle.loads(packed)
        for name, values in columns.items():
            message[1][name][index] = values
    return (time.process_time() - start) / 1000


def first_rank(run_file: Path, ranks: int) -> dict[str, float]:
    """Seconds of each of its tasks, and the counts of legs and pieces."""
    world = World(SimpleNamespace(rank=0, size=ranks), 1)
    job: Any = SimpleNamespace(world=world, uses=lambda *paths: None)
    settings: Any = read(run_file, {"spawning.particles_per_day": PER_CELL}, MODELS).settings()
    plan = prepare(settings, job)
    swarm, start = Swarm(plan.drift_plan), time.process_time()
    swarm.state = release(plan, world)
    released, reading = time.process_time(), time.thread_time()
    for leg in plan.drift_plan.legs:
        swarm.advance(leg)
    reading = time.thread_time() - reading  # this thread reads, and another steps
    stepping = time.process_time() - released - reading
    part = ends(plan.drift_plan, swarm.state[: PIECE // ranks])
    part |= {"release_lon": part["lon"].copy(), "release_lat": part["lat"].copy()}
    return {
        "release": released - start,
        "stepping": stepping,
        "unpacking": seconds_to_unpack((np.arange(PIECE // ranks), part)),
        "reading": reading,
        "legs": len(plan.drift_plan.legs),
        "pieces": len(plan.releases.spans()),
    }


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run_file = write_workload(folder)
        two = time_run(run_file, folder / "out", [f"spawning.particles_per_day={PER_CELL}"], ranks=2)
        seconds, sent = two.record["seconds"], two.record["ranks"][1]["bytes_sent"]
        written = sum(path.stat().st_size for path in (folder / "out").glob("*.nc"))
        fixed = two.seconds - seconds["release"] - seconds["drift"] - seconds["output"]
        print(f"Measured on 2 ranks: {two.seconds:.1f} s. Start and finish {fixed:.1f} s,")
        print(", ".join(f"{phase} {seconds[phase]:.1f} s" for phase in ("release", "drift", "output")))
        print(
            f"{2 * sent / two.particles:.0f} bytes sent and {written / two.particles:.0f} written a particle"
        )
        print("Projected, s:\nranks  release  stepping  reading  messages  output  whole")
        for ranks in (256, 1024):
            share = first_rank(run_file, ranks)
            messages = 2 * sent / BANDWIDTH + 4 * share["legs"] * COLLECTIVE
            messages += share["pieces"] * (COLLECTIVE + ranks * (LATENCY + share["unpacking"]))
            parts = [share["release"], share["stepping"], share["reading"], messages, seconds["output"]]
            print(f"{ranks:5}", *(f"{part:8.2f}" for part in parts), f"{fixed + sum(parts):6.1f}")


if __name__ == "__main__":
    main()
