"""Checking the labels that say how each specimen failed."""

import itertools
import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr._util import limits
from bayes_ssr._util.coercion import more_like_it
from bayes_ssr._util.frames import as_pandas
from bayes_ssr.data.covariates.columns import as_category, entries_of
from bayes_ssr.errors import InputError
from bayes_ssr.numerics.arrays import Array

NO_MODE = ""
SURVIVOR_WORDS = {
    "censored", "rightcensored", "survived", "survivor", "survival", "suspended", "suspension",
    "runout", "ro", "pass", "passed", "held", "intact", "unbroken", "unfailed", "nonfailure",
    "nofailure", "notfailed", "nofracture", "nobreak", "didnotfail", "durchläufer", "s", "c", "p",
}  # fmt: skip


def says_survived(text: str) -> bool:
    """Whether it is a word for a survivor. A letter or two could as well name a failure mode."""
    word = re.sub(r"[-_\s]", "", text.casefold())
    return len(word) > 2 and word in SURVIVOR_WORDS


def mode_labels(mode: Any, low: Array, high: Array) -> Array:
    """Text for each entry, which is `NO_MODE` for a survivor."""
    entries, is_blank = entries_of(as_pandas(mode, "mode"), "mode", low.size)
    labels = np.array(list(map(as_category, np.where(is_blank, NO_MODE, entries))), dtype=object)
    is_survivor = np.isinf(high)
    says_so = np.isin(labels, list(filter(says_survived, set(labels))))
    labels[says_so & is_survivor], is_blank = NO_MODE, is_blank | (says_so & is_survivor)
    if np.ndim(mode) == 0:  # one label for all the failures
        labels[is_survivor], is_blank = NO_MODE, is_blank | is_survivor
    faults = {
        "is a range. A failure needs its exact value, since it also shows what the other modes "
        "survived": (low < high) & ~is_survivor,
        "failed, but has no mode. Label it or, if it did not fail, mark it with censored=": (
            is_blank & ~is_survivor
        ),
        "has a word for a survivor as its mode. Mark it with censored=": says_so & ~is_survivor,
        "is a survivor, but has a mode. Give it None: a failure in another mode is no survivor "
        "here": ~is_blank & is_survivor,
    }
    for cause, is_wrong in faults.items():
        if is_wrong.any():
            raise InputError(
                f"The specimen at index {is_wrong.argmax()}{more_like_it(is_wrong)} {cause}."
            )
    limits.check("The number of modes", len(set(labels) - {NO_MODE}), limits.MODES)
    return labels


def modes_seen(labels: Array, counts: Array) -> list[str]:
    """Those with a failure, in alphabetical order."""
    return sorted(set(labels[counts > 0]) - {NO_MODE})


def mode_warnings(mode: Any, labels: Array, counts: Array) -> tuple[str, ...]:
    return _unseen_modes(mode, labels, counts) + _like_spellings(modes_seen(labels, counts))


def _like_spellings(seen: list[str]) -> tuple[str, ...]:
    return tuple(
        f"The labels {first!r} and {second!r} are fitted as two modes. If they are one, spell them "
        "alike."
        for first, second in itertools.combinations(seen, 2)
        if first.casefold().split() == second.casefold().split()
    )


def _unseen_modes(mode: Any, labels: Array, counts: Array) -> tuple[str, ...]:
    """A mode can be named and have no failure: as an unused category, or with a count of zero."""
    dtype = getattr(as_pandas(mode, "mode"), "dtype", None)
    categories = dtype.categories if isinstance(dtype, pd.CategoricalDtype) else ()
    named = {*labels, *map(as_category, categories)} - {NO_MODE}
    return tuple(
        f"No specimen failed in the mode {label!r}, so it cannot be fitted, and R leaves it out. "
        "If it can occur in service, test specimens that fail that way."
        for label in sorted(named - set(modes_seen(labels, counts)))
        if not says_survived(label)
    )
