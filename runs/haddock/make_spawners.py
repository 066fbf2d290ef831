"""Write spawners.csv, a stand-in for the trawl surveys of Heath and Gallego (2000), from depth alone.

Of the ICES rectangles within 10W-6E and 54.5-62N that are at least half sea and not off Faroe, it takes the
141 whose mean depth is nearest in ratio to 115 m. Abundance is a normal curve of latitude (58N, SD 1.25
degrees) times one of depth (100 m at age 2, 125 m at 3+, SD 60 m).
"""

from pathlib import Path

import numpy as np

from ibm.inputs import rectangles
from ibm.ocean.north_sea.bundled import bathymetry

lon, lat, depth = bathymetry()
candidates = []
for y in np.arange(54.75, 62, 0.5):
    for x in np.arange(-9.5, 6):
        inside = depth[np.ix_(abs(lat - y) < 0.25, abs(lon - x) < 0.5)]
        if np.isfinite(inside).mean() >= 0.5 and not (x < -4 and y > 60.5):
            candidates.append((rectangles.code(x, y), y, float(np.nanmean(inside))))

rows = ["rectangle,age2,age3plus"]
for code, y, mean in sorted(sorted(candidates, key=lambda row: abs(np.log(row[2] / 115)))[:141]):
    young, old = (
        np.exp(-(((y - 58) / 1.25) ** 2) / 2 - ((mean - best) / 60) ** 2 / 2) for best in (100, 125)
    )
    rows.append(f"{code},{young:.3g},{old:.3g}")
Path(__file__).with_name("spawners.csv").write_text("\n".join(rows) + "\n")
