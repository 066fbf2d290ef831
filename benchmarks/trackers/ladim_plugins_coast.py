"""LADiM's sea-lice or sandeel plugin on the coastal workload. It also takes a model and ENDS.npz."""

from __future__ import annotations

import sys
import tempfile
from typing import Any

import coast
import ladim
import numpy as np
from common import FIELD, PARTICLES, START
from ladim_plugins import salmon_lice, sandeel

STEP = 600  # s
STEPS = coast.HOURS * 3600 // STEP
MODEL, ENDS = sys.argv[3:5]
random = np.random.default_rng(2)
if MODEL == "lice":
    plugin, options, fields = salmon_lice, {"vertical_mixing": 1e-3}, ["temp", "salt"]
    first = {"Z": 5.0, "super": 1.0, "age": random.uniform(0, 80, PARTICLES), "days": 0.0}
    first |= {"temp": 0.0, "salt": 0.0, "infect": 0.0}
else:
    plugin, options, fields = sandeel, {"vertical_mixing": 5e-5, "max_depth": 50}, ["temp"]
    first = {"Z": 15.0, "stage": 1 - random.uniform(0, 0.02, PARTICLES), "hatch_rate": 0.0, "active": False}


class IBM(plugin.IBM):  # type: ignore[name-defined]
    def update_ibm(self, grid: Any, state: Any, forcing: Any) -> None:
        if state.timestep >= STEPS:  # LADiM takes one more step after the stop time
            return
        super().update_ibm(grid, state, forcing)
        if state.timestep == STEPS - 1:
            lon, lat = coast.lonlat(state["X"], state["Y"])
            np.savez(ENDS, lon=lon, lat=lat, **{name: state[name] for name in first})


i, j = coast.starts(PARTICLES)
stop = START + np.timedelta64(coast.HOURS, "h")
forcing = {"file": FIELD, "start_time": START, "stop_time": stop, "dt": STEP, "num_threads": 1}
with tempfile.TemporaryDirectory() as folder:
    written = {name: {"ncformat": "f4"} for name in ("X", "Y", "Z")}
    settings = {
        "version": 2,
        "solver": {"start": START, "stop": stop, "step": STEP, "seed": 1},
        "grid": {"file": FIELD, "legacy_module": "ladim.gridforce.ROMS.Grid"},
        "forcing": forcing | {"interpolation": dict.fromkeys(fields, "tzyx")},  # by default, the nearest
        "release": {"file": {"release_time": np.full(PARTICLES, START), "X": i, "Y": j} | first},
        "tracker": {"method": "RK4", "diffusion": 1.0},
        "ibm": {"legacy_module": "__main__", "conf": {"dt": STEP, "ibm": options}},
        "output": {"file": f"{folder}/out.nc", "frequency": [coast.HOURS, "h"], "variables": written},
    }
    ladim.main(settings, loglevel="WARNING")
