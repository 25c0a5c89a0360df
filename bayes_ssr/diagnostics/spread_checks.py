"""Is the spread what the model says: the same for all covariates, and that of a summary?"""

from functools import lru_cache

import numpy as np
from scipy import special

from bayes_ssr._util.advice import Advice, argument, aside
from bayes_ssr.data.rounding import unrounded
from bayes_ssr.data.sample import Sample, summary_sds
from bayes_ssr.data.thinning import specimens_to_show
from bayes_ssr.families.member import Member
from bayes_ssr.methods.mle.maximum import find_maximum
from bayes_ssr.model.evidence.specimens import SingleSpecimens
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import MeasuredVariable
from bayes_ssr.numerics.arrays import Array

_DOUBTFUL_BELOW = 0.005
_MOST_SPECIMENS = 100_000
_VARIATION = {"exponential": 1.0, "rayleigh": float(np.sqrt(4 / np.pi - 1))}  # sd over mean


@np.errstate(all="ignore")
def spread_doubts(model: Model) -> tuple[str, ...]:
    if model.user_data is None:
        return ()
    messages = (x for v in model.measured for x in _of_summaries(v, model.samples[v.name]))
    return *messages, *changing_spreads(model)


@lru_cache(maxsize=1)  # every method's fit of one study asks
@np.errstate(all="ignore")
def changing_spreads(model: Model) -> tuple[str, ...]:
    messages = []
    with_covariates = [each for each in model.measured if each.coefficients]
    if with_covariates and not (maximum := find_maximum(model.without_counts)).reasons:
        for variable in with_covariates:
            sample, member = model.samples[variable.name], maximum.members[variable.name]
            if (p_value := _equal_spread_p(variable, sample, member)) < _DOUBTFUL_BELOW:
                messages.append(_changing_spread(variable, p_value))
    return tuple(messages)


def _changing_spread(variable: MeasuredVariable, p_value: float) -> str:
    unlike = "the model has one spread for all"
    if variable.spread_coefficients:
        unlike = "not as the model has it"
    return Advice(
        f"The spread of the {variable.name} data changes with the covariates (p = {p_value:.1g}), "
        f"but {unlike}, so the bound may not hold. State the terms that it depends on",
        aside(argument("spread_formula")),
        ", or check the formula.",
    )


def _equal_spread_p(variable: MeasuredVariable, sample: Sample, member: Member) -> float:
    """Do the terms predict the size of a specimen's normal score? Censored scores are drawn.

    That is the Breusch-Pagan test in Koenker's form, n R², on absolute values.
    """
    assert variable.regression is not None
    sample = unrounded(specimens_to_show(sample))
    if not len(sample):
        return 1.0
    repeats = np.ceil(sample.counts * min(1.0, _MOST_SPECIMENS / len(sample))).astype(int)
    specimens = SingleSpecimens.of(sample, repeats, variable.regression)
    (cdf,), (sf,) = specimens.probability_transform(member, np.random.default_rng(0))
    sizes = -special.ndtri(np.maximum(np.minimum(cdf, sf), 1e-12))
    return _no_regression_p(sizes, variable.regression.terms[specimens.positions])


def _no_regression_p(values: Array, terms: Array) -> float:
    values, terms = values - values.mean(), terms - terms.mean(axis=0)
    terms = terms / np.maximum(np.linalg.norm(terms, axis=0), 1e-300)
    slopes, _, rank, _ = np.linalg.lstsq(terms, values)
    explained = np.sum((terms @ slopes) ** 2) / np.sum(values**2)
    return float(special.chdtrc(rank, values.size * explained)) if rank else 1.0


def _of_summaries(variable: MeasuredVariable, sample: Sample) -> list[str]:
    """In a one-parameter family the mean sets the sd, which the likelihood then never looks at."""
    family, messages = variable.family.name, []
    if not variable.data.has_summary or family not in (*_VARIATION, "gamma"):
        return []
    expected = _VARIATION.get(family) or variable.fixed_baseline**-0.5
    for at in np.flatnonzero(summary_sds(sample)):
        found = summary_sds(sample)[at] / sample.low[at]
        freedom = (sample.counts[at] - 1) / (1 + expected**2)  # matches the Gamma's variance
        below = special.chdtr(freedom, freedom * (found / expected) ** 2)
        if 2 * min(below, 1 - below) < _DOUBTFUL_BELOW:
            messages.append(
                f"The {family} family does not fit a summary of the {variable.name}: its sd is "
                f"{found:.2g} times its mean, where the family has {expected:.2g}. Choose another."
            )
    return messages
