"""Steady linear shallow-water flow on a longitude-latitude C-grid.

    f k x u = -g grad(eta) + (stress / density - drag u) / depth + viscosity laplacian(u) + force
    div(depth u) = 0

u stands on a cell's west face and v on its south face. Sea level is held in the outermost cells.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from ibm.ocean.base import EARTH_RADIUS
from ibm.ocean.north_sea.ekman import DENSITY, coriolis

GRAVITY = 9.81  # m/s2
Array = NDArray[np.float64]


@dataclass(frozen=True)
class Forcing:
    """What drives a flow. Pairs are eastward on the u faces, then northward on the v faces."""

    stress: tuple[float, float] = (0.0, 0.0)  # Pa
    force: tuple[Array | float, Array | float] = (0.0, 0.0)  # m/s2
    sea_level: Array | float = 0.0  # m, read in the outermost cells


class Basin:
    """The factorised equations of one sea.

    `depth` is NaN on land, `drag` gives m/s from the depth, and viscosity is in m2/s.
    """

    def __init__(
        self, lon: Array, lat: Array, depth: Array, drag: Callable[[Array], Array | float], viscosity: float
    ) -> None:
        rows, columns = self.shape = depth.shape
        half = (lat[1] - lat[0]) / 2
        self.dy = EARTH_RADIUS * np.radians(2 * half)
        width = EARTH_RADIUS * np.radians(lon[1] - lon[0])
        self.dx = width * np.cos(np.radians(lat))[:, None]
        dx = np.repeat(self.dx, columns)
        dx_south = np.repeat(width * np.cos(np.radians(lat - half)), columns)

        on_u, on_v = np.zeros((2, rows, columns))
        on_u[:, 1:] = np.nan_to_num((depth[:, 1:] + depth[:, :-1]) / 2)
        on_v[1:] = np.nan_to_num((depth[1:] + depth[:-1]) / 2)
        self.face_depth = np.stack([on_u, on_v])
        hu, hv = on_u.ravel(), on_v.ravel()
        inner = np.zeros(self.shape, bool)
        inner[1:-1, 1:-1] = True
        self.inner = inner.ravel()
        self.unknown = np.concatenate([hu > 0, hv > 0, np.isfinite(depth).ravel()])

        diagonal, same = sparse.diags_array, sparse.eye_array(depth.size)
        west = sparse.kron(sparse.eye_array(rows), sparse.eye_array(columns, k=-1))
        south = sparse.kron(sparse.eye_array(rows, k=-1), sparse.eye_array(columns))

        def friction(h: Array) -> sparse.sparray:
            """Drag and free-slip viscosity on faces of depth h."""
            is_open = diagonal((h > 0) * 1.0)
            links = diagonal(dx**-2) @ (west + west.T) + (south + south.T) / self.dy**2
            links = is_open @ links @ is_open
            h = np.maximum(h, 1)
            return diagonal(drag(h) / h) - viscosity * (links - diagonal(links.sum(axis=1)))

        # Averaging transports through the cells' f / depth makes the Coriolis force do no work.
        vorticity = diagonal(np.nan_to_num(coriolis(lat)[:, None] / depth).ravel())
        # An outermost cell lacks its outer face, so the inner one counts twice.
        twice_u, twice_v = np.ones((2, rows, columns))
        twice_u[:, [0, -1]] = twice_v[[0, -1]] = 2
        v_to_u = (same + west) @ vorticity @ diagonal(twice_v.ravel()) @ (same + south.T) / 4
        u_to_v = (same + south) @ vorticity @ diagonal(twice_u.ravel()) @ (same + west.T) / 4
        flux_u, flux_v = diagonal(hu * self.dy), diagonal(hv * dx_south)
        spread = diagonal(self.inner / (dx * self.dy))
        matrix = sparse.block_array(
            [
                [friction(hu), -diagonal(1 / dx) @ v_to_u @ flux_v, diagonal(GRAVITY / dx) @ (same - west)],
                [u_to_v @ flux_u / self.dy, friction(hv), GRAVITY / self.dy * (same - south)],
                [
                    spread @ (west.T - same) @ flux_u,
                    spread @ (south.T - same) @ flux_v,
                    diagonal(~self.inner * 1.0),
                ],
            ],
            format="csr",
        )
        self._factors = splu(matrix[self.unknown][:, self.unknown].tocsc())

    def solve(self, forcing: Forcing) -> Array:
        """u and v in m/s, stacked, and zero on closed faces."""
        push = [
            (stress / DENSITY / np.maximum(depth, 1) + force).ravel()
            for stress, force, depth in zip(forcing.stress, forcing.force, self.face_depth, strict=True)
        ]
        held = np.where(self.inner, 0.0, np.broadcast_to(forcing.sea_level, self.shape).ravel())
        answer = np.zeros(self.unknown.size)
        answer[self.unknown] = self._factors.solve(np.concatenate([*push, held])[self.unknown])
        return answer.reshape(3, *self.shape)[:2]
