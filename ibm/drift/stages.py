"""A behaviour as the kernel's stages, with the levels and the mixing that it needs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ibm._drift import SIZES
from ibm.drift.settings import DEFAULT_DEPTH, DriftSettings, Stage
from ibm.drift.sphere import Floats
from ibm.drift.sun import SUNRISE
from ibm.errors import InputError
from ibm.ocean.base import Ocean
from ibm.ocean.readers.vertical import MOST_LEVELS

# As in ext/drift/drift.h
VERTICAL = {"fixed": 0, "by_length": 0, "seabed": 1, "passive": 2, "buoyant": 3, "diel": 4, "tidal": 5}
VERTICAL["free"] = VERTICAL["passive"]  # which needs no vertical current
SWIMMING = {None: 0, "heading": 1, "nursery": 2}
WIDEST_DRAW = np.sqrt(12)  # standard deviations
EVEN_SUB_STEP = 1800.0  # s, under a diffusivity that is the same at all depths
LAYERED_SUB_STEP = 120.0  # s, under one that is not


def title(drift: DriftSettings, stage: Stage) -> str:
    """How a message names a stage."""
    return f"stage {stage.name or drift.stages.index(stage) + 1} of {drift.title}"


def _padded(values: Sequence[float]) -> list[float]:
    return [*values, *[0.0] * (SIZES["knots"] - len(values))]


def kernel_stage(stage: Stage) -> dict[str, Any]:
    heading = np.radians(stage.heading or 0)
    at_hatching = 0 if stage.from_age == 0 else np.inf  # needs no age, so it also holds backward
    return {
        "vertical": VERTICAL[stage.vertical],
        "swimming": SWIMMING[stage.swim],
        "from_length": min(at_hatching, np.inf if stage.from_length is None else stage.from_length),
        "from_age": stage.from_age or np.inf,
        "knots": len(stage.lengths or [0]),
        "lengths": _padded(stage.lengths or ()),
        "depths": _padded(stage.depths_sought),
        "spreads": _padded(stage.spreads or ()),
        "sun_sine": np.sin(np.radians(SUNRISE if stage.sun_elevation is None else stage.sun_elevation)),
        "east": np.sin(heading),
        "north": np.cos(heading),
        "sensing_range": 1000 * (stage.sensing_range or 0),
        "egg_diameter": (stage.egg_diameter or 0) / 1000,
    } | {
        key: getattr(stage, key) or 0
        for key in ("height", "day_depth", "night_depth", "vertical_speed", "speed", "neutral_salinity")
    }


def release_depth(drift: DriftSettings) -> float:
    if not isinstance(drift.depth, str):
        return drift.depth
    given = [] if drift.release_depth is None else [drift.release_depth]
    return min([*given, *drift.stages[0].depths_sought, DEFAULT_DEPTH][0], drift.max_depth or np.inf)


def is_buoyant(drift: DriftSettings) -> bool:
    return any(stage.vertical == "buoyant" for stage in drift.stages)


def uses_column(drift: DriftSettings) -> bool:
    """Whether buoyancy, mixing or the vertical current acts."""
    return drift.uses_w or is_buoyant(drift) or (drift.is_free and bool(drift.vertical_diffusivity))


def floor(drift: DriftSettings, ocean: Ocean) -> float:
    """The greatest depth that a particle can reach."""
    seabed = ocean.grid.seabed
    if seabed is not None and ocean.grid.knows_seabed:
        deepest = float(np.max(seabed, where=ocean.grid.wet, initial=1))
        return min(deepest, drift.max_depth or 11_000)
    for stage in drift.stages:
        if stage.vertical in ("seabed", "tidal"):
            raise InputError(
                f"{title(drift, stage)} needs the depth of the seabed, which the ocean files lack. "
                "Give a file with the bathymetry as ocean.grid."
            )
    if uses_column(drift) and drift.max_depth is None:
        raise InputError(
            f"Larvae of {drift.title} move with the water, and so need the depth of the seabed, "
            "which the ocean files lack. Set drift.max_depth."
        )
    return drift.max_depth or 11_000


def _resolving(ocean: Ocean) -> Floats:
    """The currents' levels, and those of other fields wherever theirs are finer or go further."""
    depths = ocean.levels
    for own in ocean.other_levels:
        gap = np.searchsorted(depths, own)
        # Levels that only stand between the currents', as those of w do, add no detail.
        beyond = (own.size > 1) & ((gap == 0) | (gap == depths.size))
        depths = np.union1d(depths, own[beyond | (np.bincount(gap)[gap] > 1)])
    return depths[np.linspace(0, depths.size - 1, min(depths.size, MOST_LEVELS)).round().astype(int)]


def reach(drift: DriftSettings, ocean: Ocean) -> tuple[float, float]:
    """The depths between which particles stay, apart from what the water's own motion does to them."""
    if not drift.stages:
        return (release_depth(drift),) * 2
    deepest = floor(drift, ocean)
    reached = [release_depth(drift)]
    for stage in drift.stages:
        spread = WIDEST_DRAW * max(stage.spreads or [0])
        reached += [depth + side * spread for depth in stage.depths_sought for side in (-1, 1)]
        reached += [0, deepest] if stage.vertical in ("seabed", "tidal") else []
    top, bottom = np.clip([min(reached), max(reached)], 0, deepest).tolist()
    return top, bottom


def levels(drift: DriftSettings, ocean: Ocean, own_depths: bool) -> Floats:
    """The depths at which to sample the fields that have no levels of their own."""
    ends, resolving = [*reach(drift, ocean)], _resolving(ocean)
    ends += [0, floor(drift, ocean)] if uses_column(drift) else []
    if not uses_column(drift) and (resolving.size == 1 or not (drift.stages or own_depths)):
        return np.array(ends[:1])
    apart = np.abs(resolving[:, None] - ends).min(axis=1) > 1e-3
    return np.unique(np.round([*ends, *resolving[apart]], 3))


def longest_sub_step(drift: DriftSettings) -> float:
    """In seconds. The kernel shortens it where the water or a particle's speed calls for that."""
    if drift.mixing_step is not None:
        return drift.mixing_step.total_seconds()
    is_even = isinstance(drift.vertical_diffusivity, float) or drift.mixing_formula
    return EVEN_SUB_STEP if is_even else LAYERED_SUB_STEP


def haline_contraction() -> list[float]:
    """The rise of seawater's density per unit of salinity (TEOS-10), as a polynomial of degC."""
    import gsw

    temperature = np.linspace(-2, 30, 17)
    salty, fresher = (gsw.rho_t_exact(gsw.SR_from_SP(salinity), temperature, 0) for salinity in (35, 31))
    return list(np.polynomial.polynomial.polyfit(temperature, (salty - fresher) / 4, 2))
