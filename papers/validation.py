"""Outside answers beside ours, as the tables of docs/validation.md.

    python -m papers.validation [FOLDER]

The second table needs data that we may not redistribute. FOLDER holds them as the CSV files that
the page describes.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

import bayes_ssr as ssr


class Answer(NamedTuple):
    source: str
    quantity: str
    theirs: str  # as text, which says how many decimals there are
    ours: float

    @property
    def decimals(self) -> int:
        return len(self.theirs.partition(".")[2])

    @property
    def agrees(self) -> bool:
        """To within one unit of the last digit given."""
        return abs(self.ours - float(self.theirs)) <= 10**-self.decimals

    def __str__(self) -> str:
        ours = f"{self.ours:.{self.decimals + 1}f}"
        return f"| {self.source} | {self.quantity} | {self.theirs} | {ours} |"


def on_bundled_data() -> Iterator[Answer]:
    jute = ssr.datasets.load("jute")
    study = ssr.Study(jute["10mm"], jute["20mm"], "exponential")
    radar, source = study.replace(system="radar"), "Rostami et al. (2023)"
    yield Answer(source, "jute, radar system: MLE", "0.4350", radar.estimate("mle").value)
    yield Answer(source, "the same: UMVUE", "0.4334", radar.estimate("umvue").value)

    source = "Saber & Khorshidian (2021), Table 7"
    bounded = study.replace(given=ssr.Given(strength_above=4, stress_above=2.25))
    yield Answer(source, "jute, bounds (4, 2.25): MLE", "0.5202", bounded.estimate("mle").value)
    found = bounded.estimate("nonparametric").value
    yield Answer(source, "the same: nonparametric", "0.5489", found)

    given = ssr.Given(strength_above=30, stress_above=25)
    rows = ssr.Study(jute[["10mm", "15mm"]], jute["20mm"], system="1-of-2", given=given)
    source, found = "Khorshidian & Taheri Saif Abad, Table 8", rows.estimate("nonparametric").value
    yield Answer(source, "jute, 1-of-2, bounds (30, 25): nonparametric", "0.6744", found)

    bearings, cooling = (ssr.datasets.load(name) for name in ("ball_bearings", "air_conditioning"))
    samples = bearings.iloc[:, 0], cooling.iloc[:, 0]
    for system, printed in (("1-of-3", "0.893"), ("2-of-4", "0.820")):
        fit = ssr.Study(*samples, "generalized_exponential", True, system).estimate("mle")
        yield Answer("Rao (2012a), rounded", f"bearings, {system}: MLE", printed, fit.value)

    lower, upper = study.estimate("mle", interval="rstar").interval()
    yield Answer("The R package ProbYX", "jute: 95% r* interval, lower end", "0.391710", lower)
    yield Answer("The R package ProbYX", "the same: upper end", "0.641454", upper)

    tape = ssr.datasets.load("graphite_tape")["strength"]
    size = len(tape)
    factor = stats.nct.ppf(0.95, size - 1, stats.norm.ppf(0.9) * np.sqrt(size)) / np.sqrt(size)
    exact, found = tape.mean() - factor * tape.std(), ssr.basis(tape, "B", family="normal")
    yield Answer("SciPy's noncentral t", "graphite tape: normal B-basis", f"{exact:.4f}", found)

    found = ssr.Study(ssr.Sample([400], censored=True, counts=28), 400).assess().lower_bound
    exact = stats.binomtest(28, 28, alternative="greater").proportion_ci().low
    yield Answer("SciPy's Clopper-Pearson", "no failure in 28: 95% bound", f"{exact:.6f}", found)


def on_other_data(folder: Path) -> Iterator[Answer]:
    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"{name}.csv")

    def fitted(
        source: str, data: str, study: ssr.Study, side: str, theirs: dict[str, str]
    ) -> Iterator[Answer]:
        found = study.estimate("mle").parameters
        for name, value in theirs.items():
            yield Answer(source, f"{data}: {name}", value, found[f"{side}_{name}"])

    table = read("cmh17_example").query("condition == 'ETW2'")
    coupons = ssr.Sample(table["strength"], batch=table["batch"])
    for letter, printed in (("B", "63.2"), ("A", "34.6")):
        found = ssr.basis(coupons, letter, method="anova")
        yield Answer("CMH-17-1G, 8.3.11.1.1", f"ETW2: {letter}-basis by ANOVA", printed, found)

    strengths = read("cmh17_example").query("condition == 'ETW'")["strength"]
    for letter, printed in (("B", "37.9"), ("A", "13.0")):
        found = ssr.basis(strengths, letter, method="hanson_koopmans")
        quantity = f"ETW: {letter}-basis by Hanson-Koopmans"
        yield Answer("CMH-17-1G, 8.3.11.1.1", quantity, printed, found)

    table = read("vangel_batches")
    found = ssr.basis(ssr.Sample(table["strength_ksi"], batch=table["batch"]), "B", method="anova")
    yield Answer("SciPy", "twelve batches: B-basis by ANOVA", "338.65", found)

    study = ssr.Study(stats.norm(4.69, 0.01), read("port_pirie")["sea_level_m"], (None, "gev"))
    theirs = {"loc": "3.87475", "scale": "0.19804", "shape": "-0.0501"}
    yield from fitted("Coles (2001)", "Port Pirie, GEV", study, "stress", theirs)

    table = read("alloy_t7987")
    study = ssr.Study(
        ssr.Sample(table["kilocycles"], censored=table["failed"] == 0), 50, "weibull3"
    )
    scale, shape, threshold = study.estimate("mle").parameters.values()
    source, data = "The R package weibulltools", "alloy, three-parameter Weibull"
    yield Answer(source, f"{data}: log scale", "4.535208", np.log(scale))
    yield Answer(source, f"{data}: 1 / shape", "0.757710", 1 / shape)
    yield Answer(source, f"{data}: threshold", "92.9954", threshold)

    table = read("carbon_fibres")
    fibres = ssr.Sample(
        table["strength_GPa"], covariates=table[["gauge_mm"]], formula="log(gauge_mm)"
    )
    theirs = {"shape": "5.33564", "coefficient[log(gauge_mm)]": "-0.169411"}
    study = ssr.Study(fibres, 1.0, "weibull", at={"gauge_mm": 1})
    yield from fitted("SciPy", "carbon fibres, Weibull regression", study, "strength", theirs)

    table = read("insulating_fluid")
    study = ssr.Study(ssr.Sample.progressive(table["minutes"], table["removed"]), 1.0, "weibull")
    theirs = {"shape": "0.974323", "scale": "9.225424"}
    yield from fitted("SciPy", "insulating fluid, Weibull", study, "strength", theirs)

    rain = read("rain")["rain_mm"]
    study = ssr.Study(120, ssr.Sample.peaks(rain, 30, periods=len(rain) / 365))
    theirs = {"scale": "7.440269", "shape": "0.184499"}
    yield from fitted("SciPy", "rain over 30 mm", study, "stress", theirs)
    # A rate of once in 100 years is a chance of 1 in 100.5 in any one year.
    found = study.estimate("mle").return_level(-1 / np.expm1(-0.01))["value"].item()
    yield Answer("SciPy", "rain: the level exceeded once in 100 years", "106.328", found)

    table = read("wire_connections")
    study = ssr.Study(ssr.Sample(table["strength_mg"], mode=table["mode"]), 500, "normal")
    theirs = {"bond_mu": "1522.324", "bond_sigma": "434.967"}
    theirs |= {"wire_mu": "1517.363", "wire_sigma": "398.699"}
    yield from fitted("SciPy", "wire connections, normal modes", study, "strength", theirs)

    table = read("superalloy")
    lives = ssr.Sample(
        table["kilocycles"],
        censored=table["failed"] == 0,
        covariates={"x": np.log(table["pseudo_stress_ksi"])},
        formula="x + I(x ** 2)",
        spread_formula="x",
    )
    terms = {"x": "-96.52398", "I(x ** 2)": "9.665279", "spread: x": "-1.175740"}
    theirs = {f"coefficient[{term}]": each for term, each in terms.items()}
    study = ssr.Study(lives, 5, "weibull", at={"x": np.log(100)})
    yield from fitted("SciPy", "superalloy, Weibull", study, "strength", theirs)
    yield from _laminate(read("laminate_panel"))
    yield from _adhesive(read("adhesive_bond_b"))


def _laminate(table: pd.DataFrame) -> Iterator[Answer]:
    life = ssr.Sample(
        table["kilocycles"],
        censored=table["failed"] == 0,
        covariates={"mpa": table["stress_mpa"]},
        formula="log(mpa)",
    )
    miner = ssr.LimitState("1 - 60 / life(mpa=340) - 900 / life(mpa=280)", {"life": life})
    fit = ssr.Study(miner, family="lognormal", at={"mpa": 1}).estimate("mle")
    theirs = {"mu": "99.35838", "coefficient[log(mpa)]": "-16.05077", "sigma": "0.522528"}
    for name, value in theirs.items():
        yield Answer("SciPy", f"laminate, S-N line: {name}", value, fit.parameters[f"life_{name}"])


def _adhesive(table: pd.DataFrame) -> Iterator[Answer]:
    """The activation energy is no coefficient, so each trial value has a formula of its own."""
    covariates = {"weeks": table["weeks"], "celsius": table["temperature_c"]}

    def parameters(energy: float, celsius: int = 50) -> dict[str, float]:
        arrhenius = f"{energy * 11604.518:.6f} * (1 / {celsius + 273.15} - 1 / (celsius + 273.15))"
        formula = f"I(sqrt(weeks) * exp({arrhenius}))"
        bond = ssr.Sample(table["strength_n"], covariates=covariates, formula=formula)
        joint = ssr.LimitState("bond(weeks=t) - 40", {"bond": bond})
        study = ssr.Study(joint, family="lognormal", at={"weeks": 0, "celsius": 50}, loads=16)
        return dict(
            zip(("mu", "sigma", "b"), study.estimate("mle").parameters.values(), strict=True)
        )

    # The likelihood is greatest where sigma is least. A curve through trials finds that to more
    # digits than a search would, since it is so flat there.
    trials = np.linspace(0.55, 0.75, 17)
    curve = np.polynomial.Polynomial.fit(trials, [parameters(x)["sigma"] for x in trials], 7)
    energy = optimize.brentq(curve.deriv(), trials[0], trials[-1])
    yield Answer("SciPy", "adhesive: activation energy in eV", "0.636422", energy)
    for name, value in {"mu": "4.471291", "sigma": "0.157969"}.items():
        yield Answer("SciPy", f"adhesive: {name}", value, parameters(energy)[name])
    for celsius, value in {50: "-0.1024816", 60: "-0.203505", 70: "-0.388275"}.items():
        slope = parameters(energy, celsius)["b"]
        yield Answer("SciPy", f"adhesive: slope in √weeks at {celsius} °C", value, slope)


def main() -> None:
    warnings.simplefilter("ignore", ssr.FitWarning)
    answers = [*on_bundled_data(), *(on_other_data(Path(sys.argv[1])) if sys.argv[1:] else ())]
    print(*answers, sep="\n")
    sys.exit(0 if all(each.agrees for each in answers) else "Some answers do not agree.")


if __name__ == "__main__":
    main()
