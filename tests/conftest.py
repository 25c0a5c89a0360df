import os
import signal
import sys
import warnings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("TQDM_DISABLE", "1")

import re

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

import bayes_ssr as ssr
from bayes_ssr import cli

FOR_PYTHON = re.compile(r"\bstudy\.\w+\(|In Python,|predictive_check\(|\(\w+=[),]|\binterval='")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
# Hypothesis also draws constants from whichever modules are loaded, which undoes the seed.
providers._get_local_constants = lambda: providers._local_constants


@pytest.hookimpl(wrapper=True)
def pytest_pycollect_makeitem():
    """Mark a test's later cases. All of them are here, whichever will be chosen and run."""
    cases = yield
    for place, case in enumerate(cases if isinstance(cases, list) else ()):
        for tier in ("slow", "release"):
            mark = case.get_closest_marker(f"{tier}_after")
            if mark and place >= mark.args[0]:
                case.add_marker(tier)
    return cases


@pytest.fixture(scope="session")
def jute():
    return ssr.datasets.load("jute")


@pytest.fixture(scope="session")
def study(jute):
    """The conditional radar system on jute, with the papers' priors."""
    return ssr.Study(
        jute["10mm"],
        jute["20mm"],
        family="exponential",
        system="radar",
        given=ssr.Given(strength_above=45, stress_above=50),
        prior={"strength_rate": ssr.Gamma(2, 3), "stress_rate": ssr.Gamma(5, 4)},
    )


@pytest.fixture
def run(monkeypatch, capsys, tmp_path, jute):
    """The command in this process, in a folder that holds jute.csv: (status, output, errors)."""
    jute.to_csv(tmp_path / "jute.csv", index=False)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *arguments: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayes-ssr", *arguments])
        with pytest.raises(SystemExit) as stop, warnings.catch_warnings():
            cli.main()
        output, errors = capsys.readouterr()
        # Advice that passed through an f-string would keep its wording for Python.
        assert not FOR_PYTHON.search(" ".join((output + errors).split()))
        return stop.value.code, output, errors

    return run
