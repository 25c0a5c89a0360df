"""`Failure`: what it means to fail. A new kind is one such class, listed in `failure.kinds`."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from enum import Enum
from typing import Any, ClassVar, Protocol, Self

from bayes_ssr.errors import InputError, NotApplicableError
from bayes_ssr.families.laws import Law
from bayes_ssr.families.member import Member
from bayes_ssr.numerics.arrays import Namespace, Tensor
from bayes_ssr.numerics.probabilities import NextLoad, Probabilities

type Description = list[tuple[str, str]]  # (label, text) lines


NO_STRESS = "The stress is missing. Give it after the strength, or give a LimitState for both."


class UndefinedError(InputError):
    """Under these laws, the condition for failing has no value where it matters."""


class Failure(Protocol):
    """From the variables' laws to R and 1 - R. Each kind is a frozen dataclass that inherits this.

    Attributes
    ----------
    kind : str
        Its name in saved fits.
    has_gradient : bool
        Whether R is smooth in the laws' parameters, as the gradient of the PyMC node needs.
    loads : float or ndarray
        How many independent loads, or periods, the life has.
    """

    kind: ClassVar[str]
    has_gradient: ClassVar[bool] = True
    loads: Tensor = 1.0

    @abstractmethod
    def probabilities(self, laws: Mapping[str, Law], tolerance: float) -> Probabilities:
        """From each variable's law, by its name. R has the shape to which they broadcast."""

    @property
    def ages(self) -> bool:
        """Whether the condition for failing changes from one period to the next."""
        return False

    def next_load(self, laws: Mapping[str, Law], tolerance: float) -> NextLoad:
        """The chance of surviving the life, and then failing at one more load or period."""
        raise NotApplicableError("A service life is not defined for this kind of failure.")

    def is_sampled(self, known: Mapping[str, Law]) -> bool:
        """Whether R comes from a sample of points, and so is good to about 1% and not to 1e-9.

        `known` has the laws that are not estimated.
        """
        return False

    def for_a_sampler(self) -> Self:
        """For many calls with one draw each. It may keep what it learns from one to the next."""
        return self

    def closed_form(
        self, xp: Namespace, members: Mapping[str, Member]
    ) -> tuple[Tensor, Tensor] | None:
        """(R, 1 - R) as a formula, if one holds whatever the values of these `members`."""
        return None

    def ways(self, *, to_fail: bool) -> list[tuple[str, ...]] | None:
        """The sets of variables that could by themselves bring about failure, or else prevent it.

        R can have a local extreme for each, so a likelihood bound is sought from each. None stands
        for every variable alone.
        """
        return None

    def parts_in_series(self) -> Mapping[tuple[str, ...], Self]:
        """By their variables, the simpler failures of which any one brings about this one."""
        return {}

    def in_service(self, **changes: Any) -> Self:
        """The same failure under another service, such as more loads."""
        return replace(self, **changes)  # type: ignore[type-var]

    @property
    def features(self) -> frozenset[Enum]:
        """What a short cut for this kind must handle."""
        return frozenset()

    @property
    @abstractmethod
    def meaning_of_r(self) -> str:
        """A sentence for the report."""

    @abstractmethod
    def describe_condition(self) -> Description:
        """What must hold, for a summary. It comes before the variables."""

    def describe_service(self) -> Description:
        """What it must hold through, for a summary. It comes after the variables."""
        return []

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """As JSON holds it. A change to a key needs a new version of the saved format."""

    @classmethod
    @abstractmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """The inverse of `record`."""

    def declared_again(self, limit_state: object) -> Self:
        """After `from_record`, with the user's functions, which a file cannot hold."""
        if limit_state is not None:
            raise InputError("The fit has no Python function as its limit state. Leave that out.")
        return self
