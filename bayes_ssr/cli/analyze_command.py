"""`analyze`: the bound to sign for one study, and R by each method."""

import sys
from collections.abc import Mapping, Sequence
from types import SimpleNamespace as Options

import pandas as pd

from bayes_ssr._util.advice import joined
from bayes_ssr._util.atomic_write import write_text
from bayes_ssr._util.progress import is_terminal, working
from bayes_ssr._util.validation import confidence
from bayes_ssr.analysis import comparison
from bayes_ssr.analysis.assessment.candidates import checked_candidates
from bayes_ssr.cli import analysis_json, design_answers, studies
from bayes_ssr.cli import values as cli_values
from bayes_ssr.cli.analysis_text import AnalysisText
from bayes_ssr.cli.analyze_by_part import analyze_by_part
from bayes_ssr.cli.output import (
    check_outputs,
    command_text,
    print_json,
    print_warning,
    streams_are_merged,
    title_of,
)
from bayes_ssr.display.assessment import (
    assessment_of,
    thresholds_of,
    warnings_of,
)
from bayes_ssr.display.design_text import Margin
from bayes_ssr.display.story import Story, warnings_about
from bayes_ssr.errors import FitError, InputError, unknown_name
from bayes_ssr.estimate import make_estimate
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.settings import Settings
from bayes_ssr.problem.problem import Problem
from bayes_ssr.storage import netcdf
from bayes_ssr.study import Study, problem_of

_MANY_VALUES = 100_000


def analyze(options: Options) -> None:
    check_outputs([options.save, options.report], [options.file, options.stress_file])
    level = confidence("--level", options.level)
    target = cli_values.target(options)
    checked_candidates(options.candidate or None)  # a wrong name should not wait for the fits
    settings = studies.method_settings(options)
    if options.by is not None:
        analyze_by_part(options, settings, level, target)
        return
    with working("Reading the data"):
        study, origin = studies.study_of(options, cli_values.priors(options.prior))
    problem, seed = problem_of(study), next(iter(settings.values())).seed
    _check_along(options, study)
    design_answers.check_solve(options, problem, target)
    chosen = design_answers.chosen_components(options, study.system, target)

    # On a terminal the verdict comes first, since a Markov chain takes seconds to start.
    is_watched = is_terminal(sys.stdout) and not options.json
    with working("Analysing"):
        quick = {each: settings[each] for each in settings if not each.is_markov_chain}
        fits = _more_fits(options, problem, quick, {})
        if not (is_watched and _has_answer(options, fits)):
            fits = _more_fits(options, problem, settings, fits)
            _require_answer(options, fits)
        assessment = assessment_of(
            problem, target, level, options.candidate or None, seed, options.robust
        )
        margin = design_answers.margin_for(options, assessment, chosen)
        text = AnalysisText(assessment)
        parts = [] if options.json else [text.question(problem, origin), text.verdict(margin)]
    if is_watched:
        print(*parts, sep="\n\n", end="\n\n", flush=True)
        parts = []

    with working("Analysing"):
        fits = _more_fits(options, problem, settings, fits)
        _require_answer(options, fits)
        preferred = studies.in_order_of_preference(options, list(settings), problem)
        headline = next(fit for each in preferred if isinstance(fit := fits[each.name], Fit))
        if options.hdi and not headline.method.is_bayesian:
            raise InputError(f"--hdi needs a posterior, and {headline.method.name} has none.")
        story = Story(assessment, headline)
        if options.json:
            record = analysis_json.record(options, study, story, fits, origin, margin)
        else:
            parts += _later_parts(options, text, story, fits)
        if options.save:
            make_estimate(study, headline).save(options.save)
        if options.report:
            _write_report(options, story, fits, origin, margin)
    for message in _warnings_to_repeat(options, story, fits):
        print_warning(message)
    if options.json:
        print_json(**record)
    else:
        print(*filter(None, parts), sep="\n\n")


def _check_along(options: Options, study: Study) -> None:
    known = [*study.at, *design_answers.numbers_of(problem_of(study))]
    for name in options.along:
        if name not in known:
            raise unknown_name("covariate in --along:", name, known)


def _has_answer(options: Options, fits: Mapping[str, Fit | str]) -> bool:
    """A method that the user names must have one. Of the usual methods, any one will do."""
    answered = [isinstance(each, Fit) for each in fits.values()]
    return any(answered) and (all(answered) or not options.method)


def _require_answer(options: Options, fits: Mapping[str, Fit | str]) -> None:
    if not _has_answer(options, fits):
        raise FitError(joined(each for each in fits.values() if isinstance(each, str)))


def _more_fits(
    options: Options,
    problem: Problem,
    settings: Mapping[Method, Settings],
    done: Mapping[str, Fit | str],
) -> dict[str, Fit | str]:
    """A fit by each method in `settings`, or why it has none. Those `done` are not run again."""
    found = dict(done)
    for method in (each for each in settings if each.name not in done):
        has_posterior = any(isinstance(x, Fit) and x.method.is_bayesian for x in found.values())
        if has_posterior and (case := _where_too_slow(options, problem, method)):
            found[method.name] = (
                f"{case}, it is left out to save time. To run it, give --method {method.name}."
            )
        else:
            found |= comparison.fit_methods(problem, {method: settings[method]})
    return {method.name: found[method.name] for method in settings}


def _where_too_slow(options: Options, problem: Problem, method: Method) -> str:
    """The case in which the method is skipped once there is a posterior; empty if it is not."""
    if options.method or not method.is_bayesian:
        return ""
    if sum(each.low.size for each in problem.model.stated_samples.values()) > _MANY_VALUES:
        return f"With over {_MANY_VALUES:,} values"
    is_for_report_alone = options.report and not (options.json or options.save)
    return "For a report" if method.is_markov_chain and is_for_report_alone else ""


def _later_parts(
    options: Options, text: AnalysisText, story: Story, fits: Mapping[str, Fit | str]
) -> list[str]:
    def tables_of(fit: Fit) -> dict[str, pd.DataFrame]:
        tables = design_answers.tables_of(fit, options, level).items()
        titled = {key.replace("_", " ").capitalize(): x for key, x in tables if x is not None}
        curves = design_answers.curves_of(fit, options, level).items()
        return titled | {f"R along {name}": each for name, each in curves}

    level, signed = story.assessment.level, story.estimate
    of_signed = tables_of(signed) if isinstance(signed, Fit) else {}
    if options.thresholds:
        of_signed["Other thresholds"] = thresholds_of(story.assessment)
    of_asked = tables_of(story.asked) if _is_asked_shown_apart(options, story) else None
    return [
        text.evidence(story, of_signed, with_hdi=options.hdi),
        text.other_methods(story, fits, of_asked, with_hdi=options.hdi),
        text.closing(),
    ]


def _is_asked_shown_apart(options: Options, story: Story) -> bool:
    """A fit that is not signed is shown whole if the user named its method, or no model is."""
    is_wanted = bool(options.method) or not isinstance(story.estimate, Fit)
    return is_wanted and story.asked is not story.estimate


def _write_report(
    options: Options,
    story: Story,
    fits: Mapping[str, Fit | str],
    origin: Sequence[str],
    margin: Margin | None,
) -> None:
    from bayes_ssr.display.report import page

    text = page.render(
        story, fits, title=title_of(options.title, options.file), versions=netcdf.versions(),
        origin=origin, command=command_text(options, story.assessment.seed), margin=margin,
    )  # fmt: skip
    write_text(options.report, text)


def _warnings_to_repeat(options: Options, story: Story, fits: Mapping[str, Fit | str]) -> list[str]:
    """For standard error. The text has them all, so one who reads both streams gets none."""
    if options.json:
        of_fits = comparison.warnings_among(fits)
    elif streams_are_merged():
        return []
    else:
        named = fits.values() if options.method else ()
        fitted = (each for each in (story.estimate, *named) if isinstance(each, Fit))
        level = story.assessment.level
        of_fits = [message for each in fitted for message in warnings_about(each, level)]
        if _is_asked_shown_apart(options, story):
            of_fits += story.warnings_about_asked
    return list(dict.fromkeys([*of_fits, *warnings_of(story.assessment)]))
