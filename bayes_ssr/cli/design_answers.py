"""The commands that need no study, and the design answers that `analyze` adds."""

import contextlib
from collections.abc import Callable, Sequence
from functools import partial
from types import SimpleNamespace as Options
from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr import design_values
from bayes_ssr._util.escaping import printable
from bayes_ssr.analysis import breakdowns
from bayes_ssr.analysis.decisions import (
    importance,
    limit_state_answers,
    mode_shares,
    service_life,
    solving,
    strength_factor,
    uncertainty,
)
from bayes_ssr.analysis.return_levels import return_levels
from bayes_ssr.cli import limit_state, schemes
from bayes_ssr.cli import values as cli_values
from bayes_ssr.cli.components import component_named
from bayes_ssr.cli.output import print_json, print_warning, records, text_of_table
from bayes_ssr.display import design_text, numbers, summaries
from bayes_ssr.display.assessment import Assessment
from bayes_ssr.display.design_text import Margin
from bayes_ssr.errors import FitError, InputError, NotApplicableError, message_of, unknown_name
from bayes_ssr.failure import known_laws
from bayes_ssr.failure.common_stress import known
from bayes_ssr.failure.common_stress.failure import loads_text
from bayes_ssr.failure.limit_state.design_point import design_point_table
from bayes_ssr.failure.limit_state.failure import LimitStateFailure
from bayes_ssr.methods.fit import Fit, OneSidedLimit
from bayes_ssr.problem.limit_state import LimitStateProblem
from bayes_ssr.problem.limit_state_design import known_limit_state
from bayes_ssr.problem.problem import Problem
from bayes_ssr.systems.structure import Name
from bayes_ssr.systems.system import System, as_system
from bayes_ssr.target import Target


def chosen_components(options: Options, system: System, target: Target | None) -> list[Name]:
    if options.factor_on and target is None:
        raise InputError("--factor-on needs a target, such as --target 0.999.")
    named = (component_named(text, system, "--factor-on") for text in options.factor_on)
    return list(dict.fromkeys(named))


def check_solve(options: Options, problem: Problem, target: Target | None) -> None:
    if options.solve and target is None:
        raise InputError("--solve needs a target, such as --target 0.999.")
    known = [*numbers_of(problem), solving.LOADS]
    if options.solve and not (
        options.solve in known or solving.names_the_life(problem, options.solve)
    ):
        raise unknown_name("number in --solve:", options.solve, known)


def numbers_of(problem: Problem) -> list[str]:
    return list(problem.numbers) if isinstance(problem, LimitStateProblem) else []


def margin_for(options: Options, assessment: Assessment, chosen: Sequence[Name]) -> Margin | None:
    """`chosen` are the components that the factor is on, if not all."""
    if options.solve:
        return design_text.solution_of(options.solve, partial(assessment.solve, options.solve))
    if assessment.target is None or options.limit_state:
        return None
    search = partial(assessment.strength_factor, component=list(chosen) or None)
    return design_text.margin_of(search, chosen)


def target_fields(target: Target | None, margin: Margin | None) -> dict[str, Any]:
    """For JSON: the target in each of its forms, and the margin."""
    record = None
    if margin:
        factor = margin.factor
        record = {
            "strength_factor": factor,
            "stress_factor": None if factor is None else factor.stress_factor,
            "allowable_load": None if factor is None else factor.allowable_load,
            "text": margin.text,
        } | ({"solution": margin.solution} if margin.solution else {})
    return {
        "target": target and target.reliability,
        "target_failure": target and target.failure,
        "target_beta": target and target.beta,
        "margin": record,
    }


def tables_of(fit: Fit, options: Options, level: float) -> dict[str, pd.DataFrame | None]:
    """By their keys in JSON. One that was not asked for is None."""
    tables = dict.fromkeys(
        ["batches", "service_life", "importance", "uncertainty_shares", "modes", "return_levels"]
    )
    if fit.problem.model.with_batches:
        tables["batches"] = summaries.batch_table(fit, level)
    if options.service_life or service_life.is_shown_unasked(fit.problem):
        tables["service_life"] = service_life.for_fit(fit, None, level, options.draws)
    if isinstance(fit.problem, LimitStateProblem):
        return tables | _tables_of_limit_state(fit, options, level)
    if options.importance:
        tables["importance"] = importance.importance_table(fit, level, importance.DRAWS)
        tables["uncertainty_shares"] = uncertainty.uncertainty_table(fit, options.draws)
    if fit.problem.model.with_modes:
        with contextlib.suppress(NotApplicableError):  # nothing fails, as the answer shows
            tables["modes"] = mode_shares.mode_table(fit, level, mode_shares.DRAWS)
    if options.return_level:
        tables["return_levels"] = return_levels(fit, options.return_level, level)
    return tables


def curves_of(fit: Fit, options: Options, level: float) -> dict[str, pd.DataFrame]:
    return {name: breakdowns.along(fit, name, None, level, options.draws) for name in options.along}


def _tables_of_limit_state(
    fit: Fit, options: Options, level: float
) -> dict[str, pd.DataFrame | None]:
    tables = {"design_point": _or_warning(lambda: limit_state_answers.design_point(fit))}
    if len(options.limit_state) > 1:
        tables["modes"] = _or_warning(lambda: mode_shares.mode_table(fit, level, mode_shares.DRAWS))
    if options.importance:
        tables["uncertainty_shares"] = uncertainty.uncertainty_table(fit, options.draws)
    return tables


def _or_warning(table: Callable[[], pd.DataFrame]) -> pd.DataFrame | None:
    """For one that nobody asked for, and whose absence must not lose the answer."""
    try:
        return table()
    except (NotApplicableError, FitError) as error:
        print_warning(message_of(error))
        return None


def limit_state_record(problem: Problem) -> dict[str, Any] | None:
    if not isinstance(problem, LimitStateProblem):
        return None
    return {"g": problem.failure.modes.statement, "repeated": problem.failure.repeated}


def _probability_of_limit_state(options: Options) -> None:
    stated, loads = limit_state.of_known_laws(options), options.loads
    both, check = known_laws.of_limit_state(stated, loads)
    check(np.minimum(both.reliability, both.failure), both)
    found, error = OneSidedLimit(float(both.reliability), float(both.failure)), float(both.error)
    margin, target = known_laws.margin_of(stated, loads), cli_values.target(options)
    tables = {"design_point": _or_warning(lambda: design_point_table(margin)), "modes": None}
    if len(options.limit_state) > 1:
        tables["modes"] = _or_warning(lambda: limit_state_answers.shares_table(margin, 0.95))
    problem, tables["service_life"] = known_limit_state(stated, loads), None
    if options.service_life or service_life.is_shown_unasked(problem):
        tables["service_life"] = service_life.for_known_laws(problem, None)
    if options.json:
        print_json(
            reliability=found.reliability, failure=found.failure, error=error,
            reliability_index=found.reliability_index, loads=loads,
            limit_state={"g": stated.g, "repeated": stated.repeated},
            **target_fields(target, None), target_met=target and found.reaches(target),
            **{name: None if each is None else records(each) for name, each in tables.items()},
        )  # fmt: skip
        return
    failure = LimitStateFailure.of(stated, loads)
    lines = failure.describe_condition()
    lines += [(name, summaries.law_text(each)) for name, each in stated.variables.items()]
    lines += failure.describe_service()
    lines.append(("R", numbers.probability(*found, error=error)))
    lines.append(("1 - R", f"{found.failure:.4g}  (error {error:.1g})"))
    if numbers.is_near_one(found.failure):
        lines.append(("β", f"{found.reliability_index:.4g}"))
    if target:
        lines.append(("target", f"{target} is {'met' if found.reaches(target) else 'NOT met'}"))
    shown = (text_of_table(each) for each in tables.values() if each is not None)
    print(summaries.lines_text("", lines), *shown, sep="\n\n")


def probability(options: Options) -> None:
    if limit_state.is_stated(options):
        _probability_of_limit_state(options)
        return
    strength, stress = cli_values.strength_and_stress(options)
    system, given = as_system(options.system), cli_values.given(options)
    question = strength, stress, system, given
    loads, target = options.loads, cli_values.target(options)
    chosen = chosen_components(options, system, target)
    copula = schemes.copula(options.copula)
    service = {"loads": loads, "copula": copula}
    found = OneSidedLimit(
        known_laws.reliability(*question, **service),
        known_laws.failure_probability(*question, **service),
    )
    importances = known.importance(*question, **service) if options.importance else {}
    problem, margin, life = design_values.problem_of_laws(*question, loads, copula), None, None
    if target is not None:
        search = partial(strength_factor.for_known_laws, problem, target, chosen or None)
        margin = design_text.margin_of(search, chosen)
    if options.service_life or loads > 1:
        life = service_life.for_known_laws(problem, None)
    if options.json:
        print_json(
            reliability=found.reliability, failure=found.failure,
            importance={str(name): each for name, each in importances.items()},
            reliability_index=found.reliability_index, loads=loads,
            copula=schemes.copula_record(copula),
            **target_fields(target, margin), target_met=target and found.reaches(target),
            service_life=None if life is None else records(life),
        )  # fmt: skip
        return
    strengths = strength if isinstance(strength, list) else [strength]
    lines = [("strength", summaries.law_text(each)) for each in strengths]
    lines.append(("stress", summaries.law_text(stress)))
    if loads > 1:
        lines.append(("loads", loads_text(loads)))
    if copula:
        lines.append(("copula", str(copula)))
    holds, fails = found
    lines.append(("R", numbers.probability(holds, fails) if fails < 1e-9 else f"{holds:.12g}"))
    lines.append(("1 - R", f"{fails:.9g}"))
    if numbers.is_near_one(fails):
        lines.append(("β", f"{found.reliability_index:.6g}"))
    lines += [(f"importance of {name}", f"{each:.6g}") for name, each in importances.items()]
    if target and margin:
        lines.append(("target", f"{target} is {'met' if found.reaches(target) else 'NOT met'}"))
        lines.append(("margin", margin.text))
    print(summaries.lines_text("", lines))
    if life is not None:
        print(f"\n{text_of_table(life)}")


def signature(options: Options) -> None:
    system = as_system(options.system)
    types = [
        [component_named(name, system, "--type") for name in text.split(",")]
        for text in options.type
    ] or [list(system.components)]
    if options.json:
        entries = [
            {"working": working, "fraction": str(share), "probability": float(share)}
            for working, share in system.survival_signature(types).items()
        ]
        print_json(system=str(system), types=types, survival_signature=entries)
    else:
        print(printable(design_text.signature_table(system, types).to_string(index=False)))
