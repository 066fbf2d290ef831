"""The programs of a life history: birth, steering, the integration of its rates, and arrival.

States advance by the midpoint rule, which is of second order. A rate that is linear in its own state is
integrated exponentially, and so is stable at any speed. Where any other changes quickly, that particle's
step is halved until it does not. A stage ends at its own moment within a step, and the next takes the rest.
"""

from __future__ import annotations

import functools
import operator
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ibm._drift import REGISTERS
from ibm.drift.life.assembler import ANYTHING, Assembler, register, sense
from ibm.drift.life.names import HIDDEN, PLACE, SENSES, SUN
from ibm.drift.life.phases import Phase, Term
from ibm.errors import InputError
from ibm.species.expression import (
    ONE,
    ZERO,
    Node,
    Value,
    apply,
    clipped,
    is_random,
    linear_slope,
    names_in,
    number,
    rewritten,
    substituted,
    where,
)

GROWN, MET_NURSERY, DIED = 1, 2, 4  # as in ext/drift/drift.h
START, MIDDLE, END, PRESENT = range(4)  # of a step; the last is whichever of them the program runs at
WHOLE_DAYS, SECONDS, DAY_OF_YEAR, SUN_X, _, _, STEP_DAYS, DAYS = range(8)  # the clock's columns
LENGTH, HAZARD, HATCH_DAY, GROWTH_SCALE = (register(REGISTERS["record"] + n) for n in (0, 2, 4, 5))
ACTIVE, MINE, FATE, PLACED = map(register, ("active", "mine", "fate", "placed"))
WORKING = LEFT, TRIAL, PART, NURSERY, SETTLING, FIRST_HAZARD = [register(-n) for n in range(1, 7)]

BEYOND = 1.001  # a condition is tried this far through a step, so that rounding cannot put it off by a step
FINEST = 256  # parts of a step
TOLERANCE = 1e-4  # of a state, by which a step may be in doubt even though its rate changes quickly
NEVER = 2.0  # a share of a step

Values = dict[str, Node]


@dataclass(frozen=True)
class Settling:
    """When larvae over a nursery count for it."""

    rule: Literal["at_length", "at_end", "first_met", "every_met"]
    conditions: Sequence[Term]
    rate: Term | None = None
    hatched: bool = False  # only after hatching


def clock(half: int, column: int) -> Node:
    return Node("clock", value=(half, column))


def elapsed(half: int) -> Node:
    return Node("elapsed", value=(half,))


def _any_of(nodes: Sequence[Node]) -> Node:
    return functools.reduce(operator.or_, nodes, ZERO)


def _conjuncts(node: Node) -> list[Node]:
    return (
        [part for each in node.operands for part in _conjuncts(each)] if node.operation == "and" else [node]
    )


class Scheme:
    """`births` gives traits and states their first values. `outside` holds the fields' registers.

    If `tabled`, the kernel's table of rates sees to development, growth and mortality.
    """

    def __init__(
        self,
        phases: list[Phase],
        births: Mapping[str, Term | None],
        bounds: Mapping[str, tuple[Term | None, Term | None]],
        outside: Mapping[str, Node],
        settling: Settling | None,
        reported: Mapping[str, Term],
        length: Term | None,
        tabled: bool,
    ) -> None:
        self.tabled = tabled
        self._phases, self._births, self._bounds = phases, births, bounds
        self._settling, self._reported, self._length = settling, reported, length
        self._senses = {word: sense(word.lstrip("_")) for word in (*SENSES, *HIDDEN, *PLACE)} | dict(outside)
        self.outside = {word: node.value for word, node in outside.items()}
        self.own_length = bool(length)
        self.has_length = self.own_length or any(phase.has_length for phase in phases)
        self.slots = {"_phase": 0, "_born_day": 1, "_born_second": 2}  # among the floats that are carried
        terms: list[Term | None] = [term for phase in phases for term in phase.terms()]
        terms += [
            *births.values(),
            *reported.values(),
            length,
            *(t for pair in bounds.values() for t in pair),
        ]
        terms += [*settling.conditions, settling.rate] if settling else []
        self.used = names_in(*(term.node for term in terms if term))
        self._changing = [word for word in bounds if any(word in phase.rates for phase in phases)]
        self._changing += ["stage_progress"] * ("stage_progress" in self.used and not tabled)
        self._timed = self.used & {"age", "stage_days"} if not tabled else frozenset()
        self._has_eggs = any(phase.is_egg for phase in phases)
        self.code = Assembler()
        self.starts = []
        self._once = False
        for write in (self._birth, self._steer, self._place, self._live, self._arrive, self._report):
            first, self._once = self.code.here, write == self._birth
            write()
            self.starts.append(first if self.code.here > first else -1)
            self.code.end_program()

    @property
    def carried(self) -> int:
        return -(-len(self.slots) // 8) * 8

    def instructions(self) -> NDArray[np.int32]:
        first = REGISTERS["carried"] + self.carried
        return self.code.code(first + len(WORKING), {each: first + n for n, each in enumerate(WORKING)})

    def _own(self, word: str) -> Node:
        """The register of something carried. A sum's is followed by that of its rounding error."""
        if word == "L" and not ("L" in self._births and "L" not in self._bounds):
            return LENGTH
        if word not in self.slots:
            summed = word in self._changing or word == "_settled"
            for each in [word, *[f"_error_{word}"] * summed]:
                self.slots[each] = len(self.slots)
        return register(REGISTERS["carried"] + self.slots[word])

    def _values(self, phase: Phase, half: int, time: Node | None = None) -> Values:
        """What each name stands for now. `time` is the days since release, if not those at `half`."""
        time = elapsed(half) if time is None else time
        values = self._senses | {word: self._own(word) for word in (*self._births, *self._changing)}
        values |= {word: clock(half, SUN_X + n) for n, word in enumerate(SUN)}
        values |= {"elapsed": time, "_drifted": time, "age": time, "day_of_year": clock(half, DAY_OF_YEAR)}
        values |= {"stage": number(phase.label), "_growth_scale": GROWTH_SCALE}
        if "L" not in self._births:
            values["L"] = LENGTH if phase.has_length else ZERO
        if self.tabled:
            values["age"] = ZERO if phase.is_egg else clock(half, DAYS) - HATCH_DAY
            values["stage_days"] = time if phase.is_egg else values["age"]
            values["stage_progress"] = LENGTH + 1 if phase.is_egg else ZERO
        if "age" in self._timed and self._has_eggs:
            values["age"] = ZERO if phase.is_egg else time - self._own("_hatched")
        if "stage_days" in self._timed:
            values["stage_days"] = time - self._own("_entered")
        if "release_depth" in self.used:
            values["release_depth"] = self._own("_release_depth")
        return values

    def _bound(self, node: Node, values: Values) -> Node:
        def drawn(each: Node) -> Node:
            if each.operation != "draw" or not isinstance(each.value, str):
                return each
            return Node("draw", value=((zlib.crc32(each.value.encode()) >> 1) - 2**31, int(self._once)))

        return rewritten(substituted(node, values), drawn)

    def _checked(self, term: Term, values: Values, mask: Node, least: float = ANYTHING) -> Node:
        value = self._bound(term.node, values)
        if value.constant is not None and not value.value >= least:
            raise InputError(
                f"{term.key} is {value.value:g}. It must be a number{', 0 or more' * (not least)}."
            )
        self.code.require(value, mask, term.key, least)
        return value

    def _is_outer(self, node: Node) -> bool:
        """Whether it depends on the place or on chance, and so cannot be followed within a step."""
        return is_random(node) or bool(names_in(node) & {*self._senses, *SUN, "day_of_year"})

    def _within(self, word: str, value: Node, values: Values) -> Node:
        low, high = (term and self._bound(term.node, values) for term in self._bounds.get(word, (None, None)))
        return clipped(value, low, high)

    def _assign(self, word: str, value: Value, mask: Node) -> None:
        target = self._own(word)
        self.code.put(target, value, mask)
        if word in self._changing:
            self.code.put(register(target.value + 1), 0.0, mask)

    def _begin(self, index: int, mask: Node, half: int, time: Node) -> None:
        """The phase of this index begins, or else the drift ends."""
        code = self.code
        if index == len(self._phases):
            code.put(FATE, GROWN, mask)
            return
        phase = self._phases[index]
        self._assign("_phase", index, mask)
        if "stage_progress" in self._changing:
            self._assign("stage_progress", 0.0, mask)
        if "stage_days" in self._timed:
            self._assign("_entered", time, mask)
        if index and self._phases[index - 1].is_egg and not phase.is_egg:
            code.put(HATCH_DAY, self._own("_born_day") + self._own("_born_second") / 86400 + time, mask)
            if "age" in self._timed:
                self._assign("_hatched", time, mask)
        if index and self._phases[index - 1].has_length and not phase.has_length:
            code.put(LENGTH, -1.0, mask)
        for word, term in phase.start.items():
            values = self._values(phase, half, time)
            value = self._checked(term, values, mask, 0 if word == "L" else ANYTHING)
            if word == "depth":
                code.put(PLACED, clipped(value, 0, None), mask)
            else:
                self._assign(word, self._within(word, value, values), mask)

    def _birth(self) -> None:
        first = self._phases[0]
        self._assign("_born_day", clock(START, WHOLE_DAYS), ACTIVE)
        self._assign("_born_second", clock(START, SECONDS), ACTIVE)
        if "release_depth" in self.used:
            self._assign("_release_depth", sense("depth"), ACTIVE)
        for word, term in self._births.items():
            self._own(word)
            if term:
                self._assign(word, self._checked(term, self._values(first, START, ZERO), ACTIVE), ACTIVE)
        self._begin(0, ACTIVE, START, ZERO)

    def _steer(self) -> None:
        code = self.code
        for key in dict.fromkeys(key for phase in self._phases for key in phase.steering):
            code.put(register(key), 0.0)
        for index, phase in enumerate(self._phases):
            with code.in_stage(index, ACTIVE):
                values = self._values(phase, MIDDLE)
                for key, term in phase.steering.items():
                    value = self._checked(term, values, MINE, 0 if key == "mixing" else ANYTHING)
                    code.put(register(key), value, MINE)
                if self._length and phase.movement.is_sized:
                    code.put(LENGTH, self._checked(self._length, values, MINE, 0), MINE)

    def _place(self) -> None:
        for index, phase in enumerate(self._phases):
            with self.code.in_stage(index, ACTIVE):
                if phase.depth:
                    depth = self._checked(phase.depth, self._values(phase, MIDDLE), MINE)
                    self.code.put(PLACED, clipped(depth, 0, None), MINE)

    def _live(self) -> None:
        if self.tabled:
            return
        code, gradual = self.code, self._settling and self._settling.rate
        code.put(LEFT, clock(MIDDLE, STEP_DAYS) * ACTIVE)
        if any(map(self._doubtful, self._phases)):
            code.put(TRIAL, LEFT)
        if gradual:
            code.command("nursery", NURSERY, ACTIVE, 1)
            code.put(SETTLING, 0.0)
            code.put(FIRST_HAZARD, HAZARD)
        for index, phase in enumerate(self._phases):
            with code.in_stage(index, LEFT, repeat=bool(self._doubtful(phase))):
                self._advance(index, phase)
        if gradual:
            with code.only_if(SETTLING):
                # Exact while the rates of settling and of death are steady.
                leaving = apply("exp", -self._own("_settled")) * SETTLING
                alive = apply("exp", -FIRST_HAZARD) * apply("relax", FIRST_HAZARD - HAZARD - SETTLING)
                shares = leaving * apply("relax", -SETTLING), leaving * alive
                code.command("visit", 1, where(SETTLING, NURSERY, 0.0), *shares)
                code.command("accumulate", self._own("_settled"), SETTLING, ACTIVE)

    def _doubtful(self, phase: Phase) -> list[str]:
        """The states whose rates may change too quickly for one step. Growth by length alone does not."""
        doubtful = []
        for word, (_, rate) in phase.rates.items():
            others = names_in(rate) & {*phase.rates} - {word, "stage_progress", "L"}
            curved = word != "L" and linear_slope(rate, word) is None
            if word != "stage_progress" and (others or curved):
                doubtful.append(word)
        return doubtful

    def _changes(self, phase: Phase, span: Node, time: Node) -> tuple[Values, Values, Node]:
        """The values midway through `span` days, each state's change over them, and where that is sound."""
        now = self._values(phase, MIDDLE, time)
        midway, first, slopes = dict(now), {}, {}
        for word, (_, rate) in phase.rates.items():
            first[word] = self._bound(rate, now)
            slopes[word] = self._bound(linear_slope(rate, word) or ZERO, now)
            half = self._relaxed(first[word], slopes[word], span * 0.5)
            midway[word] = self._within(word, now[word] + half, now)
        changes, sound, doubtful = {}, ONE, self._doubtful(phase)
        finest = span <= clock(MIDDLE, STEP_DAYS) * (1.001 / FINEST)
        for word, (_, rate) in phase.rates.items():
            if slopes[word] is ZERO:
                later = self._bound(rate, midway)
            else:  # the others' part in its rate, since its own is in the exponential
                later = self._bound(rate, midway | {word: now[word]})
                slopes[word] = self._bound(linear_slope(rate, word) or ZERO, midway)
            changes[word] = self._relaxed(later, slopes[word], span)
            if word in doubtful:
                smooth = apply("smooth", first[word], later, now[word] * (number(TOLERANCE) / span))
                sound *= smooth
                if slopes[word] is ZERO and word in names_in(rate):
                    # If even the finest step overshoots the value at which the rate is 0, stop at that value.
                    changes[word] = self.code.held(changes[word])
                    with self.code.only_if(stuck := MINE & finest):
                        root = (midway[word] - now[word]) * first[word] / (first[word] - later)
                        self.code.put(changes[word], root, stuck & (first[word] * later < 0))
        return midway, changes, apply("max", sound, finest) if doubtful else ONE

    @staticmethod
    def _relaxed(rate: Node, slope: Node, span: Node) -> Node:
        return span * rate if slope is ZERO else span * apply("relax", span * slope) * rate

    def _advance(self, index: int, phase: Phase) -> None:
        code, doubtful = self.code, self._doubtful(phase)
        span = apply("min", LEFT, TRIAL) if doubtful else LEFT
        time = elapsed(END) - LEFT
        midway, changes, sound = self._changes(phase, span, time + span * 0.5)
        taken = code.held(MINE * sound) if doubtful else MINE
        if phase.days:
            self._checked(phase.days, midway, taken, 0)
        loss = span * self._checked(phase.mortality, midway, taken, 0) if phase.mortality else ZERO
        before = self._values(phase, MIDDLE, time)
        if phase.survival:
            later = self._values(phase, MIDDLE, time + span)
            first, last = (self._bound(phase.survival.node, values) for values in (before, later))
            code.require(first - last * (1 - 1e-5), taken, phase.survival.key, 0)
            loss += apply("log", clipped(first, 1e-30, None) / clipped(last, 1e-30, None))
        after = self._values(phase, MIDDLE, time + span * BEYOND)
        after |= {word: self._within(word, after[word] + c * BEYOND, before) for word, c in changes.items()}

        ends = [
            [term for term in terms if term and not self._is_outer(term.node)] for terms in self._ends(phase)
        ]
        ending = code.held(
            taken & _any_of([self._bound(term.node, after) for terms in ends for term in terms])
        )
        part = taken
        if ending is not ZERO:
            code.put(part := PART, taken)
            with code.only_if(ending):
                for term in (*ends[0], *ends[1]):
                    self._checked(term, after, taken)
                moments = [
                    self._moment(_any_of([term.node for term in terms]), before, after) for terms in ends
                ]
                soonest = apply("min", apply("min", *moments), 1.0)
                passing, stopping = (code.held(ending & (each <= soonest + 0.002)) for each in moments)
                code.put(PART, soonest, ending)
                when = code.held(time + span * PART)
        self._gather(phase, midway, span, part)
        summed = [(self._own(word), change, phase.rates[word].key) for word, change in changes.items()]
        summed += [(HAZARD, loss, (phase.mortality or phase.survival or Term("", ZERO)).key)]
        for target, change, key in [(t, code.held(c), key) for t, c, key in summed if c is not ZERO]:
            code.command("accumulate", target, change, part, key=key)
        for word in changes:
            if (value := self._within(word, self._own(word), before)) is not self._own(word):
                code.put(self._own(word), value, taken)
        if doubtful:
            span = code.held(span)
            code.put(TRIAL, clipped(span * (taken + 0.5), clock(MIDDLE, STEP_DAYS) / FINEST, None), MINE)
        if doubtful or phase is not self._phases[-1]:
            code.put(LEFT, LEFT - span * part)
        if ending is not ZERO:
            with code.only_if(ending):
                for terms, mask in zip(ends, (passing, stopping), strict=True):
                    self._snap(terms, mask)
                if ends[0]:
                    self._begin(index + 1, passing, MIDDLE, when)
                code.put(FATE, GROWN, stopping)
                code.put(LEFT, 0.0, FATE)

    @staticmethod
    def _ends(phase: Phase) -> tuple[list[Term], list[Term]]:
        return [phase.until] if phase.until else [], phase.stops

    def _moment(self, condition: Node, before: Values, after: Values) -> Node:
        """The share of the step at which a condition comes true."""
        if condition.operation in ("and", "or"):
            moments = (self._moment(each, before, after) for each in condition.operands)
            return apply("max" if condition.operation == "and" else "min", *moments)
        share = where(self._bound(condition, before), 0.0, 1.0)
        if condition.operation in ("less", "at_most"):
            first, last = (
                self._bound(operator.sub(*condition.operands), values) for values in (before, after)
            )
            share = where(first > 0, apply("min", BEYOND * first / (first - last), 1.0), 0.0)
            share = where(apply("smooth", share, share, 0.0), share, 1.0)  # an infinite gap leaves no share
        return where(self._bound(condition, after), share, NEVER)

    def _snap(self, terms: list[Term], mask: Node) -> None:
        """Put a state that has reached a number on that number, which rounding may have left it short of."""
        for _, condition in terms:
            sides = sorted(condition.operands, key=lambda side: side.constant is None)
            if condition.operation == "at_most" and sides[0].constant and sides[1].value in self._changing:
                state, goal = self._own(sides[1].value), sides[0].value
                self.code.put(state, goal, mask & (apply("abs", state - goal) <= 1e-4 * abs(goal)))

    def _gather(self, phase: Phase, midway: Values, span: Node, part: Node) -> None:
        """Add to the step's settling at a rate."""
        settling = self._settling
        if not (settling and settling.rate) or (settling.hatched and phase.is_egg):
            return
        mask = (part > 0) & (NURSERY > 0)
        with self.code.only_if(mask):
            for term in settling.conditions:
                mask &= self._checked(term, midway, mask)
            rate = self._checked(settling.rate, midway, mask, 0)
            self.code.put(SETTLING, SETTLING + span * part * rate, mask)

    def _arrive(self) -> None:
        code = self.code
        for index, phase in enumerate(self._phases):
            with code.in_stage(index, ACTIVE):
                values = self._values(phase, END)
                for terms, fate in ((phase.dies, DIED), (phase.last_steps, GROWN)):
                    for term in terms:
                        met = MINE & self._checked(term, values, MINE)
                        code.put(FATE, apply("max", FATE, fate), met)
                if phase.until and self._is_outer(phase.until.node):
                    going = MINE & ~FATE
                    passing = code.held(going & self._checked(phase.until, values, going))
                    with code.only_if(passing):
                        self._begin(index + 1, passing, END, elapsed(END))
                if self._settling and not self._settling.rate:
                    self._settle(self._settling, phase, values)

    def _settle(self, settling: Settling, phase: Phase, values: Values) -> None:
        """What a particle carries is tried first, then the polygons, and only then the water."""
        if settling.hatched and phase.is_egg:
            return
        code, at_end = self.code, settling.rule in ("at_length", "at_end")
        mask = MINE & (apply("equal", FATE, GROWN) if at_end else FATE <= GROWN)
        parts = [Term(key, part) for key, node in settling.conditions for part in _conjuncts(node)]
        for term in parts:
            if not self._is_outer(term.node):
                mask &= self._checked(term, values, mask)
        if mask is ZERO:
            return
        with code.only_if(mask):
            code.command("nursery", NURSERY, mask, int(not at_end))
            with code.only_if(NURSERY):
                mask = NURSERY > 0
                for term in parts:
                    if self._is_outer(term.node):
                        mask &= self._checked(term, values, mask)
                found = self._own("_nursery")
                if settling.rule == "every_met":
                    code.command("visit", 0, where(mask, NURSERY, 0.0), ONE, apply("exp", -HAZARD))
                elif not at_end:
                    code.put(FATE, MET_NURSERY, mask)
                code.put(found, NURSERY, mask & ~found)

    def _report(self) -> None:
        for index, phase in enumerate(self._phases):
            with self.code.in_stage(index, ACTIVE):
                values = self._values(phase, PRESENT)
                for word, term in self._reported.items():
                    self.code.put(self._own(word), self._bound(term.node, values), MINE)
                if self._length:
                    self.code.put(
                        LENGTH, -1.0 if phase.is_egg else self._bound(self._length.node, values), MINE
                    )
