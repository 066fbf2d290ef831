"""Small seas in files, and whole runs of a life history through them."""

import tomllib

import numpy as np
import shapely
import xarray as xr
from drift_files import write_areas, write_text
from drift_worlds import DAY, DEGREE, START
from scipy.integrate import solve_ivp

import ibm
from ibm import bundle
from ibm.runfile.base import dotted

TENTH = 0.1 * DEGREE / DAY  # m/s: a tenth of a degree a day
NAMES = {"u": ("uo", "m/s"), "v": ("vo", "m/s"), "T": ("thetao", "degC"), "S": ("so", "psu")}


def write_grid(path, lon, lat, depth=None, days=None, seabed=None, **fields):
    """Each field is a number, or f(lon, lat, depth, day) with days from 1 March 2000."""
    axes = {
        "time": (days, {"units": "days since 2000-03-01"}),
        "depth": (depth, {"units": "m", "positive": "down"}),
        "lat": (lat, {"units": "degrees_north"}),
        "lon": (lon, {"units": "degrees_east"}),
    }
    mesh = np.meshgrid(
        *(np.zeros(1) if at is None else np.array(at, float) for at, _ in axes.values()), indexing="ij"
    )
    axes = {name: (name, np.array(at, float), about) for name, (at, about) in axes.items() if at is not None}
    shape = [axis[1].size for axis in axes.values()]
    data = xr.Dataset(coords=axes)
    for key, field in fields.items():
        name, units = NAMES.get(key, (key, "mg m-3"))
        values = (field(*mesh[::-1]) if callable(field) else field) + 0 * mesh[0]
        data[name] = list(axes), values.reshape(shape).astype("f4"), {"units": units}
    if seabed is not None:
        x, y = mesh[3][0, 0], mesh[2][0, 0]
        data["deptho"] = (
            ("lat", "lon"),
            (seabed(x, y) if callable(seabed) else seabed) + 0 * x,
            {"units": "m"},
        )
    data.to_netcdf(path)
    return str(path)


class World:
    """From 1W to 5E and 2S to 2N, for 300 days. Eggs are released at 0E 0N on 1 March 2000."""

    def __init__(self, folder):
        self.folder, self._count = folder, 0

    def path(self, name):
        self._count += 1
        return self.folder / f"{self._count}-{name}"

    def sea(self, **fields):
        usual = {"u": 0.0, "v": 0.0, "T": 10.0, "S": 35.0, "seabed": 100.0, "depth": (0, 10, 50, 200)}
        lon, lat = np.arange(-4, 21) / 4, np.arange(-8, 9) / 4
        return write_grid(self.path("sea.nc"), lon, lat, **{"days": (0, 300)} | usual | fields)

    def table(self, text):
        return write_text(self.path("table.csv"), text)

    def bands(self, columns=None, **spans):
        """Polygons from 1.5S to 1.5N, each between two longitudes."""
        boxes = {name: shapely.box(west, -1.5, east, 1.5) for name, (west, east) in spans.items()}
        return write_areas(self.path("areas.geojson"), boxes, **columns or {})

    def settings(self, text, particles=1, sea=None, **tables):
        """The run file `text`, in this world. Each of `tables` replaces or adds to one of its own."""
        run = {"model": "connectivity"} | tomllib.loads(text)
        run["ocean"] = {"currents": self.sea(**sea or {})}
        if "samples" not in tables:
            points = self.table("name,lon,lat\nbank,0,0\n")
            run["spawning"] = {"areas": points, "first_day": "2000-03-01", "particles_per_day": particles}
        run["output"] = run.get("output", {}) | {"report": False}
        for name, table in tables.items():
            if table is None:
                run.pop(name, None)
            else:
                run[name] = {k: v for k, v in (run.get(name, {}) | table).items() if v is not None}
        return run

    def run(self, text, particles=1, sea=None, changes=None, between_legs=None, **tables):
        settings = self.settings(text, particles, sea, **tables)
        options = {"overrides": dotted(changes or {}), "between_legs": between_legs, "threads": 1}
        return ibm.run(settings, self.path("out"), **options)

    def ends(self, *arguments, **options):
        return self.run(*arguments, **options)["particles"]


def days_of(particles):
    """How long each drifted."""
    return ((particles["time"] - particles["release_time"]) / np.timedelta64(1, "D")).values


def track_days(tracks):
    return (np.atleast_2d(tracks["time"])[0] - np.datetime64(int(START), "s")) / np.timedelta64(1, "D")


def example(name):
    return (bundle.runs_dir() / name / "run.toml").read_text()


def solved(rates, start, days, **options):
    return solve_ivp(rates, (0, days), start, **{"rtol": 1e-9, "atol": 1e-12} | options)
