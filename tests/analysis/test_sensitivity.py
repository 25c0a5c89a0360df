import numpy as np
import pandas as pd
import preliz as pz
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.diagnostics.prior_influence import judgement
from bayes_ssr.methods.direct import rejection
from bayes_ssr.methods.direct.conditional import InaccurateError
from tests.examples import SOUND, STRENGTH, STRESS
from tests.support import relative


def test_the_papers_priors_move_jute(study):
    single = study.replace(system=None, given=ssr.Given(strength_above=4, stress_above=2.25))
    table = single.sensitivity([{}, dict(study.prior)], seed=1)
    assert table["value"].round(3).tolist() == [0.520, 0.542]
    assert table.loc[1, ["strength_rate_shape", "stress_rate_rate"]].tolist() == [2, 4]


@pytest.mark.parametrize(
    ("family", "shared", "name"),
    [
        ("exponential", False, "strength_rate"),
        ("weibull", True, "shape"),
        ("weibull", False, "stress_shape"),
        ("gamma", False, "stress_shape"),
    ],
)
def test_sensitivity_equals_one_prior_at_a_time(jute, family, shared, name):
    study = ssr.Study(jute["10mm"], jute["20mm"], family, shared)
    priors = ssr.prior_grid(**{name: {"shape": [0.3, 20], "rate": [3, 40]}})
    for prior, row in zip(priors, study.sensitivity(priors, seed=1).itertuples(), strict=True):
        fit = study.replace(prior=prior).estimate(seed=2, draws=8_000)
        assert (row.value, row.lower, row.upper) == pytest.approx(
            (fit.value, *fit.interval()), abs=0.008
        )
    extremes = study.robustness(priors, seed=1)
    assert extremes.loc["least value", "value"] == study.sensitivity(priors, seed=1)["value"].min()


def test_a_grid_with_repeated_shapes_has_each_priors_own_limits():
    """The ratio of two Gamma rates has a beta prime law, and it is the odds of failing."""
    x, y = np.random.default_rng(1).exponential([[30.0], [1.0]], (2, 6))
    grid = {"shape": np.linspace(0.5, 9, 7), "rate": np.geomspace(0.1, 90, 40)}
    priors = [
        each | {"stress_rate": ssr.Gamma(2, 3)} for each in ssr.prior_grid(strength_rate=grid)
    ]
    table = ssr.Study(x, y, "exponential").sensitivity(priors, seed=1)
    scale = (3 + y.sum()) / (table["strength_rate_rate"] + x.sum())
    odds = stats.betaprime(table["strength_rate_shape"] + 6, 8, scale=scale).ppf(0.95)
    np.testing.assert_allclose(table["failure_bound"], odds / (1 + odds), rtol=1e-9)


def test_sensitivity_rows_carry_their_warnings():
    survivors = ssr.Sample([500.0], censored=[True], counts=[59])
    priors = [{"strength_rate": ssr.Gamma(shape, shape)} for shape in (0.001, 1)]
    table = ssr.Study(survivors, 300.0, "exponential").sensitivity(priors, seed=1)
    assert table["note"].str.contains("prior decides").all()
    exact = [1 - (1 + 300 / (29_500 + shape)) ** -shape for shape in (0.001, 1)]
    assert table["failure"].tolist() == relative(exact, 1e-9)


PRELIZ_PRIORS = {
    "default": {},
    "expert": {"strength_scale": pz.Normal(480, 10), "stress_shape": ssr.Gamma(40, 8)},
    "low": {"strength_scale": pz.Uniform(400, 470)},
    "high": {"strength_scale": pz.Triangular(520, 560, 600)},
    "doubtful": {"strength_scale": pz.StudentT(3, 420, 10)},
    "wide": {"strength_scale": pz.HalfCauchy(900)},
    "two lots": {"strength_shape": pz.Mixture([pz.Normal(4, 0.1), pz.Normal(7, 0.1)], [0.5, 0.5])},
}


def test_named_preliz_priors_in_batches_equal_one_at_a_time():
    study = ssr.Study(STRENGTH, STRESS)
    table = study.sensitivity(PRELIZ_PRIORS, seed=1)
    assert list(table.index) == list(PRELIZ_PRIORS)
    assert table["method"].tolist() == ["conjugate", *["direct"] * 6]
    for name, prior in PRELIZ_PRIORS.items():
        fit = study.replace(prior=prior).estimate("direct", seed=2, draws=20_000)
        found = table.loc[name, ["value", "lower_bound"]].tolist()
        assert found == pytest.approx([fit.value, fit.lower_bound()], abs=0.15 * fit.sd)
    extremes = study.robustness(PRELIZ_PRIORS, seed=1)
    names = extremes.loc[["least value", "greatest value"], "name"].tolist()
    assert names == [table["value"].idxmin(), table["value"].idxmax()]


def test_neighbouring_priors_differ_by_the_prior_and_not_by_luck():
    priors = [{"strength_scale": pz.Normal(mu, 10)} for mu in np.arange(480, 500, 1.0)]
    steps = np.diff(ssr.Study(STRENGTH, STRESS).sensitivity(priors, seed=1)["value"])
    assert steps.min() > 0.5 * steps.mean() > 0


def test_a_prior_that_direct_refuses_goes_to_nuts_alone(monkeypatch):
    draw = rejection.draw

    def refusing(block, rows, *arguments, **options):
        if np.any(block.parameters[0].prior.for_rows(rows).support[1] > np.log(0.5)):
            raise InaccurateError("is refused")
        return draw(block, rows, *arguments, **options)

    monkeypatch.setattr(rejection, "draw", refusing)
    priors = [{"strength_rate": pz.Uniform(0.1, upper)} for upper in (0.3, 0.9, 0.4)]
    table = ssr.Study([2.0, 5.0], 1.0, "exponential").sensitivity(priors, seed=1)
    assert table["method"].tolist() == ["direct", "nuts", "direct"]


def test_a_prior_that_neither_method_takes_gives_both_reasons(monkeypatch):
    from bayes_ssr.pymc import prior_adapter

    monkeypatch.delitem(prior_adapter._NOT_IN_PYMC, "BetaScaled")  # as for a law that PreliZ adds
    with pytest.raises(ssr.FitError, match=r"Neither.*floating point.*PyMC has no BetaScaled"):
        SOUND.sensitivity([{"shape": pz.BetaScaled(0.05, 0.05, 4, 6)}], seed=1)


def test_rows_show_laws_and_keep_the_numbers_for_programs():
    priors = [{}, {"shape": ssr.Gamma(2, 0.3)}, {"shape": pz.Normal(3, 2)}]
    table = SOUND.sensitivity(priors, seed=1)
    laws = ["default", "shape ~ Gamma(shape=2, rate=0.3)", "shape ~ Normal(mu=3, sigma=2) above 0"]
    assert table["prior"].tolist() == laws
    assert table.loc[1, "shape_shape"] == 2
    for text in (repr(table), table._repr_html_(), ssr.display.to_latex(table)):
        assert "Gamma(shape=2, rate=0.3)" in text
        assert "_shape" not in text


@pytest.mark.parametrize("priors", [{}, [], {"shape": ssr.Gamma(2, 3)}, ssr.Gamma(2, 3), "weak"])
def test_what_is_no_collection_of_priors_is_refused(priors):
    with pytest.raises(ssr.InputError, match="or name each one"):
        SOUND.sensitivity(priors)


@pytest.mark.parametrize(
    ("failures", "bounds", "target", "start"),
    [
        ((3.3e-5, 3.8e-5), (1e-4, 1.2e-4), None, "The prior makes little difference"),
        ((3.3e-5, 3.8e-5), (1e-4, 2e-4), None, "The prior matters"),
        ((3.3e-5, 9e-5), (2e-4, 2e-4), None, "The prior matters"),
        ((3.3e-5, 3.8e-5), (1e-4, 1.2e-4), 1 - 1.1e-4, "The prior matters, and decides"),
        ((0.48, 0.47), (0.6, 0.59), 0.3, "The prior makes little difference"),
        ((0.48, 0.45), (0.6, 0.59), None, "The prior matters"),
        ((1 - 1e-6, 1 - 4e-6), (1 - 1e-7, 1 - 1e-7), None, "The prior matters"),
    ],
)
def test_the_prior_matters_only_if_r_or_its_bound_moves_enough(failures, bounds, target, start):
    table = pd.DataFrame({"failure": failures, "failure_bound": bounds})
    table = table.assign(value=1 - table["failure"], lower_bound=1 - table["failure_bound"])
    assert judgement(table, "The prior", target and ssr.Target(target)).startswith(start)


def test_power_scaling_and_sensitivity_carry_the_judgement():
    assert "makes little difference" in repr(SOUND.estimate(seed=1).power_scale())
    bold = {"shape": ssr.Gamma(300, 300)}
    assert "prior matters" in repr(SOUND.sensitivity({"default": {}, "bold": bold}, seed=1))
