"""`Sample`: specimens that may be censored, counted or screened."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import CensoredData

from bayes_ssr._util import limits
from bayes_ssr._util.advice import Advice, argument
from bayes_ssr._util.coercion import require_finite
from bayes_ssr._util.frames import as_pandas, labels_of
from bayes_ssr._util.validation import count_of, finite_number
from bayes_ssr.data.covariates.columns import (
    Columns,
    batch_labels,
    covariate_columns,
    is_categorical,
    named_columns,
)
from bayes_ssr.data.covariates.formula import Formula
from bayes_ssr.data.entries import (
    censored_ranges,
    checked_column,
    checked_counts,
    checked_ends,
    checked_flags,
    checked_levels,
    checked_weights,
    require_one_order,
    without_units,
)
from bayes_ssr.data.load_record import LoadRecord
from bayes_ssr.data.modes import NO_MODE, mode_labels, mode_warnings, modes_seen
from bayes_ssr.data.origin import Origin
from bayes_ssr.data.quantities import split_unit
from bayes_ssr.data.schemes.base import Outcomes
from bayes_ssr.data.schemes.censoring import Hybrid, Whichever
from bayes_ssr.data.schemes.scheme import Scheme, procedure_of
from bayes_ssr.data.schemes.stated import stated_outcomes
from bayes_ssr.data.units import common_unit
from bayes_ssr.errors import InputError, NotApplicableError
from bayes_ssr.numerics.arrays import Array

type Covariates = pd.DataFrame | pd.Series | Mapping[str, ArrayLike]  # or any other data frame

_FORMULAS = ("formula", "spread_formula")


class _Labels(NamedTuple):
    """The arguments that say more of each entry than its value, as they were given."""

    batch: Any
    covariates: Any
    formula: str | None
    spread_formula: str | None
    mode: Any = None
    weight: Any = None


class Sample:
    """Specimens that are more than plain values.

    Parameters
    ----------
    values : array_like
        Where each specimen broke, or where its test stopped. SciPy's ``CensoredData`` will do.
    censored : array_like of bool, optional
        True for a survivor: its value is only known to be above the one given.
    counts : array_like of int, optional
        How many specimens each entry stands for.
    truncated_below, truncated_above : float or array_like, optional
        The specimens were screened at this level, and those beyond it were never recorded.
    unit : str, optional
        Such as "MPa". It is shown in output and plots, and a study refuses samples whose units
        differ. Nothing is converted, and samples are equal whatever their units. Values that are
        pint quantities, or xarray arrays with a ``units`` attribute, state it themselves.
    batch : array_like, optional
        A label for each entry, or one for all. A study's R is then for a new batch.
    covariates : DataFrame or mapping, optional
        Columns of numbers or of categories, with a value for each entry or one for all. A study
        then needs their values in service, in `at`.
    formula : str, optional
        The terms, such as ``"celsius + log(mm)"``; by default each column as it is. With ``"1"``,
        only the spread changes.
    spread_formula : str, optional
        The terms for the logarithm of the spread. By default the spread is the same for all.
    mode : array_like, optional
        How each specimen failed, such as "bond" or "wire", with None for a survivor. Each mode has
        its own parameters, and the strength is the least of the modes'.
    weight : float or array_like, optional
        From 0 to 1: the power to which the likelihood is raised, to discount old or foreign data.
        At 0.5, two specimens count as one. Join them to the others with `concat`.

    Attributes
    ----------
    low, high, counts : ndarray
        Each entry lies in (low, high], or exactly at low when the two are equal.
    truncated_below, truncated_above : ndarray
        For each entry; infinite where there was no screening.
    scheme : Scheme or None
        The plan of the test, for a sample that `progressive`, `hybrid`, `records` or `ranked_set`
        made.
    unit : str or None
    batch : ndarray or None
    mode : ndarray or None
        As text, which is empty for a survivor.
    weight : ndarray or None
        For each entry; None if all count in full.
    formula, spread_formula : str or None

    Examples
    --------
    >>> Sample([2, 3, 7], censored=[False, False, True], counts=[1, 1, 120])
    <Sample of 122: 2 exact, 120 right-censored>
    """

    low: Array
    high: Array
    counts: Array
    truncated_below: Array
    truncated_above: Array
    unit: str | None
    scheme: Scheme | None = None
    batch: Array | None = None
    mode: Array | None = None
    weight: Array | None = None
    formula: str | None = None
    spread_formula: str | None = None
    _covariates: Columns | None = None
    # Above zero where an entry is a summary, whose `low` and `high` then hold its mean.
    _summary_sd: Array | None = None
    _origin = Origin()
    _record: LoadRecord | None = None  # if the entries are its peaks
    _stops_of_modes: Mapping[str, Array] | None = None  # see `censored_above`
    # A fit that was saved up to format 5 has coefficients for the terms as they then were.
    _has_format_5_terms = False

    def __init__(
        self,
        values: ArrayLike,
        *,
        censored: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        truncated_below: ArrayLike | None = None,
        truncated_above: ArrayLike | None = None,
        unit: str | None = None,
        batch: ArrayLike | None = None,
        covariates: Covariates | None = None,
        formula: str | None = None,
        spread_formula: str | None = None,
        mode: ArrayLike | None = None,
        weight: ArrayLike | None = None,
    ) -> None:
        (values, below, above), unit = without_units(
            unit, values=values, truncated_below=truncated_below, truncated_above=truncated_above
        )
        others = {
            "censored": censored,
            "counts": counts,
            "truncated_below": below,
            "truncated_above": above,
        }
        if isinstance(values, CensoredData):
            if censored is not None:
                raise InputError("CensoredData says which values are censored. Omit censored=.")
            columns = {} if covariates is None else dict(named_columns(covariates))
            of_covariates = {f"the covariate {name!r}": x for name, x in columns.items()}
            ends = censored_ranges(
                values, **others, batch=batch, mode=mode, weight=weight, **of_covariates
            )
            low, high = checked_ends(*ends)
        else:
            require_one_order(values=values, **others)
            low = high = checked_column(values, "values")
            require_finite(low, "values")
        if censored is not None:
            survived = checked_flags(censored, "censored", low, "Use True (or 1) for a survivor.")
            high = np.where(survived, np.inf, low)
        self._fill(low, high, counts, (below, above), unit)
        labels = _Labels(batch, covariates, formula, spread_formula, mode, weight)
        self._label(labels, values=values, censored=censored, counts=counts)

    @classmethod
    def intervals(
        cls,
        low: ArrayLike,
        high: ArrayLike,
        *,
        counts: ArrayLike | None = None,
        truncated_below: ArrayLike | None = None,
        truncated_above: ArrayLike | None = None,
        unit: str | None = None,
        batch: ArrayLike | None = None,
        covariates: Covariates | None = None,
        formula: str | None = None,
        spread_formula: str | None = None,
        mode: ArrayLike | None = None,
        weight: ArrayLike | None = None,
    ) -> "Sample":
        """Specimens known to lie between `low` and `high`.

        ``low == high`` is an exact value and ``high=inf`` a survivor. ``low=-inf`` (or 0, for a
        family on the positive numbers) is a specimen that broke somewhere below `high`.
        """
        (low, high, below, above), unit = without_units(
            unit,
            low=low,
            high=high,
            truncated_below=truncated_below,
            truncated_above=truncated_above,
        )
        require_one_order(
            low=low, high=high, counts=counts, truncated_below=below, truncated_above=above
        )
        lows, highs = checked_ends(low, high)
        sample = cls.__new__(cls)
        sample._fill(lows, highs, counts, (below, above), unit)
        labels = _Labels(batch, covariates, formula, spread_formula, mode, weight)
        sample._label(labels, low=low, high=high, counts=counts)
        return sample

    @classmethod
    def go_no_go(
        cls,
        levels: ArrayLike,
        failed: ArrayLike,
        *,
        counts: ArrayLike | None = None,
        unit: str | None = None,
        batch: ArrayLike | None = None,
        covariates: Covariates | None = None,
        formula: str | None = None,
        spread_formula: str | None = None,
        weight: ArrayLike | None = None,
    ) -> "Sample":
        """Tests at set levels, which show only whether each specimen failed.

        A failure has a strength somewhere below its level, and a survivor one above it.

        Parameters
        ----------
        levels : array_like
            The load that each specimen met.
        failed : array_like of bool
            True for a failure.
        counts : array_like of int, optional
            How many specimens had that level and that outcome.
        unit, batch, covariates, formula, spread_formula, weight : optional
            As for `Sample`.

        Examples
        --------
        >>> Sample.go_no_go([280, 280, 300, 300], [True, False, True, False], counts=[1, 4, 3, 2])
        <Sample of 10: 6 right-censored, 4 left-censored>
        """
        (levels,), unit = without_units(unit, levels=levels)
        require_one_order(levels=levels, failed=failed, counts=counts)
        loads = checked_column(levels, "levels")
        require_finite(loads, "levels")
        remedy = (
            "Use True (or 1) for a failure. For several specimens at a level, give an entry for "
            "each outcome, with counts=."
        )
        broke = checked_flags(failed, "failed", loads, remedy)
        low, high = np.where(broke, -np.inf, loads), np.where(broke, loads, np.inf)
        sample = cls.intervals(low, high, counts=counts, unit=unit)
        labels = _Labels(batch, covariates, formula, spread_formula, weight=weight)
        sample._label(labels, levels=levels, failed=failed, counts=counts)
        return sample

    @classmethod
    def progressive(
        cls,
        values: ArrayLike,
        removed: ArrayLike,
        *,
        n: int | None = None,
        group_size: int = 1,
        unit: str | None = None,
        weight: float | None = None,
    ) -> "Sample":
        """A test with progressive Type II censoring or, in groups, first-failure censoring.

        Parameters
        ----------
        values : array_like
            The failures, from the lowest to the highest.
        removed : array_like of int
            How many survivors, or groups, were taken off test at each failure.
        n : int, optional
            How many specimens, or groups, went on test. It serves only to check `removed`.
        group_size : int
            Each value is the first failure in a group of this size, which then left the test.
        unit, weight : optional
            As for `Sample`, with one weight for the whole test.

        Examples
        --------
        >>> Sample.progressive([1.2, 2.9, 4.4], removed=[2, 0, 3])
        <Sample of 8: 3 exact, 5 right-censored; progressive Type II censoring>
        """
        require_one_order(values=values, removed=removed)
        scheme = Scheme.progressive(checked_column(removed, "removed"), group_size=group_size)
        return sample_under(scheme, values, n, unit, weight)

    @classmethod
    def hybrid(
        cls,
        values: ArrayLike,
        *,
        n: int,
        failures: int,
        stop_at: float,
        whichever: Whichever = "first",
        unit: str | None = None,
        weight: float | None = None,
    ) -> "Sample":
        """The failures seen among `n` specimens, under the plan of `Scheme.hybrid`.

        Examples
        --------
        >>> Sample.hybrid([310, 342], n=10, failures=4, stop_at=350).counts
        array([1, 1, 8])
        """
        (values, level), unit = without_units(unit, values=values, stop_at=stop_at)
        scheme = Scheme.hybrid(stop_at=level, failures=failures, whichever=whichever)
        return sample_under(scheme, values, n, unit, weight)

    @classmethod
    def records(
        cls,
        values: ArrayLike,
        lower: bool = False,
        *,
        unit: str | None = None,
        weight: float | None = None,
    ) -> "Sample":
        """Record values in the order in which they were set, starting with the very first value.

        Examples
        --------
        >>> Sample.records([3.1, 4.7, 6.0])
        <Sample of 3: 3 exact; upper records>
        """
        return sample_under(Scheme.records(lower), values, None, unit, weight)

    @classmethod
    def ranked_set(
        cls,
        values: ArrayLike,
        ranks: ArrayLike,
        set_size: int,
        *,
        unit: str | None = None,
        weight: float | None = None,
    ) -> "Sample":
        """One measured specimen from each set, with its rank there. Rank 1 is the smallest.

        The ranking is taken to be right. The rest of each set count as censored at that value.

        Examples
        --------
        >>> Sample.ranked_set([4.1, 5.6], ranks=[1, 2], set_size=2)
        <Sample of 4: 2 exact, 1 right-censored, 1 left-censored; ranked sets of 2>
        """
        require_one_order(values=values, ranks=ranks)
        scheme = Scheme.ranked_set(set_size, checked_column(ranks, "ranks"))
        return sample_under(scheme, values, None, unit, weight)

    @classmethod
    def peaks(
        cls,
        values: "ArrayLike | Sample",
        threshold: float,
        *,
        periods: float,
        gap: int | None = None,
        unit: str | None = None,
    ) -> "Sample":
        """The peaks of a load record. A study's stress is then the largest load of one period.

        Peaks come at a Poisson rate, and exceed the threshold by a generalized Pareto amount. The
        rate, the scale and the shape are all estimated.

        Parameters
        ----------
        values : array_like or Sample
            The record. Values at or below the threshold may be left in or out. A `Sample` can have
            censored loads, as from a gauge at the end of its range.
        threshold : float
            `Study.thresholds` helps to choose it.
        periods : float
            The record's length, less any time with no readings. Its unit, such as years, is also
            that of a study's `loads`.
        gap : int, optional
            Exceedances less than this many entries apart are one event, and its largest counts.
            The record must then be whole, and in its order.
        unit : str, optional

        Examples
        --------
        >>> Sample.peaks(range(100), 87.5, periods=4)
        <Sample of 12: 12 exact; peaks over 87.5 in 4 periods>
        """
        whole = as_sample(values, "values")
        (level,), own_unit = without_units(unit, threshold=threshold)
        record = LoadRecord(
            whole.low,
            whole.high,
            whole.counts,
            finite_number("The threshold", level),
            finite_number("periods", periods, positive=True),
            None if gap is None else count_of("gap", gap, least=1, most=limits.SPECIMENS),
        )
        _require_plain_record(whole, record)
        unit = common_unit({"The record": whole.unit, "The threshold": own_unit})
        peaks, origin = sample_of_peaks(record, unit), whole._origin
        if isinstance(values, pd.Series):
            origin = Origin(labels=labels_of(values))
        warnings = *origin.warnings, *record.doubts(origin.positions)
        return with_origin(peaks, Origin(warnings=warnings))

    @classmethod
    def summary(
        cls,
        n: int,
        mean: float,
        sd: float,
        *,
        unit: str | None = None,
        batch: str | int | None = None,
        covariates: Covariates | None = None,
        formula: str | None = None,
        spread_formula: str | None = None,
        weight: float | None = None,
    ) -> "Sample":
        """An old report, which gives only the size, mean and standard deviation of its specimens.

        It serves the families for which these hold all that the specimens tell: normal,
        exponential and Rayleigh, and Gamma with a fixed shape. The others refuse it.

        Parameters
        ----------
        n : int
        mean : float
        sd : float
            With the divisor n - 1.
        unit, batch, covariates, formula, spread_formula, weight : optional
            As for `Sample`, with one label and one value of each covariate for the whole report.

        Examples
        --------
        >>> Sample.summary(n=30, mean=512.0, sd=21.5)
        <Sample of 30: 30 in a summary>
        """
        size = count_of("The n of a summary", n, least=2, most=limits.SPECIMENS)
        centre = finite_number("The mean of a summary", mean)
        spread = finite_number("The sd of a summary", sd, positive=True)
        sample = cls([centre], counts=size, unit=unit)
        sample._label(
            _Labels(batch, covariates, formula, spread_formula, weight=weight), values=[centre]
        )
        return changed(sample, _summary_sd=np.array([spread]))

    @classmethod
    def concat(cls, samples: "Iterable[Sample | ArrayLike]") -> "Sample":
        """Several samples of one law as one, such as an old report and new specimens.

        Either all have batch labels or none has, and all have the same covariates. A scheme's
        likelihood is kept, but not its plan. Each keeps its `weight`.

        Examples
        --------
        >>> Sample.concat([Sample.summary(n=30, mean=512.0, sd=21.5), [498.0, 531.0]])
        <Sample of 32: 2 exact, 30 in a summary>
        """
        if isinstance(samples, Sample | str | Mapping) or not isinstance(samples, Iterable):
            raise InputError("Sample.concat takes a list of samples.")
        parts = [as_sample(each, f"Sample {i} to join") for i, each in enumerate(samples, 1)]
        if not parts:
            raise InputError("Sample.concat needs at least one sample.")
        return _joined(parts)

    @property
    def covariates(self) -> pd.DataFrame | None:
        """The covariates, with a row for each entry."""
        return None if self._covariates is None else pd.DataFrame(self._covariates, copy=True)

    def _label(self, given: _Labels, **others: Any) -> None:
        """`others` are the other columns as given, by their arguments' names, the values first."""
        batch, covariates = given.batch, given.covariates
        columns = [] if covariates is None else named_columns(covariates)
        of_covariates = {f"the covariate {name!r}": each for name, each in columns}
        require_one_order(
            **others, batch=batch, mode=given.mode, weight=given.weight, **of_covariates
        )
        name, values = next(iter(others.items()))
        if (labels := labels_of(as_pandas(values, name))) is not None:
            self._set("_origin", Origin(labels=labels))
        if batch is not None:
            self._set("batch", batch_labels(batch, self.low.size))
        if covariates is not None:
            self._set("_covariates", covariate_columns(covariates, self.low.size))
        self._set("weight", checked_weights(given.weight, self.low))
        if given.mode is not None:
            modes = mode_labels(given.mode, self.low, self.high)
            warnings = mode_warnings(given.mode, modes, self.counts)
            self._set("_origin", replace(self._origin, warnings=warnings))
            self._set("mode", modes)
        for name in _FORMULAS:
            if (text := getattr(given, name)) is None:
                continue
            if self._covariates is None:
                raise InputError(
                    Advice(argument(name), " needs covariates=, the columns that it names.")
                )
            formula = Formula(text, self._covariates)
            if not (formula.names or (name == "formula" and given.spread_formula)):
                raise InputError(f"The {name} has no terms, so no covariate is used. Leave it out.")
            self._set(name, formula.text)

    def _set(self, name: str, value: object) -> None:
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        object.__setattr__(self, name, value)

    def _fill(
        self,
        low: Array,
        high: Array,
        counts: ArrayLike | None,
        truncation: tuple[ArrayLike | None, ArrayLike | None],
        unit: str | None,
    ) -> None:
        self._set("unit", unit)
        weights, levels = checked_counts(counts, low), checked_levels(*truncation, low, high)
        for name, array in zip(FIELDS, (low, high, weights, *levels), strict=True):
            self._set(name, array)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Sample does not change; make a new one.")

    def __len__(self) -> int:
        return int(self.counts.sum())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sample):
            return NotImplemented
        mine, theirs = covariates_of(self), covariates_of(other)
        pairs = [(getattr(self, name), getattr(other, name)) for name in _BY_ENTRY]
        pairs += [(mine.get(name), theirs.get(name)) for name in {*mine, *theirs}]
        is_alike = all(getattr(self, x) == getattr(other, x) for x in (*_FORMULAS, "scheme"))
        of_peaks = [x._record and (x._record.threshold, x._record.periods) for x in (self, other)]
        is_alike &= of_peaks[0] == of_peaks[1]
        return is_alike and all(np.array_equal(*each) for each in pairs)

    def __hash__(self) -> int:
        return hash(self.low.shape)

    def __str__(self) -> str:
        exact, right, left = self.low == self.high, np.isinf(self.high), np.isinf(self.low)
        is_summary = summary_sds(self) > 0
        masks = {
            "exact": exact & ~is_summary,
            "in a summary": is_summary,
            "right-censored": right,
            "left-censored": left,
            "in intervals": ~(exact | right | left),
            "screened": is_screened(self) & (self.scheme is None),
        }
        totals = {kind: self.counts[mask].sum() for kind, mask in masks.items()}
        parts = [", ".join(f"{total:,} {kind}" for kind, total in totals.items() if total)]
        if self.scheme:
            parts.append(str(self.scheme))
        if self._record:
            parts.append(str(self._record))
        if self.mode is not None:
            seen = modes_seen(self.mode, self.counts)
            listed = (f"{self.counts[self.mode == each].sum():,} by {each}" for each in seen)
            parts += [", ".join(listed)] if seen else []
        if self.batch is not None:
            count = np.unique(self.batch[self.counts > 0]).size
            parts.append("1 batch" if count == 1 else f"{count:,} batches")
        if self._covariates:
            parts.append(f"by {self.formula or ', '.join(self._covariates)}")
        if self.spread_formula:
            parts.append(f"spread by {self.spread_formula}")
        if self.weight is not None:
            is_discounted = self.weight < 1
            low, high = self.weight[is_discounted].min(), self.weight[is_discounted].max()
            amount = f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"
            parts.append(f"{self.counts[is_discounted].sum():,} at a weight of {amount}")
        return "; ".join(parts)

    def __repr__(self) -> str:
        unit = f" in {self.unit}" if self.unit else ""
        return f"<Sample of {len(self):,}{unit}: {self}>"


FIELDS = ("low", "high", "counts", "truncated_below", "truncated_above")
_JOINED_HYBRID = (
    "Joined samples keep the likelihood of a hybrid test, but not its plan. Its number of failures "
    "is random, so 'umvue' is not unbiased here, and the 'exact' interval is not exact."
)
_BY_ENTRY = (*FIELDS, "batch", "mode", "weight", "_summary_sd")


def as_sample(values: Any, what: str) -> Sample:
    """A `Sample` from one, or from plain values; errors call it `what`."""
    if isinstance(values, Sample):
        return values
    if isinstance(values, CensoredData):
        return Sample(values)
    values, unit = split_unit(values)
    numbers = checked_column(values, what)
    require_finite(numbers, what)
    return Sample(numbers, unit=unit)


def is_screened(sample: Sample) -> Array:
    """For each entry, whether it is truncated on either side."""
    return np.isfinite(sample.truncated_below) | np.isfinite(sample.truncated_above)


def sample_of_run(outcomes: Outcomes, run: int, unit: str | None = None) -> Sample:
    """The entries that have specimens in one run of a test. They are not checked."""
    sample = Sample.__new__(Sample)
    for name, column in zip(FIELDS, outcomes, strict=True):
        sample._set(name, column[run][outcomes.counts[run] > 0])
    sample._set("unit", unit)
    return sample


def sample_under(
    scheme: Scheme, values: ArrayLike, n: int | None, unit: str | None, weight: float | None = None
) -> Sample:
    """From the values that were measured, which are checked against the scheme."""
    (values,), unit = without_units(unit, values=values)
    outcomes = stated_outcomes(procedure_of(scheme), checked_column(values, "values"), n)
    sample = sample_of_run(outcomes, 0, unit)
    if weight is not None and np.ndim(weight):
        raise InputError("A sample under a scheme takes one weight, for the whole test.")
    counts, weights = checked_counts(sample.counts, sample.low), checked_weights(weight, sample.low)
    return changed(sample, counts=counts, scheme=scheme, weight=weights)


def _require_plain_record(whole: Sample, record: LoadRecord) -> None:
    is_present = {
        "batches": whole.batch is not None,
        "covariates": whole._covariates,
        "failure modes": whole.mode is not None,
        "weights": whole.weight is not None,
        "a summary": has_summary(whole),
        "a sampling scheme": whole.scheme,
        "peaks already": whole._record,
        "truncation above the threshold": np.any(whole.truncated_below > record.threshold)
        or np.isfinite(whole.truncated_above).any(),
        "counts, which have no order for a gap": record.gap and np.any(whole.counts != 1),
    }
    if what := next((name for name, present in is_present.items() if present), None):
        raise NotApplicableError(f"Peaks need a plain record of loads, and this one has {what}.")


def sample_of_peaks(record: LoadRecord, unit: str | None) -> Sample:
    low, high, counts = record.peaks()
    return changed(Sample.intervals(low, high, counts=counts, unit=unit), _record=record)


def record_of(sample: object) -> LoadRecord | None:
    """None for anything but a sample of peaks."""
    return sample._record if isinstance(sample, Sample) else None


def in_mode(sample: Sample, label: str) -> Sample:
    """The sample as one mode sees it: a failure in any other is a survivor."""
    own = changed(sample, high=np.where(sample.mode == label, sample.high, np.inf), mode=None)
    levels = (sample._stops_of_modes or {}).get(label)
    return own if levels is None else censored_above(own, levels)


def censored_above(sample: Sample, levels: Array, mode: str | None = None) -> Sample:
    """As if each entry's test had stopped at its level. A range that spans the level stays.

    With a `mode`, that holds only for the sample as that mode sees it.
    """
    if mode is not None:
        return changed(sample, _stops_of_modes={**(sample._stops_of_modes or {}), mode: levels})
    survived = (sample.low >= levels) & (sample.high > levels)
    low = np.where(survived, np.maximum(levels, sample.truncated_below), sample.low)
    return changed(sample, low=low, high=np.where(survived, np.inf, sample.high))


def weights_of(sample: Sample) -> Array:
    """For each entry, what one of its specimens counts as in the likelihood."""
    return np.ones(sample.low.size) if sample.weight is None else sample.weight


def with_weights(sample: Sample, weights: Array) -> Sample:
    return changed(sample, weight=checked_weights(weights, sample.low))


def weighted_counts(sample: Sample) -> Array:
    return sample.counts if sample.weight is None else sample.counts * sample.weight


def as_fitted(sample: Sample) -> Sample:
    """With a count of zero for each entry of no weight, so that nothing in a fit depends on it."""
    if sample.weight is None or sample.weight.all():
        return sample
    is_used = sample.weight > 0
    used = with_summary_sds(
        changed(sample, counts=sample.counts * is_used), summary_sds(sample) * is_used
    )
    return with_weights(used, np.where(is_used, sample.weight, 1.0))


def recorded_values(sample: Sample | LoadRecord) -> Array:
    """One number for each entry: its upper end, or the level that a survivor reached."""
    return np.where(np.isfinite(sample.high), sample.high, sample.low)


def origin_of(sample: Sample) -> Origin:
    """A function, so that it is not part of `Sample`'s public interface."""
    return sample._origin


def covariates_of(sample: Sample) -> Columns:
    return sample._covariates or {}


def has_format_5_terms(sample: Sample) -> bool:
    return sample._has_format_5_terms


def summary_sds(sample: Sample) -> Array:
    """For each entry, the sd if it is a summary, and otherwise 0."""
    return np.zeros(sample.low.size) if sample._summary_sd is None else sample._summary_sd


def has_summary(sample: Sample) -> bool:
    return sample._summary_sd is not None


def with_summary_sds(sample: Sample, sds: Array) -> Sample:
    return changed(sample, _summary_sd=sds if sds.any() else None)


def without_summaries(sample: Sample) -> Sample:
    """With a count of zero for each summary, so that entries keep their places. It may be empty."""
    if not has_summary(sample):
        return sample
    counts = np.where(summary_sds(sample) > 0, 0, sample.counts)
    return changed(sample, counts=counts, _summary_sd=None)


def changed(sample: Sample, **fields: object) -> Sample:
    """A copy with other values for some fields. They are not checked."""
    other = copy.copy(sample)
    for name, value in fields.items():
        other._set(name, value)
    return other


def some_entries(sample: Sample, chosen: Array) -> Sample:
    """The entries that a mask or an array of positions picks, with all that goes with them."""
    present = (name for name in _BY_ENTRY if getattr(sample, name) is not None)
    fields: dict[str, object] = {name: getattr(sample, name)[chosen] for name in present}
    if sample._covariates:
        fields["_covariates"] = {name: each[chosen] for name, each in sample._covariates.items()}
    origin = origin_of(sample)
    rows = origin.rows[chosen] if origin.rows is not None and len(origin.columns) == 1 else None
    if sample.weight is not None and np.all(sample.weight[chosen] == 1):
        fields["weight"] = None
    return changed(sample, **fields, scheme=None, _origin=replace(origin, rows=rows, labels=None))


def with_origin(sample: Sample, origin: Origin) -> Sample:
    return changed(sample, _origin=origin)


def without_survivors_at_zero(sample: Sample) -> tuple[Sample, Array]:
    """The other entries, and the positions of those removed. Every positive strength exceeds 0."""
    is_at_zero = (sample.low == 0) & np.isinf(sample.high)
    if sample.scheme or not is_at_zero.any() or not sample.counts[~is_at_zero].any():
        return sample, np.empty(0, dtype=int)
    return some_entries(sample, ~is_at_zero), np.flatnonzero(is_at_zero)


def _joined(parts: Sequence[Sample]) -> Sample:
    first, named = parts[0], {f"sample {i}": each for i, each in enumerate(parts, 1)}
    for what, part in named.items():
        _require_alike(first, part, what)
    formulas = {name: {getattr(each, name) for each in parts} - {None} for name in _FORMULAS}
    if any(len(each) > 1 for each in formulas.values()):
        raise InputError("The samples to join have different formulas. State one, on any of them.")
    low, high, counts, below, above = (
        np.concatenate([getattr(p, n) for p in parts]) for n in FIELDS
    )
    labels = [each.batch.astype(object) for each in parts if each.batch is not None]
    columns = {
        name: np.concatenate([covariates_of(each)[name] for each in parts])
        for name in covariates_of(first)
    }
    joined = Sample.intervals(
        low,
        high,
        counts=counts,
        truncated_below=below,
        truncated_above=above,
        unit=common_unit({what: each.unit for what, each in named.items()}),
        batch=np.concatenate(labels) if labels else None,
        covariates=columns or None,
        mode=_joined_modes(named),
        weight=np.concatenate(list(map(weights_of, parts))),
        **{name: texts.pop() for name, texts in formulas.items() if texts},
    )
    joined = with_summary_sds(joined, np.concatenate(list(map(summary_sds, parts))))
    warnings = dict.fromkeys(message for each in parts for message in origin_of(each).warnings)
    if any(each.scheme and isinstance(procedure_of(each.scheme), Hybrid) for each in parts):
        warnings[_JOINED_HYBRID] = None
    return with_origin(joined, Origin(warnings=tuple(warnings)))


def _joined_modes(named: Mapping[str, Sample]) -> Array | None:
    if all(each.mode is None for each in named.values()):
        return None
    for what, part in named.items():
        if part.mode is None and np.isfinite(part.high).any():
            raise InputError(f"The failures of {what} have no modes. Label all samples or none.")
    labels = (np.full(x.low.size, NO_MODE) if x.mode is None else x.mode for x in named.values())
    return np.concatenate(list(labels), dtype=object)


def _require_alike(first: Sample, other: Sample, what: str) -> None:
    if record_of(other):
        raise InputError(
            "Peaks cannot be joined. Join the records, and take their peaks with the sum of their "
            "periods."
        )
    if (first.batch is None) != (other.batch is None):
        raise InputError(
            f"Only one of sample 1 and {what} has batch labels. Label both or neither. One label "
            "can stand for a whole sample, as in batch='2019 report'."
        )
    columns, others = covariates_of(first), covariates_of(other)
    for name in {**columns, **others}:
        if name not in columns or name not in others:
            raise InputError(
                f"Only one of sample 1 and {what} has the covariate {name!r}. Give it to both. One "
                f"value can stand for a whole sample, as in covariates={{{name!r}: 20}}."
            )
        if is_categorical(columns[name]) != is_categorical(others[name]):
            raise InputError(
                f"The covariate {name!r} holds numbers in one of sample 1 and {what}, and "
                "categories in the other."
            )
