"""A sample against one covariate, with its run-outs, its median and its lower bound."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayes_ssr.analysis import fitting
from bayes_ssr.analysis.curves import curve_at
from bayes_ssr.data.covariates.columns import as_category
from bayes_ssr.data.sample import Sample, covariates_of, recorded_values
from bayes_ssr.display.numbers import percent
from bayes_ssr.display.plots.canvas import GREY, PALETTE, axes, literal, with_unit
from bayes_ssr.display.plots.fitted_samples import variable_label
from bayes_ssr.errors import InputError, NotApplicableError, unknown_name
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.settings import DEFAULT_DRAWS, Settings
from bayes_ssr.model.evidence.regression import ServicePoint, covariates_used, formulas_of
from bayes_ssr.model.variables import MeasuredVariable
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.problem.limit_state import LimitStateProblem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (6.4, 4.2)
B_BASIS = 0.9
_DRAWS, _DRAWS_WITH_BATCHES, _STEPS, _MOST_POINTS = 2_000, 400, 30, 2_000
_WIDE_RANGE = 30  # values that span this factor are taken to be lives


class _Setting(NamedTuple):
    """The other covariates' values, and which entries are drawn with that curve."""

    others: ServicePoint
    entries: Array


def subjects_of(fit: Fit) -> dict[str, tuple[MeasuredVariable, list[str]]]:
    """Each sample with numeric covariates, and those: first the one that a reader would expect."""
    model, found = fit.problem.model, {}
    for variable in model.measured:
        sample = model.samples[variable.name]
        categorical = {name for each in formulas_of(sample) for name in each.categorical}
        numeric = [name for name in covariates_used(sample) if name not in categorical]
        if numeric and not variable.data.has_summary:
            counts = {name: np.unique(covariates_of(sample)[name]).size for name in numeric}
            found[variable.name] = variable, sorted(numeric, key=lambda name: -counts[name])
    return found


def plot_curve(
    fit: Fit,
    covariate: str | None,
    only: str | None,
    share: float,
    level: float,
    ax: "Axes | None",
) -> "Axes":
    subjects = subjects_of(fit)
    if not (subjects and fit.method.is_parametric):
        raise NotApplicableError("A curve needs specimens with a numeric covariate, and a family.")
    if only is not None and only not in subjects:
        raise unknown_name("sample with a numeric covariate:", only, subjects)
    every = dict.fromkeys(name for _, names in subjects.values() for name in names)
    chosen = [
        (variable, names)
        for name, (variable, names) in subjects.items()
        if only in (None, name) and covariate in (None, *names)
    ]
    if not chosen:
        raise unknown_name("numeric covariate of that sample:", covariate, every)
    if len(chosen) > 1:
        raise InputError(f"Choose one of {', '.join(subjects)} with sample=.")
    if not fit.method.is_bayesian:
        fit = fitting.fit_quickest(fit.problem, Settings(fit.settings.seed, DEFAULT_DRAWS))
    ((variable, names),) = chosen
    return _draw(axes(ax, SIZE), fit, variable, covariate or names[0], share, level)


def _draw(
    ax: "Axes", fit: Fit, variable: MeasuredVariable, covariate: str, share: float, level: float
) -> "Axes":
    model, name = fit.problem.model, variable.stated_name
    sample = model.samples[variable.name]
    column, values = covariates_of(sample)[covariate], recorded_values(sample)
    tested, in_service = column[sample.counts > 0], _range_in_service(fit, name, covariate)
    grid = np.linspace(min(tested.min(), *in_service), max(tested.max(), *in_service), _STEPS)
    grid = np.union1d(grid, np.linspace(tested.min(), tested.max(), _STEPS))
    is_life = bool(values.min() > 0 and values.max() > _WIDE_RANGE * values.min())

    def plot(at: Array, heights: Array, *style: str, **options: object) -> None:
        """As an S-N curve is drawn, a life goes across."""
        ax.plot(*((heights, at) if is_life else (at, heights)), *style, **options)  # type: ignore[arg-type]

    count = _DRAWS_WITH_BATCHES if variable.batch_sd else _DRAWS
    drawn = fit.thinned(count)[variable.name].mapped(np.transpose)
    settings = _settings(sample, covariate, model.spec.point_of(name))
    for (others, entries), colour in zip(settings, (*PALETTE, "black"), strict=False):
        points: list[ServicePoint] = [{**others, covariate: each} for each in grid.tolist()]
        curve = curve_at(model, variable, drawn, points, share, level)
        where = ", ".join(f"{key} = {as_category(each)}" for key, each in others.items())
        plot(grid, curve.median, color=colour, label=literal(where) if where else None)
        plot(grid, curve.bound, "--", color=colour, linewidth=1)
        entries = entries[:: 1 + entries.size // _MOST_POINTS]
        for chosen, marker, fill in _kinds_of_entry(sample, is_life).values():
            own, size = entries[chosen[entries]], 4 if fill == "full" else 9
            plot(column[own], values[own], marker, color=colour, fillstyle=fill, markersize=size)

    side = "lower" if variable.side == "strength" else "upper"
    safe = "exceed" if variable.side == "strength" else "stay below"
    ax.plot([], [], color=GREY, label="median")
    bound = f"{percent(level)} {side} bound on what {percent(share)} {safe}"
    ax.plot([], [], "--", color=GREY, linewidth=1, label=bound)
    for label, (chosen, marker, fill) in _kinds_of_entry(sample, is_life).items():
        if fill == "none" and chosen.any():
            ax.plot([], [], marker, color=GREY, fillstyle=fill, label=label)
    span = ax.axhspan if is_life else ax.axvspan
    span(*in_service, facecolor=(GREY, 0.1), edgecolor=(GREY, 0.5), zorder=0, label="in service")
    measured = with_unit(variable_label(fit.problem, variable), sample.unit)
    if is_life:
        ax.set(xlabel=measured, ylabel=literal(covariate), xscale="log")
    else:
        ax.set(xlabel=literal(covariate), ylabel=measured)
    ax.legend(fontsize="small", edgecolor="none")
    return ax


def _kinds_of_entry(sample: Sample, is_life: bool) -> dict[str, tuple[Array, str, str]]:
    """By their labels: which entries, their marker and its fill."""
    is_right, is_left = np.isinf(sample.high), np.isinf(sample.low)
    return {
        "failed": (~(is_right | is_left), "o", "full"),
        "run-out" if is_life else "at least": (is_right, ">" if is_life else "^", "none"),
        "at most": (is_left, "<" if is_life else "v", "none"),
    }


def _range_in_service(fit: Fit, name: str, covariate: str) -> tuple[float, float]:
    problem = fit.problem
    if isinstance(problem, LimitStateProblem) and name in problem.calls:
        ranges = problem.model.call_terms[name].ranges(problem.calls[name])
        if covariate in ranges:
            return ranges[covariate]
    value = float(problem.model.spec.point_of(name)[covariate])
    return value, value


def _settings(sample: Sample, covariate: str, in_service: ServicePoint) -> list[_Setting]:
    """Those that were tested, if they are few, and that in service."""
    names = [each for each in covariates_used(sample) if each != covariate]
    entries, columns = np.flatnonzero(sample.counts > 0), covariates_of(sample)
    groups: dict[tuple[float | str, ...], list[int]] = {}
    for entry in entries.tolist():
        groups.setdefault(tuple(columns[name][entry] for name in names), []).append(entry)
    served = tuple(in_service[name] for name in names)
    if len(groups) > len(PALETTE):
        groups = {served: entries.tolist()}
    keys = [*sorted(groups), *([] if served in groups else [served])]
    return [
        _Setting(dict(zip(names, key, strict=True)), np.array(groups.get(key, []), dtype=int))
        for key in keys
    ]
