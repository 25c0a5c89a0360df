import arviz as az
import numpy as np
import preliz as pz
import pymc as pm
import pytest
from scipy import special, stats

import bayes_ssr as ssr
from bayes_ssr.methods.direct import through_r
from bayes_ssr.priors.on_probability import ProbabilityPrior
from tests.support import run_script_of

RNG = np.random.default_rng(3)
STRENGTHS, STRESSES = RNG.exponential(3.0, 12), RNG.exponential(1.0, 9)
COUPONS, LOADS = 900 * RNG.weibull(12, 15), RNG.gumbel(450, 40, 20)
STRESS_PRIOR = {"stress_rate": ssr.Gamma(2, 3)}
LOG_ODDS = np.linspace(-60, 15, 300_001)


def exponential(law, **changes):
    study = ssr.Study(STRENGTHS, STRESSES, "exponential", prior={"R": law, **STRESS_PRIOR})
    return study.replace(**changes)


def by_formula(density):
    """The posterior mean and 5% quantile, from π(R) qⁿ / (T q + S + β)^(n + m + α)."""
    holds, odds = special.expit(-LOG_ODDS), np.exp(LOG_ODDS)
    log_likelihood = 12 * LOG_ODDS - (12 + 9 + 2) * np.log(
        STRENGTHS.sum() * odds + STRESSES.sum() + 3
    )
    weights = density(holds) * holds * (1 - holds) * special.softmax(log_likelihood)
    weights /= weights.sum()
    return weights @ holds, holds[np.searchsorted(weights.cumsum(), 0.95)]


def assert_agrees(fit, mean, bound):
    assert fit.value == pytest.approx(mean, abs=4 * fit.mc_error)
    assert fit.lower_bound() == pytest.approx(bound, abs=0.25 * fit.sd)


def two_peaks(r):
    return 0.5 * stats.beta.pdf(r, 900, 100) + 0.5 * stats.beta.pdf(r, 500, 500)


LAWS = {
    "beta": (stats.beta(18, 2), stats.beta(18, 2).pdf),
    "PreliZ": (pz.Beta(8, 2), stats.beta(8, 2).pdf),
    "narrow and in conflict": (stats.beta(99_000, 1_000), stats.beta(99_000, 1_000).pdf),
    "with ends": (pz.Uniform(0.9, 0.99), stats.uniform(0.9, 0.09).pdf),
    "past 1": (stats.norm(0.9, 0.1), stats.norm(0.9, 0.1).pdf),
    "two peaks": (pz.Mixture([pz.Beta(900, 100), pz.Beta(500, 500)], [1, 1]), two_peaks),
}


@pytest.mark.parametrize(("law", "density"), LAWS.values(), ids=LAWS)
def test_direct_matches_the_formula_for_one_exponential_component(law, density):
    fit = exponential(law).estimate(seed=1)
    assert fit.method == "direct"
    assert_agrees(fit, *by_formula(density))


def test_the_posterior_is_the_same_with_r_as_a_coordinate(monkeypatch):
    monkeypatch.setattr(through_r, "_in_theta", through_r._in_r)
    assert_agrees(exponential(stats.beta(18, 2)).estimate(seed=1), *by_formula(LAWS["beta"][1]))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["beta", pytest.param("with ends", marks=pytest.mark.release)])
def test_nuts_matches_the_formula(name):
    law, density = LAWS[name]
    assert_agrees(exponential(law).estimate("nuts", seed=1, draws=2_000), *by_formula(density))


@pytest.mark.slow
def test_a_weibull_system_matches_a_model_that_is_reparametrised_by_hand():
    """With one shape, two in series have R = ν / (ν + 2), which gives the strength's scale."""
    rng = np.random.default_rng(5)
    strengths, stresses = 2.2 * rng.weibull(2.5, 10), rng.weibull(2.5, 10)
    with pm.Model():
        holds, shape = pm.Beta("R", 18, 2), pm.Gamma("shape", 4, 2)
        stress_scale = pm.LogNormal("stress_scale", 0, 1)
        scale = stress_scale * (2 * holds / (1 - holds)) ** (1 / shape)
        pm.Weibull("strength", shape, scale, observed=strengths)
        pm.Weibull("stress", shape, stress_scale, observed=stresses)
        by_hand = pm.sample(3_000, chains=4, random_seed=1, progressbar=False).posterior
    prior = {"R": pz.Beta(18, 2), "shape": ssr.Gamma(4, 2), "stress_scale": pz.LogNormal(0, 1)}
    study = ssr.Study(strengths, stresses, "weibull", True, "2-of-2", prior=prior)
    own_model = pm.sample(500, model=study.pymc_model(), random_seed=1, progressbar=False, cores=1)
    fits = [study.estimate(method, seed=1, draws=2_000).idata for method in ("direct", "nuts")]
    for found in (*fits, own_model):
        for name in ("R", "shape"):
            drawn, expected = found.posterior[name].values, by_hand[name].values
            assert drawn.mean() == pytest.approx(expected.mean(), abs=0.15 * expected.std())
            assert drawn.std() == pytest.approx(expected.std(), rel=0.12)


def test_a_system_with_bounds_matches_weighted_draws_of_the_definition():
    """With strengths above a and the stress above b < a, 1 - R = exp(-θ(a - b)) Π j / (j + ν)."""
    rng, given = np.random.default_rng(1), ssr.Given(strength_above=0.7, stress_above=0.2)
    holds, stress_rate = rng.beta(8, 2, 400_000), rng.gamma(2, 1 / 3, 400_000)
    unconditional = (1 - holds) * np.exp(0.5 * stress_rate)
    can_be = unconditional < 1
    ratio = (np.sqrt(1 + 24 / unconditional[can_be]) - 5) / 2  # solves 6 / ((2 + ν)(3 + ν))
    rates = stress_rate[can_be] / ratio, stress_rate[can_be]
    weights = special.softmax(
        sum(
            x.size * np.log(r) - r * x.sum()
            for x, r in zip((STRENGTHS, STRESSES), rates, strict=True)
        )
    )
    fit = exponential(stats.beta(8, 2), system="2-of-3", given=given).estimate(seed=1)
    bound = np.quantile(holds[can_be], 0.05, weights=weights, method="inverted_cdf")
    assert_agrees(fit, weights @ holds[can_be], bound)


def test_a_prior_that_the_bounds_cut_off_is_noted():
    study = exponential(stats.beta(2, 2), given=ssr.Given(strength_above=1.5))
    assert any(
        "of the prior on R lies where no strength" in x for x in study.estimate(seed=1).notes
    )
    assert not any("lies where" in x for x in exponential(stats.beta(2, 2)).estimate(seed=1).notes)


def test_draws_keep_their_digits_where_r_rounds_to_one():
    """With a known σ, μ = load + σ Φ⁻¹(R). The prior is normal in the log odds."""
    values = np.random.default_rng(2).normal(110, 10, 5)
    prior = {"R": pz.LogitNormal(55, 3)}
    fit = ssr.Study(values, 5.0, "normal", fixed={"sigma": 10}, prior=prior).estimate(seed=1)
    means = 5 - 10 * special.ndtri_exp(grid := np.linspace(-90, -20, 20_001))
    weights = special.softmax(
        stats.norm.logpdf(grid, -55, 3) + stats.norm.logpdf(values.mean(), means, 10 / np.sqrt(5))
    )
    drawn = np.log(fit.idata.posterior["failure"].values)
    assert fit.value == 1
    assert drawn.mean() == pytest.approx(weights @ grid, abs=0.15)
    assert drawn.var() == pytest.approx(weights @ (grid - weights @ grid) ** 2, rel=0.1)


def test_any_law_keeps_its_tail_past_the_last_float_below_one():
    """Kumaraswamy(1, b) is Beta(1, b), but is known here only through its density at R."""
    log_odds = np.array([-300.0, -40.0, -20.0, 3.0])
    general, beta = (ProbabilityPrior.of("R", x) for x in (pz.Kumaraswamy(1, 0.3), pz.Beta(1, 0.3)))
    np.testing.assert_allclose(general.log_density(log_odds), beta.log_density(log_odds), rtol=1e-6)


OTHER = 800 * RNG.weibull(8, 10)
STUDIES = {
    "two families": lambda: ssr.Study(
        COUPONS, LOADS, ("weibull", "gumbel"), system="bridge", loads=5
    ),
    "a family with no scale for θ": lambda: ssr.Study(COUPONS, 500, "generalized_exponential"),
    "a known strength": lambda: ssr.Study(700, LOADS, "gumbel"),
    "two types": lambda: ssr.Study({1: COUPONS, 2: OTHER}, 500, "lognormal", system="2-of-2"),
    "counts too": lambda: ssr.Study(
        {1: COUPONS, 2: ssr.PassFail(passed=5_000, failed=0)}, 500, "normal", system="1-of-2"
    ),
    "batches": lambda: ssr.Study(ssr.Sample(COUPONS, batch=np.arange(15) % 5), 500, "normal"),
    "covariates": lambda: ssr.Study(
        ssr.Sample(COUPONS, covariates={"t": np.arange(15)}), LOADS, "weibull", at={"t": 9}
    ),
    "no failure": lambda: ssr.Study(
        ssr.Sample([600] * 9, censored=[1] * 9), 500, fixed={"shape": 9}
    ),
}


@pytest.mark.filterwarnings("ignore::bayes_ssr.FitWarning")
@pytest.mark.parametrize("make", STUDIES.values(), ids=STUDIES)
def test_r_has_the_stated_prior_and_a_narrow_one_decides(make):
    study = make().replace(prior={"R": stats.beta(999_000, 1_000)})
    drawn = study.sample_prior(1_000, seed=1)["failure"]
    assert stats.kstest(drawn, stats.beta(1_000, 999_000).cdf).pvalue > 0.001
    assert study.estimate(seed=1).failure == pytest.approx(1e-3, rel=0.02)


def test_the_order_of_two_types_does_not_matter():
    def fit(first, second):
        study = ssr.Study({1: first, 2: second}, 600, "weibull", system="2-of-2")
        return study.replace(prior={"R": stats.beta(60, 2)}).estimate(seed=1, draws=8_000)

    one, other = fit(COUPONS, OTHER), fit(OTHER, COUPONS)
    assert one.value == pytest.approx(other.value, abs=5 * one.mc_error)
    for mine, theirs in (
        ("strength_1_shape", "strength_2_shape"),
        ("strength_2_shape", "strength_1_shape"),
    ):
        assert one.parameters[mine] == pytest.approx(other.parameters[theirs], rel=0.015)


@pytest.mark.slow
def test_the_ranks_of_the_truth_are_uniform():
    prior = {"R": stats.beta(6, 2), "stress_rate": ssr.Gamma(5, 5), "shape": ssr.Gamma(9, 3)}
    given = ssr.Given(strength_above=0.6)
    ranks = ssr.calibrate(
        "weibull",
        prior,
        shared=True,
        system="radar",
        given=given,
        size=(4, 4),
        replicates=300,
        seed=1,
    )
    assert min(ranks.attrs["p_values"].values()) > 0.002


def test_sensitivity_takes_priors_on_r_beside_others():
    priors = {name: {"R": LAWS[name][0], **STRESS_PRIOR} for name in ("beta", "with ends")}
    table = exponential(stats.beta(1, 1)).sensitivity({"default": {}, **priors}, seed=1)
    for name in priors:
        assert table.loc[name, "value"] == pytest.approx(by_formula(LAWS[name][1])[0], abs=0.004)
    assert table.loc["beta", "prior"].startswith("R ~ beta(a=18, b=2); stress_rate ~")
    assert table.loc["default", "method"] == "conjugate"


def test_the_verdict_tries_each_family_under_it_and_shows_its_cost():
    study = ssr.Study(COUPONS, 500, prior={"R": stats.beta(9_999, 1)})
    verdict = study.assess(0.999, seed=1)
    assert verdict.met
    assert {"weibull", "normal"} <= {each.split(" / ")[0] for each in verdict.table.index}
    assert any("under your prior on R" in each for each in verdict.reasons)
    without = study.replace(prior=None).assess(seed=1).failure_bound
    assert verdict.assumptions.loc["prior", "failure_bound"] == pytest.approx(without, rel=0.1)


def test_a_conflict_with_the_data_is_named():
    table = exponential(stats.beta(9_990, 10)).prior_conflict()
    assert list(table.index) == ["R", "stress_rate"]
    assert table.loc["R", "conflict"]
    assert table.loc["R", "estimate"] == pytest.approx(
        exponential(stats.beta(1, 1)).estimate("mle").value
    )
    assert not exponential(stats.beta(8, 2)).prior_conflict()["conflict"].any()


@pytest.mark.parametrize("law", [stats.beta(18, 2), pz.Uniform(0.6, 0.99), stats.norm(0.8, 0.1)])
def test_it_is_saved_and_reported(law, tmp_path):
    fit = exponential(law).estimate(seed=1)
    assert list(fit.prior) == ["R", "stress_rate"]
    assert np.isfinite(az.psense_summary(fit.idata).loc["R", "prior"])
    fit.save(tmp_path / "fit.nc")
    loaded = ssr.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    assert loaded.study.estimate(seed=1).value == fit.value
    fit.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "in place of a prior on strength_rate" in page
    assert run_script_of(page)["fit"].value == fit.value


REFUSED = {
    "determine each other": {"prior": {"R": stats.beta(2, 2), "strength_rate": ssr.Gamma(1, 1)}},
    "outside 0 to 1": {"prior": {"R": stats.norm(95, 2)}},
    "must be": {"prior": {"R": 0.9}},
    "pass/fail": {"strength": ssr.PassFail(passed=9, failed=1)},
    "tested one": {"strength": ssr.Sample(STRENGTHS, batch=np.arange(12) % 3), "batch": 1},
    "all but one": {
        "strength": {1: STRENGTHS, 2: STRESSES},
        "system": "1-of-2",
        "family": ("lomax", "exponential"),
    },
}


@pytest.mark.parametrize(("message", "changes"), REFUSED.items(), ids=REFUSED)
def test_what_it_cannot_mean_is_refused(message, changes):
    with pytest.raises(ssr.InputError, match=message):
        exponential(stats.beta(2, 2), **changes)


def test_conjugate_refuses_it():
    with pytest.raises(ssr.NotApplicableError, match="prior on R is not conjugate"):
        exponential(stats.beta(2, 2)).estimate("conjugate")


def test_a_result_says_what_other_priors_imply_for_r():
    """Gamma priors with one rate make R a Beta variable: here Beta(8, 2)."""
    prior = {"strength_rate": ssr.Gamma(2, 5), "stress_rate": ssr.Gamma(8, 5)}
    study = ssr.Study(STRENGTHS, STRESSES, "exponential", prior=prior)
    (line,) = [x for x in repr(study.estimate(seed=1)).splitlines() if "prior on R" in x]
    numbers = [float(x.strip(",.")) for x in line.split() if x.startswith("0.")]
    np.testing.assert_allclose(numbers, stats.beta.ppf([0.5, 0.025, 0.975], 8, 2), atol=0.02)
    assert "prior on R" not in repr(study.replace(prior=None).estimate(seed=1))
    shares, edges, _ = ssr.display.plot_prior(study.sample_prior(seed=1)).patches[0].get_data()
    np.testing.assert_allclose(shares.cumsum(), stats.beta.cdf(edges[1:], 8, 2), atol=0.03)


def test_a_prior_that_r_cannot_reach_is_named():
    study = ssr.Study(
        {"panel": COUPONS, "bolt": stats.norm(520, 40)},
        LOADS,
        ("weibull", "gumbel"),
        system="panel & bolt",
        prior={"R": stats.uniform(0.9999, 0.0001)},
    )
    with pytest.raises(ssr.FitError, match="can put R where its prior lies"):
        study.estimate("direct", seed=1)


def test_skipping_hopeless_points_changes_nothing(monkeypatch):
    study = ssr.Study(COUPONS, LOADS, ("weibull", "gumbel"), prior={"R": stats.beta(90, 2)})
    found = study.estimate(seed=1).failure
    monkeypatch.setattr(through_r, "_HOPELESS", np.inf)
    assert found == pytest.approx(study.estimate(seed=1).failure, rel=0.03)


@pytest.mark.slow
def test_each_pair_of_families_is_scored_on_its_own_fit():
    study = ssr.Study(COUPONS, LOADS, "normal", prior={"R": stats.beta(200, 50)})
    pairs = [("normal", "normal"), ("normal", "gumbel"), ("weibull", "normal")]
    first, second = (study.compare_families(x, seed=1)["elpd"] for x in (pairs, pairs[::-1]))
    assert first.drop("stacked").to_dict() == pytest.approx(second.drop("stacked").to_dict())
