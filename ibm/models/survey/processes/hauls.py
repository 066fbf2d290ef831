"""A juvenile survey as arrays: one row a haul."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

Draws = dict[str, np.ndarray]

STRUCTURES = ("coastwide", "regional")
ABUNDANCES = ("age0", "age1", "ssb")
FIRST_CATCHABILITY = 0.01  # of each population's first station, which sets the scale of abundance


@dataclass(frozen=True)
class Survey:
    """Counts of ages 0 and 1 at fixed stations."""

    years: np.ndarray  # every year from the first to the last, surveyed or not
    regions: tuple[str, ...]
    stations: tuple[str, ...]
    region: np.ndarray  # (station,) index into regions
    lon: np.ndarray  # (station,) NaN where unknown
    lat: np.ndarray
    year: np.ndarray  # (haul,) index into years
    station: np.ndarray  # (haul,) index into stations
    counts: np.ndarray  # (age, haul), NaN where that age was not counted

    def population(self, structure: str) -> np.ndarray:
        """The index of the population that each station samples."""
        return self.region if structure == "regional" else np.zeros_like(self.region)

    def events(self) -> np.ndarray:
        """Each haul's sampling event: the hauls of one station in one year share a number."""
        return np.unique(self.year * len(self.stations) + self.station, return_inverse=True)[1]

    def hauls(self, structure: str) -> np.ndarray:
        """The number of hauls by (year, population)."""
        population = self.population(structure)
        number = np.zeros((len(self.years), population.max() + 1), dtype=np.int32)
        np.add.at(number, (self.year, population[self.station]), 1)
        return number

    def expected(self, structure: str, draws: Draws, hauls: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The mean catch N q by (age, ..., haul), for draws with any leading dimensions."""
        year, station = self.year[hauls], self.station[hauls]
        population = self.population(structure)[station]
        numbers = np.array([draws[age][..., year, population] for age in ("age0", "age1")])
        return numbers * draws["catchability"][..., station]


def draw_counts(mean: np.ndarray, sd: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Poisson-lognormal counts with the given means (equation 2)."""
    rate = mean * np.exp(sd * rng.standard_normal(mean.shape) - sd**2 / 2)
    return rng.poisson(np.minimum(rate, 1e15)).astype(float)  # NumPy refuses rates near 2**63
