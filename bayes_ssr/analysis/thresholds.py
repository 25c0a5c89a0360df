"""The signed bound and the shape of a record's peaks, against the threshold."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr._util import limits
from bayes_ssr._util.advice import Advice, joined
from bayes_ssr._util.coercion import as_numbers, reject, require_finite
from bayes_ssr._util.progress import working
from bayes_ssr._util.table_notes import table_of_rows
from bayes_ssr.analysis import fitting, variants
from bayes_ssr.analysis.assessment.candidates import FamiliesBySide
from bayes_ssr.analysis.assessment.findings import assess
from bayes_ssr.data.load_record import FEWEST_PEAKS, USE_PEAKS, LoadRecord
from bayes_ssr.data.sample import record_of, sample_of_peaks
from bayes_ssr.errors import FitError, InputError, NotApplicableError, message_of
from bayes_ssr.families.peaks import SHAPE
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.problem.problem import Problem

_DEFAULT_COUNT, _MOST_THRESHOLDS = 9, 200
_MORE_PEAKS, _FEWER_PEAKS = 4, 5  # how far the default rows reach, as factors on the study's peaks
_NOTE = (
    "Among the thresholds with no warning, choose the lowest above which the shape is stable. "
    "Each row has the bound that would be signed at that threshold, with every assumption kept."
)


@working("Trying other thresholds")
@np.errstate(all="ignore")
def threshold_table(
    problem: Problem, values: Any, level: float, families: FamiliesBySide, seed: int
) -> pd.DataFrame:
    if not problem.model.with_peaks:
        raise NotApplicableError(
            Advice("The study has no threshold. Give it loads by ", USE_PEAKS, ".")
        )
    if len(problem.model.with_peaks) > 1:
        raise NotApplicableError(
            "Several variables are records of peaks. Choose each one's threshold in a study of "
            "that load alone."
        )
    (peaks,) = problem.model.with_peaks
    record = record_of(problem.model.samples[peaks.name])
    assert record is not None
    if stated := [p.name for p in (peaks.theta, peaks.rate) if p and p.prior_is_stated]:
        raise NotApplicableError(
            f"The prior on {stated[0]} is for one threshold, and means something else at another. "
            "Leave it out to compare thresholds."
        )
    thresholds = _usual_thresholds(record) if values is None else _checked(values, record)
    rows = []
    for threshold in thresholds.tolist():
        try:
            changed = _with_record(problem, replace(record, threshold=threshold))
            rows.append(_row(changed, level, families, seed))
        except (InputError, FitError) as error:
            rows.append({"note": message_of(error)})
    table = table_of_rows(rows, pd.Index(thresholds, name="threshold"))
    table.attrs.update(
        level=level,
        seed=seed,
        notes=[_NOTE],
        threshold=record.threshold,
        unit=problem.model.unit_of(peaks.name),
    )
    return table


def _lowest_threshold(record: LoadRecord) -> float:
    """Loads below the lowest on record may have been left out."""
    return min(record.threshold, float(record.high[record.counts > 0].min()))


def _checked(values: Any, record: LoadRecord) -> Array:
    numbers = np.ravel(as_numbers(values, "values"))
    require_finite(numbers, "values")
    limits.check("The number of thresholds", numbers.size, _MOST_THRESHOLDS)
    lowest = _lowest_threshold(record)
    remedy = f"A threshold must be at least {lowest:g}, where the record starts."
    reject(numbers < lowest, numbers, "values", remedy)
    return numbers


def _usual_thresholds(record: LoadRecord) -> Array:
    """The study's own, and loads on record whose numbers of exceedances rise geometrically."""
    order = np.argsort(-record.low)
    loads, above = record.low[order], record.counts[order].cumsum()
    own = above[loads > record.threshold][-1]
    fewest = min(max(own / _FEWER_PEAKS, 1.5 * FEWEST_PEAKS), own)
    counts = np.geomspace(fewest, min(_MORE_PEAKS * own, above[-1]), _DEFAULT_COUNT)
    chosen = loads[np.minimum(np.searchsorted(above, counts, "right"), loads.size - 1)]
    return np.unique([record.threshold, *chosen[chosen >= _lowest_threshold(record)]])


def _with_record(problem: Problem, record: LoadRecord) -> Problem:
    (peaks,) = problem.model.with_peaks
    return variants.restated(
        problem, {peaks.name: sample_of_peaks(record, problem.model.unit_of(peaks.name))}
    )


def _row(problem: Problem, level: float, families: FamiliesBySide, seed: int) -> dict[str, Any]:
    findings, (peaks,) = assess(problem, level, families, seed), problem.model.with_peaks
    members = fitting.draw_parameters(problem.model.only([peaks]), findings.settings)
    tails = [0.5, (1 - level) / 2, (1 + level) / 2]
    shape, lower, upper = np.quantile(members[peaks.name].extra[SHAPE], tails)
    return {
        "peaks": int(peaks.data.size.item()),
        "shape": shape,
        "shape_lower": lower,
        "shape_upper": upper,
        "lower_bound": findings.signed.limit.reliability,
        "failure_bound": findings.signed.limit.failure,
        "note": joined(findings.warnings),
    }
