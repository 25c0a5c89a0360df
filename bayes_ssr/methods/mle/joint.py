"""The maximum of the likelihood by Newton's method in all of a block's parameters at once.

It serves one data set with covariates, batches or pass/fail counts, which `maximum` does not take.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_ssr._util.arrays import NUMPY, Array
from bayes_ssr._util.newton import Mode, find_mode
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.location import theta_slope
from bayes_ssr.families.member import Member
from bayes_ssr.methods.direct.block import Block, blocks_of
from bayes_ssr.methods.mle.maximum import SEARCH_SUPPORTS, Maximum, maximise
from bayes_ssr.problem.evidence.least_squares import rough_units
from bayes_ssr.problem.features import Feature, in_words
from bayes_ssr.problem.likelihood.regression import with_batch_effects
from bayes_ssr.problem.likelihood.total import log_likelihood
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.variables import FittedVariable, Members

JOINT_SUPPORTS = SEARCH_SUPPORTS | {Feature.COVARIATES, Feature.BATCHES, Feature.PASS_FAIL}
_AT_ZERO = 1e-3  # in standard errors


def _members(block: Block, positions: Array) -> Members:
    """At (row, point, coordinate) positions, in the order of the block's parameters.

    A baseline's coordinate is its logarithm, and θ's is how far the law lies from the bulk of the
    data. The spread between batches has a sign, so that a maximum at zero is an ordinary peak.
    """
    batch_sds = {each.batch_sd for each in block.variables}
    values = {}
    for index, parameter in enumerate(block.others):
        x = positions[..., index]
        if parameter in batch_sds:
            values[parameter.name] = np.abs(x)
        else:
            values[parameter.name] = np.exp(x) if parameter.is_positive else x
    members = {}
    for index, variable in enumerate(block.variables, len(block.others)):
        family, (b, _) = variable.family, variable.baseline_and_extra(values)
        unit = theta_slope(NUMPY, family, b) if family.theta_sets_location else 1.0
        u = family.centred_at(NUMPY, variable.summary.typical, b) + unit * positions[..., index]
        members[variable.name] = variable.member(u, values)
    return members


def _mode_of(block: Block) -> Mode:
    def height(points: Array) -> Array:
        members = _members(block, points[None])
        return np.sum([log_likelihood(members[v.name], v.data)[0] for v in block.variables], axis=0)

    units = {p: unit for each in block.variables for p, unit in rough_units(each).items()}
    batch_sds, start = {each.batch_sd for each in block.variables}, []
    for parameter in block.others:
        guess = parameter.guess.item()
        is_on_log_scale = parameter.is_positive and parameter not in batch_sds
        start.append(np.log(guess) if is_on_log_scale else guess)
        if parameter in batch_sds:
            units[parameter] *= guess
    start += [0.0] * len(block.variables)
    found = find_mode(height, np.array(start), np.array([units[p] for p in block.parameters]))
    is_sd = np.array([each in batch_sds for each in block.parameters])
    is_zero = is_sd & (np.abs(found.point) < _AT_ZERO * np.linalg.norm(found.axes, axis=1))
    return found._replace(point=np.where(is_zero, 0.0, found.point))


@dataclass(frozen=True, eq=False)
class JointMaximum:
    """The maximum of a problem's likelihood, and standard coordinates about it.

    It has the methods of `StandardCoordinates`, for a batch of one.
    """

    problem: Problem
    modes: dict[Block, Mode]

    @cached_property
    def reasons(self) -> dict[int, str]:
        """Why there is no maximum, if there is none."""
        for variable in self.problem.fitted:
            if variable.data.is_one_sided.item():
                cause = f"every {variable.name} specimen is censored on the same side"
                if variable.is_pass_fail:
                    cause = f"every {variable.name} trial had the same outcome"
                return {0: f"the likelihood has no maximum, since {cause}"}
        for block, mode in self.modes.items():
            if mode.flat_coordinate is not None:
                name = block.parameters[mode.flat_coordinate].name
                return {
                    0: f"the likelihood has no maximum in {name}: it levels off or keeps rising, "
                    "as where a category has only survivors"
                }
        return {}

    @cached_property
    def members(self) -> Members:
        """The estimates, as (1, 1) arrays. A batch's effect is its median given the data."""
        members = dict(self.members_at(np.zeros((1, 1, len(self.problem.parameters)))))
        for each in self.problem.with_batches:
            medians = np.full((1, len(each.batch_labels)), 0.5)
            members[each.name] = with_batch_effects(members[each.name], each.data, medians)
        return members

    def _block_of(self, variable: FittedVariable) -> Block:
        return next(each for each in self.modes if variable in each.variables)

    def of(self, variable: FittedVariable) -> list[int]:
        return [self.problem.parameters.index(p) for p in self._block_of(variable).parameters]

    def members_at(self, points: Array) -> Members:
        return {v.name: self.member(v, points[..., self.of(v)]) for v in self.problem.fitted}

    def member(self, variable: FittedVariable, own: Array) -> Member:
        block = self._block_of(variable)
        mode = self.modes[block]
        return _members(block, mode.point + own @ mode.axes.T)[variable.name]


type AnyMaximum = Maximum | JointMaximum


@np.errstate(all="ignore")
def find_maximum(problem: Problem) -> AnyMaximum:
    """By the quick search of `maximise` where that applies, and otherwise by the joint one."""
    if problem.features.isdisjoint(JOINT_SUPPORTS - SEARCH_SUPPORTS):
        return maximise(problem)
    if missing := problem.features - JOINT_SUPPORTS:
        raise NotApplicableError(f"The search for the MLE does not take {in_words(missing)}.")
    assert problem.batch_size == 1
    return JointMaximum(problem, {block: _mode_of(block) for block in blocks_of(problem)})
