"""What a copula adds to the log-likelihood of paired data."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_ssr.families.copula import Copula
from bayes_ssr.families.copula_forms import FORMS, Form
from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.likelihood import over_points
from bayes_ssr.model.variables import TAU, FittedVariable, Members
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
    u, v = ((law.logcdf(xp, x), law.logsf(xp, x)) for law, x in zip(laws, values, strict=True))
    return form.log_density(xp, u, v, theta)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Two complete samples. The strengths come system by system, and each system has one stress."""

    copula: Copula
    strength: FittedVariable
    stress: FittedVariable

    @property
    def form(self) -> Form:
        return FORMS[self.copula.name]

    @property
    def values(self) -> tuple[Array, Array]:
        """Each strength and the stress that it met, as (batch, specimen) arrays."""
        assert self.strength.data.exact is not None
        assert self.stress.data.exact is not None
        strengths, stresses = self.strength.data.exact.values, self.stress.data.exact.values
        return strengths, np.repeat(stresses, strengths.shape[1] // stresses.shape[1], axis=1)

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
