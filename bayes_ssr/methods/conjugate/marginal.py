"""The marginal posterior of one baseline parameter, on an adaptive grid in v = log b."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_ssr.errors import FitError
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.member import Member
from bayes_ssr.methods.conjugate.conditionals import Conditional
from bayes_ssr.methods.conjugate.kernels import GammaKernel, Kernel, KernelFunction, required_kernel
from bayes_ssr.methods.conjugate.splines import spline_matrix
from bayes_ssr.methods.conjugate.variates import Variates
from bayes_ssr.model.evidence.binning import binned
from bayes_ssr.model.evidence.entries import EntryKind
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.variables import MeasuredVariable, Members
from bayes_ssr.numerics.arrays import NUMPY, Array, impossible_if_undefined

DEPTH = 45.0  # how far below its peak the log density is followed
_SEARCH_NODES, _GRID_NODES, _MOST_NODES = 33, 65, 1025
_FEW_ENTRIES = 200
_REFINEMENT = 16
_SPLINE_TOLERANCE = 2e-3  # of the spline through every other node; the full one is 16 times better
_MANY_VALUES, _BIN_WIDTH, _CHECKED_NODES = 30_000, 0.003, 5
_BINNING_TOLERANCE = 1e-5  # in the log density, and in posterior sds of log θ


class Marginal:
    """The posterior of `baseline`, with the θ of each of its `variables` integrated out.

    The grid covers the values whose log density is within `depth` of the greatest.
    """

    def __init__(
        self,
        baseline: Parameter,
        variables: Sequence[MeasuredVariable],
        batch_size: int,
        depth: float = DEPTH,
    ) -> None:
        self.baseline, self.variables = baseline, variables
        self.batch_size, self.depth = batch_size, depth
        exact = [required_kernel(each) for each in variables]
        if any(map(_has_many_values, variables)):
            with contextlib.suppress(FitError):
                self._settle([required_kernel(_binned(each)) for each in variables])
                if self._agrees_with(exact):
                    return
        self._settle(exact)

    def _settle(self, kernels: list[KernelFunction]) -> None:
        self._kernels = kernels
        self._low, self._high = self._find_range()
        self._set_grid(_GRID_NODES)
        while self._spline_error() > _SPLINE_TOLERANCE:
            if self._v.shape[1] >= _MOST_NODES:
                raise self._failure("is too irregular for the grid")
            self._set_grid(2 * self._v.shape[1] - 1)

    def _agrees_with(self, exact: list[KernelFunction]) -> bool:
        """Whether binning changed nothing, at a few nodes from one end of the grid to the other."""
        v = self._v[:, :: (self._v.shape[1] - 1) // (_CHECKED_NODES - 1)]
        (density, kernels), (true_density, true_kernels) = (
            self._evaluate(v, each) for each in (self._kernels, exact)
        )
        errors = [density - true_density]
        for variable, *pair in zip(self.variables, kernels, true_kernels, strict=True):
            own, true = (each.posterior(variable, np.exp(v)).mode for each in pair)
            errors.append((own - true) * np.sqrt(variable.data.size))
        return bool(np.max(np.abs(errors)) < _BINNING_TOLERANCE)

    def _failure(self, cause: str) -> FitError:
        return FitError(
            f"The posterior of {self.baseline.name} {cause}. Give it a more informative prior, "
            "or use 'direct' or 'nuts'."
        )

    def _evaluate(self, v: Array, functions: list[KernelFunction]) -> tuple[Array, list[Kernel]]:
        """The log density, with its peak at 0, and each variable's kernel."""
        b = np.exp(v)
        kernels = [kernel(b) for kernel in functions]
        density = self.baseline.prior.log_density(v)
        for variable, kernel in zip(self.variables, kernels, strict=True):
            density = density + kernel.log_evidence(variable, b)
        density = impossible_if_undefined(density)
        return density - density.max(axis=1, keepdims=True), kernels

    def _find_range(self) -> tuple[Array, Array]:
        centre = np.log(self.baseline.guess) + np.zeros((self.batch_size, 1))
        low, high = centre - 8, centre + 8
        entries = sum(each.data.entry_count for each in self.variables)
        # With few entries, a pass of twice the nodes takes no longer, and often saves another.
        last = (_SEARCH_NODES - 1) * (2 if self.batch_size == 1 and entries < _FEW_ENTRIES else 1)
        for _ in range(40):
            step = (high - low) / last
            density, _ = self._evaluate(low + step * np.arange(last + 1), self._kernels)
            inside = density > -self.depth
            first = inside.argmax(axis=1, keepdims=True)
            final = last - inside[:, ::-1].argmax(axis=1, keepdims=True)
            is_resolved = (first > 0) & (final < last) & (final - first >= 8)
            if is_resolved.all():
                return low + step * (first - 1), low + step * (final + 1)
            # An end that the density reaches moves out by half the range. Any other moves in, to
            # one node beyond the density.
            low, high = (
                low + step * np.where(first == 0, -last // 2, first - 1),
                low + step * np.where(final == last, last * 3 // 2, final + 1),
            )
            if np.abs([low, high]).max() > 650:
                break
        raise self._failure("spreads further than floating point can follow")

    def _set_grid(self, count: int) -> None:
        self._v = self._low + (self._high - self._low) / (count - 1) * np.arange(count)
        self._density, self._at_grid = self._evaluate(self._v, self._kernels)
        # What is interpolated: the density, and each sum of K over the data, relative to one K.
        self._curves = [np.maximum(self._density, -2 * self.depth)]
        for variable, kernel in zip(self.variables, self._at_grid, strict=True):
            if isinstance(kernel, GammaKernel) and isinstance(variable.family, HazardFamily):
                relative = kernel.log_total + _minus_log_k_at_typical(variable, np.exp(self._v))
                self._curves.append(np.where(np.isfinite(relative), relative, 0.0))

    def _spline_error(self) -> float:
        curves = np.array(self._curves)
        halved = curves[..., ::2] @ spline_matrix(curves.shape[-1] // 2 + 1, 2)
        errors = (np.abs(halved - curves) * np.exp(self._density)).max(axis=(1, 2))
        # log θ has a posterior sd near 1/√n, so its offset must be that much more precise.
        errors[1:] *= np.sqrt(max(variable.data.size.max() for variable in self.variables))
        return float(errors.max())

    def nodes(self, count: int) -> tuple[Array, Array, dict[str, Conditional]]:
        """Values of b evenly spaced in log b, their log weights, and the posteriors of u there."""
        if count > self._v.shape[1]:
            self._set_grid(count)
        some = np.s_[:, :: (self._v.shape[1] - 1) // (count - 1)]
        b, posteriors = np.exp(self._v[some]), {}
        for variable, kernel in zip(self.variables, self._at_grid, strict=True):
            at_nodes = type(kernel)(*(each[some] for each in kernel))
            posteriors[variable.name] = at_nodes.posterior(variable, b)
        return b, self._density[some], posteriors

    def draw(self, variates: Variates, count: int) -> Members:
        """Independent draws for each variable: b by its inverse cdf, then u given b."""
        density, *totals = np.array(self._curves) @ spline_matrix(self._v.shape[1], _REFINEMENT)
        height = np.exp(density)
        cdf = np.zeros(height.shape)
        np.cumsum(height[:, 1:] + height[:, :-1], axis=1, out=cdf[:, 1:])
        cells = cdf.shape[1] - 1
        position = variates.inverse_of(cdf, count)
        b = np.exp(self._low + (self._high - self._low) / cells * position)
        cell = np.minimum(position.astype(int), cells - 1)
        flat_cell, share = cell + (cells + 1) * np.arange(self.batch_size)[:, None], position - cell
        members = {}
        for variable, kernel_at in zip(self.variables, self._kernels, strict=True):
            if isinstance(variable.family, HazardFamily):
                # Σ K over the data is the costly part, so it is interpolated from the grid.
                curve = totals.pop(0)
                left, right = curve.take(flat_cell), curve.take(flat_cell + 1)
                log_total = left + (right - left) * share - _minus_log_k_at_typical(variable, b)
                kernel: Kernel = GammaKernel(0.0, variable.data.count(EntryKind.EXACT), log_total)
            else:
                kernel = kernel_at(b)
            u = kernel.posterior(variable, b).draw(variates, (self.batch_size, count))
            members[variable.name] = Member(variable.family, u, b)
        return members


def _has_many_values(variable: MeasuredVariable) -> bool:
    """Only in the hazard classes does each b take a pass over the data."""
    is_long = variable.data.batch_size == 1 and variable.data.entry_count > _MANY_VALUES
    return is_long and isinstance(variable.family, HazardFamily)


def _binned(variable: MeasuredVariable) -> MeasuredVariable:
    if not _has_many_values(variable):
        return variable
    by_kind = {kind: binned(each, _BIN_WIDTH) for kind, each in variable.data.by_kind.items()}
    return replace(variable, data=replace(variable.data, by_kind=by_kind))


def _minus_log_k_at_typical(variable: MeasuredVariable, b: Array) -> Array:
    """-log K at a typical value. Adding it makes log Σ K smooth enough in b to interpolate."""
    return np.asarray(variable.family.centred_at(NUMPY, variable.summary.typical, b))
