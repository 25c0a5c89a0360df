"""4,000 posterior draws with their interval, against hand-written PyMC; and many priors."""

import warnings
from collections.abc import Iterator

import numpy as np
import preliz as pz
from scipy import special, stats

import bayes_ssr as ssr
from benchmarks import by_hand
from benchmarks.timing import Row, against, seconds

_PEER = "warm pm.sample"
_FIVE_SECONDS = 0.3  # as a ratio to the peer, which takes 1 to 1.5 s on two idle cores


def _ours(method: str, shared: bool, family: str = "weibull") -> tuple[float, float]:
    return ssr.Study(*by_hand.weibull_data(), family, shared).estimate(method, seed=1).interval()


def _weibull_against_gumbel() -> tuple[float, float]:
    study = ssr.Study(*by_hand.weibull_and_gumbel_data(), ("weibull", "gumbel"), system="2-of-4")
    return study.estimate("conjugate", seed=1).interval()


def _preliz_priors() -> None:
    priors = [{"strength_scale": pz.StudentT(4, mu, 0.1)} for mu in np.linspace(1, 2, 100)]
    ssr.Study(*by_hand.weibull_data()).sensitivity(priors, seed=1)


def _assessed() -> ssr.Assessment:
    return ssr.Study(*by_hand.weibull_and_gumbel_data(), system="2-of-4").assess(seed=1)


def _seven_parameters(stress_family: str) -> tuple[float, float]:
    """A lognormal's threshold bends the posterior, so that one t will not do as a proposal."""
    scores = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 100)
    u, v = special.ndtr(scores.T)
    pairs = stats.weibull_min(3, 600, 200).ppf(u), stats.gumbel_r(150, 25).ppf(v)
    study = ssr.Study(*pairs, ("lognormal3", stress_family), paired=True, copula="gaussian")
    with warnings.catch_warnings(action="ignore"):  # that the threshold decides the answer
        return study.estimate("direct", seed=1).interval()


def _assess_intervals_in_batches(family: str | None) -> ssr.Assessment:
    rng, lots = np.random.default_rng(1), np.arange(12) % 4
    low = 20 * np.floor((rng.normal(500, 20, 4)[lots] + rng.normal(0, 25, 12)) / 20)
    samples = ssr.Sample.intervals(low, low + 20, batch=lots), rng.gumbel(300, 20, 20)
    return (ssr.Study(*samples, family) if family else ssr.Study(*samples)).assess(seed=1)


def _slowest_fits(theirs: float) -> Iterator[Row]:
    for stress_family in ("lognormal3", "gev"):
        ours = seconds(lambda f=stress_family: _seven_parameters(f), 3)
        task = f"Seven parameters with a copula, lognormal3 against {stress_family}, direct"
        yield against(task, ours, _PEER, theirs, _FIVE_SECONDS)
    for name, family in (("a stated family", "normal"), ("no family", None)):
        ours = seconds(lambda f=family: _assess_intervals_in_batches(f).assumptions, 3)
        task = f"12 intervals in 4 batches, assess with {name} and its assumptions"
        yield against(task, ours, _PEER, theirs, _FIVE_SECONDS)


def rows() -> Iterator[Row]:
    for shared in (True, False):
        theirs = seconds(lambda s=shared: by_hand.weibull(s), 7)
        model = "Shared-shape Weibull" if shared else "Default Weibull"
        for method, name, repeats, target in (
            ("conjugate", "conjugate", 201, 500),
            ("direct", "direct", 41, None),
            ("nuts", "NUTS refit", 11, 20),
        ):
            ours = seconds(lambda m=method, s=shared: _ours(m, s), repeats)
            yield against(f"{model}, {name}", ours, _PEER, theirs, target)
    yield against("100 PreliZ priors", seconds(_preliz_priors, 3), f"2 × {_PEER}", 2 * theirs, 1)
    yield from _slowest_fits(theirs)
    theirs = seconds(by_hand.weibull_against_gumbel, 3)
    ours = seconds(_weibull_against_gumbel, 21)
    yield against("Weibull against Gumbel, 2-of-4, conjugate", ours, _PEER, theirs, 150)
    yield against("The same data, assess with no family", seconds(_assessed, 5), _PEER, theirs, 5)
    with_table = seconds(lambda: _assessed().assumptions, 5)
    yield against("The same, with its table of assumptions", with_table, _PEER, theirs, 2.5)

    grid = {"shape": np.linspace(0.5, 10, 25), "rate": np.geomspace(0.1, 10, 40)}
    priors = ssr.prior_grid(strength_rate=grid)
    for name, shared, target in (
        ("exponential", False, 1),
        ("shared-shape Weibull", True, None),
        ("default Weibull", False, None),
    ):
        family = name.split()[-1].lower()
        study = ssr.Study(*by_hand.weibull_data(), family, shared)
        ours = seconds(lambda s=study: s.sensitivity(priors, seed=1), 3)
        refit = seconds(lambda s=shared, f=family: _ours("nuts", s, f), 11)
        yield against(f"1,000 Gamma priors, {name}", ours, "5 NUTS refits", 5 * refit, target)
