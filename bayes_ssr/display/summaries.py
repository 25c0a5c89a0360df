"""How studies and estimates read in a terminal and in a notebook."""

import html
import textwrap
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_ssr._util.escaping import abbreviated_list, notebook_html, printable
from bayes_ssr.analysis import breakdowns
from bayes_ssr.analysis.inference_data import prior_draws
from bayes_ssr.analysis.medians import WHY_MEDIAN, is_mean_below_bound
from bayes_ssr.analysis.parameters import IS_MEDIAN, parameter_table
from bayes_ssr.data.empirical import exact_moments
from bayes_ssr.data.pass_fail import PassFail
from bayes_ssr.data.sample import Sample, record_of, recorded_values, summary_sds
from bayes_ssr.display.numbers import (
    BoundText,
    beta_text,
    is_near_one,
    known_digits,
    mean_text,
    number,
    percent,
    probability,
    with_limits,
)
from bayes_ssr.families.scipy_laws import frozen_arguments
from bayes_ssr.methods.fit import Answer, Fit
from bayes_ssr.model import joint_prior
from bayes_ssr.model.evidence.regression import ServicePoint
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import CompetingModes, FittedVariable, KnownVariable, StatedVariable
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import from_logit, to_logit
from bayes_ssr.problem.problem import Problem
from bayes_ssr.target import Target, beta_of

type Lines = list[tuple[str, str]]

WIDTH = 100
_PRIOR_DRAWS, _LEAST_KNOWN_SHARE = 2_000, 0.99
_BATCHES_LISTED, _PARAMETERS_LISTED = 12, 12


def problem_lines(
    problem: Problem, *, with_families: bool = True, with_defaults: bool = True
) -> Lines:
    """`with_defaults` also names the families that the user did not state."""
    model = problem.model
    assert model.user_data is not None
    defaults = () if with_defaults else model.measured_in(*model.parts_with_no_family)
    unnamed = {each.stated_name for each in defaults}
    lines = problem.failure.describe_condition()
    for variable in model.stated.values():
        with_family = with_families and variable.name not in unnamed
        lines.append((variable.name, _evidence_text(model, variable, with_family)))
    lines += problem.failure.describe_service() + _part_lines(problem)
    if problem.model.spec.at:
        lines.append(("in service", service_text(problem.model.spec.at)))
    if problem.model.unit:
        lines.append(("unit", _unit_text(problem.model)))
    if with_families:
        if fixed := fixed_text(problem.model):
            lines.append(("fixed", fixed))
        if problem.model.spec.shared and problem.model.by_baseline:
            lines.append(("shared", ", ".join(each.name for each in problem.model.by_baseline)))
    return lines


def _part_lines(problem: Problem) -> Lines:
    """How the parts in service differ from the specimens."""
    model, lines = problem.model, []
    ratios = {each: model.spec.size_ratio_of(each) for each in model.variables}
    if any(each != 1 for each in ratios.values()):
        if isinstance(model.spec.size_ratio, float):
            text = f"a part is as weak as the weakest of {model.spec.size_ratio:,.12g} specimens"
        else:
            named = ((problem.variable_in_words(v), x) for v, x in ratios.items() if x != 1)
            text = "; ".join(f"{ratio:,.12g} for the {name}" for name, ratio in named)
        lines.append(("size ratio", text))
    for variable in (v for v in model.with_batches if v.name in model.batches_in_service):
        label = variable.batch_labels[model.batches_in_service[variable.name]]
        lines.append(("batch", f"{label}, for the {problem.variable_in_words(variable)}"))
    return lines


def fixed_text(model: Model) -> str:
    fixed = {name: x for each in model.fitted for name, x in each.fixed_by_user.items()}
    return ", ".join(f"{name}={x:g}" for name, x in fixed.items())


def _family_text(variable: FittedVariable | CompetingModes) -> str:
    if isinstance(variable, FittedVariable):
        return variable.family.name
    return ", ".join(f"{v.family.name} for {v.mode.label}" for v in variable.modes if v.mode)


def _evidence_text(model: Model, variable: StatedVariable, with_family: bool) -> str:
    evidence = model.sources[variable.name]
    if isinstance(evidence, PassFail):
        return (
            f"{evidence.passed:,} passed and {evidence.failed:,} failed, under service conditions"
        )
    if isinstance(variable, KnownVariable):
        return f"known: {law_text(evidence)}"
    sample = model.stated_samples[variable.name]
    family = f"; {_family_text(variable)}" if with_family else ""
    unit = model.unit_of(variable.name)
    if unit and not model.unit and record_of(sample):
        family = f"; in {unit}{family}"
    if record := record_of(sample):
        highest = f"the highest is {recorded_values(sample).max():g}"
        return f"a period's largest load, from {len(sample):,} {record}; {highest}{family}"
    sds = summary_sds(sample)
    reports = [
        f"n = {sample.counts[at]:,}, mean {sample.low[at]:g}, sd {sds[at]:g}"
        for at in np.flatnonzero(sds)
    ]
    summarised = f"; summary: {abbreviated_list([f'({x})' for x in reports], 3)}" if reports else ""
    moments = "" if sds.all() and sds.size == 1 else moments_text(sample, unit)
    if unit and not model.unit and not moments:
        family = f"; in {unit}{family}"
    return f"{len(sample):,} specimens ({sample}){summarised}{moments}{family}"


def moments_text(sample: Sample, unit: str | None) -> str:
    """To follow a sample's size. It is empty if there are too few exact values."""
    size, mean, sd = exact_moments(sample)
    if size < 2:
        return ""
    in_unit = f" {unit}" if unit else ""
    which = "the exact ones have " if size < len(sample) else ""
    return f"; {which}mean {mean_text(mean, sd)}{in_unit}, sd {sd:.4g}{in_unit}"


def service_text(at: ServicePoint) -> str:
    texts = {name: x if isinstance(x, str) else f"{x:g}" for name, x in at.items()}
    return ", ".join(f"{name} = {text}" for name, text in texts.items())


def service_sentence(problem: Problem) -> str:
    """The life, the covariates and the batch that R is for."""
    model, clauses = problem.model, [f"It is for {problem.life_in_words}"]
    if model.spec.at:
        clauses.append(f"at {service_text(model.spec.at)}")
    batches = dict.fromkeys(
        f"batch {each.batch_labels[model.batches_in_service[each.name]]}"
        if each.name in model.batches_in_service
        else "a new batch"
        for each in model.with_batches
    )
    if batches:
        clauses.append(f"with parts from {' and '.join(batches)}")
    return f"{', '.join(clauses)}."


def spread_text(fit: Fit, variable: FittedVariable, level: float = 0.95) -> str:
    """The spread between one sample's batches, in words."""

    def with_interval(values: Array, style: str) -> str:
        estimate, *ends = (format(each, style) for each in values)
        return f"{estimate} ({percent(level)} interval {' to '.join(ends)})" if ends else estimate

    spread = breakdowns.spread_of(fit, variable, level)
    quantity = f"log {variable.name}" if variable.family.is_on_log_scale else variable.name
    return (
        f"The sd of {quantity} between batches is {with_interval(spread.sd, '.2g')}. Its share of "
        f"the variance is {with_interval(spread.share, '.0%')}."
    )


def batch_table(fit: Fit, level: float) -> pd.DataFrame:
    """`breakdowns.batch_table`, with each spread as a note."""
    table = breakdowns.batch_table(fit, level)
    table.attrs["notes"] = [
        spread_text(fit, each, level) for each in fit.problem.model.with_batches
    ]
    return table


def batch_lines(fit: Fit) -> Lines:
    """The spreads, and each batch's own R if there are few."""
    batched = fit.problem.model.with_batches
    lines = [("batches", spread_text(fit, each)) for each in batched]
    if 0 < sum(len(each.batch_labels) for each in batched) <= _BATCHES_LISTED:
        own = breakdowns.batch_table(fit, 0.95).iloc[:-1]
        pairs = zip(own.index, own["failure"], strict=True)
        lines.append(("1 - R by batch", ", ".join(f"{label}: {x:.2g}" for label, x in pairs)))
    return lines


def _unit_text(model: Model) -> str:
    stated = {name for name, sample in model.stated_samples.items() if sample.unit}
    with_values = (each for each in model.stated.values() if each not in model.pass_fail)
    assumed = [each.name for each in with_values if each.name not in stated]
    return f"{model.unit}; assumed for {', '.join(assumed)}" if assumed else str(model.unit)


def law_text(law: object) -> str:
    generator = getattr(law, "dist", None)
    if generator is None:
        return number(law)
    values = frozen_arguments(law)
    if hasattr(generator, "parameter_names"):
        values = dict(zip(generator.parameter_names, values.values(), strict=False))
    return f"{generator.name}({', '.join(f'{name}={value:g}' for name, value in values.items())})"


def prior_lines(model: Model) -> Lines:
    return [("prior", text) for text in joint_prior.in_plain_words(model)]


def implied_prior_lines(problem: Problem, seed: int) -> Lines:
    """What stated priors on the parameters say of R."""
    if not problem.model.spec.prior or problem.prior_on_r:
        return []
    drawn = prior_draws(problem, _PRIOR_DRAWS, seed)
    return [("prior on R", implied_prior_text(problem.model, drawn["R"], drawn["failure"]))]


def implied_prior_text(model: Model, reliability: Array, failure: Array) -> str:
    is_known = ~np.isnan(reliability)
    if is_known.mean() < _LEAST_KNOWN_SHARE:
        return "These priors are too vague for R to be computed at their draws."
    log_odds = to_logit(reliability[is_known], failure[is_known])
    found = np.quantile(log_odds, [0.025, 0.5, 0.975], method="nearest")
    low, median, high = map(_rough_probability, found)
    text = f"These priors imply a median R of {median}, and 95% between {low} and {high}"
    if joint_prior.is_flat_for(model):
        return f"{text}, with the flat ones over a plausible range."
    return f"{text}."


def _rough_probability(logit: float) -> str:
    holds, fails = from_logit(np.array(logit))
    if fails == 0 or holds == 0:
        return f"{holds:.0f}"
    return (
        f"1 - {fails:.0e}" if fails < 0.005 else f"{holds:.0e}" if holds < 0.005 else f"{holds:.2f}"
    )


def value_text(fit: Answer) -> str:
    result = fit.result
    return probability(result.value[0], result.failure[0], error=fit.likely_value_error)


class PointEstimate(NamedTuple):
    """The R to show: the method's own, or the posterior median if the mean is below its bound."""

    reliability: float
    failure: float
    error: float
    is_median: bool

    @classmethod
    def of(cls, fit: Answer, level: float) -> "PointEstimate":
        result = fit.result
        holds, fails = float(result.value[0]), float(result.failure[0])
        if result.draws and is_mean_below_bound(holds, fails, *fit.limit(1 - level), level):
            return cls(*fit.limit(0.5), fit.limit_error(0.5), is_median=True)
        return cls(holds, fails, fit.likely_value_error, is_median=False)

    @property
    def name(self) -> str:
        return "median R" if self.is_median else "R"

    @property
    def text(self) -> str:
        return probability(self.reliability, self.failure, error=self.error)

    @property
    def failure_text(self) -> str:
        return f"{self.failure:.{known_digits(self.failure, self.error, 4)}g}"

    @property
    def beta_text(self) -> str:
        """Empty unless R is near 1."""
        if not is_near_one(self.failure):
            return ""
        return beta_text(float(beta_of(self.reliability, self.failure)))


def limit_text(fit: Answer, tail: float) -> str:
    """Rounded outwards, and with no digit that another seed would change by much."""
    rounding = ROUND_FLOOR if tail <= 0.5 else ROUND_CEILING
    return probability(*fit.limit(tail), rounding, fit.limit_error(tail))


def lower_bound_text(fit: Answer, level: float, target: Target | None = None) -> BoundText:
    return BoundText(*fit.limit(1 - level), fit.limit_error(1 - level), target)


def shortest_interval_text(fit: Answer, level: float) -> str:
    """Rounded outwards. The error of its ends falls only as the cube root of the draws."""
    lower, upper = fit.shortest_interval(level)
    error = float(fit.result.sd[0]) / fit.draw_count ** (1 / 3)
    return (
        f"{probability(*lower, ROUND_FLOOR, error)} to {probability(*upper, ROUND_CEILING, error)}"
    )


def answer_lines(fit: Answer, level: float = 0.95, target: Target | None = None) -> Lines:
    result = fit.result
    lower, upper = limit_text(fit, (1 - level) / 2), limit_text(fit, (1 + level) / 2)
    point = PointEstimate.of(fit, level)
    sd_digits = known_digits(result.sd[0], fit.likely_value_error, 3)
    estimate = f"{value_text(fit)}  (sd {result.sd[0]:.{sd_digits}g})"
    lines = [
        (point.name, point.text if point.is_median else estimate),
        ("1 - R", point.failure_text),
        (f"{percent(level)} interval", f"{lower} to {upper}  ({result.interval_kind.label})"),
        (f"{percent(level)} lower bound", lower_bound_text(fit, level, target).of_reliability),
    ]
    if index := beta_and_bound_text(fit, level, target):
        lines.append(("β", index))
    if point.is_median:
        lines.append(("mean R", f"{estimate}. {WHY_MEDIAN}"))
    return lines


def beta_and_bound_text(fit: Answer, level: float, target: Target | None) -> str:
    """Empty unless R is near 1."""
    if not (beta := PointEstimate.of(fit, level).beta_text):
        return ""
    at_least = lower_bound_text(fit, level, target).of_reliability_index
    return f"{beta} ({percent(level)} lower bound {at_least})"


def parameter_lines(fit: Fit, level: float = 0.95) -> Lines:
    """A line for each parameter, with its interval."""
    table, texts = parameter_table(fit, level), []
    for name, row in table.head(_PARAMETERS_LISTED).iterrows():
        estimate, lower, upper = with_limits(*row[["estimate", "estimate_lower", "estimate_upper"]])
        detail = f"{percent(level)} interval {lower} to {upper}" if lower else "no interval"
        median = "median; " if row["note"] == IS_MEDIAN else ""
        texts.append(f"{name}={estimate}  ({median}{detail})")
    if len(table) > _PARAMETERS_LISTED:
        texts.append(f"and {len(table) - _PARAMETERS_LISTED} more: see .parameter_table()")
    return [("" if index else "parameters", text) for index, text in enumerate(texts)]


def estimate_lines(fit: Fit, warnings: Iterable[str], notes: Iterable[str]) -> Lines:
    is_parametric = fit.method.is_parametric
    return [
        *answer_lines(fit),
        *(("WARNING", each) for each in warnings),
        *problem_lines(fit.problem, with_families=is_parametric),
        *(parameter_lines(fit) if is_parametric else []),
        *batch_lines(fit),
        *(prior_lines(fit.problem.model) if fit.method.is_bayesian else []),
        *(implied_prior_lines(fit.problem, fit.settings.seed) if fit.method.is_bayesian else []),
        *(("note", each) for each in notes),
    ]


def lines_text(title: str, lines: Sequence[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in lines) + 4
    wrapped = (
        textwrap.fill(
            printable(text),
            WIDTH,
            initial_indent=f"  {printable(label)}".ljust(width),
            subsequent_indent=" " * width,
            break_on_hyphens=False,
        )
        for label, text in lines
    )
    return "\n".join([title, *wrapped] if title else wrapped)


def html_cell(tag: str, text: str) -> str:
    return f'<{tag} style="text-align:left;vertical-align:top">{html.escape(text)}</{tag}>'


def lines_html(title: str, lines: Sequence[tuple[str, str]]) -> str:
    rows = (f"<tr>{html_cell('th', a)}{html_cell('td', b)}</tr>" for a, b in lines)
    return notebook_html(f"<b>{html.escape(title)}</b><table>{''.join(rows)}</table>")
