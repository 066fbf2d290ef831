"""The rectangles of the cod-units example, drawn by rule from the bathymetry and the cod areas."""

import numpy as np

from ibm.bundle import runs_dir
from ibm.inputs import rectangles
from ibm.inputs.areas import read_areas
from ibm.ocean.base import EARTH_RADIUS
from ibm.ocean.north_sea.bundled import bathymetry
from ibm.results.write import write_table

SHELF_DEPTH, NURSERY_DEPTH, VIKING_DEPTH = 350.0, 200.0, 100.0  # m
HABITAT_DEPTHS = 10.0, 300.0  # m
LEAST_SHELF = 0.15  # of a rectangle's soundings


def write_unit_rectangles() -> None:
    """Write runs/cod-units/rectangles.csv."""
    from scipy.ndimage import label

    lons, lats, depths = bathymetry()
    lon, lat = np.meshgrid(lons, lats)
    # One connected shelf leaves out the Faroes; the bounds leave out the Baltic and mid-Norway.
    inside = (lon > -12) & (lon < 10) & (lat > 49) & (lat < 62) & ~((lon > 9) & (lat < 57))
    parts, _ = label(inside & (depths <= SHELF_DEPTH))
    shelf = parts == np.bincount(parts[parts > 0]).argmax()
    lon, lat, depth = lon[shelf], lat[shelf], depths[shelf]
    area = (EARTH_RADIUS / 1000 * np.radians(1 / 12)) ** 2 * np.cos(np.radians(lat))
    codes = np.array([rectangles.code(x, y) for x, y in zip(lon, lat, strict=True)])
    grounds, nurseries = (
        read_areas(runs_dir() / "cod" / f"{name}.geojson") for name in ("spawning", "nurseries")
    )
    spawned = ~np.isin(grounds.locate(lon, lat), [-1, grounds.names.index("Clyde")])
    nursed = nurseries.locate(lon, lat) >= 0
    rows = []
    for code in np.unique(codes):
        here = codes == code
        if here.sum() >= LEAST_SHELF * 72:
            x, y = rectangles.centre(code)
            north = y > 57.5 and -4 < x < 7
            unit = "Viking" if north and x > -1 and depth[here].mean() > VIKING_DEPTH else "Dogger"
            habitat = here & (depth >= HABITAT_DEPTHS[0]) & (depth <= HABITAT_DEPTHS[1])
            surveyed = (y > 51 and x > -2) or y > 56
            rows.append(
                {
                    "rectangle": str(code),
                    "region": "north" if north else "south",
                    "nursery_area": round(area[here & (depth <= NURSERY_DEPTH)].sum() * nursed[here].any()),
                    "spawning": unit if spawned[here].any() else "",
                    "habitat_area": round(area[habitat].sum()),
                    "survey_unit": unit if surveyed else "",
                }
            )
    write_table(
        runs_dir() / "cod-units" / "rectangles.csv", {key: [row[key] for row in rows] for key in rows[0]}
    )
