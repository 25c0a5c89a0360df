"""How often the bound of `assess` holds under wear, Miner's rule and load sharing.

Each true 1 - R comes from a literal simulation of the life, written here in NumPy. In the settings
marked as wrong, the data do not come from the model that is fitted.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import bayes_ssr as ssr
from benchmarks.limit_state_coverage import coverage_of
from benchmarks.signed_bound import law

REPLICATES = 300
_LIVES, _LIVES_AT_ONCE = 4_000_000, 200_000

type Rng = np.random.Generator


class Setting(NamedTuple):
    """`study` takes the sample size, and `families` are stated in one row and not in the other."""

    study: Callable[[Rng, int], ssr.Study]
    fails: Callable[[Rng, int], np.ndarray]
    families: Any
    sizes: tuple[int, int] = (15, 40)


def wall(exponent: float = 1.0) -> Setting:
    """The loss goes as t to this power, and equals the fitted line's after 10 years."""
    steel, rate = law("weibull", 420, 0.06), law("lognormal", 0.08, 0.3)
    pressure = law("gumbel", 1_500, 0.12)

    def study(rng: Rng, n: int) -> ssr.Study:
        laws = {"steel": steel, "rate": rate, "pressure": pressure}
        data = {name: each.rvs(n, rng) for name, each in laws.items()}
        g = "steel * (10 - rate * t) - pressure"
        return ssr.Study(ssr.LimitState(g, data, repeated=["pressure"]), loads=30)

    def fails(rng: Rng, count: int) -> np.ndarray:
        steels, rates, failed = steel.rvs(count, rng), rate.rvs(count, rng), False
        for year in range(1, 31):
            loss = rates * 10 * (year / 10) ** exponent
            failed |= steels * (10 - loss) <= pressure.rvs(count, rng)
        return failed

    return Setting(study, fails, {"steel": "weibull", "rate": "lognormal", "pressure": "gumbel"})


def bond() -> Setting:
    load = law("gumbel", 24, 0.12)

    def strength(weeks: Any, scatter: np.ndarray) -> np.ndarray:
        return np.exp(4.4 - 0.025 * np.sqrt(weeks) + 0.15 * scatter)

    def study(rng: Rng, n: int) -> ssr.Study:
        weeks = np.resize([0.0, 20, 80, 200], n)
        tests = strength(weeks, rng.normal(size=n))
        aged = ssr.Sample(tests, covariates={"weeks": weeks}, formula="sqrt(weeks)")
        variables = {"bond": aged, "load": load}
        joint = ssr.LimitState("bond(weeks=52 * t) - load", variables, repeated=["load"])
        return ssr.Study(joint, loads=10)

    def fails(rng: Rng, count: int) -> np.ndarray:
        scatter = rng.normal(size=count)
        years = (strength(52 * t, scatter) <= load.rvs(count, rng) for t in range(1, 11))
        return np.any(list(years), axis=0)

    return Setting(study, fails, "lognormal", (16, 40))


def miner(family: str, *, stress_sd: float = 0.0, knee: float = 0.0) -> Setting:
    """Tests stop at a life that about half of those at the lowest stress reach."""
    scatter = stats.norm(0, 0.5) if family == "lognormal" else stats.gumbel_l(0.15, 0.4)
    blocks = {360: 9, 320: 70, 280: 500} if family == "lognormal" else {360: 3, 320: 20, 280: 200}

    def life(mpa: Any, own: np.ndarray) -> np.ndarray:
        stress = np.log(mpa / 300)
        return np.exp(7.8 - 16 * stress + knee * stress**2 + own)

    def study(rng: Rng, n: int) -> ssr.Study:
        mpa = np.resize([270.0, 300, 340, 380], n)
        lives = life(mpa, scatter.rvs(n, rng))
        tests = ssr.Sample(
            np.minimum(lives, 13_000),
            censored=lives > 13_000,
            covariates={"mpa": mpa},
            formula="log(mpa)",
        )
        g = "1 - " + " - ".join(f"{x} / life(mpa={mpa} * k)" for mpa, x in blocks.items())
        factor = stats.norm(1, stress_sd) if stress_sd else 1.0
        return ssr.Study(ssr.LimitState(g, {"life": tests, "k": factor}))

    def fails(rng: Rng, count: int) -> np.ndarray:
        own, factor = scatter.rvs(count, rng), rng.normal(1, stress_sd, count)
        return sum(cycles / life(mpa * factor, own) for mpa, cycles in blocks.items()) >= 1

    return Setting(study, fails, family, (16, 40))


def bundle(
    size: int, family: str, load: float, *, loads: int = 1, proof: float = 0.0, flawed: float = 0.0
) -> Setting:
    """`load` is the mean for each wire. A `flawed` share of the wires has half the strength."""
    wire, stress = law(family, 100, 0.12), law("gumbel", load * size, 0.08)

    def wires(rng: Rng, shape: Any, above: float = 0.0) -> np.ndarray:
        found = wire.ppf(rng.uniform(wire.cdf(above), 1, shape))
        return np.where(rng.random(shape) < flawed, found / 2, found)

    def study(rng: Rng, n: int) -> ssr.Study:
        given = ssr.Given(strength_above=proof or None)
        data = wires(rng, n), stress.rvs(n, rng)
        return ssr.Study(*data, system=f"bundle({size})", loads=loads, given=given)

    def fails(rng: Rng, count: int) -> np.ndarray:
        strengths = np.sort(wires(rng, (count, size), proof), axis=1)
        largest = stress.rvs((loads, count), rng).max(axis=0)
        return (strengths * np.arange(size, 0, -1)).max(axis=1) <= largest

    return Setting(study, fails, (family, "gumbel"))


SETTINGS = {
    "A wall that thins for 30 years": wall(),
    "A bond that fades for 10 years": bond(),
    "Miner's rule, lognormal lives": miner("lognormal"),
    "Miner's rule, Weibull lives, uncertain stress": miner("weibull", stress_sd=0.02),
    "7 wires, 20 loads": bundle(7, "weibull", 49, loads=20),
    "7 wires, each proof-loaded": bundle(7, "weibull", 60, proof=75),
    "61 wires": bundle(61, "lognormal", 57),
    "Wrong: the wall's loss speeds up, as t^1.2": wall(1.2),
    "Wrong: the S-N line bends": miner("lognormal", knee=25),
    "Wrong: 3% of 7 wires are flawed": bundle(7, "weibull", 49, loads=20, flawed=0.03),
}


@cache
def true_failure(name: str) -> float:
    rng, parts = np.random.default_rng(0), range(_LIVES // _LIVES_AT_ONCE)
    return float(np.mean([SETTINGS[name].fails(rng, _LIVES_AT_ONCE).mean() for _ in parts]))


def measured(name: str, n: int, is_stated: bool, replicates: int, seed: Any) -> dict[str, Any]:
    setting, rng = SETTINGS[name], np.random.default_rng(seed)
    studies = (setting.study(rng, n) for _ in range(replicates))
    if is_stated:
        studies = (each.replace(family=setting.families) for each in studies)
    return coverage_of(studies, true_failure(name))


def _row(numbered: tuple[int, tuple], replicates: int, seed: int) -> dict[str, Any]:
    number, (name, is_stated, n) = numbered
    row = {"setting": name, "stated": is_stated, "n": n}
    return row | measured(name, n, is_stated, replicates, [seed, number])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=REPLICATES)
    parser.add_argument("--seed", type=int, default=9600)
    parser.add_argument("--only", default="", help="a part of the settings' names")
    options = parser.parse_args()
    cases = [
        (name, is_stated, n)
        for name, each in SETTINGS.items()
        for is_stated in (True, False)
        for n in (each.sizes[1:] if name.startswith("Wrong") else each.sizes)
    ]
    chosen = [each for each in enumerate(cases) if options.only in each[1][0]]
    row = partial(_row, replicates=options.replicates, seed=options.seed)
    with ProcessPoolExecutor(2) as pool:
        print(pd.DataFrame(pool.map(row, chosen)).round(1).to_string(index=False))


if __name__ == "__main__":
    main()
