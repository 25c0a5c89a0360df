"""How much each component matters to the system, under the common stress."""

from typing import NamedTuple

import numpy as np

from bayes_ssr.failure.common_stress.integral import SystemIntegral
from bayes_ssr.numerics.arrays import Array


class Importances(NamedTuple):
    """Each array but `failure` has the components first.

    Attributes
    ----------
    birnbaum : ndarray
        R with the component sure to hold, less R with it sure to fail.
    improvement : ndarray
        R with the component sure to hold, less R as it is.
    failure : ndarray
        1 - R.
    error : ndarray
        That of `birnbaum`, where it is above the tolerance.
    """

    birnbaum: Array
    improvement: Array
    failure: Array
    error: Array


def importances(integral: SystemIntegral) -> Importances:
    count = len(integral.law_index)
    value, error = integral.averages(_outputs, 2 + 2 * count)
    birnbaum, improvement = slice(2, 2 + count), slice(2 + count, 2 + 2 * count)
    return Importances(
        np.minimum(value[birnbaum], 1.0), value[improvement], value[1], error[birnbaum]
    )


def _outputs(integral: SystemIntegral, level: Array, log_p: Array) -> Array:
    holds, fails = integral.component_tails(level)
    pivotal = integral.structure.diagram.pivotal(holds, fails)
    # Monotone rows make the quadrature find each law's drop, and so each narrow peak.
    survival_curves = [holds[integral.law_index.index(i)] for i in range(len(integral.laws))]
    both = integral.structure.probabilities(holds, fails)
    return np.vstack([both, pivotal, pivotal * fails, survival_curves])
