"""R over a grid of bounds on the strength and the stress."""

import math

import pandas as pd
from numpy.typing import ArrayLike

from bayes_ssr._util import limits
from bayes_ssr._util.coercion import as_numbers, require_finite
from bayes_ssr._util.progress import working
from bayes_ssr.analysis import fitting
from bayes_ssr.errors import InputError
from bayes_ssr.failure.common_stress.given import Given, stated_bounds
from bayes_ssr.methods.fit import Fit
from bayes_ssr.problem.common_stress import as_common_stress

_CELLS_AT_ONCE = 256


@working("Finding R over the bounds")
def surface(
    fit: Fit,
    strength_above: ArrayLike | None,
    stress_above: ArrayLike | None,
    draws: int,
    level: float,
) -> pd.DataFrame:
    axes = {}
    for name, values in (("strength_above", strength_above), ("stress_above", stress_above)):
        if values is not None:
            axes[name] = as_numbers(values, name).ravel()
            require_finite(axes[name], name)
    if not axes:
        raise InputError("Give the values of strength_above=, of stress_above=, or of both.")
    points = math.prod(each.size for each in axes.values())
    limits.check("The number of points in the grid", points, limits.GRID_POINTS)
    grid = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    problem, pieces = as_common_stress(fit.problem, "A grid of bounds"), []
    for start in range(0, len(grid), _CELLS_AT_ONCE):
        cells = grid.iloc[start : start + _CELLS_AT_ONCE]
        bounds = {name: cells[[name]].to_numpy() for name in axes}
        given = Given(**stated_bounds(problem.failure.given) | bounds)
        summary = fitting.in_other_service(fit, problem.in_service(given=given), draws)
        pieces.append(pd.DataFrame(summary.columns(level), cells.index))
    table = grid.join(pd.concat(pieces))
    table.attrs.update(level=level, unit=problem.model.unit)
    return table
