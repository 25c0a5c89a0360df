"""The likelihood as a function of u alone, where it has a conjugate form."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr._util.arrays import NUMPY, Array, Tensor, log1mexp, log_sum_exp
from bayes_ssr.families.gamma import GammaFamily
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.location_scale import STANDARD_NORMAL, LocationScaleFamily
from bayes_ssr.methods.conjugate.variates import Source
from bayes_ssr.priors.distributions import Gamma, Normal
from bayes_ssr.problem.likelihood import over_points
from bayes_ssr.problem.observations import Observations
from bayes_ssr.problem.problem import Group

# In standard deviations. The long ladder is for Gamma shapes below 1, with their long tails.
_LADDER = np.geomspace(2, 2e3, 56)
_LONG_LADDER = np.geomspace(1e-20, 1e22, 240)
_KNEE_WIDTH = 4.0


class Peak(NamedTuple):
    u: Array
    height: Array
    sd: Array


class GammaPosterior(NamedTuple):
    shape: Tensor
    log_rate: Tensor

    def draw(self, source: Source, size: tuple[int, int]) -> Array:
        return np.asarray(source.log_gamma(self.shape, size) - self.log_rate)

    @property
    def mode(self) -> Tensor:
        return np.log(self.shape) - self.log_rate

    def nodes(self, count: int, depth: float) -> tuple[Array, Array]:
        """Nodes for u, on a new last axis, out to `depth` below the peak; and log weights."""
        shape = self.shape[..., None]
        x, log_weight = log_gamma_nodes(shape, np.inf, count, depth)
        return self.mode[..., None] + x, log_weight


class NormalPosterior(NamedTuple):
    mode: Tensor
    sd: Tensor

    def draw(self, source: Source, size: tuple[int, int]) -> Array:
        return np.asarray(self.mode + self.sd * source.normal(size))

    def nodes(self, count: int, depth: float) -> tuple[Array, Array]:
        scores = np.linspace(-1, 1, count)[None, None] * np.sqrt(2 * depth)
        return self.mode[..., None] + self.sd[..., None] * scores, -(scores**2) / 2


type Conditional = GammaPosterior | NormalPosterior


def log_gamma_nodes(top: Array, bottom: Tensor, count: int, depth: float) -> tuple[Array, Array]:
    """Nodes and log weights for the log of a ratio of Gamma variables, about its mode.

    `top` and `bottom` are their shapes; an infinite `bottom` leaves one Gamma variable.
    """
    # Written about the smaller shape, the density does not cancel.
    lesser, direction = np.minimum(top, bottom), np.where(top <= bottom, 1, -1)
    share = lesser / (top + bottom)

    def log_density(x: Array) -> Array:
        if np.all(share == 0):
            return np.asarray(top * (x - np.expm1(x)))
        x = direction * x
        near = np.log1p(share * np.expm1(np.minimum(x, 600.0)))
        return np.asarray(lesser * x - (top + bottom) * (near + np.maximum(x - 600.0, 0.0)))

    sd = np.sqrt(1 / top + 1 / bottom)
    is_long = lesser < 1
    ladder = _LONG_LADDER if is_long.any() else _LADDER
    low, high = (
        side * sd * ladder[np.argmax(log_density(side * sd * ladder) < -depth, -1, keepdims=True)]
        for side in (-1, 1)
    )
    steps = np.linspace(0, 1, count)
    nodes, log_stretch = low + (high - low) * steps, np.zeros(1)
    if is_long.any():  # a tail of length 1 / shape ends in a sharp knee, so the nodes crowd there
        knee = np.log(np.minimum(bottom, 1) / np.minimum(top, 1))
        first, last = (np.arcsinh((end - knee) / _KNEE_WIDTH) for end in (low, high))
        angles = first + (last - first) * steps
        nodes = np.where(is_long, knee + _KNEE_WIDTH * np.sinh(angles), nodes)
        log_stretch = np.where(is_long, np.log(np.cosh(angles)), 0.0)
    return nodes, log_density(nodes) + log_stretch


class GammaKernel(NamedTuple):
    """log L = constant + power · u - exp(u + log_total)."""

    constant: Tensor
    power: Tensor
    log_total: Tensor

    def peak(self) -> Peak:
        u = np.log(self.power) - self.log_total
        return Peak(u, self.constant + self.power * (u - 1), self.power**-0.5 + np.zeros_like(u))

    def _with_prior(self, group: Group, b: Tensor) -> tuple[GammaPosterior, GammaPosterior]:
        stated, exposure = group.prior_given(b)
        assert isinstance(stated, Gamma)
        prior = GammaPosterior(stated.shape, np.log(stated.rate) + exposure)
        gap = np.abs(prior.log_rate - self.log_total)  # np.logaddexp is several times slower
        log_rate = np.maximum(prior.log_rate, self.log_total) + np.log1p(np.exp(-gap))
        return prior, GammaPosterior(prior.shape + self.power, log_rate)

    def posterior(self, group: Group, b: Tensor) -> Conditional:
        return self._with_prior(group, b)[1]

    def log_evidence(self, group: Group, b: Tensor) -> Array:
        before, after = (
            special.gammaln(shape) - shape * log_rate
            for shape, log_rate in self._with_prior(group, b)
        )
        return np.asarray(self.constant + after - before)


class NormalKernel(NamedTuple):
    """log L = height - (u - mean)² / (2 sd²)."""

    height: Tensor
    mean: Tensor
    sd: Tensor

    def peak(self) -> Peak:
        return Peak(*np.broadcast_arrays(self.mean, self.height, self.sd))

    def posterior(self, group: Group, b: Tensor) -> Conditional:
        prior = group.prior
        assert isinstance(prior, Normal)
        spread = np.hypot(prior.sigma, self.sd)
        mean = self.mean + (prior.mu - self.mean) * (self.sd / spread) ** 2
        return NormalPosterior(mean, self.sd * (prior.sigma / spread))

    def log_evidence(self, group: Group, b: Tensor) -> Array:
        """Up to a constant."""
        prior = group.prior
        assert isinstance(prior, Normal)
        predicted = Normal(prior.mu, np.hypot(prior.sigma, self.sd))
        return np.asarray(self.height + np.log(self.sd) + predicted.log_density(self.mean))


type Kernel = Callable[[Tensor], GammaKernel | NormalKernel]


def conjugate_kinds(group: Group) -> set[str]:
    """The kinds of observation with which the group's likelihood keeps a conjugate form."""
    family = group.family
    if isinstance(family, HazardFamily):
        return {"exact", "left"} if family.is_reversed else {"exact", "right", "floor"}
    is_normal = isinstance(family, LocationScaleFamily) and family.standard is STANDARD_NORMAL
    return {"exact"} if is_normal or isinstance(family, GammaFamily) else set()


def kernel_of(group: Group) -> Kernel | None:
    """The function from b to the group's kernel, if it has one."""
    family, data = group.family, group.data
    if not data.kinds <= conjugate_kinds(group):
        return None
    if isinstance(family, HazardFamily):
        return lambda b: _hazard_kernel(family, data, b)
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


def _hazard_kernel(family: HazardFamily, data: Observations, b: Tensor) -> GammaKernel:
    def sums(b: Tensor) -> list[Array]:
        totals = {}
        constant = None
        for kind, part in data.parts():
            part = part.spread_out()
            log_k = family.log_k(NUMPY, part.values, b)
            totals[kind] = log_sum_exp(log_k, part.weights)
            if kind == "exact":
                constant = part.total(family.log_slope(NUMPY, part.values, b, log_k))
        screened = totals.pop("floor", None)
        log_total = np.logaddexp.reduce(list(totals.values()))
        if screened is not None:
            log_total = log_total + log1mexp(np.minimum(screened - log_total, 0.0))
        return [np.zeros_like(log_total) + (0.0 if constant is None else constant), log_total]

    constant, log_total = over_points(sums, data, b)
    return GammaKernel(constant, data.count("exact"), log_total)
