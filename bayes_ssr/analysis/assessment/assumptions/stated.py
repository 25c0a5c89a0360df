"""What the user stated of the parameters: a prior, and a baseline that all samples share."""

from functools import cached_property

from bayes_ssr._util.advice import Advice, argument, aside
from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr.analysis import variants
from bayes_ssr.analysis.assessment.assumptions.base import (
    REJECTED_BELOW,
    Assumption,
    Evidence,
    likelihood_ratio_test,
    p_text,
)
from bayes_ssr.diagnostics import prior_checks
from bayes_ssr.errors import FitError, InputError
from bayes_ssr.model.features import Feature
from bayes_ssr.model.joint_prior import prior_names
from bayes_ssr.model.specification import R
from bayes_ssr.model.variables import MeasuredVariable
from bayes_ssr.problem.problem import Problem


class StatedPrior(Assumption):
    """Without it, every parameter has its default prior. A fixed value is a prior on one point."""

    name = "prior"

    @property
    def _has_priors(self) -> bool:
        return bool(self.findings.signed_problem.model.spec.has_stated_prior)

    @property
    def _fixed_names(self) -> list[str]:
        return list(
            dict.fromkeys(
                x for v in _with_fixed(self.problem) for x in variants.estimable_fixed_names(v)
            )
        )

    @cached_property
    def _frees_fixed_values(self) -> bool:
        """Beside stated priors, the row is to show their effect, unless the data say otherwise."""
        if not (self._fixed_names and self._has_priors):
            return bool(self._fixed_names)
        try:
            return self._test_of_fixed_values().is_against
        except (InputError, FitError):
            return False

    @property
    def applies(self) -> bool:
        return self._has_priors or bool(self._fixed_names)

    @property
    def statement(self) -> str:
        if not self._frees_fixed_values:
            return "the stated prior is right"
        what = [*(["prior"] if self._has_priors else []), *self._fixed_names]
        return f"the stated {abbreviated_list(what, 3)} {'are' if len(what) > 1 else 'is'} right"

    @property
    def cure(self) -> str:
        if self._frees_fixed_values:
            return Advice("Let the data estimate what is fixed", aside(argument("fixed")), ".")
        return Advice("Widen the prior, or leave it out", aside(argument("prior")), ".")

    def evidence(self) -> Evidence:
        return self._test_of_fixed_values() if self._frees_fixed_values else self._test_of_priors()

    def _test_of_fixed_values(self) -> Evidence:
        fixed = self.findings.best_fitting_problem
        free = variants.with_defaults(fixed, priors_of=[], fixed_of=_with_fixed(fixed))
        return likelihood_ratio_test(fixed, free, "an estimate in place of what is fixed")

    def _test_of_priors(self) -> Evidence:
        problem = self.findings.signed_problem
        names = prior_names(problem.model).items()
        stated = [name for each, name in names if each.prior_is_stated or name == R]
        table = prior_checks.conflict(problem).filter(items=stated, axis="index")
        if table.empty:
            return Evidence("The data were not tested against it.")
        name = table["p_value"].idxmin()
        row = table.loc[name]
        p_value = min(1.0, len(table) * row.p_value)  # it is the least of several
        if p_value >= REJECTED_BELOW:
            return Evidence(f"The data do not conflict with it ({p_text(p_value)}).")
        found = prior_checks.against_data(name, row, "the data")
        text = f"It expects {name} at {found} ({p_text(p_value)})."
        return Evidence.of_test(text, p_value, REJECTED_BELOW)

    def alternatives(self) -> list[Problem]:
        freed = _with_fixed(self.problem) if self._frees_fixed_values else []
        return [variants.with_defaults(self.problem, self.problem.model.fitted, freed)]


def _with_fixed(problem: Problem) -> list[MeasuredVariable]:
    """The shape of peaks has a row of its own."""
    return [each for each in problem.model.measured if each.fixed and not each.is_of_peaks]


class SharedBaseline(Assumption):
    """Without it, each sample has a baseline of its own."""

    name = "shared"

    @property
    def applies(self) -> bool:
        is_shared = Feature.SHARED_BASELINE in self.findings.signed_problem.model.features
        return is_shared and bool(self.findings.variables_with_family)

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
