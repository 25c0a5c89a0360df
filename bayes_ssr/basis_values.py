"""Basis values, which need no stress. These functions check arguments and delegate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd
from numpy.typing import ArrayLike

from bayes_ssr._util.advice import Advice, argument, aside, joined
from bayes_ssr._util.progress import working
from bayes_ssr._util.validation import DefaultNumber, DefaultText, confidence, finite_number
from bayes_ssr.analysis.decisions import basis as tolerance_bounds
from bayes_ssr.analysis.decisions import en1990, outliers
from bayes_ssr.analysis.decisions.basis import BasisValues, checked_share
from bayes_ssr.analysis.decisions.hanson_koopmans import hanson_koopmans_values
from bayes_ssr.data.sample import Sample, as_sample
from bayes_ssr.display import basis_text
from bayes_ssr.display.numbers import percent
from bayes_ssr.display.tables import ResultTable
from bayes_ssr.errors import (
    FitError,
    FitWarning,
    InputError,
    NotApplicableError,
    message_of,
    unknown_name,
    warn,
)
from bayes_ssr.families.catalog import FamilyLike, as_family
from bayes_ssr.methods import registry
from bayes_ssr.methods.nonparametric.method import NONPARAMETRIC
from bayes_ssr.methods.settings import DEFAULT_DRAWS, Seed, checked_seed, checked_settings
from bayes_ssr.model.evidence.regression import ServicePoint, checked_service_point

ANOVA, EN1990, HANSON_KOOPMANS = "anova", "en1990", "hanson_koopmans"
DEFAULT_FAMILY, DEFAULT_LEVEL = DefaultText("weibull"), DefaultNumber(0.95)


class Way(NamedTuple):
    """One way to a basis value, in the arguments of `basis`."""

    method: str | None
    family: FamilyLike | None = DEFAULT_FAMILY


# The rows of the table of methods. The first three are the default method under each family.
COMPARED = {
    **{family: Way(None, family) for family in ("weibull", "normal", "lognormal")},
    **{method: Way(method) for method in (ANOVA, NONPARAMETRIC.name, HANSON_KOOPMANS)},
    **{f"{EN1990}_{family}": Way(EN1990, family) for family in en1990.FAMILIES},
}


def basis(
    sample: Sample | ArrayLike,
    share: str | float = "B",
    *,
    family: FamilyLike | None = DEFAULT_FAMILY,
    level: float = DEFAULT_LEVEL,
    at: ServicePoint | None = None,
    method: str | None = None,
    cov: float | None = None,
    seed: Seed = None,
) -> float:
    """A basis value: the lower bound on the strength that a share of the parts exceeds.

    Parameters
    ----------
    sample : Sample or array_like
        The strengths. With batches, the value is for parts from a new batch.
    share : {"B", "A"} or float
        "B" is 90% and "A" is 99%. EN 1990's characteristic value has 0.95, and its design value
        0.999.
    family : str or None
        With None, the value is the lowest among the usual families that the data allow. "en1990"
        takes "normal", which is its default, or "lognormal".
    level : float
        The confidence. "en1990" has none.
    at : mapping, optional
        The value in service of each of the sample's covariates.
    method : str, optional
        By default the value comes from the bound that `Study.assess` signs. That is the Bayesian
        one under the flat prior, wherever it holds its level. "nonparametric" is an order
        statistic, and any other method of `Study.estimate` gives its own bound.

        Three are those of the codes, and use only the specimens that were tested at `at`. "anova"
        is CMH-17's for normal batches, and "hanson_koopmans" its distribution-free one for small
        samples. "en1990" is the predictive quantile of EN 1990 Annex D.
    cov : float, optional
        For "en1990": the coefficient of variation, if it is known beforehand.
    seed : int, optional
        Repeats the result.

    Warns
    -----
    FitWarning
        If a doubt remains, such as a family that does not fit, or a share under a half.

    Examples
    --------
    >>> strengths = [512, 498, 530, 505, 521, 489, 515, 508]
    >>> round(basis(strengths, "B", family="normal"), 2)
    476.46
    >>> round(basis(strengths, 0.95, method="en1990"), 2)
    483.84
    """
    sample = as_sample(sample, "sample")
    question, way = Question.of([share], level, at, cov, seed), Way(method, family)
    question.check_ways([way])
    found = question.values(sample, way)
    doubts = [*question.doubts, *found.warnings]
    if isinstance(share, str) and not found.has_level:
        doubts.insert(0, _no_basis_value(share.upper()))
    if doubts:
        warn(joined(doubts), FitWarning)
    return found.values[0]


def compare_basis(
    sample: Sample | ArrayLike,
    share: str | float = "B",
    *,
    level: float = 0.95,
    at: ServicePoint | None = None,
    cov: float | None = None,
    seed: Seed = None,
) -> pd.DataFrame:
    """The methods of `basis` side by side, with CMH-17's screen for outliers.

    It takes the arguments of `basis`. `cov` is for the rows of EN 1990, and `level` for the others.

    Returns
    -------
    DataFrame
        By method: ``basis``, ``confidence`` (NaN for EN 1990), ``model`` and ``note``. The rows
        "weibull", "normal" and "lognormal" are the default method's. One that does not apply has
        NaN, and its reason in ``note``.

        ``attrs["outliers"]`` has a dict for each finding of the screen: the entry's ``position``
        from 0, its ``row`` if it was read from a file, its ``value``, the batch or condition
        ``within`` which it stands out, its normed ``residual`` and the ``critical`` one. No value
        is left out of any method.
    """
    sample, question = as_sample(sample, "sample"), Question.of([share], level, at, cov, seed)
    found = question.side_by_side(sample, compared_for(sample))
    for doubt in question.doubts:
        warn(doubt, FitWarning)
    table = basis_text.methods_table(
        found, question.shares[0], question.level, outliers.screen(sample)
    )
    table.attrs["seed"] = question.seed
    return ResultTable.of(table)


@working("Finding basis values")
def compared_for(sample: Sample) -> dict[str, Way]:
    return {name: x for name, x in COMPARED.items() if name != ANOVA or sample.batch is not None}


@dataclass(frozen=True)
class Question:
    """The checked arguments that every sample and every method share."""

    shares: list[float]
    level: float
    is_level_stated: bool
    at: ServicePoint
    cov: float | None
    seed: int

    @classmethod
    def of(
        cls,
        shares: Sequence[str | float],
        level: float,
        at: ServicePoint | None,
        cov: float | None,
        seed: Seed,
    ) -> "Question":
        return cls(
            list(dict.fromkeys(map(checked_share, shares))),
            confidence("level", level),
            level is not DEFAULT_LEVEL,
            checked_service_point(at),
            None if cov is None else _checked_cov(cov),
            checked_seed(seed),
        )

    @cached_property
    def doubts(self) -> list[str]:
        return [
            f"The share is that of the parts that exceed the value, so {share:g} gives a strength "
            f"that only {percent(share)} of them exceed. For the {percent(share)} fractile, give "
            f"{1 - share:.10g}."
            for share in self.shares
            if share < 0.5
        ]

    def check_ways(self, ways: Sequence[Way]) -> None:
        """Refuse what no sample could put right, and any argument that none of them would use."""
        for way in ways:
            _check_way(way)
        methods = {each.method for each in ways}
        if self.cov is not None and EN1990 not in methods:
            raise NotApplicableError(
                Advice(
                    "Only the EN 1990 method takes a known coefficient of variation",
                    aside(argument("cov")),
                    ". Add ",
                    argument("method", EN1990),
                    ", or leave it out.",
                )
            )
        if self.is_level_stated and methods == {EN1990}:
            raise NotApplicableError(
                Advice(
                    "The EN 1990 method takes no level",
                    aside(argument("level")),
                    ": its value is a predictive quantile, and no confidence bound. Leave it out.",
                )
            )

    def values(self, sample: Sample, way: Way) -> BasisValues:
        """For every share, from one fit."""
        shares, level, at = self.shares, self.level, self.at
        if way.method == ANOVA:
            return tolerance_bounds.anova_values(sample, at, shares, level)
        if way.method == HANSON_KOOPMANS:
            return hanson_koopmans_values(sample, at, shares, level)
        if way.method == EN1990:
            return en1990.en1990_values(sample, at, shares, _en1990_family(way.family), self.cov)
        chosen = None if way.method is None else registry.METHODS[way.method]
        family = None if way.family is None else as_family(way.family)
        if chosen and not chosen.is_parametric:
            family = as_family("normal")  # it is not fitted, and takes any values
        problem = tolerance_bounds.one_component_problem(sample, family, at or None)
        if chosen is None:
            return tolerance_bounds.signed_values(problem, shares, level, self.seed)
        settings = checked_settings(seed=self.seed, draws=DEFAULT_DRAWS)
        return tolerance_bounds.values_by(chosen, problem, shares, level, settings)

    def side_by_side(self, sample: Sample, ways: dict[str, Way]) -> dict[str, BasisValues | str]:
        """Each way's values, or its reason. It is an error if none has any."""
        found: dict[str, BasisValues | str] = {}
        for name, way in ways.items():
            try:
                found[name] = self.values(sample, way)
            except (InputError, FitError) as error:
                found[name] = message_of(error)
        reasons = [each for each in found.values() if isinstance(each, str)]
        if len(reasons) == len(found):
            raise InputError(joined(dict.fromkeys(reasons)))
        return found


def _checked_cov(cov: object) -> float:
    number = finite_number("The coefficient of variation", cov, positive=True)
    if number >= 1:
        raise InputError(
            f"The coefficient of variation must be below 1, not {cov!r}. Write 10% as 0.1."
        )
    return number


def _check_way(way: Way) -> None:
    method, family = way
    known = [ANOVA, EN1990, HANSON_KOOPMANS, *registry.METHODS]
    if method is not None and method not in known:
        raise unknown_name("method", method, known)
    stated = None if family is None or family is DEFAULT_FAMILY else as_family(family)
    if method == ANOVA and stated and stated is not as_family("normal"):
        raise NotApplicableError("The ANOVA method is for normal data. Leave the family out.")
    if method == HANSON_KOOPMANS and stated:
        raise NotApplicableError("The Hanson-Koopmans method uses no family. Leave the family out.")
    if method == EN1990:
        _en1990_family(family)


def _en1990_family(family: FamilyLike | None) -> str:
    if family is DEFAULT_FAMILY:
        return "normal"
    for name in en1990.FAMILIES:
        if family is not None and as_family(family) is as_family(name):
            return name
    raise NotApplicableError("The EN 1990 method needs one family: normal or lognormal.")


def _no_basis_value(letter: str) -> str:
    return (
        f"The EN 1990 method has no confidence level, so this is no {letter}-basis value. Give the "
        f"share as a number: {en1990.CHARACTERISTIC_SHARE} for the characteristic value, or "
        f"{en1990.DESIGN_SHARE} for the design value."
    )
