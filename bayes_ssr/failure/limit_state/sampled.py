"""R and 1 - R by sampling, with the checks that stop a wrong answer; and each mode's share."""

from dataclasses import replace

import numpy as np

from bayes_ssr.failure.limit_state.ageing import after_surviving
from bayes_ssr.failure.limit_state.margin import LimitStateMargin
from bayes_ssr.failure.limit_state.sampling.integral import Integrals, Integrator
from bayes_ssr.failure.limit_state.sampling.margin import Margin, Opposite
from bayes_ssr.failure.protocol import UndefinedError
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import SAMPLING_TOLERANCE, Probabilities

_NEARLY_SURE = 0.9
_ROWS_TO_CHECK = 128
# Where the margin is NaN counts as failing, if it is below both of these.
_UNDEFINED_SHARE, _UNDEFINED_PROBABILITY = 0.01, 1e-4  # the first is of 1 - R
_MOST_VALUES_SHOWN = 12
_ROUGHEST_DRAW = 0.75


@np.errstate(all="ignore")
def probabilities(margin: LimitStateMargin, integrator: Integrator) -> Probabilities:
    """Flat arrays. A row whose laws do not exist, as after a fit that failed, has NaN."""
    found, rows = np.full((3, margin.count), np.nan), margin.rows_with_laws()
    if rows.size:
        usable = margin if rows.size == margin.count else margin.of_rows(rows)
        found[:, rows] = _sampled(usable, integrator) if margin.dimension else _certain(usable)
    return Probabilities(*found)


def failures_in_next_period(
    margin: LimitStateMargin, repeated: tuple[str, ...], loads: float
) -> tuple[Array, Array]:
    """After so many were survived, and whether that is accurate. `margin` is the next one's."""
    found = Integrator(is_smooth=False)(after_surviving(margin, repeated, loads))
    return found.probability, _is_accurate(found)


def added_failures(longer: LimitStateMargin, shorter: LimitStateMargin) -> tuple[Array, Array]:
    """The same where no variable repeats, from the margins of two lives."""
    if not longer.dimension:
        added = _certain(longer).failure - _certain(shorter).failure
        return added, np.ones(added.size, dtype=bool)
    found = Integrator(is_smooth=False).difference(longer, shorter)
    return found.probability, _is_accurate(found)


def _is_accurate(found: Integrals) -> Array:
    """Draws may each be rough, since their errors average out."""
    allowed = SAMPLING_TOLERANCE if found.error.size == 1 else _ROUGHEST_DRAW
    return np.asarray(~(found.error > allowed))


def _certain(margin: LimitStateMargin) -> Probabilities:
    rows, points = np.arange(margin.count), np.empty((0, margin.count))
    values = margin.raw(rows, points)
    if np.isnan(values).any():
        at = np.argmax(np.isnan(values), keepdims=True)
        raise UndefinedError(f"The limit state is NaN at {_point_text(margin, at, points[:, at])}.")
    return Probabilities(1.0 * (values > 0), 1.0 * (values <= 0), np.zeros(margin.count))


def _sampled(margin: LimitStateMargin, integrator: Integrator) -> Probabilities:
    fails, error, _ = integrator(margin)
    if margin.undefined_points.were_seen:
        _require_defined(margin.some_rows(_ROWS_TO_CHECK), integrator)
    # The weights of the lines can take a probability near 1 past it, within its error.
    error, fails = error * fails, np.minimum(fails, 1.0)
    holds = 1 - fails
    rows = np.flatnonzero(fails > (0.0 if np.median(fails) > 0.5 else _NEARLY_SURE))
    if rows.size and not margin.periods:
        opposite = Opposite(margin.of_rows(rows), rows.size)
        chance, relative, _ = replace(integrator, memory=None)(opposite)
        is_smaller = chance < _NEARLY_SURE
        rows, chance, relative = rows[is_smaller], chance[is_smaller], relative[is_smaller]
        # The first integral can lose a small R, but any excess in it is something that this missed.
        gap = holds[rows] - chance - 4 * (error[rows] + relative * chance)
        holds[rows], fails[rows] = chance, 1 - chance
        error[rows] = np.maximum(relative * chance, gap)
    return Probabilities(holds, fails, error)


def _require_defined(margin: LimitStateMargin, integrator: Integrator) -> None:
    examples: list[tuple[float, str]] = []

    def is_undefined(part: Margin, rows: Array, points: Array) -> Array:
        assert isinstance(part, LimitStateMargin)
        found = np.isnan(part.raw(rows, points))
        if found.any():
            squares = np.where(found, np.sum(points**2, axis=0), np.inf)
            at = np.argmin(squares, keepdims=True)
            examples.append((squares.min(), _point_text(part, rows[at], points[:, at])))
        return found[None]

    found = replace(integrator, tally=is_undefined, tally_count=1)(margin)
    undefined, fails = found.tallies.mean(), found.probability.mean()
    if undefined > min(_UNDEFINED_SHARE * fails, _UNDEFINED_PROBABILITY):
        raise UndefinedError(
            f"The limit state is NaN with a probability of about {undefined:.2g}, which is too "
            f"much to neglect. It is NaN at {min(examples)[1]}. Say what happens there, with "
            "max(...) or where(...), or use a law or a family that cannot reach such values."
        )


def _point_text(margin: LimitStateMargin, row: Array, point: Array) -> str:
    values = list(margin.values(row, point).items())
    shown = [f"{name} = {np.ravel(each)[0]:.6g}" for name, each in values]
    if len(shown) > _MOST_VALUES_SHOWN:  # those furthest from their medians
        reach = [np.linalg.norm(point[margin.places[name]]) for name, _ in values]
        shown = [*(shown[at] for at in np.argsort(reach)[: -_MOST_VALUES_SHOWN - 1 : -1]), "..."]
    return ", ".join(shown)


@np.errstate(all="ignore")
def failures_by_mode(margin: LimitStateMargin) -> Array:
    """As (mode, row). Modes that fail together share that failure equally."""

    def shares(part: Margin, rows: Array, points: Array) -> Array:
        assert isinstance(part, LimitStateMargin)
        margins = part.modes.of_each(part.terms(rows, points))
        values = np.fmax([np.broadcast_to(each, rows.shape) for each in margins], -np.inf)
        # A point lies just outside, if rounding has moved the end of its segment.
        has_failed = values <= np.maximum(values.min(axis=0), 0.0)
        return np.asarray(has_failed / has_failed.sum(axis=0))

    return Integrator(False, shares, len(margin.modes.by_name))(margin).tallies
