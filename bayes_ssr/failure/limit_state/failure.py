"""`LimitStateFailure`: it fails where a margin of independent variables is at most zero."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bayes_ssr._util import limits
from bayes_ssr._util.advice import Advice, argument
from bayes_ssr.errors import InputError
from bayes_ssr.failure.common_stress.failure import STRESS, CommonStress
from bayes_ssr.failure.common_stress.loads import UnstatedLoads, checked_loads
from bayes_ssr.failure.common_stress.new_batch import ONE_COMPONENT
from bayes_ssr.failure.limit_state import records, sampled
from bayes_ssr.failure.limit_state.ageing import over_ageing_life
from bayes_ssr.failure.limit_state.formula import as_linear
from bayes_ssr.failure.limit_state.margin import LimitStateMargin
from bayes_ssr.failure.limit_state.modes import FormulaMode, Modes
from bayes_ssr.failure.limit_state.periods import over_the_life
from bayes_ssr.failure.limit_state.sampling.integral import Integrator, Memory
from bayes_ssr.failure.limit_state.state import PERIOD
from bayes_ssr.failure.limit_state.statement import LimitState, modes_of, require_no_period
from bayes_ssr.failure.protocol import Description, Failure
from bayes_ssr.families.extremes import weakest_link_tails
from bayes_ssr.families.laws import Law, PointLaw, scaled
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import NextLoad, Probabilities
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.systems.system import headline


class LimitStateFeature(Enum):
    """No short cut declares it."""

    LIMIT_STATE = "a limit state"


class _Pair(NamedTuple):
    """It fails where `strength` ≤ `factor` · `stress` + `shift`. A missing variable is zero."""

    strength: str | None
    stress: str | None
    factor: float
    shift: float


@dataclass(frozen=True, eq=False)
class LimitStateFailure(Failure):
    """R comes from quadrature if the formula sets one variable against another, or else from lines.

    Attributes
    ----------
    modes : Modes
    variables, repeated : tuple of str
    loads : float
        The number of periods.
    probes : mapping
        A few values of each variable. A Python function is known again by its margins there.
    memory : Memory or None
    """

    kind: ClassVar[str] = "limit_state"

    modes: Modes
    variables: tuple[str, ...]
    repeated: tuple[str, ...] = ()
    loads: float = 1.0
    probes: Mapping[str, Array] = field(default_factory=dict)
    memory: Memory | None = None

    @classmethod
    def of(cls, limit_state: LimitState, loads: object) -> "LimitStateFailure":
        count = checked_loads(loads)
        if np.ndim(count):
            raise InputError("With a limit state, loads must be one number here.")
        if isinstance(loads, UnstatedLoads):
            require_no_period(limit_state)
        failure = cls(modes_of(limit_state), tuple(limit_state.variables), limit_state.repeated)
        return failure.in_service(loads=count)

    def in_service(self, **changes: Any) -> Self:
        changed = replace(self, **changes)
        if changed.ages:
            limits.check(f"With {PERIOD}, loads", int(changed.loads), limits.AGEING_PERIODS)
        return changed

    def __post_init__(self) -> None:
        if self.modes.ages:
            if not float(self.loads).is_integer():
                raise InputError(
                    f"{PERIOD} numbers the periods, so there must be a whole number of them, and "
                    f"not {self.loads:.12g}."
                )
        elif self.loads > 1 and not self.repeated:
            raise InputError(
                Advice(
                    f"The life has {self.loads:,.12g} loads, but no variable is repeated. Name "
                    "those that are drawn anew in each period with ",
                    argument("repeated"),
                    ".",
                )
            )

    @property
    def ages(self) -> bool:
        return self.modes.ages

    @property
    def features(self) -> frozenset[Enum]:
        return frozenset({LimitStateFeature.LIMIT_STATE})

    @np.errstate(all="ignore")
    def _pair(self, known: Mapping[str, Law]) -> _Pair | None:
        """If the formula is linear in one resistance, in one load, or in one of each."""
        mode, *others = self.modes.by_name.values()
        if others or not isinstance(mode, FormulaMode) or mode.ages or mode.may_call:
            return None
        fixed = {n: x for n, x in known.items() if isinstance(x, PointLaw) and not x.shape}
        linear = as_linear(mode.tree, {name: np.float64(x.loc) for name, x in fixed.items()})
        if (
            linear is None
            or not np.isfinite([linear.constant, *linear.coefficients.values()]).all()
        ):
            return None
        by_sign = {np.sign(each): name for name, each in linear.coefficients.items()}
        if not by_sign or 0 in by_sign or len(by_sign) < len(linear.coefficients):
            return None
        strength, stress = by_sign.get(1), by_sign.get(-1)
        if self.loads > 1 and strength in self.repeated:
            return None
        unit = abs(linear.coefficients[strength or by_sign[-1]])
        factor = -linear.coefficients[stress] / unit if stress else 1.0
        return _Pair(strength, stress, float(factor), float(-linear.constant / unit))

    def is_sampled(self, known: Mapping[str, Law]) -> bool:
        return self._pair(known) is None

    def for_a_sampler(self) -> Self:
        return replace(self, memory=Memory())

    def probabilities(self, laws: Mapping[str, Law], tolerance: float) -> Probabilities:
        if of_pair := self._laws_of_pair(laws):
            return CommonStress(ONE_COMPONENT, loads=self.loads).probabilities(of_pair, tolerance)
        integrator = Integrator(is_smooth=tolerance < DRAW_TOLERANCE, memory=self.memory)
        found = sampled.probabilities(self.margin(laws), integrator)
        if self._repeats_all(laws):
            found = _in_every_period(found, self.loads)
        shape = np.broadcast_shapes(*(each.shape for each in laws.values()))
        return Probabilities(*(each.reshape(shape) for each in found))

    @np.errstate(all="ignore")
    def next_load(self, laws: Mapping[str, Law], tolerance: float) -> NextLoad:
        longer = replace(self, loads=self.loads + 1)
        if of_pair := longer._laws_of_pair(laws):  # noqa: SLF001
            return CommonStress(ONE_COMPONENT, loads=self.loads).next_load(of_pair, tolerance)
        survived, own = self.probabilities(laws, tolerance).reliability, self._in_order(laws)
        margin = LimitStateMargin.of(self.modes, own, longer.loads)
        if repeated := self._random_repeated(margin):
            found = sampled.failures_in_next_period(margin, repeated, self.loads)
        else:
            found = sampled.added_failures(longer.margin(laws), self.margin(laws))
        return NextLoad(survived, *(each.reshape(survived.shape) for each in found))

    def _laws_of_pair(self, laws: Mapping[str, Law]) -> dict[str, Law] | None:
        """As a `CommonStress` takes them, if the quadrature can."""
        pair = self._pair(laws)
        if pair is None or (pair.stress and not laws[pair.stress].has_quantiles):
            return None
        strength: Law
        stress: Law
        if pair.stress is None:
            strength, stress = laws[str(pair.strength)], PointLaw(pair.shift)
        elif pair.strength is None:
            strength, stress = PointLaw(-pair.shift), laws[pair.stress]
        else:
            strength, stress = laws[pair.strength], scaled(laws[pair.stress], pair.factor)
            stress = stress.shifted(-pair.shift) if pair.shift else stress
        return {"strength": strength, STRESS: stress}

    def _in_order(self, laws: Mapping[str, Law]) -> dict[str, Law]:
        return {name: laws[name] for name in self.variables}

    def _random_repeated(self, margin: LimitStateMargin) -> tuple[str, ...]:
        return tuple(name for name in self.repeated if margin.maps[name].size)

    def _repeats_all(self, laws: Mapping[str, Law]) -> bool:
        """The periods are then independent, and alike."""
        once = (law for name, law in laws.items() if name not in self.repeated)
        are_fixed = all(isinstance(each, PointLaw) for each in once)
        return self.loads > 1 and are_fixed and not self.modes.ages

    @np.errstate(all="ignore")
    def margin(self, laws: Mapping[str, Law], *, as_one_life: bool = False) -> LimitStateMargin:
        """For the life. If the periods are independent, it is for one, unless `as_one_life`."""
        margin = LimitStateMargin.of(self.modes, self._in_order(laws), self.loads)
        repeated = self._random_repeated(margin)
        if self.modes.ages and self.loads > 1:
            return over_ageing_life(margin, repeated, int(self.loads))
        if self.loads == 1 or not repeated or (self._repeats_all(laws) and not as_one_life):
            return margin
        return over_the_life(margin, repeated, self.loads)

    @property
    def meaning_of_r(self) -> str:
        holds = "the limit state stays above zero"
        if self.modes.is_named:
            holds = "the modes whose limit states stay above zero are enough for the system to hold"
        when = f" in each of {self.loads:,.12g} periods" if self.loads > 1 else ""
        return f"R is the probability that {holds}{when}. The variables are taken as independent."

    def describe_condition(self) -> Description:
        if not self.modes.is_named:
            return [("limit state", f"{self.modes.by_name[None].text} > 0")]
        lines = [(f"mode {name}", f"{x.text} > 0") for name, x in self.modes.by_name.items()]
        joined = "all modes must hold" if self.modes.is_series else headline(self.modes.system)
        return [*lines, ("system", joined)]

    def describe_service(self) -> Description:
        repeated = ", ".join(self.repeated)
        if self.modes.ages:
            anew = f", with {repeated} new in each" if repeated else ""
            return [("loads", f"the periods {PERIOD} = 1 to {self.loads:,.12g}{anew}")]
        if self.loads == 1:
            return []
        return [("loads", f"{self.loads:,.12g} independent periods, with {repeated} new in each")]

    def record(self) -> dict[str, Any]:
        return {
            **records.modes_record(self.modes, self.probes),
            "variables": list(self.variables),
            "repeated": list(self.repeated),
            "loads": self.loads,
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        variables = tuple(record["variables"])
        probes = {name: np.array(values) for name, values in record["probes"].items()}
        modes = records.modes_from(record, variables)
        return cls(modes, variables, tuple(record["repeated"]), record["loads"], probes)

    def declared_again(self, limit_state: object) -> Self:
        g = limit_state.g if isinstance(limit_state, LimitState) else limit_state
        return replace(
            self, modes=records.with_functions(self.modes, g, self.variables, self.probes)
        )


@np.errstate(all="ignore")
def _in_every_period(found: Probabilities, loads: float) -> Probabilities:
    log_fails, log_holds = np.log(found.failure), np.log(found.reliability)
    fails, holds = np.exp(weakest_link_tails(log_fails, log_holds, loads))
    return Probabilities(holds, fails, loads * found.reliability ** (loads - 1) * found.error)
