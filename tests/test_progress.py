import subprocess
import sys

import pytest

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
