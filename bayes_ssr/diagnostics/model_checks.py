"""Doubts about a threshold, screened data, and dependence between strength and stress."""

from dataclasses import replace

import numpy as np
from scipy import stats

from bayes_ssr._util.advice import USE_SIGNED_BOUND, Advice, argument, aside, keyed_argument
from bayes_ssr.data.sample import recorded_values
from bayes_ssr.failure.common_stress.given import Given
from bayes_ssr.failure.common_stress.loads import lifetime_stress
from bayes_ssr.families.from_scipy import ScipyFamily
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.methods.mle.rstar import lowest_sound_limit
from bayes_ssr.model.model import Model
from bayes_ssr.model.pairs import tau_of
from bayes_ssr.numerics.probabilities import to_logit
from bayes_ssr.problem.common_stress import CommonStressProblem

_DRAWS = 200
_SHARE_THAT_DECIDES = 0.25  # of lives, in which every load is below the threshold
_SHARE_WITH_NO_FAILURE = 0.9  # of the draws: enough to bring a usual bound to 1, or near it
_DEPENDENT_BELOW = 0.01
_FEWEST_PAIRS = 5


@np.errstate(all="ignore")
def threshold_decides(fit: Fit) -> list[str]:
    """Where an estimated end of a support, and not the overlap of two laws, keeps parts safe."""
    problem = fit.problem
    if not isinstance(problem, CommonStressProblem):
        return []
    if not any(
        v.threshold or v.family.extra or isinstance(v.family, ScipyFamily)
        for v in problem.model.measured
    ):
        return []
    members, messages = fit.thinned(_DRAWS), []
    stress = lifetime_stress(problem.model.laws(members)[problem.stress.name], problem.condition)
    for variable in problem.model.measured_strengths:
        if variable.family.threshold and not variable.threshold:
            continue
        lowest = np.asarray(members[variable.name].support()[0])
        is_moved = lowest != variable.support_start
        is_safe, _ = stress.tails(problem.failure.sharing * lowest)
        safe_share = float(np.mean(np.where(is_moved, is_safe, 0.0)))
        if safe_share >= _SHARE_THAT_DECIDES:
            name = variable.threshold.name if variable.threshold else f"The lowest {variable.name}"
            messages.append(
                f"{name} decides the answer: it is estimated at {np.median(lowest):.4g}, and with "
                f"a probability of {safe_share:.0%} no load reaches it, so that the model lets "
                "nothing fail. Data seldom show that no weaker part exists. Compare with a family "
                "that has no threshold, or fix one that you can defend."
            )
    if not messages and problem.failure.given == Given():
        messages += _supports_do_not_meet(fit)
    return messages


def _supports_do_not_meet(fit: Fit) -> list[str]:
    failures = fit.result.draws.failure if fit.result.draws else fit.result.failure
    share = np.mean(failures == 0)
    if share < _SHARE_WITH_NO_FAILURE:
        return []
    how_often = "" if share == 1 else f" in {share:.1%} of the draws,"
    remedy = "Compare with families whose tails have no end."
    if fit.problem.model.with_peaks:
        remedy = Advice(
            "Compare with a tail that has no end, as at a shape of 0",
            aside(keyed_argument("fixed", "stress_shape")),
            ".",
        )
    return [
        Advice(
            f"R is exactly 1{how_often} because the fitted supports of strength and stress do not "
            "meet. Data seldom show that. ",
            remedy,
        )
    ]


@np.errstate(all="ignore")
def rstar_breaks_down(fit: Fit) -> list[str]:
    if fit.result.interval_kind is not IntervalKind.RSTAR or not fit.problem.model.is_screened:
        return []
    profile = fit.method.run(fit.problem, replace(fit.settings, interval=IntervalKind.PROFILE))
    by_rstar, by_profile = (to_logit(*each.limit(0.05)) for each in (fit.result, profile))
    if not np.any(by_rstar < lowest_sound_limit(by_profile)):
        return []
    return [
        Advice(
            "r* breaks down on these screened data: its 95% bound is far below the profile bound. ",
            USE_SIGNED_BOUND,
        )
    ]


def unstated_dependence(model: Model) -> list[str]:
    """Kendall's test, between the stress and the mean strength in its row."""
    if not model.spec.paired or model.pairs or model.user_data is None:
        return []
    strengths, stresses = (recorded_values(each) for each in model.user_data.samples)
    means = strengths.reshape(stresses.size, -1).mean(axis=1)
    if stresses.size < _FEWEST_PAIRS or not (np.ptp(means) and np.ptp(stresses)):
        return []
    found = stats.kendalltau(means, stresses)
    if found.pvalue >= _DEPENDENT_BELOW:
        return []
    return [
        Advice(
            f"The pairs show dependence (Kendall's tau = {found.statistic:.2f}, p = "
            f"{found.pvalue:.1g}), but R is for a strength that is independent of the stress. "
            "State a copula",
            aside(argument("copula", "gaussian")),
            ", or use 'nonparametric'.",
        )
    ]


def copula_cannot_fit(fit: Fit) -> list[str]:
    """Where the pairs are negatively dependent, and the copula cannot be."""
    pairs = fit.problem.model.pairs
    if pairs is None or pairs.stress.tau is None or pairs.form.lowest_tau < 0:
        return []
    strengths, stresses = (each[0] for each in pairs.values)
    found = stats.kendalltau(strengths, stresses).statistic
    if not found < 0:
        return []
    return [
        f"The pairs have a Kendall's tau of {found:.2f}, which the {pairs.copula.name} copula "
        f"cannot reach: its estimate is {np.mean(tau_of(pairs.copula, fit.members)):.2f}. That can "
        "overstate R. Use 'gaussian' or 'frank'."
    ]
