"""Bootstrap limits for R: parametric for complete samples, by resampling for the others."""

import numpy as np

from bayes_ssr._util.arrays import Array
from bayes_ssr.errors import FitError
from bayes_ssr.families.member import Member
from bayes_ssr.methods.draws import ReliabilityDraws
from bayes_ssr.methods.mle.maximum import Maximum, maximise
from bayes_ssr.methods.result import LimitFunction
from bayes_ssr.methods.settings import Settings
from bayes_ssr.probability.laws import FamilyLaw
from bayes_ssr.problem.build import with_data
from bayes_ssr.problem.features import Feature, in_words
from bayes_ssr.problem.observations import EntryKind, Observations
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.variables import FittedVariable

_RESAMPLED_AT_ONCE = 500_000
# With these, all specimens are independent, and those of one sample are alike.
_RESAMPLING_SUPPORTS = frozenset(
    {
        Feature.SYSTEM,
        Feature.COMPONENT_TYPES,
        Feature.MIXED_FAMILIES,
        Feature.ROWS,
        Feature.PAIRED,
        Feature.COUNTS,
        Feature.RIGHT_CENSORING,
        Feature.LEFT_CENSORING,
        Feature.INTERVAL_CENSORING,
        Feature.TRUNCATION,
        Feature.LOWER_BOUNDS,
        Feature.UPPER_BOUNDS,
        Feature.LOADS,
        Feature.STRENGTH_FACTORS,
        Feature.KNOWN_STRESS,
        Feature.KNOWN_STRENGTH,
        Feature.ESTIMATED_BASELINE,
        Feature.SHARED_BASELINE,
    }
)


def why_no_bootstrap(problem: Problem) -> str | None:
    if missing := problem.features - _RESAMPLING_SUPPORTS:
        return f"does not take {in_words(missing)}"
    for variable in problem.fitted:
        data, levels = variable.data, variable.data.truncation
        if levels and (
            np.ptp(levels.values) or np.any(data.count(EntryKind.TRUNCATION) < data.size)
        ):
            return "needs one screening level for all specimens"
    return None


def bootstrap_limit(
    problem: Problem, maximum: Maximum, settings: Settings
) -> tuple[LimitFunction, int]:
    """Percentile limits, and how many resamples had no maximum."""
    rng, estimates = np.random.default_rng(settings.seed), maximum.members
    step = max(1, _RESAMPLED_AT_ONCE // int(sum(each.data.size.max() for each in problem.fitted)))
    resampled: dict[int, ReliabilityDraws] = {}
    lost = 0
    for row in sorted(set(range(problem.batch_size)) - set(maximum.reasons)):
        pieces = []
        for start in range(0, settings.draws, step):
            count = min(step, settings.draws - start)
            data = {
                v.name: _resample(v, estimates[v.name], row, rng, count) for v in problem.fitted
            }
            again = with_data(problem, data)
            refit = maximise(again)
            found = again.probabilities(refit.members)
            both = np.hstack([found.reliability, found.failure])
            pieces.append(np.delete(both, list(refit.reasons), axis=0))
        holds, fails = np.vstack(pieces).T
        lost += settings.draws - holds.size
        if 2 * holds.size > settings.draws:
            resampled[row] = ReliabilityDraws(holds[None], fails[None])

    def limit(tail: float) -> tuple[Array, Array]:
        limits = np.full((2, problem.batch_size), np.nan)
        for row, draws in resampled.items():
            limits[:, row] = np.ravel(draws.limit(tail))
        return limits[0], limits[1]

    if problem.batch_size == 1 and not resampled and not maximum.reasons:
        raise FitError("Most bootstrap resamples have no maximum. Use interval='profile'.")
    return limit, lost


def _resample(
    variable: FittedVariable, estimate: Member, row: int, rng: np.random.Generator, count: int
) -> Observations:
    """`count` resamples of one row's data."""
    data = variable.data.row(row)
    if data.is_complete:
        law = FamilyLaw(estimate.mapped(lambda values: values[row]))
        return Observations.complete(law.draw(rng, (count, int(data.size.item()))))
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
