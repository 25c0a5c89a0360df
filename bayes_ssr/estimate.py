"""`Estimate` and `BayesianEstimate`: a fit as users see it. They check arguments and delegate."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from bayes_ssr._util.atomic_write import PathLike, writable, write_text
from bayes_ssr._util.progress import working
from bayes_ssr._util.validation import confidence, proportion, whole_number
from bayes_ssr.analysis import breakdowns, fitting, inference_data, parameters, return_levels
from bayes_ssr.analysis.assessment.candidates import CandidatesArgument
from bayes_ssr.analysis.decisions import (
    importance,
    limit_state_answers,
    mode_shares,
    proof_load,
    service_life,
    solving,
    strength_factor,
    surface,
    uncertainty,
)
from bayes_ssr.analysis.decisions.proof_load import ProofLoad
from bayes_ssr.analysis.decisions.strength_factor import Components, StrengthFactor
from bayes_ssr.base_estimate import BaseEstimate, PosteriorEstimate
from bayes_ssr.diagnostics import cautions, predictive, prior_influence
from bayes_ssr.diagnostics.diagnose import Diagnosis, diagnose
from bayes_ssr.display import summaries
from bayes_ssr.display.assessment import assessment_of, signed_bound
from bayes_ssr.display.plots import (
    curves,
    load_plots,
    overlap,
    posterior_plots,
    probability_paper,
    residuals,
)
from bayes_ssr.display.story import Story
from bayes_ssr.display.tables import ResultTable
from bayes_ssr.methods import registry
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.settings import DEFAULT_DRAWS
from bayes_ssr.model import joint_prior
from bayes_ssr.storage import netcdf
from bayes_ssr.target import TargetLike, as_target

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

    from bayes_ssr.study import Study


class Estimate(BaseEstimate):
    """An estimate of R, from `Study.estimate`, `from_idata` or `load`. It reads the same for all.

    Attributes
    ----------
    study : Study
        The study that it answers.
    """

    def __init__(self, study: "Study", fit: Fit, versions: dict[str, str] | None = None) -> None:
        super().__init__(fit, versions)
        self.study, self._fit = study, fit

    @property
    def method(self) -> str:
        """The method's name."""
        return self._fit.method.name

    def parameter_table(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each estimated parameter's ``estimate``, ``estimate_lower`` and ``estimate_upper``.

        The interval is the equal-tailed credible one. For "mle" and "umvue" it is Wald's, on the
        log scale for a positive parameter. A row with no interval says why in ``note``.
        """
        return ResultTable.of(parameters.parameter_table(self._fit, proportion("level", level)))

    @property
    def seed(self) -> int:
        """The seed that repeats this estimate, whether you gave one or not."""
        return self._fit.settings.seed

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons not to sign off the estimate as it stands. Each was raised as a `FitWarning`."""
        return tuple(map(str, fitting.warnings_for_user(self._fit)))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What else to know: data left out, priors in conflict, extrapolation."""
        return tuple(map(str, fitting.notes_for(self._fit)))

    def _checked_draws(self, draws: int, level: float) -> tuple[int, float]:
        draws, level = whole_number("draws", draws, least=2), proportion("level", level)
        if self._fit.method.is_bayesian:
            cautions.warn_if_few_draws(min(draws, self._fit.settings.draws), (1 - level) / 2)
        return draws, level

    def strength_factor(
        self, target: TargetLike, *, level: float = 0.95, component: Components = None
    ) -> StrengthFactor:
        """The least factor on the strengths at which the lower bound of R reaches `target`.

        Its inverse is the allowed factor on the stress. Known strengths are multiplied too, and so
        are bounds on a strength. Pass/fail components stay as they are.

        Parameters
        ----------
        target : float or Target
        level : float
        component : name or list of names, optional
            Those that the factor is on; all by default.

        Raises
        ------
        InputError
            If no factor reaches the target.
        """
        target, level = as_target(target), confidence("level", level)
        cautions.warn_if_limit_is_rough(self._fit, 1 - level)
        return strength_factor.for_fit(self._fit, target, level, component)

    def service_life(
        self, loads: ArrayLike | None = None, *, level: float = 0.95, draws: int = DEFAULT_DRAWS
    ) -> pd.DataFrame:
        """R and its bound against the number of loads. Plot it with `display.plot_service_life`.

        ``next_failure`` is the chance of failing at the next load, given that these were survived.
        A Bayesian estimate also has its upper bound, ``next_failure_bound``.

        Parameters
        ----------
        loads : array_like, optional
            The rows. By default, round numbers up to ten times the study's, or else to 1,000. With
            ``t`` in a limit state, even steps up to the study's.
        level : float
        draws : int
            At most so many of the posterior draws are used.
        """
        draws, level = self._checked_draws(draws, level)
        return ResultTable.of(service_life.for_fit(self._fit, loads, level, draws))

    def importance(self, *, level: float = 0.95, draws: int = importance.DRAWS) -> pd.DataFrame:
        """What to improve: how much each component matters, from at most so many `draws`.

        ``importance`` is Birnbaum's: R with the component sure to hold, less R with it sure to
        fail. ``criticality`` is the share of the failure probability that goes if it is made sure
        to hold. Only a Bayesian estimate has their intervals, in ``importance_lower`` and so on.
        """
        draws, level = self._checked_draws(draws, level)
        return ResultTable.of(importance.importance_table(self._fit, level, draws))

    def uncertainty_shares(self, *, draws: int = DEFAULT_DRAWS) -> pd.DataFrame:
        """What to test next: each sample's ``share`` of the uncertainty in R. They add up to 1.

        They are shares of the variance of the log odds of failing, under the fitted families.
        """
        draws = whole_number("draws", draws, least=2)
        return ResultTable.of(uncertainty.uncertainty_table(self._fit, draws))

    def batches(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each tested batch's own R, and in the last row that of a new batch.

        ``effect`` is how far a batch lies from a typical one: in the logarithm of strength for a
        family on the positive numbers, and otherwise in strength. A note gives the spread between
        batches. Only a Bayesian estimate has intervals here. Plot it with `display.plot_batches`.
        """
        return ResultTable.of(summaries.batch_table(self._fit, proportion("level", level)))

    def along(
        self,
        covariate: str,
        values: ArrayLike | None = None,
        *,
        level: float = 0.95,
        draws: int = DEFAULT_DRAWS,
    ) -> pd.DataFrame:
        """R and its bound along one covariate, or one of a limit state's numbers.

        Plot it with `display.plot_along`.

        Parameters
        ----------
        covariate : str
            The others stay at their values in service.
        values : array_like, optional
            By default every category, or round steps over the data's range and the service value.
            For a number, from 0.7 to 1.5 times its own.
        level : float
        draws : int
            At most so many of the posterior draws are used.
        """
        draws, level = self._checked_draws(draws, level)
        return ResultTable.of(breakdowns.along(self._fit, covariate, values, level, draws))

    def solve(self, name: str, target: TargetLike, *, level: float = 0.95) -> float:
        """The value of one of a limit state's numbers at which the lower bound reaches `target`.

        That is the least thickness, say, or the greatest load. The search starts from the number's
        own value, and the bound must rise or fall steadily with it. The name "loads" gives the
        service life of any study: the most loads or periods at which the bound reaches the target.

        Raises
        ------
        InputError
            If no value reaches the target.
        """
        target, level = as_target(target), confidence("level", level)
        cautions.warn_if_limit_is_rough(self._fit, 1 - level)
        return solving.for_fit(self._fit, name, target, level)

    def design_point(self) -> pd.DataFrame:
        """A limit state's most probable point of failure, as `design_point` gives it.

        It is at the estimates of the parameters, or at their posterior medians. Plot it with
        `display.plot_design_point`.
        """
        return ResultTable.of(limit_state_answers.design_point(self._fit))

    def modes(self, *, level: float = 0.95, draws: int = mode_shares.DRAWS) -> pd.DataFrame:
        """Each failure mode's ``share`` of a component's failures, or of a limit state's.

        ``specimens`` is how many failed that way in the test. Only a Bayesian estimate has an
        interval, in ``share_lower`` and ``share_upper``, from at most so many `draws`.
        """
        draws, level = self._checked_draws(draws, level)
        return ResultTable.of(mode_shares.mode_table(self._fit, level, draws))

    def return_level(self, periods: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """The stress that one period exceeds with probability 1 / `periods`.

        A period is what `loads` counts: one load of a sample, or one period of a record of peaks.
        Any bounds on the stress hold, and any covariates have their values in service.

        Returns
        -------
        DataFrame
            Indexed by `periods`, with ``value``, ``lower`` and ``upper``: the posterior median and
            credible interval, or else the MLE and its profile-likelihood interval.
        """
        _, level = self._checked_draws(max(2, self._fit.settings.draws), level)
        return ResultTable.of(return_levels.return_levels(self._fit, periods, level))

    def plot_return_level(self, *, level: float = 0.95, ax: "Axes | None" = None) -> "Axes":
        """The return level against the period, with its interval and the loads on record."""
        return load_plots.plot_return_level(self._fit, proportion("level", level), ax)

    def plot_residuals(self, *, sample: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Residuals against each covariate and against the fitted median, a panel for each.

        Under the right model they are standard normal at every setting, and 95% lie in the band. A
        bend calls for another term in `formula`, and a fan for a `spread_formula`.

        Parameters
        ----------
        sample : str, optional
            One sample alone, such as "stress".
        ax : Axes, optional
            The panels take its place, and the first is returned.
        """
        return residuals.plot_residuals(self._fit, sample, ax)

    def plot_curve(
        self,
        covariate: str | None = None,
        *,
        sample: str | None = None,
        share: float = curves.B_BASIS,
        level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """A sample against a covariate, as an S-N or a degradation curve, with any run-outs.

        It has the median, and the credible lower bound on the value that `share` of the specimens
        exceed. Values that span more than a factor of 30 go across, as lives do on an S-N curve.

        Parameters
        ----------
        covariate : str, optional
            By default the numeric one with the most distinct values. Each setting of the others has
            its own curve, if there are at most five; or else the curve is for that in service.
        sample : str, optional
            Which one, if several have covariates.
        share, level : float
        ax : Axes, optional
        """
        share, level = proportion("share", share), confidence("level", level)
        return curves.plot_curve(self._fit, covariate, sample, share, level, ax)

    def plot_overlap(self, *, ax: "Axes | None" = None) -> "Axes":
        """The fitted densities of strength and stress, and where the failures occur.

        The title says how far that lies beyond the data. A Bayesian estimate has credible bands.
        """
        return overlap.plot_overlap(self._fit, ax)

    def plot_probability(self, *, sample: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Each sample on its family's probability paper, where a good fit is straight.

        The axes reach into the tail where failures occur. Samples that need different papers get a
        panel each, in the place of `ax`, and the first is returned.

        Parameters
        ----------
        sample : str, optional
            One sample alone, such as "stress", or one failure mode's, such as "strength_bond".
        ax : Axes, optional
        """
        return probability_paper.plot_probability(self._fit, sample, ax)

    def save(self, path: PathLike) -> None:
        """Write everything to one netCDF file, which `load` and ArviZ both open."""
        netcdf.save(path, netcdf.Saved(self._fit, self._groups_to_save(), self._versions))

    def _groups_to_save(self) -> "xr.DataTree | None":
        return None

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
        """Write one self-contained HTML page to hand to a reviewer.

        Its verdict is that of `Study.assess`, with this `target`, `level`, `families` and `robust`.
        """
        from bayes_ssr.display.report import page

        writable(path)
        with working("Writing the report"):
            problem = self._fit.problem
            assessment = assessment_of(problem, target, level, families, self.seed, robust)
            story, fits = Story(assessment, self._fit), page.beside_other_methods(self._fit)
            text = page.render(story, fits, title=title, versions=self._versions)
        write_text(path, text)

    def _summary(self) -> tuple[str, summaries.Lines]:
        return f"Estimate by {self.method}", summaries.estimate_lines(
            self._fit, self.warnings, self.notes
        )

    if not TYPE_CHECKING:  # a type checker would take this to mean that any attribute exists

        def __getattr__(self, name: str) -> Any:
            if name in dir(BayesianEstimate) and not isinstance(self, BayesianEstimate):
                methods = registry.by_preference(registry.METHODS.values())
                bayesian = " or ".join(repr(each.name) for each in methods if each.is_bayesian)
                raise AttributeError(
                    f"{name} needs a posterior, and {self.method!r} has none. Use {bayesian}."
                )
            return object.__getattribute__(self, name)


class BayesianEstimate(Estimate, PosteriorEstimate):
    """An `Estimate` with a posterior: what "conjugate", "direct" and "nuts" give."""

    _stored_groups: "xr.DataTree | None" = None
    _groups_asked_for: frozenset[str] = frozenset()

    @cached_property
    def idata(self) -> "xr.DataTree":
        """The draws, for ArviZ: ``posterior["R"]``, ``["failure"]`` and the parameters.

        It also has the data and the log prior; the pointwise log-likelihood, up to 10 million
        terms; and the posterior predictive, up to a million. `add_groups` adds the rest.
        """
        tree = self._base_groups()
        inference_data.add_groups(tree, self._fit, inference_data.default_groups(self._fit))
        return tree

    @property
    def idata_by_sample(self) -> "xr.DataTree":
        """A copy of `idata` as PyMC would lay it out: with a variable for each sample only.

        Some of ArviZ's functions need that to take one sample, such as ``az.loo_expectations``.
        """
        return inference_data.by_sample(self.idata, self._fit)

    def _base_groups(self) -> "xr.DataTree":
        loaded, self._stored_groups = self._stored_groups, None
        return inference_data.build(self._fit) if loaded is None else loaded

    def _groups_to_save(self) -> "xr.DataTree":
        usual = inference_data.groups_in_a_file(self._fit)
        if "idata" in vars(self):
            kept = self._groups_asked_for.union(usual)
            return inference_data.without_defaults(self.idata, self._fit, kept)
        self._stored_groups = self._base_groups()
        inference_data.add_groups(self._stored_groups, self._fit, usual)
        return self._stored_groups

    def add_groups(self, *groups: str) -> "xr.DataTree":
        """Add groups to `idata`, and return it.

        Parameters
        ----------
        *groups : str
            Any of "prior", "prior_predictive", "posterior_predictive", "log_likelihood" and
            "log_prior". All by default. `save` keeps every group that was asked for.
        """
        groups = groups or inference_data.ALL_GROUPS
        inference_data.add_groups(self.idata, self._fit, groups)
        self._groups_asked_for |= set(groups)
        return self.idata

    @property
    def prior(self) -> dict[str, str]:
        """The prior that was used for each parameter, defaults included."""
        return joint_prior.describe(self._fit.problem.model)

    def diagnose(
        self,
        target: TargetLike | None = None,
        *,
        level: float = 0.95,
        families: CandidatesArgument = None,
        robust: bool = False,
    ) -> Diagnosis:
        """Check the sampler, the family, the prior, and this fit's bound against the signed one.

        The arguments, and the verdict, are those of `Study.assess`.
        """
        assessment = assessment_of(self._fit.problem, target, level, families, self.seed, robust)
        return diagnose(self._fit, signed_bound(assessment))

    def predictive_check(self) -> pd.DataFrame:
        """Posterior predictive p-values for each sample as a whole, its lowest and its highest.

        A small one says that the family does not fit. They err on the large side.
        """
        return predictive.predictive_check(self._fit)

    def _power_scaled(self, powers: list[float], level: float) -> pd.DataFrame:
        return prior_influence.power_scale(self._fit, powers, level)

    def surface(
        self,
        *,
        strength_above: ArrayLike | None = None,
        stress_above: ArrayLike | None = None,
        level: float = 0.95,
        draws: int = 1_000,
    ) -> pd.DataFrame:
        """R and its credible band for every combination of these bounds.

        They take the place of the study's own; a bound that is not given stays as it is. At most
        `draws` of the posterior draws are used. Plot it with `display.plot_surface`.
        """
        draws, level = self._checked_draws(draws, level)
        return ResultTable.of(
            surface.surface(self._fit, strength_above, stress_above, draws, level)
        )

    def proof_load(self, target: TargetLike, *, level: float = 0.95) -> ProofLoad:
        """The least proof load on every component that brings the lower bound of R to `target`.

        The test is taken to leave the parts that pass unharmed.
        """
        target, level = as_target(target), confidence("level", level)
        cautions.warn_if_limit_is_rough(self._fit, 1 - level)
        return proof_load.proof_load(self._fit, target, level)

    def plot_prior_posterior(self, parameter: str = "R", *, ax: "Axes | None" = None) -> "Axes":
        """The prior against the posterior, for R or for one parameter."""
        return posterior_plots.plot_prior_posterior(self._fit, parameter, ax)


def make_estimate(study: "Study", fit: Fit, versions: dict[str, str] | None = None) -> Estimate:
    if fit.method.is_bayesian:
        return BayesianEstimate(study, fit, versions)
    return Estimate(study, fit, versions)


def estimate_from(study: "Study", saved: netcdf.Saved) -> Estimate:
    assert isinstance(saved.fit, Fit)
    estimate = make_estimate(study, saved.fit, saved.versions)
    if isinstance(estimate, BayesianEstimate) and saved.tree is not None:
        estimate._stored_groups = saved.tree  # noqa: SLF001
        estimate._groups_asked_for = frozenset(saved.tree.children)  # noqa: SLF001
    return estimate
