"""`Scheme`: the plan of a test, as users state it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_ssr._util import limits
from bayes_ssr._util.coercion import reject
from bayes_ssr._util.validation import count_of, finite_number, proportion, true_or_false
from bayes_ssr.data.covariates.columns import covariate_columns, named_columns
from bayes_ssr.data.covariates.formula import Formula
from bayes_ssr.data.entries import checked_column
from bayes_ssr.data.schemes.base import Procedure
from bayes_ssr.data.schemes.censoring import (
    Hybrid,
    Progressive,
    Timing,
    TypeOne,
    TypeTwo,
    Whichever,
)
from bayes_ssr.data.schemes.plans import Peaks, SpecimenDesign
from bayes_ssr.data.schemes.selection import RankedSet, Records, Truncated
from bayes_ssr.errors import InputError, unknown_name

CALLS = tuple(
    each.call
    for each in (
        Progressive,
        Hybrid,
        Records,
        RankedSet,
        Truncated,
        TypeOne,
        TypeTwo,
        Peaks,
        SpecimenDesign,
    )
)


@dataclass(frozen=True, repr=False)
class Scheme:
    """How a test is run: a plan for `simulate` and `sample_size` to draw data from.

    Make one with a method below, or take a sample's own from `Sample.scheme`. A plan that is stated
    by shares suits any sample size, as `sample_size` needs.

    Examples
    --------
    >>> print(Scheme.progressive([0, 0, 3, 0, 3, 0, 0, 5]))
    progressive Type II censoring
    """

    _procedure: Procedure

    def __post_init__(self) -> None:
        if not isinstance(self._procedure, Procedure):
            raise InputError(f"Make a Scheme with one of its methods: {', '.join(CALLS)}.")

    @classmethod
    def progressive(
        cls,
        removed: ArrayLike | None = None,
        *,
        share: float | None = None,
        at: Timing | None = None,
        group_size: int = 1,
    ) -> "Scheme":
        """Progressive Type II censoring or, with groups, first-failure censoring.

        The size n is the number of specimens, or of groups, that go on test.

        Parameters
        ----------
        removed : list of int, optional
            How many survivors, or groups, are taken off test at each failure in turn.
        share : float, optional
            In place of `removed`: the share of n that is taken off test.
        at : {"evenly", "first", "last"}, optional
            With `share`: over all the failures, which is the default, or at one of them.
        group_size : int
            Specimens are tested in groups of this size, and a group leaves at its first failure.
        """
        group_size = count_of("group_size", group_size, least=1, most=limits.SIMULATED_SPECIMENS)
        if removed is not None:
            if share is not None or at is not None:
                raise InputError("Give the list removed=, or share= with at=, but not both.")
            return cls(Progressive(_whole_numbers(removed, "removed", 0), None, None, group_size))
        if share is None and group_size == 1:
            raise InputError("A progressive scheme needs removed=, share= or group_size=.")
        if at not in (None, "evenly", "first", "last"):
            raise unknown_name("time of removal", at, ("evenly", "first", "last"))
        share = None if share is None else proportion("share", share)
        return cls(Progressive(None, share, at or "evenly", group_size))

    @classmethod
    def hybrid(
        cls,
        *,
        stop_at: float,
        failures: int | None = None,
        share: float | None = None,
        whichever: Whichever = "first",
    ) -> "Scheme":
        """Hybrid censoring: the test stops at a level or at a number of failures.

        Parameters
        ----------
        stop_at : float
            The level.
        failures : int, optional
            The number of failures.
        share : float, optional
            In place of `failures`: the share of the specimens that is then left.
        whichever : {"first", "last"}
            Which of the two ends the test. These are the Type I and Type II hybrid schemes.
        """
        if (failures is None) == (share is None):
            raise InputError("A hybrid scheme needs one of failures= and share=.")
        if whichever not in ("first", "last"):
            raise unknown_name("choice of whichever", whichever, ("first", "last"))
        if failures is not None:
            failures = count_of("failures", failures, least=1, most=limits.SPECIMENS)
        share = None if share is None else proportion("share", share)
        return cls(Hybrid(finite_number("stop_at", stop_at), failures, share, whichever))

    @classmethod
    def records(cls, lower: bool = False) -> "Scheme":
        """Upper or lower record values. The size n is the number of records."""
        lower = true_or_false("lower", lower)
        return cls(Records(lower))

    @classmethod
    def ranked_set(cls, set_size: int, ranks: ArrayLike | None = None) -> "Scheme":
        """Ranked set sampling, with no errors in the ranking. The size n is the number measured.

        `ranks` has the rank that is measured in each set, where 1 is the smallest. By default they
        run from 1 to `set_size`, and round again.
        """
        set_size = count_of("set_size", set_size, least=1, most=limits.SIMULATED_SPECIMENS)
        if ranks is None:
            return cls(RankedSet(set_size, None))
        checked = _whole_numbers(ranks, "ranks", 1)
        remedy = f"A rank cannot be above the set size, {set_size}."
        reject(np.greater(checked, set_size), np.array(checked), "ranks", remedy)
        return cls(RankedSet(set_size, checked))

    @classmethod
    def truncated(cls, *, below: float | None = None, above: float | None = None) -> "Scheme":
        """Values below or above a level are never seen. The size n is the number that are."""
        low = None if below is None else finite_number("below", below)
        high = None if above is None else finite_number("above", above)
        if low is None and high is None:
            raise InputError("A truncated scheme needs below=, above= or both.")
        if low is not None and high is not None and low >= high:
            raise InputError(f"Truncation below {low:g} and above {high:g} would leave nothing.")
        return cls(Truncated(low, high))

    @classmethod
    def type_i(cls, stop_at: float) -> "Scheme":
        """Type I censoring: the test stops at this level."""
        return cls(TypeOne(finite_number("stop_at", stop_at)))

    @classmethod
    def type_ii(cls, share: float) -> "Scheme":
        """Type II censoring: the test stops when this share of the specimens is left."""
        return cls(TypeTwo(proportion("share", share)))

    @classmethod
    def peaks(
        cls, threshold: float | None = None, *, share: float | None = None, per_period: int = 1
    ) -> "Scheme":
        """A load record that is analysed by `Sample.peaks`. The size m is its number of periods.

        The true stress is the law of one load in the record, and `loads` counts periods.

        Parameters
        ----------
        threshold : float, optional
        share : float, optional
            In place of `threshold`: this share of each record lies above it.
        per_period : int
            How many independent loads a period has, such as 365.
        """
        if (threshold is None) == (share is None):
            raise InputError("A scheme of peaks needs one of threshold= and share=.")
        level = None if threshold is None else finite_number("threshold", threshold)
        share = None if share is None else proportion("share", share)
        count = count_of("per_period", per_period, least=1, most=limits.SIMULATED_SPECIMENS)
        return cls(Peaks(level, share, count))

    @classmethod
    def design(
        cls,
        covariates: Mapping[str, ArrayLike] | None = None,
        *,
        batches: int | None = None,
        formula: str | None = None,
        spread_formula: str | None = None,
        stop_at: float | None = None,
    ) -> "Scheme":
        """Specimens with covariates, in batches, or both. The size n is their number.

        The true law is then a function that gives a distribution. It takes any of the covariates by
        name, and ``batch``, a standard normal score for each batch. They come as arrays.

        Parameters
        ----------
        covariates : mapping or DataFrame, optional
            The settings, a row for each. Specimens take them in turn.
        batches : int, optional
            The specimens are divided evenly among so many. R is for a new batch.
        formula, spread_formula : str, optional
            The terms to fit, as for `Sample`.
        stop_at : float, optional
            Each test stops at this level.
        """
        if covariates is None and batches is None:
            raise InputError("A design needs covariates, batches=, or both.")
        columns = {}
        if covariates is not None:
            count = max((np.size(each) for _, each in named_columns(covariates)), default=0)
            columns = covariate_columns(covariates, count)
        for text in (formula, spread_formula):
            if text is not None:
                Formula(text, columns)  # checks it
        if batches is not None:
            batches = count_of("batches", batches, least=2, most=limits.SIMULATED_SPECIMENS)
        settings = {name: each.tolist() for name, each in columns.items()} or None
        level = None if stop_at is None else finite_number("stop_at", stop_at)
        return cls(SpecimenDesign(settings, batches, formula, spread_formula, level))

    def __str__(self) -> str:
        return str(self._procedure)

    def __repr__(self) -> str:
        listed = (f"{name}={value!r}" for name, value in self._procedure.arguments.items())
        return f"Scheme.{self._procedure.call}({', '.join(listed)})"


def procedure_of(scheme: object, what: str = "scheme") -> Procedure:
    """A function, so that it is not part of `Scheme`'s public interface."""
    if not isinstance(scheme, Scheme):
        raise InputError(f"{what} must be a Scheme, such as ssr.Scheme.records(), not {scheme!r}.")
    return scheme._procedure  # noqa: SLF001


def scheme_from_call(call: str, arguments: Mapping[str, Any]) -> Scheme:
    """From a constructor's name and its arguments, as files and the command line hold them."""
    if call not in CALLS:
        raise unknown_name("scheme", call, CALLS)
    scheme: Scheme = getattr(Scheme, call)(**arguments)
    return scheme


def _whole_numbers(values: ArrayLike, what: str, least: int) -> tuple[int, ...]:
    numbers = checked_column(values, what)
    if not numbers.size:
        raise InputError(f"{what} is empty. Give a number for each measured value.")
    is_valid = (numbers >= least) & (numbers <= limits.SPECIMENS) & (numbers == np.round(numbers))
    reject(~is_valid, numbers, what, f"Each must be a whole number, {least} or more.")
    return tuple(numbers.astype(np.int64).tolist())
