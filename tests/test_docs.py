"""The examples in the README, the manual and the docstrings run, and print what they show."""

import contextlib
import doctest
import importlib
import io
import re
import runpy
import shlex
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from bayes_ssr.errors import AccuracyWarning
from bayes_ssr.families.catalog import FAMILIES
from papers import validation
from tests.support import MODULES, ROOT

# An example is Python or a bayes-ssr command. A text block straight after it is its output.
EXAMPLE = re.compile(
    r"^```(python\n|sh\n(?=bayes-ssr ))(.*?)^```\n(?:\n```text\n(.*?)^```)?",
    re.DOTALL | re.MULTILINE,
)
PAGES = [
    p
    for p in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if EXAMPLE.search(p.read_text())
]


def output_of(language, code, names):
    if language.strip() == "sh":
        command = [sys.executable, "-m", "bayes_ssr", *shlex.split(code.replace("\\\n", ""))[1:]]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout
    with contextlib.redirect_stdout(io.StringIO()) as output:
        exec(code, names)
    return output.getvalue()


def repeatable(text):
    """The words, less the digits from NUTS, whose path depends on the processor's rounding."""
    return [
        (re.sub(r"\d+", "#", line) if line.split()[:1] == ["nuts"] else line).split()
        for line in text.strip().splitlines()
    ]


def outputs_of(examples):
    warnings.simplefilter("error", AccuracyWarning)
    warnings.filterwarnings("error", category=RuntimeWarning, module="bayes_ssr")
    names = {}
    return [output_of(language, code, names) for language, code, _ in examples]


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # AVX-512 rounds otherwise, which can move a weighted draw and so a last digit. The libraries
    # choose their instructions when they load, so the examples run in a new process.
    if "X86_V4" in np.show_config("dicts")["SIMD Extensions"].get("found", ()):
        monkeypatch.setenv("NPY_DISABLE_CPU_FEATURES", "X86_V4 AVX512_ICL AVX512_SPR")
        monkeypatch.setenv("OPENBLAS_CORETYPE", "Haswell")
    examples = EXAMPLE.findall(page.read_text())
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        outputs = process.submit(outputs_of, examples).result()
    for output, (_, _, shown) in zip(outputs, examples, strict=True):
        assert repeatable(output) == repeatable(shown)


@pytest.mark.parametrize(
    "name", [name for name, path in MODULES.items() if ">>>" in path.read_text()]
)
def test_docstring_examples(name):
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted
    assert not failed


def test_every_family_is_in_the_manual():
    page = (ROOT / "docs" / "families.md").read_text()
    assert [name for name in FAMILIES if f"| `{name}`" not in page] == []


@pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
def test_the_validation_page_has_todays_values_and_they_agree():
    page = (ROOT / "docs" / "validation.md").read_text()
    for answer in validation.on_bundled_data():
        assert answer.agrees
        assert str(answer) in page


@pytest.mark.slow
def test_the_script_makes_exactly_the_pictures_that_the_pages_show(tmp_path):
    runpy.run_path(str(ROOT / "scripts" / "pictures.py"))["main"](tmp_path)
    pages = (each.read_text() for each in (ROOT / "README.md", *ROOT.glob("docs/*.md")))
    shown = {name for page in pages for name in re.findall(r"pictures/([\w-]+\.png)", page)}
    for folder in (tmp_path, ROOT / "docs" / "pictures"):
        assert {each.name for each in folder.iterdir()} == shown
