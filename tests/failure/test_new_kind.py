"""A new kind of failure needs its module and its entry in the table of kinds, and nothing else."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.failure.kinds import FAILURE_KINDS
from bayes_ssr.families.catalog import as_family
from bayes_ssr.model.build import make_model
from bayes_ssr.model.specification import SIDES, Specification
from bayes_ssr.model.user_data import UserData
from bayes_ssr.model.variables import Variable
from bayes_ssr.problem.kinds import checked_problem
from bayes_ssr.study import study_of
from tests.failure.toy_failure import TwoLoads
from tests.support import relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")

_RNG = np.random.default_rng(3)
STEEL, LIVE, DEAD = _RNG.normal(500, 40, 25), _RNG.normal(200, 25, 30), stats.norm(100, 10)
AREA = 0.8


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setitem(FAILURE_KINDS, TwoLoads.kind, TwoLoads)


def toy_study(steel=None, **stated):
    normal = as_family("normal")
    sides = {"steel": "strength", "dead": "stress", "live": "stress"}
    variables = [Variable(name=name, side=side) for name, side in sides.items()]
    data = UserData({"steel": steel or ssr.Sample(STEEL), "dead": DEAD, "live": ssr.Sample(LIVE)})
    model = make_model(Specification(normal, normal, **stated), variables, data)
    return study_of(checked_problem(model, TwoLoads(AREA)))


def failure_at(steel_mean, steel_sd, live_mean, live_sd):
    margin = AREA * steel_mean - DEAD.mean() - live_mean
    return stats.norm.sf(margin / np.sqrt((AREA * steel_sd) ** 2 + DEAD.var() + live_sd**2))


@pytest.fixture(scope="module")
def exact_draws():
    """Of 1 - R under the flat prior, from the textbook posterior of a normal sample."""
    rng, parameters = np.random.default_rng(1), []
    for x in (STEEL, LIVE):
        sd = np.sqrt(x.size * x.var() / rng.chisquare(x.size - 1, 400_000))
        parameters += [rng.normal(x.mean(), sd / np.sqrt(x.size)), sd]
    return failure_at(*parameters)


@pytest.mark.parametrize("interval", ["logit", "profile", "rstar", "bootstrap"])
def test_the_mle(interval, exact_draws):
    fit = toy_study().estimate("mle", interval=interval, draws=400, seed=1)
    assert fit.failure == relative(
        failure_at(STEEL.mean(), STEEL.std(), LIVE.mean(), LIVE.std()), 1e-6
    )
    assert 0.4 < (1 - fit.lower_bound()) / np.quantile(exact_draws, 0.95) < 1.2


@pytest.mark.parametrize("method", ["direct", pytest.param("nuts", marks=pytest.mark.slow)])
def test_the_posterior(method, exact_draws):
    fit = toy_study().estimate(method, seed=1)
    assert abs(fit.failure - exact_draws.mean()) < 4 * fit.mc_error
    assert 1 - fit.lower_bound() == relative(np.quantile(exact_draws, 0.95), 0.1)


def test_assess_signs_the_stated_model_or_the_worst_of_the_usual_ones(exact_draws):
    stated = toy_study().assess(0.9, seed=1)
    assert stated.met
    assert stated.failure_bound == relative(np.quantile(exact_draws, 0.95), 0.05)
    unstated = toy_study(unstated_parts=frozenset(SIDES)).assess(0.9, seed=1)
    bounds = unstated.table["failure_bound"]
    assert unstated.failure_bound == bounds.max() > bounds.min()
    assert bounds["normal / normal"] == stated.failure_bound
    assert "No family was stated for the strength" in unstated.reasons[0]


def test_assess_says_so_where_it_has_no_bound_without_a_family():
    survivors = ssr.Sample([450.0], censored=[True], counts=[30])
    verdict = toy_study(survivors).assess(0.9, seed=1)
    assert (verdict.lower_bound, verdict.met) == (0, False)
    assert "there is no bound without a family" in verdict.warnings[-1]


def test_sensitivity(exact_draws):
    table = toy_study().sensitivity(
        {"flat": {}, "tight": {"steel_sigma": ssr.Gamma(400, 20)}}, seed=1
    )
    assert table.loc["flat", "failure"] == relative(exact_draws.mean(), 0.05)
    assert table.loc["tight", "failure"] < table.loc["flat", "failure"] / 2


@pytest.mark.parametrize("method", ["direct", "mle"])
def test_saving(method, tmp_path, monkeypatch):
    fit = toy_study().estimate(method, seed=1, draws=400)
    fit.save(tmp_path / "fit.nc")
    again = ssr.load(tmp_path / "fit.nc")
    assert repr(again) == repr(fit)
    assert "0.8 × steel > dead + live" in repr(again)
    assert again.study.estimate(method, seed=1, draws=400).interval() == fit.interval()
    monkeypatch.delitem(FAILURE_KINDS, TwoLoads.kind)
    with pytest.raises(ssr.InputError, match="'two_loads' cannot be saved"):
        fit.save(tmp_path / "fit.nc")


def test_the_report(tmp_path):
    study = toy_study()
    study.estimate("direct", seed=1).report(tmp_path / "page.html", target=0.9)
    page = (tmp_path / "page.html").read_text()
    for text in (
        study.assess(0.9, seed=1).verdict,
        TwoLoads.meaning_of_r,
        "steel_sigma",
        "Probability plots",
    ):
        assert text in page
    assert "All components face the same stress" not in page


def test_the_pymc_model_has_its_r():
    model = toy_study().pymc_model()
    names = ["failure", "steel_mu", "steel_sigma", "live_mu", "live_sigma"]
    nodes = model.replace_rvs_by_values([model[each] for each in names])
    evaluate = model.compile_fn(nodes, inputs=model.value_vars, mode="FAST_COMPILE")
    failure, *parameters = evaluate(model.initial_point())
    assert failure == relative(failure_at(*parameters), 1e-6)


def test_what_needs_a_common_stress_refuses_it():
    study = toy_study()
    fit = study.estimate("direct", seed=1, draws=400)
    calls = [partial(study.estimate, each) for each in ("conjugate", "umvue", "nonparametric")]
    calls += [fit.importance, fit.service_life, fit.plot_overlap, partial(fit.proof_load, 0.9)]
    calls += [partial(fit.strength_factor, 0.9), partial(study.estimate, "mle", interval="exact")]
    for call in calls:
        with pytest.raises(ssr.NotApplicableError, match="under a common stress"):
            call()
