"""Basis values: the strength that a share of the parts exceeds, with some confidence.

It is the largest fixed load at which the lower bound on R, for one part, is that share.
"""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.advice import joined
from bayes_ssr._util.progress import working
from bayes_ssr._util.validation import proportion
from bayes_ssr.analysis import fitting, variants
from bayes_ssr.analysis.assessment.bounds import bounds_under
from bayes_ssr.analysis.assessment.findings import Findings, Trial, assess
from bayes_ssr.analysis.assessment.verdict import Row, Verdict
from bayes_ssr.analysis.bound_rules import BoundKind
from bayes_ssr.analysis.decisions.plain_specimens import share_used, tested_at
from bayes_ssr.analysis.decisions.search import (
    ANY_JUMP,
    NOISE_ONLY,
    allowed_jump_of,
    least_reaching,
)
from bayes_ssr.analysis.decisions.tolerance_factors import (
    anova_bound,
    exact_bound,
    has_exact_bound,
)
from bayes_ssr.analysis.variants import Change
from bayes_ssr.data.sample import Sample, origin_of
from bayes_ssr.diagnostics import cautions
from bayes_ssr.errors import FitError, InputError, NotApplicableError, message_of, unknown_name
from bayes_ssr.families.base import Family
from bayes_ssr.families.catalog import FamilyLike
from bayes_ssr.methods.fit import OneSidedLimit
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.evidence.regression import ServicePoint
from bayes_ssr.model.model import Model
from bayes_ssr.numerics.arrays import Tensor
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.design import make_design, make_problem
from bayes_ssr.target import Target

SHARES = {"B": 0.90, "A": 0.99}
_FEWEST_BATCHES_FOR_ANOVA = 5  # as CMH-17 advises
_FURTHEST, _FURTHEST_LOG = 1e9, 600.0  # in the data's spreads; and in the logarithm of the load


class BasisValues(NamedTuple):
    """A value for each share, with what they rest on, in words, and any doubts.

    Without `has_level` they are quantiles of a predictive law, and no confidence bounds.
    """

    values: list[float]
    model: str
    warnings: list[str]
    has_level: bool = True


def checked_share(share: object) -> float:
    if not isinstance(share, str):
        return proportion("The share", share)
    if share.upper() not in SHARES:
        raise unknown_name("basis", share, [*SHARES, "or a share such as 0.95"])
    return SHARES[share.upper()]


def one_component_problem(
    sample: Sample,
    family: FamilyLike | None,
    at: ServicePoint | None,
    fixed: Mapping[str, Tensor] | None = None,
) -> CommonStressProblem:
    """One component with this strength, under a fixed load among the data."""
    design = make_design(
        family=(family, None), shared=False, system=None, given=None, prior=None, fixed=fixed, at=at
    )
    problem = make_problem(design, sample, 0.0)
    return problem.with_load(problem.model.measured[0].summary.typical.item())


def signed_values(
    problem: CommonStressProblem,
    shares: Sequence[float],
    level: float,
    seed: int,
    *,
    with_warnings: bool = True,
) -> BasisValues:
    """From the bound that `assess` signs, and so the least over the models that it keeps."""
    findings = assess(problem, level, {}, seed)
    kept = [each for each in findings.own_trials if each.found]
    no_family = [] if all(each.model["strength"] for each in kept) else [_why_no_family(findings)]
    try:
        values = [_least_value(findings, each) for each in shares]
    except InputError as error:
        raise InputError(joined([*no_family, message_of(error)])) from None
    names = [each.name if (each := trial.model["strength"]) else "no family" for trial in kept]
    model = names[0] if len(names) == 1 else f"the lowest of {', '.join(names)}"
    if not with_warnings:
        return BasisValues(values, model, [])
    verdict = Verdict(findings).after(lambda each: each.with_load(min(values)))
    against = (each for each in verdict.rows if each.evidence.is_against)
    doubts = [x for each in against if (x := _doubt(each, shares, values))]
    return BasisValues(values, model, no_family + findings.warnings + doubts)


def _least_value(findings: Findings, share: float) -> float:
    return min(_under_model(findings, each, share) for each in findings.own_trials if each.found)


def _doubt(row: Row, shares: Sequence[float], values: Sequence[float]) -> str | None:
    """A warning, unless the values are no lower without the assumption."""
    without = []
    if row.alternatives:
        with contextlib.suppress(InputError, FitError):
            without = [min(_least_value(x, share) for x in row.alternatives) for share in shares]
    if not without:
        return row.doubt("Without the assumption, no basis value can be shown.")
    lower = [
        f"{new:.4g} in place of {old:.4g}"
        for new, old in zip(without, values, strict=True)
        if new < old
    ]
    return row.doubt(f"Dropping the assumption gives {', and '.join(lower)}.") if lower else None


def _cannot_show(share: float) -> str:
    letter = next((f"{name}-" for name, each in SHARES.items() if each == share), "")
    return f"No {letter}basis value can be shown"


def _why_no_family(findings: Findings) -> str:
    (choice,) = findings.choices
    if choice.none_fits.item() and not choice.stated:
        return "A test of fit rejects all the usual families, so none is used."
    which = f"the {choice.stated.name} family" if choice.stated else "a family"
    return f"The data cannot settle the parameters of {which}, so no family is used."


def _under_model(findings: Findings, trial: Trial, share: float) -> float:
    family, found, level = trial.model["strength"], trial.found, findings.level
    assert found is not None
    if found.bound.kind is BoundKind.NONE:
        raise InputError(f"{_cannot_show(share)}: {found.bound.remarks[0]}.")
    if family:
        model = variants.with_families(findings.problem, {"strength": family}).model
        variable, *other_modes = model.measured
        if not other_modes and has_exact_bound(variable):
            return exact_bound(variable, share, level)
    limit_after = partial(found.limit_after, tail=1 - level)
    allowed_jump = max(allowed_jump_of(each.kind) for each in found.all_bounds)
    return _largest_load(findings.problem.model, family, limit_after, allowed_jump, share, level)


def anova_values(
    sample: Sample, at: ServicePoint, shares: Sequence[float], level: float
) -> BasisValues:
    if sample.mode is not None:
        raise NotApplicableError("The ANOVA method takes no failure modes. Leave the method out.")
    if sample.weight is not None:
        raise NotApplicableError("The ANOVA method takes no weights. Leave the method out.")
    specimens = tested_at(sample, at, "ANOVA")
    values = [anova_bound(specimens, each, level) for each in shares]
    model = f"normal batches{share_used(specimens, sample, at)}"
    warnings = list(origin_of(sample).warnings)
    assert specimens.batch is not None
    if (count := np.unique(specimens.batch).size) < _FEWEST_BATCHES_FOR_ANOVA:
        warnings.append(
            f"The ANOVA method is meant for {_FEWEST_BATCHES_FOR_ANOVA} or more batches. With "
            f"{count}, its value can be far too low. Test more batches, or use the default method."
        )
    return BasisValues(values, model, warnings)


@working("Finding basis values")
def values_by(
    method: Method,
    problem: CommonStressProblem,
    shares: Sequence[float],
    level: float,
    settings: Settings,
) -> BasisValues:
    """From one method's own bound. With no family, that is the one from an order statistic."""
    family = problem.model.measured[0].family if method.is_parametric else None
    if family:
        fit = fitting.fit(method, problem, settings)
        warnings = fitting.warnings_for_user(fit)
        limit_after = partial(fitting.limit_after, fit, tail=1 - level)
    else:
        (bound,) = bounds_under(problem, {"strength": None}, np.array([0]), settings)
        if bound.kind is BoundKind.NONE:
            raise NotApplicableError(f"{_cannot_show(shares[0])}: {bound.remarks[0]}.")
        warnings = cautions.doubts_about_data(problem.model)
        limit_after = partial(bound.limit_after, tail=1 - level)

    allowed_jump = NOISE_ONLY if family else ANY_JUMP
    values = [
        _largest_load(problem.model, family, limit_after, allowed_jump, each, level)
        for each in shares
    ]
    return BasisValues(values, family.name if family else "no family", warnings)


def _largest_load(
    model: Model,
    family: Family | None,
    limit_after: Callable[[Change], OneSidedLimit],
    allowed_jump: float,
    share: float,
    level: float,
) -> float:
    """The search runs over how far the load lies below a typical strength."""
    summary, target = model.measured[0].summary, Target(share)
    is_on_log_scale = bool(family and family.is_on_log_scale)
    typical = float(summary.typical.item())
    spread = (summary.log_spread if is_on_log_scale else summary.spread).item()
    furthest = _FURTHEST_LOG if is_on_log_scale else _FURTHEST * spread

    def load_at(distance: float) -> float:
        return typical * math.exp(-distance) if is_on_log_scale else typical - distance

    def limit_at(distance: float) -> OneSidedLimit:
        return limit_after(lambda each: each.with_load(load_at(distance)))

    try:
        distance = least_reaching(
            limit_at, target, 0.0, spread, lowest=-furthest, highest=furthest,
            tolerance=1e-9 * spread, allowed_jump=allowed_jump,
        )  # fmt: skip
    except FitError as error:
        raise FitError(joined([f"{_cannot_show(share)}.", message_of(error)])) from None
    if distance is None:
        advice = "Test more specimens."
        if family is None:
            needed = math.ceil(math.log(1 - level) / math.log(share))
            advice = f"With no family, it takes at least {needed:,} specimens that hold."
        raise InputError(
            f"{_cannot_show(share)}: the data show no strength that {100 * share:.10g}% of the "
            f"parts exceed. {advice}"
        )
    if family:
        return load_at(distance)
    # With no family the bound changes only at a recorded value, which the search has just missed.
    recorded = model.stated_samples["strength"].low
    return float(recorded[np.abs(recorded - load_at(distance)).argmin()])
