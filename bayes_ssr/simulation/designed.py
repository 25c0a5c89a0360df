"""True laws that depend on covariates and batches, and whole samples drawn under any scheme."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from bayes_ssr._util.advice import Advice, keyed_argument
from bayes_ssr.data.sample import Sample, changed, sample_of_run
from bayes_ssr.data.schemes.base import Procedure
from bayes_ssr.data.schemes.plans import Peaks, SpecimenDesign
from bayes_ssr.data.schemes.scheme import Scheme
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.families.laws import Law
from bayes_ssr.families.scipy_laws import as_law, is_distribution
from bayes_ssr.model.evidence.regression import ServicePoint
from bayes_ssr.numerics.arrays import Array

BATCH = "batch"
# The trapezoid rule over a new batch's score. It is far more accurate than any simulation.
BATCH_SCORES = np.linspace(-12, 12, 961)
BATCH_WEIGHTS = stats.norm.pdf(BATCH_SCORES) * (BATCH_SCORES[1] - BATCH_SCORES[0])


def needs_whole_samples(procedure: Procedure | None) -> bool:
    return isinstance(procedure, Peaks | SpecimenDesign)


@dataclass(frozen=True)
class VaryingLaw:
    """A user's `function`, from those of a design's covariates that it `takes`, to a law."""

    function: Callable[..., Any]
    takes: tuple[str, ...]
    what: str

    @classmethod
    def of(cls, given: object, procedure: Procedure | None, what: str) -> "VaryingLaw | None":
        """None if what was `given` is no function."""
        if is_distribution(given) or not callable(given):
            return None
        if not isinstance(procedure, SpecimenDesign):
            if not inspect.isroutine(given):  # such as stats.norm, which has an error of its own
                return None
            raise InputError(f"The {what} is a function, so its scheme must be a Scheme.design.")
        offered = [*(procedure.covariates or ()), *([BATCH] if procedure.batches else [])]
        if len(set(offered)) < len(offered):
            raise InputError(f"With batches, no covariate can be called {BATCH!r}. Rename it.")
        takes = []
        for name, parameter in inspect.signature(given).parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD:
                return cls(given, tuple(offered), what)
            if name in offered:
                takes.append(name)
            elif parameter.default is parameter.empty:
                raise unknown_name(f"argument of the {what}'s function:", name, offered)
        return cls(given, tuple(takes), what)

    def at(self, values: Mapping[str, Any]) -> Law:
        found = self.function(**{name: np.asarray(values[name]) for name in self.takes})
        return as_law(found, f"What the {self.what}'s function gives")

    def in_service(self, at: ServicePoint, batch_scores: Array | float = 0.0) -> Law:
        if name := next((each for each in self.takes if each not in (*at, BATCH)), None):
            raise InputError(
                Advice(
                    f"The true R depends on {name!r} in service. State that with ",
                    keyed_argument("at", name),
                    ".",
                )
            )
        return self.at({BATCH: batch_scores, **at})

    def at_each_setting(self, design: SpecimenDesign) -> Law:
        """In a batch that is not a typical one, so that it shows all that the function does."""
        return self.at({BATCH: 1.0, **design.columns(design.setting_count)})


def drawn_sample(
    law: Law | VaryingLaw, procedure: Procedure | None, rng: np.random.Generator, size: int
) -> Sample:
    """One run of a test, as its user would state it."""
    if isinstance(procedure, SpecimenDesign):
        return _under_design(law, procedure, rng, size)
    assert isinstance(law, Law)
    if procedure is None:
        return Sample(law.draw(rng, (size,)))
    sample = sample_of_run(procedure.run(law, rng, 1, size), 0)
    if isinstance(procedure, Peaks):
        return Sample.peaks(sample, procedure.threshold_for(sample.low), periods=size)
    return changed(sample, scheme=Scheme(procedure))


def _under_design(
    law: Law | VaryingLaw, design: SpecimenDesign, rng: np.random.Generator, size: int
) -> Sample:
    columns, batches = design.columns(size), design.batch_index(size)
    if isinstance(law, VaryingLaw):
        scores = {} if batches is None else {BATCH: rng.standard_normal(size)[batches]}
        law = law.at(columns | scores)
    outcomes = design.run(law, rng, 1, size)
    return Sample.intervals(
        outcomes.low[0],
        outcomes.high[0],
        batch=batches,
        covariates=columns or None,
        formula=design.formula,
        spread_formula=design.spread_formula,
    )
