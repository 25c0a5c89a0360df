import html
import re
from html.parser import HTMLParser

import numpy as np
import pytest

import bayes_ssr as ssr
from tests.examples import NASTY
from tests.support import visible_text


@pytest.mark.parametrize("method", ["conjugate", "nonparametric"])
def test_the_report_is_self_contained_and_leads_with_the_answer(safe, tmp_path, method):
    safe.estimate(method, seed=1).report(tmp_path / "out.html", target=0.9999, title=NASTY)
    page, tags = (tmp_path / "out.html").read_text(), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    assert not {"script", "link", "a"} & {tag for tag, _ in tags}
    assert all(each["src"].startswith("data:") for tag, each in tags if tag == "img")
    assert safe.assess(0.9999, seed=1).verdict in visible_text(page).split("Assumptions")[0]
    assert re.findall("<h[23]>(.*)</h[23]>", page) == [
        "The question", "The verdict", "Assumptions", "What it rests on", "What would change it",
        "The evidence", "Data", "The estimate", "Fitted parameters", "Where failures occur",
        "Probability plots", "What to improve", "The bound without each assumption", "Basis values",
        "Fit checks", "Checks of the posterior", "Prior sensitivity",
        "Appendix: other models and methods", "Families tried", "Models tried",
        "Methods side by side", "Appendix: to check it", "Survival signature", "To run it again",
    ]  # fmt: skip


def rows_under(page, heading):
    """The cells of the first table after this text."""
    body = re.search(f"{heading}.*?<tbody>(.*?)</tbody>", page, re.DOTALL)[1]
    return [re.findall("<td>(.*?)</td>", row) for row in body.strip().splitlines()]


@pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
def test_it_shows_the_model_behind_the_bound_in_words_that_need_no_python(tmp_path):
    rng = np.random.default_rng(1)
    strengths, loads = 600 * rng.weibull(25, 25), rng.gumbel(250, 30, 25)
    study = ssr.Study(ssr.Sample(strengths, unit="MPa"), loads)
    study.estimate(seed=1).report(tmp_path / "out.html", target=0.99999)
    page, verdict = (
        html.unescape((tmp_path / "out.html").read_text()),
        study.assess(0.99999, seed=1),
    )
    first_page = visible_text(page[: page.index("</section>")])
    assert all(each in first_page for each in (verdict.verdict, *verdict.reasons))
    assert "must be multiplied by" in first_page
    assert not re.findall(
        r"study\.\w|\w=[ ),.]|--\w|[θΣ]", page[: page.index("<pre>")].split("</style>")[1]
    )

    families = {(side, name): rest for side, name, *rest in rows_under(page, "Families tried")}
    assert len(families) == 8
    assert families["stress", "weibull"][:2] == ["ruled out", ""]
    for side, name in (("strength", "weibull"), ("stress", "frechet")):
        assert families[side, name][:2] == ["used", "0.9979"]
    with_normal = verdict.table.filter(like="/ normal", axis=0)["lower_bound"].min()
    assert float(families["stress", "normal"][1]) == pytest.approx(with_normal, abs=1e-7)

    _, _, _, unit, mean, sd, *_ = rows_under(page, "<h3>Data")[0]
    assert (unit, mean, sd) == ("MPa", f"{strengths.mean():.4g}", f"{strengths.std(ddof=1):.4g}")
    signed = study.replace(family=("weibull", "frechet")).estimate(seed=1).parameter_table()
    for name, estimate, interval in rows_under(page, "Fitted parameters"):
        shown = list(map(float, [estimate, *interval.split(" to ")]))
        assert shown == pytest.approx(signed.loc[name].iloc[:3].tolist(), rel=1e-3)
    assert "The signed model is weibull for the strength and frechet for the stress." in page
