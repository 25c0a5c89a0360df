"""Laws that need no fit, for questions about a limit state's shape alone."""

from collections.abc import Mapping

import numpy as np
from scipy import stats

from bayes_ssr.data.sample import Sample, as_fitted, recorded_values, summary_sds
from bayes_ssr.families.covariate_law import CovariateLaw
from bayes_ssr.families.laws import Law
from bayes_ssr.families.scipy_laws import as_law
from bayes_ssr.model.build import known_variable
from bayes_ssr.model.calls import CallTerms
from bayes_ssr.model.evidence.regression import regression_of
from bayes_ssr.model.specification import Specification
from bayes_ssr.model.user_data import Source
from bayes_ssr.model.variables import Variable


def rough_laws(sources: Mapping[str, Source], spec: Specification) -> dict[str, Law]:
    return {
        name: _by_least_squares(CallTerms(name, as_fitted(each), spec))
        if name in spec.called and isinstance(each, Sample)
        else _rough_law(name, each)
        for name, each in sources.items()
    }


def _rough_law(name: str, source: Source) -> Law:
    """For a sample, one that covers about its range, and keeps its sign if it has only one."""
    if not isinstance(source, Sample):
        return known_variable(Variable(name=name, side="strength"), source).law
    values = recorded_values(source)[source.counts > 0]
    centre = float(np.median(values))
    spread = max(float(values.std()), float(summary_sds(source).max())) or abs(centre) / 20 or 1.0
    if values.min() >= 0 and centre > 0:
        return as_law(stats.lognorm(np.log1p(spread / centre), scale=centre), name)
    return as_law(stats.norm(centre, spread), name)


def _by_least_squares(terms: CallTerms) -> CovariateLaw:
    """A lognormal or a normal regression, in which a censored value stands at its limit."""
    sample, name = terms.sample, terms.name
    regression = regression_of(sample, name, terms.spec.point_of(name))
    assert regression is not None
    is_counted = sample.counts > 0
    values = recorded_values(sample)[is_counted]
    is_positive = values.min() > 0
    response = np.log(values) if is_positive else values
    design = np.column_stack([np.ones(values.size), regression.location_terms[is_counted]])
    units = np.abs(design).max(axis=0)
    centre, *slopes = fitted = np.linalg.lstsq(design / units, response)[0] / units
    sd = float(np.std(response - design @ fitted)) or float(response.std()) or 1.0
    law = stats.lognorm(sd, scale=np.exp(centre)) if is_positive else stats.norm(centre, sd)
    return CovariateLaw(
        as_law(law, name),
        terms,
        tuple(map(float, slopes)),
        (0.0,) * regression.spread_count,
        origin=0.0 if is_positive else None,
    )
