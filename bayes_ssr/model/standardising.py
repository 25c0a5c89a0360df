"""Coordinates in which the posterior of a sample with covariates or batches is nearly normal.

The wider the spread between batches, the less the data say of the overall location: the posterior
is a funnel, on which importance sampling and NUTS both fail. In a normal model, the location, the
coefficients and the batch effects are all normal given the two spreads. Here each is measured from
that conditional mean, in that conditional sd. It is a change of variables, with its Jacobian, so
the posterior is unchanged however rough the normal approximation is.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from bayes_ssr.families.location import location, width
from bayes_ssr.families.member import Member
from bayes_ssr.model.block import Block, coordinate_near
from bayes_ssr.model.evidence.regression import BATCH_SD
from bayes_ssr.model.evidence.regression_likelihood import batch_integrand
from bayes_ssr.model.least_squares import rough_units
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.variables import FittedVariable, MeasuredVariable
from bayes_ssr.numerics.arrays import NUMPY, Array, Namespace, Tensor, impossible_if_undefined
from bayes_ssr.numerics.log_concave import FINE
from bayes_ssr.numerics.peaks import Mode, find_mode

ONLY_ROW = np.array([0])
_STEP = 1e-3  # in the baseline's coordinate
_ALL_BETWEEN = 0.9  # a share above this is 1, but for the error of the approximation


class Standardiser(NamedTuple):
    """One variable's numbers at the posterior mode, as arrays or as a compiled model's inputs.

    The *linear* parameters are θ's coordinate, which is a location, and then the coefficients.

    Attributes
    ----------
    centre, drift
        The linear parameters, and their change with the log of the spread within batches.
    axes
        Columns of steps of one sd in the linear parameters, which are uncorrelated.
    between_share
        For each axis, the share of its precision that comes from comparing batches.
    within, between
        The spread within batches, at the middle of the data, and that between them.
    middle_terms
        The mean of each term.
    noise
        About the variance of a batch's mean, from its own specimens.
    location, coefficients
        The law's distance from the bulk of the data, and the coefficients.
    batch_precision, batch_residual, batch_terms
        For each batch: the precision of its mean, that mean less the fit, and its mean terms.
    """

    centre: Tensor
    drift: Tensor
    axes: Tensor
    between_share: Tensor
    within: Tensor
    between: Tensor
    middle_terms: Tensor
    noise: Tensor
    location: Tensor
    coefficients: Tensor
    batch_precision: Tensor
    batch_residual: Tensor
    batch_terms: Tensor

    def linear(
        self, xp: Namespace, scores: Tensor, within: Tensor, between: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The linear parameters along a last axis, from their `scores`; and the log Jacobian."""
        ratio = within / self.within
        of_batches = (self.between**2 + self.noise) / (between**2 + self.noise * ratio**2)
        precision = (1 - self.between_share) / ratio**2 + self.between_share * of_batches
        mean = self.centre + self.drift * xp.log(ratio)
        return mean + (scores / precision**0.5) @ self.axes.T, -xp.log(precision).sum(axis=-1) / 2

    def batch_scores(
        self,
        xp: Namespace,
        scores: Tensor,
        variable: FittedVariable,
        member: Member,
        typical: Tensor,
    ) -> tuple[Tensor, Tensor]:
        """The batch effects over their sd, along a last axis; and the log Jacobian."""
        if not variable.family.theta_sets_location:
            return scores, 0.0
        ratio = spread_within(xp, variable, member, self.middle_terms) / self.within
        sd = member.effects[BATCH_SD]
        residual = self.batch_residual - (location(xp, member, typical) - self.location)
        for index, each in enumerate(variable.location_coefficients):
            change = member.effects[each.name_in_family] - self.coefficients[index]
            residual = residual - self.batch_terms[:, index] * change
        log_score_sd = -xp.log1p((sd / ratio) ** 2 * self.batch_precision) / 2
        score_sd = xp.exp(log_score_sd)
        mean_over_variance = sd / ratio**2 * (self.batch_precision * residual)
        return score_sd * (scores + score_sd * mean_over_variance), log_score_sd.sum(axis=-1)


def spread_within(xp: Namespace, variable: FittedVariable, member: Member, terms: Tensor) -> Tensor:
    """At these terms. The member's θ is not used."""
    assert variable.regression is not None
    factor = xp.exp(variable.regression.log_spread_factor(member, terms))
    return factor * width(xp, variable.family, member.baseline)


def linear_parameters(variable: FittedVariable) -> list[Parameter]:
    """Those to standardise. A stated prior may hold one in place, so that there is no funnel."""
    if not (variable.regression and variable.family.theta_sets_location):
        return []
    parameters = [variable.theta, *variable.location_coefficients]
    return [] if any(each.prior_is_stated for each in parameters) else parameters


@np.errstate(all="ignore")
def posterior_mode(block: Block) -> Mode:
    """In the block's own coordinates. It starts from the rough fit, inside each prior's support."""
    guesses = {each.name: each.guess for each in block.others}
    start = [each.to_prior_scale(each.guess) for each in block.others]
    for variable in block.variables:
        b, extra = variable.baseline_and_extra(guesses)
        u = variable.family.given_extra(extra).centred_at(NUMPY, variable.summary.typical, b)
        start.append(variable.theta_coordinate(variable.member(u, guesses)))
    units = {p: unit for each in block.variables for p, unit in rough_units(each).items()}
    pairs = zip(block.parameters, start, strict=True)
    return find_mode(
        lambda points: block.log_posterior(points[None], ONLY_ROW)[0],
        np.array([coordinate_near(each.sampled_prior, z.item()) for each, z in pairs]),
        np.array([units[each] for each in block.parameters]),
    )


@np.errstate(all="ignore")
def standardiser_of(block: Block, mode: Mode, variable: FittedVariable) -> Standardiser:
    regression, family = variable.regression, variable.family
    assert regression is not None
    member = block.members(mode.point[None, None], ONLY_ROW)[variable.name]
    within, distance, middle_terms = 1.0, 0.0, regression.terms.mean(axis=0)
    if family.theta_sets_location:
        within = np.ravel(spread_within(NUMPY, variable, member, middle_terms))[0]
        distance = location(NUMPY, member, variable.summary.typical).item()
    between = member.effects[BATCH_SD].item() if variable.batch_sd else 0.0
    precision, residual, batch_terms = _batch_means(variable, member)

    coefficients = variable.location_coefficients
    own = [block.parameters.index(each) for each in (variable.theta, *coefficients)]
    inverse = np.linalg.inv(mode.axes)
    information = inverse.T @ inverse
    own_information, drift = information[np.ix_(own, own)], np.zeros(len(own))
    if variable.baseline and family.theta_sets_location:
        place = block.parameters.index(variable.baseline)
        step = mode.point + _STEP * np.eye(len(mode.point))[place]
        stepped = block.members(step[None, None], ONLY_ROW)[variable.name]
        wider = spread_within(NUMPY, variable, stepped, middle_terms)
        spread_slope = np.log(wider.item() / within) / _STEP
        drift = -np.linalg.solve(own_information, information[own, place]) / spread_slope
    # θ's coordinate is the location, or its negative where θ is a rate.
    sign = -1.0 if variable.theta.name_in_family == "rate" else 1.0
    rows = np.column_stack([np.full(len(batch_terms), sign), batch_terms])
    from_batches = rows.T @ (rows * (precision / (1 + between**2 * precision))[:, None])
    shares, axes = linalg.eigh(from_batches, own_information)
    return Standardiser(
        centre=mode.point[own],
        drift=drift,
        axes=axes,
        between_share=np.where(shares > _ALL_BETWEEN, 1.0, np.maximum(shares, 0.0)),
        within=within,
        between=between,
        middle_terms=middle_terms,
        noise=1 / precision.mean() if precision.size else 1.0,
        location=distance,
        coefficients=np.array([member.effects[p.name_in_family].item() for p in coefficients]),
        batch_precision=precision,
        batch_residual=residual,
        batch_terms=batch_terms,
    )


def _batch_means(variable: FittedVariable, member: Member) -> tuple[Array, Array, Array]:
    """Each batch as one normal observation of its effect: its precision, value and mean terms."""
    regression = variable.regression
    if not (isinstance(variable, MeasuredVariable) and regression and variable.batch_sd):
        return np.zeros(0), np.zeros(0), np.zeros((0, len(variable.location_coefficients)))
    sd, integrand = member.effects[BATCH_SD].item(), batch_integrand(member, variable.data, FINE)
    # Of the curvature, 1 is the standard normal prior's and the rest is the data's.
    score, from_data = integrand.peak[0], np.maximum(integrand.curvature[0] - 1, 1e-6)
    specimens = variable.data.specimens.values()
    positions = np.hstack([each.positions[0] for each in specimens])
    counts = np.hstack([each.counts[0] for each in specimens])
    terms, batches = regression.location_terms[positions], regression.batch_index[positions]
    value = sd * score * (1 + from_data) / from_data
    return from_data / sd**2, value, regression.batch_means(terms, batches, counts)


class StandardisedBlock:
    """A block in which each variable's `linear_parameters` are replaced by their scores.

    The logarithm of a spread between batches has a long tail towards a spread of zero. It becomes
    t - exp(knee - t), which shortens that tail.
    """

    def __init__(self, block: Block, mode: Mode) -> None:
        self._block = block
        self._parts = [
            (each, standardiser_of(block, mode, each), [block.parameters.index(p) for p in linear])
            for each in block.variables
            if (linear := linear_parameters(each))
        ]
        self._spreads = [block.parameters.index(v.batch_sd) for v in block.variables if v.batch_sd]
        self._knees = mode.point[self._spreads] - 1
        self.start, self.units = mode.point.copy(), np.linalg.norm(mode.axes, axis=1)
        for _, _, places in self._parts:
            self.start[places], self.units[places] = 0.0, 1.0

    @property
    def log_constant(self) -> float:
        """The part of the log Jacobian that `positions` leaves out. Only an integral needs it."""
        return float(sum(np.linalg.slogdet(each.axes).logabsdet for _, each, _ in self._parts))

    def positions(self, points: Array) -> tuple[Array, Tensor]:
        """The block's own coordinates at (point, coordinate) `points`, and the log Jacobian."""
        positions, stretch = points.copy(), np.exp(self._knees - points[:, self._spreads])
        positions[:, self._spreads] -= stretch
        log_jacobian = np.log1p(stretch).sum(axis=1)
        values, _ = self._block.other_values(positions[:, None], ONLY_ROW)
        for variable, standardiser, places in self._parts:
            member = variable.member(0.0, values)
            within = spread_within(NUMPY, variable, member, standardiser.middle_terms)
            between = values[variable.batch_sd.name] if variable.batch_sd else 0.0
            positions[:, places], own = standardiser.linear(
                NUMPY, points[:, places], within, between
            )
            log_jacobian = log_jacobian + own
        return positions, log_jacobian

    def log_density(self, points: Array) -> Array:
        positions, log_jacobian = self.positions(points)
        total = self._block.log_posterior(positions[None], ONLY_ROW)[0] + log_jacobian
        return impossible_if_undefined(total)
