"""`Assumption`: something that a bound takes as true, with a test of it and a study without it."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import ClassVar, NamedTuple

from scipy import special

from bayes_ssr.analysis.assessment.findings import Findings
from bayes_ssr.errors import FitError
from bayes_ssr.methods.mle.maximum import find_maximum
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import Members
from bayes_ssr.problem.problem import Problem

# The data are against an assumption below one of these p-values. Most studies have the tests that
# take the second, so it keeps the share of sound studies with any warning under a tenth.
REJECTED_BELOW, STRONGLY_REJECTED_BELOW = 0.05, 0.01


class Evidence(NamedTuple):
    """What the data say of an assumption, as sentences, and whether they are against it."""

    text: str
    is_against: bool = False


class Assumption(ABC):
    """`evidence` and `alternatives` may raise `InputError` or `FitError`, to say why there is none.

    Attributes
    ----------
    name : str
        That of its row.
    """

    name: ClassVar[str]

    def __init__(self, findings: Findings) -> None:
        self.findings, self.problem = findings, findings.problem

    @property
    @abstractmethod
    def applies(self) -> bool:
        """Whether the signed bound rests on it."""

    @property
    @abstractmethod
    def statement(self) -> str:
        """A clause, to follow "if"."""

    @property
    @abstractmethod
    def cure(self) -> str:
        """What to do if the data are against it."""

    @abstractmethod
    def evidence(self) -> Evidence: ...

    @abstractmethod
    def alternatives(self) -> list[Problem]:
        """Studies without it, of which the worst counts. One may be `problem` itself."""


def p_text(p_value: float) -> str:
    return "p < 0.0001" if p_value < 1e-4 else f"p = {p_value:.2g}"


def estimates_of(model: Model) -> Members:
    """The MLE. It raises `FitError` if there is none."""
    maximum = find_maximum(model)
    if maximum.reasons:
        raise FitError(f"It cannot be tested, since {maximum.reasons[0]}.")
    return maximum.members


def likelihood_ratio_test(narrow: Problem, wide: Problem, addition: str) -> Evidence:
    """`addition` is what the `wide` model has over the other, to follow "The data fit"."""
    models = [each.model.only(each.model.measured) for each in (narrow, wide)]
    lower, higher = (each.log_likelihood(estimates_of(each)).item() for each in models)
    freedom = len(models[1].parameters) - len(models[0].parameters)
    statistic = max(2 * (higher - lower), 0.0)
    if models[1].has_regression:  # with many terms for few values, the plain test rejects too often
        fitted = [each for each in models[1].measured if each.regression]
        seen = sum(each.data.values_seen.item() for each in fitted)
        statistic *= max(1 - sum(len(each.parameters) for each in fitted) / seen, 0.0)
    p_value = float(special.chdtrc(freedom, statistic))
    is_against = p_value < REJECTED_BELOW
    outcome = "better" if is_against else "no better"
    return Evidence(f"The data fit {addition} {outcome} ({p_text(p_value)}).", is_against)


def unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name
