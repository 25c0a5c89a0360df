"""That a sample's formulas need no more terms, for its spread or for its location."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.advice import Advice, argument, aside
from bayes_ssr._util.names import unused_name
from bayes_ssr.analysis import variants
from bayes_ssr.analysis.assessment.assumptions.base import (
    Assumption,
    Evidence,
    likelihood_ratio_test,
)
from bayes_ssr.data.covariates.formula import Formula, plain_formula
from bayes_ssr.data.sample import Sample, changed, covariates_of
from bayes_ssr.errors import InputError, NotApplicableError
from bayes_ssr.families.catalog import as_family
from bayes_ssr.model.evidence.regression import ServicePoint, formulas_of
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.problem.problem import Problem

_HIGHEST_POWER = 6
_NOTHING_NEW = 1e-6  # the share of a term that is left, once the others are fitted to it


class Widened(NamedTuple):
    """A sample with more terms. Any `added` covariates are zero in service."""

    sample: Sample
    added: tuple[str, ...] = ()


class _MoreTerms(Assumption):
    """One whose alternative adds terms to each sample that has covariates."""

    @property
    @abstractmethod
    def addition(self) -> str:
        """The new terms, to follow "The data fit"."""

    @abstractmethod
    def _widened(self, sample: Sample) -> Widened | None:
        """None if R in service does not rest on the assumption."""

    @property
    def _samples(self) -> dict[str, Sample]:
        return {n: x for n, x in self.problem.model.stated_samples.items() if covariates_of(x)}

    @cached_property
    def _widened_samples(self) -> dict[str, Widened]:
        return {name: x for name, each in self._samples.items() if (x := self._widened(each))}

    @property
    def applies(self) -> bool:
        try:
            return bool(self._widened_samples)
        except InputError:  # the row gives the reason
            return True

    def _prepared(self, problem: Problem) -> Problem:
        """With any other change that the new terms need."""
        return problem

    def _with_more_terms(self, problem: Problem) -> Problem:
        found = self._widened_samples
        added = {name: 0.0 for each in found.values() for name in each.added}
        samples = {name: each.sample for name, each in found.items()}
        return variants.restated(problem, samples, at={**problem.model.spec.at, **added})

    def evidence(self) -> Evidence:
        narrow = self._prepared(self.findings.best_fitting_problem)
        return likelihood_ratio_test(narrow, self._with_more_terms(narrow), self.addition)

    def alternatives(self) -> list[Problem]:
        return [self._with_more_terms(self._prepared(self.problem))]


class ConstantSpread(_MoreTerms):
    """Without it, the spread has the location's terms. If it has those already, it may bend."""

    name = "spread"

    @property
    def _has_spread_formula(self) -> bool:
        return any(each.spread_formula for each in self._samples.values())

    @property
    def addition(self) -> str:
        return "more terms for the spread" if self._has_spread_formula else "a changing spread"

    @property
    def statement(self) -> str:
        if self._has_spread_formula:
            return "the spread changes only as its formula says"
        return "the spread does not change with the covariates"

    @property
    def cure(self) -> str:
        return Advice("State the terms that it depends on", aside(argument("spread_formula")), ".")

    def _prepared(self, problem: Problem) -> Problem:
        """Each spread must be a parameter of its own. These families are Weibulls that fix it."""
        fixing = [
            v.name
            for v in problem.model.measured
            if v.coefficients and v.family.name in ("exponential", "rayleigh")
        ]
        separate = variants.with_separate_baselines(problem)
        return variants.with_families(separate, dict.fromkeys(fixing, as_family("weibull")))

    def _widened(self, sample: Sample) -> Widened | None:
        location, *spread = formulas_of(sample)
        if not spread:
            return Widened(changed(sample, spread_formula=location.text))
        if lacking := [each for each in location.names if each not in spread[0].names]:
            text = f"{spread[0].text} + {plain_formula(lacking)}"
            return Widened(changed(sample, spread_formula=text))
        return _with_bends(sample, spread[0], "spread_formula", self.problem.model.spec.at)


class NoCurvature(_MoreTerms):
    """Without it, each numeric covariate has one more term."""

    name = "curvature"

    @property
    def addition(self) -> str:
        return "one more term"

    @property
    def statement(self) -> str:
        return "the formula needs no term for a bend"

    @property
    def cure(self) -> str:
        return Advice(
            "Add a term such as a square",
            aside(argument("formula")),
            ", or test nearer to service.",
        )

    def _widened(self, sample: Sample) -> Widened | None:
        return _with_bends(sample, formulas_of(sample)[0], "formula", self.problem.model.spec.at)


def _with_bends(sample: Sample, formula: Formula, field: str, at: ServicePoint) -> Widened | None:
    """With the terms of `_bends` in the `formula`, which is the sample's `field`."""
    columns = covariates_of(sample)
    bends = {
        unused_name(f"bend in {name}", {*columns, *at}): values
        for name, values in _bends(sample, formula, at)
    }
    if not bends:
        return None
    texts = {
        "formula": formulas_of(sample)[0].text,
        field: f"{formula.text} + {plain_formula(bends)}",
    }
    return Widened(changed(sample, _covariates={**columns, **bends}, **texts), tuple(bends))


def _bends(sample: Sample, formula: Formula, at: ServicePoint) -> Iterator[tuple[str, Array]]:
    """For each numeric covariate, the lowest power of its first term that the formula lacks.

    That is the square of log(mpa), say, for an S-N line. It is measured from service.
    """
    columns, is_counted = covariates_of(sample), sample.counts > 0
    if not (numeric := [each for each in formula.names if each not in formula.categorical]):
        return
    _, terms, _ = formula.terms({each: columns[each][:1] for each in formula.names})
    design = np.column_stack([np.ones(len(terms)), terms / np.abs(terms).max(axis=0)])
    for name in numeric:
        term, in_service = _first_term_of(name, sample, formula, at)
        powers = range(2, _HIGHEST_POWER + 1)
        power = next(
            (k for k in powers if _is_new(term[is_counted] ** k, design[is_counted])), None
        )
        if power:
            yield name, term**power - in_service**power
        elif at[name] not in (tested := np.unique(columns[name][is_counted])):
            raise NotApplicableError(
                f"{tested.size} values of {name} are too few to show a further bend, and none is "
                "that in service."
            )


def _first_term_of(
    name: str, sample: Sample, formula: Formula, at: ServicePoint
) -> tuple[Array, float]:
    """Its values for the entries and in service, centred and scaled as the data are."""
    columns = covariates_of(sample)
    own = np.append(columns[name], at[name])
    # The others stay at one entry's values, so that only this covariate moves the terms.
    typical = int(np.argmax(np.prod([columns[x] != 0 for x in formula.names], axis=0)))
    points = {each: columns[each][np.full(own.size, typical)] for each in formula.names}
    _, _, terms = formula.terms(points | {name: own})
    term = terms[:, np.argmax(np.ptp(terms, axis=0) > 0)]
    standard = (term - term[:-1].mean()) / np.ptp(term[:-1])
    return standard[:-1], float(standard[-1])


def _is_new(term: Array, design: Array) -> bool:
    left = term - design @ np.linalg.lstsq(design, term)[0]
    return bool(np.linalg.norm(left) > _NOTHING_NEW * np.linalg.norm(term))
