"""Variables that a limit state calls at its own values of their covariates, as `life(mpa=340)`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_ssr._util.advice import Advice, keyed_argument
from bayes_ssr._util.validation import as_written
from bayes_ssr.data.covariates.columns import as_category
from bayes_ssr.data.covariates.formula import Formula
from bayes_ssr.data.sample import Sample, covariates_of
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.families.covariate_law import CovariateLaw, Covariates
from bayes_ssr.families.laws import Law
from bayes_ssr.families.location import theta_slope
from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.regression import (
    Regression,
    ServicePoint,
    formulas_of,
    outside_data,
    unseen_combination,
)
from bayes_ssr.model.specification import Specification
from bayes_ssr.numerics.arrays import NUMPY, Tensor


def as_keyword(covariate: str) -> str:
    """As a call names it, since a column's name may have spaces: Stress range is Stress_range."""
    return covariate if covariate.isidentifier() else re.sub(r"\W+", "_", covariate).strip("_")


def point_text(point: ServicePoint) -> str:
    return ", ".join(f"{covariate} = {as_category(x)}" for covariate, x in point.items())


def reference_point(sample: Sample, at: ServicePoint) -> dict[str, float | str]:
    """For the covariates that `at` lacks: those of the specimen nearest the middle of the data.

    The variable's parameters are then those at this point.
    """
    columns, is_counted = covariates_of(sample), sample.counts > 0
    formulas = formulas_of(sample)
    names = dict.fromkeys(name for each in formulas for name in each.names if name not in at)
    distance = np.zeros(is_counted.sum())
    for name in (each for each in names if columns[each].dtype.kind == "f"):
        values = columns[name][is_counted]
        distance += ((values - values.mean()) / (values.std() or 1.0)) ** 2
    nearest = np.flatnonzero(is_counted)[distance.argmin()]
    return {name: columns[name][nearest : nearest + 1].tolist()[0] for name in names}


@dataclass(frozen=True, eq=False)
class CallTerms:
    """From the covariates of one call to a sample's terms, less those at its reference point."""

    name: str
    sample: Sample
    spec: Specification

    @cached_property
    def _formulas(self) -> list[Formula]:
        return [each for each in formulas_of(self.sample) if each.names]

    @cached_property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys(name for each in self._formulas for name in each.names))

    @cached_property
    def _categories(self) -> dict[str, dict[str, float | str]]:
        """By the name of each covariate that has them, and then by their text."""
        columns, is_counted = covariates_of(self.sample), self.sample.counts > 0
        return {
            name: {as_category(x): x for x in np.unique(columns[name][is_counted]).tolist()}
            for each in self._formulas
            for name in each.categorical
        }

    @cached_property
    def _at_reference(self) -> list[Tensor]:
        return self._terms(self.completed(self.spec.called[self.name]))

    def __call__(self, given: Covariates) -> list[Tensor]:
        pairs = zip(self._terms(self.completed(given)), self._at_reference, strict=True)
        return [term - at_reference for term, at_reference in pairs]

    def _terms(self, point: Covariates) -> list[Tensor]:
        return [term for each in self._formulas for term in each.term_function(point)]

    def completed(self, given: Covariates) -> dict[str, Tensor]:
        """With the study's `at` for the covariates that a call leaves out."""
        named = {self._covariate_for(keyword): value for keyword, value in given.items()}
        if len(named) < len(given):
            raise InputError(f"A call of {self.name} gives one covariate under two names.")
        point = {**self.spec.at, **named}
        if missing := [name for name in self.covariates if name not in point]:
            raise InputError(
                Advice(
                    f"The {self.name} data have the covariate {missing[0]!r}, so each use of "
                    f"{self.name} needs its value. Write "
                    f"{self.name}({as_keyword(missing[0])}=...), or state it with ",
                    keyed_argument("at", missing[0]),
                    ".",
                )
            )
        point = {name: self._checked(name, point[name]) for name in self.covariates}
        derived = ((name, *x) for name, x in self.spec.derived.items() if name in point)
        return point | {name: function(point[source]) for name, source, function in derived}

    def _covariate_for(self, keyword: str) -> str:
        if keyword in self.covariates:
            return keyword
        matches = [each for each in self.covariates if as_keyword(each) == keyword]
        if len(matches) > 1:
            raise InputError(
                f"In {self.name}(...), {keyword} could be {matches[0]!r} or {matches[1]!r}. "
                "Rename one of them."
            )
        if not matches:
            keywords = map(as_keyword, self.covariates)
            raise unknown_name(f"covariate of {self.name}:", keyword, keywords)
        return matches[0]

    def ranges(self, calls: Sequence[Covariates]) -> dict[str, tuple[float, float]]:
        """The least and greatest value of each numeric covariate in these calls."""
        points, found = list(map(self.completed, calls)), {}
        for name in (each for each in self.covariates if each not in self._categories):
            values = np.concatenate([np.ravel(each[name]) for each in points]).astype(float)
            if (values := values[np.isfinite(values)]).size:
                found[name] = float(values.min()), float(values.max())
        return found

    @np.errstate(all="ignore")
    def doubts(self, calls: Sequence[Covariates], regression: Regression) -> list[str]:
        """Where these calls lie outside the data."""
        ranges, reference = self.ranges(calls), self.spec.point_of(self.name)
        # Of two ends on one side of the data, only the further one is named.
        lowest = {name: min(low, float(reference[name])) for name, (low, _) in ranges.items()}
        highest = {name: max(high, float(reference[name])) for name, (_, high) in ranges.items()}
        outside = [
            message
            for ends in (lowest, highest)
            for each in self._formulas
            for message in outside_data(self.sample, each, self.name, {**reference, **ends})
        ]
        if outside or not (count := regression.location_count):
            return list(dict.fromkeys(outside))
        by_call = (np.broadcast_arrays(*self(each)[:count]) for each in calls)
        terms = np.hstack([np.reshape(each, (count, -1)) for each in by_call]).T
        terms = terms[np.isfinite(terms).all(axis=1)]
        tested = regression.location_terms[self.sample.counts > 0]
        return unseen_combination(tested, self.name, terms) if terms.size else []

    def _checked(self, name: str, value: Tensor) -> Tensor:
        if name not in self._categories:
            if isinstance(value, str):
                raise InputError(f"In {self.name}(...), {name} must be a number, not {value!r}.")
            return value
        if np.ndim(value) and np.unique(value).size > 1:
            raise InputError(
                f"In {self.name}(...), {name} takes categories, so it must be one constant."
            )
        (entry,) = np.unique(value).tolist()
        text = as_category(entry if isinstance(entry, str) else as_written(entry))
        if text not in self._categories[name]:
            raise unknown_name(f"category of {name!r}:", text, self._categories[name])
        return self._categories[name][text]


def law_with_covariates(
    typical: Law, member: Member, regression: Regression, terms: CallTerms, batch_effect: Tensor
) -> CovariateLaw:
    """`typical` is the law at the reference point, in a new batch or one with `batch_effect`."""
    coefficients = tuple(member.effects[name] for name in regression.coefficient_names)
    family, count, centre = member.family, regression.location_count, 0.0
    if regression.spread_count:
        if regression.prediction_terms is not None:
            member = regression.member_at(NUMPY, member, regression.prediction_terms)
        centre = member.unbounded_theta / theta_slope(NUMPY, family, member.baseline)
        centre = centre + (0.0 if batch_effect is None else batch_effect)
    origin = None
    if family.is_on_log_scale:
        origin = member.support_start if family.without_threshold else 0.0
    return CovariateLaw(typical, terms, coefficients[:count], coefficients[count:], centre, origin)
