import numpy as np
from numpy.typing import NDArray

FAN: int

def locate(
    lon: NDArray[np.float64],
    lat: NDArray[np.float64],
    corners: NDArray[np.int32],
    order: NDArray[np.int32],
    boxes: NDArray[np.float64],
    tiers: NDArray[np.intp],
    east: NDArray[np.float64],
    north: NDArray[np.float64],
) -> tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.float64]]:
    """Each point's triangle, or -1, and the weights there of the second and third corners.

    `boxes` holds west, south, east and north: of the triangles in `order`, and then of each FAN boxes of
    the tier before. `tiers` says where each tier starts, and where the last ends.
    """

def to_nodes(
    values: NDArray[np.float32],
    first_face: int,
    first: NDArray[np.int32],
    faces: NDArray[np.int32],
    weights: NDArray[np.float32],
) -> NDArray[np.float32]:
    """From (level, face - first_face) to (level, node), passing over NaN.

    Node n draws on faces[first[n]:first[n + 1]], whose weights sum to 1.
    """
