"""Jeffreys's prior, SciPy's laws, and the checks on flat and vague priors."""

import arviz as az
import numpy as np
import pytest
from scipy import special, stats

import bayes_ssr as ssr
from tests.support import run_script_of

RNG = np.random.default_rng(4)
STRENGTHS, STRESSES = 900 * RNG.weibull(6, 5), 500 * RNG.weibull(6, 6)
# The standard law of each family's x or log x, and its scale from the family's baseline.
LOCATION_SCALE = {
    "weibull": (stats.gumbel_l, np.log, lambda drawn: 1 / drawn["shape"]),
    "lognormal": (stats.norm, np.log, lambda drawn: drawn["sigma"]),
    "loglogistic": (stats.logistic, np.log, lambda drawn: 1 / drawn["shape"]),
    "gumbel": (stats.gumbel_r, np.asarray, lambda drawn: drawn["scale"]),
    "normal": (stats.norm, np.asarray, lambda drawn: drawn["sigma"]),
}


def mean_log_scale(law, samples):
    """Under Π dμ dσ / σ^(m + 1), by a grid."""
    sds = samples[0].std() * np.geomspace(0.1, 30, 300)[:, None, None]
    log_weights = -len(samples) * np.log(sds.ravel())
    for values in samples:
        centres = values.mean() + sds * np.linspace(-8, 8, 401)[:, None]
        log_weights += special.logsumexp(law.logpdf(values, centres, sds).sum(axis=2), axis=1)
        log_weights += np.log(sds.ravel())
    return special.softmax(log_weights) @ np.log(sds.ravel())


@pytest.mark.parametrize("method", ["direct", pytest.param("nuts", marks=pytest.mark.slow), None])
@pytest.mark.parametrize("family", ["weibull", "normal"])
def test_jeffreys_with_a_shared_scale_is_the_root_of_the_information(family, method):
    law, transform, scale_of = LOCATION_SCALE[family]
    study = ssr.Study(STRENGTHS, STRESSES, family, shared=True, prior="jeffreys")
    drawn = np.log(scale_of(study.estimate(method, seed=1).idata.posterior))
    expected = mean_log_scale(law, [transform(STRENGTHS), transform(STRESSES)])
    assert drawn.mean() == pytest.approx(expected, abs=0.025)


@pytest.mark.parametrize("family", LOCATION_SCALE)
def test_jeffreys_for_one_sample(family):
    law, transform, scale_of = LOCATION_SCALE[family]
    posterior = (
        ssr.Study(STRENGTHS, 400, family, prior="jeffreys")
        .estimate("direct", seed=1)
        .idata.posterior
    )
    drawn = {name.removeprefix("strength_"): each for name, each in posterior.items()}
    expected = mean_log_scale(law, [transform(STRENGTHS)])
    assert np.log(scale_of(drawn)).mean() == pytest.approx(expected, abs=0.01)


def test_jeffreys_for_a_rate_gives_the_exact_interval_under_progressive_censoring():
    sample = ssr.Sample.progressive(np.sort(STRENGTHS), [2, 0, 0, 1, 0])
    study = ssr.Study(sample, STRESSES, "exponential", prior="jeffreys")
    assert study.prior == "jeffreys"
    assert study.estimate(seed=1).interval() == pytest.approx(
        study.estimate("mle").interval(), rel=1e-5
    )


WITH_NO_FORM = {
    "no such simple form": {"family": "gev"},
    "lindley": {"family": "lindley"},
    "needs a fixed rate": {"family": "generalized_exponential"},
    "set levels": {"strength": ssr.Sample([800, 850, 900], censored=[0, 0, 1])},
    "covariates": {"strength": ssr.Sample(STRENGTHS, covariates={"t": range(5)}), "at": {"t": 1}},
    "too few": {"strength": [800]},
    "or 'jeffreys'": {"prior": "reference"},
}


@pytest.mark.parametrize(("message", "changes"), WITH_NO_FORM.items(), ids=WITH_NO_FORM)
def test_jeffreys_is_refused_elsewhere(message, changes):
    with pytest.raises(ssr.InputError, match=message):
        ssr.Study(STRENGTHS, STRESSES, prior="jeffreys").replace(**changes)


def test_jeffreys_is_a_row_of_a_sensitivity_table_and_is_never_signed():
    study = ssr.Study(STRENGTHS, 400, "normal")
    table = study.sensitivity({"default": {}, "rule": "jeffreys"}, seed=1)
    assert table.loc["rule", "prior"] == "Jeffreys's prior"
    assert table.loc["rule", "failure_bound"] < 0.7 * table.loc["default", "failure_bound"]
    by_rule = study.replace(prior="jeffreys")
    verdict = by_rule.assess(seed=1)
    assert verdict.failure_bound == study.assess(seed=1).failure_bound
    assert any("Jeffreys's prior is not used" in each for each in verdict.reasons)
    assert any("too bold" in each for each in by_rule.estimate(seed=1).notes)


def test_a_discrete_law_is_no_prior():
    with pytest.raises(ssr.InputError, match="prior on strength_rate must be continuous"):
        ssr.Study(STRENGTHS, 400, "exponential", prior={"strength_rate": stats.poisson(3)})


def test_scipy_laws_of_a_conjugate_form_are_conjugate():
    def fit(prior):
        return ssr.Study(STRENGTHS, 400, "exponential", prior={"strength_rate": prior}).estimate(
            seed=1
        )

    by_scipy = fit(stats.gamma(3, scale=1 / 2_000))
    assert by_scipy.method == "conjugate"
    assert by_scipy.value == pytest.approx(fit(ssr.Gamma(3, 2_000)).value, rel=1e-12)


@pytest.mark.parametrize("method", ["direct", pytest.param("nuts", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "law", [stats.nakagami(2, scale=1e-3), stats.norm(1e-3, 1e-3), stats.uniform(2e-3, 1e-3)]
)
def test_any_other_scipy_law_gives_the_posterior_of_a_quadrature(law, method):
    rates = np.linspace(1e-7, 0.01, 100_000)
    weights = special.softmax(law.logpdf(rates) + 5 * np.log(rates) - rates * STRENGTHS.sum())
    study = ssr.Study(STRENGTHS, 400, "exponential", prior={"strength_rate": law})
    fit = study.estimate(method, seed=1)
    assert fit.value == pytest.approx(weights @ np.exp(-400 * rates), abs=4 * fit.mc_error)


@pytest.mark.parametrize(
    "law", [stats.poisson(3), stats.gamma, stats.gamma([1, 2]), stats.gamma(-1), stats.norm(-5, 1)]
)
def test_a_scipy_object_that_is_no_prior_is_refused(law):
    with pytest.raises(ssr.InputError, match="strength_shape"):
        ssr.Study(STRENGTHS, 400, prior={"strength_shape": law})


@pytest.mark.parametrize(
    "prior",
    ["jeffreys", {"strength_sigma": stats.halfnorm(scale=0.3), "strength_mu": stats.t(9, 7)}],
)
def test_they_are_saved_and_reported(prior, tmp_path):
    fit = ssr.Study(STRENGTHS, 400, "lognormal", prior=prior).estimate("direct", seed=1)
    fit.save(tmp_path / "fit.nc")
    loaded = ssr.load(tmp_path / "fit.nc")
    assert loaded.prior == fit.prior
    assert loaded.study.estimate("direct", seed=1).value == fit.value
    fit.report(tmp_path / "page.html")
    assert run_script_of((tmp_path / "page.html").read_text())["fit"].value == fit.value


@pytest.mark.parametrize("family", ["weibull", "normal", "exponential", "gumbel"])
def test_arviz_finds_no_conflict_with_a_flat_prior(family):
    idata = ssr.Study(STRENGTHS, 100, family).estimate(seed=1).idata
    assert (az.psense_summary(idata)["prior"] < 0.01).all()


def test_power_scaling_quotes_no_row_that_a_few_draws_carry():
    study = ssr.Study(STRENGTHS, 400, "exponential", prior={"strength_rate": ssr.Gamma(400, 1e5)})
    table = study.estimate(seed=1).power_scale([0.01, 1.1])
    is_rough = table["pareto_k"] > 0.7
    assert is_rough.tolist() == [True, False, False, False]
    assert table.loc[is_rough, ["value", "lower_bound", "failure_bound"]].isna().all(axis=None)
    assert table.loc[~is_rough, "value"].notna().all()
    assert "too far to say" in repr(table)
    assert "nan" not in repr(table).lower()


@pytest.mark.parametrize(("unit", "conflicts"), [(1, False), (1e-9, True)])
def test_the_papers_vague_gamma_conflicts_only_beyond_its_cut_off(unit, conflicts):
    prior = {"strength_rate": ssr.Gamma(1e-4, 1e-4)}
    table = ssr.Study(unit * STRENGTHS, unit * 400, "exponential", prior=prior).prior_conflict()
    row = table.loc["strength_rate"]
    assert (row["prior_lower"], row["prior_upper"]) == pytest.approx((0, np.log(100) / 1e-4))
    assert row["conflict"] == conflicts == (row["estimate"] > row["prior_upper"])
    assert "nearly flat in the logarithm" in repr(table)
