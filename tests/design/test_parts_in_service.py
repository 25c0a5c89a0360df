"""Parts that are larger than the specimens, or come from a batch that was tested."""

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import bayes_ssr as ssr
from tests.evidence.support import LOAD, LOTS, STRENGTHS
from tests.support import failure_bound, relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
IN_BATCHES = ssr.Sample(STRENGTHS, batch=LOTS)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "normal", "gamma", "frechet"])
def test_a_part_of_forty_specimens_is_forty_in_series(family):
    large, series = (
        ssr.Study(STRENGTHS, LOAD, family, loads=5, **each).estimate("mle", interval="profile")
        for each in ({"size_ratio": 40}, {"system": "40-of-40"})
    )
    assert large.failure == relative(series.failure, 1e-6)
    assert failure_bound(large) == relative(failure_bound(series), 1e-3)


@pytest.mark.parametrize("ratio", [1e-3, 2.5, 1e9])
@pytest.mark.parametrize("load", [50, 400])
def test_any_ratio_keeps_the_digits_of_a_tiny_probability(ratio, load):
    fit = ssr.Study(STRENGTHS, load, "normal", size_ratio=ratio).estimate("mle")
    with mpmath.workdps(80):
        below = mpmath.ncdf(load, STRENGTHS.mean(), STRENGTHS.std())
        expected = float(1 - (1 - below) ** ratio)
    assert fit.failure == relative(expected, 1e-5)


@pytest.mark.parametrize("method", ["conjugate", "direct"])
def test_the_posterior_mean_for_a_large_exponential_part(method):
    prior = {"strength_rate": ssr.Gamma(2, 700)}
    study = ssr.Study(STRENGTHS, 3, "exponential", prior=prior, size_ratio=40)
    expected = (1 + 40 * 3 / (700 + STRENGTHS.sum())) ** -(2 + STRENGTHS.size)
    assert study.estimate(method, seed=1).value == pytest.approx(expected, abs=1e-3)


def test_the_conjugate_mean_against_measured_loads_allows_for_the_size():
    loads, rng = STRENGTHS[:12] / 200, np.random.default_rng(1)
    prior = dict.fromkeys(["strength_rate", "stress_rate"], ssr.Gamma(2, 3))
    fit = ssr.Study(STRENGTHS, loads, "exponential", prior=prior, size_ratio=40).estimate(seed=1)
    own, other = (rng.gamma(2 + x.size, 1 / (3 + x.sum()), 10**6) for x in (STRENGTHS, loads))
    assert fit.value == pytest.approx(np.mean(other / (other + 40 * own)), abs=3e-4)


def test_a_ratio_goes_by_component_and_holds_for_a_known_law():
    bolt = stats.norm(420, 30)
    parts = {"panel": STRENGTHS, "bolt": bolt, "seal": ssr.PassFail(passed=58, failed=2)}
    study = ssr.Study(parts, 330, "normal", system="panel & bolt & seal", size_ratio={"bolt": 12})
    panel = stats.norm(STRENGTHS.mean(), STRENGTHS.std())
    assert study.size_ratio == {"bolt": 12}
    assert study.estimate("mle").value == relative(
        panel.sf(330) * bolt.sf(330) ** 12 * 58 / 60, 1e-7
    )


def test_a_proof_load_is_of_the_whole_part():
    given = ssr.Given(strength_above=330)
    fit = ssr.Study(STRENGTHS, 360, "normal", size_ratio=40, given=given).estimate("mle")
    law = stats.norm(STRENGTHS.mean(), STRENGTHS.std())
    assert fit.value == relative((law.sf(360) / law.sf(330)) ** 40, 1e-6)


def test_all_of_a_large_part_comes_from_one_batch():
    fit = ssr.Study(IN_BATCHES, 330, "normal", size_ratio=40).estimate("mle")
    mean, within, between = (fit.parameters[f"strength_{x}"] for x in ("mu", "sigma", "batch_sd"))

    def holds(effect):
        return stats.norm.sf(330, mean + effect, within) ** 40 * stats.norm.pdf(effect, 0, between)

    assert fit.value == relative(integrate.quad(holds, -9 * between, 9 * between)[0], 1e-6)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", ["direct", "nuts"])
def test_r_for_a_tested_batch_is_that_of_its_own_effect(method):
    fit = ssr.Study(IN_BATCHES, 400, "normal", batch="B").estimate(method, seed=1)
    drawn = fit.idata.posterior
    effect = drawn["strength_batch_effect"].isel({drawn["strength_batch_effect"].dims[-1]: 1})
    expected = stats.norm.sf(400, drawn["strength_mu"] + effect, drawn["strength_sigma"])
    np.testing.assert_allclose(drawn["R"], expected, rtol=1e-6)


def test_a_tested_batch_has_the_row_of_the_table_of_batches():
    new = ssr.Study(IN_BATCHES, LOAD, "weibull")
    table, own = new.estimate("direct", seed=1).batches(), new.replace(batch="D")
    fit = own.estimate("direct", seed=1)
    assert failure_bound(fit) == relative(table.loc["D", "failure_bound"], 0.1)
    assert fit.batches()["failure_bound"].iloc[-1] == relative(table["failure_bound"].iloc[-1], 0.1)
    verdict = own.assess(seed=1)
    assert verdict.failure_bound == relative(table.loc["D", "failure_bound"], 0.1)
    assert "parts from batch 'D'" in repr(verdict)


@pytest.mark.parametrize(
    ("strength", "options", "cause"),
    [
        (STRENGTHS, {"size_ratio": 0}, "size_ratio must be"),
        (STRENGTHS, {"size_ratio": np.inf}, "size_ratio must be"),
        (STRENGTHS, {"size_ratio": {"panel": 3}}, "panel"),
        (STRENGTHS, {"size_ratio": {1: 3}, "system": "2-of-2"}, "must have one size_ratio"),
        (STRENGTHS, {"size_ratio": 3, "copula": ssr.Copula("frank", tau=0.3)}, "a size ratio"),
        (STRENGTHS, {"batch": "A"}, "have no batches"),
        (IN_BATCHES, {"batch": "Z"}, "batch 'Z'"),
        (IN_BATCHES, {"batch": LOTS}, r"Sample\(\.\.\., batch"),
        (IN_BATCHES, {"batch": "A"}, "a tested batch"),
    ],
)
def test_a_refusal_names_its_cause(strength, options, cause):
    with pytest.raises(ssr.InputError, match=cause):
        ssr.Study(strength, LOAD, **options).estimate("mle")
