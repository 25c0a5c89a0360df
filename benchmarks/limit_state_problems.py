"""Limit states of known laws, each with its true 1 - R.

Those in the JSON file are mostly from Rózsás and Slobbe's TNO reliability challenge, as otbenchmark
states them, with the probability recomputed to `relative_error`. Our own have exact answers.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, stats

import bayes_ssr as ssr


class KnownProblem(NamedTuple):
    g: str
    laws: dict[str, Any]
    failure: float

    @property
    def limit_state(self) -> ssr.LimitState:
        return ssr.LimitState(self.g, self.laws)


def _public() -> dict[str, KnownProblem]:
    problems = {}
    for name, case in json.loads(Path(__file__).with_suffix(".json").read_text()).items():
        laws = {x: getattr(stats, law)(*args) for x, (law, args) in case["variables"].items()}
        problems[name] = KnownProblem(case["g"], laws, case["failure"])
    return problems


def _alike(count: int, law: Any) -> dict[str, Any]:
    return {f"x{number}": law for number in range(1, count + 1)}


def _in_large_units() -> KnownProblem:
    """A product of lognormals is lognormal."""
    laws = {
        "modulus": stats.lognorm(0.05, scale=210e9),
        "inertia": stats.lognorm(0.08, scale=2e-9),
        "load": stats.lognorm(0.2, scale=1_500),
    }
    index = np.log(np.pi**2 * 210e9 * 2e-9 / 1_500) / np.linalg.norm([0.05, 0.08, 0.2])
    return KnownProblem("pi**2 * modulus * inertia - load", laws, stats.norm.sf(index))


def _in_a_ring() -> KnownProblem:
    """A line through it enters and leaves the failures twice."""
    outer, inner = stats.ncx2(2, 16).cdf([1.5**2, 1.0])
    g = "abs(sqrt((x1 - 4)**2 + x2**2) - 1.25) - 0.25"
    return KnownProblem(g, _alike(2, stats.norm()), outer - inner)


def _with_a_heavy_tail() -> KnownProblem:
    steel, wind = stats.weibull_min(12, scale=500), stats.invweibull(6, scale=20)
    failure = integrate.quad(lambda x: steel.pdf(x) * wind.sf(np.sqrt(x / 0.06)), 0, 800)[0]
    return KnownProblem("steel - 0.06 * wind**2", {"steel": steel, "wind": wind}, failure)


_SQUARES = " + ".join(f"x{number}**2" for number in range(1, 11))
PUBLIC = _public()
OWN = {
    "sphere": KnownProblem(f"36 - ({_SQUARES})", _alike(10, stats.norm()), stats.chi2(10).sf(36)),
    "island": KnownProblem(
        "(x1 - 3)**2 + (x2 - 2)**2 - 0.25", _alike(2, stats.norm()), stats.ncx2(2, 13).cdf(0.25)
    ),
    "opposite branches": KnownProblem(
        "min(5.6 - x1 - x2, 5.9 + x1 + x2)",
        _alike(2, stats.norm()),
        stats.norm(0, np.sqrt(2)).sf([5.6, 5.9]).sum(),
    ),
    "40 skewed": KnownProblem(
        "70 - " + " - ".join(_alike(40, None)), _alike(40, stats.expon()), stats.gamma(40).sf(70)
    ),
    "units of 1e9": _in_large_units(),
    "ring": _in_a_ring(),
    "heavy tail": _with_a_heavy_tail(),
}
PROBLEMS = PUBLIC | OWN
