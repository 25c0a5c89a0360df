import pytest

import bayes_ssr as ssr
from tests.support import relative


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


def test_sensitivity_rows_carry_their_warnings():
    survivors = ssr.Sample([500.0], censored=[True], counts=[59])
    priors = [{"strength_rate": ssr.Gamma(shape, shape)} for shape in (0.001, 1)]
    table = ssr.Study(survivors, 300.0, "exponential").sensitivity(priors, seed=1)
    assert table["note"].str.contains("prior decides").all()
    exact = [1 - (1 + 300 / (29_500 + shape)) ** -shape for shape in (0.001, 1)]
    assert table["failure"].tolist() == relative(exact, 1e-9)
