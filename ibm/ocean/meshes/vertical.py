"""How deep each model's levels lie on a mesh."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ibm.errors import InputError
from ibm.ocean.geometry import Floats
from ibm.ocean.levels import ONE_LEVEL, OwnLevels, Tabled, Terrain
from ibm.ocean.meshes.fields import TOP, NodeField
from ibm.ocean.meshes.nodes import Values
from ibm.ocean.meshes.variables import MeshSource
from ibm.ocean.readers.netcdf import attribute, unpack
from ibm.ocean.readers.quantities import LENGTH, plain

if TYPE_CHECKING:
    from ibm.ocean.meshes.output import Output

SAME = 1e-6  # of the water column
HEIGHTS = ("heights", "interface_heights")


@dataclass(frozen=True)
class Vertical:
    levels: OwnLevels
    upward: bool  # the file counts them from the seabed
    text: str


def vertical_of(output: Output, source: MeshSource) -> Vertical:
    count, dimension = source.level_count, source.level_dimension
    if count == 1:
        return Vertical(ONE_LEVEL, False, "one level, which stands for every depth")
    if output.bed is None:
        raise InputError(
            f"{source.label} has levels, but no file gives the depth of the seabed. Name it with "
            "ocean.variables.seabed, or give a file that has it as ocean.grid."
        )
    for role in HEIGHTS:
        if (heights := output.sources.get(role)) and heights.level_dimension == dimension:
            return _stored_heights(output, heights)
    sigma, z, transition = _coordinates(output, dimension)
    if sigma is not None and (z is None or np.isfinite(sigma).all()) and np.isnan(transition):
        return _shares(sigma, source)
    if z is not None:
        return _fixed_heights(output, z, sigma, transition, source)
    mend = {
        "SCHISM": "Add the zCoordinates files, or output that holds zcor, to ocean.currents.",
        "FVCOM": "Give a file that holds siglay and siglev as ocean.grid.",
    }.get(output.layout.model, "Name their variable with ocean.variables.depth.")
    raise InputError(
        f"{source.label} has {count} levels ({dimension}), but no file says how deep they are. {mend}"
    )


def _coordinates(output: Output, dimension: str | None) -> tuple[Floats | None, Floats | None, float]:
    """Sigma as (level, node) or (level, 1), heights above the datum, and the depth at which they meet."""
    sigma = z = None
    transition, node = np.nan, output.layout.node_dimension
    for path in output.static_paths:
        with output.files.plain.use(path) as file:
            for name, each in file.variables.items():
                if name.endswith("_sigmazdepth"):
                    transition = abs(float(unpack(each).item()))
                standard = attribute(each, "standard_name")
                if set(each.dimensions) not in ({dimension}, {dimension, node}) or "sigma_z" in standard:
                    continue
                units = plain(
                    attribute(each, "units") or ("m" if name == output.settings.variables.depth else "")
                )
                if sigma is None and ("sigma" in standard or name in ("siglay", "siglev", "sigma")):
                    values = unpack(each, dtype=np.float32)
                    sigma = values.T if each.dimensions[0] == node else values.reshape(len(values), -1)
                elif z is None and each.ndim == 1 and units in LENGTH:
                    z = unpack(each) * LENGTH[units][0]
                    down = attribute(each, "positive") == "down" or "depth" in (standard or name).lower()
                    z = -z if down and np.nanmedian(z) > 0 else z
                else:
                    continue
                output.files.used.add(path)
        if sigma is not None or z is not None:
            break
    return sigma, z, transition


def _shares(sigma: Floats, source: MeshSource) -> Vertical:
    """ADCIRC's sigma runs from -1 at the seabed to 1 at the surface, and the others' from -1 to 0."""
    shares = (1 - sigma) / 2 if sigma.min() < -0.5 and sigma.max() > 0.5 else np.abs(sigma)
    upward = bool(shares[0, 0] > shares[-1, 0])
    shares = np.ascontiguousarray(shares[::-1] if upward else shares, np.float32)
    if not ((shares[1:] > shares[:-1]).all() and shares[-1].max() < 1.001):
        raise InputError(
            f"{source.label}: its sigma ({source.level_dimension}) does not run in order from the surface "
            "to the seabed at every node. Give a sound one in a file named as ocean.grid."
        )
    text = f"{len(shares)} sigma levels"
    if np.ptp(shares, axis=1).max() <= SAME:
        even = tuple(shares[:, 0].tolist())
        return Vertical(Terrain(even, even), upward, text)
    table = NodeField(lambda record, levels, nodes: shares[levels, nodes], None)
    return Vertical(Tabled(len(shares), table, shares=True), upward, f"{text}, spaced for each node")


def _below_surface(heights: Values, surface: Values) -> Values:
    """Depths, which a mean over faces of different depths must not leave out of order."""
    depths = np.maximum(surface - heights, 0, dtype=np.float32)
    for level in range(1, len(depths)):
        np.maximum(depths[level], depths[level - 1], out=depths[level])
    return depths


def _stored_heights(output: Output, source: MeshSource) -> Vertical:
    """SCHISM's zcor, whose top level is the surface, or D-Flow FM's full grid output."""
    count, timeline = source.level_count, source.timeline(output.calendar)
    sample = source.read(source.probes[-1], slice(0, count), source.whole)
    upward = bool(np.nansum(np.sign(np.diff(sample, axis=0))) > 0)
    reader, every = output.reader(source, upward, 0.0), slice(0, count)

    def depths(record: int, levels: slice, nodes: slice) -> Values:
        heights = reader(record, every, nodes)
        if output.layout.model == "SCHISM":
            return _below_surface(heights, heights[TOP])[levels]
        return _below_surface(heights, output.surface_at(timeline.times[record], nodes))[levels]

    return Vertical(
        Tabled(count, NodeField(depths, timeline)), upward, f"{count} levels, at the heights in {source.name}"
    )


def _fixed_heights(
    output: Output, z: Floats, sigma: Floats | None, transition: float, source: MeshSource
) -> Vertical:
    """Z-layers, with any sigma layers above them dividing the water down to the depth `transition`."""
    shares = np.full(z.size, np.nan) if sigma is None else np.abs(sigma[:, 0])
    follows = np.isfinite(shares) & ~(z < -transition)
    nominal = np.where(follows, -shares * transition, z)
    if not ((np.diff(nominal) > 0).all() or (np.diff(nominal) < 0).all()):
        raise InputError(
            f"{source.label}: the heights of its levels ({source.level_dimension}) are missing or out of "
            "order. Name their variable with ocean.variables.depth, or write D-Flow FM's FullGridOutput."
        )
    upward = bool(nominal[0] < nominal[-1])
    order = np.s_[:: -1 if upward else 1, None]
    z, shares, follows = z[order], shares[order], follows[order]
    timeline, bed = output.surface.timeline if output.surface else None, output.bed
    assert bed is not None

    def depths(record: int, levels: slice, nodes: slice) -> Values:
        surface = (
            output.surface.read(record, TOP, nodes) if output.surface else np.zeros_like(bed[None, nodes])
        )
        heights = np.where(follows, surface - shares * (surface + np.fmin(bed[nodes], transition)), z)
        return _below_surface(heights.astype(np.float32), surface)[levels]

    text = f"{follows.sum()} sigma layers over " * bool(follows.any()) + f"{(~follows).sum()} z-levels"
    return Vertical(Tabled(z.size, NodeField(depths, timeline)), upward, text)
