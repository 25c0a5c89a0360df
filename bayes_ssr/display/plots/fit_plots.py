"""Plots of one fit."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayes_ssr._util.arrays import NUMPY, Array, logit_tails
from bayes_ssr.analysis.inference_data import prior_draws
from bayes_ssr.data.empirical import plotting_positions
from bayes_ssr.display.numbers import percent, probability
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
)
from bayes_ssr.errors import NotApplicableError, unknown_name
from bayes_ssr.methods.result import DEFAULT_DRAWS, Fit
from bayes_ssr.probability.given import Bounds
from bayes_ssr.probability.laws import FamilyLaw, Law, PointLaw, restrict
from bayes_ssr.problem.pointwise import samples_of
from bayes_ssr.problem.problem import Group

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND_DRAWS = 400
_MOST_POINTS = 300
_BINS = 50


def _fitted_laws(fit: Fit) -> list[tuple[Group, FamilyLaw, str]]:
    """Each group, its laws as a column of draws, and its colour."""
    if not fit.result.parameters:
        raise NotApplicableError(f"{fit.result.method!r} fits no distribution to plot.")
    strength_colours = [colour for colour in PALETTE if colour != ORANGE]
    return [
        (
            group,
            FamilyLaw(group.family, *member).mapped(np.transpose),
            ORANGE if group.name == "stress" else strength_colours[index % len(strength_colours)],
        )
        for index, (group, member) in enumerate(
            zip(fit.problem.groups, fit.thinned(_BAND_DRAWS), strict=True)
        )
    ]


def _band(ax: "Axes", x: Array, curves: Array, colour: str, label: str) -> float:
    low, middle, high = np.quantile(curves, [0.025, 0.5, 0.975], axis=0)
    ax.plot(x, middle, color=colour, label=literal(label))
    if len(curves) > 1:
        ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    return float(np.quantile(high, 0.99))


def _range(laws: list[Law]) -> tuple[float, float]:
    ends = [
        np.median(np.atleast_2d(law.quantile(*logit_tails(np.array([-6.0, 5.0])))), axis=0)
        for law in laws
    ]
    return float(np.min(ends)), float(np.max(ends))


def _spaced(values: Array) -> Array:
    """The positions of at most a few hundred of the sorted values, with both ends."""
    return np.unique(np.linspace(0, values.size - 1, min(values.size, _MOST_POINTS)).astype(int))


@np.errstate(all="ignore")
def plot_overlap(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    problem, fitted = fit.problem, _fitted_laws(fit)
    ax, known = axes(ax), problem.known_stress
    low, high = _range([law for _, law, _ in fitted] + ([known] if known else []))
    x = np.linspace(low, high, 600)
    tops = []
    for row, ((group, law, colour), sample) in enumerate(
        zip(fitted, samples_of(problem), strict=True)
    ):
        density = np.exp(group.family.logpdf(NUMPY, x, law.u, law.b))
        density = np.where(x > group.family.lowest(law.b), density, 0.0)
        tops.append(_band(ax, x, density, colour, group.name))
        seen = np.unique(sample.low[sample.low == sample.high])
        seen = seen[_spaced(seen)]
        height = np.full(seen.size, 0.02 + 0.035 * row)
        ax.plot(seen, height, "|", color=colour, alpha=0.7, transform=ax.get_xaxis_transform())
    if isinstance(known, PointLaw):
        ax.axvline(float(known.loc), color=ORANGE, label="stress (fixed)")
    elif known:
        density = np.diff(known.tails(x)[0]) / np.diff(x)
        _band(ax, (x[1:] + x[:-1]) / 2, density[None], ORANGE, "stress (known)")
        tops.append(float(density.max()))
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
    bands = "Fitted densities, with 95% bands" if fit.result.draws else "Fitted densities"
    ax.set(
        xlabel="Strength or stress",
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
        linewidth=1.5 * (not fill),
        label=label,
    )


def _edges(low: float, high: float, is_log: bool, bins: int = _BINS) -> Array:
    if is_log:
        return np.geomspace(
            max(low, high * 1e-40, 1e-300) / 1.01, max(high, 1e-299) * 1.01, bins + 1
        )
    margin = 0.01 * (high - low) or 0.01
    return np.linspace(low - margin, high + margin, bins + 1)


def plot_posterior(fit: Fit, ax: "Axes | None", level: float, target: float | None) -> "Axes":
    ax, scale = axes(ax), Scale.suited_to(fit.draws.failure)
    draws = (fit.draws.failure if scale.is_failure else fit.draws.reliability)[0]
    low, high = np.quantile(draws, [0.0005, 1.0] if scale.is_failure else [0, 1])
    _histogram(ax, draws, _edges(low, high, scale.is_failure), BLUE, "posterior", fill=True)
    mean, bound = (fit.result.value[0], fit.result.failure[0]), fit.limit(1 - level)
    side = int(scale.is_failure)
    ax.axvline(mean[side], color="black", label=f"mean R = {probability(*mean)}")
    ax.axvline(
        bound[side],
        color=ORANGE,
        linestyle="--",
        label=f"{percent(level)} bound: R ≥ {probability(*bound, 'ROUND_FLOOR')}",
    )
    if target is not None:
        ax.axvline(scale.place(target), color=GREEN, linestyle=":", label=f"target {target:.12g}")
    ax.set(xlabel=scale.label, xscale=scale.kind, ylabel="Share of draws")
    legend_above(ax, 2)
    return ax


@np.errstate(all="ignore")
def plot_prior_posterior(fit: Fit, parameter: str, ax: "Axes | None") -> "Axes":
    problem, draws = fit.problem, fit.draws
    posteriors = {"R": draws.reliability, **problem.parameters(draws.members)}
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
    forward, back = (np.log, np.exp) if is_log else (np.positive, np.positive)
    low, high = forward(
        np.maximum(np.quantile(posterior, [0.001, 0.999]), 1e-300 if is_log else -np.inf)
    )
    wide = forward(np.quantile(prior, [0.01, 0.99], method="nearest"))
    reach = (high - low) * (0.3 if parameter == "R" and is_log else 6)
    ends = back(
        [max(min(low, wide[0]), low - reach), min(max(high, wide[1]), high + 6 * (high - low))]
    )
    ax, edges = axes(ax), _edges(ends[0], ends[1], is_log, 80)
    outside = np.mean((prior < edges[0]) | (prior > edges[-1]))
    _histogram(ax, posterior, edges, BLUE, "posterior", fill=True)
    _histogram(
        ax,
        prior,
        edges,
        GREY,
        f"prior ({outside:.0%} is off the plot)" if outside > 0.03 else "prior",
        fill=False,
    )
    ax.set(xlabel=label, xscale="log" if is_log else "linear", ylabel="Share of draws")
    legend_above(ax, 2)
    return ax


@np.errstate(all="ignore")
def plot_probability(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    fitted, shown = _fitted_laws(fit), []
    ax = axes(ax)
    for (group, law, colour), sample in zip(fitted, samples_of(fit.problem), strict=True):
        values, below = plotting_positions(sample)
        screened = restrict(law, Bounds(float(sample.truncated_below.min())), group.name)
        some = _spaced(values)
        ax.plot(values[some], special.logit(below[some]), "o", color=colour, markersize=3.5)
        first, last = (values[0], values[-1]) if values.size > 1 else _range([screened])
        x = np.linspace(first, last, 200)
        logits = np.clip(np.subtract(*screened.log_tails(x)), -50, 50)
        _band(ax, x, logits, colour, f"{group.name} ({group.family.name})")
        shown.append(special.logit(below))
    low, high = np.min(np.hstack([*shown, [-2]])) - 1, np.max(np.hstack([*shown, [0]])) + 1
    ticks = np.array([1e-6, 1e-4, 0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999, 1 - 1e-4, 1 - 1e-6])
    ax.set_yticks(special.logit(ticks), [percent(round(tick, 6)) for tick in ticks])
    title = "Data (points) against the fit" + (", with 95% bands" if fit.result.draws else "")
    ax.set(
        xlabel="Strength or stress",
        ylabel="Share below (logit scale)",
        ylim=(low, high),
        title=title,
    )
    ax.legend(frameon=False)
    return ax
