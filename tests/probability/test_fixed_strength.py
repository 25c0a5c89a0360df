"""A fixed or known strength against measured loads."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayes_ssr as ssr
from tests.cli.support import as_json
from tests.support import relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")

RNG = np.random.default_rng(1)
LOADS, STRENGTHS = RNG.gumbel(100, 15, 60), 220 * RNG.weibull(12, 20)
TWO_HUMPS = np.r_[RNG.normal(50, 2, 100), RNG.normal(150, 2, 100)]


def test_known_laws():
    load, other = stats.gumbel_r(100, 15), stats.norm(190, 12)
    assert ssr.failure_probability(400, load, loads=50) == relative(
        -np.expm1(50 * load.logcdf(400)), 1e-9
    )
    assert ssr.reliability(200, 200) == 0
    either = ssr.failure_probability({"a": 200, "b": 180}, load, "a | b")
    assert either == relative(load.sf(200), 1e-9)
    below = integrate.quad(lambda y: load.pdf(y) * other.cdf(y), 50, 180, epsrel=1e-12)[0]
    both = ssr.failure_probability({"a": 180, "b": other}, load, "a & b")
    assert both == relative(load.sf(180) + below, 1e-9)
    with pytest.raises(ssr.InputError, match=r"use ssr\.Study"):
        ssr.reliability([200, 210], load, "1-of-2")


def test_the_bound_is_the_noncentral_t_one():
    t = np.sqrt(60) * (150 - LOADS.mean()) / LOADS.std(ddof=1)
    shift = optimize.brentq(lambda d: stats.nct.sf(t, 59, d) - 0.05, 0, t)
    signed = ssr.Study(150, LOADS, "normal").assess(seed=1)
    assert signed.failure_bound == relative(stats.norm.sf(shift / np.sqrt(60)), 0.01)


def test_the_mle_over_a_life():
    expected = stats.gumbel_r(*stats.gumbel_r.fit(LOADS)).cdf(200) ** 50
    assert ssr.Study(200, LOADS, "gumbel", loads=50).estimate("mle").value == relative(
        expected, 1e-6
    )


@pytest.mark.parametrize("capacity", [200, 152, np.sort(TWO_HUMPS)[-3]])
def test_with_no_family_the_bound_is_clopper_and_pearsons(capacity):
    held = int(np.sum(capacity > TWO_HUMPS))  # a tie is a failure
    expected = stats.binomtest(held, 200, alternative="greater").proportion_ci().low
    study = ssr.Study(capacity, TWO_HUMPS)
    fit = study.estimate("nonparametric")
    assert (fit.value, fit.lower_bound()) == relative((held / 200, expected), 1e-8)
    assert study.assess(seed=1).lower_bound == relative(expected, 1e-8)
    assert study.replace(loads=5).assess(seed=1).lower_bound == relative(expected**5, 1e-8)


def test_a_known_law_with_no_family_for_the_loads():
    law = stats.norm(155, 5)
    study = ssr.Study(law, TWO_HUMPS)
    fit = study.estimate("nonparametric")
    assert fit.value == relative(law.sf(TWO_HUMPS).mean(), 1e-12)
    assert fit.sd == relative(law.sf(TWO_HUMPS).std() / np.sqrt(200), 1e-9)
    assert 0.8 < study.assess(seed=1).lower_bound < fit.lower_bound() < fit.value


def test_nonparametric_beside_a_sample():
    study = ssr.Study({"a": 140, "b": STRENGTHS - 50}, LOADS, system="a & b")
    expected = np.mean((LOADS < 140) & (STRENGTHS[:, None] - 50 > LOADS))
    assert study.estimate("nonparametric").value == relative(expected, 1e-12)


@pytest.mark.slow
def test_it_is_saved_reported_and_read_from_the_command_line(run, tmp_path, jute):
    options = (
        "--evidence 900 --stress 20mm --family gumbel --method conjugate --seed 1 --target 0.5"
    )
    found = as_json(
        run(
            "analyze",
            "jute.csv",
            *options.split(),
            "--json",
            "--save",
            "fit.nc",
            "--report",
            "fit.html",
        )
    )
    study = ssr.Study(900, jute["20mm"], "gumbel")
    assert found["assessment"]["lower_bound"] == relative(study.assess(seed=1).lower_bound, 1e-9)
    assert ssr.load("fit.nc").study.strength == 900
    assert "known: 900" in (tmp_path / "fit.html").read_text()


def test_what_has_no_meaning_for_it_is_refused():
    with pytest.raises(ssr.NotApplicableError, match="fixed strength cannot depend"):
        ssr.Study(200, LOADS, copula=ssr.Copula("gaussian", tau=0.3))
    with pytest.raises(ssr.InputError, match="strength must be a distribution"):
        ssr.sample_size(200, stats.gumbel_r(100, 15), target=0.9)
    with pytest.raises(ssr.InputError, match="finite"):
        ssr.Study(np.nan, LOADS)


def test_negative_loads_with_no_family_stated_get_the_families_that_allow_them():
    study = ssr.Study(100, LOADS - 90)
    table = study.assess(seed=1).table
    assert set(table.index[table["role"] != "ruled out"]) <= {"gumbel", "normal"}
    assert study.estimate("mle").value == relative(
        ssr.Study(190, LOADS, "gumbel").estimate("mle").value, 1e-6
    )
    assert study.replace(loads=2).family == study.family
    for arguments in ({"family": "weibull"}, {"fixed": {"shape": 2}}):
        with pytest.raises(ssr.InputError, match="weibull family takes only"):
            ssr.Study(100, LOADS - 90, **arguments)


@pytest.mark.parametrize("size", range(5, 25))
def test_the_average_of_a_known_strength_never_rounds_above_one(size):
    study = ssr.Study(stats.norm(600, 20), np.linspace(250, 300, size))
    assert 1 - 1e-15 < study.estimate("nonparametric").value <= 1
