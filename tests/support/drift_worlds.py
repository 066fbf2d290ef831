"""Oceans made of formulas, and a drift through them."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from ibm.drift.plan import DriftPlan
from ibm.drift.settings import DriftSettings, Individuals
from ibm.drift.swarm import Swarm
from ibm.ocean.base import Grid, Ocean
from ibm.species.rates import make_species
from ibm.species.settings import SpeciesSettings

HOUR, DAY = 3600.0, 86400.0
DEGREE = 6_371_000 * np.pi / 180  # m
START = 951868800.0  # 2000-03-01
BOTH_GRIDS = [False, True]


@dataclass
class Formula:
    """A field f(lon, lat, depth, seconds since START), or a number, with a record every `interval`."""

    function: object
    lon: np.ndarray
    lat: np.ndarray
    wet: np.ndarray
    interval: float

    def knots(self, start, end):
        first, last = np.ceil((start - START) / self.interval), np.floor((end - START) / self.interval)
        return START + self.interval * np.arange(first, last + 1)

    def at(self, time, depths, window):
        values = self.function
        if callable(values):
            values = values(self.lon[window], self.lat[window], depths[:, None, None], time - START)
        return np.where(self.wet[window], values + 0 * depths[:, None, None], np.nan).astype(np.float32)


def sea(
    lons,
    lats,
    *,
    staggered=False,
    land=None,
    seabed=100.0,
    levels=(0,),
    interval=DAY,
    periodic=False,
    tides=(),
    **fields,
):
    """Cell centres at `lons` and `lats`. Fields are NaN on land."""
    lon, lat = np.meshgrid(np.asarray(lons, float), np.asarray(lats, float))
    wet = np.ones(lon.shape, bool) if land is None else ~land(lon, lat)
    west = lon - (lon[0, 1] - lon[0, 0]) / 2 * staggered
    south = lat - (lat[1, 0] - lat[0, 0]) / 2 * staggered
    bed = seabed(lon, lat) if callable(seabed) else seabed
    bed = None if bed is None else (bed + 0 * lon).astype(np.float32)
    grid = Grid(lon, lat, wet, bed, *((west, south) if staggered else (None, None)), periodic)
    places = {"u": (west, lat), "v": (lon, south)}
    made = {
        name: Formula(function, *places.get(name, (lon, lat)), wet, interval)
        for name, function in ({"u": 0.0, "v": 0.0} | fields).items()
    }
    return Ocean(grid, made, np.asarray(levels, float), tides=tides)


def equator(cells=41, size=0.1, **options):
    """A square of sea around 0E 0N, where a degree is as long each way."""
    axis = size * (np.arange(cells) - cells // 2)
    return sea(axis, axis, **options)


def larvae(**rates):
    """By default they are hatched, and neither grow nor die."""
    still = {
        "egg_days": 0,
        "egg_mortality": 0,
        "growth": 0,
        "mortality": 0,
        "hatch_length": 10,
        "settle_length": 35,
    }
    return make_species(SpeciesSettings(**(still | rates)))


def behaviour(*stages, **settings):
    return {"depth": "it", "behaviours": {"it": list(stages)}, **settings}


def drift(
    ocean,
    lon,
    lat,
    days,
    *,
    species=None,
    diffusivity=0.0,
    start=START,
    released=None,
    individuals=None,
    habitat=None,
    length=None,
    trace=False,
    threads=1,
    seed=1,
    ids=None,
    **settings,
):
    """The particles' ends; with `trace`, also `track`, whose arrays are (step, particle)."""
    lon, lat = (np.ravel(part) for part in np.broadcast_arrays(lon, lat))
    released = np.full(lon.size, start) if released is None else released
    drift_plan = DriftPlan(
        ocean,
        species,
        DriftSettings(**settings),
        diffusivity=diffusivity,
        start=start,
        end=start + days * DAY,
        seed=seed,
        releases=released,
        individuals=Individuals(**individuals or {}),
        habitat=habitat,
    )
    swarm = Swarm(drift_plan, np.arange(lon.size) if ids is None else ids, lon, lat, released, threads)
    if length is not None:
        swarm.state["length"] = length
    traces = [swarm.advance(leg, np.arange(lon.size * trace)) for leg in drift_plan.legs]
    track = {
        name: np.concatenate([getattr(part, name) for part in traces])
        for name in vars(traces[0])
        if name != "values"
    }
    state, (end_lon, end_lat) = swarm.state, swarm.positions()
    return SimpleNamespace(
        lon=end_lon,
        lat=end_lat,
        depth=state["depth"],
        length=state["length"],
        survival=np.exp(-state["hazard"]),
        fate=state["fate"],
        days=(drift_plan.edges[state["step"]] - start) / DAY,
        state=state,
        drift_plan=drift_plan,
        track=SimpleNamespace(**track),
    )


def scattered(count, west, east, south, north, ocean=None):
    """Seeded points, even over the box, or over its sea."""
    lon, lat = np.random.default_rng(7).uniform((west, south), (east, north), (count, 2)).T
    if ocean is None:
        return lon, lat
    grid = ocean.grid
    column, row = (
        np.abs(values[:, None] - axis).argmin(axis=1)
        for values, axis in ((lon, grid.lon[0]), (lat, grid.lat[:, 0]))
    )
    return lon[grid.wet[row, column]], lat[grid.wet[row, column]]
