"""The marginal posterior of one baseline parameter, on an adaptive grid in v = log b."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from bayes_ssr._util.arrays import NUMPY, Array
from bayes_ssr.errors import FitError
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.methods.conjugate.kernels import (
    Conditional,
    GammaKernel,
    Kernel,
    NormalKernel,
    kernel_of,
)
from bayes_ssr.methods.conjugate.variates import Source
from bayes_ssr.problem.problem import Baseline, Group, Member

DEPTH = 45.0  # how far below its peak the log density is followed
_SEARCH_NODES, _GRID_NODES, _MOST_NODES = 33, 65, 1025
_REFINEMENT = 16
_SPLINE_TOLERANCE = 2e-3  # of the spline through every other node; the full one is 16 times better


class Marginal:
    def __init__(
        self, baseline: Baseline, groups: Sequence[Group], batch: int, depth: float = DEPTH
    ) -> None:
        self.baseline, self.groups, self.batch, self.depth = baseline, groups, batch, depth
        self._kernels: list[Kernel] = [kernel for g in groups if (kernel := kernel_of(g))]
        self._low, self._high = self._find_range()
        self._set_grid(_GRID_NODES)
        while self._spline_error() > _SPLINE_TOLERANCE:
            if self._v.shape[1] >= _MOST_NODES:
                raise self._failure("is too irregular for the grid")
            self._set_grid(2 * self._v.shape[1] - 1)

    def _failure(self, cause: str) -> FitError:
        return FitError(
            f"The posterior of {self.baseline.name} {cause}. Give it a more informative prior, "
            "or use 'nuts'."
        )

    def _evaluate(self, v: Array) -> tuple[Array, list[GammaKernel | NormalKernel]]:
        """The log density, with its peak at 0, and each group's kernel."""
        assert self.baseline.prior is not None
        b = np.exp(v)
        kernels = [kernel(b) for kernel in self._kernels]
        density = self.baseline.prior.log_density(v)
        for group, kernel in zip(self.groups, kernels, strict=True):
            density = density + kernel.log_evidence(group, b)
        density = np.where(density < np.inf, density, -np.inf)
        return density - density.max(axis=1, keepdims=True), kernels

    def _find_range(self) -> tuple[Array, Array]:
        centre = np.broadcast_to(np.log(self.baseline.guess), (self.batch, 1))
        low, high = centre - 8, centre + 8
        last = _SEARCH_NODES - 1
        for _ in range(40):
            step = (high - low) / last
            inside = self._evaluate(low + step * np.arange(_SEARCH_NODES))[0] > -self.depth
            first = inside.argmax(axis=1, keepdims=True)
            final = last - inside[:, ::-1].argmax(axis=1, keepdims=True)
            low, high = (
                low + step * np.where(first == 0, -last // 2, first - 1),
                low + step * np.where(final == last, last * 3 // 2, final + 1),
            )
            if np.all((first > 0) & (final < last) & (final - first >= 8)):
                return low, high
            if np.abs([low, high]).max() > 650:
                break
        raise self._failure("spreads further than floating point can follow")

    def _set_grid(self, count: int) -> None:
        self._v = self._low + (self._high - self._low) * np.linspace(0, 1, count)
        self._density, self._at_grid = self._evaluate(self._v)
        # What is interpolated: the density, and each sum of K over the data, relative to one K.
        self._curves = [np.maximum(self._density, -2 * self.depth)]
        for group, kernel in zip(self.groups, self._at_grid, strict=True):
            if isinstance(kernel, GammaKernel) and isinstance(group.family, HazardFamily):
                relative = kernel.log_total + _anchor(group, np.exp(self._v))
                self._curves.append(np.where(np.isfinite(relative), relative, 0.0))

    def _spline_error(self) -> float:
        curves = np.array(self._curves)
        halved = curves[..., ::2] @ _spline_matrix(curves.shape[-1] // 2 + 1, 2)
        misses = (np.abs(halved - curves) * np.exp(self._density)).max(axis=(1, 2))
        # log θ has a posterior sd near 1/√n, so its offset must be that much more precise.
        misses[1:] *= np.sqrt(max(group.data.size.max() for group in self.groups))
        return float(misses.max())

    def nodes(self, count: int) -> tuple[Array, Array, list[Conditional]]:
        """Evenly spaced b, their log weights, and each group's posterior of u at them."""
        if count > self._v.shape[1]:
            self._set_grid(count)
        some = np.s_[:, :: (self._v.shape[1] - 1) // (count - 1)]
        b = np.exp(self._v[some])
        kernels = [type(k)(*(each[some] for each in k)) for k in self._at_grid]
        posteriors = [k.posterior(g, b) for g, k in zip(self.groups, kernels, strict=True)]
        return b, self._density[some], posteriors

    def draw(self, source: Source, count: int) -> list[Member]:
        """Independent draws of (u, b) for each group: b by its inverse cdf, then u given b."""
        density, *totals = np.array(self._curves) @ _spline_matrix(self._v.shape[1], _REFINEMENT)
        height = np.exp(density)
        cdf = np.zeros_like(height)
        np.cumsum(height[:, 1:] + height[:, :-1], axis=1, out=cdf[:, 1:])
        cells = cdf.shape[1] - 1
        position = source.uniform((self.batch, count)) * cdf[:, -1:]
        for row, levels in enumerate(cdf):
            position[row] = np.interp(position[row], levels, np.arange(cells + 1))
        b = np.exp(self._low + (self._high - self._low) * position / cells)
        cell = np.minimum(position.astype(int), cells - 1)
        members = []
        for group, kernel_at in zip(self.groups, self._kernels, strict=True):
            if isinstance(group.family, HazardFamily):  # the sum over the data is the costly part
                curve = totals.pop(0)
                left, right = (np.take_along_axis(curve, cell + i, axis=1) for i in (0, 1))
                log_total = left + (right - left) * (position - cell) - _anchor(group, b)
                kernel: GammaKernel | NormalKernel = GammaKernel(
                    0.0, group.data.count("exact"), log_total
                )
            else:
                kernel = kernel_at(b)
            members.append((kernel.posterior(group, b).draw(source, (self.batch, count)), b))
        return members


def _anchor(group: Group, b: Array) -> Array:
    return np.asarray(group.family.centred_at(NUMPY, group.summary.typical, b))


@cache
def _spline_matrix(nodes: int, factor: int) -> Array:
    """Takes values at even nodes to their cubic spline at `factor` times as many."""
    finer = np.linspace(0, nodes - 1, (nodes - 1) * factor + 1)
    return np.asarray(CubicSpline(np.arange(nodes), np.eye(nodes))(finer).T)
