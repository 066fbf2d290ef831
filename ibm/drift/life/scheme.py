"""The programs of a life history: birth, steering, living, arrival and reporting."""

from __future__ import annotations

from typing import Self

import numpy as np
from numpy.typing import NDArray

from ibm._drift import REGISTERS
from ibm.drift.life.assembler import ANYTHING, register, sense
from ibm.drift.life.integration import Integrator
from ibm.drift.life.phases import Phase, Settling, Term
from ibm.drift.life.registers import (
    ACTIVE,
    DIED,
    END,
    FATE,
    GROWN,
    HAZARD,
    LENGTH,
    MET_NURSERY,
    MIDDLE,
    MINE,
    NURSERY,
    PLACED,
    PRESENT,
    SECONDS,
    START,
    WHOLE_DAYS,
    WORKING,
    clock,
    elapsed,
)
from ibm.drift.life.writer import Values
from ibm.species.expression import (
    ONE,
    ZERO,
    Node,
    apply,
    clipped,
    where,
)


def _conjuncts(node: Node) -> list[Node]:
    return (
        [part for each in node.operands for part in _conjuncts(each)] if node.operation == "and" else [node]
    )


class Scheme(Integrator):
    def write(self) -> Self:
        """Write each program. `starts` gives its first instruction, or -1 if it is empty."""
        self.starts = []
        for write in (self._birth, self._steer, self._place, self._live, self._arrive, self._report):
            first, self._once = self.code.here, write == self._birth
            write()
            self.starts.append(first if self.code.here > first else -1)
            self.code.end_program()
        return self

    @property
    def carried(self) -> int:
        return -(-len(self.slots) // 8) * 8

    def instructions(self) -> NDArray[np.int32]:
        first = REGISTERS["carried"] + self.carried
        return self.code.code(first + len(WORKING), {each: first + n for n, each in enumerate(WORKING)})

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
