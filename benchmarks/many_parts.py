"""A sheet of 40 parts in one command, against a command for each part."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Row, against, seconds

PARTS, SPECIMENS = 40, 20
_TIMED_ALONE = 4  # of the parts; their time is scaled up to all
_VERDICT = ("--target", "0.999", "--method", "conjugate")
# Each task's command, its options, and the least ratio.
TASKS = {
    "analyze --by, a known load": ("analyze", (*_VERDICT, "--stress-law", "gumbel_r(250, 20)"), 5),
    "analyze --by, 20 loads each": ("analyze", (*_VERDICT, "--stress", "load"), 4),
    "basis --by": ("basis", (), 10),
}


def _run(command: str, options: tuple[str, ...], files: list[Path]) -> None:
    for file in files:
        arguments = [command, str(file), "--strength", "MPa", "--seed", "1", *options]
        call = [sys.executable, "-m", "bayes_ssr", *arguments]
        subprocess.run(call, check=True, capture_output=True)


def rows() -> Iterator[Row]:
    rng, size = np.random.default_rng(1), PARTS * SPECIMENS
    scales = rng.uniform(420, 600, PARTS).repeat(SPECIMENS)
    columns = {"MPa": scales * rng.weibull(20, size), "load": rng.gumbel(250, 20, size)}
    table = pd.DataFrame({"part": np.arange(size) // SPECIMENS, **columns}).round(1)
    with tempfile.TemporaryDirectory() as folder:
        sheet = Path(folder) / "all.csv"
        table.to_csv(sheet, index=False)
        alone = [Path(folder) / f"{part}.csv" for part in range(_TIMED_ALONE)]
        for part, file in enumerate(alone):
            table[table["part"] == part].to_csv(file, index=False)
        for task, (command, options, least) in TASKS.items():
            by_part = partial(_run, command, (*options, "--by", "part"), [sheet])
            ours = seconds(by_part, 3, warm_up=False)
            theirs = seconds(partial(_run, command, options, alone), 1, warm_up=False)
            peer = f"{PARTS} commands, from {_TIMED_ALONE}"
            yield against(f"{PARTS} parts: {task}", ours, peer, theirs * PARTS / len(alone), least)
