"""Does the family fit? Tests by the parametric bootstrap."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bayes_ssr._util.arrays import Array
from bayes_ssr.data.rounding import unrounded
from bayes_ssr.data.sample import Sample
from bayes_ssr.errors import FitError, NotApplicableError
from bayes_ssr.methods.mle.bootstrap import why_no_bootstrap
from bayes_ssr.methods.mle.maximum import maximise
from bayes_ssr.probability.laws import FamilyLaw
from bayes_ssr.problem.build import with_data
from bayes_ssr.problem.observations import Observations
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.variables import FittedVariable, Members

_NUMBERS_AT_ONCE = 500_000
_ASYMPTOTIC_SIZE = 2_000
_LOGITS = np.linspace(-36, 36, 7_201)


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
    members, observed = observed_distances(problem)
    laws = {name: FamilyLaw(member) for name, member in members.items()}
    sizes = _resample_sizes(problem)
    to_exceed = {
        name: _rescaled_distances(observed[name], len(sample), sizes[name])
        for name, sample in problem.samples.items()
    }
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


@np.errstate(all="ignore")
def observed_distances(problem: Problem) -> tuple[Members, dict[str, dict[str, Array]]]:
    """The MLE of one set of complete samples, and each sample's distances from its fitted law.

    Rounded values count as the ranges that round to them, both in the fit and in the distances.
    """
    samples = {each.name: _exact_sample(each) for each in problem.fitted}
    ranges = {name: unrounded(sample) for name, sample in samples.items()}
    variables = tuple(
        replace(each, data=Observations.of(ranges[each.name], each.support_start))
        if isinstance(each, FittedVariable)
        else each
        for each in problem.variables
    )
    maximum = maximise(replace(problem, variables=variables))
    if maximum.reasons:
        raise FitError(f"The tests need the MLE, but {maximum.reasons[0]}.")
    found = {}
    for name, sample in ranges.items():
        law = FamilyLaw(maximum.members[name])
        if sample is samples[name]:
            (cdf,), (sf,) = law.tails(sample.low)
            found[name] = _counted_distances(cdf, sf, sample.counts)
        else:
            found[name] = _range_distances(law, sample)
    return maximum.members, found


def _exact_sample(variable: FittedVariable) -> Sample:
    entries = variable.data.exact
    assert entries is not None
    return Sample(entries.values[0], counts=entries.counts[0])


def _range_distances(law: FamilyLaw, sample: Sample) -> dict[str, Array]:
    """`distances`, with the specimens of each range spread evenly over its probability."""
    lows, first, position = np.unique(sample.low, return_index=True, return_inverse=True)
    after = np.bincount(position, sample.counts).cumsum() / len(sample)
    shares = np.column_stack([np.append(0.0, after[:-1]), after]).ravel()
    (cdf,), _ = law.tails(np.column_stack([lows, sample.high[first]]).ravel())
    cdf = np.maximum.accumulate(cdf)  # neighbouring ranges may overlap by a rounding error
    # Anderson-Darling's weight, du / (u (1 - u)), is even in logit u.
    levels = special.expit(_LOGITS)
    squares = (np.interp(levels, cdf, shares) - levels) ** 2
    return {"ks": np.abs(shares - cdf).max(), "ad": len(sample) * np.trapezoid(squares, _LOGITS)}


def quick_tests(problem: Problem, seed: int) -> pd.DataFrame:
    """`bootstrap_tests` with just enough resamples for a limit of 0.01."""
    return bootstrap_tests(problem, 499, seed)


def is_rounded(problem: Problem) -> bool:
    return any(unrounded(sample) is not sample for sample in problem.samples.values())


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
