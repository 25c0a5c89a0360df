"""Checking what a user passes to a study: the design, and the forms that data come in."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import CensoredData

from bayes_ssr._util.coercion import as_numbers, require_finite, require_same_order, without_padding
from bayes_ssr._util.frames import as_pandas
from bayes_ssr._util.plain_values import library_of, refuse_units
from bayes_ssr._util.validation import DefaultText, finite_number
from bayes_ssr.data.pass_fail import PassFail
from bayes_ssr.data.quantities import split_unit
from bayes_ssr.data.regression import ServicePoint, checked_service_point
from bayes_ssr.data.sample import Sample, as_sample, changed, without_survivors_at_zero
from bayes_ssr.data.tables import pooled
from bayes_ssr.data.units import common_unit
from bayes_ssr.errors import InputError
from bayes_ssr.failure.common_stress.given import Given
from bayes_ssr.failure.common_stress.known import each_component
from bayes_ssr.failure.common_stress.loads import checked_loads
from bayes_ssr.families.base import Family
from bayes_ssr.families.copula import CopulaLike, as_copula
from bayes_ssr.families.scipy_laws import Distribution, is_distribution
from bayes_ssr.priors.preliz_adapter import PriorLike
from bayes_ssr.problem.columns import column_order, names_components
from bayes_ssr.problem.family_arguments import Families, by_side, family_pair
from bayes_ssr.problem.problem import Design, Evidence, UserData
from bayes_ssr.systems.structure import Name, checked_name
from bayes_ssr.systems.system import System, as_system

type StrengthData = ArrayLike | Evidence | Mapping[Any, ArrayLike | Evidence]
type StressData = ArrayLike | Sample | Distribution


def make_design(
    *,
    family: Families,
    shared: bool,
    system: System | str | None,
    given: Given | None,
    prior: Mapping[str, PriorLike] | None,
    fixed: Mapping[str, float] | None,
    paired: bool = False,
    component_families: Mapping[Name, Family] | None = None,
    at: ServicePoint | None = None,
    loads: float = 1,
    copula: CopulaLike | None = None,
) -> Design:
    """Check the arguments that describe the model, and give them their inner forms."""
    for name, flag in (("shared", shared), ("paired", paired)):
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {flag!r}.")
    for name, mapping in (("prior", prior), ("fixed", fixed)):
        if not isinstance(mapping, Mapping | None):
            raise InputError(f"{name} must be a mapping from parameter names, not {mapping!r}.")
    known = {
        name: finite_number(f"The fixed {name}", value) for name, value in (fixed or {}).items()
    }
    design = Design(
        *family_pair(family),
        bool(shared),
        as_system(system),
        Given() if given is None else given,
        dict(prior or {}),
        known,
        bool(paired),
        frozenset(side for side, each in by_side(family).items() if isinstance(each, DefaultText)),
        component_families=dict(component_families or {}),
        at=checked_service_point(at),
        loads=checked_loads(loads),
        copula=as_copula(copula),
    )
    if np.ndim(design.loads):
        raise InputError("loads must be one number here. For R against it, use service_life().")
    if design.copula and design.copula.tau is None and not design.paired:
        raise InputError(
            f"The {design.copula.name} copula is estimated from pairs: pass paired=True, "
            "with a stress for each row. Or state it, as "
            f"ssr.Copula({design.copula.name!r}, tau=...)."
        )
    if design.condition.shape:
        raise InputError(
            "A study takes one condition, not an array of them. Give bounds for each component "
            "as a list; for a grid of bounds, use the estimate's .surface()."
        )
    return design


def make_data(strength: Any, stress: Any, design: Design) -> UserData:
    """Check the data, in any of the forms that a study takes."""
    notes: list[str] = []
    units: dict[str, str | None] = {}

    def strength_of(values: Any, what: str, components: Sequence[Name]) -> Evidence:
        if isinstance(values, PassFail):
            bounds = zip(design.system.components, design.condition.strengths, strict=True)
            if any(name in components and not each.is_open for name, each in bounds):
                notes.append(f"{what}: bounds on the strength do not apply to pass/fail counts.")
            return values
        if is_distribution(values):
            known: Distribution = values
            return known
        family = design.component_families.get(components[0], design.strength_family)
        return sample_of(values, what, family)

    def sample_of(values: Any, what: str, family: Family) -> Sample:
        if design.paired and isinstance(values, CensoredData):
            raise InputError(
                f"{what} is SciPy's CensoredData, which sorts its entries by kind and so loses the "
                "pairs. Use ssr.Sample(values, censored=...)."
            )
        values = as_pandas(values, what)
        sample = as_sample(values, what)
        if isinstance(values, pd.Series | pd.DataFrame) and len(values) > sample.low.size:
            notes.append(f"{what}: {len(values) - sample.low.size} blank cell(s) pad the column.")
        if family.is_on_log_scale and not family.without_threshold and not design.paired:
            rest, removed = without_survivors_at_zero(sample)
            if removed.size:
                notes.append(
                    f"{what}: {sample.counts[removed].sum():,} survivor(s) at 0 were set aside, "
                    "since they tell nothing."
                )
            sample = rest
        units[what] = sample.unit
        return sample

    strength, stress = _with_rows_as_systems(strength, design.system), as_pandas(stress, "stress")
    if isinstance(split_unit(stress)[0], Real):
        refuse_units(stress, "A fixed stress")
    if design.paired:
        require_same_order(strength, stress, "strength and stress")
    if isinstance(stress, PassFail):
        raise InputError(
            "PassFail describes a component, so it goes in strength and not in stress."
        )
    if isinstance(stress, Real):
        stress = finite_number("A fixed stress", stress)
    elif not is_distribution(stress):
        stress = sample_of(stress, "stress", design.stress_family)
    types = rows = None
    if isinstance(strength, Mapping):
        each_component(strength, design.system, lambda value, what: None)  # checks the names
        types = tuple(_names(key) for key in strength)
        samples = [
            strength_of(each, f"strength[{key!r}]", _names(key)) for key, each in strength.items()
        ]
    elif _is_table(strength):
        strength, unit = split_unit(strength)
        rows = _rows(strength, design.system)
        order = list(range(rows.shape[1]))
        if isinstance(strength, pd.DataFrame):
            order, matching = column_order(list(strength.columns), design.system)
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
        samples = [strength_of(strength, "strength", design.system.components)]
    common_unit(units)
    data = UserData(tuple(samples), stress, types, rows, tuple(notes))
    if design.paired:
        _check_pairs(data, design.system)
    return data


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
    if _is_evidence(strength):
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
            f"strength has {rows.shape[1]} columns, but the system {system} has "
            f"{len(system.components)} component(s). A row is one system, with a column for each "
            "component. To pool the columns instead, pass their values as one list."
        )
    require_finite(rows, "strength")
    return rows


def _check_pairs(data: UserData, system: System) -> None:
    if data.types or (data.rows is None and len(system.components) > 1):
        raise InputError("paired=True needs a table of strengths: a row for each system.")
    if not isinstance(data.strengths[0], Sample):
        raise InputError("paired=True needs measured strengths, not a known law or counts.")
    if not isinstance(data.stress, Sample):
        raise InputError("paired=True needs one measured stress for each row, not a known law.")
    if any((sample.counts != 1).any() for sample in data.samples):
        raise InputError("paired=True needs one entry for each specimen, without counts.")
    count = len(data.strengths[0] if data.rows is None else data.rows)
    if count != len(data.stress):
        raise InputError(
            f"paired=True needs one stress for each row, but there are {count} rows of strengths "
            f"and {len(data.stress)} stresses."
        )
