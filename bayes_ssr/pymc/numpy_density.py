"""A log density that only NumPy can compute, as a PyTensor operation. Importing this loads them."""

from collections.abc import Callable, Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_funcify

from bayes_ssr.numerics.arrays import Array, Tensor
from bayes_ssr.pymc.operations import call_python_from_numba


class NumpyDensityOp(Op):  # type: ignore[misc]
    """Its value at some scalars, and then its slope in each by central differences.

    A rough slope costs NUTS only speed: its draws are exact as long as the value is.

    Parameters
    ----------
    log_density : callable
        Of a (point, scalar) array.
    steps : callable
        From one point to the step for each scalar.
    """

    def __init__(
        self, log_density: Callable[[Array], Array], steps: Callable[[Array], Array]
    ) -> None:
        self._log_density, self._steps = log_density, steps

    def make_node(self, *scalars: Tensor) -> Apply:
        inputs = [pt.cast(pt.as_tensor(each), "float64") for each in scalars]
        return Apply(self, inputs, [pt.dscalar() for _ in range(1 + len(inputs))])

    @np.errstate(all="ignore")
    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        point = np.array(inputs, dtype=float)
        found = np.full(1 + point.size, np.nan)
        if np.isfinite(point).all():
            steps = self._steps(point)
            values = self._log_density(
                point + np.vstack([0 * steps, np.diag(steps), -np.diag(steps)])
            )
            ahead, behind = np.split(values[1:], 2)
            slopes = (ahead - behind) / (2 * steps)
            found = np.r_[values[0], np.where(np.isfinite(slopes), slopes, 0.0)]  # at an end
        for output, value in zip(outputs, found, strict=True):
            output[0] = np.array(value)

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        return [cotangents[0] * slope for slope in outputs[1:]]


numba_funcify.register(NumpyDensityOp)(call_python_from_numba)
