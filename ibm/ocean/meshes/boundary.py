"""Which edges of a mesh are coast and which are open sea, and how the flow slips along the coast."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, warn
from ibm.ocean import geometry
from ibm.ocean.geometry import Floats
from ibm.ocean.meshes.layout import Layout, topology
from ibm.ocean.meshes.topology import COAST, OPEN, Indices, Marks, Triangles, edge_keys, offsets
from ibm.ocean.readers.netcdf import attribute, unpack

Flow = Callable[[NDArray[np.intp], Indices, Indices], tuple[Floats, Floats, float]]
"""For edges' triangles, starts and ends: the current as (record, edge), and the usual speed on the mesh."""

THROUGH = 0.15  # of the speed at an edge: more than this across it shows that it is no wall
STAGNANT = 0.05  # of the usual speed: less than this across an edge shows nothing
SHORTEST = 3  # edges of an open stretch, and of a coast within one
MEND = (
    "ocean.open_boundary states it: give FVCOM's _obc.dat, SCHISM's hgrid.gr3, ADCIRC's fort.14, polygons "
    'around the open edges, or "none".'
)


def with_boundary(
    triangles: Triangles, layout: Layout, file: Any, given: Path | str | None, flow: Flow
) -> tuple[Triangles, str]:
    """The triangles with their open edges and thin dams marked, and how those were told."""
    across = triangles.across.copy()
    triangle, edge = np.nonzero(across < 0)
    start, end = triangles.ends(triangle, edge)
    kinds = _edge_kinds(file)
    if given == "none":
        is_open, how = np.zeros(start.size, bool), "ocean.open_boundary"
    elif isinstance(given, Path):
        nodes = _open_nodes(given, triangles, np.union1d(start, end))
        is_open, how = np.isin(start, nodes) & np.isin(end, nodes), str(given)
        if nodes.size and not is_open.any():
            raise InputError(
                f"{given} marks no edge on the rim of the mesh in {layout.path}. Is it another mesh's?"
            )
    elif "boundary" in kinds:
        is_open, how = np.isin(edge_keys(start, end), kinds["boundary"]), "the file's edge types"
    elif name := next((name for name in ("nbdv", "obc_nodes") if name in file.variables), None):
        nodes = unpack(file[name]).ravel() - 1
        is_open, how = np.isin(start, nodes) & np.isin(end, nodes), name
    else:
        is_open, how = _flowed_through(triangles, flow)[3 * triangle + edge], "the flow across them"
        warn(
            f"{layout.path} does not say where its mesh is open to the sea. Judging by the flow across them, "
            f"{is_open.sum():,} of its {is_open.size:,} outer edges are, and the rest are coast. {MEND}"
        )
    across[triangle[is_open], edge[is_open]] = OPEN
    text = f"{is_open.sum():,} open edges and {(~is_open).sum():,} of coast, by {how}"
    if (dams := kinds.get("internal_closed", np.empty(0))).size:
        corners = triangles.corners
        across[np.isin(edge_keys(corners[:, [1, 2, 0]], corners[:, [2, 0, 1]]), dams)] = COAST
        text += f"; {dams.size:,} edges are thin dams"
    return replace(triangles, across=across), text


def _edge_kinds(file: Any) -> dict[str, NDArray[np.int64]]:
    """D-Flow FM's edges, by the names of their types."""
    mesh = topology(file)
    names = (
        ("", "") if mesh is None else (f"{mesh.name}_edge_type", attribute(mesh, "edge_node_connectivity"))
    )
    if not all(name in file.variables for name in names):
        return {}
    types, ends = file[names[0]], file[names[1]]
    nodes = np.nan_to_num(unpack(ends)).astype(np.int64) - int(float(attribute(ends, "start_index") or 0))
    keys, values = edge_keys(nodes[:, 0], nodes[:, 1]), unpack(types)
    flags = np.ravel(types.getncattr("flag_values")) if "flag_values" in types.ncattrs() else ()
    meanings = zip(attribute(types, "flag_meanings").split(), flags, strict=False)
    return {meaning: keys[values == flag] for meaning, flag in meanings}


def _open_nodes(path: Path, triangles: Triangles, rim: Indices) -> NDArray[np.integer]:
    if path.suffix.lower() not in (".dat", ".gr3", ".ll", ".14", ".grd"):
        from ibm.inputs.areas import read_areas

        inside = rim[read_areas(path).locate(triangles.lon[rim], triangles.lat[rim]) >= 0]
        if not inside.size:
            raise InputError(f"{path} (ocean.open_boundary) encloses no node on the rim of the mesh.")
        return inside
    lines = [line for line in path.read_text(encoding="latin-1").splitlines() if line.strip()]
    try:
        nodes = _fvcom_nodes(lines) if "=" in lines[0] and "OBC" in lines[0].upper() else _grid_nodes(lines)
    except (ValueError, IndexError):
        raise InputError(f"{path} is cut off, or has no list of open boundary nodes. {MEND}") from None
    if (astray := np.setdiff1d(nodes, rim + 1)).size:
        raise InputError(
            f"{path}: node {astray[0]} is not on the rim of the mesh. Is the file another mesh's?"
        )
    return np.array(nodes, int) - 1


def _fvcom_nodes(lines: list[str]) -> list[int]:
    """A count after "OBC Node Number =", and then each row's number, node and type."""
    return [int(lines[1 + row].split()[1]) for row in range(int(lines[0].partition("=")[2]))]


def _grid_nodes(lines: list[str]) -> list[int]:
    """After a title, the counts, the nodes and the elements come the open boundaries, with their lengths."""
    elements, count = map(int, lines[1].split()[:2])
    numbers = [re.split(r"[\s=!]", line.strip())[0] for line in lines[2 + count + elements :]]
    nodes, at = [], 2
    for _ in range(int(numbers[0])):
        nodes += [int(numbers[at + 1 + k]) for k in range(int(numbers[at]))]
        at += 1 + int(numbers[at])
    return nodes


def _outward(triangles: Triangles, start: Indices, end: Indices) -> Floats:
    """Each edge's outward normal, east and north, as long as the edge."""
    east, north = offsets(triangles.lon, triangles.lat, np.column_stack([start, end]))
    return np.array([north[:, 1], -east[:, 1]])


def _flowed_through(triangles: Triangles, flow: Flow) -> Marks:
    """By 3 x triangle + edge: those that the model's flow crosses, in stretches of more than a few."""
    rings = triangles.rings()
    triangle, edge = np.divmod(np.concatenate(rings), 3)
    start, end = triangles.ends(triangle, edge)
    u, v, usual = flow(triangle, start, end)
    normal = _outward(triangles, start, end)
    length = np.hypot(*normal)
    flux, speed = u * normal[0] + v * normal[1], np.sqrt((u * u + v * v).mean(axis=0))
    is_open, first = np.zeros(triangles.across.size, bool), 0
    for ring in rings:
        own = slice(first, first := first + ring.size)
        lon, lat = (
            np.cumsum(geometry.wrap(triangles.lon[end[own]] - triangles.lon[start[own]])),
            triangles.lat,
        )
        if np.sum(lon * (lat[np.roll(end[own], -1)] - lat[start[own]])) < 0:
            continue  # an island
        # Along a jagged coast, what seems to flow in at one edge flows out at the next.
        near = [np.roll(each[..., own], k, axis=-1) for each in (flux, length) for k in (-1, 0, 1)]
        through = np.minimum(
            *(
                np.sqrt(np.mean(each**2, axis=0))
                for each in (sum(near[:3]) / sum(near[3:]), near[1] / near[4])
            )
        )
        crossed = through > np.maximum(THROUGH * speed[own], STAGNANT * usual)
        is_open[ring] = _without_short(~_without_short(~crossed))
    return is_open


def _without_short(marks: Marks) -> Marks:
    """Round a ring, unmark the stretches of fewer than SHORTEST."""
    starts = np.all([np.roll(marks, -k) for k in range(SHORTEST)], axis=0)
    return np.asarray(np.any([np.roll(starts, k) for k in range(SHORTEST)], axis=0))


def coast_normals(triangles: Triangles) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
    """The nodes on the coast, and the unit normal at each. Flow without that part crosses no coast in sum."""
    start, end = triangles.ends(*np.nonzero(triangles.across == COAST))
    outward, ends = np.tile(_outward(triangles, start, end), 2), np.append(start, end)
    nodes, index = np.unique(ends, return_inverse=True)
    normal = np.array([np.bincount(index, part, nodes.size) for part in outward])
    size = np.hypot(*normal)
    dam = size < 1e-6 * np.bincount(index, np.hypot(*outward), nodes.size)  # its two sides cancel
    normal[:, index[dam[index]]] = outward[:, dam[index]]
    return nodes.astype(np.intp), (normal / np.maximum(np.hypot(*normal), 1e-30)).astype(np.float32)
