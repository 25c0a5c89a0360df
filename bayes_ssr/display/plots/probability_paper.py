"""Probability plots, with each sample on its family's own paper.

A paper's vertical axis is the family's quantile function, in x or in log x. In a location-scale
family that is the usual Weibull, normal or Gumbel paper, whatever the parameters. In another, such
as the Gamma, it is the paper for the fitted shape. Either way the fitted distribution is straight.
"""

import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from bayes_ssr.analysis.decisions.failure_region import FailureRegion, failure_region
from bayes_ssr.data.empirical import plotting_positions
from bayes_ssr.display.numbers import percent
from bayes_ssr.display.plots.canvas import ORANGE, RED, axes, in_words, split_axes
from bayes_ssr.display.plots.fitted_samples import (
    BAND,
    FittedSample,
    distinct_values,
    fitted_samples,
    spaced_positions,
    strength_colours,
    value_label,
)
from bayes_ssr.errors import InputError, NotApplicableError, unknown_name
from bayes_ssr.families.laws import Bounds, FamilyLaw, TruncatedLaw, restrict
from bayes_ssr.methods.fit import Fit
from bayes_ssr.numerics.arrays import Array, logit_tails
from bayes_ssr.problem.common_stress import CommonStressProblem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANEL_SIZE, _MOST_PANELS, _MOST_COLUMNS = (5.0, 4.0), 12, 3
_FURTHEST_LOGIT = 70.0
_LEAST_TICK_GAP = 0.07  # of the axis
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


class _Paper(NamedTuple):
    """The paper on which `law` is a straight line."""

    law: FamilyLaw

    @property
    def is_logarithmic(self) -> bool:
        return bool(self.law.member.family.is_on_log_scale and np.all(self.law.support()[0] >= 0))

    def on_axis(self, values: Array) -> Array:
        """Those that the axis of values can show."""
        return values[values > 0] if self.is_logarithmic else values

    def heights(self, logits: Array) -> Array:
        """For these logits of the share below: 0 at the median, and 1 between the quartiles."""
        wanted = np.append(
            np.clip(logits, -_FURTHEST_LOGIT, _FURTHEST_LOGIT), np.log([1 / 3, 1, 3])
        )
        values = np.ravel(self.law.quantile(*logit_tails(wanted)))
        *heights, lower, median, upper = np.log(values) if self.is_logarithmic else values
        return np.asarray((np.array(heights) - median) / (upper - lower))


def panels_of(fit: Fit, only: str | None = None) -> list[list[FittedSample]]:
    """The samples that have specimens, in groups that can share one paper."""
    samples = [each for each in fitted_samples(fit, strength_colours()) if len(each.specimens)]
    if not samples:
        raise NotApplicableError("There are no specimens to plot: summaries and counts have none.")
    names = [each.variable.name for each in samples]
    if only is not None and only not in names:
        raise unknown_name("sample with specimens:", only, names)
    groups: dict[Hashable, list[FittedSample]] = {}
    for each in samples:
        family, name = each.variable.family, each.variable.name
        has_one_paper = family.is_location_scale or (family.theta_is_scale and not family.baseline)
        has_one_paper &= fit.problem.has_comparable_samples
        if only in (None, name):
            groups.setdefault(family if has_one_paper else name, []).append(each)
    return list(groups.values())


def plot_probability(fit: Fit, only: str | None, ax: "Axes | None") -> "Axes":
    panels = panels_of(fit, only)
    if len(panels) > _MOST_PANELS:
        raise InputError(f"{len(panels)} papers are too many for one figure. Choose with sample=.")
    columns = min(len(panels), _MOST_COLUMNS)
    rows = math.ceil(len(panels) / columns)
    ax = axes(ax, (max(_PANEL_SIZE[0] * columns, 6.4), _PANEL_SIZE[1] * rows))
    failures = failure_region(fit)
    for panel, samples in zip(split_axes(ax, len(panels), columns), panels, strict=True):
        draw_panel(panel, fit, samples, failures)
    return ax


@np.errstate(all="ignore")
def draw_panel(
    ax: "Axes", fit: Fit, samples: Sequence[FittedSample], failures: FailureRegion | None
) -> None:
    problem, paper = fit.problem, _Paper(samples[0].at_medians)
    axes(ax).set_xscale("log" if paper.is_logarithmic else "linear")
    shaded = np.empty(0) if failures is None else paper.on_axis(failures.middle)
    load = problem.fixed_load if isinstance(problem, CommonStressProblem) else None
    if not problem.has_comparable_samples and samples[0].variable.side == "strength":
        shaded, load = np.empty(0), None
    fixed_load = paper.on_axis(np.array([] if load is None else [load]))
    tail = np.concatenate([shaded, fixed_load])
    heights = np.concatenate([_draw_sample(ax, paper, each, tail) for each in samples])
    _draw_censored(ax, paper, samples)
    if shaded.size == 2:
        ax.axvspan(*shaded, color=RED, alpha=0.1, linewidth=0, label="where failures occur")
    for load in fixed_load:
        ax.axvline(load, color=ORANGE, label="stress (fixed)")
    low, high = heights[np.isfinite(heights)].min(), heights[np.isfinite(heights)].max()
    _label_shares(ax, paper, low, high)
    ax.set_ylim(low - 0.1 * (high - low), high + 0.05 * (high - low))
    if paper.is_logarithmic:
        _label_logarithmic_values(ax)
    variables = [each.variable for each in samples]
    ax.set_xlabel(value_label(problem.model, variables, {each.side for each in variables}))
    bands = ", with 95% bands" if fit.method.is_bayesian else ""
    ax.set_title(f"On {in_words(variables[0].family.name)} paper{bands}", fontsize="medium")
    ax.legend(fontsize="small", edgecolor="none")


def _draw_sample(ax: "Axes", paper: _Paper, fitted: FittedSample, tail: Array) -> Array:
    """The specimens and the fitted line, which goes on to the `tail`. Gives the heights drawn."""
    sample, law, name = fitted.thinned, fitted.at_medians, fitted.variable.name
    values, below = plotting_positions(sample)
    tails = np.log(below), np.log1p(-below)
    levels = Bounds(float(sample.truncated_below.min()), float(sample.truncated_above.max()))
    if isinstance(screened := restrict(law, levels, name), TruncatedLaw):
        # The data cannot show the share that was screened out, so it is taken from the fit.
        tails = screened.untruncated_tails(*tails)
    some = spaced_positions(values)
    points = paper.heights(np.ravel(np.subtract(*tails))[some])
    ax.plot(values[some], points, "o", color=fitted.colour, markersize=3.5)

    bulk, furthest = (
        np.ravel(law.quantile(*logit_tails(np.array([-logit, logit]))))
        for logit in (3.0, _FURTHEST_LOGIT)
    )
    # It is the weak strengths and the high loads that decide R.
    deciding_end = np.sort(tail)[:1] if fitted.variable.side == "strength" else np.sort(tail)[-1:]
    reach = np.clip(np.concatenate([values, bulk, deciding_end]), *furthest)
    spaced = np.geomspace if paper.is_logarithmic else np.linspace
    x = spaced(paper.on_axis(reach).min(), reach.max(), 200)
    line = paper.heights(np.ravel(np.subtract(*law.log_tails(x))))
    label = f"{fitted.label} ({in_words(fitted.variable.family.name)})"
    ax.plot(x, line, color=fitted.colour, label=label)
    drawn = np.atleast_2d(np.subtract(*fitted.in_typical_batch.log_tails(x)))
    if len(drawn) > 1:
        low, high = map(paper.heights, np.quantile(drawn, BAND, axis=0, method="inverted_cdf"))
        ax.fill_between(x, low, high, color=fitted.colour, alpha=0.2, linewidth=0)
    return np.concatenate([points, line])


def _draw_censored(ax: "Axes", paper: _Paper, samples: Sequence[FittedSample]) -> None:
    """Along the foot of the axes, since they have no share of their own."""
    for row, fitted in enumerate(samples):
        sample, name = fitted.thinned, fitted.label
        is_right, is_left = np.isinf(sample.high), np.isinf(sample.low)
        kinds = (
            ("right-censored", ">", is_right, [sample.low]),
            ("left-censored", "<", is_left, [sample.high]),
            (
                "in intervals",
                "|",
                (sample.low < sample.high) & ~is_right & ~is_left,
                [sample.low, sample.high],
            ),
        )
        for kind, marker, chosen, ends in kinds:
            if count := sample.counts[chosen].sum():
                x = distinct_values(
                    np.hstack([each[chosen & (sample.counts > 0)] for each in ends])
                )
                x = paper.on_axis(x)
                ax.plot(
                    x, np.full(x.size, 0.025 + 0.035 * row), marker, color=fitted.colour,
                    markerfacecolor="none", transform=ax.get_xaxis_transform(),
                    label=f"{name}: {count:,} {kind}",
                )  # fmt: skip


def _label_shares(ax: "Axes", paper: _Paper, low: float, high: float) -> None:
    """Round shares, from the middle outwards, as far as there is room between them."""
    ticks = {0.0: "50%"} if low < 0 < high else {}
    for exponent in range(1, round(_FURTHEST_LOGIT / np.log(10))):
        share = 10.0**-exponent
        below, above = paper.heights(special.logit(share) * np.array([1, -1]))
        if exponent <= 6:
            labels = percent(share), percent(round(1 - share, exponent))
        else:
            rare = f"1 in 10{str(exponent).translate(_SUPERSCRIPTS)}"
            labels = rare, f"all but {rare}"
        for height, label in zip((below, above), labels, strict=True):
            has_room = all(abs(height - each) > _LEAST_TICK_GAP * (high - low) for each in ticks)
            if has_room and low < height < high:
                ticks[height] = label
    ax.set_yticks(sorted(ticks), [ticks[each] for each in sorted(ticks)])
    ax.set_ylabel("Share below")
    ax.grid(axis="y", alpha=0.3)


def _label_logarithmic_values(ax: "Axes") -> None:
    """Plain numbers, and enough of them where the axis spans less than a decade or two."""
    from matplotlib import ticker

    low, high = ax.get_xlim()
    if high < 5 * low:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif high < 300 * low:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
