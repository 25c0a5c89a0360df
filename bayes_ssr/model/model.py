"""`Model`: the variables, their data and their priors.

Parameter values are (row, point) arrays throughout: a row for each data set or prior, and a column
for each draw or quadrature node.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_ssr.data.covariates.columns import as_category
from bayes_ssr.data.sample import Sample, as_fitted, in_mode
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.base import Family
from bayes_ssr.families.batched_law import BatchedLaw
from bayes_ssr.families.extremes import WeakestMode, sized
from bayes_ssr.families.laws import Law
from bayes_ssr.model.calls import CallTerms, law_with_covariates
from bayes_ssr.model.evidence.counts import Counts
from bayes_ssr.model.features import Feature
from bayes_ssr.model.pairs import Pairs, tau_of
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.specification import Part, Specification
from bayes_ssr.model.user_data import Source, UserData
from bayes_ssr.model.variables import (
    COPULA_PREFIX,
    CompetingModes,
    CountedVariable,
    FittedVariable,
    KnownVariable,
    MeasuredVariable,
    Members,
    StatedVariable,
)
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor
from bayes_ssr.priors.distributions import Prior


@dataclass(frozen=True, eq=False)
class Model:
    """What the data say about each variable's law.

    Attributes
    ----------
    spec : Specification
    variables : tuple
        Their order is that of results and of random draws, and has no other meaning.
    user_data : UserData or None
        None where the data were simulated.
    batch_size : int
        How many models this stands for. They differ only in their data or hyper-parameters.
    """

    spec: Specification
    variables: tuple[FittedVariable | KnownVariable, ...]
    user_data: UserData | None = None
    batch_size: int = 1

    @cached_property
    def fitted(self) -> tuple[FittedVariable, ...]:
        return tuple(each for each in self.variables if isinstance(each, FittedVariable))

    @cached_property
    def measured(self) -> tuple[MeasuredVariable, ...]:
        """The fitted variables that have a sample, as against pass/fail counts."""
        return tuple(each for each in self.fitted if isinstance(each, MeasuredVariable))

    @property
    def pass_fail(self) -> tuple[CountedVariable, ...]:
        return tuple(each for each in self.fitted if isinstance(each, CountedVariable))

    @cached_property
    def stated(self) -> dict[str, StatedVariable]:
        """By name, as the user gave them: a strength's failure modes are one variable here."""
        found: dict[str, StatedVariable] = {}
        for variable in self.variables:
            name = variable.stated_name
            if variable.mode is None:
                found[name] = variable
            elif name not in found:
                modes = tuple(each for each in self.measured if each.stated_name == name)
                found[name] = CompetingModes(name=name, side=variable.side, modes=modes)
        return found

    @property
    def with_modes(self) -> tuple[CompetingModes, ...]:
        return tuple(each for each in self.stated.values() if isinstance(each, CompetingModes))

    @property
    def with_peaks(self) -> tuple[MeasuredVariable, ...]:
        return tuple(each for each in self.measured if each.is_of_peaks)

    @cached_property
    def batches_in_service(self) -> dict[str, int]:
        """For each variable whose parts come from a tested batch, its place among the labels."""
        found = {}
        for variable in self.with_batches:
            wanted, labels = self.spec.batch_of(variable), list(map(str, variable.batch_labels))
            if wanted is not None and as_category(wanted) in labels:
                found[variable.name] = labels.index(as_category(wanted))
        return found

    @cached_property
    def pairs(self) -> Pairs | None:
        """The paired samples, if a copula joins them in the likelihood."""
        if self.spec.copula is None:
            return None
        strength, stress = self.measured
        return Pairs(self.spec.copula, strength, stress)

    @property
    def has_regression(self) -> bool:
        """Whether any sample has covariates or batches."""
        return any(each.regression for each in self.fitted)

    @property
    def with_batches(self) -> tuple[MeasuredVariable, ...]:
        """The variables whose samples have batch labels. That is unrelated to `batch_size`."""
        return tuple(each for each in self.measured if each.batch_sd)

    @property
    def measured_strengths(self) -> tuple[MeasuredVariable, ...]:
        return tuple(each for each in self.measured if each.side == "strength")

    @property
    def parts(self) -> tuple[Part, ...]:
        return tuple(dict.fromkeys(map(self.spec.part_of, self.measured)))

    def measured_in(self, *parts: Part) -> tuple[MeasuredVariable, ...]:
        return tuple(each for each in self.measured if self.spec.part_of(each) in parts)

    def family_in(self, part: Part) -> Family:
        return self.measured_in(part)[0].family

    def has_stated_prior(self, *parts: Part) -> bool:
        """Whether the user gave a prior for any parameter in these parts."""
        variables = self.measured_in(*parts)
        is_placed = any(each in self.placed_by_r for each in variables)
        return is_placed or any(p.prior_is_stated for v in variables for p in v.parameters)

    @cached_property
    def placed_by_r(self) -> tuple[MeasuredVariable, ...]:
        """Those whose θ a prior on R sets: strengths with none of their own, or else the stress.

        It takes the place of the first one's prior. Any others move with that one.
        """
        if self.spec.prior_on_r is None:
            return ()
        return tuple(
            each
            for each in self.measured_strengths or self.measured
            if not each.theta.prior_is_stated
        )

    def has_prior_on_theta(self, variable: FittedVariable) -> bool:
        """Whether the user stated one, on θ itself or through R."""
        return variable.theta.prior_is_stated or any(
            each.name == variable.name for each in self.placed_by_r
        )

    @cached_property
    def parts_with_no_family(self) -> tuple[Part, ...]:
        """Those whose family nobody chose, by its name or by naming its parameters."""
        return tuple(
            part
            for part in self.parts
            if part in self.spec.unstated_parts
            and not any(map(self._names_its_family, self.measured_in(part)))
        )

    def _names_its_family(self, variable: FittedVariable) -> bool:
        """Coefficients and the spread between batches belong to no one family."""
        own = set(variable.parameters) - set(variable.effect_parameters)
        has_prior = any(each.prior_is_stated for each in own)
        is_own = not self.spec.is_by_variable and self.spec.own_family(variable)
        return bool(has_prior or variable.fixed or is_own)

    @property
    def sources(self) -> Mapping[str, Source]:
        """What the user gave for each of the `stated` variables, by its name."""
        assert self.user_data is not None
        return self.user_data.sources

    @cached_property
    def samples(self) -> dict[str, Sample]:
        """The sample of each measured variable, by its name."""
        found = {}
        for variable in self.measured:
            sample, mode = self.sources[variable.stated_name], variable.mode
            assert isinstance(sample, Sample)
            found[variable.name] = as_fitted(in_mode(sample, mode.label) if mode else sample)
        return found

    @property
    def stated_samples(self) -> dict[str, Sample]:
        """The user's own. Unlike `samples`, they have each specimen once."""
        return {name: each for name, each in self.sources.items() if isinstance(each, Sample)}

    @property
    def coordinates(self) -> dict[str, list[str | int]]:
        """The labels of each sample's terms and batches, by their dimension in PyMC and ArviZ."""
        found: dict[str, list[str | int]] = {}
        for variable in self.fitted:
            if variable.regression and variable.coefficients:
                found[f"{variable.name}_term"] = list(variable.regression.term_names)
            if variable.batch_sd:
                found[f"{variable.name}_batch"] = list(variable.batch_labels)
        return found

    @property
    def rows(self) -> Array | None:
        """The strengths as a table, if the user gave them so."""
        return self.user_data.rows if self.user_data else None

    @property
    def unit(self) -> str | None:
        """Of strength and stress, if any sample states one. Those that do all agree."""
        samples = self.user_data.samples if self.user_data and not self.spec.is_by_variable else ()
        return next((each.unit for each in samples if each.unit), None)

    def unit_of(self, name: str) -> str | None:
        """Of one of the `stated` variables."""
        sample = self.stated_samples.get(name) if self.user_data else None
        return (sample.unit if sample is not None else None) or self.unit

    @property
    def known_laws(self) -> dict[str, Law]:
        return {each.name: each.law for each in self.variables if isinstance(each, KnownVariable)}

    @cached_property
    def other_parameters(self) -> tuple[Parameter, ...]:
        """The estimated parameters apart from the θs. A shared one is listed once."""
        return tuple(dict.fromkeys(p for each in self.fitted for p in each.others.values()))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """Every estimated parameter: the θ of each fitted variable, then the others."""
        return (*(each.theta for each in self.fitted), *self.other_parameters)

    @cached_property
    def place_of(self) -> dict[Parameter, int]:
        """Each parameter's place among the `parameters`."""
        return {each: place for place, each in enumerate(self.parameters)}

    @property
    def is_screened(self) -> bool:
        """Whether any sample is truncated at set levels."""
        return any(each.data.is_screened for each in self.measured)

    @cached_property
    def by_baseline(self) -> dict[Parameter, list[MeasuredVariable]]:
        """Each estimated baseline, with the variables that have it."""
        found: dict[Parameter, list[MeasuredVariable]] = {}
        for variable in self.measured:
            if variable.baseline:
                found.setdefault(variable.baseline, []).append(variable)
        return found

    @cached_property
    def features(self) -> frozenset[Feature]:
        """What a method must handle to fit this model."""
        is_present = {
            Feature.MIXED_FAMILIES: len({each.family for each in self.measured_strengths}) > 1,
            Feature.TESTED_BATCH: bool(self.batches_in_service),
            Feature.COMPETING_MODES: bool(self.with_modes),
            Feature.SIZE_RATIO: any(self.spec.size_ratio_of(each) != 1 for each in self.variables),
            Feature.ROWS: self.rows is not None,
            Feature.PAIRED: self.spec.paired,
            Feature.PAIRED_COPULA: self.spec.copula is not None,
            Feature.SHARED_BASELINE: any(len(each) > 1 for each in self.by_baseline.values()),
        }
        own = frozenset(feature for feature, present in is_present.items() if present)
        return own.union(*(each.features for each in self.variables))

    def members_of(self, values: Sequence[Tensor]) -> Members:
        """From a value for each of the `parameters`, with each θ on its unbounded scale."""
        thetas, rest = values[: len(self.fitted)], values[len(self.fitted) :]
        others = {p.name: x for p, x in zip(self.other_parameters, rest, strict=True)}
        return {v.name: v.member(u, others) for v, u in zip(self.fitted, thetas, strict=True)}

    def log_likelihood(self, members: Members) -> Array:
        """As a (row, point) array, averaged over batch effects. It is -inf where impossible."""
        terms = (each.data.log_likelihood(members[each.name]) for each in self.fitted)
        return np.asarray(sum(terms) + (self.pairs.log_likelihood(members) if self.pairs else 0.0))

    def laws(self, members: Members) -> dict[str, Law]:
        """The law of each `stated` variable in service, by its name."""
        return {name: self.law_of(each, members) for name, each in self.stated.items()}

    def law_of(
        self, variable: StatedVariable, members: Members, batch_effect: Tensor = None
    ) -> Law:
        """Of a whole part, from the batch in service or from one with this `batch_effect`."""
        if isinstance(variable, CompetingModes):
            return WeakestMode(tuple(self.law_of(each, members) for each in variable.modes))
        ratio = self.spec.size_ratio_of(variable)
        if isinstance(variable, KnownVariable):
            return sized(variable.law, ratio)
        member = members[variable.name]
        if batch_effect is None and variable.name in self.batches_in_service:
            if not member.batch_effects:
                raise NotApplicableError("R for a tested batch needs draws of that batch's effect.")
            batch_effect = member.batch_effects[self.batches_in_service[variable.name]]
        law = variable.law(member, batch_effect)
        law = law.sized(ratio) if isinstance(law, BatchedLaw) else sized(law, ratio)
        if terms := self.call_terms.get(variable.stated_name):
            assert variable.regression is not None
            return law_with_covariates(law, member, variable.regression, terms, batch_effect)
        return law

    @cached_property
    def call_terms(self) -> dict[str, CallTerms]:
        """For each `stated` variable that a limit state may call with covariates."""
        return {
            each.stated_name: CallTerms(each.stated_name, each.regression.called_sample, self.spec)
            for each in self.measured
            if each.regression and each.regression.called_sample is not None
        }

    @np.errstate(all="ignore")
    def named_values(self, members: Members, *, with_fixed: bool = False) -> dict[str, Tensor]:
        """The parameters as results show them."""
        named = {}
        for variable in self.fitted:
            member = members[variable.name]
            for result_name, name in variable.reported_thetas.items():
                named[result_name] = member.value_of(NUMPY, name)
            for name, result_name in variable.result_names.items():
                if with_fixed or name not in variable.fixed:
                    value = member.value_of(NUMPY, name)
                    named[result_name] = np.broadcast_to(value, np.shape(member.unbounded_theta))
            named |= {variable.others[name].name: each for name, each in member.effects.items()}
        if self.pairs and self.pairs.stress.tau:
            tau = tau_of(self.pairs.copula, members)
            named[f"{COPULA_PREFIX}theta"] = self.pairs.form.theta(NUMPY, tau)
        return named

    def with_variables(self, changed: Iterable[FittedVariable | KnownVariable]) -> "Model":
        """A copy in which these take the place of the variables with their names."""
        named = {each.name: each for each in changed}
        return replace(self, variables=tuple(named.get(v.name, v) for v in self.variables))

    def with_parameters(self, changed: Mapping[str, Parameter]) -> "Model":
        """A copy in which the parameters named in `changed` are replaced."""
        return self.with_variables(each.with_parameters(changed) for each in self.fitted)

    def with_priors(self, priors: Mapping[str, Prior]) -> "Model":
        """A copy with other priors, by the names of their parameters."""
        chosen = (each for each in self.parameters if each.name in priors)
        return self.with_parameters({p.name: replace(p, prior=priors[p.name]) for p in chosen})

    def with_counts(self, change: Callable[[int, int], tuple[int, int]]) -> "Model":
        """With each set of (passed, failed) counts changed."""
        return self.with_variables(
            replace(each, data=Counts(*change(each.data.passed, each.data.failed)))
            for each in self.pass_fail
        )

    def with_both_outcomes(self) -> "Model":
        """With a count of zero raised to one, so that the likelihood has a maximum."""
        return self.with_counts(lambda passed, failed: (passed or 1, failed or 1))

    def only(self, variables: Iterable[FittedVariable]) -> "Model":
        """The model of these variables alone, with no copula between them."""
        return self._of_variables([each.without_tau() for each in variables])

    def of_names(self, names: Collection[str]) -> "Model":
        """The model of the `stated` variables with these names, whether fitted or known."""
        return self._of_variables([each for each in self.variables if each.stated_name in names])

    def _of_variables(self, kept: Sequence[FittedVariable | KnownVariable]) -> "Model":
        parameters = (
            p for each in kept if isinstance(each, FittedVariable) for p in each.parameters
        )
        prior = {each.name: each.prior for each in parameters if each.prior_is_stated}
        names = [each.stated_name for each in kept]
        data = self.user_data and UserData({name: self.sources[name] for name in names})
        spec = replace(self.spec, prior=prior, prior_on_r=None, copula=None)
        return replace(self, spec=spec, variables=tuple(kept), user_data=data)

    @cached_property
    def without_counts(self) -> "Model":
        """For fits of the samples alone."""
        return self.only(self.measured) if self.pass_fail else self
