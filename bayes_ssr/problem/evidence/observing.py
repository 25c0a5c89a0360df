"""A user's sample as a variable's `Observations`, with its summaries, covariates and batches."""

import numpy as np

from bayes_ssr._util.arrays import Array
from bayes_ssr.data.regression import Regression
from bayes_ssr.data.sample import Sample, changed, has_summary, some_entries, summary_sds
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.problem.observations import Observations, entries_by_kind
from bayes_ssr.problem.variables import ParametricVariable


def observations_of(
    sample: Sample, variable: ParametricVariable, regression: Regression | None
) -> Observations:
    if regression:
        _require_a_location(variable, regression)
    specimens, positions = with_stand_ins(sample, variable)
    by_kind = {}
    for kind, chosen, entries in entries_by_kind(specimens, variable.support_start):
        by_kind[kind] = entries._replace(positions=positions[None, chosen] if regression else None)
    return Observations(by_kind, regression, has_summary(sample))


def _require_a_location(variable: ParametricVariable, regression: Regression) -> None:
    family = variable.family
    if family.extra or variable.support_start not in (0, -np.inf):
        raise NotApplicableError(
            f"The {family.name} family takes no covariates or batches, since they would move the "
            f"start of its support. Choose another family for the {variable.name} data."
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
