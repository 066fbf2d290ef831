"""Arithmetic typed by a user, parsed into a graph of operations and never executed as Python."""

from __future__ import annotations

import ast
import functools
import keyword
import math
import operator
import re
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ibm import limits
from ibm.errors import InputError, listed, nearest
from ibm.species.expression import (
    Array,
    Node,
    apply,
    evaluate,
    name,
    names_in,
    number,
    substituted,
    truth,
    where,
)

Source = str | float

OPERATORS: dict[type, Callable[..., Node]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: functools.partial(apply, "power"),
    ast.Mod: lambda a, b: a - b * apply("floor", a / b),
    ast.USub: operator.neg,
    ast.UAdd: number,
    ast.Not: operator.invert,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: functools.partial(apply, "equal"),
    ast.NotEq: functools.partial(apply, "unequal"),
}
# The functions that are operations of their own, with the number of their arguments.
PRIMITIVES = dict.fromkeys(("exp", "log", "log10", "sqrt", "abs", "floor", "sin", "cos", "tanh"), 1)
PRIMITIVES |= {"min": 2, "max": 2, "atan2": 2, "where": 3}
# The functions that are written in the language itself, of x, y and z. `even` is a draw from 0 to 1.
COMPOSED = {
    "ln": "log(x)",
    "ceil": "-floor(-x)",
    "round": "floor(x + 0.5)",
    "tan": "sin(x) / cos(x)",
    "asin": "atan2(x, sqrt((1 - x) * (1 + x)))",
    "acos": "atan2(sqrt((1 - x) * (1 + x)), x)",
    "atan": "atan2(x, 1)",
    "radians": "x * (pi / 180)",
    "degrees": "x * (180 / pi)",
    "logistic": "1 / (1 + exp(-x))",
    "clip": "min(max(x, y), z)",
    "ifelse": "where(x, y, z)",
    "wind_mixing": "76.1e-4 + 2.26e-4 * x ** 2",  # Sundby (1983): m2/s, from the wind in m/s
    "uniform": "x + (y - x) * even",
    "normal": "x + y * sqrt(-2 * log(even)) * cos(2 * pi * other_even)",  # Box and Muller (1958)
    "lognormal": "exp(x + y * sqrt(-2 * log(even)) * cos(2 * pi * other_even))",
}
DRAWS = ("even", "other_even")
FUNCTIONS = (*PRIMITIVES, "interp", *COMPOSED)
CONSTANTS = {"pi": math.pi}
RESERVED = {*keyword.kwlist} - {"lambda", "yield"}
# As typed in R or pasted from a paper. Python's own ^, & and | bind in the wrong order, so they cannot stay.
SPELLINGS = {
    r" ?\\[nrt] ?": " ",  # a run file's escapes are left as they are, for the sake of Windows paths
    r"\^": "**",
    "[−–]": "-",
    "[×·]": "*",
    "≤": "<=",
    "≥": ">=",
    " ?&&? ?": " and ",
    r" ?\|\|? ?": " or ",
    "!(?!=)": " not ",
    r"\b(lambda|yield)\b": r"\1_",  # words of biologists that Python keeps for itself
}
SHOWN = 100  # characters of a formula, in a message


class Scope:
    """The names that formulas may use: variables, and definitions as (run-file key, formula).

    `labels` are the names in quotes that stand for their own index. With `random`, draws are allowed.
    """

    def __init__(
        self,
        variables: Iterable[str],
        definitions: Mapping[str, tuple[str, Source]] | None = None,
        labels: Sequence[str] = (),
        random: bool = False,
    ) -> None:
        self.variables, self.definitions = tuple(variables), dict(definitions or {})
        self.labels, self.random = labels, random
        self.used: dict[str, Node] = {}  # the definitions that have been parsed
        self._open: list[str] = []

    @property
    def names(self) -> list[str]:
        return [each for each in (*self.variables, *self.definitions) if not each.startswith("_")]

    def parse(self, source: Source, key: str) -> Node:
        """The formula in the variables alone. `key` starts each error message, and seeds its draws."""
        return _Parser(self, source, key).parsed()

    def look_up(self, wanted: str) -> Node | None:
        if wanted not in self.definitions:
            return name(wanted) if wanted in self.variables else None
        key, source = self.definitions[wanted]
        if wanted in self._open:
            circle = " uses ".join([*self._open[self._open.index(wanted) :], wanted])
            raise InputError(
                f"{key} is circular: {circle}. What depends on its own past is a [state], with a rate."
            )
        if wanted not in self.used:
            self._open.append(wanted)
            self.used[wanted] = self.parse(source, key)
            self._open.pop()
        return self.used[wanted]


class _Parser:
    def __init__(self, scope: Scope, source: Source, key: str) -> None:
        self._scope, self._key, self._draws = scope, key, 0
        self._typed = self._text = " ".join(str(int(source) if isinstance(source, bool) else source).split())
        limits.require_within(len(self._text), limits.FORMULA_CHARACTERS, "characters", key, "Shorten it.")
        for pattern, spelling in SPELLINGS.items():
            self._text = re.sub(pattern, spelling, self._text).strip()

    def parsed(self) -> Node:
        if "#" in self._text:
            self._fail("holds a #. Put the comment outside the quotes")
        try:
            root = self._node(self._tree(), depth=0)
        except (RecursionError, MemoryError):
            self._fail(f"is nested past the limit of {limits.FORMULA_DEPTH} operations. Simplify it")
        if root.constant is not None and not math.isfinite(root.value):
            self._fail("is not a finite number")
        return root

    def _fail(self, problem: str, at: ast.expr | int | None = None) -> NoReturn:
        shown = self._typed if len(self._typed) <= SHOWN else self._typed[: SHOWN - 3] + "..."
        message = f'{self._key}: "{shown}" {problem}.'
        if at is not None:
            column = at if isinstance(at, int) else len(self._text.encode()[: at.col_offset].decode())
            first = max(column - SHOWN // 3, 0)
            message += f"\n    {self._text[first : first + 2 * SHOWN // 3]}\n    {' ' * (column - first)}^"
        raise InputError(message)

    def _tree(self) -> ast.expr:
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(self._text, mode="eval").body
        except (SyntaxError, ValueError) as error:
            if lone := re.search("(?<![<>=!])=(?!=)", self._text):
                self._fail(
                    "holds a single =. Write == to compare, and name a formula in [define]", lone.start()
                )
            self._fail(
                "is not arithmetic. Close each bracket, leave out units, and write decimals with a point, "
                "* for every product and ** for a power, as in 0.3 * L ** -0.7",
                (getattr(error, "offset", 0) or len(self._text) + 1) - 1,
            )

    def _node(self, tree: ast.expr, depth: int) -> Node:
        if depth > limits.FORMULA_DEPTH:
            raise RecursionError

        def nodes(*trees: ast.expr) -> list[Node]:
            return [self._node(each, depth + 1) for each in trees]

        match tree:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                if abs(value) > 1e308:
                    self._fail("holds a number that is too large", tree)
                return number(value)
            case ast.Constant(value=str() as label) if self._scope.labels:
                if label not in (labels := self._scope.labels):
                    self._fail(f'names "{label}", which is no stage{_hint(label, labels)}', tree)
                return number(labels.index(label))
            case ast.Name(id=word):
                return self._variable(
                    word[:-1] if word[-1] == "_" and keyword.iskeyword(word[:-1]) else word, tree
                )
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in OPERATORS:
                return OPERATORS[type(sign)](*nodes(operand))
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in OPERATORS:
                return OPERATORS[type(sign)](*nodes(left, right))
            case ast.Compare(left=left, ops=tests, comparators=rest) if {*map(type, tests)} <= {*OPERATORS}:
                links = zip(tests, pairwise(nodes(left, *rest)), strict=True)
                return functools.reduce(operator.and_, (OPERATORS[type(test)](*pair) for test, pair in links))
            case ast.BoolOp(op=sign, values=values):
                join = operator.and_ if isinstance(sign, ast.And) else operator.or_
                return functools.reduce(join, map(truth, nodes(*values)))
            case ast.IfExp(test=test, body=yes, orelse=no):
                return where(*nodes(test, yes, no))
            case ast.Call(
                func=ast.Name(id="interp"), args=[x, ast.List(elts=xs), ast.List(elts=ys)], keywords=[]
            ):
                return self._interpolated(nodes(x)[0], nodes(*xs), nodes(*ys), tree)
            case ast.Call(func=ast.Name(id=function), args=arguments, keywords=[]):
                self._check_call(function, len(arguments), tree)
                return self._call(function, nodes(*arguments))
            case ast.Tuple():
                self._fail("holds a stray comma. Write decimals with a point, as in 0.17")
        self._fail(
            f"holds {ast.unparse(tree)[:40]}, which a formula cannot. Use numbers, + - * / **, comparisons, "
            f"and, or, not, and the functions {', '.join(FUNCTIONS)}",
            tree,
        )

    def _variable(self, word: str, at: ast.expr) -> Node:
        if (node := self._scope.look_up(word)) is not None:
            return node
        if word in CONSTANTS:
            return number(CONSTANTS[word])
        if word == "e":
            self._fail("uses e. Write exp(x) for e ** x", at)
        if word in self._scope.labels:
            self._fail(f"uses the stage {word} as a number. Write stage == '{word}'", at)
        known = self._scope.names
        offered = listed(known, 40) if known else "no variables"
        self._fail(f"uses {word}, which is unknown here{_hint(word, known)}. It may use {offered}", at)

    def _check_call(self, function: str, count: int, at: ast.expr) -> None:
        if function not in FUNCTIONS:
            if function in self._scope.names:
                self._fail(f"needs a * between {function} and the bracket", at)
            self._fail(
                f"calls {function}{_hint(function, FUNCTIONS)}. The functions are {', '.join(FUNCTIONS)}", at
            )
        if function == "interp":
            self._fail(
                "calls interp without its two lists. Write it as interp(T, [2, 4, 7], [61, 51, 39])", at
            )
        uses = names_in(_composed(function)) if function in COMPOSED else frozenset()
        if count != (wanted := PRIMITIVES.get(function) or len(uses - {*DRAWS})):
            self._fail(
                f"gives {function} {count} arguments, and it takes {wanted}. Write decimals with a point", at
            )
        if uses & {*DRAWS} and not self._scope.random:
            self._fail(f"calls {function}, but nothing can be drawn at random here", at)

    def _call(self, function: str, arguments: list[Node]) -> Node:
        if function in PRIMITIVES:
            return apply(function, *arguments)
        body, values = _composed(function), dict(zip("xyz", arguments, strict=False))
        if names_in(body) & {*DRAWS}:
            self._draws += 1
            values |= {word: Node("draw", value=f"{self._key} {self._draws} {word}") for word in DRAWS}
        return substituted(body, values)

    def _interpolated(self, x: Node, xs: list[Node], ys: list[Node], at: ast.expr) -> Node:
        """Straight lines between points, and level beyond the ends."""
        if len(xs) != len(ys) or len(xs) < 2:
            self._fail("needs two lists of one length in interp, with two values or more in each", at)
        total = ys[0]
        for (x0, x1), (y0, y1) in zip(pairwise(xs), pairwise(ys), strict=True):
            if (x1 <= x0).constant:
                self._fail("needs the values of interp's first list to rise", at)
            total += (apply("min", apply("max", x, x0), x1) - x0) * ((y1 - y0) / (x1 - x0))
        return total


@functools.cache
def _composed(function: str) -> Node:
    return Scope(("x", "y", "z", *DRAWS)).parse(COMPOSED[function], function)


def _hint(word: str, known: Iterable[str]) -> str:
    close = nearest(word, known)
    return f" (did you mean {close}?)" if close else ""


class Formula:
    """A number, or arithmetic in the given variables, to be called with arrays by keyword.

    `names` holds the variables that it uses. `key` starts each error message.
    """

    def __init__(self, source: Source, variables: Iterable[str] | Scope, key: str = "formula") -> None:
        self.text = " ".join(str(source).split())
        self.root = (variables if isinstance(variables, Scope) else Scope(variables)).parse(source, key)
        self.names = names_in(self.root)

    def __call__(self, **values: ArrayLike) -> Array:
        """The value, in the shape of all the arguments together. NaN where it is undefined or infinite."""
        arrays = {word: np.asarray(value, dtype=np.float64) for word, value in values.items()}
        result = evaluate(self.root, arrays)
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
        return np.where(np.isfinite(result), np.broadcast_to(result, shape), np.nan)

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"
