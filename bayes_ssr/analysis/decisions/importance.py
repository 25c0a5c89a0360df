"""What to improve: each component's importance, with its credible interval."""

import numpy as np
import pandas as pd

from bayes_ssr._util.progress import working
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.failure.common_stress.given import Condition
from bayes_ssr.failure.common_stress.importance import Importances, importances
from bayes_ssr.failure.common_stress.integral import SystemIntegral
from bayes_ssr.failure.common_stress.new_batch import ONE_COMPONENT, NewBatchSystem, system_integral
from bayes_ssr.families.batched_law import BatchedLaw
from bayes_ssr.families.laws import Bounds, Law, PassFailLaw
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import SMALLEST
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE, TOLERANCE
from bayes_ssr.problem.common_stress import CommonStressProblem, as_common_stress
from bayes_ssr.systems.system import is_bundle, structure_function

DRAWS = 1_000  # by default
_NOTE = (
    "importance is R with the component sure to hold, less R with it sure to fail. criticality is "
    "the share of the failure probability that goes if it is made sure to hold."
)


@working("Finding the importances")
@np.errstate(all="ignore")
def importance_table(fit: Fit, level: float, draws: int) -> pd.DataFrame:
    if not fit.method.is_parametric:
        raise NotApplicableError(
            f"Importance needs fitted laws, and {fit.method.name!r} has none. Use another method."
        )
    problem, members = as_common_stress(fit.problem, "Importance"), fit.thinned(draws)
    if is_bundle(problem.system):
        raise NotApplicableError("A bundle's components are all alike, and so matter equally.")
    if any(len(problem.components_of(each)) > 1 for each in problem.model.with_batches):
        found = _by_replacing_components(problem, members)
    else:
        tolerance = DRAW_TOLERANCE if fit.method.is_bayesian else TOLERANCE
        found = importances(_integral_by_component(problem, members, tolerance))
    # Where the system cannot fail, no component is to blame.
    criticality = np.where(found.failure > SMALLEST, found.improvement / found.failure, 0.0)
    columns = {}
    for name, values in (("importance", found.birnbaum), ("criticality", criticality)):
        by_component = np.clip(values, 0, 1).reshape(len(values), -1)  # rounding can pass the ends
        columns[name] = by_component.mean(axis=1)
        if fit.method.is_bayesian:
            lower, upper = np.quantile(by_component, [(1 - level) / 2, (1 + level) / 2], axis=1)
            columns |= {f"{name}_lower": lower, f"{name}_upper": upper}
    table = pd.DataFrame(columns, pd.Index(problem.system.components, name="component"))
    table.attrs.update(level=level, notes=[_NOTE])
    return table


def _integral_by_component(
    problem: CommonStressProblem, members: Members, tolerance: float
) -> SystemIntegral:
    """For independent components. One from a new batch takes its bounds into its own law."""
    if not problem.model.with_batches:
        return problem.integral(members, tolerance)
    laws, condition = problem.model.laws(members), problem.condition
    strengths, bounds = [laws[each.name] for each in problem.strengths], list(condition.strengths)
    for index, law in enumerate(strengths):
        if isinstance(law, BatchedLaw):
            alone = Condition((bounds[index],), Bounds())
            strengths[index] = NewBatchSystem.of(ONE_COMPONENT, [law], alone, tolerance)
            bounds[index] = Bounds()
    condition = condition._replace(strengths=tuple(bounds))
    stress = laws[problem.stress.name]
    return SystemIntegral.of(problem.system, strengths, stress, condition, tolerance)


def _by_replacing_components(problem: CommonStressProblem, members: Members) -> Importances:
    """From the definitions, since the components of one batch are not independent."""
    laws = problem.model.laws(members)
    strengths, stress = [laws[each.name] for each in problem.strengths], laws[problem.stress.name]
    as_it_is = problem.probabilities(members, DRAW_TOLERANCE)

    def failure_with(index: int, law: Law) -> Array:
        replaced = [*strengths[:index], law, *strengths[index + 1 :]]
        integral = system_integral(
            problem.system, replaced, stress, problem.condition, DRAW_TOLERANCE
        )
        return np.broadcast_to(integral.probabilities().failure, as_it_is.failure.shape)

    # In an s-out-of-k system, the components of one class matter equally.
    components, is_k_out_of_n = problem.bounded_components, structure_function(problem.system).need
    evaluated = [components.index(x) if is_k_out_of_n else i for i, x in enumerate(components)]
    sure_to_hold, sure_to_fail = PassFailLaw(-np.inf), PassFailLaw(np.inf)
    found = {
        i: (failure_with(i, sure_to_hold), failure_with(i, sure_to_fail)) for i in set(evaluated)
    }
    if_holds, if_fails = np.swapaxes([found[each] for each in evaluated], 0, 1)
    failure = as_it_is.failure
    return Importances(if_fails - if_holds, failure - if_holds, failure, as_it_is.error)
