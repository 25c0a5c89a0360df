"""Many independent loads in a life. Strengths do not change, so only the largest load matters."""

from typing import Any

import numpy as np

from bayes_ssr._util.coercion import as_numbers
from bayes_ssr._util.plain_values import plain_values
from bayes_ssr._util.validation import is_number
from bayes_ssr.errors import InputError
from bayes_ssr.failure.common_stress.given import Condition
from bayes_ssr.families.extremes import LargestLoad
from bayes_ssr.families.laws import Law, PointLaw, restrict
from bayes_ssr.numerics.arrays import (
    Tensor,
)


class UnstatedLoads(int):
    """The default of `loads`, which can be told from a 1 that the user passed."""


ONE_LOAD = UnstatedLoads(1)


def checked_loads(loads: Any) -> Tensor:
    """A user's number of loads, as a float or an array of them."""
    # The default skips the checks below, which would slow every call.
    if type(loads) in (int, float, UnstatedLoads) and loads == 1:
        return 1.0
    remedy = "It is how many independent stresses the system meets in its life"
    entries = np.ravel(np.asarray(plain_values(loads, "loads"), dtype=object))
    if not all(map(is_number, entries)):
        raise InputError(f"loads must be a number, not {loads!r}. {remedy}.")
    numbers = as_numbers(loads, "loads")
    is_valid = np.isfinite(numbers) & (numbers >= 1)
    if not is_valid.all():
        wrong = np.extract(~is_valid, numbers)[0]
        raise InputError(f"loads must be finite and at least 1, not {wrong:g}. {remedy}.")
    return numbers if numbers.ndim else float(numbers)


def lifetime_stress(law: Law, condition: Condition) -> Law:
    """The largest stress in the life. The condition's bounds hold for each load."""
    single = restrict(law, condition.stress, "the stress")
    if isinstance(single, PointLaw) or _is_one(condition.loads):
        return single
    return LargestLoad(single, condition.loads)


def _is_one(loads: Tensor) -> bool:
    return bool((loads == 1).all() if isinstance(loads, np.ndarray) else loads == 1)
