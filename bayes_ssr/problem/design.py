"""From a user's arguments to a problem about a system under a common stress."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.advice import Advice, Wording, argument
from bayes_ssr._util.validation import DefaultText, finite_number
from bayes_ssr.data.sample import Sample, recorded_values
from bayes_ssr.data.support import is_all_negative
from bayes_ssr.errors import InputError
from bayes_ssr.failure.common_stress.failure import STRESS, CommonStress, with_laws
from bayes_ssr.failure.common_stress.given import Given
from bayes_ssr.failure.common_stress.known import known_strengths
from bayes_ssr.failure.common_stress.loads import checked_loads
from bayes_ssr.families.base import Family
from bayes_ssr.families.catalog import as_family
from bayes_ssr.families.copula import CopulaLike, as_copula, copula_wording
from bayes_ssr.model.build import known_variable, make_model
from bayes_ssr.model.evidence.regression import ServicePoint, checked_service_point
from bayes_ssr.model.model import Model
from bayes_ssr.model.specification import Specification
from bayes_ssr.model.user_data import UserData
from bayes_ssr.priors.preliz_adapter import PriorLike, own_copies
from bayes_ssr.problem.common_stress import CommonStressProblem, variables_of
from bayes_ssr.problem.family_arguments import Families, by_side, family_pair
from bayes_ssr.problem.inputs import make_data
from bayes_ssr.systems.structure import Name
from bayes_ssr.systems.system import System, as_system


class Design(NamedTuple):
    """The arguments of a study apart from its data, sorted into those of each question."""

    spec: Specification
    failure: CommonStress


def make_design(
    *,
    family: Families,
    shared: bool,
    system: System | str | None,
    given: Given | None,
    prior: Mapping[str, PriorLike] | None,
    fixed: Mapping[str, float] | None,
    paired: bool = False,
    at: ServicePoint | None = None,
    loads: float = 1,
    copula: CopulaLike | None = None,
) -> Design:
    """Check the arguments that describe the study, and give them their inner forms."""
    for name, flag in (("shared", shared), ("paired", paired)):
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {flag!r}.")
    for name, mapping in (("prior", prior), ("fixed", fixed)):
        if not isinstance(mapping, Mapping | None):
            raise InputError(f"{name} must be a mapping from parameter names, not {mapping!r}.")
    known = {
        name: finite_number(f"The fixed {name}", value) for name, value in (fixed or {}).items()
    }
    strength_family, stress_family = family_pair(family)
    failure = CommonStress(
        as_system(system),
        given=Given() if given is None else given,
        loads=checked_loads(loads),
        copula=as_copula(copula),
    )
    spec = Specification(
        strength_family,
        stress_family,
        unstated_sides=frozenset(
            side for side, each in by_side(family).items() if isinstance(each, DefaultText)
        ),
        shared=bool(shared),
        prior=own_copies(prior or {}),
        fixed=known,
        at=checked_service_point(at),
        paired=bool(paired),
        copula=failure.copula if paired else None,
    )
    if np.ndim(failure.loads):
        raise InputError("loads must be one number here. For R against it, use service_life().")
    if failure.copula and failure.copula.tau is None and not paired:
        raise InputError(
            Advice(
                f"The {failure.copula.name} copula is estimated from pairs: pass ",
                argument("paired", True),
                ", with a stress for each row. Or state it, as ",
                copula_wording(failure.copula.name),
                ".",
            )
        )
    if failure.condition.shape:
        raise InputError(
            "A study takes one condition, not an array of them. Give bounds for each component "
            "as a list; for a grid of bounds, use the estimate's .surface()."
        )
    return Design(spec, failure)


def make_problem(
    design: Design,
    strength: object,
    stress: object,
    component_families: Mapping[Name, Family] | None = None,
) -> CommonStressProblem:
    """The problem of one study. `component_families` are those that were stated by name."""
    named = component_families or {}
    data, types = make_data(strength, stress, design.spec, design.failure, named)
    failure = replace(design.failure, types=types)
    spec = replace(design.spec, own_families=_own_families(failure, data, named))
    spec, data = _allowing_negative_loads(spec, data)
    problem = CommonStressProblem(make_model(spec, variables_of(failure), data), failure)
    problem.check()
    return problem


def _allowing_negative_loads(spec: Specification, data: UserData) -> tuple[Specification, UserData]:
    """A surge or a net load may be negative. The Weibull is then no default, if nobody chose it."""
    loads = data.sources[STRESS]
    if not isinstance(loads, Sample) or "stress" not in spec.unstated_sides or spec.shared:
        return spec, data
    names_weibull = {"shape", "stress_shape", "stress_scale", "stress_rate"} & {
        *spec.prior,
        *spec.fixed,
    }
    if names_weibull or recorded_values(loads).min() >= 0 or is_all_negative(loads):
        return spec, data
    note = "Some loads are below zero, so with no family stated an estimate fits them a Gumbel."
    return replace(spec, stress_family=as_family("gumbel")), replace(
        data, notes=(*data.notes, note)
    )


def _own_families(
    failure: CommonStress, data: UserData, by_component: Mapping[Name, Family]
) -> dict[str, Family]:
    found = {}
    for variable, components in failure.components_of.items():
        family, *others = {by_component.get(each) for each in components}
        names = ", ".join(map(repr, components))
        if (family or others) and not isinstance(data.sources[variable], Sample):
            raise InputError(
                Advice(
                    argument("family"), f" names {names}, which has no sample to fit. Leave it out."
                )
            )
        if others:
            raise InputError(
                Advice(
                    f"The components {names} have one sample, so they must have one family. Name "
                    "them together, or give each a sample of its own",
                    Wording("", " (--separate)"),
                    ".",
                )
            )
        if family:
            found[variable] = family
    return found


def known_problem(design: Design, strength: object, stress: object) -> CommonStressProblem:
    """With every law known, and a variable for each distinct strength."""
    strengths = known_strengths(strength, design.failure.system)
    if any(law.shape for law in strengths):
        raise InputError("Give one set of laws at a time, not an array of them.")
    failure, laws = with_laws(design.failure, strengths, stress)
    variables = tuple(known_variable(each, laws[each.name]) for each in variables_of(failure))
    problem = CommonStressProblem(Model(design.spec, variables), failure)
    problem.check()
    return problem
