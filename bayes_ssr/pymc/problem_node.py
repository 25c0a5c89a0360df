"""The R node for batches, pass/fail counts or a copula, which `deterministic` cannot take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_funcify

from bayes_ssr.errors import InputError
from bayes_ssr.model.variables import FittedVariable, Members
from bayes_ssr.numerics.arrays import Array, Tensor
from bayes_ssr.numerics.probabilities import Probabilities
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.problem.problem import Problem
from bayes_ssr.pymc.derivatives import ReliabilityFunction, parameter_sizes
from bayes_ssr.pymc.operations import ReliabilityOp, call_python_from_numba


def add_problem_nodes(problem: Problem, members: Members) -> None:
    """Add R and 1 - R to the current model, for a new batch and for each of the samples' own."""
    function = _ProblemFunction(problem)
    tensors = [x for each in members.values() for x in (*each.values, *each.effects.values())]
    holds, fails = ReliabilityOp(function)(*tensors)
    pm.Deterministic("R", holds)
    pm.Deterministic("failure", fails)
    for variable in problem.with_batches:
        (effects,), dimension = members[variable.name].batch_effects, f"{variable.name}_batch"
        holds, fails = _OwnBatchesOp(function, variable)(effects, *tensors)
        pm.Deterministic(f"{dimension}_R", holds, dims=dimension)
        pm.Deterministic(f"{dimension}_failure", fails, dims=dimension)


@dataclass(frozen=True, eq=False)
class _ProblemFunction(ReliabilityFunction):
    """R from each member's values and then its effects, for one member after another."""

    problem: Problem
    tolerance: float = DRAW_TOLERANCE

    def members(self, values: Sequence[Array]) -> Members:
        members, remaining = {}, iter(values)
        for variable in self.problem.fitted:
            template = variable.member(0.0, {p.name: 0.0 for p in variable.others.values()})
            member = template.with_values([next(remaining) for _ in template.values])
            effects = {name: next(remaining) for name in template.effects}
            members[variable.name] = replace(member, effects=effects)
        return members

    def probabilities(self, values: Sequence[Array]) -> Probabilities:
        if not all(np.isfinite(each).all() for each in values):
            raise InputError("R cannot be computed: a parameter of the model is not finite.")
        members = self.members(np.broadcast_arrays(*values))
        return self.problem.probabilities(members, self.tolerance)

    def sizes(self, values: Sequence[Array]) -> list[Array]:
        sizes = []
        for variable, member in zip(
            self.problem.fitted, self.members(values).values(), strict=True
        ):
            family = variable.family
            are_positive = [False, *map(family.is_positive, family.other_parameters)]
            are_positive += [each.is_positive for each in variable.effect_parameters]
            sizes += parameter_sizes([*member.values, *member.effects.values()], are_positive)
        return sizes


class _OwnBatchesOp(Op):  # type: ignore[misc]
    """R and 1 - R for each of one sample's batches, from their effects. It has no gradient."""

    def __init__(self, function: _ProblemFunction, variable: FittedVariable) -> None:
        self.function, self.variable = function, variable

    def make_node(self, *tensors: Tensor) -> Apply:
        inputs = [pt.cast(pt.as_tensor(each), "float64") for each in tensors]
        return Apply(self, inputs, [pt.dvector(), pt.dvector()])

    @np.errstate(all="ignore")
    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        effects, *values = (np.asarray(each)[()] for each in inputs)
        members, name = dict(self.function.members(values)), self.variable.name
        members[name] = replace(members[name], batch_effects=tuple(effects))
        found = self.function.problem.batch_probabilities(members, self.variable, DRAW_TOLERANCE)
        outputs[0][0], outputs[1][0] = np.array(found.reliability), np.array(found.failure)


numba_funcify.register(_OwnBatchesOp)(call_python_from_numba)
