import numpy as np
import pytest

import bayes_ssr as ssr
from tests.examples import SOUND, STRENGTH


def test_the_surface_equals_studies_with_those_bounds(study):
    table = study.estimate(seed=1).surface(
        strength_above=[0, 200], stress_above=[10, 300], draws=4_000
    )
    for row in table.itertuples():
        fit = study.replace(
            given=ssr.Given(strength_above=row.strength_above, stress_above=row.stress_above)
        ).estimate(seed=1)
        assert (row.lower, row.upper) == pytest.approx(fit.interval(), abs=1e-9)


def test_the_proof_load_is_the_least_that_works():
    fit = SOUND.estimate(seed=1)
    proof = fit.proof_load(0.999)

    def bound(load):
        return SOUND.replace(given=ssr.Given(strength_above=load)).estimate(seed=1).lower_bound()

    assert bound(proof.load) >= 0.999 > bound(proof.load - 0.01)
    assert proof.scrap == pytest.approx(np.mean(proof.load > STRENGTH), abs=0.08)
    assert fit.proof_load(0.5).load is None
