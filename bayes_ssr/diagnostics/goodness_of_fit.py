"""Does the family fit? Tests by the parametric bootstrap."""

import numpy as np
import pandas as pd

from bayes_ssr._util.arrays import Array
from bayes_ssr.errors import FitError, NotApplicableError
from bayes_ssr.methods.mle.bootstrap import why_no_bootstrap
from bayes_ssr.methods.mle.maximum import maximise
from bayes_ssr.probability.laws import FamilyLaw
from bayes_ssr.problem.build import with_data
from bayes_ssr.problem.observations import Observations
from bayes_ssr.problem.problem import Problem

_NUMBERS_AT_ONCE = 500_000
_ASYMPTOTIC_SIZE = 2_000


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
    sizes, observed, to_exceed = _resample_sizes(problem), {}, {}
    for name, sample in problem.samples.items():
        (cdf,), (sf,) = laws[name].tails(sample.low)
        observed[name] = _counted_distances(cdf, sf, sample.counts)
        to_exceed[name] = _rescaled_distances(observed[name], len(sample), sizes[name])
    exceeded = {name: dict.fromkeys(each, 0) for name, each in observed.items()}
    rng, used = np.random.default_rng(seed), 0
    step = max(1, _NUMBERS_AT_ONCE // sum(sizes.values()))
    for start in range(0, resamples, step):
        count = min(step, resamples - start)
        drawn = {name: law.draw(rng, (count, sizes[name])) for name, law in laws.items()}
        data = {name: Observations.complete(each) for name, each in drawn.items()}
        refit = maximise(with_data(problem, data))
        used += count - len(refit.reasons)
        for name, member in refit.members.items():
            for test, distance in distances(*FamilyLaw(member).tails(drawn[name])).items():
                larger = np.delete(distance >= to_exceed[name][test], list(refit.reasons))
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
    return pd.DataFrame(rows, index=sample_names(problem))


def _counted_distances(cdf: Array, sf: Array, counts: Array) -> dict[str, Array]:
    """`distances` for one sample, with `counts` specimens at each of its values."""
    order = np.lexsort((-sf, cdf))
    cdf, sf, size = cdf[order], sf[order], counts.sum()
    after = counts[order].cumsum() / size
    share = counts[order] / size
    middle = after - share / 2
    logs = middle * np.log(np.maximum(cdf, 1e-300)) + (1 - middle) * np.log(np.maximum(sf, 1e-300))
    return {
        "ks": np.max((np.abs(middle - cdf) + share / 2)[share > 0]),
        "ad": -size * (1 + 2 * share @ logs),
    }


def _resample_sizes(problem: Problem) -> dict[str, int]:
    """The samples' sizes, capped where the tests' null distributions have reached their limits.

    Samples that share a baseline keep their proportions, as far as that is affordable.
    """
    sizes = {}
    for variable in problem.fitted:
        sharing = problem.by_baseline[variable.baseline] if variable.baseline else [variable]
        smallest = min(len(problem.samples[each.name]) for each in sharing)
        size = len(problem.samples[variable.name]) * min(smallest, _ASYMPTOTIC_SIZE) // smallest
        sizes[variable.name] = min(size, 10 * _ASYMPTOTIC_SIZE)
    return sizes


def _rescaled_distances(found: dict[str, Array], size: int, other: int) -> dict[str, Array]:
    """The distances that are as unlikely among `other` specimens as these are among `size`."""
    if other == size:
        return found
    # √n D + 1 / (6√n) follows Kolmogorov's limit closely. Anderson-Darling needs no scaling.
    limit = np.sqrt(size) * found["ks"] + (size**-0.5 - other**-0.5) / 6
    return found | {"ks": limit / np.sqrt(other)}


def sample_names(problem: Problem) -> pd.Index:
    return pd.Index([variable.name for variable in problem.fitted], name="sample")
