"""A formula's terms as a function of arrays. A limit state calls it too often to build tables."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr.data.covariates.columns import Columns
from bayes_ssr.numerics.arrays import Array, Tensor


class TermFunction:
    """From each covariate's values to those of each term. A category is one value, and no array.

    `matrix` is that of `formulae`. If terms are centred by weights, the `entries` go before the
    values, as `WeightedTransforms` needs them.
    """

    def __init__(self, matrix: Any, entries: Columns | None) -> None:
        self._terms = [each for each in matrix.terms.values() if each.kind != "intercept"]
        self._entries = entries
        self._dummies: dict[tuple[int, Any], Array] = {}

    def __call__(self, values: Mapping[str, Tensor]) -> list[Tensor]:
        return [
            column
            for term in self._terms
            for column in reduce(_crossed, (self._columns(x, values) for x in term.components))
        ]

    def _columns(self, factor: Any, values: Mapping[str, Tensor]) -> list[Tensor]:
        names = [name for name in values if name in factor.var_names]
        if factor.kind == "categoric":
            (name,) = names
            key = id(factor), values[name]
            if key not in self._dummies:
                self._dummies[key] = factor.eval_new_data(pd.DataFrame({name: [values[name]]}))
            return list(np.ravel(self._dummies[key]).astype(float))
        arrays = np.broadcast_arrays(*(np.asarray(values[name], dtype=float) for name in names))
        flat = {name: each.ravel() for name, each in zip(names, arrays, strict=True)}
        if self._entries:
            flat = {name: np.append(self._entries[name], each) for name, each in flat.items()}
        found = np.asarray(factor.eval_new_data(flat))
        found = found[len(found) - arrays[0].size :]
        columns = found.T if found.ndim > 1 else [found]
        return [each.reshape(arrays[0].shape) for each in columns]


def _crossed(left: list[Tensor], right: list[Tensor]) -> list[Tensor]:
    return [one * other for one in left for other in right]
