import warnings

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.support import relative

RNG = np.random.default_rng(11)
STRENGTH, STRESS = 500 * RNG.weibull(6, 60), 380 * RNG.weibull(5, 60)
SOUND = ssr.Study(STRENGTH, STRESS, shared=True)


def failed_checks(fit):
    table = fit.diagnose().table
    return " ".join(table.index[~table["passed"]])


@pytest.mark.parametrize("method", ["nuts", "conjugate"])
def test_a_sound_fit_is_not_flagged(method):
    with warnings.catch_warnings():
        warnings.simplefilter("error", ssr.FitWarning)
        diagnosis = SOUND.estimate(method, seed=1).diagnose()
    assert diagnosis.ok
    assert "sound" in repr(diagnosis)
    assert ("E-BFMI" in diagnosis.table.index) == (method == "nuts")


def test_a_starved_sampler_is_flagged():
    with pytest.warns(ssr.FitWarning, match="ESS.*more draws"):
        fit = SOUND.estimate("nuts", seed=1, draws=40, tune=5)
    assert "Bulk ESS" in failed_checks(fit)


def test_divergences_are_flagged():
    with pytest.warns(ssr.FitWarning, match="Divergences.*target_accept"):
        SOUND.estimate("nuts", seed=1, target_accept=0.05)


def test_a_conflicting_prior_is_flagged_and_a_vague_or_fitting_one_is_not():
    def with_prior(shape, rate):
        return SOUND.replace(prior={"shape": ssr.Gamma(shape, rate)})

    fit = with_prior(100, 100).estimate(seed=1)
    assert "conflict" in failed_checks(fit)
    assert "prior on shape conflicts" in repr(fit)
    for pair in ((1e-6, 1e-6), (30, 5), (5.6e6, 1e6)):
        assert not with_prior(*pair).prior_conflict()["conflict"].any()


def test_a_wrong_family_is_flagged_with_and_without_censoring():
    for strength in (STRENGTH, ssr.Sample(np.minimum(STRENGTH, 520), censored=STRENGTH > 520)):
        wrong, right = (
            SOUND.replace(strength=strength, family=each).estimate(seed=1)
            for each in ("exponential", "weibull")
        )
        assert "Fit of strength" in failed_checks(wrong)
        assert (
            wrong.predictive_check()["overall_p"].max()
            < 0.01
            < right.predictive_check().min().min()
        )


def test_extrapolation_is_named():
    assert "extrapolation" in repr(SOUND.replace(stress=STRESS / 8).estimate("mle"))
    assert "extrapolation" not in repr(SOUND.estimate("mle"))


def test_bootstrap_tests_agree_with_scipy(study, jute):
    row = study.goodness_of_fit(resamples=9_999, seed=1).loc["strength"]
    for name in ("ks", "ad"):
        peer = stats.goodness_of_fit(
            stats.expon, jute["10mm"], known_params={"loc": 0}, statistic=name, rng=1
        )
        assert row[name] == relative(peer.statistic, 1e-9)
        assert row[f"{name}_p"] == pytest.approx(peer.pvalue, abs=0.012)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("method", ["nuts", "conjugate"])
def test_arviz_takes_idata_as_it_is(study, method):
    import arviz as az

    fit = study.estimate(method, seed=1)
    assert az.summary(fit.idata, round_to="none").loc["R", "r_hat"] < 1.01
    assert 0.5 < az.loo(fit.idata).p < 3
    theirs = az.psense_summary(fit.idata, round_to=9).loc["R"]
    ours = fit.power_scale().groupby("scaled")["sensitivity"].first()
    assert ours["prior"] == relative(theirs["prior"], 0.02)
    tree = fit.add_groups()
    assert tree.prior["strength_rate"].mean() == pytest.approx(2 / 3, abs=0.03)
    assert (
        tree.posterior_predictive["stress"].shape
        == tree.prior_predictive["stress"].shape
        == (4, 1000, 30)
    )
    np.testing.assert_allclose(
        tree.log_prior["stress_rate"],
        stats.gamma(5, scale=1 / 4).logpdf(tree.posterior["stress_rate"]),
    )


def test_the_pointwise_likelihood_of_censored_screened_data():
    sample = ssr.Sample.intervals(
        [3, 4, 6, 0], [3, 5, np.inf, 2.5], counts=[2, 1, 1, 1], truncated_below=[1, 1, 2, 1]
    )
    tree = ssr.Study(sample, 1.0, "exponential").estimate(seed=1).idata
    law = stats.expon(scale=1 / tree.posterior["strength_rate"].values[0, 0])
    expected = [law.pdf(2), law.pdf(2), law.sf(3) - law.sf(4), law.sf(4), law.cdf(1.5)]
    np.testing.assert_allclose(tree.log_likelihood["observations"][0, 0], np.log(expected))


def test_power_scaling_equals_the_conjugate_answer(study):
    row = study.estimate(seed=1, draws=100_000).power_scale([1.5]).iloc[0]
    scaled = {
        name: ssr.Gamma(1.5 * (each.shape - 1) + 1, 1.5 * each.rate)
        for name, each in study.prior.items()
    }
    assert row["value"] == pytest.approx(study.replace(prior=scaled).estimate().value, abs=1e-3)


def test_the_papers_priors_move_jute(study):
    single = study.replace(system=None, given=ssr.Given(strength_above=4, stress_above=2.25))
    table = single.sensitivity([{}, dict(study.prior)], seed=1)
    assert table["value"].round(3).tolist() == [0.520, 0.542]
    assert table.loc[1, ["strength_rate_shape", "stress_rate_rate"]].tolist() == [2, 4]


@pytest.mark.parametrize(
    ("family", "shared", "name"),
    [
        ("exponential", False, "strength_rate"),
        ("weibull", True, "shape"),
        ("weibull", False, "stress_shape"),
        ("gamma", False, "stress_shape"),
    ],
)
def test_sensitivity_equals_one_prior_at_a_time(jute, family, shared, name):
    study = ssr.Study(jute["10mm"], jute["20mm"], family, shared)
    priors = ssr.prior_grid(**{name: {"shape": [0.3, 20], "rate": [3, 40]}})
    for prior, row in zip(priors, study.sensitivity(priors, seed=1).itertuples(), strict=True):
        fit = study.replace(prior=prior).estimate(seed=2, draws=8_000)
        assert (row.value, row.lower, row.upper) == pytest.approx(
            (fit.value, *fit.interval()), abs=0.008
        )
    extremes = study.robustness(priors, seed=1)
    assert extremes.loc["least value", "value"] == study.sensitivity(priors, seed=1)["value"].min()


def test_the_prior_that_r_inherits():
    prior = {"strength_rate": ssr.Gamma(2, 7), "stress_rate": ssr.Gamma(5, 7)}
    draws = ssr.Study([1.0], [1.0], "exponential", prior=prior).sample_prior(seed=1)
    assert stats.kstest(draws["R"], stats.beta(5, 2).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("family", "baseline"),
    [
        ("exponential", {}),
        ("weibull", {"shape": 3}),
        ("normal", {"sigma": 30}),
        ("lognormal", {"sigma": 0.5}),
    ],
)
def test_elicited_priors_say_what_was_asked(family, baseline):
    prior = ssr.elicit(300, 500, belief=0.9, family=family, **baseline)
    ((name, draws),) = (
        ssr.Study([400.0], 1.0, family, prior=prior, fixed=baseline)
        .sample_prior(8_000, seed=1)
        .iloc[:, 2:]
        .items()
    )
    law = {
        "exponential": lambda: stats.expon(scale=1 / draws),
        "weibull": lambda: stats.weibull_min(3, scale=draws),
        "normal": lambda: stats.norm(draws),
        "lognormal": lambda: stats.lognorm(0.5, scale=np.exp(draws)),
    }[family]()
    assert list(prior) == [name]
    assert np.mean((law.mean() > 300) & (law.mean() < 500)) == pytest.approx(0.9, abs=0.012)


def test_families_are_ranked_and_stacked():
    table = SOUND.replace(shared=False).compare_families(
        ["exponential", "weibull", "lognormal", "pareto"], seed=1
    )
    assert list(table.index) == ["weibull", "lognormal", "exponential", "stacked", "pareto"]
    fitted = table.iloc[:3]
    assert table.loc["stacked", "value"] == pytest.approx(fitted["weight"] @ fitted["value"])
    best = sum(
        stats.weibull_min.logpdf(x, *stats.weibull_min.fit(x, floc=0)).sum()
        for x in (STRENGTH, STRESS)
    )
    assert table.loc["weibull", "elpd"] == pytest.approx(best - 4, abs=1)  # Akaike's approximation
    assert "minimum" in table.loc["pareto", "note"]


def test_families_that_disagree_in_the_tail_say_so():
    with pytest.warns(ssr.FitWarning, match="families disagree"):
        ssr.Study(STRENGTH[:20], 120.0).compare_families(["weibull", "lognormal"], seed=1)


def test_the_surface_equals_studies_with_those_bounds(study):
    table = study.estimate(seed=1).surface(
        strength_above=[0, 200], stress_above=[10, 300], draws=4_000
    )
    for row in table.itertuples():
        fit = study.replace(
            given=ssr.Given(strength_above=row.strength_above, stress_above=row.stress_above)
        ).estimate(seed=1)
        assert (row.lower, row.upper) == pytest.approx(fit.interval(), abs=1e-9)


def test_the_proof_load_is_the_least_that_works():
    fit = SOUND.estimate(seed=1)
    proof = fit.proof_load(0.999)

    def bound(load):
        return SOUND.replace(given=ssr.Given(strength_above=load)).estimate(seed=1).lower_bound()

    assert bound(proof.load) >= 0.999 > bound(proof.load - 0.01)
    assert proof.scrap == pytest.approx(np.mean(proof.load > STRENGTH), abs=0.08)
    assert fit.proof_load(0.5).load is None


def test_the_default_families_include_the_studys_own(jute):
    table = ssr.Study(jute["10mm"], jute["20mm"], ("weibull", "gumbel")).compare_families(seed=1)
    assert {"weibull / gumbel", "weibull", "lognormal", "gamma", "normal"} < set(table.index)


@pytest.mark.parametrize("family", ["weibull", "gumbel", "gompertz", "frechet", "normal"])
@pytest.mark.parametrize("shared", [False, True])
def test_prior_draws_take_any_ordinary_bound(family, shared):
    rng = np.random.default_rng(1)
    study = ssr.Study(400 * rng.weibull(8, 30), 300 * rng.weibull(8, 30), family, shared)
    for bounds in ({"strength_above": 450}, {"stress_above": 400}, {"stress_below": 200}):
        drawn = study.replace(given=ssr.Given(**bounds)).sample_prior(500, seed=1)
        assert drawn["R"].between(0, 1).all()


def test_sensitivity_rows_carry_their_warnings():
    survivors = ssr.Sample([500.0], censored=[True], counts=[59])
    priors = [{"strength_rate": ssr.Gamma(shape, shape)} for shape in (0.001, 1)]
    table = ssr.Study(survivors, 300.0, "exponential").sensitivity(priors, seed=1)
    assert table["note"].str.contains("prior decides").all()
    exact = [1 - (1 + 300 / (29_500 + shape)) ** -shape for shape in (0.001, 1)]
    assert table["failure"].tolist() == relative(exact, 1e-9)


@pytest.mark.parametrize("load", [400, 600])
def test_the_stacked_row_is_the_mixture_of_the_posteriors(load):
    study = ssr.Study(np.random.default_rng(2).normal(500, 50, 30), load)
    table = study.compare_families(["weibull", "lognormal"], seed=1)
    weights = table["weight"].dropna()
    assert weights.min() > 0.3
    mixture = np.concatenate(
        [
            study.replace(family=family).estimate(seed=7, draws=round(100_000 * weight))
            .idata.posterior["R"].values.ravel()
            for family, weight in weights.items()
        ]
    )  # fmt: skip
    stacked = table.loc["stacked"]
    assert stacked["sd"] == pytest.approx(mixture.std(), rel=0.05)
    shares = [np.mean(mixture < stacked[name]) for name in ("lower", "lower_bound", "upper")]
    assert shares == pytest.approx([0.025, 0.05, 0.975], abs=0.008)


def test_a_limit_beyond_the_reach_of_the_draws_warns():
    fit = SOUND.estimate(seed=1)
    for call in (
        lambda: fit.lower_bound(0.9999),
        lambda: fit.interval(0.9999),
        lambda: fit.surface(strength_above=[0, 100], draws=50),
        lambda: SOUND.compare(["conjugate"], seed=1, level=0.9999),
        lambda: SOUND.sensitivity([{}], seed=1, level=0.999),
        lambda: SOUND.estimate("mle", interval="bootstrap", draws=50, seed=1).interval(),
    ):
        with pytest.warns(ssr.FitWarning, match="draws lie beyond the limit"):
            call()
    with warnings.catch_warnings(action="error"):
        fit.interval(0.995)
        SOUND.estimate("mle").lower_bound(0.9999999)


def test_a_bound_beyond_the_data_is_pointed_out():
    fit = SOUND.replace(given=ssr.Given(strength_above=900)).estimate("mle")
    assert "900 lies beyond every strength value" in " ".join(fit.notes)


def test_an_interval_from_few_failures_says_so():
    stopped = ssr.Sample(np.minimum(STRENGTH, 320), censored=STRENGTH > 320)
    count = np.sum(STRENGTH <= 320)
    for method in ("mle", "conjugate"):
        notes = ssr.Study(stopped, 300).estimate(method, seed=1).notes
        assert f"Only {count} strength" in " ".join(notes)
        assert not SOUND.estimate(method, seed=1).notes


def test_pooled_columns_that_differ_are_flagged():
    alike = SOUND.replace(strength=STRENGTH.reshape(30, 2), system="1-of-2")
    fit = alike.estimate(seed=1)
    assert not fit.warnings
    assert "pooled" in " ".join(fit.notes)
    unlike = alike.replace(strength=alike.strength * [0.7, 1.1])
    with pytest.warns(ssr.FitWarning, match="pooled, but they differ"):
        fit = unlike.estimate(seed=1)
    assert "Pooled columns" in failed_checks(fit)
    assert not unlike.estimate("nonparametric").warnings
