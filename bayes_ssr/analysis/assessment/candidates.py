"""The families to try for each part of a study, and which of them the data cannot rule out."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from bayes_ssr._util.advice import Advice, joined
from bayes_ssr.analysis import variants
from bayes_ssr.diagnostics import goodness_of_fit
from bayes_ssr.errors import FitError, InputError, message_of, unknown_name
from bayes_ssr.families.base import Family
from bayes_ssr.families.catalog import FamilyLike, as_family
from bayes_ssr.methods.mle.maximum import find_maximum
from bayes_ssr.model.model import Model
from bayes_ssr.model.specification import SIDES, Part
from bayes_ssr.model.variables import FittedVariable
from bayes_ssr.numerics.arrays import Array, Tensor
from bayes_ssr.problem.family_arguments import family_pair
from bayes_ssr.problem.problem import Problem

type Listed = FamilyLike | Iterable[FamilyLike | Sequence[FamilyLike]]
type CandidatesArgument = Listed | Mapping[str, Listed] | None
# By a side, or by a variable of a limit state.
type FamiliesBySide = Mapping[str, tuple[Family, ...]]

USUAL_FAMILIES: FamiliesBySide = {
    "strength": tuple(map(as_family, ("weibull", "normal", "lognormal"))),
    "stress": tuple(map(as_family, ("gumbel", "lognormal", "normal", "weibull"))),
}
# As a usual candidate it would make bounds on ordinary loads some fifty times as cautious. So it
# joins them only where it fits best.
FRECHET = as_family("frechet")
RULED_OUT_BELOW = 3.0  # how far a log-likelihood may lie below the best
# The true family's Anderson-Darling distance exceeds these about once in a thousand samples, or
# less. The first holds where a sample has its own location and scale, and the second elsewhere.
# Each is paired with the scale of the distance's upper tail, which is about exponential.
_CRITICAL_LOCATION_SCALE, _CRITICAL_OTHERWISE = (1.5, 0.18), (6.0, 1.0)


@dataclass(frozen=True, eq=False)
class Candidate:
    """One family on the data of some parts. The arrays have an entry for each row of the batch.

    Attributes
    ----------
    family : Family or None
        None stands for using no family.
    log_likelihood : ndarray
        At its maximum; NaN where there is none.
    is_kept : ndarray
        Whether the data do not rule it out.
    refusal : str
        Why it cannot take the data at all, if so.
    exceptions : list of mapping
        For each row, the types whose own data rule it out, with the family that each takes instead.
        It is empty if the samples are judged together.
    """

    family: Family | None
    log_likelihood: Array
    is_kept: Array
    refusal: str = ""
    exceptions: Sequence[Mapping[str, Family]] = ()


@dataclass(frozen=True, eq=False)
class Choice:
    """The candidates for one part of the study, or for all if they share a baseline.

    Attributes
    ----------
    parts : tuple
    subject : str
        The parts in words, to follow "the".
    stated : Family or None
        The family that the user chose. The other candidates are then only its rivals.
    candidates : list of Candidate
        One for each family. A stated one is first.
    no_family : Candidate
        The distribution-free bound, which is kept where no family can be signed.
    none_fits : ndarray
        The rows in which a test of fit rejects the stated family, or else every candidate. Families
        that the user chose are kept even so, as are those of data with no distribution-free bound.
    at_zero : Family or None
        The stated family with its threshold at zero. It is no rival, and is signed if it is worse.
    """

    parts: tuple[Part, ...]
    subject: str
    stated: Family | None
    candidates: list[Candidate]
    no_family: Candidate
    none_fits: Array
    at_zero: Family | None = None

    def is_rival(self, candidate: Candidate) -> bool:
        return self.stated is not None and candidate.family not in (None, self.stated, self.at_zero)


def checked_candidates(families: Any, variables: Collection[str] = ()) -> FamiliesBySide:
    """From `families=`: names for both sides, (strength, stress) pairs, or a list for each side.

    A list may also be for one of a limit state's `variables`.
    """
    if families is None:
        return {}
    if isinstance(families, Mapping):
        for side in families:
            if side not in (*SIDES, *variables):
                what = "variable" if variables else "side"
                raise unknown_name(f"{what} in families=", side, variables or SIDES)
        return {
            side: checked_candidates(_listed(each))[side if side in SIDES else "strength"]
            for side, each in families.items()
        }
    strength, stress = zip(*map(family_pair, _listed(families)), strict=True)
    found = {"strength": tuple(dict.fromkeys(strength)), "stress": tuple(dict.fromkeys(stress))}
    if variables and strength != stress:
        raise InputError("With a limit state, families is one list for all, or goes by variable.")
    return dict.fromkeys(variables, found["strength"]) if variables else found


def _listed(families: Any) -> list[Any]:
    is_list = isinstance(families, Iterable) and not isinstance(families, str)
    listed = list(families) if is_list else [families]
    if not listed:
        raise InputError("families is empty. List one or more, such as ['weibull', 'lognormal'].")
    return listed


def choices(problem: Problem, given: FamiliesBySide, *, with_rivals: bool) -> list[Choice]:
    """`given` holds the user's candidates, which take the place of the usual ones."""
    parts = problem.model.parts
    groups = [parts] if problem.model.spec.shared and parts else [(part,) for part in parts]
    return [_choice(problem, group, given, with_rivals) for group in groups]


def _choice(
    problem: Problem, parts: tuple[Part, ...], given: FamiliesBySide, with_rivals: bool
) -> Choice:
    variables = problem.model.measured_in(*parts)
    sides = list(dict.fromkeys(each.side for each in variables))
    usual, keys = list(USUAL_FAMILIES[sides[0]]), list[str](sides)
    if problem.model.spec.is_by_variable:
        name = variables[0].stated_name
        keys = [name] if name in given else [x for x in sides if x not in problem.model.stated]
        if name in problem.model.spec.two_sided:
            usual = [family for each in USUAL_FAMILIES.values() for family in each]
    own_lists = [given[key] for key in keys if key in given]
    families = [family for each in own_lists for family in each] or usual
    stated = at_zero = None
    if not set(parts) <= set(problem.model.parts_with_no_family):
        stated = problem.model.family_in(parts[0])
        # A summary's likelihood is known only up to a factor, which differs between families.
        has_rivals = with_rivals and not any(v.data.has_summary or v.is_of_peaks for v in variables)
        at_zero = _with_threshold_at_zero(problem.model, parts)
        families = [stated, *filter(None, [at_zero]), *(families if has_rivals else [])]
    may_add_frechet = sides == ["stress"] and not (stated or own_lists)
    # Judged together, one type's data could rule out the family that another type needs.
    is_by_type = not stated and not problem.model.spec.shared and len(variables) > 1
    fits = [_PartFit(problem, parts, family, is_by_type) for family in dict.fromkeys(families)]
    if may_add_frechet:
        fits += _where_it_fits_best(_PartFit(problem, parts, FRECHET, is_by_type), fits)
    if all(fit.refusal for fit in fits):
        causes = joined(fit.refusal for fit in fits)
        raise InputError(
            Advice(f"None of the families can take the {' and '.join(parts)} data. ", causes)
        )
    maxima = np.array([fit.log_likelihoods for fit in fits])  # (family, group of samples, row)
    best = np.fmax.reduce(maxima)
    is_allowed = maxima >= best - RULED_OUT_BELOW
    kept = list(is_allowed.any(axis=1))
    tested = fits[:1] if stated else fits
    has_fit = np.isfinite(maxima[0] if stated else best).all(axis=0)
    none_fits = has_fit & _all_are_rejected(tested).any(axis=0)
    if stated:
        can_sign = fits[0].can_give_a_bound()
        if at_zero:
            own, without = (each.log_likelihood for each in fits[:2])
            kept[1] = np.isfinite(without) & ~(without < own - RULED_OUT_BELOW)
            can_sign = can_sign | kept[1]
        kept[0] = can_sign
    else:
        has_other_bound = problem.has_comparable_samples and not (
            problem.model.with_batches or any(each.regression for each in variables)
        )
        can_sign = has_fit & ~none_fits if has_other_bound and not own_lists else has_fit
    candidates = [
        Candidate(fit.family, fit.log_likelihood, is_kept & can_sign, fit.refusal)
        for fit, is_kept in zip(fits, kept, strict=True)
    ]
    if is_by_type:
        candidates = _with_exceptions(candidates, [v.name for v in variables], maxima, is_allowed)
    no_family = Candidate(None, np.full(problem.model.batch_size, np.nan), ~can_sign)
    subject = " and the ".join(map(problem.part_in_words, parts))
    return Choice(parts, subject, stated, candidates, no_family, none_fits, at_zero)


def _all_are_rejected(fits: Sequence["_PartFit"]) -> Array:
    """For each group and row. The likeliest is tested first, and usually settles it."""
    are_rejected = np.ones(fits[0].log_likelihoods.shape, dtype=bool)
    for fit in sorted(fits, key=lambda x: -np.nan_to_num(x.log_likelihoods, nan=-np.inf).max()):
        if are_rejected.any():
            are_rejected &= fit.is_rejected()
    return are_rejected


def _where_it_fits_best(fit: "_PartFit", others: Sequence["_PartFit"]) -> list["_PartFit"]:
    """The fit, as if it had no maximum in the other rows. It is left out if that is all of them."""
    best_other = np.fmax.reduce([each.log_likelihoods for each in others])
    fit.log_likelihoods = np.where(fit.log_likelihoods > best_other, fit.log_likelihoods, np.nan)
    return [fit] if np.isfinite(fit.log_likelihoods).any() else []


def _with_exceptions(
    candidates: Sequence[Candidate], names: Sequence[str], maxima: Array, is_allowed: Array
) -> list[Candidate]:
    """In each model, a type whose data rule the family out takes the first one that they allow."""
    changed = []
    for index, candidate in enumerate(candidates):
        taken = np.where(is_allowed[index] | ~candidate.is_kept, index, is_allowed.argmax(axis=0))
        exceptions = [
            {
                n: cast(Family, candidates[at].family)
                for n, at in zip(names, row, strict=True)
                if at != index
            }
            for row in taken.T
        ]
        total = np.take_along_axis(maxima, taken[None], axis=0)[0].sum(axis=0)
        changed.append(replace(candidate, log_likelihood=total, exceptions=exceptions))
    return changed


def _with_threshold_at_zero(model: Model, parts: tuple[Part, ...]) -> Family | None:
    """A posterior puts no weight on a threshold of zero, so it is too bold if that is true."""
    if model.has_stated_prior(*parts) or any(v.fixed for v in model.measured_in(*parts)):
        return None
    return model.family_in(parts[0]).without_threshold


class _PartFit:
    """One family's MLE on the data of some parts.

    `log_likelihoods` and `is_rejected` are (group, row) arrays. A group is one sample if the fit is
    `by_type`, and otherwise all of them.
    """

    def __init__(
        self, problem: Problem, parts: tuple[Part, ...], family: Family, by_type: bool
    ) -> None:
        self.family, self._parts, self._by_type, self.refusal = family, parts, by_type, ""
        groups = len(problem.model.measured_in(*parts)) if by_type else 1
        self.log_likelihoods = np.full((groups, problem.model.batch_size), np.nan)
        try:
            self._whole = variants.with_families(problem, dict.fromkeys(parts, family)).model
            self._model = self._own_part(self._whole)
            self._maximum = find_maximum(self._model)
        except InputError as error:
            self.refusal = message_of(error)
            return
        members, has_peak = self._maximum.members, self._maximum.has_peak_for
        own = [
            np.where(has_peak(each), each.data.log_likelihood(members[each.name])[:, 0], np.nan)
            for each in self._model.fitted
        ]
        self.log_likelihoods = np.array(own if by_type else [np.sum(own, axis=0)])

    @property
    def log_likelihood(self) -> Array:
        return np.asarray(self.log_likelihoods.sum(axis=0))

    def _own_part(self, model: Model) -> Model:
        return model.only(model.measured_in(*self._parts))

    def can_give_a_bound(self) -> Array:
        """Where the data, or stated priors, settle the parameters."""
        found = np.isfinite(self.log_likelihood)
        if found.all() or self._model.with_peaks:  # the shape of peaks has a proper prior
            return np.ones_like(found)
        extended = self._own_part(variants.with_next_failure(self._whole))
        if self._whole.has_stated_prior(*self._parts):
            stated = [v.name for v in extended.fitted if self._whole.has_prior_on_theta(v)]
            return np.all([_is_settled(extended, v, stated) for v in extended.fitted], axis=0)
        return np.asarray(found | find_maximum(extended).has_peak)

    def is_rejected(self) -> Array:
        """Where it has no fit, or a sample fails the Anderson-Darling test."""
        is_rejected = np.isnan(self.log_likelihoods)
        if is_rejected.all():
            return np.asarray(is_rejected)
        distances = self._distances()
        for index, variable in enumerate(self._model.fitted):
            has_own_baseline = (
                variable.baseline and len(self._model.by_baseline[variable.baseline]) == 1
            )
            has_own_location_and_scale = has_own_baseline and self.family.is_location_scale
            limit, tail_scale = (
                _CRITICAL_LOCATION_SCALE if has_own_location_and_scale else _CRITICAL_OTHERWISE
            )
            # Among many samples, one would often exceed the limit by chance.
            limit += tail_scale * np.log(len(self._model.fitted))
            is_rejected[index if self._by_type else 0] |= distances.get(variable.name, 0.0) > limit
        return np.asarray(is_rejected)

    def _distances(self) -> Mapping[str, Tensor]:
        model, members = self._model, self._maximum.members
        if not self._whole.user_data:
            return {
                v.name: goodness_of_fit.simulated_distances(members[v.name], v.data)["ad"]
                for v in model.measured
            }
        try:
            _, found = goodness_of_fit.observed_distances(model, self._whole.samples, self._maximum)
        except FitError:  # rounded to so few values that nothing can be tested
            return dict.fromkeys(members, 0.0)
        return {name: each["ad"] for name, each in found.items()}


def _is_settled(model: Model, variable: FittedVariable, with_prior: Collection[str]) -> Array:
    """Whether a stated prior or the data, and not a default prior, would place this variable."""
    if variable.name in with_prior:
        return np.ones(model.batch_size, dtype=bool)
    is_settled = ~variable.data.is_one_sided
    if variable.baseline and not variable.baseline.prior_is_stated:
        sharing = model.by_baseline[variable.baseline]
        is_settled &= np.any([each.data.shows_spread for each in sharing], axis=0)
    return np.asarray(is_settled[:, 0])
