"""The random variables of a model: each is fitted or known."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np

from bayes_ssr.families.base import Family, Summary
from bayes_ssr.families.batched_law import BatchedLaw
from bayes_ssr.families.from_scipy import ScipyFamily
from bayes_ssr.families.laws import FamilyLaw, Law, PassFailLaw
from bayes_ssr.families.location import additive_spread, moved
from bayes_ssr.families.member import Member
from bayes_ssr.families.peaks import GENERALIZED_PARETO, LargestInPeriod
from bayes_ssr.families.scipy_laws import law_of
from bayes_ssr.model.evidence.base import Likelihood
from bayes_ssr.model.evidence.counts import Counts
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.evidence.regression import BATCH_SD, Regression
from bayes_ssr.model.evidence.terms import PEAK_RATE
from bayes_ssr.model.features import Feature
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.numerics.arrays import NUMPY, Array, Namespace, Tensor
from bayes_ssr.priors.distributions import AnchoredGamma, Prior

type Side = Literal["strength", "stress"]
# Values for the parameters of every fitted variable, by the variable's name.
type Members = Mapping[str, Member]

# An estimated copula's parameter. It is held among the stress's, as one of its member's effects.
TAU, COPULA_PREFIX = "tau", "copula_"


class Mode(NamedTuple):
    """One way in which the strength with the name `owner` can fail."""

    owner: str
    label: str


class ThetaPrior(NamedTuple):
    """The prior on θ given the other parameters. It is a prior on θ · exp(`log_factor`)."""

    prior: Prior
    log_factor: Tensor


@dataclass(frozen=True, eq=False, kw_only=True)
class Variable:
    """A strength or a stress.

    Attributes
    ----------
    name : str
        Such as "stress" or "strength_pump". It is unique in its model, and safe in PyMC and netCDF.
    side : {"strength", "stress"}
        Whether its low values are the unsafe ones, or its high ones.
    mode : Mode or None
        Set if it is the strength in one failure mode alone.
    """

    name: str
    side: Side
    mode: Mode | None = None

    @property
    def stated_name(self) -> str:
        """That under which the user gave its data, and by which a failure knows it."""
        return self.mode.owner if self.mode else self.name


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
    def is_of_peaks(self) -> bool:
        return self.family is GENERALIZED_PARETO

    @property
    def fixed_by_user(self) -> dict[str, Tensor]:
        """By their names in results. The threshold of peaks is part of the data."""
        of_data = self.family.threshold if self.is_of_peaks else None
        return {self.result_names[name]: x for name, x in self.fixed.items() if name != of_data}

    @property
    def estimates_threshold(self) -> bool:
        return self.family.threshold is not None and self.family.threshold not in self.fixed

    @cached_property
    def has_density_at_threshold(self) -> bool:
        """Whether the density starts with a jump, as Pareto's does, or a Weibull's of shape 1.

        The likelihood then rises with the threshold to a finite peak at the lowest value.
        """
        family, original = self.family, self.family.without_threshold
        if original is None or self.fixed_baseline is None:
            return bool(family.threshold and family.is_positive(family.threshold))
        with np.errstate(all="ignore"):
            near, nearer = original.logpdf(
                NUMPY, np.array([1e-100, 1e-200]), 0.0, self.fixed_baseline
            )
        return bool(abs(near - nearer) < 1e-9)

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
    """A variable whose parameters are estimated from data.

    Attributes
    ----------
    data : Likelihood
    summary : Summary
        Rough statistics of the data, for starting values.
    theta : Parameter
        θ, or its alias if the prior is on that.
    others : mapping
        The other estimated parameters, by their names in the family or in a member's `effects`.
    """

    data: Likelihood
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
    def regression(self) -> Regression | None:
        return self.data.regression

    @property
    def coefficients(self) -> list[Parameter]:
        names = self.regression.coefficient_names if self.regression else []
        return [self.others[name] for name in names]

    @property
    def location_coefficients(self) -> list[Parameter]:
        return self.coefficients[: self.regression.location_count] if self.regression else []

    @property
    def spread_coefficients(self) -> list[Parameter]:
        return self.coefficients[len(self.location_coefficients) :]

    @property
    def batch_sd(self) -> Parameter | None:
        """None if the sample has no batches."""
        return self.others.get(BATCH_SD)

    @property
    def tau(self) -> Parameter | None:
        """None unless this is the stress, and a copula is estimated."""
        return self.others.get(TAU)

    @property
    def rate(self) -> Parameter | None:
        """Of peaks in a period; None for any other kind of data."""
        return self.others.get(PEAK_RATE) if self.is_of_peaks else None

    @property
    def effect_parameters(self) -> list[Parameter]:
        """Those whose values are a member's `effects`."""
        return [*self.coefficients, *filter(None, (self.batch_sd, self.tau, self.rate))]

    @property
    def rough_spread(self) -> float:
        """The sd of one data set, or of its logarithm, less what covariates and batches explain."""
        return additive_spread(self.family, self.summary)

    @property
    def batch_labels(self) -> tuple[str | int, ...]:
        return self.regression.batch_labels if self.regression else ()

    @cached_property
    def features(self) -> frozenset[Feature]:
        is_present = {
            Feature.ESTIMATED_BASELINE: self.baseline,
            Feature.EXTRA_PARAMETERS: self.family.extra,
            Feature.THRESHOLD: self.threshold,
            Feature.SCIPY_FAMILY: isinstance(self.family, ScipyFamily),
        }
        return self.data.features.union(each for each, present in is_present.items() if present)

    @property
    def prior_quantity(self) -> str:
        """The name of what θ's prior is on: θ, its alias, or the hazard at a typical value."""
        is_anchored = isinstance(self.theta.prior, AnchoredGamma)
        return f"{self.name}_hazard" if is_anchored else self.theta.name

    @property
    def reported_thetas(self) -> dict[str, str]:
        """The forms of θ that results show, from the name in results to that in the family."""
        names = [self.family.reported_theta]
        if self.theta.prior_is_stated:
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
        """Of a specimen in service, from a new batch or from one with this `batch_effect`."""
        if self.rate:
            return LargestInPeriod(FamilyLaw(member), member.effects[PEAK_RATE])
        if self.regression is None:
            return law_of(member)
        terms = self.regression.prediction_terms
        effect = 0.0 if batch_effect is None else batch_effect
        if terms is None:
            in_service = moved(NUMPY, member, effect)
        else:
            in_service = self.regression.member_at(NUMPY, member, terms, effect)
        if self.batch_sd is None or batch_effect is not None:
            return law_of(in_service)
        return BatchedLaw(in_service, member.effects[BATCH_SD])

    def theta_prior(
        self, xp: Namespace, baseline: Tensor, extra: Mapping[str, Tensor]
    ) -> ThetaPrior:
        prior = self.theta.prior
        if not isinstance(prior, AnchoredGamma):
            return ThetaPrior(prior, 0.0)
        family = self.family.given_extra(extra)
        log_k = family.log_k_between(xp, prior.truncation, prior.anchor, baseline)
        return ThetaPrior(prior.given_baseline(baseline), log_k)

    def theta_coordinate(self, member: Member) -> Tensor:
        """The quantity that θ's prior is on, on that prior's scale."""
        name = self.theta.name_in_family
        if name != self.family.theta:  # the prior is on an alias
            return self.theta.to_prior_scale(member.value_of(NUMPY, name))
        prior = self.theta_prior(NUMPY, member.baseline, member.extra)
        return member.unbounded_theta + prior.log_factor

    def member_at(self, coordinate: Array, others: Mapping[str, Array]) -> Member:
        """The inverse of `theta_coordinate`."""
        name, (baseline, extra) = self.theta.name_in_family, self.baseline_and_extra(others)
        if name != self.family.theta:
            u = self.family.to_u(NUMPY, name, self.theta.from_prior_scale(coordinate), baseline)
        else:
            u = coordinate - self.theta_prior(NUMPY, baseline, extra).log_factor
        return self.member(u, others)

    def with_parameters(self, changed: Mapping[str, Parameter]) -> Self:
        """A copy in which the parameters named in `changed` are replaced."""
        if not any(each.name in changed for each in self.parameters):
            return self
        return replace(
            self,
            theta=changed.get(self.theta.name, self.theta),
            others={name: changed.get(each.name, each) for name, each in self.others.items()},
        )

    def without_tau(self) -> Self:
        if self.tau is None:
            return self
        return replace(self, others={name: x for name, x in self.others.items() if name != TAU})


@dataclass(frozen=True, eq=False, kw_only=True)
class MeasuredVariable(FittedVariable):
    """One that is fitted to a sample."""

    data: Observations

    def without_rate(self) -> Self:
        """With the sizes of any peaks alone, as a test of fit takes them."""
        if self.rate is None:
            return self
        others = {name: each for name, each in self.others.items() if each is not self.rate}
        return replace(self, data=replace(self.data, periods=None), others=others)


@dataclass(frozen=True, eq=False, kw_only=True)
class CompetingModes(Variable):
    """A strength that is the least of several, each of which is a variable of the model."""

    modes: tuple[MeasuredVariable, ...]

    @property
    def support_start(self) -> float:
        return min(each.support_start for each in self.modes)

    @property
    def summary(self) -> Summary:
        """That of the first mode. Each has all the specimens."""
        return self.modes[0].summary


@dataclass(frozen=True, eq=False, kw_only=True)
class CountedVariable(FittedVariable):
    """A part that is known only by pass/fail counts."""

    data: Counts

    @property
    def passed_and_failed(self) -> tuple[int, int]:
        return self.data.passed, self.data.failed

    @property
    def reported_thetas(self) -> dict[str, str]:
        return {self.theta.name: self.family.reported_theta}

    def law(self, member: Member, batch_effect: Tensor = None) -> Law:
        return PassFailLaw(member.unbounded_theta)


# What a user states and a failure reads: one variable for each source of data.
type StatedVariable = FittedVariable | KnownVariable | CompetingModes
