"""Families side by side, ranked by leave-one-out cross-validation."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_ssr._util.advice import Advice, joined
from bayes_ssr._util.progress import working
from bayes_ssr._util.table_notes import table_of_rows
from bayes_ssr.analysis import cross_validation, fitting, variants
from bayes_ssr.analysis.comparison import mixture_row, row_of
from bayes_ssr.analysis.cross_validation import Scores
from bayes_ssr.diagnostics import beyond_data
from bayes_ssr.errors import FitError, InputError, NotApplicableError, message_of
from bayes_ssr.families.base import Family
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.model import Model
from bayes_ssr.model.specification import SIDES
from bayes_ssr.model.variables import Side
from bayes_ssr.problem.family_arguments import family_pair
from bayes_ssr.problem.problem import Problem

DEFAULT_FAMILIES = ("weibull", "lognormal", "gamma", "normal", "gumbel")
_PLAUSIBLE_ELPD = 4.0
_DISAGREEMENT = 3.0  # ratio of failure probabilities


class _ScoreKey(NamedTuple):
    """What a side's score depends on. Under a prior on R, that is both sides' families."""

    side: Side
    family: Family
    joined_families: tuple[Family, ...]


class _ScoredFits:
    """The fits so far, by their rows' names, with the score of each of their sides."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        # Peaks have only one family.
        of_peaks = [each.side for each in problem.model.with_peaks]
        self.sides = [
            side for side in SIDES if side in problem.model.parts and side not in of_peaks
        ]
        self.fits: dict[str, Fit] = {}
        self.skipped: dict[str, str] = {}
        self._scores: dict[_ScoreKey, Scores] = {}

    def add(self, strength: Family, stress: Family) -> None:
        if self._problem.model.with_peaks:
            stress = self._problem.model.spec.stress_family
        name = " / ".join(dict.fromkeys((strength.name, stress.name)))
        wanted = {"strength": strength, "stress": stress}
        if any(
            all(fit.problem.model.family_in(side) is wanted[side] for side in self.sides)
            for fit in self.fits.values()
        ):
            return
        problem = self._problem
        try:
            if (strength, stress) != _own_pair(problem.model):
                problem = variants.with_families(problem, {"strength": strength, "stress": stress})
            fit = self.fits[name] = fitting.fit_quickest(problem, self._settings)
        except (InputError, FitError) as error:
            self.skipped[name] = message_of(error)
            return
        unscored = [side for side in self.sides if self._key(problem, side) not in self._scores]
        if unscored and problem.model.pairs:  # each family is judged on its own margin
            fit = fitting.fit_quickest(
                problem.with_model(problem.model.only(problem.model.fitted)).in_service(
                    copula=None
                ),
                self._settings,
            )
        for side in unscored:
            names = dict.fromkeys(each.stated_name for each in problem.model.measured_in(side))
            self._scores[self._key(problem, side)] = cross_validation.leave_one_out(fit, names)

    def _key(self, problem: Problem, side: Side) -> _ScoreKey:
        joined_sides = self.sides if problem.prior_on_r else []
        families = tuple(map(problem.model.family_in, joined_sides))
        return _ScoreKey(side, problem.model.family_in(side), families)

    def side_scores(self, name: str) -> dict[Side, Scores]:
        problem = self.fits[name].problem
        return {side: self._scores[self._key(problem, side)] for side in self.sides}

    def best_elpd(self, side: Side) -> float:
        return max(score.total for key, score in self._scores.items() if key.side == side)

    def plausible(self, side: Side) -> list[Family]:
        """The families that are near the best on this side, the best first."""
        totals: dict[Family, float] = {}
        for key, score in self._scores.items():
            if key.side == side:
                totals[key.family] = max(score.total, totals.get(key.family, -np.inf))
        near = (each for each in totals if totals[each] >= self.best_elpd(side) - _PLAUSIBLE_ELPD)
        return sorted(near, key=lambda each: -totals[each])


def _own_pair(model: Model) -> tuple[Family, Family]:
    spec = model.spec
    strength = model.family_in("strength") if "strength" in model.parts else spec.strength_family
    return strength, spec.stress_family


@working("Comparing the families")
def families_table(
    problem: Problem, families: Iterable[Any] | None, settings: Settings, level: float
) -> pd.DataFrame:
    """`families` None means the study's own and the defaults."""
    if problem.model.spec.is_by_variable:
        raise NotApplicableError(
            "Each variable of a limit state has a family of its own. study.assess().table has the "
            "bound under each, and ssr.compare_models weighs whole studies."
        )
    listed = [_own_pair(problem.model), *DEFAULT_FAMILIES] if families is None else families
    pairs, scored = list(map(family_pair, listed)), _ScoredFits(problem, settings)
    if not scored.sides:
        raise NotApplicableError(
            "There is no family to compare: known laws and counts have none, and peaks and "
            "components with a family of their own keep it. For such a component, "
            "study.assess() tries other families."
        )
    if any(each.data.has_summary for each in problem.model.measured_in(*scored.sides)):
        raise NotApplicableError("Families cannot be compared on a summary: that takes specimens.")
    for pair in pairs:
        scored.add(*pair)
    if len(scored.fits) < 2:
        causes = joined(Advice(f"{name}: ", cause) for name, cause in scored.skipped.items())
        raise InputError(
            Advice("A comparison needs two or more families that can be fitted. ", causes)
        )
    if len(scored.sides) == 2 and not problem.model.spec.shared:
        strengths, stresses = map(scored.plausible, scored.sides)
        if families is None or not set(itertools.product(strengths, stresses)) & set(pairs):
            for stress in stresses:
                scored.add(strengths[0], stress)
            for strength in strengths:
                scored.add(strength, stresses[0])
    rows = _ranked(scored, level)
    ranked = [scored.fits[name] for name in rows]
    weights = np.array([row["weight"] for row in rows.values()])
    disagreement = _disagreement(rows)
    notes = disagreement + beyond_data.extrapolation(ranked[0])
    rows["stacked"] = {**mixture_row(ranked, weights, level), "note": joined(notes)}
    rows |= {name: {"note": cause} for name, cause in scored.skipped.items()}
    table = table_of_rows(rows.values(), pd.Index(list(rows), name="family"))
    table.attrs.update(level=level, warnings=disagreement)
    return table


def _ranked(scored: _ScoredFits, level: float) -> dict[str, dict[str, Any]]:
    scores = {name: Scores.joined(scored.side_scores(name).values()) for name in scored.fits}
    names = sorted(scores, key=lambda name: -scores[name].total)
    weights = cross_validation.stacking_weights([scores[name] for name in names])
    best, rows = scores[names[0]], {}
    for name, weight in zip(names, weights.tolist(), strict=True):
        fit, score = scored.fits[name], scores[name]
        notes = fitting.warnings_for(fit) + score.doubts
        if fit.method.is_markov_chain:
            notes.append(f"By {fit.method.name!r}: independent draws were not accurate enough.")
        rows[name] = {
            "elpd": score.total,
            "elpd_diff": score.total - best.total,
            "elpd_diff_se": score.difference_se(best),
            "weight": round(weight, 9),
            **row_of(fit, level),
            "note": joined(notes),
            **{
                f"{side}_elpd_diff": own.total - scored.best_elpd(side)
                for side, own in scored.side_scores(name).items()
            },
        }
    return rows


def _disagreement(rows: Mapping[str, Mapping[str, Any]]) -> list[str]:
    plausible = {
        name: row
        for name, row in rows.items()
        if -row["elpd_diff"] <= max(_PLAUSIBLE_ELPD, 2 * row["elpd_diff_se"])
    }
    safest = min(plausible, key=lambda name: plausible[name]["failure"])
    riskiest = max(plausible, key=lambda name: plausible[name]["failure"])
    low, high = plausible[safest], plausible[riskiest]
    if (
        high["failure"] <= _DISAGREEMENT * low["failure"]
        and high["failure"] <= low["failure_upper"]
    ):
        return []
    return [
        f"The families disagree: the data cannot tell {safest} from {riskiest}, yet 1 - R is "
        f"{low['failure']:.2g} under one and {high['failure']:.2g} under the other. The choice of "
        "family matters more here than the prior."
    ]
