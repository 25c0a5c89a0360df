"""A problem's priors at work: their descriptions, their draws and their density."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayes_ssr._util.arrays import NUMPY, Array
from bayes_ssr.priors.distributions import AnchoredGamma, Gamma, Prior
from bayes_ssr.problem.problem import Group, Member, Problem


def describe(problem: Problem) -> dict[str, str]:
    """Each prior in words, by the name of the quantity that it is on."""
    described = {}
    for group in problem.groups:
        prior, text = group.prior, repr(group.prior)
        if isinstance(prior, AnchoredGamma):
            k = f"K({prior.at:.6g})"
            k = k if prior.since is None else f"({k} - K({prior.since:.6g}))"
            text = f"{Gamma(prior.shape, prior.rate)} on θ·{k}"
            if prior.pivot is not None:
                text += f" at {group.family.baseline}={prior.pivot:.4g}"
        described[_own_name(group)] = text + ("" if group.prior_is_stated else ", default")
    for baseline in problem.blocks:
        described[baseline.name] = repr(baseline.prior) + (
            "" if baseline.prior_is_stated else ", default"
        )
    return described


def _own_name(group: Group) -> str:
    return f"{group.name}_{'hazard' if isinstance(group.prior, AnchoredGamma) else group.prior_on}"


def draw_members(problem: Problem, rng: np.random.Generator, size: tuple[int, int]) -> list[Member]:
    """Parameters drawn from the prior."""
    baselines = {each: np.exp(each.prior.draw(rng, size)) for each in problem.blocks if each.prior}
    members = []
    for group in problem.groups:
        family = group.family
        b = baselines[group.baseline] if group.baseline and group.is_free else group.known_b
        prior, offset = group.prior_given(b)
        u = prior.draw(rng, size)
        if group.prior_on != family.theta:
            value = np.exp(u) if family.is_positive(group.prior_on) else u
            u = family.to_u(NUMPY, group.prior_on, value, b)
        members.append((u - offset, b))
    return members


def prior_coordinates(
    problem: Problem, members: Sequence[Member], *, conditional: bool
) -> Iterator[tuple[str, Prior, Array, bool]]:
    """For each prior: its name, itself, the members on its z scale, and whether z is a log.

    A prior that varies with the baseline is taken at each member's if `conditional`.
    """
    for group, (u, b) in zip(problem.groups, members, strict=True):
        is_positive = group.family.is_positive(group.prior_on)
        if group.prior_on != group.family.theta:
            u = group.family.from_u(NUMPY, group.prior_on, u, b)
            u = np.log(u) if is_positive else u
        prior, offset = group.prior_given(b)
        yield _own_name(group), prior if conditional else group.prior, u + offset, is_positive
    for baseline, (group, *_) in problem.blocks.items():
        assert baseline.prior is not None
        yield baseline.name, baseline.prior, np.log(members[problem.groups.index(group)][1]), True


def log_prior(problem: Problem, members: Sequence[Member]) -> dict[str, Array]:
    """The log density of each parameter itself, not of its logarithm, as PyMC has it."""
    return {
        name: prior.log_density(z) - (z if is_log else 0.0)
        for name, prior, z, is_log in prior_coordinates(problem, members, conditional=True)
    }
