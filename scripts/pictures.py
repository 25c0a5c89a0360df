"""Draw the pictures of the README and the manual, into docs/pictures."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import preliz as pz
from matplotlib.axes import Axes
from scipy import stats

import bayes_ssr as ssr

FOLDER = Path(__file__).parent.parent / "docs" / "pictures"


def pictures() -> Iterator[tuple[str, Axes]]:
    tape, wind = ssr.datasets.load("graphite_tape"), ssr.datasets.load("washington_wind")
    strength, stress = ssr.Sample(tape["strength"], unit="ksi"), 0.006 * wind["speed"] ** 2
    tie = ssr.Study(strength, stress, ("weibull", "frechet"), loads=50)
    thicker = tie.replace(stress=stress / 4)
    _, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    thicker.estimate(seed=1).plot_probability(sample="stress", ax=left)
    verdict = thicker.replace(family=("weibull", None)).assess(0.999, seed=1)
    yield "sign-off", verdict.plot_assumptions(ax=right)
    trusting = tie.replace(family=("weibull", "gumbel")).assess(0.9999, seed=1)
    yield "assumptions", trusting.plot_assumptions()
    fit = tie.estimate(seed=1)
    yield "overlap", fit.plot_overlap()
    yield "probability", fit.plot_probability()

    daily = 20 * np.random.default_rng(1).weibull(2, 40 * 365)
    peaks = ssr.Sample.peaks(daily, threshold=40, periods=40, gap=2, unit="mph")
    variables = {"tape": strength, "area": 0.5, "dead": stats.norm(12, 1.5), "wind": peaks}
    margin = ssr.LimitState("tape * area - dead - 0.005 * wind**2", variables, repeated=["wind"])
    thresholds = ssr.Study(margin, family={"tape": "weibull"}, loads=50).thresholds(
        [35, 40, 45], seed=1
    )
    _, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
    ssr.Study(100, peaks).estimate(seed=1).plot_return_level(ax=left)
    yield "peaks", ssr.display.plot_thresholds(thresholds, ax=right)

    yield "wear", _wear()

    jute = ssr.datasets.load("jute")
    study = ssr.Study(ssr.Sample(jute["10mm"], unit="MPa"), jute["20mm"], "weibull")
    priors = {
        "default": {},
        "datasheet": {"strength_scale": pz.Uniform(300, 400)},
        "optimist": {"strength_scale": pz.Normal(500, 40)},
    }
    yield "priors", ssr.display.plot_sensitivity(study.sensitivity(priors, seed=1), target=0.45)


def _wear() -> Axes:
    rng = np.random.default_rng(1)
    mpa = np.repeat([270, 300, 340, 380], 10)
    kilocycles = np.exp(7.8 - 16 * np.log(mpa / 300) + rng.normal(0, 0.5, 40))
    life = ssr.Sample(
        np.minimum(kilocycles, 10_000),
        censored=kilocycles > 10_000,
        covariates={"mpa": mpa},
        formula="log(mpa)",
        unit="kilocycles",
    )
    spar = ssr.LimitState("1 - t * (2 / life(mpa=340) + 30 / life(mpa=290))", {"life": life})
    variables = {
        "steel": stats.norm(420, 25),
        "rate": rng.lognormal(-2.5, 0.3, 25),
        "pressure": stats.gumbel_r(6, 0.5),
    }
    g = "2 * steel * (10 - rate * t) / 500 - pressure"
    pipe = ssr.LimitState(g, variables, repeated=["pressure"])
    _, (left, right) = plt.subplots(1, 2, figsize=(12, 4.4), layout="constrained")
    ssr.Study(spar, family="lognormal", loads=20).estimate(seed=1).plot_curve(ax=left)
    years = ssr.Study(pipe, family="lognormal", loads=30).estimate(seed=1).service_life()
    return ssr.display.plot_service_life(years, target=0.999, ax=right)


def main(folder: Path = FOLDER) -> None:
    folder.mkdir(exist_ok=True)
    with warnings.catch_warnings(action="ignore", category=ssr.FitWarning):
        for name, ax in pictures():
            ax.figure.savefig(folder / f"{name}.png", dpi=90, metadata={"Software": None})
            plt.close("all")


if __name__ == "__main__":
    main()
