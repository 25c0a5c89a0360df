"""Simulation-based calibration: is the posterior computed correctly?"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bayes_ssr._util.validation import whole_number
from bayes_ssr.errors import FitWarning, InputError, unknown_name, warn
from bayes_ssr.methods import registry
from bayes_ssr.probability.given import Given
from bayes_ssr.probability.laws import PointLaw
from bayes_ssr.problem.build import batch_problem, make_slots
from bayes_ssr.problem.inputs import make_design
from bayes_ssr.problem.joint_prior import draw_members
from bayes_ssr.problem.observations import Observations, Part
from bayes_ssr.simulation.replicates import Experiment
from bayes_ssr.systems.system import System

_RANKED_DRAWS = 100
_NUTS_THINNING = 10  # ranks are only uniform for draws that are close to independent
_REPLICATES_AT_ONCE = 500


def calibrate(
    family: Any,
    prior: Mapping[str, object],
    *,
    method: str = "conjugate",
    shared: bool = False,
    system: System | str | None = None,
    given: Given | None = None,
    fixed: Mapping[str, float] | None = None,
    size: tuple[int, int] = (10, 10),
    replicates: int = 500,
    seed: int | None = None,
) -> pd.DataFrame:
    """Draw parameters from the prior and data from them, then rank the truth in each posterior.

    The ranks are uniform if, and in practice only if, the method computes the right posterior.

    Parameters
    ----------
    family, shared, system, given, fixed
        As for `Study`.
    prior : mapping
        For every parameter: the default priors are scaled by data, so none can be drawn first.
    method : {"conjugate", "nuts"}
        The method to check.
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
    if method not in registry.BAYESIAN:
        raise unknown_name("Bayesian method", method, registry.BAYESIAN)
    design = make_design(
        family=family, shared=shared, system=system, given=given, prior=prior, fixed=fixed
    )
    sizes = [whole_number("Each size", each) for each in size]
    replicates, seed = whole_number("replicates", replicates, least=2), registry.checked_seed(seed)
    slots = make_slots(design, None, stress_is_known=False)
    stand_ins = [Observations(Part(max(slot.lowest, 0) + np.array([[1.0, 2.0]]))) for slot in slots]
    model = batch_problem(design, slots, stand_ins, None, None)
    registry.METHODS[method].check(model)
    missing = [f"{g.name}_{g.prior_on}" for g in model.groups if not g.prior_is_stated]
    if missing := missing + [each.name for each in model.blocks if not each.prior_is_stated]:
        raise InputError(f"Calibration draws from the prior: state one for {', '.join(missing)}.")
    thinning = _NUTS_THINNING if method == "nuts" else 1
    settings = registry.make_settings(method, seed=seed, draws=_RANKED_DRAWS * thinning)
    unused = PointLaw(0.0)  # the data come from the prior, not from fixed laws
    experiment = Experiment(
        design,
        None,
        (unused,),
        unused,
        (0.5, 0.5),
        {method: replace(settings, exact_mean=False)},
        0.95,
        seed,
    )
    rng, pieces = np.random.default_rng(seed), []
    for start in range(0, replicates, _REPLICATES_AT_ONCE):
        count = min(_REPLICATES_AT_ONCE, replicates - start)
        members = draw_members(model, rng, (count, 1))
        truth = {"R": -model.chance(members).failure, **model.parameters(members)}
        values = [
            law.draw(rng, (count, n)) for law, n in zip(model.laws(members), sizes, strict=True)
        ]
        for rows, result in experiment.results(method, values, experiment.usable(values), [start]):
            if not isinstance(result, str) and result.draws:
                drawn = {"R": -result.draws.failure, **model.parameters(result.draws.members)}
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


def _rank(truth: np.ndarray, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With ties, and the step between ranks, broken at random: exactly uniform under the null."""
    below, tied = (draws < truth).sum(axis=1), (draws == truth).sum(axis=1)
    return np.asarray((below + rng.random(len(draws)) * (tied + 1)) / (draws.shape[1] + 1))
