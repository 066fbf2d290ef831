"""A life as the phases that a particle passes through, whichever keys of the run file describe it.

[species], [individuals], the behaviours of [drift] and [[stages]] all become the same few things: rates,
conditions and speeds, each a formula.
"""

from __future__ import annotations

import functools
import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from ibm.drift.life.settings import LifeSettings, LifeStage
from ibm.drift.settings import DriftSettings, Individuals, Stage
from ibm.errors import InputError, unknown_name
from ibm.species.expression import ONE, ZERO, Node, clipped, is_random, name, names_in, number, truth
from ibm.species.formula import Scope, Source
from ibm.species.rates import Species

SPEEDS = ("upward", "eastward", "northward", "toward_nursery")
L, PROGRESS, GROWTH_SCALE = name("L"), name("stage_progress"), name("_growth_scale")
EGG = re.compile(r"eggs?[ _-]?(\d+|[ivx]+[ab]?)?", re.IGNORECASE)
SALINITY_OFFSET = "_salinity_offset"  # the trait that individuals.neutral_salinity_sd stands for
SHORTEST = 1e-6  # days


class Term(NamedTuple):
    """A formula, and the key by which a message names it."""

    key: str
    node: Node


@dataclass(frozen=True)
class Settling:
    """When larvae over a nursery count for it."""

    rule: Literal["at_length", "at_end", "first_met", "every_met"]
    conditions: Sequence[Term]
    rate: Term | None = None
    hatched: bool = False  # only after hatching


@dataclass
class Phase:
    name: str
    label: int  # the value of `stage`
    movement: Stage
    is_egg: bool
    has_length: bool = False
    rates: dict[str, Term] = field(default_factory=dict)  # by state, per day
    start: dict[str, Term] = field(default_factory=dict)
    steering: dict[str, Term] = field(default_factory=dict)  # by the kernel's register
    days: Term | None = None
    mortality: Term | None = None
    survival: Term | None = None
    depth: Term | None = None
    until: Term | None = None  # the next phase begins
    stops: list[Term] = field(default_factory=list)  # the drift ends
    last_steps: list[Term] = field(default_factory=list)  # it ends with the step in which these come true
    dies: list[Term] = field(default_factory=list)

    def terms(self) -> list[Term]:
        single = (self.days, self.mortality, self.survival, self.depth, self.until)
        tables = (*self.rates.values(), *self.start.values(), *self.steering.values())
        return [*tables, *(term for term in single if term), *self.stops, *self.last_steps, *self.dies]


@dataclass(frozen=True)
class Outline:
    """A stage before its formulas are parsed. `key` starts the keys that messages name."""

    name: str
    key: str
    stage: LifeStage

    @property
    def is_egg(self) -> bool:
        return bool(EGG.fullmatch(self.name))


def outlines(life: LifeSettings, drift: DriftSettings, hatches: bool) -> list[Outline]:
    """The stages in order. If the species `hatches` and no stage is an egg, one is put first."""
    if life.stages and drift.stages:
        raise InputError(
            f'[[stages]] and the behaviour "{drift.depth}" both say how larvae move. Move the behaviour\'s '
            "keys into [[stages]], and remove drift.depth."
        )
    given = life.stages or [LifeStage(**dict(stage)) for stage in drift.stages] or [LifeStage()]
    table = "stages" if life.stages else f"drift.behaviours.{drift.depth}"
    stages = [
        Outline(stage.name or ("larva" if len(given) == 1 else f"stage_{n}"), f"{table}[{n}]", stage)
        for n, stage in enumerate(given, start=1)
    ]
    if not life.stages:  # a behaviour's names mean nothing, unless its second stage starts at hatching
        first = hatches and len(given) > 1 and given[1].from_age == 0
        stages = [
            replace(each, name="egg" if first and not n else f"stage_{n + 1}" if each.is_egg else each.name)
            for n, each in enumerate(stages)
        ]
    if hatches and not stages[0].is_egg:
        kept = set(Stage.model_fields) - {"name"} if not life.stages else set()
        moves = {key: value for key, value in stages[0].stage if key in kept}
        stages.insert(0, Outline("egg", "species", LifeStage(**moves)))
    for n, each in enumerate(stages):
        if life.stages and each.name in (earlier.name for earlier in stages[:n]):
            raise InputError(f'{each.key}: two stages are named "{each.name}". Rename one.')
        if n and each.is_egg and not stages[n - 1].is_egg:
            raise InputError(f'{each.key}: "{each.name}" is an egg, so it must come before the other stages.')
    return stages


class Translator:
    """`end_length` is the length that ends the drift, and `until_age` the age."""

    def __init__(
        self,
        life: LifeSettings,
        drift: DriftSettings,
        species: Species | None,
        individuals: Individuals,
        scope: Scope,
        end_length: float | None,
        until_age: float | None,
    ) -> None:
        self._life, self._drift, self._species, self._individuals = life, drift, species, individuals
        self._scope, self._end_length, self._until_age = scope, end_length, until_age
        self._length_is_given = "L" in scope.definitions or "L" in life.traits
        self._rates = {
            word: self.term(state.rate, f"state.{word}.rate") for word, state in life.state.items()
        }
        if species and (self._length_is_given or "L" in life.state):
            raise InputError("L is given twice: by [species], and by a name of your own. Remove one.")

    def term(self, source: Source, key: str) -> Term:
        return Term(key, self._scope.parse(source, key))

    def _given(self, outline: Outline, key: str) -> Term | None:
        source = getattr(outline.stage, key)
        return None if source is None or source is False else self.term(source, f"{outline.key}.{key}")

    def _of_species(self, key: str) -> Term | None:
        return Term(f"species.{key}", self._species.formulas[key].root) if self._species else None

    def phases(self, stages: list[Outline]) -> list[Phase]:
        phases: list[Phase] = []
        for label, outline in enumerate(stages):
            phase = Phase(outline.name, label, outline.stage.movement(), outline.is_egg)
            self._develop(phase, outline, phases[-1] if phases else None)
            self._move(phase, outline)
            self._end(phase, outline, stages[label + 1 :])
            phases.append(phase)
        return phases

    def _develop(self, phase: Phase, outline: Outline, before: Phase | None) -> None:
        stage, species, states = outline.stage, self._species, self._life.state
        phase.rates = dict(self._rates)
        for table, terms, others in (("rates", phase.rates, ()), ("start", phase.start, ("L", "depth"))):
            for word, source in getattr(stage, table).items():
                if word not in (known := [*states, *others]):
                    raise InputError(f"{outline.key}.{table}: {unknown_name(word, known, 'states')}")
                terms[word] = self.term(source, f"{outline.key}.{table}.{word}")
        had_length = bool(before and before.has_length) or "L" in states
        if species and not (phase.is_egg or had_length):
            phase.start = {"L": Term("species.hatch_length", number(species.hatch_length))} | phase.start
        phase.has_length = had_length or "L" in phase.start
        growth = self._given(outline, "growth") or (None if phase.is_egg else self._of_species("growth"))
        if self._length_is_given and (growth or "L" in phase.start):
            raise InputError(f"{outline.key} sets the length, which your own L already gives. Remove one.")
        if growth and not phase.has_length:
            raise InputError(f"{growth.key} needs a length to start from. Give the stage start.L, in mm.")
        if growth := growth or phase.rates.get("L"):
            varied = species or self._individuals.growth_cv
            phase.rates["L"] = Term(growth.key, growth.node * GROWTH_SCALE) if varied else growth
        phase.survival = self._given(outline, "survival")
        phase.mortality = self._given(outline, "mortality")
        if not (phase.mortality or phase.survival):
            phase.mortality = self._of_species("egg_mortality" if phase.is_egg else "mortality")

    def _move(self, phase: Phase, outline: Outline) -> None:
        keys = (*SPEEDS, "attached", *["neutral_salinity"] * isinstance(outline.stage.neutral_salinity, str))
        phase.steering = {key: term for key in keys if (term := self._given(outline, key))}
        phase.depth = self._given(outline, "depth") if outline.stage.is_placed else None
        self._stir(phase)

    def _stir(self, phase: Phase) -> None:
        if self._individuals.neutral_salinity_sd:
            key, own = phase.steering.get("neutral_salinity", ("individuals.neutral_salinity_sd", ZERO))
            phase.steering["neutral_salinity"] = Term(key, own + name(SALINITY_OFFSET))
        if formula := self._drift.mixing_formula:
            phase.steering["mixing"] = self.term(formula, "drift.vertical_diffusivity")

    def _end(self, phase: Phase, outline: Outline, later: list[Outline]) -> None:
        phase.days, phase.until = self._given(outline, "days"), self._given(outline, "until")
        hatches = self._species and (self._species.has_eggs or outline.key == "species")
        if phase.is_egg and hatches and not (phase.days or phase.until):
            phase.days = self._of_species("egg_days")
        if phase.days:
            phase.rates["stage_progress"] = Term(
                phase.days.key, ONE / clipped(phase.days.node, SHORTEST, None)
            )
            phase.until = Term(phase.days.key, PROGRESS >= 1)
        starts = [
            self._scope.parse(f"{word} >= {value!r}", each.key)
            for each in ([] if phase.is_egg else later)
            for word, value in (("L", each.stage.from_length), ("age", each.stage.from_age))
            if value is not None
        ]
        if starts:
            key, own = phase.until or (f"{later[0].key}.from_length or from_age", ZERO)
            phase.until = Term(key, functools.reduce(operator.or_, starts, own))
        elif phase.until:
            phase.until = Term(phase.until.key, truth(phase.until.node))
        if self._end_length and phase.has_length:
            phase.last_steps.append(Term("species.settle_length", self._end_length <= L))
        if dies := self._given(outline, "dies"):
            phase.dies.append(Term(dies.key, truth(dies.node)))
        if self._drift.days is not None:
            phase.stops.append(Term("drift.days", name("_drifted") >= self._drift.days))
        self._limit(phase)

    def _limit(self, phase: Phase) -> None:
        if self._until_age and not phase.is_egg:
            phase.last_steps.append(Term("nurseries.until_age", name("age") >= self._until_age))
        for key, kills in (("lethal_below", operator.lt), ("lethal_above", operator.gt)):
            if (limit := getattr(self._individuals, key)) is not None:
                phase.dies.append(Term(f"individuals.{key}", kills(name("_felt_T"), limit)))

    def around_table(self, labels: list[str]) -> list[Phase]:
        """The egg and the larva, where the kernel's table of rates develops, grows and thins them."""
        phases = [Phase(word, n, Stage(vertical="passive"), word == "egg") for n, word in enumerate(labels)]
        for phase in phases:
            phase.has_length = not phase.is_egg
            self._stir(phase)
            if self._drift.days is not None:
                phase.last_steps.append(Term("drift.days", name("_drifted") >= self._drift.days * (1 - 1e-6)))
            self._limit(phase)
        return phases


def check_ends(phases: list[Phase], life: LifeSettings, ends_otherwise: bool) -> None:
    """Refuse a stage that can never end. The last need not, if settling or a date `ends_otherwise`."""
    for phase in phases:
        changing = {word for word, term in phase.rates.items() if term.node is not ZERO}
        fixed = {*life.traits, *life.state, "stage", "stage_progress", "release_depth"} - changing
        fixed |= {"L"} - changing | ({"age"} if phase.is_egg else set())
        never = f'The stage "{phase.name}" can never end'
        if phase.until is None:
            if phase is not phases[-1]:
                raise InputError(f"{never}, so the next would never begin. Give it days or until.")
            if not (phase.stops or phase.last_steps or ends_otherwise):
                raise InputError(f"{never}. Give it days or until, or set drift.days.")
            continue
        key, condition = phase.until
        used = names_in(condition)
        if condition is ZERO:
            raise InputError(f"{key}: {never}, since this is never true.")
        if used and used <= fixed and not used <= {*life.traits} and not is_random(condition):
            raise InputError(
                f"{key}: {never}, since nothing changes {' or '.join(sorted(used))} during it. "
                "Give a growth or a rate, or another condition."
            )
        if reason := _out_of_reach(condition, phase, life):
            raise InputError(f"{key}: {never}, since {reason}.")


def _out_of_reach(condition: Node, phase: Phase, life: LifeSettings) -> str | None:
    """Why a state can never pass a number, if that is plain."""
    if condition.operation not in ("less", "at_most"):
        return None
    small, large = condition.operands
    sign, variable, goal = (1, large, small.constant) if large.constant is None else (-1, small, large.value)
    if goal is None or variable.operation != "name":
        return None
    word, state = variable.value, life.state.get(variable.value)
    if word in ("elapsed", "age", "stage_days") and sign < 0 and goal <= 0:
        return f"{word} never falls below 0"
    if state is None:
        return None
    bound = state.max if sign > 0 else state.min
    if isinstance(bound, float) and (sign * (goal - bound), condition.operation == "less") > (0, False):
        return f"state.{word}.{'max' if sign > 0 else 'min'} holds {word} at {bound:g}"
    rate, untouched = phase.rates[word].node.constant, not (phase.label or phase.start)
    if untouched and isinstance(state.start, float) and sign * (goal - state.start) > 0 > sign * (rate or 0):
        return f"{word} starts at {state.start:g} and its rate takes it away from {goal:g}"
    return None


def backward(phases: list[Phase], life: LifeSettings, stages: list[Outline]) -> list[Phase]:
    """The phases in reverse: each ends where it began. Refuses what is not known backward."""
    if life.state:
        raise InputError(
            f"state.{next(iter(life.state))} is not known at the time of a sample, "
            "so [samples] cannot use it."
        )
    for phase, outline in zip(phases, stages, strict=True):
        for key in ("until", "survival", "dies"):
            if getattr(outline.stage, key) is not None:
                raise InputError(f"{outline.key}.{key} has no meaning backward. Remove it to use [samples].")
        if outline.stage.from_age:
            raise InputError(f"{outline.key}.from_age is not known backward. Use from_length.")
        phase.last_steps = []
        first, begins = phase.start.pop("L", None), outline.stage.from_length
        if phase.start:
            raise InputError(f"{next(iter(phase.start.values())).key} has no meaning backward.")
        if growth := phase.rates.get("L"):
            phase.rates["L"] = Term(growth.key, -growth.node)
        if phase.days and phase.has_length:
            raise InputError(
                f"{phase.days.key}: a sample's length does not tell how far it is through this stage. "
                "Backward, start stages by from_length."
            )
        if first or begins:
            phase.until = Term(
                first.key if first else outline.key, (first.node if first else begins or 0) >= L
            )
        elif not phase.days:
            phase.until = None
        for key, node in phase.terms():
            unknown = names_in(node) & {"elapsed", "age", "stage_days", "release_depth"}
            if unknown or ("stage_progress" in names_in(node) and not (phase.days and key == phase.days.key)):
                word = min(unknown or {"stage_progress"})
                raise InputError(f"{key} uses {word}, which is not known backward. Write it in L or W.")
        if phase.until is None and phase.label:
            raise InputError(f'The stage "{phase.name}" needs days or from_length to be traced backward.')
    return phases[::-1]
