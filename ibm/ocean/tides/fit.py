"""Fitting tidal constituents to ocean output by least squares, a record at a time."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from itertools import combinations
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ibm.errors import InputError, warn
from ibm.ocean.base import Grid, Ocean
from ibm.ocean.geometry import Floats
from ibm.ocean.opening import open_currents
from ibm.ocean.readers.currents import Currents
from ibm.ocean.readers.netcdf import Files
from ibm.ocean.readers.source import scan
from ibm.ocean.readers.steady import FORMAT_VERSION
from ibm.ocean.readers.times import REAL, duration_text
from ibm.ocean.settings import OceanSettings
from ibm.ocean.tides.atlas import Waves, turned
from ibm.ocean.tides.constituents import Harmonic, harmonic

WORST_CONDITION = 100.0  # of the normal equations; an even record that separates the tides gives about 2


def _design(harmonics: Sequence[Harmonic], times: Floats) -> Floats:
    """(record, term): the mean, then every cosine, then every sine."""
    angles = np.outer(times, [each.frequency for each in harmonics])
    return np.column_stack([np.ones(times.size), np.cos(angles), np.sin(angles)])


def _require_separable(harmonics: Sequence[Harmonic], times: Floats, label: str) -> None:
    if times.size <= 2 * len(harmonics) + 1:
        raise InputError(f"{label} has too few records ({times.size}) to fit. Give days of hourly output.")
    step, span = float(np.median(np.diff(times))), float(np.ptp(times))
    for each in harmonics:
        if step >= each.hours * 1800 * (1 - 1e-9):
            raise InputError(
                f"{label} has a record every {duration_text(step)}, too seldom for {each.name}"
                f", whose period is {each.hours:.2f} h. Give hourly output."
            )
    for one, other in combinations([*harmonics, Harmonic("the mean flow", 0.0, 0.0)], 2):
        if span < (needed := 2 * np.pi / abs(one.frequency - other.frequency)):  # Rayleigh's criterion
            raise InputError(
                f"{label} spans {duration_text(span)}, and it takes {duration_text(needed)} to separate "
                f"{one.name} from {other.name}. Give a longer record, or fewer constituents."
            )
    design = _design(harmonics, times)
    if np.linalg.cond(design.T @ design) > WORST_CONDITION:
        names = ", ".join(each.name for each in harmonics)
        raise InputError(
            f"{label} has too many gaps to separate {names}. Fill them, or fit fewer constituents."
        )


def _warn_of_omissions(harmonics: Sequence[Harmonic], times: Floats, calendar: str) -> None:
    m2, s2 = harmonic("M2"), harmonic("S2")
    if m2 in harmonics and np.ptp(times) < (fortnight := 2 * np.pi / (s2.frequency - m2.frequency)):
        warn(
            f"The record is shorter than a spring-neap cycle ({duration_text(fortnight)}), so M2 takes "
            "in S2 and N2 as they were on those days. It may be too strong or too weak on others."
        )
    if calendar != REAL:
        warn(f"The files keep the {calendar} calendar. Use these tides only with currents that keep it too.")


def _level_shares(ocean: Ocean) -> NDArray[np.float32]:
    """(level, row, column): each level's share of the column, down to the seabed or else the last level."""
    levels, seabed = ocean.levels, ocean.grid.seabed
    if levels.size == 1:
        return np.ones((1, 1, 1), np.float32)
    bottom = (
        levels[-1] if seabed is None else np.where(np.isfinite(seabed) & (seabed > 0), seabed, levels[-1])
    )
    edges = np.concatenate([[0], (levels[1:] + levels[:-1]) / 2, [np.inf]])[:, None, None]
    return (np.diff(np.minimum(edges, bottom), axis=0) / bottom).astype(np.float32)


def _fit(ocean: Ocean, harmonics: Sequence[Harmonic], times: Floats) -> tuple[Waves, Floats, Floats]:
    """The waves of the depth-mean u and v, and in each cell the variance in all and that explained."""
    design, shares, grid = _design(harmonics, times), _level_shares(ocean), ocean.grid
    moments = np.zeros((design.shape[1], 2, *grid.wet.shape))
    squares = np.zeros((2, *grid.wet.shape))
    for time, terms in zip(times, design, strict=True):
        parts = (field.at(time, ocean.levels, grid.whole) for field in (ocean.fields["u"], ocean.fields["v"]))
        flow = np.nan_to_num([(part * shares).sum(axis=0, dtype=float) for part in parts])
        squares += flow**2
        for moment, term in zip(moments, terms, strict=True):
            moment += term * flow
    factors = np.tensordot(np.linalg.inv(design.T @ design), moments, 1)
    of_mean = moments[0] ** 2 / times.size
    total, explained = ((each - of_mean).sum(axis=0) for each in (squares, (factors * moments).sum(axis=0)))
    cos, sin = np.split(factors[1:], 2)
    return (cos + 1j * sin).swapaxes(0, 1), total / times.size, explained / times.size


def _centred(waves: Waves, grid: Grid) -> Waves:
    """Eastward and northward at the cell centres, NaN on land."""
    if grid.staggered:
        east = np.pad(waves[0], ((0, 0), (0, 0), (0, 1)), mode="wrap" if grid.periodic else "edge")[..., 1:]
        north = np.pad(waves[1], ((0, 0), (0, 1), (0, 0)), mode="edge")[:, 1:]
        waves = (waves + np.array([east, north])) / 2
    return np.where(grid.wet, turned(waves, grid, -1), np.nan)


def _dataset(grid: Grid, harmonics: Sequence[Harmonic], waves: Waves, share: Floats) -> xr.Dataset:
    centred = _centred(waves, grid)
    parts = {"u": ("eastward current", centred[0]), "v": ("northward current", centred[1])}
    if grid.staggered:
        parts["u_face"] = "current through the cell's low-x face", waves[0]
        parts["v_face"] = "current through the cell's low-y face", waves[1]
    plane = "y", "x"
    data = xr.Dataset(
        {
            "period": (
                "constituent",
                [each.hours for each in harmonics],
                {"long_name": "period", "units": "hours"},
            ),
            "variance_explained": (
                plane,
                share.astype(np.float32),
                {"long_name": "share of the currents' variance that the tides explain", "units": "1"},
            ),
        },
        {
            "constituent": ("constituent", [each.name for each in harmonics], {"long_name": "constituent"}),
            "lon": (plane, grid.lon, {"standard_name": "longitude", "units": "degrees_east"}),
            "lat": (plane, grid.lat, {"standard_name": "latitude", "units": "degrees_north"}),
        },
    )
    argument = np.array([each.argument for each in harmonics])[:, None, None]
    for name, (meaning, wave) in parts.items():
        lag = np.degrees(np.angle(wave) + argument) % 360
        for part, label, values, units in (
            ("amplitude", "amplitude", np.abs(wave), "m s-1"),
            ("phase", "Greenwich phase lag", lag, "degree"),
        ):
            about = {"long_name": f"{label} of the depth-mean {meaning}", "units": units}
            data[f"{name}_{part}"] = ("constituent", *plane), values.astype(np.float32), about
    return data


def fit_files(
    paths: Sequence[Path], names: Sequence[str], out: Path, settings: OceanSettings | None = None
) -> list[tuple[str, str]]:
    """Fit the named constituents to the files' depth-mean currents, write `out`, and say what was found.

    `settings` may say how to read the files, as in a run file.
    """
    harmonics = list(dict.fromkeys(harmonic(part) for name in names for part in name.split(",")))
    if not harmonics:
        raise InputError("No tidal constituent was named. Name at least one, such as M2.")
    settings = settings or OceanSettings(currents=tuple(paths))
    with closing(Files()) as files:
        ocean, currents = open_currents(scan(files, paths, ["u", "v", "surface"], settings), settings)
        if not isinstance(currents, Currents):
            raise InputError(
                f"{paths[0]} is on a mesh, and tides are fitted only on grids of rows and columns. Drift in "
                "the hourly output itself, with ocean.repeat if it is short."
            )
        times = np.intersect1d(currents.timelines[0].times, currents.timelines[1].times)
        _require_separable(harmonics, times, currents.sources[0].label)
        _warn_of_omissions(harmonics, times, ocean.calendar)
        waves, total, explained = _fit(ocean, harmonics, times)
    varied = ocean.grid.wet & (total > 1e-12)
    if not varied.any():
        raise InputError(
            f"{currents.sources[0].label} never changes, so it holds no tide. Give hourly output."
        )
    share = np.where(varied, explained / np.maximum(total, 1e-12), np.nan)
    data = _dataset(ocean.grid, harmonics, waves, share)
    record = f"{times.size} records, {ocean.date(times[0])} to {ocean.date(times[-1])}"
    data.attrs = {
        "Conventions": "CF-1.11",
        "title": "Harmonic tidal currents",
        "format_version": FORMAT_VERSION,
        "source": ", ".join(Path(path).name for path in paths),
        "history": f"fitted by fish-ibm to {record}, without nodal corrections",
    }
    data.to_netcdf(out, engine="netcdf4")
    facts = [*ocean.facts, ("Fitted to", record)]
    for each, u, v in zip(harmonics, data.u_amplitude.values, data.v_amplitude.values, strict=True):
        size = np.hypot(u, v)
        facts.append(
            (
                each.name,
                f"amplitude {np.nanmedian(size):.2f} m/s in the median, {np.nanmax(size):.2f} at most",
            )
        )
    overall = explained[varied].sum() / total[varied].sum()
    return [
        *facts,
        ("Variance explained", f"{overall:.0%} in all, {np.nanmedian(share):.0%} in the median cell"),
    ]
