"""The random variables of a problem, its strengths and its stress: each is fitted or known."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from bayes_ssr.data.regression import BATCH_SD, Regression
from bayes_ssr.families.base import Family, Summary
from bayes_ssr.families.batched_law import BatchedLaw
from bayes_ssr.families.from_scipy import ScipyFamily
from bayes_ssr.families.laws import FamilyLaw, Law, PassFailLaw
from bayes_ssr.families.location import additive_spread, moved
from bayes_ssr.families.member import Member
from bayes_ssr.families.pass_fail import PASS_FAIL
from bayes_ssr.families.scipy_laws import law_of
from bayes_ssr.model.evidence.observations import EntryKind, Observations
from bayes_ssr.model.features import Feature
from bayes_ssr.numerics.arrays import NUMPY, Array, Namespace, Tensor
from bayes_ssr.priors.distributions import AnchoredGamma, Capped, Prior
from bayes_ssr.systems.structure import Name

type Side = Literal["strength", "stress"]
# Values for the parameters of every fitted variable, by the variable's name.
type Members = Mapping[str, Member]

# An estimated copula's parameter. It is held among the stress's, as one of its member's effects.
TAU, COPULA_PREFIX = "tau", "copula_"

_FEATURES_OF_KIND: dict[EntryKind, tuple[Feature, ...]] = {
    EntryKind.EXACT: (),
    EntryKind.RIGHT: (Feature.RIGHT_CENSORING,),
    EntryKind.LEFT: (Feature.LEFT_CENSORING,),
    EntryKind.INTERVAL: (Feature.INTERVAL_CENSORING,),
    EntryKind.TRUNCATION: (Feature.TRUNCATION,),
    EntryKind.UPPER_TRUNCATION: (Feature.UPPER_TRUNCATION,),
    EntryKind.DOUBLE_TRUNCATION: (Feature.TRUNCATION, Feature.UPPER_TRUNCATION),
}


@dataclass(frozen=True, eq=False)
class Parameter:
    """One estimated parameter. Variables that share it hold the same object.

    Attributes
    ----------
    name : str
        As results show it, and unique in its problem: "strength_shape", or "shape" if shared.
    name_in_family : str
        As the family knows it: "shape".
    is_positive : bool
    prior : Prior
    prior_is_stated : bool
        Whether the user gave the prior, as against a default.
    guess : ndarray or None
        A rough value for each row of the batch, where searches start. θ needs none.
    prior_is_flat : bool or ndarray
        For each row, whether the prior is a flat default: see `default_priors`.
    ceiling : float, ndarray or None
        Of a threshold: for each row, the highest value that the data allow.
    """

    name: str
    name_in_family: str
    is_positive: bool
    prior: Prior
    prior_is_stated: bool = False
    guess: Tensor = None
    prior_is_flat: Tensor = False
    ceiling: Tensor = None

    @property
    def sampled_prior(self) -> Prior:
        """The prior, with the support in which a sampler should move."""
        if self.ceiling is None:
            return self.prior
        return Capped(self.prior, np.log(self.ceiling) if self.is_positive else self.ceiling)


class ThetaPrior(NamedTuple):
    """The prior on θ given the other parameters. It is a prior on θ · exp(`log_factor`)."""

    prior: Prior
    log_factor: Tensor


@dataclass(frozen=True, eq=False, kw_only=True)
class Variable:
    """The stress, or the strength of one type of component.

    Attributes
    ----------
    name : str
        "stress", "strength", or "strength_pump" where there are several types. It is unique in its
        problem, and safe in PyMC and netCDF.
    side : {"strength", "stress"}
    components : tuple
        The components that have this strength, independently of each other. Empty for the stress.
    """

    name: str
    side: Side
    components: tuple[Name, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class KnownVariable(Variable):
    """A variable whose `law` is given, so that there is nothing to estimate."""

    law: Law

    @property
    def features(self) -> frozenset[Feature]:
        feature = Feature.KNOWN_STRESS if self.side == "stress" else Feature.KNOWN_STRENGTH
        return frozenset({feature})


@dataclass(frozen=True, eq=False, kw_only=True)
class ParametricVariable(Variable):
    """A variable with a family, before it has data or priors.

    Attributes
    ----------
    family : Family
    result_names : mapping
        For each parameter but θ, from its name in the family to its name in results. Variables
        share a parameter by giving it the same name in results.
    fixed : mapping
        The values of those that the user fixed, by their names in the family.
    lowest_threshold : float
        How low an estimated threshold may be: zero, unless its stated prior reaches below that.
    """

    family: Family
    result_names: Mapping[str, str]
    fixed: Mapping[str, Tensor]
    lowest_threshold: float = 0.0

    @property
    def estimates_threshold(self) -> bool:
        return self.family.threshold is not None and self.family.threshold not in self.fixed

    @property
    def fixed_baseline(self) -> Tensor:
        """None if the baseline is estimated, or the family has none."""
        return self.fixed.get(self.family.baseline) if self.family.baseline else None

    @property
    def support_start(self) -> float:
        """The lowest value that any parameters allow."""
        if self.family.threshold:
            return float(self.fixed.get(self.family.threshold, self.lowest_threshold))
        return float(self.family.support_start(self.fixed_baseline))


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedVariable(ParametricVariable):
    """A variable whose parameters are estimated from a sample.

    Attributes
    ----------
    data : Observations
    summary : Summary
        Rough statistics of the data, for starting values.
    theta : Parameter
        θ, or its alias if the prior is on that.
    others : mapping
        The other estimated parameters, by their names in the family or in a member's `effects`.
    """

    data: Observations
    summary: Summary
    theta: Parameter
    others: Mapping[str, Parameter]

    @property
    def baseline(self) -> Parameter | None:
        """None if the baseline is fixed, or the family has none."""
        return self.others.get(self.family.baseline) if self.family.baseline else None

    @property
    def threshold(self) -> Parameter | None:
        """None if the threshold is fixed, or the family has none. Pareto's is also its baseline."""
        return self.others.get(self.family.threshold) if self.family.threshold else None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """All that are estimated, with θ first."""
        return (self.theta, *self.others.values())

    @property
    def is_pass_fail(self) -> bool:
        """Whether its data are counts. Passes are held as right-censored, failures as left."""
        return self.family is PASS_FAIL

    @property
    def passed_and_failed(self) -> tuple[float, float]:
        return self.data.count(EntryKind.RIGHT).item(), self.data.count(EntryKind.LEFT).item()

    @property
    def regression(self) -> Regression | None:
        return self.data.regression

    @property
    def coefficients(self) -> list[Parameter]:
        names = self.regression.coefficient_names if self.regression else []
        return [self.others[name] for name in names]

    @property
    def batch_sd(self) -> Parameter | None:
        """None if the sample has no batches."""
        return self.others.get(BATCH_SD)

    @property
    def tau(self) -> Parameter | None:
        """None unless this is the stress, and a copula is estimated."""
        return self.others.get(TAU)

    @property
    def effect_parameters(self) -> list[Parameter]:
        """Those whose values are a member's `effects`."""
        return [*self.coefficients, *filter(None, (self.batch_sd, self.tau))]

    @property
    def rough_spread(self) -> float:
        """The sd of one data set, or of its logarithm, less what covariates and batches explain."""
        return additive_spread(self.family, self.summary)

    @property
    def batch_labels(self) -> tuple[str | int, ...]:
        return self.regression.batch_labels if self.regression else ()

    @cached_property
    def features(self) -> frozenset[Feature]:
        if self.is_pass_fail:
            return frozenset({Feature.PASS_FAIL})
        found = {feature for kind in self.data.kinds for feature in _FEATURES_OF_KIND[kind]}
        if any(entries.weights is not None for entries in self.data.by_kind.values()):
            found.add(Feature.COUNTS)
        if self.baseline:
            found.add(Feature.ESTIMATED_BASELINE)
        if self.family.extra:
            found.add(Feature.EXTRA_PARAMETERS)
        if self.threshold:
            found.add(Feature.THRESHOLD)
        if isinstance(self.family, ScipyFamily):
            found.add(Feature.SCIPY_FAMILY)
        if self.data.has_summary:
            found.add(Feature.SUMMARY)
        if self.coefficients:
            found.add(Feature.COVARIATES)
        if self.batch_sd:
            found.add(Feature.BATCHES)
        return frozenset(found)

    @property
    def prior_quantity(self) -> str:
        """The name of what θ's prior is on: θ, its alias, or the hazard at a typical value."""
        is_anchored = isinstance(self.theta.prior, AnchoredGamma)
        return f"{self.name}_hazard" if is_anchored else self.theta.name

    @property
    def reported_thetas(self) -> dict[str, str]:
        """The forms of θ that results show, from the name in results to that in the family."""
        names = [self.family.reported_theta]
        if self.theta.prior_is_stated and not self.is_pass_fail:
            names.append(self.theta.name_in_family)
        return {f"{self.name}_{name}": name for name in names}

    def baseline_and_extra(self, values: Mapping[str, Tensor]) -> tuple[Tensor, dict[str, Tensor]]:
        """All parameters but θ, given the estimated ones by their names in results."""
        named = {**self.fixed, **{name: values[each.name] for name, each in self.others.items()}}
        baseline = named.pop(self.family.baseline) if self.family.baseline else None
        return baseline, {each.name: named[each.name] for each in self.family.extra}

    def member(self, u: Tensor, values: Mapping[str, Tensor]) -> Member:
        """From θ on its unbounded scale, and the other parameters by their names in results."""
        effects = {each.name_in_family: values[each.name] for each in self.effect_parameters}
        return Member(self.family, u, *self.baseline_and_extra(values), effects)

    def law(self, member: Member, batch_effect: Tensor = None) -> Law:
        """In service, for a part from a new batch; or from one with this `batch_effect`."""
        if self.is_pass_fail:
            return PassFailLaw(member.unbounded_theta)
        if self.regression is None:
            return law_of(member)
        shift: Tensor = 0.0
        if self.regression.prediction_terms is not None:
            shift = self._covariate_shift(member, self.regression.prediction_terms)
        if batch_effect is not None:
            shift = shift + batch_effect
        if self.batch_sd is None or batch_effect is not None:
            return FamilyLaw(moved(NUMPY, member, shift))
        return BatchedLaw(moved(NUMPY, member, shift), member.effects[BATCH_SD])

    def shifts(self, member: Member, positions: Array) -> Array:
        """How far these entries of the sample lie from service, as (draw, entry).

        The member's arrays are (draw, 1), and it has its batch effects.
        """
        assert self.regression is not None
        shifts = self._covariate_shift(member, self.regression.terms[positions].T)
        if self.batch_sd:
            shifts = (
                shifts + np.hstack(member.batch_effects)[:, self.regression.batch_index[positions]]
            )
        return np.asarray(shifts)

    def _covariate_shift(self, member: Member, terms: Array) -> Tensor:
        """`terms` has a first axis for the terms."""
        pairs = zip(self.coefficients, terms, strict=True)
        return sum(member.effects[each.name_in_family] * term for each, term in pairs)

    def theta_prior(
        self, xp: Namespace, baseline: Tensor, extra: Mapping[str, Tensor]
    ) -> ThetaPrior:
        prior = self.theta.prior
        if not isinstance(prior, AnchoredGamma):
            return ThetaPrior(prior, 0.0)
        family = self.family.given_extra(extra)
        log_k = family.log_k_between(xp, prior.truncation, prior.anchor, baseline)
        return ThetaPrior(prior.given_baseline(baseline), log_k)

    def with_parameters(self, changed: Mapping[str, Parameter]) -> "FittedVariable":
        """A copy in which the parameters named in `changed` are replaced."""
        if not any(each.name in changed for each in self.parameters):
            return self
        return replace(
            self,
            theta=changed.get(self.theta.name, self.theta),
            others={name: changed.get(each.name, each) for name, each in self.others.items()},
        )
