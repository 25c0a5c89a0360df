"""The page's parts on basis values, on other thresholds and on what to test next."""

from typing import Any

from bayes_ssr.analysis.decisions import basis, uncertainty
from bayes_ssr.analysis.decisions.basis import BasisValues
from bayes_ssr.display import basis_text
from bayes_ssr.display.assessment import Assessment, target_of, thresholds_of
from bayes_ssr.display.plots import load_plots
from bayes_ssr.display.report.parts import attempt, cells, figure
from bayes_ssr.display.tables import ROWS_SHOWN
from bayes_ssr.errors import FitError, InputError, message_of
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.settings import DEFAULT_DRAWS
from bayes_ssr.model.evidence.regression import covariates_used
from bayes_ssr.model.model import Model


def of_study(model: Model, assessment: Assessment) -> dict[str, Any]:
    """The parts that no one fit decides."""
    found: dict[str, Any] = {}
    names = dict.fromkeys(each.stated_name for each in model.measured_strengths)
    if 0 < len(names) <= ROWS_SHOWN and not model.spec.is_by_variable:
        values = {name: _basis_values(model, name, assessment) for name in names}
        shares = list(basis.SHARES.values())
        found["basis"] = cells(basis_text.basis_table(values, shares, assessment.level, "sample"))
    if model.with_peaks:
        found["thresholds"] = attempt(lambda: _thresholds(assessment))
    return found


def _thresholds(assessment: Assessment) -> dict[str, Any]:
    table, target = thresholds_of(assessment), target_of(assessment)
    plot = figure(
        lambda ax: load_plots.plot_thresholds(table, target=target, ax=ax),
        load_plots.THRESHOLDS_SIZE,
    )
    return {"table": cells(table), "plot": plot}


def _basis_values(model: Model, name: str, assessment: Assessment) -> BasisValues | str:
    """Its warnings are left out, since the assessment gives them."""
    sample, spec = model.stated_samples[name], model.spec
    variable, *other_modes = (each for each in model.measured if each.stated_name == name)
    if any((v.family, v.fixed) != (variable.family, variable.fixed) for v in other_modes):
        return "A basis value needs one family, and the same fixed values, for all failure modes."
    at = {covariate: spec.at[covariate] for covariate in covariates_used(sample)}
    is_stated = spec.part_of(variable) not in model.parts_with_no_family
    try:
        alone = basis.one_component_problem(
            sample, variable.family if is_stated else None, at, variable.fixed
        )
        shares = list(basis.SHARES.values())
        return basis.signed_values(
            alone, shares, assessment.level, assessment.seed, with_warnings=False
        )
    except (InputError, FitError) as error:
        return message_of(error)


def of_fit(fit: Fit) -> dict[str, Any]:
    """The parts that rest on the laws of one parametric fit."""

    def shares() -> dict[str, Any]:
        table = uncertainty.uncertainty_table(fit, DEFAULT_DRAWS)
        name = table["share"].idxmax()
        largest = f"The {name} data account for {table['share'].max():.0%} of the uncertainty in R."
        if not fit.problem.model.with_batches:  # more batches may help more, as is said elsewhere
            largest += " More of them would help most."
        return cells(table) | {"largest": largest}

    problem, found = fit.problem, {}

    if 1 < len(problem.model.fitted) <= ROWS_SHOWN:
        found["shares"] = attempt(shares)
    return found
