"""Design answers that need no `Study`. They check arguments and delegate."""

from collections.abc import Sequence

import pandas as pd
from numpy.typing import ArrayLike

from bayes_ssr._util.advice import joined
from bayes_ssr._util.validation import DefaultText, confidence
from bayes_ssr.analysis.decisions import basis as basis_values
from bayes_ssr.analysis.decisions import service_life as life_tables
from bayes_ssr.analysis.decisions import strength_factor as factors
from bayes_ssr.analysis.decisions.basis import BasisValues
from bayes_ssr.analysis.decisions.strength_factor import Components, StrengthFactor
from bayes_ssr.data.sample import Sample, as_sample
from bayes_ssr.display.tables import ResultTable
from bayes_ssr.errors import FitWarning, NotApplicableError, unknown_name, warn
from bayes_ssr.failure import known_laws
from bayes_ssr.failure.common_stress.given import Given
from bayes_ssr.failure.common_stress.known import KnownStrength, KnownStress
from bayes_ssr.failure.limit_state.design_point import design_point_table
from bayes_ssr.failure.limit_state.statement import LimitState
from bayes_ssr.families.catalog import FamilyLike, as_family
from bayes_ssr.families.copula import Copula, known_copula
from bayes_ssr.methods import registry
from bayes_ssr.methods.settings import DEFAULT_DRAWS, Seed, checked_seed, checked_settings
from bayes_ssr.model.evidence.regression import ServicePoint, checked_service_point
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.design import known_problem, make_design
from bayes_ssr.systems.system import System
from bayes_ssr.target import TargetLike, as_target

ANOVA = "anova"
DEFAULT_FAMILY = DefaultText("weibull")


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


def design_point(limit_state: LimitState, *, loads: float = 1) -> pd.DataFrame:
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
    strength: KnownStrength,
    stress: KnownStress,
    system: System | str | None = None,
    given: Given | None = None,
    *,
    loads: ArrayLike | None = None,
) -> pd.DataFrame:
    """R against the number of loads, for known laws. Plot it with `display.plot_service_life`.

    It takes the arguments of `reliability`. `loads` lists the rows: by default 1, 2, 5, ..., 1,000.
    ``next_failure`` is the chance of failing at the next load, given that these were survived.
    """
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


def basis(
    sample: Sample | ArrayLike,
    share: str | float = "B",
    *,
    family: FamilyLike | None = DEFAULT_FAMILY,
    level: float = 0.95,
    at: ServicePoint | None = None,
    method: str | None = None,
    seed: Seed = None,
) -> float:
    """A basis value: the lower bound on the strength that a share of the parts exceeds.

    Parameters
    ----------
    sample : Sample or array_like
        The strengths. With batches, the value is for parts from a new batch.
    share : {"B", "A"} or float
        "B" is 90% and "A" is 99%.
    family : str or None
        With None, the value is the lowest among the usual families that the data allow.
    level : float
        The confidence.
    at : mapping, optional
        The value in service of each of the sample's covariates.
    method : str, optional
        By default the value comes from the bound that `Study.assess` signs. That is the Bayesian
        one under the flat prior, wherever it holds its level. "anova" is the method of CMH-17 for
        normal batches; it uses only the specimens that were tested at `at`. "nonparametric" is an
        order statistic. Any other method of `Study.estimate` gives its own bound.
    seed : int, optional
        Repeats the result.

    Warns
    -----
    FitWarning
        If a doubt remains, such as a family that does not fit.

    Examples
    --------
    >>> round(basis([512, 498, 530, 505, 521, 489, 515, 508], "B", family="normal"), 2)
    476.46
    """
    found = basis_by(as_sample(sample, "sample"), [share], family, level, at, method, seed)
    if found.warnings:
        warn(joined(found.warnings), FitWarning)
    return found.values[0]


def basis_by(
    sample: Sample,
    shares: Sequence[str | float],
    family: FamilyLike | None,
    level: float,
    at: ServicePoint | None,
    method: str | None,
    seed: Seed,
) -> BasisValues:
    """`basis` for several shares, from one fit."""
    numbers = list(map(basis_values.checked_share, shares))
    level, seed = confidence("level", level), checked_seed(seed)
    if method is not None and method not in (known := [ANOVA, *registry.METHODS]):
        raise unknown_name("method", method, known)
    if method == ANOVA:
        if family not in (None, "normal") and family is not DEFAULT_FAMILY:
            raise NotApplicableError("The ANOVA method is for normal data. Leave the family out.")
        return basis_values.anova_values(sample, checked_service_point(at), numbers, level)
    chosen = None if method is None else registry.METHODS[method]
    checked_family = None if family is None else as_family(family)
    if chosen and not chosen.is_parametric:
        checked_family = as_family("normal")  # it is not fitted, and takes any values
    problem = basis_values.one_component_problem(sample, checked_family, at)
    if chosen is None:
        return basis_values.signed_values(problem, numbers, level, seed)
    settings = checked_settings(seed=seed, draws=DEFAULT_DRAWS)
    return basis_values.values_by(chosen, problem, numbers, level, settings)
