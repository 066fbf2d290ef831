"""A drift through seas that were written to files, with positions in metres."""

import warnings

import numpy as np
import xarray as xr
from drift_worlds import DAY, drift
from mesh_files import SINCE, START, degrees, metres

from ibm.errors import RunWarning
from ibm.ocean.opening import open_ocean
from ibm.ocean.settings import OceanSettings


def opened(currents, needs=(), **keys):
    """Guesses at the open boundary pass without a warning."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*does not say where its mesh is open", RunWarning)
        settings = OceanSettings.model_validate({"currents": currents, **keys})
        return open_ocean(settings, dict.fromkeys(needs, "the test"))


def carried(ocean, x, y, seconds, *, after=0.0, **settings):
    ends = drift(ocean, *degrees(x, y), seconds / DAY, start=ocean.seconds(START) + after, **settings)
    ends.x, ends.y = metres(ends.lon, ends.lat)
    ends.track.x, ends.track.y = metres(ends.track.lon, ends.track.lat)
    return ends


def write_grid(path, half, cells, times=(0.0, 86400.0), land=None, **fields):
    """A regular grid from -half to half metres. Each field is (a number or f(x, y, t), units)."""
    x, t = np.linspace(-half, half, cells + 1), np.array(times)[:, None, None]
    blank = np.zeros((t.size, x.size, x.size))
    blank[:, land(x, x[:, None]) & (blank[0] == 0) if land else blank[0] > 0] = np.nan
    lon, lat = degrees(x, x)
    xr.Dataset(
        {
            name: (
                ("time", "lat", "lon"),
                blank + (f(x, x[:, None], t) if callable(f) else f),
                {"units": units},
            )
            for name, (f, units) in fields.items()
        },
        {
            "time": ("time", list(times), {"units": SINCE}),
            "lat": ("lat", lat, {"units": "degrees_north"}),
            "lon": ("lon", lon, {"units": "degrees_east"}),
        },
    ).to_netcdf(path)
    return path


def write_currents(path, half, cells, u=0.0, v=0.0, temperature=10.0, **options):
    return write_grid(
        path, half, cells, uo=(u, "m/s"), vo=(v, "m/s"), thetao=(temperature, "degC"), **options
    )


def evenly(count, half, seed=3):
    return np.random.default_rng(seed).uniform(-half, half, (2, count))
