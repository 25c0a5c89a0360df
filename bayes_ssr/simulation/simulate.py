"""`simulate`: bias, MSE, coverage and interval length of the methods."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from bayes_ssr._util import limits
from bayes_ssr._util.advice import Advice, argument
from bayes_ssr._util.atomic_write import PathLike
from bayes_ssr._util.progress import progress_bar
from bayes_ssr._util.table_notes import table_of_rows
from bayes_ssr._util.validation import DefaultText, proportion, true_or_false, whole_number
from bayes_ssr.analysis.assessment.method import ASSESS
from bayes_ssr.analysis.assessment.verdict import ROBUST_ASSESS
from bayes_ssr.data.schemes.base import Procedure
from bayes_ssr.data.schemes.plans import Peaks, SpecimenDesign
from bayes_ssr.data.schemes.scheme import Scheme, procedure_of
from bayes_ssr.diagnostics.cautions import warn_if_few_draws
from bayes_ssr.errors import FitWarning, InputError, warn
from bayes_ssr.failure.common_stress.failure import STRESS
from bayes_ssr.failure.common_stress.given import Given
from bayes_ssr.failure.common_stress.known import KnownStrength, KnownStress
from bayes_ssr.failure.common_stress.loads import ONE_LOAD
from bayes_ssr.failure.limit_state.statement import LimitState, require_alone
from bayes_ssr.failure.protocol import NO_STRESS
from bayes_ssr.families.base import Family
from bayes_ssr.families.copula import Copula, CopulaLike, known_copula
from bayes_ssr.families.scipy_laws import Distribution
from bayes_ssr.methods import registry
from bayes_ssr.methods.settings import Seed, checked_seed
from bayes_ssr.model.evidence.regression import ServicePoint
from bayes_ssr.model.specification import SIDES, PriorArgument
from bayes_ssr.numerics.arrays import NUMPY, Array, logit_tails
from bayes_ssr.numerics.probabilities import Probabilities
from bayes_ssr.numerics.quadrature import TOLERANCE
from bayes_ssr.problem.design import Design, known_problem, make_design
from bayes_ssr.problem.family_arguments import UNSTATED_FAMILY, Families, StudyFamilies
from bayes_ssr.problem.limit_state_design import LimitStateDesign
from bayes_ssr.simulation import limit_state
from bayes_ssr.simulation.arguments import (
    Losses,
    Size,
    checked_losses,
    checked_sizes,
    fitted_to_trials,
    strength_procedure,
)
from bayes_ssr.simulation.designed import (
    BATCH,
    BATCH_SCORES,
    BATCH_WEIGHTS,
    VaryingLaw,
    needs_whole_samples,
)
from bayes_ssr.simulation.estimators import Estimator, checked_priors, estimators_for
from bayes_ssr.simulation.measures import measures
from bayes_ssr.simulation.replicates import Chunk, Experiment
from bayes_ssr.simulation.scheduling import DaskClient, outcomes
from bayes_ssr.storage.checkpoint import Checkpoint
from bayes_ssr.storage.checkpoint_schema import checkpoint_record
from bayes_ssr.storage.records import Record
from bayes_ssr.systems.system import System
from bayes_ssr.target import TargetLike, optional_target

DEFAULT_METHODS = ("conjugate", "mle")
SAME_COPULA = DefaultText("the true one's family")
_CHUNK_REPLICATES = 500
_CHUNK_NUMBERS = 500_000
_UNBATCHED_CHUNK_REPLICATES = 20


def simulate(
    strength: KnownStrength | Callable[..., Distribution] | LimitState,
    stress: KnownStress | Callable[..., Distribution] | None = None,
    *,
    family: StudyFamilies = UNSTATED_FAMILY,
    shared: bool = False,
    system: System | str | None = None,
    given: Given | None = None,
    prior: PriorArgument = None,
    priors: Mapping[Any, PriorArgument] | None = None,
    fixed: Mapping[str, float] | None = None,
    loads: float = ONE_LOAD,
    at: ServicePoint | None = None,
    sizes: Iterable[Size | int] | None = None,
    known: Iterable[str] = (),
    methods: Iterable[str] | str = DEFAULT_METHODS,
    replicates: int = 1_000,
    seed: Seed = None,
    level: float = 0.95,
    interval: str | Iterable[str] | None = None,
    draws: int = 1_000,
    censor_above: float | None = None,
    censor_share: float | None = None,
    scheme: Scheme | None = None,
    stress_scheme: Scheme | None = None,
    copula: Copula | None = None,
    fitted_copula: CopulaLike | None = SAME_COPULA,
    losses: Losses | None = None,
    target: TargetLike | None = None,
    robust: bool = False,
    executor: Executor | DaskClient | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run the methods of `Study` on many data sets drawn from known laws.

    Parameters
    ----------
    strength, stress : distribution
        The true laws, as for `reliability`. They need not belong to `family`. With a law for each
        component, every distinct law gets a sample of size n. Under `Scheme.design`, either may be
        a function of the covariates and the batch. A `LimitState` of true laws stands for both.
    family, shared, system, given, prior, fixed, loads, at
        As for `Study`.
    priors : mapping, optional
        In place of `prior`: several, by name. Each Bayesian method has a row for each, from the
        same replicates. ``{}`` stands for the defaults.
    sizes : list of (int, int)
        (strength n, stress m). None means that side's law is known, and is not sampled. By default
        each is 30, or None for a fixed number. A scheme says what its size counts, and one with a
        list of removals or ranks has its own default. In a limit state, n is for each resistance
        and m for each load, and one number stands for both.
    known : list of str
        The variables of a limit state whose laws are known, and are not sampled.
    methods : list of str
        Those of `Study.estimate`; "conjugate" and "mle" by default, and "direct" in place of the
        first where that does not apply. "assess" measures the bound of `Study.assess`. Its interval
        spans those of the models kept, and its estimate is the lowest of theirs.
    replicates : int
        Data sets for each size.
    seed : int, optional
        The same seed gives the same table on any executor.
    level : float
        Of the intervals and of the one-sided lower bound.
    interval : str or list of str, optional
        For "mle" and "umvue", those of `Study.estimate`. For a Bayesian method, "credible", which
        has equal tails, or "hpd", the shortest. A method has a row for each of its kinds.
    draws : int
        For each Bayesian fit, whose estimate here comes from them, and for each bootstrap.
    censor_above : float, optional
        Stop each strength test at this level (Type I censoring).
    censor_share : float, optional
        Stop each strength test when this share of the specimens is left (Type II).
    scheme, stress_scheme : Scheme, optional
        How the strengths, and the stresses, are sampled. By default the samples are complete.
    copula : Copula, optional
        The true dependence. The data are then n systems, each with the stress that it met.
    fitted_copula : str, Copula or None
        As `copula` is for `Study`. By default it is the true one's family, with tau estimated.
    losses : list, optional
        Names, or (name, c) pairs, as for `BayesianEstimate.expected`. Each Bayesian method then has
        a row for each loss.
    target : float or Target, optional
        Adds the column ``assurance``: how often the lower bound reaches this R.
    robust : bool
        As for `Study.assess`. "assess" is then the default method, and each replicate is assessed
        by itself, which is far slower.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where the chunks run; in this process by default.
    checkpoint : path, optional
        A folder that keeps finished chunks, so that the same call resumes. One simulation can use
        it at a time.
    progress : bool
        Show a progress bar on standard error, if that is a terminal.

    Returns
    -------
    DataFrame
        A row for each size and method: ``n``, ``m``, ``method``, ``truth``, ``bias``, ``mse``,
        ``coverage``, ``length`` and ``bound_coverage`` over the replicates that gave an answer,
        each with its Monte Carlo error (``bias_se`` and so on); ``failed`` counts the others and
        ``note`` says why. ``prior`` and ``interval`` name the rows if there are several. Where a
        true law is of the fitted family, its parameters have columns such as
        ``strength_rate_bias`` and ``strength_rate_mse``. `display.to_latex` sets it for a paper.
    """
    copula = known_copula(copula)
    if fitted_copula is SAME_COPULA:
        fitted_copula = copula and copula.name
    if fitted_copula and not copula:
        raise InputError(
            Advice(
                argument("fitted_copula"),
                " needs pairs. Give ",
                argument("copula"),
                ", with tau=0 for independence.",
            )
        )
    design: Design | LimitStateDesign
    if isinstance(strength, LimitState):
        others = {"stress": stress, "system": system, "given": given, "copula": copula}
        require_alone(**{name: x is not None for name, x in others.items()}, shared=bool(shared))
        if at:
            raise InputError("A simulation of a limit state takes no covariates. Leave at out.")
        design = limit_state.design_of(
            strength, known, family=family, prior=prior, fixed=fixed, loads=loads
        )
    elif stress is None:
        raise InputError(NO_STRESS)
    elif known:
        raise InputError("known names a limit state's variables. Here, give a size of None.")
    else:
        design = make_design(
            paired=copula is not None,
            copula=fitted_copula,
            family=cast(Families, family),  # it refuses a mapping
            shared=shared,
            system=system,
            given=given,
            prior=prior,
            fixed=fixed,
            loads=loads,
            at=at,
        )
    procedure = strength_procedure(scheme, censor_above, censor_share)
    stress_procedure = (
        None if stress_scheme is None else procedure_of(stress_scheme, "stress_scheme")
    )
    assess = ROBUST_ASSESS if true_or_false("robust", robust) else ASSESS
    if robust and methods is DEFAULT_METHODS:
        methods = assess.name
    if design.spec.at and not any(map(needs_whole_samples, (procedure, stress_procedure))):
        raise InputError("at needs covariates. Give them in a scheme, by Scheme.design.")
    store = None if checkpoint is None else Checkpoint(checkpoint)
    if seed is None and store:
        seed = store.stored_seed()
    if store and not store.has_flat_defaults():
        design = design._replace(spec=replace(design.spec, flat_defaults=False))
    seed, chosen = (
        checked_seed(seed),
        registry.methods_named(methods, registry.METHODS | {assess.name: assess}),
    )
    if robust and assess not in chosen:
        raise InputError(Advice(argument("robust", True), " is an option of the method 'assess'."))
    named_priors, chosen_losses = (
        checked_priors(priors, design.spec),
        checked_losses(losses, chosen),
    )
    if isinstance(design, LimitStateDesign):
        assert isinstance(strength, LimitState)
        truth = limit_state.experiment_of(strength, design, seed, procedure, stress_procedure)
    else:
        truth = make_experiment(strength, stress, design, seed, copula, procedure, stress_procedure)
    experiment = replace(
        truth,
        estimators=estimators_for(
            chosen,
            seed=seed,
            draws=draws,
            interval=interval,
            priors=named_priors,
            losses=chosen_losses,
        ),
        priors=named_priors,
        level=proportion("level", level),
        target=optional_target(target),
    )
    replicates = whole_number("replicates", replicates, most=limits.REPLICATES)
    cells = checked_sizes(sizes, experiment)
    experiment = fitted_to_trials(experiment, cells, may_use_direct=methods is DEFAULT_METHODS)
    limits.check(
        "The number of replicates over all sizes", replicates * len(cells), limits.REPLICATES_IN_ALL
    )
    chunks = [chunk for n, m in cells for chunk in _chunks(experiment, n, m, replicates)]
    kinds = (each.settings.interval for each in experiment.analyses)
    is_bootstrap = any(each and each.is_bootstrap for each in kinds)
    if is_bootstrap or assess in chosen or any(method.is_bayesian for method in chosen):
        warn_if_few_draws(draws, (1 - experiment.level) / 2)
    if not design.spec.flat_defaults and any(method.is_bayesian for method in chosen):
        warn(
            "This checkpoint is in format 1, and keeps the weak default priors that it began with. "
            "Use a new folder for the present defaults.",
            FitWarning,
        )
    chooses_loads = "stress" in design.spec.unstated_parts and any(m for _, m in cells)
    if store and assess in chosen and chooses_loads and not store.tries_frechet():
        warn(
            "This checkpoint's finished chunks are from a release whose 'assess' never tried the "
            "Fréchet for the loads. Use a new folder to measure the present bound.",
            FitWarning,
        )
    finished = {}
    total = replicates * len(cells)
    with (
        store.claimed(_fingerprint(experiment)) if store else nullcontext(),
        progress_bar("Replicates", wanted=progress, total=total, delay=1) as bar,
    ):
        for chunk, outcome in outcomes(experiment, chunks, executor, store):
            finished[chunk] = outcome
            bar.update(chunk.replicates)
    table = table_of_rows(
        {"n": n, "m": m, **_labels(each, experiment), "truth": experiment.reliability}
        | measures(
            [finished[c][each.name] for c in chunks if c[:2] == (n, m)], experiment, replicates
        )
        for n, m in cells
        for each in experiment.estimators
    )
    table.attrs.update(level=experiment.level, seed=seed)
    if failed := table["failed"].sum():
        warn(f"{failed:,} fits gave no answer: see the columns 'failed' and 'note'.", FitWarning)
    return table


def _labels(estimator: Estimator, experiment: Experiment) -> dict[str, str]:
    labels = {"method": estimator.method_name}
    if experiment.priors:
        labels["prior"] = estimator.analysis.prior or ""
    return labels | ({"interval": estimator.interval} if estimator.interval else {})


def make_experiment(
    strength: Any,
    stress: Any,
    design: Design,
    seed: int,
    copula: Copula | None = None,
    procedure: Procedure | None = None,
    stress_procedure: Procedure | None = None,
) -> Experiment:
    varying, in_service = {}, {"strength": strength, STRESS: stress}
    for name, own in (("strength", procedure), (STRESS, stress_procedure)):
        if law := VaryingLaw.of(in_service[name], own, name):
            varying[name], in_service[name] = law, law.in_service(design.spec.at)
    per_period = stress_procedure.per_period if isinstance(stress_procedure, Peaks) else 1
    if per_period > 1 and design.failure.given.stress_above is not None:
        raise InputError("With several loads a period, a simulation takes no lower bound on them.")
    # The true R comes from a problem too, so that it means what the estimates mean.
    failure = replace(design.failure, copula=copula, loads=design.failure.loads * per_period)
    problem = known_problem(
        Design(replace(design.spec, copula=None, paired=False), failure), *in_service.values()
    )
    truth, laws = problem.probabilities({}), problem.model.laws({})
    if "strength" in varying and BATCH in varying["strength"].takes:
        by_batch = {"strength": varying["strength"].in_service(design.spec.at, BATCH_SCORES)}
        found = problem.failure.probabilities(laws | by_batch, TOLERANCE)
        truth = Probabilities(*(each @ BATCH_WEIGHTS for each in found))
    return Experiment(
        design=design._replace(failure=replace(design.failure, types=problem.failure.types)),
        laws=laws,
        reliability=float(truth.reliability),
        failure=float(truth.failure),
        seed=seed,
        copula=copula,
        varying=varying,
        procedure=procedure,
        stress_procedure=stress_procedure,
    )


def _chunks(experiment: Experiment, n: int | None, m: int | None, replicates: int) -> list[Chunk]:
    """Their size depends on nothing but the study, so neither do the results."""
    specimens = experiment.specimen_count(n, m)
    widest = max(specimens, *(each.settings.draws for each in experiment.analyses))
    is_batched = all(method.is_batched for method in experiment.methods)
    is_batched &= not experiment.is_by_single_studies(n)
    most = _CHUNK_REPLICATES if is_batched else _UNBATCHED_CHUNK_REPLICATES
    size = max(1, min(most, _CHUNK_NUMBERS // widest))
    starts = range(0, replicates, size)
    return [Chunk(n, m, number, min(size, replicates - at)) for number, at in enumerate(starts)]


@np.errstate(all="ignore")
def _fingerprint(experiment: Experiment) -> Record:
    """Laws and a user's K may be any objects, so they are known by their values."""
    design, probes = experiment.design, np.array([-9.0, -2.0, -0.3, 0.5, 3.0, 11.0])
    laws = [law.quantile(*logit_tails(probes)) for law in experiment.laws.values()]
    for name, procedure in (
        ("strength", experiment.procedure),
        (STRESS, experiment.stress_procedure),
    ):
        if name in experiment.varying and isinstance(procedure, SpecimenDesign):
            at_settings = experiment.varying[name].at_each_setting(procedure)
            laws += list(at_settings.quantile(*logit_tails(probes[:, None])).T)
    fitted = [*map(design.spec.family_of, SIDES), *design.spec.own_families.values()]
    families = [_formula_values(each, probes) for each in fitted]
    return checkpoint_record(
        design,
        {each.method.name: each.settings for each in experiment.analyses},
        true_laws=np.array(laws),
        family_formulas=np.array(families),
        level=experiment.level,
        seed=experiment.seed,
        schemes=[experiment.procedure, experiment.stress_procedure],
        true_copula=experiment.copula,
        losses=list(dict.fromkeys(each.loss for each in experiment.estimators if each.loss)),
        target=experiment.target,
        unstated_sides=sorted(design.spec.unstated_parts)
        if {ASSESS, ROBUST_ASSESS} & set(experiment.methods)
        else None,
        robust=ROBUST_ASSESS in experiment.methods,
        priors=experiment.priors,
        intervals=list(dict.fromkeys(x.interval for x in experiment.estimators if x.interval)),
    )


def _formula_values(family: Family, probes: Array) -> Array:
    x = np.exp(probes)
    if np.isfinite(family.support_end):
        start = family.support_start(1.5)
        x = start + (family.support_end - start) * x / (1 + x)
    formulas = family.given_extra({each.name: 0.7 for each in family.extra})
    return np.asarray(formulas.centred_at(NUMPY, x, 1.5))
