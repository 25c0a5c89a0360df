"""What a verdict does with its assumptions, and `robust=True` wherever it is offered."""

import html
import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.analysis.assessment import verdict
from tests.support import relative, run_script_of

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
_RNG = np.random.default_rng(3)
X, Y = 600 * _RNG.weibull(15, 40), _RNG.gumbel(250, 25, 40)
STUDY = ssr.Study(X, Y, ("weibull", "gumbel"))
LAWS = stats.weibull_min(15, scale=600), stats.gumbel_r(250, 25)
STATED = {"family": ("weibull", "gumbel"), "seed": 1, "progress": False}


def test_the_verdict_names_just_the_assumptions_that_it_needs():
    table = STUDY.assess(seed=1).assumptions
    assert table["met"].tolist() == [None] * 4
    for target in (0.9, 0.995, 0.9995, 0.999999):
        found = STUDY.assess(target, seed=1)
        assert found.assumptions["met"].tolist() == (table["failure_bound"] < 1 - target).tolist()
        for row in found.assumptions.itertuples():
            is_named = f"if {row.assumption[:-1].lower()}" in found.verdict.lower()
            assert is_named == (found.met and not row.met)
        assert found.met is (target < 0.9999)
        assert not found.warnings
    assert STUDY.assess(0.9, seed=1).verdict.endswith("is met.")


def test_evidence_alone_is_no_warning():
    study = ssr.Study(700, Y + 3 * np.arange(40), "gumbel")
    found = study.assess(0.9, seed=1)
    assert "They rise" in found.assumptions.loc["trend", "evidence"]
    assert not found.warnings


def test_robust_signs_the_worst_row():
    usual, robust = STUDY.assess(0.999, seed=1), STUDY.assess(0.999, robust=True, seed=1)
    pd.testing.assert_frame_equal(usual.assumptions, robust.assumptions)
    assert robust.failure_bound == usual.assumptions["failure_bound"].max() > usual.failure_bound
    assert (usual.met, robust.met, usual.robust, robust.robust) == (True, False, False, True)
    assert "signed" not in set(robust.table["role"])
    assert robust.verdict in STUDY.estimate(seed=1).diagnose(0.999, robust=True).verdict
    with pytest.raises(ssr.InputError, match="True or False"):
        STUDY.assess(robust="no")


@pytest.mark.parametrize(
    ("strength", "options", "row", "cause"),
    [
        (ssr.Sample.summary(30, 500, 20), {}, "strength_tail", "summary"),
        (
            ssr.Sample(X, covariates={"c": [0, 1] * 20}),
            {"at": {"c": 0.5}},
            "curvature",
            "2 values of c",
        ),
    ],
)
def test_a_row_with_no_bound_never_counts_as_passed(strength, options, row, cause):
    study = ssr.Study(strength, 300, "normal", **options)
    usual, robust = (study.assess(0.5, robust=each, seed=1) for each in (False, True))
    assert np.isnan(usual.assumptions.loc[row, "failure_bound"])
    assert usual.assumptions.index[~usual.assumptions["met"]].tolist() == [row]
    assert cause in usual.assumptions.loc[row, "evidence"]
    assert "is met, if" in usual.verdict
    assert robust.met is False
    assert cause in robust.warnings[0]
    with pytest.raises(ssr.FitError, match=row):
        robust.strength_factor()


@pytest.mark.parametrize("weakening", [1.0, 0.55])  # with the second, the loads reach the strengths
def test_parts_with_the_robust_factor_just_meet_the_target(weakening):
    study = STUDY.replace(strength=weakening * X)
    factor = study.assess(0.999, robust=True, seed=1).strength_factor()
    assert factor > study.assess(0.999, seed=1).strength_factor()
    stronger = STUDY.replace(strength=factor * weakening * X).assess(robust=True, seed=1)
    assert stronger.failure_bound == relative(1e-3, 0.03)


def test_a_simulation_follows_robust_and_otherwise_computes_no_row(monkeypatch, tmp_path):
    options = STATED | {"sizes": [(25, 25)], "replicates": 8, "checkpoint": tmp_path}
    robust = ssr.simulate(*LAWS, robust=True, **options).iloc[0]
    with pytest.raises(ssr.InputError, match=r"other settings \(robust\)"):
        ssr.simulate(*LAWS, methods="assess", **options)
    with pytest.raises(ssr.InputError, match="option of the method 'assess'"):
        ssr.simulate(*LAWS, methods="mle", robust=True, **options)
    monkeypatch.delattr(verdict.Verdict, "rows")
    usual = ssr.simulate(*LAWS, methods="assess", **options | {"checkpoint": None}).iloc[0]
    assert (robust.method, robust.failed) == ("assess", 0)
    assert robust.length > 3 * usual.length


def test_a_replicate_with_a_row_that_has_no_bound_shows_no_target():
    copula = ssr.Copula("gaussian", tau=0.2)
    row = ssr.simulate(
        *LAWS, copula=copula, system="1-of-2", robust=True, target=0.5, replicates=2, **STATED
    ).iloc[0]
    assert (row.failed, row.assurance) == (2, 0)
    assert "strength_tail" in row.note


@pytest.mark.slow
def test_a_robust_plan_needs_more_specimens():
    options = STATED | {"target": 0.995, "replicates": 30}
    usual = ssr.sample_size(LAWS[0], 330, method="assess", **options)
    assert ssr.sample_size(LAWS[0], 330, robust=True, **options).n > 2 * usual.n


def test_a_checkpoint_from_before_the_frechet_says_so(tmp_path):
    options = {"methods": "assess", "replicates": 2, "seed": 1, "checkpoint": tmp_path}
    ssr.simulate(*LAWS, **options)
    settings = json.loads((tmp_path / "settings.json").read_text())
    (tmp_path / "settings.json").write_text(json.dumps(settings | {"format": 4}))
    with pytest.warns(ssr.FitWarning) as caught:
        ssr.simulate(*LAWS, **options)
    assert any("never tried the Fréchet" in str(each.message) for each in caught)


def test_basis_warns_from_the_same_checks():
    celsius = np.resize([0.0, 1, 2, 3, 4], 60)
    values = np.random.default_rng(1).normal(500 - 3 * celsius**2, 5)

    def value(at, **formula):
        sample = ssr.Sample(values, covariates={"c": celsius}, **formula)
        return ssr.basis(sample, family="normal", at={"c": at}, seed=1)

    with pytest.warns(ssr.FitWarning, match=f"bend.*gives {value(5, formula='poly(c, 2)'):.4g} in"):
        value(5)


def test_the_chart_has_each_row_and_the_target():
    found = STUDY.assess(0.999, seed=1)
    ax = found.plot_assumptions(Figure().add_subplot())
    (points,) = (each for each in ax.lines if each.get_marker() == "o")
    assert list(points.get_xdata()) == [found.failure_bound, *found.assumptions["failure_bound"]]
    assert [each.get_text() for each in ax.get_yticklabels()][1:3] == ["load tail", "strength tail"]
    assert ax.lines[-1].get_xdata()[0] == relative(0.001, 1e-9)


def test_a_users_text_stays_text_in_the_table():
    sample = ssr.Sample(X, covariates={"<i>c": [0, 1] * 20})
    found = ssr.Study(sample, 300, "normal", at={"<i>c": 0.5}).assess(seed=1)
    assert "<i>c" in repr(found)
    assert "&lt;i&gt;c" in found._repr_html_()
    assert "<i>" not in found._repr_html_()


def test_the_command_line_and_the_report_have_the_table(run, tmp_path):
    pd.DataFrame({"x": X, "y": Y}).to_csv(tmp_path / "data.csv", index=False)
    arguments = [
        "analyze", tmp_path / "data.csv", "--strength", "x", "--stress", "y", "--seed", "1",
        "--family", "weibull", "--stress-family", "gumbel", "--method", "mle", "--target", "0.999",
    ]  # fmt: skip
    arguments, page = list(map(str, arguments)), tmp_path / "out.html"
    usual, robust = (STUDY.assess(0.999, robust=each, seed=1) for each in (False, True))
    _, printed, _ = run(*arguments)
    assert printed.splitlines()[-1] in usual.verdict
    assert repr(usual.assumptions) in printed
    _, printed, _ = run(*arguments, "--robust", "--json", "--report", str(page))
    record = json.loads(printed)["assessment"]
    assert (record["met"], record["robust"], record["verdict"]) == (False, True, robust.verdict)
    table = pd.DataFrame(record["assumptions"]).set_index("row")
    pd.testing.assert_frame_equal(table, pd.DataFrame(robust.assumptions), rtol=1e-6)
    first_page = html.unescape(page.read_text()).partition("</section>")[0]
    assert all(each in first_page for each in (robust.verdict, *robust.assumptions["evidence"]))
    assert run_script_of(page.read_text())["verdict"].verdict == robust.verdict


@pytest.mark.release
@pytest.mark.parametrize(
    ("part", "name", "column", "least", "most"),
    [
        ("right", "The same, stated, 50 loads", "warned at any target", 0, 10),
        ("tails", "Fréchet loads", "default", 50, 100),
        ("tails", "Flaws (16, 400) and (5, 540)", "robust", 75, 100),
        ("others", "Normal loads, correlation 0.85", "of those, warned", 80, 100),
        ("others", "Shapes 7 and 12, shared", "robust", 88, 100),
    ],
)
def test_coverage_and_warnings(part, name, column, least, most):
    from benchmarks.assumption_coverage import CASES, measured

    assert least <= measured(CASES[part][name], 100, 150, seed=1)[column] <= most
