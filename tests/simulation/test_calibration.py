import itertools

import pytest

import bayes_ssr as ssr
from bayes_ssr.families.catalog import FAMILIES
from tests.families.test_families import NOT_CONJUGATE, TABLE


def calibration_prior(name, shared):
    import preliz as pz

    family, values = FAMILIES[name], TABLE[name][0]
    theta = (
        ssr.Gamma(6, 6 / values.get(family.theta, 1.0))
        if family.theta_is_positive
        else pz.Normal(1, 0.5)
    )
    prior = {f"{side}_{family.theta}": theta for side in ("strength", "stress")}
    for prefix in ([""] if shared else ["strength_", "stress_"]) if family.baseline_guess else []:
        prior[prefix + family.baseline] = ssr.Gamma(8, 8 / values[family.baseline])
    for side, extra in itertools.product(("strength", "stress"), family.extra):
        is_threshold = extra.name == family.threshold
        prior[f"{side}_{extra.name}"] = pz.Uniform(0, 2) if is_threshold else pz.Normal(0, 0.15)
    return prior


@pytest.mark.parametrize("name", sorted(FAMILIES.keys() - NOT_CONJUGATE))
@pytest.mark.parametrize("shared", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_conjugate_is_calibrated(name, shared):
    fixed = {"minimum": 1.5} if name == "pareto" else None
    ranks = ssr.calibrate(
        name,
        calibration_prior(name, shared),
        shared=shared,
        fixed=fixed,
        replicates=300 if shared else 1_000,
        seed=1,
    )
    assert min(ranks.attrs["p_values"].values()) > 1e-3
    assert ranks.attrs["failed"] == 0


@pytest.mark.slow
@pytest.mark.release_after(1)
@pytest.mark.parametrize("name", ["exponential", "weibull", "loglogistic", "lindley"])
def test_nuts_is_calibrated(name):
    ranks = ssr.calibrate(
        name, calibration_prior(name, True), method="nuts", shared=True, replicates=300, seed=1
    )
    assert min(ranks.attrs["p_values"].values()) > 1e-3


def test_an_unknown_pareto_minimum_is_calibrated():
    prior = calibration_prior("pareto", True) | {"minimum": ssr.Gamma(8, 4)}
    ranks = ssr.calibrate("pareto", prior, shared=True, replicates=200, seed=1)
    assert min(ranks.attrs["p_values"].values()) > 1e-3
    assert ranks.attrs["failed"] == 0


def test_calibration_catches_a_wrong_posterior(monkeypatch):
    from bayes_ssr.methods.conjugate import variates

    right = variates.log_gamma_draws
    monkeypatch.setattr(
        variates, "log_gamma_draws", lambda rng, shape, size: right(rng, shape + 2, size)
    )
    ranks = ssr.calibrate("exponential", calibration_prior("exponential", True), seed=1)
    assert ranks.attrs["p_values"]["strength_rate"] < 1e-6


@pytest.mark.slow_after(5)
@pytest.mark.release_after(25)
@pytest.mark.parametrize("name", sorted(FAMILIES))
@pytest.mark.parametrize("shared", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_direct_is_calibrated(name, shared):
    many = 300 if FAMILIES[name].extra else 1_000  # importance sampling takes one fit at a time
    ranks = ssr.calibrate(
        name,
        calibration_prior(name, shared),
        method="direct",
        shared=shared,
        fixed={"minimum": 1.5} if name == "pareto" else None,
        size=(10, 3),
        replicates=100 if shared else many,
        seed=1,
    )
    assert min(ranks.attrs["p_values"].values()) > 1e-3
    assert ranks.attrs["failed"] == 0


@pytest.mark.slow
def test_direct_is_calibrated_under_bounded_skewed_and_two_peaked_priors():
    import preliz as pz

    prior = {
        "strength_scale": pz.Mixture([pz.Normal(5, 0.2), pz.Normal(7, 0.2)], [0.4, 0.6]),
        "strength_shape": pz.Uniform(2, 6),
        "stress_scale": pz.SkewNormal(3, 1, 6),
        "stress_shape": pz.BetaScaled(0.5, 0.5, 1, 5),
    }
    ranks = ssr.calibrate("weibull", prior, method="direct", size=(5, 3), replicates=1_000, seed=1)
    assert min(ranks.attrs["p_values"].values()) > 1e-3
    assert ranks.attrs["failed"] == 0
