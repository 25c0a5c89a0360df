"""The two-sample U-statistic for R, its jackknife variance, and its confidence limits."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from bayes_ssr.methods.nonparametric.ranks import Ranks
from bayes_ssr.methods.nonparametric.subsets import SubsetAverage
from bayes_ssr.numerics.arrays import Array, searchsorted_rows
from bayes_ssr.numerics.probabilities import from_logit
from bayes_ssr.systems.system import structure_function

_SPLITS = np.linspace(0, 1, 11)


class UStatistic:
    """The share of systems that hold, over every stress and every choice of distinct specimens.

    It is the mean over `rankings` of the same data: one in which ties fail and, if they count a
    half, one in which they hold.

    Attributes
    ----------
    holds, fails : ndarray
        The estimates of R and 1 - R for each row of the batch.
    needed : ndarray
        For each class, the specimens that one system takes from its pool.
    stresses : ndarray
        The number of stresses; infinite if their law is known.
    """

    def __init__(self, rankings: Sequence[Ranks], *, stress_is_known: bool) -> None:
        self._rankings = rankings
        self._ranks = ranks = rankings[0]
        self._average = SubsetAverage(ranks.system, ranks.class_of, ranks.pool_of)
        same_pool = np.tril(np.equal.outer(ranks.pool_of, ranks.pool_of))
        # What each class needs of its pool, counting the classes that choose before it.
        self.needed = (same_pool @ self._average.sizes)[:, None, None]
        total = ranks.stress.counts.sum(axis=1)
        self._stress_weights = ranks.stress.counts / total[:, None]
        self.stresses = np.full(total.shape, np.inf) if stress_is_known else total
        self._at_each_stress = np.mean(
            [self._shares(x.above, x.eligible) for x in rankings], axis=0
        )
        holds, fails = (self._at_each_stress * self._stress_weights).sum(axis=2)
        self.holds, self.fails = np.where(fails < holds, (1 - fails, fails), (holds, 1 - holds))

    def _shares(self, above: Array, eligible: Array) -> Array:
        flat = (each.reshape(len(each), -1) for each in np.broadcast_arrays(above, eligible))
        return self._average(*flat).reshape(2, *above.shape[1:])

    @cached_property
    def variance(self) -> Array:
        """By the jackknife. NaN where leaving a specimen out leaves too few for a system."""
        ranks = self._ranks
        smaller = np.minimum(self.holds, self.fails)[:, None]
        squares = (self._smaller_of(self._at_each_stress) - smaller) ** 2
        variance = (self._stress_weights * squares).sum(axis=1) / (self.stresses - 1)
        for index, pool in enumerate(ranks.pools):
            without = np.mean([self._without_each(x, index) for x in self._rankings], axis=0)
            size = pool.counts.sum(axis=1, keepdims=True)
            deviations = np.where(pool.counts > 0, without - smaller, 0.0)
            deviations -= (pool.counts * deviations).sum(axis=1, keepdims=True) / size
            variance += ((size - 1) / size * pool.counts * deviations**2).sum(axis=1)
        is_usable = (ranks.eligible > self.needed).all(axis=(0, 2))
        return np.where(is_usable & (variance > (1e-10 * smaller[:, 0]) ** 2), variance, np.nan)

    def _smaller_of(self, holds_and_fails: Array) -> Array:
        holds, fails = holds_and_fails
        return np.asarray(np.where((self.fails < self.holds)[:, None], fails, holds))

    def _without_each(self, ranks: Ranks, index: int) -> Array:
        """The smaller of the two estimates, without each specimen of one pool in turn.

        Without one specimen, each class that it served has one fewer, and so does the count above
        every stress below it. A running sum over the sorted stresses gives all those estimates.
        """
        pool = ranks.pools[index]
        lows = np.where(np.equal(ranks.pool_of, index), ranks.lows, np.inf)
        stresses_below = searchsorted_rows(ranks.stress.values, np.nextafter(pool.values, -np.inf))
        without = np.broadcast_to(np.minimum(self.holds, self.fails)[:, None], pool.values.shape)
        for low in np.unique(lows[lows < np.inf]):
            removed = (lows <= low)[:, None, None]  # from each class that such a specimen serves
            fewer = ranks.eligible - removed
            if_above_stress, if_not = (
                self._smaller_of(self._shares(np.clip(above, 0, fewer), fewer))
                * self._stress_weights
                for above in (ranks.above - removed, ranks.above)
            )
            running = np.pad((if_above_stress - if_not).cumsum(axis=1), ((0, 0), (1, 0)))
            change = np.take_along_axis(running, stresses_below, axis=1)
            left_out = if_not.sum(axis=1, keepdims=True) + change
            without = np.where(pool.values > low, left_out, without)
        return without

    @property
    def sd(self) -> Array:
        below, above = (self.limit(float(special.ndtr(side)))[0] for side in (-1, 1))
        return np.where(np.isnan(self.variance), (above - below) / 2, np.sqrt(self.variance))

    def limit(self, tail: float) -> tuple[Array, Array]:
        """Student's limit on the logit scale, never tighter than samples with no overlap give."""
        ranks, is_lower = self._ranks, tail < 0.5
        freedom = np.minimum(ranks.eligible.min(axis=(0, 2)), self.stresses) - 1
        shift = special.stdtrit(freedom, tail) * np.sqrt(self.variance) / (self.holds * self.fails)
        student = from_logit(np.log(self.holds) - np.log(self.fails) + shift)
        # So many systems can be built from disjoint specimens, and are independent trials.
        trials = np.minimum((ranks.eligible // self.needed).min(axis=(0, 2)), self.stresses)
        binomial = binomial_limit(self.holds, self.fails, trials, tail)
        holds, fails = np.where(np.isnan(self.variance), binomial, student)
        # A lower limit for R is an upper limit for failing, and an upper one for holding.
        estimate, upper = (self.fails, fails) if is_lower else (self.holds, holds)
        risk, is_extreme = min(tail, 1 - tail), estimate == 0
        least = np.minimum(
            -np.expm1(np.log(risk) / trials),
            self._limit_without_overlap(risk, is_extreme, of_failure=is_lower),
        )
        widened = (1 - least, least) if is_lower else (least, 1 - least)
        holds, fails = np.where(is_extreme | (least > upper), widened, (holds, fails))
        return holds, fails

    def _limit_without_overlap(self, risk: float, is_extreme: Array, *, of_failure: bool) -> Array:
        """The upper limit for failing, or for holding, if the data had shown it nowhere.

        It is the most that the unseen tails allow, however `risk` is split between the two sides.
        """
        ranks = self._rankings[0 if of_failure else -1]  # a tie may be on either side
        against = ranks.eligible - ranks.above if of_failure else ranks.above
        seen = np.where(ranks.stress.counts > 0, against, 0).max(axis=2, keepdims=True)
        seen = np.where(is_extreme[:, None], seen, 0.0)
        by_class = _beta_quantile(seen + 1, ranks.eligible - seen, 1 - risk ** (1 - _SPLITS))
        # One array for each class lets a large s-out-of-k system take its short cut.
        limits, complements = ([row.ravel() for row in each] for each in (by_class, 1 - by_class))
        limits, complements = ([each[i] for i in ranks.class_of] for each in (limits, complements))
        structure = structure_function(ranks.system)
        if of_failure:
            _, system = structure.probabilities(complements, limits)
        else:
            system, _ = structure.probabilities(limits, complements)
        stress = -np.expm1(np.log(risk) * _SPLITS / self.stresses[:, None])
        return np.asarray((stress + (1 - stress) * system.reshape(-1, _SPLITS.size)).max(axis=1))


def binomial_limit(holds: Array, fails: Array, trials: Array, tail: float) -> tuple[Array, Array]:
    """Clopper and Pearson's limit from the shares of independent trials."""
    if tail > 0.5:
        failure, reliability = binomial_limit(fails, holds, trials, 1 - tail)
        return reliability, failure
    failure = _beta_quantile(fails * trials + 1, holds * trials, np.asarray(1 - tail))
    return 1 - failure, failure


def _beta_quantile(a: Array, b: Array, level: Array) -> Array:
    return np.where(b > 0, special.betaincinv(a, b, level), 1.0)
