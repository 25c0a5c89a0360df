"""That the loads of a record are alike from its start to its end, and independent."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special, stats

from bayes_ssr._util.advice import Advice, Wording, argument, aside
from bayes_ssr._util.names import unused_name
from bayes_ssr.analysis import variants
from bayes_ssr.analysis.assessment.assumptions.base import (
    REJECTED_BELOW,
    STRONGLY_REJECTED_BELOW,
    Evidence,
    p_text,
    values_in_service,
)
from bayes_ssr.analysis.assessment.assumptions.of_loads import OfOneLoad
from bayes_ssr.data.covariates.columns import is_categorical
from bayes_ssr.data.load_record import FEWEST_PEAKS, LoadRecord
from bayes_ssr.data.sample import (
    Sample,
    changed,
    covariates_of,
    has_summary,
    record_of,
    recorded_values,
    sample_of_peaks,
    some_entries,
    weights_of,
    with_weights,
)
from bayes_ssr.errors import FitError, NotApplicableError
from bayes_ssr.model.evidence.regression import covariates_used, formulas_of
from bayes_ssr.model.variables import MeasuredVariable
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.problem.limit_state import LimitStateProblem
from bayes_ssr.problem.problem import Problem

_SHORTEST_RECORD = 10
_LONGEST_FOR_A_LINE = 3_000  # a regression on more would take seconds
_LEAST_SHARE, _MOST_SHARE, _ENOUGH_VALUES = 0.1, 0.75, 500  # for the latest part of a record
_Z_90 = 1.28  # for a one-sided 90% confidence limit
_IF_NO_RECORD = " If their order is not that of time, sort them."


def _entries_of_record(problem: Problem, loads: MeasuredVariable) -> Sample | LoadRecord | None:
    """The loads as they were given, if they are enough values under no sampling plan."""
    # Beside a repeated load, the others are of parts or structures, and not of periods.
    repeated = problem.failure.repeated if isinstance(problem, LimitStateProblem) else ()
    if loads.side != "stress" or (repeated and loads.name not in repeated):
        return None
    sample = problem.model.samples[loads.name]
    entries = record_of(sample) or sample
    is_long_enough = entries.counts.sum() >= _SHORTEST_RECORD
    return entries if is_long_enough and not (sample.scheme or has_summary(sample)) else None


def why_no_order(problem: Problem, loads: MeasuredVariable) -> str | None:
    """What keeps such loads from counting as a record in time, to follow "The loads are"."""
    if (entries := _entries_of_record(problem, loads)) is None:
        return None
    if np.any(entries.counts != 1):
        return "given with counts"
    if problem.model.pairs:
        return "joined to the strengths by a copula"
    return "sorted" if _is_sorted(recorded_values(entries)) else None


def _is_sorted(values: Array) -> bool:
    steps = np.diff(values)
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


class _OfRecord(OfOneLoad):
    """One that the order of the loads can test."""

    @property
    def applies(self) -> bool:
        problem, loads = self.problem, self.load_in(self.problem.model)
        return _entries_of_record(problem, loads) is not None and not why_no_order(problem, loads)

    @cached_property
    def _loads(self) -> MeasuredVariable:
        return self.load_in(self.findings.signed_problem.model)

    @property
    def _sample(self) -> Sample:
        return self.problem.model.samples[self._loads.name]

    @cached_property
    def _scores(self) -> Array:
        """Normal scores of the loads in their order, less the effects of any covariates."""
        if record := record_of(self._sample):
            values = recorded_values(record.with_peaks_alone())
        else:
            values = values_in_service(self.findings.signed_problem.model, self._loads)
        scores = special.ndtri(stats.rankdata(values) / (values.size + 1))
        return np.asarray(scores - scores.mean())

    @cached_property
    def _time(self) -> Array:
        """Centred, and of unit length."""
        time = np.linspace(-1, 1, self._scores.size)
        return np.asarray(time / np.linalg.norm(time))

    @cached_property
    def _residuals(self) -> Array:
        """Detrended, since a trend would pass for a correlation."""
        return np.asarray(self._scores - (self._scores @ self._time) * self._time)

    @cached_property
    def _correlation(self) -> float:
        """At lag 1, less its bias of about -(2 + 4 ρ) / n about a fitted line."""
        residuals, size = self._residuals, self._residuals.size
        products = residuals[1:] * residuals[:-1]
        if self._loads.is_of_peaks:  # among rare peaks, one pair of neighbours is no sign
            products = np.delete(products, products.argmax())
        found = products.sum() / (residuals @ residuals)
        return min(float(found + (2 + 4 * max(found, 0.0)) / size), 1.0)

    @property
    def _correlation_p(self) -> float:
        """One-sided. The correction for bias also widens the estimate's spread."""
        size = self._scores.size
        return float(special.ndtr(-self._correlation * np.sqrt(size) / (1 + 4 / size)))

    @property
    def _effective_share(self) -> float:
        """The effective sample size over n, as for the mean of an AR(1) process."""
        correlation = max(self._correlation, 0.0)
        if self._correlation_p < STRONGLY_REJECTED_BELOW:
            # A record that happens to vary little also understates its correlation.
            correlation += _Z_90 * np.sqrt((1 - correlation**2) / self._scores.size)
        fewest = (len(self._loads.parameters) + 1) / len(self._sample)
        return min(max((1 - correlation) / (1 + correlation), fewest), 1.0)


class NoTrend(_OfRecord):
    """Without it, R is for loads like those at the end of the record."""

    name = "trend"

    @property
    def applies(self) -> bool:
        """A covariate that runs with the record, such as the year, models a trend already."""
        if not super().applies:
            return False
        columns = (covariates_of(self._sample)[name] for name in covariates_used(self._sample))
        return not any(not is_categorical(each) and _is_sorted(each) for each in columns)

    @property
    def statement(self) -> str:
        return f"the {self.subject} have no trend"

    @property
    def cure(self) -> str:
        if self._loads.is_of_peaks:
            return "Use the latest part of the record, or remove the trend from it." + _IF_NO_RECORD
        return Advice(
            "Give the loads their time as a covariate, and state the time in service",
            aside(Wording("covariates=, at=", "--stress-covariate, --at")),
            "." + _IF_NO_RECORD,
        )

    def evidence(self) -> Evidence:
        freedom, rise = self._scores.size - 2, self._scores @ self._time
        variance = self._residuals @ self._residuals / freedom / self._effective_share
        p_value = float(2 * special.stdtr(freedom, -abs(rise) / np.sqrt(variance)))
        verb = "rise" if rise > 0 else "fall"
        if p_value < STRONGLY_REJECTED_BELOW:
            found = f"They {verb} along the record"
        elif p_value < REJECTED_BELOW:
            found = f"They may {verb} along the record"
        else:
            found = "The record shows no clear trend"
        return Evidence.of_test(f"{found} ({p_text(p_value)}).", p_value, STRONGLY_REJECTED_BELOW)

    @property
    def remark(self) -> str:
        return "" if self._with_line else f"The bound is from its latest {self._latest_share:.0%}."

    @cached_property
    def _with_line(self) -> Problem | None:
        """With time as a covariate. It is None where the loads take none, or are too many."""
        sample, loads, at = self._sample, self._loads, self.problem.model.spec.at
        has_family = loads in self.findings.variables_with_family and not loads.is_of_peaks
        if not has_family or len(sample) > _LONGEST_FOR_A_LINE:
            return None
        time = unused_name("time", {*at, *covariates_of(sample)})
        columns = {**covariates_of(sample), time: np.linspace(0, 1, sample.low.size)}
        terms = [*(each.text for each in formulas_of(sample)[:1] if each.names), time]
        with_time = changed(sample, _covariates=columns, formula=" + ".join(terms))
        try:
            return variants.restated(self.problem, {loads.name: with_time}, at={**at, time: 1.0})
        except NotApplicableError:  # as with a copula, or the Pareto family
            return None

    @property
    def _latest_share(self) -> float:
        share = min(max(_ENOUGH_VALUES / len(self._sample), _LEAST_SHARE), 0.5)
        if record := record_of(self._sample):
            return max(share, 1 - float(record.peak_places[-FEWEST_PEAKS]) / record.low.size)
        return share

    def alternatives(self) -> list[Problem]:
        if self._with_line:
            return [self._with_line]
        if self._latest_share > _MOST_SHARE:
            raise FitError("There are too few peaks to set the latest ones apart.")
        latest = _latest(self._sample, self._latest_share)
        return [variants.restated(self.problem, {self._loads.name: latest})]


def _latest(sample: Sample, share: float) -> Sample:
    record = record_of(sample)
    if record is None:
        return some_entries(sample, np.arange(sample.low.size)[-math.ceil(share * len(sample)) :])
    record = record.with_peaks_alone()
    kept = np.s_[-math.ceil(share * record.low.size) :]
    low, high, counts = record.low[kept], record.high[kept], record.counts[kept]
    periods = record.periods * low.size / record.low.size
    part = replace(record, low=low, high=high, counts=counts, periods=periods)
    return sample_of_peaks(part, sample.unit)


class IndependentLoads(_OfRecord):
    """Without it, the record counts as its effective number of values."""

    name = "independence"

    @property
    def statement(self) -> str:
        return f"the {self.subject if self.is_named else self._what} are independent"

    @property
    def _what(self) -> str:
        return "peaks" if self._loads.is_of_peaks else "loads"

    @property
    def cure(self) -> str:
        if self._loads.is_of_peaks:
            gap = aside(argument("gap"))
            return Advice("Join each event's peaks, by a longer gap", gap, "." + _IF_NO_RECORD)
        return "Keep only the largest load of each event or period." + _IF_NO_RECORD

    def evidence(self) -> Evidence:
        correlation, p_value = self._correlation, self._correlation_p
        text = f"Neighbours have a correlation of {correlation:.2f} ({p_text(p_value)})"
        count = len(self._sample)
        if (effective := round(self._effective_share * count)) < count:
            text += f", so {count:,} {self._what} count as {effective:,}"
        return Evidence(f"{text}.", p_value < STRONGLY_REJECTED_BELOW)

    def alternatives(self) -> list[Problem]:
        if self._effective_share == 1:
            return [self.problem]
        discounted = with_weights(self._sample, weights_of(self._sample) * self._effective_share)
        return [variants.restated(self.problem, {self._loads.name: discounted})]
