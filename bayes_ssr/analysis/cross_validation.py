"""Leave-one-out scores and stacking weights, worked in chunks and on counts.

The scores are ArviZ's PSIS-LOO. `az.loo` itself needs a term for every draw and specimen at once.
"""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from bayes_ssr.methods.fit import Fit
from bayes_ssr.model import pointwise
from bayes_ssr.model.specification import Part
from bayes_ssr.numerics.arrays import Array, log_sum_exp

# Entries × draws. In a large sample each entry has little influence, so fewer draws suffice.
_MOST_TERMS = 4_000_000
_FEWEST_DRAWS = 1_000
_NUMBERS_AT_ONCE = 100_000
_HIGH_RELATIVE_ESS = 0.9  # above this, Pareto smoothing of the weights changes nothing


class Scores(NamedTuple):
    """For each entry, the elpd of one of its specimens and their count; and the worst Pareto k."""

    elpd: Array
    counts: Array
    worst_pareto_k: float

    @classmethod
    def joined(cls, parts: Iterable["Scores"]) -> "Scores":
        elpd, counts, pareto_k = zip(*parts, strict=True)
        return cls(np.concatenate(elpd), np.concatenate(counts), max(pareto_k))

    @property
    def total(self) -> float:
        return float(self.elpd @ self.counts)

    def difference_se(self, other: "Scores") -> float:
        """The standard error of the difference between two totals."""
        differences = self.elpd - other.elpd
        centred = differences - np.average(differences, weights=self.counts)
        return float(np.sqrt(centred**2 @ self.counts))


@np.errstate(all="ignore")
def leave_one_out(fit: Fit, part: Part) -> Scores:
    problem = fit.problem
    entries = sum(sample.low.size for sample in problem.model.samples.values())
    draws = min(max(_MOST_TERMS // entries, _FEWEST_DRAWS), fit.draws.failure.size)
    members, pieces = fit.thinned(draws), []
    for variable in problem.model.measured_in(part):
        size = max(1, _NUMBERS_AT_ONCE // draws)
        specimens = pointwise.specimens_of(problem.model, variable)
        for terms, counts in specimens.entry_terms(members[variable.name], size):
            scores, worst = _scores(np.ascontiguousarray(terms.T))
            pieces.append(Scores(scores, counts, worst))
    return Scores.joined(pieces)


def _scores(terms: Array) -> tuple[Array, float]:
    """From (entry, draw) log-likelihoods: each entry's elpd, and the worst Pareto k."""
    least = terms.min(axis=1)
    weights = np.exp(least[:, None] - terms)
    mean = weights.mean(axis=1)
    elpd = least - np.log(mean)
    is_uneven = ~(mean**2 >= _HIGH_RELATIVE_ESS * (weights**2).mean(axis=1))
    if not is_uneven.any():
        return elpd, -np.inf
    from arviz_stats.base import array_stats

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # k goes in the table
        log_weights, pareto_k = array_stats.psislw(terms[is_uneven])
    elpd[is_uneven] = log_sum_exp(log_weights + terms[is_uneven]) - log_sum_exp(log_weights)
    return elpd, float(np.max(pareto_k))


def stacking_weights(scores: list[Scores]) -> Array:
    """The weights whose mixture predicts the left-out specimens best (Yao et al.)."""
    densities = special.softmax([each.elpd for each in scores], axis=0)
    shares = scores[0].counts / scores[0].counts.sum()

    def loss_and_gradient(weights: Array) -> tuple[float, Array]:
        mixed = np.maximum(weights @ densities, 1e-300)
        return -float(np.log(mixed) @ shares), -(densities / mixed) @ shares

    found = optimize.minimize(
        loss_and_gradient,
        np.full(len(scores), 1 / len(scores)),
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(np.ones(len(scores)), 1, 1),
        options={"ftol": 1e-14, "maxiter": 500},
    )
    return np.asarray(found.x / found.x.sum())
