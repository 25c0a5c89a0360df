"""Does the family fit? Bootstrap tests and posterior predictive checks."""

import numpy as np
import pandas as pd

from bayes_ssr._util.arrays import Array
from bayes_ssr.errors import FitError, NotApplicableError
from bayes_ssr.methods.mle.maximum import maximise
from bayes_ssr.methods.result import Fit
from bayes_ssr.problem.build import with_data
from bayes_ssr.problem.observations import Observations, Part
from bayes_ssr.problem.pointwise import specimen_count, specimens_of
from bayes_ssr.problem.problem import Problem

_NUMBERS_AT_ONCE = 500_000
_PREDICTIVE_NUMBERS = 20_000_000


def distances(cdf: Array, sf: Array) -> dict[str, Array]:
    """Kolmogorov-Smirnov and Anderson-Darling distances from uniform, for each row."""
    count = cdf.shape[1]
    cdf, sf = np.sort(cdf), np.sort(sf)
    ranks = np.arange(1, count + 1)
    logs = np.log(np.maximum(cdf, 1e-300)) + np.log(np.maximum(sf, 1e-300))
    return {
        "ks": np.maximum(ranks / count - cdf, cdf - (ranks - 1) / count).max(axis=1),
        "ad": -count - ((2 * ranks - 1) * logs).mean(axis=1),
    }


def is_complete(problem: Problem) -> bool:
    return all(group.data.kinds == {"exact"} for group in problem.groups)


@np.errstate(all="ignore")
def bootstrap_tests(problem: Problem, resamples: int, seed: int) -> pd.DataFrame:
    """Each resample is fitted afresh, so the p-values allow for the estimated parameters."""
    if not is_complete(problem):
        raise NotApplicableError(
            "The bootstrap tests need complete samples, as the censoring cannot be repeated. "
            "Use the predictive_check() of a Bayesian estimate."
        )
    maximum = maximise(problem)
    if maximum.reasons:
        raise FitError(f"The tests need the MLE, but {maximum.reasons[0]}.")
    laws = problem.laws(maximum.members)[: len(problem.groups)]
    values = [specimens.low[None] for specimens in specimens_of(problem, 1)]
    observed = [distances(*law.tails(each)) for law, each in zip(laws, values, strict=True)]
    exceeded = [dict.fromkeys(each, 0) for each in observed]
    rng, used = np.random.default_rng(seed), 0
    step = max(1, _NUMBERS_AT_ONCE // specimen_count(problem))
    for start in range(0, resamples, step):
        count = min(step, resamples - start)
        drawn = [law.draw(rng, (count, each.size)) for law, each in zip(laws, values, strict=True)]
        again = with_data(problem, [Observations(Part(each)) for each in drawn])
        refit = maximise(again)
        used += count - len(refit.reasons)
        for index, (law, each) in enumerate(zip(again.laws(refit.members), drawn, strict=False)):
            for name, distance in distances(*law.tails(each)).items():
                larger = np.delete(distance >= observed[index][name], list(refit.reasons))
                exceeded[index][name] += int(larger.sum())
    rows = [
        {
            "ks": seen["ks"].item(),
            "ks_p": (counts["ks"] + 1) / (used + 1),
            "ad": seen["ad"].item(),
            "ad_p": (counts["ad"] + 1) / (used + 1),
            "resamples": used,
            "failed": resamples - used,
        }
        for seen, counts in zip(observed, exceeded, strict=True)
    ]
    return pd.DataFrame(rows, index=_sample_names(problem))


@np.errstate(all="ignore")
def predictive_check(fit: Fit) -> pd.DataFrame:
    """How often a replicate of each sample strays further from the drawn law than the data do."""
    problem, rng = fit.problem, np.random.default_rng([fit.settings.seed, 3])
    members = fit.thinned(int(np.clip(_PREDICTIVE_NUMBERS // specimen_count(problem), 10, 1000)))
    each = zip(problem.groups, specimens_of(problem, members[0][0].size), members, strict=True)
    rows = []
    for group, specimens, member in each:
        scores = specimens.scores(group.family, member, rng)
        replicate = rng.random(scores[0].shape)
        seen, again = _discrepancies(*scores), _discrepancies(replicate, 1 - replicate)
        rows.append({name: float(np.mean(again[name] >= seen[name])) for name in seen})
    return pd.DataFrame(rows, index=_sample_names(problem))


def _discrepancies(cdf: Array, sf: Array) -> dict[str, Array]:
    return {
        "overall_p": distances(cdf, sf)["ad"],
        "lowest_p": -cdf.min(axis=1),
        "highest_p": -sf.min(axis=1),
    }


def _sample_names(problem: Problem) -> pd.Index:
    return pd.Index([group.name for group in problem.groups], name="sample")
