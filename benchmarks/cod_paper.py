"""Print the connectivity findings that the manual sets beside the paper's, from a run of cod-years.

Usage, in a checkout: python -m benchmarks.cod_paper OUT [MATRICES]

A larva settles wherever it is at 35 mm, so the same tracks serve for every placement of the nurseries. With
MATRICES, each placement's mean matrix is written to that folder, for the deme model.
"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage, stats

from grids.derive import cod_areas
from grids.derive.cod_areas import AREAS, Area, Corner
from ibm.ocean.north_sea.bundled import bathymetry

NAMES = [area.name for area in AREAS]
RANDOM_PLACEMENTS = 5
Placement = dict[str, list[Corner]]


def settlers(out: str | Path) -> pd.DataFrame:
    """The particles that reached 35 mm. `weight` and `alive` are shares of their source's eggs."""
    years = []
    for year, path in enumerate(sorted(Path(out).glob("**/particles.nc"))):
        data = xr.load_dataset(path)
        assert data.source_name.values.tolist() == NAMES
        kept = {name: data[name].values for name in ("source", "weight", "survival", "lon", "lat")}
        years.append(pd.DataFrame(kept)[data.length.values >= 34.99].assign(year=year))
    found = pd.concat(years)
    return found.assign(alive=found.weight * found.survival)


def placements() -> dict[str, Placement]:
    """The example's nurseries, and others of the same proportions."""
    depths = cod_areas.soundings()
    lon, lat, depth = bathymetry()
    offshore = ndimage.distance_transform_edt(np.isfinite(depth), sampling=(1, np.cos(np.radians(57))))
    grounds = {area.name: np.array(cod_areas.spawning(area, depths)) for area in AREAS}

    def from_coast(area: Area, corner: Corner) -> float:
        return float(
            offshore[np.searchsorted(lat, corner[1] + 0.125), np.searchsorted(lon, corner[0] + 0.25)]
        )

    def from_grounds(area: Area, corner: Corner) -> float:
        east, north = (grounds[area.name] - corner).T
        return float(np.hypot(east * np.cos(np.radians(corner[1])), north).min())

    random = np.random.default_rng(1)
    found = {
        "shallowest": cod_areas.nurseries(depths),
        "nearest the coast": cod_areas.nurseries(depths, from_coast),
        "nearest the spawning": cod_areas.nurseries(depths, from_grounds),
        "half the size": cod_areas.nurseries(depths, scale=0.5),
        "half as large again": cod_areas.nurseries(depths, scale=1.5),
    }
    for draw in range(1, RANDOM_PLACEMENTS + 1):
        found[f"random {draw}"] = cod_areas.nurseries(depths, lambda area, corner: random.random())
    return found


def destinations(tracks: pd.DataFrame, placement: Placement) -> np.ndarray:
    """The nursery in which each track ends, or -1."""
    nursery = np.full((720, 360), -1)  # by half a degree east and a quarter north
    for index, name in enumerate(NAMES):
        for west, south in placement[name]:
            nursery[round(2 * west), round(4 * south)] = index
    return nursery[np.floor(2 * tracks.lon.values).astype(int), np.floor(4 * tracks.lat.values).astype(int)]


def matrices(tracks: pd.DataFrame, placement: Placement) -> tuple[np.ndarray, np.ndarray]:
    """Drift and connectivity as (year, source, nursery)."""
    found = np.zeros((2, tracks.year.max() + 1, len(NAMES), len(NAMES) + 1))
    place = tracks.year.values, tracks.source.values, destinations(tracks, placement)
    for matrix, column in zip(found, ("weight", "alive"), strict=True):
        np.add.at(matrix, place, tracks[column].values)
    return found[0, ..., :-1], found[1, ..., :-1]


def findings(drift: np.ndarray, connectivity: np.ndarray) -> dict[str, Any]:
    """The figures of the paper's section 3.3. Each has a value for every area, but for the ratio."""
    success = connectivity.sum(axis=2)
    found = {
        "Tracks that lead to a nursery, %": 100 * drift.sum(axis=2).mean(axis=0),
        "Tracks that stay at home, %": 100 * np.diag(drift.mean(axis=0)),
        "Survival per million, by nursery": 1e6 * connectivity.sum(axis=(0, 1)) / drift.sum(axis=(0, 1)),
        "Settlers per million eggs": 1e6 * success.mean(axis=0),
        "Success of areas 6-10 over 1-5": success[:, 5:].mean() / success[:, :5].mean(),
    }
    if len(success) > 2:
        found["P of a trend"] = [stats.linregress(range(len(success)), each).pvalue for each in success.T]
    return found


def main(out: str, folder: str | None = None) -> None:
    tracks, placed = settlers(out), placements()
    results = {}
    for name, placement in placed.items():
        drift, connectivity = matrices(tracks, placement)
        results[name] = findings(drift, connectivity)
        if folder:
            mean = pd.DataFrame(connectivity.mean(axis=0), pd.Index(NAMES, name="source"), NAMES)
            mean.to_csv(Path(folder) / f"{name}.csv")
    for label, own in results["shallowest"].items():
        every = np.array([each[label] for each in results.values()])
        print(label)
        for row, values in (
            ("the example", own),
            ("least", every.min(axis=0)),
            ("greatest", every.max(axis=0)),
        ):
            print(f"  {row:12}", *(f"{value:8.4g}" for value in np.ravel(values)))
    for name, each in results.items():
        print(f"{name}: {each['Success of areas 6-10 over 1-5']:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
