"""Does the family fit? Tests by the parametric bootstrap."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import special

from bayes_ssr._util.advice import USE_PREDICTIVE_CHECK, Advice, Wording
from bayes_ssr._util.progress import working
from bayes_ssr.data.rounding import rounding_step, tallied, unrounded
from bayes_ssr.data.sample import Sample, weighted_counts, without_summaries
from bayes_ssr.data.schemes.selection import Truncated
from bayes_ssr.errors import FitError, NotApplicableError
from bayes_ssr.families.laws import FamilyLaw, Law
from bayes_ssr.families.member import Member
from bayes_ssr.families.scipy_laws import law_of
from bayes_ssr.methods.mle.bootstrap import why_no_bootstrap
from bayes_ssr.methods.mle.maximum import Maximum, find_maximum
from bayes_ssr.model.build import with_data
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.evidence.regression_likelihood import with_batch_effects
from bayes_ssr.model.evidence.specimens import SingleSpecimens
from bayes_ssr.model.features import Feature, in_words
from bayes_ssr.model.model import Model
from bayes_ssr.model.pointwise import in_service
from bayes_ssr.model.variables import MeasuredVariable, Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import to_logit

_NUMBERS_AT_ONCE = 500_000
_ASYMPTOTIC_SIZE, _ASYMPTOTIC_SIZE_IF_SLOW = 2_000, 150
_FIRST_RESAMPLES, _CLEARED_ABOVE = 39, 0.1  # a p-value of 0.01 gets past that once in 2,000
_NARROWEST_RANGE = 1e-9  # in probability; a narrower one counts as a point
_LOGITS = np.linspace(-36, 36, 3_601)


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


def can_be_repeated(model: Model) -> bool:
    """Whether it is known how each sample came about, so that others like it can be drawn."""
    is_planned = all(each.data.is_complete or each.data.procedure for each in model.measured)
    return is_planned and Feature.WEIGHTS not in model.features


@working("Testing the fit")
@np.errstate(all="ignore")
def bootstrap_tests(model: Model, resamples: int, seed: int) -> pd.DataFrame:
    """Each resample is fitted afresh, so the p-values allow for the estimated parameters."""
    if not model.measured:
        raise NotApplicableError("There are no specimens to test: pass/fail counts have none.")
    if model.pairs and (model.pairs.strengths_in_a_row > 1 or model.spec.shared):
        raise NotApplicableError(
            Advice(
                "The bootstrap tests take specimens as independent, and under a copula those of "
                "one row are not. ",
                USE_PREDICTIVE_CHECK,
            )
        )
    model = model.only(each.without_rate() for each in model.measured)
    if untestable := model.features & {
        Feature.COVARIATES,
        Feature.BATCHES,
        Feature.SUMMARY,
        Feature.WEIGHTS,
    }:
        raise NotApplicableError(
            Advice(
                f"The bootstrap tests do not take {in_words(untestable)}. ", USE_PREDICTIVE_CHECK
            )
        )
    if not can_be_repeated(model):
        raise NotApplicableError(
            Advice(
                "The bootstrap tests need complete samples, or the scheme that censored them, as "
                "from ",
                Wording(
                    "Sample.progressive or Sample.hybrid",
                    "--removed or --scheme",
                    "a progressive test",
                ),
                ". ",
                USE_PREDICTIVE_CHECK,
            )
        )
    if reason := why_no_bootstrap(model):
        raise NotApplicableError(f"The bootstrap {reason}.")
    members, observed = observed_distances(model, model.samples)
    laws = {name: law_of(member) for name, member in members.items()}
    sizes = _resample_sizes(model)
    to_exceed = {
        name: _rescaled_distances(observed[name], len(sample), sizes[name])
        for name, sample in model.samples.items()
    }
    exceeded = {name: dict.fromkeys(each, 0) for name, each in observed.items()}
    rng, used = np.random.default_rng(seed), 0
    step = max(1, _NUMBERS_AT_ONCE // sum(sizes.values()))
    for start in range(0, resamples, step):
        count = min(step, resamples - start)
        data = {v.name: _drawn(v, laws[v.name], rng, count, sizes[v.name]) for v in model.measured}
        refit = find_maximum(with_data(model, data))
        used += count - len(refit.reasons)
        for name, member in refit.members.items():
            found = _resample_distances(member, data[name], model.samples[name])
            for test, distance in found.items():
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
    return pd.DataFrame(rows, index=sample_names(model.measured))


@np.errstate(all="ignore")
def observed_distances(
    model: Model, samples: Mapping[str, Sample], maximum: Maximum | None = None
) -> tuple[Members, dict[str, dict[str, Array]]]:
    """The MLE of one data set, and each sample's distances from its fitted law.

    Rounded values count as the ranges that round to them, both in the fit and in the distances.
    `maximum` is that of the data as they are, if it is at hand.
    """
    if maximum and any(each.regression or each.data.has_summary for each in model.measured):
        return maximum.members, _residual_distances(model, samples, maximum.members)
    ranges = {each.name: unrounded(samples[each.name]) for each in model.measured}
    rounded = {name: tallied(each) for name, each in ranges.items() if each is not samples[name]}
    ranges |= rounded
    if maximum is None or rounded:
        variables = [
            replace(
                each.without_rate(), data=Observations.of(ranges[each.name], each.support_start)
            )
            for each in model.measured
        ]
        maximum = find_maximum(model.with_variables(variables))
    if maximum.reasons:
        raise FitError(f"The tests need the MLE, but {maximum.reasons[0]}.")
    members = maximum.members
    return members, {name: sample_distances(members[name], each) for name, each in ranges.items()}


def _residual_distances(
    model: Model, samples: Mapping[str, Sample], members: Members
) -> dict[str, dict[str, Array]]:
    """Of the specimens, once moved to the service point. A sample with none is left out.

    Batch effects are drawn given the data. Their best estimates would leave too little spread.
    The draws are at evenly spaced probabilities: random ones would move all the specimens off the
    fitted law together, and the test would take that for a misfit.
    """
    found, rng = {}, np.random.default_rng(0)
    for variable in model.measured:
        member, sample = members[variable.name], without_summaries(samples[variable.name])
        if variable.batch_sd:
            count = len(variable.batch_labels)
            levels = (rng.permutation(count)[None] + 0.5) / count
            member = with_batch_effects(member, variable.data, levels)
        if len(sample):
            moved = in_service(unrounded(sample), variable, member)
            found[variable.name] = sample_distances(member.with_values(member.values), moved)
    return found


def sample_distances(member: Member, sample: Sample) -> dict[str, Array]:
    """`distances` from one law. A specimen in a range is spread evenly over its probability.

    That leaves out the noise within ranges, so censored data give smaller distances.
    """
    law = SingleSpecimens.of(sample, np.ones(sample.low.size, dtype=int)).law(member)
    counts = weighted_counts(sample)
    (low,), (sf,) = law.tails(sample.low)
    if np.array_equal(sample.low, sample.high):
        return _counted_distances(low, sf, counts)
    (high,), _ = law.tails(sample.high)
    shares, is_range = counts / counts.sum(), high - low > _NARROWEST_RANGE
    densities = np.where(is_range, shares / np.maximum(high - low, _NARROWEST_RANGE), 0.0)
    # Anderson-Darling's weight, du / (u (1 - u)), is even in logit u.
    levels = special.expit(_LOGITS)

    def sum_below(ends: Array, weights: Array) -> Array:
        totals = np.bincount(np.searchsorted(levels, ends), weights, levels.size + 1)
        return np.asarray(totals.cumsum()[:-1])

    def ramps(ends: Array) -> Array:
        return np.asarray(levels * sum_below(ends, densities) - sum_below(ends, densities * ends))

    gaps = sum_below(low, shares * ~is_range) + ramps(low) - ramps(high) - levels
    return {"ks": np.abs(gaps).max(), "ad": counts.sum() * np.trapezoid(gaps**2, _LOGITS)}


def _drawn(
    variable: MeasuredVariable, law: Law, rng: np.random.Generator, count: int, size: int
) -> Observations:
    procedure = variable.data.procedure
    return Observations.drawn(
        law, procedure, rng, count, procedure.size_of(size) if procedure else size
    )


def simulated_distances(member: Member, data: Observations) -> dict[str, Array]:
    """For each simulated data set, from the law in its own row."""
    if data.exact and data.is_complete:
        return distances(*FamilyLaw(member).tails(data.exact.values))
    rows = range(data.batch_size)
    found = [sample_distances(member.of_row(row), data.simulated_sample(row)) for row in rows]
    return {test: np.array([each[test] for each in found]) for test in found[0]}


def _resample_distances(member: Member, data: Observations, sample: Sample) -> dict[str, Array]:
    """For each row of the data, once complete ones are rounded as the `sample` was."""
    step = None if data.procedure else rounding_step(sample.low, sample.counts)
    if step is None or data.exact is None:
        return simulated_distances(member, data)
    origin, found = sample.low[sample.counts.argmax()], []
    for row, values in enumerate(data.exact.values):
        steps, counts = np.unique(np.round((values - origin) / step), return_counts=True)
        centres = origin + step * steps
        ranges = Sample.intervals(centres - step / 2, centres + step / 2, counts=counts)
        found.append(sample_distances(member.of_row(row), ranges))
    return {test: np.array([each[test] for each in found]) for test in found[0]}


@lru_cache(maxsize=1)  # a report asks for its diagnosis, and again for its table
def quick_tests(model: Model, seed: int) -> pd.DataFrame:
    """`bootstrap_tests` with just enough resamples for a limit of 0.01."""
    return bootstrap_tests(model, 499, seed)


def anderson_darling_p(model: Model, seed: int) -> "pd.Series[float]":
    """From `quick_tests`. Where each refit is slow, a few resamples may already clear the fit."""
    if any(map(_is_slow_to_fit, model.measured)):
        p_values = bootstrap_tests(model, _FIRST_RESAMPLES, seed)["ad_p"]
        if p_values.min() > _CLEARED_ABOVE:
            return p_values
    return quick_tests(model, seed)["ad_p"]


def _is_slow_to_fit(variable: MeasuredVariable) -> bool:
    return bool(variable.features & {Feature.EXTRA_PARAMETERS, Feature.SCIPY_FAMILY})


def is_rounded(model: Model) -> bool:
    return any(unrounded(sample) is not sample for sample in model.samples.values())


@np.errstate(divide="ignore")
def _counted_distances(cdf: Array, sf: Array, counts: Array) -> dict[str, Array]:
    """`distances` for one sample, with `counts` specimens at each of its values."""
    order = np.argsort(to_logit(cdf, sf))
    cdf, sf, size = cdf[order], sf[order], counts.sum()
    after = counts[order].cumsum() / size
    share = counts[order] / size
    middle = after - share / 2
    logs = middle * np.log(np.maximum(cdf, 1e-300)) + (1 - middle) * np.log(np.maximum(sf, 1e-300))
    return {
        "ks": np.max((np.abs(middle - cdf) + share / 2)[share > 0]),
        "ad": -size * (1 + 2 * share @ logs),
    }


def _resample_sizes(model: Model) -> dict[str, int]:
    """The samples' sizes, capped where the tests' null distributions have reached their limits.

    Samples that share a baseline keep their proportions, as far as that is affordable.
    """
    sizes = {}
    for variable in model.measured:
        sharing = model.by_baseline[variable.baseline] if variable.baseline else [variable]
        smallest = min(len(model.samples[each.name]) for each in sharing)
        enough = _ASYMPTOTIC_SIZE_IF_SLOW if _is_slow_to_fit(variable) else _ASYMPTOTIC_SIZE
        size = len(model.samples[variable.name]) * min(smallest, enough) // smallest
        sizes[variable.name] = min(size, 10 * enough)
        if variable.data.procedure and not isinstance(variable.data.procedure, Truncated):
            sizes[variable.name] = len(model.samples[variable.name])  # its plan sets its size
    return sizes


def _rescaled_distances(found: dict[str, Array], size: int, other: int) -> dict[str, Array]:
    """The distances that are as unlikely among `other` specimens as these are among `size`."""
    if other == size:
        return found
    # √n D + 1 / (6√n) follows Kolmogorov's limit closely. Anderson-Darling needs no scaling.
    limit = np.sqrt(size) * found["ks"] + (size**-0.5 - other**-0.5) / 6
    return found | {"ks": limit / np.sqrt(other)}


def sample_names(variables: Iterable[MeasuredVariable]) -> pd.Index:
    return pd.Index([variable.name for variable in variables], name="sample")
