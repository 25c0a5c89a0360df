"""From a design and data to a problem: its variables, fixed values and priors."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayes_ssr._util.validation import finite_number
from bayes_ssr.data.pass_fail import PassFail, as_go_no_go
from bayes_ssr.data.regression import formula_of, regression_of
from bayes_ssr.data.sample import Sample
from bayes_ssr.data.support import check_support
from bayes_ssr.errors import InputError, NotApplicableError, unknown_name
from bayes_ssr.failure.common_stress.known import each_component
from bayes_ssr.families.laws import Law, restrict
from bayes_ssr.families.pass_fail import PASS_FAIL
from bayes_ssr.families.scipy_laws import as_law
from bayes_ssr.model.default_parameters import fitted_variable, other_parameters, rough_values
from bayes_ssr.model.dependence import with_dependence
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.evidence.observing import observations_of
from bayes_ssr.model.stated_priors import prefixes, with_stated_priors
from bayes_ssr.model.variables import (
    KnownVariable,
    ParametricVariable,
    Variable,
)
from bayes_ssr.priors.preliz_adapter import as_prior
from bayes_ssr.problem.problem import Design, Evidence, Problem, Types, UserData

_MOST_COMPONENTS_BY_STATES = 10


def make_problem(design: Design, data: UserData) -> Problem:
    """The problem of one study."""
    known_stress = None if isinstance(data.stress, Sample) else known_law(data.stress, design)
    variables = make_variables(design, data.types, known_stress, data.strengths)
    observations = {}
    for variable, evidence in zip(variables, (*data.strengths, data.stress), strict=True):
        if isinstance(evidence, PassFail):
            observations[variable.name] = Observations.of(as_go_no_go(evidence), -np.inf)
        elif isinstance(variable, ParametricVariable):
            assert isinstance(evidence, Sample)
            rows = data.rows if variable.side == "strength" else None
            shape = None if rows is None else rows.shape
            support = variable.support_start, variable.family.support_end
            takes_lowest = support[0] > 0 and not variable.family.without_threshold
            check_support(
                evidence,
                variable.name,
                variable.family.name,
                support,
                shape,
                takes_lowest=takes_lowest,
            )
            regression = regression_of(evidence, variable.name, design.at)
            observations[variable.name] = observations_of(evidence, variable, regression)
    problem = replace(batch_problem(design, variables, observations), user_data=data)
    _require_used(design.at, data)
    _require_few_sharing(problem)
    return problem


def _require_used(at: Mapping[str, object], data: UserData) -> None:
    formulas = filter(None, map(formula_of, data.samples))
    used = dict.fromkeys(name for each in formulas for name in each.names)
    for name in at:
        if not used:
            raise InputError(f"at names {name!r}, but no sample has covariates. Leave at out.")
        if name not in used:
            raise unknown_name("covariate in at:", name, used)


def _require_few_sharing(problem: Problem) -> None:
    sizes = [len(each.components) for each in problem.with_batches if len(each.components) > 1]
    if len(sizes) > 1 and sum(sizes) > _MOST_COMPONENTS_BY_STATES:
        raise NotApplicableError(
            f"{len(sizes)} types have batches and several components each, {sum(sizes)} in all. "
            f"R can then be computed for at most {_MOST_COMPONENTS_BY_STATES}."
        )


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


def known_problem(design: Design, strength: object, stress: object) -> Problem:
    """With every law known, and a variable for each distinct strength."""
    laws = each_component(strength, design.system, as_law)
    if any(law.shape for law in laws):
        raise InputError("Give one set of laws at a time, not an array of them.")
    named = list(zip(design.system.components, laws, strict=True))
    variables = [
        KnownVariable(
            name=f"strength_{index}",
            side="strength",
            components=tuple(name for name, each in named if each is law),
            law=law,
        )
        for index, law in enumerate(dict.fromkeys(laws))
    ]
    load = KnownVariable(name="stress", side="stress", law=known_law(stress, design))
    return Problem(design, (*variables, load))


def make_variables(
    design: Design, types: Types, known_stress: Law | None, strengths: Sequence[Evidence] = ()
) -> list[ParametricVariable | KnownVariable]:
    """The strength of each type of component, and the stress, before they have data.

    `strengths` is the evidence for each type. With none, all will have samples.
    """
    variables: list[ParametricVariable | KnownVariable] = []
    named = zip(_strength_names(types), types or [design.system.components], strict=True)
    for index, (name, components) in enumerate(named):
        variable = Variable(name=name, side="strength", components=components)
        variables.append(_strength(variable, strengths[index] if strengths else None, design))
    if known_stress:
        variables.append(KnownVariable(name="stress", side="stress", law=known_stress))
    else:
        variables.append(_with_family(Variable(name="stress", side="stress"), design))
    parametric = [each for each in variables if isinstance(each, ParametricVariable)]
    if not parametric:
        raise InputError(
            "The strength and the stress are all known laws, so there is nothing to estimate. "
            "Use ssr.reliability."
        )
    families = dict.fromkeys(each.family for each in parametric if each.family is not PASS_FAIL)
    if design.shared and len(families) > 1:
        names = " and ".join(each.name for each in families)
        raise InputError(f"shared=True needs one family on both sides, not {names}.")
    for family in families if design.shared else ():
        if family.extra and not family.baseline:
            raise InputError(f"The {family.name} family has no baseline for shared=True to share.")
    fixable = [
        spelling
        for variable in parametric
        for name in variable.family.other_parameters
        for spelling in _spellings_to_fix(variable, name, design)
    ]
    for name in design.fixed:
        if name not in fixable:
            raise unknown_name("baseline parameter to fix", name, dict.fromkeys(fixable))
    return variables


def _strength(
    variable: Variable, evidence: Evidence | None, design: Design
) -> ParametricVariable | KnownVariable:
    families = {design.component_families.get(each) for each in variable.components}
    names = ", ".join(map(repr, variable.components))
    if evidence is None or isinstance(evidence, Sample):
        if len(families) > 1:
            raise InputError(
                f"The components {names} have one sample, so they must have one family. "
                "Name them together, or give each a sample of its own."
            )
        return _with_family(variable, design)
    if families != {None}:
        raise InputError(f"family= names {names}, which has no sample to fit. Leave it out.")
    if isinstance(evidence, PassFail):
        return ParametricVariable(**vars(variable), family=PASS_FAIL, result_names={}, fixed={})
    law = as_law(evidence, variable.name)
    if law.shape:
        raise InputError(f"{variable.name} must be one distribution, not an array of them.")
    for name, bounds in zip(design.system.components, design.condition.strengths, strict=True):
        if name in variable.components:
            with np.errstate(all="ignore"):
                restrict(law, bounds, f"the strength of component {name!r}")
    return KnownVariable(**vars(variable), law=law)


def _spellings_to_fix(variable: ParametricVariable, parameter: str, design: Design) -> list[str]:
    """In `fixed=`, a bare name stands for the parameter of every variable."""
    return [prefix + parameter for prefix in (*prefixes(variable, parameter, design), "")]


def _with_family(variable: Variable, design: Design) -> ParametricVariable:
    family = design.own_family(variable) or design.family_of(variable.side)
    unnamed = ParametricVariable(**vars(variable), family=family, result_names={}, fixed={})
    result_names, fixed = {}, {}
    for name in family.other_parameters:
        spellings = _spellings_to_fix(unnamed, name, design)
        result_names[name] = spellings[0]
        if stated := [each for each in spellings if each in design.fixed]:
            what, is_positive = f"The fixed {stated[0]}", family.is_positive(name)
            fixed[name] = finite_number(what, design.fixed[stated[0]], positive=is_positive)
    lowest = _lowest_threshold(unnamed, design)
    return replace(unnamed, result_names=result_names, fixed=fixed, lowest_threshold=lowest)


def _lowest_threshold(variable: ParametricVariable, design: Design) -> float:
    """Zero, unless the user allows less by a prior that reaches below zero."""
    name = variable.family.threshold
    if name is None or variable.family.is_positive(name):
        return 0.0
    for key in (prefix + name for prefix in prefixes(variable, name, design)):
        if key in design.prior:
            return min(0.0, float(as_prior(key, design.prior[key], positive=False).support[0]))
    return 0.0


def batch_problem(
    design: Design,
    variables: Sequence[ParametricVariable | KnownVariable],
    observations: Mapping[str, Observations],
) -> Problem:
    """The problem for a batch of data sets, with default priors where the design states none."""
    parametric = [each for each in variables if isinstance(each, ParametricVariable)]
    starts = {each: rough_values(each, observations[each.name]) for each in parametric}
    parameters = other_parameters(design, starts, observations)
    fitted = tuple(
        each
        if isinstance(each, KnownVariable)
        else fitted_variable(design, each, observations[each.name], starts[each], parameters)
        for each in variables
    )
    problem = Problem(design, fitted, batch_size=next(iter(observations.values())).batch_size)
    if design.copula:
        problem = with_dependence(problem)
    for variable, bounds in problem.fitted_with_bounds:
        if bounds.high is not None and bounds.high <= variable.support_start:
            raise InputError(
                f"The condition has probability zero: in the {variable.family.name} family, "
                f"{variable.name} is never below {bounds.high:g}."
            )
        if bounds.low is not None and bounds.low >= variable.family.support_end:
            raise InputError(
                f"The condition has probability zero: in the {variable.family.name} family, "
                f"{variable.name} is never above {bounds.low:g}."
            )
    return with_stated_priors(problem, design.prior)


def _strength_names(types: Types) -> list[str]:
    """Names that are safe in PyMC and netCDF, and distinct."""
    if types is None:
        return ["strength"]
    names = ["strength_" + re.sub(r"\W+", "_", "_".join(map(str, each)))[:60] for each in types]
    return names if len(set(names)) == len(names) else [f"{n}_{i}" for i, n in enumerate(names, 1)]
