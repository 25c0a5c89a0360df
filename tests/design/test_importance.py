"""What to improve, and what to test next."""

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.evidence import support

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.FitWarning")
RNG = np.random.default_rng(8)
A, B, Y = RNG.normal(400, 40, 20), RNG.normal(350, 50, 15), RNG.normal(280, 30, 30)


def column(fit, name):
    return fit.idata["posterior"][name].values.ravel()


def test_importance_is_that_of_each_draws_laws():
    study = ssr.Study({1: A, (2, 3): B}, Y, "normal", system="radar", loads=5)
    fit = study.estimate(seed=1, draws=400)
    first, others, stress = (
        stats.norm(column(fit, f"{name}_mu"), column(fit, f"{name}_sigma"))
        for name in ("strength_1", "strength_2_3", "stress")
    )
    table = fit.importance(level=0.9)
    for name, draws in ssr.importance([first, others, others], stress, "radar", loads=5).items():
        found = table.loc[name, ["importance", "importance_lower", "importance_upper"]].tolist()
        assert found == pytest.approx([draws.mean(), *np.quantile(draws, [0.05, 0.95])], rel=1e-5)
    remaining = ssr.failure_probability(first, stress, loads=5) / column(fit, "failure")
    assert table.loc[2, "criticality"] == pytest.approx(1 - remaining.mean(), rel=1e-4)


@pytest.mark.parametrize("shares_a_batch", [True, False])
def test_importance_with_batches_against_sampled_systems(shares_a_batch):
    lots, known = ssr.Sample(support.STRENGTHS, batch=support.LOTS), stats.norm(450, 30)
    strength = {(1, 2): lots, 3: known} if shares_a_batch else {1: lots, (2, 3): known}
    study = ssr.Study(strength, stats.norm(430, 20), "normal", system="radar")
    fit, rng, size = study.estimate("mle"), np.random.default_rng(1), 400_000
    mu, sigma, sd = fit.parameters.values()
    parts = rng.normal(mu + sd * rng.normal(size=size), sigma, (3, size))
    parts[1 + shares_a_batch :] = known.rvs((2 - shares_a_batch, size), random_state=rng)
    holds = parts > rng.normal(430, 20, size)

    def reliability(states):
        return np.mean(states[0] & (states[1] | states[2]))

    table = fit.importance()
    for index in range(3):
        is_own = (np.arange(3) == index)[:, None]
        at_best, at_worst = reliability(holds | is_own), reliability(holds & ~is_own)
        expected = at_best - at_worst, (at_best - reliability(holds)) / (1 - reliability(holds))
        assert table.iloc[index].tolist() == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("method", ["conjugate", "mle"])
def test_the_shares_of_exponential_samples_go_as_one_over_their_sizes(method):
    """logit R is log θ_stress - log θ_strength, and each has the variance ψ'(n), about 1 / n."""
    x, y = np.random.default_rng(1).exponential(size=(2, 150))
    table = ssr.Study(x[:50], y, "exponential").estimate(method, seed=1).uncertainty_shares()
    assert table["specimens"].tolist() == [50, 150]
    tolerance = 1e-4 if method == "mle" else 0.015
    assert table["share"].tolist() == pytest.approx([0.75, 0.25], abs=tolerance)


def test_with_a_shared_shape_a_share_is_the_gain_from_more_such_specimens():
    def variance(strength_count, stress_count):
        samples = ssr.Sample(A, counts=strength_count), ssr.Sample(Y, counts=stress_count)
        fit = ssr.Study(*samples, shared=True).estimate("mle")
        return (fit.sd / (fit.value * fit.failure)) ** 2

    # Doubling a sample moves the MLE, so this compares with small steps in the weights.
    plain = variance(1_000, 1_000)
    gains = np.array([plain - variance(1_010, 1_000), plain - variance(1_000, 1_010)])
    table = ssr.Study(A, Y, shared=True).estimate(seed=1).uncertainty_shares()
    assert table["share"].tolist() == pytest.approx(gains / gains.sum(), abs=0.05)
    assert "leave the priors out" in repr(table)


def test_counts_in_series_carry_the_uncertainty():
    strength = {"panel": 2 * A, "seal": ssr.PassFail(passed=20, failed=0)}
    study = ssr.Study(strength, Y, "normal", system="panel & seal")
    for method in ("direct", "mle"):
        assert study.estimate(method, seed=1).uncertainty_shares()["share"]["strength_seal"] > 0.99


def test_where_they_do_not_apply():
    nonparametric = ssr.Study(A, Y).estimate("nonparametric")
    certain = ssr.Study(A, 300.0, given=ssr.Given(strength_above=310)).estimate(seed=1)
    for call in (
        nonparametric.importance,
        nonparametric.uncertainty_shares,
        certain.uncertainty_shares,
    ):
        with pytest.raises(ssr.NotApplicableError):
            call()
