"""A block's log-likelihood, in coordinates that have no ends and no units.

A block's own coordinates follow its priors, which have no part in the MLE.

A parameter whose maximum may lie at an end of its range is an even function of its coordinate. The
end is then an ordinary peak at zero. Such are the spread between batches, a threshold, and the tau
of a copula that has no negative dependence.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_ssr.families.base import Summary
from bayes_ssr.families.location import theta_slope
from bayes_ssr.model.block import Block
from bayes_ssr.model.least_squares import rough_fit, rough_units
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.variables import FittedVariable, MeasuredVariable, Members
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor, map_if_array

_THRESHOLD_UNIT = 0.3
# In spreads. Further off, subtracting the threshold loses the data's digits.
_LARGEST_LOG_GAP = 12.0


@dataclass(frozen=True, eq=False)
class Surface:
    """Positions are (row, point, coordinate) arrays, in the order of the block's parameters.

    θ's coordinate is how far the law lies from the bulk of the data. It is a location, as
    thresholds are, or with `theta_in_spreads` a number of the law's own spreads.
    """

    block: Block
    theta_in_spreads: bool = False

    @cached_property
    def _owners(self) -> dict[Parameter, FittedVariable]:
        return {p: v for v in reversed(self.block.variables) for p in v.others.values()}

    @cached_property
    def _coefficient_units(self) -> dict[Parameter, float]:
        found: dict[Parameter, float] = {}
        for each in self.block.variables:
            if isinstance(each, MeasuredVariable) and each.coefficients:
                units = rough_fit(each, each.data).coefficient_units
                found |= zip(each.coefficients, units, strict=True)
        return found

    @property
    def count(self) -> int:
        return self.block.variables[0].data.batch_size

    @cached_property
    def thresholds(self) -> list[Parameter]:
        return [each for each in self.block.others if each.ceiling is not None]

    def is_folded(self, parameter: Parameter) -> bool:
        """Whether it is an even function of its coordinate."""
        owner = self._owners.get(parameter)
        if owner is None:
            return False
        if parameter is owner.tau:
            return self.block.pairs is not None and self.block.pairs.form.lowest_tau == 0
        if parameter is owner.threshold:
            return bool(np.isfinite(owner.support_start)) or owner.has_density_at_threshold
        return parameter is owner.batch_sd

    def peaks_at_its_ceiling(self, threshold: Parameter) -> bool:
        return self._owners[threshold].has_density_at_threshold

    def _value(self, parameter: Parameter, x: Array, rows: Array) -> Array:
        owner = self._owners[parameter]
        if parameter is owner.batch_sd:
            return np.abs(x)
        if parameter is owner.tau:
            return np.tanh(x) ** 2 if self.is_folded(parameter) else np.tanh(x)
        if parameter is owner.threshold:
            return _threshold(owner, parameter, x, rows)
        if parameter in self._coefficient_units:
            return np.asarray(x * self._coefficient_units[parameter])
        return parameter.value_range.from_real_line(x)

    def _first_coordinate(self, parameter: Parameter) -> Tensor:
        owner, guess = self._owners[parameter], parameter.guess
        if parameter is owner.batch_sd:
            return guess
        if parameter is owner.tau:
            return np.arctanh(np.sqrt(guess) if self.is_folded(parameter) else guess)
        if parameter is owner.threshold:
            return _first_threshold_coordinate(owner, parameter)
        if parameter in self._coefficient_units:
            return guess / self._coefficient_units[parameter]
        return parameter.value_range.to_real_line(guess)

    def theta_frame(
        self, variable: FittedVariable, b: Tensor, extra: Mapping[str, Tensor], rows: Array | slice
    ) -> tuple[Tensor, Tensor]:
        """The u at which θ's coordinate is zero, and its change for each unit of that."""
        family = variable.family.given_extra(extra)
        is_location = family.theta_sets_location and not self.theta_in_spreads
        unit = theta_slope(NUMPY, family, b) if is_location else family.u_scale(b)
        return family.centred_at(NUMPY, variable.summary.typical[rows], b), unit

    def members(self, positions: Array, rows: Array, only: FittedVariable | None = None) -> Members:
        others = self.block.others
        values = {p.name: self._value(p, positions[..., i], rows) for i, p in enumerate(others)}
        for parameter, owner in self._owners.items():
            if parameter is owner.baseline and owner.threshold and owner.family.without_threshold:
                factor = _baseline_factor(owner, values[owner.threshold.name], rows)
                values[parameter.name] = values[parameter.name] * factor
        members = {}
        for index, variable in enumerate(self.block.variables, len(others)):
            if only not in (None, variable):
                continue
            centre, unit = self.theta_frame(variable, *variable.baseline_and_extra(values), rows)
            members[variable.name] = variable.member(centre + unit * positions[..., index], values)
        return members

    def log_likelihood(self, positions: Array, rows: Array) -> Array:
        members, block = self.members(positions, rows), self.block
        total = block.pairs.of_rows(rows).log_likelihood(members) if block.pairs else 0.0
        for variable in block.variables:
            data = variable.data if rows.size == self.count else variable.data.of_rows(rows)
            total = total + data.log_likelihood(members[variable.name])
        return np.asarray(total)

    @property
    def starts(self) -> Array:
        """As (row, coordinate)."""
        columns = [
            *map(self._first_coordinate, self.block.others),
            *[0.0] * len(self.block.variables),
        ]
        return np.hstack([np.broadcast_to(each, (self.count, 1)) for each in columns])

    @property
    def units(self) -> Array:
        """Rough standard errors, as (row, coordinate)."""
        units: dict[Parameter, Tensor] = {}
        for variable in self.block.variables:
            units |= rough_units(variable)
            if variable.batch_sd:
                units[variable.batch_sd] = units[variable.batch_sd] * variable.batch_sd.guess
        units |= {each: units[each] / unit for each, unit in self._coefficient_units.items()}
        units |= dict.fromkeys(self.thresholds, _THRESHOLD_UNIT)
        return np.hstack(
            [np.broadcast_to(units[p], (self.count, 1)) for p in self.block.parameters]
        )

    def gaps(self, positions: Array) -> Array:
        """How far each threshold lies below its ceiling, in spreads, as (row, threshold)."""
        rows, columns = np.arange(self.count), [np.empty((self.count, 0))]
        for parameter in self.thresholds:
            x = positions[:, [self.block.parameters.index(parameter)]]
            gap = parameter.ceiling - self._value(parameter, x, rows)
            columns.append(gap / self._owners[parameter].summary.spread)
        return np.hstack(columns)


def _of_rows(values: Tensor, rows: Array) -> Tensor:
    return map_if_array(lambda each: each[rows], values)


def _threshold(variable: FittedVariable, parameter: Parameter, x: Array, rows: Array) -> Array:
    """At zero, a threshold is at its ceiling if the density jumps there, and else at its lowest."""
    ceiling, lowest = _of_rows(parameter.ceiling, rows), variable.support_start
    if parameter.is_positive:
        return np.asarray(ceiling * (parameter.guess[rows] / ceiling) ** x**2)
    if variable.has_density_at_threshold:
        highest = np.nextafter(ceiling, -np.inf)  # at the threshold itself, the formula has 0 · inf
        return np.asarray(np.maximum(highest - (highest - parameter.guess[rows]) * x**2, lowest))
    if np.isinf(lowest):
        return np.asarray(
            ceiling - variable.summary.spread[rows] * np.exp(np.minimum(x, _LARGEST_LOG_GAP))
        )
    return np.asarray(lowest - (ceiling - lowest) * np.expm1(-(x**2)))


def _first_threshold_coordinate(variable: FittedVariable, parameter: Parameter) -> Tensor:
    gap, lowest = parameter.ceiling - parameter.guess, variable.support_start
    if variable.has_density_at_threshold:
        return 0.0
    if np.isinf(lowest):
        return np.log(gap / variable.summary.spread)
    return np.sqrt(np.log((parameter.ceiling - lowest) / gap))


def _baseline_factor(variable: FittedVariable, threshold: Array, rows: Array) -> Array:
    """The baseline follows the threshold and keeps the spread, which straightens their ridge."""
    assert variable.threshold is not None
    assert variable.family.baseline_guess is not None
    summary = Summary(*(each[rows] for each in variable.summary))
    ratio = (summary.typical - variable.threshold.guess[rows]) / (summary.typical - threshold)
    moved = summary._replace(log_spread=summary.log_spread * ratio)
    return np.asarray(
        variable.family.baseline_guess(moved) / variable.family.baseline_guess(summary)
    )
