"""The R node of a study with batches or pass/fail counts, which `deterministic` cannot take."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_funcify

from bayes_ssr._util.arrays import Array, Tensor
from bayes_ssr.probability.pymc_node import call_python_from_numba
from bayes_ssr.probability.quadrature import DRAW_TOLERANCE
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.variables import Members


def add_problem_nodes(problem: Problem, members: Members) -> None:
    """Add R and 1 - R to the current model, for a new batch and for each of the samples' own."""
    tensors = [
        tensor
        for each in members.values()
        for tensor in (*each.values, *each.effects.values(), *each.batch_effects)
    ]
    holds, fails, *of_batches = _ProblemOp(problem)(*tensors)
    pm.Deterministic("R", holds)
    pm.Deterministic("failure", fails)
    for variable, both in zip(problem.with_batches, of_batches, strict=True):
        dimension = f"{variable.name}_batch"
        pm.Deterministic(f"{dimension}_R", both[0], dims=dimension)
        pm.Deterministic(f"{dimension}_failure", both[1], dims=dimension)


class _ProblemOp(Op):  # type: ignore[misc]
    """R and 1 - R; and for each sample with batches, rows of the same for each batch."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def make_node(self, *tensors: Tensor) -> Apply:
        inputs = [pt.cast(pt.as_tensor(each), "float64") for each in tensors]
        of_batches = [pt.dmatrix() for _ in self.problem.with_batches]
        return Apply(self, inputs, [pt.dscalar(), pt.dscalar(), *of_batches])

    @np.errstate(all="ignore")
    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        problem, members = self.problem, {}
        values = (np.asarray(each)[()] for each in inputs)
        for variable in problem.fitted:
            template = variable.member(0.0, {p.name: 0.0 for p in variable.others.values()})
            member = template.with_values([next(values) for _ in template.values])
            effects = {name: next(values) for name in template.effects}
            batch_effects = tuple(next(values)) if variable.batch_sd else ()
            members[variable.name] = replace(member, effects=effects, batch_effects=batch_effects)
        found = problem.probabilities(members, tolerance=DRAW_TOLERANCE)
        results = [found.reliability, found.failure]
        for variable in problem.with_batches:
            own = problem.batch_probabilities(members, variable, DRAW_TOLERANCE)
            results.append(np.array([own.reliability, own.failure]))
        for output, result in zip(outputs, results, strict=True):
            output[0] = np.array(result)


numba_funcify.register(_ProblemOp)(call_python_from_numba)
