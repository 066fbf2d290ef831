"""The ten cod areas of Heath et al. 2008, redrawn by rule. All polygons are approximate."""

import json
from dataclasses import dataclass

import numpy as np
import shapely

from ibm.bundle import runs_dir
from ibm.ocean.north_sea.bundled import bathymetry

SPAWNING_DEPTHS = 20.0, 200.0  # m, mean over a rectangle's sea
SPAWNING_SEA = 0.5  # least share of a spawning rectangle that is sea
SPAWNING_PER_RECTANGLE = 0.96  # calibrated to the paper's 401,380 particles a year
NURSERY_DEPTH = 100.0  # m
NURSERY_SHARE = 0.25  # least share of a nursery rectangle that is sea no deeper than that

Corner = tuple[float, float]  # west and south of a 1/2 x 1/4 degree rectangle


@dataclass(frozen=True)
class Area:
    """A natal area. Its count of ICES rectangles is Table A1's, and its season Table 1's."""

    name: str
    region: str
    peak_day: float
    sd_days: float
    rows: dict[float, tuple[int, int]]  # south edge of a row of ICES rectangles: west and east edges
    grounds: tuple[tuple[float, float], ...]  # longitude and latitude around which cod spawn

    def corners(self) -> list[Corner]:
        return [
            (half / 2, south + quarter)
            for south, (west, east) in self.rows.items()
            for quarter in (0, 0.25)
            for half in range(2 * west, 2 * east)
        ]


WEST, NORTH_SEA = "West of Scotland", "North Sea"
# fmt: off
AREAS = (
    Area("Clyde", WEST, 68.2, 8.2,
         {54.5: (-6, -5), 55: (-7, -4), 55.5: (-7, -4), 56: (-6, -5)},
         ((-5.2, 55.3),)),
    Area("West coast", WEST, 68.2, 8.2,
         {54.5: (-10, -8), 55: (-10, -7), 55.5: (-10, -7), 56: (-10, -6), 56.5: (-10, -7), 57: (-10, -8),
          57.5: (-10, -8)},
         ((-7.6, 55.7), (-8.2, 57.1))),
    Area("Minches", WEST, 68.2, 8.2,
         {56.5: (-7, -5), 57: (-8, -5), 57.5: (-8, -5), 58: (-10, -5), 58.5: (-9, -3), 59: (-9, -2),
          59.5: (-8, -2), 60: (-6, -2), 60.5: (-4, -2)},
         ((-6.0, 58.1), (-5.6, 58.8), (-3.6, 59.4))),
    Area("Shetland", NORTH_SEA, 69.3, 18.4,
         {59.5: (-2, 0), 60: (-2, 0), 60.5: (-2, 0)},
         ((-1.2, 60.2),)),
    Area("Viking", NORTH_SEA, 69.3, 18.4,
         {58: (-1, 4), 58.5: (-2, 4), 59: (-2, 4), 59.5: (0, 4), 60: (0, 4), 60.5: (0, 4), 61: (-1, 3)},
         ((2.3, 60.6), (2.4, 59.8))),
    Area("Moray Firth", NORTH_SEA, 62.6, 14.1,
         {57.5: (-4, -1), 58: (-4, -1), 58.5: (-3, -2)},
         ((-2.8, 58.1),)),
    Area("East coast", NORTH_SEA, 68.0, 20.0,
         {56: (-3, -1), 56.5: (-3, -1), 57: (-3, -1)},
         ((-1.9, 56.5),)),
    Area("Fisher", NORTH_SEA, 68.0, 20.0,
         {55.5: (0, 8), 56: (-1, 8), 56.5: (-1, 9), 57: (-1, 10), 57.5: (-1, 10), 58: (4, 6)},
         ((4.0, 56.8), (6.4, 56.8))),
    Area("Flamborough", NORTH_SEA, 68.0, 20.0,
         {53.5: (0, 1), 54: (-1, 1), 54.5: (-2, 0), 55: (-2, 0), 55.5: (-2, 0)},
         ((0.2, 54.4),)),
    Area("Dogger", NORTH_SEA, 63.0, 15.9,
         {51: (1, 4), 51.5: (1, 4), 52: (1, 5), 52.5: (0, 5), 53: (0, 6), 53.5: (1, 9), 54: (1, 9),
          54.5: (0, 9), 55: (0, 9)},
         ((2.0, 54.3), (4.0, 54.9), (6.6, 54.5), (2.9, 52.2))),
)
# fmt: on


def _soundings() -> dict[Corner, np.ndarray]:
    """The 18 depths (NaN on land) within each rectangle of each area."""
    lon, lat, depth = bathymetry()
    return {
        (west, south): depth[(lat > south) & (lat < south + 0.25)][:, (lon > west) & (lon < west + 0.5)]
        for area in AREAS
        for west, south in area.corners()
    }


def _spawning(area: Area, depths: dict[Corner, np.ndarray]) -> list[Corner]:
    """The rectangles of a fit depth that lie nearest the area's grounds."""

    def distance(corner: Corner) -> float:
        lon, lat = corner[0] + 0.25, corner[1] + 0.125
        return min(np.hypot((lon - x) * np.cos(np.radians(lat)), lat - y) for x, y in area.grounds)

    fit = [
        corner
        for corner in area.corners()
        if np.isfinite(depths[corner]).mean() >= SPAWNING_SEA
        and SPAWNING_DEPTHS[0] <= np.nanmean(depths[corner]) <= SPAWNING_DEPTHS[1]
    ]
    return sorted(fit, key=distance)[: round(SPAWNING_PER_RECTANGLE * len(area.corners()) / 4)]


def _nursery(area: Area, depths: dict[Corner, np.ndarray]) -> list[Corner]:
    return [corner for corner in area.corners() if (depths[corner] <= NURSERY_DEPTH).mean() >= NURSERY_SHARE]


def _feature(area: Area, corners: list[Corner], *keys: str) -> str:
    shape = shapely.union_all([shapely.box(x, y, x + 0.5, y + 0.25) for x, y in corners])
    geometry = shapely.geometry.mapping(shapely.orient_polygons(shape))
    properties = {key: getattr(area, key) for key in ("name", *keys)}
    return json.dumps({"type": "Feature", "properties": properties, "geometry": geometry})


def write_cod_areas() -> None:
    """Write the cod example's three GeoJSON files."""
    depths = _soundings()
    files = {
        "areas": [_feature(area, area.corners(), "region") for area in AREAS],
        "spawning": [_feature(area, _spawning(area, depths), "peak_day", "sd_days") for area in AREAS],
        "nurseries": [_feature(area, _nursery(area, depths)) for area in AREAS],
    }
    note = "Approximate: model-drawn by rule after Heath et al. 2008, not the authors' own polygons."
    for name, features in files.items():
        head = f'{{"type": "FeatureCollection", "description": "{note}", "features": [\n'
        (runs_dir() / "cod" / f"{name}.geojson").write_text(head + ",\n".join(features) + "\n]}\n")
