"""One table decides which bound is signed, and when an estimate gets a note."""

import numpy as np
import pytest

import bayes_ssr as ssr
from bayes_ssr.analysis import bound_rules
from bayes_ssr.study import problem_of
from tests.support import ROOT, relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
_RNG = np.random.default_rng(3)
X, OTHER, Y = 500 * _RNG.weibull(9, 25), 520 * _RNG.weibull(9, 25), _RNG.gumbel(250, 30, 25)
FAMILIES = "weibull", "gumbel"
# For each rule, a study to which it alone applies, and the kinds of bound that may be signed.
STUDIES = {
    "several types of component": (
        ssr.Study({"a": X, "b": OTHER}, 300, "weibull", system="a | b"),
        {"r*"},
    ),
    "redundant modes in a limit state": (
        ssr.Study(ssr.LimitState("max(a, b) - 300", {"a": X, "b": OTHER}), family="weibull"),
        {"r*"},
    ),
    "a test stopped at a fixed level": (
        ssr.Study(ssr.Sample(np.minimum(X, 500), censored=X > 500), 300, "weibull"),
        {"credible"},
    ),
    "pass/fail counts": (
        ssr.Study({"a": X, "b": ssr.PassFail(passed=40, failed=1)}, 300, "weibull", system="a & b"),
        {"credible"},
    ),
    "an estimated threshold": (ssr.Study(X, 300, "weibull3"), {"credible"}),
    "a known bound on the strength": (
        ssr.Study(X, 350, "weibull", given=ssr.Given(strength_above=320)),
        {"r*"},
    ),
    "truncation from above": (
        ssr.Study(ssr.Sample(X, truncated_above=620), 300, "weibull"),
        {"r*", "profile"},
    ),
    "screened loads": (
        ssr.Study(X, ssr.Sample(Y[Y > 230], truncated_below=230), FAMILIES),
        {"r*", "profile"},
    ),
    "screened strengths": (
        ssr.Study(ssr.Sample(X[X > 400], truncated_below=400), 300, "weibull"),
        {"r*", "profile"},
    ),
    "a family that is not a location-scale one": (ssr.Study(X, 300, "gamma"), {"r*"}),
    "a small sample and a shape for each side": (ssr.Study(X[:10], Y[:10], FAMILIES), {"r*"}),
}


def cases_of(study):
    return [each.case for each in bound_rules.rules_for(problem_of(study))]


def signed_row(study):
    stated = study.family if isinstance(study.family, dict) else [study.family]
    return study.assess(families=stated, seed=1).table.query("role == 'signed'").iloc[0]


def test_the_manual_prints_the_table():
    page = (ROOT / "docs" / "sign-off.md").read_text()
    table = page.split("| With | `assess` signs | Why |\n")[1].split("\n\n")[0]
    rows = [line.strip("| ").split(" | ")[:2] for line in table.splitlines()[1:]]
    assert rows == [[each.case, each.cure.value] for each in bound_rules.RULES]


@pytest.mark.parametrize("rule", bound_rules.RULES, ids=lambda rule: rule.case)
def test_the_assessment_and_the_estimates_note_agree(rule):
    study, kinds = STUDIES[rule.case]
    assert cases_of(study) == [rule.case]
    assert {each.value for each in bound_rules.kinds_to_sign(problem_of(study))} == kinds
    assert signed_row(study)["bound"].removeprefix("widened ") in kinds
    notes = " ".join(study.estimate("direct", seed=1, draws=400).notes)
    assert (f"With {rule.case}, the credible bound can hold less" in notes) == rule.is_too_bold


def test_censored_gamma_data_get_rstar_and_the_note():
    study = ssr.Study(ssr.Sample.progressive(np.sort(X)[:15], [0] * 14 + [10]), 300, "gamma")
    assert signed_row(study)["bound"] == "r*"
    assert any("not a location-scale one" in each for each in study.estimate("direct").notes)


def test_plain_data_come_under_no_rule():
    assert cases_of(ssr.Study(X, Y, FAMILIES)) == []


@pytest.mark.parametrize(
    ("size", "kind"), [(4, "credible"), (5, "r*"), (19, "r*"), (20, "credible")]
)
def test_the_sizes_at_which_a_sample_is_small(size, kind):
    for strength, stress in ((X[:size], Y), (X, Y[:size])):
        assert signed_row(ssr.Study(strength, stress, FAMILIES))["bound"] == kind


def test_screened_loads_get_the_worse_of_rstar_and_the_profile_bound():
    for seed in (0, 2, 4):  # at 1 and 3 there is no r*
        loads = np.random.default_rng(seed).normal(250, 40, 60)
        screened = ssr.Sample(loads[loads > 260], truncated_below=260)
        study = ssr.Study(X, screened, ("weibull", "normal"))
        each = {
            kind: 1 - study.estimate("mle", interval=interval).lower_bound()
            for kind, interval in (("r*", "rstar"), ("profile", "profile"))
        }
        signed = signed_row(study)
        assert signed["failure_bound"] == relative(max(each.values()), 1e-6)
        assert signed["bound"] == max(each, key=each.get) == "profile"


def test_counts_with_no_pass_have_no_rstar():
    never = ssr.PassFail(passed=0, failed=3)
    study = ssr.Study({"a": X, "b": OTHER, "c": never}, 380, "weibull", system="a | b | c")
    assert bound_rules.likelihood_rules(problem_of(study)) == []
    assert signed_row(study)["bound"] == "credible"


@pytest.mark.parametrize(
    ("g", "is_redundant"),
    [
        ("max(a - 300, b - 300)", True),
        ("700 - 2 * min(a, b) / 2", True),
        ("min(a, b) - 300", False),
        ("700 / max(a, b) - 1", False),
        ("sqrt(max(a, 0)) + b - 300", False),
    ],
)
def test_a_formula_is_redundant_where_it_takes_the_best_of_several(g, is_redundant):
    study = ssr.Study(ssr.LimitState(g, {"a": X, "b": OTHER}), family="weibull")
    assert ("redundant modes in a limit state" in cases_of(study)) == is_redundant
