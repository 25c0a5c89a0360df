"""What a copula adds to the log-likelihood of paired data."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_ssr.families.copula import Copula
from bayes_ssr.families.copula_forms import FORMS, Form
from bayes_ssr.families.dependent_laws import GivenStress
from bayes_ssr.families.laws import FamilyLaw
from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.terms import over_points
from bayes_ssr.model.variables import TAU, MeasuredVariable, Members
from bayes_ssr.numerics.arrays import NUMPY, Array, Namespace, Tensor, impossible_if_undefined


def tau_of(copula: Copula, members: Members) -> Tensor:
    """The known value, or the one that the stress's member carries."""
    return members["stress"].effects[TAU] if copula.tau is None else copula.tau


def log_copula_density(
    xp: Namespace,
    form: Form,
    theta: Tensor,
    laws: tuple[Member, Member],
    values: tuple[Tensor, Tensor],
) -> Tensor:
    """`laws` and `values` are those of the strength and of the stress. All broadcast."""
    u, v = (law.log_tails(xp, x) for law, x in zip(laws, values, strict=True))
    return form.log_density(xp, u, v, theta)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Two complete samples. The strengths come row by row, and each row has one stress."""

    copula: Copula
    strength: MeasuredVariable
    stress: MeasuredVariable

    @property
    def form(self) -> Form:
        return FORMS[self.copula.name]

    @property
    def strengths_in_a_row(self) -> int:
        """How many strengths met each stress."""
        return self.strength.data.entry_count // self.stress.data.entry_count

    @property
    def values(self) -> tuple[Array, Array]:
        """Each strength and the stress that it met, as (batch, specimen) arrays."""
        assert self.strength.data.exact is not None
        assert self.stress.data.exact is not None
        strengths, stresses = self.strength.data.exact.values, self.stress.data.exact.values
        return strengths, np.repeat(stresses, self.strengths_in_a_row, axis=1)

    def of_rows(self, rows: Array) -> "Pairs":
        """Some data sets of the batch. A single one serves every row."""
        if self.stress.data.batch_size == 1:
            return self
        strength, stress = (
            replace(x, data=x.data.of_rows(rows)) for x in (self.strength, self.stress)
        )
        return Pairs(self.copula, strength, stress)

    def terms(self, strength: Member, stress: Member, theta: Tensor) -> Array:
        """At (batch, point, 1) parameters, as (batch, point, specimen)."""
        x, y = (each[:, None] for each in self.values)
        return np.asarray(log_copula_density(NUMPY, self.form, theta, (strength, stress), (x, y)))

    def log_likelihood(self, members: Members) -> Array:
        """At (batch, point) parameters."""
        strength, stress = members[self.strength.name], members[self.stress.name]
        count = len(strength.values)

        def total(theta: Tensor, *values: Tensor) -> list[Array]:
            laws = strength.with_values(values[:count]), stress.with_values(values[count:])
            return [self.terms(*laws, theta).sum(axis=-1)]

        theta = self.form.theta(NUMPY, tau_of(self.copula, members))
        (found,) = over_points(total, self.strength.data, theta, *strength.values, *stress.values)
        return impossible_if_undefined(found)

    def pointwise(self, members: Members) -> Array:
        """What it adds to each strength's term at (1, draw) parameters, as (draw, specimen)."""
        strength, stress = (
            members[x.name].mapped(lambda values: values[..., None])
            for x in (self.strength, self.stress)
        )
        theta = self.form.theta(NUMPY, tau_of(self.copula, members))
        return np.asarray(self.terms(strength, stress, np.expand_dims(theta, -1))[0])

    def simulated_strengths(self, members: Members, rng: np.random.Generator) -> Array:
        """Each from the stress that it met, as (draw, specimen)."""
        columns = {name: each.mapped(np.transpose) for name, each in members.items()}
        strength, stress = (FamilyLaw(columns[each.name]) for each in (self.strength, self.stress))
        at_stress = stress.log_tails(self.values[1])
        theta = self.form.theta(NUMPY, tau_of(self.copula, columns))
        return GivenStress(strength, self.form, theta, at_stress).draw(rng, at_stress[0].shape)
