"""An Ocean from a model's output on a mesh."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, listed, warn
from ibm.ocean.base import Ocean, WaterColumn
from ibm.ocean.geometry import Floats
from ibm.ocean.meshes.boundary import coast_normals, with_boundary
from ibm.ocean.meshes.fields import Flow, NodeField
from ibm.ocean.meshes.nodes import Values
from ibm.ocean.meshes.output import Output
from ibm.ocean.meshes.topology import Indices, MeshGrid, Triangles
from ibm.ocean.meshes.variables import MeshSource

FLOW_PROBES = 13  # records in a row from the middle of the series: a tide, if they are hourly


def x_axis(output: Output, source: MeshSource) -> Values | None:
    """The direction of a vector's first component, unless that is east.

    A model that runs on x and y writes vectors along them. FVCOM labels those eastward all the same.
    """
    layout, given = output.layout, output.settings.components
    labelled = source.components == "east-north" and layout.model not in ("FVCOM", "ADCIRC")
    if layout.x_axis is None or given == "east-north" or (labelled and not given):
        return None
    return np.array(layout.x_axis, np.float32)


def _rim_flow(
    output: Output, triangle: NDArray[np.intp], start: Indices, end: Indices
) -> tuple[Floats, Floats, float]:
    """The model's current at edges, at middle depth, where the wind drives it least. Dry ones have none."""
    sources = output.sources["u"], output.sources["v"]
    last, level = sources[0].probes[-1], sources[0].level_count // 2
    first = max(last - FLOW_PROBES, 0) // 2
    ends = [output.triangles.face[triangle]] if sources[0].on_faces else [start, end]
    rim, speeds = [], []
    for record in range(first, min(first + FLOW_PROBES, last + 1, sources[1].probes[-1] + 1)):
        both = [each.read(record, slice(level, level + 1), each.whole)[0, 0] for each in sources]
        if np.isnan([each[ends[0]] for each in both]).any():  # the seabed is above that level
            top = (sources[0].level_count - 1) * output.vertical(sources[0]).upward
            tops = [each.read(record, slice(top, top + 1), each.whole)[0, 0] for each in sources]
            both = [np.where(np.isnan(deep), high, deep) for deep, high in zip(both, tops, strict=True)]
        rim.append([np.mean([each[at] for at in ends], axis=0) for each in both])
        speeds.append(np.hypot(*(each[:: 1 + each.size // 5000] for each in both)))
    u, v = np.moveaxis(np.nan_to_num(rim), 1, 0)
    if (axis := x_axis(output, sources[0])) is not None:
        cosine, sine = axis[:, start]
        u, v = u * cosine - v * sine, u * sine + v * cosine
    if output.drying is not None:
        dry = output.dry_triangles(min(first, output.drying.probes[-1]), slice(0, len(output.triangles.face)))
        u, v = u * ~dry[triangle], v * ~dry[triangle]
    return u, v, float(np.sqrt(np.mean(np.nan_to_num(speeds) ** 2)))


def _describe_mesh(output: Output, triangles: Triangles) -> str:
    layout = output.layout
    sides = np.percentile(np.sqrt(triangles.areas * 4 / np.sqrt(3)), [0, 50, 100])
    cut = f" (cut into {len(triangles.face):,} triangles)" * (len(triangles.face) > len(layout.faces))
    west = (layout.lon[0] + 180) - 360
    lon = (layout.lon - west) % 360 + west
    return (
        f"{layout.model}, {len(layout.faces):,} faces{cut} and {layout.lon.size:,} nodes, with sides of "
        f"{sides[0]:,.0f} to {sides[2]:,.0f} m (median {sides[1]:,.0f}); longitude {lon.min():.2f} to "
        f"{lon.max():.2f} and latitude {layout.lat.min():.2f} to {layout.lat.max():.2f}, "
        f"from {layout.positions}"
    )


def mesh_ocean(output: Output) -> Ocean:
    """An ocean of u and v alone. Its facts are those of the mesh."""
    u, v = output.sources["u"], output.sources["v"]
    timelines = [each.timeline(output.calendar) for each in (u, v)]
    alike = (u.on_faces, u.level_dimension) == (v.on_faces, v.level_dimension)
    if not alike or not np.array_equal(timelines[0].times, timelines[1].times):
        raise InputError(
            f"{u.label} and {v.label} differ in their places, levels or times ({timelines[0].describe()}; "
            f"{timelines[1].describe()}). Give the files of both for the same days."
        )
    layout, bed = output.layout, output.bed
    with output.files.plain.use(layout.path) as file:
        given, flow = output.settings.open_boundary, partial(_rim_flow, output)
        triangles, boundary = with_boundary(output.triangles, layout, file, given, flow)
    floods = output.floods()
    in_use = np.bincount(triangles.corners.ravel(), minlength=layout.lon.size) > 0
    grid = MeshGrid(
        layout.lon[None],
        layout.lat[None],
        in_use[None],
        None if bed is None else bed[None],
        triangles=triangles,
        floods=floods,
    )
    parts, axis = [output.field(each, 0.0) for each in (u, v)], x_axis(output, u)
    both = Flow(parts[0].read, parts[1].read, axis, coast_normals(triangles))
    dry = None
    if output.drying is not None:  # its columns are triangles, not nodes

        def flags(record: int, levels: slice, span: slice) -> Values:
            return output.dry_triangles(record, span)[None].astype(np.float32)

        dry = NodeField(flags, output.drying.timeline(output.calendar))
    if bed is not None and output.surface is None and u.level_count > 1:
        output.files.assume("no file holds the height of the surface, so it is taken to stay at the datum")
    facts = [
        ("Mesh", _describe_mesh(output, output.triangles)),
        ("Boundary", boundary),
        ("Components", "east and north" if axis is None else "along x and y, turned to east and north"),
        ("Levels", output.placing(u)),
        (
            "Seabed",
            "not given" if bed is None else f"{output.bed_name}, {bed.min():.4g} to {bed.max():.4g} m deep",
        ),
    ]
    if output.drying is not None:
        never = f"; {(~floods).sum():,} triangles seem never to flood, and count as land" * (not floods.all())
        facts.append(("Wetting and drying", f"by {output.drying.name}{never}"))
    return Ocean(
        grid,
        {"u": replace(parts[0], read=both.component(0)), "v": replace(parts[1], read=both.component(1))},
        output.resolving(u),
        column=WaterColumn(output.surface, grid.seabed, dry),
        files=(given,) if isinstance(given, Path) else (),
        facts=tuple(facts),
    )


def account_for(output: Output, key: str) -> list[tuple[str, str]]:
    """Warn of files and settings that are passed over, and list what the run merely does not need."""
    files, settings = output.files, output.settings
    for role, name in settings.variables:
        if (
            name
            and name not in {*output.variables, output.bed_name}
            and role in (*output.sources, "seabed", "mask")
        ):
            warn(f"ocean.variables.{role} is not used, as the mesh has no such variable ({name}).")
    idle: list[Any] = []
    foreign: list[Any] = []
    for path in (*output.paths, *(settings.grid or ())):
        if path not in files.used:
            with files.plain.use(path) as file:
                (idle if output.layout.node_dimension in file.dimensions else foreign).append(path)
    if foreign:
        warn(
            f"{listed(foreign, 3)} in {key} or ocean.grid is not on the mesh, and nothing in it is used. "
            "Temperature, salinity, nests and added currents on other grids have keys of their own."
        )
    spare = [name for name in output.variables if name not in files.names]
    return [("Not needed", listed(idle, 3))] * bool(idle) + [("Not read", listed(spare))] * bool(spare)
