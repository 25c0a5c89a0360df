"""Posterior predictive checks, on each specimen's probability under a drawn law.

Under the right model those probabilities are uniform, so a replicate is a set of uniform numbers.
A large sample is counted into bins, which makes its cost follow its entries and not its specimens.
"""

import numpy as np
import pandas as pd
from scipy import special

from bayes_ssr._util.progress import working
from bayes_ssr.data.rounding import unrounded
from bayes_ssr.data.sample import Sample, without_summaries
from bayes_ssr.data.thinning import specimens_to_show
from bayes_ssr.diagnostics.goodness_of_fit import distances, sample_names
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.member import Member
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model.evidence.specimens import SingleSpecimens
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import MeasuredVariable
from bayes_ssr.numerics.arrays import Array

_COLUMNS = ["overall_p", "lowest_p", "highest_p"]
_LARGEST_UNBINNED = 2_000  # specimens
_BINS = 128
_TERMS, _FEWEST_DRAWS, _MOST_DRAWS = 10_000_000, 200, 1_000
_NUMBERS_AT_ONCE = 100_000


def testable_samples(model: Model) -> list[MeasuredVariable]:
    """Those with specimens of their own. Summaries and pass/fail counts cannot show a misfit."""
    return [each for each in model.measured if len(without_summaries(model.samples[each.name]))]


@working("Testing the fit")
@np.errstate(all="ignore")
def predictive_check(fit: Fit) -> pd.DataFrame:
    """How often a replicate of each sample strays further from the drawn law than the data do."""
    problem, rng = fit.problem, np.random.default_rng([fit.settings.seed, 3])
    variables = testable_samples(problem.model)
    if not variables:
        raise NotApplicableError("There are no specimens to check: summaries and counts have none.")
    entries = sum(sample.low.size for sample in problem.model.samples.values())
    count = min(int(np.clip(_TERMS // entries, _FEWEST_DRAWS, _MOST_DRAWS)), fit.draws.failure.size)
    members, rows = fit.thinned(count), []
    for variable in variables:
        sample = unrounded(specimens_to_show(problem.model.samples[variable.name]))
        if len(sample) <= _LARGEST_UNBINNED:
            seen, again = _discrepancies(sample, variable, members[variable.name], rng)
        else:
            seen, again = _binned_discrepancies(sample, variable, members[variable.name], rng)
        rows.append(np.mean(again >= seen, axis=1))
    return pd.DataFrame(rows, sample_names(variables), _COLUMNS)


def _discrepancies(
    sample: Sample, variable: MeasuredVariable, member: Member, rng: np.random.Generator
) -> tuple[Array, Array]:
    """For the data and for a replicate: a row for each of `_COLUMNS`, a column for each draw."""

    def of(cdf: Array, sf: Array) -> Array:
        return np.array([distances(cdf, sf)["ad"], -cdf.min(axis=1), -sf.min(axis=1)])

    cdf, sf = SingleSpecimens.of(sample, sample.counts, variable.regression).probability_transform(
        member, rng
    )
    replicate = rng.random(cdf.shape)
    return of(cdf, sf), of(replicate, 1 - replicate)


def _binned_discrepancies(
    sample: Sample, variable: MeasuredVariable, member: Member, rng: np.random.Generator
) -> tuple[Array, Array]:
    """As `_discrepancies`. Bins of equal width in logit give the Anderson-Darling weighting."""
    size, draws = len(sample), member.unbounded_theta.size
    edges = np.linspace(-np.log(size), np.log(size), _BINS - 1)
    expected = special.expit(edges)
    is_exact = sample.low == sample.high
    is_large_group = ~is_exact & (sample.counts > _BINS)
    # An exact entry lands in one bin, whatever its count. Censored specimens each land elsewhere.
    repeats = np.where(is_exact, sample.counts > 0, sample.counts) * ~is_large_group
    individuals = SingleSpecimens.of(sample, repeats, variable.regression)
    groups = SingleSpecimens.of(sample, is_large_group.astype(int), variable.regression)
    weights = np.repeat(np.where(is_exact, sample.counts, 1), repeats)
    counted, least_tails = np.zeros((draws, _BINS)), np.ones((2, draws))
    step = max(1, _NUMBERS_AT_ONCE // (weights.size + _BINS * groups.low.size))
    for start in range(0, draws, step):
        at = slice(start, start + step)
        some, found = member.mapped(lambda values: values[:, at]), []  # noqa: B023
        if weights.size:
            found.append(
                _bin_individuals(*individuals.probability_transform(some, rng), weights, edges)
            )
        if groups.low.size:
            found.append(
                _bin_censored_groups(groups, sample.counts[is_large_group], some, expected, rng)
            )
        counted[at] = sum(counts for counts, _ in found)
        least_tails[:, at] = np.min([tails for _, tails in found], axis=0)

    def of(counts: Array, tails: Array) -> Array:
        overall = ((counts.cumsum(axis=1)[:, :-1] / size - expected) ** 2).sum(axis=1)
        return np.array([overall, *-tails])

    replicate = rng.multinomial(size, np.diff(expected, prepend=0, append=1), draws)
    return of(counted, least_tails), of(replicate, rng.beta(1, size, (2, draws)))


def _bin_individuals(cdf: Array, sf: Array, weights: Array, edges: Array) -> tuple[Array, Array]:
    """The (draw, bin) counts, and the least cdf and least sf of each draw."""
    position = (np.log(cdf / sf) - edges[0]) / (edges[1] - edges[0]) + 1
    bins = np.clip(position, 0, _BINS - 1).astype(int) + _BINS * np.arange(len(cdf))[:, None]
    counts = np.bincount(bins.ravel(), np.tile(weights, len(cdf)), _BINS * len(cdf))
    return counts.reshape(-1, _BINS), np.array([cdf.min(axis=1), sf.min(axis=1)])


def _bin_censored_groups(
    groups: SingleSpecimens, counts: Array, member: Member, edges: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """As `_bin_individuals`, for censored entries of many specimens. `edges` are probabilities."""
    law = groups.law(member)
    (low_cdf, low_sf), (high_cdf, high_sf) = law.tails(groups.low), law.tails(groups.high)
    mass = np.where(low_cdf < 0.5, high_cdf - low_cdf, low_sf - high_sf)
    below = np.clip((edges - low_cdf[..., None]) / np.maximum(mass[..., None], 1e-300), 0, 1)
    binned = rng.multinomial(counts, np.diff(below, prepend=0, append=1)).sum(axis=1)
    least = np.array([low_cdf, high_sf]) + mass * rng.beta(1, counts, (2, *mass.shape))
    return binned, least.min(axis=2)
