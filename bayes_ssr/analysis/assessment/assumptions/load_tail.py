"""That the loads' upper tail is no heavier than their family's."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.advice import Advice, Wording, aside, keyed_argument
from bayes_ssr.analysis import variants
from bayes_ssr.analysis.assessment.assumptions.base import (
    Evidence,
    estimates_of,
    likelihood_ratio_test,
)
from bayes_ssr.analysis.assessment.assumptions.of_loads import OfOneLoad
from bayes_ssr.analysis.assessment.candidates import FRECHET, RULED_OUT_BELOW
from bayes_ssr.analysis.assessment.findings import Findings
from bayes_ssr.errors import FitError, InputError
from bayes_ssr.families.base import Family
from bayes_ssr.families.catalog import as_family
from bayes_ssr.families.peaks import SHAPE
from bayes_ssr.model.specification import Part
from bayes_ssr.model.variables import MeasuredVariable
from bayes_ssr.problem.problem import Problem

_GEV = as_family("gev")
_HEAVIEST_USUAL = as_family("gumbel"), as_family("lognormal")
# The Fréchet's log-likelihood exceeds a true Gumbel's by this much in at most 4% of samples.
_CLEARLY_BETTER = 1.5
_RARE = 1e-4  # tails are compared by the load that has this chance of being exceeded
_NAMES = {"frechet": "Fréchet", "gev": "GEV", "gumbel": "Gumbel", "weibull": "Weibull"}


def _name(family: Family) -> str:
    return _NAMES.get(family.name, family.name)


class _TailFit(NamedTuple):
    log_likelihood: float
    high_load: float


def _tail_fit(problem: Problem, part: Part, family: Family) -> _TailFit | None:
    """None if the family cannot take the loads, or has no maximum."""
    try:
        model = variants.with_families(problem, {part: family}).model
        loads = model.only(model.measured_in(part))
        members = estimates_of(loads)
    except (InputError, FitError):
        return None
    (member,) = members.values()
    high_load = member.quantile(np.log1p([[-_RARE]]), np.log([[_RARE]]))
    return _TailFit(loads.log_likelihood(members).item(), high_load.item())


class LoadTail(OfOneLoad):
    """Without it, the loads may take any heavy-tailed family that the data do not rule out."""

    name = "load_tail"

    @classmethod
    def of_one(cls, findings: Findings, load: MeasuredVariable) -> OfOneLoad:
        return (FixedPeakShape if load.is_of_peaks else cls)(findings, load.name)

    @cached_property
    def _part(self) -> Part:
        return self.problem.model.spec.part_of(self.load_in(self.problem.model))

    @cached_property
    def _loads(self) -> MeasuredVariable | None:
        """Under the signed family, if they have one."""
        with_family = self.findings.variables_with_family
        return next((v for v in with_family if v.name == self.load_name and not v.mode), None)

    @property
    def applies(self) -> bool:
        return self._loads is not None

    @property
    def statement(self) -> str:
        assert self._loads is not None
        tail = f"the upper tail of {self.load_name}" if self.is_named else "the loads' tail"
        return f"{tail} is no heavier than the {_name(self._loads.family)}'s"

    @property
    def cure(self) -> str:
        name = self._best_heavier.name
        if self.is_named:
            stating = aside(keyed_argument("family", self.load_name))
            return Advice(
                f"State the {name} family for {self.load_name}", stating, ", or record more."
            )
        stating = Wording(f" (family=(..., {name!r}))", f" (--stress-family {name})")
        return Advice(f"State the {name} family for the stress", stating, ", or record more loads.")

    @cached_property
    def _unshared(self) -> Problem:
        return variants.with_separate_baselines(self.problem)

    @cached_property
    def _kept(self) -> list[Family]:
        """The families of the models that could be signed."""
        kept = (each.model.get(self._part) for each in self.findings.own_trials if each.found)
        return [each for each in dict.fromkeys(kept) if each]

    @cached_property
    def _fits(self) -> dict[Family, _TailFit]:
        """Those that exist. The GEV stands in for the Fréchet, as it must for loads below zero."""
        assert self._loads is not None
        if self._loads.data.has_summary:
            raise FitError("A summary of the loads says nothing of their tail.")
        families = dict.fromkeys([FRECHET, *_HEAVIEST_USUAL, *self._kept])
        fits = {
            each: fit for each in families if (fit := _tail_fit(self._unshared, self._part, each))
        }
        if FRECHET in fits:
            return fits
        if gev := _tail_fit(self._unshared, self._part, _GEV):
            return fits | {_GEV: gev}
        raise FitError("The loads cannot settle the parameters of a heavy-tailed family.")

    @property
    def _heaviest(self) -> Family:
        return FRECHET if FRECHET in self._fits else _GEV

    def _lead(self, family: Family, over: Iterable[Family]) -> float:
        """How much higher its log-likelihood is than the best of these; NaN if none has a fit."""
        others = (self._fits[each].log_likelihood for each in over if each in self._fits)
        return self._fits[family].log_likelihood - max(others, default=np.nan)

    @cached_property
    def _heavier(self) -> list[Family]:
        """The families to add: those that the data allow, with a heavier tail than the signed."""
        assert self._loads is not None
        fits = self._fits
        signed = fits[self._loads.family].high_load if self._loads.family in fits else -np.inf
        return [
            each
            for each, fit in fits.items()
            if each not in self._kept
            and (each is self._heaviest or fit.high_load > signed)
            and self._lead(each, fits) >= -RULED_OUT_BELOW
        ]

    @property
    def _best_heavier(self) -> Family:
        return max(self._heavier, key=lambda each: self._fits[each].log_likelihood)

    def evidence(self) -> Evidence:
        heaviest = f"The heavy-tailed {_name(self._heaviest)}"
        if self._heaviest in self._kept:
            return Evidence(f"{heaviest} is among the models already.")
        if not self._heavier:
            gap = -self._lead(self._heaviest, self._fits)
            return Evidence(f"{heaviest} is ruled out (log-likelihood {gap:.1f} lower).")
        family = self._best_heavier
        subject = heaviest if family is self._heaviest else f"The heavier {_name(family)}"
        lead = self._lead(family, self._kept)
        if np.isnan(lead):
            text = f"{subject} is not ruled out."
        elif round(lead, 1) > 0:
            text = f"{subject} fits better (log-likelihood {lead:.1f} higher)."
        else:
            text = f"{subject} is not ruled out (log-likelihood {abs(lead):.1f} lower)."
        if family is not self._heaviest:
            outcome = "allowed too" if self._heaviest in self._heavier else "ruled out"
            text += f" The {_name(self._heaviest)} is {outcome}."
        if self.problem.model.spec.shared:
            text += " Under another family, the loads share no baseline."
        return Evidence(text, lead > _CLEARLY_BETTER + len(family.extra))

    def alternatives(self) -> list[Problem]:
        others = (variants.with_families(self._unshared, {self._part: x}) for x in self._heavier)
        return [self.problem, *others]


class FixedPeakShape(OfOneLoad):
    """The same for peaks. Their shape sets the tail, so only a fixed one assumes anything of it."""

    name = LoadTail.name

    @property
    def applies(self) -> bool:
        return SHAPE in self.load_in(self.problem.model).fixed

    @property
    def statement(self) -> str:
        peaks = f"peaks of {self.load_name}" if self.is_named else "peaks"
        return f"the {peaks} have the shape {self.load_in(self.problem.model).fixed[SHAPE]:g}"

    @property
    def _shape_name(self) -> str:
        return self.load_in(self.problem.model).result_names[SHAPE]

    @property
    def cure(self) -> str:
        return Advice("Leave out ", keyed_argument("fixed", self._shape_name), ".")

    def _with_free_shape(self, problem: Problem) -> Problem:
        return variants.with_defaults(problem, priors_of=[], fixed_of=[self.load_in(problem.model)])

    def evidence(self) -> Evidence:
        fitting = self.findings.best_fitting_problem
        return likelihood_ratio_test(fitting, self._with_free_shape(fitting), "an estimated shape")

    def alternatives(self) -> list[Problem]:
        return [self._with_free_shape(self.problem)]
