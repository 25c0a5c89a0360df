"""Leave-one-out scores and stacking weights, worked in chunks and on counts.

The scores are ArviZ's PSIS-LOO, but exact for the specimens on which that fails. `az.loo` itself
needs a term for every draw and specimen at once.
"""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from bayes_ssr._util.progress import working
from bayes_ssr.data.pass_fail import PassFail
from bayes_ssr.data.sample import (
    Sample,
    as_fitted,
    changed,
    record_of,
    some_entries,
    summary_sds,
    with_summary_sds,
    without_summaries,
)
from bayes_ssr.errors import FitError, InputError
from bayes_ssr.methods.direct import evidence
from bayes_ssr.methods.direct.importance import LARGEST_PARETO_K
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model import pointwise
from bayes_ssr.model.build import make_model
from bayes_ssr.model.evidence.counts import Counts
from bayes_ssr.model.evidence.summaries import Summaries
from bayes_ssr.model.model import Model
from bayes_ssr.model.user_data import Source, UserData
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.arrays import Array, log_sum_exp
from bayes_ssr.problem.problem import Problem

# Entries × draws. In a large sample each entry has little influence, so fewer draws suffice.
_MOST_TERMS = 4_000_000
_FEWEST_DRAWS = 1_000
_NUMBERS_AT_ONCE = 100_000
_REFIT_ABOVE = 0.5  # a Pareto k; up to the usual 0.7 a score can still be off by a tenth
_MOST_REFITS = 20  # for one sample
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

    @property
    def doubts(self) -> list[str]:
        if self.worst_pareto_k <= LARGEST_PARETO_K:
            return []
        return [
            f"Its LOO score is rough: a specimen has a Pareto k of {self.worst_pareto_k:.2f}, and "
            "could not be left out by fitting again."
        ]

    def difference_se(self, other: "Scores") -> float:
        """The standard error of the difference between two totals."""
        differences = self.elpd - other.elpd
        centred = differences - np.average(differences, weights=self.counts)
        return float(np.sqrt(centred**2 @ self.counts))


class _Entries(NamedTuple):
    """Those of one stated variable that can be left out, or the rows of paired data.

    Attributes
    ----------
    names : frozenset
        The stated variables that they belong to.
    terms : iterable
        For a few entries at a time: one specimen's log-likelihood, as (draw, entry).
    counts : ndarray
    without : callable
        From an entry's place among these, the sources with one of its specimens left out.
    """

    names: frozenset[str]
    terms: Iterable[Array]
    counts: Array
    without: Callable[[int], UserData]


@working("Leaving out each specimen")
@np.errstate(all="ignore")
def leave_one_out(fit: Fit, names: Iterable[str], *, by_rows: bool = False) -> Scores:
    """For the stated variables with these `names` in turn, or for all the rows of paired data.

    An entry whose weights are too uneven is left out in earnest, by fitting again.
    """
    model = fit.problem.model
    size = sum(sample.low.size for sample in model.samples.values())
    draws = min(max(_MOST_TERMS // max(size, 1), _FEWEST_DRAWS), fit.draws.failure.size)
    members = fit.thinned(draws)
    groups = (
        [_rows(model, members, draws)]
        if by_rows
        else [_entries(model, x, members, draws) for x in names]
    )
    return Scores.joined(_scores_of(fit, each) for each in groups)


def _scores_of(fit: Fit, entries: _Entries) -> Scores:
    pieces = [_by_importance(np.ascontiguousarray(each.T)) for each in entries.terms]
    elpd, pareto_k = (np.concatenate(each) for each in zip(*pieces, strict=True))
    worst = [at for at in np.argsort(-pareto_k)[:_MOST_REFITS] if pareto_k[at] > _REFIT_ABOVE]
    log_integral = partial(evidence.log_integral, seed=fit.settings.seed, of=entries.names)
    with_all = cache(partial(log_integral, fit.problem))
    for place in worst:
        # A mean over draws without an outlier would be as rough: few of them come near it.
        with contextlib.suppress(InputError, FitError):  # its Pareto k then stays, and is reported
            elpd[place] = with_all() - log_integral(
                _with_same_priors(fit.problem, entries.without(place))
            )
            pareto_k[place] = -np.inf
    return Scores(elpd, entries.counts, float(pareto_k.max()))


def _with_same_priors(problem: Problem, data: UserData) -> Problem:
    """Defaults are scaled by the data, and must not move with them here."""
    model = problem.model
    fewer = make_model(replace(model.spec, uses_jeffreys=False), model.variables, data)
    if [each.name for each in fewer.parameters] != [each.name for each in model.parameters]:
        raise FitError("A parameter rests on that specimen alone.")
    return problem.with_model(fewer.with_priors({p.name: p.prior for p in model.parameters}))


def _entries(model: Model, name: str, members: Members, draws: int) -> _Entries:
    """A summary is left out whole."""
    source = model.sources[name]
    variables = [each for each in model.fitted if each.stated_name == name]

    def with_source(changed_source: Source) -> UserData:
        return UserData({**model.sources, name: changed_source})

    if isinstance(source, PassFail):
        outcomes = np.array([source.passed, source.failed])
        seen = np.flatnonzero(outcomes)
        (chances,) = Counts(1, 1).pointwise(members[name])

        def without_trial(place: int) -> UserData:
            passed, failed = (outcomes - np.eye(2, dtype=int)[seen[place]]).tolist()
            return with_source(PassFail(passed=passed, failed=failed))

        return _Entries(frozenset([name]), [chances[:, seen]], outcomes[seen], without_trial)
    assert isinstance(source, Sample)
    sample = as_fitted(source)
    is_summary = summary_sds(sample) > 0
    positions = np.r_[np.flatnonzero(without_summaries(sample).counts), np.flatnonzero(is_summary)]

    def terms() -> Iterator[Array]:
        at_once = max(1, _NUMBERS_AT_ONCE // draws)
        by_mode = (
            pointwise.specimens_of(model, v).entry_terms(members[v.name], at_once)
            for v in variables
        )
        for pieces in zip(*by_mode, strict=True):
            yield np.sum([each for each, _ in pieces], axis=0)
        if is_summary.any():
            (variable,) = variables
            yield from Summaries.of(sample, variable.family, variable.regression).pointwise(
                members[name]
            )

    def without(place: int) -> UserData:
        return with_source(_without_specimen(sample, positions[place]))

    counts = np.where(is_summary, 1, sample.counts)[positions]
    return _Entries(frozenset([name]), terms(), counts, without)


def _without_specimen(sample: Sample, position: int) -> Sample:
    counts, sds = sample.counts.copy(), summary_sds(sample).copy()
    counts[position] = 0 if sds[position] else counts[position] - 1
    sds[position] = 0.0
    fewer = with_summary_sds(changed(sample, counts=counts, scheme=None), sds)
    if record := record_of(sample):  # each peak has an equal share of the record
        periods = record.periods * len(fewer) / len(sample)
        return changed(fewer, _record=replace(record, periods=periods))
    return fewer


def _rows(model: Model, members: Members, draws: int) -> _Entries:
    """A copula joins a row's strengths to its stress, so they are left out together."""
    (strength_name, strengths), (stress_name, stresses) = model.stated_samples.items()
    count = len(stresses)
    terms = pointwise.pointwise_log_likelihood(model, members, draws)
    by_row = terms[:, :-count].reshape(draws, count, -1).sum(axis=2) + terms[:, -count:]

    def without(place: int) -> UserData:
        is_kept = np.arange(count) != place
        sources = {
            strength_name: some_entries(strengths, np.repeat(is_kept, len(strengths) // count)),
            stress_name: some_entries(stresses, is_kept),
        }
        return UserData(sources, None if model.rows is None else model.rows[is_kept])

    return _Entries(frozenset(model.stated), [by_row], np.ones(count, dtype=int), without)


def _by_importance(terms: Array) -> tuple[Array, Array]:
    """From (entry, draw) log-likelihoods: each entry's elpd, and its Pareto k."""
    least = terms.min(axis=1)
    weights = np.exp(least[:, None] - terms)
    mean = weights.mean(axis=1)
    elpd, pareto_k = least - np.log(mean), np.full(len(terms), -np.inf)
    is_uneven = ~(mean**2 >= _HIGH_RELATIVE_ESS * (weights**2).mean(axis=1))
    if not is_uneven.any():
        return elpd, pareto_k
    from arviz_stats.base import array_stats

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # k is acted on
        log_weights, pareto_k[is_uneven] = array_stats.psislw(terms[is_uneven])
    elpd[is_uneven] = log_sum_exp(log_weights + terms[is_uneven]) - log_sum_exp(log_weights)
    return elpd, np.where(np.isnan(pareto_k), np.inf, pareto_k)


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
