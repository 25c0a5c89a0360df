"""R by quadrature, and its gradient, as PyTensor operations. Importing this module loads them."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Constant, FunctionGraph, Op, graph_inputs, node_rewriter
from pytensor.link.numba.dispatch.basic import generate_fallback_impl, numba_funcify
from pytensor.tensor.rewriting.basic import register_canonicalize

from bayes_ssr.errors import AccuracyWarning, InputError, warn
from bayes_ssr.numerics.arrays import Array, Tensor
from bayes_ssr.numerics.probabilities import SMALLEST
from bayes_ssr.pymc.derivatives import ReliabilityFunction, differentiate

_WARN_ABOVE, _WARN_IF_SAMPLED = 1e-6, 0.5  # relative errors


class ReliabilityOp(Op):  # type: ignore[misc]
    """(R, failure) by the adaptive quadrature, whose work depends on the values it is given."""

    def __init__(self, function: ReliabilityFunction, has_gradient: bool, is_sampled: bool) -> None:
        self.function, self.has_gradient, self.is_sampled = function, has_gradient, is_sampled

    def make_node(self, *tensors: Tensor) -> Apply:
        inputs = [pt.cast(pt.as_tensor(tensor), "float64") for tensor in tensors]
        return Apply(self, inputs, _outputs(self.function, inputs, 2))

    @np.errstate(all="ignore")
    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        found = self.function.probabilities([np.asarray(each)[()] for each in inputs])
        smaller = np.minimum(found.reliability, found.failure)
        limit = (
            _WARN_IF_SAMPLED if self.is_sampled else max(_WARN_ABOVE, 10 * self.function.tolerance)
        )
        if np.any(found.error > np.maximum(limit * smaller, math.sqrt(SMALLEST))):
            warn(f"In some draws R has a relative error above {limit:g}.", AccuracyWarning)
        outputs[0][0], outputs[1][0] = np.array(found.reliability), np.array(found.failure)

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        if not self.has_gradient:
            raise NotImplementedError("R has no gradient for this kind of failure.")
        of_holds, of_fails = (
            0.0 if isinstance(each.type, DisconnectedType) else each for each in cotangents
        )
        varied = tuple(index for index, each in enumerate(inputs) if not _is_constant(each))
        gradients = [each.zeros_like() for each in inputs]
        _, _, *derivatives = _GradientOp(self, varied)(*inputs)
        for index, derivative in zip(varied, derivatives, strict=True):
            gradients[index] = _summed_to((of_holds - of_fails) * derivative, inputs[index])
        return gradients


class _GradientOp(Op):  # type: ignore[misc]
    """R, failure, and the derivative of R in each of the inputs at the places `varied`.

    Where the inputs are those of no law, all are NaN. A sampler tries such points on its way, and
    rejects them if the log density is NaN, where an error would stop it.
    """

    __props__ = ("reliability_op", "varied")

    def __init__(self, reliability_op: ReliabilityOp, varied: tuple[int, ...]) -> None:
        self.reliability_op, self.varied = reliability_op, varied

    def make_node(self, *inputs: Tensor) -> Apply:
        outputs = _outputs(self.reliability_op.function, inputs, 2 + len(self.varied))
        return Apply(self, list(inputs), outputs)

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        function, values = self.reliability_op.function, [np.asarray(each)[()] for each in inputs]
        shape = np.broadcast_shapes(function.known_shape, *map(np.shape, values))
        try:
            found = differentiate(function, values, self.varied)
            results = [found.reliability, found.failure, *found.derivatives]
        except InputError:
            results = [np.full(shape, np.nan)] * len(outputs)
        for output, result in zip(outputs, results, strict=True):
            output[0] = np.array(result)


def _outputs(function: ReliabilityFunction, inputs: Sequence[Tensor], count: int) -> list[Tensor]:
    shapes = [function.known_shape, *(each.type.shape for each in inputs)]
    ndim = max(map(len, shapes))
    padded = [(1,) * (ndim - len(each)) + tuple(each) for each in shapes]
    # PyTensor broadcasts only along an axis that it knows to have the length 1.
    shape = tuple(1 if set(lengths) == {1} else None for lengths in zip(*padded, strict=True))
    return [pt.tensor(dtype="float64", shape=shape) for _ in range(count)]


def _is_constant(tensor: Tensor) -> bool:
    return all(isinstance(each, Constant) for each in graph_inputs([tensor]))


def _summed_to(gradient: Tensor, original: Tensor) -> Tensor:
    """Sum over the axes along which `original` was broadcast."""
    gradient = gradient.sum(axis=tuple(range(gradient.ndim - original.ndim)))
    axes = tuple(axis for axis, length in enumerate(original.type.shape) if length == 1)
    return pt.specify_shape(gradient.sum(axis=axes, keepdims=True), tuple(original.shape))


def _take_value_from_gradient(graph: FunctionGraph, node: Apply) -> list[Tensor] | None:
    """Where a function has R and its gradient, one quadrature serves both."""
    for other in graph.apply_nodes:
        is_its_gradient = isinstance(other.op, _GradientOp) and other.op.reliability_op is node.op
        if is_its_gradient and other.inputs == node.inputs:
            return list(other.outputs[:2])
    return None


def call_python_from_numba(op: Op, node: Apply, **options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Numba will use object mode")  # that is the design
        return generate_fallback_impl(op, node, **options)


register_canonicalize(node_rewriter([ReliabilityOp])(_take_value_from_gradient), "fast_compile")
numba_funcify.register(ReliabilityOp)(call_python_from_numba)
numba_funcify.register(_GradientOp)(call_python_from_numba)
