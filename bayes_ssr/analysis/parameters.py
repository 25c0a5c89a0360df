"""A fit's parameters, with their intervals."""

import numpy as np
import pandas as pd
from scipy import special, stats

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.mle.delta import members_either_side, slopes_of
from bayes_ssr.methods.mle.maximum import find_maximum
from bayes_ssr.methods.result import is_carried_by_few_draws
from bayes_ssr.model.calls import point_text
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import COPULA_PREFIX
from bayes_ssr.numerics.arrays import NUMPY, Array
from bayes_ssr.numerics.interval import Interval

type Limits = dict[str, Array]

_NO_LIMITS = np.full(2, np.nan)
_LARGEST_LOG_ERROR = 10.0  # beyond this standard error, the likelihood has no peak to speak of
IS_MEDIAN = "This is the posterior median, since a few extreme draws dominate the mean."
_NO_INTERVAL = (
    "The likelihood has no smooth peak here, so there is no Wald interval. A Bayesian "
    "method gives an interval."
)


@np.errstate(all="ignore")
def parameter_table(fit: Fit, level: float) -> pd.DataFrame:
    """A row for each estimated parameter. Those that were fixed have none."""
    if not fit.method.is_parametric:
        raise NotApplicableError(f"{fit.method.name!r} fits no parameters.")
    problem, tails = fit.problem, np.array([1 - level, 1 + level]) / 2
    estimated = problem.model.named_values(fit.members)
    if fit.method.is_bayesian:
        # Not interpolated, since a draw of a Weibull rate can overflow.
        limits = {
            name: np.quantile(draws, tails, method="inverted_cdf")
            for name, draws in estimated.items()
        }
        kind = "The estimates are posterior means, with equal-tailed credible intervals."
    else:
        limits = _wald_limits(problem.model, tails) | _clopper_pearson_limits(problem.model, tails)
        kind = "These are maximum-likelihood estimates, with approximate (Wald) intervals."
        if problem.model.pass_fail:
            kind += " Pass/fail counts have the exact (Clopper-Pearson) one instead."
    rows = {}
    for name, values in estimated.items():
        estimate, (lower, upper) = fit.result.parameters[name][0], limits.get(name, _NO_LIMITS)
        note = _NO_INTERVAL if np.isnan(lower) else ""
        if fit.method.is_bayesian and np.ptp(values) and is_carried_by_few_draws(values).item():
            estimate, note = np.median(values), IS_MEDIAN
        rows[name] = {
            "estimate": float(estimate),
            "estimate_lower": lower,
            "estimate_upper": upper,
            "note": note,
        }
    notes = [kind, *(each for each in fit.result.notes if "posterior median" in each)]
    if problem.model.has_regression:
        batch = ", in a typical batch" if problem.model.with_batches else ""
        points = [
            f"at {point_text(point)} for {name}"
            for name, point in problem.model.spec.called.items()
            if point
        ]
        where = " and ".join(points) or "in service"
        notes.append(f"A family's parameters are those {where}{batch}.")
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")
    table.attrs.update(level=level, notes=[" ".join(notes)])
    return table


def _clopper_pearson_limits(model: Model, tails: Array) -> Limits:
    limits: Limits = {}
    for variable in model.pass_fail:
        passed, failed = variable.passed_and_failed
        interval = stats.binomtest(passed, passed + failed).proportion_ci(tails[1] - tails[0])
        limits |= dict.fromkeys(variable.reported_thetas, np.array(interval))
    return limits


def _wald_limits(model: Model, tails: Array) -> Limits:
    """By the delta method, on a scale that keeps each limit within the parameter's range."""
    regular = [each for each in model.measured if not each.threshold]
    if not regular:
        return {}
    if len(regular) < len(model.measured):
        if model.pairs or model.spec.shared:  # the threshold then bears on the others
            return {}
        model = model.only(regular)
    model = model.with_both_outcomes()
    maximum = find_maximum(model)
    if maximum.reasons or not maximum.is_smooth.item():
        return {}
    members = members_either_side(maximum)
    values, limits = model.named_values(members), {}
    for name, allowed in _ranges(model).items():
        points = allowed.to_real_line(values[name])
        error = np.linalg.norm(slopes_of(points))
        if 0 < error < (_LARGEST_LOG_ERROR if np.isfinite(allowed.low) else np.inf):
            limits[name] = allowed.from_real_line(points[0, 0] + special.ndtri(tails) * error)
    pairs = model.pairs
    if pairs and pairs.stress.tau and pairs.stress.tau.name in limits:
        limits[f"{COPULA_PREFIX}theta"] = pairs.form.theta(NUMPY, limits[pairs.stress.tau.name])
    return limits


def _ranges(model: Model) -> dict[str, Interval]:
    """Of the parameters of the measured samples, by their names in results."""
    ranges = {each.name: each.value_range for each in model.other_parameters}
    for variable in model.measured:
        for name, in_family in variable.reported_thetas.items():
            ranges[name] = Interval(0.0 if variable.family.is_positive(in_family) else -np.inf)
    return ranges
