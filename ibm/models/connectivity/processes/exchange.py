"""What each area keeps, sends and receives, from a connectivity result's list of links."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from xarray import Dataset

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Links:
    """The pairs of areas between which some particle drifted. Its size follows theirs, not the matrix's."""

    sources: list[str]
    destinations: list[str]
    source: NDArray[np.intp]
    destination: NDArray[np.intp]
    drift: Array
    connectivity: Array

    @classmethod
    def of(cls, result: Dataset) -> Links:
        """The links of a connectivity result; of several years, those of their mean."""
        sources, destinations = ([*map(str, result[name].values)] for name in ("source", "destination"))
        source, destination = (
            result[f"link_{end}"].values.astype(np.intp) for end in ("source", "destination")
        )
        drift, connectivity = (
            result[f"link_{name}"].values.astype(float) for name in ("drift", "connectivity")
        )
        return cls(sources, destinations, source, destination, drift, connectivity)

    @property
    def home(self) -> NDArray[np.intp]:
        """For each source, the destination of the same name, or -1."""
        return _positions(self.sources, self.destinations)

    @property
    def stays(self) -> NDArray[np.bool_]:
        """Which links end in the area of their source's name."""
        return self.home[self.source] == self.destination

    def by_source(self, values: Array) -> Array:
        """Sum a value of each link over its source."""
        return np.bincount(self.source, values, len(self.sources)).astype(float)

    def by_destination(self, values: Array) -> Array:
        """Sum a value of each link over its destination."""
        return np.bincount(self.destination, values, len(self.destinations)).astype(float)


def area_columns(names: Sequence[str], result: Dataset) -> dict[str, Array]:
    """Retention, export and import of the named areas, in survivors per egg, and as `drift_*` without deaths.

    Import adds up the other sources as if each spawned one egg. A value is NaN where an area lacks the
    role it needs: export needs a source of that name, import a destination, and retention both.
    """
    links = Links.of(result)
    source, destination, stays = (
        _positions(names, links.sources),
        _positions(names, links.destinations),
        links.stays,
    )

    def pick(totals: Array, index: NDArray[np.intp]) -> Array:
        return np.append(totals, np.nan)[index]

    columns = {}
    for prefix, values in (("", links.connectivity), ("drift_", links.drift)):
        both = np.where(destination >= 0, source, -1)
        columns[f"{prefix}retention"] = pick(links.by_source(values * stays), both)
        columns[f"{prefix}export"] = pick(links.by_source(values * ~stays), source)
        columns[f"{prefix}import"] = pick(links.by_destination(values * ~stays), destination)
    with np.errstate(invalid="ignore"):
        columns["self_recruitment"] = columns["retention"] / (columns["retention"] + columns["import"])
    return columns


def _positions(names: Sequence[str], among: Sequence[str]) -> NDArray[np.intp]:
    position = {name: index for index, name in enumerate(among)}
    return np.array([position.get(str(name), -1) for name in names], dtype=np.intp)
