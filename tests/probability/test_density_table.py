"""Laws whose cdf is itself an integral."""

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

import bayes_ssr as ssr
from bayes_ssr.numerics.density_table import tabulate
from tests.support import relative

STRENGTH = stats.norm(1500, 100)


def failure_by_mpmath(a, b):
    def integrand(y):
        root = mp.sqrt(1 + y * y)
        density = a * mp.besselk(1, a * root) * mp.exp(mp.sqrt(a * a - b * b) + b * y)
        return density / (mp.pi * root) * mp.ncdf(y, 1500, 100)

    with mp.workdps(15):
        scaled = mp.quad(
            lambda y: 1e10 * integrand(y), [500, 1500, 2500, 7000], method="gauss-legendre"
        )
        return float(scaled) / 1e10


def test_the_normal_inverse_gaussian_as_the_stress():
    expected = failure_by_mpmath(0.1, 0.09)
    assert expected == relative(1.16536e-10, 1e-5)
    newer = stats.make_distribution(stats.norminvgauss)(a=0.1, b=0.09)
    for stress in (stats.norminvgauss(0.1, 0.09), newer):
        assert ssr.failure_probability(STRENGTH, stress) == relative(expected, 1e-9)
    both = ssr.failure_probability(STRENGTH, stats.norminvgauss(0.1, [0.09, 0.095]))
    assert both.tolist() == relative([expected, failure_by_mpmath(0.1, 0.095)], 1e-9)


@pytest.mark.parametrize("law", [stats.cauchy(), stats.gamma(0.3), stats.norm(), stats.laplace(2)])
@pytest.mark.parametrize("upper", [False, True])
def test_a_table_gives_the_tails_and_quantiles_of_laws_that_are_known(law, upper):
    tails = np.array([1e-30, 1e-12, 1e-3, 0.3, 0.5])
    points = law.isf(tails) if upper else law.ppf(tails)
    with np.errstate(all="ignore"):
        table = tabulate(law.pdf, law.support()[0])
        assert table.tail(points, upper).tolist() == relative(tails.tolist(), 1e-10)
        assert table.quantile(tails, upper) == pytest.approx(points, rel=1e-9, abs=1e-12)


def test_a_peak_that_the_panels_miss_gives_no_table():
    with np.errstate(all="ignore"):
        assert tabulate(stats.norm(1e6, 1).pdf, -np.inf) is None


def test_a_users_law_with_only_a_density():
    class Logistic(stats.rv_continuous):
        def _pdf(self, x):
            return stats.logistic.pdf(x)

    own, strength = Logistic()(loc=3, scale=2), stats.norm(90, 5)
    expected = ssr.failure_probability(strength, stats.logistic(3, 2), "2-of-3")
    assert ssr.failure_probability(strength, own, "2-of-3") == relative(expected, 1e-9)


def test_a_stable_stress_needs_no_quantiles_for_one_component(monkeypatch):
    stress, strength = stats.levy_stable(1.8, -0.5), stats.norm(8, 1)
    expected = integrate.quad(lambda x: stress.sf(x) * strength.pdf(x), 0, 16)[0]
    monkeypatch.setattr(type(stress.dist), "_ppf", None)
    assert ssr.failure_probability(strength, stress) == relative(expected, 1e-6)


@pytest.mark.filterwarnings("error::UserWarning")
def test_in_a_system_it_says_at_once_why_it_is_slow():
    with pytest.raises(UserWarning, match=r"may take minutes.*levy_stable"):
        ssr.reliability(stats.norm(8, 1), stats.levy_stable(1.8, -0.5), "2-of-3")
