"""What a model hands to the explorer: plain lists and mappings, packed small.

A scene names its `kind`, the script that shows it. "flows" are links between two sets of areas, with tracks
and densities in time. "levels" are values of areas along a slider.
"""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ibm.results import maps

if TYPE_CHECKING:
    from matplotlib.path import Path
    from xarray import Dataset

STEPS = 40_000  # across the map: positions are whole numbers of these


def packed(value: Any) -> str:
    """Deflated JSON in base 64, which also keeps users' text from ever being read as markup."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(zlib.compress(text.encode(), 6)).decode()


def rounded(values: ArrayLike) -> list[float | None]:
    """To four figures, with None for what is not finite."""
    return [float(f"{v:.4g}") if v - v == 0 else None for v in np.asarray(values, float).ravel().tolist()]


def differences(values: NDArray[Any]) -> list[int]:
    """Rows of whole numbers, each less the row before, which deflates to a third of the size."""
    return list(np.diff(np.rint(values).astype(np.int64), axis=0, prepend=0).ravel().tolist())


def _rings(path: Path) -> list[NDArray[Any]]:
    starts = np.flatnonzero(np.asarray(path.codes) == path.MOVETO)
    return np.split(np.asarray(path.vertices), starts[1:])


@dataclass
class Scene:
    kind: str
    extent: Sequence[float]  # west, east, south, north
    about: dict[str, Any] = field(default_factory=dict)
    parts: list[str] = field(default_factory=list)

    @property
    def step(self) -> float:
        """In degrees."""
        west, east, south, north = self.extent
        return float(max(east - west, north - south) / STEPS)

    def part(self, value: Any) -> int:
        """Keep something that the page unpacks only when it is shown. Equal parts are kept once."""
        text = packed(value)
        if text not in self.parts:
            self.parts.append(text)
        return self.parts.index(text)

    def _lines(self, lines: Iterable[NDArray[Any]]) -> list[list[int]]:
        return [differences(line / self.step) for line in lines]

    def coast(self, stored: Dataset | None) -> dict[str, Any]:
        """Land, coast and the ocean's grid, as far as the map can be moved."""
        west, east, south, north = self.extent
        reach = max(east - west, north - south)
        west, east = max(west - reach, (west + east) / 2 - 180), min(east + reach, (west + east) / 2 + 180)

        def near(lines: Iterable[NDArray[Any]]) -> list[list[int]]:
            return self._lines(
                line
                for line in lines
                if line[:, 1].max() > south - reach and line[:, 1].min() < north + reach
            )

        land, coast = maps.land_and_coast(stored, west, east)
        return {
            "land": near(ring for piece in land for ring in _rings(piece)),
            "coast": near(coast),
            "sea": near(ring for piece in maps.domain(stored, west, east) for ring in _rings(piece)),
        }

    def areas(self, stored: Dataset | None, kind: str, names: Sequence[str]) -> list[dict[str, Any]]:
        """The named areas, each with its centre and any rings, if the map has them."""
        drawn = {}
        if stored is not None and f"{kind}_outline" in stored:
            for name, path, centre in zip(
                *maps.outlines(stored, kind, sum(self.extent[:2]) / 2), strict=True
            ):
                rings = self._lines(_rings(path)) if path else []
                drawn[name] = {"centre": differences(centre[None] / self.step), "rings": rings}
        return [{"name": name, "centre": None, "rings": []} | drawn.get(name, {}) for name in names]

    def payload(self) -> dict[str, Any]:
        head = {"kind": self.kind, "extent": [*map(float, self.extent)], "step": self.step}
        return {"scene": packed(head | self.about), "parts": self.parts}
