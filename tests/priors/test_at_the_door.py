"""A prior goes on meaning what it meant when it was given."""

import numpy as np
import pytest

import bayes_ssr as ssr

X = np.random.default_rng(1).gamma(150, 1.2, 20)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Gamma", "Weibull"])
def test_a_preliz_prior_that_changes_later_leaves_the_fit_alone(name, tmp_path):
    import preliz as pz

    prior = getattr(pz, name)(4, 5)
    study = ssr.Study(X, 150, "weibull", prior={"strength_shape": prior})
    fit = study.estimate("direct", seed=1)
    before = fit.prior, repr(study)
    for each in (prior, study.prior["strength_shape"]):
        pz.mle([each], X, plot=0)
    fit.save(tmp_path / "fit.nc")
    assert (fit.prior, repr(study)) == before
    assert ssr.load(tmp_path / "fit.nc").prior == before[0]
    assert study.replace().estimate("direct", seed=1).value == fit.value


@pytest.mark.slow
def test_an_elicited_prior_needs_the_shape_that_it_was_elicited_for(tmp_path):
    prior = ssr.elicit(170, 200, family="gamma", shape=150)
    study = ssr.Study(X, 150, "gamma", prior=prior)
    for other in (study, study.replace(fixed={"shape": 100})):
        with pytest.warns(ssr.FitWarning, match=r"elicited for strength_shape = 150.*fixed="):
            fit = other.estimate(seed=1)
    fit.save(tmp_path / "fit.nc")
    assert ssr.load(tmp_path / "fit.nc").warnings == fit.warnings
    with pytest.warns(ssr.FitWarning, match="elicited for"):
        study.assess(seed=1)
    assert study.replace(fixed={"shape": 150}).estimate(seed=1).warnings == ()
    with pytest.warns(ssr.FitWarning, match="elicited for the gamma family"):
        study.replace(family="exponential").estimate(seed=1)


@pytest.mark.slow
def test_a_prior_on_a_scale_needs_only_a_rough_shape():
    prior = ssr.elicit(170, 200, family="weibull", shape=12)
    assert ssr.Study(X, 150, "weibull", prior=prior).estimate("direct", seed=1).warnings == ()
