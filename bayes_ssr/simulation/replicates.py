"""One chunk of a simulation study: draw data sets, run the estimators, and keep only sums."""

import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr._util.arrays import Array
from bayes_ssr.errors import FitError, InputError
from bayes_ssr.methods import registry
from bayes_ssr.methods.result import Result, Settings, limits_table
from bayes_ssr.probability.laws import Law
from bayes_ssr.problem.build import batch_problem, make_slots
from bayes_ssr.problem.observations import Observations, Part
from bayes_ssr.problem.problem import Design, Problem, Types

type Tally = dict[str, Any]

_OUTSIDE_SUPPORT = "a drawn value lies outside the fitted family's support"


class Chunk(NamedTuple):
    n: int
    m: int | None  # None: the stress law is known to the estimators
    number: int
    count: int  # type: ignore[assignment]


@dataclass(frozen=True)
class Experiment:
    design: Design
    types: Types
    strengths: tuple[Law, ...]
    stress: Law
    truth: tuple[float, float]  # R, failure
    settings: dict[str, Settings]
    level: float
    seed: int
    censor_above: float | None = None
    censor_share: float | None = None
    target: float | None = None

    def draw(self, chunk: Chunk) -> list[Array]:
        """(replicate, specimen) values for each group. They depend on the seed and chunk alone."""
        rng = np.random.default_rng([self.seed, chunk.n, chunk.m or 0, chunk.number])
        sizes = [(law, chunk.n) for law in self.strengths]
        if chunk.m:
            sizes.append((self.stress, chunk.m))
        return [law.draw(rng, (chunk.count, size)) for law, size in sizes]

    def problem(self, values: Sequence[Array]) -> Problem:
        count = len(self.strengths)
        data = [
            *map(self._censored, values[:count]),
            *(Observations(Part(v)) for v in values[count:]),
        ]
        known = self.stress if len(values) == count else None
        slots = make_slots(self.design, self.types, stress_is_known=known is not None)
        return batch_problem(self.design, slots, data, self.types, known)

    def _censored(self, values: Array) -> Observations:
        if self.censor_above is not None:
            broke = (values < self.censor_above).astype(float)
            level = np.full((len(values), 1), self.censor_above)
            survivors = Part(level, (1 - broke).sum(axis=1, keepdims=True))
            return Observations(Part(np.minimum(values, level), broke), survivors)
        size = values.shape[1]
        survivors_count = min(round((self.censor_share or 0) * size), size - 1)
        if not survivors_count:
            return Observations(Part(values))
        failures = np.sort(values)[:, : size - survivors_count]
        last = failures[:, -1:]
        return Observations(Part(failures), Part(last, np.full(last.shape, float(survivors_count))))

    def usable(self, values: Sequence[Array]) -> Array:
        """The replicates that a Study would accept."""
        slots = make_slots(
            self.design, self.types, stress_is_known=len(values) == len(self.strengths)
        )
        inside = [(v > slot.lowest) & np.isfinite(v) for v, slot in zip(values, slots, strict=True)]
        return np.flatnonzero(np.hstack(inside).all(axis=1))

    def results(
        self, method: str, values: Sequence[Array], rows: Array, key: Sequence[int]
    ) -> Iterator[tuple[Array, Result | str]]:
        """Results for these rows. A batch that fails is halved until the fault is cornered."""
        if not rows.size:
            return
        if method != "nuts" or rows.size == 1:  # NUTS takes one data set at a time
            entropy = [self.seed, *key, zlib.crc32(method.encode()), int(rows[0])]
            seed = int(np.random.default_rng(entropy).integers(2**31))
            try:
                problem = self.problem([each[rows] for each in values])
                yield rows, registry.run(method, problem, replace(self.settings[method], seed=seed))
                return
            except (FitError, InputError) as error:
                if rows.size == 1:
                    yield rows, str(error)
                    return
        for half in np.array_split(rows, 2):
            yield from self.results(method, values, half, key)

    def run(self, chunk: Chunk) -> dict[str, Tally]:
        values = self.draw(chunk)
        rows, tallies = self.usable(values), {}
        for method in self.settings:
            sums: Counter[str] = Counter()
            reasons = Counter({_OUTSIDE_SUPPORT: chunk.count - rows.size})
            for _, result in self.results(
                method, values, rows, (chunk.n, chunk.m or 0, chunk.number)
            ):
                if isinstance(result, str):
                    reasons[result] += 1
                else:
                    sums.update(self._sums(result, reasons))
            tallies[method] = {"sums": dict(sums), "reasons": dict(+reasons)}
        return tallies

    def _sums(self, result: Result, reasons: Counter[str]) -> dict[str, float]:
        table = limits_table(result, self.level)
        worked = np.isfinite(
            [table[name] for name in ("value", "lower", "upper", "lower_bound")]
        ).all(axis=0)
        reasons.update(
            result.reasons.get(row, "no interval was found")
            for row in np.flatnonzero(~worked).tolist()
        )
        # Measured from the nearer end, so that R = 1 - 1e-20 keeps its errors.
        holds, fails = self.truth
        names = ("failure", "failure_upper", "failure_lower", "failure_bound")
        if fails < holds:
            error, lower, upper, bound = (fails - table[name][worked] for name in names)
        else:
            error, lower, upper, bound = (
                table[n][worked] - holds for n in ("value", "lower", "upper", "lower_bound")
            )
        terms = {
            "count": np.ones(error.size),
            "error": error,
            "error2": error**2,
            "error4": error**4,
            "length": upper - lower,
            "length2": (upper - lower) ** 2,
            "covered": (lower <= 0) & (upper >= 0),
            "bound_covered": bound <= 0,
            "shown": table["failure_bound"][worked] <= 1 - (self.target or 0.0),
        }
        return {name: float(each.sum()) for name, each in terms.items()}
