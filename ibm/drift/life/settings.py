"""The tables of the life-history language: parameters, fields, traits, definitions, states and stages."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from ibm import limits
from ibm.drift.settings import Stage
from ibm.inputs import memory
from ibm.runfile.base import InputPaths, Section, setting


def _expression(value: object) -> object:
    if isinstance(value, str):
        return " ".join(value.split())
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e38:
        raise ValueError('give a number, or a formula in quotes such as "0.03 * T"')
    return float(value)


def _condition(value: object) -> object:
    if not isinstance(value, str | bool):
        raise ValueError('give a condition in quotes, such as "L >= 10 and seabed < 40"')
    return _expression(value) if isinstance(value, str) else value


Expression = Annotated[float | str, BeforeValidator(_expression)]
Condition = Annotated[bool | str, BeforeValidator(_condition)]


class FieldSettings(Section):
    """A quantity in the sea that formulas may use, as [fields.NAME]."""

    files: InputPaths = setting(meaning="netCDF files on any grid, or one GeoTIFF, or one file of polygons.")
    variable: str | None = setting(
        None, meaning="The netCDF variable, or the polygons' attribute. By default, the field's own name."
    )
    band: int | None = setting(None, meaning="The GeoTIFF's band, if it has several.", ge=1)
    interpolation: Literal["linear", "nearest"] | None = setting(
        None, meaning="Of a steady map. By default nearest for a GeoTIFF or whole numbers, or else linear."
    )
    missing: float | None = setting(
        None, meaning="Of a steady map: its value where it has none. Outside polygons, 0 by default."
    )
    repeat: bool | None = setting(
        None, meaning="Cycle a short series, or hold a single record. By default, ocean.repeat."
    )


class Column(Section):
    """A trait that each row of the releases' table gives."""

    column: str = setting(meaning="The heading of the column in spawning.areas.")


class State(Section):
    """A number that each particle carries and changes, as [state.NAME]."""

    start: Expression = setting(0.0, meaning="Its value at release.")
    rate: Expression = setting(0.0, meaning="How fast it changes.", unit="per day")
    min: Expression | None = setting(None, meaning="It is held at this or above.")
    max: Expression | None = setting(None, meaning="It is held at this or below.")
    units: str = setting("1", meaning="What the result files give as its units.")

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        low, high, start = (v if isinstance(v, float) else None for v in (self.min, self.max, self.start))
        given = [value for value in (low, start, high) if value is not None]
        if given != sorted(given):
            raise ValueError("min, start (by default 0) and max must come in that order of size")
        return self


class LifeStage(Stage):
    """A stage of life, as [[stages]]. Each begins when the one before it ends."""

    name: str | None = setting(
        None, meaning='What formulas and results call it. The name "egg", or "egg 1" and so on, marks an egg.'
    )
    days: Expression | None = setting(
        None, meaning="Its development time: it ends when the sum of dt / days reaches 1.", unit="days"
    )
    until: Condition | None = setting(
        None, meaning="It ends on this condition. The last stage's end ends the drift."
    )
    mortality: Expression | None = setting(None, meaning="Instantaneous death rate.", unit="per day")
    survival: Expression | None = setting(
        None, meaning="A curve of survival against elapsed, age or stage_days, besides any mortality."
    )
    dies: Condition | None = setting(None, meaning="The whole particle dies on this condition.")
    growth: Expression | None = setting(None, meaning="The rate of the length L.", unit="mm/day")
    start: dict[str, Expression] = setting(
        {}, meaning="The values that L, depth or states take as it begins."
    )
    rates: dict[str, Expression] = setting(
        {}, meaning="Rates of states, in place of their own.", unit="per day"
    )
    attached: Condition = setting(False, meaning="Whether, or when, it holds on to the seabed.")
    upward: Expression | None = setting(None, meaning="Its own speed upward; negative sinks.", unit="m/s")
    eastward: Expression | None = setting(None, meaning="Its own speed toward the east.", unit="m/s")
    northward: Expression | None = setting(None, meaning="Its own speed toward the north.", unit="m/s")
    toward_nursery: Expression | None = setting(
        None, meaning="Its own speed toward the nearest nursery, which is nursery_km away.", unit="m/s"
    )
    vertical: Literal["fixed", "by_length", "seabed", "passive", "buoyant", "diel", "tidal"] | None = setting(  # type: ignore[assignment]
        None, meaning="A ready-made way to set its depth. With none, mixing and upward move it."
    )
    depth: Expression | None = setting(  # type: ignore[assignment]
        None, meaning="Where it is put in each step, after any swimming and mixing. tidal: as ever.", unit="m"
    )
    neutral_salinity: Expression | None = setting(  # type: ignore[assignment]
        None, meaning="buoyant: the salinity in which an egg neither rises nor sinks."
    )

    @property
    def is_placed(self) -> bool:
        """Whether `depth` is applied by a program, and is not a key of the kind of vertical position."""
        if self.depth is None or self.vertical == "tidal":
            return False
        return isinstance(self.depth, str) or self.vertical not in (None, "fixed")

    def movement(self) -> Stage:
        """Its ready-made movement. "free" is none, and unlike "passive" needs no vertical current."""
        keys = {key: getattr(self, key) for key in Stage.model_fields} | {
            "from_length": None,
            "from_age": None,
        }
        if isinstance(self.neutral_salinity, str):
            keys["neutral_salinity"] = 0.0
        if self.is_placed:
            keys["depth"] = None
        if self.vertical == "tidal" and isinstance(self.depth, str):
            raise ValueError('vertical = "tidal" needs a number as its depth')
        kind = self.vertical or "fixed"
        free = kind == "fixed" and keys["depth"] is None and (self.is_placed or self.vertical is None)
        stage = Stage.model_validate(keys | {"vertical": "passive" if free else kind})
        return stage.model_copy(update={"vertical": "free"}) if free else stage

    @model_validator(mode="after")
    def _has_its_own_keys(self) -> Self:
        if self.days is not None and self.until is not None:
            raise ValueError(
                "give days or until, not both. For whichever comes first, "
                'write until = "stage_days >= 20 or ..."'
            )
        held = self.movement().vertical in ("fixed", "by_length", "seabed")
        if held and (self.upward is not None or "depth" in self.start):
            raise ValueError(
                "a stage that is held at a depth cannot use upward or start.depth. To set off from a depth "
                "and then swim, write start.depth with upward, and no depth"
            )
        return self


def _function(value: object) -> object:
    if memory.kind(value) != "function" or not callable(memory.held(str(value))):
        raise ValueError("a run file cannot run code. Pass a function to ibm.run, as between_legs")
    return value


class LifeSettings(Section):
    """The language's tables, which the settings of every model of drifting larvae include."""

    parameters: dict[str, float] = setting({}, meaning="Named numbers, for formulas and for sweeps.")
    fields: dict[str, FieldSettings] = setting({}, meaning="Quantities from files, as [fields.NAME].")
    traits: dict[str, Column | Expression] = setting(
        {}, meaning='Named formulas that are worked out once for each particle, such as "normal(60, 10)".'
    )
    define: dict[str, Expression] = setting({}, meaning="Named formulas.")
    state: dict[str, State] = setting({}, meaning="Numbers that each particle carries, as [state.NAME].")
    stages: tuple[LifeStage, ...] = setting((), meaning="The stages of life in order, each as [[stages]].")
    between_legs: Annotated[str, BeforeValidator(_function)] | None = setting(
        None, meaning="From Python only: a function that is given the particles' arrays between legs."
    )

    @model_validator(mode="before")
    @classmethod
    def _has_lists_and_tables(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and isinstance(given.get("stages"), Mapping):
            raise ValueError("write each stage under [[stages]], with two brackets, and give it a name")
        return given

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        for key, limit in limits.LIFE_HISTORY.items():
            if (count := len(getattr(self, key))) > limit:
                raise ValueError(f"[{key}] has {count} entries, which is past the limit of {limit}")
        return self
