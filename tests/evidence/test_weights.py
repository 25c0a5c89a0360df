import numpy as np
import pytest
from scipy import special, stats

import bayes_ssr as ssr
from bayes_ssr.data.thinning import specimens_to_show
from tests.support import run_script_of

RNG = np.random.default_rng(6)
OLD, NEW, LOADS = 950 * RNG.weibull(9, 20), 900 * RNG.weibull(9, 8), 500 * RNG.weibull(5, 15)


def joined(weight):
    return ssr.Sample.concat([ssr.Sample(OLD, weight=weight), NEW])


def test_conjugacy_survives_with_the_count_and_the_total_discounted():
    study = ssr.Study(joined(0.3), 100, "exponential", prior={"strength_rate": ssr.Gamma(2, 500)})
    shape, rate = 2 + 0.3 * 20 + 8, 500 + 0.3 * OLD.sum() + NEW.sum()
    fit = study.estimate(seed=1)
    assert fit.method == "conjugate"
    assert fit.value == pytest.approx((rate / (rate + 100)) ** shape, rel=1e-8)
    exact = np.exp(-100 * stats.gamma.ppf(0.95, shape, scale=1 / rate))
    assert fit.lower_bound() == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize(
    "method", ["conjugate", "direct", pytest.param("nuts", marks=pytest.mark.slow)]
)
def test_a_censored_weibull_matches_a_grid_of_the_power_likelihood(method):
    old = ssr.Sample(np.minimum(OLD, 950), censored=OLD > 950, weight=0.25)
    prior = {"strength_shape": ssr.Gamma(4, 0.5)}
    fit = ssr.Study(ssr.Sample.concat([old, NEW]), 700, "weibull", prior=prior).estimate(
        method, seed=1
    )
    shapes, scales = np.geomspace(2, 30, 300)[:, None, None], np.geomspace(700, 1300, 300)[:, None]
    law = stats.weibull_min(shapes, scale=scales)
    of_old = np.where(OLD > 950, law.logsf(950), law.logpdf(OLD)).sum(axis=2)
    of_prior = stats.gamma.logpdf(shapes[..., 0], 4, scale=2) + np.log(shapes[..., 0])
    weights = special.softmax(0.25 * of_old + law.logpdf(NEW).sum(axis=2) + of_prior)
    assert fit.value == pytest.approx(
        (weights * law.sf(700)[..., 0]).sum(), abs=max(4 * fit.mc_error, 3e-4)
    )


HEAT, LOT, MODE = np.arange(20.0), np.arange(20) % 5, np.where(np.arange(20) % 2, "a", "b")
KINDS = {
    "screened": ({"truncated_below": 300}, {}),
    "covariates": ({"covariates": {"heat": HEAT}}, {"at": {"heat": 5}}),
    "batches": ({"batch": LOT}, {}),
    "modes": ({"mode": MODE}, {}),
}


@pytest.mark.filterwarnings("ignore::bayes_ssr.FitWarning")
@pytest.mark.parametrize(("labels", "options"), KINDS.values(), ids=KINDS)
def test_two_specimens_at_a_half_are_one(labels, options):
    once, twice = ssr.Sample(OLD, **labels), ssr.Sample(OLD, counts=2, weight=0.5, **labels)
    fits = [ssr.Study(each, LOADS, "weibull", **options).estimate("mle") for each in (once, twice)]
    assert fits[1].failure_interval() == pytest.approx(fits[0].failure_interval(), rel=1e-4)


def test_a_discounted_summary_is_its_discounted_specimens():
    summary = ssr.Sample.summary(20, OLD.mean(), OLD.std(ddof=1), weight=0.4)
    samples = ssr.Sample.concat([summary, NEW]), joined(0.4)
    fits = [ssr.Study(each, 600, "normal").estimate(seed=1) for each in samples]
    assert fits[0].failure == pytest.approx(fits[1].failure, rel=1e-3)
    totals = [
        x.idata.log_likelihood["observations"].sum("observations_specimen").mean().item()
        for x in fits
    ]
    assert totals[0] == pytest.approx(totals[1], abs=0.01)
    drawn = fits[1].idata.posterior.isel(chain=0, draw=0).to_dataset()
    terms = stats.norm.logpdf(
        np.r_[OLD, NEW], drawn["strength_mu"].item(), drawn["strength_sigma"].item()
    )
    np.testing.assert_allclose(
        fits[1].idata.log_likelihood["observations"][0, 0], terms * samples[1].weight
    )


def test_weights_of_zero_and_one_leave_data_out_and_in():
    ignored = ssr.Sample.concat([ssr.Sample([5.0, 1e9], weight=0), NEW])
    for sample, plain in ((ignored, NEW), (joined(1), np.r_[OLD, NEW])):
        found, expected = (ssr.Study(x, LOADS).assess(seed=1) for x in (sample, plain))
        assert found.failure_bound == pytest.approx(expected.failure_bound, rel=1e-6)
    with pytest.raises(ssr.InputError, match="weight of 0"):
        ssr.Study(ssr.Sample(OLD, weight=0), LOADS)


def test_it_survives_joining_and_is_part_of_a_sample():
    sample = ssr.Sample.concat([joined(0.5), ssr.Sample([800], weight=0.1)])
    assert sample.weight.tolist() == [0.5] * 20 + [1] * 8 + [0.1]
    assert "21 at a weight of 0.1 to 0.5" in repr(sample)
    assert joined(0.5) == joined(0.5) != joined(0.6)
    assert joined(1) == ssr.Sample(np.r_[OLD, NEW])


@pytest.mark.parametrize("weight", [-0.1, 1.5, np.nan, np.inf, "half", [0.5, 0.5]])
def test_a_bad_weight_is_refused(weight):
    with pytest.raises(ssr.InputError, match="weight"):
        ssr.Sample(OLD, weight=weight)


def test_what_counts_specimens_refuses_weights():
    study = ssr.Study(joined(0.5), LOADS, "exponential")
    lots = ssr.Sample(OLD, batch=LOT, weight=0.5)
    calls = [
        lambda: study.estimate("umvue"),
        lambda: study.estimate("nonparametric"),
        lambda: study.estimate("mle", interval="exact"),
        lambda: study.estimate("mle", interval="bootstrap"),
        study.goodness_of_fit,
        lambda: ssr.basis(lots, method="anova"),
        lambda: ssr.Sample.peaks(joined(0.5), 800, periods=3),
        lambda: ssr.Study(ssr.Sample(OLD, weight=0.5), OLD, paired=True),
    ]
    for call in calls:
        with pytest.raises(ssr.InputError, match=r"weights|discounted"):
            call()


def test_the_sensitivity_table_runs_from_the_new_data_to_all():
    study = ssr.Study(joined(0.5), LOADS, "weibull")
    table = study.sensitivity(seed=1).set_index("weight")
    for weight, sample in ((0, NEW), (0.5, joined(0.5)), (1, np.r_[OLD, NEW])):
        fit = study.replace(strength=sample).estimate(seed=1)
        assert table.loc[weight, "failure_bound"] == pytest.approx(1 - fit.lower_bound(), rel=0.05)
    assert f"R runs from {table['value'].min():.3f} to" in table.attrs["notes"][0]
    chosen = study.sensitivity(weights=[0.2, 0.7], seed=1)
    assert ssr.display.plot_sensitivity(chosen, target=0.9).lines[0].get_xdata().tolist() == [
        0.2,
        0.7,
    ]
    only_old = ssr.Study(ssr.Sample(OLD, weight=0.5), LOADS).sensitivity(weights=[0, 1], seed=1)
    assert "no data are left" in only_old["note"][0]
    with pytest.raises(ssr.InputError, match="No data are discounted"):
        study.replace(strength=NEW).sensitivity(weights=[0.5])
    with pytest.raises(ssr.InputError, match="from 0 to 1"):
        study.sensitivity(weights=[2])


def test_it_is_saved_and_reported(tmp_path):
    summary = ssr.Sample.summary(30, 900.0, 110.0, weight=0.2)
    fit = ssr.Study(ssr.Sample.concat([summary, joined(0.5)]), LOADS, "normal").estimate(seed=1)
    fit.save(tmp_path / "fit.nc")
    assert ssr.load(tmp_path / "fit.nc").study.strength == fit.study.strength
    fit.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "R with the discounted data at other weights" in page
    assert run_script_of(page)["study"].strength == fit.study.strength


def test_a_nearly_weightless_batch_is_as_good_as_none():
    def bound(weight):
        old = ssr.Sample(OLD, batch=np.arange(20) // 2 + 10, weight=weight)
        new = ssr.Sample(NEW, batch=np.arange(8) // 2)
        return ssr.Study(ssr.Sample.concat([old, new]), 600, "normal").estimate("direct", seed=1)

    assert bound(1e-9).failure == pytest.approx(bound(0).failure, rel=0.2)


def test_checks_and_plots_give_discounted_data_their_share():
    def study(weight):
        old = ssr.Sample(np.tile(OLD, 2) / 2, weight=weight)
        return ssr.Study(ssr.Sample.concat([old, NEW, NEW + 1]), 300, "weibull")

    assert study(0.001).estimate(seed=1).predictive_check().to_numpy().min() > 0.05
    assert study(0.999).estimate(seed=1).predictive_check().to_numpy().min() < 0.01
    fit = ssr.Study(joined(0.25), 300, "weibull").estimate(seed=1)
    assert (
        max(
            len(each.get_xdata())
            for each in fit.plot_probability().lines
            if each.get_linestyle() == "None"
        )
        == 20 // 4 + 8
    )
    assert len(specimens_to_show(ssr.Sample(OLD, weight=0.25))) == 20


def test_weights_keep_the_assumptions_about_a_record():
    def assumptions(loads):
        return ssr.Study(NEW, loads, "weibull").assess(seed=1).assumptions["failure_bound"]

    ignored = assumptions(ssr.Sample.concat([ssr.Sample([1.0, 5e3], weight=0), LOADS]))
    assert ignored.to_dict() == pytest.approx(assumptions(LOADS).to_dict())
    unequal = assumptions(ssr.Sample(LOADS, weight=np.linspace(0.5, 1, 15)))
    assert list(unequal.index) == list(ignored.index)


def test_data_that_count_as_under_two_values_are_warned_of():
    with pytest.warns(ssr.FitWarning, match="count as fewer than two"):
        ssr.Study(ssr.Sample(NEW, weight=0.2), 500, "weibull").estimate(seed=1)


@pytest.mark.parametrize(
    ("make", "total"),
    [
        (lambda **x: ssr.Sample.progressive([1.0, 2.0, 4.0], [2, 0, 1], **x), 13),
        (lambda **x: ssr.Sample.hybrid([1.0, 2.0, 4.0], n=5, failures=3, stop_at=9, **x), 15),
        (lambda **x: ssr.Sample.records([1.0, 2.0, 4.0], **x), 4),
    ],
)
def test_a_test_under_a_scheme_takes_one_weight(make, total, tmp_path):
    sample = make(weight=0.5)
    prior = {"strength_rate": ssr.Gamma(2, 3)}
    fit = ssr.Study(sample, 0.5, "exponential", prior=prior).estimate(seed=1)
    assert fit.value == pytest.approx((1 + 0.5 / (3 + total / 2)) ** -(2 + 3 / 2), rel=1e-3)
    fit.save(tmp_path / "fit.nc")
    assert ssr.load(tmp_path / "fit.nc").study.strength == sample
    with pytest.raises(ssr.InputError, match="one weight"):
        make(weight=[0.5, 1, 1])
