"""The fixed rule for two laws of one extreme-value family, against mpmath and the adaptive rule."""

from dataclasses import replace

import mpmath
import numpy as np
import pytest

import bayes_ssr as ssr
from bayes_ssr.failure.common_stress import unequal_shapes
from bayes_ssr.failure.common_stress.given import resolve
from bayes_ssr.failure.common_stress.integral import SystemIntegral
from bayes_ssr.families.catalog import FAMILIES
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.laws import FamilyLaw
from bayes_ssr.families.member import Member
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.systems.system import as_system

EXTREME_VALUE_FAMILIES = [
    name
    for name, each in FAMILIES.items()
    if isinstance(each, HazardFamily) and each.is_location_scale and not each.extra
]


def integral_of(strength, stress, system=None, given=None, loads=1.0):
    system = as_system(system)
    strengths = [FamilyLaw(strength)] * len(system.components)
    condition = resolve(given, system, loads)
    return SystemIntegral.of(system, strengths, FamilyLaw(stress), condition, DRAW_TOLERANCE)


def drawn_pair(family, width_ratio, rows=300):
    """Either may be the wider, and 1 - R or R goes below 1e-10."""
    rng = np.random.default_rng(1)
    baselines = 3 * width_ratio ** rng.uniform(0, 1, (2, rows))
    return [Member(FAMILIES[family], rng.normal(0, 8, rows), each) for each in baselines]


@pytest.mark.parametrize(
    ("shape", "scale"), [(12, 1.2), (12, 9), (40, 30), (3.3, 1), (1, 1e9), (0.3, 0.01), (5, 0.02)]
)
def test_weibulls_agree_with_mpmath(shape, scale):
    def chance(of_hazard):
        def integrand(z):
            hazard = mpmath.exp(shape * (z / 3 - mpmath.log(scale)))
            return mpmath.exp(z - mpmath.exp(z)) * of_hazard(min(hazard, 1e4))

        with mpmath.workdps(30):
            return float(mpmath.quad(integrand, np.r_[-80:-20:4, -20:5.1:0.5].tolist()))

    weibull = FAMILIES["weibull"]
    strength = Member(weibull, np.array([-shape * np.log(scale)]), np.array([shape]))
    holds, fails = unequal_shapes.probabilities(strength, Member(weibull, 0.0, 3.0))
    np.testing.assert_allclose(holds, chance(lambda hazard: mpmath.exp(-hazard)), rtol=1e-7)
    np.testing.assert_allclose(fails, chance(lambda hazard: -mpmath.expm1(-hazard)), rtol=1e-7)


@pytest.mark.parametrize("width_ratio", [1.01, 2, 15.9])
@pytest.mark.parametrize("family", EXTREME_VALUE_FAMILIES)
def test_each_family_agrees_with_the_adaptive_rule(family, width_ratio):
    pair = drawn_pair(family, width_ratio)
    with np.errstate(all="ignore"):
        expected = replace(integral_of(*pair), tolerance=1e-10).adaptively(300)[:2]
    assert expected.min(axis=1).max() < 1e-10
    np.testing.assert_allclose(unequal_shapes.probabilities(*pair), expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("family", "width_ratio", "service"),
    [
        ("weibull", 2, {}),
        ("weibull", 40, {}),
        ("gompertz", 2, {}),
        ("weibull", 2, {"system": "2-of-3"}),
        ("weibull", 2, {"loads": 10.0}),
        ("weibull", 2, {"given": ssr.Given(strength_above=0.5)}),
    ],
)
def test_draws_of_r_are_right_whether_or_not_the_rule_applies(family, width_ratio, service):
    integral = integral_of(*drawn_pair(family, width_ratio), **service)
    found, expected = integral.probabilities(), replace(integral, tolerance=1e-9).probabilities()
    np.testing.assert_allclose(found[:2], expected[:2], rtol=DRAW_TOLERANCE, atol=1e-280)


@pytest.mark.parametrize("log_rate", [np.nan, np.inf, 1e9])
def test_parameters_beyond_its_reach_are_left_to_the_general_rule(log_rate):
    weibull = FAMILIES["weibull"]
    strength = Member(weibull, np.array([0.0, log_rate]), 2.0)
    assert unequal_shapes.probabilities(strength, Member(weibull, 0.0, 3.0)) is None
