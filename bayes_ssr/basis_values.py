"""Basis values, which need no stress. These functions check arguments and delegate."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from bayes_ssr._util.advice import joined
from bayes_ssr._util.validation import DefaultText, confidence
from bayes_ssr.analysis.decisions import basis as basis_values
from bayes_ssr.analysis.decisions.basis import BasisValues
from bayes_ssr.data.sample import Sample, as_sample
from bayes_ssr.errors import FitWarning, NotApplicableError, unknown_name, warn
from bayes_ssr.families.catalog import FamilyLike, as_family
from bayes_ssr.methods import registry
from bayes_ssr.methods.settings import DEFAULT_DRAWS, Seed, checked_seed, checked_settings
from bayes_ssr.model.evidence.regression import ServicePoint, checked_service_point

ANOVA = "anova"
DEFAULT_FAMILY = DefaultText("weibull")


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
