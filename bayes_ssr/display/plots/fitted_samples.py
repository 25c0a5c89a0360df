"""A fit's samples and distributions, as the overlap and probability plots draw them."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_ssr.data.sample import Sample, without_summaries
from bayes_ssr.data.thinning import specimens_to_show
from bayes_ssr.display.plots.canvas import ORANGE, PALETTE, literal, with_unit
from bayes_ssr.display.summaries import service_text
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.laws import FamilyLaw, Law
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model.model import Model
from bayes_ssr.model.pointwise import in_service
from bayes_ssr.model.variables import MeasuredVariable, Variable
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.problem.problem import Problem

BAND = (0.025, 0.975)
_BAND_DRAWS = 400
_MOST_POINTS = 300


class FittedSample(NamedTuple):
    """One measured variable.

    Attributes
    ----------
    variable : MeasuredVariable
    law : Law
        In service, as a column of draws.
    in_typical_batch : FamilyLaw
        The same, with no batch effect.
    at_medians : FamilyLaw
        The one distribution in a typical batch that has the median parameters.
    specimens : Sample
        Adjusted to service and to a typical batch.
    colour, label : str
    """

    variable: MeasuredVariable
    law: Law
    in_typical_batch: FamilyLaw
    at_medians: FamilyLaw
    specimens: Sample
    colour: str
    label: str

    @property
    def thinned(self) -> Sample:
        """The specimens for an empirical distribution, in which weights must count."""
        return specimens_to_show(self.specimens)


def strength_colours() -> Iterator[str]:
    return itertools.cycle(colour for colour in PALETTE if colour != ORANGE)


def fitted_samples(fit: Fit, colours: Iterator[str]) -> list[FittedSample]:
    if not fit.method.is_parametric:
        raise NotApplicableError(f"{fit.method.name!r} fits no distribution to plot.")
    members, found = fit.thinned(_BAND_DRAWS), []
    for variable in fit.problem.model.measured:
        column = members[variable.name].mapped(np.transpose)
        median = fit.median_members[variable.name]
        specimens = without_summaries(fit.problem.model.samples[variable.name])
        found.append(
            FittedSample(
                variable,
                variable.law(column),
                FamilyLaw(column.with_values(column.values)),
                FamilyLaw(median.with_values(median.values)),
                in_service(specimens, variable, median),
                ORANGE if variable.side == "stress" else next(colours),
                "peaks" if variable.is_of_peaks else variable_label(fit.problem, variable),
            )
        )
    return found


def variable_label(problem: Problem, variable: Variable) -> str:
    return literal(problem.variable_in_words(variable, most_names=3))


def value_label(model: Model, variables: list[MeasuredVariable], sides: set[str]) -> str:
    """Of the axis of values. It says what the `variables`' specimens were adjusted to."""
    quantity = "Strength or stress" if len(sides) > 1 else next(iter(sides)).capitalize()
    label, places = with_unit(quantity, model.unit), []
    if model.spec.is_by_variable:
        name = variables[0].stated_name
        label = with_unit(literal(name), model.unit_of(name))
    if any(each.coefficients for each in variables):
        places.append(literal(service_text(model.spec.point_of(variables[0].stated_name))))
    if any(each.batch_sd for each in variables):
        places.append("a typical batch")
    return f"{label}\nadjusted to {' and '.join(places)}" if places else label


def spaced_positions(values: Array) -> Array:
    """The positions of at most a few hundred of the sorted values, with both ends."""
    return np.unique(np.linspace(0, values.size - 1, min(values.size, _MOST_POINTS)).astype(int))


def distinct_values(values: Array) -> Array:
    """Sorted, and at most a few hundred."""
    distinct = np.unique(values)
    return np.asarray(distinct[spaced_positions(distinct)])
