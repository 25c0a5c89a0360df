"""The marginal posterior of one baseline parameter, on an adaptive grid in v = log b."""

from collections.abc import Sequence

import numpy as np

from bayes_ssr.errors import FitError
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.member import Member
from bayes_ssr.methods.conjugate.conditionals import Conditional
from bayes_ssr.methods.conjugate.kernels import GammaKernel, Kernel, required_kernel
from bayes_ssr.methods.conjugate.splines import spline_matrix
from bayes_ssr.methods.conjugate.variates import Variates
from bayes_ssr.model.evidence.entries import EntryKind
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.variables import MeasuredVariable, Members
from bayes_ssr.numerics.arrays import NUMPY, Array, impossible_if_undefined

DEPTH = 45.0  # how far below its peak the log density is followed
_SEARCH_NODES, _GRID_NODES, _MOST_NODES = 33, 65, 1025
_REFINEMENT = 16
_SPLINE_TOLERANCE = 2e-3  # of the spline through every other node; the full one is 16 times better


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
        self._kernels = [required_kernel(each) for each in variables]
        self._low, self._high = self._find_range()
        self._set_grid(_GRID_NODES)
        while self._spline_error() > _SPLINE_TOLERANCE:
            if self._v.shape[1] >= _MOST_NODES:
                raise self._failure("is too irregular for the grid")
            self._set_grid(2 * self._v.shape[1] - 1)

    def _failure(self, cause: str) -> FitError:
        return FitError(
            f"The posterior of {self.baseline.name} {cause}. Give it a more informative prior, "
            "or use 'direct' or 'nuts'."
        )

    def _evaluate(self, v: Array) -> tuple[Array, list[Kernel]]:
        """The log density, with its peak at 0, and each variable's kernel."""
        b = np.exp(v)
        kernels = [kernel(b) for kernel in self._kernels]
        density = self.baseline.prior.log_density(v)
        for variable, kernel in zip(self.variables, kernels, strict=True):
            density = density + kernel.log_evidence(variable, b)
        density = impossible_if_undefined(density)
        return density - density.max(axis=1, keepdims=True), kernels

    def _find_range(self) -> tuple[Array, Array]:
        centre = np.broadcast_to(np.log(self.baseline.guess), (self.batch_size, 1))
        low, high = centre - 8, centre + 8
        last = _SEARCH_NODES - 1
        for _ in range(40):
            step = (high - low) / last
            inside = self._evaluate(low + step * np.arange(_SEARCH_NODES))[0] > -self.depth
            first = inside.argmax(axis=1, keepdims=True)
            final = last - inside[:, ::-1].argmax(axis=1, keepdims=True)
            # An end that the density reaches moves out by half the range. Any other moves in, to
            # one node beyond the density.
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
        cdf = np.zeros_like(height)
        np.cumsum(height[:, 1:] + height[:, :-1], axis=1, out=cdf[:, 1:])
        cells = cdf.shape[1] - 1
        position = variates.uniform((self.batch_size, count)) * cdf[:, -1:]
        for row, levels in enumerate(cdf):
            position[row] = np.interp(position[row], levels, np.arange(cells + 1))
        b = np.exp(self._low + (self._high - self._low) * position / cells)
        cell = np.minimum(position.astype(int), cells - 1)
        members = {}
        for variable, kernel_at in zip(self.variables, self._kernels, strict=True):
            if isinstance(variable.family, HazardFamily):
                # Σ K over the data is the costly part, so it is interpolated from the grid.
                curve = totals.pop(0)
                left, right = (np.take_along_axis(curve, cell + i, axis=1) for i in (0, 1))
                log_total = (
                    left + (right - left) * (position - cell) - _minus_log_k_at_typical(variable, b)
                )
                kernel: Kernel = GammaKernel(0.0, variable.data.count(EntryKind.EXACT), log_total)
            else:
                kernel = kernel_at(b)
            u = kernel.posterior(variable, b).draw(variates, (self.batch_size, count))
            members[variable.name] = Member(variable.family, u, b)
        return members


def _minus_log_k_at_typical(variable: MeasuredVariable, b: Array) -> Array:
    """-log K at a typical value. Adding it makes log Σ K smooth enough in b to interpolate."""
    return np.asarray(variable.family.centred_at(NUMPY, variable.summary.typical, b))
