"""Refusing values that a family cannot take, with the place and a remedy that works."""

import numpy as np

from bayes_ssr._util.advice import Advice
from bayes_ssr._util.coercion import more_like_it, reject
from bayes_ssr._util.reader_flags import flag, with_python_arguments
from bayes_ssr.data.sample import Sample, origin_of, recorded_values
from bayes_ssr.errors import InputError

MAGNITUDES = (
    "Strength and stress are compared as magnitudes: a part holds if its strength is the larger "
    "number. If the minus signs mean compression, remove them on both sides."
)


def is_all_negative(sample: Sample) -> bool:
    values = recorded_values(sample)
    return bool(values.max() <= 0 and values.min() < 0)


def check_support(
    sample: Sample,
    name: str,
    family: str,
    support: tuple[float, float],
    shape: tuple[int, ...] | None,
    *,
    takes_lowest: bool,
) -> None:
    """`shape` is that of the table, if the data were one.

    With `takes_lowest`, an exact value may lie at the very start of the support.
    """
    lowest, highest = support
    values, is_exact = recorded_values(sample), sample.low == sample.high
    outside = (values < lowest) | ((values == lowest) & ~(is_exact & takes_lowest))
    if not outside.any():
        values = sample.low
        outside = np.isfinite(values) & (values < min(lowest, 0))
    is_too_high = not outside.any()
    if is_too_high:
        outside = values >= highest
    if not outside.any():
        return
    first = int(outside.argmax())
    allowed = f"above {lowest:g}" if np.isinf(highest) else f"between {lowest:g} and {highest:g}"
    remedy = f"The {family} family takes only values {allowed}. "
    if is_too_high:
        remedy += "Rescale the values, as from percent to shares, or choose another family."
    else:
        remedy += _remedy(sample, name, is_zero=bool(is_exact[first] and values[first] == 0))
    if place := origin_of(sample).place(first):
        raise InputError(
            Advice(f"{place}: {name} is {values[first]:g}{more_like_it(outside)}. ", remedy)
        )
    reject(outside.reshape(shape or -1), values.reshape(shape or -1), name, remedy)


def _remedy(sample: Sample, name: str, *, is_zero: bool) -> str:
    if is_all_negative(sample):
        return MAGNITUDES
    if not is_zero:
        return "Correct the value, or choose a family that allows it, such as 'normal'."
    advice = "If 0 means less than the gauge can show, as in a calm, state the gauge's resolution"
    if origin_of(sample).rows is None:
        return (
            f"{advice} r, so that zeros count as below it: "
            "ssr.Sample.intervals(x, np.where(x == 0, r, x)). If it means 'not measured', "
            "remove it."
        )
    resolution = flag("--stress-resolution" if name == "stress" else "--resolution")
    return with_python_arguments(
        Advice(
            f"{advice} with ",
            resolution,
            ", so that zeros count as below it. If it means 'not measured', use ",
            flag("--missing"),
            " 0.",
        )
    )
