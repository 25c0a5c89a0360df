"""The Bayes estimate of R under a loss."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr._util.validation import finite_number
from bayes_ssr.errors import FitWarning, InputError, unknown_name, warn
from bayes_ssr.methods.fit import Answer
from bayes_ssr.methods.result import Result
from bayes_ssr.numerics.arrays import Array

_LOSSES = ("squared_error", "absolute", "linex", "entropy")
_FEWEST_DRAWS = 0.05  # the effective share of the draws, under a loss's weights


class Loss(NamedTuple):
    """One of `_LOSSES`. Only the last two have an asymmetry c."""

    name: str
    c: float = 1.0

    @classmethod
    def checked(cls, loss: object, c: object = 1.0) -> "Loss":
        name = str(loss).lower().replace("-", "_").replace(" ", "_").removesuffix("_error")
        if name in ("squared", "absolute"):
            return cls("squared_error" if name == "squared" else name)
        if name not in _LOSSES:
            raise unknown_name("loss", loss, _LOSSES)
        if (asymmetry := finite_number("c", c)) == 0:
            raise InputError("c must not be 0. For a symmetric loss, use 'squared_error'.")
        return cls(name, asymmetry)

    @property
    def is_symmetric(self) -> bool:
        return self.name in _LOSSES[:2]

    def __str__(self) -> str:
        return self.name.replace("_", " ") if self.is_symmetric else f"{self.name} (c = {self.c:g})"

    @np.errstate(all="ignore")
    def minimiser(self, result: Result) -> tuple[Array, Array]:
        """The Bayes estimates of R and of 1 - R, for each row of a posterior."""
        if self.name == "squared_error":
            return result.value, result.failure
        if self.name == "absolute":
            return result.limit(0.5)
        assert result.draws is not None
        holds, fails = result.draws.reliability, result.draws.failure
        if self.name == "linex":
            return _exponential_mean(holds, -self.c), _exponential_mean(fails, self.c)
        centre = _exponential_mean(np.where(fails < 0.5, np.log1p(-fails), np.log(holds)), -self.c)
        return np.exp(centre), -np.expm1(centre)

    @np.errstate(all="ignore")
    def of_parameter(self, draws: Array) -> Array:
        """For each row of draws. It is NaN under the entropy loss if any is below zero."""
        if self.is_symmetric:
            return np.asarray(
                np.median(draws, axis=1) if self.name == "absolute" else draws.mean(1)
            )
        if self.name == "linex":
            return _exponential_mean(draws, -self.c)
        return np.asarray(np.exp(_exponential_mean(np.log(draws), -self.c)))


def _exponential_mean(draws: Array, rate: float) -> Array:
    """log(mean(exp(rate · draws))) / rate for each row. It is exact for a tiny rate too."""
    exponents = rate * draws
    top = exponents.max(axis=1, keepdims=True)
    return np.asarray((top[:, 0] + np.log1p(np.expm1(exponents - top).mean(axis=1))) / rate)


def bayes_estimate(fit: Answer, name: str, c: float) -> float:
    loss = Loss.checked(name, c)
    if loss.name == "absolute":
        return fit.limit(0.5).reliability
    if not loss.is_symmetric:
        _check_weights(fit, loss)
    return float(loss.minimiser(fit.result)[0][0])


def _check_weights(fit: Answer, loss: Loss) -> None:
    with np.errstate(divide="ignore"):
        draws = (
            fit.draws.reliability[0] if loss.name == "linex" else np.log(fit.draws.reliability[0])
        )
    exponents = -loss.c * draws
    if not np.isfinite(exponents.max()):
        raise InputError("R is 0 in some draws, where the entropy loss is infinite. Use another.")
    if 1 / np.sum(special.softmax(exponents) ** 2) < _FEWEST_DRAWS * draws.size:
        warn(
            f"With c = {loss.c:g} a few extreme draws carry this estimate, and the expected loss "
            "may be infinite. Use a c nearer 0.",
            FitWarning,
        )
