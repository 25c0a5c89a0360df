"""The PyMC model, compiled for nutpie. Importing this module loads PyMC.

`nutpie.compile_pymc_model` compiles several functions, afresh in every process. Here only the log
density and its gradient are compiled, as one PyTensor function, which PyTensor keeps on disk.
nutpie calls it through a small C wrapper, and so samples at its full speed.
"""

from collections.abc import Callable, Mapping
from functools import cache
from threading import Lock
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from nutpie.compile_pymc import CompiledPyMCModel
from pytensor.graph import clone_replace, graph_replace, rewrite_graph, vectorize_graph

from bayes_ssr._util.escaping import variable_name
from bayes_ssr.model.model import Model
from bayes_ssr.model.prior_on_r import PriorOnR
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.arrays import Array, Tensor
from bayes_ssr.pymc import builder
from bayes_ssr.pymc import nuts_coordinates as coordinates

# nutpie's C interface. A positive status is a point to reject, as in a divergence.
_DENSITY_SIGNATURE = (
    "int64(uint64, CPointer(float64), CPointer(float64), CPointer(float64), voidptr)"
)
_TRACE_SIGNATURE = "int64(uint64, uint64, CPointer(float64), CPointer(float64), voidptr)"
_OK, _RAISED, _BAD_GRADIENT, _BAD_DENSITY = 0, 1, 3, 4


class CompiledModel:
    """Serves every study with the `builder.cache_key` of the one that it was made from."""

    def __init__(self, model: Model, inputs: Mapping[str, Array], on_r: PriorOnR | None) -> None:
        pm_model, members = builder.build(model, on_r, for_compiling=True)
        # Its length is left open where that depends on the number of batches.
        length = None if model.with_batches else len(pm_model.value_vars)
        position, packed = pt.vector(shape=(length,)), pt.vector()
        split = coordinates.Position.of(model, position)
        arguments, log_jacobian = coordinates.model_values(
            model, pm_model, members, split, _unpacked(packed, inputs)
        )

        density = rewrite_graph(pm_model.logp(), include=["canonicalize", "stabilize"])
        if model.has_regression or model.pass_fail:
            density = graph_replace(density, arguments, strict=False) + log_jacobian
            outputs = [density, split.gradient(density)]
        else:  # the same, by a graph that is quicker to compile
            gradient = pt.stack(pt.grad(density, pm_model.value_vars))
            outputs = clone_replace([density, gradient], arguments)
        function = pm.compile([position, packed], outputs, mode="NUMBA")
        self._density = _for_nutpie(function.vm.jit_fn)

        values = [each.unbounded_theta for each in members.values()]
        values += [pm_model[variable_name(each.name)] for each in model.other_parameters]
        values = clone_replace(pm_model.replace_rvs_by_values(values), arguments)
        positions = pt.matrix(shape=(None, length))
        # It runs once a fit, on whole arrays, so plain Python is quick enough.
        self._parameters_at = pytensor.function(
            [positions, packed],
            vectorize_graph(values, {position: positions}),
            mode=pytensor.compile.Mode(linker="py", optimizer="minimum_compile"),
            on_unused_input="ignore",
        )
        self._evaluating = Lock()

    def for_nutpie(
        self, inputs: Mapping[str, Array], size: int, initial_point: Callable[[int], Array]
    ) -> Any:
        """What `nutpie.sample` takes, with one study's inputs and its number of coordinates."""
        # The trace has a column for each coordinate.
        shapes = {f"coordinate_{index}": () for index in range(size)}
        return CompiledPyMCModel(
            compiled_logp_func=self._density,
            compiled_expand_func=_record_position(),
            initial_point_func=initial_point,
            user_data=_packed(inputs),
            n_expanded=size,
            shape_info=(list(shapes), None, list(shapes.values())),
            _n_dim=size,
            _shapes=shapes,
            _coords={},
            dims={},
            shared_data={},
            shared_var_keys={},
            logp_func=None,
            expand_func=None,
            reparameterized_names=None,
        )

    def members(self, model: Model, inputs: Mapping[str, Array], positions: Array) -> Members:
        """The parameters at (draw, coordinate) positions, as (1, draw) arrays."""
        # A PyTensor function keeps its work in itself, and threads share this one.
        with self._evaluating:
            found = self._parameters_at(positions, _packed(inputs))
            values = [np.array(each)[None] for each in found]
        return coordinates.with_batch_effects(model, model.members_of(values), positions, inputs)


def _by_shape(inputs: Mapping[str, Array]) -> tuple[dict[str, Array], dict[str, Array]]:
    """The inputs whose shape is the same in every study that shares the model, and the others."""
    fixed = {name: x for name, x in inputs.items() if coordinates.has_fixed_shape(name, x)}
    return fixed, {name: each for name, each in inputs.items() if name not in fixed}


def _packed(inputs: Mapping[str, Array]) -> Array:
    """One vector: its length, the fixed-shape inputs, the others' offsets, and then the others."""
    fixed, others = ([each.ravel() for each in part.values()] for part in _by_shape(inputs))
    header = 1 + sum(each.size for each in fixed) + len(others) + 1
    starts = np.cumsum([header, *(each.size for each in others)])
    return np.concatenate([starts[-1:], *fixed, starts, *others])


def _unpacked(packed: Tensor, inputs: Mapping[str, Array]) -> dict[str, Tensor]:
    """The inverse of `_packed`, as a graph.

    Most of a gradient's time goes to allocating arrays, and known shapes spare many of them.
    """
    fixed, others = _by_shape(inputs)
    parts, start = {}, 1
    for name, each in fixed.items():
        own = packed[start] if each.size == 1 else packed[start : start + each.size]
        parts[name], start = own.reshape(each.shape), start + each.size
    for index, (name, each) in enumerate(others.items(), start):
        parts[name] = packed[packed[index].astype("int64") : packed[index + 1].astype("int64")]
        if each.ndim == 2:  # studies that share a model have the same number of columns
            parts[name] = parts[name].reshape((-1, each.shape[1]))
    return parts


def _for_nutpie(density_and_gradient: Any) -> Any:
    def evaluate(size: int, position: Any, gradient: Any, density: Any, data: Any) -> int:
        length = int(numba.carray(data, 1, np.float64)[0])
        try:
            value, slopes = density_and_gradient(
                numba.carray(position, size), numba.carray(data, length, np.float64)
            )
        except Exception:  # Numba can catch nothing narrower
            return _RAISED
        density[0] = value.item()
        for index in range(size):
            gradient[index] = slopes[index]
            if not np.isfinite(slopes[index]):
                return _BAD_GRADIENT
        return _OK if np.isfinite(density[0]) else _BAD_DENSITY

    return numba.cfunc(_DENSITY_SIGNATURE)(evaluate)


@cache
def _record_position() -> Any:
    def record(size: int, recorded_size: int, position: Any, recorded: Any, data: Any) -> int:
        for index in range(size):
            recorded[index] = position[index]
        return _OK

    return numba.cfunc(_TRACE_SIGNATURE)(record)
