"""A variable's parameters, with starting values and default priors that suit its data."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.families.base import Summary
from bayes_ssr.families.from_scipy import ScipyFamily
from bayes_ssr.families.member import Member
from bayes_ssr.families.peaks import LOWEST_SHAPE, SHAPE, SHAPE_RANGE
from bayes_ssr.model import default_priors, regression_priors, thresholds
from bayes_ssr.model.evidence.counts import Counts
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.evidence.terms import PEAK_RATE
from bayes_ssr.model.least_squares import RoughFit, rough_fit
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.rough_shapes import rough_member
from bayes_ssr.model.specification import Specification
from bayes_ssr.model.variables import (
    CountedVariable,
    MeasuredVariable,
    ParametricVariable,
)
from bayes_ssr.numerics.arrays import NUMPY, Array
from bayes_ssr.numerics.interval import Interval
from bayes_ssr.priors.distributions import Beta, Gamma, Uniform

_JEFFREYS = Beta(0.5, 0.5)


class RoughValues(NamedTuple):
    """A sample's summary; with a fit of any covariates and batches, or of a family from SciPy."""

    summary: Summary
    regression: RoughFit | None = None
    member: Member | None = None


def rough_values(variable: ParametricVariable, data: Observations) -> RoughValues:
    family = variable.family
    if data.regression:
        found = rough_fit(variable, data)
        if isinstance(family, ScipyFamily):
            member = rough_member(variable, found.in_service, found.summary)
            return RoughValues(found.summary, found, member)
        return RoughValues(found.summary, regression=found)
    if family.without_threshold or variable.estimates_threshold:
        return RoughValues(thresholds.summary_above_threshold(variable, data))
    summary = data.summary(variable.support_start)
    if variable.is_of_peaks and (shape := variable.fixed.get(SHAPE, 0.0)) < 0:
        # A search starts from this median, and its tail must not end below the highest peak.
        start = variable.support_start
        highest = data.midpoints(start)[0].max(axis=-1, keepdims=True)
        least = start - 1.1 * shape * np.log(2) * (highest - start)
        return RoughValues(summary._replace(typical=np.maximum(summary.typical, least)))
    if isinstance(family, ScipyFamily):
        return RoughValues(summary, member=rough_member(variable, data, summary))
    return RoughValues(summary)


def other_parameters(
    spec: Specification,
    rough: Mapping[ParametricVariable, RoughValues],
    observations: Mapping[str, Observations],
) -> dict[str, Parameter]:
    """The families' estimated parameters apart from the θs, by their names in results."""
    parameters = {}
    for variable in rough:
        for name, result_name in variable.result_names.items():
            if name in variable.fixed or result_name in parameters:
                continue
            sharing = (each for each in rough if each.result_names.get(name) == result_name)
            data = {each: observations[each.name] for each in sharing}
            if name == variable.family.threshold:
                found = thresholds.threshold_parameter(
                    result_name, data, allow_flat=spec.flat_defaults
                )
            elif name == variable.family.baseline:
                found = _baseline(result_name, data, rough, allow_flat=spec.flat_defaults)
            else:
                found = _extra(variable, name, rough[variable])
            parameters[result_name] = found
    return parameters


def _baseline(
    result_name: str,
    sharing: Mapping[ParametricVariable, Observations],
    rough: Mapping[ParametricVariable, RoughValues],
    *,
    allow_flat: bool,
) -> Parameter:
    family, own = next(iter(sharing)).family, [rough[each] for each in sharing]
    assert family.baseline is not None
    is_flat = allow_flat and default_priors.baseline_can_be_flat(sharing)
    if regressions := [each.regression for each in own if each.regression]:
        is_flat &= all(each.is_identified and each.shows_spread for each in regressions)
    if members := [each.member for each in own if each.member]:
        centre = np.mean([np.log(each.baseline) for each in members], axis=0)
        guess, prior = np.exp(centre), default_priors.around(centre, is_flat)
    else:
        guess, prior = default_priors.for_baseline(family, [each.summary for each in own], is_flat)
    return Parameter(result_name, family.baseline, True, prior, guess=guess, prior_is_flat=is_flat)


def _extra(variable: ParametricVariable, name: str, rough: RoughValues) -> Parameter:
    extra = next(each for each in variable.family.extra if each.name == name)
    guess = rough.member.value_of(NUMPY, name) if rough.member else extra.guess(rough.summary)
    guess = np.broadcast_to(guess, rough.summary.typical.shape)
    prior = default_priors.for_extra(extra, guess)
    limits = Interval(*extra.limits) if extra.limits else None
    if variable.is_of_peaks:
        prior, limits = Uniform(*SHAPE_RANGE), Interval(LOWEST_SHAPE)
    return Parameter(
        variable.result_names[name], name, extra.is_positive, prior, guess=guess, limits=limits
    )


def measured_variable(
    spec: Specification,
    variable: ParametricVariable,
    data: Observations,
    rough: RoughValues,
    parameters: Mapping[str, Parameter],
) -> MeasuredVariable:
    """`parameters` are the `other_parameters` of the whole model."""
    family = variable.family
    others = {
        name: parameters[result_name]
        for name, result_name in variable.result_names.items()
        if name not in variable.fixed
    }
    if family.baseline in others:
        is_flat = others[family.baseline].prior_is_flat
    else:
        is_flat = spec.flat_defaults and default_priors.theta_can_be_flat(family, data)
    if data.regression and rough.regression:
        is_identified = rough.regression.is_identified
        is_flat = bool(np.all(is_flat)) and is_identified and family.theta_sets_location
        others |= regression_priors.effect_parameters(
            variable.name, data.regression, rough.regression, is_flat=is_flat
        )
    if data.periods:
        others[PEAK_RATE] = _peak_rate(variable.name, data.size / data.periods)
    name = f"{variable.name}_{family.theta}"
    if rough.regression and family.theta_sets_location:
        theta = regression_priors.location_parameter(variable, rough.regression, is_flat=is_flat)
    elif variable.is_of_peaks:
        log_scale = np.log((rough.summary.typical - variable.support_start) / np.log(2))
        prior = default_priors.around(log_scale, is_flat=True)
        theta = Parameter(name, family.theta, True, prior, prior_is_flat=True)
    elif rough.member:
        u = rough.member.unbounded_theta
        prior = default_priors.for_location_or_scale(family, rough.summary, u)
        theta = Parameter(name, family.theta, family.theta_is_positive, prior)
    else:
        has_minimum = family.baseline in others and family.baseline == family.threshold
        prior, is_flat = default_priors.for_theta(
            variable,
            data,
            rough.summary,
            is_flat,
            allow_flat=spec.flat_defaults,
            minimum=others[str(family.baseline)].guess if has_minimum else None,
        )
        is_positive = family.theta_is_positive or isinstance(prior, Gamma)
        theta = Parameter(name, family.theta, is_positive, prior, prior_is_flat=is_flat)
    return MeasuredVariable(
        **_declaration(variable), data=data, summary=rough.summary, theta=theta, others=others
    )


def _peak_rate(name: str, guess: Array) -> Parameter:
    prior = default_priors.around(np.log(guess), is_flat=True)
    return Parameter(f"{name}_{PEAK_RATE}", PEAK_RATE, True, prior, guess=guess, prior_is_flat=True)


def counted_variable(variable: ParametricVariable, data: Counts) -> CountedVariable:
    family, summary = variable.family, data.summary(variable.support_start)
    theta = Parameter(f"{variable.name}_{family.reported_theta}", family.theta, True, _JEFFREYS)
    return CountedVariable(
        **_declaration(variable), data=data, summary=summary, theta=theta, others={}
    )


def _declaration(variable: ParametricVariable) -> dict[str, Any]:
    return {each.name: getattr(variable, each.name) for each in fields(ParametricVariable)}
