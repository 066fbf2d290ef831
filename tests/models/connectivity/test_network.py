"""The network's measures, against NetworkX, dense linear algebra and closed forms."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from drift_files import write_areas, write_text
from scipy.sparse import csr_array

from ibm.models.connectivity.processes import network


def coast(count, seed=0):
    """Areas along a line, which supply a few neighbours, mostly downstream."""
    random = np.random.default_rng(seed)
    gap = np.arange(count) - np.arange(count)[:, None]
    return random.random(gap.shape) * (gap >= -2) * (gap <= 4) * (random.random(gap.shape) < 0.7) / 100


@pytest.mark.parametrize("ties", [False, True])
def test_stepping_stones_are_those_that_networkx_finds(ties, monkeypatch):
    monkeypatch.setattr(network, "AT_ONCE", 1000)
    shares = 0.25 * (coast(40) > 0) if ties else network.settler_shares(csr_array(coast(40))).toarray()
    graph = nx.DiGraph()
    graph.add_nodes_from(range(40))
    graph.add_weighted_edges_from((i, j, -np.log(p)) for (i, j), p in np.ndenumerate(shares) if p and i != j)
    expected = list(nx.betweenness_centrality(graph, weight="weight").values())
    np.testing.assert_allclose(network.betweenness(csr_array(shares)), expected, atol=1e-12)


@pytest.mark.parametrize("most_dense", [150, 10])
def test_the_loss_of_an_area_is_that_of_the_eigenvalue_without_it(most_dense, monkeypatch):
    monkeypatch.setattr(network, "MOST_DENSE", most_dense)
    matrix = coast(30, seed=1)

    def radius(square):
        return np.abs(np.linalg.eigvals(square)).max()

    value, part, loss = network.persistence(csr_array(matrix))
    assert value == pytest.approx(radius(matrix))
    known = np.flatnonzero(np.isfinite(loss))
    assert known.size >= (30 if most_dense > 30 else 20) and part.argmax() in known
    without = np.array([radius(np.delete(np.delete(matrix, i, 0), i, 1)) for i in known])
    np.testing.assert_allclose(loss[known], 1 - without / value, atol=1e-9)
    more_eggs = matrix * np.where(np.arange(30) == part.argmax(), 1 + 1e-6, 1)[:, None]
    assert part.max() == pytest.approx((radius(more_eggs) / value - 1) / 1e-6, rel=1e-4)


def test_two_bays_with_a_weak_one_way_link_are_two_clusters_and_two_circuits():
    matrix = np.zeros((7, 7))
    matrix[:3, :3], matrix[3:, 3:], matrix[2, 3] = 1, 1, 0.01
    shares = network.settler_shares(csr_array(matrix))
    labels, modularity = network.clusters(shares)
    assert list(labels) == list(network.circuits(shares)) == [2, 2, 2, 1, 1, 1, 1]
    assert modularity == pytest.approx(1 - (3 / 7) ** 2 - (4 / 7) ** 2, abs=0.002)
    np.testing.assert_allclose(network.descent(shares, 5)[4], np.linalg.matrix_power(shares.toarray(), 5))


def test_a_chain_of_reefs_has_a_source_a_stepping_stone_and_a_sink(run, tmp_path, assert_cf):
    """Each reef's larvae drift one degree, to the next."""
    top, middle, foot, aside = names = ["<top> & co", "Møre", "foot", "aside"]
    reefs = dict(
        zip(
            names,
            [*(shapely.box(x - 0.2, -0.2, x + 0.2, 0.2) for x in range(3)), shapely.box(0, 1, 1, 1.5)],
            strict=True,
        )
    )
    results = run(
        spawning__areas=write_text(
            tmp_path / "eggs.csv", f"name,lon,lat,number\n{top},0,0,300\n{middle},1,0,100\n"
        ),
        nurseries__areas=write_areas(tmp_path / "reefs.geojson", reefs),
    )
    areas = results.table("network").set_index("area")
    assert list(areas.source_sink[:3]) == pytest.approx([1, -0.5, -1])
    assert list(areas.betweenness) == pytest.approx([0, 1 / 6, 0, 0])
    assert list(areas.settlers_lost) == pytest.approx([0.75, 1, 0.25, 0])
    found = results["network"]
    assert found["eigenvalue"] == 0 and found["generations_apart"].sel(area=top, other=foot) == 2
    assert list(found["reach"].sel(area=top)[:3]) == [1, 2, 2]
    assert_cf(results.folder / "network.nc")

    survive = pytest.approx(np.exp(-1), rel=1e-4)
    graph = nx.read_graphml(results.folder / "network.graphml")
    assert list(graph) == names and list(graph.edges(data="weight")) == [
        (top, middle, survive),
        (middle, foot, survive),
    ]
    assert graph.nodes[middle]["lon"] == 1 and graph.is_directed()
    edges = pd.read_csv(results.folder / "marxan_connect.csv").to_dict("list")
    assert edges == {
        "id1": [top, middle, aside],
        "id2": [middle, foot, aside],
        "value": [survive, survive, 0],
    }
