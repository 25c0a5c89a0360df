"""The maximum of the likelihood in all of a block's parameters at once.

It serves the models that `maximum` does not take: those with covariates, batches, pass/fail counts,
a third parameter, a family from SciPy, or a copula.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.member import Member
from bayes_ssr.methods.mle.maximum import SEARCH_SUPPORTS, Maximum, maximise
from bayes_ssr.methods.mle.peaks import Peaks, peaks_of
from bayes_ssr.methods.mle.surface import Surface
from bayes_ssr.model.block import blocks_of
from bayes_ssr.model.evidence.regression_likelihood import with_batch_effects
from bayes_ssr.model.features import IN_BLOCKS, in_words
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import CountedVariable, FittedVariable, Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.peaks import HAS_PEAK


@dataclass(frozen=True, eq=False)
class JointMaximum:
    """The maximum of a problem's likelihood, and standard coordinates about it.

    It has the methods of `StandardCoordinates`, for these `rows` of the batch.
    """

    model: Model
    peaks: dict[Surface, Peaks]
    rows: Array

    def of_rows(self, rows: Array) -> "JointMaximum":
        peaks = {surface: each.of_rows(rows) for surface, each in self.peaks.items()}
        return JointMaximum(self.model, peaks, self.rows[rows])

    @cached_property
    def reasons(self) -> dict[int, str]:
        """For each row that has no maximum, why."""
        found: dict[int, str] = {}
        for variable in self.model.fitted:
            cause = f"every {variable.name} specimen is censored on the same side"
            if isinstance(variable, CountedVariable):
                cause = f"every {variable.name} trial had the same outcome"
            for row in np.flatnonzero(variable.data.is_one_sided[self.rows]).tolist():
                found.setdefault(row, f"the likelihood has no maximum, since {cause}")
        for surface, peaks in self.peaks.items():
            for row in np.flatnonzero(peaks.flat_coordinates != HAS_PEAK).tolist():
                found.setdefault(row, _why_no_peak(surface, peaks, row))
        return found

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

    def _surface_of(self, variable: FittedVariable) -> Surface:
        return next(each for each in self.peaks if variable in each.block.variables)

    def of(self, variable: FittedVariable) -> list[int]:
        own = self._surface_of(variable).block.parameters
        return [self.model.parameters.index(each) for each in own]

    def members_at(self, points: Array) -> Members:
        members: dict[str, Member] = {}
        for surface in self.peaks:
            members |= self._members(surface, points[..., self.of(surface.block.variables[0])])
        return {each.name: members[each.name] for each in self.model.fitted}

    def member(self, variable: FittedVariable, own: Array) -> Member:
        return self._members(self._surface_of(variable), own)[variable.name]

    def _members(self, surface: Surface, own: Array) -> Members:
        peaks = self.peaks[surface]
        return surface.members(peaks.points[:, None] + own @ peaks.axes.mT, self.rows)


def _why_no_peak(surface: Surface, peaks: Peaks, row: int) -> str:
    name = surface.block.parameters[peaks.flat_coordinates[row]].name
    if peaks.is_unbounded[row]:
        moving = name if surface.thresholds else "an end of the support"
        return f"the likelihood has no maximum: it grows without limit as {moving} nears a specimen"
    example = ", as where a category has only survivors" if surface.block.has_regression else ""
    return f"the likelihood has no maximum in {name}: it levels off or keeps rising{example}"


type AnyMaximum = Maximum | JointMaximum


@np.errstate(all="ignore")
def find_maximum(model: Model) -> AnyMaximum:
    """By the quick search of `maximise` where that applies, and otherwise by the joint one."""
    if model.features.isdisjoint(IN_BLOCKS - SEARCH_SUPPORTS):
        return maximise(model)
    if missing := model.features - IN_BLOCKS:
        raise NotApplicableError(f"The search for the MLE does not take {in_words(missing)}.")
    peaks, rows = {}, np.arange(model.batch_size)
    for surface in map(Surface, blocks_of(model)):
        found = peaks_of(surface)
        # A row with no peak holds its start, so that R can still be computed for the others.
        has_peak = (found.flat_coordinates == HAS_PEAK) | (model.batch_size == 1)
        peaks[surface] = found._replace(
            points=np.where(has_peak[:, None], found.points, surface.starts),
            axes=np.where(has_peak[:, None, None], found.axes, 0.0),
        )
    return JointMaximum(model, peaks, rows)
