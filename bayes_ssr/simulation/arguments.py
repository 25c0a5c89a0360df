"""Checking the arguments of `simulate` that say how the data are drawn and judged."""

import contextlib
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_ssr._util import limits
from bayes_ssr._util.advice import Advice, argument
from bayes_ssr._util.validation import finite_number, is_number, proportion, whole_number
from bayes_ssr.analysis.decisions.losses import Loss
from bayes_ssr.data.load_record import FEWEST_PEAKS
from bayes_ssr.data.schemes.base import Procedure
from bayes_ssr.data.schemes.censoring import TypeOne, TypeTwo
from bayes_ssr.data.schemes.plans import Peaks
from bayes_ssr.data.schemes.scheme import procedure_of
from bayes_ssr.data.schemes.selection import Truncated
from bayes_ssr.errors import InputError
from bayes_ssr.methods.conjugate.method import CONJUGATE
from bayes_ssr.methods.direct.method import DIRECT
from bayes_ssr.methods.record import Method
from bayes_ssr.model.variables import ParametricVariable
from bayes_ssr.problem.problem import Problem
from bayes_ssr.simulation.replicates import Chunk, Experiment, Replicates, SimulatedData
from bayes_ssr.simulation.true_parameters import true_parameters

type Size = tuple[int | None, int | None]  # (n, m)
type Losses = Iterable[str | tuple[str, float]]

_DEFAULT_SIZE = 30
_TRIAL_STUDIES = 20


def strength_procedure(
    scheme: object, censor_above: object, censor_share: object
) -> Procedure | None:
    if censor_above is not None and censor_share is not None:
        raise InputError(
            Advice(
                "Give ", argument("censor_above"), " or ", argument("censor_share"), ", not both."
            )
        )
    if scheme is not None:
        if censor_above is not None or censor_share is not None:
            raise InputError(
                Advice(
                    argument("scheme"), " says how the strengths are censored. Leave the other out."
                )
            )
        return procedure_of(scheme)
    if censor_above is not None:
        return TypeOne(finite_number("censor_above", censor_above))
    return None if censor_share is None else TypeTwo(proportion("censor_share", censor_share))


def checked_losses(losses: Any, methods: Sequence[Method]) -> tuple[Loss, ...]:
    if losses is None:
        return ()
    if not any(each.is_bayesian for each in methods):
        raise InputError("losses= needs a Bayesian method among the methods.")
    listed = [losses] if isinstance(losses, str) else losses
    if not isinstance(listed, list | tuple) or not all(
        isinstance(x, str) or np.shape(x) == (2,) for x in listed
    ):
        raise InputError(
            f"losses must be a list such as ['squared_error', ('linex', 2)], not {losses!r}."
        )
    return tuple(
        dict.fromkeys(Loss.checked(x) if isinstance(x, str) else Loss.checked(*x) for x in listed)
    )


def checked_sizes(sizes: Any, experiment: Experiment) -> list[Size]:
    if sizes is None:
        sizes = [_default_size(experiment)]
    pairs = limits.listed("sizes", sizes, limits.SIZES) if isinstance(sizes, Iterable) else []
    is_by_variable = experiment.design.spec.is_by_variable
    if is_by_variable:
        pairs = [(each, each) if is_number(each) else each for each in pairs]
    if not pairs or not all(np.shape(pair) == (2,) for pair in pairs):
        raise InputError(
            f"sizes must be a list of (n, m) pairs, such as [(10, 10)], not {sizes!r}."
        )
    cells = [(_checked_size("n", n), _checked_size("m", m)) for n, m in pairs]
    if is_by_variable:
        cells = [_where_sampled(experiment, n, m) for n, m in cells]
    for n, m in cells:
        _require_can_be_drawn(experiment, n, m)
    return list(dict.fromkeys(cells))


def fitted_to_trials(
    experiment: Experiment, cells: Sequence[Size], *, may_use_direct: bool
) -> Experiment:
    """With its true parameters, once a trial at each size shows that its methods apply.

    A method that can never apply is the user's mistake, not a run of failed replicates. With
    `may_use_direct`, that takes the place of "conjugate" under a prior that is not conjugate.
    """
    models = []
    for (n, m), prior in itertools.product(
        cells, dict.fromkeys(x.prior for x in experiment.analyses)
    ):
        trials = _TRIAL_STUDIES if experiment.is_by_single_studies(n) else 1
        if (
            problem := _first_problem(experiment.under(prior).draw(Chunk(n, m, 0, trials)))
        ) is None:
            continue
        models.append(problem.model)
        if may_use_direct and not CONJUGATE.applies_to(problem):
            experiment = _with_direct(experiment, prior)
        for method in (each.method for each in experiment.analyses if each.prior == prior):
            if method.is_parametric:
                method.require_applicable(problem)
            else:  # its other conditions depend on the values drawn
                method.require_features(problem)
    return replace(experiment, true_parameters=true_parameters(models, experiment.laws))


def _with_direct(experiment: Experiment, prior: str | None) -> Experiment:
    estimators = (
        each._replace(analysis=each.analysis._replace(method=DIRECT))
        if (each.analysis.method, each.analysis.prior) == (CONJUGATE, prior)
        else each
        for each in experiment.estimators
    )
    return replace(experiment, estimators=tuple(estimators))


def _checked_size(name: str, size: Any) -> int | None:
    return None if size is None else whole_number(name, size, most=limits.SIMULATED_SPECIMENS)


def _default_size(experiment: Experiment) -> Size:
    procedures = experiment.procedure, experiment.stress_procedure
    n, m = (each.size if each and each.size else _DEFAULT_SIZE for each in procedures)
    return _where_sampled(experiment, n, m)


def _where_sampled(experiment: Experiment, n: int | None, m: int | None) -> Size:
    return (
        None if experiment.is_fixed("strength") else n,
        None if experiment.is_fixed("stress") else m,
    )


def _require_can_be_drawn(experiment: Experiment, n: int | None, m: int | None) -> None:
    if not (n or m):
        raise InputError("A simulation draws specimens or loads, and here both sides are known.")
    if n and experiment.is_fixed("strength"):
        raise InputError(f"A fixed strength cannot be sampled: write the size as (None, {m}).")
    if experiment.procedure and not n:
        raise InputError(
            Advice(argument("scheme"), " needs a strength that is sampled, but its size n is None.")
        )
    if m and experiment.is_fixed("stress"):
        raise InputError(f"A fixed stress cannot be sampled: write the size as ({n}, None).")
    if experiment.stress_procedure and not m:
        raise InputError(
            Advice(
                argument("stress_scheme"),
                " needs a stress that is sampled, but its size m is None.",
            )
        )
    if isinstance(experiment.procedure, Peaks):
        raise InputError(
            Advice("Peaks are of loads. Give that scheme as ", argument("stress_scheme"), ".")
        )
    if isinstance(record := experiment.stress_procedure, Peaks) and m:
        if m * record.per_period * (record.share or 1) < FEWEST_PEAKS:
            raise InputError(
                f"A record of {m:,} periods has fewer than {FEWEST_PEAKS} peaks under this scheme. "
                "Raise the size m, or the scheme's per_period."
            )
        limits.check(
            "The number of loads in a record", m * record.per_period, limits.SIMULATED_SPECIMENS
        )
    if experiment.copula and m != n:
        raise InputError(
            f"Under a copula the data are pairs, so write the size as ({n or m}, {n or m})."
        )
    if experiment.copula and (
        len(experiment.laws) > 2 or experiment.procedure or experiment.stress_procedure
    ):
        raise InputError(
            "Under a copula the data are complete pairs, with one law for all strengths."
        )
    for name, size, procedure in (
        ("n", n, experiment.procedure),
        ("m", m, experiment.stress_procedure),
    ):
        if procedure is None or size is None:
            continue
        if procedure.size not in (None, size):
            raise InputError(
                f"The scheme does not add up: its list of removals or ranks is for {name} = "
                f"{procedure.size}, not {size}. For any size, state it without the list."
            )
        if size < procedure.least_size:
            raise InputError(f"With {procedure}, {name} must be at least {procedure.least_size}.")


def _first_problem(trial: SimulatedData) -> Problem | None:
    """If no study can be made of any trial, the fault is in the plan and not in one data set."""
    if isinstance(trial, Replicates):
        _require_levels_in_support(trial)
    rows = trial.usable_rows()
    for row in rows[:-1]:
        with contextlib.suppress(InputError):
            return trial.problem(np.array([row]))
    return trial.problem(rows[-1:]) if rows.size else None


def _require_levels_in_support(trial: Replicates) -> None:
    for variable in (each for each in trial.variables if isinstance(each, ParametricVariable)):
        procedure = trial.data[variable.name].procedure
        level = procedure.below if isinstance(procedure, Truncated) else None
        if level is not None and level <= variable.support_start:
            raise InputError(
                f"The {variable.family.name} family has no values below {level:g}, where the "
                f"{variable.name} is truncated. Leave that level out, or fit another family."
            )
