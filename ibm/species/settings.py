"""The [species] table: a preset, and rates that replace the preset's."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from ibm.runfile.base import Section, setting

PRESETS = ("cod", "haddock")
# Substitute: the root of Folkvord's (2005) ln L = 2.296 + 0.277 w - 0.005128 w^2, where w = ln W.
COD_WEIGHT = "exp((0.277 - sqrt(0.277 ** 2 - 4 * 0.005128 * (log(L) - 2.296))) / (2 * 0.005128))"
NEEDED = ("egg_days", "egg_mortality", "hatch_length", "growth", "mortality", "settle_length")


def _rate(value: object) -> object:
    if isinstance(value, str):
        return " ".join(value.split())
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e308:
        raise ValueError('give a number that is 0 or more, or a formula in quotes such as "0.03 * T"')
    return float(value)


Rate = Annotated[float | str, BeforeValidator(_rate)]


def preset_values(name: str) -> dict[str, Any]:
    """The keys that a preset supplies."""
    file = resources.files("ibm") / "species" / "presets" / f"{name}.toml"
    return tomllib.loads(file.read_text(encoding="utf-8"))


class SpeciesSettings(Section):
    """Eggs and larvae. Each key replaces the preset's; with no preset, give them all."""

    preset: Literal["cod", "haddock"] | None = setting(None, meaning="Supplies every key that is not given.")
    egg_days: Rate = setting(
        meaning="Time from spawning to hatching: a number or a formula of T. 0 starts at hatching.",
        unit="days",
    )
    egg_mortality: Rate = setting(meaning="Death rate of eggs: a number or a formula of T.", unit="per day")
    hatch_length: float = setting(meaning="Length at hatching.", unit="mm", gt=0, usual=(0.05, 100))
    growth: Rate = setting(
        meaning="Growth of larvae: a number, or a formula such as one of T, L, W and age.", unit="mm/day"
    )
    mortality: Rate = setting(
        meaning="Death rate of larvae: a number, or a formula such as one of T, L, W and age.",
        unit="per day",
    )
    settle_length: float = setting(
        meaning="Length at which a larva seeks the seabed.", unit="mm", gt=0, usual=(0.1, 2000)
    )
    weight: Rate = setting(
        COD_WEIGHT, meaning="Dry weight W as a formula of L. The default is that of larval cod.", unit="mg"
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        preset = given.get("preset")
        if preset is not None:
            name = str(preset).strip().lower()
            if name not in PRESETS:
                raise ValueError(
                    f'there is no preset "{preset}". Choose {" or ".join(PRESETS)}, '
                    f"or leave it out and give {', '.join(NEEDED)}"
                )
            return {**preset_values(name), **given, "preset": name}
        if given.get("egg_days") in (0, "0"):
            given = {"egg_mortality": 0.0, **given}
        missing = [key for key in NEEDED if key not in given]
        # A misspelt key is left for the check that suggests the right spelling.
        if missing and set(given) <= set(cls.model_fields):
            raise ValueError(f'with no preset, also give {", ".join(missing)}; or set preset = "cod"')
        return given

    @model_validator(mode="after")
    def _settles_after_hatching(self) -> Self:
        if self.settle_length <= self.hatch_length:
            raise ValueError(
                f"settle_length ({self.settle_length:g} mm) must be above "
                f"hatch_length ({self.hatch_length:g} mm)"
            )
        return self
