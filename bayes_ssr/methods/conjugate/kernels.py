"""The likelihood as a function of u alone, where it has a conjugate form."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple, TypeGuard

import numpy as np
from scipy import special

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.base import Family
from bayes_ssr.families.gamma import GammaFamily
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.location_scale import STANDARD_NORMAL, LocationScaleFamily
from bayes_ssr.methods.conjugate.conditionals import Conditional, GammaPosterior, NormalPosterior
from bayes_ssr.model.evidence.entries import EntryKind
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.evidence.terms import over_points
from bayes_ssr.model.features import Feature
from bayes_ssr.model.variables import FittedVariable, MeasuredVariable
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor, log1mexp, log_sum_exp
from bayes_ssr.priors.distributions import Gamma, Normal

# With these, and the kinds of entry in `conjugate_kinds`, the specimens have one (u, b).
KERNEL_SUPPORTS = frozenset(
    {
        Feature.COUNTS,
        Feature.WEIGHTS,
        Feature.RIGHT_CENSORING,
        Feature.LEFT_CENSORING,
        Feature.TRUNCATION,
        Feature.UPPER_TRUNCATION,
        Feature.SUMMARY,
        Feature.ESTIMATED_BASELINE,
    }
)


class Peak(NamedTuple):
    """The likelihood's maximum over u, given b: where, its logarithm, and the standard error."""

    u: Array
    height: Array
    sd: Array


class GammaKernel(NamedTuple):
    """log L = constant + power · u - exp(u + log_total)."""

    constant: Tensor
    power: Tensor
    log_total: Tensor

    def at(self, u: Array) -> Array:
        return np.asarray(self.constant + self.power * u - np.exp(u + self.log_total))

    def peak(self) -> Peak:
        u = np.log(self.power) - self.log_total
        return Peak(u, self.constant + self.power * (u - 1), self.power**-0.5 + np.zeros_like(u))

    def _prior_and_posterior(
        self, variable: FittedVariable, b: Tensor
    ) -> tuple[GammaPosterior, GammaPosterior]:
        stated, log_factor = variable.theta_prior(NUMPY, b, {})
        assert isinstance(stated, Gamma)
        prior = GammaPosterior(stated.shape, np.log(stated.rate) + log_factor)
        gap = np.abs(prior.log_rate - self.log_total)  # np.logaddexp is several times slower
        log_rate = np.maximum(prior.log_rate, self.log_total) + np.log1p(np.exp(-gap))
        return prior, GammaPosterior(prior.shape + self.power, log_rate)

    def posterior(self, variable: FittedVariable, b: Tensor) -> Conditional:
        return self._prior_and_posterior(variable, b)[1]

    def log_evidence(self, variable: FittedVariable, b: Tensor) -> Array:
        """The log of the likelihood averaged over the prior on u."""
        before, after = (
            special.gammaln(shape) - shape * log_rate
            for shape, log_rate in self._prior_and_posterior(variable, b)
        )
        return np.asarray(self.constant + after - before)


class NormalKernel(NamedTuple):
    """log L = height - (u - mean)² / (2 sd²)."""

    height: Tensor
    mean: Tensor
    sd: Tensor

    def peak(self) -> Peak:
        return Peak(*np.broadcast_arrays(self.mean, self.height, self.sd))

    def posterior(self, variable: FittedVariable, b: Tensor) -> Conditional:
        prior = variable.theta.prior
        assert isinstance(prior, Normal)
        spread = np.hypot(prior.sigma, self.sd)
        mean = self.mean + (prior.mu - self.mean) * (self.sd / spread) ** 2
        return NormalPosterior(mean, self.sd * (prior.sigma / spread))

    def log_evidence(self, variable: FittedVariable, b: Tensor) -> Array:
        """The log of the likelihood averaged over the prior on u, up to a constant."""
        prior = variable.theta.prior
        assert isinstance(prior, Normal)
        predicted = Normal(prior.mu, np.hypot(prior.sigma, self.sd))
        return np.asarray(self.height + np.log(self.sd) + predicted.log_density(self.mean))


type Kernel = GammaKernel | NormalKernel
type KernelFunction = Callable[[Tensor], Kernel]  # of b


def conjugate_kinds(family: Family) -> set[EntryKind]:
    """The kinds of entry with which the family's likelihood keeps a conjugate form."""
    if isinstance(family, HazardFamily) and not family.extra:
        if family.is_reversed:
            return {EntryKind.EXACT, EntryKind.LEFT, EntryKind.UPPER_TRUNCATION}
        return {EntryKind.EXACT, EntryKind.RIGHT, EntryKind.TRUNCATION}
    is_normal = isinstance(family, LocationScaleFamily) and family.standard is STANDARD_NORMAL
    return {EntryKind.EXACT} if is_normal or isinstance(family, GammaFamily) else set()


def has_kernel(variable: FittedVariable) -> TypeGuard[MeasuredVariable]:
    if not (isinstance(variable, MeasuredVariable) and variable.features <= KERNEL_SUPPORTS):
        return False
    return variable.data.kinds <= conjugate_kinds(variable.family)


def kernel_of(variable: FittedVariable) -> KernelFunction | None:
    """The function from b to the variable's kernel, if it has one."""
    if not has_kernel(variable):
        return None
    family, data = variable.family, variable.data
    if isinstance(family, HazardFamily):
        return lambda b: hazard_kernel(family, data, b)
    assert data.exact is not None
    exact, size = data.exact, data.size

    def total(terms: Array) -> Array:
        return np.asarray(exact.total(terms))[:, None]

    if isinstance(family, GammaFamily):
        sum_logs, log_total = total(np.log(exact.values)), np.log(total(exact.values))
        return lambda b: GammaKernel(
            (b - 1) * sum_logs - size * special.gammaln(b), size * b, log_total
        )
    values = family.centred_at(NUMPY, exact.values, None)
    mean = total(values) / size
    squares = total((values - mean) ** 2)
    # The constant terms of the density, which no estimate depends on, are left out.
    return lambda b: NormalKernel(-size * np.log(b) - squares / (2 * b**2), mean, b / np.sqrt(size))


def required_kernel(variable: FittedVariable) -> KernelFunction:
    """`kernel_of`, for a method that cannot do without it."""
    kernel = kernel_of(variable)
    if kernel is None:
        raise NotApplicableError(
            f"The likelihood of the {variable.name} data has no conjugate form. Use another method."
        )
    return kernel


def hazard_kernel(family: HazardFamily, data: Observations, b: Tensor) -> GammaKernel:
    """The total is Σ K over the specimens, less Σ K at their truncation levels."""
    by_kind = {kind: entries.with_point_axis() for kind, entries in data.by_kind.items()}

    is_bounded = family.support_end < np.inf  # a censored entry may then lie past the end

    def sums(b: Tensor) -> list[Array]:
        totals = {}
        constant: Tensor = 0.0
        for kind, entries in by_kind.items():
            log_k = family.log_k(
                NUMPY,
                np.minimum(entries.values, family.support_end) if is_bounded else entries.values,
                b,
            )
            totals[kind] = log_sum_exp(log_k, entries.weights)
            if kind is EntryKind.EXACT:
                constant = entries.total(family.log_slope(NUMPY, entries.values, b, log_k))
        screened = totals.pop(
            EntryKind.UPPER_TRUNCATION if family.is_reversed else EntryKind.TRUNCATION, None
        )
        log_total = reduce(np.logaddexp, totals.values())
        if screened is not None:
            log_total = log_total + log1mexp(np.minimum(screened - log_total, 0.0))
        return [np.zeros(log_total.shape) + constant, log_total]

    constant, log_total = over_points(sums, data, b)
    return GammaKernel(constant, data.count(EntryKind.EXACT), log_total)
