"""Matching the names in a user's `prior=` to a model's parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.families.copula_forms import FORMS
from bayes_ssr.model.evidence.regression import BATCH_SD
from bayes_ssr.model.model import Model
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.specification import R, Specification
from bayes_ssr.model.variables import (
    COPULA_PREFIX,
    TAU,
    CountedVariable,
    FittedVariable,
    ParametricVariable,
)
from bayes_ssr.priors.by_density import DensityPrior
from bayes_ssr.priors.densities import ByScipy
from bayes_ssr.priors.distributions import Beta, HalfStudentT, Prior
from bayes_ssr.priors.preliz_adapter import PrelizPrior, as_prior


def prefixes(variable: ParametricVariable, parameter: str, spec: Specification) -> list[str]:
    """What may stand before a parameter's name in the family, the most specific first."""
    if parameter == TAU:
        return [COPULA_PREFIX]
    if spec.shared and parameter == variable.family.baseline:
        return [""]
    sides = [] if spec.is_by_variable else [variable.side]
    names = dict.fromkeys([variable.name, variable.stated_name, *sides])
    return [f"{each}_" for each in names]


def with_stated_priors(model: Model, stated: Mapping[str, object]) -> Model:
    """`model` with the priors of a `prior=` mapping in place of those that it has."""
    if not stated:
        return model
    valid: list[str] = []
    used: set[str] = set()
    changed: dict[str, Parameter] = {}

    def look_up(variable: FittedVariable, parameter: Parameter, forms: Sequence[str]) -> None:
        """Take the most specific prior on any of the parameter's `forms`, if one is stated."""
        own_prefixes = prefixes(variable, parameter.name_in_family, model.spec)
        valid.extend(prefix + each for prefix in own_prefixes for each in forms)
        for prefix in own_prefixes:
            found = [each for each in forms if prefix + each in stated]
            if len(found) > 1:
                raise InputError(
                    f"{prefix}{found[0]} and {prefix}{found[1]} determine each other. "
                    "Put a prior on one of them."
                )
            if found:
                form, key = found[0], prefix + found[0]
                used.add(key)
                name = own_prefixes[0] + form
                changed[parameter.name] = _stated(variable, parameter, name, form, key, stated[key])
                if form == TAU:
                    _require_reachable(key, changed[parameter.name].prior, model.spec)
                return

    for variable in model.fitted:
        for name, parameter in variable.others.items():
            if parameter.name not in changed:
                look_up(variable, parameter, [name])
    for variable in model.fitted:
        forms = [variable.family.reported_theta]
        if not isinstance(variable, CountedVariable):
            forms.insert(0, variable.family.theta)
        look_up(variable, variable.theta, list(dict.fromkeys(forms)))
    for name in stated:
        if name not in valid and name in [f"{each.name}_hazard" for each in model.fitted]:
            raise InputError(
                f"{name} is the quantity that a default prior is on, and no parameter. Leave it "
                f"out to keep that default, or choose from: {', '.join(dict.fromkeys(valid))}."
            )
        if name not in valid:
            raise unknown_name("parameter in prior:", name, dict.fromkeys([*valid, R]))
        if name not in used:
            raise InputError(
                f"The prior on {name} would go unused: every type or mode has its own."
            )
    return model.with_parameters(changed)


def _stated(
    variable: FittedVariable, default: Parameter, name: str, form: str, key: str, value: object
) -> Parameter:
    """The parameter in this `form`, with the prior that the user gave under `key`."""
    is_positive = (
        default.is_positive if form in variable.others else variable.family.is_positive(form)
    )
    prior = as_prior(key, value, positive=is_positive)
    if isinstance(variable, CountedVariable):
        return replace(default, prior=_as_beta(key, prior), prior_is_stated=True)
    if form == BATCH_SD:
        prior = _as_half_t(prior)
    stated = replace(
        default,
        name=name,
        name_in_family=form,
        is_positive=is_positive,
        prior=prior,
        prior_is_stated=True,
        prior_is_flat=False,
    )
    if default.ceiling is not None and np.any(np.greater_equal(*stated.sampled_prior.support)):
        raise InputError(
            f"The prior on {key} lies wholly above the lowest value in the data, "
            f"{np.min(default.ceiling):g}, where no {form} can be. Check its units."
        )
    return stated


def _require_reachable(key: str, prior: Prior, spec: Specification) -> None:
    assert spec.copula is not None
    lowest = FORMS[spec.copula.name].lowest_tau
    if prior.support[0] < lowest or prior.support[1] > 1:
        raise InputError(
            f"The prior on {key} must lie between {lowest:g} and 1, which is all that the copula "
            f"can reach. Use pz.Beta, or pz.Truncated(..., lower={lowest:g}, upper=1)."
        )


def _as_beta(key: str, prior: Prior) -> Beta:
    """The prior on a pass/fail component's reliability, which must be conjugate."""
    if isinstance(prior, Beta):
        return prior
    law = prior.density if isinstance(prior, DensityPrior) else None
    if isinstance(law, ByScipy) and law.name in ("beta", "uniform") and law.support == (0, 1):
        return Beta(*(law.shapes or (1.0, 1.0)))
    raise InputError(f"The prior on {key} must be a Beta distribution, such as pz.Beta(19, 1).")


def _as_half_t(prior: Prior) -> Prior:
    """The half-t priors in our own form, which "direct" knows to have one peak."""
    law = prior.distribution if isinstance(prior, PrelizPrior) else None
    if law is not None and type(law).__name__ == "HalfCauchy":
        return HalfStudentT(1.0, float(law.beta))
    if law is not None and type(law).__name__ == "HalfStudentT":
        return HalfStudentT(float(law.nu), float(law.sigma))
    return prior
