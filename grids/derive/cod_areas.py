"""The ten cod areas of Heath et al. 2008, redrawn by rule. All polygons are approximate."""

import csv
import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from ibm.bundle import runs_dir
from ibm.ocean.base import EARTH_RADIUS
from ibm.ocean.north_sea.bundled import bathymetry

SPAWNING_DEPTHS = 20.0, 200.0  # m, mean over a rectangle's sea
SPAWNING_SEA = 0.5  # least share of a spawning rectangle that is sea
SPAWNING_PER_RECTANGLE = 0.96  # calibrated to the paper's 401,380 particles a year
NURSERY_DEPTH = 200.0  # m, as in Heath et al. 2014
NURSERY_SHARE = 0.25  # least share of a nursery rectangle that is sea no deeper than that

CAPACITIES = runs_dir() / "cod-demes" / "demes.csv"  # Table A1

Corner = tuple[float, float]  # west and south of a 1/2 x 1/4 degree rectangle


@dataclass(frozen=True)
class Area:
    """A natal area. Its count of ICES rectangles is Table A1's, and its season Table 1's."""

    name: str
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


# fmt: off
AREAS = (
    Area("Clyde", 68.2, 8.2,
         {54.5: (-6, -5), 55: (-7, -4), 55.5: (-7, -4), 56: (-6, -5)},
         ((-5.2, 55.3),)),
    Area("West coast", 68.2, 8.2,
         {54.5: (-10, -8), 55: (-10, -7), 55.5: (-10, -7), 56: (-10, -6), 56.5: (-10, -7), 57: (-10, -8),
          57.5: (-10, -8)},
         ((-7.6, 55.7), (-8.2, 57.1))),
    Area("Minches", 68.2, 8.2,
         {56.5: (-7, -5), 57: (-8, -5), 57.5: (-8, -5), 58: (-10, -5), 58.5: (-9, -3), 59: (-9, -2),
          59.5: (-8, -2), 60: (-6, -2), 60.5: (-4, -2)},
         ((-6.0, 58.1), (-5.6, 58.8), (-3.6, 59.4))),
    Area("Shetland", 69.3, 18.4,
         {59.5: (-2, 0), 60: (-2, 0), 60.5: (-2, 0)},
         ((-1.2, 60.2),)),
    Area("Viking", 69.3, 18.4,
         {58: (-1, 4), 58.5: (-2, 4), 59: (-2, 4), 59.5: (0, 4), 60: (0, 4), 60.5: (0, 4), 61: (-1, 3)},
         ((2.3, 60.6), (2.4, 59.8))),
    Area("Moray Firth", 62.6, 14.1,
         {57.5: (-4, -1), 58: (-4, -1), 58.5: (-3, -2)},
         ((-2.8, 58.1),)),
    Area("East coast", 68.0, 20.0,
         {56: (-3, -1), 56.5: (-3, -1), 57: (-3, -1)},
         ((-1.9, 56.5),)),
    Area("Fisher", 68.0, 20.0,
         {55.5: (0, 8), 56: (-1, 8), 56.5: (-1, 9), 57: (-1, 10), 57.5: (-1, 10), 58: (4, 6)},
         ((4.0, 56.8), (6.4, 56.8))),
    Area("Flamborough", 68.0, 20.0,
         {53.5: (0, 1), 54: (-1, 1), 54.5: (-2, 0), 55: (-2, 0), 55.5: (-2, 0)},
         ((0.2, 54.4),)),
    Area("Dogger", 63.0, 15.9,
         {51: (1, 4), 51.5: (1, 4), 52: (1, 5), 52.5: (0, 5), 53: (0, 6), 53.5: (1, 9), 54: (1, 9),
          54.5: (0, 9), 55: (0, 9)},
         ((2.0, 54.3), (4.0, 54.9), (6.6, 54.5), (2.9, 52.2))),
)
# Beyond the paper's areas. North Sea larvae settle here too (Heath et al. 2008, discussion).
SKAGERRAK = Area("Skagerrak and Kattegat", np.nan, np.nan,
                 {56: (10, 13), 56.5: (10, 13), 57: (10, 13), 57.5: (10, 12), 58: (8, 12), 58.5: (9, 12),
                  59: (10, 12)},
                 ())
# fmt: on


def soundings() -> dict[Corner, np.ndarray]:
    """The 18 depths (NaN on land) within each rectangle of each area."""
    lon, lat, depth = bathymetry()
    return {
        (west, south): depth[(lat > south) & (lat < south + 0.25)][:, (lon > west) & (lon < west + 0.5)]
        for area in (*AREAS, SKAGERRAK)
        for west, south in area.corners()
    }


def spawning(area: Area, depths: dict[Corner, np.ndarray]) -> list[Corner]:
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


def habitat(area: Area, depths: dict[Corner, np.ndarray]) -> dict[Corner, float]:
    """The km2 of seabed fit for settlers in each of the area's rectangles that has enough of it."""
    shares = {corner: (depths[corner] <= NURSERY_DEPTH).mean() for corner in area.corners()}
    equatorial = (EARTH_RADIUS / 1000) ** 2 * np.radians(0.5) * np.radians(0.25)
    return {
        corner: share * equatorial * np.cos(np.radians(corner[1] + 0.125))
        for corner, share in shares.items()
        if share >= NURSERY_SHARE
    }


def nurseries(
    depths: dict[Corner, np.ndarray],
    rank: Callable[[Area, Corner], float] | None = None,
    scale: float = 1.0,
) -> dict[str, list[Corner]]:
    """Each area's nursery, of a size in proportion to its capacity.

    At a `scale` of 1 they are the largest that all fit in their areas. Rectangles are taken in order of
    `rank`, by default the shallowest first, and their count is that which comes nearest the size.
    """
    rank = rank or (lambda area, corner: float(np.nanmean(depths[corner])))
    with CAPACITIES.open() as file:
        capacity = {row["name"]: float(row["capacity (millions)"]) for row in csv.DictReader(file)}
    fit = {area.name: habitat(area, depths) for area in AREAS}
    km2_each = scale * min(sum(fit[name].values()) / capacity[name] for name in fit)
    placed = {}
    for area in AREAS:
        order = [corner for _, corner in sorted((rank(area, corner), corner) for corner in fit[area.name])]
        sizes = np.cumsum([fit[area.name][corner] for corner in order])
        placed[area.name] = order[: 1 + abs(sizes - km2_each * capacity[area.name]).argmin()]
    return placed


def _feature(area: Area, corners: list[Corner], *keys: str) -> str:
    shape = shapely.union_all([shapely.box(x, y, x + 0.5, y + 0.25) for x, y in corners])
    geometry = shapely.geometry.mapping(shapely.orient_polygons(shape))
    properties = {key: getattr(area, key) for key in ("name", *keys)}
    return json.dumps({"type": "Feature", "properties": properties, "geometry": geometry})


def write_cod_areas() -> None:
    """Write the cod example's three GeoJSON files, and the habitat of cod-settlement."""
    depths = soundings()
    placed = nurseries(depths)
    files = {
        "cod/areas": [_feature(area, area.corners()) for area in AREAS],
        "cod/spawning": [_feature(area, spawning(area, depths), "peak_day", "sd_days") for area in AREAS],
        "cod/nurseries": [_feature(area, placed[area.name]) for area in AREAS],
    }
    beyond = _feature(SKAGERRAK, list(habitat(SKAGERRAK, depths)))
    files["cod-settlement/habitat"] = [*files["cod/nurseries"], beyond]
    note = "Approximate: model-drawn by rule after Heath et al. 2008, not the authors' own polygons."
    for name, features in files.items():
        head = f'{{"type": "FeatureCollection", "description": "{note}", "features": [\n'
        (runs_dir() / f"{name}.geojson").write_text(head + ",\n".join(features) + "\n]}\n")
