"""A problem whose failure is a bundle."""

from dataclasses import dataclass

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.failure.bundle.failure import NO_BATCHES, Bundle
from bayes_ssr.problem.common_stress import CommonStressProblem


@dataclass(frozen=True, eq=False)
class BundleProblem(CommonStressProblem):
    """The strength's data are those of single components, and the stress is the total load."""

    failure: Bundle

    def check(self) -> None:
        if self.model.pass_fail:
            raise NotApplicableError(
                "A bundle needs its components' strengths, and pass/fail counts give none. If the "
                "test levels are known, state them with Sample.intervals."
            )
        if any(each.side == "strength" for each in self.model.with_batches):
            raise NotApplicableError(NO_BATCHES)
        super().check()
