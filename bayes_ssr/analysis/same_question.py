"""Whether studies have the same data and ask for the same R, so that they can be compared."""

from collections.abc import Hashable, Mapping

import numpy as np

from bayes_ssr.data.sample import Sample, changed, has_summary
from bayes_ssr.errors import InputError
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import KnownVariable
from bayes_ssr.numerics.arrays import logit_tails
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.problem import Problem

_PROBES = logit_tails(
    np.array([-9.0, -2.0, 0.3, 3.0, 11.0])
)  # a known law is told by its quantiles


def require_comparable(problems: Mapping[Hashable, Problem]) -> None:
    (first_name, first), *others = problems.items()
    has_copula = any(each.model.pairs for each in problems.values())
    for name, other in others:
        if cause := _how_data_differ(first.model, other.model):
            raise InputError(
                f"{first_name!r} and {name!r} are studies of different data: {cause}. Models can "
                "be compared only on the same data."
            )
        if has_copula and not (first.model.spec.paired and other.model.spec.paired):
            raise InputError("Beside a study with a copula, every study must be paired.")
    for index, (name, one) in enumerate(problems.items()):
        for other_name, other in list(problems.items())[:index]:
            if what := _how_questions_differ(one, other):
                raise InputError(
                    f"{other_name!r} and {name!r} differ in their {what}, so their R cannot be "
                    "averaged. Give both the same."
                )


def _how_data_differ(one: Model, other: Model) -> str | None:
    if list(one.stated) != list(other.stated):
        return f"one has {', '.join(one.stated)}, and the other {', '.join(other.stated)}"
    for name, variable in one.stated.items():
        unit, its_unit = one.unit_of(name), other.unit_of(name)
        if unit and its_unit and unit != its_unit:
            return f"one is in {unit}, and the other in {its_unit}"
        mine, theirs, its_variable = one.sources[name], other.sources[name], other.stated[name]
        if isinstance(variable, KnownVariable) and isinstance(its_variable, KnownVariable):
            own, its = (each.law.quantile(*_PROBES) for each in (variable, its_variable))
            if not np.allclose(own, its, rtol=1e-9, atol=0):
                return f"their known {name} is not the same"
        elif isinstance(mine, Sample) and isinstance(theirs, Sample):
            if _outcomes(mine) != _outcomes(theirs):
                return f"their {name} specimens are not the same, or not in the same order"
            families = [getattr(each, "family", None) for each in (variable, its_variable)]
            if has_summary(mine) and families[0] is not families[1]:
                return f"the summary of {name} stands for other statistics in each family"
        elif type(mine) is not type(theirs) or mine != theirs:
            return f"their evidence on {name} is not the same"
    return None


def _outcomes(sample: Sample) -> Sample:
    """Without the terms, batches and scheme, which belong to the model."""
    absent = ("batch", "_covariates", "formula", "spread_formula", "scheme")
    return changed(sample, **dict.fromkeys(absent))


def _how_questions_differ(one: Problem, other: Problem) -> str | None:
    failures = [
        each.failure.in_service(copula=None)
        if isinstance(each, CommonStressProblem)
        else each.failure
        for each in (one, other)
    ]
    mine, theirs = (each.record() for each in failures)
    if differing := [key for key in mine | theirs if mine.get(key) != theirs.get(key)]:
        return {"given": "known bounds"}.get(differing[0], differing[0])
    own, its = one.model.spec, other.model.spec
    if any(own.at[name] != its.at[name] for name in own.at.keys() & its.at.keys()):
        return "covariates in service"
    if own.size_ratio != its.size_ratio:
        return "size ratio"
    if one.model.with_batches and other.model.with_batches and own.batch != its.batch:
        return "batch in service"
    return None
