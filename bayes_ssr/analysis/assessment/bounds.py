"""Under one model, the kind of bound that holds for the data at hand."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from bayes_ssr.analysis import bound_rules, fitting, variants
from bayes_ssr.analysis.assessment.distribution_free import LeastFavourable, require_plain_specimens
from bayes_ssr.analysis.bound_rules import BoundKind
from bayes_ssr.analysis.variants import Change
from bayes_ssr.diagnostics import load_checks, model_checks
from bayes_ssr.errors import NotApplicableError, message_of
from bayes_ssr.families.base import Family
from bayes_ssr.families.member import Member
from bayes_ssr.methods import registry
from bayes_ssr.methods.exact import rests_on_one_count
from bayes_ssr.methods.fit import Fit, OneSidedLimit
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.methods.mle.method import MLE
from bayes_ssr.methods.mle.rstar import lowest_sound_limit
from bayes_ssr.methods.result import ReliabilitySummary
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.build import of_rows
from bayes_ssr.model.specification import Part
from bayes_ssr.model.variables import MeasuredVariable, Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import from_logit, to_logit
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.problem import Problem

# The family for each part of the study; None where it takes none.
type FamilyChoice = Mapping[Part, Family | None]


@dataclass(frozen=True, eq=False)
class Bound:
    """Limits for some rows of a batch.

    Attributes
    ----------
    rows : ndarray
    kind : BoundKind
    summary : ReliabilitySummary
        With an entry for each of the `rows`.
    after : callable
        Gives the same kind of bound, from the same draws, after a change of service. It takes a
        batch of one.
    error : callable
        From a tail probability to the limit's Monte Carlo error, for a batch of one.
    fallback : callable or None
        Gives the bound to use where this one's search does not converge.
    remarks : tuple of str
        The method's warnings, or why there is no bound.
    part : tuple of str
        If it is the bound of a part that is in series with the rest, that part's variables.
    fit : Fit or None
        The posterior that a credible bound comes from.
    """

    rows: Array
    kind: BoundKind
    summary: ReliabilitySummary
    after: Callable[[Change], "Bound"]
    error: Callable[[float], float] = lambda tail: 0.0
    fallback: Callable[[], "Bound"] | None = None
    remarks: tuple[str, ...] = ()
    part: tuple[str, ...] = ()
    fit: Fit | None = None

    def limit(self, tail: float) -> Array:
        """Rows of the limits for R and for 1 - R."""
        found = np.array(self.summary.limit(tail))
        if self.fallback and np.isnan(found).any():
            return np.where(np.isnan(found), self.fallback().limit(tail), found)
        return found

    @np.errstate(all="ignore")
    def limit_after(self, change: Change, tail: float) -> OneSidedLimit:
        return OneSidedLimit(*self.after(change).limit(tail)[:, 0].tolist())


def bounds_under(
    problem: Problem, chosen: FamilyChoice, rows: Array, settings: Settings
) -> list[Bound]:
    """For each of the `rows`, the bound is the worst of these that cover it."""
    families = {part: family for part, family in chosen.items() if family}
    problem = _of_rows(variants.with_families(problem, families), rows)
    if len(families) < len(chosen):
        found = [_distribution_free(problem, chosen, row, settings) for row in range(rows.size)]
    else:
        found = [*_parametric(problem, settings), *_of_parts_in_series(problem, settings)]
    return [replace(each, rows=rows[each.rows]) for each in found]


def _of_rows(problem: Problem, rows: Array) -> Problem:
    return problem.with_model(of_rows(problem.model, rows))


def _of_parts_in_series(problem: Problem, settings: Settings) -> Iterator[Bound]:
    """A system is no more reliable than a part that it needs, so its bound must be no better.

    Credible bounds keep that order by themselves. Bounds of two kinds may not.
    """
    credible = [BoundKind.CREDIBLE]
    is_credible = bound_rules.kinds_to_sign(problem) == credible
    for names, part in problem.parts_in_series.items():
        if not part.model.fitted:
            continue
        if not (is_credible and bound_rules.kinds_to_sign(part) == credible):
            bounds = _parametric(part.without_unused(), settings)
            yield from (_as_part_of(problem, names, each) for each in bounds)


def _as_part_of(whole: Problem, names: tuple[str, ...], bound: Bound) -> Bound:
    """The part's bound, which follows a change in the service of the whole."""

    def after(change: Change) -> Bound:
        changed = _changed_once(change, whole).parts_in_series[names].without_unused()
        return bound.after(lambda part: part.in_service_of(changed))

    fallback = bound.fallback
    in_whole = fallback and (lambda: _as_part_of(whole, names, fallback()))
    return replace(bound, after=after, fallback=in_whole, part=names)


@lru_cache(maxsize=1)
def _changed_once(change: Change, problem: Problem) -> Problem:
    """Cached, since every part in series applies the same change to the whole problem."""
    changed: Problem = change(problem)
    return changed


def _parametric(problem: Problem, settings: Settings) -> Iterator[Bound]:
    if rests_on_one_count(problem) and not problem.model.spec.has_stated_prior:
        yield _clopper_pearson(problem, settings)
        return
    is_stopped, saw_nothing = np.zeros((2, problem.model.batch_size), dtype=bool)
    for strength in problem.model.measured_strengths:
        stopped = variants.takes_next_failure(problem.model, strength)
        is_stopped |= stopped
        # After no failure, only the data with the next one have a bound.
        saw_nothing |= stopped & strength.data.is_one_sided[:, 0]
    data_sets = []
    if (rows := np.flatnonzero(~saw_nothing)).size:
        data_sets.append((_of_rows(problem, rows), rows))
    if (rows := np.flatnonzero(is_stopped)).size:
        extended = variants.with_next_failure(of_rows(problem.model, rows))
        data_sets.append((problem.with_model(extended), rows))
    kinds = bound_rules.kinds_to_sign(problem)
    for data_set, rows in data_sets:
        if BoundKind.PROFILE in kinds:
            profile = _by_likelihood(BoundKind.PROFILE, data_set, rows, settings)
            yield profile
            yield _guarded(_by_likelihood(BoundKind.RSTAR, data_set, rows, settings), profile)
        elif BoundKind.RSTAR in kinds:
            yield _by_likelihood(BoundKind.RSTAR, data_set, rows, settings)
        else:
            yield _credible(data_set, rows, settings)


def _guarded(rstar: Bound, profile: Bound) -> Bound:
    """r* on screened data. Where it breaks down, the lowest limit that would be sound stands in."""
    if rstar.kind is not BoundKind.RSTAR:
        return rstar

    def logits(tail: float) -> tuple[Array, Array, Array]:
        """Those of r*, of the profile limit, and of the lowest sound limit."""
        own, by_profile = to_logit(*rstar.summary.limit(tail)), to_logit(*profile.limit(tail))
        lowest = lowest_sound_limit(by_profile) if tail <= 0.5 else np.full(own.shape, -np.inf)
        return own, by_profile, lowest

    @np.errstate(all="ignore")
    def sound_rstar(tail: float) -> tuple[Array, Array]:
        own, _, lowest = logits(tail)
        return from_logit(np.where(own < lowest, np.nan, own))

    @np.errstate(all="ignore")
    def widened_profile(tail: float) -> tuple[Array, Array]:
        own, by_profile, lowest = logits(tail)
        return from_logit(np.where(own < lowest, lowest, by_profile))

    def after(change: Change) -> Bound:
        return _guarded(rstar.after(change), profile.after(change))

    sound = replace(rstar.summary, limit=sound_rstar)
    widened = replace(rstar.summary, limit=widened_profile)
    stand_in = Bound(rstar.rows, BoundKind.WIDENED_PROFILE, widened, after)
    return replace(rstar, summary=sound, after=after, fallback=lambda: stand_in)


def _posterior(problem: Problem, settings: Settings) -> Fit:
    settings = replace(settings, exact_mean=False, even_draws=True, is_trial=True)
    problem = problem.with_model(variants.with_clopper_pearson_priors(problem.model))
    if problem.model.batch_size == 1:
        return fitting.fit_quickest(problem, settings)
    return fitting.fit(registry.quickest_bayesian(problem), problem, settings)


def _clopper_pearson(problem: Problem, settings: Settings) -> Bound:
    def after(change: Change) -> Bound:
        return _clopper_pearson(change(problem), settings)

    return Bound(np.array([0]), BoundKind.CLOPPER_PEARSON, MLE.run(problem, settings), after)


def _credible(problem: Problem, rows: Array, settings: Settings) -> Bound:
    fit = _posterior(problem, settings)

    def after(change: Change) -> Bound:
        summary = fitting.in_other_service(fit, change(fit.problem))
        return Bound(rows, BoundKind.CREDIBLE, summary, after)

    kind, warnings = BoundKind.CREDIBLE, fit.result.warnings
    if problem.model.batch_size == 1:
        warnings += (*model_checks.threshold_decides(fit), *model_checks.copula_cannot_fit(fit))
        warnings += tuple(load_checks.doubts_about_peaks(fit))
    return Bound(rows, kind, fit.result, after, fit.limit_error, remarks=warnings, fit=fit)


def _by_likelihood(kind: BoundKind, problem: Problem, rows: Array, settings: Settings) -> Bound:
    credible = cache(lambda: _credible(problem, rows, settings))
    interval = IntervalKind.RSTAR if kind is BoundKind.RSTAR else IntervalKind.PROFILE
    with_interval = replace(settings, interval=interval)

    def after(change: Change) -> Bound:
        result = MLE.run(change(problem), with_interval)
        return Bound(rows, kind, result, after, fallback=lambda: credible().after(change))

    try:
        return Bound(rows, kind, MLE.run(problem, with_interval), after, fallback=credible)
    except NotApplicableError:  # a family from SciPy whose likelihood has no smooth peak
        return credible()


def _no_bound(rows: Array, cause: str) -> Bound:
    nothing = np.zeros(1), np.ones(1)
    summary = ReliabilitySummary(*nothing, sd=np.zeros(1), limit=lambda tail: nothing)
    return Bound(rows, BoundKind.NONE, summary, lambda _: _no_bound(rows, cause), remarks=(cause,))


def _distribution_free(
    problem: Problem, chosen: FamilyChoice, row: int, settings: Settings
) -> Bound:
    rows = np.array([row])
    problem, members = _of_rows(problem, rows), dict[str, Member]()
    if not (isinstance(problem, CommonStressProblem) and problem.has_comparable_samples):
        return _no_bound(rows, "for this kind of failure, there is no bound without a family")
    free = problem.model.measured_in(*(part for part, family in chosen.items() if not family))
    try:
        require_plain_specimens(problem, free)
        names = [each.stated_name for each in free]
        extended = variants.with_clopper_pearson_priors(variants.with_next_failure(problem.model))
        if others := [each for each in extended.fitted if each.stated_name not in names]:
            members |= fitting.draw_parameters(
                extended.only(others), replace(settings, even_draws=True)
            )
        return _least_favourable(problem, free, members, rows, settings)
    except NotApplicableError as error:
        return _no_bound(rows, message_of(error))


def _least_favourable(
    problem: CommonStressProblem,
    free: Sequence[MeasuredVariable],
    members: Members,
    rows: Array,
    settings: Settings,
) -> Bound:
    worst = LeastFavourable(problem, free, members)
    draws = worst.draws(settings.draws, settings.seed)
    has_one_sample = len({each.stated_name for each in problem.model.fitted}) == 1
    lower_limit = worst.exact_limit if has_one_sample else draws.limit
    summary = ReliabilitySummary(
        value=draws.reliability.mean(axis=1),
        failure=draws.failure.mean(axis=1),
        sd=draws.failure.std(axis=1),
        # The draws say nothing of how high R may be.
        limit=lambda tail: lower_limit(tail) if tail <= 0.5 else (np.ones(1), np.zeros(1)),
    )
    return Bound(
        rows,
        BoundKind.DISTRIBUTION_FREE,
        summary,
        after=lambda change: _least_favourable(change(problem), free, members, rows, settings),
        error=lambda tail: 0.0 if has_one_sample else draws.limit_error(tail).item(),
    )
