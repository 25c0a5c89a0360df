import pandas as pd
import pytest

import bayes_ssr as ssr
from bayes_ssr.display import export
from bayes_ssr.display.numbers import as_text, probability


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((0.43498,), "0.4350"),
        ((0.9999997,), "0.99999970"),
        ((1.0, 2.1e-23), "1 - 2.1e-23"),
        ((3e-7,), "3.00e-07"),
        ((1.0,), "1.0000"),
        ((0.98769, None, "ROUND_FLOOR"), "0.9876"),
        ((3.019e-7, None, "ROUND_FLOOR"), "3.01e-07"),
        ((1.0, 2.11e-23, "ROUND_FLOOR"), "1 - 2.2e-23"),
    ],
)
def test_probabilities_keep_their_nines(arguments, text):
    assert probability(*arguments) == text


def test_tables_round_their_limits_outwards():
    table = pd.DataFrame({"lower": [0.94999], "lower_bound": [0.98999], "upper": [0.60001]})
    assert as_text(table).iloc[0].tolist() == ["0.9499", "0.9899", "0.6001"]


def test_summaries_never_round_to_one_and_keep_text_as_text(safe):
    fit = safe.estimate(seed=1)
    table = safe.compare(["conjugate", "mle"], seed=1)
    for shown in (fit, table):
        assert "0.9999999" in repr(shown)
        assert "1.000" not in repr(shown) + shown._repr_html_()
    for shown in (safe, safe.system, fit):
        assert "\x1b" not in repr(shown)
        assert "&lt;script&gt;" in shown._repr_html_()
        assert "<script>" not in shown._repr_html_()


def test_exports_escape_text():
    table = pd.DataFrame({"a_b": ["=1+1 | 5% & $x$"], "value": [0.9999997]})
    assert r"=1+1 \| 5% \& \$x\$ | 0.99999970" in ssr.display.to_markdown(table)
    assert r"=1+1 \textbar{} 5\% \& \$x\$" in ssr.display.to_latex(table)
    assert export.to_csv(table).splitlines()[1].startswith("'=1+1")
