"""The uniformly minimum-variance unbiased estimate of R, where K is known.

Given the total T = Σ K over n failures, (1 - t/T)₊^(n-1) is unbiased for exp(-θt). The reliability
polynomial is a sum of such exponentials, and the stress's law is estimated in the same way. No
ratio of estimates is taken, so the result is unbiased under bounds too.
"""

from dataclasses import replace
from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.arrays import NUMPY, Array, Tensor, log1mexp
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.methods.conjugate.kernels import GammaKernel, kernel_of
from bayes_ssr.methods.mle import method as mle
from bayes_ssr.methods.mle.intervals import why_not_gamma
from bayes_ssr.methods.result import Result, Settings
from bayes_ssr.probability.closed_forms import hazard_starts
from bayes_ssr.probability.given import Bounds
from bayes_ssr.probability.laws import PointLaw, restrict
from bayes_ssr.probability.quadrature import expectation
from bayes_ssr.problem.problem import Group, Problem, binding
from bayes_ssr.systems import polynomial

_WORST_CANCELLATION = 1e-5  # past this, the alternating sum is redone in decimal arithmetic
_SPARE_DIGITS = 60


class _Gauge(NamedTuple):
    """Measures K from a bound, as a share of a sample's total."""

    family: HazardFamily
    b: Tensor
    log_total: Array
    power: Array  # n - 1
    start: Array  # K(bound) / T

    def share(self, level: Array, rows: Array) -> Array:
        log_k = self.family.log_k(NUMPY, np.maximum(level, self.family.lowest(self.b)), self.b)
        return np.asarray(np.clip(np.exp(log_k - self.log_total[rows]) - self.start[rows], 0, 1))

    def level(self, share: Tensor, rows: Array) -> Array:
        log_k = np.log(self.start[rows] + share) + self.log_total[rows]
        return np.asarray(self.family.inverse(NUMPY, log_k, self.b))


def check(problem: Problem) -> None:
    for group in problem.groups:
        if reason := why_not_gamma(group):
            raise NotApplicableError(
                f"There is no UMVUE here: {reason}. It rests on Σ K being a complete sufficient "
                "statistic. Use 'mle' or a Bayesian method."
            )
        if np.any(group.data.count("exact") < 2):
            raise NotApplicableError(f"'umvue' needs two or more {group.name} values. Use 'mle'.")
    for group, bounds in _binding_bounds(problem):
        assert isinstance(group.family, HazardFamily)
        if hazard_starts(group.family, [bounds]) is None:
            end = "a lower" if group.family.is_reversed else "an upper"
            raise NotApplicableError(
                f"'umvue' does not take {end} bound on the {group.family.name} family: R is then "
                "no finite sum of terms with unbiased estimates. Use 'mle' or a Bayesian method."
            )


def estimate(problem: Problem, settings: Settings) -> Result:
    estimator = _Estimator(problem)
    holds, fails, magnitude = estimator.integrate(np.arange(problem.batch), in_decimal=False)
    smaller = np.minimum(np.abs(holds), np.abs(fails))
    if (again := np.flatnonzero(~(smaller >= _WORST_CANCELLATION * magnitude))).size:
        holds[again], fails[again], _ = estimator.integrate(again, in_decimal=True)
    near_one = np.abs(fails) < np.abs(holds)
    holds, fails = np.where(near_one, 1 - fails, holds), np.where(near_one, fails, 1 - holds)
    doubts = []
    if np.any((holds < 0) | (fails < 0)):
        doubts.append(
            "The unbiased estimate lies outside [0, 1], as it can when the system has more "
            "components than the sample has specimens. Prefer another method."
        )
    elif np.any((fails == 0) | (holds == 0)):
        doubts.append(
            "The unbiased estimate is exactly 0 or 1, which R need not be: read the interval."
        )
    fit = mle.estimate(problem, settings)
    return replace(
        fit,
        method="umvue",
        value=holds,
        failure=fails,
        notes=("The sd, interval and parameters are the MLE's, which uses the same statistics.",),
        warnings=(*fit.warnings, *doubts),
    )


def _binding_bounds(problem: Problem) -> list[tuple[Group, Bounds]]:
    return [(group, binding(group, bounds)) for group, bounds in problem.bounded_groups]


def _gauge(group: Group, bounds: Bounds) -> _Gauge:
    family, b, kernel_at = group.family, group.known_b, kernel_of(group)
    assert isinstance(family, HazardFamily)
    kernel = kernel_at(b) if kernel_at else None
    assert isinstance(kernel, GammaKernel)
    bound = bounds.high if family.is_reversed else bounds.low
    log_start = -np.inf if bound is None else family.log_k(NUMPY, bound, b)
    return _Gauge(
        family, b, kernel.log_total, kernel.power - 1, np.exp(log_start - kernel.log_total)
    )


class _Estimator:
    def __init__(self, problem: Problem) -> None:
        classes, class_of = problem.classes
        gauges = [_gauge(*pair) for pair in _binding_bounds(problem)]
        self._strengths = gauges[: len(classes)]
        self._stress = gauges[-1]
        self._known = problem.known_stress and restrict(
            problem.known_stress, problem.condition.stress, "the stress"
        )
        self._samples = [
            [index for index, (kind, _) in enumerate(classes) if kind == group]
            for group in range(len(problem.strength_groups))
        ]
        # In the reversed class it is the chance of failing that is an exponential.
        self._is_reversed = gauges[0].family.is_reversed
        system = problem.system.dual if self._is_reversed else problem.system
        if len(classes) == 1:
            table = np.array([0, *system.minimal_signature], dtype=object)
        else:
            table = polynomial.coefficients(system._diagram, class_of)
        self._terms = [(powers, each) for powers, each in np.ndenumerate(table) if each]
        self._digits = len(str(max(abs(each) for _, each in self._terms))) + _SPARE_DIGITS

    def integrate(self, chosen: Array, *, in_decimal: bool) -> Array:
        """R, failure, and the size of the terms that cancelled in them, for the chosen rows."""
        if self._digits > 250 and not in_decimal:
            return np.full((3, chosen.size), np.nan)

        def integrand(log_p: Array, log_q: Array, rows: Array) -> tuple[Array, float]:
            rows = chosen[rows]
            level = self._stress_level(log_p, log_q, rows)
            shares = [gauge.share(level, rows) for gauge in self._strengths]
            powers = [self._strengths[classes[0]].power[rows] for classes in self._samples]
            return (self._decimal_sums if in_decimal else self._float_sums)(shares, powers), 0.0

        def scale(value: Array) -> Array:
            floor = _WORST_CANCELLATION * value[2:].min(axis=0)
            return np.vstack(
                [np.maximum(np.abs(value[:2]), floor), np.full_like(value[2:], np.inf)]
            )

        value = expectation(integrand, self._cuts(chosen), scale).value
        magnitude = np.where(np.abs(value[0]) < np.abs(value[1]), value[2], value[3])
        return np.array([*value[:2][:: -1 if self._is_reversed else 1], magnitude])

    def _stress_level(self, log_p: Array, log_q: Array, rows: Array) -> Array:
        if self._known:
            return self._known.quantile(log_p, log_q)
        stress = self._stress
        log_plain = log_p if stress.family.is_reversed else log_q
        return stress.level(-np.expm1(log_plain / stress.power[rows]), rows)

    def _cuts(self, rows: Array) -> Array:
        """Where each class's bound lies on the stress's logit scale."""
        if isinstance(self._known, PointLaw):
            return np.empty((rows.size, 0))
        levels = np.hstack([gauge.level(0.0, rows) for gauge in self._strengths])
        if self._known:
            return np.asarray(np.subtract(*self._known.log_tails(levels)))
        log_plain = self._stress.power[rows] * np.log1p(-self._stress.share(levels, rows))
        cuts = (log1mexp(log_plain) - log_plain) * (-1 if self._stress.family.is_reversed else 1)
        return np.asarray(cuts)

    def _used(self, powers: tuple[int, ...], shares: list[Tensor]) -> list[Tensor]:
        """How much of each sample's total one term of the polynomial uses."""
        return [
            sum(powers[index] * shares[index] for index in classes) for classes in self._samples
        ]

    def _float_sums(self, shares: list[Array], exponents: list[Array]) -> Array:
        sums = np.zeros((4, *shares[0].shape))
        for powers, coefficient in self._terms:
            pairs = zip(self._used(powers, shares), exponents, strict=True)
            log_term = sum(exponent * np.log1p(-np.minimum(used, 1.0)) for used, exponent in pairs)
            both = np.array([np.exp(log_term), -np.expm1(log_term)])
            sums[:2] += float(coefficient) * both
            sums[2:] += abs(float(coefficient)) * both
        return sums

    def _decimal_sums(self, shares: list[Tensor], exponents: list[Tensor]) -> Array:
        to_decimal = np.frompyfunc(Decimal, 1, 1)
        with localcontext(prec=self._digits):
            shares, exponents = (list(map(to_decimal, each)) for each in (shares, exponents))
            total: Tensor = 0
            for powers, coefficient in self._terms:
                term = coefficient
                for used, exponent in zip(self._used(powers, shares), exponents, strict=True):
                    term = term * np.maximum(1 - used, 0) ** exponent
                total = total + term
            sums = np.array([total, 1 - total]).astype(float)
        sums[np.abs(sums) < 10.0 ** (10 - _SPARE_DIGITS)] = 0.0  # what is left of exact zeros
        return np.concatenate([sums, np.full_like(sums, 10.0 ** (25 - _SPARE_DIGITS))])
