"""density.nc, written a map at a time."""

from __future__ import annotations

from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from ibm.drift.clock import DAY
from ibm.errors import warn
from ibm.models.connectivity.plan import Plan
from ibm.ocean.base import TIME_UNITS
from ibm.results.write import variable, write_netcdf
from ibm.runner.job import Job


def _axes(plan: Plan, bounds: NDArray[Any], rows: range, columns: range) -> dict[str, Any]:
    assert plan.census
    axes = {"time": (bounds, TIME_UNITS, "middle of the period")}
    for name, cells, units in (("lat", rows, "degrees_north"), ("lon", columns, "degrees_east")):
        edges = np.round(plan.census.cell * np.arange(cells.start, cells.stop + 1), 10)
        axes[name] = np.column_stack([edges[:-1], edges[1:]]), units, "middle of the cell"
    found: dict[str, Any] = {}
    for name, (ends, units, meaning) in axes.items():
        found[name] = variable(name, np.round(ends.mean(axis=1), 10), meaning, units)
        found[name][2]["bounds"] = f"{name}_bounds"
        found[f"{name}_bounds"] = (name, "end"), ends
    found["time"][2]["calendar"] = plan.drift_plan.ocean.calendar
    return found


def write_density(plan: Plan, job: Job, totals: NDArray[Any]) -> None:
    """On the root. A density is the larva-days in a cell, over its area and the days of the period."""
    import xarray as xr

    census, settings, stages = plan.census, plan.settings.output.density, plan.drift_plan.stage_names
    assert census and settings
    stage, cell = np.divmod(totals["key"], census.size)
    inside = cell < census.size - 1
    row, column = np.divmod(cell, len(census.columns))
    rows, columns = census.rows, census.columns
    if not inside.any():
        warn("density.nc is empty. Check output.density.extent and output.density.weight.")
    if census.is_cropped:
        top, left = (int(index[inside].min()) if inside.any() else 0 for index in (row, column))
        rows = rows[top : row[inside].max(initial=0) + 1]
        columns = columns[left : column[inside].max(initial=0) + 1]
        row, column = row - top, column - left
    periods = int(totals["period"].max(initial=0)) + 1
    order = np.arange(periods)[:: -1 if plan.drift_plan.backward else 1]
    times = plan.drift_plan.edges[census.bounds]
    bounds = np.sort(np.column_stack([times[order], times[order + 1]]), axis=1)
    days, areas = (bounds[:, 1] - bounds[:, 0]) / DAY, census.areas(rows)

    what = "living eggs and larvae" + (f" times {settings.weight}" if settings.weight else "")
    adrift = np.bincount(totals["period"], totals["days"], periods)[order] / days
    variables = _axes(plan, bounds, rows, columns) | {
        "days": variable("time", days, "length of the period", "days"),
        "total": variable("time", adrift, f"mean of {what}, on the map or off it", "1"),
        "cell_area": variable("lat", areas, "area of a whole cell, with any land in it", "km2"),
    }
    maps: dict[str, tuple[str, ...]] = {"density": ("time", "lat", "lon")}
    if len(stages) > 1:
        variables["stage"] = "stage", np.array(stages, object)
        maps["stage_density"] = ("stage", *maps["density"])
    path = job.path("density.nc")
    write_netcdf(path, xr.Dataset(variables), job.attributes("connectivity: density"))
    with netCDF4.Dataset(path, "a") as file:
        for name, dimensions in maps.items():
            chunks = [*[1] * (len(dimensions) - 2), min(len(rows), 512), min(len(columns), 512)]
            file.createVariable(name, "f4", dimensions, zlib=True, complevel=1, chunksizes=chunks).setncatts(
                {"long_name": f"{what} in a square kilometre", "units": "km-2", "cell_methods": "time: mean"}
            )
        starts = np.searchsorted(totals["period"], np.arange(periods + 1))
        for time, period in enumerate(order):
            own = np.arange(starts[period], starts[period + 1])
            own, whole = own[inside[own]], np.zeros((len(rows), len(columns)))
            for index in range(max(len(stages), 1)):
                at, part = own[stage[own] == index], np.zeros(whole.shape)
                part[row[at], column[at]] = totals["days"][at] / days[time] / areas[row[at]]
                whole += part
                if len(stages) > 1:
                    file["stage_density"][index, time] = part
            file["density"][time] = whole
