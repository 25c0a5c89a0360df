"""A user's sample as a variable's `Observations`, with its summaries, covariates and batches."""

import numpy as np

from bayes_ssr.data.regression import Regression
from bayes_ssr.data.sample import (
    Sample,
    changed,
    has_summary,
    is_screened,
    some_entries,
    summary_sds,
)
from bayes_ssr.data.schemes.base import Procedure
from bayes_ssr.data.schemes.scheme import procedure_of
from bayes_ssr.data.schemes.selection import Truncated
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.from_scipy import ScipyFamily
from bayes_ssr.model.evidence.observations import Observations, entries_by_kind
from bayes_ssr.model.variables import ParametricVariable
from bayes_ssr.numerics.arrays import Array


def observations_of(
    sample: Sample, variable: ParametricVariable, regression: Regression | None
) -> Observations:
    if regression:
        _require_a_location(variable, regression)
    specimens, positions = with_stand_ins(sample, variable)
    by_kind = {}
    for kind, chosen, entries in entries_by_kind(specimens, variable.support_start):
        by_kind[kind] = entries._replace(positions=positions[None, chosen] if regression else None)
    return Observations(by_kind, regression, has_summary(sample), _procedure_behind(sample))


def _procedure_behind(sample: Sample) -> Procedure | None:
    """Its scheme; or truncation, if all its values are exact and screened at the same levels."""
    if sample.scheme:
        return procedure_of(sample.scheme)
    below, above = sample.truncated_below, sample.truncated_above
    is_alike = np.all((sample.low == sample.high) & (below == below[0]) & (above == above[0]))
    if not (is_alike and is_screened(sample).any()) or has_summary(sample):
        return None
    return Truncated(*(float(x) if np.isfinite(x) else None for x in (below[0], above[0])))


def _require_a_location(variable: ParametricVariable, regression: Regression) -> None:
    family = variable.family
    cause = None
    if family.threshold or variable.support_start not in (0, -np.inf):
        cause = "they would move the start of its support"
    elif np.isfinite(family.support_end):
        cause = "they would move the end of its support"
    elif family.extra or isinstance(family, ScipyFamily):
        cause = "they need a family with one or two parameters that is not from SciPy"
    if cause:
        raise NotApplicableError(
            f"The {family.name} family takes no covariates or batches, since {cause}. Choose "
            f"another family for the {variable.name} data."
        )
    if regression.batch_labels and variable.side == "stress":
        raise NotApplicableError(
            "Batches are for strengths, and the stress has batch labels. Leave them out, or give "
            "them as a covariate and name the one in service with at=."
        )


def with_stand_ins(sample: Sample, variable: ParametricVariable) -> tuple[Sample, Array]:
    """Each summary as two weighted values with the same sufficient statistics.

    It also gives, for each entry of the result, its position in `sample`.
    """
    positions = np.arange(sample.low.size)
    if not has_summary(sample):
        return sample, positions
    summaries = np.flatnonzero(summary_sds(sample))
    size, mean = sample.counts[summaries], sample.low[summaries]
    rms_deviation = summary_sds(sample)[summaries] * np.sqrt((size - 1) / size)
    first, second = _equivalent_pair(variable, mean, rms_deviation)
    positions = np.concatenate([positions, summaries])
    longer, added = some_entries(sample, positions), np.arange(sample.low.size, positions.size)
    low, high, counts = longer.low.copy(), longer.high.copy(), longer.counts.astype(float)
    for at, values in ((summaries, first), (added, second)):
        low[at], high[at], counts[at] = values, values, size / 2
    return changed(longer, low=low, high=high, counts=counts), positions


def _equivalent_pair(
    variable: ParametricVariable, mean: Array, rms_deviation: Array
) -> tuple[Array, Array]:
    name = variable.family.name
    if name == "normal":
        return mean - rms_deviation, mean + rms_deviation
    if name == "exponential" or (name == "gamma" and variable.fixed):
        return mean, mean
    if name == "rayleigh":
        root_mean_square = np.hypot(mean, rms_deviation)
        return root_mean_square, root_mean_square
    needs = {
        "lognormal": "the mean and sd of the logarithms",
        "gamma": "the mean of the logarithms, unless its shape is fixed",
    }
    raise NotApplicableError(
        f"The {variable.name} data include a summary, and n, mean and sd are not sufficient "
        f"statistics for the {name} family: its likelihood needs "
        f"{needs.get(name, 'the specimens themselves')}. State a family that a summary serves, "
        "with family=: normal, exponential, rayleigh, or gamma with a fixed shape."
    )
