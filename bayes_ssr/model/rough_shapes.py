"""Starting values for one of SciPy's families: the best among a few members near the data."""

from functools import cache

import numpy as np

from bayes_ssr._util.advice import Advice, keyed_argument
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.base import Summary
from bayes_ssr.families.from_scipy import ScipyFamily, tried_shapes
from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.variables import ParametricVariable
from bayes_ssr.numerics.arrays import Array

# On the scale that matches the data's median or spread. The larger ones widen a bounded support.
_FACTORS = np.array([1.0, 0.3, 2.0, 8.0, 100.0])
_NORMAL_IQR = 1.349


@np.errstate(all="ignore")
def rough_member(variable: ParametricVariable, data: Observations, summary: Summary) -> Member:
    """As (batch, 1) arrays. A change of units changes only its location and scale."""
    family = variable.family
    assert isinstance(family, ScipyFamily)
    for shape in family.shapes:
        if shape.is_integer and shape.name not in variable.fixed:
            raise NotApplicableError(
                Advice(
                    f"The {shape.name} of {family.name} is a whole number, which cannot be "
                    "estimated. Pass ",
                    keyed_argument("fixed", shape.name),
                    ".",
                )
            )
    fixed = tuple(variable.fixed.get(each.name) for each in family.shapes)
    shapes, medians, ranges = (np.repeat(x, _FACTORS.size, axis=-1) for x in _tried(family, fixed))
    factors = np.resize(_FACTORS, medians.size)
    named = {each.name: x[None] for each, x in zip(family.shapes, shapes, strict=True)}
    if family.has_location:
        named["scale"] = variable.fixed.get(
            "scale", factors * _NORMAL_IQR * summary.spread / ranges
        )
        u = summary.typical - named["scale"] * medians
    else:
        u = np.log(factors * summary.typical / medians)
    baseline = named.pop(family.baseline) if family.baseline else None
    tried = Member(family, u, baseline, named).mapped(lambda x: np.broadcast_to(x, u.shape))
    heights = data.log_likelihood(tried) if medians.size else np.full((1, 1), -np.inf)
    if np.isneginf(heights.max(axis=1)).any():
        raise NotApplicableError(
            f"No member of {family.name} that was tried can give the {variable.name} data. Check "
            "any fixed values, or choose another family."
        )
    best = heights.argmax(axis=1, keepdims=True)
    return tried.mapped(lambda values: np.take_along_axis(values, best, axis=1))


@cache
def _tried(family: ScipyFamily, fixed: tuple[float | None, ...]) -> tuple[Array, Array, Array]:
    """Valid shapes as (shape, combination), and the median and interquartile range of each."""
    table = tried_shapes(family.shapes)
    for index, value in enumerate(fixed):
        if value is not None:
            table[:, index] = value
    shapes = np.unique(table, axis=0).T if fixed else table.T
    low, middle, high = family.standard_quantiles(np.array([[0.25], [0.5], [0.75]]), shapes)
    is_valid = np.isfinite(middle) & (high > low)
    return shapes[:, is_valid], middle[is_valid], (high - low)[is_valid]
