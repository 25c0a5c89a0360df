"""One chunk of a simulation study: draw data sets, run the methods, and keep only sums."""

import zlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayes_ssr.analysis.assessment.verdict import ROBUST_ASSESS
from bayes_ssr.data.sample import Sample
from bayes_ssr.data.schemes.base import Procedure
from bayes_ssr.errors import FitError, InputError, message_of
from bayes_ssr.failure.common_stress.failure import STRESS
from bayes_ssr.families.copula import Copula
from bayes_ssr.families.copula_forms import FORMS
from bayes_ssr.families.dependent_laws import draw_pairs
from bayes_ssr.families.laws import Law, PointLaw
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.result import Result
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.build import batch_model, declare
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.jeffreys import require_closed_form
from bayes_ssr.model.specification import SIDES, Specification
from bayes_ssr.model.user_data import UserData
from bayes_ssr.model.variables import KnownVariable, ParametricVariable, Side
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.problem.design import Design
from bayes_ssr.problem.kinds import checked_problem
from bayes_ssr.problem.limit_state_design import LimitStateDesign
from bayes_ssr.problem.problem import Problem
from bayes_ssr.simulation.designed import VaryingLaw, drawn_sample, needs_whole_samples
from bayes_ssr.simulation.estimators import HPD, Analysis, Estimator
from bayes_ssr.simulation.true_parameters import TrueParameter
from bayes_ssr.storage.checkpoint_schema import ERROR_POWERS, Tally, Total, chunk_file
from bayes_ssr.target import Target

_OUTSIDE_SUPPORT = "a drawn value lies outside the fitted family's support"


class Chunk(NamedTuple):
    """The `number`-th run of `replicates` data sets, with n strengths a type and m stresses."""

    n: int | None  # None: the law is known to the methods
    m: int | None
    number: int
    replicates: int

    @property
    def file_name(self) -> str:
        return chunk_file(self.n, self.m, self.number, self.replicates)


class SimulatedData(ABC):
    """The data sets of one chunk, a row for each."""

    takes_many_rows: ClassVar[bool]

    @abstractmethod
    def usable_rows(self) -> Array:
        """The replicates that are worth a fit."""

    @abstractmethod
    def problem(self, rows: Array) -> Problem: ...

    def results(
        self, method: Method, settings: Settings, rows: Array, key: Sequence[int]
    ) -> Iterator[tuple[Array, Result | str]]:
        """Some of the rows at a time, with their result or the reason that they have none.

        A batch that fails is halved until the replicate at fault stands alone. Each batch has its
        own seed, made from the seed in `settings`, the `key`, the method and its first row.
        """
        if not rows.size:
            return
        if (method.is_batched and self.takes_many_rows) or rows.size == 1:
            entropy = [settings.seed, *key, zlib.crc32(method.name.encode()), int(rows[0])]
            seed = int(np.random.default_rng(entropy).integers(2**31))
            try:
                yield rows, method.run(self.problem(rows), replace(settings, seed=seed))
                return
            except (FitError, InputError) as error:
                if rows.size == 1:
                    yield rows, message_of(error)
                    return
        for half in np.array_split(rows, 2):
            yield from self.results(method, settings, half, key)


@dataclass(frozen=True)
class Replicates(SimulatedData):
    """Data sets that are fitted together, as one batch.

    Attributes
    ----------
    design : Design
    variables : sequence
        As `declare` gives them.
    data : mapping
        A data set for each replicate, for each variable that is not known, by its name.
    """

    takes_many_rows: ClassVar[bool] = True

    design: Design | LimitStateDesign
    variables: Sequence[ParametricVariable | KnownVariable]
    data: Mapping[str, Observations]

    def usable_rows(self) -> Array:
        """The replicates that a Study would accept."""
        inside = []
        for variable in (each for each in self.variables if isinstance(each, ParametricVariable)):
            for entries in self.data[variable.name].specimens.values():
                values, end = entries.values, variable.family.support_end
                inside.append(
                    (variable.support_start < values) & (values < end) | (entries.counts == 0)
                )
        return np.flatnonzero(np.hstack(inside).all(axis=1))

    def problem(self, rows: Array) -> Problem:
        data = {name: each.of_rows(rows) for name, each in self.data.items()}
        model = batch_model(self.design.spec, self.variables, data)
        require_closed_form(model)
        return checked_problem(model, self.design.failure)


@dataclass(frozen=True)
class SingleStudies(SimulatedData):
    """Data sets that are each drawn as whole samples, and fitted as a user's study is."""

    takes_many_rows: ClassVar[bool] = False

    experiment: "Experiment"
    chunk: Chunk

    def usable_rows(self) -> Array:
        return np.arange(self.chunk.replicates)

    @np.errstate(all="ignore")
    def problem(self, rows: Array) -> Problem:
        experiment, (n, m, number, _) = self.experiment, self.chunk
        rng = np.random.default_rng([experiment.seed, n or 0, m or 0, number, rows.item()])
        if experiment.copula:
            assert n is not None
            table, loads = (each[0] for each in experiment.drawn_pairs(rng, 1, n))
            pairs = {"strength": Sample(table), STRESS: Sample(loads)}
            by_system = table.reshape(n, -1) if table.size > n else None
            return experiment.design.problem_of(UserData(pairs, by_system))
        sources: dict[str, Any] = dict(experiment.laws)
        for name, (size, procedure) in experiment.plan(n, m).items():
            law = experiment.varying.get(name, experiment.laws[name])
            sources[name] = drawn_sample(law, procedure, rng, size)
        return experiment.design.problem_of(UserData(sources))


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """The true laws of a simulation study, and how their data are analysed.

    Attributes
    ----------
    design : Design or LimitStateDesign
    laws : mapping
        The true law of each variable, in service and in a typical batch.
    known : frozenset
        The variables that are not sampled at any size.
    varying : mapping
        By the variable's name, the true laws that depend on covariates or batches.
    reliability, failure : float
        The true R and 1 - R.
    seed, level, target, copula
        As for `simulate`.
    procedure, stress_procedure : Procedure or None
        The schemes that the strengths and the stress are sampled under.
    estimators : tuple
        The table's rows for each size.
    priors : mapping
        By the name of each in `priors=`, the specification with that prior.
    true_parameters : mapping
    """

    design: Design | LimitStateDesign
    laws: Mapping[str, Law]
    known: frozenset[str] = frozenset()
    reliability: float
    failure: float
    seed: int
    estimators: tuple[Estimator, ...] = ()
    priors: Mapping[str, Specification] = field(default_factory=dict)
    true_parameters: Mapping[str, TrueParameter] = field(default_factory=dict)
    varying: Mapping[str, VaryingLaw] = field(default_factory=dict)
    level: float = 0.95
    procedure: Procedure | None = None
    stress_procedure: Procedure | None = None
    copula: Copula | None = None
    target: Target | None = None

    def names_on(self, side: Side) -> list[str]:
        """Of the variables that take that side's size."""
        return [
            v.name for v in self.design.variables if v.side == side and v.name not in self.known
        ]

    def is_fixed(self, side: Side) -> bool:
        """Whether that side cannot be sampled."""
        laws = [self.laws[name] for name in self.names_on(side)]
        return not laws or any(isinstance(each, PointLaw) for each in laws)

    def plan(self, n: int | None, m: int | None) -> dict[str, tuple[int, Procedure | None]]:
        """The size and the scheme of each variable that is sampled, in the order of drawing."""
        of_sides = zip(SIDES, (n, m), (self.procedure, self.stress_procedure), strict=True)
        return {
            name: (size, procedure)
            for side, size, procedure in of_sides
            if size
            for name in self.names_on(side)
        }

    def specimen_count(self, n: int | None, m: int | None) -> int:
        if self.copula and n:
            return n * (1 + self._component_count)
        return sum(size for size, _ in self.plan(n, m).values())

    @property
    def _component_count(self) -> int:
        assert isinstance(self.design, Design)
        return len(self.design.failure.system.components)

    def is_by_single_studies(self, n: int | None) -> bool:
        procedures = self.procedure, self.stress_procedure
        return (
            n is None or ROBUST_ASSESS in self.methods or any(map(needs_whole_samples, procedures))
        )

    def drawn_pairs(self, rng: np.random.Generator, replicates: int, n: int) -> tuple[Array, Array]:
        """For each replicate, the strengths of n systems in turn, and their stresses."""
        assert self.copula is not None
        shape = replicates, n, self._component_count
        form, (strength, stress) = FORMS[self.copula.name], self.laws.values()
        return draw_pairs(form, self.copula.tau, strength, stress, rng, shape)

    def draw(self, chunk: Chunk) -> SimulatedData:
        """The chunk's data, which depend on the seed and the chunk alone."""
        if self.is_by_single_studies(chunk.n):
            return SingleStudies(self, chunk)
        assert chunk.n is not None
        rng = np.random.default_rng([self.seed, chunk.n, chunk.m or 0, chunk.number])
        plan = self.plan(chunk.n, chunk.m)
        known = {name: law for name, law in self.laws.items() if name not in plan}
        variables = declare(self.design.spec, self.design.variables, known)
        if self.copula:
            drawn = map(Observations.complete, self.drawn_pairs(rng, chunk.replicates, chunk.n))
            return Replicates(self.design, variables, dict(zip(plan, drawn, strict=True)))
        data = {
            name: Observations.drawn(self.laws[name], procedure, rng, chunk.replicates, size)
            for name, (size, procedure) in plan.items()
        }
        return Replicates(self.design, variables, data)

    @property
    def analyses(self) -> list[Analysis]:
        return list(dict.fromkeys(each.analysis for each in self.estimators))

    @property
    def methods(self) -> list[Method]:
        return list(dict.fromkeys(each.method for each in self.analyses))

    @property
    def estimator_names(self) -> list[str]:
        return [each.name for each in self.estimators]

    def under(self, prior: str | None) -> "Experiment":
        """With one of its `priors`. It draws the same data."""
        if prior is None:
            return self
        return replace(self, design=self.design._replace(spec=self.priors[prior]))

    def run(self, chunk: Chunk) -> dict[str, Tally]:
        """A tally for each of the `estimators`, by its name."""
        key = (chunk.n or 0, chunk.m or 0, chunk.number)
        data = {x: self.under(x).draw(chunk) for x in {each.prior for each in self.analyses}}
        parts: dict[str, list[Tally]] = {name: [] for name in self.estimator_names}
        for analysis in self.analyses:
            own = [each for each in self.estimators if each.analysis == analysis]
            rows = data[analysis.prior].usable_rows()
            for each in own:
                parts[each.name].append(Tally({}, {_OUTSIDE_SUPPORT: chunk.replicates - rows.size}))
            for _, result in data[analysis.prior].results(
                analysis.method, analysis.settings, rows, key
            ):
                for each in own:
                    parts[each.name].append(
                        Tally({}, {result: 1})
                        if isinstance(result, str)
                        else self._tally(result, each)
                    )
        return {name: _summed(each) for name, each in parts.items()}

    @np.errstate(all="ignore")
    def _tally(self, result: Result, estimator: Estimator) -> Tally:
        table = _columns(result, estimator, self.level)
        of_reliability = ("value", "lower", "upper", "lower_bound")
        of_failure = ("failure", "failure_upper", "failure_lower", "failure_bound")
        worked = np.isfinite([table[name] for name in of_reliability]).all(axis=0)
        failed_rows = np.flatnonzero(~worked).tolist()
        reasons = Counter(result.reasons.get(row, "no interval was found") for row in failed_rows)
        # Each less the true R, measured from the nearer end so that R = 1 - 1e-20 keeps its errors.
        if self.failure < self.reliability:
            differences = [self.failure - table[name][worked] for name in of_failure]
        else:
            differences = [table[name][worked] - self.reliability for name in of_reliability]
        error, lower, upper, bound = differences
        allowed_failure = self.target.failure if self.target else 1.0
        terms = {
            Total.COUNT: np.ones(error.size),
            Total.ERROR: error,
            Total.ERROR_SQUARED: error**2,
            Total.ERROR_FOURTH: error**4,
            Total.LENGTH: upper - lower,
            Total.LENGTH_SQUARED: (upper - lower) ** 2,
            Total.COVERED: (lower <= 0) & (upper >= 0),
            Total.BOUND_COVERED: bound <= 0,
            Total.TARGET_SHOWN: table["failure_bound"][worked] <= allowed_failure,
        }
        of_parameters = {}
        if estimator.analysis.method.estimates_parameters and worked.any():
            members = result.draws.members if result.draws else result.members or {}
            for name, parameter in self.true_parameters.items():
                if parameter.variable in members:  # at some sizes its law may be known
                    errors = parameter.errors(members, estimator.loss)[worked]
                    of_parameters[name] = [float(np.sum(errors**power)) for power in ERROR_POWERS]
        return Tally(
            {name: float(each.sum()) for name, each in terms.items()}, reasons, of_parameters
        )


def _columns(result: Result, estimator: Estimator, level: float) -> dict[str, Array]:
    columns = result.columns(level)
    if estimator.loss:
        columns["value"], columns["failure"] = estimator.loss.minimiser(result)
    if estimator.interval == HPD:
        assert result.draws is not None
        of_reliability, of_failure = result.draws.shortest_interval(level)
        columns["lower"], columns["upper"] = of_reliability
        columns["failure_upper"], columns["failure_lower"] = of_failure
    return columns


def _summed(tallies: Iterable[Tally]) -> Tally:
    totals: dict[Total, float] = {}
    reasons, parameters = Counter[str](), dict[str, list[float]]()
    for tally in tallies:
        totals |= {name: totals.get(name, 0.0) + x for name, x in tally.totals.items()}
        reasons.update(tally.reasons)
        for name, sums in tally.parameters.items():
            parameters[name] = np.add(parameters.get(name, 0.0), sums).tolist()
    return Tally(totals, {why: count for why, count in reasons.items() if count}, parameters)
