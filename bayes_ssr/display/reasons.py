"""The reasons for the bound to sign, in plain words."""

from collections.abc import Iterable, Iterator

import numpy as np

from bayes_ssr._util.advice import Advice, joined
from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr.analysis import bound_rules, variants
from bayes_ssr.analysis.assessment.bounds import FamilyChoice
from bayes_ssr.analysis.assessment.candidates import (
    FRECHET,
    RULED_OUT_BELOW,
    Candidate,
    Choice,
)
from bayes_ssr.analysis.assessment.findings import Findings, ModelBound, Trial
from bayes_ssr.analysis.assessment.method import ASSESS
from bayes_ssr.analysis.bound_rules import BoundKind
from bayes_ssr.data.load_record import FEWEST_PEAKS, USE_PEAKS
from bayes_ssr.diagnostics import beyond_data, cautions
from bayes_ssr.display.numbers import BoundText
from bayes_ssr.failure.common_stress.features import SystemFeature
from bayes_ssr.families.base import Family
from bayes_ssr.families.peaks import SHAPE
from bayes_ssr.methods.mle.rstar import LARGEST_INDEX_DROP
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import KnownVariable
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.problem import Problem
from bayes_ssr.target import Target

_RIVAL_FACTOR = 3.0  # with no target, a rival is named if its bound on the odds is this much worse
_ENOUGH_FOR_PEAKS = 10 * FEWEST_PEAKS


def family_name(family: Family | None) -> str:
    return family.name if family else "no family"


def bound_text(found: ModelBound, target: Target | None) -> str:
    return BoundText(*found.limit, found.error, target).of_reliability


def what_it_rests_on(findings: Findings) -> Iterator[str]:
    for choice in findings.choices:
        yield _about_family(findings, choice)
    yield from _about_worst(findings)
    if exceptions := about_exceptions(findings, findings.signed_trial):
        yield exceptions
    yield from _about_part(findings)
    yield from _about_kind(findings)
    if _rests_on_families(findings):
        yield from _about_extrapolation(findings)
        yield from cautions.model_notes(findings.problem, ASSESS)


def what_would_change_it(findings: Findings, target: Target | None) -> Iterator[str]:
    problem = findings.problem
    yield from _about_rival(findings, target)
    if _rests_on_families(findings):
        yield from cautions.few_batches(problem.model)
        if isinstance(problem, CommonStressProblem) and (copula := problem.failure.copula):
            yield (
                f"The {copula.name} copula is trusted. Another with the same tau can give a "
                "different bound, so try the others."
            )


def _rests_on_families(findings: Findings) -> bool:
    kind = findings.signed.bound.kind
    return kind is BoundKind.CREDIBLE or kind.is_by_likelihood


def why_ruled_out(findings: Findings, trial: Trial) -> str:
    """Empty if the model has a bound."""
    pairs = zip(findings.choices, trial.candidates, strict=True)
    causes = [_cause(choice, each) for choice, each in pairs if not each.is_kept.item()]
    return joined(causes) or trial.why_not


def _cause(choice: Choice, candidate: Candidate) -> str:
    if candidate.refusal:
        return candidate.refusal
    subject = f"For the {choice.subject}, {family_name(candidate.family)}"
    if np.isnan(candidate.log_likelihood.item()):
        return f"{subject} has no maximum of the likelihood."
    if choice.none_fits.item() and choice.no_family.is_kept.item():
        return f"{subject} fails a test of fit."
    if choice.no_family.is_kept.item():
        return f"{subject} is only a rival to the stated family."
    return f"{subject} fits much worse than the best family."


def listed(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def _about_family(findings: Findings, choice: Choice) -> str:
    families, no_family = choice.candidates, choice.no_family
    subject, names = choice.subject, [family_name(each.family) for each in families]
    if no_family.is_kept.item() and choice.none_fits.item():
        return (
            f"No family was stated for the {subject}, and a test of fit rejects {listed(names)}. "
            "So the bound uses none. "
        ) + _remedy_for_misfit(findings.problem.model, choice)
    if no_family.is_kept.item():
        variables = findings.problem.model.measured_in(*choice.parts)
        if unbroken := [
            v.name for v in variables if v.side == "strength" and v.data.is_all_survivors.item()
        ]:
            return (
                f"No {listed(unbroken)} specimen failed, so no family can be fitted. Survivors "
                "speak only for loads up to their test level, unless the shape is known."
            )
        return (
            f"The {subject} data cannot settle a family's parameters (the likelihood has no "
            "maximum), so the bound uses no family there."
        )
    if choice.stated:
        return _about_stated_family(findings, choice)
    kept = [name for name, each in zip(names, families, strict=True) if each.is_kept.item()]
    others = [name for name in names if name not in kept]
    ruled_out = f", and rule out {listed(others)}" if others else ""
    text = f"No family was stated for the {subject}. The data allow {listed(kept)}{ruled_out}."
    if choice.parts[0] in findings.problem.model.spec.two_sided:
        text += " Either of its tails may be the dangerous one."
    is_listed = any(FRECHET in each for each in findings.candidates_given.values())
    if families[-1].family is FRECHET and not is_listed:
        text += " The heavy-tailed frechet is tried because it fits them best."
    return text


def _remedy_for_misfit(model: Model, choice: Choice) -> str:
    """A large sample rejects any family over its bulk, though only the high loads matter."""
    variables = model.measured_in(*choice.parts)
    if all(v.side == "stress" and v.data.size.item() >= _ENOUGH_FOR_PEAKS for v in variables):
        return Advice("Fit the high loads alone, such as the top tenth, with ", USE_PEAKS, ".")
    return "If you can defend a family, state it."


def _about_stated_family(findings: Findings, choice: Choice) -> str:
    stated, *rivals = choice.candidates
    text = f"For the {choice.subject}, the stated {family_name(stated.family)} family is trusted"
    spec = findings.problem.model.spec
    variables = findings.problem.model.measured_in(*choice.parts)
    if variables[0].is_of_peaks:
        shape = "a fixed" if SHAPE in variables[0].fixed else "an estimated"
        return (
            f"The peaks over {variables[0].support_start:g} are taken as independent, with a "
            f"generalized Pareto law of {shape} shape. The bound allows for the uncertainty in "
            "their rate."
        )
    if any(each.data.has_summary for each in variables):
        return f"{text}. A summary cannot test its tails, or compare it with others."
    has_own = not spec.is_by_variable and any(map(spec.own_family, variables))
    if spec.unstated_parts.issuperset(choice.parts) and not has_own:
        text = f"For the {choice.subject}, a prior or a fixed value implies the weibull family"
    if choice.at_zero:
        allows = "allow" if rivals[0].is_kept.item() else "rule out"
        text += (
            f". The data {allows} a threshold of zero, which is the {choice.at_zero.name} family"
        )
        rivals = rivals[1:]
    least = stated.log_likelihood.item() + RULED_OUT_BELOW
    better = [family_name(each.family) for each in rivals if each.log_likelihood.item() > least]
    return f"{text}, though the data fit {listed(better)} much better." if better else f"{text}."


def model_text(problem: Problem, model: FamilyChoice) -> str:
    """Such as "weibull for the strength and gumbel for the stress"."""
    return listed(
        f"{family_name(family)} for the {problem.part_in_words(part)}"
        for part, family in model.items()
    )


def _about_worst(findings: Findings) -> Iterator[str]:
    kept_bounds = findings.kept_bounds
    if len(kept_bounds) > 1 and findings.signed.bound.kind is not BoundKind.NONE:
        if findings.problem.model.spec.is_by_variable:
            yield (
                "The bound is the lowest that the allowed families give: "
                f"{model_text(findings.problem, findings.signed_trial.model)}. No change of one "
                f"family lowers it, and the best of the {len(kept_bounds)} models tried would give "
                f"R ≥ {bound_text(kept_bounds[-1], findings.target)}."
            )
            return
        yield (
            f"Of the {len(kept_bounds)} models left, the one with the lowest bound is used: "
            f"{model_text(findings.problem, findings.signed_trial.model)}. The best would give "
            f"R ≥ {bound_text(kept_bounds[-1], findings.target)}."
        )


def about_exceptions(findings: Findings, trial: Trial) -> str:
    """Empty if every type takes the model's family."""
    problem = findings.problem
    takes = [
        f"the {problem.variable_in_words(each)} takes {trial.exceptions[each.name].name}"
        for each in problem.model.measured
        if each.name in trial.exceptions
    ]
    if not takes:
        return ""
    others = abbreviated_list(takes, 5)
    return f"Where a type's own data rule that family out, it has another: {others}."


def _about_part(findings: Findings) -> Iterator[str]:
    problem, part = findings.problem, findings.signed.bound.part
    own = [v for name, v in problem.model.stated.items() if name in part and v.side == "strength"]
    own = [each for each in own if not isinstance(each, KnownVariable)]
    if own:
        yield (
            "The system can be no more reliable than a part that it needs, so this is the bound "
            f"from the {listed(map(problem.variable_in_words, own))} alone."
        )


def _about_kind(findings: Findings) -> Iterator[str]:
    problem, bound, bounded = findings.problem, findings.signed.bound, findings.signed_problem
    if bound.part:
        bounded = bounded.parts_in_series[bound.part]
    if bound.kind is BoundKind.DISTRIBUTION_FREE:
        yield (
            "The bound is distribution-free: it counts the specimens that are known to be safe at "
            "each load, as the binomial (Clopper-Pearson) bound does."
        )
    elif bound.kind is BoundKind.CLOPPER_PEARSON:
        yield "It is the exact binomial (Clopper-Pearson) bound from the pass/fail counts."
    elif bound.kind is BoundKind.RSTAR:
        first, *_ = bound_rules.likelihood_rules(bounded)
        yield (
            f"With {first.case}, a credible bound can miss its level. So "
            "this is the likelihood bound r*, which comes closer to it."
        )
    elif bound.kind is BoundKind.PROFILE:
        yield (
            "With screened data, a credible bound can miss its level. So this is the "
            "profile-likelihood bound, since r* gives none here that is more cautious."
        )
    elif bound.kind is BoundKind.WIDENED_PROFILE:
        yield (
            "With screened data, a credible bound can miss its level, and here r* breaks down: the "
            "data hardly limit the share that was screened out. So this is the profile-likelihood "
            f"bound, with its reliability index lowered by {LARGEST_INDEX_DROP:.0%}."
        )
    elif bound.kind is BoundKind.CREDIBLE and bounded.model.spec.has_stated_prior:
        names = listed(bounded.model.spec.prior_argument)
        yield f"It is the credible bound under your prior on {names}."
    elif bound.kind is BoundKind.CREDIBLE:
        yield "It is the credible bound under the default priors."
    if bound.kind is BoundKind.CREDIBLE:
        yield from bound_rules.shortfalls_of_signed_bound(bounded)
    if problem.model.spec.uses_jeffreys:
        yield "Jeffreys's prior is not used for it, since its bounds are too bold in small samples."
    if bound.kind is BoundKind.CREDIBLE and bounded.prior_on_r:
        yield (
            "Your prior on R holds in every row of the assumptions but its own. The more that it "
            "decides, the less the other rows can differ."
        )
    if _stated_count(findings.signed_problem.model) < _stated_count(problem.model):
        yield (
            "Your priors on covariates or batches are on the log scale, as the weibull family has "
            "them. The signed family has them in the data's units, and took the defaults."
        )
    has_default_counts = any(not each.theta.prior_is_stated for each in problem.model.pass_fail)
    if has_default_counts and bound.kind not in (BoundKind.CLOPPER_PEARSON, BoundKind.NONE):
        yield "Pass/fail counts allow for one more failure, as the Clopper-Pearson bound does."
    model = findings.signed_trial.model
    with_family = (
        v for v in problem.model.measured_strengths if model[problem.model.spec.part_of(v)]
    )
    if any(variants.takes_next_failure(problem.model, each).item() for each in with_family):
        yield (
            "The test was stopped at a fixed level, where the usual bound is too bold. So it also "
            "allows for one more failure at that level, as the classical χ² bound does."
        )


def _stated_count(model: Model) -> int:
    return sum(each.prior_is_stated for each in model.parameters)


def _about_rival(findings: Findings, target: Target | None) -> Iterator[str]:
    """Name the rival that would change the verdict most, with as few families changed as can be."""
    signed, own = findings.signed, findings.signed_trial.model
    rivals = [(each, each.found) for each in findings.rival_trials if each.found]
    if target is None:
        rivals = [(t, x) for t, x in rivals if x.log_odds > signed.log_odds + np.log(_RIVAL_FACTOR)]
    elif signed.limit.reaches(target):
        rivals = [(t, x) for t, x in rivals if not x.limit.reaches(target)]
    else:  # on a part with no stated family, the worst would still be signed
        stated = [part for choice in findings.choices if choice.stated for part in choice.parts]
        failing = [[t.model[s] for s in stated] for t, x in rivals if not x.limit.reaches(target)]
        rivals = [(t, x) for t, x in rivals if [t.model[s] for s in stated] not in failing]
    if not rivals:
        return

    def changes(trial: Trial) -> int:
        return sum(family is not own[part] for part, family in trial.model.items())

    fewest = min(changes(trial) for trial, _ in rivals)
    nearest = [each for each in rivals if changes(each[0]) == fewest]
    nearest.sort(key=lambda each: -abs(each[1].log_odds - signed.log_odds))
    effect = "would give a much lower bound" if target is None else "would change the verdict"
    models = "; ".join(
        f"{model_text(findings.problem, t.model)} gives R ≥ {bound_text(x, target)}"
        for t, x in nearest[:3]
    )
    yield f"A rival that the data cannot rule out {effect}: {models}."


def _about_extrapolation(findings: Findings) -> Iterator[str]:
    problem = findings.problem
    if isinstance(problem, CommonStressProblem):
        if _bounds_rule_out_failure(findings):
            yield f"The known bounds leave no chance of failing: {problem.failure.given}."
            return
        yield from beyond_data.bounds_beyond_data(problem) + beyond_data.life_beyond_data(problem)


def _bounds_rule_out_failure(findings: Findings) -> bool:
    bounds = {SystemFeature.LOWER_BOUNDS, SystemFeature.UPPER_BOUNDS}
    return findings.signed.limit.failure == 0 and bool(findings.problem.features & bounds)
