"""A model small enough to work out on paper, which fails on request. Run this file as the `ibm` command.

Walker i adds `stride * (i + 1)` to its distance on every leg.
"""

import os
import signal
import sys
import time
from datetime import datetime
from pathlib import Path

import numpy as np

import ibm
from ibm.errors import InputError, warn
from ibm.models import MODELS
from ibm.results.drawing import Table, heat_map, new_figure
from ibm.runfile.base import Duration, InputPath, InputPaths, RunSettings, Section, Time, setting
from ibm.runner.costs import Cost
from ibm.runner.model import Model


class Walk(Section):
    stride: float | InputPath = setting(1.0, meaning="A number, or a file that holds one.")
    legs: int = setting(4, meaning="How many legs.", ge=1)
    names: list[str] = setting(["a", "b", "c"], meaning="One walker each.")
    start: Time = setting(datetime(2000, 1, 1), meaning="When.")
    step: Duration = setting("1h", meaning="How long.")
    notes: InputPaths | None = setting(None, meaning="Files that are not read.")
    head_start: InputPath | None = setting(None, meaning="A run whose distances these start from.")


class Settings(RunSettings):
    walk: Walk = setting({}, meaning="The walk.")
    years: list[int] | None = setting(None, meaning="Each year has that many legs.")

    def members(self):
        return self.years and ("year", {year: {"years": None, "walk.legs": year} for year in self.years})


def prepare(settings, job):
    walk = settings.walk
    stride = walk.stride if isinstance(walk.stride, float) else float(walk.stride.read_text())
    if stride == 0:
        raise InputError("walk.stride is 0.")
    if stride < 0:
        warn("The walk goes <b>backward</b>.")
    if walk.head_start:
        job.check_nested(walk.head_start)
    return walk, stride


def describe(plan):
    return [("Walkers", ", ".join(plan[0].names))]


def cost(plan):
    """TOY_SECONDS makes it seem long enough to be worth a process of its own."""
    return Cost(seconds=1e-3, fixed_seconds=float(os.environ.get("TOY_SECONDS", 0.01)))


def _meet(legs):
    """With TOY_MEETING, a folder, wait there until another member is under way too."""
    if meeting := os.environ.get("TOY_MEETING"):
        Path(meeting, f"{legs}-{os.getpid()}").touch()
        deadline = time.monotonic() + 60
        while len({name.split("-")[0] for name in os.listdir(meeting)}) < 2:
            assert time.monotonic() < deadline, "no other member came"
            time.sleep(0.01)


def _mishap(walk, leg, rank):
    """TOY_MISHAP is "KIND RANK LEG [LEGS]". It is no setting, since a restart must not see a change."""
    kind, *when = os.environ.get("TOY_MISHAP", "none").split()
    if kind == "SIGKILL-worker":
        kind, when = "SIGKILL", when if sys.argv[0] == "-c" else []
    if when and list(map(int, when)) == [rank, leg, walk.legs][: len(when)]:
        if kind.startswith("SIG"):
            os.kill(os.getpid(), getattr(signal, kind))
        else:
            raise {"input": InputError, "bug": ZeroDivisionError, "disk": OSError}[kind]("a mishap")


def execute(plan, job):
    import xarray as xr

    (walk, stride), world = plan, job.world
    ids = np.arange(world.rank, len(walk.names), world.size)
    first, state = 0, np.zeros(len(ids), [("id", "i8"), ("distance", "f8")])
    state["id"] = ids
    if walk.head_start:
        state["distance"] = ibm.load(job.run_nested(walk.head_start))["toy"]["distance"].values[ids]
    saves = "TOY_SAVES_NOTHING" not in os.environ
    if saves and (saved := job.checkpoints.load(lambda ids: ids % world.size == world.rank)):
        first, state = saved[0], saved[1]["walkers"]
    _meet(walk.legs)
    with job.progress("Walking", walk.legs) as advance:
        for leg in range(first, walk.legs):
            _mishap(walk, leg, world.rank)
            state["distance"] += stride * (state["id"] + 1)
            advance()
            if saves and job.checkpoints.due():
                job.checkpoints.save(leg + 1, {"walkers": state}, {})
    distance = np.sort(np.concatenate(world.allgather(state)), order="id")["distance"]
    job.write_table("walked", {"legs": [walk.legs - first]})
    metres = {"units": "m"}
    variables = {
        "distance": ("walker", distance, metres | {"long_name": "distance walked"}),
        "lead": (("walker", "other"), distance[:, None] - distance, metres | {"long_name": "lead"}),
    }
    return {"toy": xr.Dataset(variables, {"walker": walk.names, "other": walk.names})}


def combine(datasets, job):
    datasets["toy"]["mean_distance"] = datasets["toy"]["distance"].mean("year", keep_attrs=True)
    return datasets


def answer(results):
    return f"{results['toy']['walker'].values[-1]} walked {float(results['toy']['distance'].max()):g} m."


def tables(results):
    distance = results["toy"]["distance"]
    rows = list(zip(distance["walker"].values, distance.values.ravel(), strict=False))
    return [Table("Distances", ["Walker", "Distance (m)"], rows)]


def leads(results):
    """How far each walker leads each other."""
    figure, ax = new_figure()
    names = results["toy"]["walker"].values
    heat_map(ax, results["toy"]["lead"], names, names, label="Lead (m)", diverging=True)
    return figure


FIGURES = {"leads": leads, "nothing": lambda results: None}
PLACES = ("toy.settings", "toy.run", "toy.figures")

if __name__ == "__main__":
    from ibm.cli import main

    MODELS["toy"] = Model("toy")
    sys.modules.update(dict.fromkeys(PLACES, sys.modules[__name__]))
    main()
