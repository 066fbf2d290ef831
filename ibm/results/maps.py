"""The coast and areas of a run, stored with its results so that maps need none of the inputs."""

from __future__ import annotations

from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.path import Path
    from xarray import Dataset

    from ibm.ocean.base import Grid

Points = NDArray[np.float64]  # (point, 2): longitude and latitude
OUTLINE_TOLERANCE = 0.001  # of an area's width
# Land is traced in tiles, so that no piece goes round the pole or the globe.
TILE = 48  # cells


def _to_degrees(line: Points, lon: NDArray[Any], lat: NDArray[Any]) -> Points:
    """Contour points lie half way between two cell centres, or on one."""
    low, high = (tuple(rounded(line).astype(int).T[::-1]) for rounded in (np.floor, np.ceil))
    x = lon[low] + ((lon[high] - lon[low] + 180) % 360 - 180) / 2
    return np.column_stack([np.unwrap(x, period=360), (lat[low] + lat[high]) / 2])


def _trace(lon: NDArray[Any], lat: NDArray[Any], wet: NDArray[np.bool_]) -> dict[str, Points]:
    """Rings of land and lines of coast. A row of NaN ends each, and two end a piece of land."""
    gap = np.full((1, 2), np.nan)
    land: list[Points] = [gap[:0]]
    coast: list[Points] = [gap[:0]]
    if min(wet.shape) > 1 and not wet.all():
        import contourpy

        tracer: Any = contourpy.contour_generator(
            z=~wet, chunk_size=TILE, fill_type="OuterOffset", line_type="Separate"
        )
        for points, offsets in zip(*tracer.filled(0.5, 2), strict=True):
            for ring in np.split(_to_degrees(points, lon, lat), offsets[1:-1]):
                land += [ring, gap]
            land.append(gap)
        for line in tracer.lines(0.5):
            coast += [_to_degrees(line, lon, lat), gap]
    return {"land": np.concatenate(land), "coast": np.concatenate(coast)}


@cache
def _bundled() -> dict[str, Points]:
    from ibm.ocean.north_sea.bundled import bathymetry

    lon, lat, depth = bathymetry()
    lons, lats = np.meshgrid(lon, lat)
    return _trace(lons, lats, np.isfinite(depth))


def _as_points(shape: Any, is_line: bool) -> Points:
    """In the form that _trace gives."""
    import shapely

    gap = np.full((1, 2), np.nan)
    points: list[Points] = [gap[:0]]
    for part in shapely.get_parts(shapely.get_parts(shapely.orient_polygons(shape))):
        if part.geom_type == ("LineString" if is_line else "Polygon") and not part.is_empty:
            for line in [part] if is_line else shapely.get_rings(part):
                points += [shapely.get_coordinates(line), gap]
            points += [gap] * (not is_line)
    return np.concatenate(points)


def _as_shape(points: Points, is_line: bool) -> Any:
    import shapely

    lines = [line - (360 * np.floor((line[:1, 0].sum() + 180) / 360), 0) for line in _split(points)]
    if is_line:
        return shapely.MultiLineString(lines)
    ends = np.flatnonzero([not line.size for line in lines])
    pieces = [shapely.Polygon(lines[a + 1], lines[a + 2 : b]) for a, b in pairwise([-1, *ends])]
    return shapely.union_all(shapely.make_valid(pieces, method="structure"))


def _traced(grid: Grid) -> dict[str, Points]:
    """The land, the coast, and all that is known. Within a nest, they are the nest's."""
    from ibm.ocean.domains import domain_of
    from ibm.ocean.meshes import shores
    from ibm.ocean.meshes.topology import MeshGrid

    if isinstance(grid, MeshGrid):
        shapes = zip(("land", "coast", "domain"), shores.outlines(grid.triangles), strict=True)
        traced = {name: _as_points(shape, name == "coast") for name, shape in shapes}
    else:
        traced = _trace(grid.lon, grid.lat, grid.wet)
        if not grid.periodic:
            traced["domain"] = _trace(grid.lon, grid.lat, np.zeros(grid.wet.shape, bool))["land"]
    for nest in reversed(grid.nests):
        own, domain = _traced(nest), domain_of(nest)
        for name, points in traced.items():
            outer, inner = (_as_shape(each, name == "coast") for each in (points, own[name]))
            traced[name] = _as_points(
                (outer - domain) | (inner if name == "coast" else inner & domain), name == "coast"
            )
    return traced


def map_dataset(grid: Grid | None = None, **areas: Any) -> Dataset:
    """The result "map". Each keyword gives an object with `names` and Shapely `shapes`, or None.

    Without a grid, maps show the bundled coast.
    """
    import xarray as xr

    dataset = xr.Dataset(attrs={"title": "The coast and areas that the figures draw"})
    if grid is not None:
        for name, points in _traced(grid).items():
            for axis, values in zip(("longitude", "latitude"), points.T, strict=True):
                about = {"long_name": f"{axis} of the {name} outline, with NaN between parts"}
                dataset[f"{name}_{axis}"] = f"{name}_point", values.astype("f4"), about | {"units": "degree"}
    for kind, given in areas.items():
        if given is not None:
            import shapely

            shapes = np.array(list(given.shapes), object)
            west, _, east, _ = shapely.bounds(shapes).T
            simple = shapely.simplify(shapes, OUTLINE_TOLERANCE * np.minimum(east - west, 10))
            dataset.coords[kind] = kind, np.array(given.names, object), {"long_name": "name of the area"}
            about = {"long_name": "outline as well-known text, in degrees"}
            dataset[f"{kind}_outline"] = kind, shapely.to_wkt(simple, rounding_precision=5), about
    return dataset


def _shapes(stored: Dataset, kind: str) -> NDArray[Any]:
    import shapely

    return np.asarray(shapely.from_wkt(stored[f"{kind}_outline"].values.astype(object)))


def extent_around(lon: Any, lat: Any, *, margin: float = 0.08) -> tuple[float, float, float, float]:
    """West, east, south and north around points. Across the date line, east is above 180."""
    lon, lat = np.ravel(lon), np.ravel(lat)
    known = np.isfinite(lon) & np.isfinite(lat)
    ring, lat = np.unique((lon[known] + 180) % 360 - 180), lat[known]
    gaps = np.diff(ring, append=ring[0] + 360)
    west, width = ring[(gaps.argmax() + 1) % ring.size], 360 - gaps.max()
    south, north = lat.min(), lat.max()
    squeeze = max(np.cos(np.radians((south + north) / 2)), 0.1)
    size = max(width * squeeze, north - south, 0.05)
    # No map is more than about twice as long as it is broad.
    pad_x = (margin * size + max(size / 2 - width * squeeze, 0) / 2) / squeeze
    pad_y = margin * size + max(size / 2 - (north - south), 0) / 2
    return west - pad_x, west + width + pad_x, max(south - pad_y, -90), min(north + pad_y, 90)


def _points(stored: Dataset, name: str) -> Points:
    return np.column_stack([stored[f"{name}_longitude"], stored[f"{name}_latitude"]]).astype(float)


def _outline_points(stored: Dataset | None) -> dict[str, Points]:
    if stored is None or "land_longitude" not in stored:
        return _bundled()
    return {name: _points(stored, name) for name in ("land", "coast")}


def extent(stored: Dataset | None) -> tuple[float, float, float, float]:
    """The extent around a map's areas, or failing those its coast."""
    import shapely

    names = [] if stored is None else [str(name) for name in stored.data_vars]
    kinds = [name.removesuffix("_outline") for name in names if name.endswith("_outline")]
    if stored is None or not kinds:
        lon, lat = _outline_points(stored)["coast"].T
        return extent_around(lon, lat, margin=0)
    return extent_around(*shapely.get_coordinates(np.concatenate([_shapes(stored, k) for k in kinds])).T)


def _split(points: Points) -> list[Points]:
    ends = np.flatnonzero(np.isnan(points[:, 0]))
    return [part[:-1] for part in np.split(points, ends + 1)[:-1]]


def _turns(part: Points, west: float, east: float) -> list[Points]:
    """The shifts by whole turns that bring some of a part into view."""
    first, last = np.ceil((west - part[:, 0].max()) / 360), np.floor((east - part[:, 0].min()) / 360)
    return [np.array([360.0 * turn, 0.0]) for turn in range(int(first), int(last) + 1)]


def _compound(rings: list[Points]) -> Path:
    from matplotlib.path import Path

    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))


def _pieces(points: Points, west: float, east: float) -> list[Path]:
    pieces: list[Path] = []
    rings: list[Points] = []
    for ring in _split(points):
        if ring.size:
            rings.append(ring)
        else:
            pieces += [_compound([r + shift for r in rings]) for shift in _turns(rings[0], west, east)]
            rings = []
    return pieces


def land_and_coast(stored: Dataset | None, west: float, east: float) -> tuple[list[Path], list[Points]]:
    """The pieces of land and the lines of coast between two longitudes."""
    points = _outline_points(stored)
    coast = [line + shift for line in _split(points["coast"]) for shift in _turns(line, west, east)]
    return _pieces(points["land"], west, east), coast


def domain(stored: Dataset | None, west: float, east: float) -> list[Path]:
    """The pieces of the ocean's grid between two longitudes. There are none for a global grid."""
    if stored is None or "domain_longitude" not in stored:
        return []
    return _pieces(_points(stored, "domain"), west, east)


def outlines(stored: Dataset, kind: str, middle: float) -> tuple[list[str], list[Path | None], Points]:
    """Each area's name, outline (None for points) and label position, within half a turn of `middle`."""
    import shapely
    from shapely.geometry.polygon import orient

    def near(points: Points) -> Points:
        return points - [360 * np.round((points[:, 0].mean() - middle) / 360), 0]

    shapes = _shapes(stored, kind)
    paths: list[Path | None] = []
    for shape in shapes:
        polygons = [orient(part) for part in shapely.get_parts(shape) if part.geom_type == "Polygon"]
        rings = [near(shapely.get_coordinates(ring)) for ring in shapely.get_rings(polygons or None)]
        paths.append(_compound(rings) if rings else None)
    centres = shapely.get_coordinates(shapely.point_on_surface(shapes))
    centres[:, 0] = (centres[:, 0] - middle + 180) % 360 + middle - 180
    return [str(name) for name in stored[kind].values], paths, centres
