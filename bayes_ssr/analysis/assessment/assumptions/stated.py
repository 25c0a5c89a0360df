"""What the user stated of the parameters: a prior, and a baseline that all samples share."""

from bayes_ssr._util.advice import Advice, argument, aside
from bayes_ssr.analysis import variants
from bayes_ssr.analysis.assessment.assumptions.base import (
    REJECTED_BELOW,
    Assumption,
    Evidence,
    likelihood_ratio_test,
    p_text,
)
from bayes_ssr.diagnostics import prior_checks
from bayes_ssr.model.features import Feature
from bayes_ssr.model.joint_prior import prior_names
from bayes_ssr.problem.problem import Problem


class StatedPrior(Assumption):
    """Without it, every parameter has its default prior."""

    name = "prior"

    @property
    def applies(self) -> bool:
        return bool(self.findings.signed_problem.model.spec.prior)

    @property
    def statement(self) -> str:
        return "the stated prior is right"

    @property
    def cure(self) -> str:
        return Advice("Widen the prior, or leave it out", aside(argument("prior")), ".")

    def evidence(self) -> Evidence:
        model = self.findings.signed_problem.model
        stated = [name for each, name in prior_names(model).items() if each.prior_is_stated]
        table = prior_checks.conflict(model).filter(items=stated, axis="index")
        if table.empty:
            return Evidence("The data were not tested against it.")
        name = table["p_value"].idxmin()
        row = table.loc[name]
        p_value = min(1.0, len(table) * row.p_value)  # it is the least of several
        if p_value >= REJECTED_BELOW:
            return Evidence(f"The data do not conflict with it ({p_text(p_value)}).")
        return Evidence(
            f"It expects {name} at {row.prior_lower:.3g} to {row.prior_upper:.3g}, and the data "
            f"say {row.estimate:.3g} ({p_text(p_value)}).",
            is_against=True,
        )

    def alternatives(self) -> list[Problem]:
        model = self.problem.model
        # A prior on a Weibull parameter states that family, which must stay as it is.
        unstated = model.spec.unstated_sides.intersection(model.parts_with_no_family)
        return [variants.restated(self.problem, prior={}, unstated_sides=unstated)]


class SharedBaseline(Assumption):
    """Without it, each sample has a baseline of its own."""

    name = "shared"

    @property
    def applies(self) -> bool:
        is_shared = Feature.SHARED_BASELINE in self.findings.signed_problem.model.features
        return is_shared and bool(self.findings.with_signed_family)

    @property
    def statement(self) -> str:
        return f"all samples have the same {_baseline_name(self.findings.signed_problem)}"

    @property
    def cure(self) -> str:
        return Advice(
            "Let each sample have its own, by leaving out ", argument("shared", True), "."
        )

    def evidence(self) -> Evidence:
        shared = self.findings.best_fitting_problem
        separate = variants.with_separate_baselines(shared)
        return likelihood_ratio_test(
            shared, separate, f"a {_baseline_name(shared)} for each sample"
        )

    def alternatives(self) -> list[Problem]:
        return [variants.with_separate_baselines(self.problem)]


def _baseline_name(problem: Problem) -> str:
    return next(iter(problem.model.by_baseline)).name
