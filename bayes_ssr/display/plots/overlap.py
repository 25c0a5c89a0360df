"""The densities of strength and stress, and where in their tails the failures occur."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayes_ssr.analysis.decisions.failure_region import MIDDLE_SHARE, FailureRegion, failure_region
from bayes_ssr.display.numbers import percent, with_limits
from bayes_ssr.display.plots.canvas import BLUE, GREY, ORANGE, RED, axes, literal
from bayes_ssr.display.plots.fitted_samples import (
    BAND,
    FittedSample,
    distinct_values,
    fitted_samples,
    strength_colours,
    value_label,
    variable_label,
)
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.failure.bundle.failure import Bundle
from bayes_ssr.failure.common_stress.loads import lifetime_stress
from bayes_ssr.families.laws import Law, PointLaw
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import KnownVariable, Members, Side
from bayes_ssr.numerics.arrays import NUMPY, Array, logit_tails
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.problem.common_stress import CommonStressProblem, as_common_stress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (6.4, 4.2)
_PART_DRAWS = 200
_FAILURES_HEIGHT = 0.6  # of the highest density
_LEGEND_ROW_HEIGHT = 0.16  # likewise


@np.errstate(all="ignore")
def plot_overlap(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    problem, colours = as_common_stress(fit.problem, "The overlap plot"), strength_colours()
    fitted = fitted_samples(fit, colours)
    known = [each for each in problem.model.variables if isinstance(each, KnownVariable)]
    parts, ends = _whole_parts(fit), list[Array]()
    if isinstance(problem.failure, Bundle) and not problem.has_comparable_samples:
        fitted = [each for each in fitted if each.variable.side == "stress"]
        known = [each for each in known if each.side == "stress"]
        parts, ends = _whole_bundle(fit, problem.failure)
    laws = [*(each.in_typical_batch for each in fitted), *(each.law for each in known)]
    if all(isinstance(each, PointLaw) for each in laws) and not parts:
        raise NotApplicableError("Pass/fail counts have no distribution to plot.")
    ax, largest, failures = axes(ax, SIZE), _largest_load(problem, fitted), failure_region(fit)
    of_service = [*filter(None, [largest]), *(law for law in parts.values() if law.has_quantiles)]
    x = _grid(problem.model, laws + of_service, failures, ends)
    tops = [_draw_fitted(ax, x, each, row) for row, each in enumerate(fitted)]
    for each in known:
        if isinstance(each.law, PointLaw):
            colour = ORANGE if each.side == "stress" else next(colours)
            ax.axvline(
                float(each.law.loc), color=colour, label=f"{variable_label(problem, each)} (fixed)"
            )
        else:
            middles, density = _density_by_steps(each.law, x)
            colour = ORANGE if each.side == "stress" else next(colours)
            _draw_band(ax, middles, density, colour, f"{variable_label(problem, each)} (known)")
            tops.append(float(density.max()))
    if largest:
        loads = problem.failure.loads
        label, above = f"largest of {loads:,.12g} loads", x
        for peaks in problem.model.with_peaks:  # the periods with no peak have no density
            label = f"largest in {loads:,.12g} periods" if loads > 1 else "largest in a period"
            above = x[x >= peaks.support_start]
        tops.append(_draw_band(ax, *_density_by_steps(largest, above), GREY, label))
    for label, law in parts.items():
        tops.append(_draw_band(ax, *_density_by_steps(law, x), next(colours), label, "--"))
    _draw_bounds(ax, problem)
    if failures:
        _draw_failures(ax, x, failures, _FAILURES_HEIGHT * max(tops))
    rows = (1 + len(ax.get_legend_handles_labels()[1])) // 2
    ax.set(
        xlabel=value_label(problem.model, list(problem.model.measured), {"strength", "stress"}),
        ylabel="Density, with 95% bands" if fit.method.is_bayesian else "Density",
        ylim=max(tops) * np.array([-0.05 * (1 + len(fitted)), 1.1 + _LEGEND_ROW_HEIGHT * rows]),
    )
    ax.set_title(literal(_failures_text(problem.model, fitted, failures)), fontsize="medium")
    ax.legend(loc="upper center", ncols=2, fontsize="small", edgecolor="none")
    return ax


def _failures_text(
    model: Model, fitted: Sequence[FittedSample], failures: FailureRegion | None
) -> str:
    """Where failures occur, and how much of that lies beyond the data."""
    if failures is None:
        text = "At the fitted parameters, overload is impossible or too rare to locate"
        return f"{text}\nPass/fail components can fail at any load" if model.pass_fail else text
    lines, which = [], "failures"
    if failures.pass_fail_share:
        lines.append(f"{failures.pass_fail_share:.0%} of failures are due to pass/fail components")
        which = "the others"
    unit, (low, high) = f" {model.unit}" if model.unit else "", failures.middle
    where = "occur at loads" if failures.is_of_loads else "have strengths"
    ends = " to ".join(with_limits(high, low, high)[1:])
    lines.append(f"{percent(MIDDLE_SHARE)} of {which} {where} from {ends}{unit}")
    if (highest := _most_extreme(fitted, "stress")) is not None:
        share = 1 - failures.share_below(highest)
        lines.append(f"{share:.0%} lie above the highest load measured, {highest:.4g}")
    if (weakest := _most_extreme(fitted, "strength")) is not None:
        share = failures.share_below(weakest)
        lines.append(f"{share:.0%} lie below the weakest specimen, {weakest:.4g}")
    return "\n".join(lines)


def _most_extreme(fitted: Sequence[FittedSample], side: Side) -> float | None:
    """The highest load or the lowest strength. None if censoring or a summary may hide it."""
    chosen = [each for each in fitted if each.variable.side == side]
    if not chosen or any(each.variable.data.has_summary for each in chosen):
        return None
    samples = [each.specimens for each in chosen]
    lows = np.concatenate([each.low[each.counts > 0] for each in samples])
    highs = np.concatenate([each.high[each.counts > 0] for each in samples])
    extreme = np.max if side == "stress" else np.min
    return float(extreme(lows)) if extreme(lows) == extreme(highs) else None


def _grid(
    model: Model, laws: Sequence[Law], failures: FailureRegion | None, others: Sequence[Array]
) -> Array:
    """Over the laws, the failures, and the `others`' pairs of ends."""
    ends = list(others) + [
        np.median(np.atleast_2d(law.quantile(*logit_tails(np.array([-6.0, 5.0])))), axis=0)
        for law in laws
    ]
    if failures:
        ends.append(failures.quantile(np.array([0.01, 0.99])))
    low, high = np.min(ends), np.max(ends)
    if not model.with_batches:
        return np.linspace(low, high, 600)
    margin = 0.15 * (high - low)  # a new batch's law is wider, and each point takes an integral
    return np.linspace(low - margin, high + margin, 200)


def _largest_load(problem: CommonStressProblem, fitted: Sequence[FittedSample]) -> Law | None:
    """The law of the largest load in the life, if that is not simply the stress's."""
    is_one_load = problem.failure.loads == 1 and not problem.model.with_peaks
    if is_one_load or problem.fixed_load is not None:
        return None
    stress = problem.stress
    if isinstance(stress, KnownVariable):
        law = stress.law
    else:
        law = next(each.law for each in fitted if each.variable is stress)
    return lifetime_stress(law, problem.condition)


def _columns_of_draws(fit: Fit) -> Members:
    return {name: x.mapped(np.transpose) for name, x in fit.thinned(_PART_DRAWS).items()}


def _whole_bundle(fit: Fit, bundle: Bundle) -> tuple[dict[str, Law], list[Array]]:
    """Its strength by its label, and the ends of a range that holds most of that."""
    component = fit.problem.model.laws(_columns_of_draws(fit))[bundle.strengths[0]]
    if isinstance(component, PointLaw):
        raise NotApplicableError("A bundle of fixed strengths has no distribution to plot.")
    whole = bundle.strength_of_whole(component, DRAW_TOLERANCE)
    typical = fit.problem.model.laws(fit.median_members)[bundle.strengths[0]]
    loads = np.geomspace(1e-12, 1e15, 2_000)
    cdf = np.ravel(typical.tails(loads[None])[0])
    ends = bundle.sharing * np.interp([0.002, 0.7], cdf, loads) * [0.7, 1.0]
    return {f"strength of the bundle of {bundle.sharing:,}": whole}, [ends]


def _whole_parts(fit: Fit) -> dict[str, Law]:
    """By their labels, the strengths in service that are not those of any one fitted sample."""
    model, members, found = fit.problem.model, _columns_of_draws(fit), {}
    for name, variable in model.stated.items():
        is_sized = model.spec.size_ratio_of(variable) != 1 and variable not in model.pass_fail
        differs = is_sized or variable in model.with_modes or name in model.batches_in_service
        if differs and not isinstance(law := model.law_of(variable, members), PointLaw):
            found[f"{variable_label(fit.problem, variable)}, part in service"] = law
    return found


def _density_by_steps(law: Law, x: Array) -> tuple[Array, Array]:
    """The middle of each step in x, and the mean density there, as (draw, step)."""
    return (x[1:] + x[:-1]) / 2, np.atleast_2d(np.diff(law.tails(x)[0]) / np.diff(x))


def _draw_band(
    ax: "Axes", x: Array, curves: Array, colour: str, label: str, style: str = "-"
) -> float:
    """Gives the height that the axes need."""
    ax.plot(x, np.median(curves, axis=0), color=colour, linestyle=style, label=label)
    low, high = np.quantile(curves, BAND, axis=0)
    if len(curves) > 1:
        ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    return float(np.quantile(high, 0.99))


def _draw_fitted(ax: "Axes", x: Array, fitted: FittedSample, row: int) -> float:
    """The density, and the specimens in a row under it. Gives the height that the axes need."""
    name, sample, colour = fitted.label, fitted.specimens, fitted.colour
    if fitted.variable.batch_sd:
        top = _draw_band(ax, *_density_by_steps(fitted.law, x), colour, f"{name}, new batch")
    else:
        member = fitted.in_typical_batch.member
        lowest, highest = member.support()
        density = np.where((lowest < x) & (x < highest), np.exp(member.logpdf(NUMPY, x)), 0.0)
        top = _draw_band(ax, x, density, colour, name)
    seen = distinct_values(sample.low[(sample.low == sample.high) & (sample.counts > 0)])
    height = np.full(seen.size, 0.02 + 0.03 * row)
    ax.plot(seen, height, "|", color=colour, alpha=0.7, transform=ax.get_xaxis_transform())
    return top


def _draw_bounds(ax: "Axes", problem: CommonStressProblem) -> None:
    sides = (
        ("strength", problem.condition.strengths if problem.has_comparable_samples else [], BLUE),
        ("stress", [problem.condition.stress], ORANGE),
    )
    for side, bounds, colour in sides:
        for index, end in enumerate({end for each in bounds for end in each if end is not None}):
            label = None if index else f"bound on {side}"
            ax.axvline(end, color=colour, linestyle=":", label=label)


def _draw_failures(ax: "Axes", x: Array, failures: FailureRegion, height: float) -> None:
    """On its own scale: as a part of the load's density it would be too small to see."""
    first, last = max(x[0], failures.values[0]), min(x[-1], failures.values[-1])
    edges = np.linspace(first, last, 120)
    density = np.diff(np.interp(edges, failures.values, failures.cdf))
    what = "load at failure" if failures.is_of_loads else "strength at failure"
    ax.fill_between(
        (edges[1:] + edges[:-1]) / 2, height * density / density.max(),
        facecolor="none", edgecolor=RED, hatch="////", linewidth=1, label=f"{what} (rescaled)",
    )  # fmt: skip
