"""Transition matrices between the boxes of a longitude-latitude lattice, by particle tracking."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ibm.drift.mesh import Mesh
from ibm.drift.plan import DriftPlan
from ibm.drift.sphere import Floats
from ibm.drift.swarm import Fate, Swarm
from ibm.ocean.base import Ocean, Window
from ibm.ocean.geometry import column_direction

if TYPE_CHECKING:
    from scipy.sparse import csr_array

PLASTIC = 1.324717957244746  # its powers step through a square more evenly than random numbers do
PROBES = 2048  # points at which a box is searched for sea


@dataclass(frozen=True)
class Boxes:
    """Some boxes of one lattice, by their centres. Sizes are in degrees."""

    lon: Floats
    lat: Floats
    width: float
    height: float

    def __len__(self) -> int:
        return len(self.lon)

    def locate(self, lon: Floats, lat: Floats) -> NDArray[np.intp]:
        """The box that holds each position, or -1."""
        west, south = self.lon.min() - self.width / 2, self.lat.min() - self.height / 2

        def place(x: Floats, y: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
            return ((y - south) // self.height).astype(np.intp), ((x - west) % 360 // self.width).astype(
                np.intp
            )

        rows, columns = place(self.lon, self.lat)
        index = np.full((rows.max() + 2, columns.max() + 2), -1)  # the last row and column are outside
        index[rows, columns] = np.arange(len(self))
        rows, columns = place(lon, lat)
        return index[np.clip(rows, -1, len(index) - 1), np.minimum(columns, index.shape[1] - 1)]

    def _sea(self, mesh: Mesh, box: int, tries: int) -> Floats:
        offsets = (0.5 + np.arange(tries) / np.array([[PLASTIC], [PLASTIC**2]])) % 1 - 0.5
        points = offsets * [[self.width], [self.height]] + [[self.lon[box]], [self.lat[box]]]
        return points[:, mesh.at_sea(*points)]

    def sea_share(self, mesh: Mesh) -> Floats:
        """The share of each box that is sea on the ocean's grid."""
        return np.array([self._sea(mesh, box, PROBES).shape[1] / PROBES for box in range(len(self))])

    def spread(self, mesh: Mesh, count: int) -> Floats:
        """Longitudes and latitudes as (2, box, count), evenly over each box's sea. All must have some."""
        points = np.empty((2, len(self), count))
        for box, share in enumerate(self.sea_share(mesh)):
            found = self._sea(mesh, box, max(PROBES, int(1.2 * count / max(share, 0.02))))
            points[:, box] = found[:, np.arange(count) % found.shape[1]]
        return points


@dataclass(frozen=True)
class _Steady:
    values: NDArray[np.float32]

    def knots(self, start: float, end: float) -> Floats:
        return np.empty(0)

    def at(self, time: float, depths: Floats, window: Window) -> NDArray[np.float32]:
        return np.repeat(self.values[window][None], len(depths), axis=0)


def swimming_north(ocean: Ocean, speed: float) -> Ocean:
    """The same coasts, for fish that ignore the currents and swim north at `speed` m/s."""
    cosine, sine = column_direction((ocean.grid.lon, ocean.grid.lat))
    u, v = (_Steady((speed * part).astype(np.float32)) for part in (sine, cosine))
    nests = tuple(swimming_north(nest, speed) for nest in ocean.nests)
    return replace(ocean, fields={"u": u, "v": v}, tides=(), added=(), nests=nests, last_time=np.inf)


def transition(
    drift_plan: DriftPlan, boxes: Boxes, starts: Floats, *, closed: bool, threads: int = 1
) -> csr_array:
    """The share of each box's particles that end the drift in each box, as (destination, source).

    `starts` is from `Boxes.spread`. Particles that end in no box, or leave the ocean's grid, are
    lost; if the boxes are `closed` they stay in their own instead.
    """
    from scipy.sparse import coo_array

    count = starts.shape[-1]
    source = np.repeat(np.arange(len(boxes)), count)
    lon, lat = starts.reshape(2, -1)
    swarm = Swarm(
        drift_plan, np.arange(source.size), lon, lat, np.full(source.size, drift_plan.start), threads
    )
    for leg in drift_plan.legs:
        swarm.advance(leg)
    end = np.where(swarm.state["fate"] == Fate.LEFT_DOMAIN, -1, boxes.locate(*swarm.positions()))
    if closed:
        end = np.where(end < 0, source, end)
    kept = end >= 0
    return coo_array((np.ones(kept.sum()), (end[kept], source[kept])), (len(boxes),) * 2).tocsr() / count
