"""A sample's law along one covariate, as in an S-N or a degradation curve."""

from typing import NamedTuple

import numpy as np

from bayes_ssr.families.batched_law import BatchedLaw
from bayes_ssr.families.location import moved
from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.regression import BATCH_SD, ServicePoint, terms_at
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import MeasuredVariable
from bayes_ssr.numerics.arrays import LOG_HALF, NUMPY, Array

_BISECTIONS, _FURTHEST_BATCH = 16, 8.0


class Curve(NamedTuple):
    """The median specimen, and a bound on the value beyond which a share of them is safe."""

    median: Array
    bound: Array


@np.errstate(all="ignore")
def curve_at(
    model: Model,
    variable: MeasuredVariable,
    drawn: Member,
    points: list[ServicePoint],
    share: float,
    level: float,
) -> Curve:
    """`drawn` has a column of posterior draws. With batches, the bound is for a new one."""
    assert variable.regression is not None
    name = variable.stated_name
    terms = terms_at(model.samples[variable.name], name, [model.spec.point_of(name), *points])
    member = variable.regression.member_at(NUMPY, drawn, terms[1:] - terms[0])
    below, tail = (1 - share, 1 - level) if variable.side == "strength" else (share, level)
    sd = drawn.effects[BATCH_SD] if variable.batch_sd else None
    medians = member.quantile(np.array(LOG_HALF), np.array(LOG_HALF))
    bound = np.quantile(_quantile(member, sd, below), tail, axis=0)
    return Curve(np.median(medians, axis=0), bound)


def _quantile(member: Member, batch_sd: Array | None, below: float) -> Array:
    """With batches it is the quantile in a new batch, found by bisection on the batch effect."""
    tails = np.log(np.array(below)), np.log1p(np.array(-below))
    if batch_sd is None:
        return member.quantile(*tails)
    law, score, step = BatchedLaw(member, batch_sd), np.zeros(1), _FURTHEST_BATCH
    for _ in range(_BISECTIONS):
        value, step = moved(NUMPY, member, batch_sd * score).quantile(*tails), step / 2
        score = score + np.where(law.tails(value)[0] < below, step, -step)
    return value
