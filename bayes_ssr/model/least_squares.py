"""A rough fit of covariates and batches, for starting values and the scale of default priors."""

from typing import NamedTuple

import numpy as np

from bayes_ssr.families.base import Family, Summary
from bayes_ssr.families.location import additive_spread, from_additive_scale, to_additive_scale
from bayes_ssr.model import thresholds
from bayes_ssr.model.evidence.entries import Entries, EntryKind
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.evidence.regression import rank_within_batches
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.variables import FittedVariable, MeasuredVariable, ParametricVariable
from bayes_ssr.numerics.arrays import Array, Tensor, scalar_if_single

_NEGLIGIBLE_SPREAD = 1e-9  # as a share of the values' own


class RoughFit(NamedTuple):
    """By least squares on the middle of each entry. Spreads are those of log x, or of x.

    Attributes
    ----------
    summary : Summary
        Of the data once they are moved to the service point and to a typical batch.
    coefficients : ndarray
    coefficient_units : ndarray
        For each term, the coefficient at which it alone would explain all the data's spread. For
        a term of the spread, it is that at which the log spread would vary with an sd of 1.
    location_unit : float
        The data's whole spread, widened as far as the service point lies from them.
    within, between : float
        The spread about a batch's own location, and that between batches.
    is_identified : bool
        Whether the values that were seen, leaving out survivors, settle every coefficient.
    shows_spread : bool
        Whether those values also scatter about their fit.
    in_service : Observations
        The moved values.
    """

    summary: Summary
    coefficients: Array
    coefficient_units: Array
    location_unit: float
    within: float
    between: float
    is_identified: bool
    shows_spread: bool
    in_service: Observations


def rough_fit(variable: ParametricVariable, data: Observations) -> RoughFit:
    if not variable.family.without_threshold:
        return _fit(variable.family, data, variable.support_start)
    excess = thresholds.excess_of(variable, data)
    found = _fit(variable.family, excess.data, 0.0)
    return found._replace(summary=excess.on_own_scale(found.summary))


def _weighted_inverse(terms: Array, shares: Array) -> tuple[Array, Array]:
    """The matrix from weighted, centred values to their coefficients; and each term's sd."""
    centred = (terms - shares @ terms) * np.sqrt(shares)[:, None]
    units = np.linalg.norm(centred, axis=0)
    return np.linalg.pinv(centred / units) / units[:, None], units


@np.errstate(all="ignore")
def _fit(family: Family, data: Observations, lowest: float) -> RoughFit:
    regression = data.regression
    assert regression is not None
    (midpoints,), (counts,) = data.midpoints(lowest)
    positions = np.hstack([each.positions[0] for each in data.specimens.values()])
    values, terms = to_additive_scale(family, midpoints), regression.location_terms[positions]
    whole = additive_spread(family, data.summary(lowest))

    shares = counts / counts.sum()
    inverse, units = _weighted_inverse(terms, shares)
    of_spread, _ = _weighted_inverse(regression.spread_terms[positions], shares)
    coefficients = inverse @ ((values - shares @ values) * np.sqrt(shares))
    distance = np.linalg.norm((shares @ terms) @ inverse)
    adjusted, between = values - terms @ coefficients, 0.0
    if regression.batch_labels:
        batches = regression.batch_index[positions]
        effects = regression.batch_means(adjusted[:, None], batches, counts)[:, 0]
        adjusted, between = adjusted - (effects - effects.mean())[batches], effects.std(ddof=1)

    is_located = np.hstack(
        [
            np.full(each.values.size, kind in (EntryKind.EXACT, EntryKind.INTERVAL))
            for kind, each in data.specimens.items()
        ]
    ) & (counts > 0)
    within = _residual_spread(data, values, counts, positions, is_located)
    shows_spread = within > _NEGLIGIBLE_SPREAD * whole
    if not shows_spread:
        within = whole
    moved = Entries(from_additive_scale(family, adjusted)[None], counts[None])
    in_service = Observations({EntryKind.EXACT: moved})
    typical = in_service.summary(lowest).typical
    spread = within * (typical if family.is_on_log_scale else np.ones((1, 1)))
    located_terms = np.column_stack([np.ones(len(terms)), (terms - shares @ terms) / units])
    return RoughFit(
        Summary(typical, spread, np.full((1, 1), within)),
        np.append(coefficients, np.zeros(regression.spread_count)),
        coefficient_units=np.linalg.norm(np.vstack([whole * inverse, of_spread]), axis=1),
        location_unit=float(whole * np.hypot(1, distance)),
        within=within,
        between=float(between),
        is_identified=bool(
            is_located.any()
            and np.linalg.matrix_rank(located_terms[is_located]) == located_terms.shape[1]
        ),
        shows_spread=bool(shows_spread),
        in_service=in_service,
    )


def rough_units(variable: FittedVariable) -> dict[Parameter, Tensor]:
    """About the standard error of each parameter: of its logarithm, or for θ of the location."""
    family, error = variable.family, float(variable.data.size.mean()) ** -0.5
    units: dict[Parameter, Tensor] = dict.fromkeys(variable.parameters, error)
    if isinstance(variable, MeasuredVariable) and variable.regression:
        rough = rough_fit(variable, variable.data)
        units |= dict(zip(variable.coefficients, error * rough.coefficient_units, strict=True))
        if variable.batch_sd:
            units[variable.batch_sd] = len(variable.batch_labels) ** -0.5
        if family.theta_sets_location:
            units[variable.theta] = error * rough.location_unit
    elif family.theta_sets_location:
        spread = variable.summary.log_spread if family.is_on_log_scale else variable.summary.spread
        units[variable.theta] = error * scalar_if_single(spread)
    return units


def _residual_spread(
    data: Observations, values: Array, counts: Array, positions: Array, is_located: Array
) -> float:
    """Of the located values, about a fit with a location for each batch. It is 0 if it has none."""
    regression = data.regression
    assert regression is not None
    values, counts, positions = values[is_located], counts[is_located], positions[is_located]
    if not values.size:
        return 0.0
    every = regression.location_terms
    table = np.column_stack([values, every[positions]])
    batches = regression.batch_index[positions]
    table = table - regression.batch_means(table, batches, counts)[batches]
    table *= np.sqrt(counts)[:, None]
    units = np.linalg.norm(every - every.mean(axis=0), axis=0)
    response, terms = table[:, 0], table[:, 1:] / units
    # A term that is constant within batches has become rounding error, which must not be fitted.
    terms = terms[:, np.linalg.norm(terms, axis=0) > _NEGLIGIBLE_SPREAD]
    residuals = response - terms @ np.linalg.lstsq(terms, response)[0]
    # A batch's mean uses up one value, or all that the batch counts as if that is less.
    used_by_means = np.minimum(np.bincount(batches, counts), 1).sum()
    freedom = counts.sum() - used_by_means - rank_within_batches(regression, positions)
    return float(np.sqrt(residuals @ residuals / freedom)) if freedom >= 1 else 0.0
