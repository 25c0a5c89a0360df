"""`Bundle`: like components that share one stress, which is the total load."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.failure.bundle.law import BundleLaw, strength_of_equals
from bayes_ssr.failure.bundle.table import tabulated, tabulated_row_by_row
from bayes_ssr.failure.common_stress.failure import STRESS, CommonStress
from bayes_ssr.failure.common_stress.given import Condition
from bayes_ssr.failure.common_stress.integral import SystemIntegral
from bayes_ssr.failure.common_stress.new_batch import ONE_COMPONENT
from bayes_ssr.families.batched_law import BatchedLaw
from bayes_ssr.families.laws import Bounds, Law, PointLaw, restrict, scaled
from bayes_ssr.families.member import Member
from bayes_ssr.numerics.arrays import Namespace, Tensor
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.systems.system import System, is_bundle

NO_BATCHES = (
    "A bundle from a new batch cannot be computed. Leave the batches out, and give it the "
    "specimens of the batch that it is made from."
)


class BundleFeature(Enum):
    """No short cut declares it."""

    LOAD_SHARING = "a bundle that shares its load"


@dataclass(frozen=True)
class Bundle(CommonStress):
    """It meets the stress as one component does, whose strength has the `BundleLaw`.

    So it has the same services. Bounds on the strength, as from a proof load, are each component's.

    Attributes
    ----------
    takes_a_table : bool
        Whether a large bundle's law may come from a table at any tolerance, as it does for draws.
    """

    kind: ClassVar[str] = "bundle"

    takes_a_table: bool = False

    def __post_init__(self) -> None:
        bounds = {each.key for each in self.condition.strengths}
        if len(self.components_of) > 1 or len(bounds) > 1 or len(set(self.condition.factors)) > 1:
            raise NotApplicableError(
                "A bundle's components are all alike. Give one strength, one bound and one factor "
                "for them all."
            )
        if self.copula:
            raise NotApplicableError("A copula does not go with a bundle. Leave it out.")

    @property
    def sharing(self) -> int:
        return len(self.system.components)

    @cached_property
    def features(self) -> frozenset[Enum]:
        return super().features | {BundleFeature.LOAD_SHARING}

    @np.errstate(all="ignore")
    def strength_of_whole(self, component: Law, tolerance: float) -> Law:
        if isinstance(component, BatchedLaw):
            raise NotApplicableError(NO_BATCHES)
        condition, size = self.condition, self.sharing
        bounded = restrict(component, condition.strengths[0], "a component's strength")
        in_service = scaled(bounded, condition.factors[0])
        if isinstance(in_service, PointLaw):
            return PointLaw(strength_of_equals(in_service.loc, size))
        if size == 1:
            return in_service
        law = BundleLaw(in_service, size)
        if tolerance >= DRAW_TOLERANCE:
            return tabulated(law)
        return tabulated_row_by_row(law) if self.takes_a_table else law

    def integral(
        self, laws: Mapping[str, Law], tolerance: float, estimated_tau: Tensor = None
    ) -> SystemIntegral:
        whole = self.strength_of_whole(laws[self.strengths[0]], tolerance)
        condition = Condition((Bounds(),), self.condition.stress, self.loads)
        return SystemIntegral.of(ONE_COMPONENT, [whole], laws[STRESS], condition, tolerance)

    def ways(self, *, to_fail: bool) -> None:
        return None

    def parts_in_series(self) -> Mapping[tuple[str, ...], Self]:
        return {}

    def closed_form(self, xp: Namespace, members: Mapping[str, Member]) -> None:
        return None

    @property
    def meaning_of_r(self) -> str:
        return (
            "R is the probability that the bundle holds. The stress is its total load, which the "
            "components that still hold share equally."
        )


def failure_of_system(system: System, **service: Any) -> CommonStress:
    """Of the kind that the system calls for."""
    return (Bundle if is_bundle(system) else CommonStress)(system, **service)
