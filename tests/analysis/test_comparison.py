import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.examples import SOUND, STRENGTH, STRESS


def test_families_are_ranked_and_stacked():
    table = SOUND.replace(shared=False).compare_families(
        ["exponential", "weibull", "lognormal", "topp_leone"], seed=1
    )
    assert list(table.index) == ["weibull", "lognormal", "exponential", "stacked", "topp_leone"]
    fitted = table.iloc[:3]
    assert table.loc["stacked", "value"] == pytest.approx(fitted["weight"] @ fitted["value"])
    best = sum(
        stats.weibull_min.logpdf(x, *stats.weibull_min.fit(x, floc=0)).sum()
        for x in (STRENGTH, STRESS)
    )
    assert table.loc["weibull", "elpd"] == pytest.approx(best - 4, abs=1)  # Akaike's approximation
    assert "between 0 and 1" in table.loc["topp_leone", "note"]


def test_families_that_disagree_in_the_tail_say_so():
    with pytest.warns(ssr.FitWarning, match="families disagree"):
        ssr.Study(STRENGTH[:20], 120.0).compare_families(["weibull", "lognormal"], seed=1)


def test_the_default_families_include_the_studys_own(jute):
    table = ssr.Study(jute["10mm"], jute["20mm"], ("weibull", "gumbel")).compare_families(seed=1)
    assert {"weibull / gumbel", "weibull", "lognormal", "gamma", "normal"} < set(table.index)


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


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::UserWarning")
@pytest.mark.parametrize("counted", [False, True])
def test_the_scores_and_weights_are_those_of_arviz_but_for_refits(counted, monkeypatch):
    import arviz as az

    monkeypatch.setattr("bayes_ssr.analysis.cross_validation._REFIT_ABOVE", np.inf)
    x = np.random.default_rng(2).normal(500, 50, 30)
    if counted:
        x = ssr.Sample(np.minimum(x, 560), censored=x > 560, counts=np.arange(30) % 4)
    study, families = ssr.Study(x, 400.0), ["weibull", "lognormal", "gumbel"]
    table = study.compare_families(families, seed=1)
    scores = {}
    for family in families:
        other = study.replace(family=family)
        fit = other.estimate("direct" if counted and family != "weibull" else None, seed=1)
        scores[family] = az.loo(fit.idata, pointwise=True, reff=1.0)
    theirs = az.compare(scores, method="stacking", round_to="none")
    assert list(table.index[:3]) == list(theirs.index)
    for ours, name in (("elpd", "elpd"), ("elpd_diff_se", "dse"), ("weight", "weight")):
        assert table[ours].iloc[:3].tolist() == pytest.approx(theirs[name].tolist(), abs=0.01)


def test_five_rows_of_two_million_specimens():
    edges, truth = np.array([0, 500, 550, 600, 650, np.inf]), stats.weibull_min(12, scale=600)
    counts = np.random.default_rng(1).multinomial(2_000_000, np.diff(truth.cdf(edges)))
    study = ssr.Study(ssr.Sample.intervals(edges[:-1], edges[1:], counts=counts), 450.0)
    table = study.compare_families(seed=1)
    assert table.loc["weibull", "weight"] > 0.99
    saturated = counts @ np.log(counts / counts.sum())
    assert table.loc["weibull", "elpd"] == pytest.approx(saturated - 3, abs=4)


@pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
@pytest.mark.parametrize("families", [None, ["weibull", "gumbel"]])
def test_each_side_is_ranked_on_its_own(families):
    rng = np.random.default_rng(3)
    x, y = 600 * rng.weibull(12, 300), rng.gumbel(250, 30, 300)
    table = ssr.Study(x, y).compare_families(families, seed=1)
    assert table.index[0] == "weibull / gumbel"
    alone = ssr.Study(y, 200).compare_families(["weibull", "gumbel"], seed=1)
    assert table.loc["weibull", "strength_elpd_diff"] == 0
    assert table.loc["weibull", "stress_elpd_diff"] == pytest.approx(
        alone.loc["weibull", "elpd_diff"], abs=0.5
    )
