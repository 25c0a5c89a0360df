"""The coverage and the agreement with the papers that the manual claims."""

import pytest

import bayes_ssr as ssr
from benchmarks import coverage, signed_bound
from papers.__main__ import recompute
from tests.support import ROOT

pytestmark = pytest.mark.release


def test_the_bayesian_interval_covers_at_the_smallest_size_of_each_exponential_setting():
    smallest = (
        (name, setting | {"sizes": [min(setting["sizes"])]})
        for name, setting in coverage.exponential_settings()
    )
    table = coverage.measure(smallest, 10_000)
    assert (table["n"].min(), table["m"].min(), table["failed"].sum()) == (5, 4, 0)
    assert table["coverage"].between(0.935, 0.965).all()
    assert table["bound_coverage"].between(0.935, 0.965).all()


def test_the_bayesian_interval_covers_with_an_unknown_baseline():
    table = coverage.measure(coverage.small_sample_settings(), 10_000)
    assert table["failed"].sum() == 0
    assert table["coverage"].min() >= 0.93


@pytest.mark.parametrize(
    "name",
    [
        "8 types in parallel, n = 10 each",
        "Stopped at 3 failures of 15",
        "Stopped at a level, about 3 of 15, known shape, load 300",
        "Separate shapes, n = 10",
    ],
)
def test_the_signed_bound_holds_with_the_right_family(name):
    setting = dict(signed_bound.right_family_settings())[name]
    table = ssr.simulate(**setting, methods="assess", replicates=3_000, seed=1)
    assert table["failed"].item() == 0
    assert 0.935 <= table["bound_coverage"].item() <= 0.985


def test_every_cell_of_the_papers_agrees_or_has_an_erratum():
    cells = recompute(3_000)
    differing = cells[cells["verdict"] != "agrees"]
    errata = (ROOT / "docs" / "errata.md").read_text()
    assert [name for name in set(differing["erratum"]) if f"### {name}\n" not in errata] == []
    sound = {"Saber & Khorshidian, Table 2", *(f"Rao GE, Table {number}" for number in (1, 2, 3))}
    assert sound <= set(cells["table"]) - set(differing["table"])
    rostami = differing[differing["table"] == "Rostami et al., Table 1"]
    assert rostami["cell"].str.startswith("bayes").all()
    assert set(rostami["verdict"]) == {"erratum, reproduced"}
