"""That the weakest parts follow the law that was fitted to all the specimens."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from bayes_ssr._util.advice import Advice, argument, aside
from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr.analysis import variants
from bayes_ssr.analysis.assessment.assumptions.base import (
    REJECTED_BELOW,
    STRONGLY_REJECTED_BELOW,
    Assumption,
    Evidence,
    estimates_of,
    p_text,
    values_in_service,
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
        strengths = (v for v in self.findings.variables_with_family if v.side == "strength")
        return self.findings.signed_problem.model.only(strengths)

    @property
    def applies(self) -> bool:
        return any(each.side == "strength" for each in self.findings.variables_with_family)

    @property
    def statement(self) -> str:
        if self.problem.model.spec.is_by_variable:
            names = abbreviated_list(list(self._strengths.stated), 4)
            return f"the lowest values of {names} follow the same law as the rest"
        return "the weakest parts follow the same law as the rest"

    @property
    def cure(self) -> str:
        return Advice(
            "Look for a second kind of flaw in the weakest specimens, and label it",
            aside(argument("mode")),
            ". Or count the stronger specimens as survivors.",
        )

    @cached_property
    def _extrapolated(self) -> list[MeasuredVariable]:
        """Those with more than one specimen beyond the reach of the loads."""
        if self.problem.model.pairs:
            raise NotApplicableError(
                "A copula needs whole samples, so no tail can be fitted alone."
            )
        if any(each.data.has_summary for each in self._strengths.measured):
            raise NotApplicableError("A summary of the strengths says nothing of their tail.")
        return list(filter(self._is_beyond_loads, self._strengths.measured))

    @cached_property
    def _values(self) -> dict[str, Array]:
        """Each sample's `values_in_service`, which take a fit if it has a regression."""
        return {v.name: values_in_service(self._strengths, v) for v in self._strengths.measured}

    def _is_beyond_loads(self, variable: MeasuredVariable) -> bool:
        is_beyond = self._values[variable.name] >= self._high_load
        return bool(self._strengths.samples[variable.name].counts[is_beyond].sum() > 1)

    @cached_property
    def _high_load(self) -> float:
        """Strengths below it decide R directly, so all of them belong to the tail."""
        problem = self.findings.signed_problem
        if not isinstance(problem, CommonStressProblem):
            return -np.inf
        stress, condition = problem.stress, problem.condition
        if isinstance(stress, KnownVariable):
            largest = lifetime_stress(stress.law, condition)
            loads = largest.quantile(np.log([_HIGH_LOAD]), np.log([1 - _HIGH_LOAD]))
        else:
            assert isinstance(stress, MeasuredVariable)
            is_counted = problem.model.samples[stress.name].counts > 0
            loads = values_in_service(problem.model, stress)[is_counted]
        cap = np.inf if condition.stress.high is None else condition.stress.high
        return float(min(loads.max(), cap) / np.max(condition.factors) / problem.failure.sharing)

    @cached_property
    def _censored_problem(self) -> Problem:
        """The signed problem, with each sample censored above its tail."""
        for widening in _WIDENINGS:
            samples = dict(self._strengths.stated_samples)
            for variable in self._to_censor:
                values = self._values[variable.name]
                ends = _tail_ends(self._strengths, variable, values, widening, self._high_load)
                name, mode = variable.stated_name, variable.mode and variable.mode.label
                samples[name] = censored_above(samples[name], ends, mode)
            problem = variants.restated(self.findings.signed_problem, samples)
            if not (
                self._strengths.has_regression and find_maximum(self._submodel_of(problem)).reasons
            ):
                return problem
        raise FitError("The lowest failures alone cannot settle the effects of the covariates.")

    @cached_property
    def _to_censor(self) -> list[MeasuredVariable]:
        """Those with a failure above their tail. The others' tests stopped within it."""
        return list(filter(self._has_failures_above_tail, self._extrapolated))

    def _has_failures_above_tail(self, variable: MeasuredVariable) -> bool:
        sample = self._strengths.samples[variable.name]
        failures = self._values[variable.name][np.isfinite(sample.high) & (sample.counts > 0)]
        has_more = _failures(sample) > _tail_size(variable, sample)
        return has_more and bool(np.sum(np.unique(failures) >= self._high_load) > 1)

    def _submodel_of(self, problem: Problem) -> Model:
        """The model of the variables `_to_censor`, as this problem has them."""
        names = [each.name for each in self._to_censor]
        return problem.model.only(each for each in problem.model.measured if each.name in names)

    def evidence(self) -> Evidence:
        return self._evidence

    @cached_property
    def _evidence(self) -> Evidence:
        if not self._extrapolated:
            return Evidence("The loads reach the strengths, so no tail is extrapolated.")
        if not self._to_censor:
            return Evidence("The data have no failure beyond the lower tail, to compare it with.")
        model = self._submodel_of(self._censored_problem)
        own, whole = (
            estimates_of(model),
            estimates_of(self._submodel_of(self.findings.signed_problem)),
        )
        gain = (model.log_likelihood(own) - model.log_likelihood(whole)).item()
        # The whole fit has seen these failures too, so the test errs towards passing.
        p_value = float(special.chdtrc(len(model.parameters), max(2 * gain, 0.0)))
        failures = sum(map(_failures, model.samples.values()))
        specimens = sum(map(len, model.stated_samples.values()))
        lowest = f"The lowest {failures:,} of {specimens:,} strengths"
        if not any(_low_strength(own[name]) < _low_strength(whole[name]) for name in own):
            return Evidence(f"{lowest} show no heavier tail.")
        if p_value < STRONGLY_REJECTED_BELOW:
            return Evidence(f"{lowest} show a heavier tail ({p_text(p_value)}).", is_against=True)
        found = "may have a" if p_value < REJECTED_BELOW else "show no clearly"
        return Evidence(f"{lowest} {found} heavier tail ({p_text(p_value)}).")

    def alternatives(self) -> list[Problem]:
        if not (self._to_censor or self._taking_weibull):
            return [self.problem]
        problem = self._censored_problem if self._to_censor else self.findings.signed_problem
        problem = variants.with_separate_baselines(problem)
        if self._discards_what_was_stated:
            censored = self._submodel_of(problem).measured
            problem = variants.with_defaults(problem, priors_of=censored, fixed_of=censored)
        return [variants.with_families(problem, dict.fromkeys(self._taking_weibull, _WEIBULL))]

    @property
    def _discards_what_was_stated(self) -> bool:
        """A prior or a fixed shape would hold the tail where the data say that it is not."""
        try:
            return any(map(_has_stated_values, self._to_censor)) and self._evidence.is_against
        except FitError:
            return False

    @property
    def remark(self) -> str:
        return "The bound takes a Weibull tail." if self._taking_weibull else ""

    @property
    def _taking_weibull(self) -> list[str]:
        """The normal and lognormal tails, which are lighter than the Weibull's on any data.

        One keeps its family if the change would alter anything else that the study says.
        """
        return [
            each.name
            for each in self._extrapolated
            if each.family.name in ("normal", "lognormal")
            and (each.family.is_on_log_scale or not each.coefficients)
            and not _has_stated_values(each)
            and recorded_values(self._strengths.samples[each.name]).min() > 0
        ]


def _has_stated_values(variable: MeasuredVariable) -> bool:
    return bool(variable.fixed) or any(each.prior_is_stated for each in variable.parameters)


def _failures(sample: Sample) -> int:
    return int(sample.counts[np.isfinite(sample.high)].sum())


def _low_strength(member: Member) -> float:
    return float(member.quantile(np.log([[_LOW_STRENGTH]]), np.log1p([[-_LOW_STRENGTH]])).item())


def _tail_size(variable: MeasuredVariable, sample: Sample) -> int:
    """The lowest tenth, but enough failures for each thing that they must settle."""
    fewest = _FEWEST_FAILURES * (1 + len(variable.coefficients)) + len(variable.batch_labels)
    return max(math.ceil(_TAIL_SHARE * len(sample)), fewest + len(variable.family.extra))


def _tail_ends(
    model: Model, variable: MeasuredVariable, values: Array, widening: int, high_load: float
) -> Array:
    """For each entry, the level at which its test would have stopped.

    With covariates or batches, the tail has the failures that lie lowest for their own conditions.
    """
    sample = model.samples[variable.name]
    has_failed = np.isfinite(sample.high) & (sample.counts > 0)
    failures, places = np.unique(values[has_failed], return_inverse=True)
    so_far = np.bincount(places, sample.counts[has_failed]).cumsum()
    enough = int(np.searchsorted(so_far, widening * _tail_size(variable, sample)))
    reached = int(np.searchsorted(failures, high_load))
    last = max(enough, reached, _FEWEST_FAILURES - 1)  # tied failures show no spread
    if last >= failures.size - 1:
        raise FitError("The strengths have too few distinct failures to set a tail apart.")
    end = failures[last : last + 1]
    ends = np.full(values.size, end)
    if variable.regression:
        member = estimates_of(model.only([variable]))[variable.name]
        of_entries = variable.regression.member_of_entries(member, np.arange(values.size))
        ends = np.ravel(of_entries.quantile(member.logcdf(NUMPY, end), member.logsf(NUMPY, end)))
        # Rounding must not censor the last failure.
        ends = np.where(values <= end, np.maximum(ends, recorded_values(sample)), ends)
    if np.any(np.isinf(sample.low) & (sample.high > ends) & (sample.counts > 0)):
        raise NotApplicableError(
            "Some specimens are known only to have failed below a level, so the data do not show "
            "which ones are in the lower tail."
        )
    return ends
