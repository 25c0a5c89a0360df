"""Checking the values that a user says a scheme gave, and making entries of them."""

import numpy as np

from bayes_ssr._util import limits
from bayes_ssr._util.advice import Advice, Wording
from bayes_ssr._util.coercion import reject, require_finite
from bayes_ssr._util.validation import count_of
from bayes_ssr.data.schemes.base import Outcomes, Procedure
from bayes_ssr.data.schemes.censoring import Hybrid, Progressive
from bayes_ssr.data.schemes.selection import RankedSet, Records
from bayes_ssr.errors import InputError
from bayes_ssr.numerics.arrays import Array


def stated_outcomes(procedure: Procedure, values: Array, n: int | None) -> Outcomes:
    """For one run. `n` is the size of the test, if the user gave it."""
    size = None if n is None else count_of("n", n, least=1, most=limits.SPECIMENS)
    if isinstance(procedure, Hybrid):
        if size is None:
            raise InputError("A hybrid test needs n, the number of specimens that went on test.")
        return _of_hybrid(procedure, values, size)
    require_finite(values, "values")
    if isinstance(procedure, Progressive):
        return _of_progressive(procedure, values, size)
    if isinstance(procedure, RankedSet):
        _require_one_each("ranks", procedure.size, values)
        return procedure.outcomes(values[None])
    assert isinstance(procedure, Records)
    steps = np.diff(values, prepend=np.inf if procedure.lower else -np.inf)
    is_record = steps < 0 if procedure.lower else steps > 0
    if procedure.lower:
        remedy = "Each lower record must be below the one before it."
    else:
        remedy = Advice(
            "Each upper record must be above the one before it. For lower ones, ",
            Wording("pass lower=True", "use 'records(lower=true)'"),
            ".",
        )
    reject(~is_record, values, "The list of records", remedy)
    return procedure.outcomes(values[None])


def _require_one_each(what: str, count: int | None, values: Array) -> None:
    if count != values.size:
        raise InputError(f"{what} has {count} entries for {values.size} values. Give one for each.")


def _of_progressive(procedure: Progressive, values: Array, size: int | None) -> Outcomes:
    assert procedure.removed is not None
    assert procedure.size is not None
    _require_one_each("removed", len(procedure.removed), values)
    if size is not None and size != procedure.size:
        raise InputError(
            f"The removals do not add up: {values.size} failures and {sum(procedure.removed)} "
            f"removed make {procedure.size}, but n is {size}."
        )
    remedy = "Give the failures from the lowest to the highest, each with its own removals."
    reject(np.diff(values, prepend=-np.inf) < 0, values, "The list of failures", remedy)
    return procedure.outcomes(values[None], procedure.size)


def _of_hybrid(procedure: Hybrid, values: Array, size: int) -> Outcomes:
    wanted, level = procedure.failures, procedure.stop_at
    assert wanted is not None
    if max(wanted, values.size) > size:
        raise InputError(
            f"There cannot be {max(wanted, values.size)} failures among {size} specimens."
        )
    if values.size:  # the test may have seen no failure
        require_finite(values, "values")
    at_failure = np.sort(values)[wanted - 1] if values.size >= wanted else np.inf
    end = min(at_failure, level) if procedure.whichever == "first" else max(at_failure, level)
    if np.isinf(end):
        raise InputError(
            f"With whichever='last' the test goes on to failure {wanted}, but there are only "
            f"{values.size} values."
        )
    reject(values > end, values, "values", f"Under {procedure}, the test had stopped at {end:g}.")
    survivors = Outcomes.of(np.full((1, 1), end), np.inf, size - values.size)
    return Outcomes.of(values[None], values[None]).beside(survivors)
