"""Time and peak memory at 10^5 and 10^6 observations, each in a process of its own."""

import resource
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import bayes_ssr as ssr
from benchmarks.timing import Row, seconds, written


def _fit(method: str, size: int) -> tuple[float, float]:
    """Seconds, and the process's peak memory in MB."""
    rng = np.random.default_rng(1)
    strength, stress = 1.5 * rng.weibull(5, size), rng.weibull(3, size)
    duration = seconds(
        lambda: ssr.Study(strength, stress, system="2-of-4").estimate(method, seed=1).interval(), 3
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return duration, peak / (1e6 if sys.platform == "darwin" else 1e3)


def rows() -> Iterator[Row]:
    for method in ("mle", "conjugate", "nonparametric"):
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            (small, _), (large, peak) = pool.map(_fit, [method] * 2, [10**5, 10**6])
        yield Row(
            f"{method}, 10^6 observations a side",
            f"{written(large)}, {peak:.0f} MB",
            f"10^5 observations: {written(small)}",
            f"{large / small:.1f}× the time",
            "near 10×, under 1 GB",
            large < 20 * small and peak < 1_000,
        )
