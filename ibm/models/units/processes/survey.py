"""Biomass from trawl survey catches at length."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ibm.models.units.processes.classes import TONNES, Floats, mature_share
from ibm.models.units.settings import Unit
from ibm.species.life_history import LifeHistory, whole_weight

SURVEY_MONTH = 2
PLATEAU = 1.115438


def catchability(length: Floats) -> Floats:
    """The share of cod of each length (cm) that the survey trawl catches (equation 1).

    The cubic passes the plateau before 97 cm, and is capped there.
    """
    cubic = np.polynomial.polynomial.polyval(length, (-0.765447, 0.063352, -0.0012385, 0.000008153))
    return np.where(length < 20, 0.071415, np.minimum(cubic, PLATEAU))


def biomass(
    life: LifeHistory,
    units: list[Unit],
    year: int,
    length: Floats,
    density: Floats,
    area: Floats,
    unit: NDArray[np.int64],
) -> tuple[Floats, Floats]:
    """The mature and the immature tonnes in each unit's waters.

    Each row is a mean catch per km2 swept at one length, in a rectangle with so many km2 of
    habitat, in the waters of one unit.
    """
    tonnes = density * area / catchability(length) * whole_weight(life, length, SURVEY_MONTH) * TONNES
    ogives = np.stack([mature_share(life, each, year, length) for each in units])
    mature = ogives[unit, np.arange(len(unit))]
    waters = tonnes * (unit == np.arange(len(units))[:, None])
    return (waters * mature).sum(axis=1), (waters * (1 - mature)).sum(axis=1)
