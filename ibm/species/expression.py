"""Arithmetic as a graph of operations, which NumPy can evaluate and the kernel's compiler can rewrite."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from typing import Any, ClassVar, TypeAlias
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Value: TypeAlias = "Node | float"


def _test(compare: np.ufunc) -> Callable[[Array, Array], Array]:
    """A comparison that gives 1 or 0, and NaN where either side is unknown."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def _choose(condition: Array, yes: Any, no: Any) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "power": np.power,
    "less": _test(np.less),
    "at_most": _test(np.less_equal),
    "equal": _test(np.equal),
    "unequal": _test(np.not_equal),
    "and": lambda a, b: _choose(a, b, 0.0),  # of values that are 0 or 1
    "or": lambda a, b: _choose(a, 1.0, b),
    "where": _choose,
    "min": np.minimum,
    "max": np.maximum,
    "abs": np.abs,
    "floor": np.floor,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "atan2": np.arctan2,
}
TRUTHS = ("less", "at_most", "equal", "unequal", "and", "or")


class Node:
    """An operation on other nodes; or a "number", a "name" or a random "draw", told apart by `value`.

    Equal nodes are one object, so that what formulas share is worked out once.
    """

    __slots__ = ("__weakref__", "operands", "operation", "value")
    _made: ClassVar[WeakValueDictionary[tuple[Any, ...], Node]] = WeakValueDictionary()
    operation: str
    operands: tuple[Node, ...]
    value: Any

    def __new__(cls, operation: str, operands: tuple[Node, ...] = (), value: Any = None) -> Node:
        node = cls._made.get(key := (operation, operands, value))
        if node is None:
            node = cls._made[key] = super().__new__(cls)
            node.operation, node.operands, node.value = key
        return node

    @property
    def constant(self) -> float | None:
        return self.value if self.operation == "number" else None

    def __add__(self, other: Value) -> Node:
        return apply("add", self, other)

    def __sub__(self, other: Value) -> Node:
        return apply("subtract", self, other)

    def __rsub__(self, other: float) -> Node:
        return apply("subtract", other, self)

    def __mul__(self, other: Value) -> Node:
        return apply("multiply", self, other)

    def __truediv__(self, other: Value) -> Node:
        return apply("divide", self, other)

    def __neg__(self) -> Node:
        return self * -1.0

    def __lt__(self, other: Value) -> Node:
        return apply("less", self, other)

    def __le__(self, other: Value) -> Node:
        return apply("at_most", self, other)

    def __gt__(self, other: Value) -> Node:
        return apply("less", other, self)

    def __ge__(self, other: Value) -> Node:
        return apply("at_most", other, self)

    def __and__(self, other: Value) -> Node:
        return apply("and", self, other)

    def __or__(self, other: Value) -> Node:
        return apply("or", self, other)

    def __invert__(self) -> Node:
        return apply("equal", self, 0.0)

    __radd__, __rmul__ = __add__, __mul__


def number(value: Value) -> Node:
    return value if isinstance(value, Node) else Node("number", value=float(value))


def name(text: str) -> Node:
    return Node("name", value=text)


ZERO, ONE = number(0), number(1)
NEUTRAL = {
    "add": ZERO,
    "subtract": ZERO,
    "multiply": ONE,
    "divide": ONE,
    "power": ONE,
    "and": ONE,
    "or": ZERO,
}
EITHER_WAY = ("add", "multiply", "and", "or")


def apply(operation: str, *values: Value) -> Node:
    """The operation's node, or a simpler one of the same value."""
    operands = tuple(map(number, values))
    first, last = operands[0], operands[-1]
    if operation in OPERATIONS and all(operand.constant is not None for operand in operands):
        with np.errstate(all="ignore"):
            return number(OPERATIONS[operation](*(np.float64(operand.value) for operand in operands)))
    if operation == "where" and first.constant is not None and not np.isnan(first.value):
        return operands[1 if first.value else 2]
    if last is NEUTRAL.get(operation):
        return first
    if operation in EITHER_WAY and first is NEUTRAL[operation]:
        return last
    if (decisive := {"and": ZERO, "or": ONE}.get(operation)) in operands:
        return decisive
    return Node(operation, operands)


def where(condition: Value, yes: Value, no: Value) -> Node:
    return apply("where", condition, yes, no)


def clipped(value: Value, low: Value | None, high: Value | None) -> Node:
    value = number(value) if low is None else apply("max", value, low)
    return value if high is None else apply("min", value, high)


def truth(node: Node) -> Node:
    """1 where the value is not 0."""
    return node if node.operation in TRUTHS else apply("unequal", node, 0.0)


def in_order(*roots: Node, known: Container[Node] = ()) -> list[Node]:
    """The nodes that the roots need, short of those `known`, each after its operands."""
    done: dict[Node, None] = {}
    waiting = list(reversed(roots))
    while waiting:
        node = waiting[-1]
        if node in done or node in known:
            waiting.pop()
        elif needed := [each for each in node.operands if each not in done and each not in known]:
            waiting += reversed(needed)
        else:
            done[node] = None
    return list(done)


def names_in(*roots: Node) -> frozenset[str]:
    return frozenset(node.value for node in in_order(*roots) if node.operation == "name")


def is_random(root: Node) -> bool:
    return any(node.operation == "draw" for node in in_order(root))


def rewritten(root: Node, change: Callable[[Node], Node]) -> Node:
    """The graph with `change` applied to each node, from the leaves up."""
    new: dict[Node, Node] = {}
    for node in in_order(root):
        operands = [new[operand] for operand in node.operands]
        new[node] = change(apply(node.operation, *operands) if operands else node)
    return new[root]


def substituted(root: Node, values: Mapping[str, Node]) -> Node:
    return rewritten(root, lambda node: values.get(node.value, node) if node.operation == "name" else node)


def evaluate(root: Node, values: Mapping[str, Array]) -> Any:
    results: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for node in in_order(root):
            if node.operands:
                results[node] = OPERATIONS[node.operation](*(results[each] for each in node.operands))
            else:
                results[node] = values[node.value] if node.operation == "name" else np.float64(node.value)
    return results[root]


def linear_slope(root: Node, variable: str) -> Node | None:
    """b, if the value is a + b * variable with neither a nor b depending on the variable."""
    slopes: dict[Node, Node | None] = {}
    for node in in_order(root):
        parts = [slopes[operand] for operand in node.operands]
        slope: Node | None = None
        if all(part is ZERO for part in parts):
            slope = ONE if node is name(variable) else ZERO
        elif len(known := [part for part in parts if part is not None]) == len(parts):
            if node.operation in ("add", "subtract"):
                slope = apply(node.operation, *known)
            elif node.operation in ("multiply", "divide") and known[1] is ZERO:
                slope = apply(node.operation, known[0], node.operands[1])
            elif node.operation == "multiply" and known[0] is ZERO:
                slope = known[1] * node.operands[0]
            elif node.operation == "where" and known[0] is ZERO:
                slope = where(node.operands[0], *known[1:])
        slopes[node] = slope
    return slopes[root]
