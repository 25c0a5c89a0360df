"""A copula in a study: estimated from pairs, or known."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayes_ssr as ssr
from bayes_ssr.families.copula_forms import FORMS
from bayes_ssr.families.dependent_laws import draw_pairs
from bayes_ssr.families.scipy_laws import as_law
from tests.dependence.support import uniform_pairs
from tests.support import relative

LAWS = stats.norm(500, 40), stats.norm(440, 30)


def pairs(name="gaussian", tau=0.4, size=40):
    levels = uniform_pairs(ssr.Copula(name, tau=tau), np.random.default_rng(4), size)
    return [law.ppf(each) for law, each in zip(LAWS, levels, strict=True)]


X, Y = pairs()
STUDY = ssr.Study(X, Y, "normal", paired=True, copula="gaussian")


def test_the_mle_is_that_of_a_bivariate_normal():
    fit, margin = STUDY.estimate("mle"), X - Y
    assert fit.parameters["copula_theta"] == relative(np.corrcoef(X, Y)[0, 1], 1e-6)
    assert fit.failure == relative(stats.norm.sf(margin.mean() / margin.std()), 1e-5)


def test_the_profile_interval_is_that_of_the_differences():
    margin = X - Y

    def drop(index):
        def deviance(sd):
            return -stats.norm.logpdf(margin, index * sd, sd).sum()

        best = -stats.norm.logpdf(margin, margin.mean(), margin.std()).sum()
        return optimize.minimize_scalar(deviance, bounds=(5, 200)).fun - best

    ends = stats.norm.ppf(STUDY.estimate("mle", interval="profile").interval())
    assert [2 * drop(each) for each in ends] == relative([stats.chi2.ppf(0.95, 1)] * 2, 1e-3)


def test_the_posterior_against_the_inverse_wishart():
    """Its draws are weighted to our prior: flat in the means, the log sds and Kendall's tau."""
    rng, data = np.random.default_rng(5), np.array([X, Y])
    drawn = stats.invwishart(39, 39 * np.cov(data)).rvs(200_000, random_state=rng)
    rho = drawn[:, 0, 1] / np.sqrt(drawn[:, 0, 0] * drawn[:, 1, 1])
    sd = np.sqrt(drawn[:, 0, 0] + drawn[:, 1, 1] - 2 * drawn[:, 0, 1])
    holds = stats.norm.cdf(rng.normal((X - Y).mean(), sd / np.sqrt(40)) / sd)
    fit = STUDY.estimate("direct", seed=1, draws=2_000)
    assert abs(fit.value - np.average(holds, weights=1 - rho**2)) < 4 * fit.mc_error
    mean_rho = np.average(rho, weights=1 - rho**2)
    assert fit.parameters["copula_theta"] == pytest.approx(mean_rho, abs=0.012)


@pytest.mark.parametrize("name", FORMS)
def test_each_copula_is_recovered(name):
    study = ssr.Study(*pairs(name, size=3_000), "normal", paired=True, copula=name)
    fit, truth = study.estimate("mle"), ssr.reliability(*LAWS, copula=ssr.Copula(name, tau=0.4))
    assert fit.parameters["copula_tau"] == pytest.approx(0.4, abs=0.025)
    assert abs(fit.value - truth) < 3.5 * fit.sd


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [x if x == "clayton" else pytest.param(x, marks=pytest.mark.release) for x in FORMS],
)
def test_nuts_agrees_with_direct(name):
    study = ssr.Study(*pairs(name), "normal", paired=True, copula=name)
    nuts, direct = (study.estimate(each, seed=1, draws=2_000) for each in ("nuts", "direct"))
    assert abs(nuts.value - direct.value) < 4 * np.hypot(nuts.mc_error, direct.mc_error)
    assert nuts.parameters["copula_tau"] == pytest.approx(direct.parameters["copula_tau"], abs=0.02)


@pytest.mark.parametrize("name", FORMS)
def test_simulated_pairs_against_the_frailty_construction(name):
    rng, uniform = np.random.default_rng(6), as_law(stats.uniform(), "strength")
    (u,), (v,) = draw_pairs(FORMS[name], 0.5, uniform, uniform, rng, (1, 10_000, 1))
    theirs = uniform_pairs(ssr.Copula(name, tau=0.5), rng, 10_000)
    for statistic in (np.subtract, np.minimum, np.maximum):
        assert stats.ks_2samp(statistic(u, v), statistic(*theirs)).pvalue > 1e-3


def test_rows_of_a_system_share_their_stress():
    scores = np.random.default_rng(7).standard_normal((1_500, 4))
    strengths = 500 + 40 * (0.5 * scores[:, 3:] + np.sqrt(0.75) * scores[:, :3])
    study = ssr.Study(
        strengths,
        440 + 30 * scores[:, 3],
        "normal",
        system="2-of-3",
        paired=True,
        copula="gaussian",
    )
    fit = study.estimate("mle")
    assert fit.parameters["copula_theta"] == pytest.approx(0.5, abs=0.03)
    truth = ssr.reliability(*LAWS, "2-of-3", copula=ssr.Copula("gaussian", tau=1 / 3))
    assert abs(fit.value - truth) < 3.5 * fit.sd


def test_a_known_copula_without_pairs_changes_r_and_not_the_fit():
    copula, alone = ssr.Copula("clayton", tau=0.3), ssr.Study(X, Y[:25], "normal")
    fit = alone.replace(copula=copula).estimate("mle")
    assert fit.parameters == pytest.approx(alone.estimate("mle").parameters)
    laws = stats.norm(X.mean(), X.std()), stats.norm(Y[:25].mean(), Y[:25].std())
    assert fit.value == relative(ssr.reliability(*laws, copula=copula), 1e-7)


def test_simulate_shows_what_ignoring_dependence_costs():
    options = {"family": "normal", "methods": "mle", "replicates": 200, "seed": 1}
    options |= {"copula": ssr.Copula("gaussian", tau=-0.5), "sizes": [(60, 60)]}
    assert ssr.simulate(*LAWS, **options)["coverage"].item() > 0.9
    assert ssr.simulate(*LAWS, **options, fitted_copula=None)["bound_coverage"].item() < 0.5


@pytest.mark.parametrize("method", ["direct", "mle", "assess"])
def test_dependence_with_no_copula_is_warned_of(method):
    def answer(study):
        return study.assess(seed=1) if method == "assess" else study.estimate(method, seed=1)

    with pytest.warns(ssr.FitWarning, match="pairs show dependence"):
        answer(STUDY.replace(copula=None))
    shuffled = np.random.default_rng(1).permutation(Y)
    assert not answer(STUDY.replace(copula=None, stress=shuffled)).warnings


def test_a_copula_that_cannot_be_negative_is_warned_of():
    study = ssr.Study(*pairs(tau=-0.4), "normal", paired=True, copula="clayton")
    with pytest.warns(ssr.FitWarning, match="cannot reach"):
        study.estimate("direct", seed=1, draws=400)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"paired": False}, "pair"),
        ({"loads": 10}, "several loads"),
        ({"strength": ssr.Sample(X, censored=X > 550)}, "censored|plain"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ssr.InputError, match=message):
        STUDY.replace(**changes)


def test_assess_warns_of_a_copula_that_cannot_be_negative():
    rng = np.random.default_rng(0)
    loads = rng.normal(size=40)
    strengths = 3 - loads + 0.5 * rng.normal(size=40)
    study = ssr.Study(strengths, loads, "normal", paired=True, copula="clayton")
    with pytest.warns(ssr.FitWarning, match="clayton copula cannot reach"):
        study.assess(seed=1, families=["normal"])


def test_no_proof_load_is_searched_for_under_a_copula():
    strengths = 10 * np.random.default_rng(3).weibull(4, 200)
    copula = ssr.Copula("gumbel", tau=0.6)
    fit = ssr.Study(strengths, stats.lognorm(0.3, scale=7), "weibull", copula=copula).estimate(
        seed=1, draws=400
    )
    with pytest.raises(ssr.NotApplicableError, match="need not rise"):
        fit.proof_load(0.96)
    at_9, at_14 = fit.surface(strength_above=[9, 14], draws=400)["value"].to_numpy().ravel()
    assert at_9 > at_14
