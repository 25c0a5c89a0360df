"""How often 95% bounds hold with sampling schemes, thresholds, the GEV and copulas."""

import argparse
import itertools
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.analysis.assessment.candidates import USUAL_FAMILIES
from bayes_ssr.analysis.assessment.method import ASSESS, estimate
from bayes_ssr.families.catalog import FAMILIES
from bayes_ssr.methods.settings import Settings
from bayes_ssr.problem.design import make_design
from bayes_ssr.simulation.replicates import Chunk
from bayes_ssr.simulation.simulate import make_experiment
from benchmarks.signed_bound import Setting, law

WEIBULL, GUMBEL = stats.weibull_min(8, scale=500), stats.gumbel_r(200, 25)
REPLICATES = {"schemes": 500, "families": 200, "copulas": 200, "truncation": 200, "gev": 200}
_CHUNK = 50


def _setting(strength: Any, stress: Any, family: Any, size: tuple, **more: Any) -> Setting:
    return {"strength": strength, "stress": stress, "family": family, "sizes": [size], **more}


def _under(scheme: ssr.Scheme, n: int, strength: Any = WEIBULL, family: Any = "weibull") -> Setting:
    return _setting(strength, 300, family, (n, None), scheme=scheme)


def _with_threshold(shape: float, threshold: float, n: int) -> Setting:
    """The Gumbel load is placed so that 1 - R is 1e-3."""
    strength = stats.weibull_min(shape, threshold, 500 - threshold)
    stress = stats.gumbel_r(*np.array([200, 25]) / ssr.strength_factor(strength, GUMBEL, 0.999))
    return _setting(strength, stress, "weibull3", (n, None))


def _paired(name: str, tau: float, n: int, **more: Any) -> Setting:
    stress, copula = stats.gumbel_r(280, 35), ssr.Copula(name, tau=tau)
    return _setting(WEIBULL, stress, ("weibull", "gumbel"), (n, n), copula=copula, **more)


SETTINGS = {
    "schemes": {
        "Progressive, 8 failures of 20": _under(ssr.Scheme.progressive(share=0.6), 20),
        "First failures of 10 groups of 4": _under(ssr.Scheme.progressive(group_size=4), 10),
        "Hybrid, 6 of 20 or 440": _under(ssr.Scheme.hybrid(stop_at=440, failures=6), 20),
        "6 upper records": _under(ssr.Scheme.records(), 6),
        "6 lower records": _under(ssr.Scheme.records(lower=True), 6),
        "12 from ranked sets of 3": _under(ssr.Scheme.ranked_set(3), 12),
        "30 below 530": _under(ssr.Scheme.truncated(above=530), 30),
        "Progressive, no family": _under(ssr.Scheme.progressive(share=0.6), 20, family=None),
        "Progressive, stated as lognormal": _under(
            ssr.Scheme.progressive(share=0.2), 100, family="lognormal"
        ),
    },
    "families": {
        "weibull3: shape 2, threshold 300, n = 25": _with_threshold(2, 300, 25),
        "weibull3: shape 2, threshold 300, n = 100": _with_threshold(2, 300, 100),
        "weibull3: shape 4, threshold 150, n = 25": _with_threshold(4, 150, 25),
        "weibull3: shape 8, threshold 0, n = 25": _with_threshold(8, 0, 25),
        "weibull3: shape 8, threshold 0, n = 100": _with_threshold(8, 0, 100),
        "lognormal3, n = 40": _setting(
            stats.lognorm(0.4, 300, 150), GUMBEL, "lognormal3", (40, None)
        ),
        "Weibull stated as lognormal3": _setting(WEIBULL, GUMBEL, "lognormal3", (40, None)),
        "pareto, n = 15": _setting(stats.pareto(4, scale=320), GUMBEL, "pareto", (15, None)),
        "gev load, m = 40": _setting(
            WEIBULL, stats.genextreme(-0.1, 200, 25), ("weibull", "gev"), (40, 40)
        ),
        "kumaraswamy, n = 15": _setting(
            ssr.distribution("kumaraswamy", a=5, b=3), 0.3, "kumaraswamy", (15, None)
        ),
        "nakagami, n = 15": _setting(stats.nakagami(4, scale=500), 250, stats.nakagami, (15, None)),
    },
    "copulas": {
        "gaussian, tau = -0.4, n = 25": _paired("gaussian", -0.4, 25),
        "clayton, tau = 0.4, n = 25": _paired("clayton", 0.4, 25),
        "gumbel, tau = 0.4, n = 25": _paired("gumbel", 0.4, 25),
        "frank, tau = 0.4, n = 60": _paired("frank", 0.4, 60),
        "gaussian, tau = -0.4, ignored": _paired("gaussian", -0.4, 60, fitted_copula=None),
        "frank, tau = 0.4, stated as gaussian": _paired("frank", 0.4, 60, fitted_copula="gaussian"),
    },
    "truncation": {
        "Weibull, 15 below 490": _under(ssr.Scheme.truncated(above=490), 15),
        "Lognormal, 40 below 520": _under(
            ssr.Scheme.truncated(above=520), 40, stats.lognorm(0.2, scale=500), "lognormal"
        ),
        "Lognormal loads, 25 above 220": _setting(
            WEIBULL,
            stats.lognorm(0.2, scale=230),
            ("weibull", "lognormal"),
            (25, 25),
            stress_scheme=ssr.Scheme.truncated(below=220),
        ),
        "Weibull, 20 above 430": _under(ssr.Scheme.truncated(below=430), 20),
        "Gumbel loads, 20 below 290": _setting(
            WEIBULL,
            stats.gumbel_r(250, 25),
            ("weibull", "gumbel"),
            (25, 20),
            stress_scheme=ssr.Scheme.truncated(above=290),
        ),
    },
}
LOADS = {name: law(name, 100, 0.15) for name in ("normal", "lognormal", "gumbel", "frechet")}


def _row(case: tuple[int, tuple[str, str]], replicates: int) -> dict[str, Any]:
    number, (part, name) = case
    table = ssr.simulate(
        **SETTINGS[part][name], methods=["assess", "direct", "mle"],
        replicates=replicates, seed=6100 + number, progress=False,
    )  # fmt: skip
    holds = dict(zip(table["method"], 100 * table["bound_coverage"], strict=True))
    return {"setting": name, "1 - R": f"{1 - table['truth'][0]:.1e}", **holds} | {
        "failed": table["failed"].tolist()
    }


def _gev_row(case: tuple[int, tuple[str, int, int]], replicates: int) -> dict[str, Any]:
    """The same data are assessed with the usual candidates for the load, and with more."""
    number, (name, n, loads) = case
    stress, unit = LOADS[name], stats.weibull_min(20, scale=500)
    scale = 500 * ssr.strength_factor(unit, stress, 0.9999, loads=loads)
    design = make_design(
        family=("weibull", None), shared=False, system=None, given=None, prior=None, fixed=None,
        loads=loads,
    )  # fmt: skip
    experiment = make_experiment(stats.weibull_min(20, scale=scale), stress, design, 7300 + number)
    row: dict[str, Any] = {"load": name, "n": n, "loads": loads}
    with_gev = {"stress": (*USUAL_FAMILIES["stress"], FAMILIES["gev"])}
    for column, families in (("usual", None), ("with gev", with_gev)):
        method, bounds = replace(ASSESS, estimate=partial(estimate, families=families)), []
        for chunk in range(replicates // _CHUNK):
            data = experiment.draw(Chunk(n, n, chunk, _CHUNK))
            results = data.results(method, Settings(1, draws=1_000), data.usable_rows(), [chunk])
            # A replicate with no answer signs nothing.
            bounds += [[1.0] if isinstance(x, str) else x.limit(0.05)[1] for _, x in results]
        ratios = np.concatenate(bounds) / experiment.failure
        row[column] = f"{100 * np.mean(ratios >= 1):.1f} ({np.median(ratios):.3g}x)"
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, help="instead of each part's own number")
    parser.add_argument("parts", nargs="*", default=[*SETTINGS, "gev"])
    options = parser.parse_args()
    cases = list(enumerate((part, name) for part, names in SETTINGS.items() for name in names))
    parts = {part: (_row, [each for each in cases if each[1][0] == part]) for part in SETTINGS}
    parts["gev"] = _gev_row, list(enumerate(itertools.product(LOADS, (25, 100), (1, 50))))
    ignore_failures = partial(warnings.filterwarnings, "ignore", ".* fits gave no answer")
    with ProcessPoolExecutor(2, initializer=ignore_failures) as pool:
        for part in options.parts:
            (row, chosen), replicates = parts[part], options.replicates or REPLICATES[part]
            rows = pool.map(partial(row, replicates=replicates), chosen)
            print(pd.DataFrame(rows).round(1).to_string(index=False), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
