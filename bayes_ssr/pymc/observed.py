"""A variable's data in a PyMC model, and their likelihood."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_ssr.data.sample import Sample
from bayes_ssr.families.laws import FamilyLaw
from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.entries import Entries, EntryKind
from bayes_ssr.model.evidence.terms import PEAK_RATE, log_terms
from bayes_ssr.model.pairs import Pairs, log_copula_density, tau_of
from bayes_ssr.model.variables import CountedVariable, FittedVariable, MeasuredVariable, Members
from bayes_ssr.numerics.arrays import Array, Tensor, pytensor_namespace
from bayes_ssr.pymc.names import entry_names, kind_prefix
from bayes_ssr.pymc.specimens import observe_specimens


def data_inputs(variable: FittedVariable) -> dict[str, Tensor]:
    """The value of each `pm.Data` that holds the variable's data."""
    if isinstance(variable, CountedVariable):
        passed, failed = variable.passed_and_failed
        return {f"{variable.name}_passed": passed, f"{variable.name}_trials": passed + failed}
    assert isinstance(variable, MeasuredVariable)
    named, regression = peak_inputs(variable), variable.regression
    for kind, entries in variable.data.by_kind.items():
        names = entry_names(variable, kind)
        for name, values in zip(names, entries._replace(positions=None), strict=True):
            if values is not None:
                named[name] = values[0]
        prefix = kind_prefix(variable, kind)
        if regression and variable.coefficients:
            named[f"{prefix}_terms"] = regression.terms[entries.positions[0]]
        if regression and variable.batch_sd:
            named[f"{prefix}_batch"] = regression.batch_index[entries.positions[0]]
    return named


def peak_inputs(variable: FittedVariable) -> dict[str, Tensor]:
    """Empty unless the data are peaks."""
    if not (isinstance(variable, MeasuredVariable) and variable.data.periods):
        return {}
    name, data = variable.name, variable.data
    return {f"{name}_peaks": round(data.size.item()), f"{name}_periods": data.periods}


def observe_peak_count(
    variable: FittedVariable, member: Member, data: Mapping[str, Tensor]
) -> None:
    name = variable.name
    expected = member.effects[PEAK_RATE] * data[f"{name}_periods"]
    pm.Poisson(f"{name}_peak_count", expected, observed=pt.cast(data[f"{name}_peaks"], "int64"))


def observe_counts(variable: FittedVariable, holds: Tensor, data: Mapping[str, Tensor]) -> None:
    trials, passed = (pt.cast(data[f"{variable.name}_{x}"], "int64") for x in ("trials", "passed"))
    pm.Binomial(variable.name, n=trials, p=holds, observed=passed)


def _of_entries(
    variable: FittedVariable, member: Member, kind: EntryKind, data: Mapping[str, Tensor]
) -> Member:
    """The law of each entry of this kind, with its covariates and its batch."""
    if variable.regression is None:
        return member
    prefix = kind_prefix(variable, kind)
    effect = 0.0
    if variable.batch_sd:
        effect = member.batch_effects[0][pt.cast(data[f"{prefix}_batch"], "int64")]
    terms = data.get(f"{prefix}_terms")
    return variable.regression.member_at(pytensor_namespace(), member, terms, effect)


def add_potentials(variable: MeasuredVariable, member: Member, data: Mapping[str, Tensor]) -> None:
    """Add the likelihood in its quickest form: a total for each kind of entry in `data_inputs`."""
    for kind in variable.data.by_kind:
        entries = Entries(*map(data.get, entry_names(variable, kind)))
        law = _of_entries(variable, member, kind, data)
        terms = log_terms(pytensor_namespace(), law, kind, entries)
        pm.Potential(kind_prefix(variable, kind), entries.total(terms))


def add_copula(pairs: Pairs, members: Members, data: Mapping[str, Tensor]) -> None:
    """Add what the copula gives the likelihood of the pairs, beyond that of the two margins."""
    xp, both = pytensor_namespace(), (pairs.strength, pairs.stress)
    strengths, stresses = (data[entry_names(each, EntryKind.EXACT).values] for each in both)
    terms = log_copula_density(
        xp,
        pairs.form,
        pairs.copula.theta
        if pairs.stress.tau is None
        else pairs.form.theta(xp, tau_of(pairs.copula, members)),
        (members[pairs.strength.name], members[pairs.stress.name]),
        (strengths.reshape((stresses.shape[0], -1)), stresses[:, None]),
    )
    pm.Potential("copula", terms.sum())


def _is_plain(variable: MeasuredVariable) -> bool:
    """Whether each entry is one specimen's value."""
    data = variable.data
    is_complete = data.is_complete and not data.has_summary
    return is_complete and data.by_kind[EntryKind.EXACT].weights is None


def observed_inputs(variable: FittedVariable) -> dict[str, Tensor]:
    """Those of the `data_inputs` that `observe` and `observe_counts` need to be given."""
    is_by_specimen = isinstance(variable, MeasuredVariable) and not _is_plain(variable)
    return peak_inputs(variable) if is_by_specimen else data_inputs(variable)


def observe(
    variable: MeasuredVariable, member: Member, sample: Sample, data: Mapping[str, Tensor]
) -> None:
    """Add the sample as one observed variable, with a term for each specimen."""
    if not _is_plain(variable):
        observe_specimens(variable, member, sample)
        return
    xp, law = pytensor_namespace(), _of_entries(variable, member, EntryKind.EXACT, data)

    def logp(value: Tensor, *parameters: Tensor) -> Tensor:
        return log_terms(xp, law.with_values(parameters), EntryKind.EXACT, Entries(value))

    def random(*parameters: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        return FamilyLaw(law.with_values(parameters)).draw(rng, size)

    values = data[entry_names(variable, EntryKind.EXACT).values]
    pm.CustomDist(
        variable.name, *law.values, logp=logp, random=random, observed=values, shape=values.shape
    )
