"""What `analyze --json` prints."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace as Options
from typing import Any

import pandas as pd

from bayes_ssr._util.advice import on_command_line
from bayes_ssr._util.table_notes import with_worded_notes
from bayes_ssr.analysis import comparison, fitting, parameters
from bayes_ssr.cli import design_answers, schemes, studies
from bayes_ssr.cli import values as cli_values
from bayes_ssr.cli.output import (
    records,
)
from bayes_ssr.display.assessment import (
    Assessment,
    reasons_of,
    thresholds_of,
    warnings_of,
)
from bayes_ssr.display.design_text import Margin
from bayes_ssr.display.numbers import with_reliability_index
from bayes_ssr.display.story import Story
from bayes_ssr.estimate import make_estimate
from bayes_ssr.failure.common_stress.given import stated_bounds
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model import joint_prior
from bayes_ssr.model.model import Model
from bayes_ssr.study import Study, problem_of


def record(
    options: Options,
    study: Study,
    story: Story,
    fits: Mapping[str, Fit | str],
    origin: Sequence[str],
    margin: Margin | None,
) -> dict[str, Any]:
    """The parameters and the tables are those of the headline fit, whatever model is signed."""
    assessment, headline, problem = story.assessment, story.asked, problem_of(study)
    level, target = assessment.level, cli_values.target(options)
    fitted = [each for each in fits.values() if isinstance(each, Fit)]
    table = with_worded_notes(comparison.methods_table(fits, level), on_command_line)
    parametric = next((each for each in (headline, *fitted) if each.method.is_parametric), None)
    uses_priors = any(each.method.is_bayesian for each in fitted)
    tables = design_answers.tables_of(headline, options, level) | {
        "parameters": parametric and parameters.parameter_table(parametric, level),
        "thresholds": thresholds_of(assessment) if options.thresholds else None,
    }
    curves = design_answers.curves_of(headline, options, level)
    return {
        "estimates": [_estimate_record(table, each) for each in fitted],
        "not_applicable": {name: each for name, each in fits.items() if isinstance(each, str)},
        "headline": headline.method.name,
        "level": level,
        **design_answers.target_fields(target, margin),
        "loads": study.loads,
        "target_met": assessment.met,
        "system": str(study.system),
        "given": stated_bounds(study.given),
        "family": _family_names(problem.model),
        "prior": joint_prior.describe(problem.model) if uses_priors else {},
        "seed": headline.settings.seed,
        "unit": problem.model.unit,
        "data": origin,
        "notes": table.attrs["notes"],
        "samples": studies.sample_records(problem.model),
        "assessment": _assessment_record(assessment),
        "at": dict(study.at),
        "hdi": make_estimate(study, headline).interval(level, kind="hdi") if options.hdi else None,
        "copula": schemes.copula_record(study.copula),
        "size_ratio": _by_text(study.size_ratio),
        "in_batch": _by_text(study.batch),
        "limit_state": design_answers.limit_state_record(problem),
        "along": {name: records(each) for name, each in curves.items()},
        **{name: None if each is None else records(each) for name, each in tables.items()},
    }


def _estimate_record(table: pd.DataFrame, fit: Fit) -> dict[str, Any]:
    return {
        "method": fit.method.name,
        **with_reliability_index(table).loc[fit.method.name].to_dict(),
        "interval": fit.result.interval_kind.label,
        "parameters": {name: float(each[0]) for name, each in fit.result.parameters.items()},
        "warnings": fitting.warnings_for_user(fit),
    }


def _by_text(argument: object) -> object:
    """For JSON, whose keys are text."""
    return {str(key): x for key, x in argument.items()} if isinstance(argument, dict) else argument


def _family_names(model: Model) -> str | tuple[str, str] | dict[str, str]:
    if model.spec.own_families:
        return {each.name: each.family.name for each in model.measured}
    strength, stress = model.spec.strength_family.name, model.spec.stress_family.name
    return strength if strength == stress else (strength, stress)


def _assessment_record(assessment: Assessment) -> dict[str, Any]:
    return {
        "lower_bound": assessment.lower_bound,
        "failure_bound": assessment.failure_bound,
        "reliability_index_bound": assessment.reliability_index_bound,
        "met": assessment.met,
        "robust": assessment.robust,
        "verdict": assessment.verdict,
        "reasons": reasons_of(assessment),
        "warnings": warnings_of(assessment),
        "assumptions": records(assessment.assumptions),
        "models": records(assessment.table),
    }
