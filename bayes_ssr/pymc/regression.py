"""The law of each entry of a sample with covariates or batches, in a PyMC model."""

from bayes_ssr.families.location import moved
from bayes_ssr.families.member import Member
from bayes_ssr.model.variables import FittedVariable
from bayes_ssr.numerics.arrays import Tensor, pytensor_namespace


def law_of_entries(
    variable: FittedVariable, member: Member, terms: Tensor, batch_index: Tensor
) -> Member:
    """`terms` is (entry, term). Each argument is read only if the sample has such a column."""
    shift: Tensor = 0.0
    for index, parameter in enumerate(variable.coefficients):
        shift = shift + member.effects[parameter.name_in_family] * terms[:, index]
    for effects in member.batch_effects:
        shift = shift + effects[batch_index]
    return moved(pytensor_namespace(), member, shift)
