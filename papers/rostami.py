"""Rostami, Khanjari Sadegh & Khorashadizadeh: the radar system."""

from collections.abc import Iterator

from scipy import stats

import bayes_ssr as ssr
from papers import as_printed
from papers.cells import PRINTED, Cell, difference_error, mean_and_error, totals

RATES = [(4, 0.5), (3.5, 1), (3, 1.5), (2.5, 2), (2, 2.5), (1.5, 3)]  # stress, strength
SIZES = [5, 10, 20, 30, 50, 100]
PRIOR = {"stress_rate": ssr.Gamma(2.75, 1), "strength_rate": ssr.Gamma(1.75, 1)}
THEIR_REPLICATES = 10_000  # not stated; their columns are at least this smooth
_ERRATUM = "The sign in Pfaff's transformation"


def cells(replicates: int) -> Iterator[Cell]:
    printed, table = PRINTED["rostami"], "Rostami et al., Table 1"
    for block, (load, own) in enumerate(RATES):
        ours = ssr.simulate(
            stats.expon(scale=1 / own), stats.expon(scale=1 / load), family="exponential",
            system="radar", prior=PRIOR, sizes=[(n, n) for n in SIZES],
            methods=["mle", "umvue", "conjugate"], replicates=replicates, seed=1, progress=False,
        )  # fmt: skip
        yield Cell(
            table, f"R, rates {load, own}", printed["truth"][6 * block], ours["truth"][0], places=5
        )
        for row in ours.itertuples():
            column, at = row.method.replace("conjugate", "bayes"), 6 * block + SIZES.index(row.n)
            means = {
                column: (row.truth + row.bias, row.bias_se),
                f"{column}_mse": (row.mse, row.mse_se),
            }
            causes = {}
            if column == "bayes":
                wrong = as_printed.rostami_bayes(
                    totals(load, row.n, replicates, 1), totals(own, row.n, replicates, 2), row.n
                )
                for name, values in zip(means, (wrong, (wrong - row.truth) ** 2), strict=True):
                    causes[name] = (_ERRATUM, *mean_and_error(values, THEIR_REPLICATES))
            for name, (value, error) in means.items():
                yield Cell(
                    table, f"{name}, rates {load, own}, n = {row.n}", printed[name][at], value,
                    difference_error(error, replicates, THEIR_REPLICATES), 5, *causes.get(name, ()),
                )  # fmt: skip
    jute, table = ssr.datasets.load("jute"), "Rostami et al., real data"
    study = ssr.Study(jute["10mm"], jute["20mm"], "exponential", system="radar", prior=PRIOR)
    yield Cell(table, "mle", 0.4350, study.estimate("mle").value)
    yield Cell(table, "umvue", 0.4334, study.estimate("umvue").value)
    wrong = float(as_printed.rostami_bayes(jute["20mm"].sum(), jute["10mm"].sum(), 30))
    yield Cell(table, "bayes", 0.7169, study.estimate("conjugate").value, 0, 4, _ERRATUM, wrong)
    tests = study.goodness_of_fit(resamples=replicates, seed=1)
    for side, column, distance, p_value in (
        ("strength", "10mm", 0.1750, 0.2831),
        ("stress", "20mm", 0.1328, 0.6183),
    ):
        plain = stats.kstest(jute[column], stats.expon(scale=jute[column].mean()).cdf).pvalue
        yield Cell(table, f"K-S distance, {column}", distance, tests["ks"][side])
        yield Cell(
            table,
            f"K-S p, {column}",
            p_value,
            tests["ks_p"][side],
            0,
            4,
            "The fit of the jute data",
            plain,
        )
