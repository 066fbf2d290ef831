"""LADiM 2.6 on the open-sea workload. It reads only ROMS, so the field is first rewritten on a C-grid."""

from __future__ import annotations

import tempfile
from typing import Any

import ladim
import netCDF4
import numpy as np
from coast import RHO, put
from common import FIELD, PARTICLES, START, Clock, lived, report
from ladim.gridforce import ROMS
from open_sea import DAYS, DEPTH, DIFFUSIVITY, LENGTH, RADIUS, STEP, starts

SEABED, HEIGHT = 200.0, RADIUS * np.radians(0.125)  # m
clock, end = Clock(), {}


def write_as_roms(path: str) -> None:
    with netCDF4.Dataset(FIELD) as source, netCDF4.Dataset(path, "w") as file:
        source.set_auto_mask(False)
        lon, lat = np.meshgrid(source["lon"][:], source["lat"][:])
        planes = {"h": SEABED, "mask_rho": 1, "angle": 0, "lon_rho": lon, "lat_rho": lat, "pn": 1 / HEIGHT}
        for name, values in (planes | {"pm": 0.5 / (HEIGHT * np.cos(np.radians(lat)))}).items():
            put(file, name, RHO, values + 0 * lon)
        shares = -source["depth"][::-1] / SEABED  # with hc = 0, the s-levels are the flat ones
        put(file, "hc", "", 0.0)
        put(file, "Cs_r", "s_rho", shares)
        put(file, "Cs_w", "s_w", np.r_[-1, (shares[1:] + shares[:-1]) / 2, 0])
        put(
            file,
            "ocean_time",
            "ocean_time",
            source["time"][:] * 86400,
            units="seconds since 2000-03-01 00:00:00",
        )
        u, v, temperature = (source[name][:][:, ::-1] for name in ("u", "v", "temp"))
        put(file, "u", "ocean_time s_rho eta_u xi_u", (u[..., 1:] + u[..., :-1]) / 2)
        put(file, "v", "ocean_time s_rho eta_v xi_v", (v[:, :, 1:] + v[:, :, :-1]) / 2)
        put(file, "temp", f"ocean_time s_rho {RHO}", temperature)


class Grid(ROMS.Grid):
    def sample_metric(self, x: Any, y: Any) -> tuple[Any, Any]:
        """LADiM's own takes cells to be square."""
        return super().sample_metric(x, y)[0], np.full(len(x), HEIGHT)


class IBM:
    def __init__(self, settings: Any) -> None:
        pass

    def update_ibm(self, grid: Any, state: Any, forcing: Any) -> None:
        temperature = forcing.field(state["X"], state["Y"], state["Z"], "temp")
        state["length"], state["weight"] = lived(state["length"], state["weight"], temperature, STEP)
        hour = state.timestep + 1
        if hour <= 24 * DAYS:  # LADiM takes one more step after the stop time
            clock.tick(hour)
        if hour == 24 * DAYS:
            end.update({name: state[name].copy() for name in ("X", "Y", "length", "weight")})


lon, lat = starts(PARTICLES)
stop = START + np.timedelta64(DAYS, "D")
release = {"release_time": np.full(PARTICLES, START), "X": (lon + 15) * 4, "Y": (lat - 50) * 8, "Z": DEPTH}
written = {name: {"ncformat": "f4"} for name in ("X", "Y", "length", "weight")}
with tempfile.TemporaryDirectory() as folder:
    write_as_roms(roms := f"{folder}/roms.nc")
    forcing = {"file": roms, "start_time": START, "stop_time": stop, "dt": int(STEP), "num_threads": 1}
    settings = {
        "version": 2,
        "solver": {"start": START, "stop": stop, "step": int(STEP), "seed": 1},
        "grid": {"file": roms, "legacy_module": "__main__.Grid"},
        "forcing": forcing | {"interpolation": {"temp": "tzyx"}},  # the default is the nearest point
        "release": {"file": release | {"length": LENGTH, "weight": 1.0}},
        "tracker": {"method": "RK4", "diffusion": DIFFUSIVITY},
        "ibm": {"legacy_module": "__main__"},
        "output": {"file": f"{folder}/out.nc", "frequency": [DAYS, "D"], "variables": written},
    }
    ladim.main(settings, loglevel="WARNING")
report((lon, lat), (end["X"] / 4 - 15, end["Y"] / 8 + 50), end["length"], end["weight"], clock.rate)
