"""The two-sample U-statistic for R, its jackknife variance, and its confidence limits."""

from functools import cached_property

import numpy as np
from scipy import special

from bayes_ssr._util.arrays import Array, searchsorted_rows
from bayes_ssr.methods.nonparametric.ranks import Ranks
from bayes_ssr.methods.nonparametric.subsets import SubsetAverage
from bayes_ssr.methods.result import from_logit

_SPLITS = np.linspace(0, 1, 11)


class UStatistic:
    def __init__(self, ranks: Ranks, *, stress_is_known: bool) -> None:
        self._ranks = ranks
        self._average = SubsetAverage(ranks.system, ranks.class_of, ranks.pool_of)
        same_pool = np.tril(np.equal.outer(ranks.pool_of, ranks.pool_of))
        # What each class needs of its pool, counting the classes that choose before it.
        self.needed = (same_pool @ self._average.sizes)[:, None, None]
        total = ranks.stress.counts.sum(axis=1)
        self._portions = ranks.stress.counts / total[:, None]
        self.stresses = np.full(total.shape, np.inf) if stress_is_known else total
        self._at_each_stress = self._shares(ranks.above, ranks.eligible)
        holds, fails = (self._at_each_stress * self._portions).sum(axis=2)
        self.holds, self.fails = np.where(fails < holds, (1 - fails, fails), (holds, 1 - holds))

    def _shares(self, above: Array, eligible: Array) -> Array:
        flat = (each.reshape(len(each), -1) for each in np.broadcast_arrays(above, eligible))
        return self._average(*flat).reshape(2, *above.shape[1:])

    @cached_property
    def variance(self) -> Array:
        """NaN where a specimen cannot be spared."""
        ranks = self._ranks
        small_side = (self.fails < self.holds).astype(int), np.arange(self.holds.size)
        smaller = np.minimum(self.holds, self.fails)[:, None]
        scatter = (self._portions * (self._at_each_stress[small_side] - smaller) ** 2).sum(axis=1)
        variance = scatter / (self.stresses - 1)
        for index, pool in enumerate(ranks.pools):
            lows = np.where(np.equal(ranks.pool_of, index), ranks.lows, np.inf)
            beaten = searchsorted_rows(ranks.stress.values, np.nextafter(pool.values, -np.inf))
            without = np.broadcast_to(smaller, pool.values.shape)
            for low in np.unique(lows[lows < np.inf]):
                lost = (lows <= low)[:, None, None]  # the classes that a specimen above it serves
                fewer = ranks.eligible - lost
                if_beaten, if_not = (
                    self._shares(np.clip(above, 0, fewer), fewer)[small_side] * self._portions
                    for above in (ranks.above - lost, ranks.above)
                )
                change = np.pad((if_beaten - if_not).cumsum(axis=1), ((0, 0), (1, 0)))
                left_out = if_not.sum(axis=1, keepdims=True) + np.take_along_axis(change, beaten, 1)
                without = np.where(pool.values > low, left_out, without)
            size = pool.counts.sum(axis=1, keepdims=True)
            deviations = np.where(pool.counts > 0, without - smaller, 0.0)
            deviations -= (pool.counts * deviations).sum(axis=1, keepdims=True) / size
            variance += ((size - 1) / size * pool.counts * deviations**2).sum(axis=1)
        is_usable = (ranks.eligible > self.needed).all(axis=(0, 2))
        return np.where(is_usable & (variance > (1e-10 * smaller[:, 0]) ** 2), variance, np.nan)

    @property
    def sd(self) -> Array:
        below, above = (self.limit(float(special.ndtr(side)))[0] for side in (-1, 1))
        return np.where(np.isnan(self.variance), (above - below) / 2, np.sqrt(self.variance))

    def limit(self, tail: float) -> tuple[Array, Array]:
        """Student's limit on the logit scale, never tighter than separated samples would give."""
        ranks, is_lower = self._ranks, tail < 0.5
        freedom = np.minimum(ranks.eligible.min(axis=(0, 2)), self.stresses) - 1
        shift = special.stdtrit(freedom, tail) * np.sqrt(self.variance) / (self.holds * self.fails)
        regular = from_logit(np.log(self.holds) - np.log(self.fails) + shift)
        trials = np.minimum((ranks.eligible // self.needed).min(axis=(0, 2)), self.stresses)
        disjoint = binomial_limit(self.holds, self.fails, trials, tail)
        bad = int(is_lower)  # which of (R, failure) this limit pushes up
        risk = min(tail, 1 - tail)
        is_extreme = (self.holds, self.fails)[bad] == 0
        separated = np.minimum(
            -np.expm1(np.log(risk) / trials), self._separated(risk, bad, is_extreme)
        )
        worst = np.where(np.isnan(self.variance), disjoint[bad], regular[bad])
        other = np.where(np.isnan(self.variance), disjoint[1 - bad], regular[1 - bad])
        is_widened = is_extreme | (separated > worst)
        worst, other = np.where(is_widened, (separated, 1 - separated), (worst, other))
        return (other, worst) if is_lower else (worst, other)

    def _separated(self, risk: float, bad: int, is_extreme: Array) -> Array:
        """The most that unseen tails could hide, however the `risk` is split between the sides."""
        ranks = self._ranks
        against = ranks.eligible - ranks.above if bad else ranks.above
        seen = np.where(ranks.stress.counts > 0, against, 0).max(axis=2, keepdims=True)
        seen = seen * is_extreme[:, None]
        hidden = _beta_quantile(seen + 1, ranks.eligible - seen, 1 - risk ** (1 - _SPLITS))
        chances = [[each[kind].ravel() for kind in ranks.class_of] for each in (hidden, 1 - hidden)]
        if len(hidden) == 1:  # one array for all lets a large s-out-of-k take its short cut
            chances = [[each[0]] * len(each) for each in chances]
        system = ranks.system._chances(*chances[:: -1 if bad else 1])[bad].reshape(-1, _SPLITS.size)
        stress = -np.expm1(np.log(risk) * _SPLITS / self.stresses[:, None])
        return np.asarray((stress + (1 - stress) * system).max(axis=1))


def binomial_limit(holds: Array, fails: Array, trials: Array, tail: float) -> tuple[Array, Array]:
    """Clopper and Pearson's limit from the shares of independent trials."""
    if tail > 0.5:
        return binomial_limit(fails, holds, trials, 1 - tail)[::-1]
    failure = _beta_quantile(fails * trials + 1, holds * trials, np.asarray(1 - tail))
    return 1 - failure, failure


def _beta_quantile(a: Array, b: Array, level: Array) -> Array:
    return np.where(b > 0, special.betaincinv(a, b, level), 1.0)
