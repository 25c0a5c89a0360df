"""How long the first answer takes in a new process, against hand-written PyMC in a new process."""

import os
import pty
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import bayes_ssr as ssr
from benchmarks.timing import Row, against, run_python, seconds

_PEER = "hand-written PyMC"
_DATA = """
import time
import numpy as np
from bayes_ssr import Sample, Study

rng = np.random.default_rng(1)
x, y = 1.5 * rng.weibull(3, 30), rng.weibull(3, 30)
"""
_FIRST_NUTS = _DATA + 'Study(x, y).estimate("nuts", seed=1).interval()'
_FIRST_DIRECT = (
    _DATA
    + """{setup}
start = time.perf_counter()
Study({arguments}).estimate("direct", seed=1).interval()
print(time.perf_counter() - start)
"""
)
_DIRECT_STUDIES = {
    "censored lognormal data": ("", 'Sample(x.clip(0, 1.5), censored=x > 1.5), y, "lognormal"'),
    "a prior on a Weibull scale": (
        "import preliz as pz",
        'x, y, prior={"strength_scale": pz.Normal(1.5, 0.2)}',
    ),
}


def _analyze_on_a_terminal(path: Path) -> tuple[float, float]:
    """The seconds until the verdict is shown, and until the command ends."""
    screen, terminal = pty.openpty()
    arguments = ["-m", "bayes_ssr", "analyze", str(path), "--strength", "10mm", "--stress", "20mm"]
    start, shown, answered = time.perf_counter(), b"", float("inf")
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=terminal, stderr=terminal
    ) as process:
        os.close(terminal)
        try:
            while text := os.read(screen, 4096):
                shown += text
                if b"The bound to sign" in shown:
                    answered = min(answered, time.perf_counter() - start)
        except OSError:  # on Linux, that is how a closed terminal reads
            pass
    os.close(screen)
    assert process.returncode == 0, shown.decode()
    return answered, time.perf_counter() - start


def rows() -> Iterator[Row]:
    theirs = seconds(lambda: run_python("-m", "benchmarks.by_hand"), 3)
    ours = seconds(lambda: run_python("-c", _FIRST_NUTS), 3)
    yield against("First NUTS fit, with imports", ours, _PEER, theirs, 1.2)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "jute.csv"
        ssr.datasets.load("jute").to_csv(path, index=False)
        runs = [_analyze_on_a_terminal(path) for _ in range(3)]
    answered, finished = map(statistics.median, zip(*runs, strict=True))
    # The aims are 3 s, 7 s and 50 ms on a machine where the peer takes 10 s.
    yield against("bayes-ssr analyze, the verdict on a terminal", answered, _PEER, theirs, 3.3)
    yield against("bayes-ssr analyze, every method", finished, _PEER, theirs, 1.4)
    for name, (setup, arguments) in _DIRECT_STUDIES.items():
        program = _FIRST_DIRECT.format(setup=setup, arguments=arguments)
        ours = statistics.median(float(run_python("-c", program)) for _ in range(5))
        yield against(f"First direct fit, {name}", ours, _PEER, theirs, 200)
