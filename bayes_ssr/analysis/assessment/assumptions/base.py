"""`Assumption`: something that a bound takes as true, with a test of it and a study without it."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from scipy import special

from bayes_ssr.analysis.assessment.findings import Findings
from bayes_ssr.data.sample import recorded_values
from bayes_ssr.errors import FitError
from bayes_ssr.methods.mle.maximum import find_maximum
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import MeasuredVariable, Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.problem.problem import Problem

# Significance levels. The tests that most studies have use the stricter one, which keeps false
# warnings under 10% in all.
REJECTED_BELOW, STRONGLY_REJECTED_BELOW = 0.05, 0.01


class Evidence(NamedTuple):
    """What the data say of an assumption.

    Attributes
    ----------
    text : str
    is_against : bool
        Whether they are against it, clearly enough to doubt a bound that it favours.
    is_strongly_against : bool
        The same for a bound that would be better without it.
    """

    text: str
    is_against: bool = False
    is_strongly_against: bool = False

    @classmethod
    def of_test(cls, text: str, p_value: float, rejected_below: float) -> "Evidence":
        return cls(text, p_value < rejected_below, p_value < STRONGLY_REJECTED_BELOW)


class Assumption(ABC):
    """`evidence` and `alternatives` may raise `InputError` or `FitError`, with the reason.

    Attributes
    ----------
    name : str
        That of its row.
    """

    name: str

    def __init__(self, findings: Findings) -> None:
        self.findings, self.problem = findings, findings.problem

    @classmethod
    def of(cls, findings: Findings) -> "Assumption":
        return cls(findings)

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

    @property
    def remark(self) -> str:
        """A sentence on how the bound without it is found, if that is not as usual."""
        return ""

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
        raise FitError(f"It cannot be tested: {maximum.reasons[0]}.")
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
    outcome = "better" if p_value < REJECTED_BELOW else "no better"
    text = f"The data fit {addition} {outcome} ({p_text(p_value)})."
    return Evidence.of_test(text, p_value, REJECTED_BELOW)


def values_in_service(model: Model, variable: MeasuredVariable) -> Array:
    """A value for each entry, less the estimated effects of its covariates and its batch."""
    values = recorded_values(model.samples[variable.name])
    if variable.regression is None:
        return values
    member = estimates_of(model.only([variable]))[variable.name]
    return variable.regression.in_service(member, values)
