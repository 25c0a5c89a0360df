"""Schemes, further families and copulas through saving, the report and the command line."""

import html
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.cli.support import as_json
from tests.support import relative, run_script_of

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
RNG = np.random.default_rng(8)
X = 250 + 250 * RNG.weibull(3, 30)
Y = 0.4 * X + RNG.gumbel(150, 25, 30)
FAILURES, REMOVED = np.sort(X)[:24:3], [2, 0, 0, 3, 0, 1, 0, 4]
RECORDS, RANKS = np.sort(Y)[5::6], 1 + np.argsort(np.argsort(X)) // 10
STUDIES = {
    "progressive and records": lambda: ssr.Study(
        ssr.Sample.progressive(FAILURES, REMOVED, group_size=2, unit="MPa"),
        ssr.Sample.records(RECORDS),
        ("weibull", "gumbel"),
    ),
    "hybrid and ranked": lambda: ssr.Study(
        ssr.Sample.hybrid(FAILURES, n=12, failures=10, stop_at=560),
        ssr.Sample.ranked_set(Y, RANKS, 3),
        "lognormal",
    ),
    "truncated above": lambda: ssr.Study(ssr.Sample(X, truncated_above=700), 350, "normal"),
    "threshold and gev": lambda: ssr.Study(X, Y, ("weibull3", "gev")),
    "pareto": lambda: ssr.Study(X, 400, "pareto"),
    "unit family": lambda: ssr.Study(X / 800, Y / 800, ("kumaraswamy", "topp_leone")),
    "scipy": lambda: ssr.Study(X, Y, (stats.nakagami, stats.skewnorm)),
    "estimated copula": lambda: ssr.Study(X, Y, "normal", paired=True, copula="frank"),
    "known copula": lambda: ssr.Study(
        X, Y[:20], "weibull", system="1-of-2", copula=ssr.Copula("gumbel", tau=0.3)
    ),
}
every_study = pytest.mark.parametrize("name", STUDIES)


@pytest.mark.slow_after(3)
@every_study
@pytest.mark.parametrize("method", ["direct", "mle"])
def test_a_saved_fit_opens_whole(name, method, tmp_path):
    fit = STUDIES[name]().estimate(method, seed=1, draws=400)
    fit.save(tmp_path / "fit.nc")
    loaded = ssr.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    assert (loaded.study.strength, loaded.study.copula) == (fit.study.strength, fit.study.copula)
    again = pickle.loads(pickle.dumps(loaded.study)).replace().estimate(method, seed=1, draws=400)
    assert again.failure == relative(fit.failure, 1e-9)
    if method == "direct":
        assert loaded.idata.equals(fit.idata)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=pytest.mark.release) if x == "scipy" else x for x in STUDIES]
)
def test_the_report_and_its_script(name, tmp_path):
    fit = STUDIES[name]().estimate("direct", seed=1, draws=400)
    fit.report(tmp_path / "report.html", target=0.9)
    page = (tmp_path / "report.html").read_text()
    names = run_script_of(page)
    assert names["fit"].failure == relative(fit.failure, 1e-9)
    assert names["fit"].study.strength == fit.study.strength
    assert names["verdict"].verdict in html.unescape(page)
    assert ("independent of each other and of the stress" in page) == ("copula" not in name)
    assert ("copula is trusted" in page) == ("copula" in name)


def test_a_family_of_your_own_may_keep_a_name_that_is_now_built_in(tmp_path):
    mine = ssr.hazard_family("chen", lambda x: x**2)
    fit = ssr.Study(X, Y, mine).estimate("mle")
    fit.save(tmp_path / "fit.nc")
    assert ssr.load(tmp_path / "fit.nc", families=[mine]).interval() == fit.interval()
    with pytest.raises(ssr.InputError, match="a family of your own"):
        ssr.load(tmp_path / "fit.nc")


def test_a_checkpoint_knows_its_scheme(tmp_path):
    def table(scheme):
        laws, options = (stats.expon(scale=3), stats.expon()), {"replicates": 20, "seed": 1}
        return ssr.simulate(
            *laws, family="exponential", scheme=scheme, checkpoint=tmp_path, **options
        )

    assert table(ssr.Scheme.records()).equals(table(ssr.Scheme.records()))
    with pytest.raises(ssr.InputError, match="other settings"):
        table(ssr.Scheme.progressive(share=0.5))


@pytest.fixture
def analyze(run, tmp_path):
    columns = {"x": X, "y": Y, "rank": RANKS, "failure": FAILURES, "removed": REMOVED}
    table = pd.DataFrame({name: pd.Series(each) for name, each in columns.items()})
    table.assign(record=pd.Series(RECORDS)).to_csv(tmp_path / "tests.csv", index=False)
    return lambda options: run(
        "analyze", "tests.csv", "--method", "mle", "--json", *options.split()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        (
            "progressive and records",
            "--strength failure --removed removed --scheme progressive(n=18,group_size=2) "
            "--stress record --stress-scheme records --stress-family gumbel",
        ),
        (
            "hybrid and ranked",
            "--strength failure --scheme hybrid(n=12,failures=10,stop_at=560) --family lognormal "
            "--stress y --stress-rank rank --stress-scheme ranked_set(set_size=3)",
        ),
        ("truncated above", "--strength x --truncated-above 700 --stress-law 350 --family normal"),
        ("threshold and gev", "--strength x --stress y --family weibull3 --stress-family gev"),
        pytest.param(
            "scipy",
            "--strength x --stress y --family nakagami --stress-family skewnorm",
            marks=pytest.mark.release,
        ),
        ("estimated copula", "--strength x --stress y --family normal --paired --copula frank"),
    ],
)
def test_analyze_gives_the_studys_answer(analyze, name, options):
    (found,) = as_json(analyze(options))["estimates"]
    assert found["failure"] == relative(STUDIES[name]().estimate("mle").failure, 1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--strength failure --removed removed --scheme progressive(n=20)", "do not add up"),
        ("--strength x --scheme records", "above the one before"),
        ("--strength x --rank rank --scheme ranked_set(set_size=2)", "above the set size"),
        ("--strength x --rank rank", "size of a set"),
        ("--strength x --removed removed", "removed"),
        ("--strength x --family kumaraswamy", "between 0 and 1"),
        ("--strength x --copula clayton(tau=-0.3)", "cannot reach"),
        ("--strength x --copula clayton", "paired"),
        ("--strength x --truncated-above 400", "above --truncated-above"),
    ],
)
def test_analyze_names_a_mistake(analyze, options, message):
    status, output, errors = analyze(f"{options} --stress y")
    assert (status, output) == (2, "")
    assert message in " ".join(errors.split())


@pytest.mark.parametrize("row", [",2", "n/a,0"])
def test_a_removal_with_no_failure_is_not_dropped(run, tmp_path, row):
    (tmp_path / "tests.csv").write_text(f"load,removed\n352,1\n{row}\n404,0\n426,3\n")
    options = "--strength load --removed removed --stress-law 250"
    status, _, errors = run("analyze", "tests.csv", *options.split())
    assert status == 2
    assert "row 3, column 'load': it is blank, but the row has an entry" in " ".join(errors.split())


def test_probability_and_simulate_take_them_too(run):
    laws = ["--strength", "normal(mu=5, sigma=1)", "--stress", "normal(mu=3, sigma=1)", "--json"]
    found = as_json(run("probability", *laws, "--copula", f"gaussian(tau={1 / 3})"))
    assert found["failure"] == relative(stats.norm.sf(2), 1e-9)
    options = "--family normal --replicates 20 --seed 1 --method direct --loss linex(c=2)"
    _, output, _ = run(
        "simulate", *laws, *options.split(), "--scheme", "progressive(3, 0, 0, 0, 2)"
    )
    expected = ssr.simulate(
        stats.norm(5), stats.norm(3), family="normal", replicates=20, seed=1, methods="direct",
        losses=[("linex", 2)], scheme=ssr.Scheme.progressive([3, 0, 0, 0, 2]),
    )  # fmt: skip
    (row,) = json.loads(output)["results"]
    assert (row["n"], row["method"]) == (10, expected["method"].item())
    assert row["mse"] == relative(expected["mse"].item(), 1e-6)
