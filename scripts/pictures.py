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
    yield "posterior", fit.plot_posterior(target=0.9999)
    yield "service-life", ssr.display.plot_service_life(fit.service_life(), target=0.9999)

    variables = {
        "tape": strength,
        "area": 0.5,
        "dead": stats.norm(12, 1.5),
        "wind": ssr.Sample(wind["speed"], unit="mph"),
    }
    margin = ssr.LimitState("tape * area - dead - 0.0012 * wind**2", variables, repeated=["wind"])
    fit = ssr.Study(margin, family={"tape": "weibull", "wind": "frechet"}, loads=50).estimate(
        seed=1
    )
    _, (left, right) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
    ssr.display.plot_design_point(fit.design_point(), ax=left)
    areas = fit.along("area", np.linspace(0.3, 1.5, 13))
    yield "limit-state", ssr.display.plot_along(areas, target=0.999, ax=right)

    fabric = ssr.datasets.load("graphite_fabric")
    coupons = ssr.Sample(fabric["strength"], batch=fabric["batch"], unit="ksi")
    batches = ssr.Study(coupons, 45, "weibull").estimate("direct", seed=1).batches()
    yield "batches", ssr.display.plot_batches(batches)

    record = np.random.default_rng(1).gamma(0.5, 12, 40 * 365)
    wall = ssr.Study(160, ssr.Sample.peaks(record, 35, periods=40, gap=2, unit="mm"), loads=30)
    _, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
    wall.estimate(seed=1).plot_return_level(ax=left)
    yield "peaks", ssr.display.plot_thresholds(wall.thresholds(seed=1), ax=right)

    yield "wear", _wear()

    jute = ssr.datasets.load("jute")
    study = ssr.Study(ssr.Sample(jute["10mm"], unit="MPa"), jute["20mm"], "weibull")
    priors = {
        "default": {},
        "datasheet": {"strength_scale": pz.Uniform(300, 400)},
        "optimist": {"strength_scale": pz.Normal(500, 40)},
    }
    yield "priors", ssr.display.plot_sensitivity(study.sensitivity(priors, seed=1), target=0.45)

    grid, system = np.linspace(0, 500, 11), study.replace(system="2-of-4").estimate(seed=1)
    surface = system.surface(strength_above=grid, stress_above=grid)
    yield "surface", ssr.display.plot_surface(surface, target=0.6)
    yield "system", ssr.display.plot_system("pump & (v1 | v2)")


def _wear() -> Axes:
    rng = np.random.default_rng(1)
    data = {
        "steel": rng.lognormal(np.log(420), 0.06, 30),
        "rate": rng.lognormal(np.log(0.08), 0.3, 25),
    }
    g = "2 * steel * (10 - rate * t) / 500 - pressure"
    pipe = ssr.LimitState(g, data | {"pressure": stats.gumbel_r(6, 0.5)}, repeated=["pressure"])
    mpa = np.repeat([270, 300, 340, 380], 10)
    kilocycles = np.exp(7.8 - 16 * np.log(mpa / 300) + rng.normal(0, 0.5, 40))
    life = ssr.Sample(
        np.minimum(kilocycles, 10_000),
        censored=kilocycles > 10_000,
        covariates={"mpa": mpa},
        formula="log(mpa)",
        unit="kilocycles",
    )
    damage = "1 - 20 / life(mpa=340 * k) - 300 / life(mpa=290 * k)"
    spar = ssr.LimitState(damage, {"life": life, "k": stats.norm(1, 0.02)})
    _, (left, right) = plt.subplots(1, 2, figsize=(12, 4.4), layout="constrained")
    ssr.Study(spar, family="lognormal").estimate(seed=1).plot_curve(ax=left)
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
