"""Analyse the jute data by every method, and save a plot of the posterior of R."""

from pathlib import Path

import matplotlib.pyplot as plt

import bayes_ssr as ssr

PLOT = Path("output/jute_posterior.png")


def main() -> None:
    jute = ssr.datasets.load("jute")
    study = ssr.Study(jute["10mm"], jute["20mm"], family="exponential", system="radar")
    print(study, end="\n\n", flush=True)
    table = study.compare(seed=1)
    print(table)

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    study.estimate("nuts", seed=1).plot_posterior(ax=left)
    ssr.display.plot_methods(table, ax=right)
    figure.suptitle("Jute fibres: 10 mm strengths against 20 mm stresses, in the radar system")
    PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(PLOT, dpi=130)
    print(f"\nThe posterior plot is in {PLOT}")


if __name__ == "__main__":
    main()
