"""A harder job never gets a better bound, and the search finds every way to fail."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import bayes_ssr as ssr
from bayes_ssr.methods.mle import profile
from benchmarks.signed_bound import series_bounds
from tests.support import relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")

SEARCH_TOLERANCE = 1e-4


def pair(seed):
    rng = np.random.default_rng(seed)
    return {"a": 500 * rng.weibull(15, 30), "b": 440 * rng.weibull(15, 5)}


class RandomStudy:
    """Three parts with samples of very unequal size, under one of three kinds of stress."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.family = ["weibull", "lognormal", None, "normal", "gamma"][seed % 5]
        self.parts = {
            name: rng.uniform(420, 560)
            * rng.weibull(rng.uniform(8, 25), rng.choice([3, 5, 10, 30, 200]))
            for name in "abc"
        }
        self.kind, self.measured = seed % 3, rng.gumbel(250, 20, rng.choice([6, 15, 40]))

    def failure_bound(self, system, rise=0, loads=1, level=0.95):
        stress = [300 + rise, stats.gumbel_r(250 + rise, 20), self.measured + rise][self.kind]
        strength = {name: each for name, each in self.parts.items() if name in system}
        if len(strength) == 1:
            (strength,), system = strength.values(), None
        study = ssr.Study(strength, stress, (self.family, "gumbel"), system=system, loads=loads)
        return study.assess(level=level, seed=1).failure_bound


def assert_rising(*bounds):
    assert np.all(np.diff(np.log(bounds)) > -SEARCH_TOLERANCE), bounds


@pytest.mark.slow_after(2)
@pytest.mark.release_after(8)
@pytest.mark.parametrize("seed", range(45))
def test_a_part_added_in_series_never_improves_the_bound(seed):
    bound = RandomStudy(seed).failure_bound
    assert_rising(bound("a"), bound("a & b"), bound("a & b & c"))
    assert_rising(bound("a | b"), bound("(a | b) & c"))


@pytest.mark.slow_after(2)
@pytest.mark.release_after(8)
@pytest.mark.parametrize("seed", range(100, 145))
def test_more_loads_a_higher_load_or_a_higher_level_never_improves_the_bound(seed):
    bound, system = (
        RandomStudy(seed).failure_bound,
        ["a & b", "a", "a | b", "2 of (a, b, c)"][seed % 4],
    )
    plain = bound(system)
    assert_rising(plain, bound(system, loads=3))
    assert_rising(plain, bound(system, rise=2), bound(system, rise=20))
    assert_rising(plain, bound(system, level=0.96), bound(system, level=0.99))


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("strengths", "loads"),
    [
        ([459, 408, 458, 359, 449], [236, 235, 259, 273, 349, 249]),
        ([407, 370, 426, 453, 439], [309, 254, 251, 309, 259, 268]),
    ],
)
def test_the_order_holds_where_the_worst_case_passes_from_one_tail_to_the_other(strengths, loads):
    studies = (
        ssr.Study(strengths, loads, ("weibull", "gumbel"), loads=each)
        for each in (1, 1.05, 1.2, 1.5, 2, 3)
    )
    assert_rising(*(each.assess(seed=1).failure_bound for each in studies))


@pytest.mark.parametrize("known", [380, stats.norm(380, 10)], ids=["fixed", "law"])
def test_a_part_added_to_a_known_strength_never_improves_the_bound(known):
    loads = np.random.default_rng(3).gumbel(250, 20, 8)
    parts = {"a": np.random.default_rng(3).normal(900, 20, 30), "b": known}
    alone = ssr.Study(known, loads, "gumbel")
    both = ssr.Study(parts, loads, ("normal", "gumbel"), system="a & b")
    assert_rising(*(each.assess(seed=1).failure_bound for each in (alone, both)))


EVIDENCE = {
    "covariate": lambda x: ssr.Sample(x, covariates={"t": np.arange(x.size) % 4}),
    "censored": lambda x: ssr.Sample(np.minimum(x, x.mean()), censored=x > x.mean()),
    "rounded": lambda x: ssr.Sample.intervals(x // 10 * 10, x // 10 * 10 + 10),
    "counts": lambda x: ssr.Sample(x, counts=1 + np.arange(x.size) % 3),
    "screened": lambda x: ssr.Sample(x, truncated_below=0.9 * x.min()),
    "modes": lambda x: ssr.Sample(x, mode=np.arange(x.size) % 2),
    "pass/fail": lambda x: ssr.PassFail(passed=20 * x.size, failed=1),
}


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("kind", EVIDENCE)
def test_the_orders_hold_with_each_kind_of_evidence(kind):
    rng = np.random.default_rng(7)
    a, b = EVIDENCE[kind](rng.normal(450, 25, 12)), rng.normal(500, 30, 8)
    loads, at = rng.normal(300, 20, 10), {"t": 1} if kind == "covariate" else None
    jobs = [({"a": a, "b": b}, "a | b"), (a, None), ({"a": a, "b": b}, "a & b")]
    studies = (
        ssr.Study(parts, loads, "normal", system=system, at=at)
        for parts, system in jobs[:: 2 if kind == "pass/fail" else 1]
    )
    assert_rising(*(each.assess(seed=1).failure_bound for each in studies))


def test_a_distant_second_part_leaves_rstar_with_a_covariate_as_it_is():
    rng = np.random.default_rng(0)
    sample, far = EVIDENCE["covariate"](rng.normal(450, 20, 12)), rng.normal(2_000, 20, 500)
    alone = ssr.Study(sample, 380, "normal", at={"t": 1})
    both = ssr.Study({"a": sample, "b": far}, 380, "normal", system="a & b", at={"t": 1})
    bounds = [1 - each.estimate("mle", interval="rstar").lower_bound() for each in (alone, both)]
    assert bounds[1] == relative(bounds[0], 1e-3)


def test_the_least_known_part_sets_the_bound_and_the_reasons_say_so():
    parts = pair(34)
    alone = ssr.Study(parts["b"], 300, "weibull").assess(0.995, seed=1)
    both = ssr.Study(parts, 300, "weibull", system="a & b").assess(0.995, seed=1)
    assert (alone.met, both.met) == (False, False)
    assert both.failure_bound == relative(alone.failure_bound, 1e-9)
    assert "the bound from the strength of b alone" in " ".join(both.reasons)
    assert "several types" not in " ".join(both.reasons)


def test_a_margin_follows_the_part_that_sets_the_bound():
    parts, given = pair(34), ssr.Given(strength_above={"a": 100})
    study = ssr.Study(parts, 300, "weibull", system="a & b", given=given)
    factor = study.assess(0.995, seed=1).strength_factor(component="b")
    stronger = study.replace(strength=parts | {"b": factor * parts["b"]})
    assert stronger.assess(seed=1).failure_bound == relative(0.005, 1e-3)


def worst_on_contour(parts, load, starts):
    """The profile bound on 1 - R for Weibull parts in series, by SciPy's constrained search.

    The objective is scaled down, so that the first step stays near its start.
    """

    def height(point):
        pairs = zip(parts.values(), np.exp(point.reshape(-1, 2)), strict=True)
        return sum(stats.weibull_min.logpdf(x, k, scale=s).sum() for x, (k, s) in pairs)

    def log_hazard(point):
        shapes, scales = np.exp(point.reshape(-1, 2)).T
        return special.logsumexp(shapes * np.log(load / scales))

    peak = np.log(
        [stats.weibull_min.fit(x, 10, floc=0, scale=450)[::2] for x in parts.values()]
    ).ravel()
    allowed = {
        "type": "ineq",
        "fun": lambda x: height(x) - height(peak) + stats.norm.ppf(0.95) ** 2 / 2,
    }
    found = (
        optimize.minimize(
            lambda x: -log_hazard(x) / 200, peak + each, constraints=allowed, tol=1e-13
        )
        for each in starts
    )
    return -np.expm1(
        -np.exp(max(log_hazard(each.x) for each in found if allowed["fun"](each.x) > -1e-6))
    )


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", [34, 1, 2, 3])
def test_the_profile_bound_is_the_worst_of_the_local_ones(seed):
    parts = pair(seed)
    expected = worst_on_contour(parts, 300, [[-0.2, 0, 0, 0], [0, 0, -0.6, 0]])
    fit = ssr.Study(parts, 300, "weibull", system="a & b").estimate("mle", interval="profile")
    assert 1 - fit.lower_bound() == relative(expected, 1e-4)


@pytest.mark.parametrize("interval", ["profile", "rstar"])
def test_a_part_that_is_invisible_at_the_mle_is_found(interval):
    parts = {"a": 400 * np.random.default_rng(1).weibull(40, 200), "b": np.array([430.0, 436, 441])}
    alone, both = (
        ssr.Study(*each).estimate("mle", interval=interval)
        for each in ((parts["b"], 230, "weibull"), (parts, 230, "weibull", False, "a & b"))
    )
    assert alone.failure < 1e-16 * both.failure
    assert (
        both.failure_interval(0.99)[1]
        > alone.failure_interval(0.99)[1] * (1 - 1e-3)
        > 3 * both.failure
    )


@pytest.mark.slow
def test_the_search_by_rays_starts_from_each_type_too():
    rng = np.random.default_rng(34)
    parts = {"a": 250 + 250 * rng.weibull(6, 40), "b": 440 * rng.weibull(15, 5)}
    family = {"a": "weibull3", "b": "weibull"}
    both = ssr.Study(parts, 300, family, system="a & b").estimate("mle")
    alone = ssr.Study(parts["b"], 300, "weibull").estimate("mle", interval="profile")
    assert both.lower_bound() <= alone.lower_bound()


def test_one_types_data_do_not_rule_out_the_family_that_another_needs():
    rng = np.random.default_rng(1)
    parts = {"a": 600 * rng.lognormal(0, 0.06, 200), "b": 600 * rng.weibull(15, 6)}
    alone = ssr.Study(parts["b"], 300).assess(seed=1)
    both = ssr.Study(parts, 300, system="a & b").assess(seed=1)
    assert both.failure_bound >= alone.failure_bound * (1 - 1e-9)
    assert both.table.index[0] == "weibull"
    assert "the strength of a takes normal" in both.table["note"].iloc[0]
    stated = ssr.Study(parts, 300, {"a": "normal", "b": "weibull"}, system="a & b")
    assert both.failure_bound == relative(stated.assess(seed=1).failure_bound, 1e-6)


def many_types(count, stress=330, need=None):
    rng = np.random.default_rng(3)
    parts = {name: 500 * rng.weibull(12, 12) for name in range(1, count + 1)}
    return ssr.Study(parts, stress, ("weibull", "gumbel"), system=f"{need or count}-of-{count}")


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    ("stress", "need", "tolerance"),
    [
        (330, 13, 1e-4),
        (330, 1, 1e-3),
        (330, 7, 0.05),
        ([250.0, 262, 281, 243, 300, 270, 255], 13, 1e-3),
    ],
)
def test_many_types_get_the_bound_that_the_full_hessian_gives(monkeypatch, stress, need, tolerance):
    study = many_types(13, stress, need)
    sparse = study.estimate("mle", interval="rstar").reliability_index_bound()
    monkeypatch.setattr(profile, "_MOST_FOR_A_FULL_HESSIAN", 100)
    monkeypatch.setattr(profile, "_MOST_SEARCHES", 3)
    full = study.estimate("mle", interval="rstar").reliability_index_bound()
    assert stats.norm.sf(sparse) == relative(stats.norm.sf(full), tolerance)


@pytest.mark.slow
def test_a_hundred_types_are_assessed_with_no_false_alarm():
    study = many_types(100)
    signed = study.assess(seed=1)
    assert signed.warnings == ()
    assert 0 < signed.lower_bound < study.estimate("mle").value


def test_too_many_types_are_refused_by_the_limit():
    with pytest.raises(ssr.InputError, match=r"600 parameters.*at most 500"):
        many_types(300).assess(seed=1)


@pytest.mark.release
@pytest.mark.parametrize("sizes", [(3, 30), (5, 200), (10, 200)])
def test_the_series_bound_holds_its_level(sizes):
    truth, signed = series_bounds(sizes, 300, "weibull", 2_000, seed=9)
    assert np.mean(signed >= truth) >= 0.94


def test_rstar_on_truncated_loads_is_held_near_the_profile_bound():
    law = stats.norm(90, 25)
    loads = ssr.Sample(
        law.ppf(np.random.default_rng(2).uniform(0, 0.75, 8)), truncated_above=law.ppf(0.75)
    )
    study = ssr.Study(stats.weibull_min(12, scale=190), loads, "normal")
    with pytest.warns(ssr.FitWarning, match=r"r\* breaks down"):
        assert study.estimate("mle", interval="rstar").lower_bound() < 1e-6
    index = study.estimate("mle", interval="profile").reliability_index_bound()
    signed = study.assess(seed=1)
    assert signed.reliability_index_bound == relative(0.75 * index, 1e-6)
    assert "r* breaks down" in " ".join(signed.reasons)
    assert_rising(
        *(study.assess(level=each, seed=1).failure_bound for each in (0.6, 0.8, 0.9, 0.95))
    )


@pytest.mark.parametrize("seed", [1, 3])
def test_screened_loads_with_no_rstar_get_the_profile_bound_and_no_warning(seed):
    values = np.random.default_rng(seed).normal(250, 40, 60)
    study = ssr.Study(
        pair(1)["a"], ssr.Sample(values[values > 260], truncated_below=260), ("weibull", "normal")
    )
    signed = study.assess(seed=1)
    assert signed.lower_bound <= study.estimate("mle", interval="profile").lower_bound()
    assert signed.table.query("role == 'signed'")["bound"].item() != "credible"
    assert not any("converge" in each for each in signed.warnings)
