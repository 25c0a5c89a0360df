import numpy as np
import pytest
from scipy import integrate, special, stats

import bayes_ssr as ssr
from bayes_ssr.analysis import cross_validation
from bayes_ssr.study import problem_of

RNG = np.random.default_rng(8)
STRENGTHS, STRESSES = 3 * RNG.weibull(1.6, 15), RNG.weibull(1.6, 12)
RATES = {"strength_rate": ssr.Gamma(2, 3), "stress_rate": ssr.Gamma(5, 4)}


def log_evidence_with_known_k(values, power, shape, rate):
    count = values.size
    slopes = np.log(power * values ** (power - 1)).sum()
    return (
        slopes + shape * np.log(rate) + special.gammaln(shape + count) - special.gammaln(shape)
        - (shape + count) * np.log(rate + (values**power).sum())
    )  # fmt: skip


def test_the_evidence_matches_its_closed_form_and_weighs_the_average():
    powers = {"exponential": 1, "rayleigh": 2}
    studies = {name: ssr.Study(STRENGTHS, STRESSES, name, prior=RATES) for name in powers}
    table = ssr.compare_models(studies, seed=1)
    exact = [
        log_evidence_with_known_k(STRENGTHS, k, 2, 3) + log_evidence_with_known_k(STRESSES, k, 5, 4)
        for k in powers.values()
    ]
    assert list(table.index) == [*powers, "average"]
    np.testing.assert_allclose(table["log_evidence"][:2], exact, atol=1e-4)
    np.testing.assert_allclose(table["weight"][:2], special.softmax(exact), atol=1e-4)
    values = [each.estimate(seed=1).value for each in studies.values()]
    assert table.loc["average", "value"] == pytest.approx(special.softmax(exact) @ values, abs=1e-4)
    assert table.attrs["weighted_by"] == "evidence"
    assert "by the evidence" in repr(table)


def test_a_weibulls_evidence_matches_a_double_integral_and_its_aic_scipys():
    shape_prior, scale_prior = stats.gamma(4, scale=0.5), stats.lognorm(0.5, scale=3)
    prior = {"strength_shape": shape_prior, "strength_scale": scale_prior}
    study = ssr.Study(STRENGTHS, 1.0, "weibull", prior=prior)
    table = ssr.compare_models({"stated": study, "flat": study.replace(prior=None)}, seed=1)
    shapes, scales = np.linspace(0.3, 6, 600)[:, None], np.linspace(0.8, 12, 700)
    likelihood = stats.weibull_min.pdf(STRENGTHS[:, None, None], shapes, scale=scales).prod(axis=0)
    joint = likelihood * shape_prior.pdf(shapes) * scale_prior.pdf(scales)
    exact = np.log(integrate.simpson(integrate.simpson(joint, x=scales), x=shapes.ravel()))
    assert table.loc["stated", "log_evidence"] == pytest.approx(exact, abs=1e-3)
    peak = stats.weibull_min.logpdf(STRENGTHS, *stats.weibull_min.fit(STRENGTHS, floc=0)).sum()
    assert table.loc["flat", "aic"] == pytest.approx(4 - 2 * peak, abs=1e-5)
    assert np.isnan(table.loc["flat", "log_evidence"])
    assert table.attrs["weighted_by"] == "stacking"
    assert "blank for 'flat'" in table.loc["average", "note"]
    assert table["weight"].sum() == pytest.approx(1)


def test_the_evidence_of_terms_and_batches_is_that_of_a_multivariate_normal():
    heat, lots = np.linspace(-1, 1, 15), np.arange(15) % 3
    prior = {"strength_mu": stats.norm(2, 1)}
    plain = ssr.Study(STRENGTHS, 0.5, "normal", fixed={"sigma": 1.5}, prior=prior)
    studies = {
        "plain": plain,
        "heat": plain.replace(
            strength=ssr.Sample(STRENGTHS, covariates={"heat": heat}),
            at={"heat": 0},
            prior=prior | {"strength_coefficient[heat]": stats.norm(0, 2)},
        ),
        "lots": plain.replace(
            strength=ssr.Sample(STRENGTHS, batch=lots),
            prior=prior | {"strength_batch_sd": stats.lognorm(0.01, scale=0.8)},
        ),
    }
    extra = [0, 4 * np.outer(heat, heat), 0.64 * np.equal.outer(lots, lots)]
    exact = [
        stats.multivariate_normal.logpdf(STRENGTHS, [2] * 15, 2.25 * np.eye(15) + 1 + x)
        for x in extra
    ]
    np.testing.assert_allclose(
        ssr.compare_models(studies, seed=1)["log_evidence"][:3], exact, atol=0.03
    )


def test_the_evidence_under_a_prior_on_r_allows_for_what_r_cannot_reach():
    """With a fixed load y and an upper bound b, R is below 1 - y / b."""
    rates = np.geomspace(1e-7, 5, 200_001)
    holds = (np.exp(-rates) - np.exp(-20 * rates)) / -np.expm1(-20 * rates)
    likelihood = np.exp(15 * np.log(rates) - rates * STRENGTHS.sum())
    exact = np.log(-np.trapezoid(stats.beta.pdf(holds, 8, 1) * likelihood, holds) / 0.95**8)
    study = ssr.Study(STRENGTHS, 1.0, "exponential", given=ssr.Given(strength_below=20))
    studies = {a: study.replace(prior={"R": stats.beta(a, 1)}) for a in (8, 1)}
    assert ssr.compare_models(studies, seed=1).loc[8, "log_evidence"] == pytest.approx(
        exact, abs=0.03
    )


def exact_normal_elpd(values):
    """Under the flat prior, a new value has Student's law."""
    total = 0.0
    for index, value in enumerate(values):
        rest = np.delete(values, index)
        scale = rest.std(ddof=1) * np.sqrt(1 + 1 / rest.size)
        total += stats.t.logpdf(value, rest.size - 1, rest.mean(), scale)
    return total


@pytest.mark.parametrize("outlier", [14.0, 30.0, 300.0])
def test_leave_one_out_is_right_with_an_outlier(outlier):
    values = np.r_[np.random.default_rng(1).normal(10, 1, 19), outlier]
    study = ssr.Study(values, 5.0, "normal")
    models = ssr.compare_models(
        {"normal": study, "other": study.replace(family="lognormal")}, seed=1
    )
    families = study.compare_families(["normal", "lognormal"], seed=1)
    for table in (models, families):
        assert table.loc["normal", "elpd"] == pytest.approx(exact_normal_elpd(values), abs=0.1)
        assert "rough" not in table.loc["normal", "note"]
    of_logs = exact_normal_elpd(np.log(values)) - np.log(values).sum()
    assert models.loc["other", "elpd"] == pytest.approx(of_logs, abs=0.1)


MANY = 3 * np.random.default_rng(3).weibull(4, 18)
KINDS = {
    "counts and censoring": lambda: ssr.Study(
        ssr.Sample(MANY, counts=np.arange(18) % 3, censored=MANY > 3), 1
    ),
    "weights": lambda: ssr.Study(ssr.Sample(MANY, weight=np.linspace(0, 1, 18)), 1),
    "modes": lambda: ssr.Study(ssr.Sample(MANY, mode=np.where(np.arange(18) % 2, "a", "b")), 1),
    "a summary": lambda: ssr.Study(
        ssr.Sample.concat([ssr.Sample.summary(3, 2.8, 0.7), MANY]), 1, "normal"
    ),
    "pass/fail": lambda: ssr.Study(
        {1: MANY, 2: ssr.PassFail(passed=30, failed=6)}, 1, system="2-of-2"
    ),
    "batches": lambda: ssr.Study(ssr.Sample(MANY, batch=np.arange(18) % 6), 1, "normal"),
    "covariates": lambda: ssr.Study(
        ssr.Sample(MANY, covariates={"t": np.arange(18) % 4}), 1, at={"t": 1}
    ),
    "peaks": lambda: ssr.Study(
        9,
        ssr.Sample.peaks(stats.expon.ppf(np.linspace(0.02, 0.9, 18)), 0, periods=4),
        fixed={"shape": 0},
    ),
    "pairs": lambda: ssr.Study(
        MANY, MANY / 3 + RNG.weibull(3, 18), "normal", paired=True, copula="frank"
    ),
    "a prior on R": lambda: ssr.Study(MANY, 1, prior={"R": stats.beta(30, 1)}),
}


@pytest.mark.slow_after(5)
@pytest.mark.filterwarnings("ignore::bayes_ssr.FitWarning")
@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
def test_fitting_again_agrees_with_the_weights_where_those_are_sound(make, monkeypatch):
    study = make()
    fit, model = study.estimate("direct", seed=1)._fit, problem_of(study).model
    names = list(dict.fromkeys(each.stated_name for each in model.fitted))

    def scores(refit_above):
        monkeypatch.setattr(cross_validation, "_REFIT_ABOVE", refit_above)
        return cross_validation.leave_one_out(fit, names, by_rows=bool(model.pairs))

    monkeypatch.setattr(cross_validation, "_HIGH_RELATIVE_ESS", 1.0)
    by_weights, by_refits = scores(np.inf), scores(-100)
    assert by_refits.worst_pareto_k == -np.inf
    assert np.median(np.abs(by_refits.elpd - by_weights.elpd)) < 0.025
    np.testing.assert_allclose(by_refits.elpd, by_weights.elpd, atol=0.2)


def test_sharing_is_compared_and_the_average_is_the_mixture():
    study = ssr.Study(STRENGTHS, STRESSES, "weibull")
    studies = {
        "separate": study,
        "shared": study.replace(shared=True),
        "exponential": study.replace(family="exponential"),
    }
    table = ssr.compare_models(studies, seed=1)
    bound = table.loc["average", "lower_bound"]
    below = [1 - each.estimate(seed=1).probability_above(bound) for each in studies.values()]
    assert table["weight"][:3] @ np.array(below) == pytest.approx(0.05, abs=0.002)
    assert -2 <= table.loc["shared", "aic"] - table.loc["separate", "aic"] < 2


DIFFERENT = {
    "strength specimens": {"strength": STRENGTHS[1:]},
    "stress specimens": {"stress": ssr.Sample(STRESSES, censored=STRESSES > 1)},
    "specimens are not": {"strength": ssr.Sample(STRENGTHS, weight=0.5)},
    "evidence on stress": {"stress": 1.0},
    "their system": {"system": "1-of-2"},
    "their known bounds": {"given": ssr.Given(strength_above=1)},
    "their loads": {"loads": 5},
    "size ratio": {"size_ratio": 3},
}


@pytest.mark.parametrize(("message", "changes"), DIFFERENT.items(), ids=DIFFERENT)
def test_other_data_or_another_question_is_refused(message, changes):
    study = ssr.Study(STRENGTHS, STRESSES)
    with pytest.raises(ssr.InputError, match=message):
        ssr.compare_models({"one": study, "other": study.replace(**changes)})


def test_it_needs_two_named_studies():
    study = ssr.Study(STRENGTHS, STRESSES)
    for studies in (
        [study, study],
        {"one": study},
        {"one": study, "fit": 3},
        {"average": study, 2: study},
    ):
        with pytest.raises(ssr.InputError, match="name"):
            ssr.compare_models(studies)
