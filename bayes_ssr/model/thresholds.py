"""A threshold's ceiling in the data, its starting value and its default prior."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.advice import Advice, argument
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.base import Summary
from bayes_ssr.model import default_priors
from bayes_ssr.model.evidence.entries import EntryKind
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.variables import ParametricVariable
from bayes_ssr.numerics.arrays import Array, scalar_if_single
from bayes_ssr.priors.distributions import Prior, Uniform

_FEWEST_FOR_A_FLAT_PRIOR = 3


def ceiling_of(variable: ParametricVariable, data: Observations) -> Array:
    """The lowest level at which a specimen is known to have failed, as (batch, 1)."""
    ends = [np.full((data.batch_size, 1), np.inf)]
    for kind, entries in data.specimens.items():
        if kind is not EntryKind.RIGHT:
            values = entries.values if entries.upper is None else entries.upper
            ends.append(np.where(entries.counts > 0, values, np.inf))
    ceiling = np.hstack(ends).min(axis=1, keepdims=True)
    if np.isinf(ceiling).any():
        raise NotApplicableError(
            Advice(
                f"Every {variable.name} specimen survived, so nothing shows where the "
                f"{variable.family.threshold} is. Set it with ",
                argument("fixed"),
                ", or choose another family.",
            )
        )
    return np.asarray(ceiling)


def first_guess(variable: ParametricVariable, data: Observations) -> Array:
    """A threshold well below the data, and above the lowest that is allowed."""
    ceiling, spread = ceiling_of(variable, data), data.summary(-np.inf).spread
    distance = 2 * spread if variable.family.without_threshold else spread / data.size
    return np.asarray(ceiling - np.minimum(distance, (ceiling - variable.support_start) / 2))


class Excess(NamedTuple):
    """The `data` less a rough threshold, the `origin`. No threshold can lie above `highest`."""

    data: Observations
    origin: Array
    highest: Array

    def on_own_scale(self, summary: Summary) -> Summary:
        """The typical value then lies above every possible threshold. Logs stay of the excess."""
        least = self.highest + summary.spread / 10
        return summary._replace(typical=np.maximum(self.origin + summary.typical, least))


def summary_above_threshold(variable: ParametricVariable, data: Observations) -> Summary:
    excess = excess_of(variable, data)
    return excess.on_own_scale(excess.data.summary(0.0))


def excess_of(variable: ParametricVariable, data: Observations) -> Excess:
    if not variable.estimates_threshold:
        origin = highest = np.full((data.batch_size, 1), variable.support_start)
    else:
        origin, highest = first_guess(variable, data), ceiling_of(variable, data)
    least = (highest - origin) / 10  # survivors may lie below the threshold

    def excess(values: Array | None) -> Array | None:
        return None if values is None else np.maximum(values - origin, least)

    by_kind = {
        kind: each._replace(values=excess(each.values), upper=excess(each.upper))
        for kind, each in data.specimens.items()
    }
    return Excess(replace(data, by_kind=by_kind), origin, highest)


def threshold_parameter(
    result_name: str, sharing: Mapping[ParametricVariable, Observations], *, allow_flat: bool
) -> Parameter:
    """The default prior is uniform from zero to the ceiling, or for Pareto flat in the logarithm.

    The logarithm of Pareto data has a location and a scale, for which that is the right-Haar prior.
    """
    variable = next(iter(sharing))
    name = variable.family.threshold
    assert name is not None
    ceiling = np.min([ceiling_of(*each) for each in sharing.items()], axis=0)
    guess = np.min([first_guess(*each) for each in sharing.items()], axis=0)
    highest, is_positive = scalar_if_single(ceiling), variable.family.is_positive(name)
    prior: Prior = Uniform(0.0, highest)
    is_flat = np.zeros(ceiling.shape, dtype=bool)
    if is_positive:
        is_flat = allow_flat & np.all([_places_the_minimum(x) for x in sharing.values()], axis=0)
        prior = default_priors.around(np.log(guess), is_flat)
    return Parameter(
        result_name, name, is_positive, prior, guess=guess, prior_is_flat=is_flat, ceiling=highest
    )


def _places_the_minimum(data: Observations) -> Array:
    has_enough = data.count(EntryKind.EXACT) >= _FEWEST_FOR_A_FLAT_PRIOR
    return np.asarray(has_enough & data.shows_spread & (not data.is_screened))
