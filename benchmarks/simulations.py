"""Simulation studies, against a loop over SciPy's minimiser, and on two workers."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import dask
import numpy as np
from dask.distributed import Client
from scipy import optimize, stats

import bayes_ssr as ssr
from benchmarks.timing import Row, against, seconds, within
from papers import rao

_LAWS = rao.true_laws(rao.GE, (3, 1.5))
_CELL = {"family": rao.GE, "shared": True, "system": "1-of-3", "seed": 1, "progress": False}
_SIZE, _REPLICATES = 20, 3_000


def _minus_log_likelihood(logs: np.ndarray, samples: np.ndarray) -> float:
    shapes, rate = np.exp(logs[:2, None]), np.exp(logs[2])
    log_base = np.log(-np.expm1(-rate * samples))
    return -np.sum(np.log(shapes * rate) - rate * samples + (shapes - 1) * log_base)


def _by_scipy() -> float:
    """The mean estimate. It makes no intervals, where `simulate` does."""
    rng = np.random.default_rng(1)
    data = np.stack([law.rvs((_REPLICATES, _SIZE), random_state=rng) for law in _LAWS], axis=1)
    logs = np.array([optimize.minimize(_minus_log_likelihood, np.zeros(3), (d,)).x for d in data])
    return float(np.mean(3 / (3 + np.exp(logs[:, 1] - logs[:, 0]))))


def _cell(methods: str = "mle", replicates: int = _REPLICATES, **options: object) -> object:
    return ssr.simulate(
        *_LAWS, sizes=[(_SIZE, _SIZE)], methods=methods, replicates=replicates, **_CELL, **options
    )


def _whole_study() -> None:
    for system in rao.SYSTEMS:
        for shapes in rao.GE_SHAPES:
            rao.simulated(rao.GE, shapes, system, rao.THEIR_REPLICATES)


def _papers_table() -> None:
    rates = ("strength_rate", "stress_rate")
    priors = {
        "vague": dict.fromkeys(rates, ssr.Gamma(1e-4, 1e-4)),
        "informative": dict.fromkeys(rates, ssr.Gamma(3, 4)),
        "Jeffreys": "jeffreys",
    }
    ssr.simulate(
        stats.expon(scale=2), stats.expon(), family="exponential", priors=priors,
        interval=["wald", "bootstrap", "bootstrap_t", "hpd"],
        sizes=[(n, n) for n in (10, 20, 30, 50, 100)], replicates=1_000, seed=1, progress=False,
    )  # fmt: skip


def rows() -> Iterator[Row]:
    means, ours = [], _cell().iloc[0]
    theirs = seconds(lambda: means.append(_by_scipy()), 3, warm_up=False)
    np.testing.assert_allclose(means[0], ours.truth + ours.bias, atol=6 * ours.bias_se)
    yield against("3,000 GE fits of 20 + 20", seconds(_cell, 21), "scipy.optimize loop", theirs, 50)
    yield within("Rao's GE study, 252,000 fits", seconds(_whole_study, 1, warm_up=False), 60)

    yield within("A paper's table: 3 priors, 4 intervals, 5 sizes", seconds(_papers_table, 1), 60)

    dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    alone = seconds(lambda: _cell("conjugate", 20_000), 1)
    executors = {
        "processes": lambda: ProcessPoolExecutor(2, get_context("spawn")),
        "Dask workers": lambda: Client(n_workers=2, threads_per_worker=1, dashboard_address=None),
    }
    for name, start in executors.items():
        with start() as executor:
            two = seconds(lambda e=executor: _cell("conjugate", 20_000, executor=e), 1)
        yield against(f"20,000 GE posteriors on two {name}", two, "one process", alone)
