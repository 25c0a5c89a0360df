"""The covariates at which a limit state calls its variables, where that matters to R."""

from dataclasses import replace

import numpy as np

from bayes_ssr.failure.limit_state.margin import LimitStateMargin
from bayes_ssr.failure.limit_state.sampling import design_points
from bayes_ssr.failure.limit_state.state import Caller
from bayes_ssr.families.covariate_law import Covariates
from bayes_ssr.numerics.arrays import Tensor

_ROW = np.zeros(1, dtype=int)
_PERIODS = 512


@np.errstate(all="ignore")
def calls_made(margin: LimitStateMargin, loads: float) -> list[tuple[str, Covariates]]:
    """Throughout the life, with the variables at their medians and at the nearest design point."""
    points = np.zeros((margin.dimension, 1))
    designs = design_points.from_many_starts(replace(margin, periods=None), 20, 0.1)
    if designs.is_found.any():
        found = designs.points[:, designs.is_found]
        points = np.column_stack([points, found[:, designs.index[designs.is_found].argmin()]])
    state = margin.state(_ROW, points)
    if margin.modes.ages:
        state = state.in_period(np.unique(np.linspace(1, loads, _PERIODS).round())[:, None])
    made: list[tuple[str, Covariates]] = []

    def recording(name: str, caller: Caller) -> Caller:
        def recorded(covariates: Covariates) -> Tensor:
            values = caller(covariates)
            made.append((name, covariates))
            return values

        return recorded

    margin.modes.terms(
        state._replace(callers={x: recording(x, y) for x, y in state.callers.items()})
    )
    return made
