"""Limits for R from Barndorff-Nielsen's r* = r + log(q / r) / r, for a whole batch at once.

r is the signed root of the likelihood-ratio statistic, and q is that of Fraser, Reid and Wu. For a
given r, the constrained MLE is the point of least R on a contour of the likelihood (of greatest R,
if r is negative). So the search is that of the profile limit, with r* in place of r.
"""

from dataclasses import replace
from functools import cache, cached_property
from typing import Self

import numpy as np
from scipy import special

from bayes_ssr.families.laws import FamilyLaw
from bayes_ssr.methods.estimand import Estimand
from bayes_ssr.methods.mle.maximum import Maximum
from bayes_ssr.methods.mle.profile import Profile, logit_limits, require_searchable
from bayes_ssr.methods.result import LimitFunction
from bayes_ssr.model.evidence.entries import Entries
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.variables import MeasuredVariable
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.contour import Tangent
from bayes_ssr.numerics.differences import STEP, expansion, unit_vectors
from bayes_ssr.numerics.probabilities import from_logit
from bayes_ssr.target import beta_of

LARGEST_INDEX_DROP = 0.25  # as a share of the profile limit's reliability index
_LARGEST_SOUND_VARIANCE = 3.0


def rstar_limit(problem: Estimand, maximum: Maximum) -> LimitFunction:
    """It is NaN where the search does not converge."""
    require_searchable(problem.model)

    @cache
    @np.errstate(all="ignore")
    def limit(tail: float) -> tuple[Array, Array]:
        return from_logit(logit_limits(problem, maximum, _ModifiedProfile, tail))

    return limit


def lowest_sound_limit(profile_logit: Array) -> Array:
    """On screened data, the logit below which a lower limit from r* counts as a breakdown.

    The likelihood levels off where most of the law is screened out. A little more r then takes R
    to zero. A sound correction is like one of the spread, which scales the reliability index.
    """
    index = beta_of(*from_logit(profile_logit))
    lowest = index - LARGEST_INDEX_DROP * np.maximum(np.abs(index), 1.0)
    logit = special.log_ndtr(lowest) - special.log_ndtr(-lowest)
    return np.where(np.isinf(index), profile_logit, logit)


class _ModifiedProfile(Profile):
    smallest_root = 0.05  # r* is 0 / 0 at the MLE
    largest_correction = 1.0  # as with three specimens

    def of_rows(self, rows: Array) -> Self:
        some, (canonical, log_information) = super().of_rows(rows), self.at_maximum
        some.at_maximum = canonical[rows], log_information[rows]
        return some

    @cached_property
    def at_maximum(self) -> tuple[Array, Array]:
        """φ, and half the log determinant of the information about it."""
        canonical, jacobian = self.canonical_parameter(self.origin)
        hessian = self.likelihood_expansion(self.origin).hessian
        return canonical, _log_determinant(hessian) / 2 - _log_determinant(jacobian)

    def statistic(self, point: Array, root: Array, tangent: Tangent) -> Array:
        at_maximum, log_information = self.at_maximum
        canonical, jacobian = self.canonical_parameter(point)
        # The determinant of φ's change from the MLE, beside its derivatives along the contour.
        change = (at_maximum - canonical)[:, :, None] * tangent.normal[:, None, :]
        log_q = _log_determinant(jacobian @ tangent.projection + change) + log_information
        log_q -= np.log(tangent.curvatures).sum(axis=1) / 2
        log_q -= np.where(root > 0, self._gain_between_samples(point, tangent), 0.0)
        return np.asarray(root + (log_q - np.log(np.abs(root))) / root)

    def _gain_between_samples(self, point: Array, tangent: Tangent) -> Array:
        """The part of log q to leave out, lest an added part or more loads raise the lower limit.

        Given R, each sample's signed root has a variance of at most 1 if R is linear in the roots.
        A larger variance raises log q, and so the limit.

        Between types in series the whole gain is left out, since it credits each added part with
        the bias of its estimate. Between one strength and the stress, only the gain from a variance
        above `_LARGEST_SOUND_VARIANCE` is left out. That variance grows without limit where the
        worst case passes from the strength's tail to the stress's.
        """
        blocks = [surface.block.variables for surface in self.maximum.peaks]
        if len(blocks) < 2:
            return np.zeros(len(point))
        types = sum(any(each.side == "strength" for each in block) for block in blocks)
        members = self.maximum.members_at(np.stack([self.origin, point], axis=1))
        slopes = np.zeros((len(point), len(blocks), point.shape[1]))  # of each block's own root
        for index, (block, own) in enumerate(
            zip(blocks, self.maximum.block_coordinates, strict=True)
        ):
            top, here = np.sum([self._data[v].log_likelihood(members[v.name]) for v in block], 0).T
            own_root = np.sqrt(2 * (top - here))[:, None]
            gradient = tangent.steepness[:, None] * tangent.normal[:, own]
            is_off_peak = own_root > self.smallest_root
            slopes[:, index, own] = np.where(
                is_off_peak, gradient / own_root, unit_vectors(gradient)
            )
        covariance = np.nan_to_num(tangent.covariance_of(slopes), posinf=0.0, neginf=0.0)
        variances = np.linalg.eigvalsh(covariance) / (1.0 if types > 1 else _LARGEST_SOUND_VARIANCE)
        return np.asarray(np.log(np.maximum(variances, 1.0)).sum(axis=1) / 2)

    def canonical_parameter(self, point: Array) -> tuple[Array, Array]:
        """φ of Fraser, Reid and Wu, and its Jacobian, as (row, φ, coordinate).

        Element j is the derivative of the log-likelihood with respect to the data, as they move
        with the MLE's coordinate j at fixed probability. Censoring levels move with them.
        """
        count, size = point.shape
        value, jacobian = np.zeros((count, size)), np.zeros((count, size, size))
        for counted in self.maximum.model.pass_fail:
            # Counts cannot move. They are taken as a location model, in which φ is the score.
            (own_place,) = self.maximum.coordinates_of(counted)
            member, (passed, failed) = self._on_stencil(counted, point), counted.passed_and_failed
            chances = special.expit(member.unbounded_theta)
            element = expansion((passed + failed) * chances - failed, 1)
            value[:, own_place] = element.value
            jacobian[:, own_place, own_place] = element.gradient[:, 0]
        for variable, either_side in self._data_either_side.items():
            own, member = self.maximum.coordinates_of(variable), self._on_stencil(variable, point)
            for coordinate, (ahead, behind) in zip(own, either_side, strict=True):
                change = ahead.log_likelihood(member) - behind.log_likelihood(member)
                element = expansion(change / (2 * STEP), len(own))
                value[:, coordinate] += element.value
                jacobian[:, coordinate, own] += element.gradient
        return value, jacobian

    @cached_property
    def _data_either_side(self) -> dict[MeasuredVariable, list[tuple[Observations, Observations]]]:
        """Each sample after a step ahead and a step back, along each of its own coordinates."""
        return {
            variable: [
                (self._moved_data(variable, step), self._moved_data(variable, -step))
                for step in STEP * np.eye(len(self.maximum.coordinates_of(variable)))
            ]
            for variable in self.maximum.model.measured
        }

    def _moved_data(self, variable: MeasuredVariable, step: Array) -> Observations:
        """The values with the same probabilities, after this step from the MLE."""
        # With covariates there is one data set, of which each row is another search.
        maximum = self.maximum.of_rows(np.array([0])) if variable.regression else self.maximum
        members = [maximum.member(variable, each[None, None]) for each in (0 * step, step)]

        def move(entries: Entries) -> Entries:
            own = members
            if variable.regression:
                own = [variable.regression.member_of_entries(m, entries.positions[0]) for m in own]
            fitted, stepped = map(FamilyLaw, own)
            values, upper = (
                None if ends is None else stepped.quantile(*fitted.log_tails(ends))
                for ends in (entries.values, entries.upper)
            )
            return entries._replace(values=values, upper=upper)

        data = self._data[variable]
        assert isinstance(data, Observations)
        return replace(data, by_kind={kind: move(each) for kind, each in data.by_kind.items()})


def _log_determinant(matrices: Array) -> Array:
    return np.asarray(np.linalg.slogdet(matrices).logabsdet)
