"""From a user's arguments to a problem about a system under a common stress."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr._util.advice import Advice, argument
from bayes_ssr._util.validation import DefaultText, finite_number, true_or_false
from bayes_ssr.data.sample import Sample, record_of, recorded_values
from bayes_ssr.data.support import is_all_negative
from bayes_ssr.errors import InputError, NotApplicableError
from bayes_ssr.failure.bundle.failure import failure_of_system
from bayes_ssr.failure.common_stress.failure import STRESS, CommonStress, with_laws
from bayes_ssr.failure.common_stress.given import Given
from bayes_ssr.failure.common_stress.known import known_strengths
from bayes_ssr.failure.common_stress.loads import checked_loads
from bayes_ssr.families.base import Family
from bayes_ssr.families.catalog import as_family
from bayes_ssr.families.copula import CopulaLike, as_copula, copula_wording
from bayes_ssr.families.peaks import GENERALIZED_PARETO, SHAPE
from bayes_ssr.model.build import known_variable, make_model
from bayes_ssr.model.evidence.regression import ServicePoint, checked_service_point
from bayes_ssr.model.model import Model
from bayes_ssr.model.modes import split_by_mode
from bayes_ssr.model.specification import PriorArgument, Specification
from bayes_ssr.model.user_data import UserData
from bayes_ssr.model.variables import Variable
from bayes_ssr.problem.by_name import Names
from bayes_ssr.problem.common_stress import CommonStressProblem, variables_of
from bayes_ssr.problem.family_arguments import Families, by_side, family_pair
from bayes_ssr.problem.inputs import make_data
from bayes_ssr.problem.kinds import checked_problem
from bayes_ssr.problem.parts_in_service import (
    Batch,
    SizeRatio,
    checked_batch,
    checked_size_ratio,
    require_tested_batch,
)
from bayes_ssr.systems.system import System, as_system


class Design(NamedTuple):
    """The arguments of a study apart from its data, sorted into those of each question."""

    spec: Specification
    failure: CommonStress

    @property
    def variables(self) -> list[Variable]:
        return variables_of(self.failure)

    def problem_of(self, data: UserData) -> CommonStressProblem:
        return problem_of_data(self, data)


def make_design(
    *,
    family: Families,
    shared: bool,
    system: System | str | None,
    given: Given | None,
    prior: PriorArgument,
    fixed: Mapping[str, float] | None,
    paired: bool = False,
    at: ServicePoint | None = None,
    loads: float = 1,
    copula: CopulaLike | None = None,
) -> Design:
    """Check the arguments that describe the study, and give them their inner forms."""
    shared, paired = true_or_false("shared", shared), true_or_false("paired", paired)
    known = checked_fixed(fixed)
    strength_family, stress_family = family_pair(family)
    failure = failure_of_system(
        as_system(system),
        given=Given() if given is None else given,
        loads=checked_loads(loads),
        copula=as_copula(copula),
    )
    spec = Specification(
        strength_family,
        stress_family,
        unstated_parts=frozenset(
            side for side, each in by_side(family).items() if isinstance(each, DefaultText)
        ),
        shared=shared,
        fixed=known,
        at=checked_service_point(at),
        paired=paired,
        copula=failure.copula if paired else None,
    ).with_prior(prior)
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


def checked_fixed(fixed: object) -> dict[str, float]:
    if not isinstance(fixed, Mapping | None):
        raise InputError(f"fixed must be a mapping from parameter names, not {fixed!r}.")
    return {name: finite_number(f"The fixed {name}", x) for name, x in (fixed or {}).items()}


def make_problem(
    design: Design,
    strength: object,
    stress: object,
    named_families: Mapping[Any, Family] | None = None,
    *,
    size_ratio: SizeRatio = 1.0,
    batch: Batch = None,
) -> CommonStressProblem:
    """The problem of one study. `named_families` are by component or by failure mode."""
    named = named_families or {}
    data, types = make_data(strength, stress, design.spec, design.failure, named)
    failure = replace(design.failure, types=types)
    variables = split_by_mode(variables_of(failure), data.sources)
    names = Names(failure, tuple(variables))
    spec = replace(
        design.spec,
        own_families=_own_families(names, data, named),
        size_ratio=checked_size_ratio(size_ratio, names),
        batch=checked_batch(batch, names),
    )
    return problem_of_data(Design(spec, failure), data)


def problem_of_data(design: Design, data: UserData) -> CommonStressProblem:
    """From data that have been checked, with a source for each of the failure's variables."""
    for_loads = _for_peaks if record_of(data.sources[STRESS]) else _allowing_negative_loads
    spec, data = for_loads(design.spec, data)
    model = make_model(spec, variables_of(design.failure), data)
    require_tested_batch(model)
    return _checked(model, design.failure)


def _checked(model: Model, failure: CommonStress) -> CommonStressProblem:
    problem = checked_problem(model, failure)
    assert isinstance(problem, CommonStressProblem)
    return problem


def _for_peaks(spec: Specification, data: UserData) -> tuple[Specification, UserData]:
    """Peaks have a law of their own. One family for both sides is then that of the strengths."""
    if spec.paired:
        raise NotApplicableError("Peaks are not paired with strengths. Leave the pairing out.")
    has_strength_sample, notes = len(data.samples) > 1, data.notes
    if "stress" not in spec.unstated_parts and spec.stress_family is not GENERALIZED_PARETO:
        if spec.stress_family is not spec.strength_family or not has_strength_sample:
            return spec, data  # the model refuses it
        notes += (
            f"The {spec.strength_family.name} family is for the strength. Peaks always take the "
            "generalized Pareto law.",
        )
    fixed = dict(spec.fixed)
    if SHAPE in fixed and not has_strength_sample:
        fixed.setdefault(f"{STRESS}_{SHAPE}", fixed.pop(SHAPE))
    # It counts as unstated, so that a copy of the study with other loads does not inherit it.
    unstated = spec.unstated_parts | {"stress"}
    spec = replace(spec, stress_family=GENERALIZED_PARETO, unstated_parts=unstated, fixed=fixed)
    return spec, replace(data, notes=notes)


def _allowing_negative_loads(spec: Specification, data: UserData) -> tuple[Specification, UserData]:
    """A surge or a net load may be negative. The Weibull is then no default, if nobody chose it."""
    loads = data.sources[STRESS]
    if not isinstance(loads, Sample) or "stress" not in spec.unstated_parts or spec.shared:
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


def _own_families(names: Names, data: UserData, named: Mapping[Any, Family]) -> dict[str, Family]:
    found = names.by_variable(named, "family")
    for variable, components in names.failure.components_of.items():
        if variable in found and not isinstance(data.sources[variable], Sample):
            listed = ", ".join(map(repr, components))
            raise InputError(
                Advice(
                    argument("family"),
                    f" names {listed}, which has no sample to fit. Leave it out.",
                )
            )
    return found


def known_problem(design: Design, strength: object, stress: object) -> CommonStressProblem:
    """With every law known, and a variable for each distinct strength."""
    strengths = known_strengths(strength, design.failure.system)
    if any(law.shape for law in strengths):
        raise InputError("Give one set of laws at a time, not an array of them.")
    failure, laws = with_laws(design.failure, strengths, stress)
    variables = tuple(known_variable(each, laws[each.name]) for each in variables_of(failure))
    return _checked(Model(design.spec, variables), failure)
