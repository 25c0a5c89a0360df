"""The parameters whose estimates can be judged, since the true law is of the fitted family."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from bayes_ssr.analysis.decisions.losses import Loss
from bayes_ssr.families.laws import FamilyLaw, Law
from bayes_ssr.families.location import moved
from bayes_ssr.families.member import Member
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import MeasuredVariable, Members
from bayes_ssr.numerics.arrays import NUMPY, Array


class TrueParameter(NamedTuple):
    """Its variable's name, its own name in the family, and its true value."""

    variable: str
    name_in_family: str
    value: float

    def errors(self, members: Members, loss: Loss | None) -> Array:
        """For each row, the estimate less the true value."""
        values = members[self.variable].value_of(NUMPY, self.name_in_family)
        return np.asarray((loss.of_parameter(values) if loss else values.mean(axis=1)) - self.value)


def true_parameters(models: Iterable[Model], laws: Mapping[str, Law]) -> dict[str, TrueParameter]:
    """By their names in results. One that samples share needs the same true value in each."""
    found: dict[str, list[TrueParameter]] = {}
    for variable in (each for model in models for each in model.measured):
        member = _true_member(variable, laws[variable.name])
        others = {p.name: name for name, p in variable.without_tau().others.items()}
        for name, own in (variable.reported_thetas | others).items():
            value = float(member.value_of(NUMPY, own)) if member else np.nan
            found.setdefault(name, []).append(TrueParameter(variable.name, own, value))
    return {
        name: listed[0]
        for name, listed in found.items()
        if np.allclose([each.value for each in listed], listed[0].value, rtol=1e-12, atol=0)
    }


def _true_member(variable: MeasuredVariable, law: Law) -> Member | None:
    if variable.regression or variable.is_of_peaks:
        return None
    if type(law) is not FamilyLaw or law.member.family is not variable.family:
        return None
    if not np.any(law.loc):
        return law.member
    return None if variable.family.is_on_log_scale else moved(NUMPY, law.member, law.loc)
