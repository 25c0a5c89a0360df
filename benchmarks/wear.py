"""The cost of a longer life under wear, and a bundle against a literal simulation."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

import bayes_ssr as ssr
from benchmarks.timing import Row, against, seconds

_WIRE = stats.weibull_min(10, scale=100)
_LITERAL_DRAWS, _LITERAL_BUNDLES = 4, 10_000


def _wall(periods: int) -> ssr.Study:
    rng = np.random.default_rng(1)
    data = {
        "steel": rng.lognormal(np.log(400), 0.08, 30),
        "rate": rng.lognormal(np.log(0.1), 0.3, 25),
        "pressure": rng.gumbel(1_500 - 150 * np.log(periods / 30), 150, 40),
    }
    g = f"steel * (10 - rate * t * 25 / {periods}) - pressure"
    families = {"steel": "lognormal", "rate": "lognormal", "pressure": "gumbel"}
    return ssr.Study(ssr.LimitState(g, data, repeated=["pressure"]), family=families, loads=periods)


def _literal(size: int, load: np.ndarray) -> None:
    """A few draws, each with only enough bundles for 10% at a probability of 0.01."""
    rng = np.random.default_rng(1)
    for _ in range(_LITERAL_DRAWS):
        wires = np.sort(100 * rng.weibull(10, (_LITERAL_BUNDLES, size)), axis=1)
        np.mean((wires * np.arange(size, 0, -1)).max(axis=1) <= rng.choice(load, len(wires)))


def rows() -> Iterator[Row]:
    short, long = (seconds(partial(_wall(x).estimate, seed=1), 3) for x in (30, 3_000))
    task = "A wall that thins, 4,000 draws: 3,000 periods"
    yield against(task, long, "30 periods", short, least=0.1)  # in step with t would be 0.01
    for size, least in ((7, 50), (100, 100), (1_000, 100)):
        rng = np.random.default_rng(1)
        load = rng.gumbel(50 * size, 4 * size, 30)
        study = ssr.Study(_WIRE.rvs(25, rng), load, ("weibull", "gumbel"), system=f"bundle({size})")
        ours = seconds(partial(study.estimate, seed=1), 3)
        theirs = seconds(partial(_literal, size, load), 3) * 4_000 / _LITERAL_DRAWS
        peer = f"{_LITERAL_BUNDLES:,} bundles a draw, from {_LITERAL_DRAWS}"
        yield against(f"A bundle of {size:,}, 4,000 draws", ours, peer, theirs, least)
