"""`Verdict`: the bound to sign, with the bound that is left when each assumption is dropped."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_ssr._util.advice import Advice, argument, joined
from bayes_ssr._util.progress import working
from bayes_ssr.analysis.assessment.assumptions import ASSUMPTIONS
from bayes_ssr.analysis.assessment.assumptions.base import Assumption, Evidence
from bayes_ssr.analysis.assessment.assumptions.formulas import ConstantSpread
from bayes_ssr.analysis.assessment.candidates import choices
from bayes_ssr.analysis.assessment.findings import Findings, ModelBound
from bayes_ssr.analysis.assessment.method import ASSESS, spanning
from bayes_ssr.analysis.bound_rules import BoundKind
from bayes_ssr.analysis.variants import Change
from bayes_ssr.diagnostics.spread_checks import changing_spreads
from bayes_ssr.errors import FitError, InputError, message_of
from bayes_ssr.methods.result import Result
from bayes_ssr.methods.settings import Settings
from bayes_ssr.problem.problem import Problem

_LOG_ODDS_THAT_MATTER = np.log(1.5)  # with no target, a row this far off changes the verdict
_USUAL_LEVEL = 0.95


@dataclass(frozen=True, eq=False)
class Row:
    """One assumption. Its test and its bound are each worked out only if someone asks."""

    assumption: Assumption

    @cached_property
    @np.errstate(all="ignore")
    def evidence(self) -> Evidence:
        try:
            return self.assumption.evidence()
        except (InputError, FitError) as error:
            return Evidence(message_of(error))

    @cached_property
    @np.errstate(all="ignore")
    def _outcome(self) -> list[Findings] | str:
        """The assessment of each alternative, or why there is none."""
        try:
            found = list(map(self.assumption.findings.of_variant, self.assumption.alternatives()))
            bounds = [each.signed.bound for each in found]
        except (InputError, FitError) as error:
            return message_of(error)
        if any(each.kind is BoundKind.NONE for each in bounds):
            return "The data cannot settle the model that does without it."
        return found

    @property
    def alternatives(self) -> list[Findings]:
        return [] if isinstance(self._outcome, str) else self._outcome

    @property
    def why_not(self) -> str:
        """Empty if it has a bound."""
        return self._outcome if isinstance(self._outcome, str) else ""

    @property
    def found(self) -> ModelBound | None:
        """The bound without the assumption."""
        return max((x.signed for x in self.alternatives), key=lambda x: x.log_odds, default=None)

    def doubt(self, effect: str) -> str:
        """A warning. `effect` is a sentence on what dropping the assumption does."""
        return Advice(
            f"The data are against the assumption that {self.assumption.statement}. ",
            joined([self.evidence.text, effect, self.assumption.cure]),
        )


@dataclass(frozen=True, eq=False)
class Verdict:
    """The `findings` rest on all the assumptions. If it is `robust`, the worst row is signed."""

    findings: Findings
    robust: bool = False

    @cached_property
    @np.errstate(all="ignore")
    def rows(self) -> list[Row]:
        if self.findings.signed.bound.kind is BoundKind.NONE:
            return []
        assumptions = (each.of(self.findings) for each in ASSUMPTIONS)
        return [Row(each) for each in assumptions if each.applies]

    @cached_property
    def signed_row(self) -> Row | None:
        """The one whose bound is signed, if that is not the bound of the `findings`."""
        signed, worst = None, self.findings.signed
        with working("Dropping each assumption"):
            for row in self.rows if self.robust else ():
                if row.found and row.found.log_odds > worst.log_odds:
                    signed, worst = row, row.found
        return signed

    @property
    def signed_findings(self) -> Findings:
        """Those of the study that gives the signed bound, which may be a row's alternative."""
        if self.signed_row is None:
            return self.findings
        return max(self.signed_row.alternatives, key=lambda each: each.signed.log_odds)

    @property
    def signed(self) -> ModelBound:
        return self.signed_findings.signed

    @property
    def not_computed(self) -> list[Row]:
        """The rows that should count in the signed bound, and have none."""
        return [each for each in self.rows if not each.found] if self.robust else []

    @property
    def met(self) -> bool | None:
        if (target := self.findings.target) is None:
            return None
        return self.signed.limit.reaches(target) and not self.not_computed

    @property
    def kept_bounds(self) -> list[ModelBound]:
        """Those of every model that could be signed, the worst first."""
        alternatives = (x for each in self.rows for x in each.alternatives) if self.robust else ()
        studies = dict.fromkeys([self.findings, *alternatives])
        bounds = (bound for each in studies for bound in each.kept_bounds)
        return sorted(bounds, key=lambda each: each.log_odds, reverse=True)

    def is_met_without(self, row: Row) -> bool | None:
        if (target := self.findings.target) is None:
            return None
        return row.found is not None and row.found.limit.reaches(target)

    @property
    def conditions(self) -> list[Row]:
        """The rows without which a target that is met would not be shown."""
        return [each for each in self.rows if not self.is_met_without(each)] if self.met else []

    @property
    def doubted(self) -> list[Row]:
        """The rows that the data are against, and that would change the verdict."""
        if self.robust:
            return []
        return [
            each
            for each in self.rows
            if (each.evidence.is_against and self.is_worse_without(each))
            or (each.evidence.is_strongly_against and self._is_better_without(each))
        ]

    def is_worse_without(self, row: Row) -> bool:
        if self.met is not None:
            return self.met and not self.is_met_without(row)
        return not row.found or row.found.log_odds > self.signed.log_odds + _LOG_ODDS_THAT_MATTER

    def _is_better_without(self, row: Row) -> bool:
        if self.met is not None:
            return not self.met and bool(self.is_met_without(row))
        return bool(row.found and row.found.log_odds < self.signed.log_odds - _LOG_ODDS_THAT_MATTER)

    @cached_property
    def other_warnings(self) -> list[str]:
        """Those of the `findings`, less any that a row gives itself or has cured."""
        answered = [each for each in self.rows if each.found] if self.robust else self.doubted
        if not any(isinstance(each.assumption, ConstantSpread) for each in answered):
            return self.findings.warnings
        of_spread = changing_spreads(self.findings.signed_problem.model)
        return [each for each in self.findings.warnings if each not in of_spread]

    def after(self, change: Change) -> "Verdict":
        """Made anew, with no target, in another service. The alternatives may depend on that."""
        findings = replace(self.findings, problem=change(self.findings.problem), target=None)
        return replace(self, findings=findings)

    def require_all_rows(self) -> None:
        if self.not_computed:
            raise FitError(joined(map(why_not_robust, self.not_computed)))


def why_not_robust(row: Row) -> str:
    return Advice(
        f"The row {row.assumption.name} has no bound, so with ",
        argument("robust", True),
        " no target counts as met. ",
        row.why_not,
    )


def _robust_estimate(problem: Problem, settings: Settings) -> Result:
    screened = choices(problem, {}, with_rivals=False)
    verdict = Verdict(Findings(problem, _USUAL_LEVEL, settings, {}, screened, None), robust=True)
    verdict.require_all_rows()
    return spanning([x for each in verdict.kept_bounds for x in each.all_bounds], batch_size=1)


# For simulations. Its alternatives need each replicate as a user's own study.
ROBUST_ASSESS = replace(ASSESS, estimate=_robust_estimate, is_batched=False)
