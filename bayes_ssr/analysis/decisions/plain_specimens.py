"""The specimens that a code's formula can take: those of one condition, all tested to failure."""

import numpy as np

from bayes_ssr._util.advice import Advice, Wording, argument, aside
from bayes_ssr.data.covariates.columns import as_category
from bayes_ssr.data.sample import Sample, covariates_of, is_screened, record_of, some_entries
from bayes_ssr.errors import InputError, NotApplicableError, unknown_name
from bayes_ssr.model.evidence.regression import ServicePoint, covariates_used


def plain_specimens(sample: Sample, at: ServicePoint, method: str) -> Sample:
    """For a `method` that takes them as independent draws from one law."""
    specimens = tested_at(sample, at, method)
    is_present = {
        "peaks over a threshold": record_of(sample),
        "sampling scheme": sample.scheme,
        "censored specimens": np.any(specimens.low < specimens.high),
        "screened specimens": is_screened(specimens).any(),
        "weights": specimens.weight is not None,
        "failure modes": specimens.mode is not None,
    }
    if what := next((name for name, present in is_present.items() if present), None):
        raise NotApplicableError(f"The {method} method takes no {what}. Leave the method out.")
    if specimens.batch is not None:
        raise NotApplicableError(
            Advice(
                f"The {method} method takes no batches. If they may be pooled, leave out their "
                "labels",
                aside(Wording("batch=", "--batch")),
                ".",
            )
        )
    return specimens


def require_positive(specimens: Sample, what: str) -> None:
    if (lowest := specimens.low.min()) <= 0:
        raise NotApplicableError(
            f"{what} works on logarithms, so it needs values above zero. The lowest is {lowest:g}."
        )


def share_used(specimens: Sample, sample: Sample, at: ServicePoint) -> str:
    """To follow the name of a model."""
    return f"; {len(specimens):,} of {len(sample):,} specimens" if at else ""


def tested_at(sample: Sample, at: ServicePoint, method: str) -> Sample:
    """The specimens of one condition, for a `method` that has no regression to join them."""
    names = covariates_used(sample)
    for name in at:
        if name not in names:
            raise unknown_name("covariate in at:", name, names)
    if missing := [name for name in names if name not in at]:
        raise InputError(
            Advice(
                f"The sample has the covariate {missing[0]!r}. Give its value with ",
                argument("at"),
                ".",
            )
        )
    is_there = sample.counts > 0
    for name, value in at.items():
        column = covariates_of(sample)[name]
        is_there &= column == (value if column.dtype.kind == "f" else as_category(value))
    if not is_there.any():
        raise NotApplicableError(
            f"The {method} method uses only the specimens that were tested at the values in "
            "service, and there are none. Leave the method out, for a regression."
        )
    return some_entries(sample, is_there)
