import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.examples import SOUND, STRENGTH, STRESS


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
