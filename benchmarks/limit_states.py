"""Posterior draws for a limit state, against a loop over FORM and against brute force."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import bayes_ssr as ssr
from benchmarks.signed_bound import law
from benchmarks.timing import Row, against, in_new_process, peak_memory, seconds, within, written

_SIZE, _DRAWS, _LOOPED_DRAWS, _BRUTE_POINTS = 30, 4_000, 400, 2**17
# For each family: the names of its parameters, and the law that they give.
_LAWS: dict[str, tuple[tuple[str, str], Callable[..., Any]]] = {
    "weibull": (("shape", "scale"), lambda shape, scale: stats.weibull_min(shape, scale=scale)),
    "lognormal": (("mu", "sigma"), lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
    "normal": (("mu", "sigma"), stats.norm),
    "gumbel": (("loc", "scale"), stats.gumbel_r),
}


class Case(NamedTuple):
    """It fails where `steel` is at most the `demand`, whose NumPy form is for the brute force.

    Every variable has a sample, from the law (family, mean, coefficient of variation).
    """

    demand: str
    function: Callable[..., np.ndarray]
    laws: dict[str, tuple[str, float, float]]

    def study(self, *, is_stated: bool = True) -> ssr.Study:
        rng = np.random.default_rng(1)
        samples = {name: law(*each).rvs(_SIZE, rng) for name, each in self.laws.items()}
        stated = {name: each[0] for name, each in self.laws.items()} if is_stated else None
        return ssr.Study(ssr.LimitState(f"steel - {self.demand}", samples), family=stated)


CASES = {
    "a panel": Case(
        "(dead + 0.06 * wind**2) / 0.7",
        lambda dead, wind: (dead + 0.06 * wind**2) / 0.7,
        {"steel": ("weibull", 480, 0.06), "dead": ("normal", 120, 0.07),
         "wind": ("gumbel", 30, 0.14)},
    ),
    "a tie": Case(
        "(dead + live) / (pi * d**2 / 4)",
        lambda dead, live, d: (dead + live) / (np.pi * d**2 / 4),
        {"steel": ("lognormal", 400, 0.08), "dead": ("normal", 6e3, 0.1),
         "live": ("gumbel", 1e4, 0.2), "d": ("normal", 10, 0.02)},
    ),
    "a shaft": Case(
        "32 / (pi * d**3) * sqrt((k * force * span / 4)**2 + torque**2)",
        lambda d, k, force, span, torque: (
            32 / (np.pi * d**3) * np.hypot(k * force * span / 4, torque)
        ),
        {"steel": ("weibull", 90, 0.06), "d": ("normal", 39, 0.003), "k": ("lognormal", 1, 0.05),
         "force": ("gumbel", 1_500, 0.23), "span": ("normal", 400, 0.01),
         "torque": ("normal", 2.5e5, 0.14)},
    ),
}  # fmt: skip


def _laws_by_draw(case: Case, fit: ssr.Estimate) -> list[dict[str, Any]]:
    posterior, by_variable = fit.idata.posterior, {}
    for name, (family, _, _) in case.laws.items():
        parameters, make = _LAWS[family]
        columns = (posterior[f"{name}_{each}"].to_numpy().ravel() for each in parameters)
        by_variable[name] = list(map(make, *columns))
    return [{name: each[at] for name, each in by_variable.items()} for at in range(_DRAWS)]


def _loop_over_form(case: Case, draws: list[dict[str, Any]]) -> float:
    """Seconds for all draws, from the time for some. Making the laws is not counted."""
    from benchmarks import limit_state_peer as peer

    function = peer.function_of(f"steel - {case.demand}", list(case.laws))
    marginals = [list(map(peer.marginal, each.values())) for each in draws[:_LOOPED_DRAWS]]

    def loop() -> None:
        found = [peer.by_form(peer.event_of(function, each)) for each in marginals]
        assert np.isfinite(found).mean() > 0.9

    return seconds(loop, 1) * _DRAWS / _LOOPED_DRAWS


def _brute_force_bound(case: Case, draws: list[dict[str, Any]]) -> float:
    """For each draw, the mean of the steel's cdf over Sobol points of the other variables."""
    shares = stats.qmc.Sobol(len(case.laws) - 1, rng=1).random(_BRUTE_POINTS).T
    failures = []
    for laws in draws:
        (_, steel), *others = laws.items()
        values = {name: each.ppf(own) for (name, each), own in zip(others, shares, strict=True)}
        failures.append(steel.cdf(case.function(**values)).mean())
    return float(np.quantile(failures, 0.95))


def _with_100_variables(is_fitted: bool) -> tuple[float, float]:
    rng, names = np.random.default_rng(1), [f"x{number}" for number in range(100)]
    each_law = law("lognormal", 1, 0.3)
    variables = {name: each_law.rvs(_SIZE, rng) if is_fitted else each_law for name in names}
    limit_state = ssr.LimitState("110 - " + " - ".join(names), variables)

    def work() -> object:
        if is_fitted:
            return ssr.Study(limit_state, family="lognormal").estimate(seed=1).interval()
        return ssr.failure_probability(limit_state)

    return seconds(work, 1, warm_up=False), peak_memory()


def _with_40_000_draws() -> tuple[float, float]:
    study = CASES["a shaft"].study()
    return seconds(lambda: study.estimate(draws=40_000, seed=1), 1, warm_up=False), peak_memory()


def _memory_rows() -> Iterator[Row]:
    for task, work, *arguments in (
        ("A limit state of 100 known laws", _with_100_variables, False),
        ("4,000 draws for 100 fitted variables", _with_100_variables, True),
        ("40,000 draws for 6 fitted variables", _with_40_000_draws),
    ):
        duration, peak = in_new_process(work, *arguments)
        ours = f"{written(duration)}, {peak:.0f} MB"
        yield Row(task, ours, target="under 500 MB", is_met=peak < 500)


def _rows_of(name: str, case: Case) -> Iterator[Row]:
    study = case.study()
    ours = seconds(lambda: study.estimate(seed=1).interval())
    fit = study.estimate(seed=1)
    draws, task = _laws_by_draw(case, fit), f"4,000 draws for {name}, {len(case.laws)} variables"
    yield against(task, ours, "OpenTURNS FORM loop", _loop_over_form(case, draws), 50)
    bound, brute = fit.failure_interval(0.9)[1], _brute_force_bound(case, draws)
    gap = bound / brute - 1
    cells = f"{bound:.3e}", f"brute force: {brute:.3e}", f"{gap:+.1%}", "within 5%"
    yield Row("Their 95% bound on 1 - R", *cells, is_met=abs(gap) < 0.05)


def rows() -> Iterator[Row]:
    yield from _memory_rows()
    for name, case in CASES.items():
        yield from _rows_of(name, case)
    study = CASES["a panel"].study(is_stated=False)
    yield within("The panel, assess with no family", seconds(lambda: study.assess(seed=1), 3), 3)
    with_table = seconds(lambda: study.assess(seed=1).assumptions, 3)
    yield Row("The same, with its table of assumptions", written(with_table))
