"""The most probable point of failure, and the direction cosines α there."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import optimize, special

from bayes_ssr._util.progress import working
from bayes_ssr.errors import FitError
from bayes_ssr.failure.limit_state.margin import LimitStateMargin
from bayes_ssr.failure.limit_state.sampling import design_points, subsets
from bayes_ssr.failure.limit_state.sampling.design_points import DesignPoints
from bayes_ssr.failure.limit_state.sampling.points import normal_points
from bayes_ssr.families.extremes import powered_tails
from bayes_ssr.families.location_scale import STANDARD_NORMAL
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.differences import unit_vectors

_ROW = np.zeros(1, dtype=int)
_STEPS, _SETTLED = 60, 1e-5
_POLISHED = 3  # of the starts
_RIVAL_SHARE = 0.1
_NOTE = "alpha is positive for a resistance and negative for a load, and its squares add up to 1."


@working("Finding the design point")
@np.errstate(all="ignore")
def design_point_table(margin: LimitStateMargin) -> pd.DataFrame:
    """For a margin with one row. A number has an α of 0."""
    if not margin.dimension:
        raise FitError("Every variable is a number, so there is no design point.")
    if margin.worst_periods:
        margin = replace(margin, periods=None)
    designs = design_points.from_many_starts(margin, _STEPS, _SETTLED)
    designs = DesignPoints(*(each[..., 0, :] for each in designs))
    if _median_life_fails(margin, designs):
        raise FitError(
            "No design point is given: with every variable at its median, the limit state already "
            "fails in one of the periods."
        )
    point = _nearest(margin, designs)
    scores = _for_the_life(margin, point)
    index = float(np.linalg.norm(scores))
    if margin(_ROW, np.zeros((margin.dimension, 1)))[0] <= 0:
        index = -index
    if abs(index) > 1e-3:
        direction = scores / index
    else:
        direction = design_points.search(margin, _ROW, point[:, None], 1, 0.0).axes[:, 0]

    direction = np.where(np.abs(direction) < _SETTLED, 0.0, direction)  # the search's own noise
    values = margin.values(_ROW, point[:, None])
    parts = [direction[each] for each in margin.places.values()]
    table = pd.DataFrame(
        {
            "value": [float(np.ravel(each)[0]) for each in values.values()],
            "alpha": [0.0 - np.sign(each.sum()) * np.linalg.norm(each) for each in parts],
        },
        pd.Index(list(values), name="variable"),
    )
    notes = [f"{_NOTE} The point's own β is {index:.3f}. R does not rest on it."]
    if margin.worst_periods:
        table.attrs["period"] = _period_of(margin, point)
        notes.append(f"It is for the worst period alone, t = {table.attrs['period']:,}.")
    if _has_rival(designs, point):
        notes.append("There are other ways to fail, with design points that are nearly as likely.")
    table.attrs.update(notes=notes, beta=index, quantity="value")
    return table


def _period_of(margin: LimitStateMargin, point: Array) -> int:
    def margin_in(period: int) -> float:
        return float(replace(margin, worst_periods=(period,))(_ROW, point[:, None])[0])

    return min(margin.worst_periods, key=margin_in)


def _median_life_fails(margin: LimitStateMargin, designs: DesignPoints) -> bool:
    """Whether it fails anywhere within the median of the most extreme period."""
    if margin.periods is None:
        return False
    loads, is_repeated, *_ = margin.periods
    directions = np.hstack([designs.points, normal_points(256, margin.dimension).T])
    directions = unit_vectors(directions.T * is_repeated).T
    radii = np.linspace(0, -special.ndtri(-np.expm1(-np.log(2) / loads)), 16)
    return bool(np.any(margin(_ROW, directions[:, :, None] * radii) <= 0))


def _for_the_life(margin: LimitStateMargin, point: Array) -> Array:
    """The repeated scores shrink together, to the score of the most extreme period."""
    if margin.periods is None:
        return point
    loads, is_repeated, *_ = margin.periods
    radius = np.linalg.norm(point[is_repeated])
    tails = powered_tails(special.log_ndtr(radius), special.log_ndtr(-radius), loads)
    return np.where(is_repeated, point * STANDARD_NORMAL.quantile(*tails) / (radius or 1.0), point)


def _nearest(margin: LimitStateMargin, designs: DesignPoints) -> Array:
    def squared_distance(point: Array) -> float:
        return float(np.sum(_for_the_life(margin, point) ** 2))

    sampled = np.hstack(
        [
            subsets.subset_simulation(margin, 1_024).points,
            subsets.failed_among_widened(margin, 4_096),
        ]
    )
    found = np.unique(designs.points[:, designs.is_found].round(6), axis=1)
    starts = sorted(found.T, key=lambda x: float(x @ x))[: None if margin.periods else _POLISHED]
    starts += sorted(sampled.T, key=lambda x: float(x @ x))[:1]
    polished = (_on_surface(margin, each, squared_distance) for each in starts)
    points = [each for each in polished if each is not None]
    if not points:
        raise FitError(
            "No design point was found: the limit state never reaches zero, or is not continuous "
            "where it does."
        )
    return min(points, key=squared_distance)


def _on_surface(
    margin: LimitStateMargin, start: Array, distance: Callable[[Array], float]
) -> Array | None:
    """The nearest point from this start. The second method also copes with a corner."""
    nearby = margin(_ROW, start[:, None] + 0.1 * np.eye(start.size, start.size + 1, 1))
    slope = 10 * np.linalg.norm(np.nan_to_num(nearby[1:] - nearby[0], posinf=0, neginf=0)) or 1.0
    at_origin = margin(_ROW, np.zeros((start.size, 1)))[0]
    side = 1.0 if at_origin <= 0 else -1.0

    def beyond_surface(point: Array) -> float:
        return float(np.clip(side * margin(_ROW, point[:, None])[0] / slope, -1e6, 1e6))

    constraint = {"type": "eq" if margin.periods else "ineq", "fun": beyond_surface}
    for method, options in (("SLSQP", {"ftol": 1e-10, "eps": 1e-6}), ("COBYLA", {"rhobeg": 0.2})):
        found = optimize.minimize(
            distance, start, method=method, constraints=constraint, options=options
        )
        if found.success and abs(beyond_surface(found.x)) < 1e-3:
            return np.asarray(found.x)
    return None


def _has_rival(designs: DesignPoints, point: Array) -> bool:
    is_other = np.linalg.norm(designs.points - point[:, None], axis=0) > 1
    masses = special.log_ndtr(-designs.index[designs.is_found & is_other])
    return bool(np.any(masses > special.log_ndtr(-np.linalg.norm(point)) + np.log(_RIVAL_SHARE)))
