"""Does the family fit? Bootstrap tests and posterior predictive checks."""

import numpy as np
import pandas as pd

from bayes_ssr._util.arrays import Array
from bayes_ssr.errors import FitError, NotApplicableError
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.mle.bootstrap import why_no_bootstrap
from bayes_ssr.methods.mle.maximum import maximise
from bayes_ssr.probability.laws import FamilyLaw
from bayes_ssr.problem.build import with_data
from bayes_ssr.problem.observations import Observations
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
    return all(variable.data.is_complete for variable in problem.fitted)


@np.errstate(all="ignore")
def bootstrap_tests(problem: Problem, resamples: int, seed: int) -> pd.DataFrame:
    """Each resample is fitted afresh, so the p-values allow for the estimated parameters."""
    if not is_complete(problem):
        raise NotApplicableError(
            "The bootstrap tests need complete samples, as the censoring cannot be repeated. "
            "Use the predictive_check() of a Bayesian estimate."
        )
    if reason := why_no_bootstrap(problem):
        raise NotApplicableError(f"The bootstrap {reason}.")
    maximum = maximise(problem)
    if maximum.reasons:
        raise FitError(f"The tests need the MLE, but {maximum.reasons[0]}.")
    laws = {name: FamilyLaw(member) for name, member in maximum.members.items()}
    values = {name: each.low[None] for name, each in specimens_of(problem, 1).items()}
    observed = {name: distances(*law.tails(values[name])) for name, law in laws.items()}
    exceeded = {name: dict.fromkeys(each, 0) for name, each in observed.items()}
    rng, used = np.random.default_rng(seed), 0
    step = max(1, _NUMBERS_AT_ONCE // specimen_count(problem))
    for start in range(0, resamples, step):
        count = min(step, resamples - start)
        drawn = {name: law.draw(rng, (count, values[name].size)) for name, law in laws.items()}
        data = {name: Observations.complete(each) for name, each in drawn.items()}
        refit = maximise(with_data(problem, data))
        used += count - len(refit.reasons)
        for name, member in refit.members.items():
            for test, distance in distances(*FamilyLaw(member).tails(drawn[name])).items():
                larger = np.delete(distance >= observed[name][test], list(refit.reasons))
                exceeded[name][test] += int(larger.sum())
    rows = [
        {
            "ks": observed[name]["ks"].item(),
            "ks_p": (exceeded[name]["ks"] + 1) / (used + 1),
            "ad": observed[name]["ad"].item(),
            "ad_p": (exceeded[name]["ad"] + 1) / (used + 1),
            "resamples": used,
            "failed": resamples - used,
        }
        for name in laws
    ]
    return pd.DataFrame(rows, index=_sample_names(problem))


@np.errstate(all="ignore")
def predictive_check(fit: Fit) -> pd.DataFrame:
    """How often a replicate of each sample strays further from the drawn law than the data do."""
    problem, rng = fit.problem, np.random.default_rng([fit.settings.seed, 3])
    count = int(np.clip(_PREDICTIVE_NUMBERS // specimen_count(problem), 10, 1000))
    count = min(count, fit.draws.failure.size)
    members, rows = fit.thinned(count), []
    for variable_name, specimens in specimens_of(problem, count).items():
        scores = specimens.probability_transform(members[variable_name], rng)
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
    return pd.Index([variable.name for variable in problem.fitted], name="sample")
