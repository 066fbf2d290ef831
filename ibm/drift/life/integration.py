"""The program that integrates a life history's rates through a step.

States advance by the midpoint rule, which is of second order. A rate that is linear in its own state is
integrated exponentially, and so is stable at any speed. Where any other changes quickly, that particle's
step is halved until it does not. A stage ends at its own moment within a step, and the next takes the rest.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence

from ibm.drift.life.phases import Phase, Term
from ibm.drift.life.registers import (
    ACTIVE,
    END,
    FATE,
    FIRST_HAZARD,
    GROWN,
    HAZARD,
    LEFT,
    MIDDLE,
    MINE,
    NURSERY,
    PART,
    SETTLING,
    STEP_DAYS,
    TRIAL,
    clock,
    elapsed,
)
from ibm.drift.life.writer import Values, Writer
from ibm.species.expression import (
    ONE,
    ZERO,
    Node,
    apply,
    clipped,
    linear_slope,
    names_in,
    number,
    where,
)

BEYOND = 1.001  # a condition is tried this far through a step, so that rounding cannot put it off by a step
FINEST = 256  # parts of a step
TOLERANCE = 1e-4  # of a state, by which a step may be in doubt even though its rate changes quickly
NEVER = 2.0  # a share of a step


def _any_of(nodes: Sequence[Node]) -> Node:
    return functools.reduce(operator.or_, nodes, ZERO)


class Integrator(Writer):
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
                # A state in balance has a rate near 0. What must change slowly is the supply to it.
                own = ZERO if slopes[word] is ZERO else apply("min", slopes[word], 0.0) * now[word]
                doubt = now[word] * (number(TOLERANCE) / span)
                smooth = apply("smooth", first[word] - own, later - own, doubt)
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
