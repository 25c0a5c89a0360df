"""The checks behind `diagnose()`, each with a limit and a remedy."""

import html
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_ssr._util.advice import (
    COMPARE_FAMILIES,
    USE_SIGNED_BOUND,
    Advice,
    argument,
    aside,
    joined,
)
from bayes_ssr._util.escaping import notebook_html
from bayes_ssr._util.progress import working
from bayes_ssr.diagnostics import beyond_data, cautions, goodness_of_fit, load_checks, model_checks
from bayes_ssr.diagnostics.predictive import predictive_check, testable_samples
from bayes_ssr.diagnostics.spread_checks import spread_doubts
from bayes_ssr.errors import FitError, NotApplicableError, message_of
from bayes_ssr.methods import registry
from bayes_ssr.methods.fit import Answer, Fit, OneSidedLimit
from bayes_ssr.methods.result import Result
from bayes_ssr.methods.settings import DEFAULT_DRAWS
from bayes_ssr.model.features import Feature
from bayes_ssr.model.pointwise import specimen_count
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import SMALLEST
from bayes_ssr.target import Target

_MORE_DRAWS = Advice(
    "Take more draws and tuning steps", aside(argument("draws"), argument("tune")), "."
)
_SMALLER_STEPS = Advice(
    "Raise the acceptance rate towards 0.99",
    aside(argument("target_accept")),
    ", or use a more informative prior.",
)
MISFIT_BELOW = 0.01
MOST_ERRORS_APART = 4  # between two posterior means, in Monte Carlo standard errors
_TOO_BOLD = 1.5  # the bound on 1 - R to sign, over the fit's own
_LARGEST_BOOTSTRAP = 2_000  # specimens; above that the predictive check is as sharp, and quicker


class Check(NamedTuple):
    """One row of a diagnosis. `remedy` is shown only if it did not pass."""

    name: str
    value: float
    limit: str
    passed: bool
    remedy: str


class SignedBound(NamedTuple):
    """The bound that the study's assessment signs, with its verdict in words.

    `doubts` are the warnings from its table of assumptions, or None if that has no rows.
    """

    limit: OneSidedLimit
    level: float
    target: Target | None
    verdict: str
    doubts: list[str] | None = None


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """What `diagnose()` found.

    Attributes
    ----------
    ok : bool
        Whether every check passed.
    table : DataFrame
        Each check's value, limit and outcome.
    remedies : list of str
        One for each check that failed.
    verdict : str
        The verdict of `Study.assess`, then what the checks say of this fit, with the remedies.
    """

    _checks: tuple[Check, ...]
    _signed: SignedBound

    @property
    def ok(self) -> bool:
        return all(check.passed for check in self._checks)

    @property
    def table(self) -> pd.DataFrame:
        rows = [(c.name, c.value, c.limit, c.passed) for c in self._checks]
        return pd.DataFrame(rows, columns=["check", "value", "limit", "passed"]).set_index("check")

    @property
    def remedies(self) -> list[str]:
        return list(map(str, remedies_of(self)))

    @property
    def verdict(self) -> str:
        lines = [f"Verdict: {self._signed.verdict}", self._outcome]
        return "\n".join(lines + [f"- {each}" for each in self.remedies])

    @property
    def _outcome(self) -> str:
        if self.ok:
            return "This fit is sound: every check passed."
        return f"For this fit, {len(self.remedies)} of {len(self._checks)} checks failed:"

    def __repr__(self) -> str:
        width = max(len(check.name) for check in self._checks)
        lines = [
            f"{name:<{width}}  {value:>9.4g}  {limit:<12}  {'ok' if passed else 'FAILED'}"
            for name, value, limit, passed, _ in self._checks
        ]
        return "\n".join([*lines, self.verdict])

    def _repr_html_(self) -> str:
        rows = [
            (c.name, f"{c.value:.4g}", c.limit, "ok" if c.passed else "FAILED")
            for c in self._checks
        ]
        cells = pd.DataFrame(rows, columns=["check", "value", "limit", "outcome"])
        table = cells.to_html(index=False, border=0).replace("<td>FAILED", "<td><b>FAILED</b>")
        remedies = "".join(f"<li>{html.escape(each)}</li>" for each in self.remedies)
        return notebook_html(
            f"<p><b>Verdict:</b> {html.escape(self._signed.verdict)}</p><p>{self._outcome}</p>"
            f"<ul>{remedies}</ul>{table}"
        )


def remedies_of(diagnosis: Diagnosis) -> list[str]:
    """With their wordings for the command line and the report."""
    return [check.remedy for check in diagnosis._checks if not check.passed]  # noqa: SLF001


@working("Checking the fit")
def diagnose(fit: Fit, signed: SignedBound) -> Diagnosis:
    boldness = _boldness_check(fit, signed)
    checks = [*sampler_checks(fit), *reference_check(fit), *_misfit_checks(fit), boldness]
    findings = {
        "Parameters that the prior decides": cautions.prior_decides(fit.problem),
        "Priors in conflict with the data": cautions.conflicts(fit.problem),
        # It is no fault under a stated family, or if the other families agree.
        "Extrapolation beyond the data": []
        if boldness.passed
        else beyond_data.unchosen_family(fit),
        "Numerical doubts": fit.result.warnings,
    }
    if signed.doubts is not None:
        findings["Assumptions in doubt"] = signed.doubts
    if regressions := [
        v.regression for v in fit.problem.model.fitted if v.regression and v.coefficients
    ]:
        outside = [x for each in regressions for x in each.doubts]
        findings["Service point outside the data"] = outside + fit.problem.calls_outside_data
    if fit.problem.model.features & {Feature.COVARIATES, Feature.SUMMARY}:
        findings["Spreads that the model does not fit"] = spread_doubts(fit.problem.model)
    if Feature.THRESHOLD in fit.problem.model.features:
        findings["Thresholds that decide the answer"] = model_checks.threshold_decides(fit)
    if fit.problem.model.with_peaks:
        findings["Doubts about the peaks"] = load_checks.doubts_about_peaks(fit)
    if fit.problem.model.with_modes:
        findings["Modes with few failures"] = cautions.rare_modes(fit.problem.model)
    if unseen := load_checks.unseen_loads(fit.problem):
        findings["Loads that were never seen"] = unseen
    if fit.problem.model.spec.paired:
        findings["Dependence that the model lacks"] = [
            *model_checks.unstated_dependence(fit.problem.model),
            *model_checks.copula_cannot_fit(fit),
        ]
    if fit.problem.model.rows is not None:
        findings["Pooled columns that differ"] = cautions.unlike_columns(fit.problem.model)
    checks += [
        Check(name, len(found), "none", not found, joined(found))
        for name, found in findings.items()
    ]
    return Diagnosis(tuple(checks), signed)


def _boldness_check(fit: Fit, signed: SignedBound) -> Check:
    """The fit's own bound against the one to sign. With a target, only the verdict matters."""
    own = fit.limit(1 - signed.level)
    ratio = max(signed.limit.failure, SMALLEST) / max(own.failure, SMALLEST)
    remedy = Advice("This fit's own lower bound is too bold. ", USE_SIGNED_BOUND)
    name = "Signed bound on 1 - R, over this fit's"
    if signed.target is None:
        return Check(name, ratio, f"≤ {_TOO_BOLD:g}", ratio <= _TOO_BOLD, remedy)
    meets_alone = own.reaches(signed.target) and not signed.limit.reaches(signed.target)
    return Check(name, ratio, "same verdict", not meets_alone, remedy)


def _at_most(name: str, value: float, limit: float, remedy: str) -> Check:
    return Check(
        name,
        value,
        f"≤ {limit:g}",
        bool(value <= limit),
        Advice(f"{name} is {value:.4g}, above {limit:g}. ", remedy),
    )


def _at_least(name: str, value: float, limit: float, remedy: str) -> Check:
    return Check(
        name,
        value,
        f"≥ {limit:g}",
        bool(value >= limit),
        Advice(f"{name} is {value:.4g}, below {limit:g}. ", remedy),
    )


def sampler_checks(fit: Fit) -> Iterator[Check]:
    members = fit.draws.members.values()
    parameters = [x for each in members for x in (*each.values, *each.effects.values())]
    return chain_checks(fit, [each for each in parameters if np.ndim(each)])


def chain_checks(fit: Answer, parameters: Iterable[Array]) -> Iterator[Check]:
    """For the worst among R and the parameters, each with one chain's draws after another's.

    The limits are the customary ones: R-hat 1.01, and an ESS of 100 for each of four chains.
    """
    from arviz_stats.base import array_stats
    from scipy.stats import rankdata

    draws = fit.draws
    followed = [draws.smaller_by_chain, *parameters]
    # Ranks, since ArviZ takes draws that differ by less than 1e-15 as constant.
    varying = [each for each in followed if np.ptp(each)]
    ranked = np.array([rankdata(each).reshape(draws.chains, -1) for each in varying])
    if draws.chains > 1:
        yield _at_most("R-hat", float(np.max(array_stats.rhat(ranked))), 1.01, _MORE_DRAWS)
    bulk = array_stats.ess(ranked, method="bulk")
    tail = array_stats.ess(ranked, method="tail", prob=(0.05, 0.95))
    yield _at_least("Bulk ESS", float(np.min(bulk)), 400, _MORE_DRAWS)
    yield _at_least("Tail ESS", float(np.min(tail)), 400, _MORE_DRAWS)
    yield error_check(fit.result)
    statistics = draws.sampler_statistics
    if "diverging" in statistics:
        count = int(statistics["diverging"].sum())
        remedy = Advice(f"Divergences occurred in {count:,} of the draws. ", _SMALLER_STEPS)
        yield Check("Divergences", count, "≤ 0", count == 0, remedy)
    if "energy" in statistics:
        bfmi = array_stats.bfmi(statistics["energy"])
        yield _at_least("E-BFMI", float(bfmi.min()), 0.3, _SMALLER_STEPS)


def error_check(result: Result, row: int = 0) -> Check:
    assert result.value_error is not None
    error = float(result.value_error[row])
    limit = float(f"{0.25 * min(result.value[row], result.failure[row]):.2g}")
    remedy = Advice(
        "A few extreme draws carry the mean: quote the median in its place, or take more draws",
        aside(argument("draws")),
        ".",
    )
    return _at_most("Monte Carlo error of R", error, limit, remedy)


def errors_apart(sampled: Result, reference: Result) -> float:
    """How many Monte Carlo errors one posterior mean lies above another."""
    assert sampled.value_error is not None
    assert reference.value_error is not None
    near_one = reference.failure[0] < 0.5
    gap = reference.failure - sampled.failure if near_one else sampled.value - reference.value
    error = np.hypot(sampled.value_error, reference.value_error)
    return 0.0 if gap[0] == 0 else float(gap[0] / max(error[0], 1e-300))


def reference_check(fit: Fit) -> Iterator[Check]:
    """A Markov chain against independent draws of the same posterior."""
    reference = registry.quickest_bayesian(fit.problem)
    if not (fit.method.is_markov_chain and reference.gives_independent_draws):
        return
    name = f"Monte Carlo errors from {reference.as_reference}"
    try:
        independent = reference.run(
            fit.problem, replace(fit.settings, draws=DEFAULT_DRAWS, even_draws=True)
        )
    except FitError as error:
        # A failure of "conjugate" is a fault. A refusal by "direct" is not: it advises NUTS.
        if reference.is_default:
            yield Check(
                name,
                np.nan,
                f"≤ {MOST_ERRORS_APART}",
                False,
                Advice("There is nothing to check against. ", message_of(error)),
            )
    else:
        distance = abs(errors_apart(fit.result, independent))
        remedy = f"The sampler has missed part of the posterior: use {reference.name!r}."
        yield _at_most(name, distance, MOST_ERRORS_APART, remedy)


def _misfit_checks(fit: Fit) -> Iterator[Check]:
    testable = testable_samples(fit.problem.model)
    if not testable:
        return
    test, values = _misfit_test(fit)
    for variable in testable:
        remedy = Advice(f"The {variable.family.name} family does not fit. ", COMPARE_FAMILIES)
        yield _at_least(
            f"Fit of {variable.name} ({test})", values[variable.name], MISFIT_BELOW, remedy
        )


def _misfit_test(fit: Fit) -> tuple[str, pd.Series]:
    """The name of the sharpest test that applies, and each sample's p-value."""
    problem = fit.problem
    # The posterior takes rounded values as exact, which a large sample's predictive check notices.
    is_small = specimen_count(problem.model) <= _LARGEST_BOOTSTRAP
    if goodness_of_fit.can_be_repeated(problem.model) and (
        is_small or goodness_of_fit.is_rounded(problem.model)
    ):
        try:
            table = goodness_of_fit.quick_tests(problem.model, fit.settings.seed)
            return "Anderson-Darling p", table["ad_p"]
        except (FitError, NotApplicableError):
            pass  # without an MLE, the predictive check stands; its name shows that
    return "predictive p", predictive_check(fit)["overall_p"]
