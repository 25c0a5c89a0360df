"""What each command does, given its options. Results go to standard output, and nothing else."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace as Options
from typing import Any

import pandas as pd

from bayes_ssr._util.advice import joined, on_command_line
from bayes_ssr._util.atomic_write import write_text
from bayes_ssr._util.escaping import printable
from bayes_ssr._util.progress import is_terminal
from bayes_ssr._util.table_notes import with_worded_notes
from bayes_ssr._util.validation import confidence
from bayes_ssr.analysis import breakdowns, comparison, fitting, parameters
from bayes_ssr.analysis.assessment.candidates import checked_candidates
from bayes_ssr.analysis.discounting import has_discounted_data
from bayes_ssr.analysis.thresholds import threshold_table
from bayes_ssr.cli import design_answers, limit_state, schemes, studies
from bayes_ssr.cli import values as cli_values
from bayes_ssr.cli.analyze_by_part import analyze_by_part
from bayes_ssr.cli.output import (
    check_format,
    check_outputs,
    command_text,
    print_json,
    print_table,
    print_warning,
    records,
    text_of_messages,
    text_of_table,
    title_of,
)
from bayes_ssr.cli.workers import worker_pool
from bayes_ssr.diagnostics import cautions
from bayes_ssr.display import assumptions, summaries
from bayes_ssr.display.assessment import (
    Assessment,
    assessment_of,
    bound_sentence,
    findings_of,
    reason_lines,
    reasons_of,
    verdict_of,
    warnings_of,
)
from bayes_ssr.display.numbers import percent, with_reliability_index
from bayes_ssr.errors import FitError, InputError, unknown_name
from bayes_ssr.estimate import make_estimate
from bayes_ssr.failure.common_stress.given import stated_bounds
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model import joint_prior
from bayes_ssr.model.model import Model
from bayes_ssr.model.specification import JEFFREYS, PriorArgument
from bayes_ssr.priors.elicitation import prior_grid
from bayes_ssr.problem.problem import Problem
from bayes_ssr.simulation import simulate as simulation
from bayes_ssr.simulation.limit_state import sampled_names
from bayes_ssr.storage import netcdf
from bayes_ssr.study import compare_models, load, problem_of
from bayes_ssr.target import Target


def analyze(options: Options) -> None:
    check_outputs([options.save, options.report], [options.file, options.stress_file])
    level = confidence("--level", options.level)
    target = cli_values.target(options)
    checked_candidates(options.candidate or None)  # a wrong name should not wait for the fits
    settings = studies.method_settings(options)
    if options.by is not None:
        analyze_by_part(options, settings, level, target)
        return
    study, origin = studies.study_of(options, cli_values.priors(options.prior))
    problem = problem_of(study)
    numbers = design_answers.numbers_of(problem)
    for name in options.along:
        if name not in (*study.at, *numbers):
            raise unknown_name("covariate in --along:", name, [*study.at, *numbers])
    design_answers.check_solve(options, problem, target)
    chosen = design_answers.chosen_components(options, study.system, target)
    preferred = studies.in_order_of_preference(options, list(settings), problem)
    is_watched = is_terminal(sys.stdout) and not options.json
    fits = _fit_all(problem, settings, preferred, level, print_first_answer=is_watched)
    reasons = {name: each for name, each in fits.items() if isinstance(each, str)}
    fitted = {name: each for name, each in fits.items() if isinstance(each, Fit)}
    if not fitted or (options.method and reasons):
        raise FitError(joined(reasons.values()))
    headline = next(fitted[each.name] for each in preferred if each.name in fitted)
    table = with_worded_notes(comparison.methods_table(fits, level), on_command_line)
    assessment = assessment_of(
        problem, target, level, options.candidate or None, headline.settings.seed, options.robust
    )
    batches = summaries.batch_table(headline, level) if problem.model.with_batches else None
    curves = {
        name: breakdowns.along(headline, name, None, level, options.draws) for name in options.along
    }
    tables = design_answers.tables_of(headline, options, level)
    by_threshold = None
    if options.thresholds:
        candidates = findings_of(assessment).candidates_given
        by_threshold = threshold_table(problem, None, level, candidates, headline.settings.seed)
    if options.hdi and not headline.method.is_bayesian:
        raise InputError(f"--hdi needs a posterior, and {headline.method.name} has none.")
    hdi = make_estimate(study, headline).interval(level, kind="hdi") if options.hdi else None
    margin = design_answers.margin_for(options, assessment, chosen)
    if options.save:
        make_estimate(study, headline).save(options.save)
    if options.report:
        from bayes_ssr.display.report import page

        text = page.render(
            headline, fits, assessment, title=title_of(options.title, options.file),
            versions=netcdf.versions(), origin=origin,
            command=command_text(options, headline.settings.seed), margin=margin,
        )  # fmt: skip
        write_text(options.report, text)
    for message in dict.fromkeys([*comparison.warnings_among(fits), *warnings_of(assessment)]):
        print_warning(message)
    parametric = next((x for x in (headline, *fitted.values()) if x.method.is_parametric), None)
    of_parameters = parametric and parameters.parameter_table(parametric, level)
    uses_priors = any(fit.method.is_bayesian for fit in fitted.values())
    described = joint_prior.describe(problem.model) if uses_priors else {}
    if options.json:
        print_json(
            estimates=[_estimate_record(table, fit) for fit in fitted.values()],
            not_applicable=reasons, headline=headline.method.name, level=level,
            **design_answers.target_fields(target, margin), loads=study.loads,
            target_met=assessment.met, system=str(study.system), given=stated_bounds(study.given),
            family=_family_names(problem.model), prior=described, seed=headline.settings.seed,
            unit=problem.model.unit, data=origin, notes=table.attrs["notes"],
            samples=studies.sample_records(problem.model),
            assessment=_assessment_record(assessment), at=dict(study.at), hdi=hdi,
            copula=schemes.copula_record(study.copula),
            parameters=None if of_parameters is None else records(of_parameters),
            batches=None if batches is None else records(batches),
            size_ratio=_by_text(study.size_ratio), in_batch=_by_text(study.batch),
            thresholds=None if by_threshold is None else records(by_threshold),
            limit_state=design_answers.limit_state_record(problem),
            along={name: records(each) for name, each in curves.items()},
            **{name: None if each is None else records(each) for name, each in tables.items()},
        )  # fmt: skip
        return
    lines = [("read", each) for each in origin] + summaries.problem_lines(problem)
    if described:
        lines += summaries.prior_lines(problem.model)
        lines += summaries.implied_prior_lines(problem, headline.settings.seed)
    print(summaries.lines_text("", lines), text_of_table(table), sep="\n\n")
    if parametric and of_parameters is not None:
        print(f"\nBy {parametric.method.name}:\n{text_of_table(of_parameters)}")
    for breakdown in (batches, *curves.values(), *tables.values()):
        if breakdown is not None:
            print(f"\nBy {headline.method.name}:\n{text_of_table(breakdown)}")
    if by_threshold is not None:
        print(f"\n{text_of_table(by_threshold)}")
    print(f"\n{_answer(headline, level, target)}")
    if hdi:
        shortest = summaries.shortest_interval_text(headline, level)
        print(f"The shortest {percent(level)} credible interval is {shortest}.")
    print()
    of_margin = [("margin", margin.text)] if margin else []
    print(text_of_messages(reason_lines(assessment) + of_margin), end="\n\n")
    if not assessment.assumptions.empty:
        worded = with_worded_notes(assessment.assumptions, on_command_line)
        print(assumptions.assumptions_text(worded), end="\n\n")
    print(bound_sentence(assessment))
    if target is not None:
        outcome = assumptions.outcome_text(verdict_of(assessment)) if assessment.met else "NOT met"
        print(printable(f"The target of {target} is {outcome}."))


def _fit_all(
    problem: Problem,
    settings: Mapping[Method, Settings],
    preferred: Sequence[Method],
    level: float,
    *,
    print_first_answer: bool,
) -> dict[str, Fit | str]:
    """Every method's fit. The first answer is printed before any Markov chain starts."""
    quick = {method: each for method, each in settings.items() if not method.is_markov_chain}
    slow = {method: each for method, each in settings.items() if method.is_markov_chain}
    fits: dict[str, Fit | str] = {}
    for method in (each for each in preferred if each in quick):
        fits |= comparison.fit_methods(problem, {method: quick[method]})
        fit = fits[method.name]
        if print_first_answer and slow and method.is_bayesian and isinstance(fit, Fit):
            print(f"First answer: {_answer(fit, level)}")
            print("The other methods and any warnings follow.\n", flush=True)
            print_first_answer = False
    fits |= comparison.fit_methods(problem, slow)
    return {method.name: fits[method.name] for method in settings}


def _answer(fit: Fit, level: float, target: Target | None = None) -> str:
    value = summaries.value_text(fit)
    bound = summaries.lower_bound_text(fit, level, target).of_reliability
    answer = f"R = {value}; at least {bound} at {percent(level)} ({fit.method.name})."
    index = summaries.beta_and_bound_text(fit, level, target)
    return f"{answer} β = {index}." if index else answer


def sensitivity(options: Options) -> None:
    check_format(options.format)
    choices: dict[str, list[Any]] = {}
    for name, prior in cli_values.prior_choices(
        [each for each in options.prior if not cli_values.is_jeffreys(each)]
    ):
        choices.setdefault(name, []).append(prior)
    study, origin = studies.study_of(options, {})
    priors: list[PriorArgument] = [{}, *(prior_grid(**choices) if choices else [])]
    if any(map(cli_values.is_jeffreys, options.prior)):
        priors.append(JEFFREYS)
    if len(priors) > 1:
        table = study.sensitivity(priors, seed=options.seed, level=options.level)
        table = with_worded_notes(table, on_command_line)
        table.loc[0, "note"] = f"The default priors. {table.loc[0, 'note']}".strip()
    elif problem_of(study).model.with_batches or has_discounted_data(problem_of(study).model):
        table = study.sensitivity(seed=options.seed, level=options.level)
    else:
        raise InputError("Give --prior, such as --prior 'strength_rate=gamma(2, 3)'.")
    for each in origin:
        print(printable(each), file=sys.stderr)
    for each in cautions.doubts_about_data(problem_of(study).model):
        print_warning(each)
    print_table(table, options, "priors")


def simulate(options: Options) -> None:
    check_format(options.format)
    passed_on = (
        "replicates",
        "seed",
        "level",
        "censor_above",
        "censor_share",
        "checkpoint",
        "robust",
    )
    laws: tuple[Any, ...]
    if limit_state.is_stated(options):
        stated = limit_state.of_known_laws(options)
        laws = (stated,)
        family = limit_state.families(options, sampled_names(stated, options.known), {})
        design = {
            "family": family,
            "loads": options.loads,
            "fixed": cli_values.fixed(options.fixed),
        }
        sizes = cli_values.sizes(options.size, stated, stated)  # it stands for both sides
    else:
        laws, design = cli_values.strength_and_stress(options), studies.design_of(options)
        sizes = cli_values.sizes(options.size, *laws)
    arguments = {
        **design,
        "known": options.known,
        **{name: getattr(options, name) for name in passed_on},
        "prior": cli_values.priors(options.prior),
        "priors": cli_values.named_priors(options.priors),
        "interval": cli_values.one_or_list(options.interval),
        "target": cli_values.target(options),
        "sizes": sizes or None,
        "methods": options.method or simulation.DEFAULT_METHODS,
        "scheme": schemes.plan(options.scheme, "--scheme"),
        "stress_scheme": schemes.plan(options.stress_scheme, "--stress-scheme"),
        "losses": list(map(schemes.loss, options.loss)) or None,
    }
    if options.fitted_copula:
        arguments["fitted_copula"] = schemes.copula(options.fitted_copula, "--fitted-copula")
    with worker_pool(options.workers) as pool:
        table = simulation.simulate(*laws, executor=pool, **arguments)
    print_table(table, options, "results")


def compare(options: Options) -> None:
    check_format(options.format)
    if not 2 <= len(set(options.fits)) == len(options.fits):
        raise InputError("Name two or more saved fits, each once.")
    studies = {path: load(path).study for path in options.fits}
    table = compare_models(studies, seed=options.seed, level=options.level)
    print_table(table, options, "models")


def report(options: Options) -> None:
    output = options.output or str(Path(options.fit).with_suffix(".html"))
    check_outputs([output], [options.fit])
    title = title_of(options.title, options.fit)
    load(options.fit).report(
        output,
        target=cli_values.target(options),
        level=options.level,
        title=title,
        families=options.candidate or None,
        robust=options.robust,
    )
    print(printable(f"Wrote {output}"), file=sys.stderr)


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
