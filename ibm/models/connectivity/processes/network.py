"""Areas as a network: stepping stones, clusters, descent over generations, and what each area is worth.

Every function takes a square sparse matrix from each area (row) to each area (column).
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph, csr_array
from scipy.sparse.linalg import ArpackError, eigs, spsolve_triangular

Array = NDArray[np.float64]
MOST_DENSE = 150  # areas whose eigenvalues are all found, and that are each removed in turn
MOST_REMOVED = 20  # of more areas than that
SHORTEST, TIE = 1e-6, 1e-10  # in -ln(share): a link that takes every settler, and paths that count as equal
AT_ONCE = 2**21  # origins times links


def settler_shares(matrix: csr_array) -> csr_array:
    """Each row as shares of its sum."""
    shares = matrix.copy()
    shares.data /= np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))
    return shares


def betweenness(shares: csr_array) -> Array:
    """The share of the likeliest routes between all other pairs of areas that pass through each.

    A link's length is -ln(share), so the shortest route has the greatest product (Costa et al. 2017).
    Brandes's (2001) two recursions are triangular systems, once areas are in order of distance. SciPy
    solves those of many origins at once, which NetworkX does one link at a time.
    """
    count = shares.shape[0]
    links = shares.tocoo()
    away = links.row != links.col
    start, end, length = links.row[away], links.col[away], np.maximum(-np.log(links.data[away]), SHORTEST)
    graph = csr_array((length, (start, end)), shares.shape)
    origins, through = np.unique(start), np.zeros(count)
    step = max(AT_ONCE // max(start.size, count), 1)
    for first in range(0, origins.size, step):
        distance = csgraph.dijkstra(graph, indices=origins[first : first + step])
        with np.errstate(invalid="ignore"):
            row, link = np.nonzero(distance[:, start] + length - distance[:, end] <= TIE)
        place = np.argsort(np.argsort(distance, axis=1), axis=1) + count * np.arange(len(distance))[:, None]
        place = place.astype(np.int32)  # as SciPy 1.15's solver needs
        steps = csr_array(
            (np.ones(row.size), (place[row, start[link]], place[row, end[link]])), (place.size,) * 2
        )
        system = sparse.eye_array(place.size, format="csr") - steps
        is_origin = np.arange(place.size) % count == 0
        routes = spsolve_triangular(system.T, 1.0 * is_origin, lower=True)
        inverse = np.divide(1, routes, out=np.zeros(place.size), where=routes > 0)
        beyond = steps @ spsolve_triangular(system, inverse, lower=False)
        through += (routes * beyond * ~is_origin)[place].sum(axis=0)
    return through / max((count - 1) * (count - 2), 1)


def _numbered(labels: NDArray[np.integer]) -> NDArray[np.int32]:
    """From 1, with the largest group first."""
    _, first, index, sizes = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
    return (np.argsort(np.lexsort((first, -sizes))) + 1).astype(np.int32)[index]


def clusters(shares: csr_array) -> tuple[NDArray[np.int32], float]:
    """Groups that exchange more within than between, by Louvain's method, and their directed modularity."""
    import networkx as nx

    graph = nx.from_scipy_sparse_array(shares, create_using=nx.DiGraph)
    groups = nx.community.louvain_communities(graph, seed=0)
    labels = np.zeros(shares.shape[0], int)
    for label, group in enumerate(groups):
        labels[list(group)] = label
    return _numbered(labels), float(nx.community.modularity(graph, groups))


def circuits(matrix: csr_array) -> NDArray[np.int32]:
    """Groups within which descendants can get from every area to every other: the strong components."""
    return _numbered(csgraph.connected_components(matrix, connection="strong")[1])


def generations_apart(matrix: csr_array) -> Array:
    """The fewest generations from each area to each other, or infinity."""
    return np.asarray(csgraph.shortest_path(matrix, unweighted=True, method="D"))


def descent(shares: csr_array, generations: int) -> Array:
    """As (generation, from, to): where descendants settle, if each settler leaves one that settles."""
    powers = [shares.toarray()]
    for _ in range(generations - 1):
        powers.append(shares @ powers[-1])
    return np.array(powers)


def _perron(block: csr_array, above: float) -> tuple[float, Array]:
    """The leading eigenvalue and right eigenvector of one circuit. It is the nearest to any bound above."""
    if block.shape[0] > MOST_DENSE:
        try:
            start = np.ones(block.shape[0])
            values, vectors = eigs(block.tocsc(), 1, sigma=above * (1 + 1e-6), v0=start, maxiter=300)
            return float(values[0].real), np.abs(vectors[:, 0])
        except ArpackError:
            pass
    values, vectors = np.linalg.eig(block.toarray())
    return float(values.real.max()), np.abs(vectors[:, values.real.argmax()])


def _leading(matrix: csr_array, above: float = np.inf) -> tuple[float, NDArray[np.intp], Array]:
    """The greatest eigenvalue of any circuit, that circuit's areas, and its right eigenvector."""
    labels, own = circuits(matrix), matrix.diagonal()
    best = float(own.max()), own.argmax(keepdims=True), np.ones(1)
    for label in np.flatnonzero(np.bincount(labels) > 1):
        areas = np.flatnonzero(labels == label)
        block = matrix[areas][:, areas]
        bound = min(block.sum(axis=0).max(), block.sum(axis=1).max(), above)
        if bound >= best[0]:
            value, vector = _perron(block, bound)
            best = (value, areas, vector) if value >= best[0] else best
    return best


def persistence(matrix: csr_array) -> tuple[float, Array, Array]:
    """The leading eigenvalue; each area's part in it; and the share of it that is lost without the area.

    The part is the product of the left and right eigenvectors, which sums to 1 (Ovaskainen and Hanski 2003).
    Of a large circuit only the areas with the greatest parts are removed, and the others' loss is NaN.
    """
    count = matrix.shape[0]
    value, areas, right = _leading(matrix)
    if value <= 0:
        return 0.0, np.full(count, np.nan), np.full(count, np.nan)
    part, loss = np.zeros(count), np.zeros(count)
    part[areas] = right * _perron(matrix[areas][:, areas].T.tocsr(), value)[1]
    loss[areas] = np.nan
    ranked = areas[np.argsort(-part[areas], kind="stable")]
    for area in ranked if areas.size <= MOST_DENSE else ranked[:MOST_REMOVED]:
        others = np.delete(np.arange(count), area)
        loss[area] = max(1 - _leading(matrix[others][:, others], value)[0] / value, 0) if others.size else 1
    return value, part / part.sum(), loss
