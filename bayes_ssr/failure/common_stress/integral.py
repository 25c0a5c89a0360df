"""The integral for R, from a law for each component and for the stress."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayes_ssr.errors import InputError
from bayes_ssr.failure.common_stress import unequal_shapes
from bayes_ssr.failure.common_stress.closed_forms import closed_form
from bayes_ssr.failure.common_stress.given import Condition
from bayes_ssr.failure.common_stress.loads import lifetime_stress
from bayes_ssr.failure.common_stress.shared_rule import FEWEST_ROWS_FOR_A_PILOT, SharedRule
from bayes_ssr.families.extremes import LargestLoad
from bayes_ssr.families.laws import (
    LOG_ROUNDING,
    Bounds,
    FamilyLaw,
    Law,
    PointLaw,
    TruncatedLaw,
    restrict,
    scaled,
)
from bayes_ssr.numerics.arrays import NUMPY, Array, ArrayMap, Tensor, common_shape
from bayes_ssr.numerics.probabilities import SMALLEST, Probabilities
from bayes_ssr.numerics.quadrature import (
    DRAW_TOLERANCE,
    TOLERANCE,
    Evaluated,
    Integrals,
    expectation,
)
from bayes_ssr.systems.structure_function import StructureFunction
from bayes_ssr.systems.system import System, structure_function

_ROWS_AT_ONCE = 2_048
_CLOSED_ROWS_AT_ONCE = 131_072
_ROWS_FOR_ONE_RULE = 8_192
_GAVE_NAN = (
    "A distribution gave NaN for a probability or a quantile, so R cannot be computed. Check that "
    "its parameters are within a sensible range."
)


# The functions to average over the stress. It takes the integral, the stresses at the nodes, and
# log G there. It returns a flat row for each function, starting with P(holds) and P(fails).
type Outputs = Callable[["SystemIntegral", Array, Array], Array]


@dataclass(frozen=True, eq=False)
class SystemIntegral:
    """R = ∫ h(p_1(y), ..., p_n(y)) dG(y), with h the system's reliability polynomial.

    Make one with `of`. The laws' parameters broadcast together, and R has their shape.

    Attributes
    ----------
    system : System
    laws : tuple of Law
        The distinct strengths, each truncated to its bounds.
    law_index : tuple of int
        For each component, its place in `laws`.
    stress : Law
        G: the largest load in the life, with each load truncated to its bounds.
    tolerance : float
        The relative error allowed in the smaller of R and 1 - R.
    """

    system: System
    laws: tuple[Law, ...]
    law_index: tuple[int, ...]
    stress: Law
    tolerance: float = TOLERANCE

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls,
        system: System,
        strengths: Sequence[Law],
        stress: Law,
        condition: Condition,
        tolerance: float = TOLERANCE,
    ) -> "SystemIntegral":
        try:
            condition_shape = condition.shape
            common_shape(*{law.shape for law in strengths}, stress.shape, condition_shape)
        except ValueError:
            shapes = [law.shape for law in dict.fromkeys((*strengths, stress))]
            raise InputError(
                f"The laws' parameters, of shapes {shapes}, and the bounds and loads, of shape "
                f"{condition.shape}, do not broadcast together."
            ) from None
        seen: dict[object, int] = {}
        laws: list[Law] = []
        law_index = []
        for name, law, bounds, factor in zip(
            system.components, strengths, condition.strengths, condition.factors, strict=True
        ):
            law_index.append(seen.setdefault((law, bounds.key, factor), len(seen)))
            if law_index[-1] == len(laws):
                bounded = restrict(law, bounds, f"the strength of component {name!r}")
                laws.append(scaled(bounded, factor))
        stress = lifetime_stress(stress, condition)
        if condition_shape:  # bounds or loads that change nothing still give the shape
            stress = stress.shifted(np.zeros(condition_shape))
        return cls(system, tuple(laws), tuple(law_index), stress, tolerance)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return common_shape(*{law.shape for law in (*self.laws, self.stress)})

    @property
    def structure(self) -> StructureFunction:
        return structure_function(self.system)

    def _with_each_law(self, change: Callable[[Law], Law]) -> Self:
        return replace(self, laws=tuple(map(change, self.laws)), stress=change(self.stress))

    def mapped(self, function: ArrayMap) -> Self:
        return self._with_each_law(lambda law: law.mapped(function))

    def _chunks(self, size: int) -> Iterator[tuple[slice, "SystemIntegral"]]:
        shape = self.shape
        count = math.prod(shape)
        for start in range(0, count, size):
            at = slice(start, min(start + size, count))
            yield at, self.mapped(lambda each: _flat_part(each, shape, at)) if shape else self  # noqa: B023

    @np.errstate(all="ignore")
    def probabilities(self) -> Probabilities:
        """R and 1 - R, each to its own relative precision."""
        shape = self.shape
        if math.prod(shape) <= _CLOSED_ROWS_AT_ONCE:
            result = self._probabilities_of(shape or (1,))
        else:
            result = np.empty((3, math.prod(shape)))
            for at, part in self._chunks(_CLOSED_ROWS_AT_ONCE):
                result[:, at] = part._probabilities_of(part.shape)
        result = result.reshape(3, *shape)
        return Probabilities(result[0], result[1], result[2])  # unpacking an array is slow

    def _probabilities_of(self, shape: tuple[int, ...]) -> Array:
        result = np.zeros((3, *shape))
        exact = self._closed_form()
        if exact is not None:
            result[0] += exact[0]  # adding to zero turns -0.0 into 0.0
            result[1] += exact[1]
        else:
            for at, part in self._chunks(_ROWS_FOR_ONE_RULE):
                result.reshape(3, -1)[:, at] = part._integrated(at.stop - at.start)
        if np.count_nonzero(np.isnan(result)):
            raise InputError(_GAVE_NAN)
        holds, fails, error = result[0], result[1], result[2]
        smaller = np.minimum(holds, fails)
        one_load = self.stress.single if isinstance(self.stress, LargestLoad) else self.stress
        for law in (*self.laws, one_load):
            if isinstance(law, TruncatedLaw):  # its tails are differences of large logarithms
                error += np.fmin(LOG_ROUNDING * np.abs(law.log_mass), 1.0) * smaller
        if np.count_nonzero(smaller < SMALLEST):
            unsure = np.maximum(error, SMALLEST)
            error[:] = np.where(
                self._is_certain(shape), 0.0, np.where(smaller < SMALLEST, unsure, error)
            )
        is_unlikely, larger = holds < fails, 1 - smaller
        np.copyto(holds, larger, where=~is_unlikely)
        np.copyto(fails, larger, where=is_unlikely)
        return result

    def _closed_form(self) -> tuple[Tensor, Tensor] | None:
        if isinstance(self.stress, PointLaw):
            level = np.broadcast_to(self.stress.loc, self.shape or (1,))
            holds, fails = self.structure.probabilities(*self.component_tails(level))
            return holds.reshape(level.shape), fails.reshape(level.shape)
        if all(isinstance(law, PointLaw) for law in self.laws):
            capacity = self._system_strength([law.loc for law in self.laws], self.shape or (1,))
            return self.stress.tails(capacity)
        strength_law, strength_bounds = _law_and_bounds(self.laws[0])
        stress_law, stress_bounds = _law_and_bounds(self.stress)
        # A subclass may be another law altogether, which the formulas do not know.
        if len(self.laws) > 1 or not (
            type(strength_law) is FamilyLaw and type(stress_law) is FamilyLaw
        ):
            return None
        strength, stress = strength_law.member, stress_law.member
        if strength.family is not stress.family:
            return None
        offset = strength_law.loc - stress_law.loc
        if strength.family.name == "normal":
            strength = replace(strength, unbounded_theta=strength.unbounded_theta + offset)
        elif np.any(offset):
            return None
        bounds = strength_bounds.shifted(stress_law.loc), stress_bounds.shifted(stress_law.loc)
        same = bool(np.all(strength.baseline == stress.baseline))
        found = closed_form(NUMPY, self.system, strength, stress, bounds, same_baseline=same)
        is_plain_pair = len(self.law_index) == 1 and all(each.is_open for each in bounds)
        are_draws = (
            self.tolerance >= DRAW_TOLERANCE and math.prod(self.shape) >= FEWEST_ROWS_FOR_A_PILOT
        )
        if found is None and is_plain_pair and are_draws:
            return unequal_shapes.probabilities(strength, stress)
        return found

    def _is_certain(self, shape: tuple[int, ...]) -> Array:
        """Whether the supports alone settle if the system holds."""
        supports = [law.support() for law in self.laws]
        weakest, strongest = (
            self._system_strength([each[end] for each in supports], shape) for end in (0, 1)
        )
        lowest, highest = self.stress.support()
        return np.asarray((weakest >= highest) | (strongest <= lowest))

    def _system_strength(self, strengths: Sequence[Tensor], shape: tuple[int, ...]) -> Array:
        """The stress at which the system fails, from a strength for each of the `laws`."""
        columns = [np.broadcast_to(strengths[index], shape).ravel() for index in self.law_index]
        return self.structure.diagram.strength(np.column_stack(columns)).reshape(shape)

    def component_tails(self, level: Array) -> tuple[list[Array], list[Array]]:
        """Each component's flat probabilities of holding, and of failing, at these stresses."""
        tails = [[tail.ravel() for tail in law.tails(level)] for law in self.laws]
        return [tails[index][1] for index in self.law_index], [
            tails[index][0] for index in self.law_index
        ]

    def failing_at(self, log_p: Array, log_q: Array) -> tuple[Array, Array]:
        """The stresses at which G has these log tails, and the chance of failing at each."""
        level = self.stress.quantile(log_p, log_q)
        return level, holds_and_fails(self, level, log_p)[1].reshape(level.shape)

    def _integrated(self, count: int) -> Array:
        """By a shared rule where its error allows, and adaptively for the other rows."""
        if self._is_better_exchanged(count):
            # With the two exchanged, only the stress's cdf is needed, and R becomes 1 - R.
            exchanged = replace(self, laws=(self.stress,), stress=self.laws[0])
            return exchanged._integrated(count)[[1, 0, 2]]
        parts = self.structure, self.laws, self.law_index, self.stress
        result, pending = SharedRule(*parts, count, self.tolerance).sums()
        # The few rows that the rule did not suit may share another.
        if count >= FEWEST_ROWS_FOR_A_PILOT and 0 < pending.size < count / 2:
            result[:, pending] = self._of_rows(pending, count)._integrated(pending.size)
            return result
        for start in range(0, pending.size, _ROWS_AT_ONCE):
            rows = pending[start : start + _ROWS_AT_ONCE]
            result[:, rows] = self._of_rows(rows, count).adaptively(rows.size)
        return result

    def _is_better_exchanged(self, count: int) -> bool:
        """Whether one component's strength is the better law to integrate over."""
        strength, stress = self.laws[0], self.stress
        if len(self.law_index) > 1 or not strength.has_quantiles or strength.has_slow_quantiles:
            return False
        if stress.kinks():
            return False
        return (bool(strength.kinks()) and not strength.shape) or (
            count == 1 and stress.has_slow_quantiles
        )

    def _of_rows(self, rows: Array, count: int) -> Self:
        return self if rows.size == count else self.mapped(lambda each: each[rows])

    def adaptively(self, count: int) -> Array:
        def attempt(integral: SystemIntegral, count: int) -> Array:
            value, error = integral._integrate(count, holds_and_fails, np.abs)
            return np.array([*value, np.where(value[0] < value[1], *error)])

        result = attempt(self, count)
        again = np.flatnonzero(Probabilities(*result).is_inaccurate(self.tolerance))
        checked = self._with_each_law(lambda law: law.with_checked_tails()) if again.size else self
        if (checked.laws, checked.stress) != (self.laws, self.stress):
            again = again[~self._is_certain((count,))[again]]
            if again.size:
                second = attempt(checked.mapped(lambda each: each[again]), again.size)
                better = (second[2] < result[2, again]) | np.isnan(result[2, again])
                result[:, again[better]] = second[:, better]
        return result

    def _integrate(
        self, count: int, outputs: Outputs, scale: Callable[[Array], Array]
    ) -> Integrals:
        # Measured from the stress's own origin, a shifted support keeps all its digits.
        centred = self._with_each_law(lambda law: law.shifted(self.stress.loc))
        is_batch = bool(self.shape)

        def integrand(log_p: Array, log_q: Array, rows: Array) -> Evaluated:
            part = centred.mapped(lambda each: each[rows, None]) if is_batch else centred
            level = part.stress.quantile(log_p, log_q)
            values = outputs(part, level, log_p).reshape(-1, *level.shape)
            return Evaluated(values, rounding_error(part.stress, level, log_p, log_q, values))

        return expectation(integrand, centred.kinks(count), scale, self.tolerance)

    def kinks(self, count: int) -> Array:
        """For each row, the z at which the stress meets a law's kink, or the end of a support."""
        lowest, highest = self.stress.support()
        ends = [end for law in self.laws for end in law.support()]
        ends += [each for law in (*self.laws, self.stress) for each in law.kinks()]
        kinks = [end for end in ends if np.any((lowest < end) & (end < highest))]
        if not kinks:
            return np.empty((count, 0))
        levels = np.array(np.broadcast_arrays(*kinks)).reshape(len(kinks), -1)
        return np.broadcast_to(np.subtract(*self.stress.log_tails(levels)).T, (count, len(kinks)))

    def averages(self, outputs: Outputs, size: int) -> Integrals:
        """The means over the stress of the first `size` outputs, with the outputs first.

        The tolerance is relative to the mean, or to 1e-4 of min(R, 1 - R) if that is larger. An
        error is zero where it is within the tolerance.
        """

        def scale(value: Array) -> Array:
            return np.asarray(np.maximum(value, 1e-4 * value[:2].min(axis=0)))

        result = np.empty((2, size, math.prod(self.shape)))
        with np.errstate(all="ignore"):
            for at, part in self._chunks(max(1, _ROWS_AT_ONCE // len(self.law_index))):
                value, error = part._integrate(at.stop - at.start, outputs, scale)
                is_accurate = error <= self.tolerance * scale(value) + SMALLEST
                result[:, :, at] = value[:size], np.where(is_accurate, 0.0, error)[:size]
        if np.isnan(result[0]).any():
            raise InputError(_GAVE_NAN)
        return Integrals(*result.reshape(2, size, *self.shape))


def holds_and_fails(integral: SystemIntegral, level: Array, log_p: Array) -> Array:
    return integral.structure.probabilities(*integral.component_tails(level))


def _flat_part(values: Array, shape: tuple[int, ...], at: slice) -> Array:
    whole = np.broadcast_to(values, shape)
    if whole.flags.c_contiguous or whole.size <= 4 * (at.stop - at.start):
        return whole.reshape(-1)[at]
    return whole.flat[at]  # slower, but copies only this part


def _law_and_bounds(law: Law) -> tuple[Law, Bounds]:
    return (law.untruncated, law.bounds) if isinstance(law, TruncatedLaw) else (law, Bounds())


def rounding_error(stress: Law, level: Array, log_p: Array, log_q: Array, values: Array) -> Array:
    """The error in each panel from quantiles that miss their probability.

    That happens where floating point cannot tell nearby stresses apart, or SciPy's inverse is poor.
    """
    if isinstance(stress, PointLaw):
        return np.zeros(len(level))
    some = np.s_[..., ::5]
    cdf, sf = stress.tails(level[some])
    is_lower = log_p[some] < log_q[some]
    missed = np.abs(np.where(is_lower, cdf, sf) - np.exp(np.minimum(log_p[some], log_q[some])))
    holds, fails = values[0][some], values[1][some]
    change = np.abs(np.where(holds[:, 1:] < 0.5, np.diff(holds), np.diff(fails)))
    return np.asarray((np.minimum(missed[:, 1:], missed[:, :-1]) * change).sum(axis=1))
