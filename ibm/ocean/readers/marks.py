"""What the numbers of a land mask or a bathymetry mean: by its attributes, or else by a guess."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, warn
from ibm.ocean.geometry import Floats
from ibm.ocean.readers.packing import attribute, numbers, unpack
from ibm.ocean.readers.quantities import LENGTH, plain
from ibm.ocean.readers.source import Source

Marks = NDArray[np.bool_]
LAND, SEA = r"land|dry|ground|coast|coastline", r"sea|ocean|water|wet"
SEA_IF_POSITIVE = "mask_rho tmask tmaskutil top_level wet maskc hfacc kmt kmu"  # as the models define them
OF_FACES = r"(?i)(_|mask)([uvfwsq]|psi)$|^[uvf]_?mask"


def flags_land(variable: Any) -> bool:
    """Whether a variable of any name has two or three flags, of which one is land and one sea."""
    meanings = attribute(variable, "flag_meanings").lower().split()
    words = [word for meaning in meanings for word in meaning.split("_")]
    return len(meanings) <= 3 and "land" in words and any(re.fullmatch(SEA, word) for word in words)


def surface_level(mask: Source) -> int:
    """Which of a mask's levels is the surface: the shallowest, or else the end that has more sea."""
    if (last := mask.level_count - 1) == 0:
        return 0
    with mask.file() as file:
        name = mask.axes.name("Z")
        if name in file.variables and plain(attribute(file[name], "units")) in LENGTH:
            return int(np.abs(unpack(file[name])).argmin())
    ends = [mask.read(0, slice(level, level + 1), mask.whole, np.float64)[0] for level in (0, last)]
    top, bottom = (
        (values > 0.5 if (sea := stated_sea(mask, values)) is None else sea).sum() for values in ends
    )
    return last if bottom > top else 0


def stated_sea(mask: Source, values: Floats) -> Marks | None:
    """The sea, if the mask says which values mark it. Its own words outrank a standard name."""
    with mask.file() as file:
        variable = file[mask.name]
        meanings, standard = (
            attribute(variable, "flag_meanings").lower().split(),
            attribute(variable, "standard_name"),
        )
        flags, bits = numbers(variable, "flag_values"), numbers(variable, "flag_masks")
        flags = flags or [float(n) for n in re.findall(r"\d+", attribute(variable, "flag_values"))]
        options = {float(n): attribute(variable, f"option_{n}").lower() for n in (0, 1)}
        keys = "long_name", "description", "comment", "units"
        words = " ".join(attribute(variable, key) for key in keys).lower()
        fills = [fill for key in ("_FillValue", "missing_value") for fill in numbers(variable, key)]
        percent = attribute(variable, "units") in ("%", "percent")
    values = values / 100 if percent else values
    told = {
        float(n): word
        for n, word in re.findall(rf"\b([01])(?:\.0*)? *(?:[=:]|for|is|if|on|over) *({LAND}|{SEA})\b", words)
    }
    turned = re.findall(r"\b(land|sea|ocean|water) *(?:[=:(]|is) *([01])\b", words)
    told = {float(n): word for word, n in turned} if len(turned) > len(told) else told
    if (flagged := [fill for fill in fills if fill in (flags or (0, 1))]) and np.isnan(values).any():
        values = np.nan_to_num(values, nan=flagged[0])  # a fill value that is also one of the flags
    whole = np.nan_to_num(np.rint(values)).astype(np.int64)
    if bits and not flags and len(bits) == len(meanings):
        stated = [(meaning, whole & int(bit) > 0) for meaning, bit in zip(meanings, bits, strict=True)]
    else:
        by_value = dict(zip(flags, meanings, strict=True)) if flags and len(flags) == len(meanings) else {}
        by_value = by_value or {n: word for n, word in options.items() if word} or told
        stated = [(meaning, whole == flag) for flag, meaning in by_value.items()]
    for pattern, is_sea in ((LAND, False), (SEA, True)):
        found = [
            where for meaning, where in stated if any(re.fullmatch(pattern, w) for w in meaning.split("_"))
        ]
        if found and not any(meaning.startswith(("not_", "no_", "non_")) for meaning, _ in stated):
            return (np.any(found, axis=0) == is_sea) & ~np.isnan(values)
    if negated := [where for meaning, where in stated if re.fullmatch(rf"no[tn]?_({LAND})|{SEA}", meaning)]:
        return np.asarray(np.any(negated, axis=0) & ~np.isnan(values))
    if mask.name.lower() in SEA_IF_POSITIVE.split():
        return values > (0 if mask.name.lower() == "hfacc" else 0.5)
    if {standard, mask.name} & {"land_binary_mask", "land_area_fraction"}:
        return ~(values >= 0.5)
    return values > 0.5 if {standard, mask.name} & {"sea_binary_mask", "sea_area_fraction"} else None


def sea_of(mask: Source, values: Floats, moving: Callable[[], Marks]) -> Marks:
    """Some masks mark sea with 1 and others land, without saying which. Then the currents decide."""
    if (sea := stated_sea(mask, values)) is not None:
        return sea
    sea, flowing = values > 0.5, moving()
    if (flowing.all() or not flowing.any()) and re.search("land|lsm", mask.name.lower()):
        warn(
            f"{mask.label} does not say which value is sea, and the currents give no hint. By its name, 1 is "
            "taken as land. Give it flag_values and flag_meanings to be sure."
        )
        return ~sea
    turned = (sea == flowing).mean() < 0.25 and flowing.any() and not flowing.all()
    mask.files.assume(
        f"{mask.name} does not say which value is sea, so {0 if turned else 1} is taken as sea"
        f"{', where the currents are' if turned else ''} (its flag_values and flag_meanings would override)"
    )
    return ~sea if turned else sea


def depth_of(seabed: Source, values: Floats, sea: Callable[[], Marks]) -> Floats:
    """Metres below the datum. Land and tidal flats may be above it."""
    with seabed.file() as file:
        units, positive, standard = (
            attribute(file[seabed.name], key).lower() for key in ("units", "positive", "standard_name")
        )
    if plain(units or "m") not in LENGTH:
        if units not in ("none", "-", "1"):
            raise InputError(
                f'{seabed.label} has units "{units}", and so is no depth. Name the seabed with '
                "ocean.variables.seabed."
            )
        units = ""
    if not units and seabed.name != "h":
        seabed.files.assume(f"{seabed.name} has no units, so it is taken to be in metres")
    values = values * LENGTH[plain(units or "m")][0]
    if not (values < 0).any() and positive != "up":
        return values
    says = {"down": 1, "up": -1}.get(positive) or (1 if "depth" in standard else None)
    says = says or (-1 if re.search("height|altitude|elevation", standard) else None)
    at_sea = values[sea()]
    deep, high = (at_sea > 0).sum(), (at_sea < 0).sum()
    if says is None:
        says = -1 if high > deep and (seabed.name != "h" or high > 20 * deep) else 1  # ROMS's h is a depth
        seabed.files.assume(
            f"{seabed.name} has negative values and no attribute positive, so by its values at sea it is "
            f"taken as a {'depth' if says > 0 else 'height'}"
        )
    elif (high > 20 * deep) if says > 0 else (deep > 20 * high):
        says = -says
        warn(
            f"{seabed.label} would put the seabed above the sea, as it is labelled. It is read with "
            "the other sign."
        )
    return says * values
