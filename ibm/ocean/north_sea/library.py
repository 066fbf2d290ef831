"""A user's library of steady flowfields by season and wind direction (Heath and Gallego 2000)."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ibm.errors import listed, warn
from ibm.ocean import geometry
from ibm.ocean.base import Field, Grid, Ocean
from ibm.ocean.geometry import Floats
from ibm.ocean.north_sea.daily_mix import Blend, Shares, Winds, at_depth, blended, mix, season_shares
from ibm.ocean.north_sea.ekman import STRESS_PER_SPEED_SQUARED
from ibm.ocean.readers import land
from ibm.ocean.readers.netcdf import attribute
from ibm.ocean.readers.quantities import LENGTH, SPEED
from ibm.ocean.readers.steady import DEGREES, SteadyFile, open_steady
from ibm.ocean.readers.vertical import MOST_LEVELS

LAYOUT = (
    "A library holds u and v over (season, direction, lat, lon), with depth if need be; season is a day of "
    "the year, and direction the degrees from which the wind blows."
)
WIDEST_GAP = 120.0  # degrees between directions; a wider one is worth a warning
Flows = NDArray[np.float32]  # (component, season, wind, level, row, column)


def _axis(file: SteadyFile, name: str, values: Floats, least: float, most: float) -> Floats:
    values = np.ravel(values)
    if values.size != len(file.file.dimensions.get(name, [0])) or np.unique(values).size < values.size:
        raise file.fault(f"{name} must have one value, unlike the others, for each place on its dimension")
    if not ((values >= least) & (values <= most)).all():
        raise file.fault(f"{name} must lie from {least:g} to {most:g}")
    return values


def _seasons(file: SteadyFile) -> Floats:
    if "season" not in file and "season" not in file.file.dimensions:
        return np.ones(1)
    seasons = _axis(file, "season", file.numbers("season"), 1, 365)
    if seasons.size > 1 and seasons.max() <= 12:
        raise file.fault(
            "season looks like a count or a month. Give the middle day of each, such as 15 and 105"
        )
    return seasons


def _directions(file: SteadyFile) -> Floats:
    directions = _axis(file, "direction", file.numbers("direction", DEGREES) % 360, 0, 360)
    if attribute(file.variable("direction"), "standard_name") == "wind_to_direction":
        directions = (directions + 180) % 360
    if (gap := np.diff(np.sort(directions), append=directions.min() + 360).max()) > WIDEST_GAP:
        warn(f"{file.path} has no flowfield over {gap:g} degrees of wind direction. The nearest is used.")
    return directions


def _depths(file: SteadyFile) -> Floats:
    if "depth" not in file.variable("u").dimensions:
        return np.zeros(1)
    depths = _axis(file, "depth", np.abs(file.numbers("depth", LENGTH)), 0, 11000)
    if depths.size > MOST_LEVELS:
        raise file.fault(f"there are {depths.size} depths. Keep at most {MOST_LEVELS}")
    return depths


def _reference_stress(file: SteadyFile) -> float | None:
    """The stress under which the flowfields were made, if there is a calm to scale them from."""
    if "u_calm" not in file and "v_calm" not in file:
        return None
    speed = file.numbers("wind_speed", SPEED)
    if speed.size != 1 or not speed > 0:
        raise file.fault("wind_speed must be one positive number, the wind that made the flowfields")
    return STRESS_PER_SPEED_SQUARED * float(speed.item()) ** 2


def _flows(file: SteadyFile, with_calm: bool) -> Flows:
    """The flowfields in the file's order. The calm, if any, follows the directions."""
    flows = np.stack([file.current(name, ("season", "direction", "depth")) for name in "uv"])
    if with_calm:
        calm = np.stack([file.current(f"{name}_calm", ("season", "depth")) for name in "uv"])
        flows = np.concatenate([flows, calm[:, :, None]], axis=2)
    return flows


def _wet_levels(file: SteadyFile, flows: Flows) -> NDArray[np.int16]:
    """The levels above the seabed in each cell. Every flowfield must have the same land."""
    known = ~np.isnan(flows)
    sea = np.asarray(known.all(axis=(0, 1, 2)))
    if (known.any(axis=(0, 1, 2)) != sea).any():
        raise file.fault("the flowfields are not all blank in the same cells. Leave only land blank")
    fastest = np.abs(flows).max(axis=(0, 1, 2))
    if sea.all() and land.looks_like_land(fastest[0] == 0, fastest[0], packed=False):
        warn(f"{file.path}: cells that are zero in every flowfield are taken as land.")
        sea = fastest > 0
    if not sea[0].any():
        raise file.fault("the top level is blank everywhere")
    return np.cumprod(sea, axis=0).sum(axis=0).astype(np.int16)


def open_library(path: Path, winds: Winds) -> Ocean:
    """The ocean in which each day has the flowfield of the direction nearest its wind's."""
    with open_steady(path, LAYOUT) as file:
        if not geometry.is_regular(file.points):
            raise file.fault("the grid must be regular, with one axis for lon and one for lat")
        seasons, directions, depths = _seasons(file), _directions(file), _depths(file)
        reference = _reference_stress(file)
        flows = _flows(file, reference is not None)[:, seasons.argsort()][:, :, :, depths.argsort()]
        counts = _wet_levels(file, flows)
    seasons, depths = np.sort(seasons), np.sort(depths)
    deepest = depths[np.maximum(counts - 1, 0)]
    flows = np.where(np.arange(depths.size)[:, None, None] < counts, flows, np.float32(0))
    toward = np.exp(1j * np.radians(270 - directions))
    per_season = flows.shape[2]

    def choose(stress: complex) -> Shares:
        if stress == 0 and reference is None:
            return dict.fromkeys(range(directions.size), 1 / directions.size)
        nearest = int((toward.conj() * stress).real.round(12).argmax())
        if reference is None:
            return {nearest: 1.0}
        return {nearest: abs(stress) / reference, directions.size: 1 - abs(stress) / reference}

    def shares(day: int) -> Shares:
        chosen = blended(winds, choose, day)
        return mix(
            *(
                (weight, {season * per_season + wind: share for wind, share in chosen.items()})
                for season, weight in season_shares(seasons, day).items()
            )
        )

    def current(patterns: Flows) -> Field:
        def pattern(index: int, depth: float) -> NDArray[np.float32]:
            return at_depth(depths, patterns[divmod(index, per_season)], np.minimum(depth, deepest))

        return Blend(pattern, shares, winds.check)

    seabed = None if (counts[counts > 0] == depths.size).all() else land.seabed_below(depths, counts)
    scaling = "scaled from the calm by the wind's stress" if reference else "whatever the wind's speed"
    facts = (
        (
            "Currents",
            f"{path.name}: flowfields for days {_numbers(seasons)} and winds from {_numbers(directions)} "
            f"degrees, {scaling}",
        ),
        ("Grid", f"regular; {counts.shape[1]} x {counts.shape[0]} cells, {(counts == 0).mean():.0%} land"),
        ("Levels", f"{_numbers(depths)} m" if depths.size > 1 else "one level, used at every depth"),
        ("Winds", winds.summary),
    )
    grid = Grid(*file.points, counts > 0, seabed, periodic=file.periodic)
    fields = current(flows[0]), current(flows[1])
    return Ocean(grid, {"u": fields[0], "v": fields[1]}, depths, last_time=winds.last_time, facts=facts)


def _numbers(values: Floats) -> str:
    return listed(values, most=36, form="{:g}")
