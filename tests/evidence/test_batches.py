"""Batches, against SciPy's quadrature, direct sampling and a model written by hand."""

import itertools

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import bayes_ssr as ssr
from bayes_ssr.families import like_components
from bayes_ssr.families.catalog import FAMILIES
from bayes_ssr.families.member import Member
from bayes_ssr.methods.direct.method import DIRECT
from bayes_ssr.methods.settings import Settings
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.study import problem_of
from tests.evidence.support import CELSIUS, LOAD, LOTS, STOP, STRENGTHS, stopped
from tests.support import holds, relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
COUPONS = ssr.Sample(STRENGTHS, batch=LOTS)
# A law in a typical batch, the spread between batches, and a coefficient for each degree.
LAWS = {
    "weibull": ({"scale": 480.0, "shape": 15.0}, 0.08, -0.002),
    "frechet": ({"scale": 430.0, "shape": 9.0}, 0.05, -0.002),
    "normal": ({"mu": 460.0, "sigma": 30.0}, 70.0, -0.9),
    "lognormal": ({"mu": 6.1, "sigma": 0.07}, 0.01, -0.002),
    "gumbel": ({"loc": 440.0, "scale": 35.0}, 20.0, -0.9),
    "gamma": ({"rate": 0.3, "shape": 140.0}, 0.1, -0.002),
    "loglogistic": ({"scale": 460.0, "shape": 20.0}, 0.1, -0.002),
    "generalized_exponential": ({"shape": 9_000.0, "rate": 0.02}, 0.1, -0.002),
}


def member_of(family, parameters, effects):
    arrays = {name: np.full((1, 1), value) for name, value in parameters.items()}
    law = Member.from_named(np, FAMILIES[family], arrays)
    effects = {name: np.full((1, 1), value) for name, value in effects.items()}
    return Member(law.family, law.unbounded_theta, law.baseline, effects=effects)


@pytest.mark.slow_after(5)
@pytest.mark.parametrize("family", LAWS)
@np.errstate(all="ignore")
def test_the_likelihood_is_the_average_over_each_batchs_effect(family):
    parameters, spread, slope = LAWS[family]
    kind, counts = np.arange(40) % 7, 1 + np.arange(40) % 3
    low = np.where(kind == 1, -np.inf, STRENGTHS - 20 * (kind == 2))
    high = np.where((kind == 0) | (LOTS == "E"), np.inf, STRENGTHS)  # one batch has no failure
    low[LOTS == "E"], screened = 420.0, np.where(kind == 3, 300.0, -np.inf)
    sample = ssr.Sample.intervals(
        low, high, counts=counts, truncated_below=screened, batch=LOTS, covariates={"c": CELSIUS}
    )
    (variable,) = problem_of(ssr.Study(sample, 300, family, at={"c": 50})).model.fitted
    law, is_multiplied = ssr.distribution(family, **parameters), family not in ("normal", "gumbel")

    shifts = spread * np.linspace(-9, 9, 4_001)[:, None] + slope * (CELSIUS - 50)
    a, b, level = (
        x * np.exp(-shifts) if is_multiplied else x - shifts for x in (low, high, screened)
    )
    density = law.logpdf(a) - is_multiplied * shifts
    mass = np.log(np.where(np.isinf(high), law.sf(a), law.cdf(b) - law.cdf(a)))
    terms = counts * (np.where(low == high, density, mass) - law.logsf(level))
    weights = special.softmax(-(np.linspace(-9, 9, 4_001) ** 2) / 2)
    expected = sum(special.logsumexp(terms[:, lot == LOTS].sum(1), b=weights) for lot in "ABCDE")

    member = member_of(family, parameters, {"coefficient[c]": slope, "batch_sd": spread})
    assert variable.data.log_likelihood(member).item() == pytest.approx(expected, abs=1e-7)
    many = member.mapped(lambda values: np.repeat(values, 2_000, axis=1))  # as draws are, roughly
    assert variable.data.log_likelihood(many)[0, 0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("ratio", [0.0, 0.1, 1.0, 4.0, 30.0, 2_000.0])
@pytest.mark.parametrize(("need", "count"), [(1, 1), (2, 4), (5, 5)])
def test_the_quick_tails_of_a_new_batch(ratio, need, count):
    gaps = np.array([-9.0, -5.3, -2.1, 0.2, 1.1]) * np.hypot(1, ratio)

    def expected(gap):
        def fails(z):
            p = -np.expm1(-np.exp(min(gap - ratio * z, 50)))
            return stats.binom.sf(count - need, count, p) * stats.norm.pdf(z)

        cuts = sorted({-30, 0, 30, *((gap + k) / ratio for k in (-5, 0, 5, 40) if ratio)})
        ends = [each for each in cuts if abs(each) <= 30]
        pieces = itertools.pairwise(ends)
        return sum(integrate.quad(fails, a, b, epsabs=0, epsrel=1e-7)[0] for a, b in pieces)

    member = Member(FAMILIES["gumbel_min"], np.zeros(5), np.ones(5))
    with np.errstate(all="ignore"):
        cdf, _ = like_components.tails(member, np.full(5, ratio), need, count, gaps)
    assert cdf == relative(list(map(expected, gaps)), 3e-5)


@pytest.mark.parametrize("ratio", [0.0, 0.07, 0.4, 0.9, 3.0])
def test_the_quick_chance_of_holding_far_above_the_strength(ratio):
    gaps = np.linspace(0.5, 30, 60) * np.hypot(1, ratio)
    z = np.linspace(-40, 40, 40_001)[:, None]
    with np.errstate(all="ignore"):
        expected = np.trapezoid(np.exp(-np.exp(gaps - ratio * z)) * stats.norm.pdf(z), z, axis=0)
        member = Member(FAMILIES["gumbel_min"], np.zeros(60), np.ones(60))
        _, sf = like_components.tails(member, np.full(60, ratio), 1, 1, gaps)
    assert sf == pytest.approx(expected, rel=3e-5, abs=1e-18)


SYSTEMS = {
    "one type": ({(1, 2, 3): COUPONS}, "radar", None),
    "a proof load": ({(1, 2, 3): COUPONS}, "2-of-3", [380, None, 350]),
    "beside a datasheet": ({(1, 2): COUPONS, 3: stats.norm(450, 40)}, "(1 | 2) & 3", None),
    "a batch for each": ({1: COUPONS, 2: COUPONS}, "1-of-2", None),
    "two that share": ({(1, 2): COUPONS, (3, 4): COUPONS}, "(1 | 3) & (2 | 4)", None),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_r_is_for_like_components_from_one_new_batch(name):
    strength, system, lows = SYSTEMS[name]
    load, given = stats.gumbel_r(400, 25), ssr.Given(strength_above=lows)
    study = ssr.Study(strength, load, "weibull", system=system, given=given)
    rng, size, columns = np.random.default_rng(2), 400_000, []
    for names, evidence in strength.items():
        factor = np.exp(rng.normal(0, 0.15, size))
        for component in np.atleast_1d(names):
            if not isinstance(evidence, ssr.Sample):
                columns.append(evidence.rvs(size, random_state=rng))
                continue
            # A proof load holds within the batch, so the hazard counts from there.
            spent = (((lows or [0] * 4)[component - 1] or 0) / (480 * factor)) ** 15
            columns.append(480 * factor * (spent + rng.exponential(size=size)) ** (1 / 15))
    held = holds(study.system, np.column_stack(columns) > load.rvs((size, 1), random_state=rng))

    problem = problem_of(study)
    member = member_of("weibull", LAWS["weibull"][0], {"batch_sd": 0.15})
    members = {each.name: member for each in problem.model.fitted}
    exact = problem.probabilities(members).reliability.item()
    assert abs(exact - held.mean()) < 4 * stats.sem(held)
    rough = problem.probabilities(members, tolerance=DRAW_TOLERANCE).reliability.item()
    assert rough == relative(exact, 1e-5)


def test_the_normal_mle_is_that_of_the_analysis_of_variance():
    groups = STRENGTHS.reshape(5, 8)
    within = groups.var(axis=1, ddof=1).mean()
    between = groups.mean(axis=1).var() - within / 8
    fit = ssr.Study(COUPONS, 300, "normal").estimate("mle")
    expected = [STRENGTHS.mean(), within**0.5, between**0.5]
    assert list(fit.parameters.values()) == relative(expected, 1e-5)
    assert fit.failure == relative(
        stats.norm.cdf(300, expected[0], (within + between) ** 0.5), 1e-4
    )
    shrunk = (groups.mean(axis=1) - expected[0]) * between / (between + within / 8)
    assert fit.batches()["effect"].iloc[:5].tolist() == pytest.approx(shrunk, abs=0.02)
    assert "understate the spread" in fit.warnings[0]


def test_batches_that_are_alike_have_an_mle_of_zero_and_a_wider_profile_limit():
    values = np.tile(stats.norm.ppf([0.1, 0.3, 0.5, 0.7, 0.9], 500, 20), 4) + np.repeat(range(4), 5)
    study = ssr.Study(ssr.Sample(values, batch=np.repeat(range(4), 5)), 440, "normal")
    fit, pooled = study.estimate("mle", interval="profile"), ssr.Study(values, 440, "normal")
    assert fit.parameters["strength_batch_sd"] == 0
    assert fit.failure == relative(pooled.estimate("mle").failure, 1e-4)

    def deviance(margin):
        def cost(x):
            covariance = np.exp(2 * x[0]) * np.eye(5) + x[1] ** 2
            mean = np.full(5, 440 + margin * covariance[0, 0] ** 0.5)
            return -stats.multivariate_normal(mean, covariance).logpdf(values.reshape(4, 5)).sum()

        best = optimize.minimize(cost, [3, 8], method="Nelder-Mead", tol=1e-9).fun
        return 2 * (best + stats.norm(values.mean(), values.std()).logpdf(values).sum())

    margin = stats.norm.ppf(fit.lower_bound(0.999))
    assert deviance(margin) == relative(stats.norm.ppf(0.999) ** 2, 1e-3)


def test_the_normal_posterior_matches_a_grid_over_both_spreads():
    fit = ssr.Study(COUPONS, 330, "normal").estimate("direct", seed=1, draws=20_000)
    groups = STRENGTHS.reshape(5, 8)
    within = groups.var(axis=1, ddof=1).mean()
    sigma, tau = np.meshgrid(np.geomspace(15, 90, 200), np.geomspace(0.05, 1e4, 400))
    of_mean = tau**2 + sigma**2 / 8
    log_weights = (
        -35 * np.log(sigma)
        - 35 * within / (2 * sigma**2)
        - 2 * np.log(of_mean)
        - 5 * groups.mean(axis=1).var() / (2 * of_mean)
        + stats.t.logpdf(tau / (2 * within**0.5), 0.5)
        + np.log(tau)
    )
    weights, total = special.softmax(log_weights), np.hypot(sigma, tau)
    mean = weights * stats.norm.cdf(330, STRENGTHS.mean(), np.sqrt(total**2 + of_mean / 5))
    assert abs(fit.failure - mean.sum()) < 4 * fit.mc_error
    least_mean = 330 + total * stats.norm.ppf(fit.lower_bound())
    below = weights * stats.norm.cdf(least_mean, STRENGTHS.mean(), np.sqrt(of_mean / 5))
    assert below.sum() == pytest.approx(0.05, abs=0.006)
    assert fit.failure > 1.5 * ssr.Study(STRENGTHS, 330, "normal").estimate(seed=1).failure


@pytest.fixture(scope="module")
def warm_coupons():
    sample = stopped(batch=LOTS, covariates={"celsius": CELSIUS})
    return ssr.Study(sample, LOAD, "weibull", at={"celsius": 80})


def agree(first, second, errors=4.5):
    """Two posteriors' draws, by the share of one below each quartile and tail of the other."""
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    below = (np.ravel(first)[:, None] < np.quantile(second, levels)).mean(axis=0)
    return np.all(np.abs(below - levels) < errors * np.sqrt(levels * (1 - levels) / 1_200))


@pytest.mark.slow
def test_nuts_and_direct_agree_with_no_divergence(warm_coupons):
    nuts, direct = (warm_coupons.estimate(method, seed=1) for method in ("nuts", "direct"))
    assert nuts.diagnose().ok
    for name, drawn in nuts.idata["posterior"].data_vars.items():
        other = direct.idata["posterior"][name]
        columns = [each.values.reshape(4_000, -1).T for each in (drawn, other)]
        assert all(map(agree, *columns)), name
    assert list(nuts.idata["posterior"]["strength_batch"].values) == list("ABCDE")
    assert nuts.idata["posterior"]["strength_coefficient"].dims[-1] == "strength_term"


@pytest.mark.release
def test_the_posterior_agrees_with_a_model_written_by_hand(warm_coupons):
    import arviz as az
    import pymc as pm

    fit = warm_coupons.estimate("direct", seed=1)
    prior = problem_of(warm_coupons).model.fitted[0].batch_sd.prior
    lot = np.unique(LOTS, return_inverse=True)[1]
    with pm.Model():
        shape = pm.math.exp(pm.Uniform("log_shape", 0, 6))
        centre, slope = pm.Uniform("centre", 3, 9), pm.Normal("slope", 0, 0.1)
        spread = pm.HalfStudentT("spread", nu=prior.nu, sigma=prior.sigma)
        # Non-centred: with each batch's log scale as a free variable, chains get stuck.
        own = pm.Deterministic("own", centre + spread * pm.Normal("score", shape=5))
        law = pm.Weibull.dist(shape, pm.math.exp(own[lot] + slope * (CELSIUS - 80)))
        pm.Censored("x", law, lower=None, upper=STOP, observed=np.minimum(STRENGTHS, STOP))
        tree = pm.sample(3_000, chains=4, target_accept=0.95, random_seed=1, progressbar=False)
    assert az.summary(tree, round_to="none")["r_hat"].max() < 1.01
    hand = {name: each.values.reshape(12_000, -1) for name, each in tree["posterior"].items()}
    posterior, shape = fit.idata["posterior"], np.exp(hand["log_shape"])
    assert agree(posterior["strength_batch_sd"], hand["spread"])
    assert agree(posterior["strength_shape"], shape)
    assert agree(posterior["strength_coefficient"], hand["slope"])
    scores = np.linspace(-7, 7, 57)
    new = stats.weibull_min(shape, scale=np.exp(hand["centre"] + hand["spread"] * scores))
    new_batch = ssr.failure_probability(new, LOAD) @ special.softmax(-(scores**2) / 2)
    assert agree(posterior["failure"], new_batch)
    own_batch = ssr.failure_probability(stats.weibull_min(shape, scale=np.exp(hand["own"])), LOAD)
    assert all(map(agree, posterior["strength_batch_failure"].values.reshape(-1, 5).T, own_batch.T))


def test_the_pymc_model_is_non_centred_and_has_the_same_r(warm_coupons):
    model = warm_coupons.pymc_model()
    assert set(model.coords) == {"strength_term", "strength_batch", "strength_specimen"}
    assert model.coords["strength_term"] == ("celsius",)
    assert model.coords["strength_batch"] == tuple("ABCDE")
    assert model["strength_batch_score"] in model.free_RVs
    names = ["failure", "strength_batch_failure", "strength_batch_effect", "strength_batch_sd"]
    names += ["strength_scale", "strength_shape"]
    point = model.initial_point() | {"strength_batch_score": np.arange(-2.0, 3)}
    failure, own, effects, spread, scale, shape = model.compile_fn(
        model.replace_rvs_by_values([model[name] for name in names]),
        inputs=model.value_vars,
        mode="FAST_COMPILE",
        on_unused_input="ignore",
    )(point)

    def in_batches(shifts):
        return ssr.failure_probability(stats.weibull_min(shape, scale=scale * np.exp(shifts)), LOAD)

    scores = np.linspace(-8, 8, 321)
    assert effects == pytest.approx(spread * np.arange(-2, 3))
    assert own == relative(in_batches(effects), 1e-5)
    assert failure == relative(
        in_batches(spread * scores) @ special.softmax(-(scores**2) / 2), 1e-4
    )


def test_units_do_not_matter():
    fits = [
        ssr.Study(ssr.Sample(STRENGTHS * unit, batch=LOTS), 300 * unit, family).estimate(
            "direct", seed=1, draws=400
        )
        for family in ("weibull", "normal")
        for unit in (1e-3, 1e6)
    ]
    assert fits[0].failure == relative(fits[1].failure, 0.02)
    assert fits[2].failure == relative(fits[3].failure, 0.02)


def test_results_show_the_spread_and_each_batch():
    study = ssr.Study(COUPONS, 300, "weibull")
    fit = study.estimate("direct", seed=1)
    table = fit.batches()
    assert table.index.tolist() == [*"ABCDE", "a new batch"]
    assert table.loc["a new batch", "failure"] == fit.failure
    by_mean = np.argsort(STRENGTHS.reshape(5, 8).mean(axis=1))
    assert table["failure"].iloc[:5].argmax() == by_mean[0]
    assert "between batches is" in repr(fit)
    bounds = study.sensitivity(seed=1)["failure_bound"]
    assert (
        bounds["batches are much alike"]
        < bounds["the study's own"]
        < bounds["they may differ widely"]
    )


def test_a_stated_prior_on_the_spread_is_used():
    import preliz as pz

    study = ssr.Study(
        COUPONS, 300, "weibull", prior={"strength_batch_sd": pz.LogNormal(-1.5, 0.01)}
    )
    found = study.estimate("direct", seed=1).parameters["strength_batch_sd"]
    assert found == relative(np.exp(-1.5), 0.005)
    assert study.prior_conflict().loc["strength_batch_sd", "conflict"]
    heavy = study.replace(prior={"strength_batch_sd": pz.HalfCauchy(0.1)})
    assert (
        heavy.estimate("direct", seed=1).prior["strength_batch_sd"].startswith("HalfStudentT(nu=1,")
    )


@pytest.mark.slow
def test_assess_keeps_the_batches_under_every_family():
    verdict = ssr.Study(COUPONS, 300).assess(seed=1)
    pooled = ssr.Study(STRENGTHS, 300).assess(seed=1).table["failure_bound"]
    for family, bound in verdict.table["failure_bound"].dropna().items():
        own = ssr.Study(COUPONS, 300, family).estimate("direct", seed=1)
        assert bound == relative(1 - own.lower_bound(), 1e-6)
        assert not bound <= pooled[family]
    assert any("new batch" in each for each in verdict.reasons)


@pytest.mark.parametrize("batch", [None, "A"])
def test_trials_share_draws_only_where_they_would_be_the_same(batch):
    loads, shared = LOAD.rvs(20, random_state=1), Settings(1, draws=200, is_trial=True)
    other_data = ssr.Sample(STRENGTHS + (LOTS == "A"), batch=LOTS)
    for sample, families, prior, count in [
        (COUPONS, ("normal", "gumbel"), None, 1),
        (COUPONS, ("normal", "lognormal"), None, 1),
        (COUPONS, ("lognormal", "gumbel"), None, 2),
        (other_data, ("normal", "gumbel"), None, 3),
        (COUPONS, ("normal", "gumbel"), {"strength_sigma": ssr.Gamma(30, 1)}, 4),
    ]:
        problem = problem_of(ssr.Study(sample, loads, families, prior=prior, batch=batch))
        found, alone = (DIRECT.run(problem, each) for each in (shared, Settings(1, draws=200)))
        np.testing.assert_array_equal(found.draws.failure, alone.draws.failure)
        assert len(shared.drawn_blocks) == count


def test_one_sample_for_two_types_is_warned_of():
    fit = ssr.Study({1: COUPONS, 2: COUPONS}, 300, "weibull", system="1-of-2").estimate("mle")
    assert "have the same specimens" in fit.warnings[0]


@pytest.mark.slow
def test_with_no_failure_there_is_no_bound_from_counting_specimens():
    survivors = ssr.Sample([400] * 3, censored=True, counts=20, batch=[1, 2, 3])
    verdict = ssr.Study(survivors, 400).assess(seed=1)
    assert verdict.lower_bound == 0
    assert "with batches, there is no bound without a family" in verdict.warnings[-1]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ssr.Sample(STRENGTHS, batch=LOTS[:-1]), "batch has 39 entries for 40"),
        (lambda: ssr.Sample([1, 2, 3], batch=["a", None, "b"]), "batch is missing at index 1"),
        (lambda: ssr.Sample([1, 2, 3], batch=[1, 2, np.nan]), "batch is missing at index 2"),
        (lambda: ssr.Sample([1, 2, 3], batch=[" ", "a", "b"]), "batch is missing at index 0"),
        (lambda: ssr.Study(ssr.Sample(STRENGTHS, batch="A"), 1), "only one batch"),
        (
            lambda: ssr.Study(ssr.Sample([1, 2, 3], counts=[2, 2, 0], batch=[1, 1, 2]), 1),
            "only one batch",
        ),
        (lambda: ssr.Study(ssr.Sample(STRENGTHS, batch=range(40)), 1), "within a batch"),
        (
            lambda: ssr.Study(stopped(batch=LOTS, covariates={"lot": LOTS}), 1, at={"lot": "A"}),
            "account for every difference",
        ),
        (lambda: ssr.Study(STRENGTHS, COUPONS), "Batches are for strengths"),
        (lambda: ssr.Study(COUPONS, 1, "pareto", fixed={"minimum": 9}), "start of its support"),
        (lambda: ssr.Study(COUPONS, 1).estimate("mle", interval="rstar"), "independent specimens"),
        (lambda: ssr.Study(COUPONS, 1).estimate("mle", interval="bootstrap"), "not take batches"),
        (lambda: ssr.Study(STRENGTHS, 1).estimate("mle").batches(), "has no batches"),
    ],
)
def test_bad_batches(make, message):
    with pytest.raises(ssr.InputError, match=message):
        make()


@pytest.mark.release
@pytest.mark.parametrize("case", [(0, (3, 0.8)), (1, (10, 0.5))])
def test_the_signed_bound_holds(case):
    from benchmarks.evidence_coverage import batch_row

    assert batch_row(case, 120)["weibull"] >= 92
