"""Khorshidian & Taheri Saif Abad: conditional R for s-out-of-k systems (MCCSSP)."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import special, stats

import bayes_ssr as ssr
from bayes_ssr.numerics.arrays import Array
from papers import as_printed
from papers.cells import PRINTED, Cell, difference_error, mean_and_error, totals

PAPER = "Khorshidian & Taheri"
TABLES = PRINTED["khorshidian_taheri"]
THEIR_REPLICATES = 5_000  # not stated; their coverages are multiples of 1/5,000
# Tables 3 and 4 share one offset of about 0.003 in every column, as one short run would leave.
_SHORT_RUN = 200
# (strength rate, stress rate, a, b)
TABLES_1_2 = {"1": (1, 2, 0.7, 1), "2": (1.5, 0.7, 1.2, 0.5)}
TABLE_5 = [(3, 2, 0.6, 0.8), (3, 2, 0.9, 0.6)]
RATES_3_4 = (0.0003, 0.0005)
_PRINTED_TRUTH = {"1": (0.3659, 0.2409), "2": (0.4603, 0.2798), "5": (0.0430, 0.0243)}
_PRIOR = {"strength_rate": ssr.Gamma(2, 3), "stress_rate": ssr.Gamma(5, 4)}
_PRIOR_5 = {"strength_rate": ssr.Gamma(5, 0.8), "stress_rate": ssr.Gamma(4, 0.2)}
_PRINTED_MEAN = (365.72 + 367.87) / 2  # of the 10 mm and 15 mm samples, in their Table 7
_THEOREM, _FILTER = "Theorem 1", "Rows dropped with their stress"


def _printed_procedure(
    setting: tuple[float, ...],
    s: int,
    k: int,
    size: tuple[int, int],
    prior: dict | None,
    replicates: int,
) -> dict[str, Array]:
    """Each replicate's value of each measure, by eq. 13 and its delta interval."""
    own, load, a, b = setting
    formula, (n, m) = partial(as_printed.mccssp, s=s, k=k, a=a, b=b), size
    sums = totals(own, n, replicates, 1), totals(load, m, replicates, 2)
    rates = n / sums[0], m / sums[1]
    estimate, truth = formula(*rates), formula(own, load)
    slopes = (
        formula(rates[0] * (1 + 1e-6), rates[1]) - estimate,
        formula(rates[0], rates[1] * (1 + 1e-6)) - estimate,
    )
    half = special.ndtri(0.975) * 1e6 * np.sqrt(slopes[0] ** 2 / n + slopes[1] ** 2 / m)
    error = estimate - truth
    values = {
        "mle": estimate,
        "bias": error,
        "mse": error**2,
        "length": 2 * half,
        "coverage": np.abs(error) < half,
    }
    if prior:
        rng = np.random.default_rng(3)
        drawn = (
            rng.gamma(p.shape + count, 1 / (p.rate + total))
            for p, count, total in zip(prior.values(), size, sums, strict=True)
        )
        values["bayes"] = formula(*drawn)
    return values


def _simulation(
    number: str, setting: tuple[float, ...], system: tuple[int, int], sizes: list[tuple[int, int]],
    printed: dict[str, list[float]], prior: dict | None, replicates: int,
) -> Iterator[Cell]:  # fmt: skip
    own, load, a, b = setting
    their_replicates = _SHORT_RUN if number in ("3", "4") else THEIR_REPLICATES
    method_of = {
        name: {"bayes": "conjugate", "nonparametric": name}.get(name, "mle") for name in printed
    }
    ours = ssr.simulate(
        stats.expon(scale=1 / own), stats.expon(scale=1 / load), family="exponential", prior=prior,
        system=ssr.System.k_out_of_n(*system), given=ssr.Given(strength_above=a, stress_above=b),
        sizes=sizes, methods=sorted(set(method_of.values())), interval="wald",
        replicates=replicates, seed=1, progress=False,
    ).set_index(["n", "m", "method"]).sort_index()  # fmt: skip
    for at, size in enumerate(sizes):
        theirs = _printed_procedure(setting, *system, size, prior, replicates)
        for name, values in printed.items():
            row = ours.loc[(*size, method_of[name])]
            measure = name if name in row else "bias"
            value = row[measure] + (0 if name in row else row["truth"])
            error = difference_error(row[f"{measure}_se"], replicates, their_replicates)
            cause = (
                (_THEOREM, *mean_and_error(theirs[name], their_replicates))
                if name in theirs
                else ()
            )
            yield Cell(
                f"{PAPER}, Table {number}",
                f"{name}, {system}, {a, b}, {size}",
                values[at],
                value,
                error,
                4,
                *cause,
            )


def _truth(
    number: str, setting: tuple[float, ...], system: tuple[int, int], printed: float
) -> Cell:
    own, load, a, b = setting
    laws = stats.expon(scale=1 / own), stats.expon(scale=1 / load)
    ours = ssr.reliability(
        *laws, ssr.System.k_out_of_n(*system), ssr.Given(strength_above=a, stress_above=b)
    )
    return Cell(
        f"{PAPER}, Table {number}",
        f"R, {system}, {a, b}",
        printed,
        ours,
        0,
        4,
        _THEOREM,
        as_printed.mccssp(own, load, *system, a, b),
    )


def _simulations(replicates: int) -> Iterator[Cell]:
    for number, setting in TABLES_1_2.items():
        sizes = list(zip(TABLES[number]["n"], TABLES[number]["m"], strict=True))
        for system, truth in zip([(1, 3), (2, 4)], _PRINTED_TRUTH[number], strict=True):
            yield _truth(number, setting, system, truth)
            yield from _simulation(
                number,
                setting,
                system,
                sizes,
                TABLES[number]["{}-of-{}".format(*system)],
                None,
                replicates,
            )
    for number in ("3", "4"):
        for a, b, truth, *means in zip(*TABLES[number].values(), strict=True):
            printed = {
                name: [each]
                for name, each in zip(("mle", "bayes", "nonparametric"), means, strict=True)
            }
            yield _truth(number, (*RATES_3_4, a, b), (1, 3), truth)
            yield from _simulation(
                number, (*RATES_3_4, a, b), (1, 3), [(100, 100)], printed, _PRIOR, replicates
            )
    sizes = list(zip(TABLES["5"]["n"], TABLES["5"]["m"], strict=True))
    for at, setting in enumerate(TABLE_5):
        yield _truth("5", setting, (2, 4), _PRINTED_TRUTH["5"][at])
        printed = {name: TABLES["5"][name][at] for name in ("mle", "bayes")}
        yield from _simulation("5", setting, (2, 4), sizes, printed, _PRIOR_5, replicates)
    for *lows, b, printed in zip(*TABLES["6"].values(), strict=True):
        ours = ssr.reliability(
            stats.expon(scale=250),
            stats.expon(scale=500),
            "1-of-3",
            ssr.Given(strength_above=lows, stress_above=b),
        )
        # The table is one sample of unstated size, judged here as 100 systems and 100 stresses.
        yield Cell(
            f"{PAPER}, Table 6",
            f"nonparametric, {lows}, {b}",
            printed,
            ours,
            np.sqrt(ours * (1 - ours) / 100),
            3,
        )


def _real_data() -> Iterator[Cell]:
    jute = ssr.datasets.load("jute")
    rows, stress = jute[["10mm", "15mm"]].to_numpy(), jute["20mm"].to_numpy()
    study = ssr.Study(rows, stress, "exponential", system="1-of-2", prior=_PRIOR)
    for column, distance in {"10mm": 0.958, "15mm": 0.999, "20mm": 0.727}.items():
        ours = study.replace(strength=jute[column]).goodness_of_fit(resamples=1)["ks"]["strength"]
        yield Cell(f"{PAPER}, Table 7", f"√n K-S, {column}", distance, ours * np.sqrt(30), places=3)
    for number in ("8", "9", "10"):
        for cell in (
            dict(zip(TABLES[number], each, strict=True))
            for each in zip(*TABLES[number].values(), strict=True)
        ):
            lows, b = [cell.get(name, cell.get("a")) for name in ("a1", "a2")], cell["b"]
            bounded = study.replace(given=ssr.Given(strength_above=lows, stress_above=b))
            causes = {
                "mle": (
                    _THEOREM,
                    as_printed.mccssp(1 / _PRINTED_MEAN, 1 / stress.mean(), 1, 2, lows[0], b),
                ),
                "bayes": (_THEOREM, np.nan),
                "nonparametric": (
                    _FILTER,
                    as_printed.rows_filtered_with_their_stress(rows, stress, lows, b),
                ),
            }
            for name in [name for name in causes if name in cell]:
                ours = bounded.estimate(name.replace("bayes", "conjugate"), seed=1).value
                yield Cell(
                    f"{PAPER}, Table {number}",
                    f"{name}, {lows}, {b}",
                    cell[name],
                    ours,
                    0,
                    4 if number == "8" else 3,
                    *causes[name],
                )


def cells(replicates: int) -> Iterator[Cell]:
    yield from _simulations(replicates)
    yield from _real_data()
