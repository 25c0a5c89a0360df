"""Histograms of a posterior and of a prior."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_ssr.analysis.inference_data import prior_draws
from bayes_ssr.display.numbers import percent
from bayes_ssr.display.plots.canvas import BLUE, GREY, ORANGE, Scale, axes, in_words, legend_above
from bayes_ssr.display.summaries import PointEstimate, lower_bound_text
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.methods.fit import Answer, Fit
from bayes_ssr.methods.settings import DEFAULT_DRAWS
from bayes_ssr.model import joint_prior
from bayes_ssr.model.default_priors import PLAUSIBLE_RANGE_NOTE
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.target import Target, TargetLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS = 50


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
    point, bound = PointEstimate.of(fit, level), fit.limit(1 - level)
    if isinstance(target, float) and 0 < target < 1:  # a plot may mark any number
        target = Target(target)
    texts = lower_bound_text(fit, level, target if isinstance(target, Target) else None)
    if scale.is_failure:
        estimate_text, bound_text = f"1 − R = {point.failure:.2g}", f"1 − R ≤ {texts.of_failure}"
    else:
        estimate_text, bound_text = f"R = {point.text}", f"R ≥ {texts.of_reliability}"
    label = f"{'median' if point.is_median else 'mean'} {estimate_text}"
    ax.axvline(scale.choose(point.reliability, point.failure), color="black", label=label)
    label = f"{percent(level)} bound: {bound_text}"
    ax.axvline(scale.choose(*bound), color=ORANGE, linestyle="--", label=label)
    scale.mark_target(ax.axvline, target)
    ax.set(xlabel=scale.label, xscale=scale.axis_scale, ylabel="Share of draws")
    legend_above(ax, 2)
    return ax


def plot_prior(
    table: pd.DataFrame, *, target: TargetLike | None = None, ax: "Axes | None" = None
) -> "Axes":
    """The prior on R, from the draws of `Study.sample_prior`; of 1 - R when R is near 1."""
    if not {"R", "failure"} <= set(table):
        raise InputError("plot_prior takes the table that study.sample_prior() gives.")
    known = table[["R", "failure"]].dropna().to_numpy().T
    if not known.size:
        raise InputError("These priors are too vague for R to be computed at their draws.")
    is_near_one = np.quantile(known[1], 0.9) < 0.1
    ax, scale = axes(ax), Scale.suited_to(known[1] if is_near_one else np.array([0.5]))
    draws = scale.choose(*known)
    edges = np.linspace(0, 1, _BINS + 1)
    if scale.is_failure:
        edges = _edges(np.quantile(draws, 0.005), draws.max(), is_log=True)
    is_flat = PLAUSIBLE_RANGE_NOTE in table.attrs.get("notes", ())
    label = "prior, with the flat ones over a plausible range" if is_flat else "prior"
    if (outside := 1 - np.sum(draws >= edges[0]) / len(table)) > 0.03:
        label += f"\n({outside:.0%} is off the plot)"
    _histogram(ax, draws, edges, GREY, label, fill=True)
    scale.mark_target(ax.axvline, target)
    ax.set(xlabel=scale.label, xscale=scale.axis_scale, ylabel="Share of draws")
    legend_above(ax, 2)
    return ax


@np.errstate(all="ignore")
def plot_prior_posterior(fit: Fit, parameter: str, ax: "Axes | None") -> "Axes":
    problem, draws = fit.problem, fit.draws
    posteriors = {"R": draws.reliability, **problem.model.named_values(draws.members)}
    if parameter not in posteriors:
        raise unknown_name("parameter", parameter, posteriors)
    priors, label = prior_draws(problem, DEFAULT_DRAWS, fit.settings.seed), in_words(parameter)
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
        if joint_prior.is_flat_for(problem.model, parameter)
        else "prior"
    )
    if outside > 0.03:
        name += f"\n({outside:.0%} is off the plot)"
    _histogram(ax, prior, edges, GREY, name, fill=False)
    ax.set(xlabel=label, xscale="log" if is_log else "linear", ylabel="Share of draws")
    legend_above(ax, 2)
    return ax
