"""Attributes, and the stored numbers that they turn into values (CF sections 2.5.1 and 8.1)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

HUGE = 1e15  # beyond any physical value, so a fill value even where none is declared
SPELLINGS = {"units": ("units", "Units", "UNITS", "unit", "Unit"), "calendar": ("calendar", "calendar_type")}


def attribute(holder: Any, name: str) -> str:
    """An attribute of a file or variable as text, or "" if there is none."""
    present = holder.ncattrs()
    return next(
        (str(holder.getncattr(key)).strip() for key in SPELLINGS.get(name, (name,)) if key in present), ""
    )


def numbers(holder: Any, name: str) -> list[float]:
    """An attribute as numbers, of which there are none if it is absent or is other text."""
    try:
        return np.ravel(holder.getncattr(name)).astype(float).tolist() if name in holder.ncattrs() else []
    except (TypeError, ValueError):
        return []


def packing(variable: Any) -> tuple[float, float]:
    """A variable's scale factor and offset."""
    return (numbers(variable, "scale_factor") or [1.0])[0], (numbers(variable, "add_offset") or [0.0])[0]


def stored_range(variable: Any, stored: np.dtype[Any], scale: float, offset: float) -> tuple[float, float]:
    """The least and greatest valid numbers, as stored.

    CF gives them in the stored type. Many files give those of packed integers as unpacked floats instead.
    """
    keys = [key for key in ("valid_range", "valid_min", "valid_max") if numbers(variable, key)]
    ends = numbers(variable, "valid_range")
    if len(ends) != 2:
        ends = [
            (numbers(variable, key) or [far])[0]
            for key, far in (("valid_min", -np.inf), ("valid_max", np.inf))
        ]
    if not (keys and ends[0] < ends[1] and scale):  # NEMO leaves 1e20 and -1e20 where it has none
        return -np.inf, np.inf
    if stored.kind == "f":
        return ends[0] - 1e-6 * abs(ends[0]), ends[1] + 1e-6 * abs(ends[1])  # for the attribute's rounding
    furthest, most = max((abs(end) for end in ends if np.isfinite(end)), default=0), np.iinfo(stored).max
    only_as_stored = max(1000, 10 * (most * abs(scale) + abs(offset))) <= furthest <= most + 1
    if np.asarray(variable.getncattr(keys[0])).dtype.kind in "iu" or only_as_stored:
        return ends[0], ends[1]
    low, high = sorted((end - offset) / scale for end in ends)
    return low - 0.5, high + 0.5


@dataclass(frozen=True)
class Packing:
    """A value is stored * scale + offset. It is missing if the stored number is a fill, or out of range."""

    scale: float
    offset: float
    low: float
    high: float
    fills: tuple[float, ...]

    def unpack(self, stored: NDArray[Any], dtype: type[np.floating], copy: bool = False) -> NDArray[Any]:
        """The values, with NaN where they are missing. Without `copy`, `stored` may be written to."""
        with np.errstate(over="ignore", invalid="ignore"):
            missing = np.zeros(stored.shape, bool)
            limits = np.iinfo(stored.dtype) if stored.dtype.kind in "iu" else None
            if limits is None or self.low > limits.min or self.high < limits.max:
                missing = (stored < self.low) | (stored > self.high)
            for fill in self.fills:
                missing |= stored == fill
            values = stored.astype(dtype, copy=copy)
            if (self.scale, self.offset) != (1, 0):
                values = np.asarray(values * dtype(self.scale) + dtype(self.offset))
        if missing.any():
            np.copyto(values, dtype(np.nan), where=missing)
        return values


def stored(
    variable: Any,
    index: Any,
    conversion: tuple[float, float],
    limit: float,
    ranged: bool,
    raw: NDArray[Any] | None = None,
) -> tuple[NDArray[Any], Packing]:
    """Part of a variable as stored, and how to bring it to conversion[0] times its value plus conversion[1].

    Values past the limit are missing, and if `ranged`, so are those outside the valid range.
    `raw` is that part, if it has been read already.
    """
    raw, (scale, offset) = np.asarray(variable[index]) if raw is None else raw, packing(variable)
    kind = raw.dtype
    fills = numbers(variable, "_FillValue")
    if not fills and kind.itemsize > 1:
        fills = [float(netCDF4.default_fillvals.get(kind.str[1:], np.nan))]
    fills += numbers(variable, "missing_value")
    low, high = stored_range(variable, kind, scale, offset) if ranged else (-np.inf, np.inf)
    if kind.kind == "f":  # the attribute may be a double, and the variable not
        with np.errstate(over="ignore"):
            fills = np.array(fills).astype(kind).astype(float).tolist()
    elif kind.kind == "i" and attribute(variable, "_Unsigned").lower() == "true":
        raw = raw.view(kind.str.replace("i", "u"))
        fills = [fill % 256**kind.itemsize for fill in fills]
    scale, offset = scale * conversion[0], offset * conversion[0] + conversion[1]
    least, most = sorted((end - offset) / scale for end in (-limit, limit)) if scale else (-np.inf, np.inf)
    low, high = max(low, least), min(high, most)
    return raw, Packing(scale, offset, low, high, tuple({fill for fill in fills if low <= fill <= high}))


def unpack(
    variable: Any,
    index: Any = ...,
    dtype: type[np.floating] = np.float64,
    conversion: tuple[float, float] = (1.0, 0.0),
    limit: float = HUGE,
    ranged: bool = False,
) -> NDArray[Any]:
    """Part of a variable, with NaN where it is missing. See `stored`.

    The valid range is for fields. That of a coordinate is often left as it was before files were joined.
    """
    raw, how = stored(variable, index, conversion, limit, ranged)
    return how.unpack(raw, dtype)
