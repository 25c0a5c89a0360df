"""Estimates and signed bounds for a limit state of measured variables."""

import itertools

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, stats

import bayes_ssr as ssr
from benchmarks import limit_state_coverage
from tests.limit_states.support import (
    DEAD,
    PANEL,
    RESONANCE,
    STEEL,
    panel,
    panel_failure,
    resonance_failure,
)
from tests.support import failure_bound, relative

PARAMETERS = ("steel_shape", "steel_scale", "wind_loc", "wind_scale")
RNG = np.random.default_rng(2)
X, OTHER = STEEL.rvs((2, 24), RNG)
Y = stats.weibull_min(5, scale=250).rvs(24, RNG)
RECORD = 150 + 15 * RNG.exponential(size=2_000)
# For each kind of evidence: the strength, the stress, and the study's other arguments.
EVIDENCE = {
    "plain": (X, Y, {}),
    "censored": (ssr.Sample(np.minimum(X, 490), censored=X > 490), Y, {}),
    "summary": (ssr.Sample.summary(n=30, mean=480, sd=35), Y, {"family": "normal"}),
    "covariates": (ssr.Sample(X, covariates={"heat": np.arange(24.0)}), Y, {"at": {"heat": 20}}),
    "modes": (ssr.Sample(X, mode=["edge", "face"] * 12), Y, {}),
    "peaks": (X, ssr.Sample.peaks(RECORD, threshold=190, periods=20), {}),
    "batches": (
        ssr.Sample(X + np.repeat([0, 25, -20, 10], 6), batch=np.repeat(range(4), 6)),
        Y,
        {},
    ),
}


def draws_of(fit, name="failure"):
    return fit.idata.posterior[name].to_numpy().ravel()


def panel_parameters(fit):
    return [draws_of(fit, name) for name in PARAMETERS]


@pytest.fixture(scope="module")
def fit():
    return panel().estimate(seed=1)


@pytest.mark.slow_after(4)
@pytest.mark.parametrize("kind", EVIDENCE)
def test_each_kind_of_evidence_gives_what_a_study_of_two_sides_gives(kind):
    """A difference takes the exact route, and a ratio is sampled."""
    x, y, arguments = EVIDENCE[kind]
    expected = ssr.Study(x, y, **arguments).estimate("direct", seed=1)
    exact, sampled = (
        ssr.Study(ssr.LimitState(g, {"x": x, "y": y}), **arguments).estimate("direct", seed=1)
        for g in ("x - y", "x * abs(x) - y * abs(y)")
    )
    assert exact.failure == relative(expected.failure, 1e-9)
    assert failure_bound(sampled) == relative(failure_bound(expected), 0.05)
    assert sampled.failure == relative(expected.failure, 0.02)
    assert np.median(draws_of(sampled)) == relative(np.median(draws_of(expected)), 0.05)


def test_each_draw_against_quadrature(fit):
    expected = panel_failure(*panel_parameters(fit))
    assert np.mean(draws_of(fit) / expected) == relative(1, 0.01)
    assert np.std(draws_of(fit) / expected) < 0.1
    assert failure_bound(fit) == relative(np.quantile(expected, 0.95), 0.03)


def test_the_errors_of_the_draws_are_not_shared():
    """With a curved surface the lines are weighted, and all draws once used the same strata."""
    exact, sampled = (
        draws_of(ssr.Study(ssr.LimitState(g, {"x": X, "y": Y})).estimate(seed=1))
        for g in ("x - y", "sqrt(x) - sqrt(y)")
    )
    assert np.mean(sampled / exact) == relative(1, 0.01)


@pytest.mark.parametrize("names", ["ab", "abc"])
def test_the_draws_follow_the_corner_of_modes_in_parallel(names):
    rng = np.random.default_rng(4)
    samples, modes = {x: rng.normal(size=10) for x in names}, {x: f"2.5 - {x}" for x in names}
    limit_state = ssr.LimitState(modes, samples, system=" | ".join(names))
    fit = ssr.Study(limit_state, family="normal").estimate(seed=1)
    each = [
        stats.norm.sf(2.5, draws_of(fit, f"{x}_mu"), draws_of(fit, f"{x}_sigma")) for x in names
    ]
    expected = np.prod(each, axis=0)
    assert failure_bound(fit) == relative(np.quantile(expected, 0.95), 0.05)
    assert np.min((draws_of(fit) / expected)[expected > np.median(expected)]) > 0.5


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", [5, 6])
def test_the_draws_keep_every_cut_set_of_two_out_of_three(seed):
    rng = np.random.default_rng(seed)
    samples, modes = {x: rng.normal(size=12) for x in "abc"}, {x: f"3.5 - {x}" for x in "abc"}
    fit = ssr.Study(ssr.LimitState(modes, samples, system="2-of-3"), family="normal").estimate(
        seed=1
    )
    a, b, c = (
        stats.norm.sf(3.5, draws_of(fit, f"{x}_mu"), draws_of(fit, f"{x}_sigma")) for x in "abc"
    )
    expected = a * b + a * c + b * c - 2 * a * b * c
    assert failure_bound(fit) == relative(np.quantile(expected, 0.95), 0.05)
    assert np.quantile(draws_of(fit) / expected, 0.01) > 0.5


@pytest.mark.slow
def test_the_draws_find_a_resonance():
    f = np.random.default_rng(1).normal(10, 1, 30)
    variables = {"r": stats.lognorm(0.1, scale=75), "load": stats.lognorm(0.2), "f": f}
    limit_state = ssr.LimitState(RESONANCE, variables | {"damping": 0.01})
    fit = ssr.Study(limit_state, family="normal").estimate(seed=1)
    expected = resonance_failure(0.01, draws_of(fit, "f_mu"), draws_of(fit, "f_sigma"))
    assert failure_bound(fit) == relative(np.quantile(expected, 0.95), 0.05)


def test_the_integral_counts_in_the_monte_carlo_error():
    """With such large samples, the draws hardly differ, and nearly all the error is its."""
    x, y = (ssr.Sample.summary(n=10**8, mean=mean, sd=1) for mean in (10, 6))
    exact, sampled = (
        ssr.Study(ssr.LimitState(g, {"x": x, "y": y}), family="normal").estimate(seed=1)
        for g in ("x - y", "min(x - y, x**2 - y**2)")
    )
    assert abs(sampled.failure - exact.failure) < 3 * sampled.mc_error
    curved = ssr.Study(ssr.LimitState("x - y**2 / 8", {"x": x, "y": y}), family="normal")
    fit = curved.estimate(seed=1)
    assert fit.mc_error > 2 * fit.sd / np.sqrt(4_000)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("interval", ["rstar", "profile"])
@pytest.mark.parametrize(
    ("g", "system"), [("max(a, b) - y", "a | b"), ("min(a / y, b / y) - 1", "a & b")]
)
def test_likelihood_bounds_hold_up_at_a_corner(g, system, interval):
    expected = ssr.Study({"a": X, "b": OTHER}, 1.2 * Y, system=system)
    study = ssr.Study(ssr.LimitState(g, {"a": X, "b": OTHER, "y": 1.2 * Y}))
    bounds = [failure_bound(x.estimate("mle", interval=interval)) for x in (study, expected)]
    assert bounds[0] == relative(bounds[1], 0.05)


@pytest.mark.slow
def test_nuts_agrees_with_direct(fit):
    by_nuts = panel().estimate("nuts", seed=1)
    assert abs(by_nuts.value - fit.value) < 4 * np.hypot(by_nuts.mc_error, fit.mc_error)
    assert np.mean(draws_of(by_nuts) / panel_failure(*panel_parameters(by_nuts))) == relative(
        1, 0.02
    )


@pytest.mark.slow
def test_the_node_in_a_model_of_ones_own():
    with pm.Model():
        scale = pm.Normal("scale", 490, 10)
        variables = {
            "steel": pm.Weibull.dist(20, scale),
            "wind": pm.Gumbel.dist(24, 3),
            "dead": DEAD,
            "area": 0.8,
        }
        ssr.deterministic("R", ssr.LimitState(PANEL, variables, repeated=["wind"]), loads=50)
        prior = pm.sample_prior_predictive(30, random_seed=1).prior
    expected = panel_failure(20, prior["scale"].to_numpy().ravel(), 24, 3)
    np.testing.assert_allclose(prior["R_failure"].to_numpy().ravel(), expected, rtol=0.1)


def test_solve_and_along_against_quadrature(fit):
    def bound_at(area):
        return np.quantile(panel_failure(*panel_parameters(fit), area), 0.95)

    area = fit.solve("area", 0.999)
    assert bound_at(area) == relative(0.001, 0.05)
    table = fit.along("area", [0.7, 1.0])
    np.testing.assert_allclose(1 - table["lower_bound"], [bound_at(0.7), bound_at(1.0)], rtol=0.05)


def test_solve_finds_the_greatest_load():
    study = ssr.Study(ssr.LimitState("x - load", {"x": X, "load": 100}))
    fit = study.estimate(seed=1)
    there = study.replace(
        strength=ssr.LimitState("x - load", {"x": X, "load": fit.solve("load", 0.99)})
    )
    assert there.estimate(seed=1).lower_bound() == pytest.approx(0.99, abs=1e-4)


@pytest.mark.parametrize(("name", "message"), [("wind", "is random"), ("aera", "area")])
def test_solve_takes_only_a_number(fit, name, message):
    with pytest.raises(ssr.InputError, match=message):
        fit.solve(name, 0.999)


def test_the_design_point_is_the_nearest_failure():
    fit = panel(loads=1).estimate("mle")
    shape, scale, loc, spread = map(fit.parameters.get, PARAMETERS)

    def squared_distance(scores):
        dead, wind = 120 + 8 * scores[0], stats.gumbel_r(loc, spread).isf(stats.norm.sf(scores[1]))
        chance = stats.weibull_min(shape, scale=scale).cdf((dead + 0.06 * wind**2) / 0.8)
        return scores @ scores + stats.norm.ppf(chance) ** 2

    nearest = optimize.minimize(squared_distance, [0.5, 3.0])
    table = fit.design_point()
    np.testing.assert_allclose(
        table.loc[["dead", "wind"], "alpha"], -nearest.x / np.sqrt(nearest.fun), atol=2e-3
    )
    (axes,) = ssr.display.plot_design_point(table).figure.axes
    assert {"steel", "wind", "dead"} <= {x.get_text().split()[0] for x in axes.get_yticklabels()}


def test_each_modes_share_against_direct_sampling():
    laws = {"a": stats.norm(9, 1), "b": stats.norm(13, 2), "y": stats.norm(5, 1.5)}
    a, b, y = (law.rvs(2_000_000, np.random.default_rng(i)) for i, law in enumerate(laws.values()))
    first, second = a <= y, b <= 1.4 * y
    share = (np.sum(first & ~second) + np.sum(first & second) / 2) / np.sum(first | second)
    measured = laws | {"a": ssr.Sample.summary(n=10**6, mean=9, sd=1)}
    study = ssr.Study(
        ssr.LimitState({"bolt": "a - y", "weld": "b - 1.4 * y"}, measured), family="normal"
    )
    table = study.estimate(seed=1).modes()
    np.testing.assert_allclose(table.loc[["bolt", "weld"], "share"], [share, 1 - share], atol=0.01)


@pytest.mark.slow
def test_the_search_finds_the_worst_of_all_products_of_families():
    candidates = {"steel": ["weibull", "normal", "lognormal"], "wind": ["gumbel", "lognormal"]}
    signed = panel(family=None).assess(families=candidates, seed=1).failure_bound
    bounds = [
        failure_bound(panel(family={"steel": steel, "wind": wind}).estimate(seed=1))
        for steel, wind in itertools.product(*candidates.values())
    ]
    assert signed == relative(max(bounds), 0.1)


def test_a_variables_candidates_follow_its_dangerous_side():
    """The names say the opposite of what the formula does."""
    limit_state = ssr.LimitState("load * 2 - strength * 2.1", {"load": X, "strength": Y})
    found = ssr.Study(limit_state).assess(seed=1)
    expected = ssr.Study(X, 1.05 * Y).assess(seed=1)
    assert found.failure_bound == relative(expected.failure_bound, 0.1)
    assert "upper tail of strength" in str(found.assumptions)


@pytest.mark.slow
def test_redundant_modes_are_signed_by_rstar():
    variables, load = {"a": X, "b": OTHER}, stats.norm(350, 20)
    limit_state = ssr.LimitState(
        {"a": "a - y", "b": "b - y"}, variables | {"y": load}, system="a | b"
    )
    found = ssr.Study(limit_state, family="weibull").assess(seed=1)
    expected = ssr.Study(variables, load, "weibull", system="a | b").assess(seed=1)
    assert "r*" in str(found)
    assert found.failure_bound == relative(expected.failure_bound, 0.05)


@pytest.mark.slow
def test_the_signed_bound_meets_the_target_at_the_solved_value():
    area = panel().assess(target=0.999, seed=1).solve("area")
    assert panel(area=area).assess(seed=1).failure_bound == relative(0.001, 0.1)


def test_sensitivity_is_a_fit_under_each_prior():
    priors = {"default": None, "narrow": {"wind_scale": ssr.Gamma(400, 100)}}
    table = panel().sensitivity(priors, seed=1)
    narrow = panel().replace(prior=priors["narrow"]).estimate(seed=1)
    assert 1 - table.loc["narrow", "value"] == relative(narrow.failure, 0.05)
    assert table.loc["narrow", "value"] < table.loc["default", "value"]


@pytest.mark.release
@pytest.mark.parametrize("name", limit_state_coverage.CASES)
def test_the_signed_bound_covers(name):
    """A true 95% gives under 89% in 100 replicates once in 230 runs."""
    assert limit_state_coverage.measured(name, 15, True, 100, seed=77)["holds"] >= 89
