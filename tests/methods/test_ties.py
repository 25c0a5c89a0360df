import itertools

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr

RNG = np.random.default_rng(2)
STRENGTHS, STRESSES = RNG.integers(2, 7, 14).astype(float), RNG.integers(1, 6, 11).astype(float)


def half(study):
    return study.estimate("nonparametric", ties="half")


def kernel(strengths, stresses):
    return np.sign(np.subtract.outer(strengths, stresses)) / 2 + 0.5


def test_one_component_has_the_mann_whitney_estimate_and_delongs_variance():
    fit, scores = half(ssr.Study(STRENGTHS, STRESSES)), kernel(STRENGTHS, STRESSES)
    assert fit.value == pytest.approx(stats.mannwhitneyu(STRENGTHS, STRESSES).statistic / (14 * 11))
    variance = scores.mean(axis=1).var(ddof=1) / 14 + scores.mean(axis=0).var(ddof=1) / 11
    assert fit.sd == pytest.approx(np.sqrt(variance))


def test_a_system_with_a_bound_matches_every_subset_and_its_jackknife():
    def by_definition(strengths, stresses):
        systems = [sorted(x)[1] for x in itertools.combinations(strengths[strengths > 2], 3)]
        return kernel(systems, stresses).mean()

    kept = STRENGTHS[STRENGTHS > 2]
    fit = half(ssr.Study(STRENGTHS, STRESSES, system="2-of-3", given=ssr.Given(strength_above=2)))
    assert fit.value == pytest.approx(by_definition(STRENGTHS, STRESSES))
    without = (
        [by_definition(np.delete(kept, i), STRESSES) for i in range(kept.size)],
        [by_definition(kept, np.delete(STRESSES, i)) for i in range(11)],
    )
    assert fit.sd == pytest.approx(np.sqrt(sum((len(x) - 1) * np.var(x) for x in without)))


def test_pairs_and_fixed_values():
    pairs = half(ssr.Study(STRENGTHS[:11], STRESSES, paired=True))
    assert pairs.value == pytest.approx(np.diag(kernel(STRENGTHS[:11], STRESSES)).mean())
    assert half(ssr.Study(STRENGTHS, 4)).value == pytest.approx(kernel(STRENGTHS, [4]).mean())
    assert half(ssr.Study(4, STRESSES)).value == pytest.approx(kernel([4], STRESSES).mean())


def test_censored_data_take_the_mean_of_kaplan_meier_before_and_after_each_step():
    survived = (np.arange(14) % 4 == 0) & (STRENGTHS < 6)
    curve = stats.ecdf(stats.CensoredData.right_censored(STRENGTHS, survived)).sf
    fit = half(ssr.Study(ssr.Sample(STRENGTHS, censored=survived), STRESSES))
    assert fit.value == pytest.approx(np.mean([curve.evaluate(STRESSES - x) for x in (0, 0.5)]))
    # A survivor below every stress changes nothing, but calls for Greenwood's variance.
    with_survivor = ssr.Sample(np.r_[0.5, STRENGTHS], censored=np.arange(15) == 0)
    scores = kernel(STRENGTHS, STRESSES)
    variance = scores.mean(axis=1).var() / 14 + scores.mean(axis=0).var() / 11
    assert half(ssr.Study(with_survivor, STRESSES)).sd == pytest.approx(np.sqrt(variance))


def test_a_note_gives_the_other_rules_estimate_only_where_ties_matter():
    study = ssr.Study(STRENGTHS, STRESSES)
    default = study.estimate("nonparametric")
    assert default.value == pytest.approx(np.greater.outer(STRENGTHS, STRESSES).mean())
    assert f"(ties='half'), R is {half(study).value:.3f}" in " ".join(default.notes)
    assert f"R is {default.value:.3f}" in " ".join(half(study).notes)
    untied = ssr.Study(STRENGTHS + 0.5, STRESSES)
    assert not untied.estimate("nonparametric").notes
    assert half(untied).interval() == untied.estimate("nonparametric").interval()


def test_it_is_saved_and_checked(tmp_path):
    fit = half(ssr.Study(STRENGTHS, STRESSES))
    fit.save(tmp_path / "fit.nc")
    assert ssr.load(tmp_path / "fit.nc").interval(0.8) == fit.interval(0.8)
    with pytest.raises(ssr.InputError, match="failure, half"):
        fit.study.estimate("nonparametric", ties="drop")
    with pytest.raises(ssr.InputError, match="option of 'nonparametric'"):
        fit.study.estimate("mle", ties="half")


def test_the_area_under_an_roc_curve():
    """The WFNS grades by outcome in the aSAH data of the R package pROC, which gives 0.824."""
    poor, good = (ssr.Sample(range(1, 6), counts=x) for x in ([2, 12, 1, 8, 18], [37, 20, 3, 8, 4]))
    study = ssr.Study(poor, good)
    assert half(study).value == pytest.approx(0.824, abs=5e-4)
    assert study.estimate("nonparametric").value == pytest.approx(0.747, abs=5e-4)
