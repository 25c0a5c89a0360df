"""R for many neighbouring laws by one trapezoid rule, over whichever variable suits them best.

The integral can run over the stress, or for like components over the system's strength. The one
over the narrower law has the smoother integrand, and needs far fewer nodes.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from bayes_ssr.families.laws import LOG_ROUNDING, Bounds, Law, TruncatedLaw
from bayes_ssr.numerics import shared_panels, trapezoid
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.numerics.trapezoid import ONE_COMPONENT, NodeFunction, Rule, Shares
from bayes_ssr.systems.structure_function import StructureFunction

FEWEST_ROWS_FOR_A_PILOT = 64
_PILOT_ROWS = 16
_FEW_NODES = 41  # another form of the integral would save less than it costs to try
_LARGEST_SYSTEM_OVER_STRENGTH = 64


class _Form(NamedTuple):
    """One way to write the integral. `law` is the one whose quantiles are the nodes."""

    function: NodeFunction
    law: Law
    shares: Shares = ONE_COMPONENT
    is_descending: bool = False
    finish: Callable[[Array], Array] = lambda sums: sums


@dataclass(frozen=True, eq=False)
class SharedRule:
    """The parts of a `SystemIntegral` whose array parameters are all flat, with `count` rows."""

    structure: StructureFunction
    laws: Sequence[Law]
    law_index: Sequence[int]
    stress: Law
    count: int
    tolerance: float

    def sums(self) -> Array:
        """Rows R, 1 - R and the error in the smaller, which is infinite where there is no rule."""
        if not self.stress.shape and (kinks := self.stress.kinks()):
            cuts = np.subtract(*self.stress.log_tails(np.array(kinks)))
            return shared_panels.sums(
                self._over_stress(self.laws, self.stress).function, cuts, self.count, self.tolerance
            )
        found = np.zeros((3, self.count))
        found[2] = np.inf
        if self.count < FEWEST_ROWS_FOR_A_PILOT:
            for form in self._forms():
                found = self._apply(form, trapezoid.general_rule(form.shares))
                if np.count_nonzero(trapezoid.is_accurate(found, self.tolerance)) == self.count:
                    break
            return found
        pilot, candidates = self._pilot_rows(), []
        for form in self._forms():
            if rule := trapezoid.fitted_rule(form.function, pilot, self.tolerance, form.shares):
                candidates.append((form, rule))
                if rule.size <= _FEW_NODES:
                    break
        return self._apply(*min(candidates, key=lambda c: c[1].size)) if candidates else found

    def _forms(self) -> Iterator[_Form]:
        """The forms that apply. Another library's law is slow, and serves only where it must."""
        if not all(map(self._suits, self.laws)):
            return
        if self._suits(self.stress):
            is_small = len(self.law_index) <= _LARGEST_SYSTEM_OVER_STRENGTH
            is_slower = self.laws[0].has_slow_quantiles and not self.stress.has_slow_quantiles
            if len(self.laws) == 1 and is_small and self.laws[0].has_quantiles and not is_slower:
                yield self._over_strength()
        elif self.stress.shape or self.count < FEWEST_ROWS_FOR_A_PILOT:
            return
        # Measured from the stress's own origin, a shifted support keeps all its digits.
        stress, *laws = (law.shifted(self.stress.loc) for law in (self.stress, *self.laws))
        yield self._over_stress(laws, stress)
        lowest = stress.support()[0]
        start = np.maximum(lowest, reduce(np.minimum, (law.support()[0] for law in laws)))
        if np.any(start > lowest):
            yield self._over_stress_above(laws, TruncatedLaw.of(stress, Bounds(start)))

    def _suits(self, law: Law) -> bool:
        """Posterior draws of one of SciPy's laws are too many for the adaptive rule."""
        is_many_draws = self.count >= FEWEST_ROWS_FOR_A_PILOT and self.tolerance >= DRAW_TOLERANCE
        return _has_own_formulas(law) or (is_many_draws and bool(law.shape))

    def _over_strength(self) -> _Form:
        """The nodes run from strong to weak, so that the chance of failing rises along them."""

        def function(log_p: Array, log_q: Array, rows: Array) -> tuple[Array, Array]:
            level = self._of_rows(self.laws[0], rows).quantile(log_q, log_p)
            return self._of_rows(self.stress, rows).tails(_for_each_row(level, rows))

        return _Form(function, self.laws[0], self.structure.holding_share, is_descending=True)

    def _over_stress(self, laws: Sequence[Law], stress: Law) -> _Form:
        def function(log_p: Array, log_q: Array, rows: Array) -> tuple[Array, Array]:
            level = _for_each_row(self._of_rows(stress, rows).quantile(log_p, log_q), rows)
            tails = [[x.ravel() for x in self._of_rows(law, rows).tails(level)] for law in laws]
            fails, holds = zip(*(tails[index] for index in self.law_index), strict=True)
            both = self.structure.probabilities(holds, fails)
            return both[0].reshape(level.shape), both[1].reshape(level.shape)

        return _Form(function, stress)

    def _over_stress_above(self, laws: Sequence[Law], above: TruncatedLaw) -> _Form:
        """Nothing fails below the lowest strength. Starting there keeps that kink out."""

        def finish(sums: Array) -> Array:
            holds, fails, error = sums
            # The error is that of the smaller, so the larger must come from it.
            holds, fails = np.where(holds < fails, [holds, 1 - holds], [1 - fails, fails])
            error = error + LOG_ROUNDING * np.abs(above.log_mass) * np.minimum(holds, fails)
            below, share = np.exp(above.at_ends[0])
            return np.array([below + share * holds, share * fails, share * error])

        return self._over_stress(laws, above)._replace(finish=finish)

    def _apply(self, form: _Form, rule: Rule) -> Array:
        sums = rule.apply(form.function, np.arange(self.count))
        # Where floating point cannot tell nearby quantiles apart, the nodes are not the rule's.
        some = np.s_[:: (rule.size - 1) // 2]
        log_p, log_q = rule.log_p[some], rule.log_q[some]
        if form.is_descending:
            log_p, log_q = log_q, log_p
        cdf, sf = form.law.tails(form.law.quantile(log_p, log_q))
        ratio = np.where(log_p < log_q, cdf, sf) / np.exp(np.minimum(log_p, log_q))
        if np.count_nonzero(is_right := np.abs(ratio - 1) < self.tolerance) < ratio.size:
            sums[2] = np.where(is_right.all(axis=0), sums[2], np.inf)
        return form.finish(sums)

    def _of_rows(self, law: Law, rows: Array) -> Law:
        is_whole = rows.size == self.count  # a pilot is always smaller
        return law if is_whole else law.mapped(lambda each: each[rows])

    def _pilot_rows(self) -> Array:
        """Evenly spaced rows, and those at which a parameter is least or greatest."""
        rows = list(range(0, self.count, self.count // _PILOT_ROWS))
        for law in (*self.laws, self.stress):
            for values in law.parameters:
                if np.ndim(values):
                    rows += [values.argmin(), values.argmax()]
        return np.array(rows[: 2 * _PILOT_ROWS])


def _has_own_formulas(law: Law) -> bool:
    return law.with_checked_tails() is law


def _for_each_row(level: Array, rows: Array) -> Array:
    return level if level.shape[1] == rows.size else np.broadcast_to(level, (len(level), rows.size))
