"""Plots of one fit."""

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from bayes_ssr._util.arrays import NUMPY, Array, logit_tails
from bayes_ssr.analysis.inference_data import prior_draws
from bayes_ssr.data.empirical import plotting_positions
from bayes_ssr.data.sample import Sample, without_summaries
from bayes_ssr.display.numbers import percent
from bayes_ssr.display.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    Scale,
    axes,
    legend_above,
    literal,
    with_unit,
)
from bayes_ssr.display.summaries import limit_text, service_text, value_text
from bayes_ssr.errors import NotApplicableError, unknown_name
from bayes_ssr.methods.fit import Answer, Fit
from bayes_ssr.methods.settings import DEFAULT_DRAWS
from bayes_ssr.probability.given import Bounds
from bayes_ssr.probability.laws import FamilyLaw, Law, PointLaw, restrict
from bayes_ssr.probability.loads import lifetime_stress
from bayes_ssr.problem import joint_prior
from bayes_ssr.problem.pointwise import in_service
from bayes_ssr.problem.variables import FittedVariable, KnownVariable
from bayes_ssr.target import TargetLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND_DRAWS = 400
_MOST_POINTS = 300
_BINS = 50


class _Shown(NamedTuple):
    """A measured variable. Its laws are a column of draws; its specimens are moved to service."""

    variable: FittedVariable
    law: Law
    in_typical_batch: FamilyLaw
    specimens: Sample
    colour: str


def _strength_colours() -> Iterator[str]:
    return itertools.cycle(colour for colour in PALETTE if colour != ORANGE)


def _measured(fit: Fit, strength_colours: Iterator[str]) -> list[_Shown]:
    if not fit.method.is_parametric:
        raise NotApplicableError(f"{fit.method.name!r} fits no distribution to plot.")
    members, shown = fit.thinned(_BAND_DRAWS), []
    for variable in fit.problem.measured:
        draws = members[variable.name]
        column = draws.mapped(np.transpose)
        median = draws.mapped(lambda values: np.median(values, keepdims=True))
        specimens = without_summaries(fit.problem.samples[variable.name])
        shown.append(
            _Shown(
                variable,
                variable.law(column),
                FamilyLaw(column.with_values(column.values)),
                in_service(specimens, variable, median),
                ORANGE if variable.side == "stress" else next(strength_colours),
            )
        )
    return shown


def _value_label(fit: Fit) -> str:
    """Of the axis of strength and stress. It says where the specimens were moved to."""
    problem, label = fit.problem, with_unit("Strength or stress", fit.problem.unit)
    places = [literal(service_text(problem.design.at))] if problem.design.at else []
    if problem.with_batches:
        places.append("a typical batch")
    return f"{label}\nSpecimens are adjusted to {' and '.join(places)}" if places else label


def _band(ax: "Axes", x: Array, curves: Array, colour: str, label: str) -> float:
    low, middle, high = np.quantile(curves, [0.025, 0.5, 0.975], axis=0)
    ax.plot(x, middle, color=colour, label=literal(label))
    if len(curves) > 1:
        ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    return float(np.quantile(high, 0.99))


def _density_by_steps(law: Law, x: Array) -> tuple[Array, Array]:
    """The middle of each step in x, and the mean density there, as (draw, step)."""
    return (x[1:] + x[:-1]) / 2, np.atleast_2d(np.diff(law.tails(x)[0]) / np.diff(x))


def _range(laws: Sequence[Law]) -> tuple[float, float]:
    ends = [
        np.median(np.atleast_2d(law.quantile(*logit_tails(np.array([-6.0, 5.0])))), axis=0)
        for law in laws
    ]
    return float(np.min(ends)), float(np.max(ends))


def _largest_load(fit: Fit, fitted: Sequence[_Shown]) -> Law | None:
    """The law of the largest load in the life, if that is not simply the stress's."""
    if fit.problem.design.loads == 1 or fit.problem.fixed_load is not None:
        return None
    stress = fit.problem.stress
    if isinstance(stress, KnownVariable):
        law = stress.law
    else:
        law = next(each.law for each in fitted if each.variable is stress)
    return lifetime_stress(law, fit.problem.condition)


def _spaced(values: Array) -> Array:
    """The positions of at most a few hundred of the sorted values, with both ends."""
    return np.unique(np.linspace(0, values.size - 1, min(values.size, _MOST_POINTS)).astype(int))


@np.errstate(all="ignore")
def plot_overlap(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    problem, strength_colours = fit.problem, _strength_colours()
    fitted = _measured(fit, strength_colours)
    known = [each for each in problem.variables if isinstance(each, KnownVariable)]
    laws = [*(each.in_typical_batch for each in fitted), *(each.law for each in known)]
    if all(isinstance(each, PointLaw) for each in laws):
        raise NotApplicableError("Pass/fail counts have no distribution to plot.")
    ax = axes(ax)
    largest = _largest_load(fit, fitted)
    low, high = _range([*laws, largest] if largest else laws)
    margin = 0.15 * (high - low) if problem.with_batches else 0.0  # a new batch's law is wider
    x = np.linspace(low - margin, high + margin, 200 if problem.with_batches else 600)
    tops = []
    for row, (variable, law, typical, sample, colour) in enumerate(fitted):
        if variable.batch_sd:
            tops.append(
                _band(ax, *_density_by_steps(law, x), colour, f"{variable.name}, new batch")
            )
        else:
            member = typical.member
            lowest, highest = member.support()
            density = np.where((lowest < x) & (x < highest), np.exp(member.logpdf(NUMPY, x)), 0.0)
            tops.append(_band(ax, x, density, colour, variable.name))
        seen = np.unique(sample.low[(sample.low == sample.high) & (sample.counts > 0)])
        seen = seen[_spaced(seen)]
        height = np.full(seen.size, 0.02 + 0.035 * row)
        ax.plot(seen, height, "|", color=colour, alpha=0.7, transform=ax.get_xaxis_transform())
    for each in known:
        if isinstance(each.law, PointLaw):
            ax.axvline(float(each.law.loc), color=ORANGE, label="stress (fixed)")
        else:
            middles, density = _density_by_steps(each.law, x)
            colour = ORANGE if each.side == "stress" else next(strength_colours)
            _band(ax, middles, density, colour, f"{each.name} (known)")
            tops.append(float(density.max()))
    if largest:
        label = f"largest of {problem.design.loads:,.12g} loads"
        tops.append(_band(ax, *_density_by_steps(largest, x), GREY, label))
    sides = (
        ("strength", problem.condition.strengths, BLUE),
        ("stress", [problem.condition.stress], ORANGE),
    )
    for side, bounds, colour in sides:
        for index, end in enumerate({end for each in bounds for end in each if end is not None}):
            ax.axvline(
                end, color=colour, linestyle=":", label=None if index else f"bound on {side}"
            )
    top = 1.15 * max(tops)
    bands = "Fitted densities, with 95% bands" if fit.method.is_bayesian else "Fitted densities"
    ax.set(
        xlabel=_value_label(fit),
        ylabel="Density",
        ylim=(-0.04 * top * (1 + len(fitted)), top),
        title=bands,
    )
    ax.legend(frameon=False)
    return ax


def _histogram(
    ax: "Axes", draws: Array, edges: Array, colour: str, label: str, *, fill: bool
) -> None:
    shares = np.histogram(draws, edges)[0] / draws.size
    ax.stairs(
        shares,
        edges,
        fill=fill,
        color=colour,
        alpha=0.45 if fill else 1.0,
        linewidth=0.0 if fill else 1.5,
        label=label,
    )


def _edges(low: float, high: float, is_log: bool, bins: int = _BINS) -> Array:
    if is_log:
        return np.geomspace(
            max(low, high * 1e-40, 1e-300) / 1.01, max(high, 1e-299) * 1.01, bins + 1
        )
    margin = 0.01 * (high - low) or 0.01
    return np.linspace(low - margin, high + margin, bins + 1)


def plot_posterior(
    fit: Answer, ax: "Axes | None", level: float, target: TargetLike | None
) -> "Axes":
    ax, scale = axes(ax), Scale.suited_to(fit.draws.failure)
    draws = scale.choose(fit.draws.reliability, fit.draws.failure)[0]
    low, high = np.quantile(draws, [0.0005, 1.0] if scale.is_failure else [0, 1])
    _histogram(ax, draws, _edges(low, high, scale.is_failure), BLUE, "posterior", fill=True)
    mean, bound = (fit.result.value[0], fit.result.failure[0]), fit.limit(1 - level)
    ax.axvline(scale.choose(*mean), color="black", label=f"mean R = {value_text(fit)}")
    ax.axvline(
        scale.choose(*bound),
        color=ORANGE,
        linestyle="--",
        label=f"{percent(level)} bound: R ≥ {limit_text(fit, 1 - level)}",
    )
    if target is not None:
        ax.axvline(scale.place(target), color=GREEN, linestyle=":", label=f"target {target}")
    ax.set(xlabel=scale.label, xscale=scale.axis_scale, ylabel="Share of draws")
    legend_above(ax, 2)
    return ax


@np.errstate(all="ignore")
def plot_prior_posterior(fit: Fit, parameter: str, ax: "Axes | None") -> "Axes":
    problem, draws = fit.problem, fit.draws
    posteriors = {"R": draws.reliability, **problem.named_values(draws.members)}
    if parameter not in posteriors:
        raise unknown_name("parameter", parameter, posteriors)
    priors, label = prior_draws(problem, DEFAULT_DRAWS, fit.settings.seed), literal(parameter)
    prior, posterior = priors[parameter][0], posteriors[parameter][0]
    is_log = bool(prior.min() >= 0 and posterior.min() > 0)
    if parameter == "R":
        scale = Scale.suited_to(draws.failure)
        label, is_log = scale.label, scale.is_failure
        if is_log:
            prior, posterior = priors["failure"][0], draws.failure[0]
    # The prior may span hundreds of decades: show as much of it as leaves the posterior visible.
    bulk = np.quantile(posterior, [0.001, 0.999])
    prior_bulk = np.quantile(prior, [0.01, 0.99], method="nearest")
    if is_log:
        bulk, prior_bulk = np.log(np.maximum(bulk, 1e-300)), np.log(prior_bulk)
    (low, high), (prior_low, prior_high) = bulk, prior_bulk
    room_below = (high - low) * (0.3 if parameter == "R" and is_log else 6)
    ends = np.array(
        [
            max(min(low, prior_low), low - room_below),
            min(max(high, prior_high), high + 6 * (high - low)),
        ]
    )
    start, end = np.exp(ends) if is_log else ends
    ax, edges = axes(ax), _edges(start, end, is_log, 80)
    outside = np.mean((prior < edges[0]) | (prior > edges[-1]))
    _histogram(ax, posterior, edges, BLUE, "posterior", fill=True)
    name = (
        "flat prior, over a plausible range"
        if joint_prior.is_flat_for(problem, parameter)
        else "prior"
    )
    if outside > 0.03:
        name += f"\n({outside:.0%} is off the plot)"
    _histogram(ax, prior, edges, GREY, name, fill=False)
    ax.set(xlabel=label, xscale="log" if is_log else "linear", ylabel="Share of draws")
    legend_above(ax, 2)
    return ax


@np.errstate(all="ignore")
def plot_probability(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    fitted = [each for each in _measured(fit, _strength_colours()) if len(each.specimens)]
    if not fitted:
        raise NotApplicableError("There are no specimens to plot: summaries and counts have none.")
    ax, shown = axes(ax), []
    for variable, _, law, sample, colour in fitted:
        name = variable.name
        values, below = plotting_positions(sample)
        levels = float(sample.truncated_below.min()), float(sample.truncated_above.max())
        screened = restrict(law, Bounds(*levels), name)
        some = _spaced(values)
        ax.plot(values[some], special.logit(below[some]), "o", color=colour, markersize=3.5)
        first, last = (values[0], values[-1]) if values.size > 1 else _range([screened])
        x = np.linspace(first, last, 200)
        logits = np.clip(np.subtract(*screened.log_tails(x)), -50, 50)
        _band(ax, x, logits, colour, f"{name} ({variable.family.name})")
        shown.append(special.logit(below))
    low, high = np.min(np.hstack([*shown, [-2]])) - 1, np.max(np.hstack([*shown, [0]])) + 1
    ticks = np.array([1e-6, 1e-4, 0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999, 1 - 1e-4, 1 - 1e-6])
    ax.set_yticks(special.logit(ticks), [percent(round(tick, 6)) for tick in ticks])
    title = "Data (points) against the fit" + (", with 95% bands" if fit.method.is_bayesian else "")
    ax.set(
        xlabel=_value_label(fit),
        ylabel="Share below (logit scale)",
        ylim=(low, high),
        title=title,
    )
    ax.legend(frameon=False)
    return ax
