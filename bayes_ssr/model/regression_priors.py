"""Default priors for a sample with covariates or batches. docs/priors.md has the formulas.

The location in service and the coefficients get normal priors. They are flat where the data settle
them, which with a flat baseline is the right-Haar prior of a regression.
"""

import numpy as np

from bayes_ssr.model.default_priors import FLAT_LOCATION_SPREADS, WEAK_LOCATION_SPREADS
from bayes_ssr.model.evidence.regression import BATCH_SD, Regression
from bayes_ssr.model.least_squares import RoughFit
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.variables import ParametricVariable
from bayes_ssr.numerics.arrays import NUMPY
from bayes_ssr.priors.distributions import HalfStudentT, LogNormal, Normal

# Chosen by measured coverage: see docs/coverage.md. A lighter tail or a smaller scale makes the
# bound too bold with three batches that differ widely.
BATCH_SD_NU, BATCH_SD_SCALE = 0.5, 2.0  # the scale is in sds within a batch
# For one sd of a term. It is never flat: the line can pass through a specimen at one end, and the
# likelihood then grows without limit as the spread there shrinks.
_SD_OF_LOG_SPREAD = 2.0
_LEAST_LOG_WIDTH = 5.0  # the Gamma family's rate follows its shape, as well as its location


def effect_parameters(
    name: str, regression: Regression, rough: RoughFit, *, is_flat: bool
) -> dict[str, Parameter]:
    """The coefficients and the spread between batches, by their names in a member's `effects`."""
    spreads = FLAT_LOCATION_SPREADS if is_flat else WEAK_LOCATION_SPREADS
    parameters = {}
    for index, key in enumerate(regression.coefficient_names):
        is_of_location = index < regression.location_count
        width = spreads if is_of_location else _SD_OF_LOG_SPREAD
        prior = Normal(0.0, float(width * rough.coefficient_units[index]))
        guess = np.full((1, 1), rough.coefficients[index])
        parameters[key] = Parameter(
            f"{name}_{key}",
            key,
            False,
            prior,
            guess=guess,
            prior_is_flat=is_flat and is_of_location,
        )
    if regression.batch_labels:
        parameters[BATCH_SD] = Parameter(
            f"{name}_{BATCH_SD}",
            BATCH_SD,
            True,
            HalfStudentT(BATCH_SD_NU, BATCH_SD_SCALE * rough.within),
            guess=np.full((1, 1), max(rough.between, rough.within / 2)),
        )
    return parameters


def location_parameter(
    variable: ParametricVariable, rough: RoughFit, *, is_flat: bool
) -> Parameter:
    """θ where it sets the location, in the form that is the location or its exponential."""
    family, name = variable.family, variable.family.reported_theta
    b = variable.fixed_baseline
    if b is None and family.baseline_guess is not None:
        b = family.baseline_guess(rough.summary).item()
    u = family.centred_at(NUMPY, rough.summary.typical.item(), b)
    centre = float(family.from_u(NUMPY, name, u, b))
    sd = (FLAT_LOCATION_SPREADS if is_flat else WEAK_LOCATION_SPREADS) * rough.location_unit
    is_positive = family.is_positive(name)
    prior = Normal(centre, sd)
    if is_positive:
        prior = LogNormal(float(np.log(centre)), max(sd, _LEAST_LOG_WIDTH))
    return Parameter(f"{variable.name}_{name}", name, is_positive, prior, prior_is_flat=is_flat)
