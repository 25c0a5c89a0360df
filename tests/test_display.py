import io
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.display import export
from bayes_ssr.display.numbers import as_text, probability
from bayes_ssr.workflow.empirical import plotting_positions

NASTY = "<script>$\\frac$\x1b[2J"


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(scope="module")
def safe():
    rng = np.random.default_rng(0)
    return ssr.Study(
        900 * rng.weibull(14, 400),
        stats.gumbel_r(250, 10),
        system=f"'{NASTY}' & b",
        fixed={"shape": 14},
    )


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


@pytest.mark.parametrize("near_one", [False, True])
def test_every_plot_draws_on_the_axes_that_it_is_given(study, safe, near_one):
    from matplotlib.figure import Figure

    chosen = safe if near_one else study
    fit, display = chosen.estimate(seed=1), ssr.display
    priors = ssr.prior_grid(strength_rate={"shape": [1, 2], "rate": [1, 10]})
    plots = [
        fit.plot_overlap,
        fit.plot_probability,
        fit.plot_posterior,
        fit.plot_prior_posterior,
        lambda ax: display.plot_methods(
            chosen.compare(["mle", "conjugate", "nonparametric"], seed=1), ax=ax
        ),
        lambda ax: display.plot_sensitivity(chosen.sensitivity(priors, seed=1), ax=ax),
        lambda ax: display.plot_sensitivity(chosen.sensitivity([{}, priors[0]], seed=1), ax=ax),
        lambda ax: display.plot_surface(
            fit.surface(strength_above=[0, 200], stress_above=[0, 100], draws=200), ax=ax
        ),
        lambda ax: display.plot_surface(fit.surface(strength_above=[0, 200], draws=200), ax=ax),
    ]
    for plot in plots:
        ax = Figure().add_subplot()
        assert plot(ax=ax) is ax
        assert ax.has_data()
        ax.figure.savefig(io.BytesIO())
    assert fit.plot_posterior().get_xscale() == ("log" if near_one else "linear")


@pytest.mark.parametrize(
    "system", ["radar", "bridge", "2 of (a, b, c) & d", "1-of-1", "'$\\frac$' | b"]
)
def test_a_diagram_shows_every_component(system):
    ax = ssr.display.plot_system(system)
    ax.figure.savefig(io.BytesIO())
    shown = {text.get_text().replace("\\$", "$") for text in ax.texts}
    assert shown >= set(map(str, ssr.System.parse(system).components))


def test_plotting_positions_against_scipy():
    x = np.array([1.0, 2, 2, 3, 4, 5, 6])
    censored = np.array([0, 0, 0, 1, 0, 1, 0], dtype=bool)
    values, below = plotting_positions(ssr.Sample(x, censored=censored))
    cdf = stats.ecdf(stats.CensoredData.right_censored(x, censored)).cdf
    np.testing.assert_allclose(below, (cdf.evaluate(values) + cdf.evaluate(values - 0.1)) / 2)
    values, below = plotting_positions(
        ssr.Sample.intervals([0, 10, 20], [10, 20, np.inf], counts=[2, 5, 3])
    )
    np.testing.assert_allclose([values, below], [[10, 20], [0.2, 0.7]])


def test_exports_escape_text():
    table = pd.DataFrame({"a_b": ["=1+1 | 5% & $x$"], "value": [0.9999997]})
    assert r"=1+1 \| 5% \& \$x\$ | 0.99999970" in ssr.display.to_markdown(table)
    assert r"=1+1 \textbar{} 5\% \& \$x\$" in ssr.display.to_latex(table)
    assert export.to_csv(table).splitlines()[1].startswith("'=1+1")


@pytest.mark.parametrize("method", ["conjugate", "nonparametric"])
def test_the_report_is_self_contained_and_leads_with_the_answer(safe, tmp_path, method):
    safe.estimate(method, seed=1).report(tmp_path / "out.html", target=0.9999, title=NASTY)
    page, tags = (tmp_path / "out.html").read_text(), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    assert not {"script", "link", "a"} & {tag for tag, _ in tags}
    assert all(each["src"].startswith("data:") for tag, each in tags if tag == "img")
    assert page.index(
        "0.9999 is met" if method == "conjugate" else "0.9999 is not met"
    ) < page.index("<h2>")
    assert re.findall("<h2>(.*)</h2>", page) == [
        "Data",
        "System",
        "Methods side by side",
        "Fit checks",
        "Diagnostics",
        "Prior sensitivity",
        "To run it again",
    ]
