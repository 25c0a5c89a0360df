"""What a user should be told about a fit without having to ask."""

import numpy as np

from bayes_ssr.diagnostics import prior_checks
from bayes_ssr.errors import FitError, FitWarning, warn
from bayes_ssr.methods.mle.method import INTERVALS
from bayes_ssr.methods.result import Fit
from bayes_ssr.priors.distributions import LogNormal
from bayes_ssr.probability.given import Condition
from bayes_ssr.probability.integral import Assembly
from bayes_ssr.problem.pointwise import samples_of
from bayes_ssr.problem.problem import Group, Problem
from bayes_ssr.systems.system import System

_LEAST_DRAWS_BEYOND = 5
_UNLIKE_COLUMNS_P = 0.001
_FEW_VALUES = 10


def prior_decides(problem: Problem) -> list[str]:
    """Where the data cannot identify the model at all."""
    messages = [
        f"No {group.name} value was seen (every specimen is censored on the same side), so the "
        "prior decides R. Test to failure, or state a prior that you can defend."
        for group in problem.groups
        if group.data.is_one_sided.item()
    ]
    for baseline, groups in problem.blocks.items():
        if not messages and not any(map(_shows_spread, groups)):
            messages.append(
                f"The data show no spread, so the prior decides {baseline.name} and with it R. "
                "Test more specimens, or set it with fixed= or a prior that you can defend."
            )
    return messages


def all_equal(problem: Problem) -> str | None:
    """The usual cause of a fit that fails, if it is the cause."""
    for group, *others in problem.blocks.values():
        if not any(_shows_spread(g) or g.data.kinds != {"exact"} for g in (group, *others)):
            fixed_load = " Write a fixed load as one number." * (group.name == "stress")
            return (
                f"Every {group.name} value is the same, which leaves no spread to fit.{fixed_load}"
            )
    return None


def _shows_spread(group: Group) -> bool:
    seen = [part.values for kind, part in group.data.parts() if kind not in ("right", "floor")]
    return len(seen) > 1 or any(np.ptp(values) > 0 for values in seen)


def weakly_identified(fit: Fit) -> list[str]:
    messages = []
    for baseline, (group, *_) in fit.problem.blocks.items():
        spread = np.log(fit.draws.members[fit.problem.groups.index(group)][1]).std()
        prior = baseline.prior
        if (
            not baseline.prior_is_stated
            and isinstance(prior, LogNormal)
            and spread > prior.sigma / 2
        ):
            messages.append(
                f"The data say little about {baseline.name}: the default prior decides much of it. "
                "Check whether R depends on that with study.sensitivity()."
            )
    return messages


def conflicts(problem: Problem) -> list[str]:
    if not problem.design.prior:
        return []
    try:
        table = prior_checks.conflict(problem)
    except FitError:  # no estimate to be in conflict with; `prior_decides` covers that
        return []
    return [
        f"The prior on {name} conflicts with the data: it expects {row.prior_lower:.3g} to "
        f"{row.prior_upper:.3g}, and they say {row.estimate:.3g}. Check its units, or widen it."
        for name, row in table[table["conflict"]].iterrows()
    ]


@np.errstate(all="ignore")
def extrapolation(fit: Fit) -> list[str]:
    """Warn when not even one pairing of a strength and a stress in the data should fail."""
    problem = fit.problem
    if fit.result.draws is None and fit.result.members is None:
        return []
    if beyond := bounds_beyond_data(problem):
        return beyond
    laws, stress = problem.laws(fit.thinned(101)), problem.condition.stress
    stresses = 10.0 if problem.known_stress else problem.groups[-1].data.size.item()
    expected = 0.0
    for kind, bounds in problem.classes[0]:
        one = Assembly.of(
            System.parse("1-of-1"), [laws[kind]], laws[-1], Condition((bounds,), stress)
        )
        pairs = problem.groups[kind].data.size.item() * stresses
        expected += pairs * float(np.median(one.chance().failure))
    if expected >= 1 or fit.result.failure[0] == 0:
        return []
    return [
        "R rests on extrapolation: failures are too rare to show in samples of this size, so the "
        "family's tail decides, more than any prior. See study.compare_families()."
    ]


def bounds_beyond_data(problem: Problem) -> list[str]:
    """Bounds that no specimen would meet."""
    samples, messages = dict(zip(problem.groups, samples_of(problem), strict=True)), []
    for group, bounds in problem.bounded_groups:
        ends = np.concatenate([samples[group].low, samples[group].high])
        seen = ends[np.isfinite(ends)]
        above = bounds.low is not None and bounds.low > seen.max()
        if above or (bounds.high is not None and bounds.high < seen.min()):
            messages.append(
                f"The bound of {bounds.low if above else bounds.high:g} lies beyond every "
                f"{group.name} value ({seen.min():g} to {seen.max():g}), so R rests "
                "on the family's tail. Check the bound's units."
            )
    return list(dict.fromkeys(messages))


def unlike_columns(problem: Problem) -> list[str]:
    if problem.source is None or problem.source.columns_alike_p >= _UNLIKE_COLUMNS_P:
        return []
    return [
        "The columns of strength are pooled, but they differ (Kruskal-Wallis p = "
        f"{problem.source.columns_alike_p:.1g}). Give each component its own sample: pass a "
        "mapping, such as dict(table), or use --separate."
    ]


def few_values(fit: Fit) -> list[str]:
    """Where intervals are known to cover too seldom. Survivors add little to a sample's size."""
    groups, remedy = list(fit.problem.groups), "Compare it with a Bayesian one."
    if fit.result.draws:
        groups = [g for g in groups if g.is_free and g.baseline and not g.baseline.prior_is_stated]
        remedy = "A prior that you can defend, or more failures, would steady it."
    elif fit.result.members is None or fit.result.interval_kind == INTERVALS["exact"]:
        return []
    group = min(groups, key=_values_seen, default=None)
    if group is None or not 0 < _values_seen(group) < _FEW_VALUES:
        return []
    return [
        f"Only {_values_seen(group)} {group.name} value(s) were seen, so the lower bound may hold "
        f"less often than its level says. {remedy}"
    ]


def _values_seen(group: Group) -> int:
    return int((group.data.size - group.data.count("right")).item())


def warn_if_few_draws(count: int, tail: float) -> None:
    """A limit with hardly a draw beyond it is only the most extreme draw."""
    tail = min(tail, 1 - tail)
    if round(count * tail, 6) < _LEAST_DRAWS_BEYOND:
        warn(
            f"At this level only {count * tail:.2g} of the {count:,} draws lie beyond the limit, "
            f"so it is rough, and tends to be too tight. Ask for draws={round(100 / tail)}.",
            FitWarning,
        )


def warn_if_limit_is_rough(fit: Fit, tail: float) -> None:
    if fit.result.draws or fit.result.interval_kind == INTERVALS["bootstrap"]:
        warn_if_few_draws(fit.settings.draws, tail)


def model_notes(problem: Problem, method: str) -> list[str]:
    notes = list(problem.source.notes if problem.source else ())
    if method != "nonparametric":
        notes += dict.fromkeys(g.family.caveat for g in problem.groups if g.family.caveat)
        if problem.source and problem.source.rows is not None:
            notes.append("The columns of strength are pooled, as specimens of one law.")
        if problem.design.paired:
            notes.append(
                "This method takes strength and stress as independent, and ignores the pairing."
            )
    return notes
