"""That the weakest parts follow the law that was fitted to all the specimens."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from bayes_ssr._util.advice import Advice, argument, aside
from bayes_ssr.analysis import variants
from bayes_ssr.analysis.assessment.assumptions.base import (
    STRONGLY_REJECTED_BELOW,
    Assumption,
    Evidence,
    estimates_of,
    p_text,
)
from bayes_ssr.data.sample import Sample, censored_above, recorded_values
from bayes_ssr.errors import FitError, NotApplicableError
from bayes_ssr.failure.common_stress.loads import lifetime_stress
from bayes_ssr.families.catalog import as_family
from bayes_ssr.families.member import Member
from bayes_ssr.methods.mle.maximum import find_maximum
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import KnownVariable, MeasuredVariable
from bayes_ssr.numerics.arrays import NUMPY, Array
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.problem import Problem

_TAIL_SHARE, _FEWEST_FAILURES = 0.1, 3
_WIDENINGS = (1, 2, 4)  # of the tail, where a category or a setting has no failure in it
_HIGH_LOAD, _LOW_STRENGTH = 0.99, 1e-4  # as probabilities
_WEIBULL = as_family("weibull")


class StrengthTail(Assumption):
    """Without it, each sample counts as a test that was stopped after its lowest failures."""

    name = "strength_tail"

    @cached_property
    def _strengths(self) -> Model:
        """Their model under the signed families."""
        strengths = (v for v in self.findings.with_signed_family if v.side == "strength")
        return self.findings.signed_problem.model.only(strengths)

    @property
    def applies(self) -> bool:
        return any(each.side == "strength" for each in self.findings.with_signed_family)

    @property
    def statement(self) -> str:
        return "the weakest parts follow the same law as the rest"

    @property
    def cure(self) -> str:
        return Advice(
            "Look for a second kind of flaw in the weakest specimens, and label it",
            aside(argument("mode")),
            ". Or count the stronger specimens as survivors.",
        )

    @cached_property
    def _tails(self) -> dict[str, Sample]:
        """The samples that have more than a tail, each censored above it."""
        model = self._strengths
        if self.problem.model.pairs:
            raise NotApplicableError(
                "A copula needs whole samples, so no tail can be fitted alone."
            )
        if any(each.data.has_summary for each in model.measured):
            raise NotApplicableError("A summary of the strengths says nothing of their tail.")
        if not model.has_regression:
            return self._censored(widening=1)
        for widening in _WIDENINGS:
            tails = self._censored(widening)
            if not (tails and find_maximum(self._model_of(tails)).reasons):
                return tails
        raise FitError("The lowest failures alone cannot settle the effects of the covariates.")

    def _censored(self, widening: int) -> dict[str, Sample]:
        model, levels = self._strengths, dict[str, Array]()
        members = estimates_of(model) if model.has_regression else {}
        for variable in model.measured:  # each mode must keep failures of its own
            sample, name = model.samples[variable.name], variable.stated_name
            count = widening * _tail_size(variable, sample)
            own = _tail_ends(variable, sample, members.get(variable.name), count, self._high_load)
            levels[name] = np.maximum(levels.get(name, own), own)
        samples = model.stated_samples
        tails = {name: _censored_at(samples[name], each) for name, each in levels.items()}
        return {name: x for name, x in tails.items() if _failures(x) < _failures(samples[name])}

    @property
    def _high_load(self) -> float:
        """Strengths below it decide R directly, so all of them belong to the tail."""
        problem = self.problem
        if not isinstance(problem, CommonStressProblem):
            return -np.inf
        if isinstance(problem.stress, KnownVariable):
            largest = lifetime_stress(problem.stress.law, problem.condition)
            load = largest.quantile(np.log([_HIGH_LOAD]), np.log([1 - _HIGH_LOAD]))
        else:
            load = recorded_values(problem.model.samples[problem.stress.name])
        return float(load.max() / np.min(problem.condition.factors))

    def _model_of(self, tails: dict[str, Sample]) -> Model:
        """That of the `_strengths`, on these samples."""
        model = variants.restated(self.findings.signed_problem, tails).model
        names = [each.name for each in self._strengths.measured]
        return model.only(each for each in model.measured if each.name in names)

    def evidence(self) -> Evidence:
        text, is_against = self._test_of_tails()
        if self._taking_weibull:
            text += " The bound is from a Weibull fit to them."
        return Evidence(text, is_against)

    def _test_of_tails(self) -> Evidence:
        if not self._tails:
            return Evidence("The fit uses only the lower tail, and strengths that the loads reach.")
        model = self._model_of(self._tails)
        own, whole = estimates_of(model), estimates_of(self._strengths)
        gain = (model.log_likelihood(own) - model.log_likelihood(whole)).item()
        # The whole fit has seen these failures too, so the test errs towards passing.
        p_value = float(special.chdtrc(len(model.parameters), max(2 * gain, 0.0)))
        failures = sum(map(_failures, self._tails.values()))
        specimens = sum(map(len, self._tails.values()))
        lowest = f"The lowest {failures:,} of {specimens:,} strengths"
        if not any(_low_strength(own[name]) < _low_strength(whole[name]) for name in own):
            return Evidence(f"{lowest} show no heavier tail.")
        if p_value < STRONGLY_REJECTED_BELOW:
            return Evidence(f"{lowest} show a heavier tail ({p_text(p_value)}).", is_against=True)
        return Evidence(f"{lowest} show no clearly heavier tail ({p_text(p_value)}).")

    def alternatives(self) -> list[Problem]:
        if not self._tails:
            return [self.problem]
        of_tails = variants.restated(self.findings.signed_problem, self._tails)
        return [variants.with_families(of_tails, dict.fromkeys(self._taking_weibull, _WEIBULL))]

    @property
    def _taking_weibull(self) -> list[str]:
        """The normal and lognormal tails, which are lighter than the Weibull's on any data.

        One keeps its family if the change would alter anything else that the study says.
        """
        model = self._strengths
        return [
            each.name
            for each in model.measured
            if each.family.name in ("normal", "lognormal")
            and each.stated_name in self._tails
            and (each.family.is_on_log_scale or not each.coefficients)
            and not (model.spec.shared or each.fixed)
            and not any(parameter.prior_is_stated for parameter in each.parameters)
            and recorded_values(model.samples[each.name]).min() > 0
        ]


def _failures(sample: Sample) -> int:
    return int(sample.counts[np.isfinite(sample.high)].sum())


def _low_strength(member: Member) -> float:
    return float(member.quantile(np.log([[_LOW_STRENGTH]]), np.log1p([[-_LOW_STRENGTH]])).item())


def _tail_size(variable: MeasuredVariable, sample: Sample) -> int:
    """The lowest tenth, but enough failures for each thing that they must settle."""
    fewest = _FEWEST_FAILURES * (1 + len(variable.coefficients)) + len(variable.batch_labels)
    return max(math.ceil(_TAIL_SHARE * len(sample)), fewest + len(variable.family.extra))


def _tail_ends(
    variable: MeasuredVariable, sample: Sample, member: Member | None, count: int, at_least: float
) -> Array:
    """For each entry, the level at which its test would have stopped, after `count` failures.

    With covariates or batches, those are the failures that lie lowest for their own conditions.
    """
    regression, values = variable.regression, recorded_values(sample)
    if regression and member:
        values = regression.in_service(member, values)
    has_failed = np.isfinite(sample.high) & (sample.counts > 0)
    failures, places = np.unique(values[has_failed], return_inverse=True)
    so_far = np.bincount(places, sample.counts[has_failed]).cumsum()
    enough, reached = int(np.searchsorted(so_far, count)), int(np.searchsorted(failures, at_least))
    last = max(enough, reached, _FEWEST_FAILURES - 1)  # tied failures show no spread
    if last >= failures.size - 1:
        return np.full(values.size, np.inf)
    if not (regression and member):
        return np.full(values.size, failures[last])
    end = failures[last : last + 1]
    of_entries = regression.member_of_entries(member, np.arange(values.size))
    ends = np.ravel(of_entries.quantile(member.logcdf(NUMPY, end), member.logsf(NUMPY, end)))
    # Rounding must not censor the last failure.
    return np.where(values <= end, np.maximum(ends, recorded_values(sample)), ends)


def _censored_at(sample: Sample, levels: Array) -> Sample:
    if np.any(np.isinf(sample.low) & (sample.high > levels) & (sample.counts > 0)):
        raise NotApplicableError(
            "Some specimens are known only to have failed below a level, so the data do not show "
            "which ones are in the lower tail."
        )
    return censored_above(sample, levels)
