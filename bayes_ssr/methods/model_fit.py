"""`ModelFit`: R from the posterior draws of a user's own model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayes_ssr.methods.fit import Answer
from bayes_ssr.methods.result import PosteriorDraws, Result, summary_of_posterior
from bayes_ssr.numerics.arrays import Array

if TYPE_CHECKING:
    import xarray as xr

SAMPLE_DIMENSIONS = ("chain", "draw")


@dataclass(frozen=True, eq=False)
class ModelFit(Answer):
    """The draws of one R, with all else that the sampler gave.

    Attributes
    ----------
    tree : DataTree
        The user's own, to which they may add groups.
    name : str
        The variable's name, with any coordinates that chose one element of it.
    reliability, failure : ndarray
        As (chain, draw).
    failure_is_direct : bool
        False if the model has no variable for 1 - R, which then comes from a subtraction.
    """

    tree: "xr.DataTree"
    name: str
    reliability: Array
    failure: Array
    failure_is_direct: bool

    @property
    def is_markov_chain(self) -> bool:
        return True

    @property
    def draw_count(self) -> int:
        return self.failure.size

    @cached_property
    def result(self) -> Result:  # type: ignore[override]
        holds, fails = self.reliability.reshape(1, -1), self.failure.reshape(1, -1)
        draws = PosteriorDraws(holds, fails, {}, len(self.failure), self._sampler_statistics())
        means = {
            name: np.atleast_1d(values.mean())
            for name, values in self.variables_in("posterior")
            if self._is_scalar_parameter(values)
        }
        return replace(
            summary_of_posterior(draws), parameters=means, value_error=draws.chain_error_of_mean()
        )

    def _is_scalar_parameter(self, values: Array) -> bool:
        is_r_itself = any(np.array_equal(values, own) for own in (self.reliability, self.failure))
        return values.shape == self.failure.shape and not is_r_itself

    def variables_in(self, group: str) -> Iterator[tuple[str, Array]]:
        """Each one that has a number for every draw, as (chain, draw, ...)."""
        variables = self.tree[group].data_vars if group in self.tree.children else {}
        for name, each in variables.items():
            if each.dtype.kind in "biuf" and set(SAMPLE_DIMENSIONS) <= set(each.dims):
                yield str(name), each.transpose(*SAMPLE_DIMENSIONS, ...).values

    def _sampler_statistics(self) -> dict[str, Array]:
        """With several samplers in one step, PyMC gives each statistic one more axis."""
        found = dict(self.variables_in("sample_stats"))
        statistics = {name: x for name, x in found.items() if name in ("diverging", "energy")}
        if "energy" in statistics:
            statistics["energy"] = np.moveaxis(statistics["energy"], 1, -1)
        return statistics
