"""A user's sample as a variable's `Observations`, with its summaries, covariates and batches."""

import weakref
from dataclasses import replace

import numpy as np

from bayes_ssr._util.advice import Advice, argument
from bayes_ssr.data.sample import (
    Sample,
    has_summary,
    in_mode,
    is_screened,
    record_of,
    weights_of,
    without_summaries,
)
from bayes_ssr.data.schemes.base import Procedure
from bayes_ssr.data.schemes.scheme import procedure_of
from bayes_ssr.data.schemes.selection import Truncated
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.from_scipy import ScipyFamily
from bayes_ssr.families.location import has_spread_parameter
from bayes_ssr.model.evidence.entries import EntryKind, entries_by_kind
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.evidence.regression import Regression
from bayes_ssr.model.evidence.summaries import Summaries, require_sufficient
from bayes_ssr.model.variables import ParametricVariable

_LONG_SAMPLE = 10_000
# By the id of a long sample, for as long as that lives, and then by the start of the support.
_of_long_samples: dict[int, dict[float, Observations]] = {}


def observations_of(
    sample: Sample, variable: ParametricVariable, regression: Regression | None
) -> Observations:
    """Every family that an assessment tries shares those of a long sample, and their statistics."""
    if sample.low.size < _LONG_SAMPLE or regression or has_summary(sample):
        return _sorted_by_kind(sample, variable, regression)
    if id(sample) not in _of_long_samples:
        weakref.finalize(sample, _of_long_samples.pop, id(sample), None)
    known = _of_long_samples.setdefault(id(sample), {})
    if variable.support_start not in known:
        known[variable.support_start] = _sorted_by_kind(sample, variable, None)
    return known[variable.support_start]


def _sorted_by_kind(
    sample: Sample, variable: ParametricVariable, regression: Regression | None
) -> Observations:
    if regression:
        _require_a_location(variable, regression)
    by_kind = {}
    for kind, chosen, entries in entries_by_kind(without_summaries(sample), variable.support_start):
        by_kind[kind] = entries._replace(
            positions=np.flatnonzero(chosen)[None] if regression else None
        )
    if has_summary(sample):
        require_sufficient(variable.name, variable.family, has_fixed_shape=bool(variable.fixed))
        summaries = Summaries.of(sample, variable.family, regression).sufficient_entries()
        exact = by_kind.pop(EntryKind.EXACT, None)
        by_kind = {EntryKind.EXACT: exact.followed_by(summaries) if exact else summaries, **by_kind}
    record = record_of(sample)
    return Observations(
        by_kind,
        regression,
        has_summary(sample),
        _procedure_behind(sample),
        periods=weights_of(sample).mean() * record.periods if record else None,
        is_weighted=sample.weight is not None,
    )


def observations_in_mode(
    sample: Sample, variable: ParametricVariable, regression: Regression | None
) -> Observations:
    """From the whole sample, with its labels."""
    assert variable.mode is not None
    own = observations_of(in_mode(sample, variable.mode.label), variable, regression)
    is_stopped = observations_of(sample, variable, regression).is_stopped_at_a_level.item()
    return replace(own, ran_to_failure=not is_stopped)


def _procedure_behind(sample: Sample) -> Procedure | None:
    """Its scheme; or truncation, if all its values are exact and screened at the same levels."""
    if sample.scheme:
        return procedure_of(sample.scheme)
    if not is_screened(sample).any() or has_summary(sample):
        return None
    below, above = sample.truncated_below, sample.truncated_above
    if not np.all((sample.low == sample.high) & (below == below[0]) & (above == above[0])):
        return None
    return Truncated(*(float(x) if np.isfinite(x) else None for x in (below[0], above[0])))


def _require_a_location(variable: ParametricVariable, regression: Regression) -> None:
    family = variable.family
    cause = None
    starts_elsewhere = family.threshold or variable.support_start not in (0, -np.inf)
    if starts_elsewhere and not family.without_threshold:
        cause = "they would move the start of its support"
    elif np.isfinite(family.support_end):
        cause = "they would move the end of its support"
    if cause:
        raise NotApplicableError(
            f"The {family.name} family takes no covariates or batches, since {cause}. Choose "
            f"another family for the {variable.name} data."
        )
    if regression.spread_count and not has_spread_parameter(family):
        raise NotApplicableError(
            Advice(
                f"The {family.name} family has no parameter for its spread alone, which ",
                argument("spread_formula"),
                f" needs. Choose another for the {variable.name} data, such as weibull, lognormal, "
                "normal or gumbel.",
            )
        )
    if regression.batch_labels and variable.side == "stress":
        raise NotApplicableError(
            Advice(
                "Batches are for strengths, and the stress has batch labels. Leave them out, or "
                "give them as a covariate and name the one in service with ",
                argument("at"),
                ".",
            )
        )
    if regression.batch_labels and (family.extra or isinstance(family, ScipyFamily)):
        raise NotApplicableError(
            f"The {family.name} family takes no batches, since they need a family with one or two "
            f"parameters that is not from SciPy. Choose another for the {variable.name} data."
        )
