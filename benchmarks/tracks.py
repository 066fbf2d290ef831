"""Compare our end points with those of Parcels on the NEMO, Copernicus and Arctic samples.

Both take the same releases with RK4 and no diffusion. The target is a median separation under 3% of the
distance from release to end. Parcels reads the files itself, and shares no code with us.

    IBM_SAMPLES=... python benchmarks/tracks.py --peers FOLDER     # FOLDER/parcels/bin/python has Parcels 3
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

TARGET = 0.03
RADIUS = 6_371_000.0  # m
TRUE_AT_60 = 1 + np.sin(np.radians(60))
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Case:
    files: str
    start: datetime  # the first record
    days: int
    depth: float  # m; that of a level, since Parcels holds a C-grid's currents constant through a layer
    box: tuple[float, float, float, float]  # west, east, south and north of the releases


CASES = {
    "NEMO": Case("nemo_northsea/*.nc", datetime(2000, 1, 2, 12), 25, 22.757616, (-4, 9, 52, 61)),
    "Copernicus": Case("cmems_glo12*.nc", datetime(2025, 1, 1), 1, 3.0, (0, 8.5, 51, 54.7)),
    "Arctic": Case("arctic20*.nc", datetime(2017, 2, 1), 5, 0.0, (-2, 8, 55, 62)),
}


def seas(case: Case, files: str) -> tuple[Any, Any]:
    """Tests for being at sea, and for being two cells clear of land and of shoals above the depth."""
    from scipy.ndimage import binary_erosion

    from ibm.drift.mesh import Mesh
    from ibm.ocean.opening import open_ocean
    from ibm.ocean.settings import OceanSettings

    grid = open_ocean(OceanSettings(currents=files)).grid
    deep = grid.wet if grid.seabed is None else grid.seabed > case.depth
    return Mesh(grid).at_sea, Mesh(replace(grid, wet=binary_erosion(deep, np.ones((5, 5))))).at_sea


def releases(case: Case, at_sea: Any, count: int) -> tuple[Floats, Floats]:
    """Seeded points, even over the sea in the box, coasts and shoals included."""
    random = np.random.default_rng(1)
    lon, lat = (random.uniform(*ends, 10 * count) for ends in (case.box[:2], case.box[2:]))
    kept = np.flatnonzero(at_sea(lon, lat))[:count]
    return lon[kept], lat[kept]


def our_ends(case: Case, files: str, lon: Floats, lat: Floats, folder: Path) -> tuple[Floats, Floats]:
    import ibm

    rows = [f"p{number},{x:.8f},{y:.8f}" for number, (x, y) in enumerate(zip(lon, lat, strict=True))]
    (folder / "points.csv").write_text("\n".join(["name,lon,lat", *rows]))
    days = {"first_day": case.start, "last_day": case.start, "particles_per_day": 1}
    run = {
        "model": "connectivity",
        "ocean": {"currents": files, "diffusivity": 0},
        "spawning": {"areas": str(folder / "points.csv"), **days},
        "species": {"preset": "cod", "egg_days": 0, "growth": 0.01, "mortality": 0},
        "drift": {"depth": case.depth, "step": "15min", "until": case.start + timedelta(days=case.days)},
        "output": {"report": False},
    }
    ibm.run(run, folder / "out")
    particles = ibm.load(folder / "out")["particles"]
    return particles["lon"].values.astype(float), particles["lat"].values.astype(float)


def parcels_fields(name: str, folder: Path) -> Any:
    """The FieldSet. On the Arctic sample Parcels tracks in the grid's own plane."""
    import parcels
    import xarray as xr

    if name == "NEMO":
        corners = {
            "lon": str(folder / "nemo_northsea/coordinates.nc"),
            "lat": str(folder / "nemo_northsea/coordinates.nc"),
        }
        files = {
            key: corners | {"data": sorted(map(str, folder.glob(f"nemo_northsea/*{key}.nc")))} for key in "UV"
        }
        for key in "UV":
            files[key]["depth"] = files["U"]["data"][0]
        names = {"lon": "glamf", "lat": "gphif", "depth": "depthu", "time": "time_counter"}
        return parcels.FieldSet.from_nemo(files, {"U": "uo", "V": "vo"}, names, indices={"depth": range(16)})
    data = xr.load_dataset(next(folder.glob(CASES[name].files)))
    seconds = (data["time"] - data["time"][0]).values / np.timedelta64(1, "s")
    if name == "Copernicus":
        axes = {
            "lon": data["longitude"].values,
            "lat": data["latitude"].values,
            "depth": data["depth"].values,
        }
        currents = {"U": data["uo"].values, "V": data["vo"].values}
        return parcels.FieldSet.from_data(currents, axes | {"time": seconds}, mesh="spherical")
    scale = TRUE_AT_60 / (1 + np.sin(np.radians(data["latitude"].values)))  # map metres to a true metre
    currents = {key: data[key.lower()].values[:, 0] * scale for key in "UV"}
    axes = {"lon": data["X"].values, "lat": data["Y"].values, "time": seconds}
    return parcels.FieldSet.from_data(currents, axes, mesh="flat")


def to_plane(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """The Arctic sample's polar stereographic x and y."""
    reach = RADIUS * TRUE_AT_60 * np.tan(np.radians(45 - lat / 2))
    return reach * np.sin(np.radians(lon - 58)), -reach * np.cos(np.radians(lon - 58))


def from_plane(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    colatitude = 2 * np.arctan(np.hypot(x, y) / (RADIUS * TRUE_AT_60))
    return 58 + np.degrees(np.arctan2(x, -y)), 90 - np.degrees(colatitude)


def run_parcels(name: str, folder: Path, exchange: Path) -> None:
    """In Parcels' own environment: replace the releases in `exchange` by their ends."""
    import parcels

    case = CASES[name]
    fields = parcels_fields(name, folder)
    x, y = np.load(exchange)
    x, y = to_plane(x, y) if name == "Arctic" else (x, y)
    depth = np.full(x.size, case.depth + (1e-3 if name == "NEMO" else 0))  # just inside the level's layer
    particles = parcels.ParticleSet(
        fields, parcels.JITParticle, lon=x, lat=y, depth=depth, time=0.0, lonlatdepth_dtype=np.float64
    )
    particles.execute(parcels.AdvectionRK4, endtime=case.days * 86400.0, dt=900.0, verbose_progress=False)
    x, y = particles.lon_nextloop, particles.lat_nextloop  # lon and lat are a step behind
    np.save(exchange, from_plane(x, y) if name == "Arctic" else (x, y))


def metres(one: tuple[Floats, Floats], other: tuple[Floats, Floats]) -> Floats:
    import pyproj

    return pyproj.Geod(a=RADIUS, b=RADIUS).inv(*one, *other)[2]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--peers", type=Path, help="the folder of the peers' environments")
    parser.add_argument("--particles", type=int, default=500)
    parser.add_argument("--as-parcels", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if "IBM_SAMPLES" not in os.environ or not (arguments.peers or arguments.as_parcels):
        parser.error("set IBM_SAMPLES and give --peers")
    samples = Path(os.environ["IBM_SAMPLES"]).resolve() / "ocean"
    warnings.simplefilter("ignore")
    if arguments.as_parcels:
        run_parcels(arguments.as_parcels[0], samples, Path(arguments.as_parcels[1]))
        return 0
    print(
        "sample      days  median drift  separation: median  within 3%  offshore: tracks  median  within 3%"
    )
    medians = []
    environment = os.environ | {"CC": "gcc"}  # Parcels passes gcc's flags, and takes no "ccache cc"
    for name, case in CASES.items():
        files = str(samples / case.files)
        at_sea, offshore = seas(case, files)
        start = releases(case, at_sea, arguments.particles)
        with tempfile.TemporaryDirectory() as folder:
            ours = our_ends(case, files, *start, Path(folder))
            np.save(exchange := Path(folder) / "points.npy", start)
            command = [arguments.peers / "parcels/bin/python", __file__, "--as-parcels", name, exchange]
            done = subprocess.run(command, capture_output=True, text=True, env=environment)
            if done.returncode:
                sys.exit(done.stderr)
            theirs = tuple(np.load(exchange))
        drifted = metres(start, theirs)
        share = metres(ours, theirs) / np.maximum(drifted, 1)
        clear = offshore(*start) & offshore(*ours)
        medians.append(np.median(share))
        print(
            f"{name:<11}{case.days:>5}{np.median(drifted) / 1000:>11.1f} km{medians[-1]:>20.2%}"
            f"{np.mean(share < TARGET):>11.0%}{clear.sum():>18}{np.median(share[clear]):>8.2%}"
            f"{np.mean(share[clear] < TARGET):>11.0%}"
        )
    print("Target met." if max(medians) < TARGET else "Target MISSED.")
    return int(max(medians) >= TARGET)


if __name__ == "__main__":
    sys.exit(main())
