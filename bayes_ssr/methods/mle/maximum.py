"""`Maximum`: the MLE of a whole batch, and the coordinates in which its limits are sought."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.member import Member
from bayes_ssr.methods.mle.baseline_profile import PROFILE_SUPPORTS, peaks_by_profile
from bayes_ssr.methods.mle.peaks import Peaks, peaks_of
from bayes_ssr.methods.mle.surface import Surface
from bayes_ssr.model.block import blocks_of
from bayes_ssr.model.evidence.regression_likelihood import with_batch_effects
from bayes_ssr.model.features import BLOCK_SUPPORTS, in_words
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import CountedVariable, FittedVariable, Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.peaks import HAS_PEAK


@dataclass(frozen=True, eq=False)
class Maximum:
    """The peak of each block's likelihood, for these `rows` of the batch.

    Around it lie the *standard coordinates*: there is one for each of the model's parameters, the
    MLE is at the origin, and its covariance is the identity. Points are (row, point, coordinate).
    """

    model: Model
    peaks: dict[Surface, Peaks]
    rows: Array

    def of_rows(self, rows: Array) -> "Maximum":
        peaks = {surface: each.of_rows(rows) for surface, each in self.peaks.items()}
        return Maximum(self.model, peaks, self.rows[rows])

    @cached_property
    def reasons(self) -> dict[int, str]:
        """For each row that has no maximum, why."""
        found: dict[int, str] = {}
        for variable in self.model.fitted:
            cause = (
                f"every {variable.name} specimen is censored on the same side (no failure was "
                "seen, say)"
            )
            if isinstance(variable, CountedVariable):
                cause = f"every {variable.name} trial had the same outcome"
            for row in np.flatnonzero(variable.data.is_one_sided[self.rows]).tolist():
                found.setdefault(row, f"the likelihood has no maximum, since {cause}")
        for surface, peaks in self.peaks.items():
            for row in np.flatnonzero(peaks.flat_coordinates != HAS_PEAK).tolist():
                found.setdefault(row, _why_no_peak(surface, peaks, row))
        return found

    @property
    def has_peak(self) -> Array:
        return ~np.isin(range(self.rows.size), list(self.reasons))

    def has_peak_for(self, variable: FittedVariable) -> Array:
        """For each row, whether the variable's own block has a maximum."""
        surface, _ = self._own_axes[variable]
        is_one_sided = [each.data.is_one_sided[self.rows, 0] for each in surface.block.variables]
        return np.asarray(
            (self.peaks[surface].flat_coordinates == HAS_PEAK) & ~np.any(is_one_sided, 0)
        )

    @property
    def is_smooth(self) -> Array:
        """For each row, whether the likelihood is close to a normal one at its peak."""
        return np.asarray(np.all([each.is_smooth for each in self.peaks.values()], axis=0))

    @property
    def is_unbounded(self) -> Array:
        """For each row, whether the likelihood has a spike at the end of a support, and no peak."""
        return np.asarray(np.any([each.is_unbounded for each in self.peaks.values()], axis=0))

    @property
    def edge_counts(self) -> Array:
        """For each row, how many ends of a support lie right on a specimen."""
        return np.asarray(sum(each.edge_counts for each in self.peaks.values()))

    @cached_property
    def members(self) -> Members:
        """The estimates, as (row, 1) arrays. A batch's effect is its median given the data."""
        members = dict(self.members_at(np.zeros((self.rows.size, 1, len(self.model.parameters)))))
        for each in self.model.with_batches:
            medians = np.full((1, len(each.batch_labels)), 0.5)
            members[each.name] = with_batch_effects(members[each.name], each.data, medians)
        return members

    def _places(self, surface: Surface) -> Array:
        return np.array([self.model.place_of[each] for each in surface.block.parameters])

    @cached_property
    def block_coordinates(self) -> list[Array]:
        """The standard coordinates of each of the `peaks`."""
        return list(map(self._places, self.peaks))

    @cached_property
    def _own_axes(self) -> dict[FittedVariable, tuple[Surface, Array]]:
        """Each variable's surface, and which of the axes there move its law."""
        found = {}
        for surface, peaks in self.peaks.items():
            for variable in surface.block.variables:
                own = [surface.block.parameters.index(each) for each in variable.parameters]
                found[variable] = surface, np.flatnonzero(peaks.axes[:, own].any(axis=(0, 1)))
        return found

    def coordinates_of(self, variable: FittedVariable) -> Array:
        """The standard coordinates that the variable's law depends on."""
        surface, axes = self._own_axes[variable]
        return self._places(surface)[axes]

    def members_at(self, points: Array) -> Members:
        members: dict[str, Member] = {}
        for surface, peaks in self.peaks.items():
            positions = peaks.positions(points[..., self._places(surface)], slice(None))
            members |= surface.members(positions, self.rows)
        return {each.name: members[each.name] for each in self.model.fitted}

    def member(self, variable: FittedVariable, own: Array) -> Member:
        """From the variable's own coordinates alone."""
        surface, axes = self._own_axes[variable]
        positions = self.peaks[surface].positions(own, axes)
        return surface.members(positions, self.rows, only=variable)[variable.name]


def _why_no_peak(surface: Surface, peaks: Peaks, row: int) -> str:
    name = surface.block.parameters[peaks.flat_coordinates[row]].name
    if any(each.is_of_peaks for each in surface.block.variables):
        return "the likelihood has no maximum: it keeps rising as the tail ends nearer the top peak"
    if peaks.is_unbounded[row]:
        moving = name if surface.thresholds else "an end of the support"
        return f"the likelihood has no maximum: it grows without limit as {moving} nears a specimen"
    example = ", as where a category has only survivors" if surface.block.has_regression else ""
    return f"the likelihood has no maximum in {name}: it levels off or keeps rising{example}"


@np.errstate(all="ignore")
def find_maximum(model: Model) -> Maximum:
    if missing := model.features - BLOCK_SUPPORTS:
        raise NotApplicableError(f"The search for the MLE does not take {in_words(missing)}.")
    is_by_profile = model.features <= PROFILE_SUPPORTS
    peaks, rows = {}, np.arange(model.batch_size)
    for block in blocks_of(model):
        surface = Surface(block, theta_in_spreads=is_by_profile)
        found = peaks_by_profile(surface) if is_by_profile else peaks_of(surface)
        has_peak = found.flat_coordinates == HAS_PEAK
        if not has_peak.all():  # such a row holds its start, so that the others still get their R
            found = found._replace(
                points=np.where(has_peak[:, None], found.points, surface.starts),
                axes=np.where(has_peak[:, None, None], found.axes, 0.0),
            )
        peaks[surface] = found
    return Maximum(model, peaks, rows)
