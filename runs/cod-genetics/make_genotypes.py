"""Write this example's simulated genotypes and its invented samples and scenarios.

The sizes and the shares of variance are those of Heath et al. 2014, whose own genotypes are not public.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

AMONG_UNITS, AMONG_SAMPLES = 0.0206, 0.0018  # published: Table 2, at 90 neutral loci
SELECTED_AMONG_UNITS = 0.2  # substitute: gives about the 3.65% of Table 2 at all 96
NEUTRAL, SELECTED, ADULTS, EGGS, MISSING = 90, 6, 46, 20, 0.02
AREAS = {  # in order round the coast: the unit, and each sample's longitude and latitude
    "Celtic Sea": ("Celtic", [(-5.8, 50.8), (-6.6, 51.4), (-3.9, 50.1)]),
    "Irish Sea": ("Celtic", [(-5.2, 53.7), (-3.9, 53.8), (-4.0, 54.4), (-5.2, 55.2)]),
    "Hebrides": ("Dogger", [(-7.8, 57.9), (-5.8, 58.4), (-3.6, 59.7), (-2.6, 60.3)]),
    "Shetland": ("Viking", [(-0.4, 60.1), (0.3, 60.8)]),
    "Viking": ("Viking", [(1.6, 61.0), (2.4, 60.4), (3.2, 60.8), (2.6, 59.7)]),
    "Moray": ("Dogger", [(-2.9, 58.1), (-1.2, 57.4), (-0.8, 58.6), (-2.0, 58.0)]),
    "Flamborough": ("Dogger", [(0.4, 54.2), (1.1, 54.0), (-0.4, 55.1), (0.9, 54.7)]),
    "Dogger": ("Dogger", [(2.6, 55.2), (6.1, 54.3), (3.4, 54.8)]),
    "Southern Bight": ("Dogger", [(2.8, 52.4), (2.1, 51.6), (0.2, 50.4)]),
}
WITH_EGGS = ("Viking", "Moray", "Dogger")  # where the last sample is of eggs


def main(folder: Path) -> None:
    rng = np.random.default_rng(1)

    def drifted(p: np.ndarray, fst: np.ndarray | float) -> np.ndarray:
        """Balding and Nichols's frequencies, whose variance about p is Fst p (1 - p)."""
        return rng.beta(p * (1 / fst - 1), (1 - p) * (1 / fst - 1)).clip(1e-6, 1 - 1e-6)

    common = np.append(rng.uniform(0.03, 0.35, NEUTRAL), rng.uniform(0.3, 0.5, SELECTED))
    among = np.repeat([AMONG_UNITS, SELECTED_AMONG_UNITS], [NEUTRAL, SELECTED])
    units = {name: drifted(common, among) for name in ("Celtic", "Dogger", "Viking")}
    lines = [
        "Simulated cod: the last six loci are under selection",
        *(f"SNP{n + 1:02d}" for n in range(len(common))),
    ]
    table = ["sample,lon,lat,area"]
    for area, (unit, sites) in AREAS.items():
        for number, (lon, lat) in enumerate(sites, 1):
            is_eggs = area in WITH_EGGS and number == len(sites)
            name = f"{area} {'eggs' if is_eggs else chr(64 + number)}"
            copies = rng.binomial(
                2, drifted(units[unit], AMONG_SAMPLES), (EGGS if is_eggs else ADULTS, len(common))
            )
            codes = np.where(
                rng.random(copies.shape) < MISSING, "0000", np.array(["0101", "0102", "0202"])[copies]
            )
            lines += ["Pop", *(f"{name} {fish:02d}, {' '.join(row)}" for fish, row in enumerate(codes, 1))]
            table.append(f"{name},{lon},{lat},{area}")
    (folder / "fish.gen").write_text("\n".join(lines) + "\n")
    (folder / "samples.csv").write_text("\n".join(table) + "\n")

    unit_of, place = np.array([unit for unit, _ in AREAS.values()]), np.arange(len(AREAS))
    scenarios = {
        "barriers": np.where(unit_of[:, None] == unit_of, 1e-3, 1e-5),
        "coastal": 1e-3
        * 0.1 ** np.minimum(abs(place[:, None] - place), len(AREAS) - abs(place[:, None] - place)),
    }
    for name, matrix in scenarios.items():
        rows = [
            ",".join([area, *(f"{each:g}" for each in row)]) for area, row in zip(AREAS, matrix, strict=True)
        ]
        (folder / f"{name}.csv").write_text("\n".join([",".join(["source", *AREAS]), *rows]) + "\n")


if __name__ == "__main__":
    main(Path(__file__).parent)
