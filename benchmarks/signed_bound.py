"""How often the 95% bound of `Study.assess` holds the true R, under right and wrong models."""

import argparse
import itertools
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import bayes_ssr as ssr
from bayes_ssr.analysis.assessment.candidates import USUAL_FAMILIES
from bayes_ssr.analysis.assessment.method import ASSESS, estimate
from bayes_ssr.analysis.assessment.verdict import ROBUST_ASSESS
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.build import with_data
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.problem.design import make_design
from bayes_ssr.simulation.replicates import Chunk
from bayes_ssr.simulation.simulate import make_experiment
from bayes_ssr.study import problem_of

type Setting = dict[str, Any]  # arguments of `simulate`

FAILURE = 1e-4
USUAL_LOADS = {"stress": USUAL_FAMILIES["stress"]}
_CHUNK = 100
_WEAK_FAMILIES = {"gamma": 50, "generalized_exponential": 20}  # with a shape for each


def _weibull(shape: float, scale: float) -> Any:
    return stats.weibull_min(shape, scale=scale)


def law(family: str, mean: float, variation: float) -> Any:
    """The member with this mean and coefficient of variation."""
    if family == "normal":
        return stats.norm(mean, variation * mean)
    if family == "lognormal":
        sigma = np.sqrt(np.log1p(variation**2))
        return stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2))
    if family == "gumbel":
        scale = variation * mean * np.sqrt(6) / np.pi
        return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
    sign = {"weibull": 1, "frechet": -1}[family]

    def excess(shape: float) -> float:
        first, second = special.gamma(1 + sign * np.array([1, 2]) / shape)
        return second / first**2 - 1 - variation**2

    shape = optimize.brentq(excess, 2.5, 200)
    return ssr.distribution(family, shape=shape, scale=mean / special.gamma(1 + sign / shape))


def _placed(strength_at: Any, stress: Any) -> Any:
    """The strength whose mean gives 1 - R = `FAILURE`."""
    mean = optimize.brentq(
        lambda x: np.log(ssr.failure_probability(strength_at(x), stress) / FAILURE), 110, 450
    )
    return strength_at(mean)


def right_family_settings() -> Iterator[tuple[str, Setting]]:
    def pair(strength: Any, stress: Any, family: Any, n: int, **more: Any) -> Setting:
        m = None if isinstance(stress, int) else n
        return {"strength": strength, "stress": stress, "family": family, "sizes": [(n, m)], **more}

    laws = _weibull(25, 600), stats.gumbel_r(250, 30)
    yield "Weibull against Gumbel, n = 25", pair(*laws, ("weibull", "gumbel"), 25)
    for count, need, load in ((4, 1, 400), (8, 1, 400), (4, 4, 300)):
        types = [_weibull(8, 500 + i) for i in range(count)]
        name = f"{count} types in {'parallel' if need == 1 else 'series'}, n = 10 each"
        yield name, pair(types, load, "weibull", 10, system=f"{need}-of-{count}")
    for failures, n in ((6, 15), (3, 15), (5, 100)):
        stopped = pair(_weibull(8, 500), 300, "weibull", n, censor_share=1 - failures / n)
        yield f"Stopped at {failures} failures of {n}", stopped
    for shape, fixed in (("known", {"shape": 8}), ("unknown", None)):
        for expected, load in ((3, 300), (3, 410), (1, 300), (6, 300)):
            level = _weibull(8, 500).ppf(expected / 15)
            stopped = pair(_weibull(8, 500), load, "weibull", 15, censor_above=level, fixed=fixed)
            yield f"Stopped at a level, about {expected} of 15, {shape} shape, load {load}", stopped
    for n in (5, 10):
        stress = _weibull(8, 100)
        shared = _placed(partial(_weibull, 8), stress), stress
        yield f"Shared shape, n = {n}", pair(*shared, "weibull", n, shared=True)
        stress = _weibull(4, 100)
        separate = _placed(partial(_weibull, 12), stress), stress
        yield f"Separate shapes, n = {n}", pair(*separate, "weibull", n)
        stress = stats.lognorm(0.2, scale=100)
        separate = _placed(lambda x: stats.lognorm(0.1, scale=x), stress), stress
        yield f"Lognormal, separate, n = {n}", pair(*separate, "lognormal", n)
    for family, shape in _WEAK_FAMILIES.items():
        strength = ssr.distribution(family, shape=shape, rate=0.01)
        stopped = pair(strength, round(strength.ppf(0.005)), family, 15, censor_share=0.8)
        yield f"{family}, stopped at 3 failures of 15", stopped
    proof = pair(_weibull(3, 500), 400, "weibull", 10, given=ssr.Given(strength_above=390))
    yield "A proof load just below the load, n = 10", proof


def _right_family_row(number: int, replicates: int) -> dict[str, Any]:
    name, setting = list(right_family_settings())[number]
    is_conjugate = setting["family"] not in _WEAK_FAMILIES  # their censored data are not
    table = ssr.simulate(
        **setting, methods=["assess", "conjugate" if is_conjugate else "direct"],
        replicates=replicates, seed=1400 + number, progress=False,
    )  # fmt: skip
    signed, credible = 100 * table["bound_coverage"]
    return {
        "setting": name,
        "assess": signed,
        "credible": credible,
        "failed": table["failed"].sum(),
    }


def failure_bounds(
    strength: Any,
    stress: Any,
    family: Any,
    n: int,
    replicates: int,
    seed: int,
    candidates=None,
    loads=1,
):
    """The true 1 - R, and its signed bound in each replicate. `simulate` keeps only sums."""
    design = make_design(
        family=family, shared=False, system=None, given=None, prior=None, fixed=None, loads=loads
    )
    experiment, bounds = make_experiment(strength, stress, design, seed), []
    for number in range(replicates // _CHUNK):
        data = experiment.draw(Chunk(n, n, number, _CHUNK))
        problem, settings = data.problem(data.usable_rows()), Settings(seed + number, draws=1_000)
        with np.errstate(all="ignore"):
            bounds.append(estimate(problem, settings, candidates).limit(0.05)[1])
    return experiment.failure, np.concatenate(bounds)


def _laws_of(variations: tuple[float, float], families: list[str]) -> tuple[Any, Any]:
    stress = law(families[1], 100, variations[1])
    return _placed(lambda mean: law(families[0], mean, variations[0]), stress), stress


def _setting_columns(n: int, variations: tuple[float, float], families: list[str]) -> dict:
    return {"n": n, "variation": variations, "strength": families[0], "stress": families[1]}


def _robust_row(case: tuple[int, tuple], replicates: int) -> dict[str, Any]:
    number, (n, variations, *families) = case
    laws, rng, bounds = _laws_of(variations, families), np.random.default_rng(2800 + number), []
    for seed in range(replicates):
        problem = problem_of(ssr.Study(*(each.rvs(n, rng) for each in laws)))
        methods, settings = (ASSESS, ROBUST_ASSESS), Settings(seed, draws=1_000)
        bounds.append([each.run(problem, settings).limit(0.05)[1].item() for each in methods])
    default, robust = np.array(bounds).T
    return _setting_columns(n, variations, families) | {
        "holds": 100 * np.mean(robust >= FAILURE),
        "over the default": np.median(robust) / np.median(default),
    }


def _unknown_family_row(case: tuple[int, tuple], replicates: int) -> dict[str, Any]:
    number, (n, variations, *families) = case
    strength, stress = _laws_of(variations, families)
    truth, signed = failure_bounds(strength, stress, None, n, replicates, 2700 + number)
    _, right = failure_bounds(strength, stress, families, n, replicates, 2700 + number)
    _, usual = failure_bounds(strength, stress, None, n, replicates, 2700 + number, USUAL_LOADS)
    return _setting_columns(n, variations, families) | {
        "holds": 100 * np.mean(signed >= truth),
        "right family": 100 * np.mean(right >= truth),
        "ratio": np.median(signed) / np.median(right),
        "over that with no Fréchet": f"{np.median(signed) / np.median(usual):.2f}",
    }


def series_bounds(sizes: tuple[int, int], stress: Any, family: Any, replicates: int, seed: int):
    """The true 1 - R of a weak part in series with a stronger one, and each replicate's bound."""
    laws = {"weak": _weibull(15, 440), "other": _weibull(15, 500)}
    rng, bounds = np.random.default_rng(seed), []
    for number in range(replicates // _CHUNK):
        values = {
            name: law.rvs((_CHUNK, size), random_state=rng)
            for (name, law), size in zip(laws.items(), sizes, strict=True)
        }
        first = {name: each[0] for name, each in values.items()}
        problem = problem_of(ssr.Study(first, stress, family, system="weak & other"))
        data = {f"strength_{name}": Observations.complete(each) for name, each in values.items()}
        batch = problem.with_model(with_data(problem.model, data))
        bounds.append(ASSESS.run(batch, Settings(seed + number, draws=1_000)).limit(0.05)[1])
    return ssr.failure_probability(laws, stress, "weak & other"), np.concatenate(bounds)


def _unequal_row(case: tuple[int, tuple[int, int]], replicates: int) -> dict[str, Any]:
    number, sizes = case
    settings = {
        "fixed load": (300, "weibull"),
        "Gumbel load": (stats.gumbel_r(260, 20), "weibull"),
        "no family": (300, None),
    }
    row = dict(zip(("weak", "other"), sizes, strict=True))
    for index, (name, setting) in enumerate(settings.items()):
        truth, signed = series_bounds(sizes, *setting, replicates, 5200 + 10 * number + index)
        row[name] = f"{100 * np.mean(signed >= truth):.1f} ({np.median(signed) / truth:.2g}×)"
    return row


def other_truths() -> dict[str, tuple[Any, Any]]:
    """The first is among the candidates, and the others are not."""
    gumbel = law("gumbel", 100, 0.1)

    def with_weak_lot(share: float) -> Any:
        lots = [stats.Normal(mu=mean, sigma=12.5) for mean in (250.0, 160.0)]
        return stats.Mixture(lots, weights=[1 - share, share])

    frechet = law("frechet", 100, 0.15)
    return {
        "Weibull(25, 600) against Gumbel(250, 30)": (_weibull(25, 600), stats.gumbel_r(250, 30)),
        "A weak lot of 2%": (with_weak_lot(0.02), gumbel),
        "A weak lot of 10%": (with_weak_lot(0.1), gumbel),
        "A strength with a threshold": (stats.weibull_min(2, loc=170, scale=40), gumbel),
        "A Fréchet load": (_placed(lambda x: law("weibull", x, 0.05), frechet), frechet),
    }


def _other_truth_row(case: tuple[int, tuple[str, int]], replicates: int) -> dict[str, Any]:
    number, (name, n) = case
    truth, signed = failure_bounds(*other_truths()[name], None, n, replicates, 3900 + number)
    return {
        "truth": name,
        "n": n,
        "1 - R": f"{truth:.1e}",
        "holds": 100 * np.mean(signed >= truth),
        "meets 0.99999": 100 * np.mean(signed <= 1e-5),
        "median bound": f"{np.median(signed):.1e}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--replicates", type=int, default=1_000, help="Ten times as many if stated."
    )
    parser.add_argument(
        "parts", nargs="*", default=["right", "unequal", "unknown", "robust", "other"]
    )
    options, sizes = parser.parse_args(), (25, 100)
    grid = list(
        itertools.product(
            sizes,
            [(0.05, 0.15), (0.1, 0.1)],
            ["weibull", "normal", "lognormal"],
            ["gumbel", "normal", "lognormal", "weibull"],
        )
    )
    parts = {
        "right": (_right_family_row, range(len(list(right_family_settings()))), 10),
        "unequal": (_unequal_row, enumerate(itertools.product((3, 5, 10), (30, 200))), 4),
        "unknown": (_unknown_family_row, enumerate(grid), 1),
        "robust": (_robust_row, enumerate(grid), 0.1),
        "other": (_other_truth_row, enumerate(itertools.product(other_truths(), sizes)), 1),
    }
    ignore_failures = partial(warnings.filterwarnings, "ignore", ".* fits gave no answer")
    with ProcessPoolExecutor(2, initializer=ignore_failures) as pool:
        for row, cases, factor in map(parts.get, options.parts):
            rows = pool.map(partial(row, replicates=round(factor * options.replicates)), cases)
            print(pd.DataFrame(rows).round(1).to_string(index=False), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
