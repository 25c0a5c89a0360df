"""A simulation study of a limit state, whose variables are the true laws."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bayes_ssr.data.schemes.base import Procedure
from bayes_ssr.errors import InputError, NotApplicableError, unknown_name
from bayes_ssr.failure import known_laws
from bayes_ssr.failure.limit_state.statement import LimitState
from bayes_ssr.families.laws import PointLaw
from bayes_ssr.model.specification import PriorArgument
from bayes_ssr.problem.limit_state_design import (
    LimitStateDesign,
    VariableNames,
    limit_state_design,
    stated_families,
)
from bayes_ssr.simulation.designed import needs_whole_samples
from bayes_ssr.simulation.replicates import Experiment


def sampled_names(limit_state: LimitState, known: Iterable[str] | str) -> list[str]:
    """The variables that are neither numbers nor `known`."""
    laws, listed = (
        known_laws.single_laws_of(limit_state),
        [known] if isinstance(known, str) else list(known),
    )
    for name in listed:
        if name not in laws:
            raise unknown_name("variable in known:", name, laws)
    return [x for x, law in laws.items() if x not in listed and not isinstance(law, PointLaw)]


def design_of(
    limit_state: LimitState,
    known: Iterable[str] | str,
    *,
    family: Any,
    prior: PriorArgument,
    fixed: Mapping[str, float] | None,
    loads: float,
) -> LimitStateDesign:
    laws, sampled = known_laws.single_laws_of(limit_state), sampled_names(limit_state, known)
    stated = stated_families(family, VariableNames(laws))
    if isinstance(family, Mapping) and (unfitted := stated.keys() - set(sampled)):
        raise InputError(f"family names {min(unfitted)!r}, which is not sampled. Leave it out.")
    return limit_state_design(
        limit_state, laws, sampled, stated, prior=prior, fixed=fixed, loads=loads
    )


def experiment_of(
    limit_state: LimitState,
    design: LimitStateDesign,
    seed: int,
    procedure: Procedure | None,
    stress_procedure: Procedure | None,
) -> Experiment:
    if any(map(needs_whole_samples, (procedure, stress_procedure))):
        raise NotApplicableError(
            "A simulation of a limit state takes no scheme with peaks, batches or covariates."
        )
    truth, check = known_laws.of_limit_state(limit_state, design.failure.loads)
    check(np.minimum(truth.reliability, truth.failure), truth)
    laws = known_laws.laws_of(limit_state)
    return Experiment(
        design=design,
        laws=laws,
        known=frozenset(laws.keys() - design.spec.own_families.keys()),
        reliability=float(truth.reliability),
        failure=float(truth.failure),
        seed=seed,
        procedure=procedure,
        stress_procedure=stress_procedure,
    )
