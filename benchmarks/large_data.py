"""Time and peak memory on large samples and large counts, each in a process of its own."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import bayes_ssr as ssr
from benchmarks.timing import Row, against, in_new_process, peak_memory, seconds, written


def _fit(method: str, size: int) -> tuple[float, float]:
    """Seconds, and the process's peak memory in MB."""
    rng = np.random.default_rng(1)
    strength, stress = 1.5 * rng.weibull(5, size), rng.weibull(3, size)
    duration = seconds(
        lambda: ssr.Study(strength, stress, system="2-of-4").estimate(method, seed=1).interval(), 3
    )
    return duration, peak_memory()


def _study(values: int, count: int) -> ssr.Study:
    """`values` rows a side. With a `count` above 1, each stands for that many specimens."""
    rng = np.random.default_rng(1)
    strength, stress = 1.5 * rng.weibull(5, values), rng.weibull(3, values)
    return ssr.Study(*(ssr.Sample(each, counts=count) for each in (strength, stress)))


def _report(values: int, count: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        fit, path = _study(values, count).estimate(seed=1), Path(folder) / "report.html"
        return seconds(lambda: fit.report(path), 1, warm_up=False), peak_memory()


def _families_and_file() -> tuple[float, float, float]:
    """Seconds and peak memory for `compare_families`, and the size of a saved fit in MB."""
    study = _study(1_000, 1)
    duration, peak = seconds(lambda: study.compare_families(seed=1), 3), peak_memory()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "fit.nc"
        study.estimate(seed=1).save(path)
        return duration, peak, path.stat().st_size / 1e6


def rows() -> Iterator[Row]:
    durations = {}
    for method in ("mle", "conjugate", "nonparametric"):
        (small, _), (large, peak) = (in_new_process(_fit, method, n) for n in (10**5, 10**6))
        durations[method] = large
        yield Row(
            f"{method}, 10^6 observations a side",
            f"{written(large)}, {peak:.0f} MB",
            f"10^5 observations: {written(small)}",
            f"{large / small:.1f}× the time",
            "near 10×, under 1 GB",
            large < 20 * small and peak < 1_000,
        )
    # The target is 2 s where "mle" takes 0.4 s.
    yield against("conjugate, 10^6 a side", durations["conjugate"], "mle", durations["mle"], 0.2)
    few, _ = in_new_process(_report, 5, 1)
    for name, values, count, most in (
        ("10,000 values", 10_000, 1, None),
        ("5 rows with counts of 400,000", 5, 400_000, 3),
    ):
        duration, peak = in_new_process(_report, values, count)
        yield Row(
            f"A report on {name} a side",
            f"{written(duration)}, {peak:.0f} MB",
            f"5 values: {written(few)}",
            f"{duration / few:.1f}× the time",
            f"under {most}×, under 800 MB" if most else "under 800 MB",
            peak < 800 and (most is None or duration < most * few),
        )
    duration, peak, size = in_new_process(_families_and_file)
    yield Row("compare_families, 1,000 values a side", f"{written(duration)}, {peak:.0f} MB")
    yield Row("A saved fit of that size", f"{size:.1f} MB")
