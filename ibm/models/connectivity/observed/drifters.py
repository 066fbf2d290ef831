"""Release passive particles along drifters' tracks, and see how far apart they end."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.drift.clock import DAY
from ibm.drift.plan import DriftPlan
from ibm.drift.settings import DriftSettings
from ibm.drift.sphere import Floats, distance, dot, east_and_north, unit_vector
from ibm.drift.swarm import Fate, Swarm
from ibm.errors import InputError, listed, warn
from ibm.inputs.observations import Piece, read_drifters
from ibm.models.connectivity.observed.settings import DriftObservations
from ibm.models.connectivity.settings import ConnectivitySettings
from ibm.ocean.base import EARTH_RADIUS

KM = EARTH_RADIUS / 1000
FASTEST = 5.0  # m/s between two fixes


@dataclass(frozen=True)
class Drifters:
    wanted: DriftObservations
    pieces: list[Piece]
    seconds: list[Floats]  # of each piece's fixes, in the ocean's calendar
    drift_plan: DriftPlan


def _legs_km(piece: Piece) -> Floats:
    places = unit_vector(piece.fixes["lon"], piece.fixes["lat"])
    return distance(places[:-1], places[1:]) / 1000


def plan_drifters(settings: ConnectivitySettings, wanted: DriftObservations, larvae: DriftPlan) -> Drifters:
    """The drifters meet the same currents and diffusivity as the larvae, and have no biology."""
    assert wanted.drifters
    path, ocean = wanted.drifters, larvae.ocean
    depth = settings.drift.depth if wanted.drifter_depth is None else wanted.drifter_depth
    if isinstance(depth, str):
        raise InputError(
            "observations.drifter_depth is missing. Give the drogues' depth, or 0 at the surface."
        )
    pieces = read_drifters(path, wanted.drifter_days)
    for piece in pieces:
        speeds = 1000 * _legs_km(piece) / np.diff(piece.fixes["time"]).astype(float)
        for fix in np.flatnonzero(speeds > FASTEST)[:1]:
            piece.fixes.fail(
                fix + 1,
                f'"{piece.name}" went at {speeds[fix]:.3g} m/s from the fix before. Delete a bad fix, and '
                "give each drifter a name of its own.",
            )
    afloat = larvae.mesh.at_sea(
        *(np.array([each.fixes[name][0] for each in pieces]) for name in ("lon", "lat"))
    )
    if not afloat.any():
        raise InputError(f"{path}: every piece of track starts on land or outside the ocean's grid.")
    if ashore := [each.fixes.line[0] for each, kept in zip(pieces, afloat, strict=True) if not kept]:
        warn(f"{path}: pieces that start on land or outside the grid are not scored: rows {listed(ashore)}.")
    pieces = [each for each, kept in zip(pieces, afloat, strict=True) if kept]
    seconds = [np.array(list(map(ocean.seconds, each.fixes["time"].tolist()))) for each in pieces]
    try:
        drift_plan = DriftPlan(
            ocean,
            None,
            DriftSettings.model_validate({"depth": depth, "step": settings.drift.step}),
            diffusivity=settings.ocean.diffusivity,
            start=min(times[0] for times in seconds),
            end=max(times[-1] for times in seconds),
            seed=settings.seed,
            releases=[time for times in seconds for time in times[[0, -1]]],
            mesh=larvae.mesh,
        )
    except InputError as error:
        raise InputError(f"{error}\n(in following the drifters of {path})") from None
    return Drifters(wanted, pieces, seconds, drift_plan)


def _offsets(lon: Floats, lat: Floats, start_lon: Floats, start_lat: Floats) -> Floats:
    """Km east and north of a start, on the plane that touches the Earth there."""
    place = unit_vector(lon, lat)
    return KM * np.stack([dot(place, axis) for axis in east_and_north(start_lon, start_lat)])


def _clouds(drifters: Drifters, threads: int) -> list[Floats]:
    """For each piece, rows of the time, the particles' mean km east and north, and their variance."""
    count, pieces = drifters.wanted.drifter_particles, drifters.pieces
    lon, lat = (np.array([each.fixes[name][0] for each in pieces]) for name in ("lon", "lat"))
    first, last = (np.array([times[end] for times in drifters.seconds]) for end in (0, -1))
    ids = np.arange(len(pieces) * count).reshape(-1, count)
    each_lon, each_lat, each_time = (np.repeat(values, count) for values in (lon, lat, first))
    swarm = Swarm(drifters.drift_plan, ids.ravel(), each_lon, each_lat, each_time, threads)
    at = np.zeros((2, *ids.shape))
    rows: list[list[tuple[float, ...]]] = [[(time, 0, 0, 0)] for time in first]
    for leg in drifters.drift_plan.legs:
        swarm.state["fate"][ids[last <= leg.start]] = Fate.GROWN
        afloat = np.flatnonzero((first < leg.end) & (last > leg.start))
        trace = swarm.advance(leg, ids[afloat].ravel())
        for step, time in enumerate(trace.time):
            places = (values[step].reshape(-1, count) for values in (trace.lon, trace.lat))
            now = _offsets(next(places), next(places), lon[afloat, None], lat[afloat, None])
            at[:, afloat] = np.where(
                np.isnan(now), at[:, afloat], now
            )  # one that left the grid stays at its edge
            cloud = at[:, afloat]
            for piece, *row in zip(
                afloat, *cloud.mean(axis=2), cloud.var(axis=2, ddof=1).mean(axis=0), strict=True
            ):
                if time > first[piece]:
                    rows[piece].append((time, *row))
    return [np.array(each) for each in rows]


def follow(drifters: Drifters, threads: int) -> dict[str, NDArray[Any]]:
    """The columns of drifters.nc, with the sums that Liu and Weisberg's (2011) skill needs."""
    found = []
    for piece, times, cloud in zip(
        drifters.pieces, drifters.seconds, _clouds(drifters, threads), strict=True
    ):
        lon, lat = piece.fixes["lon"], piece.fixes["lat"]
        real = _offsets(lon, lat, lon[:1], lat[:1])
        east, north, variance = (np.interp(times, cloud[:, 0], values) for values in cloud.T[1:])
        apart = np.hypot(east - real[0], north - real[1])
        found.append(
            {"row": piece.fixes.line[0], "drifter": piece.name, "lon": lon[0], "lat": lat[0]}
            | {"time": piece.fixes["time"][0], "days": (times[-1] - times[0]) / DAY}
            | {"observed_east": real[0, -1], "observed_north": real[1, -1]}
            | {"predicted_east": east[-1], "predicted_north": north[-1], "predicted": apart[-1]}
            | {"spread": np.sqrt(variance[-1] + drifters.wanted.drifter_error_km**2)}
            | {"separation": apart.sum(), "still_separation": np.hypot(*real).sum()}
            | {"travelled": _legs_km(piece).cumsum().sum()}
        )
    return {name: np.array([each[name] for each in found]) for name in found[0]}
