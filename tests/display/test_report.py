import re
from html.parser import HTMLParser

import pytest

from tests.examples import NASTY


@pytest.mark.parametrize("method", ["conjugate", "nonparametric"])
def test_the_report_is_self_contained_and_leads_with_the_answer(safe, tmp_path, method):
    safe.estimate(method, seed=1).report(tmp_path / "out.html", target=0.9999, title=NASTY)
    page, tags = (tmp_path / "out.html").read_text(), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    assert not {"script", "link", "a"} & {tag for tag, _ in tags}
    assert all(each["src"].startswith("data:") for tag, each in tags if tag == "img")
    assert page.index(safe.assess(0.9999, seed=1).verdict) < page.index("<h2>")
    assert re.findall("<h2>(.*)</h2>", page) == [
        "Models tried",
        "The estimate",
        "What to improve",
        "Basis values",
        "Data",
        "System",
        "Methods side by side",
        "Fit checks",
        "Diagnostics",
        "Prior sensitivity",
        "To run it again",
    ]
