"""A problem whose failure is a bundle."""

from dataclasses import dataclass

import numpy as np

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.failure.bundle.failure import NO_BATCHES, Bundle
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.probabilities import Probabilities
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE, TOLERANCE
from bayes_ssr.problem.common_stress import CommonStressProblem

_LEAST_FAILURE, _LEAST_RELIABILITY = 1e-17, 1e-4  # beyond them, what a table leaves out may matter


@dataclass(frozen=True, eq=False)
class BundleProblem(CommonStressProblem):
    """The strength's data are those of single components, and the stress is the total load."""

    failure: Bundle

    def probabilities(self, members: Members, tolerance: float = TOLERANCE) -> Probabilities:
        """The search for a likelihood bound asks for many sets of parameters, and needs a table."""
        is_one_set = all(np.size(each.unbounded_theta) == 1 for each in members.values())
        if tolerance < DRAW_TOLERANCE and not is_one_set and self.fixed_load is None:
            failure = self.failure.in_service(takes_a_table=True)
            found = failure.probabilities(self.model.laws(members), tolerance)
            if np.all((found.failure > _LEAST_FAILURE) & (found.reliability > _LEAST_RELIABILITY)):
                return found
        return super().probabilities(members, tolerance)

    def check(self) -> None:
        if self.model.pass_fail:
            raise NotApplicableError(
                "A bundle needs its components' strengths, and pass/fail counts give none. If the "
                "test levels are known, state them with Sample.intervals."
            )
        if any(each.side == "strength" for each in self.model.with_batches):
            raise NotApplicableError(NO_BATCHES)
        super().check()
