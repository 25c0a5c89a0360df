"""The log posterior, against SciPy and against the PyMC model."""

import dataclasses

import numpy as np
import preliz as pz
import pytest
from scipy import special, stats

import bayes_ssr as ssr
from bayes_ssr.methods.registry import METHODS
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.build import with_data
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.features import Feature
from bayes_ssr.model.joint_prior import on_prior_scales, prior_names
from bayes_ssr.pymc.builder import build
from bayes_ssr.study import problem_of
from tests.support import log_posterior, members_at

X, Y = np.array([3.1, 4.2, 5.0, 5.5, 6.3, 7.4]), np.array([2.2, 3.9, 1.4, 4.4])
LOW, HIGH = np.array([3.6, 4.2, 0, 2, 5, 6.5]), np.array([3.6, 4.2, 4, 4.5, 6, np.inf])
COUNTS, SCREENED_AT = np.array([1, 2, 1, 1, 3, 2]), np.array([0, 3.5, 0, 0, 1, 1])
EVERY_KIND = ssr.Sample.intervals(LOW, HIGH, counts=COUNTS, truncated_below=SCREENED_AT)
THREE_PRIORS = {
    "strength_scale": ssr.Gamma(8, 2),
    "strength_shape": ssr.Gamma(20, 5),
    "strength_threshold": ssr.Gamma(4, 3),
}
STUDIES = {
    "default": ssr.Study(X, Y),
    "every kind of entry": ssr.Study(EVERY_KIND, Y, ("lognormal", "gamma")),
    "truncated": ssr.Study(ssr.Sample(X, truncated_below=3), 4.0),
    "types": ssr.Study({"b": X, "a": X + 1}, Y, "gumbel", shared=True, system="a | b"),
    "stated": ssr.Study(
        X,
        Y,
        prior={"strength_rate": ssr.Gamma(2, 900), "stress_scale": pz.HalfNormal(5)},
        fixed={"stress_shape": 3},
    ),
    "three parameters": ssr.Study(EVERY_KIND, Y, ("weibull3", "exponential")),
}
every_study = pytest.mark.parametrize("name", STUDIES)


def three_parameter_log_posterior(scale, shape, threshold):
    """By SciPy alone, as a density of the logarithms."""
    law = stats.weibull_min(shape[..., None], threshold[..., None], scale[..., None])
    with np.errstate(all="ignore"):
        terms = np.where(LOW == HIGH, law.logpdf(LOW), np.log(law.sf(LOW) - law.sf(HIGH)))
        total = ((terms - law.logsf(SCREENED_AT)) * COUNTS).sum(axis=-1)
    for prior, value in zip(THREE_PRIORS.values(), (scale, shape, threshold), strict=True):
        total = total + stats.gamma(prior.shape, scale=1 / prior.rate).logpdf(value) + np.log(value)
    return total


def test_the_log_posterior_of_three_parameters_against_scipy():
    study = ssr.Study(EVERY_KIND, 3.0, "weibull3", prior=THREE_PRIORS)
    model = problem_of(study).model
    assert tuple(prior_names(model).values()) == tuple(THREE_PRIORS)
    # The thresholds lie below all data, inside an interval, above a screening level, and too high.
    values = np.array([[[4, 3, 0.5], [3, 2.5, 2.5], [2, 1.5, 3.55], [4, 3, 3.7]]])
    expected = three_parameter_log_posterior(*np.moveaxis(values, -1, 0))
    assert np.isfinite(expected).tolist() == [[True, True, True, False]]
    # A threshold's coordinate is not a logarithm, since a prior may let it be negative.
    points = np.concatenate([np.log(values[..., :2]), values[..., 2:]], axis=-1)
    found = log_posterior(model, members_at(model, points)) + np.log(values).sum(axis=-1)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.release
def test_nuts_with_three_parameters_against_a_grid(tmp_path):
    fit = ssr.Study(EVERY_KIND, 4.0, "weibull3", prior=THREE_PRIORS).estimate(
        seed=1, target_accept=0.98
    )
    scale, shape, threshold = np.meshgrid(
        *(np.geomspace(*ends, 60) for ends in ((1.5, 9), (1.2, 10), (0.03, 3.6))), indexing="ij"
    )
    log_density = three_parameter_log_posterior(scale, shape, threshold)
    weights = special.softmax(np.nan_to_num(log_density, nan=-np.inf))
    holds = stats.weibull_min(shape, threshold, scale).sf(4.0)
    assert fit.method == "nuts"
    assert abs(fit.value - (weights * holds).sum()) < 4 * fit.mc_error
    mean_threshold = (weights * threshold).sum()
    assert fit.parameters["strength_threshold"] == pytest.approx(mean_threshold, abs=0.06)
    assert set(fit.idata.log_prior) == set(fit.prior) == set(THREE_PRIORS)
    fit.save(tmp_path / "fit.nc")
    assert ssr.load(tmp_path / "fit.nc").parameters == fit.parameters


@every_study
def test_the_priors_scales_map_to_members_and_back(name):
    model = problem_of(STUDIES[name]).model
    points = np.random.default_rng(1).uniform(-1, 0.5, (1, 7, len(model.parameters)))
    again = on_prior_scales(model, members_at(model, points))
    np.testing.assert_allclose(
        np.stack([again[p] for p in model.parameters], -1), points, atol=1e-12
    )


@pytest.mark.slow_after(3)
@every_study
def test_the_pymc_model_has_the_same_posterior(name):
    """Up to a constant: PyMC's coordinates differ only by shifts and fixed scales.

    The exception is a threshold, which PyMC holds as the logit of its share of the lowest failure.
    """
    problem = problem_of(STUDIES[name])
    model, members = build(problem.model, for_compiling=True)
    tensors = [each for member in members.values() for each in member.values]
    outputs = [model.logp(), *model.replace_rvs_by_values(tensors)]
    evaluate = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")
    rng, differences = np.random.default_rng(1), []
    for _ in range(4):
        point = {each.name: rng.uniform(0, 0.1) for each in model.value_vars}
        logp, *values = evaluate(point)
        values = iter(np.reshape(values, (-1, 1, 1)))
        at = {n: m.with_values([next(values) for _ in m.values]) for n, m in members.items()}
        if Feature.THRESHOLD in problem.features:
            threshold = at["strength"].extra["threshold"].item()
            logp = logp - np.log(threshold * (HIGH.min() - threshold))
        log_jacobian = sum(
            z for p, z in on_prior_scales(problem.model, at).items() if p.is_positive
        )
        differences.append(logp - (log_posterior(problem.model, at) + log_jacobian).item())
    assert np.ptp(differences) < 1e-8


def test_a_batch_equals_its_rows():
    rng, problem = np.random.default_rng(1), problem_of(STUDIES["default"])
    values = {name: 5 * rng.weibull(3, (3, 8)) for name in ("strength", "stress")}
    batch = with_data(problem.model, {name: Observations.complete(x) for name, x in values.items()})
    points = rng.normal(size=(3, 5, 4))
    singles = [problem_of(ssr.Study(x, y)).model for x, y in zip(*values.values(), strict=True)]
    expected = [
        log_posterior(each, members_at(each, row[None]))[0]
        for each, row in zip(singles, points, strict=True)
    ]
    np.testing.assert_allclose(
        log_posterior(batch, members_at(batch, points)), expected, rtol=1e-12
    )


def test_the_order_of_the_variables_means_nothing():
    problem = problem_of(ssr.Study(X, Y, "exponential", system="radar"))
    reordered = problem.with_model(
        dataclasses.replace(problem.model, variables=problem.model.variables[::-1])
    )
    for name in ("conjugate", "mle", "umvue", "nonparametric"):
        expected, found = (METHODS[name].run(each, Settings(1)) for each in (problem, reordered))
        assert found.value == pytest.approx(expected.value, rel=1e-12)
        if not METHODS[name].is_bayesian:
            np.testing.assert_allclose(found.limit(0.05), expected.limit(0.05), rtol=1e-9)
