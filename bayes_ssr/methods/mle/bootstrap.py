"""Bootstrap limits for R: parametric where the test can be repeated, or else by resampling."""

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
from bayes_ssr.methods.mle.maximum import Maximum, find_maximum
from bayes_ssr.methods.result import LimitFunction
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.build import with_data
from bayes_ssr.model.evidence.entries import TRUNCATION_KINDS
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.features import IID_SUPPORTS, Feature, in_words
from bayes_ssr.model.model import Model
from bayes_ssr.model.pairs import tau_of
from bayes_ssr.model.variables import MeasuredVariable, Members
from bayes_ssr.numerics.arrays import Array

_RESAMPLED_AT_ONCE = 500_000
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
    problem: Estimand, maximum: Maximum, settings: Settings
) -> tuple[LimitFunction, int]:
    """Percentile limits, and how many resamples had no maximum."""
    rng, estimates = np.random.default_rng(settings.seed), maximum.members
    step = max(
        1, _RESAMPLED_AT_ONCE // int(sum(each.data.size.max() for each in problem.model.measured))
    )
    resampled: dict[int, ReliabilityDraws] = {}
    lost = 0
    for row in np.flatnonzero(maximum.has_peak).tolist():
        pieces = []
        for start in range(0, settings.draws, step):
            count = min(step, settings.draws - start)
            at_row = {name: each.mapped(lambda x: x[row]) for name, each in estimates.items()}  # noqa: B023
            again = with_data(problem.model, _resamples(problem.model, at_row, row, rng, count))
            refit = find_maximum(again)
            found = problem.probabilities(refit.members)
            both = np.hstack([found.reliability, found.failure])
            pieces.append(np.delete(both, list(refit.reasons), axis=0))
        holds, fails = np.vstack(pieces).T
        lost += settings.draws - holds.size
        if 2 * holds.size > settings.draws:
            resampled[row] = ReliabilityDraws(holds[None], fails[None])

    def limit(tail: float) -> tuple[Array, Array]:
        limits = np.full((2, problem.model.batch_size), np.nan)
        for row, draws in resampled.items():
            limits[:, row] = np.ravel(draws.limit(tail))
        return limits[0], limits[1]

    if problem.model.batch_size == 1 and not resampled and not maximum.reasons:
        raise FitError(Advice("Most bootstrap resamples have no maximum. ", USE_PROFILE_INTERVAL))
    return limit, lost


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
