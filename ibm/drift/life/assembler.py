"""From graphs of operations to the instructions of ext/drift/program.h."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm._drift import OPERATIONS, REGISTERS, SIZES
from ibm.limits import require_within
from ibm.species.expression import ONE, Node, Value, apply, in_order, number, rewritten, where

WORDS = 5  # of an instruction
ANYTHING = -float(np.finfo(np.float32).max)
Operand = Node | int  # a number, a register or a spare; or an integer that is taken as it stands


def register(index: int | str) -> Node:
    return Node("register", value=REGISTERS[index] if isinstance(index, str) else index)


def sense(index: int | str) -> Node:
    """A register that the kernel fills when it is first asked to."""
    return Node("sense", value=register(index).value)


def _power(base: Node, exponent: Node) -> Node:
    given = exponent.constant
    if given is None or not (2 * given).is_integer() or abs(given) > 64:
        value = apply("exp", exponent * _simpler(apply("log", base)))
        positive = given is not None or (base.constant or 0) > 0
        return value if positive else where(exponent, value, 1.0)
    if given < 0:
        return ONE / _power(base, -exponent)
    if given < 1:
        return apply("sqrt", base) if given else ONE
    if given % 2:
        return base * _power(base, number(given - 1))
    return (half := _power(base, exponent / 2)) * half


def _simpler(node: Node) -> Node:
    """In the kernel's own operations."""
    first = node.operands[0] if node.operands else node
    match node.operation:
        case "power":
            return _power(*node.operands)
        case "log10":
            return _simpler(apply("log", first)) * (1 / math.log(10))
        case "log" if first.operation == "exp":
            return first.operands[0]
        case "and":
            return where(node.operands[0], node.operands[1], 0.0)
        case "or":
            return where(first, 1.0, node.operands[1])
    return node


def _fused(node: Node) -> Node:
    """A product and a sum as one instruction, which rounds both as before."""
    if node.operation not in ("add", "subtract"):
        return node
    a, b = node.operands
    if node.operation == "subtract":
        factors = sorted(b.operands, key=lambda each: each.constant is None)
        if b.constant is not None:
            b = -b
        elif b.operation == "multiply" and factors[0].constant is not None:
            b = -factors[0] * factors[1]
        else:
            return node
    if a.operation != "multiply":
        a, b = b, a
    return Node("multiply_add", (*a.operands, b)) if a.operation == "multiply" else node


@dataclass
class _Line:
    operation: str
    to: Operand
    operands: tuple[Operand, ...]
    key: str = ""  # of the formula that is at fault, if it stops here


class Assembler:
    """Writes programs one after another. Each value is worked out once, until a register it reads changes."""

    def __init__(self) -> None:
        self._lines: list[_Line] = []
        self._known: dict[Node, tuple[Node, frozenset[Node]]] = {}  # where it is, and the registers it read
        self._lost: list[set[Node]] = []  # what each open block has made stale
        self._spares = 0
        self.sensed: set[int] = set()

    @property
    def keys(self) -> list[str]:
        return [line.key for line in self._lines]

    @property
    def here(self) -> int:
        return len(self._lines)

    def held(self, value: Value) -> Node:
        """The present value, which later changes to registers leave alone."""
        place = self._operand(value)
        return self._compute("copy", (place,)) if place.operation == "register" else place

    def put(self, target: Node, value: Value, mask: Node | None = None) -> None:
        before = self.here
        place = self._operand(value if mask is None else where(mask, value, target))
        if self.here > before and self._lines[-1].to is place:
            self._lines[-1].to = target
            self._known = {node: at for node, at in self._known.items() if at[0] is not place}
        else:
            self._lines.append(_Line("copy", target, (place,)))
        self._changed(target)

    def command(self, operation: str, to: Operand, *operands: Operand, key: str = "") -> None:
        places = tuple(each if isinstance(each, int) else self._in_register(each) for each in operands)
        self._lines.append(_Line(operation, to, places, key))
        if isinstance(to, Node):
            self._changed(to)

    def require(self, value: Node, mask: Node, key: str, least: float = ANYTHING) -> None:
        """Stop the run unless the value is finite, and at least this, in the lanes of the mask."""
        if value.constant is None:
            self.command("require", 0, value, mask, int(np.float32(least).view(np.int32)), key=key)

    @contextmanager
    def only_if(self, mask: Node) -> Iterator[None]:
        """Skip the block if the mask is 0 in every lane."""
        self.command("skip", 0, mask)
        with self._skipped():
            yield

    @contextmanager
    def in_stage(self, stage: int, gate: Node, *, repeat: bool = False) -> Iterator[None]:
        """Set `mine` in the stage's lanes whose gate is open. Run the block if, or while, there are any."""
        self._known.clear()
        top = self.here
        self.command("enter", 0, gate, stage)
        with self._skipped():
            yield
            if repeat:
                self.command("repeat", top)
        if self.here == top + 1:
            self._lines.pop()

    @contextmanager
    def _skipped(self) -> Iterator[None]:
        jump, before = self._lines[-1], set(self._known)
        self._lost.append(set())
        yield
        kept = before - (lost := self._lost.pop())
        if self._lost:
            self._lost[-1] |= lost
        self._known = {node: at for node, at in self._known.items() if node in kept}
        jump.to = self.here

    def end_program(self) -> None:
        self.command("stop", 0)
        self._known.clear()

    def _changed(self, target: Node) -> None:
        stale = {node for node, (_, read) in self._known.items() if target in read}
        self._known = {node: at for node, at in self._known.items() if node not in stale}
        if self._lost:
            self._lost[-1] |= stale

    def _compute(self, operation: str, operands: tuple[Operand, ...]) -> Node:
        self._spares += 1
        self._lines.append(_Line(operation, spare := Node("spare", value=self._spares), operands))
        return spare

    def _in_register(self, value: Node) -> Node:
        place = self._operand(value)
        return place if place.constant is None else self._compute("copy", (place,))

    def _operand(self, value: Value) -> Node:
        root = rewritten(rewritten(number(value), _simpler), _fused)
        for node in in_order(root, known=self._known):
            parts = [self._known[operand] for operand in node.operands]
            read = frozenset({node} if node.operation == "register" else ()).union(*(at[1] for at in parts))
            place = node
            if node.operation == "sense":
                self.sensed.add(node.value)
                self._lines.append(_Line("sense", 0, (node.value,)))
            elif node.operation in ("clock", "elapsed", "draw"):
                place = self._compute(node.operation, node.value)
            elif parts:
                places = [at[0] for at in parts]
                if all(each.constant is not None for each in places):
                    places[0] = self._compute("copy", (places[0],))
                place = self._compute(node.operation, tuple(places))
            self._known[node] = place, read
        return self._known[root][0]

    def code(self, first_spare: int, working: dict[Node, int]) -> NDArray[np.int32]:
        """The instructions. `working` gives some registers other indices. Spares share theirs."""
        last_use = {each: n for n, line in enumerate(self._lines) for each in (line.to, *line.operands)}
        index, free, count = dict(working), [], first_spare
        code: NDArray[Any] = np.zeros((self.here, WORDS), np.int32)
        for n, line in enumerate(self._lines):
            spares = [each for each in line.operands if isinstance(each, Node) and each.operation == "spare"]
            free += [index[each] for each in dict.fromkeys(spares) if last_use[each] == n]
            if isinstance(line.to, Node) and line.to.operation == "spare" and line.to not in index:
                index[line.to], count = (free.pop(), count) if free else (count, count + 1)
                free += [index[line.to]] * (last_use[line.to] == n)
            code[n, 0] = 8 * OPERATIONS.index(line.operation)
            for slot, each in enumerate((line.to, *line.operands), start=1):
                if isinstance(each, Node) and each.constant is not None:
                    with np.errstate(over="ignore"):
                        code[n, slot] = np.float32(each.value).view(np.int32)
                    code[n, 0] += 1 << (slot - 2)
                else:
                    code[n, slot] = each if isinstance(each, int) else index.get(each, each.value)
        mend = "Use fewer or shorter formulas."
        require_within(count, SIZES["registers"], "numbers held at once", "The life history", mend)
        return code
