"""That a sample's formulas need no more terms, for its spread or for its location."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from types import MappingProxyType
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
from bayes_ssr.model.model import Model
from bayes_ssr.numerics.arrays import Array, Tensor
from bayes_ssr.problem.problem import Problem

_HIGHEST_POWER = 6
_NOTHING_NEW = 1e-6  # the share of a term that is left, once the others are fitted to it


type Term = Callable[[Tensor], Tensor]


class Widened(NamedTuple):
    """A sample with more terms. Each `added` covariate is a function of another, 0 in service."""

    sample: Sample
    added: Mapping[str, tuple[str, Term]] = MappingProxyType({})


class _MoreTerms(Assumption):
    """One whose alternative adds terms to each sample that has covariates."""

    @property
    @abstractmethod
    def addition(self) -> str:
        """The new terms, to follow "The data fit"."""

    @abstractmethod
    def _widened(self, name: str) -> Widened | None:
        """None if R in service does not rest on the assumption."""

    @property
    def _samples(self) -> dict[str, Sample]:
        return {n: x for n, x in self.problem.model.stated_samples.items() if covariates_of(x)}

    @cached_property
    def _widened_samples(self) -> dict[str, Widened]:
        return {name: x for name in self._samples if (x := self._widened(name))}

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
        added = {name: x for each in found.values() for name, x in each.added.items()}
        samples = {name: each.sample for name, each in found.items()}
        at = {**problem.model.spec.at, **dict.fromkeys(added, 0.0)}
        return variants.restated(problem, samples, at=at, derived=added)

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

    def _widened(self, name: str) -> Widened | None:
        sample = self._samples[name]
        location, *spread = formulas_of(sample)
        if not spread:
            return Widened(changed(sample, spread_formula=location.text))
        if lacking := [each for each in location.names if each not in spread[0].names]:
            text = f"{spread[0].text} + {plain_formula(lacking)}"
            return Widened(changed(sample, spread_formula=text))
        return _with_bends(name, spread[0], "spread_formula", self.problem.model)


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

    def _widened(self, name: str) -> Widened | None:
        formula = formulas_of(self._samples[name])[0]
        return _with_bends(name, formula, "formula", self.problem.model)


def _with_bends(name: str, formula: Formula, field: str, model: Model) -> Widened | None:
    """With the terms of `_bends` in the `formula`, which is the `field` of the named sample."""
    sample, at = model.stated_samples[name], model.spec.point_of(name)
    columns = covariates_of(sample)
    # Where a limit state calls the variable, service is at no one point.
    in_service = {} if name in model.spec.called else at
    label = f" of {name}" if name in model.spec.called else ""
    bends = {
        unused_name(f"bend in {source}{label}", {*columns, *at}): (source, bend)
        for source, bend in _bends(sample, formula, at, in_service)
    }
    if not bends:
        return None
    texts = {
        "formula": formulas_of(sample)[0].text,
        field: f"{formula.text} + {plain_formula(bends)}",
    }
    added = {each: bend(columns[source]) for each, (source, bend) in bends.items()}
    return Widened(changed(sample, _covariates={**columns, **added}, **texts), bends)


def _bends(
    sample: Sample, formula: Formula, at: ServicePoint, in_service: ServicePoint
) -> Iterator[tuple[str, Term]]:
    """For each numeric covariate, the lowest power of its first term that the formula lacks.

    That is the square of log(mpa), say, for an S-N line. It is zero at `at`.
    """
    columns, is_counted = covariates_of(sample), sample.counts > 0
    if not (numeric := [each for each in formula.names if each not in formula.categorical]):
        return
    _, terms, _ = formula.terms({each: columns[each][:1] for each in formula.names})
    design = np.column_stack([np.ones(len(terms)), terms / np.abs(terms).max(axis=0)])
    for name in numeric:
        term, tested = _first_term_of(name, sample, formula), columns[name][is_counted]
        powers = range(2, _HIGHEST_POWER + 1)
        power = next((k for k in powers if _is_new(term(tested) ** k, design[is_counted])), None)
        if power:
            yield name, partial(_bend, term, power, at[name])
        elif in_service.get(name) not in (distinct := np.unique(tested).tolist()):
            others = ", and none is that in service" if name in in_service else ""
            raise NotApplicableError(
                f"{len(distinct)} values of {name} are too few to show a further bend{others}."
            )


def _bend(term: Term, power: int, zero_at: Tensor, values: Tensor) -> Tensor:
    return term(values) ** power - term(zero_at) ** power


def _first_term_of(name: str, sample: Sample, formula: Formula) -> Term:
    """As a function of that covariate, centred and scaled as the data are."""
    columns = covariates_of(sample)
    # The others stay at one entry's values, so that only this covariate moves the terms.
    typical = int(np.argmax(np.prod([columns[x] != 0 for x in formula.names], axis=0)))
    held = {each: columns[each][typical] for each in formula.names}
    of_entries = formula.term_function(held | {name: columns[name]})
    place = next((at for at, each in enumerate(of_entries) if np.ptp(each) > 0), 0)
    centre, width = np.mean(of_entries[place]), np.ptp(of_entries[place])
    return lambda values: (formula.term_function(held | {name: values})[place] - centre) / width


def _is_new(term: Array, design: Array) -> bool:
    left = term - design @ np.linalg.lstsq(design, term)[0]
    return bool(np.linalg.norm(left) > _NOTHING_NEW * np.linalg.norm(term))
