"""LADiM 2.6 on the coastal workload."""

from __future__ import annotations

import tempfile
from typing import Any

import coast
import ladim
import numpy as np
from common import FIELD, PARTICLES, START, lived, report

STEP, DIFFUSIVITY, MIXING = 600, 1.0, 0.01  # s; m2/s
NIGHT, DAY, LENGTH = 5.0, 40.0, 10.0  # m; mm
STEPS = coast.HOURS * 3600 // STEP
random, end = np.random.default_rng(2), {}


def sun_is_up(seconds: float, lon: Any, lat: Any) -> Any:
    day = 60 + seconds / 86400
    declination = np.radians(-23.44 * np.cos(2 * np.pi * (day + 10) / 365.25))
    hour_angle, lat = 2 * np.pi * (day % 1 - 0.5 - 12.3 / 1440) + np.radians(lon), np.radians(lat)
    return (
        np.sin(lat) * np.sin(declination) + np.cos(lat) * np.cos(declination) * np.cos(hour_angle) > -0.0145
    )


class IBM:
    def __init__(self, settings: Any) -> None:
        pass

    def update_ibm(self, grid: Any, state: Any, forcing: Any) -> None:
        if state.timestep >= STEPS:  # LADiM takes one more step after the stop time
            return
        x, y, z = state["X"], state["Y"], state["Z"]
        temperature = forcing.field(x, y, z, "temp")
        state["length"], state["weight"] = lived(state["length"], state["weight"], temperature, STEP)
        floor = grid.sample_depth(x, y)
        z = np.abs(z + random.uniform(-1, 1, z.size) * np.sqrt(6 * MIXING * STEP))
        z = floor - np.abs(floor - z)
        goal = np.minimum(np.where(sun_is_up(state.timestep * STEP, *coast.lonlat(x, y)), DAY, NIGHT), floor)
        reach = state["length"] * 1e-3 * STEP
        state["Z"] = z + np.clip(goal - z, -reach, reach)
        if state.timestep == STEPS - 1:
            end.update({name: state[name].copy() for name in ("X", "Y", "length", "weight")})


i, j = coast.starts(PARTICLES)
stop = START + np.timedelta64(coast.HOURS, "h")
forcing = {"file": FIELD, "start_time": START, "stop_time": stop, "dt": STEP, "num_threads": 1}
release = {"release_time": np.full(PARTICLES, START), "X": i, "Y": j, "Z": NIGHT}
written = {name: {"ncformat": "f4"} for name in ("X", "Y", "length", "weight")}
with tempfile.TemporaryDirectory() as folder:
    settings = {
        "version": 2,
        "solver": {"start": START, "stop": stop, "step": STEP, "seed": 1},
        "grid": {"file": FIELD, "legacy_module": "ladim.gridforce.ROMS.Grid"},
        "forcing": forcing | {"interpolation": {"temp": "tzyx"}},  # the default is the nearest point
        "release": {"file": release | {"length": LENGTH, "weight": 1.0}},
        "tracker": {"method": "RK4", "diffusion": DIFFUSIVITY},
        "ibm": {"legacy_module": "__main__"},
        "output": {"file": f"{folder}/out.nc", "frequency": [coast.HOURS, "h"], "variables": written},
    }
    ladim.main(settings, loglevel="WARNING")
report(coast.lonlat(i, j), coast.lonlat(end["X"], end["Y"]), end["length"], end["weight"])
