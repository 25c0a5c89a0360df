"""A study as a PyMC model with R in it. Importing this module loads PyMC."""

from dataclasses import replace
from functools import partial

import pymc as pm

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.member import Member
from bayes_ssr.model.features import PYMC_SUPPORTS, in_words
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import CountedVariable, FittedVariable, Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import Probabilities
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE, TOLERANCE
from bayes_ssr.problem.problem import Problem
from bayes_ssr.pymc.builder import build
from bayes_ssr.pymc.model_laws import LawParameter, SymbolicLaw
from bayes_ssr.pymc.node import SymbolicReliability, add_node


def pymc_model(problem: Problem) -> pm.Model:
    """With R and 1 - R: for a new batch, and for each of the samples' own."""
    model = problem.model
    if missing := model.features - PYMC_SUPPORTS:
        raise NotApplicableError(f"The PyMC model's R node does not take {in_words(missing)}.")
    pm_model, members = build(model, problem.prior_on_r)
    laws = {each.name: _symbolic(model, each, members[each.name]) for each in model.fitted}
    tolerance = DRAW_TOLERANCE if model.with_batches or model.pairs else TOLERANCE
    problem = replace(problem, failure=problem.failure.for_a_sampler())
    with pm_model:
        function = SymbolicReliability(laws, problem.probabilities, tolerance)
        add_node("R", "failure", problem.failure, function, is_sampled=problem.is_sampled)
        for variable in model.with_batches:
            member = members[variable.name]
            own = {variable.name: _symbolic(model, variable, member, in_own_batches=True)}
            in_batches = partial(_in_own_batches, problem, variable)
            function = SymbolicReliability(laws | own, in_batches, tolerance)
            name = f"{variable.name}_batch"
            add_node(
                f"{name}_R",
                f"{name}_failure",
                problem.failure,
                function,
                name,
                is_sampled=problem.is_sampled,
            )
    return pm_model


def _symbolic(
    model: Model, variable: FittedVariable, member: Member, *, in_own_batches: bool = False
) -> SymbolicLaw[Member]:
    family, count = variable.family, len(member.values)
    parameters = [LawParameter(family.theta, member.unbounded_theta)]
    for name, tensor in zip(family.other_parameters, member.values[1:], strict=True):
        parameters.append(LawParameter(name, tensor, family.is_positive(name)))
    for name, tensor in member.effects.items():
        parameters.append(LawParameter(name, tensor, variable.others[name].is_positive))
    if in_own_batches:
        parameters.append(LawParameter("batch effect", *member.batch_effects))
    elif variable.name in model.batches_in_service:
        (of_batches,), place = member.batch_effects, model.batches_in_service[variable.name]
        parameters.append(LawParameter("batch effect", of_batches[place]))

    def make(*values: Array) -> Member:
        effects = dict(zip(member.effects, values[count:], strict=False))
        # One value stands in every batch's place, whichever of them is read.
        batch_effects = values[count + len(effects) :] * len(variable.batch_labels)
        return replace(
            member.with_values(values[:count]), effects=effects, batch_effects=batch_effects
        )

    is_plain = not (variable.batch_sd or variable.rate or isinstance(variable, CountedVariable))
    is_plain &= model.spec.size_ratio_of(variable) == 1
    return SymbolicLaw(variable.name, tuple(parameters), make, member if is_plain else None)


def _in_own_batches(
    problem: Problem, variable: FittedVariable, members: Members, tolerance: float
) -> Probabilities:
    effects = members[variable.name].batch_effects[0]
    return problem.probabilities_in_batch(members, variable, effects, tolerance)
