"""Jeffreys's prior, the root of the determinant of Fisher's information, in its closed forms.

With a known baseline it is dθ / θ, or dμ. For m locations with one scale it is Π dμ dσ / σ^(m + 1).
Both are cut off far from the data, as the flat defaults are.
"""

from dataclasses import replace

import numpy as np

from bayes_ssr._util.advice import Advice, argument
from bayes_ssr.data.schemes.selection import RankedSet, Records
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.gamma import GammaFamily
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.location_scale import LocationScaleFamily
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import MeasuredVariable
from bayes_ssr.priors.distributions import AnchoredGamma, LogNormal, Prior, TiltedLogNormal


def with_jeffreys_priors(model: Model) -> Model:
    """From the flat defaults, which lack a factor of 1 / σ for each location."""
    changed: dict[str, Prior] = {}
    for baseline, variables in model.by_baseline.items():
        family, prior = variables[0].family, baseline.prior
        if isinstance(family, LocationScaleFamily) and isinstance(prior, LogNormal):
            sign = -1.0 if family.width(2.0) > family.width(1.0) else 1.0
            changed[baseline.name] = TiltedLogNormal(prior.mu, prior.sigma, sign * len(variables))
        for theta in (each.theta for each in variables):
            if isinstance(theta.prior, AnchoredGamma):  # flat in log θ, which is location / σ
                changed[theta.name] = replace(
                    theta.prior, reference_baseline=None, spread_power=None
                )
    return model.with_priors(changed)


def require_closed_form(model: Model) -> None:
    """Refuse a model that asks for Jeffreys's prior, if it is not one of those above."""
    if not model.spec.uses_jeffreys:
        return
    causes = ["it has a copula"] if model.pairs else map(_why_no_closed_form, model.measured)
    if cause := next(filter(None, causes), None):
        raise NotApplicableError(
            Advice(
                f"Jeffreys's prior is not available for this study: {cause}. Leave out ",
                argument("prior"),
                " for the defaults, which also leave R to the data, or state one for each "
                "parameter.",
            )
        )


def _why_no_closed_form(variable: MeasuredVariable) -> str | None:
    family, data, name = variable.family, variable.data, variable.name
    has_form = isinstance(family, HazardFamily | GammaFamily | LocationScaleFamily)
    if family.extra or not has_form:
        return f"it has no such simple form in the {family.name} family"
    if variable.baseline and not family.is_location_scale:
        return f"in the {family.name} family it needs a fixed {family.baseline}"
    if variable.regression:
        return f"the {name} data have covariates or batches"
    if not (data.is_stopped_only_at_failures or isinstance(data.procedure, Records | RankedSet)):
        return (
            f"the {name} data are censored or screened at set levels, on which the information "
            "then depends"
        )
    if not all(np.all(each.prior_is_flat) for each in variable.parameters):
        return f"the {name} data are too few to make its posterior proper"
    return None
