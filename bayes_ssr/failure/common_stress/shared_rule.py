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
from bayes_ssr.numerics.trapezoid import ONE_COMPONENT, HoldingStates, NodeFunction, Rule
from bayes_ssr.systems.structure_function import StructureFunction

FEWEST_ROWS_FOR_A_PILOT = 64
_PILOT_ROWS = 16
_FEW_NODES = 41  # another form of the integral would save less than it costs to try
_LARGEST_SYSTEM_OVER_STRENGTH = 64
_NUMBERS_AT_ONCE = 20_000  # keeps the work in the processor's cache


class _Form(NamedTuple):
    """One way to write the integral. `law` is the one whose quantiles are the nodes.

    `at_levels` takes those quantiles and their rows, and gives P(holds) and P(fails).
    """

    at_levels: Callable[[Array, Array], tuple[Array, Array]]
    law: Law
    states: HoldingStates = ONE_COMPONENT
    is_descending: bool = False
    finish: Callable[[Array], Array] = lambda sums: sums

    def levels(self, law: Law, log_p: Array, log_q: Array) -> Array:
        """The quantiles at the nodes, of some rows of its `law`."""
        return law.quantile(log_q, log_p) if self.is_descending else law.quantile(log_p, log_q)


@dataclass(frozen=True, eq=False)
class SharedRule:
    """The parts of a `SystemIntegral` whose array parameters are all flat, with `count` rows."""

    structure: StructureFunction
    laws: Sequence[Law]
    law_index: Sequence[int]
    stress: Law
    count: int
    tolerance: float

    def sums(self) -> tuple[Array, Array]:
        """Rows R, 1 - R and the error in the smaller; and the columns that are not accurate."""
        found = None
        for sums in self._attempts():
            found = sums, (~trapezoid.is_accurate(sums, self.tolerance)).nonzero()[0]
            if not found[1].size:
                break
        return found or (np.zeros((3, self.count)), np.arange(self.count))

    def _attempts(self) -> Iterator[Array]:
        if not self.stress.shape and (kinks := self.stress.kinks()):
            cuts = np.subtract(*self.stress.log_tails(np.array(kinks)))
            function = self._function(self._over_stress(self.laws, self.stress))
            yield shared_panels.sums(function, cuts, self.count, self.tolerance)
        elif self.count < FEWEST_ROWS_FOR_A_PILOT:
            for form in self._forms():
                yield self._apply(form, trapezoid.general_rule(form.states))
        elif best := self._smallest_rule():
            yield self._apply(*best)

    def _smallest_rule(self) -> tuple[_Form, Rule] | None:
        pilot, candidates = self._pilot_rows(), []
        for form in self._forms():
            function = self._function(form)
            if rule := trapezoid.fitted_rule(function, pilot, self.tolerance, form.states):
                candidates.append((form, rule))
                if rule.size <= _FEW_NODES:
                    break
        return min(candidates, key=lambda each: each[1].size, default=None)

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

        def at_levels(level: Array, rows: Array) -> tuple[Array, Array]:
            return self._of_rows(self.stress, rows).tails(_for_each_row(level, rows))

        return _Form(at_levels, self.laws[0], self.structure.holding_states, is_descending=True)

    def _over_stress(self, laws: Sequence[Law], stress: Law) -> _Form:
        def at_levels(level: Array, rows: Array) -> tuple[Array, Array]:
            level = _for_each_row(level, rows)
            tails = [[x.ravel() for x in self._of_rows(law, rows).tails(level)] for law in laws]
            fails, holds = zip(*(tails[index] for index in self.law_index), strict=True)
            both = self.structure.probabilities(holds, fails)
            return both[0].reshape(level.shape), both[1].reshape(level.shape)

        return _Form(at_levels, stress)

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

    def _function(self, form: _Form) -> NodeFunction:
        def function(log_p: Array, log_q: Array, rows: Array) -> tuple[Array, Array]:
            return form.at_levels(form.levels(self._of_rows(form.law, rows), log_p, log_q), rows)

        return function

    def _apply(self, form: _Form, rule: Rule) -> Array:
        step = max(1, _NUMBERS_AT_ONCE // rule.size)
        rows = np.arange(self.count)
        if self.count <= step:
            return form.finish(self._checked_sums(form, rule, rows))
        parts = (rows[start : start + step] for start in range(0, self.count, step))
        return form.finish(np.hstack([self._checked_sums(form, rule, each) for each in parts]))

    def _checked_sums(self, form: _Form, rule: Rule, rows: Array) -> Array:
        """The error is infinite where floating point cannot tell nearby quantiles apart."""
        law = self._of_rows(form.law, rows)
        level = form.levels(law, rule.log_p, rule.log_q)
        sums = rule.sums(*form.at_levels(level, rows))
        some, p_is_smaller, smaller_tail = rule.checked
        cdf, sf = law.tails(level[some])
        p, q = (sf, cdf) if form.is_descending else (cdf, sf)
        is_right = np.abs(np.where(p_is_smaller, p, q) / smaller_tail - 1) < self.tolerance
        if np.count_nonzero(is_right) < is_right.size:
            sums[2] = np.where(is_right.all(axis=0), sums[2], np.inf)
        return sums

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
