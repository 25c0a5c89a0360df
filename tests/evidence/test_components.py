"""Datasheets, pass/fail counts, summaries and a family for each component."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import bayes_ssr as ssr
from tests.evidence.support import LOAD, LOADS, LOTS, STRENGTHS, every_kind, stopped
from tests.support import relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
SEAL = ssr.PassFail(passed=58, failed=1)


def summary_of(values, **labels):
    return ssr.Sample.summary(n=len(values), mean=values.mean(), sd=values.std(ddof=1), **labels)


@pytest.mark.parametrize(
    ("family", "peer"),
    [
        ("normal", lambda mu, sigma: stats.norm(mu, sigma)),
        ("lognormal", lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
        ("weibull", lambda scale, shape: stats.weibull_min(shape, scale=scale)),
        ("frechet", lambda scale, shape: stats.invweibull(shape, scale=scale)),
        ("loglogistic", lambda scale, shape: stats.fisk(shape, scale=scale)),
        ("gumbel", stats.gumbel_r),
        ("gumbel_min", stats.gumbel_l),
        ("gamma", lambda rate, shape: stats.gamma(shape, scale=1 / rate)),
    ],
)
@pytest.mark.parametrize("sd", [2.0, 30.0, 900.0])
def test_a_law_by_its_mean_and_sd(family, peer, sd):
    law = peer(*ssr.distribution(family, mean=620, sd=sd).args)
    assert (law.mean(), law.std()) == relative((620, sd), 1e-8)


def test_a_known_strength_against_measured_loads():
    study = ssr.Study(stats.norm(340, 15), LOADS, "normal")
    expected = stats.norm.cdf(0, 340 - LOADS.mean(), np.hypot(15, LOADS.std()))
    assert study.estimate("mle").failure == relative(expected, 1e-6)
    next_load = stats.t(24, LOADS.mean(), LOADS.std(ddof=1) * np.sqrt(1 + 1 / 25))
    predictive = stats.norm(340, 15).expect(next_load.sf)
    for method in ("conjugate", "direct"):
        fit = study.estimate(method, seed=1)
        assert abs(fit.failure - predictive) < 4 * fit.mc_error + 1e-4 * predictive
    assert ssr.Study(stats.norm(340, 15), LOADS).assess(seed=1).failure_bound > predictive


@pytest.mark.slow
def test_each_component_has_its_own_family():
    study = ssr.Study(
        {"a": STRENGTHS, "b": STRENGTHS[:20], "c": STRENGTHS[20:]},
        LOADS,
        family={"a": "normal", "b": "lognormal", "stress": "gumbel"},
        system="(a | b) & c",
    )
    laws = [
        stats.norm(*stats.norm.fit(STRENGTHS)),
        stats.lognorm(*stats.lognorm.fit(STRENGTHS[:20], floc=0)),
        stats.weibull_min(*stats.weibull_min.fit(STRENGTHS[20:], floc=0)),
    ]
    expected = ssr.failure_probability(
        laws, stats.gumbel_r(*stats.gumbel_r.fit(LOADS)), study.system
    )
    assert study.estimate("mle").failure == relative(expected, 1e-3)
    assert study.replace().family == study.family
    # Only c has no stated family, so only its candidates may be signed.
    table = study.assess(seed=1).table
    signable = table.index[table["role"].isin(["signed", "kept"])]
    assert {tuple(name.split(" / ")[:2]) for name in signable} == {("normal", "lognormal")}
    assert len(signable) > 1


@pytest.mark.parametrize(("passed", "failed"), [(58, 1), (59, 0), (0, 4), (7, 9), (10**9, 3)])
@pytest.mark.parametrize("stress", [300, LOADS], ids=["load", "sample"])
def test_a_lone_pass_fail_component_gets_the_clopper_pearson_bound(passed, failed, stress):
    study = ssr.Study(ssr.PassFail(passed=passed, failed=failed), stress)
    expected = stats.beta.ppf(0.9, failed + 1, passed) if passed else 1.0
    assert study.assess(level=0.9).failure_bound == relative(expected, 1e-9)
    fit = study.estimate("mle")
    assert fit.failure == relative(failed / (passed + failed), 1e-9)
    exact = stats.binomtest(passed, passed + failed).proportion_ci()
    assert fit.interval() == pytest.approx(tuple(exact), abs=1e-9)


def test_like_pass_fail_components_share_their_chance():
    bound = stats.beta.ppf(0.95, 2, 58)
    study = ssr.Study({(1, 2): SEAL, 3: stats.norm(330, 10)}, 300, system="(1 | 2) & 3")
    assert study.assess().lower_bound == relative((1 - bound**2) * stats.norm.cdf(3), 1e-9)
    fit = ssr.Study(SEAL, 300, system="1-of-2").estimate("direct", seed=1)
    assert abs(fit.failure - stats.beta(1.5, 58.5).moment(2)) < 4 * fit.mc_error


def test_counts_are_independent_of_the_stress_and_of_bounds():
    given = ssr.Given(strength_above=350)
    study = ssr.Study({1: STRENGTHS, 2: SEAL}, LOAD, "normal", system="1-of-2", given=given)
    alone = ssr.Study(STRENGTHS, LOAD, "normal", given=given).estimate("mle")
    fit = study.estimate("mle")
    assert fit.failure == relative(alone.failure / 59, 1e-5)
    assert "do not apply to pass/fail" in fit.notes[0]


def test_the_signed_bound_beside_a_sample_allows_for_one_more_failure():
    study = ssr.Study(
        {1: STRENGTHS, 2: ssr.PassFail(passed=59, failed=0)}, 100, "normal", system="2-of-2"
    )
    assert study.assess(seed=1).failure_bound == relative(1 - 0.05 ** (1 / 59), 0.01)
    two = study.replace(strength={**study.strength, 3: STRENGTHS}, system="3-of-3").assess(seed=1)
    assert two.table["bound"].iloc[0] == "r*"
    assert two.failure_bound == relative(1 - 0.05 ** (1 / 59), 0.01)


def test_a_beta_prior_on_the_counts():
    import preliz as pz

    study = ssr.Study(SEAL, 300, prior={"strength_reliability": pz.Beta(19, 2)})
    expected = stats.beta.ppf(0.05, 77, 3)
    assert study.estimate("direct", seed=1).lower_bound() == relative(expected, 1e-3)
    assert study.assess(seed=1).lower_bound == relative(expected, 1e-3)
    posterior, log_prior = (
        study.estimate("direct", seed=1).idata[g] for g in ("posterior", "log_prior")
    )
    densities = stats.beta.logpdf(posterior["strength_reliability"], 19, 2)
    np.testing.assert_allclose(log_prior["strength_reliability"], densities, atol=1e-9)
    with pytest.raises(ssr.InputError, match="must be a Beta"):
        study.replace(prior={"strength_reliability": ssr.Gamma(1, 1)})


@pytest.mark.slow
@pytest.mark.parametrize(("passed", "failed"), [(300, 0), (0, 3), (40, 60)])
def test_nuts_draws_the_beta_posterior_of_counts(passed, failed):
    fit = ssr.Study(ssr.PassFail(passed=passed, failed=failed), 1).estimate("nuts", seed=1)
    assert fit.warnings == ()
    below = stats.beta(passed + 0.5, failed + 0.5).cdf(fit.interval(0.8))
    assert below == pytest.approx([0.1, 0.9], abs=0.03)


@pytest.mark.release
def test_every_kind_of_evidence_by_nuts_and_in_pymc():
    import pymc as pm

    study = every_kind()
    assert study.estimate("nuts", seed=1).diagnose().ok
    tree = pm.sample(500, model=study.pymc_model(), chains=2, target_accept=0.95, random_seed=1)
    median = 1 - study.estimate("direct", seed=1).median
    assert np.mean(tree["posterior"]["failure"] < median) == pytest.approx(0.5, abs=0.12)


@pytest.mark.parametrize(
    ("family", "fixed"),
    [("normal", None), ("exponential", None), ("rayleigh", None), ("gamma", {"shape": 90})],
)
def test_a_summary_gives_what_its_specimens_would(family, fixed):
    new = ssr.Sample(STRENGTHS[25:], censored=STRENGTHS[25:] > 500)
    whole, joined = (
        ssr.Sample.concat([old, new]) for old in (STRENGTHS[:25], summary_of(STRENGTHS[:25]))
    )
    for pair in ((STRENGTHS, summary_of(STRENGTHS)), (whole, joined)):
        studies = [ssr.Study(each, LOAD, family, fixed=fixed) for each in pair]
        first, second = (each.estimate("mle", interval="rstar") for each in studies)
        assert second.failure_interval() == relative(first.failure_interval(), 1e-4)
        first, second = (each.estimate("direct", seed=1) for each in studies)
        assert second.failure == relative(first.failure, 0.01)


def test_summaries_of_batches_give_what_their_specimens_would():
    reports = [summary_of(STRENGTHS[lot == LOTS], batch=lot) for lot in "ABCDE"]
    first, second = (
        ssr.Study(each, 330, "normal").estimate("mle")
        for each in (ssr.Sample(STRENGTHS, batch=LOTS), ssr.Sample.concat(reports))
    )
    assert second.parameters == relative(first.parameters, 1e-5)


def test_a_summary_is_one_term_of_the_pointwise_likelihood():
    joined = ssr.Sample.concat([summary_of(STRENGTHS[:37]), STRENGTHS[37:]])
    tree = ssr.Study(joined, 330, "normal").estimate(seed=1, draws=40).idata
    mu, sigma = (
        tree["posterior"][f"strength_{name}"].values[..., None] for name in ("mu", "sigma")
    )
    terms = stats.norm.logpdf(STRENGTHS, mu, sigma)
    expected = np.concatenate([terms[..., 37:], terms[..., :37].sum(-1, keepdims=True)], axis=-1)
    np.testing.assert_allclose(tree["log_likelihood"]["observations"], expected)


def test_a_summarys_family_is_not_tested_on_its_stand_ins():
    verdict = ssr.Study(ssr.Sample.summary(n=500, mean=460, sd=40), 330, "normal").assess(seed=1)
    assert verdict.warnings == ()
    assert verdict.table.index.tolist() == ["normal"]
    margin = stats.norm.ppf(verdict.lower_bound) * 500**0.5
    assert stats.nct.cdf(3.25 * 500**0.5, 499, margin) == pytest.approx(0.95, abs=0.003)


def test_the_predictive_mean_of_an_exponential_summary_wider_than_its_mean():
    fit = ssr.Study(ssr.Sample.summary(n=9, mean=10, sd=14), 1, "exponential").estimate(seed=1)
    expected, _ = integrate.quad(
        lambda rate: np.exp(-rate) * stats.gamma.pdf(rate, 9, scale=1 / 90), 0, 2
    )
    assert fit.value == relative(expected, 1e-5)


@pytest.mark.parametrize(
    ("family", "sd", "fits"),
    [
        ("exponential", 55, True),
        ("exponential", 150, False),
        ("rayleigh", 25, True),
        ("rayleigh", 5, False),
    ],
)
def test_a_summarys_sd_can_refute_a_one_parameter_family(family, sd, fits):
    verdict = ssr.Study(ssr.Sample.summary(n=100, mean=50, sd=sd), 1, family).assess(seed=1)
    assert (verdict.warnings == ()) == fits


REPORT = ssr.Sample.summary(n=30, mean=460, sd=40, unit="MPa")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ssr.PassFail(passed=5, failed=-1), "count failed must be a whole number"),
        (lambda: ssr.PassFail(passed=5.5, failed=1), "count passed must be a whole number"),
        (lambda: ssr.PassFail(passed=0, failed=0), "no trials"),
        (lambda: ssr.Study(STRENGTHS, SEAL), "goes in strength"),
        (lambda: ssr.Study(SEAL, 1).estimate("conjugate"), "pass/fail counts"),
        (lambda: ssr.Sample.summary(n=30, mean=460, sd=0), "sd of a summary must be above zero"),
        (lambda: ssr.Sample.summary(n=1, mean=460, sd=4), "n of a summary"),
        (lambda: ssr.Study(REPORT, 300), "not sufficient statistics for the weibull"),
        (lambda: ssr.Study(REPORT, 300, "lognormal"), "mean and sd of the logarithms"),
        (lambda: ssr.Study(REPORT, 300, "gamma"), "unless its shape is fixed"),
        (
            lambda: ssr.Study(REPORT, 300, "normal").estimate("nonparametric"),
            "each specimen's value",
        ),
        (lambda: ssr.Study(REPORT, 300, "normal").compare_families(), "on a summary"),
        (lambda: ssr.Sample.concat([]), "at least one"),
        (lambda: ssr.Sample.concat([REPORT, ssr.Sample([1], unit="GPa")]), "GPa"),
        (lambda: ssr.Sample.concat([REPORT, stopped(batch=LOTS)]), "Label both or neither"),
        (
            lambda: ssr.Sample.concat([REPORT, stopped(covariates={"c": 1})]),
            "has the covariate 'c'",
        ),
        (lambda: ssr.distribution("weibull", mean=620, sd=0), "sd of a weibull law must be above"),
        (lambda: ssr.distribution("weibull", mean=-1, sd=1), "mean of a weibull law must be above"),
        (lambda: ssr.distribution("lomax", mean=2, sd=3), "not set by a mean and an sd"),
        (lambda: ssr.Study(stats.norm([1, 2]), LOADS), "one distribution"),
        (lambda: every_kind().replace(family={"bolt": "normal"}), "no sample to fit"),
        (lambda: every_kind().replace(family={"pannel": "normal"}), "Unknown component in family"),
        (lambda: ssr.Study(STRENGTHS, 1, {1: "normal"}, system="1-of-2"), "one family"),
        (lambda: ssr.simulate(LOAD, LOAD, family={1: "normal"}), "Only Study"),
    ],
)
def test_bad_evidence(make, message):
    with pytest.raises(ssr.InputError, match=message):
        make()


def test_the_mles_upper_limit_allows_for_one_more_pass():
    """A logit interval is even about its estimate, so limits from the same counts mirror."""

    def fit(passed, failed):
        seal = ssr.PassFail(passed=passed, failed=failed)
        study = ssr.Study({"a": STRENGTHS, "b": seal}, LOAD, "weibull", system="a & b")
        return study.estimate("mle", interval="logit")

    ends = fit(21, 2).interval()[0], fit(20, 3).interval()[1]
    assert special.logit(ends).mean() == relative(special.logit(fit(21, 3).value), 1e-6)


def test_predicted_trials_pass_as_often_as_the_posterior_says():
    fit = ssr.Study(ssr.PassFail(passed=45, failed=5), 1).estimate("direct", seed=1)
    predicted = fit.add_groups("posterior_predictive")["posterior_predictive"]
    assert predicted["strength"].mean().item() == pytest.approx(fit.value, abs=0.005)
