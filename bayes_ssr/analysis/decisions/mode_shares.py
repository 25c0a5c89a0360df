"""Each failure mode's share of a component's failures in service."""

import numpy as np
import pandas as pd

from bayes_ssr._util.advice import Advice, Wording
from bayes_ssr._util.progress import working
from bayes_ssr.analysis.decisions import limit_state_answers
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.failure.common_stress.given import Condition
from bayes_ssr.failure.common_stress.integral import SystemIntegral
from bayes_ssr.failure.common_stress.loads import lifetime_stress
from bayes_ssr.families.laws import Bounds, PointLaw, restrict
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model.variables import CompetingModes, Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import SMALLEST
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.problem.common_stress import CommonStressProblem, as_common_stress
from bayes_ssr.problem.limit_state import LimitStateProblem
from bayes_ssr.systems.system import System

DRAWS = 1_000  # by default
_NOTE = (
    "share is that of a component's failures in service. It can differ widely from the mode's "
    "share of the specimens, since the weak tail decides it."
)


@working("Finding each mode's share")
@np.errstate(all="ignore")
def mode_table(fit: Fit, level: float, draws: int) -> pd.DataFrame:
    if isinstance(fit.problem, LimitStateProblem):
        return limit_state_answers.mode_table(fit, level, draws)
    problem = as_common_stress(fit.problem, "A mode's share")
    if not problem.model.with_modes:
        label = Wording("Sample(..., mode=...)", "--mode", "their mode")
        raise NotApplicableError(
            Advice("The study has no failure modes. Label them with ", label, ".")
        )
    if not problem.has_comparable_samples:
        raise NotApplicableError("A bundle breaks by many components, so no one mode is to blame.")
    members, rows = fit.thinned(draws), {}
    for strength in problem.model.with_modes:
        chances = _chances_of_failing(problem, strength, members)
        can_fail = chances.sum(axis=0) > SMALLEST
        if not can_fail.any():
            raise NotApplicableError(
                f"The {problem.variable_in_words(strength)} does not fail in service under this "
                "fit, so there are no failures to share among its modes."
            )
        shares = chances[:, can_fail] / chances[:, can_fail].sum(axis=0)
        for variable, own in zip(strength.modes, shares, strict=True):
            assert variable.mode is not None
            row = {"specimens": int(variable.data.values_seen.item()), "share": own.mean()}
            if fit.method.is_bayesian:
                lower, upper = np.quantile(own, [(1 - level) / 2, (1 + level) / 2])
                row |= {"share_lower": lower, "share_upper": upper}
            prefix = f"{strength.name}: " if len(problem.model.with_modes) > 1 else ""
            rows[prefix + variable.mode.label] = row
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("mode")
    table.attrs.update(level=level, notes=[_NOTE])
    return table


def _chances_of_failing(
    problem: CommonStressProblem, strength: CompetingModes, members: Members
) -> Array:
    """As (mode, draw), for the first component that has this strength.

    A mode breaks the part if its strength lies below the load and below that of every other mode.
    That is R for those in series, with the mode's strength as their stress.
    """
    low, high = next(each.bounds for each in problem.classes if each.variable is strength)
    laws = [
        restrict(problem.model.law_of(each, members), Bounds(low), strength.name)
        for each in strength.modes
    ]
    ceilings = [lifetime_stress(problem.model.law_of(problem.stress, members), problem.condition)]
    ceilings += [] if high is None else [PointLaw(high)]
    chances = []
    for law in laws:
        above = [*ceilings, *(each for each in laws if each is not law)]
        series = System.k_out_of_n(len(above), len(above))
        condition = Condition((Bounds(),) * len(above), Bounds())
        integral = SystemIntegral.of(series, above, law, condition, DRAW_TOLERANCE)
        chances.append(integral.probabilities().reliability.ravel())
    return np.array(chances)
