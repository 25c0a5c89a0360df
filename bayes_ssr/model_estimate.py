"""`from_idata`: an estimate from the draws of a user's own model."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, cast

import pandas as pd

from bayes_ssr._util.advice import joined
from bayes_ssr._util.atomic_write import PathLike, writable, write_text
from bayes_ssr._util.validation import confidence
from bayes_ssr.analysis import own_model
from bayes_ssr.analysis.assessment.candidates import CandidatesArgument
from bayes_ssr.base_estimate import PosteriorEstimate
from bayes_ssr.diagnostics import cautions
from bayes_ssr.diagnostics.diagnose import Check, Diagnosis
from bayes_ssr.display import summaries
from bayes_ssr.display.own_model import credible_bound, estimate_lines
from bayes_ssr.errors import FitWarning, NotApplicableError, warn
from bayes_ssr.estimate import BayesianEstimate
from bayes_ssr.methods.model_fit import ModelFit
from bayes_ssr.storage import netcdf
from bayes_ssr.target import Target, TargetLike, optional_target

if TYPE_CHECKING:
    import xarray as xr


def from_idata(
    idata: "xr.DataTree | xr.Dataset",
    var_name: str = "R",
    *,
    coords: Mapping[str, Any] | None = None,
    failure_name: str | None = None,
) -> BayesianEstimate:
    """An estimate from your own model's draws of R.

    It has the value, intervals, bounds and β, `diagnose`, `power_scale`, `plot_posterior`, `report`
    and `save`. What needs a `Study`, such as a margin, raises `NotApplicableError`.

    Parameters
    ----------
    idata : DataTree
        What ``pm.sample`` returned. The estimate keeps this very object as its `idata`.
    var_name : str
        The posterior variable that holds R.
    coords : mapping, optional
        For a vector of R, the label of one element, as in ``{"batch": "B"}``.
    failure_name : str, optional
        The variable that holds 1 - R with all its digits. By default it is the one that
        `deterministic` or `Study.pymc_model` puts beside R, if it is there.

    Warns
    -----
    FitWarning
        If the draws fail a check of the sampler.
    """
    estimate = ModelEstimate(own_model.read_draws(idata, var_name, coords, failure_name))
    if estimate.warnings:
        warn(joined(estimate.warnings), FitWarning)
    return cast(BayesianEstimate, estimate)


class _NeedsStudyError(NotApplicableError, AttributeError):
    """An `AttributeError` too, so that `hasattr` and a notebook's completions work."""


def _needs_study(*arguments: object, **options: object) -> NoReturn:
    raise _NeedsStudyError(
        "This needs a Study. An estimate from ssr.from_idata has only your model's draws of R, and "
        "not its data, families, priors, system or seed. Use ssr.Study, or change the model and "
        "sample it again."
    )


@BayesianEstimate.register  # users are promised one, though it lacks all that needs a study
class ModelEstimate(PosteriorEstimate):
    """What `from_idata` gives."""

    _answer: ModelFit

    def __init__(self, fit: ModelFit, versions: dict[str, str] | None = None) -> None:
        super().__init__(fit, versions)

    def __getattr__(self, name: str) -> Any:
        """What only a study's estimate has is refused: a method when it is called."""
        if hasattr(ModelEstimate, name) or name not in ("study", *dir(BayesianEstimate)):
            return object.__getattribute__(self, name)
        if not callable(getattr(BayesianEstimate, name, None)):
            _needs_study()
        return _needs_study

    @property
    def method(self) -> str:
        return "from_idata"

    @cached_property
    def idata(self) -> "xr.DataTree":
        return self._answer.tree

    @cached_property
    def _checks(self) -> tuple[Check, ...]:
        return tuple(own_model.checks_of(self._answer))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return tuple(str(check.remedy) for check in self._checks if not check.passed)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        return tuple(own_model.notes_for(self._answer))

    def diagnose(
        self,
        target: TargetLike | None = None,
        *,
        level: float = 0.95,
        families: CandidatesArgument = None,
        robust: bool = False,
    ) -> Diagnosis:
        """Check the sampler. The verdict is that of the credible bound."""
        return self._diagnosis(optional_target(target), level, families, robust)

    def _diagnosis(
        self, target: Target | None, level: float, families: CandidatesArgument, robust: bool
    ) -> Diagnosis:
        if families is not None or robust:
            _needs_study()
        level = confidence("level", level)
        cautions.warn_if_limit_is_rough(self._answer, 1 - level)
        return Diagnosis(self._checks, credible_bound(self._answer, target, level))

    def _power_scaled(self, powers: list[float], level: float) -> pd.DataFrame:
        return own_model.power_scale(self._answer, powers, level)

    def save(self, path: PathLike) -> None:
        """Write everything to one netCDF file, which `load` and ArviZ both open."""
        netcdf.save(path, netcdf.Saved(self._answer, self.idata, self._versions))

    def report(
        self,
        path: PathLike,
        *,
        target: TargetLike | None = None,
        level: float = 0.95,
        title: str = "Stress-strength reliability",
        families: CandidatesArgument = None,
        robust: bool = False,
    ) -> None:
        """Write one self-contained HTML page. Its verdict is that of the credible bound."""
        from bayes_ssr.display.report.own_model import render

        writable(path)
        wanted = optional_target(target)
        diagnosis = self._diagnosis(wanted, level, families, robust)
        text = render(self._answer, diagnosis, wanted, level, title=title, versions=self._versions)
        write_text(path, text)

    def _summary(self) -> tuple[str, summaries.Lines]:
        return "Estimate from your own model", estimate_lines(
            self._answer, self.warnings, self.notes
        )
