"""How often the bound of `assess` holds for a limit state, with the families stated and not.

The true 1 - R comes from direct sampling of each definition, written here in NumPy.
"""

import argparse
import itertools
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bayes_ssr as ssr
from benchmarks.signed_bound import law

REPLICATES, SIZES = 200, (15, 50)


class Case(NamedTuple):
    """`measured` and `known` give each law as (family, mean, coefficient of variation)."""

    g: str | dict[str, str]
    margin: Callable[..., np.ndarray]
    measured: dict[str, tuple[str, float, float]]
    known: dict[str, tuple[str, float, float]]
    system: str | None = None
    repeated: tuple[str, ...] = ()
    loads: int = 1


CASES = {
    "Panel, 50 years of wind": Case(
        "steel * 0.8 - dead - 0.06 * wind**2",
        lambda steel, dead, wind: steel * 0.8 - dead - 0.06 * wind**2,
        {"steel": ("weibull", 480, 0.06), "wind": ("gumbel", 26, 0.14)},
        {"dead": ("normal", 120, 0.07)},
        repeated=("wind",),
        loads=50,
    ),
    "Tie with a tolerance": Case(
        "steel * pi * d**2 / 4 - load",
        lambda steel, d, load: steel * np.pi * d**2 / 4 - load,
        {"steel": ("lognormal", 400, 0.08), "d": ("normal", 10, 0.02),
         "load": ("gumbel", 15e3, 0.15)},
        {},
    ),
    "Shaft in bending and torsion": Case(
        "steel - sqrt(bending**2 + 3 * torsion**2)",
        lambda steel, bending, torsion: steel - np.sqrt(bending**2 + 3 * torsion**2),
        {"steel": ("weibull", 380, 0.07), "bending": ("normal", 150, 0.15),
         "torsion": ("lognormal", 80, 0.2)},
        {},
    ),
    "Two modes in series": Case(
        {"bolt": "bolt - 0.6 * load", "weld": "weld - load"},
        lambda bolt, weld, load: np.minimum(bolt - 0.6 * load, weld - load),
        {"bolt": ("lognormal", 125, 0.1), "weld": ("weibull", 215, 0.08)},
        {"load": ("gumbel", 100, 0.15)},
    ),
    "Two modes in parallel": Case(
        {"pin": "pin - load", "strap": "strap - 0.8 * load"},
        lambda pin, strap, load: np.maximum(pin - load, strap - 0.8 * load),
        {"pin": ("weibull", 160, 0.12), "strap": ("weibull", 130, 0.12)},
        {"load": ("normal", 100, 0.1)},
        system="pin | strap",
    ),
    "Shaft and hole, too tight or too loose": Case(
        "0.06 - abs(hole - shaft - 0.06)",
        lambda hole, shaft: 0.06 - np.abs(hole - shaft - 0.06),
        {"hole": ("normal", 20.065, 0.0007), "shaft": ("normal", 20, 0.0005)},
        {},
    ),
    "Sum of four resistances": Case(
        "a + b + c + d - load",
        lambda a, b, c, d, load: a + b + c + d - load,
        dict.fromkeys("abcd", ("lognormal", 100, 0.12)),
        {"load": ("normal", 300, 0.06)},
    ),
}  # fmt: skip


@cache
def true_failure(name: str, size: int = 20_000_000, part: int = 1_000_000) -> float:
    """A repeated variable enters by its largest value, which is the worst in these cases."""
    case, rng, failures = CASES[name], np.random.default_rng(0), 0
    laws = {variable: law(*each) for variable, each in (case.measured | case.known).items()}
    for _ in range(size // part):
        values = {variable: each.rvs(part, rng) for variable, each in laws.items()}
        for variable in case.repeated:
            values[variable] = laws[variable].ppf(rng.random(part) ** (1 / case.loads))
        failures += np.sum(case.margin(**values) <= 0)
    return failures / size


def study_of(case: Case, rng: np.random.Generator, n: int, is_stated: bool) -> ssr.Study:
    variables = {name: law(*each).rvs(n, rng) for name, each in case.measured.items()}
    variables |= {name: law(*each) for name, each in case.known.items()}
    stated = {name: family for name, (family, _, _) in case.measured.items()}
    limit_state = ssr.LimitState(case.g, variables, system=case.system, repeated=case.repeated)
    return ssr.Study(limit_state, family=stated if is_stated else None, loads=case.loads)


def measured(name: str, n: int, is_stated: bool, replicates: int, seed: Any) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    studies = (study_of(CASES[name], rng, n, is_stated) for _ in range(replicates))
    return coverage_of(studies, true_failure(name))


def coverage_of(studies: Iterable[ssr.Study], truth: float) -> dict[str, Any]:
    """How the bounds of these replicates compare with `truth`, the true 1 - R."""
    ratios, inaccurate, start = [], 0, time.process_time()
    for replicate, study in enumerate(studies):
        with warnings.catch_warnings(record=True, action="always") as caught:
            ratios.append(study.assess(seed=replicate).failure_bound / truth)
        inaccurate += any(each.category is ssr.AccuracyWarning for each in caught)
    return {
        "truth": f"{truth:.2e}",
        "holds": 100 * np.mean(np.array(ratios) >= 1),
        "over truth": f"{np.median(ratios):.2g}",
        "AccuracyWarning": 100 * inaccurate / len(ratios),
        "seconds": f"{(time.process_time() - start) / len(ratios):.2f}",
    }


def _row(numbered: tuple[int, tuple], replicates: int, seed: int) -> dict[str, Any]:
    number, (name, is_stated, n) = numbered
    setting = {"setting": name, "stated": is_stated, "n": n}
    return setting | measured(name, n, is_stated, replicates, [seed, number])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=REPLICATES)
    parser.add_argument("--seed", type=int, default=9500)
    options = parser.parse_args()
    cases = enumerate(itertools.product(CASES, (True, False), SIZES))
    row = partial(_row, replicates=options.replicates, seed=options.seed)
    with ProcessPoolExecutor(2) as pool:
        print(pd.DataFrame(pool.map(row, cases)).round(1).to_string(index=False))


if __name__ == "__main__":
    main()
