"""From a user's arguments to a problem about a limit state."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from bayes_ssr._util.plain_values import refuse_units
from bayes_ssr._util.validation import DefaultText, finite_number, is_number
from bayes_ssr.data.pass_fail import PassFail
from bayes_ssr.data.quantities import split_unit
from bayes_ssr.data.sample import Sample, as_fitted, record_of, recorded_values
from bayes_ssr.errors import InputError, NotApplicableError, unknown_name
from bayes_ssr.failure.known_laws import single_laws_of
from bayes_ssr.failure.limit_state.failure import LimitStateFailure
from bayes_ssr.failure.limit_state.margin import LimitStateMargin
from bayes_ssr.failure.limit_state.sampling.points import normal_points
from bayes_ssr.failure.limit_state.sides import shares_rising
from bayes_ssr.failure.limit_state.statement import LimitState, modes_of
from bayes_ssr.families.base import Family
from bayes_ssr.families.catalog import as_family
from bayes_ssr.families.laws import Law
from bayes_ssr.families.peaks import GENERALIZED_PARETO
from bayes_ssr.families.scipy_laws import is_distribution
from bayes_ssr.model.build import known_variable, make_model
from bayes_ssr.model.calls import reference_point
from bayes_ssr.model.evidence.regression import ServicePoint, checked_service_point, covariates_used
from bayes_ssr.model.model import Model
from bayes_ssr.model.specification import PriorArgument, Specification
from bayes_ssr.model.user_data import Source, UserData
from bayes_ssr.model.variables import Variable
from bayes_ssr.problem.design import checked_fixed
from bayes_ssr.problem.family_arguments import UNSTATED_FAMILY
from bayes_ssr.problem.inputs import checked_sample
from bayes_ssr.problem.limit_state import LimitStateProblem
from bayes_ssr.problem.parts_in_service import (
    Batch,
    SizeRatio,
    checked_batch,
    checked_size_ratio,
    require_tested_batch,
)
from bayes_ssr.problem.rough_laws import rough_laws

_CLEARLY = 0.99  # of the points at which the margin changes, for a variable to have one side
_PROBES = 8
_DEFAULT = as_family(UNSTATED_FAMILY)
_BELOW_ZERO = {"strength": as_family("normal"), "stress": as_family("gumbel")}


class VariableNames(NamedTuple):
    """For the arguments that go by a variable's name."""

    names: Collection[str]

    def by_variable[T](self, given: Mapping[Any, T], what: str) -> dict[str, T]:
        for name in given:
            if name not in self.names:
                raise unknown_name(f"variable in {what}:", name, self.names)
        return dict(given)


class LimitStateDesign(NamedTuple):
    """The arguments of a study apart from its data, with each variable's dangerous side."""

    spec: Specification
    failure: LimitStateFailure
    variables: tuple[Variable, ...]

    def problem_of(self, data: UserData) -> LimitStateProblem:
        problem = LimitStateProblem(make_model(self.spec, self.variables, data), self.failure)
        require_tested_batch(problem.model)
        problem.check()
        return problem


def limit_state_problem(
    limit_state: LimitState,
    *,
    family: Any,
    prior: PriorArgument,
    fixed: Mapping[str, float] | None,
    at: ServicePoint | None,
    loads: float,
    size_ratio: SizeRatio,
    batch: Batch,
) -> LimitStateProblem:
    names, notes = VariableNames(limit_state.variables), list[str]()
    stated = stated_families(family, names)
    sources = {
        name: _source(name, each, stated.get(name, _DEFAULT), notes)
        for name, each in limit_state.variables.items()
    }
    samples = {name: each for name, each in sources.items() if isinstance(each, Sample)}
    if isinstance(family, Mapping) and (unfitted := stated.keys() - samples.keys()):
        raise InputError(
            f"family names {min(unfitted)!r}, which has no sample to fit. Leave it out."
        )
    if not isinstance(size_ratio, Mapping) and size_ratio != 1:
        raise InputError("With a limit state, size_ratio goes by variable: {'strength': 40}.")

    at, may_call = checked_service_point(at), modes_of(limit_state).may_call
    called = {
        name: reference_point(as_fitted(each), at)
        for name, each in samples.items()
        if name in may_call and covariates_used(each)
    }
    rough = rough_laws(sources, Specification(_DEFAULT, _DEFAULT, at=at, called=called))
    spec, failure, variables = limit_state_design(
        limit_state, rough, samples, stated, prior=prior, fixed=fixed, loads=loads
    )
    spec = replace(
        spec,
        at=at,
        called=called,
        size_ratio=checked_size_ratio(size_ratio, names),
        batch=checked_batch(batch, names),
    )
    for variable in (each for each in variables if each.name in samples):
        spec = _suited_to(
            samples[variable.name], variable, spec, isinstance(family, Mapping), notes
        )
    return LimitStateDesign(spec, failure, variables).problem_of(
        UserData(sources, notes=tuple(notes))
    )


@np.errstate(all="ignore")
def limit_state_design(
    limit_state: LimitState,
    laws: Mapping[str, Law],
    fitted: Collection[str],
    stated: Mapping[str, Family],
    *,
    prior: PriorArgument,
    fixed: Mapping[str, float] | None,
    loads: float,
) -> LimitStateDesign:
    """`laws` need only be rough. The `fitted` variables take their `stated` families, if any."""
    failure = LimitStateFailure.of(limit_state, loads)
    margin = LimitStateMargin.of(failure.modes, laws, failure.loads)
    rising = shares_rising(margin) if margin.dimension else dict.fromkeys(laws, 1.0)
    values = margin.values(np.zeros(1, dtype=int), normal_points(_PROBES, margin.dimension).T)
    probes = {name: np.broadcast_to(each, _PROBES) for name, each in values.items()}
    spec = Specification(
        _DEFAULT,
        _DEFAULT,
        is_by_variable=True,
        own_families={name: stated.get(name, _DEFAULT) for name in fitted},
        unstated_parts=frozenset(name for name in fitted if name not in stated),
        two_sided=frozenset(x for x in fitted if 1 - _CLEARLY < rising[x] < _CLEARLY),
        fixed=checked_fixed(fixed),
    ).with_prior(prior)
    variables = (
        Variable(name=name, side="strength" if rising[name] >= 0.5 else "stress") for name in laws
    )
    return LimitStateDesign(spec, replace(failure, probes=probes), tuple(variables))


def known_limit_state(limit_state: LimitState, loads: float) -> LimitStateProblem:
    """With every law known."""
    variables = tuple(
        known_variable(Variable(name=name, side="strength"), law)
        for name, law in single_laws_of(limit_state).items()
    )
    spec = Specification(_DEFAULT, _DEFAULT, is_by_variable=True)
    return LimitStateProblem(Model(spec, variables), LimitStateFailure.of(limit_state, loads))


def stated_families(family: Any, names: VariableNames) -> dict[str, Family]:
    """From one family for all variables, or a mapping."""
    if isinstance(family, list | tuple):
        raise InputError(
            "With a limit state, family is one name for all, or goes by variable: "
            "{'wind': 'gumbel'}."
        )
    by_name = family if isinstance(family, Mapping) else dict.fromkeys(names.names, family)
    return {
        name: as_family(each)
        for name, each in names.by_variable(by_name, "family").items()
        if not (each is None or isinstance(each, DefaultText))
    }


def _source(name: str, given: Any, family: Family, notes: list[str]) -> Source:
    if isinstance(given, PassFail):
        raise NotApplicableError(
            f"{name} is known only by pass/fail counts, which give it no value to put in a "
            "formula. If the test levels are known, state them with Sample.intervals."
        )
    if isinstance(given, bool) or is_number(split_unit(given)[0]):
        refuse_units(given, f"The number {name}")
        return finite_number(f"The variable {name!r}", given)
    if is_distribution(given) or isinstance(given, stats.rv_continuous):
        known: Source = given
        return known
    return checked_sample(given, name, family, notes)


def _suited_to(
    sample: Sample, variable: Variable, spec: Specification, is_named: bool, notes: list[str]
) -> Specification:
    """Peaks have a law of their own. The Weibull is no default for values below zero."""
    name, is_unstated = variable.name, variable.name in spec.unstated_parts
    if record_of(sample):
        if variable.side == "strength":
            raise NotApplicableError(
                f"{name} is a record of peaks, but its low values are the dangerous ones here. "
                "Check its sign in the formula."
            )
        if is_named and not is_unstated:
            return spec  # the model refuses any other family
        if not is_unstated:
            notes.append(f"{name} is a record of peaks, which take the generalized Pareto law.")
        own = {**spec.own_families, name: GENERALIZED_PARETO}
        return replace(spec, own_families=own, unstated_parts=spec.unstated_parts - {name})
    of_weibull = {"shape", f"{name}_shape", f"{name}_scale", f"{name}_rate"}
    names_weibull = of_weibull & {*spec.prior, *spec.fixed}
    if not is_unstated or names_weibull or recorded_values(sample).min() > 0:
        return spec
    if recorded_values(sample).min() == 0 and variable.side == "stress":
        return spec  # more likely a calm, and the model says how to state one
    family = _BELOW_ZERO[variable.side]
    notes.append(
        f"Some values of {name} are not above zero, so with no family stated an estimate fits them "
        f"a {family.name}."
    )
    return replace(spec, own_families={**spec.own_families, name: family})
