"""The posterior mean of R for several types of component, with every K known.

A grid over all the θs would grow as a power of their number. But they are independent in the
posterior, so at a given stress each type's chance of j working components can be averaged over its
own θ alone. The system's survival signature then combines the types.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from bayes_ssr.failure.common_stress.features import SystemFeature
from bayes_ssr.failure.common_stress.loads import lifetime_stress
from bayes_ssr.families.laws import Law, restrict
from bayes_ssr.families.member import Member
from bayes_ssr.methods.conjugate.conditionals import Conditional
from bayes_ssr.model.features import Feature
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.quadrature import TOLERANCE, Evaluated, expectation
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.systems import polynomial
from bayes_ssr.systems.system import structure_function

# With these, R is an ordinary integral over laws that each have one parameter.
_SUPPORTS = frozenset(
    {
        SystemFeature.SYSTEM,
        SystemFeature.COMPONENT_TYPES,
        Feature.MIXED_FAMILIES,
        Feature.COUNTS,
        Feature.WEIGHTS,
        Feature.RIGHT_CENSORING,
        Feature.LEFT_CENSORING,
        Feature.TRUNCATION,
        Feature.UPPER_TRUNCATION,
        Feature.SUMMARY,
        SystemFeature.LOWER_BOUNDS,
        SystemFeature.UPPER_BOUNDS,
        SystemFeature.LOADS,
        Feature.KNOWN_STRESS,
        Feature.KNOWN_STRENGTH,
    }
)
# Ever finer and wider rules for each θ: the nodes, and how far below its peak the density goes.
_RULES = ((29, 26.0), (41, 36.0), (81, 55.0), (161, 90.0), (321, 160.0))
_MOST_STATES_OF_A_TYPE = 128
_NUMBERS_AT_ONCE = 100_000
_ONE_NODE = np.ones(1)


def applies_to(problem: CommonStressProblem) -> bool:
    if not problem.features <= _SUPPORTS or len(problem.model.fitted) < 3:
        return False
    states = [math.prod(1 + size for size in sizes) for sizes in _class_sizes(problem)]
    is_small = math.prod(states) <= polynomial.MAX_TERMS and max(states) <= _MOST_STATES_OF_A_TYPE
    return is_small or max(states) == 2


def mean(problem: CommonStressProblem, posteriors: Mapping[str, Conditional]) -> Array:
    """Rows for the means of R and of 1 - R, and their error; a column for each row of the batch."""
    system, found = _AveragedSystem(problem), np.empty((3, problem.model.batch_size))
    for row in range(problem.model.batch_size):
        previous = np.full(2, np.inf)
        for count, depth in _RULES:
            members, weights = {}, {}
            for variable in problem.model.fitted:
                u, log_weights = _of_row(posteriors[variable.name], row).nodes(count, depth)
                members[variable.name] = Member(variable.family, u.ravel(), variable.fixed_baseline)
                weights[variable.name] = special.softmax(log_weights.ravel())
            means = system.mean(problem.model.laws(members), weights)
            change, previous = np.abs(means - previous)[means.argmin()], means
            if change <= TOLERANCE * means.min():
                break
        found[:, row] = *means, change
    return found


def _of_row(posterior: Conditional, row: int) -> Conditional:
    fields = np.broadcast_arrays(*posterior)
    return type(posterior)(*(each[[min(row, len(each) - 1)]] for each in fields))


def _class_sizes(problem: CommonStressProblem) -> list[list[int]]:
    """For each type, how many components each of its classes has."""
    components = problem.bounded_components
    return [
        [components.count(each) for each in problem.classes if each.variable is variable]
        for variable in dict.fromkeys(problem.strengths)
    ]


class _AveragedSystem:
    def __init__(self, problem: CommonStressProblem) -> None:
        self._problem, self._sizes = problem, _class_sizes(problem)
        self._structure = structure_function(problem.system)
        self._types = list(dict.fromkeys(problem.strengths))
        self._classes = [[c for c in problem.classes if c.variable is v] for v in self._types]
        self._state_counts = None  # not needed where each type is one component
        if any(sizes != [1] for sizes in self._sizes):
            in_order = [each for classes in self._classes for each in classes]
            class_of = [in_order.index(each) for each in problem.bounded_components]
            terms = polynomial.coefficients(self._structure.diagram, class_of)
            holding = polynomial.holding_states(terms)
            failing = polynomial.all_states(holding.shape) - holding
            self._state_counts = np.array([holding.ravel(), failing.ravel()], dtype=float)

    def mean(self, laws: Mapping[str, Law], weights: Mapping[str, Array]) -> Array:
        """(R, 1 - R), averaged over the nodes that the laws have as their parameters."""
        problem = self._problem
        stress = lifetime_stress(laws[problem.stress.name], problem.condition)
        stress_weights = weights.get(problem.stress.name, _ONE_NODE)
        strengths = [
            [restrict(laws[variable.name], bounds, "the strength") for variable, bounds in classes]
            for classes in self._classes
        ]
        type_weights = [weights.get(each.name, _ONE_NODE) for each in self._types]
        widest = max(map(len, type_weights))
        if self._state_counts is not None:
            widest = max(widest, self._state_counts.shape[1] // 8)

        def integrand(log_p: Array, log_q: Array, rows: Array) -> Evaluated:
            level = stress.mapped(lambda each: each[rows, None]).quantile(log_p, log_q)
            parts = np.array_split(level.ravel(), 1 + level.size * widest // _NUMBERS_AT_ONCE)
            both = np.hstack([self._at_levels(part, strengths, type_weights) for part in parts])
            return Evaluated(both.reshape(2, *level.shape))

        ends = {np.max(end) for each in strengths for law in each for end in law.support()}
        cuts = np.empty((stress_weights.size, len(ends)))
        for column, end in enumerate(ends):
            cuts[:, column] = np.subtract(*stress.log_tails(np.asarray(end)))

        def scale(value: Array) -> Array:
            """A node of little weight needs little accuracy."""
            return np.asarray(np.maximum(value, (value @ stress_weights)[:, None]))

        return np.asarray(expectation(integrand, cuts, scale).value @ stress_weights)

    def _at_levels(self, level: Array, strengths: list[list[Law]], weights: list[Array]) -> Array:
        """Rows P(holds) and P(fails) at these stresses."""
        by_type = list(map(_state_probabilities, [level] * len(weights), strengths, self._sizes))
        averaged = [states @ each for states, each in zip(by_type, weights, strict=True)]
        if self._state_counts is None:
            of_component = [averaged[self._types.index(each)] for each in self._problem.strengths]
            fails, holds = zip(*of_component, strict=True)
            return self._structure.probabilities(holds, fails)
        last, *others = reversed(averaged)
        total = self._state_counts.reshape(-1, len(last)) @ last
        for states in others:
            total = (total.reshape(-1, *states.shape) * states).sum(axis=1)
        return np.asarray(total)


def _state_probabilities(level: Array, laws: list[Law], sizes: list[int]) -> Array:
    """As (state, level, node): p^j q^(m-j), for each count j that works in each class."""
    states = [np.ones(1)]
    for law, size in zip(laws, sizes, strict=True):
        fails, holds = law.tails(level[:, None])
        own = [holds**working * fails ** (size - working) for working in range(size + 1)]
        states = [earlier * each for earlier in states for each in own]
    return np.array(states)
