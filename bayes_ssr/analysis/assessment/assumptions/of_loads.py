"""An assumption about each load. A limit state may have several, which then share one row."""

from collections.abc import Sequence

from bayes_ssr._util.advice import Advice, joined
from bayes_ssr.analysis.assessment.assumptions.base import Assumption, Evidence
from bayes_ssr.analysis.assessment.findings import Findings
from bayes_ssr.errors import FitError, InputError, message_of
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import MeasuredVariable
from bayes_ssr.problem.problem import Problem


def loads_of(model: Model) -> list[MeasuredVariable]:
    """Those whose high values may be dangerous."""
    return [v for v in model.measured if v.side == "stress" or v.name in model.spec.two_sided]


class OfOneLoad(Assumption):
    """`load_name` is that of its variable, and `subject` is that in words, as a plural."""

    def __init__(self, findings: Findings, load_name: str) -> None:
        super().__init__(findings)
        self.load_name, self.is_named = load_name, findings.problem.model.spec.is_by_variable
        self.subject = f"values of {load_name}" if self.is_named else "loads"

    @classmethod
    def of_one(cls, findings: Findings, load: MeasuredVariable) -> "OfOneLoad":
        return cls(findings, load.name)

    @classmethod
    def of(cls, findings: Findings) -> Assumption:
        every = (cls.of_one(findings, load) for load in loads_of(findings.problem.model))
        applying = [each for each in every if each.applies]
        return applying[0] if len(applying) == 1 else _OfSeveralLoads(findings, cls.name, applying)

    def load_in(self, model: Model) -> MeasuredVariable:
        return next(each for each in model.measured if each.name == self.load_name)


class _OfSeveralLoads(Assumption):
    def __init__(self, findings: Findings, name: str, parts: Sequence[OfOneLoad]) -> None:
        super().__init__(findings)
        self.name, self._parts = name, parts

    @property
    def applies(self) -> bool:
        return bool(self._parts)

    @property
    def statement(self) -> str:
        return " and ".join(each.statement for each in self._parts)

    @property
    def cure(self) -> str:
        doubted = (x for x in self._parts if _evidence_of(x).is_against)
        return joined(dict.fromkeys(each.cure for each in doubted))

    @property
    def remark(self) -> str:
        return "The bound is the worst of dropping it for one variable at a time."

    def evidence(self) -> Evidence:
        found = {each.load_name: _evidence_of(each) for each in self._parts}
        return Evidence(
            joined(Advice(f"{name}: ", each.text) for name, each in found.items()),
            any(each.is_against for each in found.values()),
            any(each.is_strongly_against for each in found.values()),
        )

    def alternatives(self) -> list[Problem]:
        return list(dict.fromkeys(x for each in self._parts for x in each.alternatives()))


def _evidence_of(assumption: Assumption) -> Evidence:
    try:
        return assumption.evidence()
    except (InputError, FitError) as error:
        return Evidence(message_of(error))
