import subprocess
import sys

import pytest

import bayes_ssr as ssr

PROGRAM = """
import sys
from bayes_ssr._util.progress import progress_bar

sys.stderr.isatty = lambda: {is_terminal}
with progress_bar("Working", total=3, wanted={wanted}) as bar:
    bar.update(3)
"""


@pytest.mark.parametrize(("is_terminal", "wanted"), [(True, True), (True, False), (False, True)])
def test_progress_shows_only_on_a_terminal(is_terminal, wanted, monkeypatch):
    monkeypatch.delenv("TQDM_DISABLE")  # tqdm reads it on import, hence the new process
    program = PROGRAM.format(is_terminal=is_terminal, wanted=wanted)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert b"Working" in done.stderr if is_terminal and wanted else done.stderr == b""


WAITING = """
import sys, threading, time
from bayes_ssr._util import progress

progress._DELAY, progress._TICK = 0.05, 0.01
{setup}
with progress.working("Brief"):
    pass
with progress.working("Whole"), progress.working("Step"):
    time.sleep(0.5)
assert not [each for each in threading.enumerate() if "tick" in each.name]
"""


@pytest.mark.parametrize("is_terminal", [True, False])
def test_work_that_lasts_shows_its_step_and_its_time(is_terminal, monkeypatch):
    monkeypatch.delenv("TQDM_DISABLE")
    program = WAITING.format(setup=f"sys.stderr.isatty = lambda: {is_terminal}")
    shown = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stderr
    assert b"Brief" not in shown
    if is_terminal:
        assert b"Whole - Step [00:00]" in shown
        assert shown.rstrip(b"\r").rsplit(b"\r", 1)[1].isspace()  # it erases itself
    else:
        assert shown == b""


@pytest.mark.slow
def test_a_notebook_shows_progress_and_keeps_none(monkeypatch):
    from jupyter_client.manager import run_kernel

    monkeypatch.delenv("TQDM_DISABLE")
    messages = []
    with run_kernel() as client:
        reply = client.execute_interactive(WAITING.format(setup=""), output_hook=messages.append)
    assert reply["content"]["status"] == "ok"
    kinds = [each["msg_type"] for each in messages]
    assert kinds.count("display_data") == 1
    assert "stream" not in kinds
    shown = [each["content"]["data"] for each in messages if "display_data" in each["msg_type"]]
    assert {"text/plain": "Whole - Step [00:00]"} in shown
    assert shown[-1] == {}


def test_a_warning_points_past_the_progress_to_the_users_line():
    study = ssr.Study([410.0, 395, 430, 388, 402], [150.0, 160, 171, 140], "weibull")
    with pytest.warns(ssr.FitWarning, match="draws") as caught:
        study.compare(["conjugate"], draws=100, seed=1)
    assert {each.filename for each in caught} == {__file__}
