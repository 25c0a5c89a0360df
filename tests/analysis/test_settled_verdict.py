"""A verdict does not hang on the seed in silence, and no figure beside it contradicts it."""

import re

import arviz as az
import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.analysis.assessment import candidates
from bayes_ssr.display.numbers import BoundText
from bayes_ssr.study import problem_of
from tests.support import relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")


def in_batches(count, seed):
    rng = np.random.default_rng(seed)
    values = 500 * rng.weibull(20, (count, 5)) * np.exp(rng.normal(0, 0.04, (count, 1)))
    return ssr.Study(ssr.Sample(values.ravel(), batch=np.repeat(range(count), 5)), 330, "weibull")


@pytest.mark.slow
def test_near_the_target_it_draws_more_and_then_agrees_or_says_so():
    study = in_batches(5, 1)
    bound = 1 - study.estimate("direct", draws=200_000, seed=1).lower_bound()
    for ratio, is_met in ((1.25, True), (0.8, False)):
        found = [study.assess(ssr.Target(failure=ratio * bound), seed=seed) for seed in range(4)]
        assert all(each.met == is_met or "not settled" in " ".join(each.warnings) for each in found)
        assert [each.failure_bound for each in found] == relative([bound] * 4, 0.15)
    at_the_bound = study.assess(ssr.Target(failure=bound), seed=1)
    assert "The verdict is not settled" in " ".join(at_the_bound.warnings)


def test_far_from_the_target_it_draws_no_more():
    study = in_batches(5, 1)
    signed = study.assess(0.5, seed=1)
    assert (signed.failure_bound, signed.warnings) == (study.assess(seed=1).failure_bound, ())


def test_an_own_models_bound_is_printed_with_the_digits_that_meet_the_target(tmp_path):
    holds = np.random.default_rng(1).beta(12, 3.5, (2, 300))
    fit = ssr.from_idata(az.from_dict({"posterior": {"R": holds}}))
    target = round(fit.lower_bound() - 0.01, 2)
    assert np.floor(10 * fit.lower_bound()) / 10 < target
    fit.report(tmp_path / "report.html", target=target)
    page = (tmp_path / "report.html").read_text()
    shown = re.findall(r"R ≥ (0\.\d+)", page)
    assert "is met" in page
    assert "not settled" in page
    assert shown
    assert all(target <= float(each) <= fit.lower_bound() for each in shown)


@pytest.mark.parametrize(
    ("failure", "target", "texts"),
    [
        (0.4132, ssr.Target(0.55), ("0.58", "0.42", "0.21")),
        (0.4132, ssr.Target(0.6), ("0.5", "0.5", "0.21")),
        (1.21e-4, ssr.Target(failure=1.25e-4), ("0.999879", "0.000121", "3.67")),
        (1.21e-12, ssr.Target(failure=1.3e-12), ("1 - 1.3e-12", "1.3e-12", "7.00")),
    ],
)
def test_each_form_of_a_bound_agrees_with_the_verdict(failure, target, texts):
    bound = BoundText(1 - failure, failure, failure / 10, target)
    assert (bound.of_reliability, bound.of_failure, bound.of_reliability_index) == texts


@pytest.mark.slow
def test_true_weibull_data_in_many_batches_are_seldom_said_not_to_fit():
    def is_rejected(seed):
        (choice,) = candidates.choices(problem_of(in_batches(200, seed)), {}, with_rivals=False)
        return choice.none_fits.item()

    assert sum(map(is_rejected, range(30))) == 0


@pytest.mark.slow
def test_fifty_covariates_need_no_markov_chain_and_give_the_noncentral_t_bound():
    rng = np.random.default_rng(1)
    columns = {f"x{i}": rng.normal(size=300) for i in range(50)}
    sample, at = ssr.Sample(rng.normal(500, 20, 300), covariates=columns), dict.fromkeys(columns, 0)
    load = ssr.basis(sample, "A", family="normal", at=at)
    fit = ssr.Study(sample, load, "normal", at=at).estimate("direct", seed=1)
    assert 1 - fit.lower_bound() == relative(0.01, 0.04)
    weibull = ssr.Sample(500 * rng.weibull(15, 300), covariates=columns)
    assert ssr.Study(weibull, 300, "weibull", at=at).estimate("direct", seed=1).lower_bound() > 0.99


def test_the_conjugate_exponential_bound_is_exact(jute, tmp_path):
    study = ssr.Study(jute["10mm"], jute["20mm"], "exponential", system="radar")
    ratio = jute["10mm"].sum() / jute["20mm"].sum() * stats.f(60, 60).ppf(0.05)
    expected = ssr.reliability(stats.expon(scale=ratio), stats.expon(), "radar")
    assert expected == pytest.approx(0.32918, abs=5e-6)
    fit = study.estimate(seed=1)
    fit.save(tmp_path / "fit.nc")
    found = [fit, study.estimate(seed=2), ssr.load(tmp_path / "fit.nc")]
    # The flat prior is a Gamma of tiny weight, which shows in the ninth digit.
    assert [each.lower_bound() for each in found] == relative([expected] * 3, 2e-8)
    assert study.assess(seed=3).lower_bound == relative(expected, 2e-8)
    assert fit.strength_factor(expected) == relative(1.0, 1e-5)


@pytest.mark.parametrize("is_stress", [False, True])
def test_one_unknown_rate_has_exact_limits_under_a_prior(is_stress):
    values, known = [2.0, 5.0, 7.0, 14.0], stats.gamma(3)
    rates = stats.gamma(2 + 4, scale=1 / (3 + 28)).ppf([0.05, 0.95])
    prior = {f"{'stress' if is_stress else 'strength'}_rate": ssr.Gamma(2, 3)}
    study = ssr.Study(*[values, known][:: -1 if is_stress else 1], "exponential", prior=prior)
    exceeds = (1 + rates) ** -3  # P(exponential > Gamma(3))
    expected = 1 - exceeds if is_stress else exceeds[::-1]
    assert study.estimate(seed=1).interval(0.9) == relative(tuple(expected), 1e-8)
