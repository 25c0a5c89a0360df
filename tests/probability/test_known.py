import tracemalloc

import numpy as np
import pytest
from hypothesis import given as for_all
from hypothesis import strategies as st
from scipy import special, stats

import bayes_ssr as ssr
from tests import oracle
from tests.support import CASES, all_states, holds, relative, sampled_reliability, scipy_law


@pytest.mark.parametrize("case", CASES["known_distributions"])
def test_reference_cases(case):
    laws = case["strength"]
    strength = list(map(scipy_law, laws)) if isinstance(laws[0], list) else scipy_law(laws)
    question = strength, scipy_law(case["stress"]), case["system"], ssr.Given(**case["given"])
    assert ssr.failure_probability(*question) == relative(case["failure"], 1e-9)
    assert ssr.reliability(*question) == relative(1 - case["failure"], 1e-9)


SWEEP = [*range(16), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(16, 200))]


@pytest.mark.slow_after(1)
@pytest.mark.release_after(20)
@pytest.mark.parametrize("seed", SWEEP)
def test_random_cases_against_mpmath(seed):
    for attempt in range(20):  # the oracle's range of t only reaches 1e-45
        strength, stress, need, count, a, b = oracle.random_case([seed, attempt])
        expected = oracle.failure(strength, stress, need, count, a, b)
        if expected > 1e-45:
            break
    given = ssr.Given(strength_above=a, stress_above=b)
    found = ssr.failure_probability(strength.frozen(), stress.frozen(), f"{need}-of-{count}", given)
    assert found == relative(expected, 1e-9)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("strength", "stress", "need", "count"),
    [
        (("weibull_min", 40, 0, 3e9), ("lognorm", 0.05, 0, np.exp(21)), 1, 1),
        (("weibull_min", 0.1, 10, 1), ("weibull_min", 0.15, 10, 2), 2, 3),
        (("lognorm", 0.05, 0, 2.6e-9), ("lognorm", 0.05, 0, 1e-9), 2, 3),
        (("norm", None, 100, 1e-4), ("gumbel_r", None, 10, 1), 1, 2),
        (("weibull_min", 2, 0, 10), ("gamma", 0.4, 0, 0.1), 150, 300),
    ],
)
def test_hard_cases_against_mpmath(strength, stress, need, count):
    strength, stress = oracle.Law(*strength), oracle.Law(*stress)
    found = ssr.failure_probability(strength.frozen(), stress.frozen(), f"{need}-of-{count}")
    assert found == relative(oracle.failure(strength, stress, need, count), 1e-9)


@pytest.mark.parametrize(
    ("lows", "stress_low"),
    [
        ([0.3] * 3, 0.8),
        ([0.5] * 3, 0.5),
        ([0.9] * 3, 0.2),
        ([0.7, 0, 0], 0.2),
        ([0.1, 0.9, 0.4], 0.5),
    ],
)
@pytest.mark.parametrize("system", ["2-of-3", "radar"])
def test_each_branch_against_direct_sampling(lows, stress_low, system):
    strength, stress, system = stats.expon(scale=2), stats.expon(), ssr.System.parse(system)
    expected, error = sampled_reliability([strength] * 3, stress, system, lows, stress_low, seed=1)
    given = ssr.Given(strength_above=lows, stress_above=stress_low)
    assert abs(ssr.reliability(strength, stress, system, given) - expected) < 4 * error


shapes, scales, levels = st.floats(0.4, 12), st.floats(0.5, 3), st.floats(0.01, 1.5)
systems = st.sampled_from(["1-of-1", "2-of-4", "radar", "bridge", "25-of-50"])


@pytest.mark.slow
@for_all(shapes, shapes, scales, levels, levels, systems)
def test_properties(shape, other_shape, scale, a, b, system):
    def r(a=a, b=b, unit=1.0, function=ssr.reliability):
        laws = (
            stats.weibull_min(shape, scale=2 * scale * unit),
            stats.gamma(other_shape, scale=0.2 * unit),
        )
        return function(*laws, system, ssr.Given(strength_above=a * unit, stress_above=b * unit))

    assert r() + r(function=ssr.failure_probability) == pytest.approx(1, abs=1e-15)
    assert r(a=a + 0.1) >= r() - 1e-12 >= r(b=b + 0.1) - 2e-12
    assert r(a=b - 1e-9) == pytest.approx(r(a=b + 1e-9), abs=1e-6)
    assert r(unit=1e9) == relative(r(), 1e-9)
    assert r(unit=1e-9) == relative(r(), 1e-9)


@for_all(shapes, scales)
def test_r_falls_as_more_components_are_needed(shape, scale):
    laws = stats.weibull_min(shape, scale=scale), stats.lognorm(0.5)
    assert np.all(np.diff([ssr.reliability(*laws, f"{s}-of-6") for s in range(1, 7)]) < 0)


@pytest.mark.filterwarnings("ignore:.*too small for floating point")
@for_all(shapes, scales, levels, levels, systems, st.booleans())
def test_closed_forms_equal_the_quadrature(shape, scale, a, b, system, is_reversed):
    family = stats.invweibull if is_reversed else stats.weibull_min
    bounds = (
        {"strength_below": a + 1, "stress_below": b + 1}
        if is_reversed
        else {"strength_above": a / 2, "stress_above": b / 2}
    )
    closed, integrated = (
        ssr.failure_probability(
            family(each, scale=scale), family(shape), system, ssr.Given(**bounds)
        )
        for each in (shape, np.nextafter(shape, 99))  # shapes that differ have no closed form
    )
    assert closed == pytest.approx(integrated, rel=1e-9, abs=1e-290)


@pytest.mark.parametrize(
    "name", ["beta", "burr", "foldcauchy", "invgauss", "rice", "t", "triang", "truncnorm"]
)
def test_other_scipy_laws_far_into_their_tails(name):
    """Against itself, any law fails with half the chance that the stress passes the bound."""
    shapes = {"beta": (2, 3), "burr": (3, 2), "truncnorm": (-1, 9)}.get(name, (0.7,))
    law = getattr(stats, name)(*shapes)
    found = ssr.failure_probability(law, law, given=ssr.Given(strength_above=law.isf(1e-4)))
    assert found == relative(0.5e-4, 1e-9)
    assert ssr.failure_probability(law, law, "1-of-200") == relative(1 / 201, 1e-9)


class _LogisticWithoutTails(stats.rv_continuous):
    def _logpdf(self, x):
        return stats.logistic.logpdf(x)

    def _cdf(self, x):
        return 1 - special.expit(-x)

    def _ppf(self, p):
        return special.logit(p)


@pytest.mark.slow
def test_tails_that_scipy_gets_by_subtraction_are_recovered():
    poor = _LogisticWithoutTails(name="poor")
    for strength, stress in ((poor(loc=60), stats.norm()), (stats.norm(60), poor())):
        assert ssr.failure_probability(strength, stress) == relative(np.exp(-59.5), 1e-9)


def test_newer_scipy_objects():
    weibull = stats.make_distribution(stats.weibull_min)
    shapes = np.array([2.0, 3.0, 9.0])
    expected = ssr.failure_probability(
        stats.weibull_min(shapes, scale=5), stats.norm(1, 0.3), "2-of-3"
    )
    found = ssr.failure_probability(5 * weibull(c=shapes), stats.Normal(mu=1, sigma=0.3), "2-of-3")
    assert found == relative(expected, 1e-9)
    mixture = stats.Mixture(
        [stats.Normal(mu=0, sigma=1), stats.Normal(mu=3, sigma=1)], weights=[0.9, 0.1]
    )
    exact = [0.9, 0.1] @ special.ndtr(np.array([-8, -5]) / np.sqrt(2))
    assert ssr.failure_probability(stats.norm(8), mixture) == relative(exact, 1e-9)


def test_fixed_stress_and_mapping():
    pump, valve = stats.norm(10, 1), stats.weibull_min(5, scale=9)
    found = ssr.failure_probability({"pump": pump, ("v1", "v2"): valve}, 2.0, "pump & (v1 | v2)")
    assert found == relative(pump.cdf(2) + pump.sf(2) * valve.cdf(2) ** 2, 1e-12)


@pytest.mark.parametrize("stress", [stats.gumbel_r([1.0, 2.0]), np.array([1.0, 2.0])])
def test_broadcasting_equals_one_at_a_time(stress):
    scales, lows = np.array([3.0, 5.0, 8.0])[:, None, None], np.array([0.0, 1.5])[:, None]
    found = ssr.reliability(
        stats.weibull_min(3, scale=scales), stress, "radar", ssr.Given(strength_above=lows)
    )
    assert found.shape == (3, 2, 2)
    for (i, j, k), each in np.ndenumerate(found):
        load = stress[k] if isinstance(stress, np.ndarray) else stats.gumbel_r(k + 1.0)
        one = ssr.reliability(
            stats.weibull_min(3, scale=scales[i].item()),
            load,
            "radar",
            ssr.Given(strength_above=lows[j].item()),
        )
        assert each == relative(one, 1e-10)


def test_large_arrays_go_in_chunks():
    means = np.linspace(2, 9, 140_000)
    tracemalloc.start()
    found = ssr.failure_probability(
        stats.norm(means), stats.norm(), given=ssr.Given(stress_above=-50)
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(found, special.ndtr(-means / np.sqrt(2)), rtol=1e-9)
    assert peak < 50e6  # all the nodes at once would be 140 MB an array


def test_importance_against_its_definition():
    system, stress = ssr.System.bridge(), stats.gumbel_r(2, 0.5)
    laws = [stats.weibull_min(3 + i, scale=4 + i / 2) for i in range(5)]
    states = all_states(5)

    def pivotal(y, index):
        p = np.array([law.sf(y) for law in laws])
        swing = holds(system, states | (np.arange(5) == index)) & ~holds(
            system, states & (np.arange(5) != index)
        )
        return np.where(states, p, 1 - p).prod(axis=1) @ swing

    for index, found in enumerate(ssr.importance(laws, stress, system).values()):
        assert found == relative(
            stress.expect(lambda y, i=index: pivotal(y, i), lb=-3, ub=30, epsabs=1e-13), 1e-8
        )


def test_importance_finds_a_narrow_peak():
    laws = [stats.norm(1.0, 1e-7), stats.norm(1.0001, 1e-7), stats.norm(5, 1e-7)]
    found = ssr.importance(laws, stats.norm(), "2-of-3")
    assert found[3] == relative(special.ndtr(1.0001) - special.ndtr(1), 1e-6)


def test_zero_is_silent_only_when_it_is_exact():
    assert ssr.failure_probability(stats.uniform(2, 1), stats.uniform(0, 2)) == 0
    assert ssr.reliability(stats.uniform(0, 1), stats.uniform(1, 1), "radar") == 0
    for system in ("1-of-1", "1-of-2"):
        with pytest.warns(ssr.AccuracyWarning, match="too small"):
            ssr.failure_probability(stats.norm(100), stats.norm(), system)


def test_a_tolerance_that_cannot_be_reached_warns():
    law = stats.beta(2, 0.05)  # a sixth of its mass is within rounding of 1
    with pytest.warns(ssr.AccuracyWarning, match="may be off"):
        ssr.failure_probability(law, law)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((stats.poisson(3), stats.norm()), "discrete"),
        ((stats.norm(), stats.Binomial(n=3, p=0.5)), "discrete"),
        ((stats.norm(0, -1), stats.norm()), "invalid parameters.*scale=-1"),
        ((stats.beta([1, np.nan], 2), stats.norm()), "a=nan"),
        ((stats.norm, stats.norm()), "needs its parameters"),
        (([1.0, 2.0], stats.norm()), "use ssr.Study"),
        (([stats.norm()] * 2, stats.norm(), "radar"), "2 laws.*3 component"),
        (({1: stats.norm()}, stats.norm(), "radar"), "component 2"),
        ((stats.norm(), np.nan), "NaN"),
        ((stats.norm([1, 2]), stats.norm([1, 2, 3])), "do not broadcast"),
        (
            (stats.uniform(), stats.norm(), None, ssr.Given(strength_above=2)),
            "probability zero.*above 2",
        ),
        ((stats.norm(), 1.0, None, ssr.Given(stress_above=2)), "probability zero"),
        ((stats.norm(), stats.norm(), "radar", ssr.Given(strength_above=[1, 2])), "2 bounds for 3"),
        ((stats.norm(), stats.norm(), "radar", ssr.Given(strength_above={9: 2})), "9"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ssr.InputError, match=message):
        ssr.reliability(*arguments)


@pytest.mark.parametrize(
    "bounds",
    [{"strength_above": np.nan}, {"stress_above": 3, "stress_below": 3}, {"stress_above": "3"}],
)
def test_bad_bounds(bounds):
    with pytest.raises(ssr.InputError, match=r"NaN|probability zero|text"):
        ssr.Given(**bounds)


@pytest.mark.parametrize("stress", [stats.cauchy(1, 0.1), stats.levy(0, 0.3), stats.lognorm(3)])
def test_a_tail_that_scipy_gives_as_nan(stress):
    strength = stats.invgauss(0.3, scale=3)
    expected = strength.expect(stress.sf, ub=100, points=[1], epsabs=1e-13, epsrel=1e-13)
    assert ssr.failure_probability(strength, stress) == relative(expected, 1e-9)


def test_a_tiny_bound_survives_a_shifted_stress():
    strength, stress = stats.weibull_min(0.2), stats.norm(1, 0.1)
    holds = stress.expect(strength.sf, lb=0.1, ub=2, epsabs=1e-13) / strength.sf(1e-17)
    given = ssr.Given(strength_above=1e-17)
    assert ssr.reliability(strength, stress, given=given) == relative(holds, 1e-9)


def test_a_law_whose_log_tail_overflows_lies_on_its_bound():
    stress, shapes = stats.norm(10, 3), np.array([2, 900])
    for strength, given in (
        (stats.weibull_min(shapes), ssr.Given(strength_above=9)),
        (stats.gumbel_r(20, 1 / shapes), ssr.Given(strength_below=9)),
    ):
        with pytest.warns(ssr.AccuracyWarning):
            assert ssr.reliability(strength, stress, given=given)[1] == relative(
                stress.cdf(9), 1e-9
            )


@pytest.mark.parametrize(
    ("own", "load", "scale"), [(3, 2, 1.5), (0.01, 4, 1e-30), (40, 0.5, 1e3), (1e5, 1e5, 1.03)]
)
def test_the_gamma_closed_form_equals_the_quadrature(own, load, scale):
    laws = stats.gamma(own, scale=scale), stats.gamma(load)
    for function in (ssr.reliability, ssr.failure_probability):
        assert function(*laws) == relative(function(*laws, system="a | a & b"), 1e-9)
