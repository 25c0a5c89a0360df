"""How a benchmark is timed and reported."""

import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple


class Row(NamedTuple):
    task: str
    ours: str
    peer: str = ""
    ratio: str = ""
    target: str = ""
    is_met: bool = True


def seconds(work: Callable[[], object], repeats: int = 5, *, warm_up: bool = True) -> float:
    """The median time of `work`, after one call that is not counted."""
    if warm_up:
        work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def seconds_in_turn(works: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """The median time of each. They take turns, so a slow spell of the machine hits them all."""
    for work in works:
        work()
    times = [[seconds(work, 1, warm_up=False) for work in works] for _ in range(rounds)]
    return [statistics.median(each) for each in zip(*times, strict=True)]


def written(duration: float) -> str:
    return f"{duration:.3g} s" if duration >= 1 else f"{1000 * duration:.3g} ms"


def against(task: str, ours: float, peer: str, theirs: float, least: float | None = None) -> Row:
    ratio = theirs / ours
    return Row(
        task,
        written(ours),
        f"{peer}: {written(theirs)}",
        f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2g}×",
        "" if least is None else f"{least:.3g}×",
        least is None or ratio >= least,
    )


def within(task: str, ours: float, most: float) -> Row:
    return Row(task, written(ours), target=f"under {written(most)}", is_met=ours < most)


def peak_memory() -> float:
    """Of this process, in MB."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def in_new_process[T](work: Callable[..., T], *arguments: object) -> T:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def run_python(*arguments: str) -> str:
    """The output of a new Python process."""
    command = [sys.executable, *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout
