"""The shared rule against the adaptive one, which `test_known` holds to mpmath."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import bayes_ssr as ssr
from bayes_ssr.failure.common_stress import known
from bayes_ssr.failure.common_stress.shared_rule import SharedRule
from bayes_ssr.numerics import trapezoid
from tests.support import relative

RNG = np.random.default_rng(1)


def around(value, spread=0.15):
    return value * RNG.lognormal(0, spread, 1_000)


WEIBULL = stats.weibull_min(around(12), scale=around(600, 0.02))
CASES = {
    "everyday": (WEIBULL, stats.gumbel_r(around(250, 0.02), around(30)), "2-of-4", None),
    "R near 0": (WEIBULL, stats.norm(around(900, 0.02), around(30)), "radar", None),
    "1 - R near 1e-40": (
        stats.lognorm(around(0.05, 0.03), scale=600),
        stats.norm(200, 20),
        None,
        None,
    ),
    "a stress below zero": (
        stats.weibull_min(around(1.3), scale=400),
        stats.norm(300, 250),
        None,
        None,
    ),
    "a proof load": (WEIBULL, stats.gumbel_r(400, around(40)), "2-of-4", {"strength_above": 450}),
    "a library's stress": (WEIBULL, stats.t(9, 300, 30), "bridge", None),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("tolerance", [1e-5, 1e-9])
def test_most_rows_share_a_rule_and_each_forms_error_estimate_holds(name, tolerance):
    *laws, system, bounds = CASES[name]
    integral = replace(
        known.known_integral(*laws, system, bounds and ssr.Given(**bounds), 1, None),
        tolerance=1e-12,
    )
    parts = integral.structure, integral.laws, integral.law_index, integral.stress
    shared = SharedRule(*parts, 1_000, tolerance)
    with np.errstate(all="ignore"):
        expected = integral.adaptively(1_000)[:2].min(axis=0)
        found = [shared.sums()[0]]
        for form in shared._forms():
            rules = (trapezoid.rule_between(-7, 9, n, form.states) for n in (40, 80, 160))
            found += [shared._apply(form, rule) for rule in rules]
    shares = [trapezoid.is_accurate(each, tolerance).mean() for each in found]
    # The kink at zero keeps the shared rule from nine digits, so those rows go to the adaptive one.
    assert (shares[0] > 0.5) == ((name, tolerance) != ("a stress below zero", 1e-9))
    assert max(shares) > 0.5
    for holds, fails, error in found:
        passed = trapezoid.is_accurate((holds, fails, error), tolerance)
        missed = np.abs(np.minimum(holds, fails) - expected)
        assert np.all((missed <= 1.01 * error + 1e-12 * expected)[passed])


@pytest.mark.parametrize("width", [1e-9, 1e-3, 0.03, 0.1])
def test_no_position_hides_a_sharp_drop(width):
    rule = trapezoid.rule_between(-8.0, 8.0, 40)
    scores, drops = np.linspace(-8, 8, 41)[:, None], np.linspace(0.5, 2.5, 2_001)
    fails = special.ndtr((scores - drops) / width)
    _, found, error = rule.sums(1 - fails, fails)
    assert np.all(np.abs(found - special.ndtr(-drops / np.hypot(1, width))) <= error)


def test_rows_unlike_their_neighbours_keep_nine_digits():
    sigma = around(30.0)
    sigma[[7, 400, 901]] = 1e-6, 0.3, 3e4
    # The series system keeps the closed form for two normals out of it.
    found = ssr.failure_probability(
        [stats.norm(500, sigma), stats.norm(1e9, 1)], stats.norm(300, 40), "2-of-2"
    )
    assert found == relative(special.ndtr(-200 / np.hypot(sigma, 40)), 1e-9)
