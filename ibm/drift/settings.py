"""The [drift] and [individuals] tables: how particles move, and how they differ."""

from __future__ import annotations

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

from ibm.errors import InputError
from ibm.runfile.base import Duration, Section, Time, setting

DEFAULT_DEPTH = 30.0  # m
MOST_STAGES, MOST_KNOTS, MOST_PROFILE_ROWS = 8, 16, 60

# The keys that each kind of vertical position and of swimming needs, and those that it may have.
VERTICAL_KEYS = {
    "fixed": (("depth",), ()),
    "by_length": (("lengths", "depths"), ("spreads",)),
    "seabed": (("height",), ()),
    "passive": ((), ()),
    "buoyant": (("egg_diameter", "neutral_salinity"), ()),
    "diel": (("day_depth", "night_depth", "vertical_speed"), ("sun_elevation",)),
    "tidal": (("depth", "heading", "vertical_speed"), ("height",)),
}
SWIM_KEYS = {None: (), "heading": ("speed", "heading"), "nursery": ("speed", "sensing_range")}
STAGES = "[[stages]]"  # the name of the behaviour that is made from them
HELD = ("fixed", "by_length", "seabed")


class Stage(Section):
    """A stage of life. The first starts at release, and each later one at a length or an age."""

    name: str | None = setting(None, meaning="What messages call it.")
    from_length: float | None = setting(None, meaning="The length at which it starts.", unit="mm", ge=0)
    from_age: float | None = setting(
        None, meaning="The time since hatching at which it starts; 0 is hatching.", unit="days", ge=0
    )
    vertical: Literal["fixed", "by_length", "seabed", "passive", "buoyant", "diel", "tidal"] = setting(
        "fixed", meaning="What sets its depth."
    )
    depth: float | None = setting(
        None, meaning="fixed: its depth. tidal: the depth at which it rides the stream.", unit="m", ge=0
    )
    lengths: tuple[NonNegativeFloat, ...] | None = setting(
        None, meaning="by_length: rising lengths.", unit="mm", min_length=1, max_length=MOST_KNOTS
    )
    depths: tuple[NonNegativeFloat, ...] | None = setting(
        None, meaning="by_length: the mean depth at each length.", unit="m"
    )
    spreads: tuple[NonNegativeFloat, ...] | None = setting(
        None, meaning="by_length: the standard deviation of depth at each length.", unit="m"
    )
    height: float | None = setting(
        None, meaning="seabed, tidal: its height above the seabed.", unit="m", ge=0
    )
    egg_diameter: float | None = setting(None, meaning="buoyant: an egg's diameter.", unit="mm", gt=0, le=20)
    neutral_salinity: float | None = setting(
        None, meaning="buoyant: the salinity in which an egg neither rises nor sinks.", ge=0, le=60
    )
    day_depth: float | None = setting(None, meaning="diel: its depth by day.", unit="m", ge=0)
    night_depth: float | None = setting(None, meaning="diel: its depth by night.", unit="m", ge=0)
    sun_elevation: float | None = setting(
        None,
        meaning="diel: the sun's elevation at which day begins. By default that of sunrise, -0.833.",
        unit="degrees",
        ge=-90,
        le=90,
    )
    vertical_speed: float | None = setting(
        None, meaning="diel, tidal: how fast it swims up and down.", unit="body lengths/s", gt=0, le=1e4
    )
    swim: Literal["heading", "nursery"] | None = setting(
        None, meaning="Horizontal swimming: on a heading, or toward the nearest nursery."
    )
    speed: float | None = setting(
        None, meaning="swim: its sustained speed.", unit="body lengths/s", gt=0, le=100
    )
    heading: float | None = setting(
        None, meaning="Where it swims to, or rides the tide to.", unit="degrees from north", ge=-360, le=360
    )
    sensing_range: float | None = setting(
        None, meaning="swim: the distance from which it senses a nursery.", unit="km", gt=0
    )

    @property
    def depths_sought(self) -> list[float]:
        given = (self.depth, self.night_depth, self.day_depth, *(self.depths or ()))
        return [depth for depth in given if depth is not None]

    @property
    def is_sized(self) -> bool:
        """Whether it needs a length."""
        return bool(self.from_length or self.lengths or self.speed or self.vertical_speed)

    @model_validator(mode="after")
    def _has_its_own_keys(self) -> Self:
        needed, optional = VERTICAL_KEYS[self.vertical]
        kinds = f'vertical = "{self.vertical}"' + (f' with swim = "{self.swim}"' if self.swim else "")
        given = {key for key, value in self if value is not None}
        required = {*needed, *SWIM_KEYS[self.swim]}
        if missing := sorted(required - given):
            raise ValueError(f"{kinds} needs {' and '.join(missing)}")
        general = {"name", "from_length", "from_age", "vertical", "swim"}
        if unused := sorted(given - required - general - set(optional)):
            raise ValueError(
                f"{kinds} does not use {' or '.join(unused)}. Remove it, or set vertical or swim"
            )
        if self.lengths:
            if any(len(row) != len(self.lengths) for row in (self.depths, self.spreads) if row is not None):
                raise ValueError("depths and spreads need one value for each of lengths")
            if any(a >= b for a, b in pairwise(self.lengths)):
                raise ValueError("lengths must rise")
        return self


def _number_in_quotes(value: object) -> object:
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


Profile = Annotated[
    tuple[tuple[NonNegativeFloat, NonNegativeFloat], ...], Field(min_length=1, max_length=MOST_PROFILE_ROWS)
]


class DriftSettings(Section):
    """How particles move."""

    depth: Annotated[float | str, BeforeValidator(_number_in_quotes)] = setting(
        DEFAULT_DEPTH, meaning="A fixed depth below the surface, or the name of one of behaviours.", unit="m"
    )
    step: Duration = setting("1h", meaning="The time step. Steps are also cut at the forcing's records.")
    until: Time | None = setting(
        None, meaning="When the drift stops. By default a year after the last release, or with the forcing."
    )
    days: float | None = setting(
        None, meaning="The longest that each particle drifts.", unit="days", gt=0, le=1e5
    )
    behaviours: dict[str, tuple[Stage, ...]] = setting(
        {}, meaning="Named lists of stages, each stage written as [[drift.behaviours.NAME]]."
    )
    release_depth: float | None = setting(
        None, meaning="Where a behaviour starts. By default its first stage's depth, or 30.", unit="m", ge=0
    )
    max_depth: float | None = setting(
        None, meaning="A floor for behaviours, which also saves reading deeper levels.", unit="m", gt=0
    )
    vertical_velocity: bool | None = setting(
        None, meaning="Whether the model's vertical current acts. By default, if any stage is passive."
    )
    vertical_diffusivity: Annotated[NonNegativeFloat | Profile | str, BeforeValidator(_number_in_quotes)] = (
        setting(
            0.0,
            meaning='A constant, rows of [depth, diffusivity], "model", or a formula such as '
            '"wind_mixing(wind)".',
            unit="m2/s",
        )
    )
    mixing_step: Duration | None = setting(
        None,
        meaning="The longest sub-step of vertical mixing, buoyancy and currents. By default it follows "
        "from the diffusivity and the speeds.",
    )
    stranding: bool = setting(
        False, meaning="Whether a particle on a flat that dries is stranded for good, or waits for the tide."
    )

    @property
    def stages(self) -> tuple[Stage, ...]:
        """The chosen behaviour's stages; none at a fixed depth."""
        return self.behaviours[self.depth] if isinstance(self.depth, str) else ()

    @property
    def title(self) -> str:
        """How a message names the chosen behaviour."""
        return STAGES if self.depth == STAGES else f'the behaviour "{self.depth}"'

    @property
    def mixing_formula(self) -> str | None:
        mixing = self.vertical_diffusivity
        return mixing if isinstance(mixing, str) and mixing != "model" else None

    @property
    def is_free(self) -> bool:
        """Whether the water's own vertical motion can move any stage."""
        return any(stage.vertical not in HELD for stage in self.stages)

    @property
    def uses_w(self) -> bool:
        passive = any(stage.vertical == "passive" for stage in self.stages)
        return self.is_free and (passive if self.vertical_velocity is None else self.vertical_velocity)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if isinstance(self.depth, str) and self.depth not in self.behaviours:
            known = f"one of {', '.join(self.behaviours)}" if self.behaviours else "a behaviour's name"
            raise ValueError(f'depth = "{self.depth}" is unknown. Write metres as a number alone, or {known}')
        if not isinstance(self.depth, str) and not 0 <= self.depth <= 11_000:
            raise ValueError(f"depth is {self.depth:g}. Give metres below the surface, from 0 to 11,000")
        if any(step is not None and step.total_seconds() < 1 for step in (self.step, self.mixing_step)):
            raise ValueError("step and mixing_step must be at least a second")
        profile = self.vertical_diffusivity
        if isinstance(profile, tuple) and any(a[0] >= b[0] for a, b in pairwise(profile)):
            raise ValueError("the depths of vertical_diffusivity must rise")
        for name, stages in self.behaviours.items():
            _check_order(f"behaviours.{name}", stages)
        return self

    def check_stirring(self, is_free: bool = False) -> None:
        """Refuse mixing that would move nothing. `is_free` if something other than a behaviour lets it."""
        is_free |= any(stage.vertical not in HELD for stages in self.behaviours.values() for stage in stages)
        if (self.vertical_diffusivity or self.vertical_velocity) and not is_free:
            raise InputError(
                "drift.vertical_diffusivity and vertical_velocity cannot move particles that are held at a "
                'depth. Add [[stages]] with no depth, or a behaviour with vertical = "passive".'
            )


def _check_order(where: str, stages: tuple[Stage, ...]) -> None:
    if not 1 <= len(stages) <= MOST_STAGES:
        raise ValueError(f"{where} has {len(stages)} stages. Give from 1 to {MOST_STAGES}")
    for number, stage in enumerate(stages, start=1):
        starts = stage.from_length is not None or stage.from_age is not None
        if starts == (number == 1):
            mend = "starts at release, so remove" if starts else "needs"
            raise ValueError(f"{where}: stage {number} {mend} from_length or from_age")
    for key in ("from_length", "from_age"):
        limits = [getattr(stage, key) for stage in stages if getattr(stage, key) is not None]
        if any(a >= b for a, b in pairwise(limits)):
            raise ValueError(f"{where}: {key} must rise from stage to stage")


class Individuals(Section):
    """How particles differ from each other, and what kills them outright."""

    growth_cv: float = setting(
        0.0, meaning="Coefficient of variation of a lifelong, lognormal factor on larval growth.", ge=0, le=2
    )
    neutral_salinity_sd: float = setting(
        0.0, meaning="Standard deviation between eggs of neutral salinity, which is their density.", ge=0
    )
    lethal_below: float | None = setting(None, meaning="Colder water kills.", unit="degC")
    lethal_above: float | None = setting(None, meaning="Warmer water kills.", unit="degC")

    @property
    def is_lethal(self) -> bool:
        return self.lethal_below is not None or self.lethal_above is not None

    @model_validator(mode="after")
    def _leaves_room_to_live(self) -> Self:
        low, high = self.lethal_below, self.lethal_above
        if low is not None and high is not None and low >= high:
            raise ValueError("lethal_below must be less than lethal_above")
        return self
