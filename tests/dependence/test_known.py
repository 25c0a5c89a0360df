"""R under a known copula, against a closed form, mpmath and direct sampling."""

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special, stats

import bayes_ssr as ssr
from bayes_ssr.families.copula_forms import FORMS
from bayes_ssr.numerics.arrays import NUMPY, logit_tails
from tests.dependence.support import conditional_cdf, uniform_pairs
from tests.support import holds, relative

COPULAS = [
    ssr.Copula(name, tau=tau)
    for name, tau in (
        ("gaussian", -0.4),
        ("clayton", 0.3),
        ("clayton", 0.8),
        ("gumbel", 0.5),
        ("frank", 0.6),
        ("frank", -0.3),
    )
]
every_copula = pytest.mark.parametrize("copula", COPULAS, ids=repr)
STRENGTH, STRESS = stats.weibull_min(6, scale=500), stats.gumbel_r(300, 50)


@pytest.mark.parametrize("rho", [-0.999, -0.5, 0.0, 0.3, 0.9, 0.999])
@pytest.mark.parametrize("index", [-9, 0.5, 6, 12, 25])
@pytest.mark.parametrize("sds", [(40, 30), (3, 50), (30, 30)])
def test_the_gaussian_copula_with_normal_margins_in_the_far_tail(rho, index, sds):
    sd = np.sqrt(sds[0] ** 2 + sds[1] ** 2 - 2 * rho * sds[0] * sds[1])
    laws = stats.norm(300 + index * sd, sds[0]), stats.norm(300, sds[1])
    copula = ssr.Copula("gaussian", tau=2 / np.pi * np.arcsin(rho))
    assert ssr.failure_probability(*laws, copula=copula) == relative(special.ndtr(-index), 1e-9)
    assert ssr.reliability(*laws, copula=copula) == relative(special.ndtr(index), 1e-9)


@pytest.mark.slow_after(4)
@pytest.mark.parametrize("copula", COPULAS[1:], ids=repr)
@pytest.mark.parametrize(("scale", "system"), [(500, None), (5_000, None), (900, "2-of-3")])
def test_against_mpmath(copula, scale, system):
    def integrand(z):
        v, load = mp.exp(-mp.exp(-z)), 300 + 50 * z
        fails = conditional_cdf(copula.name, copula.theta, -mp.expm1(-((load / scale) ** 6)), v)
        return (3 * fails**2 - 2 * fails**3 if system else fails) * v * mp.exp(-z)

    # The integrand is exact, and QUADPACK sums it.
    with mp.workdps(70):
        expected, _ = integrate.quad(
            lambda z: float(integrand(mp.mpf(z))),
            -5.9,
            100,
            points=[-5, -4, -3, -2, -1, 0, 2, 5, 10, 20, 40],
            epsabs=0,
            epsrel=1e-11,
            limit=200,
        )
    found = ssr.failure_probability(
        stats.weibull_min(6, scale=scale), STRESS, system, copula=copula
    )
    assert found == relative(expected, 1e-9)


@every_copula
def test_against_direct_sampling_with_and_without_bounds(copula):
    u, v = uniform_pairs(copula, np.random.default_rng(1), 400_000)
    assert stats.kendalltau(u[:20_000], v[:20_000]).statistic == pytest.approx(
        copula.tau, abs=0.015
    )
    x, y = STRENGTH.ppf(u), stats.gumbel_r(410, 50).ppf(v)
    for given, kept in (
        (None, x > 0),
        (ssr.Given(strength_above=430, stress_below=600), (x > 430) & (y < 600)),
        (ssr.Given(strength_below=480, stress_above=380), (x < 480) & (y > 380)),
    ):
        found = ssr.reliability(STRENGTH, stats.gumbel_r(410, 50), given=given, copula=copula)
        assert abs(found - (x > y)[kept].mean()) < 4 * stats.sem((x > y)[kept])


def test_a_system_of_types_with_bounds_and_importance_against_direct_sampling():
    rng, copula = np.random.default_rng(2), ssr.Copula("gaussian", tau=1 / 3)  # a correlation of ½
    laws, system = (
        [STRENGTH, stats.norm(400, 60), stats.norm(400, 60)],
        ssr.System.parse("1 & (2 | 3)"),
    )
    scores = rng.standard_normal((400_000, 4))
    levels = stats.norm.cdf(0.5 * scores[:, 3:] + np.sqrt(0.75) * scores[:, :3])
    x = np.column_stack([law.ppf(each) for law, each in zip(laws, levels.T, strict=True)])
    y = STRESS.ppf(stats.norm.cdf(scores[:, 3]))
    working = (x > y[:, None])[(x > 350).all(axis=1)]
    arguments = laws, STRESS, system, ssr.Given(strength_above=350)
    held = holds(system, working)
    assert abs(ssr.reliability(*arguments, copula=copula) - held.mean()) < 4 * stats.sem(held)
    is_critical = working[:, 0] & ~working[:, 2]
    found = ssr.importance(*arguments, copula=copula)[2]
    assert abs(found - is_critical.mean()) < 4 * stats.sem(is_critical)


@pytest.mark.parametrize("centre", [0.21, 0.537, 0.9])
def test_a_narrow_peak_between_the_nodes_is_found(centre):
    """Under near-perfect dependence, parts fail only where the two cdfs cross for a short way."""
    edges = [0.01, centre - 0.002, centre - 0.001, centre + 0.001, centre + 0.0122, 1.01]
    cdf = [0, centre - 0.012, centre + 0.002, centre + 0.0021, centre + 0.0022, 1]
    strength = stats.rv_histogram((np.diff(cdf), edges), density=False).freeze()
    copula = ssr.Copula("gaussian", tau=0.9999)
    v = np.linspace(centre - 0.02, centre + 0.02, 400_001)
    score = stats.norm.ppf(strength.cdf(v)) - copula.theta * stats.norm.ppf(v)
    expected = np.trapezoid(stats.norm.cdf(score / np.sqrt(1 - copula.theta**2)), v)
    assert 0.002 < expected < 0.005
    assert ssr.failure_probability(strength, stats.uniform(), copula=copula) == relative(
        expected, 1e-7
    )


@pytest.mark.parametrize("name", FORMS)
def test_a_tau_of_zero_is_independence(name):
    arguments = STRENGTH, STRESS, "2-of-3", ssr.Given(strength_above=300)
    found = ssr.failure_probability(*arguments, copula=ssr.Copula(name, tau=0))
    assert found == relative(ssr.failure_probability(*arguments), 1e-9)


@pytest.mark.parametrize("tau", [-0.95, -0.2, 1e-4, 0.05, 0.5, 0.99])
def test_franks_theta_has_the_stated_tau(tau):
    theta = mp.mpf(ssr.Copula("frank", tau=tau).theta)
    with mp.workdps(30):
        debye = mp.quad(lambda t: t / mp.expm1(t), mp.linspace(0, theta, 20)) / theta
        assert float(1 + 4 * (debye - 1) / theta) == relative(tau, 1e-11)


@every_copula
@np.errstate(all="ignore")
def test_the_density_is_the_slope_of_the_conditional_cdf(copula):
    for logits in ([0.3, -1.0], [-25.0, -20.0], [18.0, 21.0], [-6.0, 7.0]):
        with mp.workdps(120):
            u, v = (1 / (1 + mp.exp(-mp.mpf(each))) for each in logits)
            step = min(u, 1 - u) * mp.mpf(10) ** -15
            low, high = (
                conditional_cdf(copula.name, mp.mpf(copula.theta), u + each, v)
                for each in (-step, step)
            )
            expected = float(mp.log((high - low) / (2 * step)))
        tails = [logit_tails(np.array(each)) for each in logits]
        found = FORMS[copula.name].log_density(NUMPY, *tails, copula.theta)
        assert found == pytest.approx(expected, abs=1e-9)


def test_the_strength_factor_reaches_its_target_under_the_copula():
    copula = ssr.Copula("gaussian", tau=1 / 3)
    factor = ssr.strength_factor(stats.norm(500, 40), stats.norm(400, 30), 0.9999, copula=copula)
    sd = np.sqrt((40 * factor) ** 2 + 30**2 - 40 * factor * 30)
    assert stats.norm.sf((500 * factor - 400) / sd) == relative(1e-4, 1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ssr.Copula("clayton", tau=-0.2), "cannot reach tau = -0.2"),
        (lambda: ssr.Copula("gumbel", tau=-0.2), "no negative dependence"),
        (lambda: ssr.Copula("frank", tau=1), "strictly between"),
        (lambda: ssr.Copula("gausian"), "Did you mean 'gaussian'"),
        (lambda: ssr.reliability(STRENGTH, STRESS, copula="frank"), "must be known too"),
        (lambda: ssr.reliability(STRENGTH, STRESS, copula=0.3), "must be a name or"),
        (lambda: ssr.reliability(STRENGTH, 300, copula=COPULAS[0]), "fixed number"),
        (lambda: ssr.reliability(STRENGTH, STRESS, loads=5, copula=COPULAS[0]), "several loads"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ssr.InputError, match=message):
        make()


def test_each_of_several_like_components_meets_its_proof_load_under_a_copula():
    """Given the stress's normal score z, the strengths are independent normals."""
    rho = np.sin(np.pi / 2 * -0.5)

    def weight_and_failures(z):
        strength = stats.norm(500 + 40 * rho * z, 40 * np.sqrt(1 - rho**2))
        passes, holds = strength.sf(480), strength.sf(max(400 + 40 * z, 480))
        fails = passes - holds
        return stats.norm.pdf(z) * np.array([passes**3, 3 * fails**2 * holds + fails**3])

    total, failures = integrate.quad_vec(weight_and_failures, -12, 12, points=[2], epsrel=1e-13)[0]
    found = ssr.failure_probability(
        stats.norm(500, 40),
        stats.norm(400, 40),
        "2-of-3",
        ssr.Given(strength_above=480),
        copula=ssr.Copula("gaussian", tau=-0.5),
    )
    assert found == relative(failures / total, 1e-9)
    assert found == relative(3.1068782787e-06, 1e-9)
