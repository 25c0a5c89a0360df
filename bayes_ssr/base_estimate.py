"""What an estimate gives from R alone, whether it is a study's or a user's own model's."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_ssr._util.validation import finite_number, proportion
from bayes_ssr.analysis.decisions import losses
from bayes_ssr.diagnostics import cautions
from bayes_ssr.display import summaries
from bayes_ssr.display.plots import posterior_plots
from bayes_ssr.display.tables import ResultTable
from bayes_ssr.errors import InputError, NotApplicableError, unknown_name
from bayes_ssr.methods.fit import Answer, OneSidedLimit
from bayes_ssr.storage import netcdf
from bayes_ssr.target import Target, TargetLike, beta_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

type IntervalShape = Literal["eti", "hdi"]


class BaseEstimate(ABC):
    """An estimate of R, with its limits."""

    def __init__(self, answer: Answer, versions: dict[str, str] | None) -> None:
        self._answer, self._saved_versions = answer, versions

    @property
    @abstractmethod
    def method(self) -> str:
        """The method's name."""

    @abstractmethod
    def _summary(self) -> tuple[str, summaries.Lines]: ...

    @property
    def value(self) -> float:
        """The estimate of R. For a Bayesian method it is the posterior mean."""
        return float(self._answer.result.value[0])

    @property
    def failure(self) -> float:
        """1 - R, computed directly so that 1e-20 survives."""
        return float(self._answer.result.failure[0])

    @property
    def reliability_index(self) -> float:
        """β = -Φ⁻¹(1 - R), from `failure`."""
        if min(self.value, self.failure) < 0:
            raise NotApplicableError("This estimate lies outside [0, 1], and so has no β.")
        return float(beta_of(self.value, self.failure))

    @property
    def sd(self) -> float:
        """The posterior standard deviation, or the standard error."""
        return float(self._answer.result.sd[0])

    @property
    def parameters(self) -> dict[str, float]:
        """Posterior means, or maximum-likelihood estimates. Empty for "nonparametric".

        With covariates or batches, a family's parameters are those in service, in a typical batch.
        """
        return {name: float(each[0]) for name, each in self._answer.result.parameters.items()}

    def _limits(self, level: float, kind: IntervalShape) -> tuple[OneSidedLimit, OneSidedLimit]:
        """The lower and the upper end of the interval for R."""
        level, answer = proportion("level", level), self._answer
        if kind not in ("eti", "hdi"):
            raise unknown_name("kind of interval", kind, ("eti", "hdi"))
        if kind == "hdi" and answer.result.draws is None:
            raise NotApplicableError(
                f"A highest-density interval needs a posterior, and {self.method!r} has none. Use "
                "a Bayesian method, or leave out kind=."
            )
        cautions.warn_if_limit_is_rough(answer, (1 - level) / 2)
        if kind == "hdi":
            return answer.shortest_interval(level)
        return answer.limit((1 - level) / 2), answer.limit((1 + level) / 2)

    def interval(self, level: float = 0.95, *, kind: IntervalShape = "eti") -> tuple[float, float]:
        """The credible or confidence interval for R.

        Parameters
        ----------
        level : float
        kind : {"eti", "hdi"}
            Equal-tailed, or the shortest credible interval. The second leaves unequal tails: near
            R = 1 nearly all that it leaves out lies below it.
        """
        lower, upper = self._limits(level, kind)
        return lower.reliability, upper.reliability

    def failure_interval(
        self, level: float = 0.95, *, kind: IntervalShape = "eti"
    ) -> tuple[float, float]:
        """The same interval for 1 - R, with no digits lost near R = 1."""
        lower, upper = self._limits(level, kind)
        return upper.failure, lower.failure

    def lower_bound(self, level: float = 0.95) -> float:
        """The one-sided bound: R is at least this, with probability or confidence `level`."""
        return self._bound(level).reliability

    def reliability_index_bound(self, level: float = 0.95) -> float:
        """The same bound for β."""
        return self._bound(level).reliability_index

    def _bound(self, level: float) -> OneSidedLimit:
        tail = 1 - proportion("level", level)
        cautions.warn_if_limit_is_rough(self._answer, tail)
        return self._answer.limit(tail)

    @property
    def _versions(self) -> dict[str, str]:
        return self._saved_versions or netcdf.versions()

    def __repr__(self) -> str:
        return summaries.lines_text(*self._summary())

    def _repr_html_(self) -> str:
        return summaries.lines_html(*self._summary())


class PosteriorEstimate(BaseEstimate):
    """One that has posterior draws of R."""

    @abstractmethod
    def _power_scaled(self, powers: list[float], level: float) -> pd.DataFrame: ...

    @property
    def median(self) -> float:
        """The posterior median of R."""
        return self._answer.limit(0.5).reliability

    @property
    def mc_error(self) -> float:
        """The Monte Carlo error of `value`; or its integration error, where it uses no draws."""
        assert self._answer.result.value_error is not None
        return float(self._answer.result.value_error[0])

    def probability_above(self, target: TargetLike) -> float:
        """The posterior probability that R exceeds `target`."""
        draws = self._answer.draws
        if isinstance(target, Target):
            return float(np.mean(beta_of(draws.reliability, draws.failure) > target.beta))
        target = finite_number("target", target)
        if not 0 <= target <= 1:
            raise InputError(f"target must lie between 0 and 1, not {target!r}.")
        return float(
            np.mean(draws.failure < 1 - target if target > 0.5 else draws.reliability > target)
        )

    def expected(self, loss: str = "squared_error", *, c: float = 1.0) -> float:
        """The Bayes estimate of R under a loss.

        Parameters
        ----------
        loss : {"squared_error", "absolute", "linex", "entropy"}
            They give the mean, the median, -log E[exp(-cR)] / c and E[R^-c]^(-1/c).
        c : float
            For the last two. Above zero, overstating R costs more than understating it.
        """
        return losses.bayes_estimate(self._answer, loss, c)

    def power_scale(
        self, powers: ArrayLike = (0.8, 1.0, 1.25), *, level: float = 0.95
    ) -> pd.DataFrame:
        """R with the prior, and then the likelihood, raised to each power, through ArviZ.

        A note under the table says whether R or its lower bound moves by an amount that matters.
        ``sensitivity`` is ArviZ's measure, which responds to any change in the posterior's shape.
        A row whose ``pareto_k`` is above 0.7 cannot be trusted, and is left blank.
        """
        checked = [finite_number("A power", each, positive=True) for each in np.ravel(powers)]
        level = proportion("level", level)
        return ResultTable.of(self._power_scaled(checked, level))

    def plot_posterior(
        self, *, level: float = 0.95, target: TargetLike | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """The posterior of R; of 1 - R on a log scale when R is near 1."""
        return posterior_plots.plot_posterior(self._answer, ax, proportion("level", level), target)
