"""Put a range on each of the papers' findings that rests on a stand-in.

Usage, in a checkout: python -m benchmarks.paper_ranges OUT [cod] [haddock] [units] [occupancy]

Each example is run small, with [ranges] on its stand-ins. The findings are printed as the least, the median
and the greatest over the members, and the reports stay in OUT.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

import ibm
from benchmarks import cod_paper, demes_paper, settlement_paper, units
from ibm.bundle import runs_dir
from ibm.drift.sphere import distance, unit_vector

MEMBERS = 16
DIFFUSIVITY = {"low": 25, "high": 400, "scale": "log"}  # m2/s
FIRST_FULL = 70  # kt of haddock: the stock at which the example's survival factor fills a first cell


def run(example: str, out: Path, ranges: Mapping[str, Any], changes: Mapping[str, Any]) -> Any:
    settings = {"ranges": ranges, "design.members": MEMBERS, "output.report": False} | dict(changes)
    results = ibm.run(runs_dir() / example, out / example, overrides=settings, overwrite=True, threads=1)
    print(f"\n{example}: {results.answer}")
    return results


def show(members: Iterable[Mapping[str, Any]]) -> None:
    """A finding may have several values, such as one for each area."""
    each = list(members)
    for name in each[0]:
        table = pd.DataFrame([np.ravel(one[name]).astype(float) for one in each])
        spans = (
            f"{of.min():.3g}, {of.median():.3g}, {of.max():.3g}" + f" ({of.isna().sum()} none)" * of.hasnans
            for _, of in table.items()
        )
        print(f"  {name}: {' | '.join(spans)}", flush=True)


def _nursery_files(out: Path) -> list[str]:
    paths = []
    for name, placement in cod_paper.placements().items():
        features = []
        for area, corners in placement.items():
            shape = shapely.union_all([shapely.box(x, y, x + 0.5, y + 0.25) for x, y in corners])
            features.append(
                {"type": "Feature", "properties": {"name": area}, "geometry": shape.__geo_interface__}
            )
        paths.append(out / f"{name}.geojson")
        paths[-1].write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return list(map(str, paths))


def cod(out: Path) -> None:
    """The drift, and then the demes on each member's matrix, with the survival factor fitted anew."""
    depths = "drift.behaviours.by_size.1.depths"
    ranges = {
        "nurseries.areas": {"values": _nursery_files(out)},
        "spawning.year": [1982, 1992],
        "ocean.diffusivity": DIFFUSIVITY,
        f"{depths}.1": [10, 30],
        f"{depths}.2": [15, 40],
        f"{depths}.3": [40, 80],
        "species.egg_mortality": [0.1, 0.25],
        "species.mortality": {"values": [f"{rate} * W ** -0.4" for rate in (0.04, 0.06, 0.09)]},
    }
    small = {"spawning.particles_per_day": 1, "spawning.cell_width": 0.5, "spawning.cell_height": 0.25}
    small |= {"drift.step": "3h", "output.tracks": 0, "output.particles": 0}
    drifts = run("cod", out, ranges, small).members.values()
    matrices = [each["connectivity"] for each in drifts]
    show(cod_paper.findings(each.drift.values[None], each.connectivity.values[None]) for each in matrices)
    folders = {"connectivity": {"values": [str(each.folder) for each in drifts]}}
    stocks = run("cod-demes", out, folders, demes_paper.QUICK).members.values()
    show(demes_paper.figures(each["demes"]) for each in stocks)


def _haddock_findings(data: xr.Dataset) -> dict[str, Any]:
    """A flat factor on survival acts as one on the stock, so each member is calibrated by rescaling that."""
    kt = 1 / float(data.peak_occupancy[0].max() / data.ssb[0]) / FIRST_FULL

    def at(values: xr.DataArray, ssb: float) -> xr.DataArray:
        return values.assign_coords(ssb=np.log(data.ssb)).interp(ssb=np.log(ssb * kt))

    west = data.source_lon < settlement_paper.WEST_OF
    periods = [(data.day >= first) & (data.day <= last) for first, last in settlement_paper.PERIODS]
    by_region = settlement_paper.survival(data, "source", [west, ~west])
    by_period = settlement_paper.survival(data, "day", periods)
    held = (np.sort(data.settlers_by_cell / data.settlers)[:, ::-1].cumsum(axis=1) < 0.75).sum(axis=1) + 1
    cells, chance = xr.DataArray(held, dims="ssb"), data.settlers / data.eggs
    low, high = (at(by_period.sel(length=40), ssb) for ssb in (10, 600))
    regions = [at(by_region.sel(length=40), ssb) for ssb in (10, 600)]
    pelagic = by_period.isel(ssb=0).sel(length=34), by_region.isel(ssb=0).sel(length=28)
    return {
        "An egg's chance at 600 kt, % of that at 10": 100 * at(chance, 600) / at(chance, 10),
        "Pelagic survival, last period over first": pelagic[0][-1] / pelagic[0][0],
        "Pelagic survival, west over North Sea": pelagic[1][0] / pelagic[1][1],
        "Lost at 600 kt by period, %": 100 * (1 - high / low),
        "Period of greatest survival at 600 kt": high.values.argmax() + 1,
        "Cells with 75% of settlers, 600 kt over 10": at(cells, 600) / at(cells, 10),
        "Lost at 600 kt in the west, the North Sea, %": 100 * (1 - regions[1] / regions[0]),
        "Settlers from 600 kt, millions": at(chance, 600) * data.eggs[0] / data.ssb[0] * 600 * kt / 1e6,
        "Settlers from 10 kt, millions": at(chance, 10) * data.eggs[0] / data.ssb[0] * 10 * kt / 1e6,
    }


def haddock(out: Path) -> None:
    ranges = {
        "ocean.diffusivity": DIFFUSIVITY,
        "species.mortality": {"values": [f"0.163 * exp(-W / {weight})" for weight in (1, 1.5, 1.93, 3)]},
        "species.egg_mortality": [0.06, 0.15],
        "spawning.ages.2.peak_day": [85, 100],
        "spawning.ages.3plus.peak_day": [78, 93],
    }
    small = {
        "spawning.particles_per_day": 1,
        "drift.step": "6h",
        "spawning.ssb": np.geomspace(0.5, 2**13, 15),
    }
    members = run("haddock", out, ranges, small).members.values()
    show(_haddock_findings(each["settlement"]) for each in members)


def cod_units(out: Path) -> None:
    """The two calibrated values stay as they are."""
    ranges = {
        "ocean.diffusivity": DIFFUSIVITY,
        "movement.depth": [10, 50],
        "movement.year": [1982, 1992],
        "movement.migration_speed": [0, 2],
        "larvae.waiting_mortality": {"low": 0.001, "high": 0.025, "scale": "log"},
    }
    small = {"equilibria.points": 2, "equilibria.other_maturity_year": None, "movement.particles": 100}
    members = run("cod-units", out, ranges, small).members.values()
    show(units.findings(each["units"]) for each in members)


def occupancy(out: Path) -> None:
    """The example's matrix, with its two distances each halved, kept or doubled."""
    grounds = pd.read_csv(runs_dir() / "northern-cod" / "positions.csv", index_col="name")
    places = unit_vector(grounds.lon.values, grounds.lat.values)
    km, southward = (
        distance(places[:, None], places) / 1000,
        grounds.lat.values <= grounds.lat.values[:, None],
    )
    paths = []
    for down in (150, 300, 600):
        for up in (50, 100, 200):
            matrix = np.exp(-km / np.where(southward, down, up))
            paths.append(str(out / f"grounds-{down}-{up}.csv"))
            rows = 0.1 * matrix / matrix.sum(axis=1, keepdims=True)
            pd.DataFrame(rows, grounds.index.rename("source"), grounds.index).to_csv(paths[-1])
    members = run("northern-cod", out, {"patches.connectivity": {"values": paths}}, {}).members.values()
    show(
        {
            "Share occupied at the end": real.occupancy[:, -1].mean(),
            "Median waits": real.recolonisation_time[:4],
        }
        for real in (each["patches"] for each in members)
    )


PARTS = {"cod": cod, "haddock": haddock, "units": cod_units, "occupancy": occupancy}

if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    for part in sys.argv[2:] or PARTS:
        PARTS[part](folder)
