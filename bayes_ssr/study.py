"""The thin front on a problem."""

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, overload

import pandas as pd

from bayes_ssr._util.atomic_write import PathLike
from bayes_ssr._util.validation import proportion, whole_number
from bayes_ssr.analysis import comparison, fitting, inference_data, sensitivity
from bayes_ssr.diagnostics import goodness_of_fit, prior_checks
from bayes_ssr.display import summaries
from bayes_ssr.display.summaries import ResultTable
from bayes_ssr.errors import FitWarning, unknown_name, warn
from bayes_ssr.estimate import BayesianEstimate, Estimate, make_estimate
from bayes_ssr.families.base import Family
from bayes_ssr.families.catalog import is_built_in
from bayes_ssr.methods import registry
from bayes_ssr.methods.result import DEFAULT_DRAWS
from bayes_ssr.probability.given import Given
from bayes_ssr.problem.build import make_problem
from bayes_ssr.problem.inputs import make_data, make_design
from bayes_ssr.problem.problem import Problem
from bayes_ssr.storage import netcdf
from bayes_ssr.systems.system import System

if TYPE_CHECKING:
    import pymc as pm

_ARGUMENTS = (
    "strength",
    "stress",
    "family",
    "shared",
    "system",
    "given",
    "prior",
    "fixed",
    "paired",
)


class Study:
    """Data on strength and stress, a model for them, and the system whose R is wanted.

    A study does not change: `replace` gives a changed copy. Its arguments can be read back as
    attributes of the same names.

    Parameters
    ----------
    strength : array_like, Sample, DataFrame or mapping
        A pool of specimens; or a table with a row for each system and a column for each
        component, which parametric methods pool; or a mapping from a component's name, or a tuple
        of names, to its own sample.
    stress : array_like, Sample, distribution or float
        Measurements, or a known distribution or load.
    family : str, or a (strength, stress) pair
        A family's name, or a `hazard_family`.
    shared : bool
        One baseline parameter for both sides, as in the papers.
    system : System or str, optional
        One component by default.
    given : Given, optional
        Bounds known to hold in service.
    prior : mapping, optional
        From a parameter's name to `Gamma`, or to a PreliZ or PyMC distribution. Parameters that
        it does not name get weak defaults.
    fixed : mapping, optional
        Baseline parameters that are known. A bare name, as in ``{"shape": 2}``, fixes both sides.
    paired : bool
        Each row of `strength` met the stress in the same row.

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
        strength: Any,
        stress: Any,
        family: str | Family | Sequence[str | Family] = "weibull",
        shared: bool = False,
        system: System | str | None = None,
        given: Given | None = None,
        prior: Mapping[str, object] | None = None,
        paired: bool = False,
        *,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        design = make_design(
            family=family,
            shared=shared,
            system=system,
            given=given,
            prior=prior,
            fixed=fixed,
            paired=paired,
        )
        object.__setattr__(
            self, "_problem", make_problem(design, make_data(strength, stress, design))
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A Study does not change. Use study.replace({name}=...).")

    @property
    def strength(self) -> Any:
        data = self._problem.source
        assert data is not None
        if data.rows is not None:
            return pd.DataFrame(data.rows, columns=self.system.components, copy=True)
        if data.components is None:
            return data.strengths[0]
        keys = (names[0] if len(names) == 1 else names for names in data.components)
        return dict(zip(keys, data.strengths, strict=True))

    @property
    def stress(self) -> Any:
        assert self._problem.source is not None
        return self._problem.source.stress

    @property
    def family(self) -> Any:
        design = self._problem.design
        pair = tuple(
            f.name if is_built_in(f) else f for f in (design.strength_family, design.stress_family)
        )
        return pair[0] if pair[0] == pair[1] else pair

    @property
    def shared(self) -> bool:
        return self._problem.design.shared

    @property
    def system(self) -> System:
        return self._problem.system

    @property
    def given(self) -> Given:
        return self._problem.design.given

    @property
    def prior(self) -> Mapping[str, object]:
        return MappingProxyType(self._problem.design.prior)

    @property
    def fixed(self) -> Mapping[str, float]:
        return MappingProxyType(self._problem.design.fixed)

    @property
    def paired(self) -> bool:
        return self._problem.design.paired

    def replace(self, **changes: Any) -> "Study":
        """A copy with some arguments changed."""
        for name in changes:
            if name not in _ARGUMENTS:
                raise unknown_name("argument of Study", name, _ARGUMENTS)
        return Study(**{name: getattr(self, name) for name in _ARGUMENTS} | changes)

    @overload
    def estimate(
        self, method: Literal["nuts", "conjugate"] | None = None, **options: Any
    ) -> BayesianEstimate: ...

    @overload
    def estimate(self, method: str, **options: Any) -> Estimate: ...

    def estimate(  # type: ignore[misc]
        self,
        method: str | None = None,
        *,
        seed: int | None = None,
        draws: int = DEFAULT_DRAWS,
        chains: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        interval: str | None = None,
    ) -> Estimate:
        """Estimate R.

        Parameters
        ----------
        method : str, optional
            "conjugate", "nuts", "mle", "umvue" or "nonparametric". By default "conjugate" where it
            applies, else "nuts".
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
            For "mle" and "umvue": "exact", "logit", "profile", "bootstrap", "wald" or "rao". By
            default "exact" where it applies, else "logit".

        Raises
        ------
        NotApplicableError
            If the method is not defined for this study.
        FitError
            If the likelihood has no maximum, or a search fails.

        Warns
        -----
        FitWarning
            If the estimate should not be signed off as it stands.
        """
        name = (
            registry.bayesian_method(self._problem)
            if method is None
            else registry.checked_method(method)
        )
        settings = registry.make_settings(
            name,
            seed=seed,
            draws=draws,
            chains=chains,
            tune=tune,
            target_accept=target_accept,
            interval=interval,
        )
        estimate = make_estimate(self, fitting.fit(name, self._problem, settings))
        if estimate.warnings:
            warn(" ".join(estimate.warnings), FitWarning)
        return estimate

    def compare(
        self,
        methods: Iterable[str] | None = None,
        *,
        seed: int | None = None,
        draws: int = DEFAULT_DRAWS,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Every method side by side.

        Returns
        -------
        DataFrame
            By method: ``value``, ``sd``, ``lower``, ``upper``, the one-sided ``lower_bound``,
            ``failure`` and ``note``. ``mc_errors`` is how many Monte Carlo errors NUTS lies from
            the closed form. A method that does not apply has no numbers, and says why in ``note``.
        """
        names = registry.checked_methods(registry.METHODS if methods is None else methods)
        level, settings = (
            proportion("level", level),
            registry.settings_for_each(names, seed=seed, draws=draws),
        )
        fits = comparison.fit_methods(self._problem, settings)
        if doubts := comparison.warnings_among(fits):
            warn(" ".join(doubts), FitWarning)
        return ResultTable.of(comparison.methods_table(fits, level))

    def compare_families(
        self,
        families: Iterable[Any] | None = None,
        *,
        seed: int | None = None,
        draws: int = DEFAULT_DRAWS,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Rank families by leave-one-out cross-validation, with R under each and a stacked average.

        By default they are the study's own family, Weibull, lognormal, Gamma and normal. The
        study's priors and fixed values go with its own family; the others take defaults.

        Warns
        -----
        FitWarning
            If families that fit about equally well disagree on R.
        """
        settings = registry.make_settings("conjugate", seed=seed, draws=draws)
        if families is None:
            families = dict.fromkeys([self.family, *comparison.DEFAULT_FAMILIES])
        listed = [families] if isinstance(families, str) else list(families)
        table = comparison.families_table(
            self._problem, listed, settings, proportion("level", level)
        )
        for message in table.attrs.pop("warnings"):
            warn(message, FitWarning)
        return ResultTable.of(table)

    def goodness_of_fit(self, *, resamples: int = 1_999, seed: int | None = None) -> pd.DataFrame:
        """K-S and Anderson-Darling tests of each complete sample against its fitted law.

        The p-values come from a parametric bootstrap, and so allow for the estimated parameters.
        """
        resamples = whole_number("resamples", resamples)
        return goodness_of_fit.bootstrap_tests(
            self._problem, resamples, registry.checked_seed(seed)
        )

    def sensitivity(
        self,
        priors: Iterable[Mapping[str, object]],
        *,
        seed: int | None = None,
        draws: int = sensitivity.DEFAULT_DRAWS,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """R under each of a list of `prior=` mappings, which replace the study's own.

        Conjugate priors share one set of evenly spread (Sobol) draws, so rows differ by their
        priors and not by luck. Other priors go to NUTS, with four times the `draws`.

        Returns
        -------
        DataFrame
            A row for each prior: its hyper-parameters (NaN where it states none), ``value``,
            ``lower``, ``upper``, ``lower_bound`` and ``failure``.
        """
        settings = registry.make_settings("conjugate", seed=seed, draws=draws)
        return ResultTable.of(
            sensitivity.sensitivity(self._problem, priors, settings, proportion("level", level))
        )

    def robustness(self, priors: Iterable[Mapping[str, object]], **options: Any) -> pd.DataFrame:
        """The least and greatest R, and lower bound, over a class of priors.

        It takes the arguments of `sensitivity`, and returns the four rows at those extremes.
        """
        return ResultTable.of(sensitivity.extremes(self.sensitivity(priors, **options)))

    def prior_conflict(self) -> pd.DataFrame:
        """Each parameter's MLE against its prior. A p-value below 0.01 is marked as a conflict."""
        return prior_checks.conflict(self._problem)

    def sample_prior(self, draws: int = DEFAULT_DRAWS, *, seed: int | None = None) -> pd.DataFrame:
        """Draws of the parameters from the prior, with the R and 1 - R that they imply."""
        count, seed = whole_number("draws", draws), registry.checked_seed(seed)
        drawn = inference_data.prior_draws(self._problem, count, seed)
        return pd.DataFrame({name: values[0] for name, values in drawn.items()})

    def pymc_model(self) -> "pm.Model":
        """A new, plain PyMC model of the study, with ``R`` and ``failure`` as deterministics."""
        from bayes_ssr.problem.pymc_model import pymc_model

        return pymc_model(self._problem)

    def _summary(self) -> tuple[str, summaries.Lines]:
        notes = (
            [("note", each) for each in self._problem.source.notes] if self._problem.source else []
        )
        return "Study", summaries.problem_lines(self._problem) + summaries.prior_lines(
            self._problem
        ) + notes

    def __repr__(self) -> str:
        return summaries.lines_text(*self._summary())

    def _repr_html_(self) -> str:
        return summaries.lines_html(*self._summary())


def load(path: PathLike, *, families: Sequence[Family] = ()) -> Estimate:
    """Open an estimate that `Estimate.save` wrote. Its `.study` is the study that it answers.

    Parameters
    ----------
    path : path
        A file that `Estimate.save` wrote.
    families : list, optional
        Families of your own (from `hazard_family`) that the estimate uses.
    """
    saved = netcdf.load(path, families)
    study = Study.__new__(Study)
    object.__setattr__(study, "_problem", saved.fit.problem)
    estimate = make_estimate(study, saved.fit, saved.versions)
    if isinstance(estimate, BayesianEstimate) and saved.tree is not None:
        estimate.idata = saved.tree
    return estimate
