"""What each command does, given its options. Results go to standard output, and nothing else."""

import json
import math
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace as Options
from typing import Any

import pandas as pd

from bayes_ssr._util.atomic_write import writable, write_text
from bayes_ssr._util.escaping import printable
from bayes_ssr._util.progress import is_terminal
from bayes_ssr._util.validation import confidence, proportion
from bayes_ssr.analysis import breakdowns, comparison, fitting
from bayes_ssr.analysis.assessment.candidates import checked_candidates
from bayes_ssr.cli import components, files
from bayes_ssr.cli import values as cli_values
from bayes_ssr.cli.workers import worker_pool
from bayes_ssr.diagnostics import cautions
from bayes_ssr.display import export, summaries
from bayes_ssr.display.assessment import Assessment, assessment_of, bound_sentence, reason_lines
from bayes_ssr.display.numbers import percent
from bayes_ssr.display.numbers import probability as written
from bayes_ssr.display.summaries import ResultTable
from bayes_ssr.errors import FitError, InputError, unknown_name
from bayes_ssr.estimate import make_estimate
from bayes_ssr.methods import registry
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.settings import OPTIONS, Settings
from bayes_ssr.priors.elicitation import prior_grid
from bayes_ssr.probability import known
from bayes_ssr.probability.given import stated_bounds
from bayes_ssr.problem import joint_prior
from bayes_ssr.problem.problem import Problem
from bayes_ssr.simulation import simulate as simulation
from bayes_ssr.storage import netcdf
from bayes_ssr.study import Study, load, problem_of
from bayes_ssr.systems.system import as_system
from bayes_ssr.version import __version__

_BOUNDS = ("strength_above", "stress_above", "strength_below", "stress_below")
_FORMATS = {
    "text": lambda table: repr(ResultTable.of(table)),
    "csv": export.to_csv,
    "markdown": export.to_markdown,
    "latex": export.to_latex,
}


def analyze(options: Options) -> None:
    _check_outputs([options.save, options.report], [options.file, options.stress_file])
    level = confidence("--level", options.level)
    target = None if options.target is None else proportion("--target", options.target)
    candidates = checked_candidates(options.candidate or None)
    methods = registry.methods_named(options.method or registry.METHODS)
    sampler = {name: getattr(options, name) for name in OPTIONS}
    settings = registry.settings_for(methods, seed=options.seed, draws=options.draws, **sampler)
    study, origin = _study(options, cli_values.priors(options.prior))
    problem = problem_of(study)
    for name in options.along:
        if name not in study.at:
            raise unknown_name("covariate in --along:", name, study.at)
    preferred = methods if options.method else registry.by_preference(methods)
    is_watched = is_terminal(sys.stdout) and not options.json
    fits = _fit_all(problem, settings, preferred, level, print_first_answer=is_watched)
    reasons = {name: each for name, each in fits.items() if isinstance(each, str)}
    fitted = {name: each for name, each in fits.items() if isinstance(each, Fit)}
    if not fitted or (options.method and reasons):
        raise FitError(" ".join(reasons.values()))
    headline = next(fitted[each.name] for each in preferred if each.name in fitted)
    table = comparison.methods_table(fits, level)
    assessment = assessment_of(problem, target, level, candidates, headline.settings.seed)
    batches = summaries.batch_table(headline, level) if problem.with_batches else None
    curves = {
        name: breakdowns.along(headline, name, None, level, options.draws) for name in options.along
    }
    if options.save:
        make_estimate(study, headline).save(options.save)
    if options.report:
        from bayes_ssr.display.report import page

        seed = [] if options.seed is not None else ["--seed", str(headline.settings.seed)]
        text = page.render(
            headline, fits, assessment, title=_title(options.title, options.file),
            versions=netcdf.versions(), origin=origin,
            command=shlex.join(["bayes-ssr", *sys.argv[1:], *seed]),
        )  # fmt: skip
        write_text(options.report, text)
    for message in dict.fromkeys([*comparison.warnings_among(fits), *assessment.warnings]):
        print(printable(f"Warning: {message}"), file=sys.stderr)
    uses_priors = any(fit.method.is_bayesian for fit in fitted.values())
    described = joint_prior.describe(problem) if uses_priors else {}
    if options.json:
        _print_json(
            estimates=[_estimate_record(table, fit) for fit in fitted.values()],
            not_applicable=reasons, headline=headline.method.name, level=level, target=target,
            target_met=assessment.met, system=str(study.system), given=stated_bounds(study.given),
            family=_family_names(problem), prior=described, seed=headline.settings.seed,
            unit=problem.unit, data=origin, notes=table.attrs["notes"],
            assessment=_assessment_record(assessment), at=dict(study.at),
            batches=None if batches is None else _records(batches),
            along={name: _records(each) for name, each in curves.items()},
        )  # fmt: skip
        return
    lines = [("read", each) for each in origin] + summaries.problem_lines(problem)
    lines += summaries.prior_lines(problem) if described else []
    print(summaries.lines_text("", lines), repr(ResultTable.of(table)), sep="\n\n")
    for breakdown in (batches, *curves.values()):
        if breakdown is not None:
            print(f"\nBy {headline.method.name}:\n{ResultTable.of(breakdown)!r}")
    print(f"\n{_answer(headline, level)}\n")
    print(
        summaries.lines_text("", reason_lines(assessment)), bound_sentence(assessment), sep="\n\n"
    )
    if target is not None:
        print(f"The target of {target:.15g} is {'met' if assessment.met else 'NOT met'}.")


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


def _answer(fit: Fit, level: float) -> str:
    value, bound = summaries.value_text(fit), summaries.limit_text(fit, 1 - level)
    return f"R = {value}; at least {bound} at {percent(level)} ({fit.method.name})."


def probability(options: Options) -> None:
    strength, stress = cli_values.laws(options.strength), cli_values.law(options.stress)
    question = strength, stress, options.system, _given(options)
    holds, fails = known.reliability(*question), known.failure_probability(*question)
    importance = known.importance(*question) if options.importance else {}
    if options.json:
        _print_json(
            reliability=holds, failure=fails, importance={str(n): v for n, v in importance.items()}
        )
        return
    strengths = strength if isinstance(strength, list) else [strength]
    lines = [
        *(("strength", summaries.law_text(each)) for each in strengths),
        ("stress", summaries.law_text(stress)),
        ("R", written(holds, fails) if fails < 1e-9 else f"{holds:.12g}"),
        ("1 - R", f"{fails:.9g}"),
    ]
    print(
        summaries.lines_text(
            "", lines + [(f"importance of {n}", f"{v:.6g}") for n, v in importance.items()]
        )
    )


def sensitivity(options: Options) -> None:
    _check_format(options.format)
    choices: dict[str, list[Any]] = {}
    for name, prior in cli_values.prior_choices(options.prior):
        choices.setdefault(name, []).append(prior)
    study, origin = _study(options, {})
    if choices:
        priors = [{}, *prior_grid(**choices)]
        table = study.sensitivity(priors, seed=options.seed, level=options.level)
        table.loc[0, "note"] = f"The default priors. {table.loc[0, 'note']}".strip()
    elif options.batch:
        table = study.sensitivity(seed=options.seed, level=options.level)
    else:
        raise InputError("Give --prior, such as --prior 'strength_rate=gamma(2, 3)'.")
    doubts = [f"Warning: {each}" for each in cautions.doubts_about_data(problem_of(study))]
    for each in (*origin, *doubts):
        print(printable(each), file=sys.stderr)
    _print_table(table, options, "priors")


def simulate(options: Options) -> None:
    _check_format(options.format)
    passed_on = (
        "replicates",
        "seed",
        "level",
        "interval",
        "censor_above",
        "censor_share",
        "target",
        "checkpoint",
    )
    laws = cli_values.laws(options.strength), cli_values.law(options.stress)
    arguments = {
        **_design(options),
        **{name: getattr(options, name) for name in passed_on},
        "prior": cli_values.priors(options.prior),
        "sizes": cli_values.sizes(options.size or ["30"], is_fixed=isinstance(laws[1], float)),
        "methods": options.method or simulation.DEFAULT_METHODS,
    }
    with worker_pool(options.workers) as pool:
        table = simulation.simulate(*laws, executor=pool, **arguments)
    _print_table(table, options, "results")


def report(options: Options) -> None:
    output = options.output or str(Path(options.fit).with_suffix(".html"))
    _check_outputs([output], [options.fit])
    title = _title(options.title, options.fit)
    load(options.fit).report(
        output,
        target=options.target,
        level=options.level,
        title=title,
        families=options.candidate or None,
    )
    print(printable(f"Wrote {output}"), file=sys.stderr)


def _given(options: Options) -> Any:
    return cli_values.given(**{name: getattr(options, name) for name in _BOUNDS})


def _design(options: Options) -> dict[str, Any]:
    return {
        "family": (options.family, options.stress_family or options.family),
        "shared": options.shared,
        "system": as_system(options.system),
        "given": _given(options),
        "fixed": cli_values.fixed(options.fixed),
    }


def _study(options: Options, prior: dict[str, Any]) -> tuple[Study, list[str]]:
    """The study, and the reader's notes. Its warnings come with the study's results."""
    if (options.stress is None) == (options.stress_law is None):
        raise InputError("Give one of --stress (a column) and --stress-law (a known distribution).")
    if options.stress_file and not options.stress:
        raise InputError("--stress-file needs --stress, the column to read from it.")
    if not (options.strength or options.evidence):
        raise InputError("Give --strength (a column) or --evidence.")
    design = _design(options)
    strength, stress, notes = files.read_files(options)
    if options.truncated_below is not None:
        strength = files.truncated(strength, options.truncated_below)
    law = stress or cli_values.law(options.stress_law)
    system = design["system"]
    strength, matching = components.strength_argument(
        strength, options.strength, options.evidence, system
    )
    design["family"] = components.family_argument(
        design["family"], options.component_family, system
    )
    at = cli_values.service_point(options.at)
    study = Study(strength, law, prior=prior, paired=options.paired, at=at, **design)
    data = problem_of(study).user_data
    assert data is not None
    return study, [*(each for each in notes if each not in data.warnings), *matching]


def _title(stated: str | None, path: str | None) -> str:
    if stated or not path:
        return stated or "Stress-strength reliability"
    return f"Stress-strength reliability: {'standard input' if path == '-' else Path(path).name}"


def _check_outputs(outputs: Sequence[str | None], inputs: Sequence[str | None]) -> None:
    taken = [
        Path("/dev/stdin" if each == "-" else each).expanduser().resolve()
        for each in inputs
        if each
    ]
    for output in filter(None, outputs):
        target = writable(output)
        if any(
            target == each or (target.exists() and each.exists() and target.samefile(each))
            for each in taken
        ):
            raise InputError(
                f"{output} is an input or another output of this command. Choose another name."
            )
        taken.append(target)


def _check_format(name: str) -> None:
    if name not in _FORMATS:
        raise unknown_name("format", name, _FORMATS)


def _print_table(table: pd.DataFrame, options: Options, key: str) -> None:
    if options.json:
        _print_json(
            **{key: _records(table)},
            level=options.level,
            seed=table.attrs["seed"],
            notes=table.attrs.get("notes", []),
        )
    else:
        text = _FORMATS[options.format](table).rstrip("\n")
        print(printable(text) if is_terminal(sys.stdout) else text)  # CSV keeps text as it is


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return list(table.reset_index(drop=table.index.name is None).to_dict("records"))


def _estimate_record(table: pd.DataFrame, fit: Fit) -> dict[str, Any]:
    return {
        "method": fit.method.name,
        **table.loc[fit.method.name].to_dict(),
        "interval": fit.result.interval_kind.label,
        "parameters": {name: float(each[0]) for name, each in fit.result.parameters.items()},
        "warnings": fitting.warnings_for_user(fit),
    }


def _family_names(problem: Problem) -> str | tuple[str, str] | dict[str, str]:
    if problem.design.component_families:
        return {each.name: each.family.name for each in problem.measured}
    strength, stress = problem.design.strength_family.name, problem.design.stress_family.name
    return strength if strength == stress else (strength, stress)


def _assessment_record(assessment: Assessment) -> dict[str, Any]:
    return {
        "lower_bound": assessment.lower_bound,
        "failure_bound": assessment.failure_bound,
        "met": assessment.met,
        "reasons": assessment.reasons,
        "warnings": assessment.warnings,
        "models": _records(assessment.table),
    }


def _print_json(**content: Any) -> None:
    def strict(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: strict(value) for key, value in item.items()}
        if isinstance(item, list | tuple):
            return list(map(strict, item))
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(strict({**content, "version": __version__}), indent=2, allow_nan=False))
