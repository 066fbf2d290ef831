"""Growth, weight, maturity, natural mortality and fecundity (Heath et al. 2008, Appendix A).

Ages are years from 1 January of the year of birth, lengths cm and weights g. Arguments broadcast.
Maturity and mortality depend on length, through the *regional age*: the age at which a fish growing
at `life.growth_rate` has that length.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import PositiveFloat, field_validator, model_validator

from ibm.runfile.base import Section, setting

Floats = NDArray[np.float64]


class LifeHistory(Section):
    """The defaults are North Sea cod, from Table A1 of Heath et al. (2008)."""

    max_age: int = setting(
        20, meaning="The oldest age; its fish die at the year's end", unit="year", ge=1, le=200
    )
    max_length: float = setting(
        197.0, meaning="Von Bertalanffy asymptotic length", unit="cm", gt=0, usual=(2, 500)
    )
    hatch_length: float = setting(0.14, meaning="Von Bertalanffy length at age 0", unit="cm", ge=0)
    growth_rate: float = setting(
        0.1030,
        meaning="Von Bertalanffy rate of the stock in which maturity and mortality at age were measured",
        unit="1/year",
        gt=0,
    )
    weight_factor: tuple[PositiveFloat, ...] = setting(
        (0.0176, 0.0169, 0.0168, 0.0163, 0.0174, 0.0172, 0.0170, 0.0185, 0.0180, 0.0181, 0.0182, 0.0177),
        meaning="a in gutted weight = a L^b, with L in cm: one number, or one for each month",
        unit="g",
    )
    weight_exponent: float = setting(2.8571, meaning="b in gutted weight = a L^b", gt=0, le=5)
    whole_to_gutted: float = setting(1.17, meaning="Whole weight divided by gutted weight", ge=1)
    maturity_age: float = setting(
        4.118, meaning="Weibull scale of maturity: the age at which 63% are mature", unit="year", gt=0
    )
    maturity_shape: float = setting(3.984, meaning="Weibull shape of maturity at age", gt=0, le=100)
    mortality_factor: float = setting(1.0977, meaning="k in natural mortality = k age^p", unit="1/year", ge=0)
    mortality_exponent: float = setting(
        -0.8685, meaning="p in natural mortality = k age^p; 0 gives a constant rate", gt=-1, le=5
    )
    fecundity_factor: float = setting(87.0414, meaning="z in eggs a female = z W^q, with W in gutted g", gt=0)
    fecundity_exponent: float = setting(1.248, meaning="q in eggs a female = z W^q", ge=0, le=5)
    female_share: float = setting(0.5, meaning="The share of mature fish that are female", gt=0, le=1)

    @field_validator("weight_factor", mode="before")
    @classmethod
    def _by_month(cls, value: Any) -> Any:
        if not isinstance(value, list | tuple):
            return (value,) * 12
        if len(value) != 12:
            raise ValueError(f"has {len(value)} numbers; give one number, or 12 from January to December")
        return value

    @model_validator(mode="after")
    def _fish_grow(self) -> LifeHistory:
        if self.hatch_length >= self.max_length:
            raise ValueError("hatch_length must be less than max_length; both are in cm")
        return self


def length_at(life: LifeHistory, age: ArrayLike, growth_rate: ArrayLike) -> Floats:
    """Von Bertalanffy length of a fish with its own `growth_rate` (per year)."""
    return life.max_length - (life.max_length - life.hatch_length) * np.exp(-np.multiply(growth_rate, age))


def regional_age(life: LifeHistory, age: ArrayLike, growth_rate: ArrayLike) -> Floats:
    """The paper's A_global. All fish share both ends of the growth curve, so it is a ratio of rates."""
    return np.multiply(age, growth_rate) / life.growth_rate


def gutted_weight(life: LifeHistory, length: ArrayLike, month: ArrayLike | None = None) -> Floats:
    """Gutted weight in `month` (1-12), or averaged over the year."""
    factors = np.array(life.weight_factor)
    factor = factors.mean() if month is None else factors[np.asarray(month) - 1]
    return factor * np.power(length, life.weight_exponent)


def whole_weight(life: LifeHistory, length: ArrayLike, month: ArrayLike | None = None) -> Floats:
    """Live weight in `month` (1-12), or averaged over the year."""
    return life.whole_to_gutted * gutted_weight(life, length, month)


def fecundity(life: LifeHistory, length: ArrayLike, month: ArrayLike | None = None) -> Floats:
    """Eggs that one female sheds in a year, if she spawns in `month`."""
    return life.fecundity_factor * gutted_weight(life, length, month) ** life.fecundity_exponent


def maturity(life: LifeHistory, age: ArrayLike) -> Floats:
    """The share mature at a regional age."""
    return -np.expm1(-(np.divide(age, life.maturity_age) ** life.maturity_shape))


def natural_mortality(life: LifeHistory, first_age: ArrayLike, last_age: ArrayLike) -> Floats:
    """Natural mortality summed between two regional ages: minus the log of survival."""
    power = life.mortality_exponent + 1
    return life.mortality_factor / power * (np.power(last_age, power) - np.power(first_age, power))
