"""The integral for R where a copula ties each strength to the stress.

A component fails at the stress y with the probability h(F(y) | G(y)). That rises with its first
argument and, under positive dependence, falls with its second. So it need not be monotone in y, and
a narrow peak could lie unseen between two nodes. But it cannot pass its value with F from the node
on the right and G from the node on the left. Panels are split until that corner value is either
negligible or close to the values at the nodes. The same goes for the probability of holding.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.failure.common_stress.given import Condition
from bayes_ssr.failure.common_stress.integral import (
    Outputs,
    SystemIntegral,
    holds_and_fails,
    rounding_error,
)
from bayes_ssr.families.copula_forms import Form, LogTails
from bayes_ssr.families.dependent_laws import GivenStress
from bayes_ssr.families.laws import Law, PassFailLaw, PointLaw, TruncatedLaw
from bayes_ssr.numerics.arrays import (
    NUMPY,
    Array,
    ArrayMap,
    Tensor,
    common_shape,
    map_if_array,
)
from bayes_ssr.numerics.quadrature import Evaluated, Integrals, expectation
from bayes_ssr.systems.system import System

_CLOSE_FACTOR = 50.0  # a corner within this factor of the nodes leaves a shape that the rule sees
_ROWS_AT_ONCE = 512


def require_one_random_stress(stress: Law | None, loads: Tensor) -> None:
    """`stress` is None if it is fitted."""
    if isinstance(stress, PointLaw):
        raise NotApplicableError(
            "A strength cannot depend on a stress that is a fixed number. Leave the copula out."
        )
    if np.any(loads != 1):
        raise NotApplicableError(
            "A copula ties a strength to one stress, and says nothing of several loads in a life. "
            "Give the largest load of the life as the stress, and leave loads out."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class DependentIntegral(SystemIntegral):
    """Bounds on the strengths tell of the stress too, so each stress is weighted by their chance.

    Attributes
    ----------
    form : Form
    theta
        The copula's parameter, which broadcasts with those of the laws.
    """

    form: Form
    theta: Tensor

    @classmethod
    def under(
        cls,
        form: Form,
        tau: Tensor,
        system: System,
        strengths: Sequence[Law],
        stress: Law,
        condition: Condition,
        tolerance: float,
    ) -> "DependentIntegral":
        require_one_random_stress(stress, condition.loads)
        plain = SystemIntegral.of(system, strengths, stress, condition, tolerance)
        parts = plain.system, plain.laws, plain.law_index, plain.stress, tolerance
        with np.errstate(all="ignore"):
            return cls(*parts, form=form, theta=form.theta(NUMPY, tau))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return common_shape(np.shape(self.theta), *{law.shape for law in (*self.laws, self.stress)})

    def mapped(self, function: ArrayMap) -> "DependentIntegral":
        mapped = self._with_each_law(lambda law: law.mapped(function))
        return replace(mapped, theta=map_if_array(function, self.theta))

    def _closed_form(self) -> None:
        return None

    def _integrated(self, count: int) -> Array:
        """The shared rule's error estimate needs a monotone integrand, so it is not used."""
        parts = np.array_split(np.arange(count), 1 + count // _ROWS_AT_ONCE)
        return np.hstack([self._of_rows(rows, count).adaptively(rows.size) for rows in parts])

    def _at(self, outputs: Outputs, level: Array, at_stress: LogTails) -> Array:
        """The outputs, times the probability that every strength is within its bounds."""
        laws: list[Law] = []
        log_weight: Tensor = 0.0
        for index, law in enumerate(self.laws):
            if isinstance(law, PassFailLaw):
                laws.append(law)
            elif isinstance(law, TruncatedLaw):
                whole = GivenStress(law.untruncated, self.form, self.theta, at_stress)
                bounded = TruncatedLaw(
                    whole, law.bounds, tuple(map(whole.from_marginal, law.at_ends))
                )
                log_weight = log_weight + self.law_index.count(index) * bounded.log_mass
                laws.append(bounded)
            else:
                laws.append(GivenStress(law, self.form, self.theta, at_stress))
        independent = SystemIntegral(self.system, tuple(laws), self.law_index, self.stress)
        values = outputs(independent, level, at_stress[0]).reshape(-1, *level.shape)
        weight = np.exp(log_weight)
        return np.where(weight == 0, 0.0, values * weight)

    def _stress_at(self, log_p: Array, log_q: Array) -> tuple[Array, LogTails]:
        """The stress, and its log tails under its whole law, which is what the copula joins."""
        level = self.stress.quantile(log_p, log_q)
        if isinstance(self.stress, TruncatedLaw):
            return level, self.stress.untruncated_tails(log_p, log_q)
        return level, (log_p, log_q)

    def failing_at(self, log_p: Array, log_q: Array) -> tuple[Array, Array]:
        """With bounds on the strengths, the chances lack a constant factor."""
        level, at_stress = self._stress_at(log_p, log_q)
        return level, self._at(holds_and_fails, level, at_stress)[1]

    def evaluated(self, outputs: Outputs, log_p: Array, log_q: Array) -> Evaluated:
        level, at_stress = self._stress_at(log_p, log_q)
        values = self._at(outputs, level, at_stress)
        left, right = np.s_[..., :-1], np.s_[..., 1:]
        holds, _ = self._at(
            holds_and_fails, level[left], (at_stress[0][right], at_stress[1][right])
        )
        _, fails = self._at(holds_and_fails, level[right], (at_stress[0][left], at_stress[1][left]))
        corners, seen = np.array([holds, fails]), np.maximum(values[:2][left], values[:2][right])
        masses = np.abs(
            np.where(log_p[right] < log_q[right], np.diff(np.exp(log_p)), np.diff(np.exp(log_q)))
        )
        unseen = np.zeros(values.shape[:2])
        unseen[:2] = (np.where(corners > _CLOSE_FACTOR * seen, corners, 0.0) * masses).sum(axis=-1)
        return Evaluated(values, rounding_error(self.stress, level, log_p, log_q, values), unseen)

    def _integrate(
        self, count: int, outputs: Outputs, scale: Callable[[Array], Array]
    ) -> Integrals:
        centred = self._with_each_law(lambda law: law.shifted(self.stress.loc))

        def integrand(log_p: Array, log_q: Array, rows: Array) -> Evaluated:
            part = centred.mapped(lambda each: each[rows, None]) if self.shape else centred
            return part.evaluated(outputs, log_p, log_q)

        cuts = np.hstack([centred.kinks(count), centred.likeliest_stresses(count)])
        value, error = expectation(integrand, cuts, scale, self.tolerance)
        if not any(isinstance(law, TruncatedLaw) for law in self.laws):
            return Integrals(value, error)
        within_bounds = value[0] + value[1]
        if np.any(within_bounds == 0):
            raise NotApplicableError(
                "Under this copula the bounds together have a probability too small to compute. "
                "Check them and their units."
            )
        return Integrals(value / within_bounds, error / within_bounds)

    def likeliest_stresses(self, count: int) -> Array:
        """The z at which strong dependence, of either sign, puts a strength at its bounds."""
        ends = [x for law in self.laws if isinstance(law, TruncatedLaw) for x in law.at_ends]
        cuts = np.empty((count, 2 * len(ends)))
        for column, tails in enumerate([*ends, *(each[::-1] for each in ends)]):
            if isinstance(self.stress, TruncatedLaw):
                tails = self.stress.log_tails(
                    self.stress.untruncated.quantile(*map(np.asarray, tails))
                )
            cuts[:, column] = np.subtract(*tails)
        return cuts
