"""A formula's terms, by `formulae`.

`formulae` would call any function that a text names. So the text is first parsed and checked
against the short list here, and nothing else is ever evaluated.
"""

import re
import warnings
from collections.abc import Collection
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr._util import limits
from bayes_ssr._util.advice import Advice, argument
from bayes_ssr.data.covariates.centring import WeightedTransforms
from bayes_ssr.data.covariates.columns import Columns, is_categorical
from bayes_ssr.data.covariates.term_function import TermFunction
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.numerics.arrays import Array

_NUMPY_FUNCTIONS = {name: getattr(np, name) for name in ("log", "log10", "log2", "exp", "sqrt")}
_FUNCTIONS = (*_NUMPY_FUNCTIONS, "I", "C", "center", "scale", "poly")
_ARITHMETIC = ("+", "-", "*", "/", "**")
_LONGEST_TEXT, _MOST_CROSSINGS, _HIGHEST_POWER = 1_000, 4, 10
_CENTRING_CALL = re.compile(r"(`[^`]*`)|\b(center|scale|poly)(?=\s*\()")
_COLON = re.compile(r"(`[^`]*`)|:")
_WEIGHTED = "weighted_by_counts_"
_EXAMPLE = "such as 'celsius + log(mm)'"


def plain_formula(names: Collection[str]) -> str:
    """Each column as it is."""
    return " + ".join(f"`{name}`" for name in names)


class Formula:
    """A checked formula on these columns.

    `counts` are the entries' weights in centring a term. With None, the terms are just those of
    `formulae`, as fits that were saved up to format 5 need them.

    Attributes
    ----------
    text : str
    names : list of str
        The columns that it uses.
    categorical : set of str
        Those of them that it takes as categories.
    """

    def __init__(self, text: object, columns: Columns, counts: Array | None = None) -> None:
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"formula must be text, {_EXAMPLE}, not {text!r}.")
        if text != plain_formula(columns):
            limits.check("The length of the formula", len(text), _LONGEST_TEXT)
        self.text, self._columns, self._counts = text, columns, counts
        self.names: list[str] = []
        self.categorical: set[str] = set()
        self._crossings = 0
        self._written: dict[str, str] = {}  # `formulae` drops the brackets from a call's name
        if text.strip() == "1":  # the intercept alone
            return
        try:
            self._check_terms(self._parsed())
        except RecursionError:
            raise self._error("it is nested too deeply.") from None

    def terms(self, points: Columns) -> tuple[list[str], Array, Array]:
        """The terms' names, and their values in the sample and at `points`, with no intercept."""

        for name in self.categorical:
            count = np.unique(self._columns[name]).size
            limits.check(f"The number of categories of {name!r}", count, limits.TERMS)
        size, (matrix, values) = len(self._columns[self.names[0]]), self._whole_design(points)
        _, *labels = (each.replace(_WEIGHTED, "") for each in matrix.as_dataframe().columns)
        limits.check("The number of terms in the formula", len(labels), limits.TERMS)
        for short, written in self._written.items():
            labels = [label.replace(short, written) for label in labels]
        return labels, values[:size], values[size:]

    @cached_property
    def term_function(self) -> TermFunction:
        """The same terms, for arrays of any shape."""
        matrix, _ = self._whole_design({name: self._columns[name][:1] for name in self.names})
        return TermFunction(matrix, self._columns if self._is_weighted else None)

    @property
    def _is_weighted(self) -> bool:
        return self._counts is not None and bool(np.any(self._counts != 1))

    def _whole_design(self, points: Columns) -> tuple[Any, Array]:
        matrix, values = self._design(self.text, points)
        if self._counts is not None and (short := _incomplete_interaction(matrix)):
            if not all(_is_of_categories(x) for x in _interactions(matrix)):
                raise self._error(f"{short} needs the terms of lower order too. Write * for :.")
            # Among categories alone, a : b stands for every cell, just as a * b does.
            matrix, values = self._design(_COLON.sub(lambda m: m[1] or "*", self.text), points)
        return matrix, values

    def _design(self, text: str, points: Columns) -> tuple[Any, Array]:
        """The matrix of `formulae`, and the terms' values for the entries and then the points."""
        from formulae import design_matrices
        from formulae.environment import Environment

        functions = {**_NUMPY_FUNCTIONS, "np": SimpleNamespace(**_NUMPY_FUNCTIONS)}
        frame = self._frame(self._columns)
        both = pd.concat([frame, self._frame(points)], ignore_index=True)
        if self._counts is not None and self._is_weighted:
            weighted = WeightedTransforms(self._counts)
            functions |= {_WEIGHTED + name: getattr(weighted, name) for name in weighted.names}
            text, frame = _CENTRING_CALL.sub(lambda m: m[1] or _WEIGHTED + m[2], text), both
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # callers check
            try:
                matrix = design_matrices(text, frame, "error", Environment([functions]), {}).common
                return matrix, matrix.evaluate_new_data(both).design_matrix[:, 1:].astype(float)
            except (ValueError, TypeError, ArithmeticError, np.linalg.LinAlgError) as error:
                raise self._error(f"its terms cannot be worked out ({error}).") from error

    def _frame(self, columns: Columns) -> pd.DataFrame:
        return pd.DataFrame({name: columns[name] for name in self.names})

    def _error(self, cause: str) -> InputError:
        return InputError(Advice(f"The formula {self.text!r:.200} cannot be used: ", cause))

    def _parsed(self) -> Any:
        from formulae.parser import ParseError, Parser
        from formulae.scanner import ScanError, Scanner

        try:
            parser = Parser(Scanner(self.text).scan(add_intercept=False))
            tree = parser.parse()
        except (ScanError, ParseError, IndexError, ValueError):
            tree = None
        if tree is None or not parser.at_end():
            raise self._error(
                f"it is not a sum of terms, {_EXAMPLE}. Put a name with spaces in `backquotes`, "
                "and write numbers out, as 1000 and not 1e3."
            )
        return tree

    def _check_terms(self, node: Any) -> set[str]:
        """Check terms and the signs that join them, and give the names of their factors."""
        from formulae import expr
        from formulae.terms.call_resolver import CallResolver

        match node:
            case expr.Binary(operator=operator) if operator.lexeme in ("+", ":", "*"):
                self._crossings += operator.lexeme == "*"
                if self._crossings > _MOST_CROSSINGS:
                    raise self._error(f"it crosses more than {_MOST_CROSSINGS} terms with *.")
                left, right = self._check_terms(node.left), self._check_terms(node.right)
                if operator.lexeme != "+" and (twice := left & right):  # `formulae` drops one
                    raise self._error(f"for a square, write I({min(twice)} ** 2).")
                return left | right
            case expr.Binary(operator=operator) if operator.lexeme == "|":
                raise self._error(
                    Advice("state batches with ", argument("batch"), ", and not with |.")
                )
            case expr.Binary(operator=operator) if operator.lexeme == "~":
                raise self._error(f"give only the terms after the ~, {_EXAMPLE}.")
            case expr.Grouping():
                return self._check_terms(node.expression)
            case expr.Variable() | expr.QuotedName():
                name = self._column(node)
                if is_categorical(self._columns[name]):
                    self.categorical.add(name)
                return {name}
            case expr.Call():
                written = self._call(node, is_term=True)
                short = str(CallResolver(node).resolve())
                if self._written.setdefault(short, written) != written:
                    raise self._error(f"two terms are both named {short}. Make one a column.")
                return {written}
            case _:
                raise self._error(
                    "terms are joined by +, : and *, and the intercept is always there. Put "
                    "arithmetic inside I(), as in I(celsius ** 2) or I(1 / kelvin)."
                )

    def _column(self, node: Any) -> str:
        from formulae import expr

        if isinstance(node, expr.QuotedName):
            name: str = node.expression.lexeme.strip("`")
        elif isinstance(node, expr.Variable) and node.level is None:
            name = node.name.lexeme
        else:
            raise self._error("C() takes the name of one column, and a name takes no [].")
        if name not in self._columns:
            as_typed = (each if each.isidentifier() else f"`{each}`" for each in self._columns)
            raise unknown_name("covariate in the formula:", name, as_typed)
        if name == "Intercept":
            raise self._error("the name Intercept is taken. Rename that column.")
        if name not in self.names:
            self.names.append(name)
        return name

    def _call(self, node: Any, *, is_term: bool) -> str:
        """Check a call, and give it as text."""
        from formulae import expr

        is_named = isinstance(node.callee, expr.Variable) and node.callee.level is None
        called = node.callee.name.lexeme if is_named else "(...)"
        if called not in (*_FUNCTIONS, *(f"np.{name}" for name in _NUMPY_FUNCTIONS)):
            raise unknown_name("function in the formula:", called, _FUNCTIONS)
        if called in ("C", "poly") and not is_term:
            raise self._error(f"{called}() must be a term of its own.")
        if len(node.args) != (2 if called == "poly" else 1):
            raise self._error("poly() takes a column and a degree, and the others one argument.")
        if called == "C":
            name = self._column(node.args[0])
            self.categorical.add(name)
            return f"C({name})"
        argument = self._arithmetic(node.args[0])
        if is_term and not _has_column(node):
            raise self._error(f"the term {called}({argument}) uses no covariate.")
        if called == "poly":
            degree = self._power(node.args[1])
            if not degree.isdecimal() or int(degree) < 1:
                raise self._error("the degree of poly() is a whole number, 1 or more.")
            return f"poly({argument}, {degree})"
        return f"{called}({argument})"

    def _arithmetic(self, node: Any) -> str:
        """Check what stands inside a call, and give it as text."""
        from formulae import expr

        match node:
            case expr.Binary(operator=operator) if operator.lexeme == "**":
                # `formulae` reads -x ** 2 as (-x) ** 2.
                if isinstance(node.left, expr.Unary | expr.Binary) or not _has_column(node.left):
                    raise self._error("raise a covariate to a power, as in (x - 20) ** 2.")
                return f"{self._arithmetic(node.left)} ** {self._power(node.right)}"
            case expr.Binary(operator=operator) if operator.lexeme in _ARITHMETIC:
                left, right = self._arithmetic(node.left), self._arithmetic(node.right)
                return f"{left} {operator.lexeme} {right}"
            case expr.Unary():
                return f"{node.operator.lexeme}{self._arithmetic(node.right)}"
            case expr.Grouping():
                return f"({self._arithmetic(node.expression)})"
            case expr.Literal() if type(node.value) in (int, float):
                return str(node.value)
            case expr.Call():
                return self._call(node, is_term=False)
            case expr.Variable() | expr.QuotedName():
                name = self._column(node)
                if is_categorical(self._columns[name]):
                    raise self._error(f"{name!r} holds categories, which take no arithmetic.")
                return name
        raise self._error(f"a function takes covariates, numbers and {' '.join(_ARITHMETIC)} only.")

    def _power(self, node: Any) -> str:
        from formulae import expr

        size = node.right if isinstance(node, expr.Unary) else node
        is_number = isinstance(size, expr.Literal) and type(size.value) in (int, float)
        if not is_number or size.value > _HIGHEST_POWER:
            raise self._error(f"a power or a degree is a plain number, up to {_HIGHEST_POWER}.")
        return self._arithmetic(node)


def _interactions(matrix: Any) -> list[Any]:
    return [each for each in matrix.terms.values() if each.kind == "interaction"]


def _is_of_categories(term: Any) -> bool:
    return all(each.kind == "categoric" for each in term.components)


def _incomplete_interaction(matrix: Any) -> str | None:
    """`formulae` may give three factors too few columns for each cell to have its own effect."""
    design = matrix.design_matrix.astype(float)
    if not np.isfinite(design).all():  # the caller names that term
        return None
    design /= np.maximum(np.abs(design).max(axis=0), 1e-300)
    for term in _interactions(matrix):
        values = [(x.kind, np.reshape(x.value, (len(design), -1))) for x in term.components]
        if not (dummies := [each for kind, each in values if kind == "categoric"]):
            continue
        _, cells = np.unique(np.hstack(dummies), axis=0, return_inverse=True)
        slope = np.prod([each[:, 0] for kind, each in values if kind != "categoric"], axis=0)
        # Effects with no pattern are in the columns' span only if all effects are.
        effects = slope * np.random.default_rng(0).normal(size=cells.max() + 1)[cells]
        left = effects - design @ np.linalg.lstsq(design, effects)[0]
        if np.linalg.norm(left) > 1e-6 * np.linalg.norm(effects):
            return str(term.name).replace(_WEIGHTED, "")
    return None


def _has_column(node: Any) -> bool:
    from formulae import expr

    match node:
        case expr.Binary():
            return _has_column(node.left) or _has_column(node.right)
        case expr.Unary():
            return _has_column(node.right)
        case expr.Grouping():
            return _has_column(node.expression)
        case expr.Call():
            return any(map(_has_column, node.args))
    return isinstance(node, expr.Variable | expr.QuotedName)
