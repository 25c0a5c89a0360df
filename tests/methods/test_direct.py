"""The "direct" method against brute-force grids of SciPy's densities, and against NUTS."""

import subprocess
import sys
from typing import NamedTuple

import numpy as np
import preliz as pz
import pytest
from scipy import special, stats

import bayes_ssr as ssr
from bayes_ssr.families.catalog import FAMILIES
from bayes_ssr.methods.direct import importance
from bayes_ssr.methods.direct.proposal import GridProposal
from bayes_ssr.numerics import grid
from tests.families.test_families import NOT_CONJUGATE, make_study
from tests.model.test_log_posterior import (
    EVERY_KIND,
    THREE_PRIORS,
    three_parameter_log_posterior,
)

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")  # small samples

X = 600 * np.random.default_rng(1).weibull(12, 20)
LOAD = 480.0
# SciPy's law, from the family's two parameters in the order of `Case.priors`.
LAWS = {
    "weibull": lambda scale, shape: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "loglogistic": lambda scale, shape: stats.fisk(shape, scale=scale),
    "gamma": lambda rate, shape: stats.gamma(shape, scale=1 / rate),
    "normal": stats.norm,
}


class Axis(NamedTuple):
    """A prior as a user states it, its density by SciPy, and the range for the brute force."""

    prior: object
    density: object
    low: float
    high: float


def gamma(shape, rate, low, high):
    return Axis(ssr.Gamma(shape, rate), stats.gamma(shape, scale=1 / rate).pdf, low, high)


def normal(mu, sigma, low, high):
    return Axis(pz.Normal(mu, sigma), stats.norm(mu, sigma).pdf, low, high)


def uniform(low, high):
    return Axis(pz.Uniform(low, high), np.ones_like, low, high)


def two_peaks(first, second, sigma, low, high):
    def density(x):
        return 0.3 * stats.norm.pdf(x, first, sigma) + 0.7 * stats.norm.pdf(x, second, sigma)

    parts = [pz.Normal(first, sigma), pz.Normal(second, sigma)]
    return Axis(pz.Mixture(parts, [0.3, 0.7]), density, low, high)


class Case(NamedTuple):
    sample: ssr.Sample
    family: str
    priors: dict

    @property
    def study(self):
        prior = {f"strength_{name}": axis.prior for name, axis in self.priors.items()}
        return ssr.Study(self.sample, LOAD, self.family, prior=prior)


SCALE, SHAPE = normal(600, 60, 300, 900), gamma(3, 0.3, 0, 60)
LOG_SCALE = {"mu": normal(6.3, 0.2, 5.4, 7.2), "sigma": gamma(2, 15, 0, 0.7)}
BINS = np.floor(X / 40) * 40
CASES = {
    "three values": Case(ssr.Sample(X[:3]), "weibull", {"scale": SCALE, "shape": SHAPE}),
    "ties": Case(ssr.Sample([520, 560], counts=[4, 1]), "lognormal", LOG_SCALE),
    "survivors": Case(ssr.Sample(np.minimum(X, 560), censored=X > 560), "lognormal", LOG_SCALE),
    "no failure": Case(ssr.Sample([500], censored=[True], counts=[10]), "lognormal", LOG_SCALE),
    "intervals": Case(
        ssr.Sample.intervals(BINS, BINS + 40), "loglogistic", {"scale": SCALE, "shape": SHAPE}
    ),
    "truncation": Case(ssr.Sample(X[X > 560], truncated_below=560), "lognormal", LOG_SCALE),
    "conflict": Case(
        ssr.Sample(X[:8]),
        "normal",
        {
            "mu": Axis(pz.StudentT(3, 400, 8), stats.t(3, 400, 8).pdf, 250, 800),
            "sigma": gamma(2, 0.03, 0, 500),
        },
    ),
    "bounds that exclude the estimate": Case(
        ssr.Sample(X), "weibull", {"scale": uniform(450, 570), "shape": uniform(3, 8)}
    ),
    "skewed": Case(
        ssr.Sample(X[:5]),
        "weibull",
        {
            "scale": Axis(pz.SkewNormal(600, 60, 8), stats.skewnorm(8, 600, 60).pdf, 550, 850),
            "shape": SHAPE,
        },
    ),
    "two narrow peaks in the scale": Case(
        ssr.Sample(X), "weibull", {"scale": two_peaks(585, 615, 1, 575, 625), "shape": SHAPE}
    ),
    "two narrow peaks in the shape": Case(
        ssr.Sample(X), "weibull", {"scale": SCALE, "shape": two_peaks(9, 15, 0.1, 8, 16)}
    ),
    # The rate is so correlated with the shape that each peak makes a narrow one in that too.
    "two peaks along a ridge": Case(
        ssr.Sample(X),
        "gamma",
        {"rate": two_peaks(0.12, 0.24, 0.0005, 0.115, 0.245), "shape": gamma(2, 0.02, 55, 155)},
    ),
}


def brute_force(case, cells=600):
    """For each parameter, its cells' edges and its cdf there; and the mean of R."""
    edges = [np.linspace(axis.low, axis.high, cells + 1) for axis in case.priors.values()]
    first, second = np.meshgrid(*((x[1:] + x[:-1]) / 2 for x in edges), indexing="ij", sparse=True)
    law, sample = LAWS[case.family](first, second), case.sample
    with np.errstate(all="ignore"):
        axes = zip(case.priors.values(), (first, second), strict=True)
        total = sum(np.log(axis.density(values)) for axis, values in axes)
        for low, high, count, level in zip(
            sample.low, sample.high, sample.counts, sample.truncated_below, strict=True
        ):
            term = law.logpdf(low) if low == high else np.log(law.sf(low) - law.sf(high))
            total = total + count * (term - (law.logsf(level) if level > 0 else 0))
        weights = special.softmax(np.where(total < np.inf, total, -np.inf))
        mean = np.sum(weights * law.sf(LOAD))
    cdfs = [np.r_[0, weights.sum(axis=other).cumsum()] for other in (1, 0)]
    return dict(zip(case.priors, zip(edges, cdfs, strict=True), strict=True)), mean


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("name", CASES)
def test_awkward_posteriors_against_a_brute_force_grid(name):
    fit = CASES[name].study.estimate("direct", seed=1, draws=10_000)
    marginals, mean = brute_force(CASES[name])
    assert abs(fit.value - mean) < 4 * fit.mc_error
    for parameter, table in marginals.items():
        draws = np.ravel(fit.idata.posterior[f"strength_{parameter}"])
        assert stats.kstest(np.interp(draws, *table), "uniform").pvalue > 1e-3
        assert np.unique(draws).size == draws.size
        assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.04


@pytest.mark.slow
@pytest.mark.release_after(1)
@pytest.mark.parametrize(
    "name", [name for name in CASES if "two" not in name and name != "conflict"]
)
def test_awkward_posteriors_against_nuts(name):
    table = CASES[name].study.compare(["nuts", "direct"], seed=1)
    errors = abs(table.loc["nuts", "mc_errors"])
    assert errors < 4
    assert f"agrees with that of 'direct': they differ by {errors:.1f}" in table.loc["nuts", "note"]


@pytest.mark.slow
def test_nuts_that_misses_a_peak_is_caught_by_it():
    """The chains start at the nearer peak and stay there, though the other has much mass."""
    peaks = pz.Mixture([pz.Normal(5, 0.03), pz.Normal(12, 0.03)], [0.9999, 0.0001])
    study = ssr.Study(X, LOAD, prior={"strength_shape": peaks})
    fit = study.estimate("nuts", seed=1)
    assert "missed part of the posterior: use 'direct'" in " ".join(fit.warnings)
    assert not fit.diagnose().table.loc["Monte Carlo errors from the direct draws", "passed"]


@pytest.mark.slow_after(5)
@pytest.mark.parametrize("name", sorted(FAMILIES.keys() - NOT_CONJUGATE))
def test_every_family_against_the_conjugate_method(name):
    study = make_study(name)
    direct, conjugate = (study.estimate(method, seed=1) for method in ("direct", "conjugate"))
    assert abs(direct.value - conjugate.value) < 4 * np.hypot(direct.mc_error, conjugate.mc_error)
    for parameter, draws in conjugate.idata.posterior.items():
        ours = np.ravel(direct.idata.posterior[parameter])
        assert stats.ks_2samp(ours, np.ravel(draws), method="asymp").pvalue > 1e-4


def test_a_baseline_that_five_samples_share():
    rng = np.random.default_rng(2)
    strengths = {index: 3e9 * rng.weibull(30, 4) for index in range(1, 5)}
    study = ssr.Study(strengths, 2.8e9 * rng.weibull(30, 6), shared=True, system="3-of-4")
    direct, conjugate = (
        np.ravel(study.estimate(method, seed=1).idata.posterior["R"])
        for method in ("direct", "conjugate")
    )
    assert stats.ks_2samp(direct, conjugate).pvalue > 1e-3


def test_rejection_corrects_a_coarse_grid(monkeypatch):
    monkeypatch.setattr(grid, "_LINE_TOLERANCE", 0.5)
    monkeypatch.setattr("bayes_ssr.methods.direct.conditional._STARTING_NODE_COUNT", 5)
    prior = {"strength_rate": ssr.Gamma(1, 1)}
    fit = ssr.Study([2.0, 3.0], 1.0, "exponential", prior=prior).estimate(
        "direct", seed=1, draws=200_000
    )
    rates = np.ravel(fit.idata.posterior["strength_rate"])
    assert stats.kstest(rates, stats.gamma(3, scale=1 / 6).cdf).pvalue > 1e-3


def test_a_proposal_that_misses_the_posterior_is_refused(monkeypatch):
    propose = GridProposal.propose

    def displaced(*arguments, **options):
        positions, log_density = propose(*arguments, **options)
        return positions + 0.5, log_density

    monkeypatch.setattr(GridProposal, "propose", displaced)
    with pytest.raises(ssr.FitError, match=r"cannot reach its accuracy.*differs too much.*'nuts'"):
        ssr.Study(X, LOAD).estimate("direct", seed=1, draws=500)


def test_mass_within_rounding_of_a_bound_is_refused():
    study = ssr.Study(X, LOAD, prior={"strength_shape": pz.BetaScaled(0.1, 0.1, 5, 14)})
    with pytest.raises(ssr.FitError, match=r"limits of floating point. Use 'nuts'"):
        study.estimate("direct", seed=1)


@pytest.mark.slow
def test_a_spread_that_shrinks_to_rounding_error_is_refused():
    tied = ssr.Sample([0.5, 1.69, 1.4], censored=[True, False, True], counts=100)
    with pytest.raises(ssr.FitError, match=r"too irregular.*'nuts'"):
        ssr.Study(tied, 1.0, "lognormal").estimate("direct", seed=1)


def test_a_users_own_family_with_intervals():
    power = ssr.hazard_family("power", lambda x, shape: x**shape, baseline="shape")
    sample, prior = (
        ssr.Sample.intervals(BINS / 600, BINS / 600 + 0.07),
        {"strength_shape": SHAPE.prior},
    )
    own, built_in = (
        ssr.Study(sample, 0.8, family, prior=prior | {f"strength_{theta}": ssr.Gamma(1, 1)})
        .estimate("direct", seed=seed)
        for family, theta, seed in ((power, "theta", 1), ("weibull", "rate", 2))
    )  # fmt: skip
    assert abs(own.value - built_in.value) < 4 * np.hypot(own.mc_error, built_in.mc_error)


@pytest.mark.slow
def test_a_mixture_of_ts_draws_from_a_ridge_that_one_t_cannot_cover():
    """x is standard normal, and y lies within about 0.1 of x². So both laws are known."""

    def log_density(points):
        x, y = points.T
        return stats.norm.logpdf(x) + stats.norm.logpdf(y, x**2, 0.1)

    rng, first = np.random.default_rng(1), importance.Student(np.zeros(2), np.eye(2))
    target = importance.Target(log_density, first)
    single, share = importance.adapted_proposal(target, rng)
    mixture, better = list(importance._adapted_mixtures(log_density, single, rng))[-1]
    assert better > 3 * share
    x, y = importance._draw_from(mixture, better, target, 20_000, rng)[0].T
    assert stats.kstest(x, "norm").statistic < 0.012
    assert stats.kstest((y - x**2) / 0.1, "norm").statistic < 0.012
    assert np.mean(np.abs(x) > 2.576) == pytest.approx(0.01, abs=0.003)


def test_a_wasteful_proposal_gives_way_to_a_mixture_or_is_taken_up_again(monkeypatch):
    """The ridge of the last test, on which one t wastes nearly all its points."""
    sizes = []

    def log_density(points):
        sizes.append(len(points))
        return stats.norm.logpdf(points[:, 0]) + stats.norm.logpdf(
            points[:, 1], points[:, 0] ** 2, 0.03
        )

    def points_used():
        sizes.clear()
        single = importance.Student(np.array([0.0, 1.0]), np.diag([1.0, 2.0]))
        target, rng = importance.Target(log_density, single), np.random.default_rng(1)
        x, y = importance.draw_adapted(target, single, 0.03, 4_000, rng).points.T
        assert stats.kstest(x, "norm").statistic < 0.03
        assert stats.kstest((y - x**2) / 0.03, "norm").statistic < 0.03
        return sum(sizes)

    with_mixtures = points_used()
    monkeypatch.setattr(importance, "_adapted_mixtures", lambda *_: iter(()))
    assert with_mixtures < points_used()


@pytest.mark.slow
def test_three_parameters_by_importance_sampling(monkeypatch):
    study = ssr.Study(EVERY_KIND, 4.0, "weibull3", prior=THREE_PRIORS)
    fit = study.estimate("direct", seed=1)
    scale, shape, threshold = np.meshgrid(
        *(np.geomspace(*ends, 60) for ends in ((1.5, 9), (1.2, 10), (0.03, 3.6))), indexing="ij"
    )
    log_density = three_parameter_log_posterior(scale, shape, threshold)
    weights = special.softmax(np.nan_to_num(log_density, nan=-np.inf))
    holds = stats.weibull_min(shape, threshold, scale).sf(4.0)
    assert abs(fit.value - (weights * holds).sum()) < 4 * fit.mc_error
    assert fit.mc_error > fit.sd / np.sqrt(4_000)
    mean_threshold = (weights * threshold).sum()
    assert fit.parameters["strength_threshold"] == pytest.approx(mean_threshold, abs=0.04)
    for prior in (two_peaks(3, 5, 0.1, 0, 0).prior, pz.StudentT(2, 9, 0.01)):
        with pytest.raises(ssr.FitError, match=r"several peaks.*'nuts'"):
            study.replace(prior=THREE_PRIORS | {"strength_shape": prior}).estimate("direct")
    monkeypatch.setattr(importance, "LARGEST_PARETO_K", -5.0)
    with pytest.raises(ssr.FitError, match=r"Pareto k of.*'nuts'"):
        study.estimate("direct", seed=1)


def test_pareto_k_tells_heavy_weights_from_light_ones():
    levels = np.random.default_rng(1).random(20_000)
    for k in (0.2, 0.9):
        assert importance._smoothed(-k * np.log(levels))[1] == pytest.approx(k, abs=0.15)


def test_it_repeats_saves_and_loads(tmp_path):
    fit = CASES["two narrow peaks in the shape"].study.estimate("direct", seed=3)
    assert fit.value == fit.study.estimate("direct", seed=3).value
    assert fit.value != fit.study.estimate("direct", seed=4).value
    fit.save(tmp_path / "fit.nc")
    assert repr(ssr.load(tmp_path / "fit.nc")) == repr(fit)


@pytest.mark.slow
def test_what_used_to_need_nuts_imports_no_pymc(tmp_path):
    program = f"""
import sys
import bayes_ssr as ssr
from scipy import stats

x = {X.tolist()}
study = ssr.Study(ssr.Sample(x, censored=[each > 620 for each in x]), 480, "lognormal")
study.estimate("direct").diagnose()
study.estimate("mle").report({str(tmp_path / "report.html")!r})
study.compare_families()
assert study.robustness([{{}}, {{"strength_sigma": ssr.Gamma(2, 15)}}])["method"].eq("direct").all()
plan = ssr.sample_size(stats.fisk(20, scale=600), 400, target=0.8, family="loglogistic",
                       replicates=10, draws=500, seed=1)
assert plan.table["method"].eq("direct").all()
print(sorted({{"pymc", "pytensor", "nutpie", "preliz"}} & sys.modules.keys()))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
    assert "For the direct posterior" in (tmp_path / "report.html").read_text()
