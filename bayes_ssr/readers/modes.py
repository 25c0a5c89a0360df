"""The column that says how each specimen failed."""

from collections.abc import Collection

import numpy as np

from bayes_ssr.data.modes import NO_MODE, says_survived
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.readers.covariates import labels_in
from bayes_ssr.readers.header import label
from bayes_ssr.readers.table import Table


def survivors_by_mode(table: Table, name: str, filled: Array) -> Array:
    """The rows with a word such as "run-out" in the place of a mode."""
    texts, which = table.column(name).distinct(filled)
    found = np.zeros(filled.size, dtype=bool)
    found[filled] = np.array(list(map(says_survived, texts)), dtype=bool)[which]
    return found


def modes_in(
    table: Table, name: str, failed: Array, survived: Array, missing: Collection[str]
) -> Array:
    """For the rows that `failed` or `survived`, in order. Faults go to the table."""
    modes = np.full(failed.size, NO_MODE, dtype=object)
    if failed.any():
        modes[failed] = labels_in(table, name, failed, missing)
    says_none = np.array([label(each) == "none" for each in modes[failed]], dtype=bool)
    table.fault(
        np.flatnonzero(failed)[says_none],
        name,
        "it names no mode, but the row is a failure. Give its mode, or write 'survived'.",
    )
    seen, cells = set(map(label, modes[failed])) - {"none"}, table.column(name)
    table.fault(
        [at for at in np.flatnonzero(survived).tolist() if label(cells[at]) in seen - {""}],
        name,
        "a survivor has no mode. If the specimen failed that way, do not mark it as censored.",
    )
    return np.asarray(modes[failed | survived])
