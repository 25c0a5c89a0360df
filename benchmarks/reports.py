"""A report with a service life and with batches, against a plain one; and a million rows."""

import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Row, against, seconds, written

_PEER = "hand-written PyMC"
_REPORT = """
import sys, time, warnings
import numpy as np
from bayes_ssr import Sample, Study

warnings.simplefilter("ignore")
rng = np.random.default_rng(3)
x, y = 420 * rng.weibull(14, 30), rng.gumbel(150, 14, 30)
lots = np.repeat(np.arange(5), 6)
in_batches = Sample(x * np.exp(rng.normal(0, 0.04, 5))[lots], batch=lots)
fit = Study({arguments}).estimate({method}seed=1)
start = time.perf_counter()
fit.report(sys.argv[1], target=0.999)
print(time.perf_counter() - start)
"""
_STUDIES = {
    "plain": ("x, y", ""),
    "with a service life": ("x, y, loads=50", ""),
    "with a service life and five batches": ("in_batches, y, loads=50", "'direct', "),
}


def _python(*arguments: str) -> str:
    command = [sys.executable, *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def _report_times(folder: Path) -> list[float]:
    """The studies take turns, each in a new process."""
    programs = [_REPORT.format(arguments=a, method=m) for a, m in _STUDIES.values()]
    path = str(folder / "report.html")
    times = [[float(_python("-c", each, path)) for each in programs] for _ in range(5)]
    return [statistics.median(each) for each in zip(*times, strict=True)]


def rows() -> Iterator[Row]:
    theirs = seconds(partial(_python, "-m", "benchmarks.by_hand"), 3)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plain, *others = _report_times(folder)
        # The aims are 3 s and 8 s on a machine where the peer takes 10 s.
        yield against("A plain report", plain, _PEER, theirs, 3.3)
        for study, duration, most in zip(list(_STUDIES)[1:], others, (1.5, 3), strict=True):
            yield Row(
                f"A report {study}",
                written(duration),
                f"a plain one: {written(plain)}",
                f"{duration / plain:.1f}× the time",
                f"under {most:g}×",
                duration < most * plain,
            )
        rng, path = np.random.default_rng(1), folder / "rows.csv"
        table = pd.DataFrame({"x": 420 * rng.weibull(14, 10**6), "y": rng.gumbel(150, 14, 10**6)})
        command = ["-m", "bayes_ssr", "analyze", str(path), "--strength", "x", "--stress", "y"]
        for kind, written_as in (("with two decimals", "%.2f"), ("with no ties", None)):
            table.to_csv(path, index=False, float_format=written_as)
            ours = seconds(partial(_python, *command, "--target", "0.999"), 3, warm_up=False)
            yield against(f"bayes-ssr analyze, a million rows {kind}", ours, _PEER, theirs, 1.25)
