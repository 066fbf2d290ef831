"""What all of a life history's programs share: where each value is kept, and how a stage begins."""

from __future__ import annotations

import zlib
from collections.abc import Mapping

from ibm._drift import REGISTERS
from ibm.drift.life.assembler import ANYTHING, Assembler, register, sense
from ibm.drift.life.names import HIDDEN, PLACE, SENSES, SUN
from ibm.drift.life.phases import Phase, Settling, Term
from ibm.drift.life.registers import (
    DAY_OF_YEAR,
    DAYS,
    FATE,
    GROWN,
    GROWTH_SCALE,
    HATCH_DAY,
    LENGTH,
    PLACED,
    SUN_X,
    clock,
    elapsed,
)
from ibm.errors import InputError
from ibm.species.expression import (
    ZERO,
    Node,
    Value,
    clipped,
    is_random,
    names_in,
    number,
    rewritten,
    substituted,
)

Values = dict[str, Node]


class Writer:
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
        self._once = False  # whether draws are made once in a life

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
