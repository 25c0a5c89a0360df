"""Simulation-based calibration: is the posterior computed correctly?"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats

from bayes_ssr._util import limits
from bayes_ssr._util.progress import working
from bayes_ssr._util.validation import DefaultText, whole_number
from bayes_ssr.errors import FitWarning, InputError, unknown_name, warn
from bayes_ssr.failure.common_stress.given import Given
from bayes_ssr.families.scipy_laws import law_of
from bayes_ssr.methods import registry
from bayes_ssr.methods.conjugate.method import CONJUGATE
from bayes_ssr.methods.settings import Seed, Settings, checked_seed
from bayes_ssr.model import joint_prior
from bayes_ssr.model.build import batch_model, declare
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.variables import ParametricVariable
from bayes_ssr.priors.preliz_adapter import PriorLike
from bayes_ssr.problem.common_stress import variables_of
from bayes_ssr.problem.design import make_design
from bayes_ssr.problem.family_arguments import Families
from bayes_ssr.problem.kinds import checked_problem
from bayes_ssr.simulation.replicates import Replicates
from bayes_ssr.systems.system import System

_DEFAULT_METHOD = DefaultText(CONJUGATE.name)
_RANKED_DRAWS = 100
_CHAIN_THINNING = 10  # ranks are only uniform for draws that are close to independent
_REPLICATES_AT_ONCE = 500


@working("Calibrating")
def calibrate(
    family: Families,
    prior: Mapping[str, PriorLike],
    *,
    method: str = _DEFAULT_METHOD,
    shared: bool = False,
    system: System | str | None = None,
    given: Given | None = None,
    fixed: Mapping[str, float] | None = None,
    loads: float = 1,
    size: tuple[int, int] = (10, 10),
    replicates: int = 500,
    seed: Seed = None,
) -> pd.DataFrame:
    """Draw parameters from the prior and data from them, then rank the truth in each posterior.

    The ranks are uniform if, and in practice only if, the method computes the right posterior.

    Parameters
    ----------
    family, shared, system, given, fixed, loads
        As for `Study`.
    prior : mapping
        For every parameter: the default priors are scaled by data, so none can be drawn first.
    method : {"conjugate", "direct", "nuts"}
        The method to check. If none is given: "conjugate" where it applies, else "direct".
    size : (int, int)
        Strength and stress sample sizes.
    replicates : int
        Data sets to draw.
    seed : int, optional
        Repeats the result.

    Returns
    -------
    DataFrame
        A row for each replicate, with the rank of R and of each parameter on a scale of 0 to 1.
        ``.attrs["p_values"]`` has a K-S test of each column and ``.attrs["failed"]`` the number of
        replicates with no fit. Plot it with `display.plot_ranks`.
    """
    bayesian = {name: each for name, each in registry.METHODS.items() if each.is_bayesian}
    if not isinstance(method, str) or method not in bayesian:
        raise unknown_name("Bayesian method", method, bayesian)
    chosen = bayesian[method]
    design = make_design(
        family=family,
        shared=shared,
        system=system,
        given=given,
        prior=prior,
        fixed=fixed,
        loads=loads,
    )
    sizes = [whole_number("Each size", each, most=limits.SIMULATED_SPECIMENS) for each in size]
    replicates = whole_number("replicates", replicates, least=2, most=limits.REPLICATES)
    seed = checked_seed(seed)
    variables = declare(design.spec, variables_of(design.failure), {})
    # A model cannot be built without data. These only scale the default priors, and none is used.
    placeholders = {
        each.name: _placeholder(each) for each in variables if isinstance(each, ParametricVariable)
    }
    model = batch_model(design.spec, variables, placeholders)
    problem = checked_problem(model, design.failure)
    if method is _DEFAULT_METHOD:
        chosen = registry.quickest_bayesian(problem)
    chosen.require_applicable(problem)
    if missing := [each.name for each in joint_prior.with_default_priors(model)]:
        raise InputError(f"Calibration draws from the prior: state one for {', '.join(missing)}.")
    thinning = _CHAIN_THINNING if chosen.is_markov_chain else 1
    settings = Settings(seed, draws=_RANKED_DRAWS * thinning, exact_mean=False)
    size_of = dict(zip(("strength", "stress"), sizes, strict=True))
    rng, pieces = np.random.default_rng(seed), []
    for start in range(0, replicates, _REPLICATES_AT_ONCE):
        count = min(_REPLICATES_AT_ONCE, replicates - start)
        members = joint_prior.draw_prior(model, rng, (count, 1), problem.prior_on_r)
        # -failure has the order of R, and keeps its digits near R = 1.
        truth = {"R": -problem.probabilities(members).failure, **model.named_values(members)}
        drawn_data = {
            each.name: Observations.drawn(
                law_of(members[each.name]), None, rng, count, size_of[each.side]
            )
            for each in model.fitted
        }
        data = Replicates(design, variables, drawn_data)
        for rows, result in data.results(chosen, settings, data.usable_rows(), [start]):
            if not isinstance(result, str) and result.draws:
                drawn = {"R": -result.draws.failure, **model.named_values(result.draws.members)}
                ranks = {
                    n: _rank(truth[n][rows], each[:, ::thinning], rng) for n, each in drawn.items()
                }
                pieces.append(pd.DataFrame(ranks, start + rows))
    if not pieces:
        raise InputError("No replicate could be fitted. Narrow the prior to plausible values.")
    table = pd.concat(pieces)
    p_values = {name: float(stats.kstest(table[name], "uniform").pvalue) for name in table}
    table.attrs.update(p_values=p_values, failed=replicates - len(table), seed=seed)
    if table.attrs["failed"]:
        warn(
            f"{table.attrs['failed']} replicates had no fit, which can bend the ranks.", FitWarning
        )
    return table


def _placeholder(variable: ParametricVariable) -> Observations:
    """Two values that any parameters from the prior allow."""
    start, end, steps = variable.support_start, variable.family.support_end, np.array([[1.0, 2.0]])
    if np.isfinite(end):
        return Observations.complete(start + (end - start) * steps / 3)
    return Observations.complete(
        max(start, 0) + (1e30 if variable.estimates_threshold else 1) * steps
    )


def _rank(truth: np.ndarray, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With ties, and the step between ranks, broken at random: exactly uniform under the null."""
    below, tied = (draws < truth).sum(axis=1), (draws == truth).sum(axis=1)
    return np.asarray((below + rng.random(len(draws)) * (tied + 1)) / (draws.shape[1] + 1))
