"""A limit state's formula. It is parsed into a tree of NumPy operations, and never run as code."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import reduce
from itertools import pairwise
from typing import NamedTuple, TypeGuard

import numpy as np

from bayes_ssr._util import limits
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.failure.limit_state.state import State
from bayes_ssr.numerics.arrays import Array, Tensor

_OF_ONE_ARGUMENT: dict[str, Callable[[Tensor], Tensor]] = {
    "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "abs": np.abs,
    "sin": np.sin, "cos": np.cos, "tan": np.tan,
}  # fmt: skip
EXTREMES: dict[str, Callable[[Tensor, Tensor], Tensor]] = {"min": np.minimum, "max": np.maximum}
FUNCTIONS = (*_OF_ONE_ARGUMENT, *EXTREMES, "where")
RESERVED_NAMES = (*FUNCTIONS, "pi")
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_COMPARISONS = {
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "!=": np.not_equal,
}  # fmt: skip
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<symbol>\*\*|[<>=!]=|[-+*/^(),<>])"
    r"""|(?P<text>"[^"]*"|'[^']*')|(?P<other>\S)"""
)


class Number(NamedTuple):
    """A constant."""

    value: float


class Symbol(NamedTuple):
    """A variable, by its name."""

    name: str


class Chain(NamedTuple):
    """Operands with an operator between each two, from left to right. A long sum is one node."""

    operands: tuple["Node", ...]
    operators: tuple[str, ...]


class Call(NamedTuple):
    """One of the `FUNCTIONS`, or "**"."""

    function: str
    operands: tuple["Node", ...]


class AtCovariates(NamedTuple):
    """A variable, called with an operand for each of the `keywords`, and with its `categories`."""

    name: str
    keywords: tuple[str, ...]
    operands: tuple["Node", ...]
    categories: Mapping[str, str]


type Node = Number | Symbol | Chain | Call | AtCovariates


class _Token(NamedTuple):
    kind: str
    text: str
    place: int


def parse(text: str, variables: Collection[str] = ()) -> Node:
    """The `variables` serve only to make an error clearer."""
    limits.check("The length of the formula", len(text), limits.FORMULA_LENGTH)
    if not text.strip():
        raise InputError("The formula is empty. Write one such as 'strength - load'.")
    return _Parser(text, variables).whole()


class _Parser:
    """By recursive descent, with Python's order of operations."""

    def __init__(self, text: str, variables: Collection[str]) -> None:
        found = (_Token(str(x.lastgroup), x[0], x.start()) for x in _TOKEN.finditer(text))
        self._text, self._tokens = text, [*found, _Token("end", "", len(text))]
        self._variables, self._next, self._depth = variables, 0, 0

    def whole(self) -> Node:
        tree = self._sum()
        if self._token.kind != "end":
            raise self._unexpected("an operator")
        return tree

    @property
    def _token(self) -> _Token:
        return self._tokens[self._next]

    def _take(self, *symbols: str) -> str | None:
        text = self._token.text
        if text not in symbols:
            return None
        self._next += 1
        return text

    def _require(self, symbol: str) -> None:
        if not self._take(symbol):
            raise self._unexpected(repr(symbol))

    def _unexpected(self, wanted: str) -> InputError:
        kind, text, place = self._token
        if text in (*_COMPARISONS, "="):
            return InputError(
                f"The formula has {text!r} at character {place + 1}, but a comparison belongs only "
                "in the first argument of where(...). Write the margin itself, such as "
                "'strength - load': it fails where that is 0 or less."
            )
        if kind == "end":
            return InputError(f"The formula ends where it needs {wanted}.")
        near = self._text[max(place - 20, 0) : place + 20]
        return InputError(
            f"The formula has {text[:40]!r} at character {place + 1}, where it needs {wanted}: "
            f"{near!r}."
        )

    def _chain(self, operand: Callable[[], Node], *symbols: str) -> Node:
        operands, operators = [operand()], []
        while operator := self._take(*symbols):
            operators.append(operator)
            operands.append(operand())
        return Chain(tuple(operands), tuple(operators)) if operators else operands[0]

    def _sum(self) -> Node:
        return self._chain(self._product, "+", "-")

    def _product(self) -> Node:
        return self._chain(self._factor, "*", "/")

    def _factor(self) -> Node:
        limits.check("The nesting of the formula", self._depth, limits.FORMULA_DEPTH)
        self._depth += 1
        if sign := self._take("+", "-"):
            found: Node = Chain((Number(0.0), self._factor()), (sign,))
        else:
            found = self._atom()
            if self._take("**", "^"):
                found = Call("**", (found, self._factor()))
        self._depth -= 1
        return found

    def _atom(self) -> Node:
        kind, text, _ = self._token
        if self._take("("):
            inside = self._sum()
            self._require(")")
            return inside
        if kind not in ("number", "name"):
            raise self._unexpected("a number, a name or '('")
        self._next += 1
        if kind == "number":
            if not np.isfinite(float(text)):
                raise InputError(f"The number {text[:40]} in the formula is too large.")
            return Number(float(text))
        if self._take("("):
            return self._call(text) if text in FUNCTIONS else self._at_covariates(text)
        if text in FUNCTIONS:
            raise InputError(f"In the formula, {text} is a function. Write {text}(...).")
        return Number(np.pi) if text == "pi" else Symbol(text)

    def _keyword(self) -> str | None:
        """The name before an equals sign, if those come next."""
        kind, text, _ = self._token
        if kind != "name" or self._tokens[self._next + 1].text != "=":
            return None
        self._next += 2
        return text

    def _at_covariates(self, name: str) -> AtCovariates:
        operands: dict[str, Node] = {}
        categories: dict[str, str] = {}
        while not (operands or categories) or self._take(","):
            if (keyword := self._keyword()) is None:
                if operands or categories:
                    raise self._unexpected("a covariate's name and '='")
                if name in self._variables:
                    raise InputError(
                        f"In the formula, {name} is a variable. To multiply, write {name} * (...). "
                        f"To call it, name each covariate, as in {name}(mpa=340), with _ for any "
                        "space in its name."
                    )
                raise unknown_name("function in the formula:", name, FUNCTIONS)
            if keyword in operands or keyword in categories:
                raise InputError(f"In the formula, {name}(...) is given {keyword} twice.")
            if self._token.kind == "text":
                categories[keyword] = self._token.text[1:-1]
                self._next += 1
            else:
                operands[keyword] = self._sum()
        self._require(")")
        return AtCovariates(name, tuple(operands), tuple(operands.values()), categories)

    def _call(self, name: str) -> Call:
        operands = [self._comparison() if name == "where" else self._sum()]
        while self._take(","):
            operands.append(self._sum())
        self._require(")")
        count, wanted = len(operands), 3 if name == "where" else 1
        if name in EXTREMES and count < 2:
            raise InputError(f"In the formula, {name} takes two or more arguments.")
        if name not in EXTREMES and count != wanted:
            raise InputError(f"In the formula, {name} takes {wanted} argument(s), not {count}.")
        return Call(name, tuple(operands))

    def _comparison(self) -> Node:
        found = self._chain(self._sum, *_COMPARISONS)
        if not (isinstance(found, Chain) and found.operators[0] in _COMPARISONS):
            raise InputError("In the formula, where starts with a comparison: where(x < 5, a, b).")
        return found


def is_min_or_max(node: Node) -> TypeGuard[Call]:
    return isinstance(node, Call) and node.function in EXTREMES


def nodes_in(node: Node) -> Iterator[Node]:
    yield node
    if not isinstance(node, Number | Symbol):
        for operand in node.operands:
            yield from nodes_in(operand)


def names_in(node: Node) -> Iterator[str]:
    return (each.name for each in nodes_in(node) if isinstance(each, Symbol | AtCovariates))


def evaluate(node: Node, state: State) -> Tensor:
    """NaN in a comparison gives NaN, and does not choose a branch."""
    if isinstance(node, Number):
        return np.float64(node.value)
    if isinstance(node, Symbol):
        return state.value_of(node.name)
    operands = (evaluate(each, state) for each in node.operands)
    if isinstance(node, AtCovariates):
        given = dict(zip(node.keywords, operands, strict=True))
        return state.call(node.name, {**given, **node.categories})
    if isinstance(node, Chain):
        if node.operators[0] in _COMPARISONS:
            return _compared(list(operands), node.operators)
        total = next(operands)
        for operator, operand in zip(node.operators, operands, strict=True):
            total = _ARITHMETIC[operator](total, operand)
        return total
    if node.function in EXTREMES:
        return reduce(EXTREMES[node.function], operands)
    if node.function == "where":
        holds, if_true, if_false = operands
        return np.where(holds == 1, if_true, np.where(holds == 0, if_false, np.nan))
    if node.function == "**":
        return _power(*operands)
    return _OF_ONE_ARGUMENT[node.function](*operands)


def _power(base: Tensor, exponent: Tensor) -> Tensor:
    """NumPy's power is many times slower than a product, above all for a negative base."""
    if np.ndim(exponent) == 0 and exponent in (2, 3, 4):
        return reduce(np.multiply, [base] * int(exponent))
    return np.power(base, exponent)


def _compared(operands: list[Tensor], operators: tuple[str, ...]) -> Array:
    """1 where the comparisons all hold, 0 where one does not, and NaN where an operand is."""
    pairs = zip(operators, pairwise(operands), strict=True)
    holds = reduce(np.logical_and, (_COMPARISONS[operator](*pair) for operator, pair in pairs))
    return np.where(reduce(np.logical_or, map(np.isnan, operands)), np.nan, holds)


class Linear(NamedTuple):
    """A constant, plus each variable times its coefficient."""

    constant: float
    coefficients: Mapping[str, float]


def as_linear(node: Node, numbers: Mapping[str, float]) -> Linear | None:
    """In the variables other than the `numbers`. None if the formula is not written so."""
    if all(name in numbers for name in names_in(node)):
        return Linear(float(evaluate(node, State(numbers))), {})
    if isinstance(node, Symbol):
        return Linear(0.0, {node.name: 1.0})
    if not isinstance(node, Chain):
        return None
    total = as_linear(node.operands[0], numbers)
    for operator, operand in zip(node.operators, node.operands[1:], strict=True):
        other = as_linear(operand, numbers)
        total = _combined(total, operator, other) if total and other else None
    return total


def _combined(left: Linear, operator: str, right: Linear) -> Linear | None:
    operation = _ARITHMETIC[operator]
    if operator in "+-":
        coefficients = {
            name: operation(left.coefficients.get(name, 0.0), right.coefficients.get(name, 0.0))
            for name in {**left.coefficients, **right.coefficients}
        }
    elif not right.coefficients:
        coefficients = {name: operation(x, right.constant) for name, x in left.coefficients.items()}
    elif operator == "*" and not left.coefficients:
        coefficients = {name: left.constant * x for name, x in right.coefficients.items()}
    else:
        return None
    return Linear(operation(left.constant, right.constant), coefficients)
