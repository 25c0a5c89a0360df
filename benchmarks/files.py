"""Reading a million rows, against pandas; and how soon the command line answers."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_ssr as ssr
from benchmarks.timing import Row, against, seconds, seconds_in_turn, within


def rows() -> Iterator[Row]:
    values = (900 * np.random.default_rng(1).weibull(8, (10**6, 2))).round(2)
    dialects = {"plain": {}, "with decimal commas": {"sep": ";", "decimal": ","}}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "tests.csv"
        for name, dialect in dialects.items():
            pd.DataFrame(values, columns=["a", "b"]).to_csv(path, index=False, **dialect)
            ours, theirs = seconds_in_turn(
                [
                    lambda: ssr.read_samples(path, strength="a", stress="b"),
                    lambda d=dialect: pd.read_csv(path, **d),
                ],
                9,
            )
            yield against(f"A million rows of CSV, {name}", ours, "pandas, unchecked", theirs, 0.1)
    command = [sys.executable, "-m", "bayes_ssr", "analyze", "--help"]
    duration = seconds(lambda: subprocess.run(command, check=True, capture_output=True))
    yield within("bayes-ssr analyze --help", duration, 0.5)
