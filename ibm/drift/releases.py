"""Where and when each particle sets off, worked out from its id so that no rank need list them all."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from ibm import _drift
from ibm.drift.mesh import Mesh
from ibm.drift.nurseries import PREPARED_SHAPES
from ibm.drift.plan import random_key
from ibm.drift.sphere import Floats, travelled
from ibm.drift.swarm import SCATTER
from ibm.errors import InputError, listed, warn
from ibm.inputs.areas import Areas
from ibm.limits import require_within

Indices = NDArray[np.intp]
PIECE = 2**17  # particles handled at once outside the kernel
MOST_CELLS = 20_000_000
TRIES = 24  # draws of a position, before a particle is put on its site's own point
DEPTH_DRAW = 64  # the counter of the draw of a depth, past those of positions
PROBES = 24  # along each side of a polygon that holds no cell's centre


@dataclass(frozen=True)
class Sites:
    """Spawning cells or points. A point is a cell of no size."""

    source: Indices
    lon: Floats  # a point in it that is at sea; of a whole cell, its centre
    lat: Floats
    west: Floats
    south: Floats
    width: Floats
    height: Floats
    weight: Floats  # its share of its source's eggs, to any scale

    @classmethod
    def of_points(cls, source: Indices, lon: Floats, lat: Floats, weight: Floats) -> Sites:
        return cls(source, lon, lat, lon, lat, np.zeros(lon.size), np.zeros(lon.size), weight)

    def __len__(self) -> int:
        return self.source.size


def _counting(counts: Indices) -> tuple[Indices, Indices]:
    """For counts (2, 3): the owners (0, 0, 1, 1, 1) and each one's number (0, 1, 0, 1, 2)."""
    owner = np.repeat(np.arange(counts.size), counts)
    return owner, np.arange(owner.size) - (np.cumsum(counts) - counts)[owner]


def cells_in(areas: Areas, mesh: Mesh, width: float, height: float, *, skip_dry: bool = False) -> Sites:
    """The cells whose centres are at sea in each area, by area and then from south-west to north-east.

    A polygon with no such cell is one site itself, weighted by its size. An area with no sea is refused,
    unless `skip_dry`.
    """
    parts, owners = shapely.get_parts(areas.shapes, return_index=True)
    bounds = shapely.bounds(parts)
    first = np.ceil(bounds[:, :2] / (width, height) - 0.5)
    sides = np.floor(bounds[:, 2:] / (width, height) - 0.5) - first + 1
    require_within(sides.prod(axis=1).sum(), MOST_CELLS, "spawning cells", areas.path, "Use larger cells.")
    part, number = _counting(sides.prod(axis=1).astype(np.intp))
    row, column = np.divmod(number, sides[part, 0])
    lon, lat = (first[part, 0] + column + 0.5) * width, (first[part, 1] + row + 0.5) * height
    shapely.prepare(parts)
    inside = shapely.intersects_xy(parts[part], lon, lat) & (areas.locate(lon, lat) == owners[part])
    part, lon, lat = part[inside], lon[inside], lat[inside]
    at = mesh.locate(lon, lat)
    wet = mesh.is_wet(at)
    cut = np.unique(owners[part[at.row < 0]])
    part, lon, lat = part[wet], lon[wet], lat[wet]
    whole = [
        lon,
        lat,
        lon - width / 2,
        lat - height / 2,
        *(np.full(lon.size, v) for v in (width, height, 1.0)),
    ]

    small = np.setdiff1d(np.arange(len(parts)), part)
    found, x, y = _points_at_sea(areas, mesh, parts[small], owners[small])
    small = small[found]
    size = np.minimum(shapely.area(parts[small]) / (width * height), 1)
    extra = [x, y, *bounds[small, :2].T, *(bounds[small, 2:] - bounds[small, :2]).T, size]
    source = owners[np.append(part, small)]
    order = np.argsort(source, kind="stable")
    _check_all_spawn(areas, source, cut, skip_dry)
    return Sites(source[order], *(np.append(a, b)[order] for a, b in zip(whole, extra, strict=True)))


def _points_at_sea(
    areas: Areas, mesh: Mesh, parts: NDArray[np.object_], owners: Indices
) -> tuple[NDArray[np.bool_], Floats, Floats]:
    """Which polygons hold any sea of their own, and a point of it in each that does."""

    def usable(lon: Floats, lat: Floats, index: Indices) -> NDArray[np.bool_]:
        inside = shapely.intersects_xy(parts[index], lon, lat) & (areas.locate(lon, lat) == owners[index])
        return inside & mesh.at_sea(lon, lat)

    x, y = shapely.get_coordinates(shapely.point_on_surface(parts)).T
    found = usable(x, y, np.arange(len(parts)))
    across, up = (np.array(np.divmod(np.arange(PROBES**2), PROBES)) + 0.5) / PROBES
    left = np.flatnonzero(~found)
    for start in range(0, left.size, 256):
        index = left[start : start + 256]
        west, south, east, north = shapely.bounds(parts[index]).T[..., None]
        lon, lat = west + across * (east - west), south + up * (north - south)
        good = usable(lon, lat, index[:, None])
        best = np.arange(index.size), good.argmax(axis=1)
        found[index], x[index], y[index] = good[best], lon[best], lat[best]
    return found, x[found], y[found]


def _check_all_spawn(areas: Areas, source: Indices, cut: Indices, skip_dry: bool) -> None:
    names = np.array(areas.names)
    barren = np.setdiff1d(np.arange(len(names)), source)
    fault = (
        f"{areas.path}: these areas lie on land, outside the ocean's grid or under an earlier area: "
        f"{listed(names[barren])}."
    )
    if not source.size:
        raise InputError(f"{fault} Check that longitude comes first.")
    if barren.size and not skip_dry:
        others = listed(names[np.unique(source)], 30)
        raise InputError(f"{fault} Remove them, or name those to use with `only`. At sea are: {others}.")
    if barren.size:
        warn(f"{fault} They are left out.")
    cut = np.setdiff1d(cut, barren)
    if cut.size:
        warn(
            "Only the part on the ocean's grid spawns, in these areas that reach beyond it: "
            f"{listed(names[cut])}."
        )


def check_destinations(areas: Areas, mesh: Mesh) -> None:
    """Warn of areas that no particle can reach, whose zeros would otherwise pass for a result."""
    parts, owners = shapely.get_parts(areas.shapes, return_index=True)
    shapely.prepare(parts)
    dry = np.setdiff1d(np.arange(len(areas)), owners[_points_at_sea(areas, mesh, parts, owners)[0]])
    if dry.size:
        warn(
            f"{areas.path}: these areas lie on land, outside the ocean's grid or under an earlier area, so "
            f"next to nothing can end in them: {listed(np.array(areas.names)[dry])}."
        )


def scatter(
    mesh: Mesh,
    ids: ArrayLike,
    west: ArrayLike,
    south: ArrayLike,
    width: ArrayLike,
    height: ArrayLike,
    seed: int,
    *,
    allowed: Callable[[Indices, Floats, Floats], NDArray[np.bool_]] | None = None,
    otherwise: tuple[Floats, Floats] | None = None,
) -> tuple[Floats, Floats]:
    """A position for each id, spread evenly over the sea in its box.

    `allowed` may refuse more positions. A particle that finds none gets `otherwise`, or the box's centre.
    """
    ids = np.asarray(ids, np.uint32)
    west, south, width, height = (np.broadcast_to(part, ids.shape) for part in (west, south, width, height))
    lon, lat = map(np.array, otherwise or (west + width / 2, south + height / 2))
    left = np.flatnonzero(width > 0)
    for attempt in range(TRIES):
        if not left.size:
            break
        across, up = _drift.uniform(random_key(int(seed)), SCATTER, ids[left], attempt)
        x, y = west[left] + across * width[left], south[left] + up * height[left]
        good = mesh.at_sea(x, y)
        if allowed:
            good &= allowed(left, x, y)
        lon[left[good]], lat[left[good]] = x[good], y[good]
        left = left[~good]
    return lon, lat


@dataclass(frozen=True)
class Piece:
    """Some particles, in order of id."""

    ids: NDArray[np.uint32]
    site: Indices
    batch: Indices

    def __getitem__(self, chosen: NDArray[np.bool_]) -> Piece:
        return Piece(self.ids[chosen], self.site[chosen], self.batch[chosen])


@dataclass(frozen=True)
class Releases:
    """At each of `times`, `count` particles leave each site whose season it is. Ids follow that order."""

    names: tuple[str, ...]  # of the sources
    sites: Sites
    times: Floats  # rising, in seconds since 1970
    first: Indices  # by site: the first and last of `times` at which it releases
    last: Indices
    peak: Floats  # by source: the mean and standard deviation, in s, of its normal curve of spawning
    spread: Floats
    count: int
    areas: Areas | None = None  # the sources' polygons
    lengths: Floats | None = None  # by site, in mm, of larvae that are traced backward
    number: Floats | None = None  # by source: its eggs in all
    depth: tuple[Floats, Floats] | None = None  # by site, in m: the range over which particles start evenly
    radius: float = 0.0  # m: of the circle about each point over which its particles are spread
    columns: Mapping[str, Floats] = field(default_factory=dict)  # further numbers by site, for formulas
    moved: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # a table of the points moved to the sea

    @property
    def eggs(self) -> Floats:
        """By source: its eggs in all, which are 1 if no number was given."""
        return np.ones(len(self.names)) if self.number is None else self.number

    @cached_property
    def _in_turn(self) -> Indices | None:
        """The sites in order of release, if each releases once."""
        return np.argsort(self.first, kind="stable") if np.array_equal(self.first, self.last) else None

    @cached_property
    def _offsets(self) -> Indices:
        """The number of site-days before each time."""
        changes = np.bincount(self.first, minlength=self.times.size + 1)
        changes -= np.bincount(self.last + 1, minlength=self.times.size + 1)
        return np.append(0, np.cumsum(np.cumsum(changes)[:-1]))

    @property
    def total(self) -> int:
        return int(self._offsets[-1]) * self.count

    def piece(self, ids: range | NDArray[np.uint32]) -> Piece:
        """The particles with these rising ids."""
        if isinstance(ids, range):
            ids = np.arange(ids.start, ids.stop, dtype=np.uint32)
        site_day = (ids // self.count).astype(np.intp)
        cuts = np.searchsorted(site_day, self._offsets)
        site = np.empty(ids.size, np.intp) if self._in_turn is None else self._in_turn[site_day]
        for n in np.flatnonzero(np.diff(cuts)) if self._in_turn is None else ():
            spawning = np.flatnonzero((self.first <= n) & (self.last >= n))
            site[cuts[n] : cuts[n + 1]] = spawning[site_day[cuts[n] : cuts[n + 1]] - self._offsets[n]]
        return Piece(ids, site, np.repeat(np.arange(self.times.size), np.diff(cuts)))

    def _curve(self, batch: Indices, source: Indices) -> Floats:
        return np.exp(-0.5 * ((self.times[batch] - self.peak[source]) / self.spread[source]) ** 2)

    @cached_property
    def _shares(self) -> Floats:
        """By site: a particle's share of its source's eggs at the peak of the curve."""
        source, season = self.sites.source, np.zeros(len(self.sites))
        for later in range(int((self.last - self.first).max()) + 1):
            batch = self.first + later
            season += self._curve(np.minimum(batch, self.last), source) * (batch <= self.last)
        return self.sites.weight / (np.bincount(source, self.sites.weight * season)[source] * self.count)

    def weights(self, piece: Piece) -> Floats:
        """Each particle's share of its source's eggs."""
        return self._shares[piece.site] * self._curve(piece.batch, self.sites.source[piece.site])

    @cached_property
    def _clipped(self) -> NDArray[np.bool_]:
        """The sites of which only a part belongs to their source."""
        sites = self.sites
        if self.areas is None:
            return np.zeros(len(sites), bool)
        boxes = shapely.box(sites.west, sites.south, sites.west + sites.width, sites.south + sites.height)
        shapely.prepare(self.areas.shapes)
        clipped = ~shapely.covers(self.areas.shapes[sites.source], boxes)
        tree = shapely.STRtree(self.areas.shapes)
        # An area across the date line runs on past 180E, where it may meet one that starts from 180W.
        for turn in (0, 360, -360) if shapely.total_bounds(self.areas.shapes)[2] > 180 else (0,):
            turned = shapely.transform(boxes, partial(np.add, (turn, 0))) if turn else boxes
            site, area = tree.query(turned)
            earlier = (area < sites.source[site]) & ~clipped[site]
            site, area = site[earlier], area[earlier]
            clipped[site[shapely.relate_pattern(self.areas.shapes[area], turned[site], "T********")]] = True
        return clipped

    def depths(self, piece: Piece, key: int) -> Floats | None:
        """Each particle's depth at release, if the releases have depths of their own."""
        if self.depth is None:
            return None
        top, bottom = (bound[piece.site] for bound in self.depth)
        return top + (bottom - top) * _drift.uniform(random_key(int(key)), SCATTER, piece.ids, DEPTH_DRAW)[0]

    def _within_radius(self, piece: Piece, mesh: Mesh, key: int) -> tuple[Floats, Floats]:
        """Evenly over the sea in each circle. A particle that finds none starts from the centre."""
        lon, lat = self.sites.lon[piece.site], self.sites.lat[piece.site]
        left = np.arange(lon.size)
        for attempt in range(DEPTH_DRAW):
            turn, area = _drift.uniform(random_key(int(key)), SCATTER, piece.ids[left], attempt)
            x, y = travelled(lon[left], lat[left], 2 * np.pi * turn, self.radius * np.sqrt(area))
            good = mesh.at_sea(x, y)
            lon[left[good]], lat[left[good]] = x[good], y[good]
            left = left[~good]
            if not left.size:
                break
        return lon, lat

    def places(self, piece: Piece, mesh: Mesh, key: int) -> tuple[Floats, Floats]:
        sites, site = self.sites, piece.site
        if self.radius:
            return self._within_radius(piece, mesh, key)

        def in_own_area(index: Indices, lon: Floats, lat: Floats) -> NDArray[np.bool_]:
            with PREPARED_SHAPES:
                good = ~self._clipped[site[index]]
                if self.areas is not None and not good.all():
                    doubt = np.flatnonzero(~good)
                    good[doubt] = (
                        self.areas.locate(lon[doubt], lat[doubt]) == sites.source[site[index[doubt]]]
                    )
            return good

        box = sites.west[site], sites.south[site], sites.width[site], sites.height[site]
        return scatter(
            mesh, piece.ids, *box, seed=key, allowed=in_own_area, otherwise=(sites.lon[site], sites.lat[site])
        )
