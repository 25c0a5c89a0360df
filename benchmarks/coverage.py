"""How often the 95% intervals and lower bounds hold the true R, with the default priors."""

import argparse
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any

import pandas as pd
from scipy import optimize, stats

import bayes_ssr as ssr
from papers import khorshidian_taheri, rao, rostami, saber_khorshidian

type Setting = dict[str, Any]  # arguments of `simulate`


def _exponential(
    own: float, load: float, a: float | None, b: float | None, sizes: Any, system: str = "1-of-1"
) -> Setting:
    return {
        "strength": stats.expon(scale=1 / own),
        "stress": stats.expon(scale=1 / load),
        "family": "exponential",
        "system": system,
        "given": ssr.Given(strength_above=a, stress_above=b),
        "sizes": sizes,
    }


def _sizes(table: dict[str, Any]) -> list[tuple[int, int]]:
    return list(zip(table["n"], table["m"], strict=True))


def exponential_settings() -> Iterator[tuple[str, Setting]]:
    """Every setting that the three papers on the exponential simulate."""
    paper, tables = saber_khorshidian.PAPER, saber_khorshidian.TABLES
    for setting in saber_khorshidian.TABLE_2.values():
        yield paper, _exponential(*setting, _sizes(tables["2"]))
    for a, b in zip(tables["3"]["a"], tables["3"]["b"], strict=True):
        yield paper, _exponential(1.5, 1.6, a, b, [(30, 30)])
    for number, setting in saber_khorshidian.TABLES_4_5.items():
        yield paper, _exponential(*setting, _sizes(tables[number]))
    paper, tables = khorshidian_taheri.PAPER, khorshidian_taheri.TABLES
    for number, setting in khorshidian_taheri.TABLES_1_2.items():
        for system in ("1-of-3", "2-of-4"):
            yield paper, _exponential(*setting, _sizes(tables[number]), system)
    for number in ("3", "4"):
        for a, b in zip(tables[number]["a"], tables[number]["b"], strict=True):
            yield paper, _exponential(*khorshidian_taheri.RATES_3_4, a, b, [(100, 100)], "1-of-3")
    for setting in khorshidian_taheri.TABLE_5:
        yield paper, _exponential(*setting, _sizes(tables["5"]), "2-of-4")
    for load, own in rostami.RATES:
        sizes = [(n, n) for n in rostami.SIZES]
        yield "Rostami et al.", _exponential(own, load, None, None, sizes, "radar")


def _weibull(scale: float, shape: float = 3.0) -> Any:
    return ssr.distribution("weibull", shape=shape, scale=scale)


def _pair(laws: Any, family: Any, shared: bool, system: str = "1-of-1") -> Setting:
    return {
        "strength": laws[0],
        "stress": laws[1],
        "family": family,
        "shared": shared,
        "system": system,
        "sizes": [(10, 10)],
    }


def small_sample_settings() -> Iterator[tuple[str, Setting]]:
    """Ten specimens a side: Rao's outermost and middle shapes, and three Weibull scales."""
    for name, family, shapes in (
        ("GE", rao.GE, rao.GE_SHAPES),
        ("GIED", rao.GIED, rao.GIED_SHAPES),
    ):
        for system in rao.SYSTEMS:
            for pair in (shapes[0], shapes[len(shapes) // 2], shapes[-1]):
                yield f"{name}, shared", _pair(rao.true_laws(family, pair), family, True, system)
    for system in rao.SYSTEMS:
        for scale in (0.8, 1.2, 2.0):
            yield "Weibull, shared", _pair((_weibull(scale), _weibull(1)), "weibull", True, system)
    for scale in (0.8, 1.2, 2.0):
        yield "Weibull, separate", _pair((_weibull(scale, 5), _weibull(1)), "weibull", False)


def high_reliability_settings(failure: float = 1e-4) -> Iterator[tuple[str, Setting]]:
    pairs = {
        ("exponential", False): lambda x: (stats.expon(scale=x), stats.expon()),
        ("weibull", True): lambda x: (_weibull(x, 8), _weibull(1, 8)),
        ("weibull", False): lambda x: (_weibull(x, 12), _weibull(1, 4)),
        ("lognormal", False): lambda x: (stats.lognorm(0.1, scale=x), stats.lognorm(0.2)),
    }
    for (family, shared), laws in pairs.items():
        highest = 1e6 if family == "exponential" else 10
        place = optimize.brentq(
            lambda x, f=laws: ssr.failure_probability(*f(x)) - failure, 1, highest
        )
        kind = "" if family == "exponential" else ", shared" if shared else ", separate"
        yield family + kind, _pair(laws(place), family, shared)


def censored_settings() -> Iterator[tuple[str, Setting]]:
    """Fifteen strengths, of which five or six break."""
    known = {"sizes": [(15, None)], "strength": _weibull(500, 8)}
    both = known | {"sizes": [(15, 15)], "stress": _weibull(330, 6)}
    yield "Type I, known stress", known | {"stress": stats.gumbel_r(300, 30), "censor_above": 450}
    yield "Type II, fixed stress", known | {"stress": 300, "censor_share": 0.6}
    yield "Type I, separate", both | {"censor_above": 450}


def measure(
    settings: Iterator[tuple[str, Setting]], replicates: int, executor: Executor | None = None,
    **options: Any,
) -> pd.DataFrame:  # fmt: skip
    """A row for each setting and size. Each setting has its own seed, so errors are independent."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* fits gave no answer", ssr.FitWarning)  # in `failed`
        tables = [
            ssr.simulate(
                **setting | {"methods": "conjugate"} | options,
                # With separate baselines, every draw needs an integral.
                replicates=min(replicates, 2_000) if "separate" in name else replicates,
                seed=seed,
                executor=executor,
                progress=False,
            ).assign(setting=name)
            for seed, (name, setting) in enumerate(settings)
        ]
    return pd.concat(tables, ignore_index=True)


def _summary(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    def span(values: pd.Series) -> str:
        return " to ".join(dict.fromkeys(f"{100 * x:.1f}" for x in (values.min(), values.max())))

    return table.groupby(by, sort=False).agg(
        cells=("coverage", "size"),
        interval=("coverage", span),
        lower_bound=("bound_coverage", span),
        failed=("failed", "sum"),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10_000)
    replicates = parser.parse_args().replicates
    with ProcessPoolExecutor(2) as pool:

        def show(settings: Any, by: list[str], intervals: tuple[str, ...], **options: Any) -> None:
            tables = [measure(settings(), replicates, pool, **options).assign(by="Bayesian")] + [
                measure(
                    settings(),
                    replicates // 5 if kind in ("profile", "rstar") else replicates,  # searches
                    pool,
                    methods="mle",
                    interval=kind,
                    **options,
                ).assign(by=kind)
                for kind in intervals
            ]
            print(_summary(pd.concat(tables), [*by, "by"]).to_string(), end="\n\n", flush=True)

        show(exponential_settings, ["setting"], ("wald", "logit"))
        show(small_sample_settings, ["setting"], ("wald", "logit"))
        show(
            high_reliability_settings,
            ["setting", "n"],
            ("wald", "logit", "profile", "rstar"),
            sizes=[(10, 10), (30, 30)],
        )
        show(censored_settings, ["setting"], ("wald", "logit", "profile", "rstar"))


if __name__ == "__main__":
    main()
