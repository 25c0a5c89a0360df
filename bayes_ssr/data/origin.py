"""Where a sample came from, so that later errors and warnings can point there."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_ssr.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Origin:
    """The origin of a sample. That of one made in Python has at most its `labels`.

    Attributes
    ----------
    file : str
    columns : tuple of str
        With several, the sample's entries run across them, a row at a time.
    rows : ndarray or None
        The file's row numbers, from 1.
    warnings : tuple of str
        Doubts about the reading, which every result then repeats.
    labels : Index or None
        The index of the pandas column, by which pairs are checked.
    """

    file: str = ""
    columns: tuple[str, ...] = ()
    rows: Array | None = None
    warnings: tuple[str, ...] = ()
    labels: pd.Index | None = None

    @property
    def positions(self) -> Array | None:
        """Of the entries in the file or the table that they were taken from, if that is known."""
        if self.labels is not None and pd.api.types.is_integer_dtype(self.labels):
            return np.asarray(self.labels, dtype=int)
        return self.rows if len(self.columns) == 1 else None

    def place(self, entry: int) -> str | None:
        if self.rows is None:
            return None
        row, column = divmod(entry, len(self.columns))
        return f"{self.file}, row {self.rows[row]}, column {self.columns[column]!r}"
