"""Checking the data that a user passes to a study, in each of the forms that it takes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import CensoredData

from bayes_ssr._util.advice import Advice, Wording, argument
from bayes_ssr._util.coercion import (
    as_numbers,
    require_finite,
    require_same_labels,
    without_padding,
)
from bayes_ssr._util.frames import as_pandas, labels_of
from bayes_ssr._util.plain_values import library_of, refuse_units
from bayes_ssr._util.validation import finite_number, is_number
from bayes_ssr.data.pass_fail import PassFail
from bayes_ssr.data.quantities import split_unit
from bayes_ssr.data.sample import (
    Sample,
    as_sample,
    changed,
    origin_of,
    record_of,
    without_survivors_at_zero,
)
from bayes_ssr.data.tables import pooled
from bayes_ssr.data.units import common_unit
from bayes_ssr.errors import InputError
from bayes_ssr.failure.common_stress.failure import STRESS, CommonStress, Types, strength_names
from bayes_ssr.failure.common_stress.known import each_component
from bayes_ssr.families.base import Family
from bayes_ssr.families.scipy_laws import Distribution, is_distribution
from bayes_ssr.model.specification import Specification
from bayes_ssr.model.user_data import UserData
from bayes_ssr.problem.columns import column_order, names_components
from bayes_ssr.systems.structure import Name, checked_name
from bayes_ssr.systems.system import System

type StrengthSource = Sample | PassFail | Distribution | float
type StrengthData = ArrayLike | StrengthSource | Mapping[Any, ArrayLike | StrengthSource]
type StressData = ArrayLike | Sample | Distribution


def make_data(
    strength: Any,
    stress: Any,
    spec: Specification,
    failure: CommonStress,
    named_families: Mapping[Any, Family],
) -> tuple[UserData, Types]:
    """The checked data, and the components that each of their strengths stands for."""
    notes: list[str] = []
    units: dict[str, str | None] = {}

    def strength_of(values: Any, what: str, components: Sequence[Name]) -> StrengthSource:
        if isinstance(values, PassFail):
            bounds = zip(failure.system.components, failure.condition.strengths, strict=True)
            if any(name in components and not each.is_open for name, each in bounds):
                notes.append(f"{what}: bounds on the strength do not apply to pass/fail counts.")
            return values
        if is_number(split_unit(values)[0]):
            refuse_units(values, "A fixed strength")
            return finite_number(f"The fixed {what}", values)
        if is_distribution(values):
            known: Distribution = values
            return known
        if record_of(values):
            raise InputError(
                "Peaks are a record of loads, so they go in stress and not in strength."
            )
        own = (x for key, x in named_families.items() if components[0] in _names(key))
        family = next(own, spec.strength_family)
        return sample_of(values, what, family)

    def sample_of(values: Any, what: str, family: Family) -> Sample:
        if spec.paired and isinstance(values, CensoredData):
            raise InputError(
                f"{what} is SciPy's CensoredData, which sorts its entries by kind and so loses the "
                "pairs. Use ssr.Sample(values, censored=...)."
            )
        sample = checked_sample(values, what, None if spec.paired else family, notes)
        units[what] = sample.unit
        return sample

    strength, stress = _with_rows_as_systems(strength, failure.system), as_pandas(stress, "stress")
    if is_number(split_unit(stress)[0]):
        refuse_units(stress, "A fixed stress")
    if spec.paired:
        require_same_labels(_row_labels(strength), _row_labels(stress), "strength and stress")
    if isinstance(stress, PassFail):
        raise InputError(
            "PassFail describes a component, so it goes in strength and not in stress."
        )
    if isinstance(stress, bool) or is_number(stress):
        stress = finite_number("A fixed stress", stress)
    elif not is_distribution(stress):
        stress = sample_of(stress, "stress", spec.stress_family)
    types = rows = None
    if isinstance(strength, Mapping):
        each_component(strength, failure.system, lambda value, what: None)  # checks the names
        types = tuple(_names(key) for key in strength)
        samples = [
            strength_of(each, f"strength[{key!r}]", _names(key)) for key, each in strength.items()
        ]
    elif _is_table(strength):
        strength, unit = split_unit(strength)
        rows = _rows(strength, failure.system)
        order = list(range(rows.shape[1]))
        if isinstance(strength, pd.DataFrame):
            order, matching = column_order(list(strength.columns), failure.system)
            rows = rows[:, order]
            notes += matching
        rows.flags.writeable = False
        if len(strength) > len(rows):
            notes.append(f"strength: {len(strength) - len(rows)} blank row(s) pad the table.")
        pool = pooled(strength, rows, order)
        if unit:
            pool = changed(pool, unit=unit)
        samples, units["strength"] = [pool], pool.unit
    else:
        samples = [strength_of(strength, "strength", failure.system.components)]
    common_unit(units)
    sources = dict(zip([*strength_names(types), STRESS], [*samples, stress], strict=True))
    data = UserData(sources, rows, tuple(notes))
    if spec.paired:
        _check_pairs(data, types, failure.system)
    return data, types


def checked_sample(values: Any, what: str, family: Family | None, notes: list[str]) -> Sample:
    """It adds to `notes` what it leaves out. With no `family`, every entry stays."""
    values = as_pandas(values, what)
    sample = as_sample(values, what)
    if isinstance(values, pd.Series | pd.DataFrame) and len(values) > sample.low.size:
        notes.append(f"{what}: {len(values) - sample.low.size} blank cell(s) pad the column.")
    if family and family.is_on_log_scale and not family.without_threshold:
        rest, removed = without_survivors_at_zero(sample)
        if removed.size:
            notes.append(
                f"{what}: {sample.counts[removed].sum():,} survivor(s) at 0 were set aside, "
                "since they tell nothing."
            )
        sample = rest
    return sample


def _row_labels(data: object) -> pd.Index | None:
    return origin_of(data).labels if isinstance(data, Sample) else labels_of(data)


def _with_rows_as_systems(strength: Any, system: System) -> Any:
    """Any table as a DataFrame. In xarray the components may lie along either dimension."""
    table = as_pandas(strength, "strength")
    if "xarray" in library_of(strength) and isinstance(table, pd.DataFrame):
        along_rows, along_columns = (names_components(list(each), system) for each in table.axes)
        if along_rows and not along_columns:
            return table.T
    return table


def _names(key: object) -> tuple[Name, ...]:
    if key == ():
        raise InputError("strength has a sample for no component: its key is an empty tuple.")
    return tuple(map(checked_name, key if isinstance(key, tuple) else (key,)))


def _is_table(strength: Any) -> bool:
    if _is_evidence(strength) or is_number(split_unit(strength)[0]):
        return False
    if isinstance(strength, list | tuple) and strength and _is_evidence(strength[0]):
        raise InputError(
            "Give several samples or laws as a mapping from each component's name to its own. To "
            "join samples of one law, use Sample.concat."
        )
    shape = strength.shape if hasattr(strength, "shape") else as_numbers(strength, "strength").shape
    return len(shape) == 2 and shape[1] > 1


def _is_evidence(item: object) -> bool:
    return isinstance(item, Sample | PassFail | CensoredData) or is_distribution(item)


def _rows(table: Any, system: System) -> np.ndarray:
    rows = without_padding(table, as_numbers(table, "strength"))
    if rows.shape[1] != len(system.components):
        raise InputError(
            Advice(
                f"strength has {rows.shape[1]} columns, but the system {system} has "
                f"{len(system.components)} component(s). A row is one system, with a column for "
                "each component. ",
                Wording(
                    "To pool the columns instead, pass their values as one list.",
                    "State the system with --system, such as 1-of-2.",
                ),
            )
        )
    require_finite(rows, "strength")
    return rows


def _check_pairs(data: UserData, types: Types, system: System) -> None:
    if types or (data.rows is None and len(system.components) > 1):
        raise InputError(
            Advice(argument("paired", True), " needs a table of strengths: a row for each system.")
        )
    strength, stress = data.sources.values()
    if not isinstance(strength, Sample):
        raise InputError(
            Advice(
                argument("paired", True), " needs measured strengths, not a known law or counts."
            )
        )
    if not isinstance(stress, Sample):
        raise InputError(
            Advice(
                argument("paired", True),
                " needs one measured stress for each row, not a known law.",
            )
        )
    if any((each.counts != 1).any() or each.weight is not None for each in data.samples):
        raise InputError(
            Advice(
                argument("paired", True),
                " needs one entry for each specimen, without counts or weights.",
            )
        )
    count = len(strength if data.rows is None else data.rows)
    if count != len(stress):
        raise InputError(
            Advice(
                argument("paired", True),
                f" needs one stress for each row, but there are {count} rows of strengths and "
                f"{len(stress)} stresses.",
            )
        )
