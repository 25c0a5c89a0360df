"""A table of systems as a DataFrame that remembers its unit and its file.

They go in `attrs`, as plain data so that pandas can still save the table. pandas passes `attrs` on
to tables made from this one, so they count only while the values are unchanged.
"""

import zlib
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_ssr._util.advice import message_from, message_record
from bayes_ssr.data.origin import Origin
from bayes_ssr.data.sample import Sample, with_origin
from bayes_ssr.numerics.arrays import Array

_KEY = "bayes_ssr"


def as_frame(
    values: Array, columns: Sequence[object], unit: str | None, origin: Origin
) -> pd.DataFrame:
    frame = pd.DataFrame(values, columns=columns, copy=True)
    if unit is None and origin.rows is None and not origin.warnings:
        return frame
    # Only the places where the file's row numbers jump, since pandas copies `attrs` often.
    steps = np.diff([] if origin.rows is None else origin.rows, prepend=0)
    frame.attrs[_KEY] = {
        "checksum": _checksum(frame),
        "unit": unit,
        "file": origin.file,
        "jumps": [[int(at), int(steps[at])] for at in np.flatnonzero(steps != 1)],
        "warnings": list(map(message_record, origin.warnings)),
    }
    return frame


def pooled(table: object, values: Array, order: Sequence[int]) -> Sample:
    """One sample of the table's `values`, whose columns have been put in this `order`."""
    kept = table.attrs.get(_KEY) if isinstance(table, pd.DataFrame) else None
    if not isinstance(table, pd.DataFrame) or not kept or kept["checksum"] != _checksum(table):
        return Sample(values.ravel())
    steps = np.ones(len(table), dtype=int)
    for position, step in kept["jumps"]:
        steps[position] = step
    origin = Origin(
        file=kept["file"],
        columns=tuple(str(table.columns[index]) for index in order),
        rows=steps.cumsum() if kept["file"] else None,
        warnings=tuple(map(message_from, kept["warnings"])),
    )
    return with_origin(Sample(values.ravel(), unit=kept["unit"]), origin)


def _checksum(frame: pd.DataFrame) -> int:
    return zlib.crc32(frame.to_numpy(dtype=float, na_value=np.nan).tobytes())
