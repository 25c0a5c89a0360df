"""`Study`: a problem as users see it. It checks arguments and delegates."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, cast, overload

import pandas as pd
from numpy.typing import ArrayLike

from bayes_ssr._util import limits
from bayes_ssr._util.advice import joined
from bayes_ssr._util.atomic_write import PathLike
from bayes_ssr._util.validation import confidence, proportion, whole_number
from bayes_ssr.analysis import (
    comparison,
    discounting,
    family_ranking,
    fitting,
    inference_data,
    model_comparison,
    sensitivity,
    thresholds,
)
from bayes_ssr.analysis.assessment.candidates import CandidatesArgument
from bayes_ssr.data.origin import Origin
from bayes_ssr.data.sample import Sample, origin_of
from bayes_ssr.data.tables import as_frame
from bayes_ssr.diagnostics import goodness_of_fit, prior_checks
from bayes_ssr.display import summaries
from bayes_ssr.display.assessment import Assessment, assessment_of
from bayes_ssr.display.tables import ResultTable
from bayes_ssr.errors import FitWarning, InputError, unknown_name, warn
from bayes_ssr.estimate import BayesianEstimate, Estimate, estimate_from, make_estimate
from bayes_ssr.failure.common_stress.failure import STRESS
from bayes_ssr.failure.common_stress.given import Given
from bayes_ssr.failure.common_stress.loads import ONE_LOAD
from bayes_ssr.failure.limit_state.statement import Condition, LimitState, require_alone
from bayes_ssr.failure.protocol import NO_STRESS
from bayes_ssr.families.base import Family
from bayes_ssr.families.copula import Copula, CopulaLike
from bayes_ssr.families.scipy_laws import Distribution
from bayes_ssr.methods import registry
from bayes_ssr.methods.model_fit import ModelFit
from bayes_ssr.methods.settings import DEFAULT_DRAWS, Seed, checked_seed, checked_settings
from bayes_ssr.model import joint_prior
from bayes_ssr.model.default_priors import PLAUSIBLE_RANGE_NOTE
from bayes_ssr.model.evidence.regression import ServicePoint
from bayes_ssr.model.specification import PriorArgument
from bayes_ssr.model_estimate import ModelEstimate
from bayes_ssr.priors.preliz_adapter import PriorLike, own_copies
from bayes_ssr.problem.common_stress import CommonStressProblem, as_common_stress
from bayes_ssr.problem.design import make_design, make_problem
from bayes_ssr.problem.family_arguments import (
    UNSTATED_FAMILY,
    Families,
    StudyFamilies,
    as_family_argument,
    family_argument,
    split_families,
)
from bayes_ssr.problem.inputs import StrengthData, StrengthSource, StressData
from bayes_ssr.problem.limit_state import LimitStateProblem
from bayes_ssr.problem.limit_state_design import limit_state_problem
from bayes_ssr.problem.parts_in_service import Batch, SizeRatio, as_argument
from bayes_ssr.problem.problem import Problem
from bayes_ssr.storage import netcdf
from bayes_ssr.systems.system import System, as_system
from bayes_ssr.target import TargetLike

if TYPE_CHECKING:
    import pymc as pm


class StudyArguments(TypedDict, total=False):
    """The arguments of `Study`, for `replace`."""

    strength: StrengthData | LimitState
    stress: StressData | None
    family: StudyFamilies
    shared: bool
    system: System | str | None
    given: Given | None
    prior: PriorArgument
    fixed: Mapping[str, float] | None
    paired: bool
    at: ServicePoint | None
    loads: float
    copula: CopulaLike | None
    size_ratio: SizeRatio
    batch: Batch


class EstimateOptions(TypedDict, total=False):
    """The keyword arguments of `Study.estimate`."""

    seed: Seed
    draws: int
    chains: int | None
    tune: int | None
    target_accept: float | None
    interval: str | None
    ties: str | None


class SensitivityOptions(TypedDict, total=False):
    """The keyword arguments of `Study.sensitivity`."""

    seed: Seed
    draws: int
    level: float


type Priors = Iterable[PriorArgument] | Mapping[Any, PriorArgument]

_ARGUMENTS = tuple(StudyArguments.__annotations__)


class Study:
    """Data on strength and stress, a model for them, and the system whose R is wanted.

    A study does not change: `replace` gives a changed copy. Its arguments can be read back as
    attributes of the same names.

    Parameters
    ----------
    strength : array_like, Sample, PassFail, distribution, float, DataFrame, mapping or LimitState
        A pool of specimens; or a table with a row for each system and a column for each
        component, which parametric methods pool; or a mapping from a component's name, or a tuple
        of names, to its own evidence: a sample, `PassFail` counts or a known distribution. A
        number is a fixed capacity. A `LimitState` stands for the stress and the system too, and
        `family`, `size_ratio` and `batch` then go by its variables.
    stress : array_like, Sample, distribution or float
        Measurements, or a known distribution or load.
    family : str, a (strength, stress) pair, or a mapping
        A family's name, a `hazard_family`, or a continuous SciPy distribution such as
        ``stats.nakagami``. For a side with none stated (leave it out, or give None), `estimate`
        fits Weibull, and `assess` tries the usual families. A mapping goes from a
        component's name, a tuple of names, a failure mode, "stress", or "strength" for the rest.
    shared : bool
        One baseline parameter for both sides, as in the papers.
    system : System or str, optional
        One component by default.
    given : Given, optional
        Bounds known to hold in service.
    prior : mapping or "jeffreys", optional
        From a parameter's name to `Gamma`, or to a PreliZ, SciPy or PyMC distribution. Parameters
        that it does not name get defaults that leave R to the data. A prior on "R" takes the place
        of that on the strength's rate, scale or location.
    fixed : mapping, optional
        Known values of parameters other than θ. A bare name, as in ``{"shape": 2}``, fixes both
        sides.
    paired : bool
        Each row of `strength` met the stress in the same row.
    at : mapping, optional
        The value in service of each covariate that a sample has.
    loads : float
        How many independent stresses the system meets in its life, such as 50 for fifty years if
        `stress` is a year's maximum. Its strengths do not change, unless a limit state has ``t``.
    copula : str or Copula, optional
        How each strength depends on the stress. A name is estimated, and needs `paired`. A `Copula`
        with its tau is known.
    size_ratio : float or mapping
        A part is as weak as the weakest of this many specimens, as one of so many times their
        volume is. A mapping goes by component or by failure mode.
    batch : label or mapping, optional
        The tested batch that the parts come from, in place of a new one. A mapping goes by
        component.

    Examples
    --------
    >>> from bayes_ssr import datasets
    >>> jute = datasets.load("jute")
    >>> study = Study(jute["10mm"], jute["20mm"], family="exponential", system="radar")
    >>> round(study.estimate("mle").value, 5)
    0.43498
    """

    _problem: Problem

    def __init__(
        self,
        strength: StrengthData | LimitState,
        stress: StressData | None = None,
        family: StudyFamilies = UNSTATED_FAMILY,
        shared: bool = False,
        system: System | str | None = None,
        given: Given | None = None,
        prior: PriorArgument = None,
        paired: bool = False,
        *,
        fixed: Mapping[str, float] | None = None,
        at: ServicePoint | None = None,
        loads: float = ONE_LOAD,
        copula: CopulaLike | None = None,
        size_ratio: SizeRatio = 1,
        batch: Batch = None,
    ) -> None:
        if isinstance(strength, LimitState):
            require_alone(
                stress=stress is not None,
                system=system is not None,
                given=given not in (None, Given()),
                shared=shared is not False,
                paired=paired is not False,
                copula=copula is not None,
            )
            of_limit_state = limit_state_problem(
                strength,
                family=family,
                prior=prior,
                fixed=fixed,
                at=at,
                loads=loads,
                size_ratio=size_ratio,
                batch=batch,
            )
            object.__setattr__(self, "_problem", of_limit_state)
            return
        if stress is None:
            raise InputError(NO_STRESS)
        system = as_system(system)
        of_sides, named = split_families(family, system)
        design = make_design(
            family=of_sides,
            at=at,
            loads=loads,
            copula=copula,
            shared=shared,
            system=system,
            given=given,
            prior=prior,
            fixed=fixed,
            paired=paired,
        )
        problem = make_problem(design, strength, stress, named, size_ratio=size_ratio, batch=batch)
        object.__setattr__(self, "_problem", problem)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A Study does not change. Use study.replace({name}=...).")

    @property
    def _system_problem(self) -> CommonStressProblem:
        return as_common_stress(self._problem, "This attribute")

    @property
    def strength(self) -> StrengthSource | pd.DataFrame | dict[Any, StrengthSource] | LimitState:
        """The strengths, in the form in which they were given; or the limit state."""
        if isinstance(self._problem, LimitStateProblem):
            return self._problem.limit_state
        model, failure = self._system_problem.model, self._system_problem.failure
        sources = cast(list[StrengthSource], [model.sources[x] for x in failure.components_of])
        if model.rows is not None:
            pool = model.samples["strength"]
            origin = Origin(warnings=origin_of(pool).warnings)  # the columns now have other names
            return as_frame(model.rows, self.system.components, pool.unit, origin)
        if failure.types is None:
            return sources[0]
        keys = (names[0] if len(names) == 1 else names for names in failure.types)
        return dict(zip(keys, sources, strict=True))

    @property
    def stress(self) -> Sample | Distribution | float | None:
        """The measured stresses, or the known distribution or load. A limit state has None."""
        if isinstance(self._problem, LimitStateProblem):
            return None
        return cast("Sample | Distribution | float", self._system_problem.model.sources[STRESS])

    @property
    def family(self) -> StudyFamilies:
        """The family; or the (strength, stress) pair, or the mapping, if they differ."""
        if isinstance(self._problem, LimitStateProblem):
            return {
                name: as_family_argument(x) for name, x in self._problem.stated_families.items()
            }
        return family_argument(self._system_problem)

    @property
    def shared(self) -> bool:
        """Whether both sides have one baseline parameter."""
        return self._problem.model.spec.shared

    @property
    def system(self) -> System:
        """The system whose R is wanted."""
        if isinstance(self._problem, LimitStateProblem):
            return self._problem.failure.modes.system
        return self._system_problem.system

    @property
    def given(self) -> Given:
        """The bounds that are known to hold in service."""
        return (
            self._problem.failure.given
            if isinstance(self._problem, CommonStressProblem)
            else Given()
        )

    @property
    def prior(self) -> Mapping[str, PriorLike] | str:
        """The priors that were stated. An estimate's `prior` has the defaults too."""
        stated = self._problem.model.spec.prior_argument
        return stated if isinstance(stated, str) else MappingProxyType(own_copies(stated))

    @property
    def fixed(self) -> Mapping[str, float]:
        """The baseline parameters that are known."""
        return MappingProxyType(self._problem.model.spec.fixed)

    @property
    def paired(self) -> bool:
        """Whether each row of strengths met the stress in the same row."""
        return self._problem.model.spec.paired

    @property
    def at(self) -> ServicePoint:
        """The covariates' values in service."""
        return MappingProxyType(self._problem.model.spec.at)

    @property
    def loads(self) -> float:
        """How many independent stresses the system meets in its life."""
        return float(self._problem.failure.loads)

    @property
    def copula(self) -> Copula | None:
        """How each strength depends on the stress."""
        return (
            self._problem.failure.copula if isinstance(self._problem, CommonStressProblem) else None
        )

    @property
    def size_ratio(self) -> SizeRatio:
        """How many specimens a part is as weak as."""
        return cast(SizeRatio, self._as_argument(self._problem.model.spec.size_ratio))

    @property
    def batch(self) -> Batch:
        """The tested batch that the parts come from; None for a new one."""
        return cast(Batch, self._as_argument(self._problem.model.spec.batch))

    def _as_argument(self, stored: object) -> Any:
        if isinstance(self._problem, LimitStateProblem):
            return copy(stored)
        return as_argument(stored, self._system_problem.names)

    def replace(self, **changes: Unpack[StudyArguments]) -> "Study":
        """A copy with some arguments changed."""
        for name in changes:
            if name not in _ARGUMENTS:
                raise unknown_name("argument of Study", name, _ARGUMENTS)
        arguments: dict[str, Any] = {name: getattr(self, name) for name in _ARGUMENTS}
        if isinstance(self._problem, LimitStateProblem):
            arguments["system"] = None  # the limit state has it
        if self.loads == 1 and "strength" in changes:
            del arguments["loads"]  # so that a new limit state with t asks for them
        arguments.update(changes)
        return Study(**arguments)

    @overload
    def estimate(
        self,
        method: Literal["nuts", "conjugate", "direct"] | None = None,
        **options: Unpack[EstimateOptions],
    ) -> BayesianEstimate: ...

    @overload
    def estimate(self, method: str, **options: Unpack[EstimateOptions]) -> Estimate: ...

    def estimate(
        self,
        method: str | None = None,
        *,
        seed: Seed = None,
        draws: int = DEFAULT_DRAWS,
        chains: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        interval: str | None = None,
        ties: str | None = None,
    ) -> Estimate:
        """Estimate R.

        Parameters
        ----------
        method : str, optional
            "conjugate", "direct", "nuts", "mle", "umvue" or "nonparametric". By default
            "conjugate" where it applies, else "nuts". It is "direct" for a family from SciPy,
            peaks, failure modes, a spread that changes, a prior on R, a bundle and a limit state.
            That gives the same posterior as "nuts", with no wait.
        seed : int, optional
            Repeats the result. With none, one is drawn and kept in the estimate's `seed`.
        draws : int
            Posterior draws over all chains, or bootstrap resamples; 4,000 by default.
        chains : int, optional
            For "nuts"; 4 by default.
        tune : int, optional
            For "nuts": tuning steps for each chain, 500 by default.
        target_accept : float, optional
            For "nuts"; 0.9 by default.
        interval : str, optional
            For "mle" and "umvue": "exact", "rstar", "logit", "profile", "bootstrap",
            "bootstrap_t", "wald" or "rao". By default "exact" where it applies, else "logit".
            "rstar" holds its level better in small samples. An estimated threshold takes only
            "profile".
        ties : {"failure", "half"}, optional
            For "nonparametric": a strength that equals a stress fails, or counts a half, as in the
            area under an ROC curve.

        Raises
        ------
        NotApplicableError
            If the method is not defined for this study.
        FitError
            If the likelihood has no maximum, a search fails, or "direct" cannot reach its accuracy.

        Warns
        -----
        FitWarning
            If the estimate should not be signed off as it stands.
        """
        if method is None:
            chosen = registry.method_by_default(self._problem)
        else:
            chosen = registry.method_named(method)
        settings = registry.settings_for(
            [chosen],
            seed=seed,
            draws=draws,
            chains=chains,
            tune=tune,
            target_accept=target_accept,
            interval=interval,
            ties=ties,
        )
        estimate = make_estimate(self, fitting.fit(chosen, self._problem, settings[chosen]))
        if estimate.warnings:
            warn(joined(estimate.warnings), FitWarning)
        return estimate

    def assess(
        self,
        target: TargetLike | None = None,
        *,
        level: float = 0.95,
        families: CandidatesArgument = None,
        robust: bool = False,
        seed: Seed = None,
    ) -> Assessment:
        """The lower bound for R to sign, and the reasons for it.

        For a side with no stated family, it tries the usual ones, keeps those that the data cannot
        rule out, and signs the worst. A stated family or prior is trusted. Where a credible bound
        is known to fall short, it uses one that holds. The result's `assumptions` say what else the
        bound rests on, and what it would be without each.

        Parameters
        ----------
        target : float or Target, optional
            The R that the bound must reach. `Target` states it as β or as a failure probability.
        level : float
            The confidence of the one-sided bound.
        families : list or mapping, optional
            The candidates, for both sides or as ``{"strength": [...], "stress": [...]}``, or by a
            limit state's variables. By
            default Weibull, normal and lognormal; for the stress also Gumbel, and Fréchet if it
            fits best. On a side with a stated family they are its rivals: they are named if they
            would change the verdict.
        robust : bool
            Sign the worst row of `assumptions`. If one cannot be computed, no target is met.
        seed : int, optional
            Repeats the result.

        Warns
        -----
        FitWarning
            If a doubt remains, such as an assumption that the data are against.
        """
        found = assessment_of(self._problem, target, level, families, checked_seed(seed), robust)
        if found.warnings:
            warn(joined(found.warnings), FitWarning)
        return found

    def thresholds(
        self, values: ArrayLike | None = None, *, level: float = 0.95, seed: Seed = None
    ) -> pd.DataFrame:
        """For loads from `Sample.peaks`: the bound to sign and the shape, at other thresholds.

        Plot it with `display.plot_thresholds`.

        Parameters
        ----------
        values : array_like, optional
            The thresholds. By default they leave from a fifth to four times the study's own number
            of exceedances, as far as the record allows.
        level : float
        seed : int, optional

        Returns
        -------
        DataFrame
            By threshold: ``peaks``, the posterior median ``shape`` with ``shape_lower`` and
            ``shape_upper``, ``lower_bound`` and ``failure_bound``. ``note`` has any warnings at
            that threshold, or why it cannot be fitted.
        """
        level, seed = confidence("level", level), checked_seed(seed)
        return ResultTable.of(thresholds.threshold_table(self._problem, values, level, {}, seed))

    def compare(
        self,
        methods: Iterable[str] | str | None = None,
        *,
        seed: Seed = None,
        draws: int = DEFAULT_DRAWS,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Every method side by side.

        Returns
        -------
        DataFrame
            By method: ``value``, ``sd``, ``lower``, ``upper``, the one-sided ``lower_bound``,
            ``failure`` and ``note``. ``mc_errors`` is how many Monte Carlo errors NUTS lies from
            "conjugate", or else "direct". A method that does not apply has no numbers, and says
            why in ``note``.
        """
        chosen = registry.methods_named(registry.METHODS if methods is None else methods)
        level = proportion("level", level)
        settings = registry.settings_for(chosen, seed=seed, draws=draws)
        fits = comparison.fit_methods(self._problem, settings)
        if messages := comparison.warnings_among(fits):
            warn(joined(messages), FitWarning)
        return ResultTable.of(comparison.methods_table(fits, level))

    def compare_families(
        self,
        families: Iterable[Families] | None = None,
        *,
        seed: Seed = None,
        draws: int = DEFAULT_DRAWS,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Rank families by leave-one-out cross-validation, with R under each and a stacked average.

        By default they are the study's own family, Weibull, lognormal, Gamma, normal and Gumbel.
        Each side is ranked on its own, in ``strength_elpd_diff`` and ``stress_elpd_diff``, and
        rows such as "weibull / gumbel" pair the families that suit each. A list of your own gets
        such rows only if none of its entries suits both sides. The study's priors and fixed values
        go with its own family; the others take defaults. Components with a family of their own keep
        it.

        Warns
        -----
        FitWarning
            If families that fit about equally well disagree on R.
        """
        settings = checked_settings(seed=seed, draws=draws)
        listed = [families] if isinstance(families, str) else families
        table = family_ranking.families_table(
            self._problem, listed, settings, proportion("level", level)
        )
        for message in table.attrs.pop("warnings"):
            warn(message, FitWarning)
        return ResultTable.of(table)

    def goodness_of_fit(self, *, resamples: int = 1_999, seed: Seed = None) -> pd.DataFrame:
        """K-S and Anderson-Darling tests of each sample against its fitted law.

        The p-values come from a parametric bootstrap, and so allow for the estimated parameters.
        They allow for rounding too. A sample must be complete, or come with its sampling scheme.
        """
        resamples = whole_number("resamples", resamples, most=limits.DRAWS)
        return goodness_of_fit.bootstrap_tests(self._problem.model, resamples, checked_seed(seed))

    def sensitivity(
        self,
        priors: Priors | None = None,
        *,
        weights: ArrayLike | None = None,
        seed: Seed = None,
        draws: int = sensitivity.DEFAULT_DRAWS,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """R under each of several priors, which replace the study's own; or at several weights.

        All rows share one set of evenly spread draws, so they differ by their priors and not by
        luck. A prior that is not conjugate goes to "direct"; if that cannot reach its accuracy, to
        "nuts", with four times the `draws`. Covariates and batches take four times as many too, and
        their rows have the usual Monte Carlo error.

        Parameters
        ----------
        priors : mapping or list
            From a name to a ``prior=`` mapping, or a list of such mappings. ``{}`` is the default.
            A study with batches may leave it out, for a range of priors on their spread.
        weights : array_like, optional
            In place of `priors`: each in turn is given to all the data whose `weight` is below 1.
            A study that has such data gets weights from 0 to 1 if you give neither.

        Returns
        -------
        DataFrame
            A row for each prior: its law in ``prior``, ``value``, ``lower``, ``upper``,
            ``lower_bound``, ``failure`` and ``method``. Names index the rows. A list also gives a
            column for each hyper-parameter, which is not printed. A note says whether the prior
            matters. For weights, the column ``weight`` takes the place of ``prior``.
        """
        settings, level = checked_settings(seed=seed, draws=draws), proportion("level", level)
        problem = self._problem
        if priors is not None and weights is not None:
            raise InputError("Give priors or weights, and not both.")
        if weights is not None or (
            priors is None and discounting.has_discounted_data(problem.model)
        ):
            return ResultTable.of(discounting.weight_table(problem, weights, settings, level))
        return ResultTable.of(sensitivity.sensitivity(problem, priors, settings, level))

    def robustness(self, priors: Priors, **options: Unpack[SensitivityOptions]) -> pd.DataFrame:
        """The least and greatest R, and lower bound, over a class of priors.

        It takes the arguments of `sensitivity`, and returns the four rows at those extremes.
        """
        return ResultTable.of(sensitivity.extremes(self.sensitivity(priors, **options)))

    def prior_conflict(self) -> pd.DataFrame:
        """Each parameter's MLE against its prior. A p-value below 0.01 is marked as a conflict."""
        return ResultTable.of(prior_checks.conflict(self._problem))

    def sample_prior(self, draws: int = DEFAULT_DRAWS, *, seed: Seed = None) -> pd.DataFrame:
        """Draws of the parameters from the prior, with the R and 1 - R that they imply.

        A flat default prior has no typical values, so its draws are spread evenly over a plausible
        range. A note under the table then says so. `display.plot_prior` draws the prior on R.
        """
        count, seed = whole_number("draws", draws, most=limits.DRAWS), checked_seed(seed)
        drawn = inference_data.prior_draws(self._problem, count, seed)
        table = pd.DataFrame({name: values[0] for name, values in drawn.items()})
        model = self._problem.model
        table.attrs["notes"] = [summaries.implied_prior_text(model, drawn["R"], drawn["failure"])]
        if any(joint_prior.is_flat_for(model, name) for name in table):
            table.attrs["notes"].insert(0, PLAUSIBLE_RANGE_NOTE)
        return ResultTable.of(table)

    def pymc_model(self) -> "pm.Model":
        """A new, plain PyMC model of the study, with ``R`` and ``failure`` as deterministics."""
        from bayes_ssr.pymc.study_model import pymc_model

        return pymc_model(self._problem)

    def _summary(self) -> tuple[str, summaries.Lines]:
        problem = self._problem
        assert problem.model.user_data is not None
        lines = summaries.problem_lines(problem) + summaries.prior_lines(problem.model)
        return "Study", lines + [("note", each) for each in problem.model.user_data.notes]

    def __repr__(self) -> str:
        return summaries.lines_text(*self._summary())

    def _repr_html_(self) -> str:
        return summaries.lines_html(*self._summary())


def study_of(problem: Problem) -> Study:
    """The study of a problem with any kind of failure."""
    study = Study.__new__(Study)
    object.__setattr__(study, "_problem", problem)
    return study


def problem_of(study: Study) -> Problem:
    """The study's `Problem`. A function, so that it is not part of `Study`'s public interface."""
    return study._problem  # noqa: SLF001


def compare_models(
    studies: Mapping[Any, Study],
    *,
    seed: Seed = None,
    draws: int = DEFAULT_DRAWS,
    level: float = 0.95,
) -> pd.DataFrame:
    """Weigh models of the same data that differ in family, sharing, terms or prior.

    The weights are by the evidence if every parameter of every study has a stated prior, and
    otherwise by stacking. The last row's note, and ``attrs["weighted_by"]``, say which.

    Parameters
    ----------
    studies : mapping
        From a name to a `Study`. All must have the same data, system and service.
    seed, draws, level
        As for `Study.compare`.

    Returns
    -------
    DataFrame
        A row for each study, and a last one, "average", for the mixture of their posteriors. It
        has the columns of `Study.compare`, and ``elpd`` by leave-one-out cross-validation,
        ``elpd_diff_se`` for its distance from the best, ``aic``, ``log_evidence`` and ``weight``.

    Raises
    ------
    InputError
        If the studies have different data, or ask for different reliabilities.
    """
    is_mapping = isinstance(studies, Mapping)
    if not (
        is_mapping and len(studies) > 1 and all(isinstance(x, Study) for x in studies.values())
    ):
        raise InputError(
            "compare_models takes a mapping from a name to a Study, with two or more: "
            "{'weibull': study, 'lognormal': study.replace(family='lognormal')}."
        )
    if model_comparison.AVERAGE in studies:
        raise InputError(f"{model_comparison.AVERAGE!r} names the last row. Choose another name.")
    problems = {name: problem_of(each) for name, each in studies.items()}
    settings = checked_settings(seed=seed, draws=draws)
    table = model_comparison.models_table(problems, settings, proportion("level", level))
    if messages := table.attrs.pop("warnings"):
        warn(joined(messages), FitWarning)
    return ResultTable.of(table)


def load(
    path: PathLike,
    *,
    families: Sequence[Family] = (),
    limit_state: LimitState | Condition | None = None,
) -> Estimate:
    """Open an estimate that `Estimate.save` wrote. Its `.study` is the study that it answers.

    Parameters
    ----------
    path : path
        A file that `Estimate.save` wrote.
    families : list, optional
        Families of your own (from `hazard_family`) that the estimate uses.
    limit_state : callable, mapping or LimitState, optional
        The limit state's `g` again, if that is a Python function. A formula is in the file.
    """
    saved = netcdf.load(path, families, limit_state)
    if isinstance(saved.fit, ModelFit):
        return cast(Estimate, ModelEstimate(saved.fit, saved.versions))
    return estimate_from(study_of(saved.fit.problem), saved)
