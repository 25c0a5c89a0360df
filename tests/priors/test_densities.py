"""Each of PreliZ's laws means the same to SciPy, to PreliZ and to the PyMC model."""

import numpy as np
import preliz as pz
import pymc as pm
import pytest
from pytensor.compile import Mode
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.priors.densities import _ByPreliz, density_of
from bayes_ssr.priors.preliz_adapter import as_prior
from tests.support import relative

LAWS = [
    pz.AsymmetricLaplace(1.4, 0.6, 0.2), pz.Beta(2, 3), pz.BetaPrime(3, 5),
    pz.BetaScaled(2, 3, 0.1, 2), pz.Cauchy(0.5, 0.2), pz.ChiSquared(3),
    pz.ExGaussian(0.5, 0.2, 0.3), pz.Exponential(2), pz.Frechet(3, 0.5), pz.Gamma(2, 3),
    pz.Gumbel(0.5, 0.2), pz.HalfCauchy(0.4), pz.HalfNormal(0.6), pz.HalfStudentT(4, 0.6),
    pz.InverseGamma(3, 2), pz.Kumaraswamy(2, 3), pz.Laplace(0.5, 0.2), pz.Logistic(0.5, 0.2),
    pz.LogLogistic(0.6, 4), pz.LogNormal(-0.5, 0.4), pz.LogitNormal(0.3, 0.7), pz.Moyal(0.5, 0.2),
    pz.Normal(0.5, 0.3), pz.Pareto(3, 0.3), pz.Rice(0.5, 0.3), pz.SkewNormal(0.4, 0.3, 3),
    pz.SkewStudentT(0.5, 0.2, 3, 2), pz.StudentT(4, 0.5, 0.2), pz.Triangular(0.1, 0.4, 1.5),
    pz.TruncatedNormal(0.5, 0.3, 0.2, 1.1), pz.Uniform(0.2, 1.2), pz.VonMises(0.5, 6),
    pz.Wald(0.6, 2), pz.Weibull(2, 0.7), pz.Truncated(pz.Gamma(2, 3), 0.3, 1.0),
    pz.Truncated(pz.Normal(-1, 0.4), 0.3, 1.0),
    pz.Mixture([pz.Normal(0.2, 0.3), pz.Normal(0.8, 0.1)], [0.3, 0.7]),
]  # fmt: skip
NOT_IN_PYMC = {"BetaPrime", "BetaScaled", "Frechet", "LogLogistic"}
POINTS = np.array([0.35, 0.5, 0.9])
PYTHON = Mode("py", "minimum_compile")
every_law = pytest.mark.parametrize("law", LAWS, ids=lambda law: type(law).__name__)


def test_no_law_of_preliz_is_left_to_compile():
    assert set(pz.distributions.all_continuous) <= set(map(type, LAWS))
    assert not any(isinstance(density_of(law), _ByPreliz) for law in LAWS)


@pytest.mark.slow
@pytest.mark.release_after(4)
@every_law
def test_the_density_is_that_of_preliz(law):
    assert density_of(law).logpdf(POINTS) == pytest.approx(law.logpdf(POINTS), abs=1e-12)


@every_law
def test_a_positive_parameters_draws_follow_its_density(law):
    prior = as_prior("rate", law, positive=True)
    z = np.linspace(-25, 15, 80_001)
    with np.errstate(all="ignore"):
        cdf = np.cumsum(np.exp(prior.log_density(z))) * (z[1] - z[0])
    assert cdf[-1] == relative(1, 2e-3)
    draws = prior.draw(np.random.default_rng(1), (2_000,))
    assert stats.kstest(np.interp(draws, z, cdf), "uniform").pvalue > 1e-3


@pytest.mark.slow_after(6)
@every_law
def test_the_pymc_model_has_the_same_prior(law):
    study = ssr.Study([1.0], 1.0, "exponential", prior={"strength_rate": law})
    variable = study.pymc_model()["strength_rate"]
    expected = as_prior("rate", law, positive=True).log_density(np.log(POINTS)) - np.log(POINTS)
    assert pm.logp(variable, POINTS).eval(mode=PYTHON) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    "law",
    [law for law in LAWS if type(law).__name__ not in NOT_IN_PYMC],
    ids=lambda law: type(law).__name__,
)
def test_a_pymc_prior_keeps_its_density(law):
    stated = law.to_pymc()
    expected = pm.logp(stated, POINTS).eval(mode=PYTHON)
    found = as_prior("mu", stated, positive=False).log_density(POINTS)
    assert found == pytest.approx(expected, abs=1e-7)


def test_a_truncated_mixture_is_the_mixture_cut_at_zero():
    def whole(x):
        return 0.3 * stats.norm.pdf(x, 0.2, 0.3) + 0.7 * stats.norm.pdf(x, 0.8, 0.1)

    mass = 0.3 * stats.norm.sf(0, 0.2, 0.3) + 0.7
    found = as_prior("rate", LAWS[-1], positive=True).density.logpdf(POINTS)
    assert np.exp(found) == relative(whole(POINTS) / mass, 1e-12)


@pytest.mark.parametrize("law", [pz.Normal([1, 2], 1), pz.Uniform(2, 1), pz.StudentT(-1, 0, 1)])
def test_arrays_and_invalid_parameters_are_refused(law):
    with pytest.raises(ssr.InputError, match="one distribution with valid parameters"):
        as_prior("mu", law, positive=False)


CUT = {"lower": 0.3, "upper": 1.0}
COMPOUND = [
    *(pz.Truncated(law, **CUT) for law in LAWS[:-3]),
    pz.Mixture([pz.LogLogistic(0.6, 4), pz.SkewNormal(0.1, 0.3, 3)], [0.3, 0.7]),
    pz.Mixture([pz.BetaScaled(2, 3, 0.1, 0.6), pz.Frechet(3, 0.5)], [0.3, 0.7]),
]


@pytest.mark.slow_after(3)
@pytest.mark.release_after(10)
@pytest.mark.parametrize("law", COMPOUND, ids=range(len(COMPOUND)))
def test_the_pymc_model_has_any_law_truncated_or_mixed(law):
    test_the_pymc_model_has_the_same_prior(law)


@pytest.mark.slow_after(2)
@every_law
def test_direct_draws_match_a_quadrature_of_the_posterior(law, tmp_path):
    values = np.array([0.4, 1.1, 2.0, 2.9, 1.6])
    fit = ssr.Study(values, 1.0, "exponential", prior={"strength_rate": law}).estimate(
        "direct", seed=1
    )
    z = np.linspace(-12, 4, 40_001)
    log_prior = as_prior("rate", law, positive=True).log_density(z)
    weights = np.exp(log_prior + values.size * z - np.exp(z) * values.sum())
    assert fit.value == pytest.approx(np.average(np.exp(-np.exp(z)), weights=weights), abs=3e-3)
    fit.save(tmp_path / "fit.nc")
    assert ssr.load(tmp_path / "fit.nc").prior == fit.prior


@pytest.mark.slow
@pytest.mark.release_after(3)
@pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")  # kinks cause divergences
@pytest.mark.parametrize("law", [*LAWS, *COMPOUND[-2:]], ids=lambda law: type(law).__name__)
def test_nuts_agrees_with_direct_under_every_law(law):
    study = ssr.Study([0.4, 1.1, 2.0, 2.9, 1.6], 1.0, "exponential", prior={"strength_rate": law})
    sampled, direct = study.estimate("nuts", seed=1), study.estimate("direct", seed=1)
    assert abs(sampled.value - direct.value) < 4 * np.hypot(sampled.mc_error, direct.mc_error)


@pytest.mark.parametrize(
    "law",
    [
        pz.Hurdle(pz.Gamma(2, 3), 0.5),
        pz.Censored(pz.Normal(0, 1), 0, 1),
        pz.Mixture([pz.Censored(pz.Normal(0, 1), 0, 1), pz.Normal(0, 1)]),
        pz.Poisson(3),
        pz.MvNormal([0, 0], np.eye(2)),
        pz.Dirichlet([1, 2]),
        pz.Gamma(),
    ],
    ids=range(7),
)
def test_a_law_with_no_density_on_the_line_is_refused(law):
    with pytest.raises(ssr.InputError, match=r"must be (continuous|one distribution)"):
        as_prior("mu", law, positive=False)


def test_a_pymc_prior_with_a_random_parameter_is_refused():
    with pm.Model():
        named = pm.HalfNormal("spread")
    for spread in (named, pm.HalfNormal.dist(), 2 * pm.HalfNormal.dist() + 1):
        for prior in (
            pm.Gamma.dist(2, spread),
            pm.Truncated.dist(pm.Gamma.dist(2, spread), 0.1, 5),
            pm.Truncated.dist(pm.Gamma.dist(2, 1), 0, spread),
            pm.Mixture.dist([0.5, 0.5], [pm.Gamma.dist(2, 1), pm.Gamma.dist(2, spread)]),
            pm.Mixture.dist(pm.Dirichlet.dist([1, 1]), [pm.Gamma.dist(2, 1), pm.Gamma.dist(3, 1)]),
        ):
            with pytest.raises(ssr.InputError, match="depends on another random variable"):
                as_prior("rate", prior, positive=True)


def test_a_shifted_wald_prior_is_refused_wherever_it_stands():
    shifted = pm.Wald.dist(mu=2, lam=3, alpha=1)
    for prior in (
        shifted,
        pm.Truncated.dist(shifted, 1.5, 5),
        pm.Mixture.dist([0.5, 0.5], [pm.Gamma.dist(2, 1), shifted]),
    ):
        with pytest.raises(ssr.InputError, match="shift"):
            as_prior("rate", prior, positive=True)


@pytest.mark.slow_after(10)
@pytest.mark.parametrize(
    "law",
    [law for law in LAWS[:-3] if type(law).__name__ not in NOT_IN_PYMC],
    ids=lambda law: type(law).__name__,
)
def test_a_truncated_pymc_prior_keeps_its_shape(law):
    prior = as_prior("mu", pm.Truncated.dist(law.to_pymc(), **CUT), positive=False)
    whole = pm.logp(law.to_pymc(), POINTS).eval(mode=PYTHON)
    assert np.diff(prior.log_density(POINTS)) == pytest.approx(np.diff(whole), abs=1e-6)
    assert prior.support == pytest.approx((0.3, 1.0))


def test_a_mixture_of_one_array_is_refused_with_the_form_to_use():
    with pytest.raises(ssr.InputError, match=r"List them: pm\.Mixture\.dist"):
        as_prior("mu", pm.NormalMixture.dist([0.5, 0.5], [1, 3], [0.1, 0.2]), positive=False)
