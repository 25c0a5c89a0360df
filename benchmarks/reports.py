"""A report with a service life and with batches, against a plain one; and a million rows."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Row, against, run_python, seconds, seconds_in_turn, written

_PEER = "hand-written PyMC"
_PEER_SECONDS = 5.6  # on a machine where the aims are 3 s for a report and 8 s for a million rows
_REPORTS = {
    "with a service life": (["--loads", "50"], 1.5),
    "with a service life and five batches": (["--loads", "50", "--batch", "lot"], 3),
}


def _analyze(path: Path, *options: str) -> Callable[[], str]:
    columns = "--strength", "x", "--stress", "y", "--target", "0.999", "--seed", "1"
    return partial(run_python, "-m", "bayes_ssr", "analyze", str(path), *columns, *options)


def _reports(path: Path, theirs: float) -> Iterator[Row]:
    rng, lots = np.random.default_rng(3), np.repeat(np.arange(5), 6)
    x, y = 420 * rng.weibull(14, 30), rng.gumbel(150, 14, 30)
    x *= np.exp(rng.normal(0, 0.04, 5))[lots]
    pd.DataFrame({"x": x, "y": y, "lot": lots}).to_csv(path, index=False)
    report = "--report", str(path.with_suffix(".html"))
    added = [[], *(options for options, _ in _REPORTS.values())]
    plain, *others = seconds_in_turn([_analyze(path, *report, *each) for each in added], 3)
    yield against("bayes-ssr analyze --report", plain, _PEER, theirs, _PEER_SECONDS / 3)
    for (name, (_, most)), duration in zip(_REPORTS.items(), others, strict=True):
        yield Row(
            f"The same, {name}",
            written(duration),
            f"the plain one: {written(plain)}",
            f"{duration / plain:.1f}× the time",
            f"under {most:g}×",
            duration < most * plain,
        )


def _million_rows(path: Path, theirs: float) -> Iterator[Row]:
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"x": 420 * rng.weibull(14, 10**6), "y": rng.gumbel(150, 14, 10**6)})
    for kind, written_as in (("with two decimals", "%.2f"), ("with no ties", None)):
        table.to_csv(path, index=False, float_format=written_as)
        ours = seconds(_analyze(path), 3, warm_up=False)
        task = f"bayes-ssr analyze, a million rows {kind}"
        yield against(task, ours, _PEER, theirs, _PEER_SECONDS / 8)


def rows() -> Iterator[Row]:
    theirs = seconds(partial(run_python, "-m", "benchmarks.by_hand"), 3)
    with tempfile.TemporaryDirectory() as folder:
        yield from _reports(Path(folder) / "tests.csv", theirs)
        yield from _million_rows(Path(folder) / "rows.csv", theirs)
