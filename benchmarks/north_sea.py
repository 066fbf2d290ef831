"""The processor time to open the bundled sea, and to make a day's currents and temperature."""

from datetime import datetime
from time import process_time

import numpy as np

from ibm.ocean.north_sea.bundled import north_sea

DAYS = 180


def main() -> None:
    began = process_time()
    sea = north_sea(needs=["temperature"])
    print(f"open: {1000 * (process_time() - began):.0f} ms")
    start = sea.seconds(datetime(1990, 3, 1))
    for depths in (np.array([30.0]), sea.levels):
        began = process_time()
        for day in range(DAYS):
            for field in sea.fields.values():
                field.at(start + 86400 * day, depths, sea.grid.whole)
        print(f"a day at {depths.size} depths: {1000 * (process_time() - began) / DAYS:.1f} ms")


if __name__ == "__main__":
    main()
