"""What a user assumes about the variables' laws, apart from the data."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bayes_ssr.families.base import Family
from bayes_ssr.families.copula import Copula
from bayes_ssr.model.evidence.regression import ServicePoint
from bayes_ssr.model.variables import Side, Variable
from bayes_ssr.priors.preliz_adapter import PriorLike

# The samples that take one family together: a side, or a variable with a family of its own.
type Part = str

SIDES: tuple[Side, Side] = ("strength", "stress")


@dataclass(frozen=True)
class Specification:
    """The arguments of a study that bear on the likelihood and the priors.

    Attributes
    ----------
    own_families : mapping
        By name, for the variables that do not take the family of their side.
    unstated_sides : frozenset
        The sides for which the user chose no family, and so got Weibull.
    at : mapping
        The covariates' values in service.
    copula : Copula or None
        That of the pairs. Its tau may be left to estimate.
    flat_defaults : bool
        False in what was saved in format 1, whose default priors were all of the weak kind.
    """

    strength_family: Family
    stress_family: Family
    own_families: Mapping[str, Family] = field(default_factory=dict)
    unstated_sides: frozenset[Side] = frozenset()
    shared: bool = False
    prior: Mapping[str, PriorLike] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    at: ServicePoint = field(default_factory=dict)
    paired: bool = False
    copula: Copula | None = None
    flat_defaults: bool = True

    def family_of(self, side: Side) -> Family:
        return self.stress_family if side == "stress" else self.strength_family

    def own_family(self, variable: Variable) -> Family | None:
        return self.own_families.get(variable.name)

    def part_of(self, variable: Variable) -> Part:
        return variable.name if self.own_family(variable) else variable.side
