"""Harmonic tidal currents, read from a file of amplitudes and phases and laid on the currents' grid."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, warn
from ibm.ocean import geometry
from ibm.ocean.base import EARTH_RADIUS, Constituent, Grid
from ibm.ocean.readers.steady import DEGREES, SteadyFile, open_steady
from ibm.ocean.readers.times import SECONDS
from ibm.ocean.regrid import WORTH_TELLING, regridded
from ibm.ocean.tides.constituents import NAMES, Harmonic, harmonic

LAYOUT = (
    "A tide file holds u_amplitude, u_phase, v_amplitude and v_phase over (constituent, lat, lon), and the "
    "constituents' names as constituent. `ibm tides` writes one."
)
REACH = 1.4  # diagonals of the file's cells, so about two cells
PERIOD_UNITS = {name + plural: (size, 0.0) for name, size in SECONDS.items() for plural in ("", "s")}

Waves = NDArray[np.complex128]
"""(component, constituent, row, column): the factor of cos(frequency t), plus i times that of the sine."""


def _harmonics(file: SteadyFile) -> list[Harmonic]:
    labels = np.asarray(file.variable("constituent")[...])
    if labels.dtype.kind not in "OSU":
        raise file.fault('constituent must hold names, such as "M2"')
    if labels.dtype == "S1":
        labels = netCDF4.chartostring(labels)
    names = [str(name).strip() for name in np.ravel(labels)]
    periods = (
        np.ravel(file.numbers("period", PERIOD_UNITS)) if "period" in file else np.full(len(names), np.nan)
    )
    if not names or not len(names) == periods.size == len(file.file.dimensions.get("constituent", [0])):
        raise file.fault("constituent and period need one value for each place on the dimension constituent")
    if len({name.upper() for name in names}) < len(names):
        raise file.fault(f"a constituent is given twice among {', '.join(names)}")
    found = []
    for name, period in zip(names, periods, strict=True):
        if name.upper() in NAMES:
            found.append(harmonic(name))
            if abs(period / 3600 / found[-1].hours - 1) > 1e-3:
                raise InputError(
                    f"{file.path}: {name} has a period of {period / 3600:g} h, not {found[-1].hours:.4f} h. "
                    "Mend the period, or give the constituent a name of its own."
                )
        elif period > 0:
            found.append(Harmonic(name, 2 * np.pi / float(period), 0.0))
        else:
            raise InputError(
                f"{file.path}: the constituent {name!r} is not one of {', '.join(NAMES)}. "
                "Rename it, or give its period in a variable period."
            )
    return found


def _waves(file: SteadyFile, harmonics: list[Harmonic], suffix: str) -> Waves:
    argument = np.array([each.argument for each in harmonics])[:, None, None]
    waves = []
    for name in (f"u{suffix}", f"v{suffix}"):
        amplitude = file.current(f"{name}_amplitude", ["constituent"])
        if (amplitude < 0).any():
            raise file.fault(f"{name}_amplitude is negative in places. Leave land blank")
        lag = np.radians(file.field(f"{name}_phase", ["constituent"], DEGREES))
        waves.append(amplitude * np.exp(1j * (np.where(amplitude == 0, 0, lag) - argument)))
    return np.array(waves)


def turned(waves: Waves, grid: Grid, sense: int) -> Waves:
    """Components along the grid from eastward and northward ones (sense 1), or the reverse (-1)."""
    if geometry.is_regular((grid.lon, grid.lat)):
        return waves
    cos, sin = geometry.column_direction((grid.lon, grid.lat))
    return np.array([cos * waves[0] + sense * sin * waves[1], cos * waves[1] - sense * sin * waves[0]])


def _reached(file: SteadyFile, sea: NDArray[np.bool_], grid: Grid) -> NDArray[np.bool_]:
    """The wet cells near the file's sea. Tides differ too much over a shelf to be borrowed from afar."""
    from scipy.spatial import KDTree

    if not sea.any():
        raise file.fault("no cell has a value for every constituent")
    tree = KDTree(geometry.vectors(geometry.pick(file.points, sea)), balanced_tree=False, compact_nodes=False)
    apart, nearest = tree.query(geometry.vectors((grid.lon[grid.wet], grid.lat[grid.wet])))
    here = tuple(index[nearest] for index in np.nonzero(sea))
    opposite = tuple(np.abs(index - 1) for index in here)
    diagonal = geometry.distance(geometry.pick(file.points, here), geometry.pick(file.points, opposite))
    reached = grid.wet.copy()
    reached[grid.wet] = EARTH_RADIUS * apart <= REACH * diagonal
    if not reached.any():
        raise InputError(f"{file.path} does not overlap the currents. Give tides that cover the same sea.")
    if (share := 1 - reached.sum() / grid.wet.sum()) > WORTH_TELLING:
        warn(f"{file.path} does not reach {share:.0%} of the currents' sea. There is no tide there.")
    return reached


def _at_centres(file: SteadyFile, waves: Waves, grid: Grid) -> Waves:
    """Interpolate the cosine and sine parts, since phases jump at 360 degrees and at amphidromes."""
    planes = np.array([waves.real, waves.imag], np.float32).reshape(-1, *waves.shape[2:])
    sea = np.isfinite(planes.sum(axis=0))
    near = replace(grid, wet=_reached(file, sea, grid))
    sample = regridded(lambda _, __, box: planes[:, *box], file.points, sea, near, f"{file.path}: the tide")
    parts = sample(None, np.zeros(len(planes)), grid.whole).reshape(2, *waves.shape[:2], *grid.wet.shape)
    return parts[0] + 1j * parts[1]


def _on_faces(waves: Waves, periodic: bool) -> Waves:
    """The mean of the cells on either side of each west and south face. The outermost have one cell."""
    west = np.pad(waves[0], ((0, 0), (0, 0), (1, 0)), mode="wrap" if periodic else "edge")[..., :-1]
    south = np.pad(waves[1], ((0, 0), (1, 0), (0, 0)), mode="edge")[:, :-1]
    return (waves + np.array([west, south])) / 2


def read_tides(path: Path, grid: Grid) -> tuple[Constituent, ...]:
    """The tides of a file on any grid, placed and directed as the currents on `grid`, and zero on land."""
    with open_steady(path, LAYOUT) as file:
        harmonics = _harmonics(file)
        if (
            grid.staggered
            and "u_face_amplitude" in file
            and geometry.coincide(file.points, (grid.lon, grid.lat))
        ):
            waves = _waves(file, harmonics, "_face")  # as fitted, since averaging twice would weaken straits
        else:
            waves = turned(_at_centres(file, _waves(file, harmonics, ""), grid), grid, 1)
            waves = _on_faces(waves, grid.periodic) if grid.staggered else waves
    waves = np.nan_to_num(waves)
    return tuple(
        Constituent(each.name, each.frequency, *np.array([u.real, u.imag, v.real, v.imag], np.float32))
        for each, u, v in zip(harmonics, waves[0], waves[1], strict=True)
    )
