"""Design answers that need no `Study`. They check arguments and delegate."""

import pandas as pd
from numpy.typing import ArrayLike

from bayes_ssr.analysis.decisions import service_life as life_tables
from bayes_ssr.analysis.decisions import strength_factor as factors
from bayes_ssr.analysis.decisions.strength_factor import Components, StrengthFactor
from bayes_ssr.display.tables import ResultTable
from bayes_ssr.errors import InputError
from bayes_ssr.failure import known_laws
from bayes_ssr.failure.common_stress.given import Given
from bayes_ssr.failure.common_stress.known import KnownStrength, KnownStress
from bayes_ssr.failure.common_stress.loads import ONE_LOAD
from bayes_ssr.failure.limit_state.design_point import design_point_table
from bayes_ssr.failure.limit_state.statement import LimitState, require_alone
from bayes_ssr.failure.protocol import NO_STRESS
from bayes_ssr.families.copula import Copula, known_copula
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.design import known_problem, make_design
from bayes_ssr.problem.limit_state_design import known_limit_state
from bayes_ssr.problem.problem import Problem
from bayes_ssr.systems.system import System
from bayes_ssr.target import TargetLike, as_target


def strength_factor(
    strength: KnownStrength,
    stress: KnownStress,
    target: TargetLike,
    system: System | str | None = None,
    given: Given | None = None,
    *,
    loads: float = 1,
    copula: Copula | None = None,
    component: Components = None,
) -> StrengthFactor:
    """The least factor on known strengths at which R reaches `target`.

    Parameters
    ----------
    strength, stress, system, given, loads, copula
        As for `reliability`, but with no arrays. Bounds on a strength are multiplied with it.
    target : float or Target
    component : name or list of names, optional
        Those that the factor is on; all by default.

    Raises
    ------
    InputError
        If no factor reaches the target.

    Examples
    --------
    >>> from scipy import stats
    >>> laws = stats.weibull_min(1.5, scale=4000), stats.weibull_min(3, scale=2000)
    >>> round(4000 * strength_factor(*laws, 0.9), 2)
    8192.16
    """
    problem = problem_of_laws(strength, stress, system, given, loads, copula)
    return factors.for_known_laws(problem, as_target(target), component)


def design_point(limit_state: LimitState, *, loads: float = ONE_LOAD) -> pd.DataFrame:
    """The most probable point of failure, for a limit state whose laws are known.

    Plot it with `display.plot_design_point`.

    Returns
    -------
    DataFrame
        By variable: its ``value`` there, and ``alpha``, which is positive for a resistance,
        negative for a load and 0 for a number. ``attrs["beta"]`` is the point's distance.

    Examples
    --------
    >>> from scipy import stats
    >>> pair = LimitState("x - y", {"x": stats.norm(500, 30), "y": stats.norm(300, 40)})
    >>> design_point(pair)["alpha"].round(3).to_dict()
    {'x': 0.6, 'y': -0.8}
    """
    return ResultTable.of(design_point_table(known_laws.margin_of(limit_state, loads)))


def service_life(
    strength: KnownStrength | LimitState,
    stress: KnownStress | None = None,
    system: System | str | None = None,
    given: Given | None = None,
    *,
    loads: ArrayLike | None = None,
) -> pd.DataFrame:
    """R against the number of loads, for known laws. Plot it with `display.plot_service_life`.

    It takes the arguments of `reliability`. `loads` lists the rows: by default 1, 2, 5, ..., 1,000.
    ``next_failure`` is the chance of failing at the next load, given that these were survived.
    """
    problem: Problem
    if isinstance(strength, LimitState):
        require_alone(stress=stress is not None, system=system is not None, given=given is not None)
        problem = known_limit_state(strength, ONE_LOAD if loads is None else 1)
    elif stress is None:
        raise InputError(NO_STRESS)
    else:
        problem = problem_of_laws(strength, stress, system, given, 1)
    return ResultTable.of(life_tables.for_known_laws(problem, loads))


def problem_of_laws(
    strength: KnownStrength,
    stress: KnownStress,
    system: System | str | None,
    given: Given | None,
    loads: float,
    copula: Copula | None = None,
) -> CommonStressProblem:
    design = make_design(
        family=None,
        shared=False,
        system=system,
        given=given,
        prior=None,
        fixed=None,
        loads=loads,
        copula=known_copula(copula),
    )
    return known_problem(design, strength, stress)
