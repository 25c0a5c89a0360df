"""Which of a test's cases are quick does not depend on which are asked for."""

import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.mark.slow_after(1)
@pytest.mark.release_after(2)
@pytest.mark.parametrize("tiers", [[], ["slow"], ["release", "slow"]], ids=["one", "two", "three"])
def test_later_cases_are_marked(request, tiers):
    names = {mark.name for mark in request.node.iter_markers()}
    assert sorted(names & {"slow", "release"}) == tiers


@pytest.mark.slow
def test_a_late_case_that_is_run_alone_keeps_its_marks():
    case = f"{__file__}::test_later_cases_are_marked[three]"
    command = [sys.executable, "-m", "pytest", "-q", "-m", "release", case]
    assert "1 passed" in subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
