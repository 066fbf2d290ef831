"""A species' rates of development, growth and death, as functions of arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ibm.errors import InputError, warn, warn_if_unusual
from ibm.species.expression import Array, is_random
from ibm.species.formula import Formula, Scope
from ibm.species.settings import SpeciesSettings

Axis = Literal["length", "age"]
LARVAL_VARIABLES = ("T", "L", "age")
VARIABLES = {
    "egg_days": ("T",),
    "egg_mortality": ("T",),
    "growth": LARVAL_VARIABLES,
    "mortality": LARVAL_VARIABLES,
    "weight": ("L",),
}
USUAL = {
    "egg_days": ((0.05, 400.0), "days"),
    "egg_mortality": ((0.0, 5.0), "a day"),
    "growth": ((0.002, 10.0), "mm a day"),
    "mortality": ((0.0, 5.0), "a day"),
}


@dataclass(frozen=True)
class Species:
    """T is in degC, L in mm and age in days since hatching. A rate is NaN outside its formula's domain."""

    hatch_length: float
    settle_length: float
    formulas: dict[str, Formula]  # by run-file key

    @property
    def has_eggs(self) -> bool:
        """False if particles start at hatching."""
        days = self.formulas["egg_days"].root.constant
        return days is None or days > 0

    def is_plain(self, key: str) -> bool:
        """Whether this rate depends only on temperature, size and age, as its method here needs."""
        formula = self.formulas[key]
        return formula.names <= {*VARIABLES[key]} and not is_random(formula.root)

    @property
    def is_tabled(self) -> bool:
        """Whether each rate is a table of temperature and either size or age."""
        return all(self.is_plain(key) and not {"L", "age"} <= self.formulas[key].names for key in USUAL)

    @property
    def uses_temperature(self) -> bool:
        """Whether any rate that applies depends on T."""
        keys = ("growth", "mortality", *(("egg_days", "egg_mortality") if self.has_eggs else ()))
        return any("T" in self.formulas[key].names for key in keys)

    @property
    def growth_axis(self) -> Axis:
        """What growth varies with, besides temperature."""
        return self._axis("growth")

    @property
    def mortality_axis(self) -> Axis:
        """What larval mortality varies with, besides temperature."""
        return self._axis("mortality")

    def egg_days(self, T: ArrayLike) -> Array:
        """Days from spawning to hatching at a constant temperature."""
        return self.formulas["egg_days"](T=T)

    def egg_mortality(self, T: ArrayLike) -> Array:
        """Per day."""
        return self.formulas["egg_mortality"](T=T)

    def growth(self, T: ArrayLike, L: ArrayLike, age: ArrayLike) -> Array:
        """In mm a day."""
        return self.formulas["growth"](T=T, L=L, age=age)

    def mortality(self, T: ArrayLike, L: ArrayLike, age: ArrayLike) -> Array:
        """Of larvae, per day."""
        return self.formulas["mortality"](T=T, L=L, age=age)

    def weight(self, L: ArrayLike) -> Array:
        """Dry weight in mg."""
        return self.formulas["weight"](L=L)

    def _axis(self, key: str) -> Axis:
        return "age" if "age" in self.formulas[key].names else "length"


def make_species(settings: SpeciesSettings, scope: Scope | None = None) -> Species:
    """Parse and check the rates of a [species] table. A `scope` adds names to T, L, W and age."""
    scope = scope or Scope(LARVAL_VARIABLES, {"W": ("species.weight", settings.weight)})
    formulas = {key: Formula(getattr(settings, key), scope, f"species.{key}") for key in USUAL}
    weighs = "W" in scope.used and scope.definitions["W"][0] == "species.weight"
    formulas["weight"] = Formula(settings.weight, scope, "species.weight")
    species = Species(settings.hatch_length, settings.settle_length, formulas)
    if weighs and species.is_plain("weight"):
        _check_weight(species)
        if settings.preset is None and "weight" not in settings.model_fields_set:
            warn(
                "W is the dry weight of larval cod of length L. Set species.weight to use your species' own."
            )
    _check_signs(species)
    return species


def _check_weight(species: Species) -> None:
    lengths = np.linspace(species.hatch_length, species.settle_length, 200)
    bad = ~(species.weight(lengths) > 0)
    if bad.any():
        raise InputError(
            f"species.weight is not a positive number at L = {lengths[bad][0]:.3g} mm. "
            "Give a formula that holds from hatch_length to settle_length."
        )


def _check_signs(species: Species) -> None:
    """Refuse a rate that is negative or undefined in any sea, as after a slip of sign."""
    T = np.linspace(-2, 35, 75)[:, np.newaxis]
    L = np.linspace(species.hatch_length, species.settle_length, 50)
    age = np.linspace(0, 365, 50)
    samples = {key: species.formulas[key](T=T, L=L, age=age) for key in USUAL if species.is_plain(key)}
    for key, values in samples.items():
        if not (values >= 0).any():
            raise InputError(
                f'species.{key}: "{species.formulas[key].text}" is negative or undefined at every '
                "temperature from -2 to 35 degC. Rates are positive, those of death too."
            )
    # The middle of what the formula gives over all seas and sizes is judged, not its extremes.
    for key, values in samples.items():
        if (positive := values[values > 0]).size:
            warn_if_unusual(f"species.{key}", float(np.median(positive)), *USUAL[key])
