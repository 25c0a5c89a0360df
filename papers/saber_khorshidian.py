"""Saber & Khorshidian: conditional R for one component."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

import bayes_ssr as ssr
from papers import as_printed
from papers.cells import PRINTED, Cell, difference_error, mean_and_error, places_of, totals

PAPER = "Saber & Khorshidian"
TABLES = PRINTED["saber_khorshidian"]
THEIR_REPLICATES = 5_000
# (strength rate, stress rate, a, b)
TABLE_2 = {"a<b": (2, 1.6, 1, 2), "a>b": (2, 1.6, 3, 1.4)}
TABLES_4_5 = {"4": (1, 0.25, 0.5, 0.3), "5": (0.2, 0.25, 1, 2)}
_RATIO = "A ratio is not unbiased"


def simulated(
    setting: tuple[float, ...], sizes: object, replicates: int, **options: object
) -> list:
    own, load, a, b = setting
    table = ssr.simulate(
        stats.expon(scale=1 / own), stats.expon(scale=1 / load), family="exponential",
        given=ssr.Given(strength_above=a, stress_above=b), sizes=sizes, replicates=replicates,
        seed=1, progress=False, **options,
    )  # fmt: skip
    table["mean"], table["mean_se"] = table["truth"] + table["bias"], table["bias_se"]
    return table.to_dict("records")


def _error(row: dict, measure: str) -> float:
    return difference_error(row[f"{measure}_se"], row["replicates"], THEIR_REPLICATES)


def _table_1() -> Iterator[Cell]:
    laws = {
        "normal": stats.norm(),
        "gamma": stats.gamma(3, scale=2),
        "beta": stats.beta(3, 1, scale=10),
        "f": stats.f(2, 4),
    }
    for name, law in laws.items():
        for (a, b), printed in zip(
            [(1, 2), (2, 5), (3, 1), (7, 4)], TABLES["1"][name], strict=True
        ):
            ours = ssr.reliability(law, law, given=ssr.Given(strength_above=a, stress_above=b))
            yield Cell(
                f"{PAPER}, Table 1", f"{name}, {a, b}", printed, ours, places=places_of(printed)
            )


def _table_2(replicates: int) -> Iterator[Cell]:
    sizes = list(zip(TABLES["2"]["n"], TABLES["2"]["m"], strict=True))
    for case, setting in TABLE_2.items():
        for at, row in enumerate(
            simulated(setting, sizes, replicates, methods="mle", interval="wald")
        ):
            for name, printed in TABLES["2"][case].items():
                measure = name.replace("mle", "mean")
                yield Cell(
                    f"{PAPER}, Table 2",
                    f"{name}, {case}, {sizes[at]}",
                    printed[at],
                    row[measure],
                    _error(row, measure),
                )


def _table_3(replicates: int) -> Iterator[Cell]:
    for a, b, truth, mean in zip(*TABLES["3"].values(), strict=True):
        stated, used = (
            simulated((*rates, a, b), [(30, 30)], replicates, methods="mle")[0]
            for rates in ((1.5, 1.6), (1.75, 1.9))
        )
        table, erratum = f"{PAPER}, Table 3", "Other rates than stated"
        yield Cell(table, f"R, {a, b}", truth, stated["truth"], 0, 4, erratum, used["truth"])
        yield Cell(
            table,
            f"mle, {a, b}",
            mean,
            stated["mean"],
            _error(stated, "mean"),
            4,
            erratum,
            used["mean"],
            _error(used, "mean"),
        )


def _tables_4_and_5(replicates: int) -> Iterator[Cell]:
    for number, setting in TABLES_4_5.items():
        printed = TABLES[number]
        sizes = list(zip(printed["n"], printed["m"], strict=True))
        for row in simulated(setting, sizes, replicates, methods=["mle", "umvue", "nonparametric"]):
            n, m, method = row["n"], row["m"], row["method"]
            sums = totals(setting[0], n, replicates, 1), totals(setting[1], m, replicates, 2)
            ratio = as_printed.ratio_estimate(*sums, n, m, *setting[2:])
            ratio = ratio[np.isfinite(ratio)]
            for name, measure, values in (
                (method, "mean", ratio),
                (f"{method}_mse", "mse", (ratio - row["truth"]) ** 2),
            ):
                cause = (
                    (_RATIO, *mean_and_error(values, THEIR_REPLICATES)) if method == "umvue" else ()
                )
                if (number, n, m, measure) == ("5", 70, 60, "mse"):
                    cause = ("One column of Table 5",)
                yield Cell(
                    f"{PAPER}, Table {number}",
                    f"{name}, {n, m}",
                    printed[name][sizes.index((n, m))],
                    row[measure],
                    _error(row, measure),
                    4,
                    *cause,
                )


def _table_7() -> Iterator[Cell]:
    jute = ssr.datasets.load("jute")
    sums = jute["10mm"].sum(), jute["20mm"].sum()
    for at, (a, b) in enumerate(zip(TABLES["7"]["a"], TABLES["7"]["b"], strict=True)):
        study = ssr.Study(
            jute["10mm"],
            jute["20mm"],
            "exponential",
            given=ssr.Given(strength_above=a, stress_above=b),
        )
        for method in ("mle", "nonparametric", "umvue"):
            cause = ()
            if method == "umvue":  # for a > b, the table has the two totals the wrong way round
                cause = (
                    _RATIO,
                    float(as_printed.ratio_estimate(*sums[:: -1 if a > b else 1], 30, 30, a, b)),
                )
            yield Cell(
                f"{PAPER}, Table 7",
                f"{method}, {a, b}",
                TABLES["7"][method][at],
                study.estimate(method).value,
                0,
                4,
                *cause,
            )


def cells(replicates: int) -> Iterator[Cell]:
    for table in (
        _table_1(),
        _table_2(replicates),
        _table_3(replicates),
        _tables_4_and_5(replicates),
        _table_7(),
    ):
        yield from table
