"""On which side each variable is dangerous."""

import numpy as np

from bayes_ssr.failure.limit_state.margin import LimitStateMargin
from bayes_ssr.failure.limit_state.sampling import design_points
from bayes_ssr.failure.limit_state.sampling.points import normal_points
from bayes_ssr.numerics.arrays import Array

_ROW = np.zeros(1, dtype=int)
_POINTS, _WIDENING, _STEP = 128, 1.5, 0.5


@np.errstate(all="ignore")
def shares_rising(margin: LimitStateMargin) -> dict[str, float]:
    """For each variable, how often the margin rises with it, where it changes at all.

    That is 1 for a resistance and 0 for a load. Half the points lie about the design points, and
    half in the bulk. Each term counts, since one may be hidden by another at all of them.
    """
    spread = normal_points(_POINTS, margin.dimension).T
    designs = design_points.from_many_starts(margin, 20, 0.1)
    centres: Array = designs.points[:, designs.is_found & (designs.index < _limit(designs))]
    points = _WIDENING * spread
    if centres.size:
        around = centres[:, np.arange(_POINTS) % centres.shape[1]] + spread / 2
        points = np.hstack([points, around])
    before, shares = margin.terms(_ROW, points), {}
    for name, places in margin.places.items():
        moved = points.copy()
        moved[places] += _STEP
        pairs = zip(margin.terms(_ROW, moved), before, strict=True)
        changes = np.hstack([after - earlier for after, earlier in pairs])
        rises, falls = np.sum(changes > 0), np.sum(changes < 0)
        shares[name] = float(rises / (rises + falls)) if rises + falls else 0.5
    return shares


def _limit(designs: design_points.DesignPoints) -> float:
    """Design points that are further out than this hardly count."""
    return float(designs.index[designs.is_found].min(initial=np.inf) + 2)
