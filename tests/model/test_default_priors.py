"""The default priors against the exact bounds that they should give."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import bayes_ssr as ssr
from tests.support import relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
X = 900 * np.random.default_rng(4).weibull(9, 6)


def failure_bound(study, method=None):
    return study.estimate(method, seed=1).failure_interval(0.9)[1]


def stopped(failures, survivors):
    counts = [1] * len(failures) + [survivors]
    return ssr.Sample(
        [*failures, max(failures)], censored=np.arange(len(counts)) == len(failures), counts=counts
    )


def lawless_bound(failures, survivors, load):
    """Lawless's conditional bound: given the shape, θ ΣK is Gamma; the shape is integrated out."""
    logs = np.log(np.array([*failures, *[max(failures)] * survivors]) / max(failures))
    count, log_load = len(failures), np.log(load / max(failures))

    def density(k):
        return k ** (count - 2) * np.exp(
            k * logs[:count].sum() - count * special.logsumexp(k * logs)
        )

    def below(log_hazard):
        def part(k):
            log_total = special.logsumexp(k * logs) - k * log_load
            return density(k) * special.gammainc(count, np.exp(min(log_hazard + log_total, 700)))

        parts = (
            integrate.quad(f, 0, 400, points=[1, 10, 40], epsabs=0)[0] for f in (part, density)
        )
        return np.divide(*parts)

    return -np.expm1(-np.exp(optimize.brentq(lambda x: below(x) - 0.95, -30, 3)))


@pytest.mark.slow
def test_lawless_check_value():
    assert lawless_bound([327, 377, 404], 12, 200) == pytest.approx(0.073, abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["conjugate", "direct"])
@pytest.mark.parametrize(
    ("failures", "survivors", "load"),
    [([327, 377, 404], 12, 200), ([327, 404], 13, 200), (list(X), 0, 600), (list(X), 995, 500)],
)
def test_the_weibull_bound_is_lawless_s(failures, survivors, load, method):
    study = ssr.Study(stopped(failures, survivors), load, "weibull")
    assert failure_bound(study, method) == relative(lawless_bound(failures, survivors, load), 0.015)


@pytest.mark.slow
def test_nuts_samples_the_same_posterior():
    study = ssr.Study(stopped([327, 377, 404], 12), 200, "weibull")
    fit = study.estimate("nuts", seed=1, draws=20_000)
    assert fit.failure_interval(0.9)[1] == relative(lawless_bound([327, 377, 404], 12, 200), 0.1)


@pytest.mark.slow
def test_the_other_extreme_value_families_are_the_weibull_in_other_coordinates():
    expected = lawless_bound(list(X), 0, 600)
    assert failure_bound(ssr.Study(np.log(X), np.log(600), "gumbel_min")) == relative(
        expected, 0.015
    )
    for family, flipped in (("gumbel", lambda x: -np.log(x)), ("frechet", lambda x: 1 / x)):
        fit = ssr.Study(flipped(X), flipped(600), family).estimate(seed=1)
        assert fit.interval(0.9)[1] == relative(expected, 0.015)


@pytest.mark.parametrize("size", [2, 3, 6])
@pytest.mark.parametrize("family", ["normal", "lognormal"])
def test_the_normal_bound_is_the_noncentral_t_bound(family, size):
    values, load = (np.log(X[:size]), np.log(600)) if family == "lognormal" else (X[:size], 600)
    t = np.sqrt(size) * (values.mean() - load) / values.std(ddof=1)
    shift = optimize.brentq(lambda d: stats.nct.sf(t, size - 1, d) - 0.05, -3, t)
    expected = stats.norm.sf(shift / np.sqrt(size))
    assert failure_bound(ssr.Study(X[:size], 600, family)) == relative(expected, 0.015)


def test_with_a_known_shape_it_is_the_chi_squared_bound():
    study = ssr.Study(stopped([327, 377, 404], 12), 200, fixed={"shape": 6})
    total = 327.0**6 + 377.0**6 + 13 * 404.0**6
    expected = -np.expm1(-(200.0**6) * stats.chi2.ppf(0.95, 6) / (2 * total))
    assert failure_bound(study) == relative(expected, 2e-3)


def test_the_posterior_mean_against_a_grid_with_the_right_haar_prior():
    spread = np.geomspace(0.005, 20, 900)[:, None]  # 1 / shape
    location = np.log(850) + spread * np.linspace(-4, 12, 700)
    law = stats.gumbel_l(location, spread)
    # dμ dσ / σ is even in log σ. The steps in μ grow with σ.
    density = spread * np.exp(sum(law.logpdf(each) for each in np.log(X)))
    expected = np.sum(density * law.cdf(np.log(600))) / density.sum()
    assert ssr.Study(X, 600.0).estimate(seed=1).failure == relative(expected, 1e-3)


@pytest.mark.parametrize(
    "sample",
    [
        ssr.Sample([500.0]),
        ssr.Sample([400, 500], censored=[False, True], counts=[1, 9]),
        ssr.Sample.intervals([400, 450], [450, 500], counts=[10, 10]),
        ssr.Sample.intervals([0, 400, 0, 500], [400, np.inf, 500, np.inf], counts=[2, 8, 7, 3]),
        ssr.Sample(X, truncated_below=500),
    ],
    ids=["one value", "one failure", "no spread", "go/no-go", "truncated"],
)
def test_data_that_leave_the_flat_prior_improper_get_the_weak_one(sample):
    study = ssr.Study(sample, 300, "weibull")
    assert "default: weak" in repr(study)
    assert 0 < study.estimate("direct", seed=1).lower_bound() < 1


def test_a_scale_with_no_posterior_mean_is_given_by_its_median():
    fit = ssr.Study(stopped([327, 404], 13), 200, "weibull").estimate(seed=1)
    assert fit.parameters["strength_scale"] == np.median(fit.idata.posterior["strength_scale"])
    assert "posterior median" in " ".join(fit.notes)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "exponential"])
def test_draws_from_a_flat_prior_are_finite_and_say_what_they_are(family):
    table = ssr.Study(X, X / 1.5, family).sample_prior(500, seed=1)
    assert np.isfinite(table.to_numpy()).all()
    assert table["R"].between(0.01, 0.99).mean() > 0.2
    assert "flat default prior" in repr(table)


@pytest.mark.slow
def test_pymc_starts_and_draws_in_the_plausible_range():
    import pymc as pm

    model = ssr.Study(X, X / 1.5, ("weibull", "normal")).pymc_model()
    assert model.compile_logp()(model.initial_point()) > -200
    drawn = pm.draw([model["strength_shape"], model["stress_mu"]], 200, random_seed=1)
    assert 0.5 < drawn[0].min() < drawn[0].max() < 300
    assert np.abs(drawn[1] - 550).max() < 600
