"""R for known distributions, against `reliability` and OpenTURNS; and a large network."""

from collections.abc import Iterator

import numpy as np
import openturns as ot
from reliability.Distributions import Normal_Distribution, Weibull_Distribution
from reliability.Other_functions import stress_strength
from scipy import stats

import bayes_ssr as ssr
from benchmarks.timing import Row, against, seconds, within


def _by_openturns(shape: float, scale: float) -> float:
    return (ot.WeibullMin(scale, shape) - ot.Normal(200, 30)).computeCDF(0.0)


def _ladder(components: int) -> ssr.System:
    """Two rails joined by rungs, from one corner to the opposite one."""
    bays = components // 3
    rungs = [(f"top {i}", f"bottom {i}") for i in range(bays + 1)]
    rails = [(f"{r} {i}", f"{r} {i + 1}") for i in range(bays) for r in ("top", "bottom")]
    return ssr.System.from_network(dict(enumerate(rungs + rails, 1)), "top 0", f"bottom {bays}")


def rows() -> Iterator[Row]:
    strength, stress = stats.weibull_min(8, scale=400), stats.norm(200, 30)
    np.testing.assert_allclose(
        ssr.failure_probability(strength, stress), _by_openturns(8, 400), 1e-7
    )
    ours = seconds(lambda: ssr.failure_probability(strength, stress), 201)
    laws = Normal_Distribution(200, 30), Weibull_Distribution(400, 8)
    theirs = seconds(lambda: stress_strength(*laws, show_plot=False, print_results=False))
    task = "One R, Weibull against normal"
    yield against(task, ours, "reliability", theirs, 100)
    yield against(task, ours, "OpenTURNS", seconds(lambda: _by_openturns(8, 400), 201), 0.5)

    rng = np.random.default_rng(1)
    shapes, scales = rng.uniform(6, 10, 4_000), rng.uniform(350, 450, 4_000)

    def batch() -> np.ndarray:
        return ssr.failure_probability(stats.weibull_min(shapes, scale=scales), stress)

    def loop() -> list[float]:
        return list(map(_by_openturns, shapes, scales))

    np.testing.assert_allclose(batch(), loop(), 1e-6)
    yield against("4,000 parameter sets", seconds(batch), "OpenTURNS loop", seconds(loop, 3), 2)
    ladder = seconds(lambda: _ladder(100).signature, 1, warm_up=False)
    yield within("A 100-component ladder, with its signature", ladder, 2)
