"""The margin of each mode of failure, and the system that joins the modes."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from bayes_ssr._util import limits
from bayes_ssr.errors import InputError, NotApplicableError, unknown_name
from bayes_ssr.failure.limit_state import formula
from bayes_ssr.failure.limit_state.state import PERIOD, State
from bayes_ssr.numerics.arrays import Array, Tensor
from bayes_ssr.systems.structure import Gate, Name, checked_name
from bayes_ssr.systems.system import System, as_system, is_bundle, structure_function

type Statement = str | Callable[..., Any]  # one mode, as a user writes it


class Mode(ABC):
    """Its margin may be the least or the greatest of several `terms`, each with its own units.

    Attributes
    ----------
    statement : str or callable
    names : tuple of str
        The variables that it uses.
    may_call : tuple of str
        Those that it calls with covariates. A function may call any.
    ages : bool
        Whether it uses the period's number.
    """

    statement: Statement
    names: tuple[str, ...]
    may_call: tuple[str, ...] = ()
    ages: bool = False
    term_count: int = 1

    @abstractmethod
    def terms(self, state: State) -> list[Tensor]: ...

    @property
    def has_redundancy(self) -> bool:
        """Whether it is known to hold as long as any one of several terms does."""
        return False

    def joined(self, terms: Iterator[Tensor]) -> Tensor:
        """The margin. It takes its own terms from the front of `terms`."""
        return next(terms)

    @property
    @abstractmethod
    def text(self) -> str: ...


class FormulaMode(Mode):
    """A margin that was stated as text."""

    statement: str

    def __init__(self, text: str, variables: Collection[str]) -> None:
        self.statement, self.tree = text, formula.parse(text, variables)
        self.names, self.ages = _without_period(formula.names_in(self.tree), variables)
        calls = (x for x in formula.nodes_in(self.tree) if isinstance(x, formula.AtCovariates))
        self.may_call = tuple(dict.fromkeys(each.name for each in calls))
        for name in (*self.names, *self.may_call):
            if name not in variables:
                raise unknown_name("name in the formula:", name, variables)
        self._terms = list(_terms_of(self.tree))
        self.term_count = len(self._terms)

    def terms(self, state: State) -> list[Tensor]:
        return [formula.evaluate(each, state) for each in self._terms]

    def joined(self, terms: Iterator[Tensor]) -> Tensor:
        return _joined(self.tree, terms)

    @property
    def has_redundancy(self) -> bool:
        return _takes_best_of_several(self.tree)

    @property
    def text(self) -> str:
        return " ".join(self.statement.split())


def _without_period(
    names: Iterable[str], variables: Collection[str]
) -> tuple[tuple[str, ...], bool]:
    """And whether it was among them. A variable with that name, such as a thickness, hides it."""
    distinct = tuple(dict.fromkeys(names))
    kept = tuple(name for name in distinct if name != PERIOD or name in variables)
    return kept, len(kept) < len(distinct)


def _terms_of(node: formula.Node) -> Iterator[formula.Node]:
    if formula.is_min_or_max(node):
        for operand in node.operands:
            yield from _terms_of(operand)
    else:
        yield node


def _takes_best_of_several(node: formula.Node, raises_margin: bool = True) -> bool:
    """As the max of resistances does, or the min of loads. Factors are taken to be positive."""
    if isinstance(node, formula.Chain):
        return any(
            _takes_best_of_several(operand, raises_margin == (operator not in ("-", "/")))
            for operator, operand in zip(("+", *node.operators), node.operands, strict=True)
        )
    if not isinstance(node, formula.Call):
        return False
    with_variables = [each for each in node.operands if any(formula.names_in(each))]
    if node.function == ("max" if raises_margin else "min") and len(with_variables) > 1:
        return True
    return any(_takes_best_of_several(each, raises_margin) for each in with_variables)


def _joined(node: formula.Node, terms: Iterator[Tensor]) -> Tensor:
    if formula.is_min_or_max(node):
        return reduce(formula.EXTREMES[node.function], [_joined(x, terms) for x in node.operands])
    return next(terms)


class FunctionMode(Mode):
    """A margin that is a Python function of arrays."""

    statement: Callable[..., Any]

    def __init__(self, function: Callable[..., Any], variables: Collection[str]) -> None:
        self.statement, self._arguments = function, _arguments_of(function, variables)
        self.names, self.ages = _without_period(self._arguments, variables)
        self.may_call = self.names

    def terms(self, state: State) -> list[Tensor]:
        shape = np.broadcast_shapes(*map(np.shape, state.values.values()))
        arguments = {name: state.flat(name, shape) for name in self._arguments}
        try:
            found = np.asarray(self.statement(**arguments))
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The limit state's {self.text} raised an error on arrays of values ({error}). It "
                "must work element by element: use np.sqrt, np.minimum and np.where in place of "
                "math.sqrt, min and if."
            ) from error
        if found.dtype.kind not in "fiu":
            raise InputError(
                f"The limit state's {self.text} must return real numbers, not {found.dtype}. "
                "Return the margin, such as strength - load: it fails where that is 0 or less."
            )
        if found.shape != (np.prod(shape),):
            raise InputError(
                f"The limit state's {self.text} must return one margin for each element of its "
                f"arguments. For {np.prod(shape):,} it returned the shape {found.shape}."
            )
        return [found.astype(float, copy=False).reshape(shape)]

    @property
    def text(self) -> str:
        name = getattr(self.statement, "__name__", "")
        return f"function {name if name.isidentifier() else 'g'}({', '.join(self._arguments)})"


def _arguments_of(function: Callable[..., Any], variables: Collection[str]) -> tuple[str, ...]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        raise InputError("The limit state's function must take its variables by name.") from None
    names: list[str] = []
    for each in parameters:
        if each.kind in (each.POSITIONAL_ONLY, each.VAR_POSITIONAL):
            raise InputError("The limit state's function must take its variables by name.")
        if each.kind is each.VAR_KEYWORD:
            return tuple(dict.fromkeys([*variables, *names]))
        if each.name in variables or (each.name == PERIOD and each.default is each.empty):
            names.append(each.name)
        elif each.default is each.empty:
            raise unknown_name("argument of the limit state's function:", each.name, variables)
    return tuple(names)


@dataclass(frozen=True, eq=False)
class Modes:
    """The whole condition.

    Attributes
    ----------
    by_name : mapping
        In the order of the system's components. A lone mode that was given no name has None.
    system : System
    """

    by_name: Mapping[Name | None, Mode]
    system: System

    @classmethod
    def checked(cls, g: object, system: System | str | None, variables: Collection[str]) -> "Modes":
        if isinstance(g, Mapping):
            limits.check("The number of modes", len(g), limits.LIMIT_STATE_MODES)
            if not g:
                raise InputError("The limit state has no mode. Give a formula for one or more.")
            named = {checked_name(name): _mode(each, variables) for name, each in g.items()}
            found = _in_system(named, system)
        elif system is not None:
            raise InputError("system joins named modes. Give g as a mapping: {'bending': ...}.")
        else:
            found = cls({None: _mode(g, variables)}, as_system(None))
        used = {name for each in found.by_name.values() for name in each.names}
        if unused := [name for name in variables if name not in used]:
            raise InputError(
                f"The variable {unused[0]!r} is unused: the limit state does not name it. Add it "
                "there, or leave it out."
            )
        return found

    @property
    def is_named(self) -> bool:
        return None not in self.by_name

    @property
    def statement(self) -> Statement | dict[Any, Statement]:
        """The user's `g`."""
        if self.is_named:
            return {name: each.statement for name, each in self.by_name.items()}
        return self.by_name[None].statement

    @cached_property
    def is_series(self) -> bool:
        return structure_function(self.system).need == len(self.by_name) or len(self.by_name) == 1

    @property
    def has_redundancy(self) -> bool:
        return not self.is_series or any(each.has_redundancy for each in self.by_name.values())

    @property
    def term_count(self) -> int:
        return sum(each.term_count for each in self.by_name.values())

    @property
    def ages(self) -> bool:
        return any(each.ages for each in self.by_name.values())

    @property
    def may_call(self) -> set[str]:
        return {name for each in self.by_name.values() for name in each.may_call}

    def terms(self, state: State) -> list[Tensor]:
        return [term for each in self.by_name.values() for term in each.terms(state)]

    def of_each(self, terms: Sequence[Tensor]) -> list[Tensor]:
        """Each mode's margin. Its sign is the same whatever positive factor each term has."""
        remaining = iter(terms)
        return [each.joined(remaining) for each in self.by_name.values()]

    def margin(self, terms: Sequence[Tensor]) -> Array:
        """The system's: it is at most zero where the modes that fail are enough to break it."""
        margins = self.of_each(terms)
        if self.is_series:
            return np.asarray(reduce(np.minimum, margins))
        table = np.stack(np.broadcast_arrays(*margins), axis=-1)
        diagram = structure_function(self.system).diagram
        return diagram.strength(table.reshape(-1, len(margins))).reshape(table.shape[:-1])


def _mode(statement: object, variables: Collection[str]) -> Mode:
    if isinstance(statement, str):
        return FormulaMode(statement, variables)
    if callable(statement):
        return FunctionMode(statement, variables)
    raise InputError(
        "A limit state is a formula as text, a function of arrays, or a mapping from the names of "
        f"modes to those; not {type(statement).__name__}."
    )


def _in_system(named: Mapping[Name, Mode], stated: System | str | None) -> Modes:
    """A system with numbered components, such as "2-of-3", takes the modes in their order."""
    system = System(Gate(len(named), tuple(named))) if stated is None else as_system(stated)
    if is_bundle(system):
        raise NotApplicableError("A bundle cannot join modes, since they have no load to share.")
    components = system.components
    if set(components) == set(named):
        return Modes({name: named[name] for name in components}, system)
    is_numbered = set(components) == set(range(1, len(named) + 1))
    if is_numbered and not set(components) & set(named):
        listed = list(named.items())
        return Modes(dict(listed[int(number) - 1] for number in components), system)
    raise InputError(
        f"The system {system} has the components {', '.join(map(str, components))}, but the modes "
        f"are {', '.join(map(str, named))}. Give it one component for each mode, with its name."
    )
