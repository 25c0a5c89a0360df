"""Bootstrap limits for R: parametric where the test can be repeated, or else by resampling."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.advice import USE_PROFILE_INTERVAL, Advice
from bayes_ssr.data.schemes.base import Procedure
from bayes_ssr.data.schemes.censoring import TypeOne, TypeTwo
from bayes_ssr.data.schemes.selection import Truncated
from bayes_ssr.errors import FitError
from bayes_ssr.families.dependent_laws import draw_pairs
from bayes_ssr.families.member import Member
from bayes_ssr.families.scipy_laws import law_of
from bayes_ssr.methods.draws import ReliabilityDraws
from bayes_ssr.methods.estimand import Estimand
from bayes_ssr.methods.exact import why_not_gamma
from bayes_ssr.methods.mle.delta import DeltaEstimate, delta_method
from bayes_ssr.methods.mle.maximum import Maximum, find_maximum
from bayes_ssr.methods.result import LimitFunction
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.build import with_data
from bayes_ssr.model.evidence.entries import TRUNCATION_KINDS, EntryKind
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.features import IID_SUPPORTS, Feature, in_words
from bayes_ssr.model.model import Model
from bayes_ssr.model.pairs import tau_of
from bayes_ssr.model.variables import FittedVariable, MeasuredVariable, Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import from_logit, to_logit

_RESAMPLED_AT_ONCE = 500_000
_STEP = 1e-4  # in standard errors
# With these, the specimens of one sample are alike, and independent but for a copula.
_RESAMPLING_SUPPORTS = IID_SUPPORTS | {
    Feature.EXTRA_PARAMETERS,
    Feature.THRESHOLD,
    Feature.SCIPY_FAMILY,
    Feature.PAIRED_COPULA,
}


def why_no_bootstrap(model: Model) -> str | None:
    if missing := model.features - _RESAMPLING_SUPPORTS:
        return f"does not take {in_words(missing)}"
    for variable in model.measured:
        data = variable.data
        for kind in () if data.procedure else data.kinds & TRUNCATION_KINDS:
            levels = data.by_kind[kind]
            varies = any(np.ptp(each) for each in (levels.values, levels.upper) if each is not None)
            if varies or np.any(data.count(kind) < data.size):
                return "needs one screening level for all specimens"
    return None


def bootstrap_limit(
    problem: Estimand, maximum: Maximum, settings: Settings, studentised_by: DeltaEstimate | None
) -> tuple[LimitFunction, int]:
    """Percentile limits, or with a delta estimate bootstrap-t; and how many resamples were lost."""
    rng = np.random.default_rng(settings.seed)
    limits: dict[int, LimitFunction] = {}
    lost = 0
    for row in np.flatnonzero(maximum.has_peak).tolist():
        at_row = {name: each.mapped(lambda x: x[row]) for name, each in maximum.members.items()}  # noqa: B023
        refits = _refits(problem, at_row, row, rng, settings.draws, with_sd=bool(studentised_by))
        lost += settings.draws - refits.failure.size
        if 2 * refits.failure.size <= settings.draws:
            continue
        if studentised_by:
            limits[row] = _studentised(refits, studentised_by, row)
        else:
            limits[row] = ReliabilityDraws(refits.reliability[None], refits.failure[None]).limit

    def limit(tail: float) -> tuple[Array, Array]:
        found = np.full((2, problem.model.batch_size), np.nan)
        for row, own in limits.items():
            found[:, row] = np.ravel(own(tail))
        return found[0], found[1]

    if problem.model.batch_size == 1 and not limits and not maximum.reasons:
        raise FitError(Advice("Most bootstrap resamples have no maximum. ", USE_PROFILE_INTERVAL))
    return limit, lost


class _Refits(NamedTuple):
    """For each resample that has a maximum. `logit_sd` is zero unless it was asked for."""

    reliability: Array
    failure: Array
    logit_sd: Array


def _studentised(refits: _Refits, estimate: DeltaEstimate, row: int) -> LimitFunction:
    """On the logit scale, where the t statistic is nearer a pivot and limits stay within (0, 1)."""
    logit = to_logit(estimate.reliability[row], estimate.failure[row])
    errors = to_logit(refits.reliability, refits.failure) - logit
    # A resample whose R is 0 or 1 as a float has no standard error, and counts as extreme.
    statistics = np.where(errors == 0, 0.0, errors / refits.logit_sd)

    def limit(tail: float) -> tuple[Array, Array]:
        critical = np.quantile(statistics, 1 - tail, method="closest_observation")
        return from_logit(logit - critical * estimate.logit_sd[row])

    return limit


def _refits(
    problem: Estimand,
    estimates: Members,
    row: int,
    rng: np.random.Generator,
    count: int,
    *,
    with_sd: bool,
) -> _Refits:
    model = problem.model
    # A saved fit works its percentile limits out again, so one study's way must not change.
    if (
        (with_sd or model.user_data is None)
        and not model.pairs
        and all(map(_has_gamma_pivot, model.fitted))
    ):
        return _refits_by_pivot(problem, estimates, row, rng, count, with_sd=with_sd)
    step = max(1, _RESAMPLED_AT_ONCE // int(sum(each.data.size.max() for each in model.measured)))
    pieces = []
    for start in range(0, count, step):
        resamples = _resamples(model, estimates, row, rng, min(step, count - start))
        refit = find_maximum(with_data(model, resamples))
        if with_sd:
            columns = np.column_stack(delta_method(problem, refit)[:3])
        else:
            found = problem.probabilities(refit.members)
            columns = np.hstack([found.reliability, found.failure, np.zeros_like(found.failure)])
        pieces.append(np.delete(columns, list(refit.reasons), axis=0))
    return _Refits(*np.vstack(pieces).T)


def _has_gamma_pivot(variable: FittedVariable) -> bool:
    if why_not_gamma(variable) or not isinstance(variable, MeasuredVariable):
        return False
    procedure = variable.data.procedure
    return not _is_resampled(procedure) if procedure else variable.data.is_complete


def _refits_by_pivot(
    problem: Estimand,
    estimates: Members,
    row: int,
    rng: np.random.Generator,
    count: int,
    *,
    with_sd: bool,
) -> _Refits:
    """With r failures and a known K, a new θ̂ is r θ over a Gamma(r) variable."""
    variables = problem.model.measured
    # The estimate, and for its standard error a step along each log θ.
    steps = _STEP * np.eye(len(variables) + 1)[1:, : None if with_sd else 1]
    members = {}
    for variable, own_steps in zip(variables, steps, strict=True):
        failures = variable.data.row(row).count(EntryKind.EXACT).item()
        member = estimates[variable.name]
        u = member.unbounded_theta + np.log(failures / rng.standard_gamma(failures, (count, 1)))
        members[variable.name] = replace(member, unbounded_theta=u + own_steps / np.sqrt(failures))
    found = problem.probabilities(members)
    slopes = (found.logit[:, 1:] - found.logit[:, :1]) / _STEP
    logit_sd = np.linalg.norm(np.where(np.isfinite(slopes), slopes, 0.0), axis=1)
    return _Refits(found.reliability[:, 0], found.failure[:, 0], logit_sd)


def _resamples(
    model: Model, estimates: Members, row: int, rng: np.random.Generator, count: int
) -> dict[str, Observations]:
    pairs = model.pairs
    if pairs is None:
        return {v.name: _resample(v, estimates[v.name], row, rng, count) for v in model.measured}
    strength, stress = (law_of(estimates[each.name]) for each in model.measured)
    shape = count, int(pairs.stress.data.size.max()), pairs.strengths_in_a_row
    drawn = draw_pairs(pairs.form, tau_of(pairs.copula, estimates), strength, stress, rng, shape)
    return {v.name: Observations.complete(x) for v, x in zip(model.measured, drawn, strict=True)}


def _resample(
    variable: MeasuredVariable, estimate: Member, row: int, rng: np.random.Generator, count: int
) -> Observations:
    """`count` resamples of one row's data."""
    data, law = variable.data.row(row), law_of(estimate)
    procedure, size = data.procedure, int(data.size.item())
    if procedure and not _is_resampled(procedure):
        return Observations.drawn(law, procedure, rng, count, procedure.size_of(size))
    if data.is_complete:
        return Observations.drawn(law, None, rng, count, size)
    # Specimens are drawn with replacement, as new counts on the same entries. The truncation level
    # is the same for all, so its entries stay as they are.
    specimens = data.specimens
    counts = np.hstack([each.counts for each in specimens.values()])[0]
    drawn = rng.multinomial(int(counts.sum()), counts / counts.sum(), count).astype(float)
    ends = np.cumsum([each.values.shape[1] for each in specimens.values()])
    new_counts = dict(zip(specimens, np.hsplit(drawn, ends[:-1]), strict=True))

    def repeated(values: Array) -> Array:
        return np.broadcast_to(values, (count, values.shape[1]))

    return Observations(
        {
            kind: entries._replace(weights=new_counts.get(kind, entries.counts)).mapped(repeated)
            for kind, entries in data.by_kind.items()
        }
    )


def _is_resampled(procedure: Procedure) -> bool:
    """Saved fits work their limits out again, so the way for these schemes must not change."""
    is_screened_below = isinstance(procedure, Truncated) and procedure.above is None
    return is_screened_below or isinstance(procedure, TypeOne | TypeTwo)
