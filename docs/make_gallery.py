"""Write the gallery's pictures, from a folder that holds a finished run of each example under its name.

python docs/make_gallery.py OUT
"""

from __future__ import annotations

import sys
from pathlib import Path

from PIL import Image

FIGURES = {
    "cod": "map",
    "cod-years": "trend",
    "cod-behaviour": "depth_by_age",
    "own-ocean": "map",
    "sea-loch": "map",
    "sea-lice": "density",
    "sandeel": "map",
    "plaice": "map",
    "coral": "network",
    "cod-feeding": "fates",
    "haddock": "stock_and_recruitment",
    "cod-settlement": "distributions",
    "cod-demes": "equilibria",
    "cod-units": "transects",
    "northern-cod": "recolonisation",
    "skagerrak": "abundance",
    "cod-genetics": "units",
    "trawl-survey": "catch_by_age",
}
SIZE = 800, 560  # pixels, at most

if __name__ == "__main__":
    folder = Path(__file__).with_name("gallery")
    folder.mkdir(exist_ok=True)
    for example, figure in FIGURES.items():
        image = Image.open(Path(sys.argv[1], example, "figures", f"{figure}.png")).convert("RGB")
        image.thumbnail(SIZE, Image.Resampling.LANCZOS)
        image.save(folder / f"{example}.webp", quality=80)
