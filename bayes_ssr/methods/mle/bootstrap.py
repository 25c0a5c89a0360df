"""Bootstrap limits for R: parametric for complete samples, by resampling for the others."""

import numpy as np

from bayes_ssr._util.arrays import Array, Tensor
from bayes_ssr.errors import FitError
from bayes_ssr.methods.mle.maximum import Maximum, maximise
from bayes_ssr.methods.result import Draws, Limit, Settings
from bayes_ssr.problem.build import with_data
from bayes_ssr.problem.observations import Observations, Part
from bayes_ssr.problem.problem import Problem

_RESAMPLED_AT_ONCE = 500_000


def bootstrap_limit(problem: Problem, maximum: Maximum, settings: Settings) -> tuple[Limit, int]:
    """Percentile limits, and how many resamples had no maximum."""
    rng = np.random.default_rng(settings.seed)
    step = max(1, _RESAMPLED_AT_ONCE // int(sum(g.data.size.max() for g in problem.groups)))
    resampled: dict[int, Draws] = {}
    lost = 0
    for row in sorted(set(range(problem.batch)) - set(maximum.reasons)):
        laws = [law.mapped(lambda each: each[row]) for law in problem.laws(maximum.members)]  # noqa: B023
        pieces = []
        for start in range(0, settings.draws, step):
            count = min(step, settings.draws - start)
            data = [
                Observations(Part(law.draw(rng, (count, int(group.data.size[row, 0])))))
                if group.data.kinds == {"exact"}
                else _resample(group.data.row(row), rng, count)
                for group, law in zip(problem.groups, laws, strict=False)
            ]
            again = with_data(problem, data)
            refit = maximise(again)
            chance = np.hstack(again.chance(refit.members)[:2])
            pieces.append(np.delete(chance, list(refit.reasons), axis=0))
        holds, fails = np.vstack(pieces).T
        lost += settings.draws - holds.size
        if 2 * holds.size > settings.draws:
            resampled[row] = Draws([], holds[None], fails[None], 1)

    def limit(tail: float) -> tuple[Array, Array]:
        limits = np.full((2, problem.batch), np.nan)
        for row, draws in resampled.items():
            limits[:, row] = np.ravel(draws.limit(tail))
        return limits[0], limits[1]

    if problem.batch == 1 and not resampled and not maximum.reasons:
        raise FitError("Most bootstrap resamples have no maximum. Use interval='profile'.")
    return limit, lost


def _resample(data: Observations, rng: np.random.Generator, count: int) -> Observations:
    """Censored specimens drawn with replacement, as new counts on the same entries."""
    parts = {kind: part for kind, part in data.parts() if kind != "floor"}
    counts = np.hstack([part.counts for part in parts.values()])[0]
    drawn = rng.multinomial(int(counts.sum()), counts / counts.sum(), count).astype(float)
    ends = np.cumsum([part.values.shape[1] for part in parts.values()])
    weights: dict[str, Tensor] = dict(zip(parts, np.hsplit(drawn, ends[:-1]), strict=True))
    if data.floor is not None:  # one level for all, as the estimator checks, so nothing changes
        parts["floor"], weights["floor"] = data.floor, data.floor.counts

    def repeated(each: Tensor) -> Tensor:
        return None if each is None else np.broadcast_to(each, (count, each.shape[1]))

    return Observations(
        **{k: Part(*map(repeated, (p.values, weights[k], p.upper))) for k, p in parts.items()}
    )
