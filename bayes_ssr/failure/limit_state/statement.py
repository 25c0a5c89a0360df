"""`LimitState`: a failure condition and its variables, as a user states them."""

from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any

from bayes_ssr._util import limits
from bayes_ssr._util.advice import Advice, argument
from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr._util.validation import is_number
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.failure.limit_state.formula import RESERVED_NAMES
from bayes_ssr.failure.limit_state.modes import Modes
from bayes_ssr.failure.limit_state.state import PERIOD
from bayes_ssr.systems.system import System

type Condition = str | Callable[..., Any] | Mapping[Any, str | Callable[..., Any]]


class LimitState:
    """Any condition for failing: a margin g of independent variables, which fails at 0 or less.

    It stands in place of the strength and the stress in `Study`, `reliability`,
    `failure_probability`, `reliability_index`, `deterministic`, `simulate` and `sample_size`.

    Parameters
    ----------
    g : str, callable or mapping
        A formula with + - * / ** (or ^), ``pi``, sqrt, exp, log, abs, sin, cos, tan, min, max and
        ``where(a < b, x, y)``. It is parsed, and never run as code. Or a function that takes an
        array for each variable, by keyword. Or a mapping from the names of modes to either.
        ``t`` is the period's number, from 1 to ``loads``. A sample with covariates can be called at
        any values of them, as in ``life(mpa=340)``; all its calls are of one part.
    variables : mapping
        From each name to its data (values or a `Sample`), its known distribution, or a number.
        Units are not converted.
    system : System or str, optional
        How the modes are joined, as in ``"bolt & (pin | weld)"``. By default all must hold.
    repeated : list of str
        With ``loads=N``, these variables are drawn anew in each of N periods, and the others once.

    Examples
    --------
    >>> from scipy import stats
    >>> from bayes_ssr import failure_probability
    >>> tie = LimitState(
    ...     "steel * area - dead - live",
    ...     {"steel": stats.norm(500, 40), "area": 0.8, "dead": stats.norm(100, 10),
    ...      "live": stats.norm(150, 25)},
    ... )
    >>> f"{failure_probability(tie):.3e}"
    '1.674e-04'
    """

    def __init__(
        self,
        g: Condition,
        variables: Mapping[str, Any],
        *,
        system: System | str | None = None,
        repeated: Iterable[str] = (),
    ) -> None:
        self._variables = _checked_variables(variables)
        self._modes = Modes.checked(g, system, self._variables)
        self._repeated = _checked_repeated(repeated, self._variables)

    @property
    def g(self) -> Condition:
        """The formula, the function, or the mapping of modes."""
        return self._modes.statement

    @property
    def variables(self) -> Mapping[str, Any]:
        """What was given for each variable."""
        return MappingProxyType(self._variables)

    @property
    def system(self) -> System | None:
        """How the modes are joined; None if there are no named modes."""
        return self._modes.system if self._modes.is_named else None

    @property
    def repeated(self) -> tuple[str, ...]:
        """The variables that are drawn anew in each period."""
        return self._repeated

    def __repr__(self) -> str:
        margins = "; ".join(each.text for each in self._modes.by_name.values())
        repeated = f", repeated={list(self._repeated)}" if self._repeated else ""
        return (
            f"LimitState({margins!r}, of {abbreviated_list(list(self._variables), 12)}{repeated})"
        )


def modes_of(limit_state: LimitState) -> Modes:
    return limit_state._modes  # noqa: SLF001


def require_no_period(limit_state: LimitState) -> None:
    """For a life whose length was not stated."""
    if modes_of(limit_state).ages:
        raise InputError(
            Advice(
                f"In the limit state, {PERIOD} is the period's number, so it needs the number of "
                "periods: give ",
                argument("loads", 30),
                f", say. If {PERIOD} is a quantity of your own, list it among the variables.",
            )
        )


def require_alone(**arguments: bool) -> None:
    """Refuse the arguments of a common stress. Each says whether it was given."""
    remedies = {
        "stress": "The loads are among its variables.",
        "system": "Give it to LimitState, with named modes.",
        "given": "State a bound in the variable's own law, or with where(...) in the formula.",
        "shared": "Each variable has parameters of its own.",
    }
    for name, is_given in arguments.items():
        if is_given:
            remedy = remedies.get(name, "Its variables are independent.")
            raise InputError(f"A limit state takes no {name}. {remedy}")


def _checked_variables(variables: object) -> dict[str, Any]:
    if not isinstance(variables, Mapping) or not variables:
        raise InputError(
            "variables must be a mapping from each name in the limit state to its data, its "
            "distribution or a number."
        )
    limits.check("The number of variables", len(variables), limits.LIMIT_STATE_VARIABLES)
    for name in variables:
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(
                f"A variable's name has letters, digits and _ only, and no digit first: {name!r}."
            )
        if name in RESERVED_NAMES:
            what = "constant" if name == "pi" else "function"
            raise InputError(f"The variable {name!r} clashes with the {what} {name}. Rename it.")
    return dict(variables)


def _checked_repeated(repeated: Any, variables: Mapping[str, Any]) -> tuple[str, ...]:
    is_list = isinstance(repeated, Iterable) and not isinstance(repeated, str)
    names = list(repeated) if is_list else [] if repeated is None else [repeated]
    for name in names:
        if not isinstance(name, str) or name not in variables:
            raise unknown_name("variable in repeated:", name, variables)
        if is_number(variables[name]):
            raise InputError(f"{name} is a number, so it cannot be drawn anew in each period.")
    return tuple(each for each in variables if each in names)
