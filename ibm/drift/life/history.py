"""A run file's life history, checked and compiled: all that the drift needs to know of it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm._drift import REGISTERS, SIZES
from ibm.drift.life import names, phases
from ibm.drift.life.assembler import sense
from ibm.drift.life.maps import Map, read_map
from ibm.drift.life.phases import Phase, Settling, Term
from ibm.drift.life.scheme import Scheme
from ibm.drift.life.settings import Column, FieldSettings, LifeSettings
from ibm.drift.nurseries import Competence
from ibm.drift.settings import STAGES, DriftSettings, Individuals
from ibm.errors import InputError, unknown_name, warn
from ibm.limits import require_within
from ibm.ocean.base import Extra, FieldName
from ibm.species.expression import ZERO, clipped, name, names_in, number, substituted, truth
from ibm.species.formula import Scope, Source
from ibm.species.rates import Species, make_species
from ibm.species.settings import SpeciesSettings

VERTICAL = {"depth", "T", "S", "current_east", "current_north"}


@dataclass(frozen=True, eq=False)
class Life:
    scheme: Scheme
    code: NDArray[np.int32]
    phases: list[Phase]
    drift: DriftSettings  # with one stage of a behaviour for each phase, unless all keep one depth
    stages: tuple[str, ...]  # their names
    fields: dict[str, FieldSettings]  # those that are read as the ocean's own are
    maps: dict[str, Map]
    columns: dict[str, str]  # the traits that the releases give, and their headings
    written: dict[str, tuple[str, str]]  # the units and meaning of what goes into the result files
    states: tuple[str, ...]
    traits: tuple[str, ...]
    settling: Settling | None

    def uses(self, *words: str) -> bool:
        """Whether a program senses any of these, or steers by it."""
        steered = {key for phase in self.phases for key in phase.steering}
        return any(word in steered or REGISTERS[word] in self.scheme.code.sensed for word in words)

    @property
    def changeable(self) -> tuple[str, ...]:
        return (*self.states, *self.traits)

    @property
    def tracked(self) -> list[str]:
        """What is written along tracks."""
        return [word for word in self.written if word not in self.traits]

    @property
    def needs(self) -> dict[FieldName, str]:
        """The ocean's own fields that formulas use."""
        senses: dict[FieldName, tuple[str, ...]] = {
            "temperature": ("T", "bottom_T", "felt_T"),
            "salinity": ("S",),
        }
        return {
            name: f"the formulas that use {words[0]}" for name, words in senses.items() if self.uses(*words)
        }

    @property
    def extras(self) -> tuple[Extra, ...]:
        """The further fields that the ocean is to read."""
        return tuple(
            Extra(f"fields.{word}", field.files, field.variable or word, field.repeat)
            for word, field in self.fields.items()
        )

    @property
    def can_die(self) -> bool:
        return any(phase.dies for phase in self.phases)

    @property
    def has_length(self) -> bool:
        return self.scheme.has_length

    @property
    def visits(self) -> bool:
        """Whether one particle can count for several nurseries."""
        return bool(self.settling and (self.settling.rate or self.settling.rule == "every_met"))

    def value(self, records: NDArray[Any], word: str) -> NDArray[np.float32]:
        """A view of something that particles carry: a name in `written`, or one that was `reported`."""
        return records["carried"][..., self.scheme.slots[word]]

    def adrift(self, records: NDArray[Any]) -> NDArray[np.float64]:
        """The share of each particle that has not settled at a rate."""
        if "_settled" not in self.scheme.slots:
            return np.ones(records.shape)
        return np.exp(-self.value(records, "_settled").astype(float))

    def stage(self, records: NDArray[Any]) -> NDArray[np.intp]:
        """Each particle's index in `stages`."""
        labels = np.array([phase.label for phase in self.phases])
        return labels[np.maximum(self.value(records, "_phase"), 0).astype(np.intp)]

    def nursery(self, records: NDArray[Any]) -> NDArray[np.int32]:
        """The first nursery that each particle counted for, or -1."""
        if "_nursery" not in self.scheme.slots:
            return np.full(records.shape, -1, np.int32)
        return self.value(records, "_nursery").astype(np.int32) - 1

    def check_sea(self, knows_seabed: bool, has_nurseries: bool) -> None:
        """Refuse formulas that ask for what this run lacks."""
        floored = ("upward",) * (self.drift.max_depth is None)
        for word in () if knows_seabed else ("seabed", "bottom_T", "attached", *floored):
            if self.uses(word):
                raise InputError(
                    f"{word} needs the depth of the seabed, which the ocean files lack. Give a file with the "
                    f"bathymetry as ocean.grid{', or set drift.max_depth' * (word == 'upward')}."
                )
        for word in () if has_nurseries else ("nursery_km", "toward_nursery"):
            if self.uses(word):
                raise InputError(f"{word} needs nurseries.areas and a forward run.")

    def facts(self) -> list[tuple[str, str]]:
        maps = [(f"Field {word}", each.description) for word, each in self.maps.items()]
        ends = [
            f"{phase.name} ({'by days' if phase.days else 'on a condition' if phase.until else 'to the end'})"
            for phase in self.phases
        ]
        stages = [] if self.scheme.tabled else [("Stages", ", ".join(ends))]
        return [*maps, *stages, *[("Also written", ", ".join(self.written))] * bool(self.written)]

    def fault(self, found: NDArray[np.float32], when: str) -> InputError:
        """The message for the kernel's description of an undefined value (see describe_fault)."""
        key, registers = self.scheme.code.keys[int(found[1])], found[5:]
        carried = registers[REGISTERS["carried"] :]
        phase = self.phases[max(int(carried[0]), 0)]
        at = {word: REGISTERS[word] for word in names.SENSES} | self.scheme.outside
        known = {word: registers[index] for word, index in at.items() if not np.isposinf(registers[index])}
        known |= {"L": registers[REGISTERS["record"]]} if phase.has_length else {}
        known |= {
            word: carried[self.scheme.slots[word]] for word in self.changeable if word in self.scheme.slots
        }
        lacking = [word for word in self.maps if np.isnan(known.get(word, 0))]
        mend = (
            f"The map of {lacking[0]} has no value there: give fields.{lacking[0]}.missing, such as 0."
            if lacking
            else "Hold the formula within its range, as in max(T, 0)."
        )
        signed = key.endswith(("mortality", "days", "nurseries.rate", "diffusivity", ".L"))
        problem = "rose or became undefined" if key.endswith("survival") else "became undefined"
        state = "".join(
            f", {word} = {value:.4g}" for word, value in known.items() if word not in ("lon", "lat")
        )
        return InputError(
            f"{key} {problem}{' or negative' * signed} in the step from {when}, for a particle at longitude "
            f'{found[3]:.3f} and latitude {found[4]:.3f} with stage = "{phase.name}"{state}. {mend}'
        )


def make_life(
    settings: LifeSettings,
    species: SpeciesSettings | Species | None,
    drift: DriftSettings,
    *,
    individuals: Individuals | None = None,
    competence: Competence | None = None,
    end_length: float | None = None,
    values: Sequence[str] = (),
    reported: Mapping[str, tuple[str, Source]] | None = None,
    backward: bool = False,
    used_elsewhere: Collection[str] = (),
) -> tuple[Species | None, Life | None]:
    """The species, if there is one, and the compiled life history unless a table of rates says it all.

    `values` are names to write. `reported` are further (key, formula) to keep up to date, but not to write.
    `used_elsewhere` are parameters that the model's own formulas use.
    """
    individuals, competence, reported = (
        individuals or Individuals(),
        competence or Competence(),
        reported or {},
    )
    if isinstance(species, SpeciesSettings):
        hatches, weight = species.egg_days not in (0, "0", "0.0"), species.weight
    else:
        hatches, weight = bool(species and species.has_eggs), None
    stages = phases.outlines(settings, drift, hatches)
    labels = [each.name for each in stages] if settings.stages else ["egg"] * hatches + ["larva"]
    scope = names.make_scope(settings, labels, weight)
    for word in used_elsewhere:
        scope.look_up(word)
    rates = make_species(species, scope) if isinstance(species, SpeciesSettings) else species
    tabled = bool(rates and rates.is_tabled and rates.has_eggs == hatches) and competence.rate is None
    tabled &= not (settings.state or settings.stages)
    asked = [settings.fields, settings.traits, settings.state, settings.stages, values, reported]
    asked += [drift.days, drift.mixing_formula, individuals.is_lethal, individuals.neutral_salinity_sd]
    asked += [competence.seeks, competence.until_age, competence.where is not None]
    if not any(asked) and (tabled or rates is None):
        drift.check_stirring()
        _check_use(settings, scope)
        return rates, None

    end_length = end_length or (rates.settle_length if rates else None)
    translator = phases.Translator(
        settings, drift, rates, individuals, scope, end_length, competence.until_age
    )
    if tabled:
        drift.check_stirring()
        life, moving = translator.around_table(labels), drift
    else:
        life = translator.phases(stages)
        if backward:
            life = phases.backward(life, settings, stages)
            if rates is None and life[0].has_length:
                raise InputError(
                    "Growth can be traced backward only with [species], from the samples' lengths."
                )
        elif settings.stages:
            phases.check_ends(life, settings, drift.until is not None or competence.rule == "first_met")
        for phase in life if not settings.stages else ():  # a behaviour's stages are all egg or larva
            phase.label = int(hatches and not phase.is_egg)
        moving = _moving(drift, life, bool(settings.stages))
    settling = _settling(competence, translator)

    maps = {word: found for word, field in settings.fields.items() if (found := read_map(word, field))}
    fields = {word: field for word, field in settings.fields.items() if word not in maps}
    outside = {word: sense(REGISTERS["field"] + n) for n, word in enumerate(fields)}
    outside |= {word: sense(REGISTERS["map"] + n) for n, word in enumerate(maps)}
    written = _written(settings, scope, maps, values)
    changeable = (*settings.state, *settings.traits)
    told = {word: translator.term(word, "output.values") for word in written if word not in changeable}
    told |= {word: translator.term(source, key) for word, (key, source) in reported.items()}
    births = _births(settings, scope, life[0])
    births |= {phases.SALINITY_OFFSET: None} if individuals.neutral_salinity_sd else {}
    length = translator.term("L", "L") if "L" in scope.definitions or "L" in settings.traits else None
    scheme = Scheme(
        life, births, _bounds(settings, translator, rates), outside, settling, told, length, tabled
    ).write()
    compiled = Life(
        scheme=scheme,
        code=scheme.instructions(),
        phases=life,
        drift=moving,
        stages=tuple(labels),
        fields=fields,
        maps=maps,
        columns={word: each.column for word, each in settings.traits.items() if isinstance(each, Column)},
        written=written,
        states=tuple(settings.state),
        traits=tuple(settings.traits),
        settling=settling,
    )
    _check(compiled, individuals)
    _check_use(settings, scope, warns_of_weight=species is None)
    return rates, compiled


def _settling(given: Competence, translator: phases.Translator) -> Settling | None:
    """None if it is enough to look up where each drift has ended."""
    if not given.seeks and given.where is None:
        return None
    limits = {"from_length": "L", "from_age": "age", "min_depth": "_charted"}
    terms = [
        Term(f"nurseries.{key}", name(word) >= getattr(given, key))
        for key, word in limits.items()
        if getattr(given, key)
    ]
    terms += [Term("nurseries.max_depth", name("_charted") <= given.max_depth)] if given.max_depth else []
    if given.where is not None:
        key, node = translator.term(given.where, "nurseries.where")
        if node is ZERO:
            raise InputError(f"{key} is never true, so nothing could settle.")
        terms.append(Term(key, truth(node)))
    rate = None if given.rate is None else translator.term(given.rate, "nurseries.rate")
    return Settling(
        given.rule, terms, rate, hatched=given.from_length is not None or given.from_age is not None
    )


def _births(settings: LifeSettings, scope: Scope, first: Phase) -> dict[str, Term | None]:
    """Traits and states, each after those that its first value needs."""
    sources = {
        word: (f"traits.{word}", t) for word, t in settings.traits.items() if not isinstance(t, Column)
    }
    sources |= {word: (f"state.{word}.start", state.start) for word, state in settings.state.items()}
    # As definitions, they show any circle.
    chain = Scope(scope.variables, scope.definitions | sources, scope.labels, random=True)
    for word in sources:
        chain.look_up(word)
    births: dict[str, Term | None] = {word: None for word in settings.traits if word not in sources}
    length = {"L": first.start["L"].node} if "L" in first.start and "L" not in sources else {}
    for word in (word for word in chain.used if word in sources):
        key, source = sources[word]
        births[word] = Term(key, substituted(scope.parse(source, key), length))
    return births


def _bounds(
    settings: LifeSettings, translator: phases.Translator, species: Species | None
) -> dict[str, tuple[Term | None, Term | None]]:
    def bound(word: str, key: str) -> Term | None:
        source = getattr(settings.state[word], key)
        return None if source is None else translator.term(source, f"state.{word}.{key}")

    bounds = {word: (bound(word, "min"), bound(word, "max")) for word in settings.state}
    if "L" not in settings.traits:
        low, high = bounds.get("L", (None, None))
        least = number(species.hatch_length / 2 if species else 0)  # no larva shrinks further
        bounds["L"] = Term("L", clipped(low.node, least, None) if low else least), high
    return bounds


def _written(
    settings: LifeSettings, scope: Scope, maps: Mapping[str, Map], values: Sequence[str]
) -> dict[str, tuple[str, str]]:
    written = {"stage": ("1", "index of its stage in stage_name, from 0")} if settings.stages else {}
    written |= {word: (state.units, f"the state {word}") for word, state in settings.state.items()}
    written |= {word: ("", f"the trait {word}") for word in settings.traits}
    written |= {
        word: (maps[word].units if word in maps else "", f"the field {word}") for word in settings.fields
    }
    for word in values:
        if word not in scope.names:
            raise InputError(f"output.values: {unknown_name(word, scope.names, 'names of formulas')}")
        if word in names.TAKEN or word == "age":
            raise InputError(
                f"output.values: the result files have a {word} of their own. "
                "Give it another name in [define]."
            )
        own = word in settings.define or word in settings.parameters
        written.setdefault(word, ("", f"the formula {word}") if own or word in written else names.about(word))
    return {word: about for word, about in written.items() if word not in ("L", "lon", "lat", "depth")}


def _moving(drift: DriftSettings, life: list[Phase], has_stages: bool) -> DriftSettings:
    """The phases' movement as a behaviour, which the kernel knows how to follow."""
    moves = [phase.movement.model_copy(update={"name": phase.name}) for phase in life]
    steered = any(phase.steering or phase.depth or "depth" in phase.start for phase in life)
    stirred = drift.vertical_diffusivity or drift.vertical_velocity
    if not (steered or drift.stages or any(m.vertical != "free" or m.swim for m in moves) or stirred):
        depth = drift.depth if drift.release_depth is None else drift.release_depth
        return drift.model_copy(update={"depth": depth})
    title = drift.depth if drift.stages else STAGES
    changes: dict[str, Any] = {"depth": title, "behaviours": {title: tuple(moves)}}
    if drift.release_depth is None and not drift.stages and not moves[0].depths_sought:
        changes["release_depth"] = drift.depth
    moving = drift.model_copy(update=changes)
    drift.check_stirring(has_stages and moving.is_free)
    return moving


def _check(life: Life, individuals: Individuals) -> None:
    terms = [term for phase in life.phases for term in phase.terms()]
    if not life.has_length:
        terms += life.settling.conditions if life.settling else []
        sized = [key for key, node in terms if "L" in names_in(node)] + ["A formula"] * (
            "L" in life.scheme.used
        )
        sized += ["individuals.growth_cv"] * bool(individuals.growth_cv)
        if sized:
            raise InputError(
                f"{sized[0]} needs the length L, but these larvae have none. Give a stage start.L, in mm."
            )
    for phase in (phase for phase in life.phases if not (phase.has_length or life.scheme.own_length)):
        for key, node in filter(None, (phase.days, phase.mortality, *phase.steering.values())):
            if "L" in names_in(substituted(node, {"stage": number(phase.label)})):
                raise InputError(f'{key} uses L or W, but the stage "{phase.name}" has no length yet.')
    mixing = life.phases[0].steering.get("mixing")
    if mixing and (varying := sorted(names_in(mixing.node) & VERTICAL)):
        raise InputError(
            f"{mixing.key} uses {varying[0]}, but a formula gives one value for the whole water column. "
            "For a profile, give rows of [depth, diffusivity]."
        )
    mend = "Use fewer states, traits or output.values."
    require_within(
        life.scheme.carried, SIZES["carried"], "numbers for each particle", "The life history", mend
    )


def _check_use(settings: LifeSettings, scope: Scope, warns_of_weight: bool = False) -> None:
    """Warn of what stands in unasked, and of what is given in vain."""
    ready = {word for word in scope.used if scope.definitions[word][0] == word}
    if "attenuation" in ready:
        warn("light fades with depth at 0.1 per m. Set parameters.attenuation to your own water's.")
    if "W" in ready and warns_of_weight:
        warn("W is the dry weight of larval cod of length L. Set define.W to use your species' own.")
    unused = [word for word in (*settings.parameters, *settings.define) if word not in scope.used]
    for word in unused:
        scope.look_up(word)
    if unused:
        warn(f"Nothing uses {', '.join(unused)}, of [parameters] or [define]. Check the formulas' names.")
