"""What a user assumes about the variables' laws, apart from the data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from bayes_ssr.errors import InputError
from bayes_ssr.families.base import Family
from bayes_ssr.families.copula import Copula
from bayes_ssr.model.evidence.regression import ServicePoint
from bayes_ssr.model.variables import Side, Variable
from bayes_ssr.numerics.arrays import Tensor
from bayes_ssr.priors.on_probability import ProbabilityPrior
from bayes_ssr.priors.preliz_adapter import PriorLike, own_copies

# The samples that take one family together: a side, or a variable with a family of its own.
type Part = str
type BatchLabel = str | int
type PriorArgument = Mapping[str, PriorLike] | str | None

R, JEFFREYS = "R", "jeffreys"  # as `prior=` spells them

SIDES: tuple[Side, Side] = ("strength", "stress")


@dataclass(frozen=True)
class Specification:
    """The arguments of a study that bear on the likelihood and the priors.

    Attributes
    ----------
    own_families : mapping
        By name, for the variables that do not take the family of their side.
    unstated_parts : frozenset
        The sides or variables for which the user chose no family, and so got the default.
    is_by_variable : bool
        Whether each variable stands alone, with its own family and unit, as in a limit state. A
        side's name then stands for none of them.
    two_sided : frozenset
        The variables of which both tails may be dangerous.
    prior : mapping
        Those on parameters, by name.
    prior_on_r : ProbabilityPrior or None
    uses_jeffreys : bool
        Whether every parameter has Jeffreys's prior.
    at : mapping
        The covariates' values in service.
    called : mapping
        For each variable that a limit state may call with covariates, reference values for those
        that `at` lacks. Its parameters are those at that point.
    derived : mapping
        Covariates that follow from another in a call, each with its source and the function. Only
        the alternative to an assumption has any, and that is never saved.
    size_ratio : float or mapping
        How many specimens a part is as weak as: for all strengths, or by the variable's name.
    batch : label, mapping or None
        The tested batch that the parts come from: for all strengths that have it, or by name.
    copula : Copula or None
        That of the pairs. Its tau may be left to estimate.
    flat_defaults : bool
        False in what was saved in format 1, whose default priors were all of the weak kind.
    """

    strength_family: Family
    stress_family: Family
    own_families: Mapping[str, Family] = field(default_factory=dict)
    unstated_parts: frozenset[Part] = frozenset()
    is_by_variable: bool = False
    two_sided: frozenset[str] = frozenset()
    shared: bool = False
    prior: Mapping[str, PriorLike] = field(default_factory=dict)
    prior_on_r: ProbabilityPrior | None = None
    uses_jeffreys: bool = False
    fixed: Mapping[str, float] = field(default_factory=dict)
    at: ServicePoint = field(default_factory=dict)
    called: Mapping[str, ServicePoint] = field(default_factory=dict)
    derived: Mapping[str, tuple[str, Callable[[Tensor], Tensor]]] = field(default_factory=dict)
    size_ratio: float | Mapping[str, float] = 1.0
    batch: BatchLabel | Mapping[str, BatchLabel] | None = None
    paired: bool = False
    copula: Copula | None = None
    flat_defaults: bool = True

    def with_prior(self, prior: PriorArgument) -> "Specification":
        """With a user's `prior=` in place of all the priors that it has."""
        if isinstance(prior, str) and prior.lower() == JEFFREYS:
            return replace(self, prior={}, prior_on_r=None, uses_jeffreys=True)
        if not isinstance(prior, Mapping | None):
            raise InputError(
                f"prior must be a mapping from parameter names, or {JEFFREYS!r}, not {prior!r}."
            )
        named = own_copies(prior or {})
        on_r = ProbabilityPrior.of(R, named.pop(R)) if R in named else None
        return replace(self, prior=named, prior_on_r=on_r, uses_jeffreys=False)

    @property
    def prior_argument(self) -> dict[str, PriorLike] | str:
        """The inverse of `with_prior`."""
        if self.uses_jeffreys:
            return JEFFREYS
        return {**({R: self.prior_on_r.stated} if self.prior_on_r else {}), **self.prior}

    @property
    def has_stated_prior(self) -> bool:
        """Jeffreys's rule is none: it says nothing that the user knows."""
        return bool(self.prior or self.prior_on_r)

    def point_of(self, name: str) -> ServicePoint:
        """The covariates at which the variable with this stated name has its parameters."""
        return {**self.called.get(name, {}), **self.at}

    def family_of(self, side: Side) -> Family:
        return self.stress_family if side == "stress" else self.strength_family

    def own_family(self, variable: Variable) -> Family | None:
        return _entry_for(variable, self.own_families)

    def part_of(self, variable: Variable) -> Part:
        names = (variable.name, variable.stated_name)
        return next((each for each in names if each in self.own_families), variable.side)

    def size_ratio_of(self, variable: Variable) -> float:
        if isinstance(self.size_ratio, Mapping):
            return _entry_for(variable, self.size_ratio) or 1.0
        return self.size_ratio if variable.side == "strength" else 1.0

    def batch_of(self, variable: Variable) -> BatchLabel | None:
        return _entry_for(variable, self.batch) if isinstance(self.batch, Mapping) else self.batch


def _entry_for[T](variable: Variable, by_name: Mapping[str, T]) -> T | None:
    """A failure mode with no entry of its own takes that of its strength."""
    return by_name.get(variable.name, by_name.get(variable.stated_name))
