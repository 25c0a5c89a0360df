"""Each quick search against the more general one that could replace it."""

from collections.abc import Iterator
from functools import partial
from unittest import mock

import numpy as np

import bayes_ssr as ssr
from bayes_ssr.methods.mle import maximum, profile
from bayes_ssr.methods.mle.surface import Surface
from bayes_ssr.model.block import blocks_of
from bayes_ssr.numerics.peaks import find_modes
from bayes_ssr.numerics.simplex import climb
from bayes_ssr.study import problem_of
from benchmarks.timing import Row, against, seconds_in_turn
from papers import rao

_WORTH_KEEPING = 1.5


def _simulated_bias() -> float:
    laws = rao.true_laws(rao.GE, (3, 1.5))
    cell = {"family": rao.GE, "shared": True, "system": "1-of-3", "sizes": [(20, 20)]}
    table = ssr.simulate(*laws, **cell, methods="mle", replicates=3_000, seed=1, progress=False)
    return table["bias"].item()


def _simulated_bias_by_joint_search() -> float:
    with mock.patch.object(maximum, "PROFILE_SUPPORTS", frozenset()):
        return _simulated_bias()


def rows() -> Iterator[Row]:
    np.testing.assert_allclose(_simulated_bias(), _simulated_bias_by_joint_search(), atol=1e-6)
    quick, general = seconds_in_turn([_simulated_bias, _simulated_bias_by_joint_search], 5)
    task = "Search: 3,000 GE fits by the baseline's profile"
    yield against(task, quick, "the joint search", general, _WORTH_KEEPING)

    rng = np.random.default_rng(1)
    strengths, loads = 500 * rng.weibull(9, 30), 300 * rng.weibull(9, 30)
    problem = problem_of(ssr.Study(strengths, loads, "weibull", shared=True, system="2-of-4"))
    found = maximum.find_maximum(problem.model)
    (surface,) = map(Surface, blocks_of(problem.model))
    start = surface.log_likelihood, surface.starts, surface.units
    with np.errstate(all="ignore"):
        quick, general = seconds_in_turn([partial(find_modes, *start), partial(climb, *start)], 15)
        yield against("Search: a peak by Newton", quick, "simplex", general, _WORTH_KEEPING)

        by_newton = partial(profile.logit_limits, problem, found, profile.Profile, 0.05)
        by_rays = partial(profile.logit_by_rays, problem, found, 0, 0.05)
        np.testing.assert_allclose(by_newton(), by_rays()[0], atol=1e-3)
        quick, general = seconds_in_turn([by_newton, by_rays], 15)
        yield against("Search: a profile limit by Newton", quick, "rays", general, _WORTH_KEEPING)
