"""The uniformly minimum-variance unbiased estimate of R, where K is known.

Given the total T = Σ K over n failures, (1 - t/T)₊^(n-1) is unbiased for exp(-θt). The reliability
polynomial is a sum of such exponentials, and the stress's law is estimated in the same way. No
ratio of estimates is taken, so the result is unbiased under bounds too.
"""

from dataclasses import replace
from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.advice import Advice
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.failure.common_stress.closed_forms import hazard_starts
from bayes_ssr.failure.common_stress.features import SystemFeature
from bayes_ssr.failure.common_stress.loads import lifetime_stress
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.laws import Bounds, Law, PointLaw
from bayes_ssr.methods.conjugate.kernels import GammaKernel, required_kernel
from bayes_ssr.methods.exact import why_not_gamma
from bayes_ssr.methods.mle.method import MLE
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.result import Result
from bayes_ssr.methods.settings import Settings
from bayes_ssr.methods.shortcuts import effective_bounds
from bayes_ssr.methods.umvue.finite_sum import finite_sum
from bayes_ssr.model.evidence.entries import EntryKind
from bayes_ssr.model.features import Feature
from bayes_ssr.model.variables import FittedVariable, KnownVariable, StatedVariable
from bayes_ssr.numerics.arrays import LOG_HALF, NUMPY, Array, Tensor, log1mexp, logit_tails
from bayes_ssr.numerics.quadrature import Evaluated, expectation
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.systems import polynomial
from bayes_ssr.systems.system import structure_function

_WORST_CANCELLATION = 1e-5  # past this, the alternating sum is redone in decimal arithmetic
_SPARE_DIGITS = 60
_ZERO = 10.0 ** (10 - _SPARE_DIGITS)  # what is left of an exact zero
_MOST_FLOAT_DIGITS = 250
_LARGEST_INTEGRAND = 1e7  # past this, rounding spoils its average
_LARGEST_ERROR = 1e-7
_PROBES = np.linspace(-16, 16, 65)  # on the stress's logit scale
_TOO_MUCH_CANCELLING = (
    "'umvue' cannot be computed here: the system has so many components for the number of "
    "specimens that its terms cancel beyond all accuracy. Use 'mle' or a Bayesian method."
)


class _HazardScale(NamedTuple):
    """Converts between x and (K(x) - K(bound)) / T, the share of a sample's total that x uses."""

    family: HazardFamily
    b: Tensor
    log_total: Array
    exponent: Array  # n - 1
    start: Array  # K(bound) / T

    def share(self, level: Array, rows: Array) -> Array:
        log_k = self.family.log_k(
            NUMPY,
            np.clip(level, self.family.support_start(self.b), self.family.support_end),
            self.b,
        )
        return np.asarray(np.clip(np.exp(log_k - self.log_total[rows]) - self.start[rows], 0, 1))

    def level(self, share: Tensor, rows: Array) -> Array:
        log_k = np.log(self.start[rows] + share) + self.log_total[rows]
        return np.asarray(self.family.inverse(NUMPY, log_k, self.b))


def check(problem: CommonStressProblem) -> None:
    if SystemFeature.LOADS in problem.features and isinstance(problem.stress, FittedVariable):
        raise NotApplicableError(
            "'umvue' takes several loads in a life only if the stress's law is known. Use 'mle' or "
            "a Bayesian method."
        )
    for fitted in problem.model.fitted:
        if reason := why_not_gamma(fitted):
            raise NotApplicableError(
                Advice("There is no UMVUE here: ", reason, ". Use 'mle' or a Bayesian method.")
            )
    for variable in problem.model.measured:
        if np.any(variable.data.count(EntryKind.EXACT) < 2):
            raise NotApplicableError(
                f"'umvue' needs two or more {variable.name} values. Use 'mle'."
            )
    for variable, bounds in problem.fitted_with_bounds:
        family = variable.family
        assert isinstance(family, HazardFamily)
        if hazard_starts(family, [effective_bounds(variable, bounds)]) is None:
            end = "a lower" if family.is_reversed else "an upper"
            raise NotApplicableError(
                f"'umvue' does not take {end} bound on the {family.name} family: R is then "
                "no finite sum of terms with unbiased estimates. Use 'mle' or a Bayesian method."
            )


def estimate(problem: CommonStressProblem, settings: Settings) -> Result:
    estimator = _Estimator(problem)
    holds, fails, magnitude = estimator.integrate(
        np.arange(problem.model.batch_size), in_decimal=False
    )
    smaller = np.minimum(np.abs(holds), np.abs(fails))
    again = np.flatnonzero(~(smaller >= _WORST_CANCELLATION * magnitude))
    if again.size:
        holds[again], fails[again] = estimator.in_decimal(again)
    if estimator.is_reversed:
        holds, fails = fails, holds
    near_one = np.abs(fails) < np.abs(holds)
    holds, fails = np.where(near_one, 1 - fails, holds), np.where(near_one, fails, 1 - holds)
    warnings = []
    if np.any((holds < 0) | (fails < 0)):
        warnings.append(
            "The unbiased estimate lies outside [0, 1], as it can when the system has more "
            "components than the sample has specimens. Prefer another method."
        )
    elif np.any((fails == 0) | (holds == 0)):
        warnings.append(
            "The unbiased estimate is exactly 0 or 1, which R need not be: read the interval."
        )
    by_mle = MLE.run(problem, settings)
    return replace(
        by_mle,
        value=holds,
        failure=fails,
        notes=("The sd, interval and parameters are the MLE's, which uses the same statistics.",),
        warnings=(*by_mle.warnings, *warnings),
    )


def _hazard_scale(variable: StatedVariable, bounds: Bounds) -> _HazardScale:
    assert isinstance(variable, FittedVariable)
    family, b = variable.family, variable.fixed_baseline
    assert isinstance(family, HazardFamily)
    kernel = required_kernel(variable)(b)
    assert isinstance(kernel, GammaKernel)
    bound = bounds.high if family.is_reversed else effective_bounds(variable, bounds).low
    log_start = -np.inf if bound is None else family.log_k(NUMPY, bound, b)
    return _HazardScale(
        family, b, kernel.log_total, kernel.power - 1, np.exp(log_start - kernel.log_total)
    )


class _Estimator:
    """The integral, over the stress's estimated law, of the polynomial's unbiased estimate.

    The polynomial h is R, or 1 - R if `is_reversed`.
    """

    def __init__(self, problem: CommonStressProblem) -> None:
        classes, stress = problem.classes, problem.stress
        self._strengths = [_hazard_scale(*each) for each in classes]
        self._stress: Law | _HazardScale
        if isinstance(stress, KnownVariable):
            self._stress = lifetime_stress(stress.law, problem.condition)
        else:
            self._stress = _hazard_scale(stress, problem.condition.stress)
        self._classes_by_sample = [
            [index for index, each in enumerate(classes) if each.variable is variable]
            for variable in problem.model.measured_strengths
        ]
        # In the reversed class it is the probability of failing that is an exponential.
        self.is_reversed = self._strengths[0].family.is_reversed
        system = problem.system.dual if self.is_reversed else problem.system
        if len(classes) == 1:
            table = np.array([0, *system.minimal_signature], dtype=object)
        else:
            class_of = [classes.index(each) for each in problem.bounded_components]
            table = polynomial.coefficients(structure_function(system).diagram, class_of)
        self._terms = [(powers, each) for powers, each in np.ndenumerate(table) if each]
        self._digits = len(str(max(abs(each) for _, each in self._terms))) + _SPARE_DIGITS
        self._most_components = max(sum(powers) for powers, _ in self._terms)

    def in_decimal(self, rows: Array) -> Array:
        """h and 1 - h where floating point cancels: by a finite sum, or else by quadrature."""
        found = np.array([self._finite_sum(row) or (np.nan, np.nan) for row in rows]).T
        left = np.isnan(found[0])
        if left.any() and isinstance(self._stress, PointLaw):  # there is nothing to integrate
            half = np.full((left.sum(), 1), LOG_HALF)
            found[:, left] = self._sums(half, half, rows[left], in_decimal=True)[:2, :, 0]
        elif left.any():
            self._refuse_large_oscillations(rows[left])
            found[:, left] = self.integrate(rows[left], in_decimal=True)[:2]
        if not np.isfinite(found).all():
            raise NotApplicableError(_TOO_MUCH_CANCELLING)
        return np.where(np.abs(found) < _ZERO, 0.0, found)

    def _finite_sum(self, row: int) -> tuple[float, float] | None:
        strength, stress = self._strengths[0], self._stress
        if len(self._strengths) > 1 or isinstance(stress, Law):
            return None
        if stress.family is not strength.family or np.any(stress.b != strength.b):
            return None
        ratio = np.exp(stress.log_total[row] - strength.log_total[row]).item()
        offset = (ratio * stress.start[row] - strength.start[row]).item()
        n, m = (round(each.exponent[row].item()) + 1 for each in (strength, stress))
        terms = [(powers[0], coefficient) for powers, coefficient in self._terms]
        return finite_sum(terms, n, m, ratio, offset, self._digits)

    def _refuse_large_oscillations(self, rows: Array) -> None:
        """With more components than specimens, the integrand need not lie between 0 and 1."""
        fewest = min(each.exponent[rows].min() for each in self._strengths) + 1
        if self._most_components <= fewest:
            return
        log_p, log_q = logit_tails(np.tile(_PROBES, (rows.size, 1)))
        holds = self._sums(log_p, log_q, rows, in_decimal=True)[0]
        if not np.all(np.abs(holds) * np.exp(log_p + log_q) < _LARGEST_INTEGRAND):
            raise NotApplicableError(_TOO_MUCH_CANCELLING)

    def _sums(self, log_p: Array, log_q: Array, rows: Array, *, in_decimal: bool) -> Array:
        level = self._stress_level(log_p, log_q, rows)
        shares = [each.share(level, rows) for each in self._strengths]
        exponents = [
            self._strengths[classes[0]].exponent[rows] for classes in self._classes_by_sample
        ]
        sums = self._decimal_sums if in_decimal else self._float_sums
        return sums(shares, exponents)

    def integrate(self, chosen: Array, *, in_decimal: bool) -> Array:
        """h, 1 - h, and the size of the terms that cancelled in them, for the chosen rows."""
        if self._digits > _MOST_FLOAT_DIGITS and not in_decimal:
            return np.full((3, chosen.size), np.nan)

        def integrand(log_p: Array, log_q: Array, rows: Array) -> Evaluated:
            return Evaluated(self._sums(log_p, log_q, chosen[rows], in_decimal=in_decimal))

        def scale(value: Array) -> Array:
            """What each output's error is judged against. The magnitudes need no accuracy."""
            estimates, magnitudes = np.split(value, 2)
            least = _WORST_CANCELLATION * magnitudes.min(axis=0)
            return np.vstack(
                [np.maximum(np.abs(estimates), least), np.full_like(magnitudes, np.inf)]
            )

        value, error = expectation(integrand, self._cuts(chosen), scale)
        holds, fails, *magnitudes = value
        if in_decimal and not np.all(error[0] <= _LARGEST_ERROR * np.maximum(np.abs(holds), 1)):
            raise NotApplicableError(_TOO_MUCH_CANCELLING)
        magnitude = np.where(np.abs(holds) < np.abs(fails), *magnitudes)
        return np.array([holds, fails, magnitude])

    def _stress_level(self, log_p: Array, log_q: Array, rows: Array) -> Array:
        stress = self._stress
        if isinstance(stress, Law):
            return stress.quantile(log_p, log_q)
        log_tail = log_p if stress.family.is_reversed else log_q
        return stress.level(-np.expm1(log_tail / stress.exponent[rows]), rows)

    def _cuts(self, rows: Array) -> Array:
        """Where each class's bound lies on the stress's logit scale."""
        stress = self._stress
        if isinstance(stress, PointLaw):
            return np.empty((rows.size, 0))
        levels = np.hstack([each.level(0.0, rows) for each in self._strengths])
        if isinstance(stress, Law):
            return np.asarray(np.subtract(*stress.log_tails(levels)))
        log_tail = stress.exponent[rows] * np.log1p(-stress.share(levels, rows))
        logit = np.asarray(log1mexp(log_tail) - log_tail)
        return -logit if stress.family.is_reversed else logit

    def _used(self, powers: tuple[int, ...], shares: list[Tensor]) -> list[Tensor]:
        """How much of each sample's total one term of the polynomial uses."""
        return [
            sum(powers[index] * shares[index] for index in classes)
            for classes in self._classes_by_sample
        ]

    def _float_sums(self, shares: list[Array], exponents: list[Array]) -> Array:
        """The estimates of h and 1 - h, then the sums of their terms' absolute values."""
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
        sums[np.abs(sums) < _ZERO] = 0.0
        return np.concatenate([sums, np.full_like(sums, 10.0 ** (25 - _SPARE_DIGITS))])


UMVUE = Method(
    name="umvue",
    heading="UMVUE",
    label="minimum-variance unbiased estimate",
    estimate=estimate,
    supports=frozenset(
        {
            SystemFeature.SYSTEM,
            SystemFeature.COMPONENT_TYPES,
            Feature.ROWS,
            Feature.PAIRED,
            Feature.COUNTS,
            Feature.SUMMARY,
            Feature.KNOWN_STRESS,
        }
    ),
    supports_if={
        Feature.RIGHT_CENSORING: "hazard class, Type II",
        Feature.LEFT_CENSORING: "reversed class, Type II",
        Feature.TRUNCATION: "hazard class",
        Feature.UPPER_TRUNCATION: "reversed class",
        SystemFeature.LOWER_BOUNDS: "hazard class",
        SystemFeature.UPPER_BOUNDS: "reversed class",
        SystemFeature.LOADS: "with a known stress",
    },
    problem_type=CommonStressProblem,
    check=check,
    options=("interval",),
    is_batched=True,
)
