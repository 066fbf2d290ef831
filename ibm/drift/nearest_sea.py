"""The nearest sea to points on land, on any kind of grid."""

from __future__ import annotations

import numpy as np

from ibm.drift.mesh import Mesh
from ibm.drift.sphere import Floats, travelled

BEARINGS = np.linspace(0, 2 * np.pi, 128, endpoint=False)
WIDER = 1.05  # each ring of probes than the last, which matches the gaps between bearings
NEAREST = 5.0  # m


def nearest_sea(mesh: Mesh, lon: Floats, lat: Floats, reach: float) -> tuple[Floats, Floats, Floats]:
    """Longitude, latitude and the metres moved, which are NaN where no sea is within `reach`.

    Rings of probes widen until one meets the sea, so a distance is at most some 5% too long.
    """
    places, owner = np.unique(np.column_stack([lon, lat]), axis=0, return_inverse=True)
    lon, lat = places.T.copy()
    moved, left = np.full(lon.size, np.nan), np.arange(lon.size)
    rings = max(int(np.log(reach / NEAREST) / np.log(WIDER)), 0)
    for metres in reach / WIDER ** np.arange(rings, -1, -1):
        x, y = travelled(lon[left, None], lat[left, None], BEARINGS, metres)
        wet = mesh.at_sea(x, y)
        found = wet.any(axis=1)
        # Of the probes at sea, that nearest to their mean direction lies furthest from the shore.
        mean = np.angle((wet * np.exp(1j * BEARINGS)).sum(axis=1, keepdims=True))
        best = np.where(wet, np.cos(BEARINGS - mean), -2).argmax(axis=1)[found]
        lon[left[found]], lat[left[found]], moved[left[found]] = x[found, best], y[found, best], metres
        left = left[~found]
        if not left.size:
            break
    return lon[owner.ravel()], lat[owner.ravel()], moved[owner.ravel()]
