"""The posterior mean of R without Monte Carlo error, by the trapezoid rule on each parameter.

The integrands are analytic and vanish at both ends, so halving the step squares the error.
Where R depends only on ν = θ_stress / θ_strength, the two Gamma integrals become one Beta
integral. That is Euler's integral for the papers' hypergeometric function, which is evaluated this
way because the series in ₂F₁ cancel for large systems and overflow for large samples.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayes_ssr.families.member import Member
from bayes_ssr.methods.conjugate.conditionals import Conditional, GammaPosterior, log_gamma_nodes
from bayes_ssr.methods.conjugate.marginal import Marginal
from bayes_ssr.methods.shortcuts import depends_on_ratio_alone, has_hazard_closed_form
from bayes_ssr.numerics.arrays import Array, Tensor
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE, TOLERANCE
from bayes_ssr.problem.common_stress import CommonStressProblem


class Moments(NamedTuple):
    """The posterior means of R and 1 - R, the posterior sd, and the error of the means."""

    reliability: Array
    failure: Array
    sd: Array
    error: Array


class _GridSettings(NamedTuple):
    """How fine a grid to start from and to accept. It depends on what one R costs."""

    baseline_nodes: int
    nodes: int  # for each u
    depth: float  # how far below its peak the log density is followed
    step_tolerance: float  # between the rule and the one with twice the step
    edge_tolerance: float  # for the share of the mean that the outermost nodes carry
    budget: int  # evaluations of R for one row
    node_tolerance: float = TOLERANCE


_CLOSED = _GridSettings(
    baseline_nodes=65,
    nodes=41,
    depth=29.0,
    step_tolerance=1e-7,
    edge_tolerance=1e-11,
    budget=3_000_000,
)
_FEW_INTEGRALS = _CLOSED._replace(baseline_nodes=33, budget=100_000)
_MANY_INTEGRALS = _GridSettings(
    baseline_nodes=33,
    nodes=17,
    depth=20.0,
    step_tolerance=2e-3,
    edge_tolerance=1e-7,
    budget=100_000,
    node_tolerance=DRAW_TOLERANCE,
)
_BASELINE_TOLERANCE = 1e-4
_UNRESOLVED = 0.1  # so coarse that a wider range alone would make it worse


def posterior_moments(
    problem: CommonStressProblem, marginal: Marginal | None, posteriors: Mapping[str, Conditional]
) -> Moments | None:
    """The posterior moments of R on a grid, or None if the grid would be too large.

    Either all variables share the baseline of `marginal`, or none has one to estimate and
    `posteriors` has the posterior of each u.
    """
    axes = 1 if depends_on_ratio_alone(problem) else len(problem.model.fitted)
    if has_hazard_closed_form(problem):
        grid = _CLOSED
    elif axes == 1 or (axes == 2 and marginal is None):
        grid = _FEW_INTEGRALS
    else:
        grid = _MANY_INTEGRALS
    # Axis 0 is the baseline parameter; the others are each variable's u.
    counts = [grid.baseline_nodes if marginal else 1, *[grid.nodes] * axes]
    depths = [marginal.depth if marginal else 0.0, *[grid.depth] * axes]
    tolerances = [
        max(_BASELINE_TOLERANCE, grid.step_tolerance),
        *[grid.step_tolerance] * axes,
    ]
    moments = None
    while math.prod(counts) <= grid.budget and counts[0] <= 1025:
        if marginal and depths[0] > marginal.depth:
            marginal = Marginal(
                marginal.baseline, marginal.variables, marginal.batch_size, depths[0]
            )
        weight, holds, fails = _evaluate_grid(
            problem, marginal, posteriors, counts, depths, grid.node_tolerance
        )
        every = tuple(range(1, weight.ndim))
        means = [(weight * each).sum(axis=every, keepdims=True) for each in (holds, fails)]
        small, mean = np.where(means[1] < 0.5, fails, holds), np.minimum(*means)
        share = weight * small / np.maximum(mean, 1e-300)
        error = np.zeros(problem.model.batch_size)
        is_settled = True
        for axis, count in enumerate(counts):
            if count == 1:
                continue
            others = tuple(each for each in every if each != axis + 1)
            mass, part = weight.sum(axis=others), share.sum(axis=others)
            # How far the mean moves when every other node is left out.
            change = np.abs(part[:, ::2].sum(axis=1) / mass[:, ::2].sum(axis=1) - part.sum(axis=1))
            share_at_ends = np.maximum(part[:, 0], part[:, -1])
            error += np.where(change > tolerances[axis], change, change**2) + share_at_ends
            is_too_narrow = share_at_ends.max() > grid.edge_tolerance
            is_coarse = change.max() > (_UNRESOLVED if is_too_narrow else tolerances[axis])
            if is_too_narrow:
                depths[axis] *= 2
            if is_coarse:
                counts[axis] = 2 * count - 1
            is_settled &= not (is_too_narrow or is_coarse)
        variance = (weight * (small - mean) ** 2).sum(axis=every)
        moments = Moments(
            means[0].ravel(), means[1].ravel(), np.sqrt(variance), error * mean.ravel()
        )
        if is_settled or max(depths) > 800:
            break
    return moments


def _evaluate_grid(
    problem: CommonStressProblem,
    marginal: Marginal | None,
    posteriors: Mapping[str, Conditional],
    counts: list[int],
    depths: list[float],
    tolerance: float,
) -> tuple[Array, Array, Array]:
    """The weights, R and failure on the grid (batch, baseline, u, u, ...)."""
    axes = len(counts) - 1
    log_weight: Tensor = np.zeros((problem.model.batch_size, 1))
    baselines = {each.name: each.fixed_baseline for each in problem.model.fitted}
    if marginal:
        b, log_weight, posteriors = marginal.nodes(counts[0])
        baselines = dict.fromkeys(baselines, b.reshape(*b.shape, *[1] * axes))
    weight = _normalised(log_weight).reshape(*log_weight.shape, *[1] * axes)
    if depends_on_ratio_alone(problem):
        strength_name, stress_name = problem.strengths[0].name, problem.stress.name
        strength, stress = posteriors[strength_name], posteriors[stress_name]
        assert isinstance(strength, GammaPosterior)
        assert isinstance(stress, GammaPosterior)
        shapes = stress.shape[..., None], strength.shape[..., None]
        offsets, log_density = log_gamma_nodes(*shapes, counts[1], depths[1])
        u_nodes = {
            strength_name: strength.mode[..., None],
            stress_name: stress.mode[..., None] + offsets,
        }
        weight = weight * _normalised(log_density)
    else:
        u_nodes = {}
        for axis, (name, posterior) in enumerate(posteriors.items()):
            u, log_density = posterior.nodes(counts[axis + 1], depths[axis + 1])
            others = tuple(2 + other for other in range(axes) if other != axis)
            u_nodes[name] = np.expand_dims(u, others)
            weight = weight * np.expand_dims(_normalised(log_density), others)
    members = {
        v.name: Member(v.family, u_nodes[v.name], baselines[v.name]) for v in problem.model.fitted
    }
    found = problem.probabilities(members, tolerance=tolerance)
    return weight, found.reliability, found.failure


def _normalised(log_weight: Array) -> Array:
    weight = np.exp(log_weight)
    return np.asarray(weight / weight.sum(axis=-1, keepdims=True))
