"""Rao's two papers: the generalized exponential (GE) and its inverted form (GIED)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

import bayes_ssr as ssr
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.methods.mle.method import MLE
from bayes_ssr.methods.settings import Settings
from bayes_ssr.problem.design import make_design
from bayes_ssr.simulation.replicates import Chunk
from bayes_ssr.simulation.simulate import make_experiment
from papers import as_printed
from papers.cells import PRINTED, Cell, difference_error, mean_and_error

GE, GIED = "generalized_exponential", "generalized_inverted_exponential"
GE_SHAPES = [(3, 1.5), (2.5, 1.5), (2, 1.5), (1.5, 1.5), (1.5, 2), (1.5, 2.5), (1.5, 3)]
GIED_SHAPES = [(3, 1), (2.5, 1), (2, 1), (1.5, 1), (1, 1), (1, 1.5), (1, 2), (1, 2.5), (1, 3)]
SIZES = [(n, n) for n in range(10, 36, 5)]
SYSTEMS = {"1-of-3": (1, 3), "2-of-4": (2, 4)}
THEIR_REPLICATES = 3_000
_TABLES = {"bias": 1, "mse": 2, "length": 3, "coverage": 4}


def true_laws(family: str, shapes: tuple[float, float]) -> list[object]:
    baseline = "rate" if family == GE else "scale"
    return [ssr.distribution(family, shape=shape, **{baseline: 1.0}) for shape in shapes]


def simulated(
    family: str, shapes: tuple[float, float], system: str, replicates: int
) -> pd.DataFrame:
    return ssr.simulate(
        *true_laws(family, shapes), family=family, shared=True, system=system, sizes=SIZES,
        methods="mle", interval="rao", replicates=replicates, seed=1, progress=False,
    )  # fmt: skip


def coverage_with_average_length(
    shapes: tuple[float, float], system: str, n: int, replicates: int
) -> tuple[float, float]:
    """The GE coverage if every replicate's interval had the average length."""
    design = make_design(family=GE, shared=True, system=system, given=None, prior=None, fixed=None)
    experiment = make_experiment(*true_laws(GE, shapes), design, seed=1)
    problem = experiment.draw(Chunk(n, n, 0, replicates)).problem(np.arange(replicates))
    result = MLE.run(problem, Settings(1, interval=IntervalKind.RAO))
    covered = (
        np.abs(result.value - experiment.reliability) < special.ndtri(0.975) * result.sd.mean()
    )
    return mean_and_error(covered, THEIR_REPLICATES)


def _simulation_cells(family: str, replicates: int) -> Iterator[Cell]:
    paper, key, all_shapes = (
        ("Rao GE", "rao_ge", GE_SHAPES) if family == GE else ("Rao GIED", "rao_gied", GIED_SHAPES)
    )
    for system in SYSTEMS:
        for column, shapes in enumerate(all_shapes):
            ours = simulated(family, shapes, system, replicates)
            # Swapping F and 1 - F turns the GIED study into the GE one.
            theirs = ours if family == GE else simulated(GE, shapes, system, replicates)
            for row, (n, _) in enumerate(SIZES):
                for measure, number in _TABLES.items():
                    errors = [
                        difference_error(t[f"{measure}_se"][row], replicates, THEIR_REPLICATES)
                        for t in (ours, theirs)
                    ]
                    erratum, cause = (
                        "Swapped tails" if family == GIED else "",
                        (theirs[measure][row], errors[1]),
                    )
                    if measure == "coverage":
                        erratum = erratum or "Coverage at the average length"
                        cause = coverage_with_average_length(shapes, system, n, replicates)
                    yield Cell(
                        f"{paper}, Table {number}",
                        f"{measure}, {system}, shapes {shapes}, n = {n}",
                        PRINTED[key][measure][system][row][column],
                        ours[measure][row],
                        errors[0],
                        4,
                        erratum,
                        *cause,
                    )


def _real_data_cells() -> Iterator[Cell]:
    bearings, cooling, glass = (
        ssr.datasets.load(name) for name in ("ball_bearings", "air_conditioning", "aircraft_glass")
    )
    printed = {"1-of-3": (0.893191, 0.841368, 0.945014), "2-of-4": (0.819677, 0.735472, 0.903882)}
    table = "Rao GE, real data"
    for system, values in printed.items():
        fit = ssr.Study(bearings, cooling, GE, True, system).estimate("mle", interval="rao")
        for label, theirs, ours in zip(
            ("R", "lower", "upper"), values, (fit.value, *fit.interval()), strict=True
        ):
            yield Cell(table, f"{label}, {system}", theirs, ours, places=3)
    rotation = {
        "rate": (2.80609, "strength_shape"),
        "strength_shape": (1.00667, "stress_shape"),
        "stress_shape": (0.02098, "rate"),
    }
    for name, (theirs, meant) in rotation.items():
        yield Cell(
            table, name, theirs, fit.parameters[name], 0, 2, "Rotated labels", fit.parameters[meant]
        )
    table = "Rao GIED, real data"
    for system, theirs in {"1-of-3": 0.973428, "2-of-4": 0.953899}.items():
        fit = ssr.Study(glass, bearings, GIED, True, system).estimate("mle")
        swapped = as_printed.gied(
            fit.parameters["strength_shape"], fit.parameters["stress_shape"], *SYSTEMS[system]
        )
        yield Cell(table, f"R, {system}", theirs, fit.value, 0, 4, "Swapped tails", swapped)
    early = ssr.Study(glass, bearings, GIED, True, fixed={"scale": 141.565031}).estimate("mle")
    for name, theirs in {"strength_shape": 75.047698, "stress_shape": 6.145771}.items():
        yield Cell(
            table,
            name,
            theirs,
            fit.parameters[name],
            0,
            2,
            "A search stopped early",
            early.parameters[name],
        )


def cells(replicates: int) -> Iterator[Cell]:
    yield from _simulation_cells(GE, replicates)
    yield from _simulation_cells(GIED, replicates)
    yield from _real_data_cells()
