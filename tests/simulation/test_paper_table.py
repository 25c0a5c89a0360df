import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_ssr as ssr

LAWS = stats.expon(scale=2), stats.expon(scale=1)
PRIORS = {
    "flat": {},
    "50% & sure": {"strength_rate": ssr.Gamma(4, 4), "stress_rate": ssr.Gamma(3, 3)},
}
SMALL = {"family": "exponential", "sizes": [(10, 8)], "replicates": 60, "seed": 1}
MEASURES = ["bias", "mse", "coverage", "length", "bound_coverage", "strength_rate_mse"]


@pytest.fixture(scope="module")
def table():
    return ssr.simulate(
        *LAWS, **SMALL | {"replicates": 3_000}, priors=PRIORS,
        interval=["wald", "exact", "bootstrap", "bootstrap_t", "credible", "hpd"],
    )  # fmt: skip


def test_each_row_is_what_a_call_for_it_alone_gives():
    together = ssr.simulate(*LAWS, **SMALL, priors=PRIORS, interval=["wald", "bootstrap_t", "hpd"])
    assert list(zip(together["method"], together["prior"], together["interval"], strict=True)) == [
        ("conjugate", "flat", "hpd"),
        ("conjugate", "50% & sure", "hpd"),
        ("mle", "", "wald"),
        ("mle", "", "bootstrap_t"),
    ]
    for _, row in together.iterrows():
        alone = ssr.simulate(
            *LAWS,
            **SMALL,
            methods=row["method"],
            prior=PRIORS.get(row["prior"]),
            interval=row["interval"],
        )
        assert alone[MEASURES].iloc[0].tolist() == row[MEASURES].tolist()


def test_a_rates_bias_and_mse_are_those_of_an_inverse_gamma(table):
    row = table[table["method"] == "mle"].iloc[0]
    for name, size, rate in (("strength_rate", 10, 0.5), ("stress_rate", 8, 1.0)):
        mse = rate**2 * (size + 2) / ((size - 1) * (size - 2))
        for measure, exact in (("bias", rate / (size - 1)), ("mse", mse)):
            assert row[f"{name}_{measure}"] == pytest.approx(
                exact, abs=3.5 * row[f"{name}_{measure}_se"]
            )
    row = table[table["prior"] == "50% & sure"].iloc[0]
    mean = stats.gamma(10, scale=2).expect(lambda total: 14 / (4 + total))
    assert row["strength_rate_bias"] == pytest.approx(
        mean - 0.5, abs=3.5 * row["strength_rate_bias_se"]
    )


def test_bootstrap_t_is_exact_for_a_pivot_and_the_hpd_is_the_shortest(table):
    rows = table[table["prior"] != "50% & sure"].set_index("interval")
    assert rows.loc["bootstrap_t", "coverage"] == pytest.approx(0.95, abs=0.015)
    assert rows.loc["bootstrap_t", "length"] == pytest.approx(rows.loc["exact", "length"], rel=0.01)
    assert 0.95 < rows.loc["hpd", "length"] / rows.loc["credible", "length"] < 0.998
    ratios = stats.f(16, 20)  # R̂ has the odds 2 / F, and a resample's divides them by another F
    ends = 2 / ratios.ppf((np.arange(2_000) + 0.5) / 2_000)[:, None] / ratios.ppf([0.025, 0.975])
    length = -np.diff(ends / (1 + ends)).mean()
    assert rows.loc["bootstrap", "length"] == pytest.approx(length, rel=0.015)


def test_bootstrap_t_for_one_study_matches_the_noncentral_t_bound(tmp_path):
    values = np.random.default_rng(1).normal(10, 1, 25)
    study = ssr.Study(values, 8.5, "normal")
    fit = study.estimate("mle", interval="bootstrap_t", seed=1)
    observed = np.sqrt(25) * (values.mean() - 8.5) / values.std(ddof=1)
    tail = stats.nct.sf(observed, 24, 5 * special.ndtri(fit.lower_bound()))
    assert tail == pytest.approx(0.05, abs=0.012)
    fit.save(tmp_path / "fit.nc")
    assert ssr.load(tmp_path / "fit.nc").interval(0.9) == fit.interval(0.9)


def test_only_parameters_with_a_true_value_are_judged():
    def judged(strength, stress, **options):
        table = ssr.simulate(strength, stress, **SMALL | {"sizes": [(200, 200)]} | options)
        found = table.filter(regex="_bias$")
        assert (found.abs() < 0.05).all(axis=None)
        return [name.removesuffix("_bias") for name in found]

    weibull, other = stats.weibull_min(2, scale=3), stats.weibull_min(3)
    assert judged(weibull, stats.weibull_min(2), family="weibull", shared=True) == [
        "strength_scale",
        "shape",
        "stress_scale",
    ]
    assert judged(weibull, stats.lognorm(0.3), family="weibull") == [
        "strength_scale",
        "strength_shape",
    ]
    assert judged(stats.norm(5, 1), stats.gumbel_r(2, 0.5), family=("normal", "gumbel")) == [
        "strength_mu", "strength_sigma", "stress_loc", "stress_scale"
    ]  # fmt: skip
    assert "shape_bias" not in ssr.simulate(
        weibull, other, **SMALL | {"family": "weibull"}, shared=True
    )


def test_a_loss_applies_to_the_parameters_too():
    """Under the entropy loss with c = 1, a rate's estimate is (n - 1) / T, which is unbiased."""
    row = ssr.simulate(
        *LAWS, **SMALL | {"replicates": 3_000}, methods="conjugate", losses=["entropy"]
    ).iloc[0]
    assert abs(row["strength_rate_bias"]) < 3.5 * row["strength_rate_bias_se"] < 0.5 / 9 / 3


def test_a_prior_that_is_not_conjugate_goes_to_direct_unless_a_method_is_named():
    priors = {"rule": "jeffreys", "on R": {"R": stats.beta(200, 100)}}
    table = ssr.simulate(*LAWS, **SMALL, priors=priors)
    assert table["method"].tolist() == ["conjugate", "direct", "mle"]
    assert table["mse"][1] < table["mse"][0] / 50
    with pytest.raises(ssr.NotApplicableError, match="not conjugate"):
        ssr.simulate(*LAWS, **SMALL, priors=priors, methods="conjugate")


def test_a_checkpoint_keeps_the_rows_and_refuses_other_priors_or_intervals(tmp_path):
    options = SMALL | {"priors": PRIORS, "interval": ["wald", "hpd"], "checkpoint": tmp_path}
    pd.testing.assert_frame_equal(ssr.simulate(*LAWS, **options), ssr.simulate(*LAWS, **options))
    for changes in ({"priors": PRIORS | {"flat": "jeffreys"}}, {"interval": ["wald", "credible"]}):
        with pytest.raises(ssr.InputError, match="other settings"):
            ssr.simulate(*LAWS, **options | changes)


def test_latex_sets_sizes_against_estimators(table):
    estimates, intervals, *of_parameters = ssr.display.to_latex(table).split("\\end{table}")[:-1]
    assert len(of_parameters) == 2
    assert "50\\% \\& sure" in estimates
    for text, rows, names in (
        (estimates, table.drop_duplicates(["method", "prior"]), ("bias", "mse")),
        (intervals, table, ("length", "coverage")),
    ):
        lines = text.split("\\midrule\n")[1].splitlines()[:2]
        assert lines[0].startswith("0.6667 & (10, 8)")
        for line, name in zip(lines, names, strict=True):
            numbers = [float(each.strip(" $()\\")) for each in line.split("&")[2:]]
            np.testing.assert_allclose(numbers, rows[name], atol=5.1e-4)
    assert ssr.display.to_latex(table, layout="rows").count("\\\\\n") == 1 + len(table)
    assert len(ssr.display.plot_simulation(table).get_legend().texts) == len(table)
    assert len(ssr.display.plot_simulation(table, measure="mse").get_legend().texts) == 3


REFUSED = {
    "not both": {"prior": PRIORS["50% & sure"], "priors": PRIORS},
    "a name": {"priors": PRIORS["50% & sure"]},
    "Bayesian method": {"methods": "mle", "interval": ["wald", "hpd"]},
    "needs a Bayesian": {"methods": "mle", "priors": PRIORS},
    "option of": {"methods": "conjugate", "interval": ["wald"]},
    "bootstrap_t": {"interval": ["boot-t"]},
    "empty": {"interval": []},
    "interval 3": {"interval": 3},
}


@pytest.mark.parametrize(("message", "options"), REFUSED.items(), ids=REFUSED)
def test_bad_arguments_are_named(message, options):
    with pytest.raises(ssr.InputError, match=message):
        ssr.simulate(*LAWS, **SMALL, **options)


def test_one_study_takes_one_interval():
    study = ssr.Study([1, 2, 3], [1, 2], "exponential")
    with pytest.raises(ssr.InputError, match="one name"):
        study.estimate("mle", interval=["wald", "exact"])
