"""The smaller commands, given their options. Only results go to standard output."""

import sys
from pathlib import Path
from types import SimpleNamespace as Options
from typing import Any

from bayes_ssr._util.advice import on_command_line
from bayes_ssr._util.escaping import printable
from bayes_ssr._util.table_notes import with_worded_notes
from bayes_ssr.analysis.discounting import has_discounted_data
from bayes_ssr.cli import limit_state, schemes, studies
from bayes_ssr.cli import values as cli_values
from bayes_ssr.cli.output import (
    check_format,
    check_outputs,
    print_table,
    print_warning,
    title_of,
)
from bayes_ssr.cli.workers import worker_pool
from bayes_ssr.diagnostics import cautions
from bayes_ssr.errors import InputError
from bayes_ssr.model.specification import JEFFREYS, PriorArgument
from bayes_ssr.priors.elicitation import prior_grid
from bayes_ssr.simulation import simulate as simulation
from bayes_ssr.simulation.limit_state import sampled_names
from bayes_ssr.study import compare_models, load, problem_of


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
