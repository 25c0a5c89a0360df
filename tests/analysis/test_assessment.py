import dataclasses
import html
import json
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.analysis.assessment.bounds import Bound
from bayes_ssr.analysis.assessment.method import ASSESS
from bayes_ssr.analysis.bound_rules import BoundKind
from bayes_ssr.cli.options import app
from bayes_ssr.data.schemes.censoring import TypeOne
from bayes_ssr.display.assessment import findings_of
from bayes_ssr.methods.result import ReliabilitySummary
from bayes_ssr.methods.settings import Settings
from bayes_ssr.problem.design import make_design
from bayes_ssr.simulation.replicates import Chunk
from bayes_ssr.simulation.simulate import make_experiment
from tests.support import relative, visible_text

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
_RNG = np.random.default_rng(1)
LAWS = stats.weibull_min(25, scale=600), stats.gumbel_r(250, 30)
X, Y = (law.rvs(25, _RNG) for law in LAWS)
TARGET = 0.99999  # the true 1 - R is 2.7e-5


def survivors(count, level=400):
    return ssr.Sample([level], censored=True, counts=count)


def said(assessment):
    return " ".join(assessment.reasons)


def failure_bound(fit):
    return fit.failure_interval(0.9)[1]


def test_with_no_family_it_signs_the_worst_that_the_data_allow():
    found = ssr.Study(X, Y).assess(TARGET, seed=1)
    pairs = [
        (a, b)
        for a in ("weibull", "normal", "lognormal")
        for b in ("gumbel", "lognormal", "normal", "weibull")
    ]
    each = {" / ".join(p): failure_bound(ssr.Study(X, Y, p).estimate(seed=1)) for p in pairs}
    assert found.table["failure_bound"].to_dict() == relative(each, 1e-9)
    assert (found.failure_bound, found.met) == (found.table["failure_bound"].max(), False)
    assert found.lower_bound == 1 - found.failure_bound
    assert "weibull for the strength and gumbel for the stress" in said(found)
    assert ssr.Study(X, Y).assess(seed=1).met is None


def test_a_family_is_ruled_out_by_its_likelihood():
    y = LAWS[1].rvs(300, np.random.default_rng(2))
    table = ssr.Study(X, y, ("weibull", None)).assess(seed=1).table
    gumbel = stats.gumbel_r.logpdf(y, *stats.gumbel_r.fit(y)).sum()
    gap = stats.norm.logpdf(y, *stats.norm.fit(y)).sum() - gumbel
    rows = table.loc[["weibull / gumbel", "weibull / normal"]]
    assert rows["role"].tolist() == ["signed", "ruled out"]
    assert rows["log_likelihood"].diff().iloc[1] == relative(gap, 1e-6)
    assert "fits much worse" in rows["note"].iloc[1]


def test_a_stated_family_is_trusted_and_its_rival_named():
    study = ssr.Study(X, Y, "weibull")
    found = study.assess(TARGET, seed=1)
    assert found.met
    assert found.failure_bound == relative(failure_bound(study.estimate(seed=1)), 1e-9)
    assert re.search("would change the verdict: .* gumbel for the stress", said(found))
    assert "rival" not in said(study.assess(0.99, seed=1))


@pytest.mark.slow
def test_replace_and_saving_keep_which_family_was_stated(tmp_path):
    for family in (None, "weibull", ("weibull", None), (None, "gumbel")):
        study = ssr.Study(X, Y, family)
        study.estimate("mle").save(tmp_path / "fit.nc")
        copies = study.replace(shared=False), ssr.load(tmp_path / "fit.nc").study
        assert {said(each.assess(seed=1)) for each in copies} == {said(study.assess(seed=1))}
    assert ssr.Study(X, Y).family == "weibull"


@pytest.mark.parametrize(
    ("families", "rows"),
    [
        ("normal", ["normal / normal"]),
        ([("weibull", "gumbel"), ("weibull", "gamma")], ["weibull / gumbel", "weibull / gamma"]),
        ({"strength": "normal", "stress": ["frechet"]}, ["normal / frechet"]),
    ],
)
def test_families_sets_the_candidates(families, rows):
    assert list(ssr.Study(X, Y).assess(families=families, seed=1).table.index) == rows


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"target": 1}, "target"),
        ({"level": 0.05}, "Did you mean 0.95"),
        ({"families": []}, "families is empty"),
        ({"families": ["wiebull"]}, "Did you mean 'weibull'"),
        ({"families": {"load": ["gumbel"]}}, "Unknown side"),
        ({"families": ["kumaraswamy"]}, "None of the families can take the strength"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ssr.InputError, match=message):
        ssr.Study(X, Y).assess(**arguments)


def test_a_stated_prior_is_respected():
    study = ssr.Study(
        {"a": X, "b": X + 9}, 500, system="a | b", prior={"strength_shape": ssr.Gamma(40, 2)}
    )
    found = study.assess(seed=1)
    assert found.failure_bound == relative(failure_bound(study.estimate(seed=1)), 1e-9)
    assert "your prior on strength_shape" in said(found)
    assert "less often than its level" in said(found)


def test_two_small_samples_get_the_tighter_rstar():
    study = ssr.Study(X[:10], Y[:10], "weibull")
    signed = study.assess(seed=1).lower_bound
    assert signed == study.estimate("mle", interval="rstar").lower_bound()
    assert signed > study.estimate(seed=1).lower_bound()


def test_several_types_get_rstar():
    study = ssr.Study({"a": X[:10], "b": X[10:]}, 500, "weibull", system="a | b")
    found = study.assess(seed=1)
    assert found.lower_bound == study.estimate("mle", interval="rstar").lower_bound()
    assert "r*" in said(found)
    assert "several types" in " ".join(study.estimate(seed=1).notes)


@pytest.mark.parametrize("failures", [[], [380.0], [327.0, 377.0, 390.0]])
def test_a_test_stopped_at_a_level_gets_the_chi_squared_bound(failures):
    count = len(failures)
    sample = ssr.Sample([*failures, 410], censored=[0] * count + [1], counts=[1] * count + [12])
    total = sum((x / 300) ** 8 for x in failures) + 12 * (410 / 300) ** 8
    found = ssr.Study(sample, 300, fixed={"shape": 8}).assess(seed=1)
    expected = -np.expm1(-stats.chi2.ppf(0.95, 2 * count + 2) / (2 * total))
    assert found.failure_bound == relative(expected, 2e-3)
    assert "stopped at a fixed level" in said(found)


@pytest.mark.parametrize("family", [None, "weibull", "normal", "lognormal", "gamma", "exponential"])
def test_28_survivors_do_not_show_90_percent(family):
    found = ssr.Study(survivors(28), 400, family).assess(0.9, seed=1)
    assert found.lower_bound == pytest.approx(0.05 ** (1 / 28), abs=3e-5)
    assert not found.met
    assert ssr.Study(survivors(29), 400, family).assess(0.9, seed=1).met


def test_survivors_say_nothing_of_higher_loads_and_no_more_of_lower_ones():
    assert ssr.Study(survivors(28), 401).assess().lower_bound == 0
    assert ssr.Study(survivors(28), 200).assess().lower_bound == relative(0.05 ** (1 / 28), 1e-5)
    load, held = stats.norm(350, 30), 0.05 ** (1 / 28)
    found = ssr.Study(survivors(28), load, system="1-of-2").assess()
    assert found.lower_bound == relative(load.cdf(400) * (1 - (1 - held) ** 2), 1e-5)


def test_survivors_below_the_load_are_no_failures():
    sample = ssr.Sample([300, 400], censored=True, counts=[5, 28])
    assert ssr.Study(sample, 400).assess().lower_bound == relative(0.05 ** (1 / 28), 1e-5)


@pytest.mark.parametrize(("load", "safe"), [(400, 20), (420, 10), (450, 10)])
def test_with_no_maximum_it_is_the_clopper_pearson_bound(load, safe):
    found = ssr.Study(ssr.Sample.intervals([400, 450], [450, 500], counts=[10, 10]), load).assess(
        seed=1
    )
    assert found.lower_bound == relative(stats.beta.ppf(0.05, safe, 21 - safe), 1e-9)
    assert "no maximum" in said(found)


def test_if_no_family_fits_it_uses_none():
    mixed = np.concatenate([X, X + 1, X - 150])
    found = ssr.Study(mixed, 430).assess(seed=1)
    safe = np.sum(mixed > 430)
    assert found.lower_bound == relative(stats.beta.ppf(0.05, safe, 76 - safe), 1e-9)
    assert "a test of fit rejects" in said(found)
    with pytest.warns(ssr.FitWarning, match="weibull family does not fit the strength"):
        ssr.Study(mixed, 430, "weibull").assess(seed=1)


def test_a_stress_with_no_family_counts_the_loads_that_it_has_not_seen():
    found = ssr.Study(X, [300.0] * 20, "normal").assess(seed=1)
    assert found.lower_bound == relative(0.05 ** (1 / 20), 1e-4)


def test_screened_survivors_speak_only_for_screened_parts():
    sample = ssr.Sample([400], censored=True, counts=28, truncated_below=300)
    with pytest.warns(ssr.FitWarning, match="No bound can be shown"):
        assert ssr.Study(sample, 400).assess(0.5).met is False
    screened = ssr.Study(sample, 400, given=ssr.Given(strength_above=300))
    assert screened.assess().lower_bound == relative(0.05 ** (1 / 28), 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("family", [None, "weibull"])
@pytest.mark.parametrize("target", [0.99, TARGET])
def test_one_verdict_everywhere(tmp_path, family, target):
    pd.DataFrame({"x": X, "y": Y}).to_csv(tmp_path / "data.csv", index=False)
    arguments = [
        "analyze", str(tmp_path / "data.csv"), "--strength", "x", "--stress", "y", "--seed", "1",
        "--method", "mle", "--method", "conjugate", "--target", str(target), "--json",
        "--report", str(tmp_path / "out.html"), *(["--family", family] if family else []),
    ]  # fmt: skip
    printed = json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)
    study = ssr.Study(X, Y, family)
    found = study.assess(target, seed=1)
    assert found.met is (family is not None or target == 0.99)
    assert printed["target_met"] is found.met
    assert printed["assessment"]["failure_bound"] == relative(found.failure_bound, 1e-9)
    page = html.unescape((tmp_path / "out.html").read_text())
    assert visible_text(page).count(found.verdict) == visible_text(page).count("The target of") == 1
    diagnosis = study.estimate(seed=1).diagnose(target)
    assert found.verdict in diagnosis.verdict
    assert diagnosis.ok is (found.met and not found.warnings)


def test_stating_the_family_clears_the_extrapolation():
    with pytest.warns(ssr.FitWarning, match="nobody chose"):
        fit = ssr.Study(X, Y).estimate(seed=1)
    assert not fit.diagnose().table.loc["Extrapolation beyond the data", "passed"]
    stated = ssr.Study(X, Y, ("weibull", "gumbel")).estimate(seed=1)
    assert (stated.warnings, stated.diagnose().ok) == ((), True)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("laws", "options"),
    [
        (LAWS, {"sizes": [(25, 25)]}),
        ((LAWS[0], 500), {"sizes": [(15, None)], "censor_above": 550}),
        (([LAWS[0], stats.norm(600, 30)], 520), {"sizes": [(8, None)], "system": "1-of-2"}),
    ],
)
def test_simulate_measures_what_a_study_signs(laws, options):
    system, level = options.get("system"), options.get("censor_above")
    design = make_design(
        family=None, shared=False, system=system, given=None, prior=None, fixed=None
    )
    experiment = dataclasses.replace(
        make_experiment(*laws, design, 1), procedure=level and TypeOne(level)
    )
    data = experiment.draw(Chunk(*options["sizes"][0], 0, 6))
    bounds = ASSESS.run(data.problem(data.usable_rows()), Settings(1)).limit(0.05)[1]
    for row, bound in enumerate(bounds):
        values = {name: each.simulated_sample(row) for name, each in data.data.items()}
        stress = values.pop("stress", laws[1])
        samples = list(values.values())
        strength = dict(enumerate(samples, 1)) if system else samples[0]
        found = ssr.Study(strength, stress, system=system).assess(seed=1)
        assert bound == relative(found.failure_bound, 0.04)


@pytest.mark.slow
def test_it_holds_where_the_default_family_does_not():
    table = ssr.simulate(
        *LAWS,
        sizes=[(25, 25)],
        methods=["assess", "conjugate"],
        target=TARGET,
        replicates=200,
        seed=5,
    ).set_index("method")
    assert table.loc["conjugate", "bound_coverage"] < 0.5 < table.loc["conjugate", "assurance"]
    assert table.loc["assess", "bound_coverage"] > 0.92
    assert table.loc["assess", "assurance"] < 0.04


@pytest.mark.parametrize("side", ["strength", "stress"])
def test_passes_at_a_lower_level_do_not_dilute_failures_at_the_load(side):
    sample = ssr.Sample.intervals([300, -np.inf, 500], [np.inf, 500, np.inf], counts=[200, 10, 10])
    study = ssr.Study(sample, 500)
    if side == "stress":  # the mirror image, against strengths just above the level
        mirrored = ssr.Sample.intervals(1000 - sample.high, 1000 - sample.low, counts=sample.counts)
        study = ssr.Study(np.linspace(500.1, 500.11, 30), mirrored, ("normal", None))
    assert study.assess(seed=1).lower_bound == relative(stats.beta.ppf(0.05, 10, 11), 2e-3)


def test_the_distribution_free_bound_holds_at_any_level():
    found = ssr.Study(survivors(28), 400).assess(level=0.999999)
    assert found.lower_bound == relative(1e-6 ** (1 / 28), 1e-6)


def test_censored_data_are_tested_for_fit_too():
    rng = np.random.default_rng(0)
    mixed = np.concatenate([rng.normal(500, 10, 90), rng.normal(420, 10, 10), [480]])
    sample = ssr.Sample(mixed, censored=np.arange(101) == 100)
    assert "a test of fit rejects" in said(ssr.Study(sample, 420).assess(seed=1))
    for family, candidates in (("normal", None), (None, ["weibull", "normal"])):
        with pytest.warns(ssr.FitWarning, match="does not fit the strength"):
            ssr.Study(sample, 420, family).assess(families=candidates, seed=1)


@pytest.mark.parametrize(
    ("family", "baseline"), [("normal", "sigma"), ("gamma", "shape"), ("weibull", "shape")]
)
def test_a_prior_on_the_spread_does_not_let_a_default_place_the_survivors(family, baseline):
    study = ssr.Study(survivors(28), 400, family, prior={f"strength_{baseline}": ssr.Gamma(25, 1)})
    assert study.assess(seed=1).lower_bound == pytest.approx(0.05 ** (1 / 28), abs=0.006)


def test_a_prior_on_one_type_does_not_speak_for_another():
    strengths, prior = {"a": X, "b": survivors(28)}, {"strength_a_sigma": ssr.Gamma(25, 1)}
    found = ssr.Study(strengths, 400, "normal", system="a & b", prior=prior).assess(seed=1)
    assert found.lower_bound < 0.05 ** (1 / 28)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "load", "options"),
    [
        (stats.gamma(50, scale=10), 350, {"family": "gamma", "censor_share": 0.8}),
        (
            stats.weibull_min(3, scale=500),
            400,
            {"family": "weibull", "given": ssr.Given(strength_above=390)},
        ),
    ],
)
def test_it_holds_where_no_prior_is_exact(law, load, options):
    table = ssr.simulate(
        law, load, sizes=[(15, None)], methods="assess", replicates=600, seed=2, **options
    )
    assert table["bound_coverage"].item() == pytest.approx(0.95, abs=0.02)


def test_a_model_that_cannot_be_fitted_gives_way_to_no_family(monkeypatch):
    def fail(problem, settings):
        raise ssr.FitError("Too irregular.")

    monkeypatch.setattr("bayes_ssr.analysis.fitting.fit_quickest", fail)
    with pytest.warns(ssr.FitWarning, match="could not be fitted.* Too irregular"):
        found = ssr.Study(X, 400, "weibull").assess(seed=1)
    assert found.lower_bound == relative(0.05 ** (1 / 25), 1e-9)


def test_a_proof_load_above_the_load_is_given_as_the_reason():
    found = ssr.Study(X, 400, given=ssr.Given(strength_above=450)).assess(seed=1)
    assert found.failure_bound == 0
    assert "no chance of failing" in said(found)
    assert "tails" not in said(found)


@pytest.mark.parametrize(
    ("skew", "distances", "family", "fits"),
    [
        (0.45, (1.1, 1.5), "normal", True),
        (0.52, (1.5, 2.0), "normal", False),
        (0.52, (1.5, 2.0), "gamma", True),  # it has no location and scale of its own
    ],
)
def test_the_distance_at_which_a_family_fails_its_test_of_fit(skew, distances, family, fits):
    x = 500 + stats.lognorm(skew).ppf((np.arange(60) + 0.5) / 60)
    fitted = stats.norm(x.mean(), x.std())
    terms = (2 * np.arange(60) + 1) * (fitted.logcdf(x) + fitted.logsf(x[::-1]))
    assert distances[0] < -60 - terms.mean() < distances[1]
    (choice,) = findings_of(ssr.Study(x, 500.2, family).assess(seed=1)).choices
    assert choice.none_fits.item() != fits


def test_a_stopped_test_is_never_signed_better_than_its_data_as_they_are():
    """One more failure at the end steepens this Weibull, which would flatter a low load."""
    failures = [250.0, 330, 380, 400]
    stopped = ssr.Sample([*failures, 450], censored=[0, 0, 0, 0, 1], counts=[1, 1, 1, 1, 16])
    one_more = ssr.Sample(
        [*failures, 450, 450], censored=[0, 0, 0, 0, 0, 1], counts=[1, 1, 1, 1, 1, 15]
    )
    as_they_are, extended = (
        failure_bound(ssr.Study(each, 50, "weibull").estimate(seed=1))
        for each in (stopped, one_more)
    )
    assert as_they_are > 1.2 * extended
    signed = ssr.Study(stopped, 50, "weibull").assess(seed=1)
    assert signed.failure_bound == relative(as_they_are, 1e-6)


def test_the_fallback_stands_in_only_for_the_rows_whose_search_failed():
    def bound(holds, **more):
        holds = np.array(holds)
        summary = ReliabilitySummary(holds, 1 - holds, holds, lambda tail: (holds, 1 - holds))
        return Bound(np.arange(2), BoundKind.RSTAR, summary, after=None, **more)

    found = bound([np.nan, 0.75], fallback=lambda: bound([0.5, 0.25]))
    assert found.limit(0.05).tolist() == [[0.5, 0.75], [0.5, 0.25]]


def test_a_stopped_test_beside_a_part_with_no_family_still_allows_for_one_more_failure():
    def signed(tested):
        family = {"a": "weibull", "b": "exponential"}
        study = ssr.Study({"a": survivors(200), "b": tested}, 100, family, system="a & b")
        row = study.assess(seed=1).table.query("role == 'signed'").iloc[0]
        assert row["bound"] == "distribution-free"
        return row["failure_bound"]

    stopped = ssr.Sample([300, 400], censored=[0, 1], counts=[1, 19])
    one_more = ssr.Sample([300, 400, 400], censored=[0, 0, 1], counts=[1, 1, 18])
    assert signed(stopped) == relative(signed(one_more), 1e-9)
