"""From a design and data to a problem: its variables, fixed values and priors."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayes_ssr.data.sample import Sample
from bayes_ssr.data.support import check_support
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.families.base import Summary
from bayes_ssr.priors.preliz_adapter import as_prior
from bayes_ssr.probability.laws import Law, restrict
from bayes_ssr.probability.scipy_laws import as_law
from bayes_ssr.problem import default_priors
from bayes_ssr.problem.observations import Observations
from bayes_ssr.problem.problem import Design, Problem, Types, UserData
from bayes_ssr.problem.variables import (
    FittedVariable,
    KnownVariable,
    Parameter,
    ParametricVariable,
    Variable,
)


def make_problem(design: Design, data: UserData) -> Problem:
    """The problem of one study."""
    known_stress = None if isinstance(data.stress, Sample) else known_law(data.stress, design)
    variables = make_variables(design, data.types, known_stress)
    samples = dict(zip(_strength_names(data.types), data.strengths, strict=True))
    if isinstance(data.stress, Sample):
        samples["stress"] = data.stress
    observations = {}
    for variable in variables:
        if isinstance(variable, ParametricVariable):
            sample = samples[variable.name]
            rows = data.rows if variable.side == "strength" else None
            shape = None if rows is None else rows.shape
            check_support(
                sample, variable.name, variable.family.name, variable.support_start, shape
            )
            observations[variable.name] = Observations.of(sample, variable.support_start)
    return replace(batch_problem(design, variables, observations), user_data=data)


def with_data(problem: Problem, observations: Mapping[str, Observations]) -> Problem:
    """The same model on a batch of other data, by the names of the fitted variables."""
    return batch_problem(problem.design, problem.variables, observations)


def known_law(stress: object, design: Design) -> Law:
    """The law of a known stress, checked against its bounds."""
    law = as_law(stress, "stress", number_allowed=True)
    if law.shape:
        raise InputError("A known stress must be one distribution, not an array of them.")
    with np.errstate(all="ignore"):
        restrict(law, design.condition.stress, "the stress")
    return law


def make_variables(
    design: Design, types: Types, known_stress: Law | None
) -> list[ParametricVariable | KnownVariable]:
    """The strength of each type of component, and the stress, before they have data."""
    if design.shared and not known_stress and design.strength_family is not design.stress_family:
        raise InputError(
            f"shared=True needs one family on both sides, not {design.strength_family.name} and "
            f"{design.stress_family.name}."
        )
    named = zip(_strength_names(types), types or [design.system.components], strict=True)
    parametric = [
        _with_family(Variable(name=name, side="strength", components=components), design)
        for name, components in named
    ]
    known = []
    if known_stress:
        known.append(KnownVariable(name="stress", side="stress", law=known_stress))
    else:
        parametric.append(_with_family(Variable(name="stress", side="stress"), design))
    fixable = [
        spelling
        for variable in parametric
        for name in variable.family.other_parameters
        for spelling in _spellings_to_fix(variable, name, design)
    ]
    for name in design.fixed:
        if name not in fixable:
            raise unknown_name("baseline parameter to fix", name, dict.fromkeys(fixable))
    return [*parametric, *known]


def _prefixes(variable: Variable, parameter: str, design: Design) -> list[str]:
    """What may stand before a parameter's name in the family, the most specific first."""
    if design.shared and parameter == design.family_of(variable.side).baseline:
        return [""]
    return list(dict.fromkeys([f"{variable.name}_", f"{variable.side}_"]))


def _spellings_to_fix(variable: Variable, parameter: str, design: Design) -> list[str]:
    """In `fixed=`, a bare name stands for the parameter of every variable."""
    return [prefix + parameter for prefix in (*_prefixes(variable, parameter, design), "")]


def _with_family(variable: Variable, design: Design) -> ParametricVariable:
    family = design.family_of(variable.side)
    result_names, fixed = {}, {}
    for name in family.other_parameters:
        spellings = _spellings_to_fix(variable, name, design)
        result_names[name] = spellings[0]
        if stated := [design.fixed[each] for each in spellings if each in design.fixed]:
            fixed[name] = stated[0]
    if family.baseline and family.baseline not in fixed and family.baseline_guess is None:
        raise InputError(
            f"The {family.name} family needs its {family.baseline} to be known: pass "
            f"fixed={{{family.baseline!r}: ...}}."
        )
    return ParametricVariable(
        name=variable.name,
        side=variable.side,
        components=variable.components,
        family=family,
        result_names=result_names,
        fixed=fixed,
    )


def batch_problem(
    design: Design,
    variables: Sequence[ParametricVariable | KnownVariable],
    observations: Mapping[str, Observations],
) -> Problem:
    """The problem for a batch of data sets, with default priors where the design states none."""
    summaries = {
        each: observations[each.name].summary(each.support_start)
        for each in variables
        if isinstance(each, ParametricVariable)
    }
    parameters = _other_parameters(design, summaries, observations)
    fitted = tuple(
        each
        if isinstance(each, KnownVariable)
        else _with_observations(design, each, observations[each.name], summaries[each], parameters)
        for each in variables
    )
    problem = Problem(design, fitted, batch_size=next(iter(observations.values())).batch_size)
    for variable, bounds in problem.fitted_with_bounds:
        if bounds.high is not None and bounds.high <= variable.support_start:
            raise InputError(
                f"The condition has probability zero: in the {variable.family.name} family, "
                f"{variable.name} is never below {bounds.high:g}."
            )
    return with_stated_priors(problem, design.prior)


def _other_parameters(
    design: Design,
    summaries: Mapping[ParametricVariable, Summary],
    observations: Mapping[str, Observations],
) -> dict[str, Parameter]:
    """The estimated parameters apart from the θs, by their names in results."""
    parameters = {}
    for variable, summary in summaries.items():
        family = variable.family
        extra = {each.name: each for each in family.extra}
        for name, result_name in variable.result_names.items():
            if name in variable.fixed or result_name in parameters:
                continue
            if name in extra:
                guess, prior = default_priors.for_extra(extra[name], summary)
                is_flat = False
            else:
                sharing = [v for v in summaries if v.result_names.get(name) == result_name]
                data = {each: observations[each.name] for each in sharing}
                is_flat = design.flat_defaults and default_priors.baseline_can_be_flat(data)
                guess, prior = default_priors.for_baseline(
                    family, [summaries[each] for each in sharing], is_flat
                )
            is_positive = family.is_positive(name)
            parameters[result_name] = Parameter(
                result_name, name, is_positive, prior, guess=guess, prior_is_flat=is_flat
            )
    return parameters


def _with_observations(
    design: Design,
    variable: ParametricVariable,
    data: Observations,
    summary: Summary,
    parameters: Mapping[str, Parameter],
) -> FittedVariable:
    family = variable.family
    others = {
        name: parameters[result_name]
        for name, result_name in variable.result_names.items()
        if name not in variable.fixed
    }
    if family.baseline in others:
        is_flat = others[family.baseline].prior_is_flat
    else:
        is_flat = design.flat_defaults and default_priors.theta_can_be_flat(family, data)
    prior, is_flat = default_priors.for_theta(
        variable, data, summary, is_flat, allow_flat=design.flat_defaults
    )
    theta_name = f"{variable.name}_{family.theta}"
    return FittedVariable(
        name=variable.name,
        side=variable.side,
        components=variable.components,
        family=family,
        result_names=variable.result_names,
        fixed=variable.fixed,
        data=data,
        summary=summary,
        theta=Parameter(
            theta_name, family.theta, family.theta_is_positive, prior, prior_is_flat=is_flat
        ),
        others=others,
    )


def with_stated_priors(problem: Problem, stated: Mapping[str, object]) -> Problem:
    """`problem` with the priors of a `prior=` mapping in place of those that it has."""
    if not stated:
        return problem
    valid: list[str] = []
    used: set[str] = set()
    changed: dict[str, Parameter] = {}

    def look_up(variable: FittedVariable, parameter: Parameter, forms: Sequence[str]) -> None:
        """Take the most specific prior on any of the parameter's `forms`, if one is stated."""
        prefixes = _prefixes(variable, parameter.name_in_family, problem.design)
        valid.extend(prefix + each for prefix in prefixes for each in forms)
        for prefix in prefixes:
            found = [each for each in forms if prefix + each in stated]
            if len(found) > 1:
                raise InputError(
                    f"{prefix}{found[0]} and {prefix}{found[1]} determine each other. "
                    "Put a prior on one of them."
                )
            if found:
                form, key = found[0], prefix + found[0]
                used.add(key)
                is_positive = variable.family.is_positive(form)
                prior = as_prior(key, stated[key], positive=is_positive)
                changed[parameter.name] = Parameter(
                    prefixes[0] + form, form, is_positive, prior, True, parameter.guess
                )
                return

    for variable in problem.fitted:
        for name, parameter in variable.others.items():
            if parameter.name not in changed:
                look_up(variable, parameter, [name])
    for variable in problem.fitted:
        forms = dict.fromkeys([variable.family.theta, variable.family.reported_theta])
        look_up(variable, variable.theta, list(forms))
    for name in stated:
        if name not in valid and name in [f"{each.name}_hazard" for each in problem.fitted]:
            raise InputError(
                f"{name} is the quantity that a default prior is on, and no parameter. Leave it "
                f"out to keep that default, or choose from: {', '.join(dict.fromkeys(valid))}."
            )
        if name not in valid:
            raise unknown_name("parameter in prior:", name, dict.fromkeys(valid))
        if name not in used:
            raise InputError(f"The prior on {name} would go unused: every type has its own.")
    return problem.with_parameters(changed)


def _strength_names(types: Types) -> list[str]:
    """Names that are safe in PyMC and netCDF, and distinct."""
    if types is None:
        return ["strength"]
    names = ["strength_" + re.sub(r"\W+", "_", "_".join(map(str, each)))[:60] for each in types]
    return names if len(set(names)) == len(names) else [f"{n}_{i}" for i, n in enumerate(names, 1)]
