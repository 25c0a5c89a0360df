"""Targets, β, and the factor on the strengths."""

import json
import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.families.catalog import FAMILIES
from bayes_ssr.families.laws import FamilyLaw, scaled
from bayes_ssr.families.member import Member
from bayes_ssr.numerics.roots import least_value
from tests.evidence import support
from tests.support import relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.FitWarning")
RNG = np.random.default_rng(4)
X, OTHER, Y = 500 * RNG.weibull(10, 25), RNG.normal(520, 40, 25), RNG.gumbel(250, 25, 25)
TARGET = 0.9999


def test_the_index_of_normal_laws_is_their_margin_in_sds():
    margins = np.array([-20, -1, 0, 3.8, 30])
    found = ssr.reliability_index(stats.norm(300 + 50 * margins, 30), stats.norm(300, 40))
    assert found == pytest.approx(margins, abs=1e-9)


def test_a_fit_gives_the_index_and_its_bound_with_all_their_digits():
    study = ssr.Study(OTHER, 10.0, "normal")
    fit, verdict = study.estimate("mle"), study.assess(seed=1)
    assert fit.value == 1
    assert fit.reliability_index == pytest.approx((OTHER.mean() - 10) / OTHER.std(), rel=1e-6)
    assert stats.norm.sf(fit.reliability_index_bound(0.975)) == pytest.approx(
        fit.failure_interval()[1], rel=1e-9, abs=0
    )
    beta = verdict.reliability_index_bound
    assert stats.norm.sf(beta) == pytest.approx(verdict.failure_bound, rel=1e-9, abs=0)
    assert f"β ≥ {np.floor(100 * beta) / 100:.2f}" in verdict.verdict
    assert "β " in repr(fit)
    assert "β bound" in repr(study.compare("mle"))
    assert "β" not in repr(study.replace(stress=500.0).compare("mle"))


@pytest.mark.slow
def test_the_three_forms_of_a_target_agree():
    failure = float(mp.ncdf(-3.8))
    fit = ssr.Study(X, Y, ("weibull", "gumbel")).estimate(seed=1)
    forms = [
        1 - failure,
        ssr.Target(1 - failure),
        ssr.Target(failure=failure),
        ssr.Target(beta=3.8),
    ]
    assert [each.beta for each in forms[1:]] == pytest.approx([3.8] * 3, rel=1e-11)
    for answer in (fit.strength_factor, fit.probability_above, lambda x: fit.proof_load(x).load):
        found = list(map(answer, forms))
        assert found == pytest.approx([found[0]] * 4, rel=1e-6)


def test_a_target_too_near_one_for_r_still_decides():
    study = ssr.Study(OTHER, 10.0, "normal")
    bound = study.assess(seed=1).failure_bound
    assert bound < 1e-17
    assert study.assess(ssr.Target(failure=1.01 * bound), seed=1).met
    assert not study.assess(ssr.Target(failure=0.99 * bound), seed=1).met


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: 1, "strictly between"),
        (lambda: 0, "strictly between"),
        (lambda: 3.8, r"Target\(beta=3.8\)"),
        (lambda: "0.9", "finite number"),
        (ssr.Target, "in one way"),
        (lambda: ssr.Target(0.9, beta=3), "in one way"),
        (lambda: ssr.Target(failure=0), "strictly between"),
        (lambda: ssr.Target(beta=np.inf), "finite number"),
        (lambda: ssr.Target(beta=50), "floating point"),
    ],
)
def test_a_bad_target_is_refused(make, message):
    with pytest.raises(ssr.InputError, match=message):
        ssr.strength_factor(stats.norm(500, 30), 300, make())


def test_a_failure_probability_given_as_r_is_warned_of():
    with pytest.warns(ssr.FitWarning, match=r"Target\(failure=1e-06\)"):
        ssr.Study(X, 300.0).assess(1e-6)


@pytest.mark.parametrize(("root", "expected"), [(37.2, 38), (3, 3), (-5, 0), (1_001, None)])
def test_the_search_finds_the_least_value_or_says_that_there_is_none(root, expected):
    def search(tolerance):
        return least_value(lambda x: root - x, 8, 8, lowest=0, highest=1_000, tolerance=tolerance)

    assert search(None) == expected
    assert search(1e-9) == (expected and pytest.approx(root, abs=1e-8))


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
@np.errstate(all="ignore")
def test_a_scaled_member_is_the_law_of_the_multiple(family):
    extra = {each.name: 0.2 for each in family.extra}
    law = FamilyLaw(Member(family, 0.3, 1.4 if family.baseline else None, extra), 0.2)
    x = law.quantile(*np.log([[0.1, 0.7], [0.9, 0.3]]))
    assert scaled(law, 2.5).tails(2.5 * x)[0] == pytest.approx([0.1, 0.7], rel=1e-10)


def test_the_textbook_case():
    strength, stress = stats.weibull_min(1.5, scale=4000), stats.weibull_min(3, scale=2000)
    assert ssr.reliability(strength, stress) == pytest.approx(0.740544, abs=5e-7)
    assert 4000 * ssr.strength_factor(strength, stress, 0.9) == pytest.approx(8192.16, abs=0.005)


def test_known_laws_with_a_system_bounds_and_loads():
    def failure(first, others, on_stress=1.0):
        laws = [stats.norm(500 * first, 40 * first), *[stats.beta(9, 3, scale=600 * others)] * 2]
        given = ssr.Given(strength_above={1: 380 * first}, stress_below=520 * on_stress)
        stress = stats.gumbel_r(250 * on_stress, 25 * on_stress)
        return ssr.failure_probability(laws, stress, "radar", given, loads=50)

    laws = [stats.norm(500, 40), *[stats.beta(9, 3, scale=600)] * 2]
    given = ssr.Given(strength_above={1: 380}, stress_below=520)

    def factor(allowed, **component):
        target, stress = ssr.Target(failure=allowed), stats.gumbel_r(250, 25)
        return ssr.strength_factor(laws, stress, target, "radar", given, loads=50, **component)

    on_all, on_some = factor(1e-7), factor(0.03, component=[2, 3])
    assert failure(on_all, on_all) == pytest.approx(1e-7, rel=1e-8)
    assert failure(1, 1, on_all.stress_factor) == pytest.approx(1e-7, rel=1e-8)
    assert failure(1, on_some) == pytest.approx(0.03, rel=1e-8)
    assert on_some.stress_factor is None
    with pytest.raises(ssr.InputError, match=r"No strength factor reaches.*other components"):
        factor(1e-7, component=1)


def test_the_factor_is_a_float_that_knows_the_allowable_load():
    factor = ssr.strength_factor(stats.norm(500, 30), 450, ssr.Target(beta=4))
    assert factor.allowable_load == pytest.approx(380, rel=1e-9)
    assert json.loads(json.dumps(factor)) == float(str(factor)) == pytest.approx(450 / 380)
    assert pickle.loads(pickle.dumps(factor)).allowable_load == factor.allowable_load
    assert ssr.strength_factor(stats.norm(500, 30), 300, 0.9, "1-of-2", component=1) == 0
    with pytest.raises(ssr.InputError, match=r"1 - R is 0\.16"):
        ssr.strength_factor(stats.norm(1, 1), 1, 0.9)


def lots(factor, **labels):
    return ssr.Sample(factor * support.STRENGTHS, batch=support.LOTS, **labels)


def stopped(factor):
    return ssr.Sample(factor * np.minimum(X, 480), censored=X > 480)


SEAL = ssr.PassFail(passed=58, failed=1)
# From a factor to the study whose strengths are so much larger.
STUDIES = {
    "plain": lambda c: ssr.Study(c * X, Y, ("weibull", "gumbel"), system="2-of-3", loads=50),
    "normal": lambda c: ssr.Study(c * OTHER, Y, "normal"),
    "gamma": lambda c: ssr.Study(c * X, 300.0, "gamma"),
    "shared": lambda c: ssr.Study(c * X, Y, "weibull", shared=True),
    "stopped": lambda c: ssr.Study(stopped(c), 300.0, "weibull"),
    "proof load": lambda c: ssr.Study(c * X, Y, "weibull", given=ssr.Given(strength_above=c * 250)),
    "mixed": lambda c: ssr.Study(
        {"a": c * X, "b": stats.norm(c * 400, c * 40), "seal": SEAL}, support.LOAD, "weibull",
        system="a & (b | seal)",
    ),
    "batches": lambda c: ssr.Study(lots(c), 350.0, "normal", system="2-of-3"),
}  # fmt: skip


@pytest.mark.slow_after(7)
@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.parametrize(("method", "interval"), [("direct", None), ("mle", "profile")])
def test_scaling_the_data_and_fitting_again_gives_the_target(name, method, interval):
    def fit(factor):
        return STUDIES[name](factor).estimate(method, seed=1, interval=interval)

    factor = fit(1).strength_factor(TARGET)
    # Weak default priors, and the grids of "direct", follow the data only nearly.
    tolerance = 1e-3 if interval else 0.02
    assert 1 - fit(factor).lower_bound() == pytest.approx(1 - TARGET, rel=tolerance)


@pytest.mark.slow_after(5)
@pytest.mark.parametrize(
    "study",
    [
        *STUDIES.values(),
        lambda c: ssr.Study(c * X, Y, loads=20),
        lambda c: ssr.Study(ssr.Sample(c * np.minimum(X, 530), censored=X > 530), 300.0),
        lambda c: ssr.Study({1: c * X, 2: c * OTHER}, 400.0, system="1-of-2"),
    ],
    ids=[*STUDIES, "no family", "stopped, no family", "types"],
)
def test_the_same_holds_for_the_bound_to_sign(study):
    factor = study(1).assess(TARGET, seed=1).strength_factor()
    assert study(factor).assess(seed=1).failure_bound == pytest.approx(1 - TARGET, rel=0.02)


def test_the_exact_interval_keeps_its_kind_or_refuses(jute):
    def study(factor, **options):
        return ssr.Study(factor * jute["10mm"], jute["20mm"], "exponential", **options)

    factor = study(1).estimate("mle").strength_factor(0.9)
    assert study(factor).estimate("mle", interval="exact").lower_bound() == pytest.approx(0.9)
    bounded = study(1, given=ssr.Given(strength_above=40, stress_above=40)).estimate("mle")
    with pytest.raises(ssr.NotApplicableError, match="does not carry over"):
        bounded.strength_factor(0.9)


def test_survivors_allow_the_load_that_they_were_tested_at():
    verdict = ssr.Study(ssr.Sample([400], censored=True, counts=29), 500.0).assess(0.9)
    assert verdict.strength_factor().allowable_load == pytest.approx(400, rel=1e-6)
    with pytest.raises(ssr.InputError, match="No strength factor reaches"):
        verdict.strength_factor(0.95)


def test_a_factor_on_one_component():
    def study(factor):
        return ssr.Study({1: factor * X, 2: OTHER}, 450.0, "weibull", system="1-of-2")

    factor = study(1).assess(0.999, seed=1).strength_factor(component=1)
    assert study(factor).assess(seed=1).failure_bound == pytest.approx(0.001, rel=1e-3)


def test_a_factor_on_one_of_two_parts_from_a_batch():
    fit = ssr.Study(lots(1), 430.0, "lognormal", system="1-of-2").estimate(
        "direct", seed=1, draws=200
    )
    factor = fit.strength_factor(0.95, component=2)
    draws = fit.idata["posterior"]
    mu, sigma, sd = (
        draws[f"strength_{x}"].values.reshape(-1, 1) for x in ("mu", "sigma", "batch_sd")
    )
    scores = np.linspace(-8, 8, 4_001)
    in_batch = stats.lognorm(sigma, scale=np.exp(mu + sd * scores))
    failures = in_batch.cdf(430) * in_batch.cdf(430 / factor) @ stats.norm.pdf(scores) * 16 / 4_000
    assert np.quantile(failures, 0.95) == pytest.approx(0.05, rel=1e-4)


def test_what_cannot_be_scaled_is_refused():
    fit = STUDIES["mixed"](1).estimate("mle")
    with pytest.raises(ssr.NotApplicableError, match="no strength to multiply"):
        fit.strength_factor(0.9, component="seal")
    with pytest.raises(ssr.InputError, match="Unknown component"):
        fit.strength_factor(0.9, component="c")
    with pytest.raises(ssr.NotApplicableError, match="does not take a factor"):
        ssr.Study(X, Y).estimate("nonparametric").strength_factor(0.9)
    with pytest.raises(ssr.InputError, match="no target"):
        ssr.Study(X, 300.0).assess().strength_factor()
    in_series = ssr.Study({1: X, 2: SEAL}, 300.0, "weibull", system="2-of-2")
    with pytest.raises(ssr.InputError, match="No factor changes the pass/fail"):
        in_series.assess(0.99, seed=1).strength_factor()


@pytest.mark.parametrize(("strength", "stress"), [((-70, 3), (-90, 5)), ((10, 5), (-2, 1))])
def test_a_factor_on_negative_values_is_refused(strength, stress):
    strength, stress = stats.norm(*strength), stats.norm(*stress)
    with pytest.raises(ssr.NotApplicableError, match="mostly below zero"):
        ssr.strength_factor(strength, stress, 0.995)
    fit = ssr.Study(strength.rvs(20, random_state=1), stress.rvs(20, random_state=2), "normal")
    with pytest.raises(ssr.NotApplicableError, match="mostly below zero"):
        fit.estimate("mle").strength_factor(0.995)


@pytest.mark.slow
def test_a_bound_that_breaks_down_gives_no_factor():
    five = ssr.Study([512, 498, 530, 505, 521.0], 400, "normal")
    with pytest.raises(ssr.FitError, match="does not rise steadily"):
        five.estimate("mle").strength_factor(0.999)  # the Wald bound falls until 1 - R underflows
    exact = 400 / ssr.basis(five.strength, 0.999, family="normal")
    by_rstar = five.estimate("mle", interval="rstar").strength_factor(0.999)
    assert by_rstar == pytest.approx(exact, rel=0.02)


def test_the_signed_bound_on_screened_strengths_rises_steadily_where_rstar_breaks_down():
    values = [473, 486, 508, 512, 472, 477, 526, 497, 503, 467, 545, 521, 545, 481, 526, 518, 490]
    screened = ssr.Sample(values, truncated_below=460)
    load = ssr.Study(screened, 300, "weibull").assess(0.9, seed=1).strength_factor().allowable_load
    assert ssr.basis(screened, seed=1) == relative(load, 1e-5)
    assert ssr.Study(screened, load, "weibull").assess(seed=1).lower_bound == relative(0.9, 1e-5)


def test_a_proof_load_above_the_load_is_margin_enough():
    study = ssr.Study(X, 400.0, "weibull", given=ssr.Given(strength_above=320))
    factor = study.assess(ssr.Target(failure=1e-15), seed=1).strength_factor()
    assert factor == pytest.approx(400 / 320, rel=1e-6)


@pytest.mark.parametrize("stress", [400.0, stats.uniform(380, 20)])
def test_survivors_beside_a_known_strength(stress):
    survivors = ssr.Sample([400], censored=True, counts=28)
    study = ssr.Study({1: survivors, 2: stats.norm(450, 25)}, stress, system="series(2)")
    # Between two levels, a stress counts as the upper one.
    assert study.assess(seed=1).lower_bound == pytest.approx(0.05 ** (1 / 28) * stats.norm.cdf(2))
    two_lots = np.r_[np.linspace(440, 460, 150), np.linspace(590, 610, 150)]
    verdict = study.replace(strength={1: two_lots, 2: stats.norm(700, 20)}).assess(seed=1)
    assert verdict.lower_bound == pytest.approx(0.05 ** (1 / 300), abs=1e-4)


@pytest.mark.parametrize("odds", [1, 3, 9, 99, 1e12])
def test_exponential_laws_need_the_odds_as_their_factor(odds):
    factor = ssr.strength_factor(stats.expon(), stats.expon(), ssr.Target(failure=1 / (1 + odds)))
    assert factor == pytest.approx(odds, rel=1e-10)


@pytest.mark.slow
def test_a_small_jump_in_rstar_is_no_breakdown():
    """With six a side, the likeliest failure changes from a large load to a weak part."""
    x, y = np.array([307, 323, 315, 324, 305, 324]), [280, 235, 251, 228, 220, 264]

    def verdict(factor):
        return ssr.Study(factor * x, y, "weibull", loads=50).assess(0.998, seed=1)

    factor = verdict(1).strength_factor()
    assert verdict(factor).met
    assert not verdict(0.98 * factor).met
