"""The strength of a part, or of a whole system, that is made from a new batch.

Like components come from one batch, and so share its effect. Each type has an effect of its own,
independent of the others. Bounds hold within the batch: a proof load does not change which batches
are used.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_ssr.failure.common_stress.given import Condition
from bayes_ssr.failure.common_stress.integral import SystemIntegral
from bayes_ssr.families import like_components
from bayes_ssr.families.batched_law import BatchedLaw, MixtureLaw
from bayes_ssr.families.laws import Bounds, Law, TruncatedLaw, restrict, scaled
from bayes_ssr.families.location_scale import STANDARD_NORMAL
from bayes_ssr.numerics.arrays import Array, ArrayMap, Tensor, map_if_array
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE, TOLERANCE, Evaluated, expectation
from bayes_ssr.systems.structure_function import StructureFunction
from bayes_ssr.systems.system import System, structure_function

ONE_COMPONENT = System.parse("1-of-1")


class _Type(NamedTuple):
    """The components that have one law. For a `BatchedLaw`, bounds and factors apply by batch."""

    law: Law
    components: tuple[int, ...]
    bounds: tuple[Bounds, ...]
    factors: tuple[float, ...]

    def mapped(self, function: ArrayMap) -> "_Type":
        distinct = {each.key: each for each in self.bounds}
        mapped = {
            key: Bounds(*(map_if_array(function, end) for end in each))
            for key, each in distinct.items()
        }
        bounds = tuple(mapped[each.key] for each in self.bounds)
        return self._replace(law=self.law.mapped(function), bounds=bounds)

    def tails_in_batch(self, level: Array, score: Array) -> dict[int, tuple[Array, Array]]:
        """Each component's flat (cdf, sf). Those that are alike get the same arrays."""
        assert isinstance(self.law, BatchedLaw)
        law, distinct, found = self.law.in_batch(score), {}, {}
        for index, bounds, factor in zip(self.components, self.bounds, self.factors, strict=True):
            key = bounds.key, factor
            if key not in distinct:
                bounded = law if bounds.is_open else TruncatedLaw.of(law, bounds)
                cdf, sf = bounded.tails(level / factor)
                distinct[key] = cdf.ravel(), sf.ravel()
            found[index] = distinct[key]
        return found


type _Tails = dict[int, tuple[Array, Array]]  # (cdf, sf), by the component's place in the system


@dataclass(frozen=True, eq=False)
class NewBatchSystem(MixtureLaw):
    """The stress at which the system fails. So its cdf is the chance of failing at a load."""

    structure: StructureFunction
    types: tuple[_Type, ...]
    tolerance: float = TOLERANCE
    loc: Tensor = 0.0

    @classmethod
    def of(
        cls, system: System, laws: Sequence[Law], condition: Condition, tolerance: float
    ) -> "NewBatchSystem":
        """From each component's law, and what the condition says of the strengths."""
        types, bounds, factors = [], condition.strengths, condition.factors
        for law in dict.fromkeys(laws):
            own = tuple(index for index, each in enumerate(laws) if each is law)
            if isinstance(law, BatchedLaw):
                own_bounds = tuple(bounds[index] for index in own)
                types.append(_Type(law, own, own_bounds, tuple(factors[index] for index in own)))
                continue
            for index in own:
                what = f"the strength of component {system.components[index]!r}"
                with np.errstate(all="ignore"):
                    in_service = scaled(restrict(law, bounds[index], what), factors[index])
                types.append(_Type(in_service, (index,), (Bounds(),), (1.0,)))
        return cls(structure_function(system), tuple(types), tolerance)

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        of_laws = (value for each in self.types for value in each.law.parameters)
        ends = (end for each in self.types for bounds in each.bounds for end in bounds)
        return *of_laws, *ends, self.loc

    def mapped(self, function: ArrayMap) -> "NewBatchSystem":
        types = tuple(each.mapped(function) for each in self.types)
        return replace(self, types=types, loc=map_if_array(function, self.loc))

    def shifted(self, origin: Tensor) -> "NewBatchSystem":
        return replace(self, loc=self.loc - origin)

    def support(self) -> tuple[Tensor, Tensor]:
        ends = np.empty((2, *self.shape, len(self.structure.components)))
        for law, components, bounds, factors in self.types:
            lowest, highest = law.support()
            for index, (low, high), factor in zip(components, bounds, factors, strict=True):
                ends[0, ..., index] = lowest if low is None else np.maximum(lowest, low)
                ends[1, ..., index] = highest if high is None else np.minimum(highest, high)
                ends[..., index] *= factor
        weakest, strongest = (
            self.structure.diagram.strength(each.reshape(-1, ends.shape[-1])).reshape(self.shape)
            for each in ends
        )
        return weakest + self.loc, strongest + self.loc

    def tails(self, x: Array) -> tuple[Array, Array]:
        """A table is read without flattening, so that each draw's own terms are found once."""
        own, *others = self.types
        is_tabulated = (
            isinstance(own.law, BatchedLaw)
            and like_components.has_table(own.law.member.family)
            and self._has_quick_tails(own, self.structure)
        )
        if others or not is_tabulated or not self.shape:
            return super().tails(x)
        cdf, sf = self._of_like_components(own, self.structure, x - self.loc)
        return cdf, sf

    def flat_tails(self, level: Array) -> Array:
        level = level - self.loc
        if len(self.types) == 1:
            return self._of_like_components(self.types[0], self.structure, level)
        independent: _Tails = {}
        sharing = []
        for each in self.types:
            if len(each.components) > 1:
                sharing.append(each)
            elif isinstance(each.law, BatchedLaw):
                alone = each._replace(components=(0,))
                cdf, sf = self._of_like_components(alone, structure_function(ONE_COMPONENT), level)
                independent[each.components[0]] = cdf, sf
            else:
                independent[each.components[0]] = each.law.tails(level)
        if not sharing:
            return _system_tails(self.structure, independent)
        if len(sharing) == 1:
            return self._averaged(sharing[0], self.structure, level, independent)
        return self._by_states(sharing, level, independent)

    def _of_like_components(self, own: _Type, structure: StructureFunction, level: Array) -> Array:
        assert isinstance(own.law, BatchedLaw)
        if self._has_quick_tails(own, structure):
            law, need, count = own.law, structure.need or 1, len(own.components)
            x = level / own.factors[0] - law.loc
            return like_components.tails(law.member, law.sd, need, count, x)
        return self._averaged(own, structure, level, {})

    def _has_quick_tails(self, own: _Type, structure: StructureFunction) -> bool:
        # The tails of an order statistic are log-concave if those of its parent's density are.
        return (
            isinstance(own.law, BatchedLaw)
            and own.law.is_in_location_family
            and (structure.need is not None or len(own.components) == 1)
            and all(each.is_open for each in own.bounds)
            and len(set(own.factors)) == 1
            and self.tolerance >= DRAW_TOLERANCE
        )

    def _averaged(
        self, own: _Type, structure: StructureFunction, level: Array, others: _Tails
    ) -> Array:
        """The system's tails, averaged over one type's batch, given the other components' tails."""

        def outputs(tails: _Tails, rows: Array) -> Array:
            chosen = {index: (cdf[rows], sf[rows]) for index, (cdf, sf) in others.items()}
            return _system_tails(structure, tails | chosen)

        return self._expectation(own, level, outputs)

    def _by_states(self, sharing: Sequence[_Type], level: Array, independent: _Tails) -> Array:
        """A sum over which components hold, so that each type needs only an average of its own."""
        choices = []
        for own in sharing:
            states = list(itertools.product((False, True), repeat=len(own.components)))
            chances = self._expectation(own, level, _state_probabilities(own.components, states))
            choices.append(list(zip(states, chances, strict=True)))
        total, zeros, ones = np.zeros((2, level.size)), np.zeros(level.size), np.ones(level.size)
        for chosen in itertools.product(*choices):
            tails, weight = dict(independent), ones
            for own, (state, chance) in zip(sharing, chosen, strict=True):
                weight = weight * chance
                for index, holds in zip(own.components, state, strict=True):
                    tails[index] = (zeros, ones) if holds else (ones, zeros)
            total += weight * _system_tails(self.structure, tails)
        return total

    def _expectation(
        self, own: _Type, level: Array, outputs: Callable[[_Tails, Array], Array]
    ) -> Array:
        """The adaptive average of `outputs`, which takes the type's tails and each point's row."""

        def integrand(log_p: Array, log_q: Array, rows: Array) -> Evaluated:
            score = STANDARD_NORMAL.quantile(log_p, log_q)
            part = own.mapped(lambda values: values[rows, None])
            tails = part.tails_in_batch(level[rows, None], score)
            return Evaluated(
                outputs(tails, np.repeat(rows, score.shape[1])).reshape(-1, *score.shape)
            )

        no_cuts = np.empty((level.size, 0))
        return expectation(integrand, no_cuts, np.abs, self.tolerance).value


def system_integral(
    system: System, strengths: Sequence[Law], stress: Law, condition: Condition, tolerance: float
) -> SystemIntegral:
    """As `SystemIntegral.of`, but some of the strengths may come from a new batch."""
    if any(isinstance(each, BatchedLaw) for each in strengths):
        # Components from one batch are not independent, so the system is taken as a whole.
        strengths = [NewBatchSystem.of(system, strengths, condition, tolerance)]
        system, condition = ONE_COMPONENT, Condition((Bounds(),), condition.stress, condition.loads)
    return SystemIntegral.of(system, strengths, stress, condition, tolerance)


def _system_tails(structure: StructureFunction, tails: _Tails) -> Array:
    """Rows (cdf, sf) of the system's strength."""
    fails, holds = zip(*(tails[index] for index in range(len(tails))), strict=True)
    return np.flip(structure.probabilities(holds, fails), axis=0)


def _state_probabilities(
    components: Sequence[int], states: Sequence[Sequence[bool]]
) -> Callable[[_Tails, Array], Array]:
    """A state says for each of the `components` whether it holds."""

    def outputs(tails: _Tails, rows: Array) -> Array:
        chances = np.ones((len(states), rows.size))
        for chance, state in zip(chances, states, strict=True):
            for index, holds in zip(components, state, strict=True):
                cdf, sf = tails[index]
                chance *= sf if holds else cdf
        return chances

    return outputs
