"""network.nc, and the network as GraphML and as the edge list of Marxan Connect."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.models.connectivity.processes.exchange import Links
from ibm.results.write import variable
from ibm.runner.job import Job

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from xarray import Dataset

MOST_BY_DEFAULT = 2000  # areas
MOST_IN_PAIRS = 300  # areas, for the variables that hold every pair
GENERATIONS = 10
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
EDGE_VALUES = ("connectivity", "connectivity_se", "drift", "distance", "duration")
MEANINGS = {
    "retained": "survivors that settle in the area where they were spawned",
    "exported": "survivors from the area that settle in others",
    "imported": "survivors from other areas that settle in it",
    "source_sink": "(exported - imported) / (exported + imported): 1 for a pure source, -1 for a pure sink",
    "self_recruitment": "share of the area's settlers that were spawned in it",
    "out_degree": "other areas that it supplies",
    "in_degree": "other areas that supply it",
    "betweenness": "share of the likeliest routes between other areas that pass through it",
    "cluster": "group of areas that exchange most among themselves, from 1",
    "circuit": "group within which descendants can reach every area from every other, from 1",
    "eigenvalue_part": "the area's part in the leading eigenvalue",
    "eigenvalue_lost": "share of the leading eigenvalue that is lost without the area",
    "settlers_lost": "share of all settlers that is lost without the area's eggs and nursery",
    "eigenvalue": "leading eigenvalue of the connectivity matrix, in survivors per egg",
    "modularity": "directed modularity of the clusters",
    "reach": "other areas that descendants can reach within so many generations",
    "descent": "share of the area's descendants that settle in the other after so many generations",
    "generations_apart": "fewest generations from the area to the other; missing if there is no route",
}
DIMENSIONS = {"reach": ("generation", "area"), "descent": ("generation", "area", "other")}


def _measures(matrix: csr_array, eggs: Any) -> dict[str, Any]:
    from ibm.models.connectivity.processes import network

    links, count = matrix.tocoo(), matrix.shape[0]
    away, flow = links.row != links.col, links.data * eggs[links.row]
    retained = matrix.diagonal() * eggs
    exported, imported = (np.bincount(end, flow * away, count) for end in (links.row, links.col))
    shares, apart = network.settler_shares(matrix), network.generations_apart(matrix)
    eigenvalue, part, lost = network.persistence(matrix)
    cluster, modularity = network.clusters(shares)
    with np.errstate(invalid="ignore"):
        found = {
            "retained": retained,
            "exported": exported,
            "imported": imported,
            "source_sink": (exported - imported) / (exported + imported),
            "self_recruitment": retained / (retained + imported),
            "out_degree": np.bincount(links.row[away], minlength=count).astype("i4"),
            "in_degree": np.bincount(links.col[away], minlength=count).astype("i4"),
            "betweenness": network.betweenness(shares),
            "cluster": cluster,
            "circuit": network.circuits(matrix),
            "settlers_lost": (retained + exported + imported) / flow.sum(),
            "eigenvalue_part": part,
            "eigenvalue_lost": lost,
            "eigenvalue": eigenvalue,
            "modularity": modularity,
            "reach": np.array([(apart <= n).sum(axis=1) - 1 for n in range(1, GENERATIONS + 1)], "i4"),
        }
    if count <= MOST_IN_PAIRS:
        found["descent"] = network.descent(shares, GENERATIONS)
        found["generations_apart"] = np.where(np.isinf(apart), np.nan, apart)
    return found


def _write_graphml(job: Job, network: Dataset, ends: Any, values: dict[str, Any], places: Any) -> None:
    import networkx as nx

    def known(row: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in row.items() if value == value}

    ids = [NOT_IN_XML.sub(lambda found: repr(found[0])[1:-1], name) for name in network["area"].values]
    columns = {str(name): a.values.tolist() for name, a in network.items() if a.dims == ("area",)}
    graph = nx.DiGraph()
    for index, name in enumerate(network["area"].values):
        graph.add_node(ids[index], **places[name], **known({k: v[index] for k, v in columns.items()}))
    for source, destination, *row in zip(
        *ends, *(column.tolist() for column in values.values()), strict=True
    ):
        graph.add_edge(ids[source], ids[destination], **known(dict(zip(values, row, strict=True))))
    nx.write_graphml_xml(graph, job.path("network.graphml"), prettyprint=False)


def _places(stored: Dataset) -> dict[str, dict[str, float]]:
    import shapely

    places: dict[str, Any] = {}
    for kind in ("nurseries", "spawning"):
        shapes = shapely.from_wkt(stored[f"{kind}_outline"].values.astype(object))
        points = shapely.get_coordinates(shapely.point_on_surface(shapes)).tolist()
        places |= {
            name: {"lon": x, "lat": y} for name, (x, y) in zip(stored[kind].values, points, strict=True)
        }
    return places


def with_network(results: dict[str, Dataset], job: Job, wanted: bool | None) -> dict[str, Dataset]:
    """Add the network of a forward run. A source and a nursery of one name are one area."""
    import xarray as xr

    result = results["connectivity"]
    links = Links.of(result)
    alive = links.connectivity > 0
    if wanted is False or result.attrs["direction"] == "backward" or not alive.any():
        return results
    names = np.array(list(dict.fromkeys([*links.sources, *links.destinations])), object)
    place = {name: index for index, name in enumerate(names)}
    ends = (
        links.source[alive],
        np.array([place[name] for name in links.destinations])[links.destination[alive]],
    )
    value = links.connectivity[alive]
    unlinked = names[np.setdiff1d(np.arange(names.size), ends)]  # listed, so that every planning unit is
    ids = {f"id{n}": np.append(names[end], unlinked) for n, end in enumerate(ends, 1)}
    job.write_table("marxan_connect", ids | {"value": np.append(value, np.zeros(unlinked.size))})
    if not wanted and names.size > MOST_BY_DEFAULT:
        return results

    from scipy.sparse import csr_array

    eggs = np.ones(names.size)
    if "eggs" in result:
        eggs[: len(links.sources)] = result["eggs"].values.reshape(-1, len(links.sources)).mean(axis=0)
    found = _measures(csr_array((value, ends), (names.size, names.size)), eggs)
    network = xr.Dataset(
        {
            name: variable(DIMENSIONS.get(name, ("area", "other")[: np.ndim(v)]), v, MEANINGS[name], "1")
            for name, v in found.items()
        },
        {
            "area": names,
            "generation": variable("generation", np.arange(GENERATIONS, dtype="i4") + 1, "generation", "1"),
        },
        {"title": "The areas as a network"},
    )
    if "other" in network.dims:
        network.coords["other"] = names
    values = {name: result[f"link_{name}"].values[alive] for name in EDGE_VALUES if f"link_{name}" in result}
    _write_graphml(job, network, ends, {"weight": value} | values, _places(results["map"]))
    return results | {"network": network}
