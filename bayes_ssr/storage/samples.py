"""A sample in a saved fit: its arrays, and what the record says of it."""

from typing import Any

import numpy as np

from bayes_ssr._util.advice import message_from, message_record
from bayes_ssr.data.covariates.columns import is_categorical
from bayes_ssr.data.load_record import LoadRecord
from bayes_ssr.data.origin import Origin
from bayes_ssr.data.sample import (
    Sample,
    changed,
    covariates_of,
    has_format_5_terms,
    has_summary,
    origin_of,
    record_of,
    summary_sds,
    with_origin,
    with_summary_sds,
)
from bayes_ssr.data.schemes.base import Procedure
from bayes_ssr.data.schemes.scheme import procedure_of, scheme_from_call
from bayes_ssr.numerics.arrays import Array


def contents(sample: Sample, prefix: str) -> tuple[dict[str, Any], dict[str, Array]]:
    """Labels and categories go in the record, and each entry's place among them in an array."""
    arrays = {
        f"{prefix}_low": sample.low,
        f"{prefix}_high": sample.high,
        f"{prefix}_counts": sample.counts,
        f"{prefix}_truncated_below": sample.truncated_below,
    }
    if np.isfinite(sample.truncated_above).any():
        arrays[f"{prefix}_truncated_above"] = sample.truncated_above
    if sample.weight is not None:
        arrays[f"{prefix}_weight"] = sample.weight
    if has_summary(sample):
        arrays[f"{prefix}_summary_sd"] = summary_sds(sample)
    warnings = list(map(message_record, origin_of(sample).warnings))
    record: dict[str, Any] = {"unit": sample.unit, "warnings": warnings}
    if sample.batch is not None:
        labels, arrays[f"{prefix}_batch"] = np.unique(sample.batch, return_inverse=True)
        record["batches"] = labels.tolist()
    if sample.mode is not None:
        labels, arrays[f"{prefix}_mode"] = np.unique(sample.mode, return_inverse=True)
        record["modes"] = labels.tolist()
    if loads := record_of(sample):
        record["peaks"] = {"threshold": loads.threshold, "periods": loads.periods, "gap": loads.gap}
        arrays[f"{prefix}_record_low"] = loads.low
        if np.any(loads.low < loads.high) or np.any(loads.counts != 1):
            arrays |= {f"{prefix}_record_high": loads.high, f"{prefix}_record_counts": loads.counts}
    for number, (name, column) in enumerate(covariates_of(sample).items()):
        about = {"name": name, "categories": None}
        if is_categorical(column):
            categories, column = np.unique(column, return_inverse=True)
            about["categories"] = categories.tolist()
        arrays[f"{prefix}_covariate{number}"] = column
        record.setdefault("covariates", []).append(about)
    if sample.formula:
        record |= {"formula": sample.formula, "has_format_5_terms": has_format_5_terms(sample)}
    if sample.spread_formula:
        record["spread_formula"] = sample.spread_formula
    if sample.scheme:
        record["scheme"] = scheme_record(procedure_of(sample.scheme))
    return record, arrays


def scheme_record(procedure: Procedure) -> dict[str, Any]:
    """The call of `Scheme` that makes it. Its names are public, and so never change."""
    return {"call": procedure.call, "arguments": procedure.arguments}


def sample_from(record: dict[str, Any], arrays: dict[str, Array], prefix: str) -> Sample:
    def decoded(name: str, labels: list[Any] | None) -> Array:
        stored = arrays[f"{prefix}_{name}"]
        return stored if labels is None else np.array(labels, dtype=object)[stored]

    covariates = {
        each["name"]: decoded(f"covariate{number}", each["categories"])
        for number, each in enumerate(record.get("covariates", ()))
    }
    sample = Sample.intervals(
        arrays[f"{prefix}_low"],
        arrays[f"{prefix}_high"],
        counts=arrays[f"{prefix}_counts"],
        truncated_below=arrays[f"{prefix}_truncated_below"],
        truncated_above=arrays.get(f"{prefix}_truncated_above"),
        unit=record["unit"],
        weight=arrays.get(f"{prefix}_weight"),
        batch=decoded("batch", record["batches"]) if "batches" in record else None,
        covariates=covariates or None,
        formula=record.get("formula"),
        spread_formula=record.get("spread_formula"),
        mode=decoded("mode", record["modes"]) if "modes" in record else None,
    )
    if peaks := record.get("peaks"):
        low = arrays[f"{prefix}_record_low"]
        high = arrays.get(f"{prefix}_record_high", low)
        counts = arrays.get(f"{prefix}_record_counts", np.ones(low.size, dtype=np.int64))
        loads = LoadRecord(low, high, counts, peaks["threshold"], peaks["periods"], peaks["gap"])
        sample = changed(sample, _record=loads)
    if f"{prefix}_summary_sd" in arrays:
        sample = with_summary_sds(sample, arrays[f"{prefix}_summary_sd"])
    if sample.formula:
        sample = changed(sample, _has_format_5_terms=record["has_format_5_terms"])
    if scheme := record.get("scheme"):
        sample = changed(sample, scheme=scheme_from_call(scheme["call"], scheme["arguments"]))
    return with_origin(sample, Origin(warnings=tuple(map(message_from, record["warnings"]))))
