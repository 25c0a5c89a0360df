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


@every_law
def test_the_pymc_model_has_the_same_prior(law):
    study = ssr.Study([1.0], 1.0, "exponential", prior={"strength_rate": law})
    if type(law).__name__ in NOT_IN_PYMC:
        with pytest.raises(ssr.NotApplicableError, match=r"PyMC has no.*Use 'direct'"):
            study.estimate("nuts")
        return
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
