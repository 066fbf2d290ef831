"""Name the clusters as units, and draw them on rectangles for the other models."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from ibm.errors import InputError, quoted, warn
from ibm.inputs import rectangles
from ibm.models.genetics.inputs.samples import Study
from ibm.models.genetics.processes import places
from ibm.models.genetics.processes.alleles import Floats, Ints, Names
from ibm.ocean.base import Grid
from ibm.ocean.chart import Chart
from ibm.results.maps import map_dataset
from ibm.runner.job import Job

if TYPE_CHECKING:
    from xarray import Dataset


def name_units(cluster: Ints, named: Mapping[str, int]) -> Names:
    """Each sample's unit. `named` gives a sample for each of the user's names."""
    names = {}
    for number in np.unique(cluster).tolist():
        given = [name for name, sample in named.items() if cluster[sample] == number]
        if len(given) > 1:
            warn(f"units.names: the samples of {quoted(given)} are in one unit, which takes all these names.")
        default = f"Unit {number}"
        while default.casefold() in map(str.casefold, named):
            default += "a"
        names[number] = " and ".join(given) or default
    return np.array([names[number] for number in cluster.tolist()])


class Sea:
    """The samples that have positions, on a chart. The largest come first, so that they win any tie."""

    def __init__(self, study: Study, reach_km: float) -> None:
        self.study = study
        by_size = np.argsort(-np.diff(study.edges), kind="stable")
        self.samples = by_size[study.placed[by_size]]
        lon, lat = study.lon[self.samples], study.lat[self.samples]
        chart, is_bundled = places.chart_around(lon, lat, reach_km)
        self.chart: Chart | None = None if is_bundled else chart
        self.ways = places.ways(chart, lon, lat, reach_km)
        if ashore := [study.names[each] for each in self.samples[np.isnan(np.diag(self.ways.distance))]]:
            warn(
                f"{quoted(ashore)} lie over {places.ASHORE:g} km from the sea, so have no distances or "
                "rectangles. "
                "Check the signs of lon and lat; for lakes and rivers, set distances."
            )

    @property
    def distance(self) -> Floats:
        found = np.full((len(self.study.names),) * 2, np.nan)
        found[np.ix_(self.samples, self.samples)] = self.ways.distance
        return found

    def write(self, unit: Names, job: Job) -> Dataset:
        """Write units.csv and units.gpkg, and return the result "map"."""
        ways, outlines = self.ways, None
        sample = self.samples[ways.nearest]
        if len(sample):
            columns: dict[str, Any] = {
                "rectangle": list(map(_code, ways.lon, ways.lat)),
                "unit": unit[sample],
            }
            columns |= {"lon": ways.lon, "lat": ways.lat, "sample": np.array(self.study.names)[sample]}
            job.write_table("units", columns | {"km": ways.km.round(1)})
            half = np.array([rectangles.WIDTH, rectangles.HEIGHT]) / 2
            boxes = shapely.box(
                ways.lon - half[0], ways.lat - half[1], ways.lon + half[0], ways.lat + half[1]
            )
            names = [name for name in dict.fromkeys(unit.tolist()) if name in columns["unit"]]
            outlines = SimpleNamespace(
                names=names, shapes=[shapely.union_all(boxes[unit[sample] == name]) for name in names]
            )
            job.write_areas("units", outlines.names, outlines.shapes, {})
        grid = None
        if self.chart is not None:
            lon, lat = np.meshgrid(self.chart.lon, self.chart.lat)
            grid = Grid(lon=lon, lat=lat, wet=self.chart.sea)
        return map_dataset(grid, units=outlines)


def _code(lon: float, lat: float) -> str:
    with suppress(InputError):
        return rectangles.code(lon, lat)
    return ""
