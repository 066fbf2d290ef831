"""A connectivity result in the forms that figures need, read without loading anything large."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ibm.models.connectivity.processes.exchange import Array, Links
from ibm.models.connectivity.processes.precision import particles_factor
from ibm.results.explorer.cells import Cells

if TYPE_CHECKING:
    from xarray import Dataset

    from ibm.results.read import Results

MOST_BLOCKS = 150  # rows or columns of a heat map
MOST_PARTICLES = 40_000
FATE_WORDS = {
    "settled": "reached a nursery",
    "no_habitat": "ended outside the nurseries",
    "left_domain": "left the domain",
    "unfinished": "still drifting at the end",
    "spawned_in_area": "spawned in a named area",
}
WITHOUT_AREAS = {"no_habitat": "reached settling size", "spawned_elsewhere": "traced to spawning"}


@dataclass(frozen=True)
class View:
    """One run. Of several years, matrices and fates are means, and particles are those of the last year."""

    results: Results

    @property
    def data(self) -> Dataset:
        return self.results["connectivity"]

    @property
    def years(self) -> list[int]:
        return self.data["year"].values.tolist() if "year" in self.data.dims else []

    @property
    def is_backward(self) -> bool:
        return self.season["connectivity"].attrs.get("direction") == "backward"

    @cached_property
    def season(self) -> Results:
        """The results that hold particles and tracks."""
        return list(self.results.members.values())[-1] if self.years else self.results

    @cached_property
    def links(self) -> Links:
        return Links.of(self.data)

    @property
    def is_large(self) -> bool:
        return max(len(self.links.sources), len(self.links.destinations)) > MOST_BLOCKS

    @property
    def axis_names(self) -> tuple[str, str]:
        """What the rows and the columns of a matrix are."""
        return ("Sampled in", "Spawned in") if self.is_backward else ("Spawning area", "Nursery")

    @cached_property
    def budget(self) -> dict[str, Array]:
        """The share of each source's eggs by fate."""
        budget = self.data["budget"].mean("year") if self.years else self.data["budget"]
        return {str(fate): budget.sel(fate=fate).values for fate in budget["fate"].values}

    def fate_words(self, fate: str) -> str:
        if not self.links.destinations and fate in WITHOUT_AREAS:
            return WITHOUT_AREAS[fate]
        return FATE_WORDS.get(fate, fate.replace("_", " "))

    @property
    def measure(self) -> str:
        """The matrix that answers the run's question."""
        return "drift" if self.is_backward else "connectivity"

    def of_links(self, name: str) -> Array:
        """A value of each link. NaN if these results lack it."""
        stored = self.data.get(f"link_{name}")
        return np.full(self.links.source.size, np.nan) if stored is None else stored.values.astype(float)

    def of_sources(self, name: str) -> Array:
        """A value of each source; of several years, its mean. NaN if these results lack it."""
        if name not in self.data:
            return np.full(len(self.links.sources), np.nan)
        return np.asarray((self.data[name].mean("year") if self.years else self.data[name]).values, float)

    @cached_property
    def shortfall(self) -> Array:
        """By link: how many times the particles would make it fit to quote. Up to 1, it is."""
        return particles_factor(self.of_links(self.measure), self.of_links(f"{self.measure}_se"))

    def cells(self, name: str, label: str) -> Cells:
        """A matrix for the pointer to read."""
        links, errors = self.links, None if name == "survival" else self.of_links(f"{name}_se")
        ends = links.sources, links.destinations, links.source, links.destination
        return Cells(*ends, self.of_links(name), errors, label, "No particle made this link")

    def totals(self, name: str) -> Array:
        """By source: "drift" or "connectivity" to all destinations, or the "survival" that relates them."""
        if name == "survival":
            return ratio(self.totals("connectivity"), self.totals("drift"))
        return self.links.by_source(getattr(self.links, name))

    def retained(self, name: str) -> Array:
        """By source: "drift" or "connectivity" to the destination of its own name, NaN if there is none."""
        links = self.links
        return np.where(links.home >= 0, links.by_source(getattr(links, name) * links.stays), np.nan)

    def matrix(self, name: str) -> tuple[Array, list[str], list[str]]:
        """Values (NaN where nothing drifted), row names and column names.

        A large matrix is cut into blocks, each with its greatest value and the name of its first area.
        """
        links = self.links
        down, across = (math.ceil(len(names) / MOST_BLOCKS) for names in (links.sources, links.destinations))
        rows, columns = links.sources[::down], links.destinations[::across]
        if name == "survival" and self.years and not self.is_large:
            return self.data["survival_mean"].values, rows, columns
        values = ratio(links.connectivity, links.drift) if name == "survival" else self.of_links(name)
        matrix = np.full((len(rows), len(columns)), np.nan)
        np.fmax.at(matrix, (links.source // down, links.destination // across), values)
        return matrix, rows, columns

    @cached_property
    def particles(self) -> dict[str, NDArray[Any]] | None:
        """An even sample of the particles, with each fate by name."""
        if "particles" not in self.season:
            return None
        stored = self.season["particles"]
        stride = math.ceil(stored.sizes["particle"] / MOST_PARTICLES)
        # Particles cycle through the cells, so a stride with a factor in common would miss some.
        while any(stride % factor == 0 for factor in range(2, math.isqrt(stride) + 1)) or stride in (2, 3, 5):
            stride += 1
        names = ("source", "release_time", "release_lon", "release_lat", "time", "lon", "lat", "fate")
        sample = {name: stored[name][::stride].values for name in names}
        flags = stored["fate"].attrs
        meanings = np.array(flags["flag_meanings"].split())
        sample["fate"] = meanings[np.searchsorted(np.atleast_1d(flags["flag_values"]), sample["fate"])]
        return sample

    def tracks(self, most: int) -> Dataset | None:
        """At most so many of the stored tracks, evenly chosen."""
        if "tracks" not in self.season or not self.season["tracks"].sizes["trajectory"]:
            return None
        stored = self.season["tracks"]
        count = stored.sizes["trajectory"]
        if count <= most:
            return stored
        return stored.isel(trajectory=np.sort(np.random.default_rng(0).choice(count, most, replace=False)))


def ratio(above: Array, below: Array) -> Array:
    """NaN where `below` is 0."""
    return np.divide(above, below, out=np.full(np.shape(above), np.nan), where=below > 0)


def shortened(name: object, most: int = 24) -> str:
    """A name that fits beside an axis."""
    whole = str(name)
    return whole if len(whole) <= most else whole[: most - 1] + "…"
