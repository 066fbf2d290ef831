"""The names that a life history's formulas may use: what particles sense, ready-made ones, and the user's."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from ibm.drift.life.settings import LifeSettings
from ibm.errors import InputError
from ibm.species.formula import CONSTANTS, RESERVED, Scope, Source
from ibm.species.settings import COD_WEIGHT

# Units and meaning. The kernel finds these out where the particle is.
SENSES = {
    "T": ("degC", "temperature"),
    "S": ("1", "practical salinity"),
    "bottom_T": ("degC", "temperature at the seabed"),
    "depth": ("m", "depth below the surface"),
    "seabed": ("m", "depth of the seabed"),
    "lon": ("degrees_east", "longitude"),
    "lat": ("degrees_north", "latitude"),
    "current_east": ("m s-1", "eastward current"),
    "current_north": ("m s-1", "northward current"),
    "nursery_km": ("km", "distance to the nearest nursery"),
    "ashore": ("1", "whether the coast stopped its last move"),
}
OWN = {
    "L": ("mm", "length"),
    "elapsed": ("days", "time since release"),
    "age": ("days", "time since hatching"),
    "stage": ("1", "index of its stage, from 0"),
    "stage_days": ("days", "time since its stage began"),
    "stage_progress": ("1", "share of its stage's development time that has passed"),
    "release_depth": ("m", "depth of release"),
    "day_of_year": ("1", "day of the year, from 1"),
}
HIDDEN = ("_charted", "_felt_T")  # the still water's depth, and T midway through the last step
PLACE, SUN = ("_x", "_y", "_z"), ("_sun_x", "_sun_y", "_sun_z")  # unit vectors from the Earth's centre

# Units, meaning and formula. A run file may give any of these names its own meaning.
READY_MADE: dict[str, tuple[str, str, Source]] = {
    "W": ("mg", "dry weight", COD_WEIGHT),
    "current_speed": ("m s-1", "speed of the current", "sqrt(current_east ** 2 + current_north ** 2)"),
    "sun_elevation": ("degree", "elevation of the sun", "_elevation"),
    "solar_time": (
        "hours",
        "local solar time",
        "12 + 12 / pi * atan2(_sun_x * _y - _sun_y * _x, _sun_x * _x + _sun_y * _y)",
    ),
    # Skartveit and Olseth (1988), with the numbers that LADiM uses.
    "surface_light": (
        "umol m-2 s-1",
        "light at the surface under a clear sky",
        "where(_sine > 0, 5.76 + 1500 * _sine / _noon_sine, "
        "1.15e-5 + interp(_elevation, [-18, -12, -6, 0], [0, 1.035e-4, 0.04799, 5.76]))",
    ),
    "attenuation": ("m-1", "attenuation of light", 0.1),
    "light": ("umol m-2 s-1", "light at its depth", "surface_light * exp(-attenuation * depth)"),
    # UNESCO (1981), at the surface's pressure.
    "density": (
        "kg m-3",
        "density of the water",
        "999.842594 + (T * (6.793952e-2 + T * (-9.095290e-3 + T * (1.001685e-4 + T * (-1.120083e-6 + T * "
        "6.536332e-9)))) + S * (0.824493 + T * (-4.0899e-3 + T * (7.6438e-5 + T * "
        "(-8.2467e-7 + T * 5.3875e-9))) + sqrt(max(S, 0)) * (-5.72466e-3 + T * (1.0227e-4 - 1.6546e-6 * T)) "
        "+ 4.8314e-4 * S))",
    ),
    "_sine": ("", "", "_x * _sun_x + _y * _sun_y + _z * _sun_z"),
    "_noon_sine": ("", "", "_z * _sun_z + sqrt((_x ** 2 + _y ** 2) * (_sun_x ** 2 + _sun_y ** 2))"),
    "_elevation": ("", "", "degrees(asin(clip(_sine, -1, 1)))"),
}
# The result files' own variables and dimensions, which no written value may be called.
TAKEN = {
    *("id", "source", "destination", "weight", "time", "length", "survival", "fate", "temperature", "adrift"),
    *("release_time", "release_lon", "release_lat", "particle", "trajectory", "obs", "sources"),
    *("destinations", "source_name", "destination_name", "stage_name", "mean_temperature"),
    *("eggs", "days_since_release", "days_since_hatching"),
}


def _check(life: LifeSettings) -> None:
    seen: dict[str, str] = {}
    for table in ("parameters", "fields", "traits", "define", "state"):
        for word in getattr(life, table):
            key, plain = f"{table}.{word}", unicodedata.normalize("NFKC", word)
            if not (word.isidentifier() and re.match(r"[^\W_]", word)) or word in RESERVED or word != plain:
                mend = f"Write it as {plain}" if word != plain else "Use letters, digits and _, from a letter"
                raise InputError(f'{key}: "{word}" cannot be a name in formulas. {mend}.')
            if word in seen:
                raise InputError(f"{key} has the name of {seen[word]}. Rename one of them.")
            if word in (*SENSES, *OWN, *CONSTANTS) and not (word == "L" and table != "fields"):
                meaning = (SENSES | OWN).get(word, ("", "number"))[1]
                raise InputError(f"{key}: in formulas, {word} is already the {meaning}. Choose another name.")
            if word in TAKEN and table in ("fields", "traits", "state"):
                usual = {"length": "L", "weight": "W"}.get(word, f"own_{word}")
                raise InputError(f"{key}: the result files have a {word} of their own. Call it {usual}.")
            seen[word] = key


def make_scope(life: LifeSettings, stages: Sequence[str] = (), weight: Source | None = None) -> Scope:
    """`weight` is the species' formula for W, if it has one."""
    _check(life)
    definitions = {word: (word, formula) for word, (_, _, formula) in READY_MADE.items()}
    if weight is not None:
        definitions["W"] = "species.weight", weight
    own = {
        word: (f"{table}.{word}", source)
        for table in ("parameters", "define")
        for word, source in getattr(life, table).items()
    }
    if "W" in (*own, *life.state, *life.traits) and weight not in (None, COD_WEIGHT):
        raise InputError("W is given twice: by species.weight, and by a name of your own. Remove one.")
    carried = [*life.fields, *life.traits, *life.state]
    definitions = own | {word: value for word, value in definitions.items() if word not in (*own, *carried)}
    variables = [word for word in (*carried, *SENSES, *OWN, *PLACE, *SUN) if word not in definitions]
    return Scope(dict.fromkeys(variables), definitions, stages, random=True)


def about(word: str) -> tuple[str, str]:
    """The units and meaning of a name that is not the user's."""
    return (SENSES | OWN).get(word) or READY_MADE[word][:2]
