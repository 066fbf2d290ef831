"""connectivity.nc: one season's matrices, or those of several years with their mean, spread and trend."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import netCDF4
import numpy as np
import shapely

from ibm.drift.releases import Releases
from ibm.models.connectivity.plan import Plan
from ibm.models.connectivity.processes.exchange import area_columns
from ibm.models.connectivity.processes.journeys import STORED_EDGES, Journeys
from ibm.models.connectivity.processes.links import Matrices, fate_names
from ibm.models.connectivity.processes.precision import QUOTABLE, particles_factor
from ibm.models.connectivity.processes.years import link_means, trend
from ibm.models.connectivity.results.network import with_network
from ibm.results.maps import map_dataset
from ibm.results.sparse import add_matrices
from ibm.runner.job import Job

if TYPE_CHECKING:
    from xarray import Dataset

PAIRS = ("source", "destination")
MOST_DENSE = 1_000_000  # pairs; a larger matrix is never held in memory
MOST_MAPPED_POINTS = 20_000
MEANINGS = {
    "drift": "share of a source's eggs whose tracks end in the destination",
    "survival": "share of those eggs that survive the drift",
    "connectivity": "survivors in the destination per egg from the source",
    "drift_se": "standard error of drift, from the sampling of particles",
    "connectivity_se": "standard error of connectivity, from the sampling of particles",
}
JOURNEYS = {
    "distance": ("mean straight distance from release to end", "km"),
    "distance_spread": ("standard deviation of that distance", "km"),
    "distance_median": ("median of that distance", "km"),
    "distance_95": ("distance within which 95% ended", "km"),
    "duration": ("mean time from release to end", "days"),
    "duration_spread": ("standard deviation of that time", "days"),
    "temperature": ("mean temperature met on the way", "degC"),
}
KERNELS = {
    "kernel": "survivors per egg that ended their drift at this distance",
    "settler_kernel": "survivors per egg that ended in a destination at this distance",
}


def _about(long_name: str, units: str = "1") -> dict[str, str]:
    return {"long_name": long_name, "units": units}


def _empty(name: str) -> float:
    """A matrix's value where no particle arrived."""
    return np.nan if name == "survival" or name in JOURNEYS else 0.0


def _meaning(name: str, suffix: str = "") -> dict[str, str]:
    if name in JOURNEYS:
        return _about(f"{JOURNEYS[name][0]}, weighted by survivors{suffix}", JOURNEYS[name][1])
    return _about(MEANINGS[name] + suffix)


def _with_links(dataset: Dataset, source: Any, destination: Any, values: Mapping[str, Any]) -> Dataset:
    for end, index in zip(PAIRS, (source, destination), strict=True):
        dataset[f"link_{end}"] = "link", index.astype("i4"), _about(f"index of the link's {end}, from 0")
    for name, column in values.items():
        dataset[f"link_{name}"] = "link", column, _meaning(name, ", where any particle arrived")
    main = "drift" if dataset.attrs["direction"] == "backward" else "connectivity"
    dataset["link_particles_factor"] = (
        "link",
        particles_factor(values[main], values[f"{main}_se"]),
        _about(f"particles needed for a standard error of {QUOTABLE:.0%}, over those released"),
    )
    return dataset


def _add_by_source(dataset: Dataset, journeys: Journeys) -> None:
    low, high = STORED_EDGES[:-1], STORED_EDGES[1:]
    dataset.coords["distance_class"] = "distance_class", high, _about("upper end of the class", "km")
    dataset.coords["class_width"] = "distance_class", high - low, _about("width of the class", "km")
    for name, values in journeys.by_source().items():
        if name in KERNELS:
            dataset[name] = ("source", "distance_class"), values, _about(KERNELS[name])
        else:
            dataset[f"source_{name}"] = "source", values, _meaning(name)


def _source_shapes(releases: Releases, *, of_all: bool) -> Any:
    """A sample of the points, with at least one of each source if `of_all`."""
    if releases.areas:
        return releases.areas
    sites = releases.sites
    order = np.argsort(sites.source, kind="stable")
    first = (np.diff(sites.source[order], prepend=-1) > 0) & (
        of_all or len(releases.names) <= MOST_MAPPED_POINTS
    )
    order = order[first | (np.arange(order.size) % (order.size // MOST_MAPPED_POINTS + 1) == 0)]
    kept, index = np.unique(sites.source[order], return_inverse=True)
    return SimpleNamespace(
        names=[releases.names[source] for source in kept.tolist()],
        shapes=shapely.multipoints(np.column_stack([sites.lon[order], sites.lat[order]]), indices=index),
    )


def _write_areas(job: Job, dataset: Dataset, areas: Mapping[str, Any]) -> None:
    for kind, given in areas.items():
        if given is not None and dataset.sizes["destination"]:
            job.write_areas(kind, given.names, given.shapes, area_columns(given.names, dataset))


def datasets(plan: Plan, job: Job, matrices: Matrices, journeys: Journeys) -> dict[str, Dataset]:
    import xarray as xr

    drift_plan, sources = plan.drift_plan, plan.releases.names
    destinations = plan.destinations.names if plan.destinations else ()
    labels = {"source": sources, "destination": destinations, "fate": fate_names(drift_plan)}
    dataset = xr.Dataset(
        coords={
            name: (name, np.array(values, object), {"long_name": name}) for name, values in labels.items()
        },
        attrs={"direction": "backward" if drift_plan.backward else "forward"},
    )
    by_link = matrices.values | journeys.by_link(matrices.source, matrices.destination)
    if len(sources) * len(destinations) <= MOST_DENSE:
        for name, values in by_link.items():
            dense = np.full((len(sources), len(destinations)), _empty(name))
            dense[matrices.source, matrices.destination] = values
            dataset[name] = PAIRS, dense, _meaning(name)
    dataset["budget"] = (
        ("source", "fate"),
        matrices.budget,
        _about("share of a source's eggs whose tracks end so"),
    )
    dataset["particles"] = "source", matrices.particles.astype("u4"), _about("particles released")
    if plan.releases.number is not None:
        dataset["eggs"] = "source", plan.releases.number, _about("eggs spawned")
    if plan.releases.moved:
        job.write_table("moved_points", plan.releases.moved)
    _add_by_source(dataset, journeys)
    _with_links(dataset, matrices.source, matrices.destination, by_link)
    areas = {
        "spawning": _source_shapes(plan.releases, of_all=bool(destinations)),
        "nurseries": plan.destinations,
    }
    if drift_plan.backward:
        _write_areas(job, dataset, {"samples": areas["spawning"], "spawning": areas["nurseries"]})
    else:
        _write_areas(job, dataset, areas)
    results = {"connectivity": dataset, "map": map_dataset(drift_plan.ocean.grid, **areas)}
    return with_network(results, job, plan.settings.output.network)


def complete(path: Path) -> None:
    """Add the matrices that were too large to hold. Only chunks with a link take room on the disk."""
    with netCDF4.Dataset(path) as file:
        if "drift" in file.variables:
            return
        file.set_auto_mask(False)
        source, destination = (file[f"link_{end}"][:] for end in PAIRS)
        matrices = {
            name: (file[f"link_{name}"][:], _empty(name), _about(MEANINGS[name])) for name in MEANINGS
        }
    add_matrices(path, PAIRS, source, destination, matrices)


def combine(results: dict[str, Dataset], job: Job) -> dict[str, Dataset]:
    """Add the statistics over years (Heath et al. 2008, Figures 6 and 7). The links become the mean's."""
    stacked = results["connectivity"]
    years, sources = stacked["year"].values, stacked.sizes["source"]
    links = {
        str(name).removeprefix("link_"): stacked[name].values
        for name in stacked.data_vars
        if "link" in stacked[name].dims
    }
    dataset = stacked.drop_dims("link")
    _with_links(dataset, *link_means(links, stacked.sizes["destination"]))
    for name in ("drift", "survival", "connectivity"):
        if name in dataset:
            yearly = dataset[name]
            count, mean = yearly.count("year"), yearly.mean("year")
            spread = (((yearly - mean) ** 2).sum("year") / (count - 1).where(count > 1)) ** 0.5
            dataset[f"{name}_mean"] = PAIRS, mean.values, _about(f"mean over years of {name}")
            dataset[f"{name}_sd"] = (
                PAIRS,
                spread.values,
                _about(f"standard deviation between years of {name}"),
            )
    success = np.zeros((years.size, sources))
    for row, source, values in zip(success, links["source"], links["connectivity"], strict=True):
        real = ~np.isnan(values)
        row += np.bincount(source[real].astype(int), values[real], sources)
    slope, p_value = trend(years, success)
    dataset["success"] = ("year", "source"), success, _about("survivors in any destination per egg")
    dataset["success_trend"] = "source", slope, _about("least-squares slope of success", "year-1")
    dataset["success_trend_p"] = "source", p_value, _about("two-sided p-value of that slope")
    stored = results["map"]
    _write_areas(
        job,
        dataset,
        {
            kind: SimpleNamespace(
                names=list(stored[kind].values),
                shapes=shapely.from_wkt(stored[f"{kind}_outline"].values.astype(object)),
            )
            for kind in ("spawning", "nurseries")
            if kind in stored.coords
        },
    )
    wanted = tomllib.loads(job.attributes("")["run_file"])["output"].get("network")
    return with_network(results | {"connectivity": dataset}, job, wanted)
