"""A study's data term by term, for ArviZ and for predictive checks."""

import numpy as np

from bayes_ssr.data.sample import FIELDS, Sample, changed, without_summaries
from bayes_ssr.errors import InputError
from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.base import Evidence
from bayes_ssr.model.evidence.specimens import Specimens
from bayes_ssr.model.evidence.summaries import Summaries
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import FittedVariable, Members
from bayes_ssr.numerics.arrays import Array

MAX_POINTWISE = 100_000_000  # draws × specimens


def evidence_of(model: Model, variable: FittedVariable) -> list[Evidence]:
    """The kinds of data that the variable has, in the order of their terms."""
    if isinstance(variable.data, Evidence):
        return [variable.data]
    summaries = Summaries.of(model.samples[variable.name], variable.family, variable.regression)
    return [each for each in (specimens_of(model, variable), summaries) if each.term_count]


def specimens_of(model: Model, variable: FittedVariable) -> Specimens:
    sample = without_summaries(model.samples[variable.name])
    return Specimens(sample, variable.regression, variable.support_start)


def term_counts(model: Model) -> dict[str, int]:
    """By the variable's name: one for each specimen or trial, or for a whole summary."""
    return {v.name: sum(x.term_count for x in evidence_of(model, v)) for v in model.fitted}


def specimen_count(model: Model) -> int:
    return sum(term_counts(model).values())


def pointwise_log_likelihood(model: Model, members: Members, draws: int) -> Array:
    """At (1, draw) parameters, as (draw, term) over one variable after another."""
    _check_size(model, draws)
    result, filled = np.empty((draws, specimen_count(model))), 0
    for variable in model.fitted:
        for evidence in evidence_of(model, variable):
            for terms in evidence.pointwise(members[variable.name]):
                result[:, filled : filled + terms.shape[1]] = terms
                filled += terms.shape[1]
    if model.pairs:  # each strength's term is then given its stress
        terms = model.pairs.pointwise(members)
        result[:, : terms.shape[1]] += terms
    return result


def simulated_values(
    model: Model, members: Members, draws: int, rng: np.random.Generator
) -> dict[str, Array]:
    """New data like each variable's, at (1, draw) parameters, as (1, draw, term)."""
    _check_size(model, draws)
    found = {}
    for variable in model.fitted:
        if model.pairs and variable is model.pairs.strength:
            parts = [model.pairs.simulated_strengths(members, rng)]
        else:
            parts = [x.simulated(members[variable.name], rng) for x in evidence_of(model, variable)]
        found[variable.name] = np.hstack(parts)[None]
    return found


def in_service(sample: Sample, variable: FittedVariable, member: Member) -> Sample:
    """The values as they would have been at the service point, in a typical batch.

    The member has one value for each parameter, as (1, 1) arrays.
    """
    regression = variable.regression
    if regression is None:
        return sample
    ends = {name: getattr(sample, name) for name in FIELDS if name != "counts"}
    return changed(sample, **{name: regression.in_service(member, x) for name, x in ends.items()})


def _check_size(model: Model, draws: int) -> None:
    if draws * specimen_count(model) > MAX_POINTWISE:
        raise InputError(
            f"{draws:,} draws of {specimen_count(model):,} specimens are too many to hold one by "
            f"one (the limit is {MAX_POINTWISE:,} in all). Use fewer draws."
        )
