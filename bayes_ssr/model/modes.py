"""A strength whose sample has failure modes, as one variable for each mode.

A failure in one mode is a survivor of the others, so the likelihood is a product over the modes.
"""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from bayes_ssr._util.advice import Advice, argument
from bayes_ssr._util.names import unused_name
from bayes_ssr.data.modes import modes_seen
from bayes_ssr.data.sample import Sample, weighted_counts
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.model.variables import Mode, Variable


def split_by_mode(variables: Iterable[Variable], sources: Mapping[str, object]) -> list[Variable]:
    """The variables of a model. Those given may be the stated ones, or already split."""
    sides = {each.stated_name: each.side for each in variables}
    found, taken = [], set(sides)
    for name, side in sides.items():
        sample, whole = sources.get(name), Variable(name=name, side=side)
        if not isinstance(sample, Sample) or sample.mode is None:
            found.append(whole)
            continue
        _require_separate_likelihoods(whole, sample)
        labels = modes_seen(sample.mode, weighted_counts(sample))
        found += [] if labels else [whole]  # every specimen survived
        for label in labels:
            own_name = unused_name(f"{name}_" + re.sub(r"\W+", "_", label)[:60], taken)
            taken.add(own_name)
            found.append(Variable(name=own_name, side=side, mode=Mode(name, label)))
    return found


def _require_separate_likelihoods(variable: Variable, sample: Sample) -> None:
    if variable.side == "stress":
        cause = "loads, which do not fail"
    elif sample.batch is not None:
        cause = "batches, since each mode would need an effect of its own in each"
    elif np.isfinite(sample.truncated_above).any():
        cause = "truncation from above, which ties the modes' likelihoods together"
    else:
        return
    raise NotApplicableError(
        Advice(f"Failure modes do not go with {cause}. Leave ", argument("mode"), " out.")
    )
