"""The assessment of one study: every model's bound, the one to sign, and what to be warned of."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.advice import Advice
from bayes_ssr._util.progress import working
from bayes_ssr.analysis import fitting, variants
from bayes_ssr.analysis.assessment import family_search
from bayes_ssr.analysis.assessment.bounds import Bound, FamilyChoice, bounds_under
from bayes_ssr.analysis.assessment.candidates import Candidate, Choice, FamiliesBySide, choices
from bayes_ssr.analysis.assessment.family_search import Picked
from bayes_ssr.analysis.assessment.method import (
    ASSESS,
    Combination,
    combinations,
    combinations_of,
)
from bayes_ssr.analysis.bound_rules import BoundKind
from bayes_ssr.analysis.variants import Change
from bayes_ssr.diagnostics import cautions, goodness_of_fit, load_checks, model_checks
from bayes_ssr.diagnostics.diagnose import MISFIT_BELOW
from bayes_ssr.diagnostics.spread_checks import spread_doubts
from bayes_ssr.errors import FitError, NotApplicableError, message_of
from bayes_ssr.failure.protocol import UndefinedError
from bayes_ssr.families.base import Family
from bayes_ssr.families.peaks import GENERALIZED_PARETO
from bayes_ssr.methods.direct import method as direct
from bayes_ssr.methods.fit import Fit, OneSidedLimit
from bayes_ssr.methods.settings import DEFAULT_DRAWS, Settings
from bayes_ssr.model.model import Model
from bayes_ssr.model.specification import Part
from bayes_ssr.model.variables import MeasuredVariable
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import to_logit
from bayes_ssr.problem.problem import Problem
from bayes_ssr.target import Target

_DRAWS_BEYOND, _MOST_DRAWS = 100, 100_000
_DRAW_FACTORS = (1, 4, 16)
_SCREENING_FACTOR = 5
_MOST_SAMPLES_TO_BOOTSTRAP = 4  # of more, one would often fail that test by chance


class ModelBound(NamedTuple):
    """One model's bound at the assessment's level.

    Attributes
    ----------
    limit : OneSidedLimit
    error : float
        Its Monte Carlo error.
    bound : Bound
        What gave it.
    failed_search : BoundKind or None
        The kind of bound whose search did not converge, if a credible bound stands in for it.
    all_bounds : tuple of Bound
        All the model's bounds, of which this is the worst.
    """

    limit: OneSidedLimit
    error: float
    bound: Bound
    failed_search: BoundKind | None
    all_bounds: tuple[Bound, ...] = ()

    @property
    def log_odds(self) -> float:
        """Of failing, at the bound."""
        return -float(to_logit(*self.limit))

    def limit_after(self, change: Change, tail: float) -> OneSidedLimit:
        """The model's bound after a change of service."""
        limits = (each.limit_after(change, tail) for each in self.all_bounds)
        return min(limits, key=lambda limit: float(to_logit(*limit)))


class Trial(NamedTuple):
    """One model. `found` is None if it was ruled out. `why_not` is the cause if its fit failed.

    `exceptions` has the types whose own data rule out the model's family, with the one they take.
    """

    model: FamilyChoice
    candidates: tuple[Candidate, ...]
    is_rival: bool
    found: ModelBound | None
    exceptions: Mapping[str, Family]
    why_not: str = ""

    @property
    def families(self) -> dict[Part, Family]:
        """Of the parts that have one, and of the exceptions."""
        return {**{part: x for part, x in self.model.items() if x}, **self.exceptions}

    @property
    def log_likelihood(self) -> float:
        """NaN if the model has no family, or no maximum."""
        found = [each.log_likelihood.item() for each in self.candidates if each.family]
        return sum(found) if found else np.nan

    def severity(self) -> tuple[bool, float]:
        """A sort key: greatest for the lowest bound, and least for a model with none."""
        return (True, self.found.log_odds) if self.found else (False, 0.0)


@dataclass(frozen=True, eq=False)
class Findings:
    """What the assessment of `problem` found. The `target` sets only how many draws it took."""

    problem: Problem
    level: float
    settings: Settings
    candidates_given: FamiliesBySide
    choices: list[Choice]
    target: Target | None

    @cached_property
    def own_trials(self) -> list[Trial]:
        """The models that could be signed."""
        return self._trials(rivals=False)

    @cached_property
    def rival_trials(self) -> list[Trial]:
        """Those with a rival to a stated family. They are fitted only if someone asks."""
        return self._trials(rivals=True)

    @working("Trying the models")
    @np.errstate(all="ignore")
    def _trials(self, *, rivals: bool) -> list[Trial]:
        if self.problem.model.spec.is_by_variable:
            return self._neighbours(rivals=True) if rivals else self._searched_trials()
        trials = []
        for each in combinations(self.choices):
            is_rival = self._has_rival(each.candidates)
            was_tried = all(one.family or one.is_kept.item() for one in each.candidates)
            if was_tried and is_rival == rivals:
                trials.append(self._trial(each, is_rival))
        return trials

    def _has_rival(self, picked: Picked) -> bool:
        pairs = zip(self.choices, picked, strict=True)
        return any(choice.is_rival(candidate) for choice, candidate in pairs)

    def _searched_trials(self) -> list[Trial]:
        """The models that the search for the worst tries, and those beside it that are ruled out.

        Each takes few draws, and only the worst takes them all.
        """
        trials: dict[Picked, Trial] = {}

        def severity(picked: Picked, rows: Array) -> Array:
            trials[picked] = self._screening._trial_of(picked)  # noqa: SLF001
            has_bound, log_odds = trials[picked].severity()
            return np.array([log_odds if has_bound else -np.inf])

        has_one_model = all(each.stated and not each.at_zero for each in self.choices)
        if has_one_model and not any(each.no_family.is_kept.item() for each in self.choices):
            stated = tuple(each.candidates[0] for each in self.choices)
            trials[stated] = self._trial_of(stated)
            finished = {stated}
        else:
            family_search.search(self.choices, severity, batch_size=1)
            finished = set()
        while (worst := max(trials, key=lambda each: trials[each].severity())) not in finished:
            trials[worst] = self._trial_of(worst)
            finished.add(worst)
        if not trials[worst].found:
            raise UndefinedError(trials[worst].why_not)
        return [*trials.values(), *self._neighbours(rivals=False, of=worst)]

    def _neighbours(self, *, rivals: bool, of: Picked | None = None) -> list[Trial]:
        """With one family changed: to a rival, or else to one that is ruled out."""
        trials = []
        for picked in family_search.neighbours(self.choices, of or self.signed_trial.candidates):
            is_rival = self._has_rival(picked)
            if is_rival == rivals and (rivals or not all(x.is_kept.item() for x in picked)):
                trials.append(self._screening._trial_of(picked, is_rival))  # noqa: SLF001
        return trials

    @cached_property
    def _screening(self) -> "Findings":
        settings = replace(self.settings, draws=self.settings.draws // _SCREENING_FACTOR)
        return replace(self, settings=settings, target=None)

    def _trial_of(self, picked: Picked, is_rival: bool = False) -> Trial:
        return self._trial(next(combinations_of(self.choices, picked)), is_rival)

    def _trial(self, tried: Combination, is_rival: bool) -> Trial:
        trial = Trial(tried.model, tried.candidates, is_rival, None, tried.exceptions)
        if not tried.rows.size:
            return trial
        try:
            target = None if is_rival else self.target
            return trial._replace(found=self._bound_under(tried.model_with_exceptions, target))
        except UndefinedError as error:  # the family reaches values that the formula rules out
            return trial._replace(why_not=message_of(error))
        except FitError as error:
            if is_rival:
                return trial._replace(why_not=message_of(error))
            # Leaving the model out could make the signed bound too bold.
            no_families: FamilyChoice = dict.fromkeys(tried.model)
            found = self._bound_under(no_families, self.target)
            return trial._replace(
                model=no_families, found=found, exceptions={}, why_not=message_of(error)
            )

    def _bound_under(self, model: FamilyChoice, target: Target | None) -> ModelBound:
        """It draws more while the bound is within its Monte Carlo error of the target."""
        counts = (min(factor * self.settings.draws, _MOST_DRAWS) for factor in _DRAW_FACTORS)
        for draws in dict.fromkeys(counts):
            settings = replace(self.settings, draws=draws)
            bounds = bounds_under(self.problem, model, np.array([0]), settings)
            at_level = [_at_tail(each, 1 - self.level) for each in bounds]
            if _is_verdict_settled(at_level, target):
                break
        worst = max(at_level, key=lambda each: each.log_odds)
        return worst._replace(all_bounds=tuple(bounds))

    @property
    def kept_bounds(self) -> list[ModelBound]:
        """Those of the models that could be signed, the worst first."""
        found = (each.found for each in self.own_trials if each.found)
        return sorted(found, key=lambda each: each.log_odds, reverse=True)

    @cached_property
    def signed_trial(self) -> Trial:
        return max(self.own_trials, key=Trial.severity)

    @property
    def signed(self) -> ModelBound:
        assert self.signed_trial.found
        return self.signed_trial.found

    @cached_property
    def signed_problem(self) -> Problem:
        return variants.with_families(self.problem, self.signed_trial.families)

    def signed_posterior(self) -> Fit:
        """That of the `signed_problem`.

        The bound's own fit serves, unless it may be of one part in series, have an added failure,
        or have the Clopper-Pearson priors.
        """
        bound, model = self.signed.bound, self.signed_problem.model
        is_stopped = any(variants.takes_next_failure(model, v) for v in model.measured_strengths)
        if bound.fit and not (bound.part or is_stopped or model.pass_fail):
            is_direct = bound.fit.method is direct.DIRECT
            return direct.with_all_batch_effects(bound.fit) if is_direct else bound.fit
        return fitting.fit_quickest(self.signed_problem, replace(self.settings, even_draws=True))

    @cached_property
    def best_fitting_problem(self) -> Problem:
        """Under the kept families that fit best, so that a test does not reject for misfit."""
        kept = (each for each in self.own_trials if each.found)
        best = max(kept, key=lambda each: np.nan_to_num(each.log_likelihood, nan=-np.inf))
        return variants.with_families(self.problem, best.families)

    @property
    def variables_with_family(self) -> list[MeasuredVariable]:
        """The variables of the `signed_problem` for which the bound uses a family."""
        model, families = self.signed_problem.model, self.signed_trial.model
        parts = {each.name: self.problem.model.spec.part_of(each) for each in model.measured}
        return [each for each in model.measured if families[parts[each.name]]]

    def of_variant(self, problem: Problem) -> "Findings":
        """The same assessment of a study that differs in its samples or its specification.

        To save time, where a sample changes or there is a regression, the samples that did not
        change keep their signed families. So do those of a limit state.
        """
        if problem is self.problem:
            return self
        model = problem.model
        has_other_samples = model.sources is not self.problem.model.sources
        keeps_families = has_other_samples or model.has_regression or model.spec.is_by_variable
        if keeps_families and not model.spec.shared:
            problem = variants.with_families(problem, self._signed_families_for(model))
        screened = choices(problem, self.candidates_given, with_rivals=False)
        return replace(self, problem=problem, choices=screened)

    def _signed_families_for(self, model: Model) -> dict[Part, Family]:
        """For its parts that have no stated family, and the same samples as here."""
        names, own_sources = [], self.problem.model.sources
        for part in model.parts_with_no_family:
            variables = model.measured_in(part)
            if all(model.sources[v.stated_name] is own_sources[v.stated_name] for v in variables):
                names += [part, *(each.name for each in variables)]
        return {name: each for name, each in self.signed_trial.families.items() if name in names}

    @cached_property
    def warnings(self) -> list[str]:
        """Doubts that the choice of bound cannot remove."""
        problem, signed = self.signed_problem, self.signed
        messages = cautions.doubts_about_data(problem.model) + self.problem.calls_outside_data
        messages += cautions.unlike_columns(problem.model) + cautions.conflicts(problem)
        messages += spread_doubts(problem.model)
        messages += model_checks.unstated_dependence(problem.model)
        if signed.bound.kind is not BoundKind.NONE:
            messages += load_checks.unseen_loads(problem)
        if signed.bound.kind is BoundKind.CREDIBLE:
            messages += signed.bound.remarks
            if problem.model.spec.has_stated_prior:
                messages += cautions.prior_decides(problem)
        if cause := self.signed_trial.why_not:
            messages.append(
                Advice("A model could not be fitted, so the bound uses no family. ", cause)
            )
        if signed.failed_search:
            messages.append(
                f"The search for the {signed.failed_search.value} bound did not converge, so the "
                "credible bound stands in for it. It can miss its level, on either side."
            )
        if signed.bound.kind is BoundKind.NONE:
            messages.append(
                f"No bound can be shown: {signed.bound.remarks[0]}. Test more specimens, or state "
                "a family and a prior that you can defend."
            )
        if not _is_verdict_settled(self.kept_bounds, self.target):
            messages.append(
                "The verdict is not settled: even after more draws, the bound lies within its "
                "Monte Carlo error of the target, so another seed may change the verdict. Take the "
                "target as not shown, or test more specimens."
            )
        return messages + self._misfits(problem)

    def _misfits(self, problem: Problem) -> list[str]:
        """The user's own families, where a test of fit rejects them."""
        messages, p_values = [], None
        is_stated = any(choice.stated for choice in self.choices)
        if is_stated and len(problem.model.measured) <= _MOST_SAMPLES_TO_BOOTSTRAP:
            # The sharper test is that of `diagnose`. Censored data do not have it.
            with contextlib.suppress(FitError, NotApplicableError):
                p_values = goodness_of_fit.anderson_darling_p(problem.model, self.settings.seed)
        for choice in self.choices:
            family, is_rejected = self.signed_trial.model[choice.parts[0]], choice.none_fits.item()
            if choice.stated and p_values is not None:
                is_rejected = any(
                    p_values[v.name] < MISFIT_BELOW
                    for v in problem.model.measured_in(*choice.parts)
                )
            if family and is_rejected:
                remedy = "Try other families, or leave the family unstated."
                if family is GENERALIZED_PARETO:
                    remedy = "Try a higher threshold."
                messages.append(
                    f"The {family.name} family does not fit the {' and '.join(choice.parts)} data, "
                    f"by the Anderson-Darling test, and the bound rests on it. {remedy}"
                )
        return messages


def _is_verdict_settled(bounds: Sequence[ModelBound], target: Target | None) -> bool:
    """For the worst of these bounds: one surely misses the target, or none is near it."""
    if target is None:
        return True
    sure = [each for each in bounds if not each.limit.is_near(target, each.error)]
    return len(sure) == len(bounds) or not all(x.limit.reaches(target) for x in sure)


@working("Trying the models")
@np.errstate(all="ignore")
def assess(
    problem: Problem,
    level: float,
    families: FamiliesBySide,
    seed: int,
    target: Target | None = None,
) -> Findings:
    ASSESS.require_features(problem)
    # A fit saved in format 1 has weak default priors, whose bounds are not the ones to sign.
    if not problem.model.spec.flat_defaults:
        problem = variants.restated(problem, flat_defaults=True)
    problem = variants.without_weightless_entries(problem).without_unused()
    draws = min(max(DEFAULT_DRAWS, round(_DRAWS_BEYOND / (1 - level))), _MOST_DRAWS)
    screened = choices(problem, families, with_rivals=True)
    findings = Findings(problem, level, Settings(seed, draws), families, screened, target)
    if findings.signed.error:
        cautions.warn_if_few_draws(draws, 1 - level)
    return findings


def _at_tail(bound: Bound, tail: float) -> ModelBound:
    failed_search = None
    if bound.fallback and np.isnan(bound.summary.limit(tail)).any():
        sought, bound = bound.kind, bound.fallback()
        failed_search = sought if bound.kind is BoundKind.CREDIBLE else None
    limit = OneSidedLimit(*bound.limit(tail)[:, 0].tolist())
    return ModelBound(limit, bound.error(tail), bound, failed_search)
