"""From a design and data to a problem: parameter names, fixed values and priors."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.arrays import Array
from bayes_ssr.data.coercion import reject
from bayes_ssr.data.sample import Sample
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.families.base import Family
from bayes_ssr.priors.distributions import Prior, as_prior
from bayes_ssr.probability.laws import Law, restrict
from bayes_ssr.probability.scipy_laws import as_law
from bayes_ssr.problem import default_priors
from bayes_ssr.problem.observations import Observations
from bayes_ssr.problem.problem import Baseline, Data, Design, Group, Problem, Types


class Slot(NamedTuple):
    """A group before it has data."""

    name: str
    side: str
    family: Family
    baseline_name: str | None
    known: float | None

    @property
    def lowest(self) -> float:
        return float(self.family.lowest(self.known))

    def names(self, parameter: str) -> list[str]:
        """What a user may call one of its parameters, the most specific first."""
        return list(dict.fromkeys([f"{self.name}_{parameter}", f"{self.side}_{parameter}"]))


def make_problem(design: Design, data: Data) -> Problem:
    known_stress = None
    samples = list(data.strengths)
    if isinstance(data.stress, Sample):
        samples.append(data.stress)
    else:
        known_stress = known_law(data.stress, design)
    slots = make_slots(design, data.components, stress_is_known=known_stress is not None)
    observations = []
    for slot, sample in zip(slots, samples, strict=True):
        _check_support(slot, sample, data.rows if slot.side == "strength" else None)
        observations.append(Observations.of(sample, slot.lowest))
    problem = batch_problem(design, slots, observations, data.components, known_stress)
    return replace(problem, source=data)


def with_data(problem: Problem, observations: Sequence[Observations]) -> Problem:
    """The same design on a batch of other data."""
    types = problem.types
    slots = make_slots(problem.design, types, stress_is_known=problem.known_stress is not None)
    return batch_problem(problem.design, slots, observations, types, problem.known_stress)


def known_law(stress: object, design: Design) -> Law:
    law = as_law(stress, "stress", number_allowed=True)
    if law.shape:
        raise InputError("A known stress must be one distribution, not an array of them.")
    with np.errstate(all="ignore"):
        restrict(law, design.condition.stress, "the stress")
    return law


def make_slots(design: Design, types: Types, *, stress_is_known: bool) -> list[Slot]:
    sides = [(name, "strength", design.strength_family) for name in _strength_names(types)]
    if not stress_is_known:
        sides.append(("stress", "stress", design.stress_family))
    if design.shared and len({family for _, _, family in sides}) > 1:
        raise InputError(
            f"shared=True needs one family on both sides, not {design.strength_family.name} and "
            f"{design.stress_family.name}."
        )
    slots, fixable = [], []
    for name, side, family in sides:
        slot = Slot(name, side, family, None, None)
        if family.baseline:
            spellings = [*([] if design.shared else slot.names(family.baseline)), family.baseline]
            fixable += spellings
            known = next((design.fixed[each] for each in spellings if each in design.fixed), None)
            if known is None and family.baseline_guess is None:
                raise InputError(
                    f"The {family.name} family needs its {family.baseline} to be known: pass "
                    f"fixed={{{family.baseline!r}: ...}}."
                )
            slot = slot._replace(baseline_name=spellings[0], known=known)
        slots.append(slot)
    for name in design.fixed:
        if name not in fixable:
            raise unknown_name("baseline parameter to fix", name, dict.fromkeys(fixable))
    return slots


def batch_problem(
    design: Design,
    slots: Sequence[Slot],
    observations: Sequence[Observations],
    types: Types,
    known_stress: Law | None,
) -> Problem:
    """The problem for a batch of data sets, with default priors where the design states none."""
    summaries = [data.summary(slot.lowest) for slot, data in zip(slots, observations, strict=True)]
    baselines: dict[str | None, Baseline] = {}
    groups = []
    for slot, data, summary in zip(slots, observations, summaries, strict=True):
        name, family = slot.baseline_name, slot.family
        if name and name not in baselines:
            sharing = [
                s for each, s in zip(slots, summaries, strict=True) if each.baseline_name == name
            ]
            baselines[name] = Baseline(name, slot.known)
            if slot.known is None:
                guess, prior = default_priors.for_baseline(family, sharing)
                baselines[name] = Baseline(name, prior=prior, guess=guess)
        prior = default_priors.for_theta(family, data, summary, slot.known)
        groups.append(
            Group(slot.name, family, data, summary, baselines.get(name), prior, family.theta, False)
        )
    group_of = {name: index for index, names in enumerate(types or ()) for name in names}
    kinds = tuple(group_of.get(name, 0) for name in design.system.components)
    bare = Problem(design, tuple(groups), kinds, types, known_stress, batch=observations[0].batch)
    for group, bounds in bare.bounded_groups:
        if bounds.high is not None and bounds.high <= group.family.lowest(group.known_b):
            raise InputError(
                f"The condition has probability zero: in the {group.family.name} family, "
                f"{group.name} is never below {bounds.high:g}."
            )
    return with_priors(bare, dict(design.prior))


def with_priors(problem: Problem, stated: dict[str, object]) -> Problem:
    """`problem` with the priors that `stated` names put in place of those it has."""
    if not stated:
        return problem
    valid: list[str] = []
    used: set[str] = set()

    def look_up(group: Group, parameters: Sequence[str], bare: bool) -> tuple[str, Prior] | None:
        side = "stress" if group.name == "stress" else "strength"
        prefixes = [""] if bare else dict.fromkeys([f"{group.name}_", f"{side}_"])
        valid.extend(prefix + each for prefix in prefixes for each in parameters)
        for prefix in prefixes:
            found = [each for each in parameters if prefix + each in stated]
            if len(found) > 1:
                raise InputError(
                    f"{prefix}{found[0]} and {prefix}{found[1]} determine each other. "
                    "Put a prior on one of them."
                )
            if found:
                name = prefix + found[0]
                used.add(name)
                return found[0], as_prior(
                    name, stated[name], positive=group.family.is_positive(found[0])
                )
        return None

    baselines: dict[Baseline | None, Baseline] = {}
    for baseline, (group, *_) in problem.blocks.items():
        if match := look_up(group, [str(group.family.baseline)], problem.design.shared):
            baselines[baseline] = replace(baseline, prior=match[1], prior_is_stated=True)
    groups = []
    for group in problem.groups:
        group = replace(group, baseline=baselines.get(group.baseline, group.baseline))
        own = list(dict.fromkeys([group.family.theta, group.family.own_parameter]))
        if match := look_up(group, own, False):
            group = replace(group, prior_on=match[0], prior=match[1], prior_is_stated=True)
        groups.append(group)
    for name in stated:
        if name not in valid and name in [f"{group.name}_hazard" for group in problem.groups]:
            raise InputError(
                f"{name} is the quantity that a default prior is on, and no parameter. Leave it "
                f"out to keep that default, or choose from: {', '.join(dict.fromkeys(valid))}."
            )
        if name not in valid:
            raise unknown_name("parameter in prior:", name, dict.fromkeys(valid))
        if name not in used:
            raise InputError(f"The prior on {name} would go unused: every type has its own.")
    return replace(problem, groups=tuple(groups))


def _strength_names(types: Types) -> list[str]:
    """Names that are safe in PyMC and netCDF, and distinct."""
    if types is None:
        return ["strength"]
    names = ["strength_" + re.sub(r"\W+", "_", "_".join(map(str, each)))[:60] for each in types]
    return names if len(set(names)) == len(names) else [f"{n}_{i}" for i, n in enumerate(names, 1)]


def _check_support(slot: Slot, sample: Sample, rows: Array | None) -> None:
    lowest, family = slot.lowest, slot.family.name
    is_span = (sample.low < sample.high) & np.isfinite(sample.high)
    is_exact = sample.low == sample.high
    values = np.where(is_span, sample.high, sample.low)
    outside = (values < lowest) | ((values == lowest) & ~(is_exact & (lowest > 0)))
    remedy = (
        f"The {family} family takes only values above {lowest:g}. Correct the value, or choose a "
        "family that allows it, such as 'normal'."
    )
    shape = values.shape if rows is None else rows.shape
    reject(outside.reshape(shape), values.reshape(shape), slot.name, remedy)
    negative = np.isfinite(sample.low) & (sample.low < min(lowest, 0))
    reject(negative, sample.low, slot.name, remedy)
